"""The weather of a run, one whole step at a time."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from dustflux import InputError
from dustflux.fields import WEATHER_FIELDS
from dustflux.live_cells import LiveCells
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.notes import Note
from dustflux_drivers.basics.settings import Settings
from dustflux_drivers.basics.steps import Steps
from dustflux_drivers.grids.grid import Grid
from dustflux_drivers.grids.placement import Cells
from dustflux_drivers.readers.description import Statistic
from dustflux_drivers.readers.variable import Variable
from dustflux_drivers.storage.stored_state import RainTotal, StoredState
from dustflux_drivers.weather.feeds import Feed, on_cells
from dustflux_drivers.weather.rain import Rain
from dustflux_drivers.weather.series import Snapshots, usable_centres, usable_times

Fields = dict[str, np.ndarray]

SPIKE_SPEED = 50.0  # m s-1; ERA5 has a few spurious winds a year, and one can outweigh the year's dust
SPIKE = f"wind above {SPIKE_SPEED:g} m/s is taken for a spike and counts as missing"
TILE_VALUES = 2**25  # of one variable in memory, unless a single row of chunks has more

_LONE_CELLS, _LONE_SHARE = 4, 0.01  # more spikes at one time than both of these is a fault of the file


@dataclass(eq=False)
class Weather:
    """The fields that change with time. It holds no open file, so every rank can have a copy."""

    grid: Grid
    steps: Steps
    feeds: dict[str, Feed]
    erodible: np.ndarray = field(default_factory=lambda: np.array(True))  # where an absurd wind would matter
    live: np.ndarray | None = None  # the cells that may emit, if it pays to pass over the others
    cells: Cells = field(default_factory=lambda: slice(0, None))  # those that are read
    whole: "Weather | None" = None  # of which this is a tile
    is_first_tile: bool = True

    def read(self, step: int, findings: Findings) -> Fields:
        """Return a step's fields as flat float32 arrays."""
        of_feeds = findings if self.is_first_tile else Findings()  # every tile finds the same
        fields = {name: feed.at(step, of_feeds) for name, feed in self.feeds.items()}
        if "wind_speed" in fields and np.fmax.reduce(fields["wind_speed"]) > SPIKE_SPEED:
            fields["wind_speed"] = self._without_spikes(fields["wind_speed"], step, findings)
        return fields

    def only(self, *names: str) -> "Weather":
        """Return the weather with no other fields than these."""
        return replace(self, feeds={name: feed for name, feed in self.feeds.items() if name in names})

    def live_in(self, tile: slice) -> LiveCells:
        """Return the cells of some whole rows that are worth computing: at least one."""
        wanted = np.ones(tile.stop - tile.start, bool) if self.live is None else self.live[tile].copy()
        wanted[0] |= not wanted.any()
        return LiveCells(wanted)

    def cells_of(self, tile: slice) -> Cells:
        """Return the same, as places in the grid."""
        return tile if self.live is None else tile.start + self.live_in(tile).index

    def on_tile(self, tile: slice) -> "Weather":
        """Return the whole grid's weather on the live cells of some rows, for one thread to read."""
        cells = self.cells_of(tile)
        feeds = {name: feed.on_tile(cells) for name, feed in self.feeds.items()}
        return Weather(self.grid, self.steps, feeds, on_cells(self.erodible, cells), None, cells, self, tile.start == 0)

    def on_all_cells(self) -> "Weather":
        """Return the weather with no cell passed over."""
        return replace(self, live=None)

    def least_tiles(self) -> list[slice]:
        """Return the fewest runs of whole rows in which long chunks need little memory.

        A tile ends where a row of chunks does, so none is decoded twice. Most files need only one.
        """
        rows, width = self.grid.shape
        sources = [source for part in self._snapshots() for source in part.records.sources]
        longest = max(sources, key=lambda source: source.variable.stored_together, default=None)
        if longest is None or longest.variable.stored_together == 1 or not longest.variable.rows_together:
            return [slice(0, self.grid.size)]
        most_rows = TILE_VALUES // (longest.variable.stored_together * width)
        chunk_of_row = longest.placement.source_rows(width) // longest.variable.rows_together
        edges = [0]
        for edge, following in pairwise([*(np.flatnonzero(np.diff(chunk_of_row)) + 1).tolist(), rows]):
            if following - edges[-1] > most_rows:
                edges.append(edge)
        return [slice(first * width, stop * width) for first, stop in pairwise([*edges, rows])]

    def chunk_starts(self) -> np.ndarray:
        """Return the steps at which the most coarsely chunked variable moves on to its next chunk."""
        return min((part.chunk_starts() for part in self._snapshots()), key=len, default=np.arange(len(self.steps)))

    def _snapshots(self) -> list[Snapshots]:
        return [part for feed in self.feeds.values() for part in feed.all_parts() if isinstance(part, Snapshots)]

    def rain_total_at(self, step: int) -> RainTotal | None:
        """Return the accumulated rain at a step, for the run that continues this one."""
        parts = [part for feed in self.feeds.values() for part in feed.all_parts()]
        return next((part.total_at(step) for part in parts if isinstance(part, Rain) and part.is_rain), None)

    def _without_spikes(self, speed: np.ndarray, step: int, findings: Findings) -> np.ndarray:
        # A hurricane at sea may blow this hard, and does no harm to the result.
        spikes = (speed > SPIKE_SPEED) & (self.erodible | (speed > WEATHER_FIELDS["wind_speed"].allowed.high))
        cells = np.flatnonzero(spikes).tolist()
        most = max(_LONE_CELLS, _LONE_SHARE * self.grid.size)
        everywhere = self.grid.size if not self.whole or self.whole.live is None else int(self.whole.live.sum())
        if self.whole and speed.size < everywhere:
            if len(cells) > most * speed.size / self.grid.size:  # more than a tile's share: the whole grid decides
                self.whole.only("wind_speed").on_tile(slice(0, self.grid.size)).read(step, Findings())
        elif len(cells) > most:
            raise InputError(
                f"{self.feeds['wind_speed'].origin}: the wind exceeds {SPIKE_SPEED:g} m/s in {len(cells):,} cells on "
                f"{self.steps.label(step)}, up to {np.fmax.reduce(speed):.0f} m/s: no lone spike. Check its units."
            )
        for cell in cells:
            place = self.grid.place(self.cells.start + cell if isinstance(self.cells, slice) else self.cells[cell])
            findings.add(SPIKE, step, f"{speed[cell]:.0f} m/s at {place} on {self.steps.label(step)}")
        return np.where(spikes, np.float32(np.nan), speed)


def choose_steps(
    variables: list[Variable], settings: Settings, state: StoredState | None, *, monthly: bool
) -> tuple[Steps, Steps, list[Note]]:
    """Return the steps at the times of these variables within the settings' period, those before it, and notes."""
    calendar = variables[0].calendar
    stamps = [(usable_centres if monthly else usable_times)(variable, calendar) for variable in variables]
    times, first_copies = np.unique(np.concatenate(stamps), return_index=True)
    windows = _windows_of_means(variables, first_copies)
    nominal = round(settings.step) if settings.step else state.nominal if state and times.size == 1 else None
    if monthly:
        whole = Steps.of_months(times, calendar)
    elif windows is None:
        whole = Steps.at(times, calendar, nominal)
    else:
        whole = Steps.of_means(times, windows, calendar, round(settings.step) if settings.step else None)
    if whole.nominal > timeaxis.DAY and not monthly:
        raise InputError(
            f"The times of {variables[0]} are {timeaxis.length_label(whole.nominal)} apart, too far for weather. "
            "If each is a snapshot, say how many seconds it stands for with --step."
        )
    first = timeaxis.parse(settings.start, calendar)[0] if settings.start else -math.inf
    last = timeaxis.parse(settings.end, calendar)[1] if settings.end else math.inf
    steps = whole.between(first, last)
    if not len(steps):
        period = f"{settings.start or 'the start'} and {settings.end or 'the end'}"
        raise InputError(f"No step lies between {period}. The input has {whole.describe()}.")
    if monthly:
        return steps, steps.part(slice(0)), []
    earlier = whole.part((whole.times < steps.times[0]) & (whole.times > (state.time if state else -math.inf)))
    steps, notes = _after(state, steps, earlier) if state else (steps, [])
    notes += steps.notes()
    if windows is None and variables[0].statistic is Statistic.MEAN and variables[0].quantity.height:
        notes.append(f"{variables[0].name} is a mean, but has no windows of its own: each counts from its stamp on")
    if len(whole) == 1 and not nominal and windows is None:
        notes.append("the input has one time: it stands for 1 h (--step)")
    if whole.nominal > 6 * timeaxis.HOUR:
        notes.append(f"steps of {timeaxis.length_label(whole.nominal)} miss most dust, which comes from short gales")
    return steps, earlier, notes


def _windows_of_means(variables: list[Variable], chosen: np.ndarray) -> np.ndarray | None:
    """Return the windows of some records, if all are means and one follows another."""
    stated = [variable.windows for variable in variables if variable.statistic is Statistic.MEAN]
    if len(stated) < len(variables) or any(windows is None for windows in stated):
        return None
    windows = np.concatenate([own for own in stated if own is not None])[chosen]
    return windows if (windows[1:, 0] >= windows[:-1, 1]).all() and np.ptp(windows, axis=1).all() else None


def _after(state: StoredState, steps: Steps, earlier: Steps) -> tuple[Steps, list[Note]]:
    """Return the steps that continue an earlier run."""
    ended = timeaxis.label(state.time, state.calendar)
    notes: list[Note] = [f"the run continues one that ended on {ended}"]
    if steps.times[0] == state.time and len(steps) > 1:  # consecutive WRF files often share a frame
        steps = steps.part(slice(1, None))
        notes.append(f"the record of {ended} belongs to that run, and is left out")
    if state.calendar != steps.calendar or steps.times[0] <= state.time:
        raise InputError(
            f"The initial state is of {ended} ({state.calendar} calendar), so it cannot start a run of "
            f"{steps.describe()}. Choose a later --start."
        )
    if (gap := (earlier or steps).times[0] - state.time - steps.nominal) > 0.1 * steps.nominal:
        notes.append(f"a gap of {timeaxis.length_label(gap)} follows the initial state: it counts as dry time")
    return replace(steps, previous=state.time), notes
