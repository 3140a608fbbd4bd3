"""The first rank's part of a run: the checks before it, its work folder, and its summary."""

import glob
import json
import re
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from dustflux import InputError
from dustflux_drivers.basics.documents import Document
from dustflux_drivers.basics.settings import OptionalPath, Settings
from dustflux_drivers.engine.demand import scheme_demand
from dustflux_drivers.engine.pieces import Piece
from dustflux_drivers.engine.totals import Totals
from dustflux_drivers.jobs import provenance
from dustflux_drivers.jobs.delivery.delivery import Delivery, Dust
from dustflux_drivers.jobs.replay.afterwards import following_record, state_before, step_after_state
from dustflux_drivers.jobs.replay.archive import Archive, Standing
from dustflux_drivers.jobs.replay.checkpoint import Progress
from dustflux_drivers.jobs.replay.closed_land import closed_land
from dustflux_drivers.jobs.replay.run_plan import RunPlan
from dustflux_drivers.jobs.replay.work_folder import WorkFolder
from dustflux_drivers.jobs.summary import Summary
from dustflux_drivers.outputs.periods import Periods
from dustflux_drivers.outputs.spool import Record
from dustflux_drivers.storage.marks import FILE_MASS_MARK
from dustflux_drivers.storage.stamps import check_unchanged, stamp_of
from dustflux_drivers.storage.stored_state import StoredState, about_state
from dustflux_drivers.storage.stores import open_netcdf
from dustflux_drivers.storage.target import check_targets
from dustflux_drivers.weather.catalog import Catalog
from dustflux_drivers.weather.plan import Plan, make_plan


class RunFiles:
    """The output, the saved state and the work folder of one run."""

    def __init__(self, settings: Settings, catalog: Catalog, cleanup: ExitStack) -> None:
        self._state, self._notes = Path(settings.save_state) if settings.save_state else None, []
        self._hands_on = bool(self._state and self._state.resolve() == Path(settings.initial_state or "").resolve())
        if self._state and self._hands_on and not self._state.exists():
            settings, self._notes = replace(settings, initial_state=None), [f"{self._state} does not exist yet"]
        self._settings, self._cleanup, self._catalog = settings, cleanup, catalog
        self._side_stamps = {path.absolute(): stamp_of(path) for path in provenance.side_inputs(settings)}
        self._identity, self._folder = provenance.identity(settings, catalog), _work_folder(settings)

    def summary_if_finished(self) -> Summary | None:
        """Return the summary in the output, if nothing is lacking. Save the state if a kill came just before that."""
        settings, state, identity = self._settings, self._state, self._identity
        is_saved = bool(
            state and state.exists() and self._hands_on and about_state(state).get("saved_by") == self._mark
        )
        outputs = _outputs_of(settings)
        if settings.split and not is_saved:
            outputs = list(self._finished) if self._finished.keys() == self._delivery.files.keys() else []
        for path in reversed(outputs) if identity else []:
            with suppress(InputError), open_netcdf(path, str(path)) as dataset:
                found = dataset.__dict__
                is_ours = is_saved or settings.split or provenance.is_output_of(found, settings, identity or {})
                if is_ours and "dustflux_summary" in found:
                    break
        else:
            return None
        is_left_over = self._folder.path.exists()
        with self._folder.taken() if is_left_over else ExitStack():
            if state and not is_saved and (is_left_over or self._hands_on or not state.exists()):
                self._state_to_save().write(state, self._plan.weather.grid)
        return Summary(**json.loads(found["dustflux_summary"]))

    @cached_property
    def _mark(self) -> str:
        """What tells this run even once it has replaced its initial state."""
        return provenance.digest(provenance.identity(replace(self._settings, initial_state=None), self._catalog))

    @cached_property
    def _plan(self) -> Plan:
        plan = make_plan(self._catalog, self._settings, [scheme_demand(self._settings)])
        return replace(plan, stamps=plan.stamps | self._side_stamps).with_notes(self._notes)

    @cached_property
    def _delivery(self) -> Delivery:
        settings, plan = self._settings, self._plan
        periods = Periods.of(plan.weather.steps, settings.mean)
        return Delivery(settings, Dust(plan.weather.grid, periods, settings.size_bins(), plan.shares[0].land_map()))

    @cached_property
    def _archive(self) -> Archive:
        plan = self._plan.with_notes(self._delivery.notes)
        return Archive(self._settings, self._catalog, plan, self._delivery, self._identity)

    @cached_property
    def _existing(self) -> dict[Path, tuple[Standing, float]]:
        """What to make of each file of --split that is there already, and its kg."""
        existing = self._delivery.existing() if self._settings.split and self._settings.resume else []
        return {path: (self._archive.standing(path, own), own.get(FILE_MASS_MARK, 0.0)) for path, own in existing}

    def _that_are(self, *standings: Standing) -> dict[Path, float]:
        return {path: mass for path, (standing, mass) in self._existing.items() if standing in standings}

    @cached_property
    def _finished(self) -> dict[Path, float]:
        return self._that_are(Standing.OURS, Standing.KEPT)

    def begin(self) -> RunPlan:
        """Make every check that can be made beforehand, and take over the work folder."""
        settings, folder = self._settings, self._folder
        is_interrupted = bool(folder.checkpoints())
        resuming, own = is_interrupted and settings.resume, self._finished | self._that_are(Standing.OUTGROWN)
        new = [path for path in self._delivery.files if path not in own] if settings.split else [settings.output]
        state = [self._state] * (not self._hands_on and not resuming)  # a stopped run of 0.2.0 may have written it
        self._check_targets([*new, *state], overwrite=settings.overwrite or resuming)
        if is_interrupted and not (settings.resume or settings.overwrite):
            raise InputError(f"{folder.path} holds an interrupted run. Add --resume, or --overwrite to start again.")
        plan, delivery = self._plan.with_notes(self._delivery.notes), self._delivery
        step_after_state(settings, plan.weather.steps)

        self._cleanup.enter_context(folder.taken())
        checkpoints = folder.checkpoints() if resuming else {}
        saved = {start: progress for start, path in checkpoints.items() if (progress := self._resumable(start, path))}
        overwrite = settings.overwrite or any(progress.overwrite for progress in saved.values())
        self._check_targets([*new, *state], overwrite=overwrite)
        folder.clear(keeping=saved)
        edges = next((progress.tile_edges or [0, plan.weather.grid.size] for progress in saved.values()), [])
        tiles = {first: slice(first, stop) for first, stop in pairwise(edges)}
        begun = [Piece(first, own.next_step, own.next_step, tiles[cell]) for (first, cell), own in saved.items()]

        first_step, kept = 0, self._that_are(Standing.KEPT)
        if kept:
            plan = plan.with_notes([f"{len(kept):,} file(s) of an earlier run are kept as they are"])
        if kept and plan.forgets:
            needed = [delivery.writer.records_for(part)[0] for path, part in delivery.files.items() if path not in kept]
            first_step = int(delivery.writer.periods.first_steps[min(needed, default=-1)])
        lacking = [path for path in delivery.files if path not in self._finished]
        self._run_plan = RunPlan(
            settings,
            plan,
            delivery,
            self._archive,
            folder,
            self._identity,
            overwrite,
            lacking,
            first_step,
            begun,
            [*tiles.values()],
        )
        return self._run_plan

    def conclude(self, totals: Totals) -> tuple[Document, Record | None]:
        """Sum up a run whose steps are all taken. Return the attributes of its last file, and the record after it."""
        settings, plan = self._settings, self._run_plan.plan
        self._mass = np.sum(totals.mass, axis=0)
        summary = Summary.of(settings.scheme, plan, totals, self._run_plan.first_step)
        self._summary = replace(summary, closed_land=closed_land(settings, plan, plan.shares[0], self._mass))
        is_open = self._delivery.writer.ends_on_following()
        self._following = following_record(self._catalog, settings, plan.weather.steps) if is_open else None
        self._final_state = self._state_to_save() if self._state else None
        check_unchanged(plan.stamps)
        return provenance.attributes(settings, self._catalog, self._summary, self._identity), self._following

    def finish(self, masses: list[float]) -> Summary:
        """Save the state, once the files with these kg are in place. Until then, the run may need the one before."""
        if self._state and self._final_state:
            self._final_state.write(self._state, self._plan.weather.grid)
        mass = self._mass * (self._run_plan.first_step == 0)  # or else the files hold more than this run's total
        advice = self._delivery.advice([*masses, *self._finished.values()], mass, self._following)
        return replace(self._summary, advice=advice)

    def _state_to_save(self) -> StoredState:
        step = step_after_state(self._settings, self._plan.weather.steps)
        return replace(state_before(self._settings, self._plan, step), saved_by=self._mark * self._hands_on)

    def _check_targets(self, targets: list[OptionalPath], *, overwrite: bool) -> None:
        check_targets(
            targets,
            [*self._catalog.paths, *provenance.side_inputs(self._settings)],
            overwrite=overwrite,
            new_folders=bool(self._settings.split),
        )

    def _resumable(self, start: tuple[int, int], checkpoint: Path) -> Progress | None:
        """Return a piece's progress, if nothing but the version of dustflux has changed since it was saved."""
        records = self._folder.file("records", *start)
        progress = Progress.from_json(about_state(checkpoint)["progress"])
        if self._identity is None or progress.identity is None:
            raise InputError("A run on a Dataset in memory cannot be resumed: nothing tells whether it has changed.")
        obstacle = provenance.first_change(progress.identity, self._settings, self._identity)
        if obstacle and self._settings.split:
            then, now = map(self._archive.without_inputs, (progress.identity, self._identity))
            if not provenance.first_change(then, self._settings, now):
                return None  # the archive has grown; its files tell how far it is
        if not obstacle and not (records.exists() and records.stat().st_size >= progress.spool_size):
            obstacle = f"{records} is truncated"
        if obstacle:
            raise InputError(
                f"Cannot resume {self._settings.output}: {obstacle}. "
                "Restore it, or start again with --overwrite instead of --resume."
            )
        return progress


def as_begun(settings: Settings) -> Settings:
    """Return the settings in the edition of the atlas with which a run that is resumed began."""
    if not (settings.resume and settings.uses_atlas):
        return settings
    for path in _work_folder(settings).checkpoints().values():
        return settings.in_edition(provenance.edition_in(about_state(path)["progress"]["identity"] or {}))
    for path in _outputs_of(settings)[-1:]:
        with suppress(InputError), open_netcdf(path, str(path)) as dataset:
            return settings.in_edition(provenance.edition_in(provenance.stated_in(dataset.__dict__)))
    return settings


def _outputs_of(settings: Settings) -> list[Path]:
    """Return the files that have the output's name or pattern."""
    name = glob.escape(str(Path(settings.output or "").absolute()))
    return sorted(filter(Path.is_file, map(Path, glob.glob(re.sub("%.", "*", name) if settings.split else name))))


def _work_folder(settings: Settings) -> WorkFolder:
    output = Path(settings.output or "")
    return WorkFolder.beside(_beside_parts(output) if settings.split else output)


def _beside_parts(pattern: Path) -> Path:
    """Return a name for the work of a run with --split, in the last folder that all its files share."""
    fixed = next(folder for folder in pattern.parents if "%" not in str(folder))
    if not fixed.is_dir():
        raise InputError(f"The folder of the output, {fixed}, does not exist.")
    return fixed / "_".join(pattern.relative_to(fixed).parts)
