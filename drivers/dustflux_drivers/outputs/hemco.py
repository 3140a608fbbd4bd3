"""COARDS netCDF for HEMCO, the emission reader of GEOS-Chem."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import netCDF4
import numpy as np

from dustflux.sizes import LAYOUTS, SizeBins
from dustflux_drivers.basics.timeaxis import HOUR
from dustflux_drivers.grids.grid import Grid, signed_degrees
from dustflux_drivers.outputs.periods import Periods
from dustflux_drivers.outputs.spool import Record, fluxes_of
from dustflux_drivers.outputs.writer import Attributes, ModelFileWriter

_UNITS = "kg/m2/s"
_TOTAL = "TDST"


class HemcoWriter(ModelFileWriter):
    """A variable per species, on ascending latitudes and longitudes."""

    format = "hemco"

    def __init__(self, grid: Grid, periods: Periods, *, bins: SizeBins, elements: Sequence[str]) -> None:
        super().__init__(grid, periods)
        self._bins, self._elements = bins, elements
        latitude, longitude = self.grid.coordinates()
        if np.ptp(latitude, axis=1).max() > 1e-4 or np.abs(signed_degrees(longitude - longitude[0])).max() > 1e-4:
            raise self.refusal("HEMCO reads only latitude-longitude grids. Write CF and regrid it conservatively")
        if min(self.grid.shape) < 2:
            raise self.refusal("HEMCO needs at least two rows and two columns to find the edges of cells")
        self._longitude = _eastward(longitude[0])
        if self._longitude is None:
            raise self.refusal("its longitudes repeat, or have a hole")
        self._rows, self._columns = np.argsort(latitude[:, 0]), np.argsort(self._longitude)
        if self._bins.overlap:
            raise self.refusal("overlapping --bins would count dust twice")
        prefix = {LAYOUTS["geos-chem-7"]: "DSTbin", LAYOUTS["geos-chem-4"]: "DST"}.get(self._bins, "DUST")
        self._species = {f"{prefix}{n}": f"dust of {label} um" for n, label in enumerate(self._bins.labels, 1)}
        self._parts = {_TOTAL: "dust in all bins"} | {symbol: f"{symbol} in dust below 20 um" for symbol in elements}

    def write(self, path: Path, records: Iterable[Record], attributes: Attributes) -> None:
        assert self._longitude is not None
        assert self.grid.area is not None
        times, cells = self.periods.bounds[:, 0], np.ix_(self._rows, self._columns)
        axes = {
            "time": ((times - times[0]) / HOUR, "T", self.dates[0].strftime("hours since %Y-%m-%d %H:%M:%S")),
            "lat": (self.grid.coordinates()[0][self._rows, 0], "Y", "degrees_north"),
            "lon": (self._longitude[self._columns], "X", "degrees_east"),
        }
        with netCDF4.Dataset(path, "w", format="NETCDF4_CLASSIC") as dataset:
            dataset.setncatts({"Conventions": "COARDS", "title": "Wind-blown dust emission", **attributes})
            for name, (values, axis, units) in axes.items():
                dataset.createDimension(name, None if name == "time" else values.size)
                dataset.createVariable(name, np.float64, (name,))[:] = values
                dataset[name].setncatts({"long_name": name, "axis": axis, "units": units})
            dataset["time"].calendar = "standard"
            dataset.createVariable("AREA", np.float64, ("lat", "lon"))[:] = self.grid.area[cells]
            dataset["AREA"].setncatts({"long_name": "cell area", "units": "m2"})
            variables = []
            for name, about in (self._species | self._parts).items():
                options = {"compression": "zlib", "complevel": 1, "chunksizes": (1, *self.grid.shape), "chunk_cache": 1}
                variables.append(dataset.createVariable(f"EMIS_{name}", np.float32, tuple(axes), **options))
                variables[-1].setncatts({"long_name": f"emission of {about}", "units": _UNITS})
            for record, planes in enumerate(records):
                arrays = fluxes_of(planes, self.grid.shape)
                by_size = arrays["dust_emission_by_size"]
                elements = [arrays[f"dust_emission_{symbol}"][0] for symbol in self._elements]
                for variable, values in zip(variables, [*by_size, by_size.sum(axis=0), *elements], strict=True):
                    variable[record] = values[cells]

    def advice(self, path: Path) -> str:
        path = path.resolve()
        years = "-".join(dict.fromkeys(str(date.year) for date in (self.dates[0], self.dates[-1])))

        def line(name: str) -> str:
            return f"0 DUSTFLUX_{name} {path} EMIS_{name} {years}/1-12/1-31/0-23 RF xy {_UNITS} {name} - 3 1"

        warnings = []
        if " " in str(path):
            warnings.append("# HEMCO cannot read a path with spaces: move the file.")
        if np.median(np.ptp(self.periods.bounds, axis=1)) < HOUR:
            warnings.append("# HEMCO reads once an hour: rerun on hourly weather.")
        return "\n".join(
            [
                "For the BASE EMISSIONS of HEMCO_Config.rc; switch HEMCO's own dust extension and offline dust off:",
                *warnings,
                *map(line, self._species),
                "# These are made of the same dust as the bins. Use them only as species of their own.",
                *(f"#{line(name)}" for name in self._parts),
            ]
        )


def _eastward(longitude: np.ndarray) -> np.ndarray | None:
    """Return the longitudes in a range in which they sort into one unbroken run, from -180 if possible."""
    for values in (signed_degrees(longitude), longitude % 360):
        steps = np.diff(np.sort(values))
        if steps.min() > 1e-6 and steps.max() < 2.5 * steps.min():
            return np.asarray(values)
    return None
