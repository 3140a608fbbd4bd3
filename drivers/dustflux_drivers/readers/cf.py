"""ECMWF's netCDF dialects, and any other CF file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dustflux_drivers.basics.settings import Mapped
from dustflux_drivers.grids.grid import Grid
from dustflux_drivers.readers.cf_axes import Axes, Unusable
from dustflux_drivers.readers.quantities import (
    BY_ECMWF_ID,
    BY_NAME,
    BY_STANDARD_NAME,
    QUANTITIES,
    Pace,
    Quantity,
)
from dustflux_drivers.readers.variable import Contents, FirstValid, Held, Variable
from dustflux_drivers.storage.arrays import ArrayReader, read_whole
from dustflux_drivers.storage.stores import ArrayInfo, Source, Store

BY_HOUR_STREAMS = ("mnth", "edmm")
MONTHLY_STREAMS = ("moda", "edmo", *BY_HOUR_STREAMS)
MONTHLY_STEP_TYPES = ("avgua", "avgad", "avgas", "avgid", "avgia", "avgfc")

_MAPPED, _BY_ID, _BY_NAME, _BY_STANDARD_NAME = range(4)  # from the surest way to know a variable
_WINDS = ("eastward_wind", "northward_wind", "wind_speed")


class _Match(NamedTuple):
    how: int
    name: str
    quantity: Quantity
    units: str


def read_contents(source: Source, store: Store, mapping: Mapping[str, Mapped]) -> Contents:
    """List the variables of use in a store."""
    matches: dict[str, list[_Match]] = {}
    for name in store.names:
        for match in _identify(name, store.info(name), mapping):
            matches.setdefault(match.quantity.name, []).append(match)
    axes = Axes(store, str(source))
    variables = []
    for candidates in matches.values():
        described = [(match, _describe(source, store, axes, match)) for match in candidates]
        described.sort(key=lambda pair: (bool(pair[1].problem), pair[0].how))
        (match, variable), rivals = described[0], described[1:]
        if any(other.how == match.how == _BY_STANDARD_NAME and not rival.problem for other, rival in rivals):
            variable.problem = (
                f"and {rivals[0][0].name} both claim to be {match.quantity.name}. "
                "Name the right one under [variables] in the config file."
            )
        variables.append(variable)
    from_ecmwf = "GRIB_centre" in store.attrs or "grib_to_netcdf" in str(store.attrs.get("history"))
    grid = next((variable.grid for variable in variables if variable.grid.latitude is not None), None)
    return Contents(str(source), "ECMWF netCDF" if from_ecmwf else "CF", variables, grid, data_names(store))


def data_names(store: Store) -> list[str]:
    """Return the arrays that are maps, not coordinates."""
    infos = {name: store.info(name) for name in store.names}
    support = {
        word
        for info in infos.values()
        for key in ("bounds", "coordinates")
        for word in str(info.attrs.get(key)).split()
    }
    return [name for name, info in infos.items() if len(info.dims) >= 2 and name not in support]


def _ecmwf_id(name: str, attrs: Mapping[str, object]) -> int | None:
    """Return the paramId as cfgrib, CDO or NCAR record it."""
    if str(attrs.get("GRIB_paramId")).isdigit():
        return int(str(attrs["GRIB_paramId"]))
    numbered = re.fullmatch(r"var(\d+)", name)
    code = str(numbered[1] if numbered else attrs.get("code", attrs.get("ECMWF_parameter_number")))
    table = str(attrs.get("table", attrs.get("ECMWF_local_table")))
    if not (code.isdigit() and table.isdigit()):
        return None
    return int(code) + (0 if table == "128" else 1000 * int(table))


def _identify(name: str, info: ArrayInfo, mapping: Mapping[str, Mapped]) -> list[_Match]:
    if info.dtype.kind not in "fiub":
        return []
    units = str(info.attrs.get("units", ""))
    mapped = [
        _Match(_MAPPED, name, QUANTITIES[quantity], entry.units or units or QUANTITIES[quantity].unit)
        for quantity, entry in mapping.items()
        if entry.name == name
    ]
    number = _ecmwf_id(name, info.attrs)
    named = BY_NAME.get(name.lower()) or BY_NAME.get(str(info.attrs.get("short_name")).lower())
    if number in BY_ECMWF_ID and not (named and named is not BY_ECMWF_ID[number][0] and name == named.name):
        quantity, implied = BY_ECMWF_ID[number]
        match = _Match(_BY_ID, name, quantity, units or implied)
    elif named:
        match = _Match(_BY_NAME, name, named, units or (named.unit if name == named.name else ""))
    elif number is None and str(info.attrs.get("standard_name")) in BY_STANDARD_NAME:
        match = _Match(_BY_STANDARD_NAME, name, BY_STANDARD_NAME[info.attrs["standard_name"]], units)
    else:
        return mapped
    if match.quantity.name == "snow_depth" and "water" in units:
        match = match._replace(quantity=QUANTITIES["snow_water"])
    if match.quantity.name == "precipitation_amount" and re.search(r"/\s*(s|h|d)|(s|h|hr|d|day)\W*-1", units):
        match = match._replace(quantity=QUANTITIES["precipitation_rate"])
    return mapped or ([] if mapping.get(match.quantity.name, Mapped("")).name else [match])


def _describe(source: Source, store: Store, axes: Axes, match: _Match) -> Variable:
    variable = Variable(match.quantity, match.name, str(source), Grid((1, 1), "points"), Held(np.empty(0)), match.units)
    try:
        _fill_in(variable, source, store, axes, match)
    except Unusable as reason:
        variable.problem = str(reason)
    return variable


def _fill_in(variable: Variable, source: Source, store: Store, axes: Axes, match: _Match) -> None:
    info = store.info(match.name)
    variable.grid, grid_roles = axes.grid(match.name)
    roles: dict[str, str | int] = dict(grid_roles)
    try:
        time = axes.time(match.name)
    except Unusable:
        if match.quantity.pace is not Pace.STATIC:
            raise
        time = None
    others = {dim: size for dim, size in zip(info.dims, info.shape, strict=True) if dim not in roles}
    if time is not None:
        roles |= dict.fromkeys(time.dims, "record")
        variable.times, variable.calendar, variable.bounds = time.times, time.calendar, time.bounds
        variable.runs = _expver(store, time.times.size) if time.reference is None else time.reference
        variable.starts, variable.has_forecast_axes = time.reference, time.reference is not None
    months = [dim for dim, size in others.items() if size == 12 and dim not in roles]
    months = [dim for dim in months if dim.lower().startswith(("month", "time"))]
    if match.quantity.pace is Pace.SLOW and months and (time is None or time.times.size == 1):
        _check_month_order(store, months[0])
        roles = {**grid_roles, months[0]: "record"}
        variable.times, variable.runs, variable.is_climatology = None, 0, True
    for dim, size in others.items():
        if dim not in roles and dim != "expver" and size > 1:
            roles[dim] = _layer(store, dim, size, match.quantity)
    if match.quantity.name in _WINDS and match.how in (_BY_NAME, _BY_STANDARD_NAME):
        variable.remark = _check_wind_height(store, match, [dim for dim in others if dim not in roles])

    versions = np.argsort(read_whole(store, "expver")) if "expver" in others and "expver" in store.names else [0]
    readers = [ArrayReader.of(source, match.name, info, roles | {"expver": int(index)}) for index in versions]
    variable.reader = readers[0] if len(readers) == 1 else FirstValid(tuple(readers))
    variable.stored_together = readers[0].stored_together
    variable.precision = abs(float(np.ravel(info.attrs.get("scale_factor", 0))[0]))
    origin = f"{getattr(source, 'member', '') or Path(str(source)).name} {store.attrs.get('history')}"
    variable.is_monthly_mean = (
        info.attrs.get("GRIB_stepType") in MONTHLY_STEP_TYPES
        or _names_stream(origin, *MONTHLY_STREAMS)
        or (time is not None and time.is_monthly)
    )
    variable.is_by_hour = _names_stream(origin, *BY_HOUR_STREAMS)
    flags = np.ravel(info.attrs.get("flag_values", [])).tolist(), str(info.attrs.get("flag_meanings", "")).split()
    variable.class_names = tuple(zip(*flags, strict=False))
    variable.is_ensemble = _names_stream(origin, "enda")
    variable.is_analysis = info.attrs.get("GRIB_dataType") == "an"
    variable.grid_relative = variable.grid.layout == "curvilinear" and (
        str(info.attrs.get("standard_name")).startswith(("x_", "y_", "grid_"))
        or info.attrs.get("GRIB_uvRelativeToGrid") == 1
    )


def _names_stream(origin: str, *streams: str) -> bool:
    """Tell whether a file's name or history names one of ECMWF's streams."""
    return bool(re.search(rf"stream\W{{1,6}}({'|'.join(streams)})", origin))


def _expver(store: Store, records: int) -> np.ndarray | int:
    """Return each record's experiment version: final ERA5 is 1, the preliminary ERA5T 5."""
    if "expver" not in store.names or "expver" in store.info("expver").dims:
        return 0
    try:
        return np.broadcast_to(store.read("expver").astype(int), records)
    except ValueError:
        return 0


def _check_month_order(store: Store, dim: str) -> None:
    if dim in store.names and store.info(dim).dtype.kind in "fiu" and (np.diff(read_whole(store, dim)) <= 0).any():
        raise Unusable(f"has a {dim} coordinate that does not run from January to December.")


def _layer(store: Store, dim: str, size: int, quantity: Quantity) -> int:
    """Return the index to take along a dimension that is neither space nor time."""
    if quantity.pace is Pace.STATIC and "time" in dim.lower():
        return 0
    if not quantity.top_layer or dim in ("number", "member", "realization"):
        raise Unusable(f"has {size} entries along {dim!r}, which is not a time or grid axis. Select one of them first.")
    return int(np.argmin(np.abs(read_whole(store, dim)))) if dim in store.names else 0


def _check_wind_height(store: Store, match: _Match, levels: list[str]) -> str:
    """Refuse wind that is not at 10 m; return a remark if its height is not stated."""
    info = store.info(match.name)
    if "10" in match.name and "100" not in match.name:
        return ""
    for name in (*levels, *str(info.attrs.get("coordinates", "")).split()):
        if name in store.names and store.info(name).dtype.kind in "fiu" and np.prod(store.info(name).shape) == 1:
            units, level = str(store.info(name).attrs.get("units")), read_whole(store, name).item()
            if units == "m" and level == 10:
                return ""
            if units in ("m", "Pa", "hPa", "millibars"):
                raise Unusable(f"is the wind at {level:g} {units}, not at 10 m.")
    stated = re.search(r"(\d+)[ -]?(m\b|met)", str(info.attrs.get("long_name")))
    if stated and stated[1] != "10":
        raise Unusable(f"is the wind at {stated[1]} m, not at 10 m.")
    return "" if stated else f"{match.name} states no height: taken as the wind at 10 m"
