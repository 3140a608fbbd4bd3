"""Precipitation rates from amounts, running totals and mean rates."""

from typing import NamedTuple

import numpy as np

from dustflux import InputError
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.choices import PRODUCTS
from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.steps import Steps
from dustflux_drivers.basics.timeaxis import HOUR
from dustflux_drivers.readers.rain_windows import RUNNING_TOTALS, accumulation_starts
from dustflux_drivers.storage.stored_state import RainTotal, StoredState
from dustflux_drivers.weather.domain import Placed
from dustflux_drivers.weather.rain_products import tell_product
from dustflux_drivers.weather.series import Records, usable_times

NO_RAIN_WINDOW = "no rain rate where an accumulation has no earlier value, so the step counts as dry"

_FALL_FORGIVEN = 0.1  # mm; totals are packed ever more coarsely as they grow
_HEAVIEST_RAIN = 500 / HOUR  # kg m-2 s-1; the record for an hour is about 400 mm


class RainHints(NamedTuple):
    """What is known about accumulated rain from outside its own variables."""

    product: str | None
    wind_is_analysed: bool
    state: StoredState | None


class Rain:
    """The mean rate over the records that end within each step."""

    def __init__(self, sources: list[Placed], steps: Steps, hints: RainHints) -> None:
        self._steps = steps
        self._latest: tuple[int, np.ndarray] | None = None
        self._carried = hints.state.rain if hints.state else None
        self.notes: list[str] = []
        stamps = [usable_times(source.variable, steps.calendar) for source in sources]
        if not np.isin(steps.times[1:], np.concatenate(stamps)).all():  # stamped mid-window, as CMIP does
            bounds = [source.variable.bounds for source in sources]
            stamps = [own if edges is None else edges[:, 1] for own, edges in zip(stamps, bounds, strict=True)]
        records = self.records = Records(sources, stamps)
        self._found = records.find(steps.times)
        # A forecast has no rain at its step 0, which a cold start takes as dry anyway.
        records.require(steps, np.r_[0, self._found[1:]] if len(steps) > 1 else self._found)
        records.check_repeats(steps.times[0], steps.times[-1], steps.calendar)

        self._is_rate = sources[0].variable.quantity.name == "precipitation_rate"
        self._is_running, self.how = False, "a rate"
        if not self._is_rate:
            self._find_windows(stamps, hints)

    def _find_windows(self, stamps: list[np.ndarray], hints: RainHints) -> None:
        records, product = self.records, hints.product
        variables = [source.variable for source in records.sources]
        distinct = np.unique(records.times)
        spacing = timeaxis.most_common(np.diff(distinct)) if distinct.size > 1 else self._steps.nominal
        is_wrf = bool(variables[0].grid.wrf)
        # ERA5's hourly amounts, as cfgrib lays them out, look like forecasts from 06 and 18 UTC.
        like_era5 = variables[0].has_forecast_axes and (records.runs % (12 * HOUR) == 6 * HOUR).all()
        if not product and (like_era5 or any(item.starts is None and item.bounds is None for item in variables)):
            product = tell_product(records, self._steps, wind_is_analysed=hints.wind_is_analysed)
            self.notes.append(f"{variables[0].name} is read as {PRODUCTS[product]} (--product {product})")

        starts = []
        for variable, times in zip(variables, stamps, strict=True):
            if product and not (variable.starts is not None and (is_wrf or product == "forecast")):
                starts.append(accumulation_starts(product, times, distinct[0], spacing))
            elif variable.bounds is not None:
                starts.append(times - np.ptp(variable.bounds, axis=1))
            else:
                starts.append(np.asarray(variable.starts))
        self._starts = np.concatenate(starts)[records.order]
        self._earlier = _earlier_records(records.times, self._starts)

        windows = records.times - self._starts
        continued = (self._earlier >= 0).any() or windows.max() > max(3 * HOUR, spacing)
        self._is_running = bool(is_wrf or product in RUNNING_TOTALS or continued)
        self.how = (
            "a running total" if self._is_running else f"the amount in the last {timeaxis.length_label(windows[0])}"
        )
        if not self._is_running and windows.max() < min(spacing, self._steps.nominal):
            self.notes.append(
                f"{variables[0].name} covers only {timeaxis.length_label(windows.max())} of every "
                f"{timeaxis.length_label(spacing)}: it is used as a sampled rate, and showers in between are missed"
            )

    def last_total(self) -> RainTotal | None:
        """Return the running total at the last step, which the next run must subtract."""
        last = int(self._found[-1])
        if self._is_rate:
            return None
        return RainTotal(int(self.records.times[last]), int(self._starts[last]), self.records.read(last))

    def at(self, step: int, findings: Findings) -> np.ndarray:
        times, steps = self.records.times, self._steps
        since = steps.times[step] - (steps.durations[step - 1] if step else steps.nominal)
        within = range(np.searchsorted(times, since, "right"), self._found[step] + 1)
        preferred = [index for index in within if index == 0 or times[index] != times[index - 1]]
        pieces = [piece for index in preferred if (piece := self._piece(index, steps.before(step)))]
        if not pieces:
            findings.add(NO_RAIN_WINDOW, step, steps.label(step))
            return np.zeros(self.records.read(0).shape, np.float32)
        amount = pieces[0][0] if len(pieces) == 1 else np.sum([amount for amount, _ in pieces], axis=0)
        rate = np.divide(amount, sum(seconds for _, seconds in pieces), out=np.empty(amount.shape, np.float32))
        if not self._is_rate and np.fmax.reduce(rate) > _HEAVIEST_RAIN:
            raise InputError(
                f"{self.records.variable(preferred[-1])} gives {np.fmax.reduce(rate) * HOUR:.0f} mm/h on "
                f"{steps.label(step)}, more than has ever fallen. Check its units, and --product."
            )
        return rate

    def _piece(self, index: int, earliest: int) -> tuple[np.ndarray, int] | None:
        """Return a record's amount and the seconds that it fell in, or None where that is unknown."""
        if self._is_rate:
            return self.records.read(index), 1
        time, start, earlier = (int(values[index]) for values in (self.records.times, self._starts, self._earlier))
        if earlier >= 0:
            before, since = self._total(earlier), int(self.records.times[earlier])
        elif self._carried and self._carried.start == start and self._carried.time < time:
            before, since = self._carried.values, self._carried.time
        else:
            usable = start < time and (not self._is_running or start >= earliest)
            return (self._total(index), time - start) if usable else None
        total = self._total(index)
        amount = total - before.astype(total.dtype, copy=False)
        if (fall := -np.fmin.reduce(amount)) > 0:
            variable = self.records.variable(index)
            packing = 2 * variable.precision * variable.conversion()[0]
            if fall > _FALL_FORGIVEN + packing + 1e-6 * np.fmax.reduce(before):
                if variable.grid.wrf:
                    return None  # a new run that kept the old start date
                raise InputError(
                    f"{variable} falls by {fall:.3g} mm on {timeaxis.label(time, self._steps.calendar)}, "
                    "so it is not the running total that it was taken for. Name the right --product."
                )
            amount = np.maximum(amount, 0)
        return amount, time - since

    def _total(self, index: int) -> np.ndarray:
        if not self._is_running:
            return self.records.read(index)
        if self._latest is None or self._latest[0] != index:  # the next step needs it again
            self._latest = index, self.records.read(index)
        return self._latest[1]


def _earlier_records(times: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return for each record the latest earlier one of the same accumulation, or -1."""
    order = np.lexsort((-np.arange(starts.size), times, starts))
    is_new = np.r_[True, (np.diff(starts[order]) != 0) | (np.diff(times[order]) != 0)]
    before = np.maximum.accumulate(np.where(is_new, np.arange(order.size), 0)) - 1
    earlier = np.empty_like(order)
    earlier[order] = np.where((before >= 0) & (starts[order[before]] == starts[order]), order[before], -1)
    return earlier
