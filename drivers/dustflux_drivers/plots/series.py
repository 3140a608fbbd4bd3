"""The whole domain's emission through time."""

import numpy as np
from matplotlib import rcParams
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.timeaxis import DAY, HOUR

_TICK_STEPS = [hours * HOUR for hours in (1, 2, 3, 6, 12)] + [days * DAY for days in (1, 2, 5, 10, 15)]
_MOST_TICKS = 7


def series_figure(bounds: np.ndarray, calendar: str, rates: dict[str, np.ndarray], unit: str) -> Figure:
    """Draw each record as a level from its start to its end; a gap stays empty. Several series share a log scale."""
    figure = Figure(figsize=(8.8, 3.4 + 0.08 * (len(rates) - 1)), layout="constrained")
    axes = figure.subplots()
    gaps = 2 * (np.flatnonzero(bounds[1:, 0] > bounds[:-1, 1]) + 1)
    times = np.insert(bounds.ravel().astype(float), gaps, np.nan)
    axes.set_prop_cycle(cycler(linestyle=["-", "--", ":"]) * rcParams["axes.prop_cycle"])  # 30 that differ
    lines = [
        axes.plot(times, np.insert(np.repeat(values, 2), gaps, np.nan), linewidth=1.3)[0] for values in rates.values()
    ]
    highest = max(values.max() for values in rates.values())
    if len(rates) > 1 and highest:
        lowest = min(values[values > 0].min(initial=highest) for values in rates.values())
        axes.set(yscale="log", ylim=(max(lowest / 2, highest / 1e6), 2 * highest))
    else:
        axes.set_ylim(0, 1.08 * highest or 1)
    if len(rates) > 1:
        for text in figure.legend(lines, list(rates), loc="outside lower center", ncols=3, frameon=False).get_texts():
            text.set_parse_math(False)
    ticks = _ticks(int(bounds[0, 0]), int(bounds[-1, 1]), calendar)
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set(xlim=(bounds[0, 0], bounds[-1, 1]), ylabel=unit, xlabel="UTC")
    axes.grid(alpha=0.3)
    return figure


def _ticks(first: int, last: int, calendar: str) -> dict[int, str]:
    """Return round times and their labels, in any calendar."""
    if step := next((step for step in _TICK_STEPS if (last - first) / step <= _MOST_TICKS), None):
        times = list(range(-(-first // step) * step, last + 1, step)) or [first]
        return {time: timeaxis.label(time, calendar)[: 16 if step < DAY else 10].replace(" ", "\n") for time in times}
    start, end = timeaxis.months_of(np.array([first - 1, last]), calendar).tolist()
    months = next(
        count for count in (1, 2, 3, 6, 12, 24, 60, 120, 1200, 120_000) if (end - start) / count <= _MOST_TICKS
    )
    times = [
        timeaxis.month_start(calendar, month // 12, month % 12 + 1)
        for month in range(start + 1, end + 1)
        if not month % months
    ]
    return {time: timeaxis.label(time, calendar)[:7] for time in times}
