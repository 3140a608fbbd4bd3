"""A whole run, from settings to the output file."""

import json
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from dustflux import InputError
from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.settings import Settings
from dustflux_drivers.basics.team import Team
from dustflux_drivers.jobs.replay import provenance
from dustflux_drivers.jobs.replay.stream import Fields, Stream, joined
from dustflux_drivers.jobs.replay.summary import Summary
from dustflux_drivers.jobs.replay.tile import Counts, TileRun, scheme_demand
from dustflux_drivers.jobs.replay.work_folder import WorkFolder
from dustflux_drivers.outputs.formats import WRITERS
from dustflux_drivers.outputs.periods import Periods
from dustflux_drivers.outputs.spool import Spool, pack
from dustflux_drivers.storage import handles
from dustflux_drivers.storage.stored_state import StoredState
from dustflux_drivers.storage.stores import open_netcdf
from dustflux_drivers.storage.target import check_targets, put_in_place
from dustflux_drivers.weather.catalog import Catalog
from dustflux_drivers.weather.plan import make_plan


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
        If an input or setting cannot be used. No output is written.
    KeyboardInterrupt
        After SIGINT or SIGTERM, once a checkpoint is saved for ``resume=True``.
    """
    team = Team(communicator)
    settings |= {name: value for name, value in (("inputs", inputs), ("output", output)) if value is not None}
    with team.guarded(), handles.reading(), ExitStack() as cleanup:
        chosen = team.together(lambda: Settings.of(config, **settings))
        lead: Any = team.on_root(lambda: _Lead(chosen, cleanup))
        if finished := team.broadcast(lead and lead.finished):
            return Summary(**finished)
        try:
            return _replay(chosen, team, lead, progress)
        except OSError as error:
            team.fail(OSError(f"Cannot finish {chosen.output}: {error}. Once that is mended, add --resume."), error)


class _Lead:
    """The first rank's work: the checks before a run, and every file that it writes."""

    def __init__(self, settings: Settings, cleanup: ExitStack) -> None:
        if not settings.output:
            raise InputError("No output given. Name the file to write with -o.")
        self._settings, self._output = settings, Path(settings.output)
        self._targets = [self._output, *([Path(settings.save_state)] if settings.save_state else [])]
        demand = scheme_demand(settings)
        self._catalog = Catalog.scan(settings)
        self._identity = provenance.identity(settings, self._catalog)
        self._folder = WorkFolder(self._output)
        self.finished = self._summary_if_finished() if settings.resume else None
        if self.finished:
            return
        resuming = self._folder.checkpoint.exists() and settings.resume
        self._check_targets(overwrite=settings.overwrite or resuming)
        if self._folder.checkpoint.exists() and not (settings.resume or settings.overwrite):
            raise InputError(
                f"{self._folder.path} holds an interrupted run. Add --resume, or --overwrite to start again."
            )
        self.plan = make_plan(self._catalog, settings, [demand])
        self.periods = Periods.of(self.plan.weather.steps, settings.mean)
        self._writer = WRITERS[settings.format](settings, self.plan, self.periods)
        self._drying_time = provenance.recorded_settings(settings, self._catalog)["param"].get("drying_time", 0)
        self.start = self.plan.initial_state
        if self.start and self.start.drying_time < self._drying_time:
            raise InputError(
                f"{settings.initial_state} remembers rain for {self.start.drying_time:g} s, less than this run needs."
            )

        cleanup.enter_context(self._folder)
        if resuming:
            self.start = self._folder.resume_from(self._identity, self.plan.weather.grid)
        else:
            self._folder.checkpoint.unlink(missing_ok=True)
        self.progress = self.start.progress if self.start and resuming else {}
        self._overwrites = settings.overwrite or self.progress.get("overwrite", False)
        self._check_targets(overwrite=self._overwrites, unless_ours=resuming)
        self._spool = cleanup.enter_context(Spool(self._folder.records, self.progress.get("spool_size", 0)))

    def _check_targets(self, *, overwrite: bool, unless_ours: bool = False) -> None:
        inputs = [*self._catalog.paths, *provenance.side_inputs(self._settings)]
        # An interrupted run may have got as far as its final state.
        check_targets(self._targets[:1] if unless_ours else self._targets, inputs, overwrite=overwrite)

    def _summary_if_finished(self) -> dict[str, Any] | None:
        """Return the summary in the output, if that is of this very run, and clear up after it."""
        if self._identity is None or not all(path.is_file() for path in self._targets):
            return None
        with suppress(InputError), open_netcdf(self._output, str(self._output)) as dataset:
            if getattr(dataset, "dustflux_run_id", "") == provenance.digest(self._identity):
                with self._folder if self._folder.path.exists() and not self._settings.overwrite else ExitStack():
                    return dict(json.loads(dataset.dustflux_summary))
        return None

    def append(self, packed: list[list[bytes]]) -> None:
        """Spool the records that the ranks have compressed in turns."""
        for record in range(sum(map(len, packed))):
            self._spool.append(packed[record % len(packed)][record // len(packed)])

    def _state(self, step: int, cells: Fields, **more: Any) -> StoredState:
        steps = self.plan.weather.steps
        return StoredState(
            int(steps.times[step]), steps.calendar, steps.nominal, self._drying_time, cells["time_since_rain"], **more
        )

    def checkpoint(self, next_step: int, cells: Fields, counts: Counts, findings: Findings) -> None:
        """Save all that is needed to go on from a step."""
        progress: dict[str, Any] = {
            "next_step": next_step,
            "spool_size": self._spool.sync(),
            "identity": self._identity,
        }
        progress |= {"overwrite": self._overwrites, "counts": counts, "findings": asdict(findings)}
        sums = {name: values for name, values in cells.items() if name != "time_since_rain"}
        self._state(next_step - 1, cells, progress=progress, sums=sums).write(
            self._folder.checkpoint, self.plan.weather.grid
        )

    def finish(self, cells: Fields, counts: Counts, findings: Findings) -> Summary:
        """Write the output and the final state."""
        summary = Summary.of(self._settings.scheme, self.plan, cells["mass"], counts, findings)
        attributes = provenance.attributes(self._settings, self._catalog, summary, self._identity)
        try:
            self._writer.write(self._folder.unfinished, self._spool, attributes)
        except RuntimeError as error:  # how netCDF and HDF5 report a full disk
            raise OSError(f"writing failed ({error}); is the disk full?") from error
        for path in self._targets[1:]:
            self._state(-1, cells, rain=self.plan.weather.last_rain_total()).write(path, self.plan.weather.grid)
        put_in_place(self._folder.unfinished, self._output)
        return replace(summary, advice=self._writer.advice())


def _replay(settings: Settings, team: Team, lead: Any, progress: bool) -> Summary:
    stream = Stream(team, lead and lead.plan)
    periods = team.broadcast(lead and lead.periods)
    tile = team.together(lambda: TileRun(settings, stream, periods))
    stream.watch_for_spikes(tile.model.can_emit)
    if snapshot := stream.scatter(
        lead and lead.start and {"time_since_rain": lead.start.time_since_rain, **lead.start.sums}
    ):
        team.together(lambda: tile.restore(snapshot))
    if lead and lead.progress:
        tile.counts, stream.findings = Counts(*lead.progress["counts"]), Findings.from_json(lead.progress["findings"])
    first_step = team.broadcast(lead and lead.progress.get("next_step", 0))

    def collected() -> tuple[Fields, Counts, Findings]:
        return stream.gather(tile.snapshot()), Counts.joined(team.all_gather(tile.counts)), stream.all_findings()

    saved_at = time.monotonic()
    with _deferred_signals() as signals:
        for next_step, results in stream.rounds(tile.advance, first_step, progress=progress):
            # Ranks take turns at joining and compressing whole records.
            records = [record for record in results if record]
            pieces = team.exchange([records[rank :: team.size] for rank in range(team.size)])
            packed = team.gather(team.together(partial(_pack_all, pieces)))
            team.on_root(partial(_Lead.append, lead, packed))

            wishes = team.all_gather((bool(signals), time.monotonic() - saved_at >= settings.checkpoint_every))
            must_stop = any(signalled for signalled, _ in wishes)
            if must_stop or any(due for _, due in wishes):
                team.on_root(partial(_Lead.checkpoint, lead, next_step, *collected()))
                saved_at = time.monotonic()
            if must_stop:
                team.fail(
                    KeyboardInterrupt(f"Stopped after {next_step} of {len(stream.steps)} steps. Add --resume to go on.")
                )
    summary: Summary = team.broadcast(team.on_root(partial(_Lead.finish, lead, *collected())))
    return summary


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
