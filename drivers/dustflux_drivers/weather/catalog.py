"""Everything that the inputs and surface files hold."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from dustflux.errors import InputError, unknown
from dustflux_drivers.basics.settings import Input, Mapped, Settings, split_surface
from dustflux_drivers.grids.grid import Grid
from dustflux_drivers.readers import cf, grib, rasters, wrf
from dustflux_drivers.readers.quantities import BY_NAME, QUANTITIES, Pace
from dustflux_drivers.readers.variable import Contents, Variable
from dustflux_drivers.storage.files import InputFile, find_files
from dustflux_drivers.storage.marks import OWN_OUTPUT_MARK
from dustflux_drivers.storage.stores import InMemory, Source, open_store

_WEATHER_ROUGHNESS_NAMES = ("fsr", "var244", "ZNT")


@dataclass
class Catalog:
    """The contents of every file; no field has been read yet."""

    inputs: list[Contents] = field(default_factory=list)
    surfaces: list[Contents] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)
    _grids: list[Grid] = field(default_factory=list)

    @classmethod
    def scan(cls, settings: Settings) -> "Catalog":
        """Look into every file that the settings name."""
        if not settings.inputs:
            raise InputError("No input given. Name weather files, folders or patterns.")
        for name in settings.variables:
            if name not in QUANTITIES:
                raise unknown("quantity under [variables]:", name, QUANTITIES)
        catalog = cls()
        catalog.inputs += catalog._scan(settings.inputs, settings.variables, "")
        for holds, file in map(split_surface, settings.surface):
            if holds and holds.lower() not in BY_NAME:
                raise unknown("quantity for --surface:", holds, QUANTITIES)
            holds = holds and BY_NAME[holds.lower()].name
            catalog.surfaces += catalog._scan([file], settings.variables, holds)
        if not catalog.inputs:
            raise InputError(f"{settings.inputs[0]} holds only earlier dustflux output, no weather.")
        for name, entry in settings.variables.items():
            if entry.name and not any(item.name == entry.name for item in catalog.variables()):
                raise InputError(f"[variables] names {entry.name!r} for {name}, but no file holds such a variable.")
        return catalog

    @classmethod
    def of_map(cls, path: Path, holds: str) -> "Catalog":
        """Look into one map that holds a known quantity."""
        catalog = cls()
        catalog.surfaces += catalog._scan([path], {}, holds)
        return catalog

    def variables(self) -> Iterator[Variable]:
        """Iterate over the variables of all files."""
        return (variable for contents in (*self.inputs, *self.surfaces) for variable in contents.variables)

    def in_inputs(self, quantity: str) -> list[Variable]:
        """Return a quantity's variables among the inputs."""
        return _holding(self.inputs, quantity)

    def in_surfaces(self, quantity: str) -> list[Variable]:
        """Return a quantity's variables among the surface files, which never supply weather."""
        return [] if QUANTITIES[quantity].pace is Pace.FAST else _holding(self.surfaces, quantity)

    def label(self) -> str:
        """Name the inputs briefly."""
        more = len(self.inputs) - 1
        return self.inputs[0].file + (f" (with {more} more file{'s' if more > 1 else ''})" if more else "")

    def _scan(self, entries: Sequence[Input], mapping: Mapping[str, Mapped], holds: str) -> Iterator[Contents]:
        datasets = [entry for entry in entries if not isinstance(entry, str | os.PathLike)]
        files = find_files(entry for entry in entries if isinstance(entry, str | os.PathLike))
        self.paths += [Path(dataset.encoding["source"]) for dataset in datasets if "source" in dataset.encoding]
        sources: list[Source] = [*files, *map(InMemory, datasets)]
        for source in sources:
            if contents := _read_contents(source, mapping, holds):
                if isinstance(source, InputFile):
                    self.paths.append(source.path)
                    contents = replace(contents, path=source.path)
                shared = cache(self._shared)  # a file's variables mostly hold one grid: compare it once
                for variable in contents.variables:
                    variable.grid = shared(variable.grid)
                    _apply_mapping(variable, mapping)
                yield replace(contents, grid=contents.grid and shared(contents.grid))

    def _shared(self, grid: Grid) -> Grid:
        """Keep one copy of each grid, however many files are on it."""
        for known in self._grids[-8:]:
            comparable = known.layout == grid.layout and (known.latitude is None) == (grid.latitude is None)
            if known is grid or (comparable and known.matches(grid)):
                return known
        self._grids.append(grid)
        return grid


def _holding(files: list[Contents], quantity: str) -> list[Variable]:
    return [variable for contents in files for variable in contents.variables if variable.quantity.name == quantity]


def _read_contents(source: Source, mapping: Mapping[str, Mapped], holds: str) -> Contents | None:
    """Return what a file holds, or None for earlier output that merely lies among the inputs."""
    if isinstance(source, InputFile) and source.kind in ("geotiff", "esri-ascii"):
        return rasters.read_contents(source, holds)
    if isinstance(source, InputFile) and source.kind == "grib":
        contents = grib.read_contents(source)
    else:
        with open_store(source) as store:
            if OWN_OUTPUT_MARK in store.attrs and isinstance(source, InputFile) and not source.named:
                return None
            if holds and len(names := cf.data_names(store)) == 1:
                mapping = {**mapping, holds: Mapped(names[0], mapping.get(holds, Mapped()).units)}
            is_wrf = wrf.is_wrf(store)
            contents = (
                wrf.WrfFile(source, store).contents(mapping) if is_wrf else cf.read_contents(source, store, mapping)
            )
    if holds:
        contents = replace(contents, variables=_holding([contents], holds))
        if not contents.variables:
            raise InputError(
                f"Cannot tell which variable of {source} is {holds}. Name it under [variables] in a config file."
            )
    return contents


def _apply_mapping(variable: Variable, mapping: Mapping[str, Mapped]) -> None:
    variable.units = mapping.get(variable.quantity.name, Mapped()).units or variable.units
    if variable.quantity.name == "roughness_length" and variable.name in _WEATHER_ROUGHNESS_NAMES:
        variable.problem = "is a weather model's roughness, which is not an aeolian roughness length."
