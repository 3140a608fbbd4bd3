"""One leg of a run: from its checkpoint or its warm-up, through its steps, into its own spool."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from dustflux import __version__
from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.team import OnRoot, Team
from dustflux_drivers.jobs.replay import provenance
from dustflux_drivers.jobs.replay.checkpoint import Progress
from dustflux_drivers.jobs.replay.counts import Counts, no_mass
from dustflux_drivers.jobs.replay.legs import Leg
from dustflux_drivers.jobs.replay.run_plan import RunPlan, Totals
from dustflux_drivers.jobs.replay.stream import Fields, Stream, joined, on_tile
from dustflux_drivers.jobs.replay.tile import TileRun, memory_of, warm_up_steps
from dustflux_drivers.outputs.spool import Spool, Spooled, as_bytes, of_bands, pack
from dustflux_drivers.storage.stored_state import StoredState
from dustflux_kernels.tally import add_mass_exactly

OTHER_VERSION = "this run was begun by another version, whose results are kept"


class _Band(NamedTuple):
    stream: Stream
    tile: TileRun


class LegRun:
    """The team and threads are those that share the leg's cells: usually one worker alone."""

    def __init__(self, run_plan: RunPlan, leg: Leg, team: Team, threads: int, cleanup: ExitStack) -> None:
        self._run_plan, self._leg, self._team, self.next_step = run_plan, leg, team, leg.next_step
        plan, folder = run_plan.plan, run_plan.folder
        self._earlier, remembered = team.from_root(self._checkpoint)
        self._saved_step = leg.next_step
        self._bands = []
        for cells in plan.weather.bands():
            stream = Stream(team, plan, threads, cells)
            tile = team.together(partial(TileRun, run_plan.settings, stream, run_plan.periods))
            stream.watch_for_spikes(tile.model.can_emit)
            team.together(partial(self._start, tile, stream, remembered))
            self._bands.append(_Band(stream, tile))
        records = folder.file("records", leg.first)
        self._spool = OnRoot(team, lambda: cleanup.enter_context(Spool(records, self._earlier.spool_size)))

    def rounds(self) -> Generator[int, None, None]:
        """Take the steps that are left. Yield how many were taken, wherever a checkpoint can be saved."""
        steps = self._leg.steps_left
        batches = self._packed(self._bands[0], steps) if len(self._bands) == 1 else self._band_by_band(steps)
        with closing(batches):
            for next_step, packed in batches:
                self._spool.do(partial(_append, packed=packed))
                taken, self.next_step = next_step - self.next_step, next_step
                yield taken

    def save(self) -> None:
        """Save all that is needed to go on from here."""
        if self.next_step > self._saved_step:
            self._spool.do(partial(self._write_checkpoint, self._cells(), self._counts(), self._findings()))
            self._saved_step = self.next_step

    def totals(self) -> Totals:
        """Return what the leg has come to, on the first rank."""
        cells, counts, findings = self._cells(), self._counts(), self._findings()
        if not self._team.is_root:
            return Totals()
        ends_run = self.next_step == len(self._run_plan.plan.weather.steps)
        return Totals(cells["mass"], counts, findings, cells["time_since_rain"] if ends_run else None)

    def _checkpoint(self) -> tuple[Progress, Fields]:
        leg, weather = self._leg, self._run_plan.plan.weather
        if leg.next_step == leg.first:
            return Progress(), {}
        state = StoredState.read(self._run_plan.folder.file("checkpoint", leg.first), weather.grid)
        progress, cells = Progress.from_json(state.progress), {"time_since_rain": state.time_since_rain, **state.sums}
        if cells["mass"].ndim == 1:  # version 1
            cells["mass"] = no_mass(weather.grid.size)
            add_mass_exactly(cells["mass"], state.sums["mass"], 1.0)
        if progress.identity and (version := progress.identity[provenance.VERSION]) != __version__:
            since, last = f" from {weather.steps.label(leg.first)}" if leg.first else "", leg.next_step - 1
            progress.findings.add(OTHER_VERSION, last, f"dustflux {version}{since} up to {weather.steps.label(last)}")
        return progress, cells

    def _start(self, tile: TileRun, stream: Stream, remembered: Fields) -> None:
        if remembered:
            tile.restore(on_tile(remembered, stream.tile))
            return
        earlier = warm_up_steps(stream.steps, self._leg.first, memory_of(self._run_plan.settings))
        if (state := self._run_plan.plan.initial_state) and earlier.start == 0:
            tile.restore({"time_since_rain": state.time_since_rain[stream.tile]})
        tile.warm_up(stream.weather, earlier)

    def _packed(self, band: _Band, steps: range) -> Generator[tuple[int, Iterable[bytes]], None, None]:
        """Yield the next step and, on the first rank, a band's compressed records up to it."""
        team = self._team
        with closing(band.stream.rounds(band.tile.advance, steps)) as rounds:
            for next_step, results in rounds:
                # Ranks take turns at joining and compressing whole records.
                records = [record for record in results if record]
                pieces = team.exchange([records[rank :: team.size] for rank in range(team.size)])
                packed = team.gather(team.together(partial(_pack_all, pieces)))
                yield next_step, [packed[n % team.size][n // team.size] for n in range(sum(map(len, packed)))]

    def _band_by_band(self, steps: range) -> Generator[tuple[int, Iterable[bytes]], None, None]:
        """Take each band through a chunk's span of time. Its records wait on the disk for the other bands'."""
        waiting = self._run_plan.folder.file("bands", self._leg.first)
        for turn in self._bands[0].stream.turns(steps):
            with ExitStack() as cleanup:
                spool = OnRoot(self._team, lambda: cleanup.enter_context(Spool(waiting)))
                for band in self._bands:
                    for _, packed in cleanup.enter_context(closing(self._packed(band, turn))):
                        spool.do(partial(_append, packed=packed))
            yield turn.stop, _whole_records(waiting, len(self._run_plan.periods.ending_in(turn)), len(self._bands))

    def _cells(self) -> Fields:
        return joined([band.stream.gather(band.tile.snapshot()) for band in self._bands])

    def _counts(self) -> Counts:
        own = Counts.joined([band.tile.counts for band in self._bands])
        return Counts.joined([self._earlier.counts, *self._team.gather(own)])

    def _findings(self) -> Findings:
        return Findings.joined([self._earlier.findings, *(band.stream.all_findings() for band in self._bands)])

    def _write_checkpoint(self, cells: Fields, counts: Counts, findings: Findings, spool: Spool) -> None:
        run_plan = self._run_plan
        progress = Progress(self.next_step, spool.sync(), run_plan.identity, run_plan.overwrite, counts, findings)
        sums = {name: values for name, values in cells.items() if name != "time_since_rain"}
        state = run_plan.state_after(self.next_step - 1, cells["time_since_rain"])
        path = run_plan.folder.file("checkpoint", self._leg.first)
        replace(state, progress=progress.as_json(), sums=sums).write(path, run_plan.plan.weather.grid)


def _append(spool: Spool, packed: Iterable[bytes]) -> None:
    for record in packed:
        spool.append(record)
    spool.flush()


def _pack_all(pieces: list[list[Fields]]) -> list[bytes]:
    return [pack(joined(list(tiles))) for tiles in zip(*pieces, strict=True)]


def _whole_records(path: Path, records: int, bands: int) -> Iterator[bytes]:
    waiting = Spooled({0: path}, records * bands)
    for record in range(records):
        yield as_bytes(of_bands([waiting.read(band * records + record) for band in range(bands)]))
