"""Unit strings, as UDUNITS reads them, after a short table of the centres' own spellings."""

import functools
import re

from dustflux.soil_water import WATER_DENSITY

_PURE_NUMBER = re.compile(
    r"|1|-|~|none|n/a|dimensionless|unitless|non-dim|category|numeric|decimal|proportion|frac\.?|area/area"
    r"|\(?0 ?- ?1\)?( fraction)?|fraction|\(?code[ .]table.*"
)
_SPELLINGS = {  # in lower case
    "m of water equivalent": "m",
    "m-3 m-3": "m3 m-3",  # a misprint in MERRA-2
    "ms-1": "m s-1",  # would otherwise be per millisecond
    "w/m**2": "W m-2",
    "kts": "knot",
    "kn": "knot",
    "kph": "km h-1",
    "mb": "hPa",  # would otherwise be a millibarn
    "pa": "Pa",
    "hpa": "hPa",
    "k": "K",
    "deg k": "K",
    "degrees k": "K",
    "c": "degC",  # would otherwise be a coulomb
    "deg c": "degC",
    "degrees c": "degC",
}
_LONGEST = 60  # characters


def tidy(units: str) -> str:
    """Return a spelling that UDUNITS understands, where a centre has one of its own."""
    text = " ".join(re.sub(r"[{}\x00]", "", units).split())
    return "1" if _PURE_NUMBER.fullmatch(text.lower()) else _SPELLINGS.get(text.lower(), text)


@functools.cache
def conversion(units: str, target: str, *, water: bool = False) -> tuple[float, float]:
    """Return the scale and offset from `units` to `target`; with `water`, a depth stands for its mass.

    Raises ValueError if there is none.

    >>> conversion("CM", "kg m-2", water=True), conversion("Celsius", "K")
    ((10.0, 0.0), (1.0, 273.15))
    """
    units, target = tidy(units), tidy(target)
    if units == target:
        return 1.0, 0.0
    for spelling in (units, units.lower()):  # some centres write in capitals
        if converted := _by_udunits(spelling, target):
            return converted
        if water and (converted := _by_udunits(spelling, f"({target}) / ({WATER_DENSITY:g} kg m-3)")):
            return converted
    raise ValueError(units)


def converts(units: str, target: str, *, water: bool = False) -> bool:
    """Tell whether there is a conversion."""
    try:
        conversion(units, target, water=water)
    except ValueError:
        return False
    return True


def _by_udunits(units: str, target: str) -> tuple[float, float] | None:
    import cf_units

    try:
        with cf_units.suppress_errors():
            source, wanted = cf_units.Unit(units[:_LONGEST]), cf_units.Unit(target)
    except ValueError:
        return None
    if len(units) > _LONGEST or not source.is_convertible(wanted):
        return None
    # UDUNITS also counts an angle as a pure number, and converts to a reciprocal or from a logarithm.
    if ("rad" in source.definition) != ("rad" in wanted.definition):
        return None
    zero, one, two = (float(source.convert(value, wanted)) for value in (0.0, 1.0, 2.0))
    if not abs(two - 2 * one + zero) <= 1e-9 * abs(two) or abs(zero) > 1e6:
        return None
    return float(f"{one - zero:.13g}"), zero


@functools.cache
def seconds_after_midnight(clock: str) -> float:
    """Return the seconds in UTC of what follows the date in a time origin: "06", "T06:00Z" or "6:00 +08:00".

    Raises ValueError if it is no time of day.
    """
    import cf_units

    midnight = "seconds since 2000-01-01"
    with cf_units.suppress_errors():
        return round(float(cf_units.Unit(midnight + clock).convert(0.0, cf_units.Unit(midnight))), 6)
