"""Values that contradict the convention by which they were read."""

import numpy as np

from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.timeaxis import DAY, HOUR
from dustflux_drivers.weather.stepping import Weather

_HEAT = "sensible_heat_flux"
_SUNNY_LATITUDE = 45.0  # degrees
_CLEARLY_DOWNWARD = -30.0  # W m-2; dry land at noon gives off 100 to 400


def doubts_on_heat(weather: Weather, erodible: np.ndarray) -> list[str]:
    """Say so if erodible land takes in heat at noon, by the one of the first steps that is nearest to it."""
    if _HEAT not in weather.feeds:
        return []
    latitude, longitude = (values.ravel() for values in weather.grid.coordinates())
    sunny, times = np.flatnonzero(erodible & (np.abs(latitude) < _SUNNY_LATITUDE)), weather.steps.times[:24]
    sunny = sunny[:: sunny.size // 10_000 + 1]
    is_noon = np.abs((times[:, None] + longitude[sunny] / 360 * DAY) % DAY - DAY / 2) <= 2 * HOUR
    if not is_noon.any():
        return []
    step = int(is_noon.sum(axis=1).argmax())
    flux = weather.feeds[_HEAT].at(step, Findings())[sunny[is_noon[step]]]
    if np.mean(flux < _CLEARLY_DOWNWARD) <= 0.5:
        return []
    return [
        f"by {weather.feeds[_HEAT].origin}, dry land takes in {-np.nanmedian(flux):.0f} W m-2 of heat at noon: its "
        f'sign may be wrong. Name it under [variables] as {_HEAT}, with sign = "upward" or "downward"'
    ]
