"""The one error that bad input raises."""

import difflib
from collections.abc import Iterable

_MOST_LISTED = 32


class InputError(ValueError):
    """A value, setting or file cannot be used. The message names it and the cause."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not among the known ones."""
    choices = list(known)
    close = difflib.get_close_matches(str(name), choices, n=1)
    suggestion = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(choices[:_MOST_LISTED]) + (", and others" if len(choices) > _MOST_LISTED else "")
    return InputError(f"Unknown {kind} {name!r}.{suggestion} Choose from: {listed}.")
