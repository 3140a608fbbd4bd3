"""A whole run, from settings to the output file."""

import os
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial

from dustflux_drivers.basics.settings import Input, Settings
from dustflux_drivers.basics.team import Communicator, OnRoot, Team
from dustflux_drivers.jobs.replay.counts import Counts
from dustflux_drivers.jobs.replay.run_files import Collected, RunFiles, RunPlan
from dustflux_drivers.jobs.replay.stream import Fields, Stream, joined, on_tile
from dustflux_drivers.jobs.replay.summary import Summary
from dustflux_drivers.jobs.replay.tile import TileRun
from dustflux_drivers.outputs.spool import pack
from dustflux_drivers.storage import handles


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
        chosen = team.together(lambda: Settings.of(config, **settings))
        files = OnRoot(team, lambda: RunFiles(chosen, cleanup))
        if chosen.resume and (finished := files.ask(RunFiles.summary_if_finished)):
            return finished
        run_plan = files.ask(RunFiles.begin)
        try:
            return _replay(chosen, team, files, run_plan, progress)
        except OSError as error:
            team.fail(OSError(f"Cannot finish {chosen.output}: {error}. Once that is mended, add --resume."), error)


def _replay(settings: Settings, team: Team, files: OnRoot[RunFiles], run_plan: RunPlan, progress: bool) -> Summary:
    stream = Stream(team, run_plan.plan, settings.threads)
    tile = team.together(lambda: TileRun(settings, stream, run_plan.periods))
    stream.watch_for_spikes(tile.model.can_emit)
    if run_plan.remembered:
        team.together(lambda: tile.restore(on_tile(run_plan.remembered, stream.tile)))

    def collected() -> Collected:
        counts = Counts.joined(team.all_gather(tile.counts))
        return Collected(stream.gather(tile.snapshot()), counts, stream.all_findings())

    saved_at = time.monotonic()
    with (
        _deferred_signals() as signals,
        closing(stream.rounds(tile.advance, run_plan.first_step, progress=progress)) as rounds,
    ):
        for next_step, results in rounds:
            # Ranks take turns at joining and compressing whole records.
            records = [record for record in results if record]
            pieces = team.exchange([records[rank :: team.size] for rank in range(team.size)])
            packed = team.gather(team.together(partial(_pack_all, pieces)))
            files.do(partial(RunFiles.append, packed=packed))

            wishes = team.all_gather((bool(signals), time.monotonic() - saved_at >= settings.checkpoint_every))
            must_stop = any(signalled for signalled, _ in wishes)
            if must_stop or any(due for _, due in wishes):
                files.do(partial(RunFiles.save_checkpoint, next_step=next_step, collected=collected()))
                saved_at = time.monotonic()
            if must_stop:
                team.fail(
                    KeyboardInterrupt(f"Stopped after {next_step} of {len(stream.steps)} steps. Add --resume to go on.")
                )
    if settings.split:  # its files take long to write, and a stop among them must not lose the run
        files.do(partial(RunFiles.save_checkpoint, next_step=len(stream.steps), collected=collected()))
    return files.ask(partial(RunFiles.finish, collected=collected()))


def _pack_all(pieces: list[list[Fields]]) -> list[bytes]:
    return [pack(joined(list(tiles))) for tiles in zip(*pieces, strict=True)]


@contextmanager
def _deferred_signals() -> Iterator[list[int]]:
    """Note SIGINT and SIGTERM in a list, so that the run can stop at a checkpoint. A second SIGINT stops it at once."""
    received: list[int] = []

    def note(number: int, frame: object) -> None:
        if number == signal.SIGINT and received:
            raise KeyboardInterrupt
        received.append(number)

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, note) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
