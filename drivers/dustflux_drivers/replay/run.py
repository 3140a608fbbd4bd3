"""A whole run, from settings to the output file."""

import os
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from dustflux import InputError
from dustflux.schemes import scheme_named
from dustflux_drivers.findings import Findings
from dustflux_drivers.inputs import handles
from dustflux_drivers.inputs.catalog import Catalog
from dustflux_drivers.inputs.plan import Demand, Plan, Share, make_plan
from dustflux_drivers.outputs import cf
from dustflux_drivers.outputs.spool import Spool, pack
from dustflux_drivers.outputs.target import check_target, put_in_place, work_folder
from dustflux_drivers.replay.periods import Periods
from dustflux_drivers.replay.stream import Fields, on_tile, rounds, split_cells
from dustflux_drivers.replay.summary import Summary
from dustflux_drivers.replay.tile import Tally, TileRun
from dustflux_drivers.settings import Settings
from dustflux_drivers.team import Team


def run(
    inputs: Any = None,
    output: str | os.PathLike[str] | None = None,
    *,
    config: str | os.PathLike[str] | None = None,
    communicator: Any = None,
    progress: bool = False,
    **settings: Any,
) -> Summary:
    """Compute dust emission from stored weather and write it, as `dustflux run` does.

    Parameters
    ----------
    inputs : path, xarray.Dataset, or a list of them
        Files, folders and patterns, in any order.
    output : path
        The file to write. It appears only once it is whole.
    config : path, optional
        A TOML file of settings; keywords take precedence over it.
    communicator : mpi4py.MPI.Intracomm, optional
        Share the run among these ranks, all of which must make this call.
    progress : bool
        Show a progress bar if standard error is a terminal.
    **settings
        Any key of a config file, such as ``surface=["soil.nc"]`` or ``set={"green_fraction": 0}``.

    Raises
    ------
    dustflux.InputError
        If an input or setting cannot be used. Nothing is written.
    """
    team = Team(communicator)
    settings |= {name: value for name, value in (("inputs", inputs), ("output", output)) if value is not None}
    with team.guarded(), handles.reading(), ExitStack() as cleanup:
        return _replay(team.together(lambda: Settings.of(config, **settings)), team, cleanup, progress)


def scheme_demand(settings: Settings) -> Demand:
    """Return what the settings' scheme wants from the files."""
    scheme = scheme_named(settings.scheme)
    parameters = scheme.parameter_class.from_mapping(settings.param)
    return Demand(settings.scheme, scheme.surface_needs(parameters), partial(scheme.weather_needs, parameters))


def _prepare(settings: Settings) -> Plan:
    if not settings.output:
        raise InputError("No output given. Name the file to write with -o.")
    demand = scheme_demand(settings)
    catalog = Catalog.scan(settings)
    check_target(Path(settings.output), catalog.paths, overwrite=settings.overwrite)
    plan = make_plan(catalog, settings, [demand])
    scheme = scheme_named(settings.scheme)
    plan.notes.extend(scheme.cautions(scheme.parameter_class.from_mapping(settings.param)))
    return plan


def _replay(settings: Settings, team: Team, cleanup: ExitStack, progress: bool) -> Summary:
    plan: Any = team.on_root(lambda: _prepare(settings))
    output = Path(settings.output or "")
    folder: Any = team.on_root(lambda: cleanup.enter_context(work_folder(output)))
    spool: Any = team.on_root(lambda: cleanup.enter_context(Spool(folder / "records")))

    weather = team.broadcast(plan and plan.weather)
    periods = Periods.of(weather.steps, settings.mean)
    tiles = split_cells(weather.grid.size, team.size)
    share = team.scatter(plan and [_share_on(plan.shares[0], tile) for tile in tiles])
    tile_run = team.together(lambda: TileRun(settings, share, tiles[team.rank], weather.steps, periods))
    weather.erodible = np.concatenate(team.all_gather(tile_run.model.can_emit))

    findings = Findings()
    bar = cleanup.enter_context(
        tqdm(
            total=len(weather.steps),
            unit="step",
            leave=False,
            disable=None if progress and team.is_root else True,
        )
    )
    for number, batch in enumerate(rounds(weather, team, tiles, findings)):
        records = (team.together if number else team.root_first)(partial(_advance, tile_run, batch))
        # Ranks take turns at joining and compressing whole records.
        pieces = team.exchange([records[rank :: team.size] for rank in range(team.size)])
        packed = team.gather(team.together(partial(_pack_all, pieces)))
        team.on_root(partial(_append_in_order, spool, packed))
        bar.update(len(batch))

    tallies, all_findings = team.gather(tile_run.tally), team.gather(findings)

    def finish() -> Summary:
        for found in all_findings[1:]:
            findings.merge(found)
        summary = Summary.of(settings.scheme, plan, Tally.joined(tallies), findings)
        cf.write(folder / "output", cf.Result(settings, plan, periods, summary), spool)
        put_in_place(folder / "output", output)
        return summary

    summary: Summary = team.broadcast(team.on_root(finish))
    return summary


def _share_on(share: Share, tile: slice) -> Share:
    return replace(share, surface=on_tile(share.surface, tile), fixed_weather=on_tile(share.fixed_weather, tile))


def _advance(tile_run: TileRun, batch: list[tuple[int, Fields]]) -> list[Fields]:
    return [record for step, fields in batch if (record := tile_run.advance(step, fields))]


def _pack_all(pieces: list[list[Fields]]) -> list[Any]:
    return [pack(list(parts)) for parts in zip(*pieces, strict=True)]


def _append_in_order(spool: Spool, packed: list[list[Any]]) -> None:
    for record in range(sum(map(len, packed))):
        spool.append(packed[record % len(packed)][record // len(packed)])
