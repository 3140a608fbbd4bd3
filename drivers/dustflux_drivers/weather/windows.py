"""The time window of each record, where its file leaves that open or states it loosely."""

from dataclasses import replace

import numpy as np

from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.timeaxis import DAY, HOUR
from dustflux_drivers.basics.units import tidy
from dustflux_drivers.grids.areas import axis_spacing
from dustflux_drivers.readers.centres.ecmwf import has_rain_name
from dustflux_drivers.readers.description import Statistic, windows_ending, windows_since
from dustflux_drivers.readers.quantities import QUANTITIES, Pace
from dustflux_drivers.readers.variable import Variable

SHORTEST_MONTH = 27 * DAY

_FINEST_ERA5 = 0.2  # degrees; ERA5-Land is finer, and has running totals
_CYCLES = {"era5-land": DAY, "era-interim": 12 * HOUR, "gfs": 6 * HOUR}  # after which a total starts again
_LENGTHS = {"era5": HOUR, "era5-ensemble": 3 * HOUR}
RUNNING_TOTALS = (*_CYCLES, "forecast")


def is_monthly(variables: list[Variable]) -> bool:
    """Tell whether some variables together have records a month or more apart."""
    stamps = [variable.times for variable in variables if variable.times is not None]
    spacings = np.diff(np.unique(np.concatenate(stamps))) if stamps else np.empty(0)
    return variables[0].is_climatology or bool(spacings.size and spacings.min() >= SHORTEST_MONTH)


def product_windows(product: str, times: np.ndarray, first_time: int, spacing: int) -> np.ndarray:
    """Return the windows that a --product gives to records with these stamps."""
    if product == "forecast":
        return np.column_stack([np.full(times.size, first_time), times])
    if product == "per-step-ahead":
        return windows_ending(times + spacing, spacing)
    if product in _CYCLES:
        return windows_since(times, _CYCLES[product])
    return windows_ending(times, _LENGTHS.get(product, spacing))


def with_settled_windows(variable: Variable) -> Variable:
    """Decide whether a file's bounds are a variable's windows. All its variables share them, instantaneous or not."""
    times, windows = variable.times, variable.windows
    if times is None or windows is None or variable.quantity.pace is Pace.STATIC:
        return variable
    is_rain = variable.quantity.name.startswith("precipitation")
    if not is_rain and (windows[:, 0] == windows[:, 1]).any():
        return replace(variable, windows=None)
    if variable.statistic is None and not is_rain:
        is_centred = ((windows[:, 0] < times) & (times < windows[:, 1])).all()
        if not (is_centred or np.ptp(windows, axis=1).min() >= SHORTEST_MONTH):
            return replace(variable, windows=None)  # CF's default is an instant's value
        variable = replace(variable, statistic=Statistic.MEAN).with_remark(
            f"{variable.name} has bounds but no cell_methods: taken as the mean within them"
        )
    if variable.quantity.name == "precipitation_amount" and variable.statistic is Statistic.MEAN:
        variable = _mean_amount_as_rate(variable, windows)
    if ((times < windows[:, 0]) | (times > windows[:, 1])).any():
        return replace(variable, problem="has time stamps that lie outside their own bounds. Mend or drop the bounds.")
    return _without_holes(variable, windows)


def _mean_amount_as_rate(variable: Variable, windows: np.ndarray) -> Variable:
    """A mean of amounts is a rate, if it is known what time each amount covered."""
    if variable.is_monthly_mean or np.ptp(windows, axis=1).min() >= SHORTEST_MONTH:
        return variable  # as the monthly means take it
    if has_rain_name(variable) and variable.grid.layout == "regular" and axis_spacing(variable.grid) > _FINEST_ERA5:
        rate = replace(variable, quantity=QUANTITIES["precipitation_rate"], units=f"({tidy(variable.units)}) / hour")
        return rate.with_remark(f"{variable.name} is taken as a mean of ERA5's hourly amounts")
    problem = (
        "is a mean of amounts, and nothing says what time each covered. Give it as a rate under [variables] in a "
        f'config file, as in precipitation_rate = {{ name = "{variable.name}", units = "mm/day" }}'
    )
    return replace(variable, problem=problem)


def _without_holes(variable: Variable, windows: np.ndarray) -> Variable:
    """Mend CDO's bounds, which run from the first stamp to the last: a day of hourly values ends at 23:00."""
    holes, lengths = windows[1:, 0] - windows[:-1, 1], np.ptp(windows, axis=1)
    if not holes.size or not 0 < (hole := timeaxis.most_common(holes)) <= lengths.min() / 3 or holes.min() < hole:
        return variable
    remark = (
        f"the bounds of {variable.name} end {timeaxis.length_label(hole)} before the next begin: taken to reach them"
    )
    return replace(variable, windows=windows + np.array([0, hole])).with_remark(remark)
