"""What `dustflux calibrate --sources` does: a map of factors that moves a run's dust to where it was seen to rise."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import tomli_w
from scipy import ndimage

from dustflux import InputError
from dustflux_drivers.basics.settings import Settings, as_config
from dustflux_drivers.engine.demand import scheme_demand
from dustflux_drivers.engine.workers import Workers
from dustflux_drivers.grids.grid import Grid
from dustflux_drivers.grids.placement import locate
from dustflux_drivers.jobs.sources.evaluate import BASELINE, shown
from dustflux_drivers.jobs.sources.events import WORLD, Events, on_world, world_atlas
from dustflux_drivers.jobs.sources.pattern import Study
from dustflux_drivers.jobs.trial import Outcome, run_cases
from dustflux_drivers.storage import handles
from dustflux_drivers.storage.target import check_targets, whole_file
from dustflux_drivers.tables.table import TableOptions
from dustflux_drivers.tables.writing import show, show_notes
from dustflux_drivers.weather.catalog import Catalog
from dustflux_drivers.weather.plan import Plan, make_plan

# Our choices. They keep a cell without events from being shut, and one with little wind from being blown up.
SMOOTHING = 0.7  # degrees; the standard deviation of a Gaussian
LEAST_FACTOR, GREATEST_FACTOR = 0.1, 100.0


def calibrate_to_sources(
    settings: Settings, paths: Sequence[Path], options: TableOptions, config: Path, *, overwrite: bool, workers: Workers
) -> str | None:
    """Write the config, and its map beside it. Return the report on the first rank."""
    map_file = config.with_name(f"{config.stem}_sources.nc")

    def prepare() -> tuple[Plan, Events]:
        catalog = Catalog.scan(settings)
        check_targets([config, map_file], [*catalog.paths, *paths], overwrite=overwrite)
        events = Events.read(paths, options, dated=True)
        if np.unique(events.years).size < 2:
            raise InputError(f"All events of {events.name} are of {events.years[0]}. Holding years out needs two.")
        plan = make_plan(catalog, settings, [scheme_demand(settings)])
        if "scale_factor" in plan.readings:
            raise InputError(f"The run has a scale_factor already ({plan.readings['scale_factor']}). Leave it out.")
        Study.of(events, ~np.isnan(on_world(plan.weather.grid, np.zeros(plan.weather.grid.size))), _area(settings))
        return plan, events

    with workers.guarded(), handles.reading():
        plan, events = workers.from_first(prepare)
        outcomes = run_cases(workers, plan, [settings])
        return workers.on_first(lambda: _write(settings, plan, outcomes[0], events, config, map_file))


def _area(settings: Settings) -> str | None:
    """Return the regions that bound the study, unless they are those of earlier factors."""
    return None if settings.scale or not settings.regions else str(settings.regions)


def source_factors(study: Study, counts: np.ndarray, grid: Grid, mass: np.ndarray) -> np.ndarray:
    """Return a factor for each of the world's cells. It is 1 outside the study, and keeps the mass within it."""

    def smoothed_share(values: np.ndarray) -> np.ndarray:
        within = np.where(study.cells, values, 0)
        return np.asarray(ndimage.gaussian_filter(within / within.sum(), SMOOTHING, mode=("nearest", "wrap")))

    ratio = smoothed_share(counts) / np.maximum(smoothed_share(on_world(grid, mass)), 1e-30)
    factors = np.clip(ratio, LEAST_FACTOR, GREATEST_FACTOR)
    kilograms = np.nan_to_num(mass) * np.ravel(np.asarray(grid.area)) * _on_run(study.cells, grid)
    return np.where(study.cells, factors * kilograms.sum() / np.sum(kilograms * _on_run(factors, grid)), 1.0)


def _on_run(values: np.ndarray, grid: Grid) -> np.ndarray:
    rows, columns, _ = locate(WORLD, *grid.coordinates())
    return np.asarray(values[rows, columns].ravel())


def _write(settings: Settings, plan: Plan, outcome: Outcome, events: Events, config: Path, map_file: Path) -> str:
    grid, mass = plan.weather.grid, np.where(outcome.ever_valid, outcome.mass, np.nan)
    before = on_world(grid, mass)
    study = Study.of(events, ~np.isnan(before), _area(settings))
    if not np.nansum(mass * _on_run(study.cells, grid)) > 0:
        raise InputError(f"{settings.scheme} emits nothing in the box of {events.name}, so no factor can help.")
    years, rows = np.unique(events.years), []
    for held_out in (years[1::2], years[::2]):
        is_held_out = np.isin(events.years, held_out)
        unseen, seen = events.counts(is_held_out), events.counts(~is_held_out)
        if not (unseen[study.cells].any() and seen[study.cells].any()):
            raise InputError(f"Within the run, {events.name} has events in too few years to hold every other one out.")
        after = on_world(grid, mass * _on_run(source_factors(study, seen, grid, mass), grid))
        cases = {"calibrated": after, "as it was": before, BASELINE: world_atlas().share("barren")}
        rows += [
            {"held-out years": " ".join(map(str, held_out)), "case": name, **study.scores(flux, unseen)._asdict()}
            for name, flux in cases.items()
        ]
    about = f"the events of {events.name}, {years[0]} to {years[-1]}, on {plan.weather.steps.describe()}"
    tuned = as_config(replace(settings, surface=[map_file, *settings.surface]))
    with whole_file(config) as temporary:
        temporary.write_text(f"# Calibrated to {len(events.years):,} dust events.\n{tomli_w.dumps(tuned)}", "utf-8")
        _write_map(map_file, source_factors(study, events.counts(), grid, mass), about)
    notes = [
        *outcome.summary.notes,
        *study.notes,
        "the map is made from all the years. It also makes up for this period's winds, so use a year or more",
        "it keeps the mass within the events' box, and cannot make a cell emit that gave nothing",
    ]
    table = show(shown(pd.DataFrame(rows)))
    return f"{table}\n{show_notes(notes)}\n\nWrote {config} and {map_file}. Use them with dustflux run --config."


def _write_map(path: Path, factors: np.ndarray, about: str) -> None:
    with whole_file(path) as temporary, netCDF4.Dataset(temporary, "w") as file:
        file.setncatts({"Conventions": "CF-1.8", "title": f"Factors on the dust flux, from {about}"})
        for name, axis, direction in zip(("latitude", "longitude"), WORLD.axes(), ("north", "east"), strict=True):
            file.createDimension(name, axis.size)
            file.createVariable(name, "f8", (name,))[:] = axis.ravel()
            file[name].units = f"degrees_{direction}"
        file.createVariable("scale_factor", "f4", ("latitude", "longitude"), zlib=True)[:] = factors
        file["scale_factor"].units = "1"
