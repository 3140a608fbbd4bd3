"""Times as whole seconds since 1970 in the input's own calendar."""

import re
from collections.abc import Iterable

import cftime
import numpy as np

from dustflux import InputError
from dustflux_drivers.basics.units import conversion, seconds_after_midnight

MINUTE, HOUR, DAY = 60, 3600, 86400
MONTH = 30 * DAY  # as a nominal step, it stands for calendar months
EPOCH = "seconds since 1970-01-01 00:00:00"

_CALENDAR_ALIASES = {"gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}
_YEAR_1583 = -12_212_553_600  # s; from then on the standard calendar is the proleptic Gregorian one
_TIME_UNITS = re.compile(
    r"(?P<unit>\w+)\s+since\s+(?:(?P<compact>\d{8})|(?P<year>-?\d{1,4})(?:-(?P<month>\d\d?)(?:-(?P<day>\d\d?))?)?)"
    r"(?P<clock>(?:[T ].{0,40})?)",
    re.IGNORECASE,
)
_DATE = re.compile(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?:[T _](\d\d?)(?::(\d\d)(?::(\d\d))?)?Z?)?)?)?")


def calendar_name(name: str, times: np.ndarray) -> str:
    """Return one spelling for calendars that agree on these times."""
    name = _CALENDAR_ALIASES.get(name.lower(), name.lower())
    return "standard" if name == "proleptic_gregorian" and (times >= _YEAR_1583).all() else name


def decode(values: np.ndarray, units: str, calendar: str) -> np.ndarray:
    """Convert a CF time coordinate. Raises ValueError if it is not one."""
    numbers = np.asarray(values, np.float64)
    if not (np.abs(numbers) < 1e30).all():
        raise ValueError("it holds missing values")
    if units.startswith("day as %Y%m%d"):  # CDO's absolute axis
        days = [seconds_at(calendar, int(n) // 10000, int(n) // 100 % 100, int(n) % 100) for n in numbers.flat]
        return np.reshape(days, numbers.shape) + np.rint(numbers % 1 * DAY / MINUTE).astype(np.int64) * MINUTE
    if not (match := _TIME_UNITS.fullmatch(units.strip())):
        raise ValueError("it is not a unit since a date")
    unit, compact = match["unit"].lower(), match["compact"]
    parts = (compact[:4], compact[4:6], compact[6:]) if compact else match.group("year", "month", "day")
    year, month, day = (int(part or 1) for part in parts)
    if unit.startswith("month") and calendar != "360_day":
        months = [divmod(year * 12 + month - 1 + int(n), 12) for n in numbers.flat]
        return np.reshape([seconds_at(calendar, year, month + 1) for year, month in months], numbers.shape)
    if unit.startswith(("year", "yr")):
        raise ValueError("a year has no fixed length")
    # The date is left to cftime, as UDUNITS knows only one calendar.
    origin = seconds_at(calendar, year, month, day) + seconds_after_midnight(match["clock"])
    seconds = origin + numbers * (MONTH if unit.startswith("month") else conversion(unit, "s")[0])
    if not (np.abs(seconds) < 1e13).all():
        raise ValueError("it holds dates beyond any calendar")
    return np.rint(seconds).astype(np.int64)


def seconds_at(
    calendar: str, year: int, month: int = 1, day: int = 1, hour: int = 0, minute: int = 0, second: int = 0
) -> int:
    """Return the time of a calendar date."""
    moment = cftime.datetime(year, month, day, hour, minute, second, calendar=calendar)
    return int(cftime.date2num(moment, EPOCH, calendar))


def date(time: int, calendar: str) -> cftime.datetime:
    """Return the date of a time."""
    return cftime.num2date(time, EPOCH, calendar)


def dates(times: np.ndarray, calendar: str) -> list[cftime.datetime]:
    """Return the date of each time."""
    return list(cftime.num2date(times, EPOCH, calendar))


def label(time: int, calendar: str) -> str:
    """Return a time as it is shown to users."""
    moment = date(int(time), calendar)
    return str(moment.strftime("%Y-%m-%d %H:%M:%S" if moment.second else "%Y-%m-%d %H:%M"))


def length_label(seconds: float) -> str:
    """Return a length of time as it is shown to users."""
    if seconds == MONTH:
        return "a month"
    for unit, name in ((DAY, "days"), (HOUR, "h"), (MINUTE, "min")):
        if seconds >= (3 * DAY if unit == DAY else unit):
            return f"{seconds / unit:.4g} {name}"
    return f"{seconds:g} s"


def month_start(calendar: str, year: int, month: int) -> int:
    """Return the start of a month; months past December or before January roll over."""
    years, month_index = divmod(month - 1, 12)
    return seconds_at(calendar, year + years, month_index + 1)


def mid_month(calendar: str, year: int, month: int) -> int:
    """Return the middle of a month."""
    return (month_start(calendar, year, month) + month_start(calendar, year, month + 1)) // 2


def whole_months(times: np.ndarray, calendar: str) -> np.ndarray:
    """Return the start and end of the month that holds each time."""
    months = months_of(times, calendar).tolist()
    return np.array([[month_start(calendar, month // 12, month % 12 + n) for n in (1, 2)] for month in months])


def months_of(times: np.ndarray, calendar: str) -> np.ndarray:
    """Return 12 * year + month - 1 for each time."""
    days, where = np.unique(times // DAY, return_inverse=True)
    return np.array([12 * day.year + day.month - 1 for day in dates(days * DAY, calendar)])[where]


def parse(text: str, calendar: str) -> tuple[int, int]:
    """Return the first and last second that a date such as 2023, 2023-04 or 2023-04-10T06 covers."""
    match = _DATE.fullmatch(text.strip())
    try:
        if match is None or not int(match[1]):
            raise ValueError("write it as YYYY-MM-DD or YYYY-MM-DDThh:mm")
        parts = [int(part) for part in match.groups() if part is not None]
        first = seconds_at(calendar, *parts)
    except ValueError as error:
        raise InputError(f"{text!r} is not a date in the {calendar} calendar: {error}.") from None
    if len(parts) <= 2:
        return first, month_start(calendar, parts[0], parts[1] + 1 if parts[1:] else 13) - 1
    return first, first + (DAY, HOUR, MINUTE, 1)[len(parts) - 3] - 1


def most_common(spacings: Iterable[int] | np.ndarray) -> int:
    """Return the usual spacing; of equally common ones, the shortest."""
    lengths = np.asarray(spacings)
    lengths = np.where(lengths >= 5 * MINUTE, (lengths + MINUTE // 2) // MINUTE * MINUTE, lengths)
    values, counts = np.unique(lengths, return_counts=True)
    return int(values[np.argmax(counts)])
