"""An inventory on a grid, from hourly or monthly weather that is streamed over the ranks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dustflux import elements
from dustflux.fields import Need
from dustflux.inventory import DEFAULT_FACTORS, SEASONS, InventoryParameters
from dustflux.schemes.shared import LAND_MASK
from dustflux_drivers.basics.notes import without
from dustflux_drivers.basics.settings import Settings
from dustflux_drivers.basics.steps import Gaps
from dustflux_drivers.basics.team import Team
from dustflux_drivers.basics.timeaxis import DAY, MONTH
from dustflux_drivers.jobs.inventories.climatology import Climatology, lacking_months, seasons_of
from dustflux_drivers.jobs.inventories.rates import Inventory, add_rates
from dustflux_drivers.jobs.replay.stream import Fields, Stream
from dustflux_drivers.weather.catalog import Catalog
from dustflux_drivers.weather.plan import Demand, Plan, make_plan
from dustflux_drivers.weather.supply import monthly_one

_WEATHER = ("wind_speed", "precipitation_rate", "air_temperature")
_OPTIONAL_MAPS = ("land_use", "erodible_fraction", "silt_fraction", *DEFAULT_FACTORS)
_ZERO_CELSIUS = 273.15  # K


class InventoryPlan(NamedTuple):
    """The plan, and what its weather lacks of a whole year."""

    plan: Plan
    partial_year: str


def plan_inventory(catalog: Catalog, settings: Settings, *, partial_year: bool) -> InventoryPlan:
    """Find the fields that an inventory needs."""
    surface = [Need(("texture",)), LAND_MASK, *(Need((name,), optional=True) for name in _OPTIONAL_MAPS)]
    demand = Demand(
        "an inventory", surface + elements.needs(settings.elements), lambda _: [Need((name,)) for name in _WEATHER]
    )
    monthly = any(
        monthly_one(catalog.in_inputs(name)) for name in ("air_temperature", "precipitation_amount", *_WEATHER[:2])
    )
    plan = make_plan(catalog, settings, [demand], monthly=monthly)
    steps = plan.weather.steps
    notes = without(plan.notes, Gaps)  # a climate is a mean over the steps that there are
    if monthly:
        notes.append("aridity takes each month's mean temperature for all its days")
    lacking = lacking_months(steps.starts, steps.durations, steps.calendar, catalog.label(), allowed=partial_year)
    return InventoryPlan(replace(plan, notes=notes), lacking)


def from_weather(
    team: Team, planned: InventoryPlan, symbols: Sequence[str], parameters: InventoryParameters, threads: int | None = 1
) -> Inventory | None:
    """Return the inventory on the first rank."""
    plan, partial_year = planned
    stream = Stream(team, plan, threads)
    steps, share, size = stream.steps, stream.shares[0], stream.tile.stop - stream.tile.start
    seasons, ends_day = seasons_of(steps.starts, steps.calendar), np.diff(steps.starts // DAY, append=np.inf) != 0
    climatology = Climatology(size)
    stream.watch_for_spikes(np.broadcast_to(share.surface["texture"] * share.surface.get("land_fraction", 1) > 0, size))

    def advance(step: int, fields: Fields) -> None:
        wind, rain, kelvin = (np.broadcast_to((fields | share.fixed_weather)[name], size) for name in _WEATHER)
        climatology.add(float(steps.durations[step]), wind, rain, kelvin.astype(float) - _ZERO_CELSIUS)
        if ends_day[step]:
            climatology.end_day(seasons[step])

    for _ in stream.rounds(advance, progress=True):
        pass
    counted = steps.nominal != MONTH and "wind_speed" in share.changing_weather
    columns = climatology.columns(counts_windy_time=counted, by_season=np.unique(seasons).size == len(SEASONS))
    columns, findings = stream.gather(columns), stream.all_findings()

    def finish() -> Inventory:
        readings = [
            f"climate of {steps.describe()}",
            *(f"{name}: {reading}" for name, reading in plan.readings.items()),
        ]
        result = Inventory(columns, [*readings, *plan.notes, *findings.notes()], plan.weather.grid, partial_year)
        add_rates(result, plan.shares[0].surface, symbols, parameters, plan.weather.grid.place)
        return result

    return team.on_root(finish)
