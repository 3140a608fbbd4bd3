"""A whole run, from settings to the output file."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from dustflux import InputError
from dustflux_drivers.basics.crew import Crew
from dustflux_drivers.basics.settings import Input, Settings
from dustflux_drivers.basics.team import Communicator, OnRoot, Team
from dustflux_drivers.jobs.replay.ending import write_outputs
from dustflux_drivers.jobs.replay.read_ahead import threads_for
from dustflux_drivers.jobs.replay.relay import Relay
from dustflux_drivers.jobs.replay.run_files import RunFiles, as_begun
from dustflux_drivers.jobs.replay.summary import Summary
from dustflux_drivers.storage import handles
from dustflux_drivers.weather.catalog import Catalog, list_inputs
from dustflux_kernels.compiler import load_compiler


def run(
    inputs: "Input | Sequence[Input] | None" = None,
    output: str | os.PathLike[str] | None = None,
    *,
    config: str | os.PathLike[str] | None = None,
    communicator: Communicator = None,
    progress: bool = False,
    **settings: object,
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
        If an input or setting cannot be used. No output is written.
    KeyboardInterrupt
        After SIGINT or SIGTERM, once a checkpoint is saved for ``resume=True``.
    """
    team = Team(communicator)
    settings |= {name: value for name, value in (("inputs", inputs), ("output", output)) if value is not None}
    with team.guarded(), handles.reading(), ExitStack() as cleanup:
        chosen = team.together(lambda: _with_output(Settings.of(config, **settings)))
        if chosen.resume:
            chosen = chosen.in_edition(team.from_root(lambda: as_begun(chosen).edition))
        listed = list_inputs(chosen, team)
        files = OnRoot(team, lambda: RunFiles(chosen, Catalog.of_inputs(listed, chosen), cleanup))
        if chosen.resume and (finished := files.ask(RunFiles.summary_if_finished)):
            return finished
        if not team.is_root:
            load_compiler()  # while the first rank plans
        run_plan = files.ask(RunFiles.begin)
        threads = threads_for(chosen.threads, run_plan.plan.weather, team.size)
        in_one_folder = all(team.all_gather(run_plan.folder.lock.exists()))  # not so on a node's own disk
        try:
            relay = Relay(run_plan, team, threads, in_one_folder=in_one_folder)
            ending = files.ask(partial(RunFiles.conclude, totals=relay.run(progress=progress)))
            if in_one_folder:
                advice = write_outputs(run_plan, ending, relay.first_steps, Crew(team, threads))
            else:
                advice = team.from_root(lambda: write_outputs(run_plan, ending, relay.first_steps, Crew()))
        except OSError as error:
            team.fail(OSError(f"Cannot finish {chosen.output}: {error}. Once that is mended, add --resume."), error)
        return replace(ending.summary, advice=advice)


def _with_output(settings: Settings) -> Settings:
    if not settings.output:
        raise InputError("No output given. Name the file to write with -o.")
    return settings
