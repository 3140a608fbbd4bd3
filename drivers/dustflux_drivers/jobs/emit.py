"""A run that writes no file, and returns an xarray Dataset.

The rain clock forgets after its drying time. So a block of time that starts that much early is exact, and blocks need
nothing from each other.
"""

import os
from dataclasses import dataclass
from itertools import pairwise

import netCDF4
import numpy as np
import xarray as xr

from dustflux import InputError
from dustflux.schemes import scheme_named
from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.notes import worded
from dustflux_drivers.basics.settings import Input, Settings
from dustflux_drivers.basics.team import Team
from dustflux_drivers.jobs.replay import provenance
from dustflux_drivers.jobs.replay.stream import Fields, Stream
from dustflux_drivers.jobs.replay.tile import TileRun, memory_of, remembers_only_rain, scheme_demand, warm_up_steps
from dustflux_drivers.outputs.cf import CfWriter
from dustflux_drivers.outputs.periods import Periods
from dustflux_drivers.storage import handles
from dustflux_drivers.storage.stores import INSIDE_DASK_TASK
from dustflux_drivers.weather.catalog import Catalog
from dustflux_drivers.weather.plan import Plan, make_plan

_ONLY_FOR_FILES = ("output", "format", "onto", "split", "save_state", "resume", "overwrite")
_BLOCK_PER_WARM_UP = 4  # so that at most a fifth of the work is done twice


def emit(
    dataset: "Input | list[Input]", *, config: str | os.PathLike[str] | None = None, **settings: object
) -> xr.Dataset:
    """Return the variables that `run` would write, bit for bit. They are lazy if the weather is held by dask.

    Parameters
    ----------
    dataset : xarray.Dataset, path, or a list of them
        The weather.
    config : path, optional
        A TOML file of settings; keywords take precedence over it.
    **settings
        As for `run`, but for those that are about files. The attribute `dustflux_assumptions` says what was assumed.
    """
    if refused := [name for name in _ONLY_FOR_FILES if name in settings]:
        raise InputError(f"emit writes no file, so it takes no {refused[0]}. Use run.")
    chosen = Settings.of(config, inputs=dataset, **settings, format="cf", onto=None, split=None)
    with handles.reading():
        catalog = Catalog.scan(chosen)
        plan = make_plan(catalog, chosen, [scheme_demand(chosen)])
    job = _Job(chosen, plan, Periods.of(plan.weather.steps, chosen.mean))
    memory = memory_of(chosen)
    if plan.initial_state and plan.initial_state.drying_time < memory and memory > 1:
        raise InputError(f"{chosen.initial_state} remembers rain for less time than this run needs.")
    layers, notes = job.layers(), list(plan.notes)
    if any(getattr(source, "chunks", None) for source in chosen.inputs):
        values = _lazily(job, layers)
    else:
        values, findings = job.records(range(len(job.periods)))
        notes += findings.notes()

    attributes = provenance.settings_attributes(chosen, catalog, worded(notes))
    title, grid = f"Wind-blown dust emission, {chosen.scheme}", plan.weather.grid
    land = plan.shares[0].land_map()
    writer = CfWriter(
        grid, job.periods, title=title, bins=chosen.size_bins(), land_fraction=land, time_first=chosen.time_first
    )
    with handles.libraries(), netCDF4.Dataset("emit", "w", diskless=True) as file:
        writer.lay_out(file, job.periods, list(layers), attributes)
        empty = xr.open_dataset(xr.backends.NetCDF4DataStore(file), cache=False)
        result = empty.drop_vars(layers).load().copy()
        for name in layers:
            dims = ("time", "bin", "y", "x") if layers[name] else ("time", "y", "x")
            result[name] = xr.Variable(dims, values[name], empty[name].attrs).transpose(*empty[name].dims)
    result.set_close(None)
    return result


@dataclass(frozen=True, eq=False)
class _Job:
    """All that a block of time needs. It holds no open file, so it can go to another process."""

    settings: Settings
    plan: Plan
    periods: Periods

    def layers(self) -> dict[str, int]:
        """Return the variables of a record, each with its number of size bins, if any."""
        settings, bins = self.settings, self.settings.size_bins()
        names = [f"dust_emission_{symbol}" for symbol in settings.elements]
        names += scheme_named(settings.scheme).diagnostics if settings.diagnostics else ()
        names += ["valid_time_fraction"] if settings.mean else []
        return {"dust_emission": 0} | ({"dust_emission_by_size": len(bins)} if bins else {}) | dict.fromkeys(names, 0)

    def shape(self, name: str, records: int) -> tuple[int, ...]:
        """Return the shape of some records of a variable."""
        return (records, *filter(None, [self.layers()[name]]), *self.plan.weather.grid.shape)

    def records(self, records: range) -> tuple[Fields, Findings]:
        """Compute some records."""
        steps, ends = self.plan.weather.steps, np.r_[0, self.periods.last_steps + 1]
        first, stop = int(ends[records.start]), int(ends[records.stop])
        stream, earlier = Stream(Team(), self.plan), warm_up_steps(steps, first, memory_of(self.settings))
        tile, weather = TileRun(self.settings, stream, self.periods), stream.weather
        stream.watch_for_spikes(tile.model.can_emit)
        if self.plan.initial_state and earlier.start == 0:
            tile.restore({"time_since_rain": self.plan.initial_state.time_since_rain})
        values: Fields = {name: np.empty(self.shape(name, len(records)), _type_of(name)) for name in self.layers()}
        findings, done = Findings(), 0
        with handles.reading():
            tile.warm_up(weather, earlier)
            for step in range(first, stop):
                if record := tile.advance(step, weather.read(step, findings)):
                    for name, array in values.items():
                        array[done] = record[name].reshape(array.shape[1:])
                    done += 1
        return values, findings


def _type_of(name: str) -> type:
    return np.int8 if name == "limiting_factor" else np.float32


def _in_task(job: _Job, records: range) -> Fields:
    token = INSIDE_DASK_TASK.set(True)
    try:
        return job.records(records)[0]
    finally:
        INSIDE_DASK_TASK.reset(token)


def _lazily(job: _Job, layers: dict[str, int]) -> dict[str, np.ndarray]:
    """Return dask arrays with a chunk for each block. A block begins where a chunk of the weather does, if it can."""
    import dask
    import dask.array

    weather, ends = job.plan.weather, np.r_[0, job.periods.last_steps + 1]
    least, edges = _BLOCK_PER_WARM_UP * int(memory_of(job.settings) // weather.steps.nominal), [0]
    cuts = weather.chunk_starts() if remembers_only_rain(job.settings) else np.array([0])
    for record in np.unique(np.searchsorted(ends, cuts)).tolist():
        if record < len(job.periods) and ends[record] - ends[edges[-1]] >= max(least, 1):
            edges.append(record)
    blocks = [range(*pair) for pair in pairwise([*edges, len(job.periods)])]
    shared = dask.delayed([job], traverse=False, name=f"dustflux-plan-{os.urandom(8).hex()}")[0]
    tasks = [dask.delayed(_in_task)(shared, block) for block in blocks]
    return {
        name: dask.array.concatenate(
            [
                dask.array.from_delayed(task[name], job.shape(name, len(block)), _type_of(name))
                for task, block in zip(tasks, blocks, strict=True)
            ]
        )
        for name in layers
    }
