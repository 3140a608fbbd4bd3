"""Climatological emission rates by the US EPA formulas, as Xuan (1999) and Xuan and Sokolik (2002) use them.

Plain arrays go in and out. Rates are in t/ha/yr, wind in m/s, water in mm and temperature in degrees Celsius.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dustflux.classes import AridityZone
from dustflux.errors import InputError
from dustflux.parameters import Parameters, choice, number

SEASONS = ("mam", "jja", "son", "djf")
SEASON_DAYS = np.array([92, 92, 91, 90])
YEAR_DAYS = 365

THRESHOLD_SPEED = 5.4  # m s-1
PM30_PER_PM50 = 0.62  # Xuan and Sokolik 2002, Eq. 9
WARM_DAY = 10.0  # degrees C; aridity counts the days above
DEFAULT_FACTORS = {"roughness_factor": 0.5, "width_factor": 1.0, "cover_factor": 0.125}  # K, L and V: Xuan 1999
SMALLEST_INDEX = 1.0  # our choice: the driest deserts of the papers have about 2
COLDEST_MEAN = -4.0  # degrees C; our choice, as the formula's evaporation turns negative below -5

_ZONE_LIMITS = (1.5, 2.0, 4.0)  # of aridity: Xuan and Sokolik 2002, section 3.1.3


@dataclass(frozen=True, kw_only=True)
class InventoryParameters(Parameters):
    """Settings of an inventory."""

    smallest_index: float = number(SMALLEST_INDEX, "1", "floor under PE, as rates grow with 1 / PE^2", 1e-3, 100.0)
    textures: str = choice(("us", "chinese"), "whose names of textures a table uses")
    green_limit: float = number(0.4, "1", "green fraction that stops emission, where the atlas is used", 0.01, 1.0)


def _not_negative(name: str, values: ArrayLike) -> np.ndarray:
    array = np.asarray(values, float)
    if (array < 0).any():
        raise InputError(f"{name} must not be negative, but is {np.nanmin(array):g}.")
    return array


def index_from_evaporation(precipitation: ArrayLike, evaporation: ArrayLike) -> np.ndarray:
    """Return Thornthwaite's PE from precipitation and pan evaporation over the same time. It is not floored."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(
            300 * _not_negative("precipitation", precipitation) / _not_negative("evaporation", evaporation)
        )


def index_from_temperature(precipitation: ArrayLike, temperature: ArrayLike, days: ArrayLike = YEAR_DAYS) -> np.ndarray:
    """Return PE from the precipitation and mean temperature of so many days; colder than -4 C counts as -4 C."""
    daily_evaporation = 0.5949 + 0.1189 * np.maximum(temperature, COLDEST_MEAN)
    return np.asarray(100 * _not_negative("precipitation", precipitation) / (np.asarray(days) * daily_evaporation))


def climatic_factor(wind_speed: ArrayLike, index: ArrayLike, smallest_index: float = SMALLEST_INDEX) -> np.ndarray:
    """Return C = 0.504 u^3 / PE^2, with PE floored."""
    return np.asarray(0.504 * _not_negative("wind_speed", wind_speed) ** 3 / np.maximum(index, smallest_index) ** 2)


def pm50(
    erodibility: ArrayLike,
    share_below_50um: ArrayLike,
    climatic: ArrayLike,
    *,
    roughness_factor: ArrayLike = DEFAULT_FACTORS["roughness_factor"],
    width_factor: ArrayLike = DEFAULT_FACTORS["width_factor"],
    cover_factor: ArrayLike = DEFAULT_FACTORS["cover_factor"],
) -> np.ndarray:
    """Return Q50 = e c50 K C L V.

    >>> round(float(pm50(544, 0.009, climatic_factor(3.0, index_from_evaporation(20, 3000)))), 4)
    1.041
    """
    factors = np.asarray(roughness_factor) * np.asarray(width_factor) * np.asarray(cover_factor)
    return np.asarray(np.asarray(erodibility) * np.asarray(share_below_50um) * np.asarray(climatic) * factors)


def pm30(
    erodibility: ArrayLike,
    silt: ArrayLike,
    windy_share: ArrayLike,
    index: ArrayLike,
    smallest_index: float = SMALLEST_INDEX,
) -> np.ndarray:
    """Return Q30 = 0.2058 e s f / PE^2, with the silt s below 75 um and the share of time f both as fractions."""
    soil = np.asarray(erodibility) * _not_negative("silt", silt)
    return np.asarray(0.2058 * soil * np.asarray(windy_share) / np.maximum(index, smallest_index) ** 2)


def pm10_per_pm50(share_below_50um: ArrayLike) -> np.ndarray:
    """Return c10 / c50, from the lognormal distribution through c50 and c30 = 0.62 c50."""
    from scipy.special import ndtr, ndtri

    below_50 = np.asarray(share_below_50um, float)
    at_50, at_30 = ndtri(below_50), ndtri(PM30_PER_PM50 * below_50)
    with np.errstate(invalid="ignore"):
        return np.asarray(ndtr(at_50 + (at_30 - at_50) * np.log(10 / 50) / np.log(30 / 50)) / below_50)


def windy_share_from_mean(wind_speed: ArrayLike) -> np.ndarray:
    """Return the share of time above 5.4 m/s for a Rayleigh distribution with this mean."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.exp(-np.pi / 4 * (THRESHOLD_SPEED / _not_negative("wind_speed", wind_speed)) ** 2))


def is_windy(wind_speed: ArrayLike) -> np.ndarray:
    """Tell which records are above 5.4 m/s, alike in single and double precision."""
    return np.asarray(np.asarray(wind_speed, np.float32) > np.float32(THRESHOLD_SPEED))


def seasonal_shares(climatic: ArrayLike) -> np.ndarray:
    """Return each season's share of the year's dust, from its climatic factor along the first axis."""
    factors = np.asarray(climatic, float)
    total = factors.sum(axis=0)
    return np.asarray(np.where(total == 0, 1 / len(factors), factors / np.where(total == 0, 1, total)))


def aridity(daily_temperature: ArrayLike, daily_precipitation: ArrayLike) -> np.ndarray:
    """Return R from daily means and sums along the first axis.

    >>> float(aridity([5.0, 20.0, 30.0], [9.0, 1.0, 1.0]))
    4.0
    """
    warm = np.asarray(daily_temperature) > WARM_DAY
    return aridity_from_sums(
        *(np.where(warm, values, 0).sum(axis=0) for values in (daily_temperature, daily_precipitation))
    )


def aridity_from_sums(warm_temperature: ArrayLike, warm_precipitation: ArrayLike) -> np.ndarray:
    """Return R from sums over the days above 10 C: infinite without rain on them, and NaN without such days."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(0.16 * np.asarray(warm_temperature, float) / np.asarray(warm_precipitation, float))


def aridity_zone(values: ArrayLike) -> np.ndarray:
    """Return the `AridityZone` of each aridity."""
    aridities = np.asarray(values, float)
    zones = AridityZone.HUMID + (aridities >= _ZONE_LIMITS[0]) + np.searchsorted(_ZONE_LIMITS[1:], aridities)
    return np.asarray(np.where(np.isnan(aridities), AridityZone.UNKNOWN, zones))
