"""A few open files and decoded slabs, kept between reads so that memory does not grow with the run."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TypeVar, cast

Handle = TypeVar("Handle")

_MAX_OPEN = 24  # enough for a file per variable

_open: OrderedDict[Hashable, tuple[object, ExitStack]] = OrderedDict()
_users: dict[Hashable, Hashable] = {}
_slabs: dict[Hashable, tuple[Hashable, object]] = {}


def opened(key: Hashable, opener: Callable[[], AbstractContextManager[Handle]], user: Hashable) -> Handle:
    """Return the open file for `key`. A file is closed once all its users have moved on to others."""
    previous, _users[user] = _users.get(user), key
    if previous in _open and previous not in _users.values():
        _open.pop(previous)[1].close()
    if key not in _open:
        if len(_open) >= _MAX_OPEN:
            _open.popitem(last=False)[1][1].close()
        stack = ExitStack()
        _open[key] = (stack.enter_context(opener()), stack)
    _open.move_to_end(key)
    return cast(Handle, _open[key][0])


def slab(user: Hashable, key: Hashable, decode: Callable[[], Handle]) -> Handle:
    """Return the decoded block for `key`. Each user keeps only its latest."""
    if user not in _slabs or _slabs[user][0] != key:
        _slabs.pop(user, None)  # free it before its successor is read
        _slabs[user] = (key, decode())
    return cast(Handle, _slabs[user][1])


@contextmanager
def reading() -> Iterator[None]:
    """Close every file and forget every slab when the block ends."""
    try:
        yield
    finally:
        _slabs.clear()
        _users.clear()
        while _open:
            _open.popitem()[1][1].close()
