"""A run's state in a file. It is on the whole grid, so the next run may have any number of ranks."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import netCDF4
import numpy as np

from dustflux import InputError, __version__
from dustflux_drivers.basics.documents import Document
from dustflux_drivers.grids.grid import Grid
from dustflux_drivers.storage import handles
from dustflux_drivers.storage.marks import OWN_OUTPUT_MARK
from dustflux_drivers.storage.stores import open_netcdf
from dustflux_drivers.storage.target import whole_file

STATE_FILE_VERSION = 1
CHECKPOINT_VERSION = 2  # of one leg of a run, with its mass in exact parts; version 1 was of a whole run


class RainTotal(NamedTuple):
    """An accumulation in kg m-2: its value at `time`, counted from `start`."""

    time: int
    start: int
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class StoredState:
    """The state after the step at `time`. A checkpoint also holds the run's `progress` and `sums`."""

    time: int
    calendar: str
    nominal: int
    drying_time: float
    time_since_rain: np.ndarray
    rain: RainTotal | None = None
    progress: Document = field(default_factory=dict)
    sums: dict[str, np.ndarray] = field(default_factory=dict)  # with cells along the last axis

    def write(self, path: Path, grid: Grid) -> None:
        """Write the file whole, or not at all."""
        arrays = {"time_since_rain": self.time_since_rain} | {
            f"sum_{name}": values for name, values in self.sums.items()
        }
        about = {name: getattr(self, name) for name in ("time", "calendar", "nominal", "drying_time", "progress")}
        if self.rain:
            arrays["rain_total"], about["rain"] = self.rain.values, self.rain[:2]
        with handles.libraries():
            # Built in memory, so that a full disk is an ordinary error and not one inside the HDF5 library.
            dataset = netCDF4.Dataset("state", "w", memory=2**16)
            dataset.setncatts({"title": "dustflux state", OWN_OUTPUT_MARK: __version__, "about": json.dumps(about)})
            version = CHECKPOINT_VERSION if self.progress else STATE_FILE_VERSION
            dataset.setncatts({"dustflux_state_version": np.int32(version), "layout": grid.layout, "shape": grid.shape})
            for name, values in (arrays | dict(zip(("latitude", "longitude"), grid.axes(), strict=True))).items():
                dims = tuple(f"{name}_{axis}" for axis in range(values.ndim))
                for dim, length in zip(dims, values.shape, strict=True):
                    dataset.createDimension(dim, length)
                dataset.createVariable(name, np.float64, dims, fletcher32=True, fill_value=False)[:] = values
            content = dataset.close()
        with whole_file(path) as temporary:
            temporary.write_bytes(content)

    @classmethod
    def read(cls, path: Path, grid: Grid) -> "StoredState":
        """Read a state, which must be on this grid."""
        with _opened(path) as dataset:
            about, arrays = json.loads(dataset.about), {name: item[:] for name, item in dataset.variables.items()}
            own = Grid(tuple(dataset.shape), dataset.layout, arrays["latitude"], arrays["longitude"])
            rain = RainTotal._make([*about.pop("rain"), arrays["rain_total"]]) if "rain" in about else None
            sums = {name[4:]: values for name, values in arrays.items() if name.startswith("sum_")}
            state = cls(**about, time_since_rain=arrays["time_since_rain"], rain=rain, sums=sums)
        if not own.matches(grid):
            raise InputError(f"The state in {path} has {own.describe()}, but the run has {grid.describe()}.")
        return state


def progress_in(path: Path) -> Document:
    """Return a checkpoint's progress, without reading its cells."""
    with _opened(path) as dataset:
        return dict(json.loads(dataset.about)["progress"])


@contextmanager
def _opened(path: Path) -> Iterator[netCDF4.Dataset]:
    with handles.libraries(), open_netcdf(path, str(path)) as dataset:
        version = getattr(dataset, "dustflux_state_version", None)
        if version is None:
            raise InputError(f"{path} is not a state file. A run writes one with --save-state.")
        if version > CHECKPOINT_VERSION:
            raise InputError(f"{path} has state version {version}; this release reads up to {CHECKPOINT_VERSION}.")
        dataset.set_auto_mask(False)
        try:
            yield dataset
        except (RuntimeError, AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"The state in {path} is damaged ({error}).") from None
