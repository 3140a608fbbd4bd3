"""The Python side of the C library: every call ends in a status, and a failure also in a message."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dustflux import InputError
from dustflux_drivers.couplers.session import Session

OK, FAILED, BAD_INPUT = 0, 1, 2  # as in dustflux.h

_MAX_CELLS = 2**31 - 1
_sessions: dict[int, Session] = {}
_handles = itertools.count(1)


class _Call:
    """One call's arguments, and what each function does with them."""

    def __init__(self, ffi: Any, handle: int, name: Any, data: Any, count: int, width: int, number: float) -> None:
        self._ffi, self._handle, self._name, self._data = ffi, handle, name, data
        self._count, self._width, self._number = count, width, number

    def create(self) -> None:
        if self._count > _MAX_CELLS:
            raise InputError(f"A model cannot have {self._count} cells.")
        session, handle = Session(self._count, self._text(self._name)), self._pointer("int *")
        handle[0] = next(_handles)
        _sessions[handle[0]] = session

    def destroy(self) -> None:
        self._session()
        del _sessions[self._handle]

    def set_option(self) -> None:
        self._session().set_option(self._text(self._name), self._text(self._data))

    def set(self) -> None:
        session, name = self._session(), self._text(self._name)
        if self._count > 2 * session.cells + 2:  # checked before the host's memory is touched
            raise InputError(f"{name} has {self._count} values, but the model has {session.cells} cells.")
        session.set(name, self._array(name))

    def bind(self) -> None:
        session, name = self._session(), self._text(self._name)
        if self._count and self._data == self._ffi.NULL:
            raise InputError(f"{name} cannot be bound: its pointer is null, or it is a section with gaps.")
        session.check_binding(name, self._count)
        session.bind(name, self._array(name))

    def step(self) -> None:
        self._session().step(self._number)

    def save_state(self) -> None:
        self._session().save_state(Path(self._text(self._name)))

    def load_state(self) -> None:
        self._session().load_state(Path(self._text(self._name)))

    def size(self) -> None:
        self._pointer("size_t *")[0] = self._session().size(self._text(self._name))

    def get(self) -> None:
        name = self._text(self._name)
        values = self._session().get(name)
        if values.size != self._count:
            raise InputError(f"{name} has {values.size} values, but the array for it holds {self._count}.")
        self._array(name)[:] = values

    def _session(self) -> Session:
        if self._handle not in _sessions:
            raise InputError(f"There is no model {self._handle}: it was never created, or has been destroyed.")
        return _sessions[self._handle]

    def _pointer(self, c_type: str) -> Any:
        if self._data == self._ffi.NULL:
            raise InputError("A pointer is null.")
        return self._ffi.cast(c_type, self._data)

    def _text(self, pointer: Any) -> str:
        if pointer == self._ffi.NULL:
            raise InputError("A name is null.")
        return str(self._ffi.string(self._ffi.cast("char *", pointer), 4096).decode(errors="replace").strip())

    def _array(self, name: str) -> np.ndarray:
        if name == "state" and self._width != 8:
            raise InputError("The state needs double precision.")
        memory = self._ffi.buffer(self._pointer("char *"), self._count * self._width) if self._count else bytearray()
        return np.frombuffer(memory, f"f{self._width}")


def call(ffi: Any, function: str, *arguments: Any) -> tuple[int, str]:
    """Run one function of the library; return its status and message."""
    try:
        action: Callable[[], None] = getattr(_Call(ffi, *arguments), function)
        action()
    except InputError as error:
        return BAD_INPUT, str(error)
    except BaseException as error:  # nothing may unwind into C
        return FAILED, f"{type(error).__name__}: {error}"
    return OK, ""
