"""From twelve monthly values to a day's."""

from typing import Protocol

import numpy as np

_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


class Date(Protocol):
    """A day of any calendar, such as `datetime.date` or `cftime.datetime`."""

    @property
    def month(self) -> int: ...

    @property
    def day(self) -> int: ...


def months_around(date: Date) -> tuple[int, int, float]:
    """Return the months, from 0, between whose middles a day's noon lies, and the weight of the later one.

    >>> import datetime
    >>> months_around(datetime.date(2023, 1, 16))
    (0, 1, 0.0)
    """
    position = date.month - 1.5 + min((date.day - 0.5) / _DAYS[date.month - 1], 1)
    earlier = int(position // 1)
    return earlier % 12, (earlier + 1) % 12, position - earlier


def blend(earlier: np.ndarray, later: np.ndarray, weight: float) -> np.ndarray:
    """Interpolate between two months."""
    return np.asarray(earlier + np.float32(weight) * (later - earlier))
