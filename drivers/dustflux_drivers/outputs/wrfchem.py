"""A wrfchemi file for WRF-Chem: a new one, or a copy of the user's with the dust added."""

import re
import shutil
from collections.abc import Iterable
from pathlib import Path

import netCDF4
import numpy as np

from dustflux import InputError
from dustflux_drivers.grids.grid import Grid
from dustflux_drivers.outputs.periods import Periods
from dustflux_drivers.outputs.spool import Record, fluxes_of
from dustflux_drivers.outputs.writer import Attributes, ModelFileWriter
from dustflux_drivers.readers.wrf import WrfFile, is_wrf
from dustflux_drivers.storage.files import InputFile
from dustflux_drivers.storage.marks import OWN_OUTPUT_MARK
from dustflux_drivers.storage.stores import open_store

# By emiss_opt: the variable for dust below 2.5 um, and the one for 2.5-10 um alone.
_SPECIES: dict[int, tuple[str, ...]] = {
    **dict.fromkeys((5, 6, 8, 11), ("E_PM_25", "E_PM_10")),
    **dict.fromkeys((3, 10), ("E_PM25J", "E_PM_10")),
    **dict.fromkeys((14, 15), ("E_PM25J", "E_PM10")),
    9: ("E_DUST_A1", "E_DUST_A3"),
    4: ("E_PM25J",),
}
_DEFAULT_OPTION = 5
_MICROGRAMS_PER_KG = 1e9
_STAMP = "%Y-%m-%d_%H:%M:%S"
_SURFACE = ("south_north", "west_east")


class WrfChemWriter(ModelFileWriter):
    """Dust in ug m-2 s-1, in the lowest emission level."""

    format = "wrfchem"

    def __init__(
        self, grid: Grid, periods: Periods, *, emiss_opt: int | None, kemit: int | None, add_to: Path | None
    ) -> None:
        super().__init__(grid, periods)
        self._emiss_opt, self._kemit, self._add_to = emiss_opt, kemit, add_to
        self._step, self._stamps = self.even_step(), [date.strftime(_STAMP) for date in self.dates]
        if not grid.wrf:
            raise self.refusal("WRF-Chem reads emissions on its own grid, so the weather must be WRF's")
        if emiss_opt not in (None, *_SPECIES):
            raise InputError(f"emiss_opt {emiss_opt} has no species for dust. Use one of {sorted(_SPECIES)}.")
        self._species = _SPECIES[emiss_opt or _DEFAULT_OPTION]
        self._frames = list(self._stamps)
        if add_to:
            self._check_existing(add_to)
        else:
            stated = tuple(self.grid.wrf_header.get(f"{axis}_GRID_DIMENSION") for axis in ("SOUTH-NORTH", "WEST-EAST"))
            if None not in stated and stated != tuple(length + 1 for length in self.grid.shape):
                raise self.refusal("the weather is cut out of a larger WRF domain, and WRF-Chem needs all of it")
        if len(self._species) == 1:
            self.notes.append("there is no species for coarse dust: the file holds only the part below 2.5 um")

    def _check_existing(self, path: Path) -> None:
        if self._kemit:
            raise InputError(f"--kemit is for a new file; {path} keeps its own levels.")
        with open_store(InputFile(path, "netcdf")) as store:
            if OWN_OUTPUT_MARK in store.attrs:
                raise InputError(f"{path} already holds dust from dustflux. Add to the original file.")
            if not is_wrf(store) or "Times" not in store.names:
                raise InputError(f"{path} is not a wrfchemi file: it lacks Times, south_north or west_east.")
            grid = WrfFile(InputFile(path, "netcdf"), store).contents({}).grid
            assert grid is not None
            if grid.shape != self.grid.shape or (
                (grid.latitude is not None or grid.wrf) and not grid.matches(self.grid)
            ):
                raise InputError(
                    f"{path} is on another grid: {grid.describe()}, where the run has {self.grid.describe()}."
                )
            self._frames = [row.tobytes().decode(errors="replace") for row in store.read("Times")]
            self._species = self._species_in(path, store.names)
            for name in self._species:
                info = store.info(name)
                if (
                    len(info.dims) != 4
                    or info.dims[2:] != _SURFACE
                    or not re.match(r"\s*(ug|\u00b5g|$)", str(info.attrs.get("units", "")))
                ):
                    raise InputError(f"{name} in {path} is not in ug m-2 s-1 on (Time, level, south_north, west_east).")
        if absent := sorted(set(self._frames) - set(self._stamps)):
            raise InputError(f"{path} has a frame at {absent[0]}, for which this run has no step.")
        if len(set(self._frames)) < len(self._stamps):
            self.notes.append(
                f"{path} has {len(self._frames)} of the run's {len(self._stamps)} times; the totals are of all"
            )

    def _species_in(self, path: Path, names: list[str]) -> tuple[str, ...]:
        candidates = [self._species] if self._emiss_opt else list(dict.fromkeys(_SPECIES.values()))
        present = [species for species in candidates if set(species) <= set(names)]
        present = [species for species in present if len(species) == max(map(len, present))]
        if len(present) != 1:
            listed = "; ".join(" and ".join(species) for species in present or candidates)
            raise InputError(f"{path} has {'several' if present else 'none'} of {listed}. Name your --emiss-opt.")
        return present[0]

    def write(self, path: Path, records: Iterable[Record], attributes: Attributes) -> None:
        if self._add_to:
            shutil.copyfile(self._add_to, path)
        else:
            self._create(path)
        with netCDF4.Dataset(path, "a") as dataset:
            dataset.setncatts(attributes)
            dataset.set_auto_mask(False)
            frames: dict[str, list[int]] = {}
            for frame, stamp in enumerate(self._frames):
                frames.setdefault(stamp, []).append(frame)
            for stamp, record in zip(self._stamps, records, strict=True):
                by_size = fluxes_of(record, self.grid.shape)["dust_emission_by_size"]
                for name, dust in zip(self._species, by_size, strict=False):
                    for frame in frames.get(stamp, []):
                        dataset[name][frame, 0] += _MICROGRAMS_PER_KG * dust

    def _create(self, path: Path) -> None:
        with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as dataset:
            dataset.setncatts(
                self.grid.wrf_header | {"TITLE": " DUST EMISSIONS FOR WRF-CHEM V4.x", "START_DATE": self._stamps[0]}
            )
            levels = self._kemit or 1
            sizes = {
                "Time": None,
                "DateStrLen": 19,
                "emissions_zdim": levels,
                **dict(zip(_SURFACE, self.grid.shape, strict=True)),
            }
            for dim, size in sizes.items():
                dataset.createDimension(dim, size)
            times = dataset.createVariable("Times", "S1", ("Time", "DateStrLen"))
            names = [*self._species, *(["E_PM25I"] if "E_PM25J" in self._species else [])]  # dust has no Aitken mode
            for name in names:
                variable = dataset.createVariable(name, np.float32, ("Time", "emissions_zdim", *_SURFACE))
                variable.setncatts({"FieldType": np.int32(104), "MemoryOrder": "XYZ", "description": "wind-blown dust"})
                variable.setncatts({"units": "ug/m3 m/s", "stagger": ""})
            for frame, stamp in enumerate(self._stamps):
                times[frame] = np.frombuffer(stamp.encode(), "S1")
                for name in names:
                    dataset[name][frame] = 0

    def advice(self, path: Path) -> str:
        into = f"The dust is in {' and '.join(self._species)}; set dust_opt = 0, so that it is not emitted twice."
        if self._add_to:
            return into
        domain = int(str(self.grid.wrf_header.get("GRID_ID", 1)))
        return (
            f"For WRF-Chem: name the file wrfchemi_d{domain:02}_{self._stamps[0]}, and set\n"
            f"  io_style_emissions = 2, auxinput5_interval_s = {self._step}, "
            f"frames_per_auxinput5 = {len(self._stamps)}, kemit = {self._kemit or 1}, "
            f"emiss_opt = {self._emiss_opt or _DEFAULT_OPTION}\n{into}"
        )
