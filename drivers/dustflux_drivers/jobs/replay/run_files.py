"""The first rank's part of a run: the checks before it, and every file that it writes."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from dustflux import InputError, __version__
from dustflux_drivers.basics.documents import Document
from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.settings import Settings
from dustflux_drivers.jobs.delivery.delivery import Delivery, Dust
from dustflux_drivers.jobs.replay import provenance
from dustflux_drivers.jobs.replay.checkpoint import Progress
from dustflux_drivers.jobs.replay.counts import Counts
from dustflux_drivers.jobs.replay.following import following_record
from dustflux_drivers.jobs.replay.stream import Fields
from dustflux_drivers.jobs.replay.summary import Summary
from dustflux_drivers.jobs.replay.tile import fixed_shares, scheme_demand
from dustflux_drivers.jobs.replay.work_folder import WorkFolder
from dustflux_drivers.outputs.periods import Periods
from dustflux_drivers.outputs.spool import Spool
from dustflux_drivers.outputs.writer import Records
from dustflux_drivers.storage import handles
from dustflux_drivers.storage.stored_state import StoredState
from dustflux_drivers.storage.stores import open_netcdf
from dustflux_drivers.storage.target import check_targets, put_in_place
from dustflux_drivers.weather.catalog import Catalog
from dustflux_drivers.weather.plan import Plan, make_plan

OTHER_VERSION = "this run was begun by another version, whose results are kept"


@dataclass(frozen=True, eq=False)
class RunPlan:
    """All that a rank needs to take its part in a run."""

    plan: Plan
    periods: Periods
    first_step: int
    remembered: Fields  # by the cells of the whole grid; empty at a cold start


@dataclass(frozen=True, eq=False)
class Collected:
    """What all ranks have come to since this run was started or resumed."""

    cells: Fields
    counts: Counts
    findings: Findings


class RunFiles:
    """The output, the final state and the work folder of one run."""

    def __init__(self, settings: Settings, cleanup: ExitStack) -> None:
        if not settings.output:
            raise InputError("No output given. Name the file to write with -o.")
        self._settings, self._cleanup, self._output = settings, cleanup, Path(settings.output)
        self._final_states = [Path(settings.save_state)] if settings.save_state else []
        self._demand = scheme_demand(settings)
        self._catalog = Catalog.scan(settings)
        self._identity = provenance.identity(settings, self._catalog)
        self._folder = WorkFolder(_beside_parts(self._output) if settings.split else self._output)
        parameters = provenance.recorded_settings(settings, self._catalog)["param"]
        self._drying_time = parameters.get("drying_time", 0) + parameters.get("recovery_time", 0)

    def summary_if_finished(self) -> Summary | None:
        """Return the summary in the output, if that is of this very run, and clear up after it."""
        outputs = list(self._delivery.files) if self._settings.split else [self._output]
        if self._identity is None or not all(path.is_file() for path in (*outputs, *self._final_states)):
            return None
        if self._settings.split and len(self._finished_parts()) < len(outputs):
            return None
        with suppress(InputError), open_netcdf(outputs[-1], str(outputs[-1])) as dataset:
            if provenance.is_output_of(dataset.__dict__, self._settings, self._identity):
                with self._folder if self._folder.path.exists() and not self._settings.overwrite else ExitStack():
                    return Summary(**json.loads(dataset.dustflux_summary))
        return None

    @cached_property
    def _weather_plan(self) -> Plan:
        return make_plan(self._catalog, self._settings, [self._demand])

    @cached_property
    def _delivery(self) -> Delivery:
        settings, plan = self._settings, self._weather_plan
        periods = Periods.of(plan.weather.steps, settings.mean)
        return Delivery(settings, Dust(plan.weather.grid, periods, settings.size_bins(), plan.shares[0].land_map()))

    def _finished_parts(self) -> dict[Path, Document]:
        settings, identity = self._settings, self._identity
        if not (settings.split and settings.resume and identity):
            return {}
        return self._delivery.finished(lambda attributes: provenance.is_output_of(attributes, settings, identity))

    def begin(self) -> RunPlan:
        """Make every check that can be made beforehand, and take over the work folder."""
        settings, folder = self._settings, self._folder
        resuming = folder.checkpoint.exists() and settings.resume
        self._finished = self._finished_parts()
        outputs = (
            [path for path in self._delivery.files if path not in self._finished] if settings.split else [self._output]
        )
        self._check_targets([*outputs, *self._final_states], overwrite=settings.overwrite or resuming)
        if folder.checkpoint.exists() and not (settings.resume or settings.overwrite):
            raise InputError(f"{folder.path} holds an interrupted run. Add --resume, or --overwrite to start again.")
        self._plan = self._weather_plan.with_notes(self._delivery.notes)
        periods, start = self._delivery.writer.periods, self._plan.initial_state
        if start and start.drying_time < self._drying_time:
            raise InputError(
                f"{settings.initial_state} remembers rain for {start.drying_time:g} s, less than this run needs."
            )

        self._cleanup.enter_context(folder)
        if resuming:
            start, self._earlier = self._read_checkpoint()
            # Its final state is not checked again: the interrupted run may have got as far as that.
            self._check_targets(outputs, overwrite=settings.overwrite or self._earlier.overwrite)
        else:
            folder.checkpoint.unlink(missing_ok=True)
            self._earlier = Progress()
            self._check_targets([*outputs, *self._final_states], overwrite=settings.overwrite)
        self._spool = self._cleanup.enter_context(Spool(folder.records, self._earlier.spool_size))
        remembered = {"time_since_rain": start.time_since_rain, **start.sums} if start else {}
        return RunPlan(self._plan, periods, self._earlier.next_step, remembered)

    def append(self, packed: list[list[bytes]]) -> None:
        """Spool the records that the ranks have compressed in turns."""
        for record in range(sum(map(len, packed))):
            self._spool.append(packed[record % len(packed)][record // len(packed)])

    def save_checkpoint(self, next_step: int, collected: Collected) -> None:
        """Save all that is needed to go on from a step."""
        whole = self._with_earlier(collected)
        overwrite = self._settings.overwrite or self._earlier.overwrite
        progress = Progress(next_step, self._spool.sync(), self._identity, overwrite, whole.counts, whole.findings)
        sums = {name: values for name, values in whole.cells.items() if name != "time_since_rain"}
        state = replace(self._state(next_step - 1, whole.cells), progress=progress.as_json(), sums=sums)
        with handles.libraries():  # other threads may be reading ahead
            state.write(self._folder.checkpoint, self._plan.weather.grid)

    def finish(self, collected: Collected) -> Summary:
        """Write the output and the final state."""
        whole, weather = self._with_earlier(collected), self._plan.weather
        summary = Summary.of(self._settings.scheme, self._plan, whole.cells["mass"], whole.counts, whole.findings)
        attributes = provenance.attributes(self._settings, self._catalog, summary, self._identity)
        following = None
        if self._delivery.writer.ends_on_following():
            following = following_record(self._catalog, self._settings, weather.steps, whole.cells["time_since_rain"])
        last = list(self._delivery.files)[-1]

        @contextmanager
        def whole_output(path: Path) -> Iterator[Path]:
            yield self._folder.unfinished
            for state in self._final_states if path == last else []:  # the last file marks the run as finished
                replace(self._state(-1, whole.cells), rain=weather.last_rain_total()).write(state, weather.grid)
            path.parent.mkdir(parents=True, exist_ok=True)
            put_in_place(self._folder.unfinished, path)

        finished = {path: found for path, found in self._finished.items() if path != last}
        records = Records(self._spool.read, following, fixed_shares(self._settings))
        return replace(
            summary, advice=self._delivery.write(records, attributes, whole.cells["mass"], whole_output, finished)
        )

    def _check_targets(self, targets: list[Path], *, overwrite: bool) -> None:
        check_targets(
            targets,
            [*self._catalog.paths, *provenance.side_inputs(self._settings)],
            overwrite=overwrite,
            new_folders=bool(self._settings.split),
        )

    def _read_checkpoint(self) -> tuple[StoredState, Progress]:
        """Return the checkpoint, if nothing but the version of dustflux has changed since it was written."""
        records, steps = self._folder.records, self._plan.weather.steps
        state = StoredState.read(self._folder.checkpoint, self._plan.weather.grid)
        progress = Progress.from_json(state.progress)
        if self._identity is None or progress.identity is None:
            raise InputError("A run on a Dataset in memory cannot be resumed: nothing tells whether it has changed.")
        obstacle = provenance.first_change(progress.identity, self._settings, self._identity)
        if not obstacle and not (records.exists() and records.stat().st_size >= progress.spool_size):
            obstacle = f"{records} is truncated"
        if obstacle:
            raise InputError(
                f"Cannot resume {self._output}: {obstacle}. "
                "Restore it, or start again with --overwrite instead of --resume."
            )
        if (version := progress.identity[provenance.VERSION]) != __version__:
            last = progress.next_step - 1
            progress.findings.add(OTHER_VERSION, last, f"dustflux {version} up to {steps.label(last)}")
        return state, progress

    def _with_earlier(self, collected: Collected) -> Collected:
        findings = Findings()
        findings.merge(self._earlier.findings)
        findings.merge(collected.findings)
        return Collected(collected.cells, Counts.joined([self._earlier.counts, collected.counts]), findings)

    def _state(self, step: int, cells: Fields) -> StoredState:
        steps = self._plan.weather.steps
        time = int(steps.times[step])
        return StoredState(time, steps.calendar, steps.nominal, self._drying_time, cells["time_since_rain"])


def _beside_parts(pattern: Path) -> Path:
    """Return a name for the work of a run with --split, in the last folder that all its files share."""
    fixed = next(folder for folder in pattern.parents if "%" not in str(folder))
    if not fixed.is_dir():
        raise InputError(f"The folder of the output, {fixed}, does not exist.")
    return fixed / "_".join(pattern.relative_to(fixed).parts)
