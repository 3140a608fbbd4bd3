"""The CF netCDF output."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import h5py
import netCDF4
import numpy as np

from dustflux import LimitingFactor, __version__
from dustflux.sizes import SizeBins
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.grids.grid import Grid
from dustflux_drivers.outputs.periods import Periods
from dustflux_drivers.outputs.spool import Record
from dustflux_drivers.outputs.writer import Attributes, Writer
from dustflux_drivers.storage.marks import OUTPUT_VERSION, OUTPUT_VERSION_MARK, OWN_OUTPUT_MARK

FLUX_UNITS = "kg m-2 s-1"

_ATTRIBUTES: dict[str, dict[str, object]] = {
    "dust_emission": {
        "standard_name": "tendency_of_atmosphere_mass_content_of_dust_dry_aerosol_particles_due_to_emission",
        "long_name": "dust emission flux",
        "units": FLUX_UNITS,
    },
    "dust_emission_by_size": {
        "long_name": "dust emission flux in each size bin",
        "units": FLUX_UNITS,
        "coordinates": "bin_lower_diameter bin_upper_diameter latitude longitude",
    },
    "friction_velocity": {"long_name": "friction velocity used by the scheme", "units": "m s-1"},
    "threshold_friction_velocity": {"long_name": "threshold friction velocity", "units": "m s-1"},
    "limiting_factor": {
        "long_name": "why a cell did not emit",
        "flag_values": np.array(list(LimitingFactor), np.int8),
        "flag_meanings": " ".join(factor.label for factor in LimitingFactor),
    },
    "valid_time_fraction": {
        "long_name": "share of the period with valid input; the rest adds no mass",
        "units": "1",
    },
}


ON_GRID = {"coordinates": "latitude longitude", "cell_measures": "area: cell_area"}


class CfWriter(Writer):
    """The records' planes become the file's chunks as they are, so nothing is compressed twice."""

    def __init__(
        self, grid: Grid, periods: Periods, *, title: str, bins: SizeBins | None, land_fraction: np.ndarray | None
    ) -> None:
        super().__init__(grid, periods)
        self._title, self._bins, self._land_fraction = title, bins, land_fraction

    def write(self, path: Path, records: Iterable[Record], attributes: Attributes) -> None:
        later_records = iter(records)
        first_record = next(later_records)
        with netCDF4.Dataset(path, "w") as dataset:
            start_file(dataset, self.grid, self._title, attributes)
            _write_time(dataset, self.periods)
            if self._land_fraction is not None:
                about = {"standard_name": "land_area_fraction", "units": "1"}
                add_map(dataset, "land_fraction", self._land_fraction, about)
            if self._bins:
                _write_bins(dataset, self._bins)
            for name in dict.fromkeys(plane.name for plane in first_record):
                self._define(dataset, name)
        with h5py.File(path, "r+") as file:
            arrays = {name: file[name].id for name in file}
            for record, planes in enumerate(chain([first_record], later_records)):
                for plane in planes:
                    array = arrays[plane.name]
                    array.write_direct_chunk((plane.layer, record, 0, 0)[-array.rank :], plane.data)

    def _define(self, dataset: netCDF4.Dataset, name: str) -> None:
        is_flag = name == "limiting_factor"
        leading = ("bin", "time") if name == "dust_emission_by_size" else ("time",)
        variable = dataset.createVariable(
            name,
            np.int8 if is_flag else np.float32,
            (*leading, "y", "x"),
            compression="zlib",
            complevel=1,
            shuffle=False,
            chunksizes=(*(1 for _ in leading), *self.grid.shape),
            fill_value=False if is_flag else np.float32(np.nan),
        )
        element = {"long_name": f"emission flux of {name.rpartition('_')[2]} in dust", "units": FLUX_UNITS}
        variable.setncatts(ON_GRID | _ATTRIBUTES.get(name, element))
        variable.cell_methods = "time: mean" if self.periods.are_means else "time: point"


def start_file(dataset: netCDF4.Dataset, grid: Grid, title: str, attributes: Attributes) -> None:
    """Write the global attributes, the dimensions y and x, the coordinates and the cell areas."""
    source = f"dustflux {__version__}"
    dataset.setncatts({"Conventions": "CF-1.8", "title": title, "source": source, "history": f"Written by {source}"})
    dataset.setncatts({OWN_OUTPUT_MARK: __version__, OUTPUT_VERSION_MARK: np.int32(OUTPUT_VERSION)})
    dataset.setncatts(dict(attributes) | {f"wrf_{key}": value for key, value in grid.wrf.items()})
    dataset.createDimension("y", grid.shape[0])
    dataset.createDimension("x", grid.shape[1])
    is_regular = grid.layout == "regular"
    for name, dim, direction, values in zip(
        ("latitude", "longitude"), "yx", ("north", "east"), grid.axes(), strict=True
    ):
        attributes = {"standard_name": name, "long_name": name, "units": f"degrees_{direction}"}
        variable = dataset.createVariable(name, np.float64, (dim,) if is_regular else ("y", "x"))
        variable.setncatts(attributes)
        variable[:] = values.reshape(variable.shape)
        # The dimension's own coordinate must be monotonic, also across the seam of the longitudes.
        axis = dataset.createVariable(dim, np.float64, (dim,))
        ordered = np.unwrap(values.ravel(), period=360) if is_regular else np.zeros(2)
        if (np.diff(ordered) > 0).all() or (np.diff(ordered) < 0).all():
            axis.setncatts(attributes | {"axis": dim.upper()})
            axis[:] = ordered
        else:
            metres = grid.wrf.get(f"D{dim.upper()}") or np.sqrt(np.median(np.asarray(grid.area)))
            axis.setncatts({"standard_name": f"projection_{dim}_coordinate", "units": "m", "axis": dim.upper()})
            axis.long_name = "nominal distance from the first cell"
            axis[:] = metres * np.arange(axis.size)
    area = dataset.createVariable("cell_area", np.float64, ("y", "x"), compression="zlib", complevel=1, shuffle=False)
    area.setncatts(
        {
            "standard_name": "cell_area",
            "long_name": "cell area",
            "units": "m2",
            "coordinates": ON_GRID["coordinates"],
        }
    )
    area[:] = grid.area


def add_map(dataset: netCDF4.Dataset, name: str, values: np.ndarray, attributes: Attributes) -> None:
    """Add a compressed field on the grid."""
    is_flag = values.dtype.kind == "i"
    dtype, fill = (np.int8, np.int8(-1)) if is_flag else (np.float32, np.float32(np.nan))
    variable = dataset.createVariable(name, dtype, ("y", "x"), compression="zlib", complevel=1, fill_value=fill)
    variable.setncatts({**ON_GRID, **attributes})
    variable[:] = values.reshape(variable.shape)


def _write_bins(dataset: netCDF4.Dataset, bins: SizeBins) -> None:
    dataset.createDimension("bin", len(bins))
    for end, diameters in (("lower", bins.lower), ("upper", bins.upper)):
        variable = dataset.createVariable(f"bin_{end}_diameter", np.float64, ("bin",))
        variable.setncatts({"long_name": f"{end} particle diameter of the size bin", "units": "um"})
        variable[:] = diameters


def _write_time(dataset: netCDF4.Dataset, periods: Periods) -> None:
    dataset.createDimension("time", len(periods))
    dataset.createDimension("bounds", 2)
    time = dataset.createVariable("time", np.float64, ("time",))
    time.setncatts({"standard_name": "time", "long_name": "time", "axis": "T", "bounds": "time_bounds"})
    time.setncatts({"units": timeaxis.EPOCH, "calendar": periods.calendar})
    time[:] = periods.times
    dataset.createVariable("time_bounds", np.float64, ("time", "bounds"))[:] = periods.bounds
