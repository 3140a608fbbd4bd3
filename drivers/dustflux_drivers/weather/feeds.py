"""Turning a chosen supply into values on the run's cells."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from dustflux import InputError, atlas
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.steps import Steps
from dustflux_drivers.basics.timeaxis import MONTH
from dustflux_drivers.grids.grid import MAX_CELLS
from dustflux_drivers.grids.land import atlas_on
from dustflux_drivers.readers.description import Centre
from dustflux_drivers.readers.quantities import Pace
from dustflux_drivers.weather.domain import Domain, Placed
from dustflux_drivers.weather.monthly import MonthlyMeans
from dustflux_drivers.weather.rain import Rain, RainHints
from dustflux_drivers.weather.recipes import Recipe
from dustflux_drivers.weather.series import Interpolated, LackingRecords, Series, Snapshots, check_same
from dustflux_drivers.weather.supply import DAY_OF_YEAR, Ingredient, Supply


@dataclass(frozen=True, eq=False)
class Feed:
    """A field that changes with time."""

    recipe: Recipe
    parts: list[Series | np.ndarray]
    origin: str
    where_missing: np.ndarray | None = None  # from the atlas

    def at(self, step: int, findings: Findings) -> np.ndarray:
        """Return the field on the run's cells as flat float32."""
        values = [part if isinstance(part, np.ndarray) else part.at(step, findings) for part in self.parts]
        made = self.recipe.make(*values).astype(np.float32, copy=False)
        return made if self.where_missing is None else np.where(np.isnan(made), self.where_missing, made)

    def on_band(self, cells: slice) -> "Feed":
        """Return the field on some whole rows."""
        parts = [on_cells(part, cells) if isinstance(part, np.ndarray) else part.on_band(cells) for part in self.parts]
        filling = None if self.where_missing is None else on_cells(self.where_missing, cells)
        return replace(self, parts=parts, where_missing=filling)


def on_cells(values: np.ndarray, cells: slice) -> np.ndarray:
    """Return a part of a flat field. A single value holds everywhere."""
    return values[..., cells] if values.ndim else values


@dataclass(frozen=True, eq=False)
class _DaysOfYear:
    steps: Steps
    cells: int

    def at(self, step: int, findings: Findings) -> np.ndarray:
        return np.full(self.cells, timeaxis.date(int(self.steps.starts[step]), self.steps.calendar).dayofyr, np.float32)

    def on_band(self, cells: slice) -> "_DaysOfYear":
        return replace(self, cells=cells.stop - cells.start)


class FeedMaker:
    """Opens supplies on one domain and period, and keeps a record of how each field is read."""

    def __init__(self, domain: Domain, steps: Steps, rain_hints: RainHints, *, fill: bool = False) -> None:
        self._fill = fill  # what maps leave open comes from the atlas
        self._domain, self._steps, self._rain_hints = domain, steps, rain_hints
        self._opened: dict[str, Feed | np.ndarray] = {}
        self.readings: dict[str, str] = {}
        self.notes: list[str] = []
        self.used_files: set[str] = set()

    def open(self, supply: Supply) -> tuple[str, Feed | np.ndarray]:
        """Return the field, and a feed or, if they do not change, its values: flat, or a single one."""
        refusals: list[InputError] = []
        for option in (supply, *supply.fallbacks):
            notes, used_files = list(self.notes), set(self.used_files)
            try:
                if option.field not in self._opened:
                    self._opened[option.field] = self._open(option)
                return option.field, self._opened[option.field]
            except InputError as error:
                if not refusals and not isinstance(error, LackingRecords):
                    raise
                refusals.append(error)
                del self.readings[option.field]
                self.notes, self.used_files = [*notes, f"{option.describe()} does not cover the run"], used_files
        raise refusals[0]

    def _open(self, supply: Supply) -> Feed | np.ndarray:
        self.readings[supply.field] = supply.describe()
        if supply.is_from_atlas:
            return self._from_atlas(supply.field)
        if supply.field == DAY_OF_YEAR and supply.constant is None:
            return Feed(Recipe(DAY_OF_YEAR, ()), [_DaysOfYear(self._steps, self._domain.grid.size)], supply.describe())
        if supply.recipe is None:
            return np.array(supply.constant, np.float32)
        fills = self._fill and supply.field in (*atlas.MAPS, *atlas.SOIL)
        own_parts, ways = zip(*(self._part(item, fills) for item in supply.ingredients), strict=True)
        parts = [*own_parts, *(self.open(other)[1] for other in supply.other_fields)]
        self.readings[supply.field] += "".join(f"; {way}" for way in dict.fromkeys(chain(*ways)) if way)
        feed = Feed(supply.recipe, parts, supply.describe())
        if not all(isinstance(part, np.ndarray) for part in parts):
            if fills:
                self.readings[supply.field] += "; from the atlas where it is missing"
            return replace(feed, where_missing=self._from_atlas(supply.field)) if fills else feed
        try:
            values = feed.at(0, Findings())
        except InputError as error:
            raise InputError(f"{feed.origin}: {error}. Replace that table under [tables] in a config file.") from None
        if fills and (missing := np.isnan(values)).any():
            self.readings[supply.field] += f"; from the atlas in {missing.sum():,} cells that it leaves open"
            return np.where(missing, self._from_atlas(supply.field), values)
        return values

    @cached_property
    def _atlas(self) -> atlas.Atlas:
        return atlas_on(self._domain.grid)

    def _from_atlas(self, field: str) -> np.ndarray:
        values = self._atlas[field]
        return values.ravel() if values.ndim else values

    def _part(self, ingredient: Ingredient, in_part: bool) -> tuple[Series | np.ndarray, list[str]]:
        variables, first = ingredient.variables, ingredient.variables[0]
        pace = first.quantity.pace
        stamps = [variable.times for variable in variables if variable.times is not None]
        one_time = pace is Pace.SLOW and (not stamps or np.ptp(np.concatenate(stamps)) == 0)
        is_fixed = pace is Pace.STATIC or (not first.is_climatology and (one_time or not stamps))
        if first.quantity.name == "precipitation_amount":
            is_fixed = False
        if ingredient.is_map and (is_fixed or first.is_climatology):
            self.notes += [f"{other} is not used: {first.file} comes first" for other in variables[1:2]]
            variables = variables[:1]
        elif not is_fixed and stamps and pace is Pace.SLOW:  # such as wrfout beside a geo_em
            variables = [variable for variable in variables if variable.times is not None]
        sources = [self._domain.place(variable, is_map=ingredient.is_map, in_part=in_part) for variable in variables]
        self.used_files |= {variable.file for variable in variables}
        self.notes += [remark for variable in variables for remark in variable.remarks]
        _check_percentages(sources[0])
        ways = []
        if self._domain.is_regridded(sources[0]):
            ways.append("nearest cell" if sources[0].placement.members is None else "averaged over each cell")

        if is_fixed:
            return self._fixed(sources), [
                *ways,
                "" if pace is Pace.STATIC or len(self._steps) == 1 else "constant in time",
            ]
        if pace is Pace.SLOW:
            slow = Interpolated(sources, self._steps)
            return slow, [*ways, slow.how]
        if self._steps.nominal == MONTH:
            means = MonthlyMeans(sources, self._steps, self._rain_hints.product)
            return means, [*ways, means.how]
        if first.quantity.name.startswith("precipitation"):
            rain = Rain(sources, self._steps, self._rain_hints)
            self.notes += rain.notes
            return rain, [*ways, rain.how]
        snapshots = Snapshots.of(sources, self._steps)
        return snapshots, [*ways, snapshots.how]

    def _fixed(self, sources: list[Placed]) -> np.ndarray:
        first, last = sources[0], sources[-1]
        if first.variable.layers:
            return np.stack([first.read(layer) for layer in range(first.variable.layers)])
        values = first.read(0)
        # These models' land use and soil types change with their sea ice.
        if (
            last is not first
            and first.variable.centre not in (Centre.WRF, Centre.NCEP)
            and not first.variable.grid.ioapi
        ):
            check_same((first.variable, 0), values, (last.variable, 0), last.read(0))
        return values


def _check_percentages(source: Placed) -> None:
    """Refuse greenness in percent that stays below 1% on the whole globe, as in some of NCEP's flux files."""
    variable, grid = source.variable, source.variable.grid
    if variable.quantity.name != "green_fraction" or variable.conversion()[0] != 0.01 or grid.crs:
        return
    if (
        grid.layout == "regular"
        and np.ptp(grid.axes()[0]) > 120
        and np.ptp(grid.axes()[1]) > 300
        and grid.size <= MAX_CELLS
    ):
        highest = np.fmax.reduce(variable.read(0, *(slice(0, length) for length in grid.shape)), axis=None)
        if 0 < highest <= 0.01:
            raise InputError(
                f"{variable} is labelled percent, but reaches only {100 * highest:.2g} on the whole globe. If it is a "
                'fraction, put this in the config file under [variables]: green_fraction = { units = "1" }'
            )
