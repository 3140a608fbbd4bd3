"""WRF's files: wrfout, wrfinput and geo_em, whole or cut down."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dustflux import InputError, LandUse
from dustflux.class_tables import class_tables
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.settings import Mapped
from dustflux_drivers.grids.areas import LATITUDE_LONGITUDE
from dustflux_drivers.grids.grid import Grid, check_size
from dustflux_drivers.readers import units as unit_strings
from dustflux_drivers.readers.cf_axes import MAX_RECORDS
from dustflux_drivers.readers.quantities import QUANTITIES, Pace
from dustflux_drivers.readers.variable import Contents, Recoded, RecordReader, Variable, WeightedSum
from dustflux_drivers.storage.arrays import ArrayReader, read_whole
from dustflux_drivers.storage.stores import Source, Store

_GRID_ROLES = {"south_north": "y", "west_east": "x"}
_PROJECTION = (
    "MAP_PROJ",
    "DX",
    "DY",
    "TRUELAT1",
    "TRUELAT2",
    "STAND_LON",
    "CEN_LAT",
    "CEN_LON",
    "POLE_LAT",
    "POLE_LON",
)
_LAND_USE_SETS = {"USGS": "usgs_land_use", "MODIFIED_IGBP_MODIS_NOAH": "modis_land_use"}
_SPECIAL_CODES = {
    "ISWATER": LandUse.WATER,
    "ISLAKE": LandUse.WATER,
    "ISICE": LandUse.ICE,
    "ISURBAN": LandUse.URBAN,
}
_DEFAULT_TABLES = class_tables()
_COLD_START_UST = 1e-3  # m s-1; WRF starts from 1e-4 everywhere


def is_wrf(store: Store) -> bool:
    """Tell whether a store is laid out as WRF writes."""
    return any(set(_GRID_ROLES) <= set(store.info(name).dims) for name in store.names)


@dataclass(frozen=True)
class _SpunUp:
    """Reads UST, as missing in a run's first frame, where it is a placeholder."""

    reader: RecordReader
    first_frames: tuple[int, ...]

    def read(self, record: int, rows: slice, columns: slice) -> np.ndarray:
        values = self.reader.read(record, rows, columns)
        cold = record in self.first_frames or np.fmax.reduce(values, axis=None) < _COLD_START_UST
        return np.full_like(values, np.nan) if cold else values


class WrfFile:
    """Lists the variables of use in one WRF file."""

    def __init__(self, source: Source, store: Store) -> None:
        self._source, self._store = source, store
        self._title = str(store.attrs.get("TITLE", ""))
        self._grid = self._read_grid()
        self._problem = ""
        self._start = self._time_of(str(store.attrs.get("SIMULATION_START_DATE", "")))
        self._times = self._read_times()

    def contents(self, mapping: Mapping[str, Mapped]) -> Contents:
        """Return what the file holds."""
        found = {}
        for quantity in QUANTITIES.values():
            for name, units in (*quantity.wrf, (quantity.name, quantity.unit)):
                if self._has(name) and quantity.name not in found:
                    found[quantity.name] = self._variable(quantity.name, name, units)
        self._mend(found)
        found |= {variable.quantity.name: variable for variable in self._land_use()}
        for name, entry in mapping.items():
            if self._has(entry.name):
                usual = {stored: units for item in QUANTITIES.values() for stored, units in item.wrf}
                found[name] = self._variable(name, entry.name, usual.get(entry.name, QUANTITIES[name].unit))
        kind = "WRF geo_em" if "GEOGRID" in self._title else "WRF input" if self._is_input() else "WRF output"
        return Contents(str(self._source), kind, list(found.values()), self._grid)

    def _is_input(self) -> bool:
        return any(program in self._title for program in ("REAL_EM", "METGRID"))

    def _has(self, name: str) -> bool:
        return name in self._store.names and set(_GRID_ROLES) <= set(self._store.info(name).dims)

    def _read_grid(self) -> Grid:
        store = self._store
        info = next(store.info(name) for name in store.names if self._has(name))
        shape = (info.shape[info.dims.index("south_north")], info.shape[info.dims.index("west_east")])
        check_size(shape, str(self._source), whole=True)
        projection = {key: float(store.attrs[key]) for key in _PROJECTION if key in store.attrs}
        bare = Grid(shape, "curvilinear", wrf=projection, wrf_header=dict(store.attrs))
        for suffix in ("", "_M"):
            if self._has("XLAT" + suffix) and self._has("XLONG" + suffix):
                latitude, longitude = (self._fixed_coordinate(name + suffix) for name in ("XLAT", "XLONG"))
                return replace(bare, latitude=latitude, longitude=longitude).check(str(self._source))
        return bare

    def _fixed_coordinate(self, name: str) -> np.ndarray:
        info = self._store.info(name)
        if len(info.dims) == 2:
            return read_whole(self._store, name)
        if not info.shape[0]:
            raise InputError(f"{self._source} holds no frames.")
        if info.shape[0] > 1:
            corner = read_whole(self._store, name, (slice(None), 0, 0))
            if np.nanmax(np.abs(corner - corner[0])) > 1e-4:
                raise InputError(
                    f"{name} in {self._source} changes between frames: it is a moving nest, whose cells do not "
                    "stay in one place. Use its fixed parent domain."
                )
        return read_whole(self._store, name, 0)

    def _time_of(self, stamp: str) -> int | None:
        try:
            return timeaxis.parse(stamp, "standard")[0] if len(stamp) > 10 else None
        except InputError:
            return None

    def _read_times(self) -> np.ndarray | None:
        store = self._store
        if "GEOGRID" in self._title:
            return None
        name = next((name for name in ("Times", "XTIME", "Time") if name in store.names), None)
        if name is None:
            self._problem = "has no times: the file lacks both Times and XTIME."
            return None
        if np.prod(store.info(name).shape[:1]) > MAX_RECORDS:
            raise InputError(f"{self._source} has more than {MAX_RECORDS:,} frames.")
        if name == "Times":
            stored = store.read(name)
            rows = stored.reshape(-1, stored.shape[-1]).view(f"S{stored.shape[-1]}") if stored.dtype == "S1" else stored
            stamps = [row.decode(errors="replace") if isinstance(row, bytes) else str(row) for row in rows.flat]
            times = [self._time_of(stamp) for stamp in stamps]
            if None in times:
                self._problem = (
                    f"has a frame stamped {stamps[times.index(None)]!r}, which is not a date. "
                    "Did WRF stop while it was writing?"
                )
            return None if None in times else np.array(times, np.int64)
        units, values = str(store.info(name).attrs.get("units", "")), read_whole(store, name).ravel()
        try:
            if not re.search(r" since \d", units):
                units = f"minutes since {store.attrs['SIMULATION_START_DATE']}"
            return timeaxis.decode(values, units.replace("_", " "), "standard")
        except (KeyError, ValueError):
            self._problem = f"has no usable times: the file lacks Times, and {name} has no start date."
            return None

    def _reader(self, name: str, records: str = "Time") -> ArrayReader:
        return ArrayReader.of(self._source, name, self._store.info(name), {**_GRID_ROLES, records: "record"})

    def _variable(self, quantity: str, name: str, usual_units: str) -> Variable:
        info = self._store.info(name)
        units = str(info.attrs.get("units", ""))
        unlabelled = unit_strings.tidy(units) == "1" and units not in ("1", "fraction")
        reader = self._reader(name)
        variable = Variable(
            QUANTITIES[quantity],
            name,
            str(self._source),
            self._grid,
            reader,
            usual_units if unlabelled else units,
        )
        variable.stored_together, variable.grid_relative = reader.stored_together, True
        # Of overlapping runs the older is spun up; and a wrfinput yields to the wrfout of the same time.
        variable.runs = (self._start or 0) + self._is_input()
        if name == "GREENFRAC":
            months = [dim for dim, size in zip(info.dims, info.shape, strict=True) if size == 12]
            variable.reader, variable.is_climatology = self._reader(name, "".join(months[:1])), bool(months)
        elif variable.quantity.pace is not Pace.STATIC:
            if "Time" in info.dims:
                variable.times, variable.problem = self._times, self._problem
            elif self._times is not None and (self._times.size == 1 or variable.quantity.pace is Pace.SLOW):
                variable.times = self._times
        return variable

    def _mend(self, found: dict[str, Variable]) -> None:
        """Deal with the variables that cannot be taken as they stand."""
        if (land := found.get("land_fraction")) and land.name == "XLAND":
            land.reader = WeightedSum(((-1.0, land.reader),), constant=2.0)  # 1 is land, 2 water
        if (friction := found.get("friction_velocity")) and friction.times is not None:
            first_frames = tuple(np.flatnonzero(friction.times == self._start).tolist())
            friction.reader = _SpunUp(friction.reader, first_frames)
            if first_frames:
                friction.remark = "UST is a placeholder in the first frame of a WRF run: missing there"
        if rain := found.get("precipitation_amount"):
            self._total_rain(rain)
        if source := found.get("source_layers"):
            self._by_layer(source)
        if bins := [name for name in (f"EDUST{number}" for number in range(1, 6)) if self._has(name)]:
            emission = found["dust_emission"] = self._variable("dust_emission", bins[0], "")
            emission.name, emission.units = "+".join(bins), "kg m-2 s-1"  # whatever their label says
            emission.reader = WeightedSum(tuple((1.0, self._reader(name)) for name in bins))
        if self._has("MAPFAC_M") and self._grid.wrf.get("MAP_PROJ") != LATITUDE_LONGITUDE:
            for quantity in ("map_factor_x", "map_factor_y"):
                found.setdefault(quantity, self._variable(quantity, "MAPFAC_M", "1"))

    def _by_layer(self, variable: Variable) -> Variable:
        """Make a variable's layers its records."""
        info = self._store.info(variable.name)
        layers = [
            (dim, size) for dim, size in zip(info.dims, info.shape, strict=True) if dim not in (*_GRID_ROLES, "Time")
        ]
        if layers and layers[0][1] >= 3:
            variable.reader, variable.layers = self._reader(variable.name, layers[0][0]), layers[0][1]
        else:
            variable.problem = "has lost its layers."
        return variable

    def _total_rain(self, rain: Variable) -> None:
        bucket = float(self._store.attrs.get("BUCKET_MM", -1))
        weights = {"RAINC": 1.0, "RAINNC": 1.0} | ({"RAINSH": 1.0} if self._has("RAINSH") else {})
        if bucket > 0:
            weights |= {"I_RAINC": bucket, "I_RAINNC": bucket}
        if absent := [name for name in weights if not self._has(name)]:
            rain.problem = (
                f"is only a part of the rain: the file lacks {' and '.join(absent)}"
                + (f" (BUCKET_MM is {bucket:g})" if bucket > 0 else "")
                + ".\nAdd what is lacking, or assume dry weather with --set precipitation_rate=0."
            )
            return
        rain.name = "+".join(weights)
        rain.reader = WeightedSum(tuple((weight, self._reader(name)) for name, weight in weights.items()))
        if rain.times is not None:
            rain.starts = np.full(rain.times.size, -(2**60) if self._start is None else self._start)

    def _land_use(self) -> list[Variable]:
        land_use_set = str(self._store.attrs.get("MMINLU", "")).strip()
        table = _LAND_USE_SETS.get(land_use_set, "other_land_use")
        variables = []
        if name := next((name for name in ("LU_INDEX", "IVGTYP") if self._has(name)), None):
            variable = self._variable(table, name, "1")
            codes = _DEFAULT_TABLES[table].values
            special = [
                (int(self._store.attrs[key]), next(code for code in codes if codes[code] == use))
                for key, use in _SPECIAL_CODES.items()
                if codes and key in self._store.attrs and codes.get(int(self._store.attrs[key])) != use
            ]
            variable.reader = Recoded(variable.reader, tuple(special))
            variables.append(variable)
        if self._has("LANDUSEF"):
            variables.append(self._by_layer(self._variable(f"{table}_shares", "LANDUSEF", "1")))
        for variable in variables:
            variable.name += f" (MMINLU {land_use_set or 'not stated'})"
        return variables
