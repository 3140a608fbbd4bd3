"""The first rank's part of a run: the checks before it, its work folder, and its summary."""

import glob
import json
import re
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from dustflux import InputError
from dustflux_drivers.basics.documents import Document
from dustflux_drivers.basics.settings import Settings
from dustflux_drivers.jobs.delivery.delivery import Delivery, Dust
from dustflux_drivers.jobs.replay import provenance
from dustflux_drivers.jobs.replay.checkpoint import Progress
from dustflux_drivers.jobs.replay.closed_land import closed_land
from dustflux_drivers.jobs.replay.ending import Ending
from dustflux_drivers.jobs.replay.following import following_record
from dustflux_drivers.jobs.replay.run_plan import RunPlan, Totals
from dustflux_drivers.jobs.replay.summary import Summary
from dustflux_drivers.jobs.replay.tile import scheme_demand
from dustflux_drivers.jobs.replay.work_folder import WorkFolder
from dustflux_drivers.outputs.periods import Periods
from dustflux_drivers.storage.stored_state import progress_in
from dustflux_drivers.storage.stores import open_netcdf
from dustflux_drivers.storage.target import check_targets
from dustflux_drivers.weather.catalog import Catalog
from dustflux_drivers.weather.plan import Plan, make_plan


class RunFiles:
    """The output, the final state and the work folder of one run."""

    def __init__(self, settings: Settings, catalog: Catalog, cleanup: ExitStack) -> None:
        self._settings, self._cleanup, self._output = settings, cleanup, Path(settings.output or "")
        self._final_states = [Path(settings.save_state)] if settings.save_state else []
        self._demand = scheme_demand(settings)
        self._catalog = catalog
        self._identity = provenance.identity(settings, self._catalog)
        self._folder = _work_folder(settings)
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
                is_left_over = self._folder.path.exists() and not self._settings.overwrite
                with self._folder.taken() if is_left_over else ExitStack():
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
        is_interrupted = bool(folder.checkpoints())
        resuming = is_interrupted and settings.resume
        self._finished = self._finished_parts()
        outputs = (
            [path for path in self._delivery.files if path not in self._finished] if settings.split else [self._output]
        )
        self._check_targets([*outputs, *self._final_states], overwrite=settings.overwrite or resuming)
        if is_interrupted and not (settings.resume or settings.overwrite):
            raise InputError(f"{folder.path} holds an interrupted run. Add --resume, or --overwrite to start again.")
        plan = self._weather_plan.with_notes(self._delivery.notes)
        start = plan.initial_state
        if start and start.drying_time < self._drying_time:
            raise InputError(
                f"{settings.initial_state} remembers rain for {start.drying_time:g} s, less than this run needs."
            )

        self._cleanup.enter_context(folder.taken())
        checkpoints, overwrite = folder.checkpoints() if resuming else {}, settings.overwrite
        saved = []
        for first, path in checkpoints.items():
            progress = self._resumable(first, path)
            saved.append(range(first, progress.next_step))
            overwrite |= progress.overwrite
        # The final state is not checked again on resuming: the interrupted run may have got as far as that.
        self._check_targets(outputs if resuming else [*outputs, *self._final_states], overwrite=overwrite)
        folder.clear(keeping=checkpoints)
        self._run_plan = RunPlan(
            settings, plan, self._delivery, folder, self._identity, overwrite, self._drying_time, saved
        )
        return self._run_plan

    def conclude(self, totals: Totals) -> Ending:
        """Sum up a run whose steps are all taken."""
        settings, plan, clock = self._settings, self._run_plan.plan, totals.time_since_rain
        assert clock is not None
        mass = np.sum(totals.mass, axis=0)
        summary = Summary.of(settings.scheme, plan, mass, totals.counts, totals.findings)
        summary = replace(summary, closed_land=closed_land(settings, plan, plan.shares[0], mass))
        attributes = provenance.attributes(settings, self._catalog, summary, self._identity)
        following = final_state = None
        if self._delivery.writer.ends_on_following():
            following = following_record(self._catalog, settings, plan.weather.steps, clock)
        if settings.save_state:
            final_state = replace(self._run_plan.state_after(-1, clock), rain=plan.weather.last_rain_total())
        return Ending(summary, attributes, mass, following, final_state, self._finished)

    def _check_targets(self, targets: list[Path], *, overwrite: bool) -> None:
        check_targets(
            targets,
            [*self._catalog.paths, *provenance.side_inputs(self._settings)],
            overwrite=overwrite,
            new_folders=bool(self._settings.split),
        )

    def _resumable(self, first: int, checkpoint: Path) -> Progress:
        """Return a leg's progress, if nothing but the version of dustflux has changed since it was saved."""
        records, progress = self._folder.file("records", first), Progress.from_json(progress_in(checkpoint))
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
        return progress


def as_begun(settings: Settings) -> Settings:
    """Return the settings in the edition of the atlas with which a run that is resumed began."""
    if not (settings.resume and settings.uses_atlas):
        return settings
    for path in _work_folder(settings).checkpoints().values():
        return settings.in_edition(provenance.edition_in(progress_in(path)["identity"] or {}))
    output = Path(settings.output or "").absolute()
    pattern = re.sub("%.", "*", glob.escape(str(output))) if settings.split else glob.escape(str(output))
    for name in sorted(glob.glob(pattern))[-1:]:
        with suppress(InputError), open_netcdf(Path(name), name) as dataset:
            return settings.in_edition(provenance.edition_in(provenance.stated_in(dataset.__dict__)))
    return settings


def _work_folder(settings: Settings) -> WorkFolder:
    output = Path(settings.output or "")
    return WorkFolder.beside(_beside_parts(output) if settings.split else output)


def _beside_parts(pattern: Path) -> Path:
    """Return a name for the work of a run with --split, in the last folder that all its files share."""
    fixed = next(folder for folder in pattern.parents if "%" not in str(folder))
    if not fixed.is_dir():
        raise InputError(f"The folder of the output, {fixed}, does not exist.")
    return fixed / "_".join(pattern.relative_to(fixed).parts)
