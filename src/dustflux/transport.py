"""Which dust reaches a place: upwind sectors within reach, after Chen et al., Eqs. 5 and 6."""

import numpy as np
from numpy.typing import ArrayLike

COMPASS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
SECTOR_WIDTH = 360 / len(COMPASS)  # degrees
TOP_SHARE = 0.2  # of the days, by observed PM10, on which the paper compares

_REACH = 2.712e9  # m per (m s-1) times um4; a fit to Table 1


def reach(wind_speed: ArrayLike, diameter: ArrayLike) -> np.ndarray:
    """Return how far, in m, particles of a diameter in um travel.

    >>> float(reach(5.0, 20.0))
    84750.0
    """
    return np.asarray(_REACH * np.asarray(wind_speed, float) / np.asarray(diameter, float) ** 4)


def compass_point(direction: ArrayLike) -> np.ndarray:
    """Return the index in `COMPASS` of directions in degrees."""
    return np.asarray((np.asarray(direction) / SECTOR_WIDTH + 0.5) // 1 % len(COMPASS), int)


def wind_direction(eastward: np.ndarray, northward: np.ndarray) -> np.ndarray:
    """Return where the wind comes from, in degrees clockwise from north."""
    return np.asarray(np.degrees(np.arctan2(-eastward, -northward)) % 360)


def is_upwind(bearing: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Tell whether sources at these bearings from the receptor lie in the sector that the wind comes from."""
    return np.asarray((bearing - direction + SECTOR_WIDTH / 2) % 360 < SECTOR_WIDTH)


def top_days_correlation(transported: np.ndarray, observed: np.ndarray) -> tuple[float, int]:
    """Return Pearson's r on the fifth of the days with the highest observed PM10, and their number.

    r is NaN if there are fewer than three such days, or either series is constant on them.
    """
    valid = np.flatnonzero(~np.isnan(transported + observed))
    top = valid[np.argsort(-observed[valid], kind="stable")[: round(TOP_SHARE * valid.size)]]
    if top.size < 3 or not np.ptp(transported[top]) or not np.ptp(observed[top]):
        return np.nan, top.size
    return float(np.corrcoef(transported[top], observed[top])[0, 1]), top.size
