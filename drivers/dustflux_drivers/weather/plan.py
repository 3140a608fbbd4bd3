"""From settings to everything that a run needs, with every check that can be made beforehand."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from dustflux import InputError, Surface, atlas
from dustflux.fields import Need
from dustflux_drivers.basics.adjustments import Adjustment, adjusted, adjustments_for
from dustflux_drivers.basics.notes import Note
from dustflux_drivers.basics.settings import Settings
from dustflux_drivers.basics.steps import Steps
from dustflux_drivers.grids.grid import Grid
from dustflux_drivers.grids.land import ice_sheets
from dustflux_drivers.grids.placement import Cells
from dustflux_drivers.readers.quantities import Pace
from dustflux_drivers.readers.variable import Variable
from dustflux_drivers.storage.stamps import Stamp
from dustflux_drivers.storage.stored_state import StoredState
from dustflux_drivers.weather.catalog import Catalog
from dustflux_drivers.weather.choosing import objection, series_of
from dustflux_drivers.weather.domain import Domain
from dustflux_drivers.weather.doubts import doubts_on_heat
from dustflux_drivers.weather.feeds import Feed, FeedMaker, on_cells
from dustflux_drivers.weather.lead_in import lead_in, note_on
from dustflux_drivers.weather.rain import RainHints
from dustflux_drivers.weather.rain_products import UnknownWindow
from dustflux_drivers.weather.series import LackingRecords
from dustflux_drivers.weather.stepping import Weather, choose_steps
from dustflux_drivers.weather.supply import Supplier, Supply

_MOST_WORTH_PACKING = 0.6  # of all cells; beyond that, picking out the live ones costs more than it saves
_RAIN = "precipitation_rate"
_GROUND = (*atlas.SOIL, "roughness_length", "threshold_friction_velocity")


@dataclass(frozen=True)
class Demand:
    """What one consumer, such as a scheme, wants from the files."""

    name: str
    surface: list[Need]
    weather: Callable[[Surface | None], list[Need]]  # given the surface, once that is known
    # The cells that are known to be erodible, and those that may be.
    erodible: Callable[[Surface], tuple[np.ndarray, np.ndarray]] | None = None
    cautions: Sequence[str] = ()
    scale: Callable[[Grid], np.ndarray] | None = None  # multiplies each cell's scale_factor
    memory: float = 0.0  # s, for which it remembers rain
    # Whether it remembers nothing else. If so, it can start at any step, and take another surface each day.
    forgets: bool = False
    adjust: Mapping[str, object] = field(default_factory=dict)  # a scenario's changes, by field


@dataclass(frozen=True, eq=False)
class Share:
    """What one demand gets: its fields that do not change, flat or single values, and the names of the rest.

    A surface field that changes from day to day also stands in `surface`, with its mean over the run.
    """

    surface: dict[str, np.ndarray]
    fixed_weather: dict[str, np.ndarray]
    changing_weather: list[str]
    changing_surface: list[str] = field(default_factory=list)
    factors: dict[str, np.ndarray] = field(default_factory=dict)  # on surface fields; `surface` holds them already
    adjustments: Sequence[Adjustment] = ()  # the fields that do not change hold them already
    stand_ins: Sequence[str] = ()  # the fields that are from the atlas or from --set
    notes: Sequence[Note] = ()  # those of the plan that are about this demand

    def weather_in(self, fields: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return all its weather, given a step's fields."""
        changing = {name: fields[name] for name in self.changing_weather}
        return adjusted(changing, self.adjustments) | self.fixed_weather

    def with_weather_adjusted(self, more: Sequence[Adjustment]) -> "Share":
        """Return the share with further changes to its weather."""
        return replace(self, fixed_weather=adjusted(self.fixed_weather, more), adjustments=[*self.adjustments, *more])

    def surface_in(self, fields: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return the surface fields that change, from a step's fields."""
        changing = adjusted({name: fields[name] for name in self.changing_surface}, self.adjustments)
        return {name: _times(values, self.factors.get(name)) for name, values in changing.items()}

    def on_tile(self, cells: Cells) -> "Share":
        """Return the share of some cells."""
        surface, weather, factors = (
            {name: on_cells(values, cells) for name, values in fields.items()}
            for fields in (self.surface, self.fixed_weather, self.factors)
        )
        return replace(self, surface=surface, fixed_weather=weather, factors=factors)

    def land_map(self) -> np.ndarray | None:
        """Return the land fraction, if it comes from a map."""
        land = self.surface.get("land_fraction")
        return land if land is not None and land.ndim else None


@dataclass(frozen=True, eq=False)
class Plan:
    """A run that is ready to start. The first rank makes it, and every rank holds it."""

    reference: Variable  # whose grid and times are the run's
    weather: Weather
    shares: list[Share]
    readings: dict[str, str]  # how each field is read
    notes: list[Note]  # what is assumed
    initial_state: StoredState | None
    lead_in: Weather | None  # the rain between that state, or a dry start, and the first step
    memory: float  # s; the longest of the demands
    forgets: bool  # whether all of them do
    window: tuple[np.ndarray, np.ndarray]  # the rows and columns of the reference that the run covers
    stamps: dict[Path, Stamp]  # of the files that it reads

    def on_all_cells(self) -> "Plan":
        """Return the plan with no cell passed over."""
        return replace(self, weather=self.weather.on_all_cells(), lead_in=self.lead_in and self.lead_in.on_all_cells())

    def with_notes(self, more: Iterable[Note]) -> "Plan":
        """Return the plan with further notes."""
        return replace(self, notes=[*self.notes, *more])


def make_plan(catalog: Catalog, settings: Settings, demands: Sequence[Demand], *, monthly: bool = False) -> Plan:
    """Find every field, settle the grid and the steps, and read what does not change.

    With `monthly`, the inputs are monthly means and each step is a month.
    """
    supplier = Supplier(catalog, settings, monthly_means=monthly)
    purpose = " and ".join(dict.fromkeys(demand.name for demand in demands))
    surface_needs = [need for demand in demands for need in demand.surface]
    weather_needs = [need for demand in demands for need in demand.weather(None)]
    try:
        supplies = supplier.meet(surface_needs, purpose)
        supplies |= supplier.meet(weather_needs[:1], purpose)
    except InputError:
        supplier.meet([*weather_needs, *surface_needs], purpose)  # names all that is lacking at once
        raise
    pacing = _pacing_variables(catalog, supplies[weather_needs[0]])
    try:
        domain = Domain(catalog, pacing[0], settings.bbox)
    except InputError as error:
        supplier.meet(weather_needs, purpose)
        raise error
    state = StoredState.read(Path(settings.initial_state), domain.grid) if settings.initial_state else None
    steps, earlier, notes = choose_steps(pacing, settings, state, monthly=monthly)
    hints = RainHints(settings.product, pacing[0].is_analysis, state)
    memory, forgets = max(demand.memory for demand in demands), all(demand.forgets for demand in demands)
    if state and state.drying_time < memory and memory > 1:
        raise InputError(
            f"{settings.initial_state} remembers rain for {state.drying_time:g} s, less than this run needs."
        )
    rain_needs = [need for need in weather_needs if _RAIN in need.any_of][:1]

    def rain_at(own: Steps) -> Weather:
        rain = dict(map(FeedMaker(domain, own, hints).open, supplier.meet(rain_needs, purpose).values()))
        return Weather(domain.grid, own, {name: feed for name, feed in rain.items() if isinstance(feed, Feed)})

    if earlier_rain := lead_in(earlier, memory, state, rain_at) if rain_needs and forgets else None:
        steps = replace(steps, previous=int(earlier.times[-1]), previous_duration=int(earlier.durations[-1]))
    maker = FeedMaker(domain, steps, hints, edition=catalog.atlas_edition)

    def opened(needs: list[Need]) -> dict[str, Feed | np.ndarray]:
        met = supplier.meet(needs, purpose)
        fields = {}
        for need, supply in list(met.items()):
            try:
                name, fields[name] = maker.open(supply, may_interpolate=need.optional)
            except InputError as error:
                if not (isinstance(error, LackingRecords | UnknownWindow) and supplier.may_leave_out(need, error)):
                    raise
                del met[need]
        notes.extend(filter(None, (supplier.assumption(need) for need in needs if need not in met)))
        return fields

    shares = []
    feeds: dict[str, Feed] = {}
    erodible, live = np.zeros((2, domain.grid.size), bool)
    for demand in demands:
        first_note = len(notes)
        maps = opened(demand.surface)
        seasonal = {name: feed for name, feed in maps.items() if isinstance(feed, Feed)}
        surface = {name: own.typical(steps) if isinstance(own, Feed) else own for name, own in maps.items()}
        on_surface = [Adjustment.of(*item) for item in demand.adjust.items() if item[0] in surface]
        surface = adjusted(surface, on_surface)
        if not demand.forgets:
            notes += [f"{demand.name} takes the mean of {name} over the period" for name in seasonal]
            seasonal = {}
        factors = {"scale_factor": demand.scale(domain.grid)} if demand.scale else {}
        mapped = [supply for supply in supplier.meet(demand.surface, purpose).values() if supply.recipe]
        if any(supply.field in _GROUND for supply in mapped) and (ice := ice_sheets(domain.grid)) is not None:
            # Soil maps give Antarctica and Greenland a soil: ERA5's is sand.
            factors["erodible_fraction"] = (~ice).astype(np.float32)
            notes.append("ice sheets and shelves do not emit, whatever soil the map gives them")
        surface |= {name: _times(surface.get(name, np.array(1, np.float32)), own) for name, own in factors.items()}
        ground = Surface(shape=(domain.grid.size,), **surface)
        weather = opened(demand.weather(ground))
        known, possible = demand.erodible(ground) if demand.erodible else (np.array(True), np.array(True))
        if seasonal and demand.erodible:  # a map that changes is as good as unknown
            unknown = {name: _times(np.array(np.nan, np.float32), factors.get(name)) for name in seasonal}
            possible = possible | demand.erodible(Surface(shape=ground.shape, **surface | unknown))[1]
        erodible, live = erodible | known, live | possible
        changing = {name: feed for name, feed in weather.items() if isinstance(feed, Feed)}
        fixed = {name: values for name, values in weather.items() if isinstance(values, np.ndarray)}
        changes = adjustments_for(demand.adjust, [*maps, *weather], demand.name)
        notes += map(str, changes)
        taken = [
            own for needs in (demand.surface, demand.weather(ground)) for own in supplier.meet(needs, purpose).values()
        ]
        stand_ins = list(dict.fromkeys(own.field for own in taken if own.is_from_atlas or own.constant is not None))
        fixed, own_notes = adjusted(fixed, changes), [*notes[first_note:], *demand.cautions]
        shares.append(Share(surface, fixed, list(changing), list(seasonal), factors, changes, stand_ins, own_notes))
        feeds |= changing | seasonal

    if _RAIN in feeds and memory > 1 and not state:
        notes.append(note_on(earlier_rain, steps, memory))
    notes += supplier.left_out() + doubts_on_heat(Weather(domain.grid, steps, feeds), erodible)
    notes += [caution for demand in demands for caution in demand.cautions]
    notes += [remark for contents in (*catalog.inputs, *catalog.surfaces) for remark in contents.remarks]
    notes += domain.notes + maker.notes + _unused(catalog, maker.used_files | {domain.coordinates_from})
    notes += [f"--set {name} is not used by {purpose}" for name in supplier.constants if name not in maker.readings]
    worth_packing = live if 0 < live.mean() <= _MOST_WORTH_PACKING else None
    return Plan(
        domain.reference,
        Weather(domain.grid, steps, feeds, erodible, worth_packing),
        shares,
        maker.readings,
        list(dict.fromkeys(notes)),
        state,
        earlier_rain and replace(earlier_rain, live=worth_packing),
        memory,
        forgets,
        (domain.rows, domain.columns),
        catalog.stamps(),
    )


def _times(values: np.ndarray, factor: np.ndarray | None) -> np.ndarray:
    """Multiply by a factor, if there is one. Where it is 0, a missing value does not matter."""
    return values if factor is None else np.where(factor == 0, factor, values * factor)


def _pacing_variables(catalog: Catalog, supply: Supply) -> list[Variable]:
    """Return the variables whose grid and times are the run's: the wind's, unless that is set to a constant."""
    if supply.ingredients:
        first = supply.ingredients[0].variables
        return first + [
            variable
            for item in supply.ingredients[1:]
            for variable in item.variables
            if variable.quantity.pace is Pace.FAST
        ]
    timed = [
        item
        for contents in catalog.inputs
        for item in contents.variables
        if item.times is not None and not item.problem and not objection(item)
    ]
    if not timed:
        raise InputError(f"{catalog.label()} holds no known field with a time axis to take the steps from.")
    quantity = min(timed, key=lambda variable: variable.quantity.pace is not Pace.FAST).quantity
    return series_of([variable for variable in timed if variable.quantity is quantity])[0]


def _unused(catalog: Catalog, used_files: set[str]) -> list[str]:
    """Report the files that give nothing. A surface file that we cannot make sense of is an error."""
    for contents in catalog.surfaces:
        if not contents.variables and contents.file not in used_files and not contents.is_wrf:
            held = ", ".join(other.name for other in contents.others) or "no maps"
            raise InputError(
                f"{contents.file} holds no known surface field (it has {held}).\n"
                f"Say what it holds, as in --surface roughness_length={contents.file}, or under [variables]."
            )
    idle = [item.file for item in (*catalog.surfaces, *catalog.inputs) if item.file not in used_files]
    more = f" and {len(idle) - 3} more" if len(idle) > 3 else ""
    return [f"no field is taken from {', '.join(idle[:3])}{more}"] if idle else []
