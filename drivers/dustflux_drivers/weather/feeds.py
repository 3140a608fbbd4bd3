"""Turning a chosen supply into values on the run's cells."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, product

import numpy as np

from dustflux import InputError, atlas
from dustflux.fields import FIELDS, SURFACE_FIELDS
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.steps import Steps
from dustflux_drivers.basics.timeaxis import MONTH
from dustflux_drivers.grids.grid import MAX_CELLS
from dustflux_drivers.grids.land import atlas_on
from dustflux_drivers.grids.placement import Cells
from dustflux_drivers.readers import producers
from dustflux_drivers.readers.description import Centre
from dustflux_drivers.readers.quantities import Pace
from dustflux_drivers.readers.variable import Variable
from dustflux_drivers.weather.coast import Coast
from dustflux_drivers.weather.daily import AtlasMonths, Daily, at_noon
from dustflux_drivers.weather.domain import Domain, Placed
from dustflux_drivers.weather.monthly import MonthlyMeans
from dustflux_drivers.weather.rain import Rain, RainHints
from dustflux_drivers.weather.recipes import Recipe
from dustflux_drivers.weather.series import Interpolated, LackingRecords, Series, Snapshots, check_same
from dustflux_drivers.weather.supply import DAY_OF_YEAR, Ingredient, Supply
from dustflux_drivers.weather.windows import are_running_means, is_monthly


@dataclass(frozen=True, eq=False)
class Feed:
    """A field that changes with time."""

    recipe: Recipe
    parts: list[Series | np.ndarray]
    origin: str

    def at(self, step: int, findings: Findings) -> np.ndarray:
        """Return the field on the run's cells as flat float32."""
        values = [part if isinstance(part, np.ndarray) else part.at(step, findings) for part in self.parts]
        return self.recipe.make(*values).astype(np.float32, copy=False)

    def typical(self, steps: Steps) -> np.ndarray:
        """Return a map's mean over a few steps that stand for the run; for classes, the first."""
        samples = [0] if FIELDS[self.recipe.field].classes else steps.samples()
        return np.asarray(sum(self.at(step, Findings()) for step in samples) / np.float32(len(samples)))

    def on_tile(self, cells: Cells) -> "Feed":
        """Return the field on some cells."""
        parts = [on_cells(part, cells) if isinstance(part, np.ndarray) else part.on_tile(cells) for part in self.parts]
        return replace(self, parts=parts)

    def all_parts(self) -> Iterator[Series | np.ndarray]:
        """Iterate over the parts, and those of any feed among them."""
        for part in self.parts:
            yield from part.all_parts() if isinstance(part, Feed) else [part]


def on_cells(values: np.ndarray, cells: Cells) -> np.ndarray:
    """Return a part of a flat field. A single value holds everywhere."""
    return values[..., cells] if values.ndim else values


@dataclass(frozen=True, eq=False)
class _DaysOfYear:
    steps: Steps
    cells: int

    def at(self, step: int, findings: Findings) -> np.ndarray:
        return np.full(self.cells, timeaxis.date(int(self.steps.starts[step]), self.steps.calendar).dayofyr, np.float32)

    def on_tile(self, cells: Cells) -> "_DaysOfYear":
        return replace(self, cells=cells.stop - cells.start if isinstance(cells, slice) else cells.size)


class FeedMaker:
    """Opens supplies on one domain and period, and keeps a record of how each field is read."""

    def __init__(self, domain: Domain, steps: Steps, rain_hints: RainHints, *, edition: int | None = None) -> None:
        self._edition = edition  # of the atlas, if it fills what maps leave open
        self._domain, self._steps, self._rain_hints = domain, steps, rain_hints
        self._opened: dict[str, Feed | np.ndarray] = {}
        self.readings: dict[str, str] = {}
        self.notes: list[str] = []
        self.used_files: set[str] = set()
        self._interpolates = False  # whether weather that lacks some steps may be

    def open(self, supply: Supply, *, may_interpolate: bool = False) -> tuple[str, Feed | np.ndarray]:
        """Return the field, and a feed or, if they do not change, its values: flat, or a single one."""
        refusals: list[InputError] = []
        for interpolates, option in product((False, True)[: 1 + may_interpolate], (supply, *supply.fallbacks)):
            self._interpolates = interpolates
            notes, used_files = list(self.notes), set(self.used_files)
            try:
                if option.field not in self._opened:
                    self._opened[option.field] = self._open(option)
                return option.field, self._opened[option.field]
            except InputError as error:
                del self.readings[option.field]
                if not refusals and not isinstance(error, LackingRecords):
                    raise
                refusals.append(error)
                self.notes, self.used_files = (
                    notes + [f"{option.describe()} does not cover the run"] * bool(supply.fallbacks),
                    used_files,
                )
        raise refusals[0]

    def _open(self, supply: Supply) -> Feed | np.ndarray:
        self.readings[supply.field] = supply.describe()
        if supply.is_from_atlas:
            if self._atlas.has_seasons(supply.field):
                self.readings[supply.field] += "; by month, interpolated to each day"
            elif supply.field == "green_fraction":
                self.readings[supply.field] += "; a yearly mean"
            return self._from_atlas(supply.field)
        if supply.field == DAY_OF_YEAR and supply.constant is None:
            return Feed(Recipe(DAY_OF_YEAR, ()), [_DaysOfYear(self._steps, self._domain.grid.size)], supply.describe())
        if supply.recipe is None:
            return np.array(supply.constant, np.float32)
        fills = self._edition is not None and supply.field in atlas.fields(self._edition)
        own_parts, ways = zip(*(self._part(item, fills) for item in supply.ingredients), strict=True)
        parts = [*own_parts, *(self.open(other)[1] for other in supply.other_fields)]
        self.readings[supply.field] += "".join(f"; {way}" for way in dict.fromkeys(chain(*ways)) if way)
        feed = Feed(supply.recipe, parts, supply.describe())
        if not all(isinstance(part, np.ndarray) for part in parts):
            if fills:
                self.readings[supply.field] += "; from the atlas where it is missing"
                feed = self._filled(feed, feed)
            return self._daily(supply.field, feed, feed.origin) if supply.field in SURFACE_FIELDS else feed
        try:
            values = feed.at(0, Findings())
        except InputError as error:
            raise InputError(f"{feed.origin}: {error}. Replace that table under [tables] in a config file.") from None
        if fills and (missing := np.isnan(values)).any():
            self.readings[supply.field] += f"; from the atlas in {missing.sum():,} cells that it leaves open"
            filled = self._filled(values, feed)
            return filled if self._atlas.has_seasons(supply.field) else filled.at(0, Findings())
        return values

    @cached_property
    def _coast(self) -> Coast | None:
        return Coast.of(self._domain)

    @cached_property
    def _atlas(self) -> atlas.Atlas:
        return atlas_on(self._domain.grid, self._edition or atlas.NEWEST)

    def _from_atlas(self, field: str) -> Feed | np.ndarray:
        if self._atlas.has_seasons(field):
            return self._daily(field, AtlasMonths.of(self._atlas, field, self._steps), "the atlas")
        values = self._atlas[field]
        return values.ravel() if values.ndim else values

    def _daily(self, field: str, series: Series, origin: str) -> Feed:
        return Feed(Recipe(field, ()), [Daily(series, self._steps.days)], origin)

    def _filled(self, values: Feed | np.ndarray, feed: Feed) -> Feed:
        field = feed.recipe.field
        return Feed(Recipe(field, (), _first_known), [values, self._from_atlas(field)], feed.origin)

    def _part(self, ingredient: Ingredient, in_part: bool) -> tuple[Series | np.ndarray, list[str]]:
        variables, first = ingredient.variables, ingredient.variables[0]
        pace, steps = first.quantity.pace, self._steps
        if pace is Pace.STATIC and self._changes(ingredient, in_part):
            pace, steps = Pace.SLOW, at_noon(steps)
        elif pace is Pace.FAST and (ingredient.is_map or first.is_climatology):
            pace = Pace.SLOW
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
        if first.quantity.name in producers.row_of(first.producer).undefined_at_sea and self._coast:
            sources = list(map(self._coast.from_land, sources))
            ways.append("at the coast, from the land beside it")

        if is_fixed:
            return self._fixed(sources), [
                *ways,
                "" if pace is Pace.STATIC or len(self._steps) == 1 else "constant in time",
            ]
        if pace is Pace.SLOW:
            slow = Interpolated(sources, steps)
            return slow, [*ways, slow.how]
        if self._steps.nominal == MONTH:
            means = MonthlyMeans(sources, self._steps, self._rain_hints.product)
            return means, [*ways, means.how]
        if first.quantity.name.startswith("precipitation") or (
            first.quantity.may_be_map and are_running_means(variables)
        ):
            rain = Rain(sources, self._steps, self._rain_hints)
            self.notes += rain.notes
            return rain, [*ways, rain.how]
        try:
            snapshots = Snapshots.of(sources, self._steps)
        except LackingRecords:
            if not (self._interpolates and first.quantity.may_be_map and np.ptp(np.concatenate(stamps))):
                raise
            slow = Interpolated(sources, steps)
            return slow, [*ways, slow.how]
        return snapshots, [*ways, snapshots.how]

    def _changes(self, ingredient: Ingredient, in_part: bool) -> bool:
        """Tell whether a surface field is a series of different maps. Many files repeat one map at every time."""
        first = ingredient.variables[0]
        # One map a file is a series only if there are several: two files may be two sources of the same field.
        variables = ingredient.variables if len(ingredient.variables) > 2 and not first.is_climatology else [first]
        if first.layers or _has_sea_ice(first) or not (ingredient.is_map or is_monthly(variables)):
            return False
        records = [(own, record) for own in variables for record in range(_record_count(own))]
        if len(records) < 2 or not (first.is_climatology or all(own.times is not None for own in variables)):
            return False
        chosen = np.unique(np.linspace(0, len(records) - 1, 12).round().astype(int))
        maps = (
            self._domain.place(own, is_map=ingredient.is_map, in_part=in_part).read(record)
            for own, record in (records[index] for index in chosen)
        )
        earliest, precision = next(maps), 2 * first.packing_step(0) + 1e-12
        return not all(np.allclose(later, earliest, 1e-5, precision, equal_nan=True) for later in maps)

    def _fixed(self, sources: list[Placed]) -> np.ndarray:
        first, last = sources[0], sources[-1]
        if first.variable.layers:
            return np.stack([first.read(layer) for layer in range(first.variable.layers)])
        values = first.read(0)
        if last is not first and not _has_sea_ice(first.variable):
            check_same((first.variable, 0), values, (last.variable, 0), last.read(0))
        return values


def _first_known(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), others, values)


def _record_count(variable: Variable) -> int:
    return 12 if variable.is_climatology else 1 if variable.times is None else variable.times.size


def _has_sea_ice(variable: Variable) -> bool:
    """Tell the models whose land use and soil types change with their sea ice, which is no season of the land."""
    return variable.centre in (Centre.WRF, Centre.NCEP) or bool(variable.grid.ioapi)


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
