"""Unit strings as weather files spell them."""

import functools
import re
from typing import Any

from dustflux.soil_water import WATER_DENSITY

_PURE_NUMBER = {"", "1", "(0 - 1)", "0-1", "(0-1)", "fraction", "none", "-", "~", "dimensionless", "category"}
_SPELLINGS = {
    "m of water equivalent": "m",
    "m/s": "m s-1",
    "ms-1": "m s-1",  # would otherwise be per millisecond
    "m3 m-3": "1",
    "m2 m-2": "1",
    "kt": "knot",  # would otherwise be a kilotonne
    "kts": "knot",
    "kn": "knot",
    "kph": "km h-1",
    "mb": "hPa",
    "c": "degC",
    "deg c": "degC",
    "degrees c": "degC",
    "degrees_c": "degC",
    "k": "K",
}
# The usual cases, which spare a run the third of a second that loading the units library takes.
_KNOWN = {("%", "1"): 0.01, ("m", "kg m-2"): WATER_DENSITY, ("mm", "kg m-2"): 1.0}


def tidy(units: str) -> str:
    """Return one spelling for the many of ECMWF, WRF and CF."""
    text = " ".join(re.sub(r"\*\*|\^|[{}]", "", units).split())
    if text.lower() in _PURE_NUMBER or text.lower().startswith("(code table"):
        return "1"
    return _SPELLINGS.get(text.lower(), text)


@functools.cache
def conversion(units: str, target: str, *, water: bool = False) -> tuple[float, float]:
    """Return the scale and offset from `units` to `target`; with `water`, a depth stands for its mass.

    Raises ValueError if there is none.
    """
    units, target = tidy(units), tidy(target)
    if units == target:
        return 1.0, 0.0
    if (units, target) in _KNOWN and (water or target == "1"):
        return _KNOWN[units, target], 0.0
    if len(units) > 60 or not re.fullmatch(r"[\w%°./ -]+", units):
        raise ValueError(units)
    try:
        zero, one = (_registry().Quantity(value, _with_powers(units)) for value in (0.0, 1.0))
        if water and not one.is_compatible_with(_with_powers(target)):
            zero, one = (amount * _registry().Quantity(WATER_DENSITY, "kg/m**3") for amount in (zero, one))
        offset = float(zero.to(_with_powers(target)).magnitude)
        return float(one.to(_with_powers(target)).magnitude) - offset, offset
    except Exception as error:  # the parser raises many kinds
        raise ValueError(units) from error


def _with_powers(units: str) -> str:
    return "" if units == "1" else re.sub(r"(?<=[A-Za-z])(-?\d+)", r"**\1", units.replace(".", " "))


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
