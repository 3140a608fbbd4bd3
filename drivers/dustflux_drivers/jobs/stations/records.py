"""A station file as winds with their real durations."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from dustflux import InputError
from dustflux.transport import COMPASS, SECTOR_WIDTH
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.notes import Note, TypedNote, without
from dustflux_drivers.basics.steps import Gaps, Steps
from dustflux_drivers.basics.timeaxis import DAY, HOUR
from dustflux_drivers.tables import columns
from dustflux_drivers.tables.columns import Role, key
from dustflux_drivers.tables.table import Table, TableOptions, plain
from dustflux_drivers.tables.times import has_times, read_times
from dustflux_drivers.weather.stepping import SPIKE_SPEED

RAIN_DAY = 0.1  # mm in a day; our choice

ROLES = columns.roles(
    columns.STATION,
    columns.TIME,
    columns.WIND_SPEED,
    Role(
        "wind_direction",
        "wd dir wdir winddir direction drct dd winddirection10m windavg2mi 风向 平均风向 2分钟平均风向",
        "direction",
    ),
    columns.PRECIPITATION,
    columns.TEMPERATURE,
    Role("snow_depth", "snow snowcover snwd snowdepth 积雪 积雪深度 雪深", "depth"),
    Role("pm10", "pm10concentration 可吸入颗粒物"),
    Role("wind_class", "class windspeedclass 风速等级 风速区间"),
    Role("hours", "duration 小时数 时数 累计时间 累积时间", "duration"),
)

SENTINELS = (99.9, 99.99, 999, 999.9, 9999, 9999.9, 32744, 32766, 99999, 999990, 999998, 999999)
_TRACE = dict.fromkeys(("t", "tr", "trace", "微量", "32700"), 0.0)
_UNIT_OF_HEADING = {"sknt": "knots", "spd": "", "wspd": ""}  # empty: archives differ, so the user must say
_RAIN_LIKE = re.compile(r"rain|prec|prcp|pcp|降水|雨")
_CHINESE_COMPASS = (
    "北",
    "北东北",
    "东北",
    "东东北",
    "东",
    "东东南",
    "东南",
    "南东南",
    "南",
    "南西南",
    "西南",
    "西西南",
    "西",
    "西西北",
    "西北",
    "北西北",
)
_NO_DIRECTION = ("c", "calm", "cv", "v", "vrb", "var", "variable", "静", "静风")
_CLASS = re.compile(r"(\d+(?:[.,]\d+)?)\s*(?:[-\u2013\u2014~至]|to)\s*(\d+(?:[.,]\d+)?)|([<>≤≥]=?)\s*(\d+(?:[.,]\d+)?)")
_WETTEST_RECORD = 500.0  # mm


class NoSnowColumn(TypedNote):
    """The records say nothing of snow."""

    def __str__(self) -> str:
        return "no snow_depth column: no days of snow cover are left out"


@dataclass(frozen=True)
class Tally:
    """Something that was counted in the records, and what was done about it."""

    count: int
    what: str
    treatment: str = ""


@dataclass(eq=False)
class StationWinds:
    """Rows of station, year, day, speed (m/s), direction, hours, left_out and pm10. Wind classes have no day."""

    rows: pd.DataFrame
    table: Table  # the index of `rows` counts its rows
    has_rain: bool = False
    tallies: list[Tally] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    @property
    def origin(self) -> str:
        """The file's name."""
        return self.table.origin

    def in_year(self, year: int) -> None:
        """Keep one year. A table that names no year is taken to be of this one."""
        years = self.rows["year"]
        if years.notna().any() and not (years == year).any():
            raise InputError(f"{self.origin} has no records of {year}; it spans {years.min()} to {years.max()}.")
        self.rows = self.rows[years.isna() | (years == year)].assign(year=year)


def read_winds(path: Path, options: TableOptions, utc_offset: float | None = None) -> StationWinds:
    """Read timed records, or a table of hours per wind class."""
    options.check_roles(ROLES)
    table = Table.read(path, ROLES, options)
    class_role = "wind_class" if "wind_class" in table else "wind_speed"
    if (
        not has_times(table)
        and class_role in table
        and ("hours" in table or _CLASS.fullmatch(plain(table.cells(class_role)[0])))
    ):
        winds = _wind_classes(table, class_role)
    else:
        table.index("wind_speed")
        if not has_times(table):
            raise InputError(
                f"{table.origin} has no time column, nor year, month and day; its header has: "
                f"{', '.join(table.headings)[:400]}.\nName it with --column time=HEADING."
            )
        winds = timed_records(table, utc_offset)
    winds.notes += table.notes
    winds.rows["year"] = winds.rows["year"].astype("Int64")
    return winds


def measured(table: Table, role: str, highest: float, words: dict[str, float] | None = None) -> tuple[np.ndarray, int]:
    """Return a column with NaN for sentinels and impossible values, and how many of those it had."""
    if ROLES[role].kind == "depth":  # archives mark a trace with a T before or after its number
        marked = (re.fullmatch(r"t?\s*(\d+(\.\d+)?)\s*t?", plain(cell).lower()) for cell in set(table.cells(role)))
        words = {match[0]: float(match[1]) for match in marked if match and "t" in match[0]} | _TRACE | (words or {})
    written = table.numbers(role, words)
    values = written * (
        _speed_scale(table, role) if role == "wind_speed" else table.scale(role) if ROLES[role].kind else 1
    )
    sentinels = [number for number in SENTINELS if role != "pm10" or number > 1000]
    # 99 km/h is a real gale, and 99 mm a real downpour; in any other unit of speed it is a code.
    coded = np.isin(written, sentinels) | (written < 0) | ((written == 99) & (values > 40) & (role == "wind_speed"))
    beyond = ~coded & (values > highest)
    if beyond.sum() > max(2, 0.02 * len(table)):
        table.require(
            role, ~beyond, f"is one of {beyond.sum():,} impossible values. Is its unit right (--unit {role}=UNIT)"
        )
    return np.where(coded | beyond, np.nan, values), int((coded | beyond).sum())


def _speed_scale(table: Table, role: str) -> float:
    heading = table.heading(role)
    if table.stated_unit(role):
        return table.scale(role)
    unit = _UNIT_OF_HEADING.get(key(heading), "m/s")
    if not unit:
        raise InputError(
            f"{table.origin}: {heading} states no unit, and archives differ (NOAA's SPD is in mph).\n"
            f"Say --unit {role}=m/s, km/h, knots or mph."
        )
    table.notes.append(f"{heading} states no unit: taken as {unit} (--unit {role}=UNIT)")
    return columns.UNITS["speed"][unit]


def _directions(table: Table) -> np.ndarray:
    if "wind_direction" not in table:
        return np.full(len(table), np.nan)
    words = dict.fromkeys(_NO_DIRECTION, np.nan)
    for point, (english, chinese) in enumerate(zip(COMPASS, _CHINESE_COMPASS, strict=True)):
        spelled = "".join({"N": "north", "E": "east", "S": "south", "W": "west"}[letter] for letter in english)
        spellings = [english.lower(), spelled, chinese, chinese + "风"]
        if len(chinese) == 3:
            spellings += [f"{chinese[1:]}偏{chinese[0]}{end}" for end in ("", "风")]
        words |= dict.fromkeys(spellings, point * SECTOR_WIDTH)
    for text in {plain(cell).lower() for cell in table.cells("wind_direction")}:
        if key(text) in words:
            words[text] = words[key(text)]
        elif re.fullmatch(r"\d+(\.\d+)?\s*°", text):
            words[text] = float(text[:-1])
    degrees = table.numbers("wind_direction", words, "a compass point or degrees")
    return np.where((degrees >= 0) & (degrees <= 360), degrees % 360, np.nan)  # beyond lie codes, such as 990


def _stations(table: Table) -> list[str]:
    return table.names("station") if "station" in table else [""] * len(table)


def timed_records(table: Table, utc_offset: float | None) -> StationWinds:
    """Read a table of records with times."""
    times = read_times(table, utc_offset)
    speed, coded = measured(table, "wind_speed", SPIKE_SPEED)
    if np.isnan(speed).all():
        raise InputError(f"{table.origin}: {table.heading('wind_speed')} holds no valid wind speed.")
    rows = pd.DataFrame({"station": _stations(table), "time": times, "speed": speed, "direction": _directions(table)})
    rows["day"] = times // DAY
    rows["year"] = times.astype("datetime64[s]").astype("datetime64[Y]").astype(int) + 1970
    rows["pm10"] = measured(table, "pm10", np.inf)[0] if "pm10" in table else np.nan
    winds = StationWinds(rows, table, "precipitation" in table)
    winds.tallies = [
        Tally(len(table), "records"),
        Tally(int(np.isnan(speed).sum()) - coded, "without a wind speed"),
        Tally(coded, "sentinel or impossible wind speeds"),
    ]
    _leave_out_wet_days(winds, table)
    _add_durations(winds)
    return winds


def _leave_out_wet_days(winds: StationWinds, table: Table) -> None:
    rows = winds.rows
    wet = np.zeros(len(rows), bool)
    days = rows.groupby(["station", "day"]).ngroup().to_numpy()
    if winds.has_rain:
        rain, coded = measured(table, "precipitation", _WETTEST_RECORD)
        rows["rain"] = rain
        repeats = rows.assign(known=~np.isnan(rain)).groupby(["station", "time"])["known"].transform("sum")
        wet |= np.bincount(days, np.nan_to_num(rain) / np.maximum(repeats, 1))[days] >= RAIN_DAY * (1 - 1e-6)
        winds.tallies.append(Tally(int(np.isnan(rain).sum()), "without a rain value", "taken as no rain"))
        if coded:
            winds.tallies.append(Tally(coded, "of these, sentinel values"))
    elif "precipitation" not in table.options.columns and (
        likely := [table.headings[n] for n in table.unused() if _RAIN_LIKE.search(key(table.headings[n]))]
    ):
        raise InputError(
            f"{table.origin}: cannot tell whether {', '.join(likely)} is the rain.\n"
            "Say --column precipitation=HEADING, or --column precipitation=none to count every day as dry."
        )
    else:
        winds.notes.append("no precipitation column: no rain days are left out, so erosion is overstated")
    if "snow_depth" in table:
        answers = dict.fromkeys(("yes", "true", "是", "有"), 1.0) | dict.fromkeys(("no", "false", "否", "无"), 0.0)
        wet |= np.bincount(days, measured(table, "snow_depth", np.inf, answers)[0] > 0)[days] > 0
    else:
        winds.notes.append(NoSnowColumn())
    rows["left_out"] = wet


def _add_durations(winds: StationWinds) -> None:
    """Give each record the time until the next, unless a gap follows. Records of one time share it."""
    rows = winds.rows = winds.rows.sort_values(["station", "time"], kind="stable")
    hours, intervals_h = np.zeros((2, len(rows)))
    gaps, intervals = [], set()
    for station, own in rows.groupby("station").indices.items():
        times, position = np.unique(rows["time"].to_numpy()[own], return_inverse=True)
        steps = Steps.at(times, "standard")
        if steps.nominal > 6 * HOUR:
            raise InputError(
                f"{winds.origin}: the records{f' of {station}' if station else ''} are "
                f"{timeaxis.length_label(steps.nominal)} apart. Erosion comes from the windiest hours, so it needs "
                "records at least every 6 h, with their time of day (--column hour=HEADING)."
            )
        valid = rows["speed"].notna().to_numpy()[own]
        hours[own] = valid * steps.durations[position] / HOUR / np.maximum(np.bincount(position, valid), 1)[position]
        intervals_h[own] = steps.durations[position] / HOUR / np.bincount(position)[position]
        lacking = np.diff(times) - steps.durations[:-1]
        gaps += lacking[lacking > 0].tolist()
        intervals.add(steps.nominal)
        winds.notes += without(steps.notes(), Gaps)  # those are tallied
    rows["hours"], rows["interval"] = hours, intervals_h
    repeated = rows.duplicated(["station", "time"])
    differing = repeated & ~rows.duplicated(["station", "time", "speed"])
    if differing.sum() > 0.4 * len(rows):
        raise InputError(
            f"{winds.origin}: {differing.sum():,} of {len(rows):,} records repeat a time with another wind. "
            "Name the column that tells them apart: --column station=HEADING, hour=HEADING or minute=HEADING."
        )
    winds.tallies.append(Tally(int(repeated.sum()), "repeats of a time", "they share its duration"))
    winds.tallies.append(Tally(len(gaps), f"gaps, {sum(gaps) / HOUR:,.6g} h in all", "they add nothing"))
    winds.notes.append(f"a record stands for {' or '.join(map(timeaxis.length_label, sorted(intervals)))}")


def _class_midpoints(table: Table, role: str) -> np.ndarray:
    """Return the middle of each class; NaN for an open one such as >17."""
    words = {}
    for text in {plain(cell).lower() for cell in table.cells(role)}:
        if match := _CLASS.fullmatch(text):
            low, high, limit = (float((part or "0").replace(",", ".")) for part in match.group(1, 2, 4))
            words[text] = (low + high) / 2 if low < high else limit / 2 if (match[3] or " ")[0] in "<≤" else np.nan
    return table.numbers(role, words, "a wind class such as 5-6") * (
        _speed_scale(table, role) if role == "wind_speed" else _class_scale(table)
    )


def _class_scale(table: Table) -> float:
    unit = key(table.options.units.get("wind_speed", "")) or table.stated_unit("wind_class") or "ms"
    if unit not in columns.UNITS["speed"]:
        raise InputError(
            f"{table.origin}: the wind classes have the unknown unit {unit!r}. Say --unit wind_speed=UNIT."
        )
    return columns.UNITS["speed"][unit]


def _wind_classes(table: Table, role: str) -> StationWinds:
    """Read hours in one column, or in one column per station."""
    speed, direction = _class_midpoints(table, role), _directions(table)
    year = table.amounts("year", 1800, 2300) if "year" in table else np.full(len(table), np.nan)
    hour_role = next((name for name in ("hours", "hour") if name in table), None)
    parts = []
    for column in [hour_role] if hour_role else table.unused():
        hours = table.numbers(column) * (table.scale("hours") if column == "hours" else 1)
        table.require(column, ~(hours < 0), "is a negative number of hours")
        table.require(role, (speed <= SPIKE_SPEED) | ~(hours > 0), "needs both ends, as in 17-18, below 50 m/s")
        station = _stations(table) if isinstance(column, str) else table.headings[column]
        parts.append(
            pd.DataFrame({"station": station, "year": year, "speed": speed, "direction": direction, "hours": hours})
        )
    if not parts:
        table.index("hours")
    rows = pd.concat(parts, ignore_index=True).assign(day=np.nan, left_out=False, pm10=np.nan)
    winds = StationWinds(rows.fillna({"hours": 0.0}), table, tallies=[Tally(len(table), "wind classes")])
    winds.tallies.append(Tally(int(rows["hours"].isna().sum()), "without hours", "taken as none"))
    winds.notes.append("wind classes are taken at their midpoints; rain and snow days must already be left out")
    if (longest := rows.groupby(["station", "year"], dropna=False)["hours"].sum().max()) > 366 * 24:
        winds.notes.append(f"the hours add up to {longest:,.0f}, more than a year: results are for that whole time")
    return winds
