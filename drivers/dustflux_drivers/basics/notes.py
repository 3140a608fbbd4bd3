"""What a command tells its user that it assumed.

A note is plain text, unless some code must know it again, to leave it out where it does not apply. Then it is a class
that holds the facts, and is worded once, in `__str__`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TypeAlias


class TypedNote(ABC):
    """A note that is found by its class, never by its wording."""

    @abstractmethod
    def __str__(self) -> str: ...


Note: TypeAlias = str | TypedNote


def worded(notes: Iterable[Note]) -> list[str]:
    """Return the notes as text, each once."""
    return list(dict.fromkeys(map(str, notes)))


def without(notes: Iterable[Note], *kinds: type[TypedNote]) -> list[Note]:
    """Return the notes that are of none of these kinds."""
    return [note for note in notes if not isinstance(note, kinds)]
