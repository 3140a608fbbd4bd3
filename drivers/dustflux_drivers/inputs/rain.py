"""Precipitation rates from amounts, running totals and mean rates."""

import numpy as np

from dustflux import InputError
from dustflux_drivers import timeaxis
from dustflux_drivers.choices import PRODUCTS
from dustflux_drivers.findings import Findings
from dustflux_drivers.inputs.domain import Placed
from dustflux_drivers.inputs.rain_products import RUNNING_TOTALS, accumulation_starts, tell_product
from dustflux_drivers.inputs.series import Records, usable_times
from dustflux_drivers.timeaxis import HOUR, Steps

NO_RAIN_WINDOW = "no rain rate where an accumulation has no earlier value, so the step counts as dry"

_FALL_FORGIVEN = 0.1  # mm; totals are packed ever more coarsely as they grow
_HEAVIEST_RAIN = 500 / HOUR  # kg m-2 s-1; the record for an hour is about 400 mm


class Rain:
    """The mean rate over the records that end within each step."""

    def __init__(self, sources: list[Placed], steps: Steps, product: str | None, *, wind_is_analysed: bool) -> None:
        self._steps = steps
        self._latest: tuple[int, np.ndarray] | None = None
        self.notes: list[str] = []
        stamps = [usable_times(source.variable, steps.calendar) for source in sources]
        bounds = [source.variable.bounds for source in sources]
        if not np.isin(steps.times[1:], np.concatenate(stamps)).all():  # stamped mid-window, as CMIP does
            stamps = [own if edges is None else edges[:, 1] for own, edges in zip(stamps, bounds, strict=True)]
        records = self.records = Records(sources, stamps)
        self._found = records.find(steps.times)
        # A forecast has no rain at its step 0, which a cold start takes as dry anyway.
        records.require(
            steps,
            np.where((self._found < 0) & (steps.times == steps.times[0]) & (len(steps) > 1), 0, self._found),
        )
        records.check_repeats(steps.times[0], steps.times[-1], steps.calendar)

        self._is_rate = sources[0].variable.quantity.name == "precipitation_rate"
        self.how = "a rate"
        if not self._is_rate:
            self._find_windows(stamps, product, wind_is_analysed)

    def _find_windows(self, stamps: list[np.ndarray], product: str | None, wind_is_analysed: bool) -> None:
        records = self.records
        variables = [source.variable for source in records.sources]
        distinct = np.unique(records.times)
        spacing = timeaxis.most_common(np.diff(distinct)) if distinct.size > 1 else self._steps.nominal
        is_wrf = bool(variables[0].grid.wrf)
        # ERA5's hourly amounts, as cfgrib lays them out, look like forecasts from 06 and 18 UTC.
        like_era5 = variables[0].has_forecast_axes and (records.runs % (12 * HOUR) == 6 * HOUR).all()
        if not product and (like_era5 or any(item.starts is None and item.bounds is None for item in variables)):
            product = tell_product(records, self._steps, wind_is_analysed=wind_is_analysed)
            self.notes.append(f"{variables[0].name} is read as {PRODUCTS[product]} (--product {product})")

        starts = []
        for variable, times in zip(variables, stamps, strict=True):
            if product and not (variable.starts is not None and (is_wrf or product == "forecast")):
                starts.append(accumulation_starts(product, times, distinct[0], spacing))
            elif variable.bounds is not None:
                starts.append(times - np.ptp(variable.bounds, axis=1))
            else:
                starts.append(np.asarray(variable.starts))
        self.starts = np.concatenate(starts)[records.order]

        # A running total's earlier value: the latest before it that belongs to the same accumulation.
        by_start = np.lexsort((-np.arange(self.starts.size), records.times, self.starts))
        new_time = np.r_[True, (np.diff(self.starts[by_start]) != 0) | (np.diff(records.times[by_start]) != 0)]
        before = np.maximum.accumulate(np.where(new_time, np.arange(by_start.size), 0)) - 1
        same = (before >= 0) & (self.starts[by_start[before]] == self.starts[by_start])
        self._earlier = np.empty_like(by_start)
        self._earlier[by_start] = np.where(same, by_start[before], -1)

        windows = records.times - self.starts
        self._is_running = (
            is_wrf or product in RUNNING_TOTALS or bool(same.any()) or windows.max() > 3 * max(HOUR, spacing / 3)
        )
        self.how = (
            "a running total" if self._is_running else f"the amount in the last {timeaxis.length_label(windows[0])}"
        )
        if not self._is_running and windows.max() < min(spacing, self._steps.nominal):
            self.notes.append(
                f"{variables[0].name} covers only {timeaxis.length_label(windows.max())} of every "
                f"{timeaxis.length_label(spacing)}: it is used as a sampled rate, and showers in between are missed"
            )

    def at(self, step: int, findings: Findings) -> np.ndarray:
        times, time = self.records.times, self._steps.times[step]
        since = time - (self._steps.durations[step - 1] if step else self._steps.nominal)
        within = [
            index
            for index in range(np.searchsorted(times, since, "right"), self._found[step] + 1)
            if index == 0 or times[index] != times[index - 1]
        ]
        earliest = self._steps.times[step - 1] if step else since
        pieces = [piece for index in within if (piece := self._piece(index, earliest))]
        if not pieces:
            findings.add(NO_RAIN_WINDOW, step, self._steps.label(step))
            return np.zeros(self.records.read(0).shape, np.float32)
        amount = pieces[0][0] if len(pieces) == 1 else np.sum([amount for amount, _ in pieces], axis=0)
        rate = (amount / sum(seconds for _, seconds in pieces)).astype(np.float32, copy=False)
        if not self._is_rate and np.fmax.reduce(rate) > _HEAVIEST_RAIN:
            raise InputError(
                f"{self.records.variable(within[-1])} gives {np.fmax.reduce(rate) * HOUR:.0f} mm/h on "
                f"{self._steps.label(step)}, more than has ever fallen. Check its units, and --product."
            )
        return rate

    def _piece(self, index: int, earliest: int) -> tuple[np.ndarray, int] | None:
        """Return a record's amount and the seconds that it fell in, or None where that is unknown."""
        if self._is_rate:
            return self.records.read(index), 1
        time, earlier = int(self.records.times[index]), int(self._earlier[index])
        if earlier < 0:
            usable = self.starts[index] < time and (not self._is_running or self.starts[index] >= earliest)
            return (self._total(index), time - int(self.starts[index])) if usable else None
        before = self._total(earlier)
        amount = self._total(index) - before
        if (fall := -np.fmin.reduce(amount)) > 0:
            variables = self.records.variable(index), self.records.variable(earlier)
            packing = sum(variable.precision * variable.conversion()[0] for variable in variables)
            if fall > _FALL_FORGIVEN + packing + 1e-6 * np.fmax.reduce(before):
                if variables[0].grid.wrf:
                    return None  # a new run that kept the old start date
                raise InputError(
                    f"{variables[0]} falls by {fall:.3g} mm on {timeaxis.label(time, self._steps.calendar)}, "
                    "so it is not the running total that it was taken for. Name the right --product."
                )
            amount = np.maximum(amount, 0)
        return amount, time - int(self.records.times[earlier])

    def _total(self, index: int) -> np.ndarray:
        if not self._is_running:
            return self.records.read(index)
        if self._latest is None or self._latest[0] != index:  # the next step needs it again
            self._latest = index, self.records.read(index)
        return self._latest[1]
