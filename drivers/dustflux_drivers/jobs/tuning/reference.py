"""The mass in somebody's emission file, on the cells and in the period of a run."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from dustflux import InputError
from dustflux.fields import Need
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.notes import Note
from dustflux_drivers.basics.settings import Settings
from dustflux_drivers.basics.steps import Steps
from dustflux_drivers.grids.grid import Grid
from dustflux_drivers.grids.placement import place_map
from dustflux_drivers.readers.own_output import read_output
from dustflux_drivers.readers.variable import Contents
from dustflux_drivers.storage.files import find_files
from dustflux_drivers.storage.marks import OUTPUT_VERSION_MARK
from dustflux_drivers.storage.stores import open_store
from dustflux_drivers.weather.catalog import Catalog
from dustflux_drivers.weather.plan import Demand, make_plan
from dustflux_drivers.weather.stepping import Weather
from dustflux_drivers.weather.supply import monthly_one

_FLUX = "dust_emission"


def reference_mass(
    path: Path, variable: str | None, run: Weather, surfaces: list[Contents]
) -> tuple[np.ndarray, list[Note]]:
    """Return kg m-2 for each of a run's cells, and notes. Missing values count as no dust.

    The run's surface files lend their coordinates to a file that has none.
    """
    steps = run.steps
    if _is_own_output(path) and not variable:
        with read_output(path) as output:
            records = Steps(output.times, output.durations, output.calendar, int(output.durations[0]))
            mass = sum(
                seconds * np.nan_to_num(output.read(_FLUX, record).astype(float))
                for record, seconds in _shared(records, steps, path)
            )
            grid = output.grid
    else:
        own = Settings.of(inputs=[path], variables={_FLUX: variable} if variable else {})
        catalog = Catalog.scan(own)
        catalog = replace(catalog, inputs=catalog.inputs + [replace(item, variables=[]) for item in surfaces])
        monthly = bool(monthly_one(catalog.in_inputs(_FLUX)))
        if not catalog.in_inputs(_FLUX):
            raise InputError(
                f"{path} has no dust emission (looked for {_FLUX}, emidust, EDUST1-5). Add --reference-variable."
            )
        weather = make_plan(
            catalog, own, [Demand("a reference", [], lambda _: [Need((_FLUX,))])], monthly=monthly
        ).weather
        fluxes = (
            (seconds, weather.read(record, Findings())[_FLUX])
            for record, seconds in _shared(weather.steps, steps, path)
        )
        mass, grid = sum(seconds * np.nan_to_num(flux.astype(float)) for seconds, flux in fluxes), weather.grid
    return _on_grid(np.reshape(mass, grid.shape), grid, run.grid, path)


def _is_own_output(path: Path) -> bool:
    first, *others = find_files([path])
    if others or first.kind != "netcdf" or first.member:
        return False
    with open_store(first) as store:
        return OUTPUT_VERSION_MARK in store.attrs


def _shared(records: Steps, steps: Steps, path: Path) -> Iterator[tuple[int, float]]:
    """Yield each record that overlaps the run's steps, with the seconds that they share."""
    edges = np.column_stack([steps.times, steps.times + steps.durations]).ravel()
    elapsed = np.cumsum(np.column_stack([0 * steps.durations, steps.durations]).ravel())
    seconds = np.interp(records.times + records.durations, edges, elapsed) - np.interp(records.times, edges, elapsed)
    if records.calendar != steps.calendar or seconds.sum() < 0.999 * elapsed[-1]:
        span = " to ".join(timeaxis.label(time, records.calendar) for time in records.times[[0, -1]])
        raise InputError(
            f"{path} has records from {span} ({records.calendar} calendar), which do not cover the run: "
            f"{steps.describe()}. Choose a period with --start and --end."
        )
    return ((int(record), float(seconds[record])) for record in np.flatnonzero(seconds))


def _on_grid(mass: np.ndarray, grid: Grid, target: Grid, path: Path) -> tuple[np.ndarray, list[Note]]:
    if grid.matches(target):
        return mass.ravel(), []
    placement = place_map(grid, target, str(path), average=True)
    note = f"{path} is on another grid: its flux is taken from the nearest cell, or averaged if much finer"
    return placement.apply(mass[placement.rows, placement.columns], average=True), [note]
