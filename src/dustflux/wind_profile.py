"""The wind at 10 m from the wind at another height, and the air's density at altitude."""

import math

import numpy as np

from dustflux.errors import InputError

LOWEST, HIGHEST = 0.5, 100.0  # m; the logarithmic profile holds near the ground only
_LAPSE_RATE, _SEA_LEVEL_TEMPERATURE = 0.0065, 288.15  # K m-1, K
_DENSITY_POWER = 4.2559  # g / (R x lapse rate) - 1


def factor_to_10m(height: float, roughness: float | None = None) -> float:
    """Return U(10 m) / U(height): over short grass by FAO-56 (Allen et al. 1998, Eq. 47), or else for a z0 in m."""
    if not LOWEST <= height <= HIGHEST:
        raise InputError(f"A wind's height must lie between {LOWEST:g} and {HIGHEST:g} m, not {height:g}.")
    if roughness is None:
        return math.log(67.8 * 10 - 5.42) / math.log(67.8 * height - 5.42)
    if not 0 < roughness <= min(height, 10) / 5:
        raise InputError(f"The wind's z0 must be above 0 and at most {min(height, 10) / 5:g} m, not {roughness:g}.")
    return math.log(10 / roughness) / math.log(height / roughness)


def relative_air_density(elevation: np.ndarray) -> np.ndarray:
    """Return the density of the air at so many metres over that at sea level, in the ICAO standard atmosphere.

    >>> relative_air_density(np.array([0.0, 4000.0])).round(3).tolist()
    [1.0, 0.669]
    """
    return np.asarray((1 - elevation * _LAPSE_RATE / _SEA_LEVEL_TEMPERATURE) ** _DENSITY_POWER)
