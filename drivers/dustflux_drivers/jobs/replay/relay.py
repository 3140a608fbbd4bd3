"""The steps of a run, shared out: a leg of time for each worker, or else a tile of every step."""

import time
from contextlib import ExitStack, closing
from functools import reduce

import numpy as np

from dustflux_drivers.basics.crew import Crew
from dustflux_drivers.basics.team import Team
from dustflux_drivers.jobs.replay.leg_run import LegRun
from dustflux_drivers.jobs.replay.legs import Leg, divide, is_faster_than_sharing
from dustflux_drivers.jobs.replay.run_plan import RunPlan, Totals
from dustflux_drivers.jobs.replay.stopping import Stop
from dustflux_drivers.jobs.replay.stream import progress_bar
from dustflux_drivers.jobs.replay.tile import memory_of, remembers_only_rain
from dustflux_drivers.storage import handles


class Relay:
    """All ranks must make the same calls. With `in_one_folder` false, only the first can reach the work folder."""

    def __init__(self, run_plan: RunPlan, team: Team, threads: int, *, in_one_folder: bool) -> None:
        self._run_plan, self._team, self._count = run_plan, team, len(run_plan.plan.weather.steps)
        legs = self._legs_for(team.size * threads) if in_one_folder else None
        if legs:
            self._crew, self._sharing, self._sharing_threads = Crew(team, threads), Team(), 1
        else:
            self._crew, self._sharing, self._sharing_threads = Crew(), team, threads
        self._legs = legs or divide(self._count, run_plan.saved, np.array([0]), 1, 0)
        self._stop = Stop(run_plan.folder.file("stop") if self._crew.team.size > 1 else None)
        self._latest: dict[int, LegRun] = {}  # by worker
        self._taken = dict.fromkeys(self._crew.own, 0)

    @property
    def first_steps(self) -> list[int]:
        """The first step of each leg."""
        return sorted(leg.first for own in self._legs for leg in own)

    def run(self, *, progress: bool) -> Totals:
        """Take all the steps that are left. Return the run's totals, which are whole only on the first rank."""
        crew, done = self._crew, sum(map(len, self._run_plan.saved))
        with (
            self._stop.on_signals(),
            progress_bar(self._count, shown=progress and self._team.is_root, done=done) as self._bar,
            ExitStack() as cleanup,
        ):
            cleanups = {worker: cleanup.enter_context(ExitStack()) for worker in crew.own}
            totals = crew.each(lambda worker: self._work(worker, cleanups[worker]))
            must_stop = any(self._team.all_gather(self._stop.is_asked))
            # The files of --split take long to write, and a stop among them must not lose the run.
            if must_stop or self._run_plan.settings.split:
                crew.each(lambda worker: self._latest[worker].save() if worker in self._latest else None)
            self._team.together(cleanup.close)
        self._latest.clear()
        if must_stop:
            done += sum(crew.team.all_gather(sum(self._taken.values())))
            self._team.fail(KeyboardInterrupt(f"Stopped after {done} of {self._count} steps. Add --resume to go on."))
        return crew.team.reduce(reduce(Totals.joined, totals), Totals.joined)

    def _legs_for(self, workers: int) -> list[list[Leg]] | None:
        """Return each worker's legs, or None if they had better share every step."""
        run_plan, weather = self._run_plan, self._run_plan.plan.weather
        if workers == 1 or not remembers_only_rain(run_plan.settings):
            return None
        chunk_starts = weather.on_band(weather.bands()[0]).chunk_starts()
        cuts = run_plan.periods.first_steps if run_plan.periods.are_means else chunk_starts
        warm_up = int(memory_of(run_plan.settings) // weather.steps.nominal)
        legs = divide(self._count, run_plan.saved, cuts, workers, warm_up)
        return legs if is_faster_than_sharing(legs, chunk_starts, self._count, warm_up) else None

    def _work(self, worker: int, cleanup: ExitStack) -> Totals:
        """Go through a worker's legs. The last is left open, as it may yet need a checkpoint."""
        totals = Totals()
        try:
            with handles.reading():
                for leg in self._legs[worker]:
                    if worker in self._latest:
                        self._latest.pop(worker).save()
                        self._sharing.together(cleanup.close)
                    leg_run = LegRun(self._run_plan, leg, self._sharing, self._sharing_threads, cleanup)
                    self._latest[worker] = leg_run
                    if not self._finish(leg_run, worker):
                        break
                    totals = totals.joined(leg_run.totals())
        except BaseException:
            self._stop.ask()
            raise
        return totals

    def _finish(self, leg_run: LegRun, worker: int) -> bool:
        """Take a leg's steps, with checkpoints. Return False if the run is stopped first."""
        saved_at = time.monotonic()
        with closing(leg_run.rounds()) as rounds:
            for taken in rounds:
                self._taken[worker] += taken
                # The first rank sees only its own pace, which is the others' too.
                self._bar.update(min(taken * self._crew.team.size, self._count - self._bar.n))
                is_due = time.monotonic() - saved_at >= self._run_plan.settings.checkpoint_every
                wishes = self._sharing.all_gather((self._stop.is_due(), is_due))
                if any(must_stop for must_stop, _ in wishes):
                    return False
                if any(due for _, due in wishes):
                    leg_run.save()
                    saved_at = time.monotonic()
        return True
