"""A few open files and decoded slabs, kept between reads so that memory does not grow with the run.

Each thread has its own. netCDF, HDF5, ecCodes and GDAL are called by one thread at a time.
"""

import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TypeVar, cast

Handle = TypeVar("Handle")

_MAX_OPEN = 24  # enough for a file per variable


class _Held(threading.local):
    def __init__(self) -> None:
        self.open: OrderedDict[Hashable, tuple[object, ExitStack]] = OrderedDict()
        self.users: dict[Hashable, Hashable] = {}
        self.slabs: dict[Hashable, tuple[Hashable, object]] = {}
        self.has_libraries = False
        self.locks = ExitStack()


_held, _libraries = _Held(), threading.Lock()


@contextmanager
def libraries(*, in_use: bool = True) -> Iterator[None]:
    """Have the file libraries to this thread alone; or leave them to others for some work that needs none."""

    def change(to: bool) -> None:
        if to != _held.has_libraries:
            _take_locks(_held.locks) if to else _held.locks.close()
            _held.has_libraries = to

    before = _held.has_libraries
    change(in_use)
    try:
        yield
    finally:
        change(before)


def _take_locks(locks: ExitStack) -> None:
    """Take our lock, and the one under which xarray's threads call the same libraries."""
    locks.enter_context(_libraries)
    if lock := getattr(sys.modules.get("xarray.backends.netCDF4_"), "NETCDF4_PYTHON_LOCK", None):
        locks.enter_context(lock)


def opened(key: Hashable, opener: Callable[[], AbstractContextManager[Handle]], user: Hashable) -> Handle:
    """Return the open file for `key`. A file is closed once all its users have moved on to others."""
    files, users = _held.open, _held.users
    previous, users[user] = users.get(user), key
    if previous in files and previous not in users.values():
        files.pop(previous)[1].close()
    if key not in files:
        if len(files) >= _MAX_OPEN:
            files.popitem(last=False)[1][1].close()
        stack = ExitStack()
        files[key] = (stack.enter_context(opener()), stack)
    files.move_to_end(key)
    return cast(Handle, files[key][0])


def slab(user: Hashable, key: Hashable, decode: Callable[[], Handle]) -> Handle:
    """Return the decoded block for `key`. Each user keeps only its latest."""
    slabs = _held.slabs
    if user not in slabs or slabs[user][0] != key:
        slabs.pop(user, None)  # free it before its successor is read
        slabs[user] = (key, decode())
    return cast(Handle, slabs[user][1])


def close_all() -> None:
    """Close this thread's files and forget its slabs."""
    _held.slabs.clear()
    _held.users.clear()
    with libraries():
        while _held.open:
            _held.open.popitem()[1][1].close()


@contextmanager
def reading() -> Iterator[None]:
    """Close every file and forget every slab when the block ends."""
    try:
        yield
    finally:
        close_all()
