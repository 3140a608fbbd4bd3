"""Classes of dust-storm frequency: Xuan and Sokolik (2002), section 3.1.1."""

import numpy as np
from numpy.typing import ArrayLike

from dustflux.classes import StormFrequency
from dustflux.errors import InputError


def mean_storm_days(days: np.ndarray) -> np.ndarray:
    """Return the mean of each column over the years that have it."""
    known = np.count_nonzero(~np.isnan(days), axis=0)
    return np.asarray(np.nansum(days, axis=0) / np.where(known > 0, known, np.nan))


def storm_frequency(storm_days: ArrayLike) -> StormFrequency:
    """Classify a station by its storm days: a row per successive year, and a column per month; NaN is unknown.

    With a single column, of whole years, only the rules on the annual mean can be applied.

    >>> storm_frequency([[0, 0, 2, 4, 0, 0, 0, 0, 0, 0, 0, 0]]).label
    'high'
    """
    days = np.asarray(storm_days, float)
    if days.ndim != 2 or days.shape[1] not in (1, 12) or not len(days) or (days < 0).any():
        raise InputError("storm_days needs a row per year, 12 columns or one, and no negative values.")
    means = mean_storm_days(days)
    monthly = np.nan_to_num(days) if days.shape[1] == 12 else np.zeros_like(days)

    def most_in_one_month(years: int) -> float:
        return float(max(monthly[first : first + years].sum(axis=0).max() for first in range(len(days))))

    if np.nansum(means) > 12 or most_in_one_month(19) > 30:
        return StormFrequency.EXTRA_HIGH
    if np.nansum(means) > 5 or (days.shape[1] == 12 and (means > 3).any()) or most_in_one_month(10) > 20:
        return StormFrequency.HIGH
    return StormFrequency.LOW
