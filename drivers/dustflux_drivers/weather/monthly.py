"""Monthly means, whole or by hour of day, with one step for each month."""

import numpy as np

from dustflux import InputError
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.findings import Findings
from dustflux_drivers.basics.steps import Steps
from dustflux_drivers.basics.timeaxis import DAY, HOUR
from dustflux_drivers.readers.variable import Variable
from dustflux_drivers.weather.domain import Placed
from dustflux_drivers.weather.rain_products import ERA5_LAND_SPACING, has_ecmwf_name, has_spacing
from dustflux_drivers.weather.series import Records, usable_times


class MonthlyMeans:
    """The mean of each month's records; amounts of rain become rates."""

    def __init__(self, sources: list[Placed], steps: Steps, product: str | None) -> None:
        sources = [source for source in sources if not source.variable.is_by_hour] or sources
        variable = sources[0].variable
        records = self._records = Records(
            sources, [usable_times(source.variable, steps.calendar) for source in sources]
        )
        records.check_repeats(-np.inf, np.inf, steps.calendar)
        times, indices = np.unique(records.times, return_index=True)
        months = timeaxis.months_of(times, steps.calendar)
        by_hour = variable.is_by_hour or np.unique(months).size < months.size
        self._seconds, self.how = 1, "monthly means by hour of day" if by_hour else "monthly means"
        chosen = np.ones(times.size, bool)
        if variable.quantity.name == "precipitation_amount":
            _check_is_ecmwf(variable)
            since_midnight = by_hour and _is_era5_land(variable, product)
            self._seconds = HOUR if by_hour and not since_midnight else DAY
            self.how += f" of the amount in {timeaxis.length_label(self._seconds)}"
            if since_midnight:
                chosen, by_hour = times % DAY == 0, False
        self._indices = [
            indices[chosen & (months == month)] for month in timeaxis.months_of(steps.times, steps.calendar)
        ]
        records.require(steps, np.array([own.size - 1 for own in self._indices]))
        for step, own in enumerate(self._indices if by_hour else []):
            hours = np.sort(records.times[own] % DAY)
            if hours.size < 4 or np.ptp(np.diff(hours, append=hours[0] + DAY)):
                raise InputError(
                    f"{variable} has means for {hours.size} hour(s) of the day in {steps.label(step)[:7]}, which "
                    "do not stand for the whole day. Download at least four, evenly spaced, or the plain monthly means."
                )

    def at(self, step: int, findings: Findings) -> np.ndarray:
        return np.asarray(np.mean([self._records.read(index) for index in self._indices[step]], axis=0) / self._seconds)


def _check_is_ecmwf(variable: Variable) -> None:
    if variable.bounds is not None or not has_ecmwf_name(variable):
        raise InputError(
            f"Cannot tell whether {variable} is a month's, a day's or an hour's rain. Give it as a rate under "
            f'[variables] in a config file, as in precipitation_rate = {{ name = "{variable.name}", units = "mm/day" }}'
        )


def _is_era5_land(variable: Variable, product: str | None) -> bool:
    if product:
        return product == "era5-land"
    if variable.starts is not None and variable.times is not None:
        return bool((variable.times - variable.starts > HOUR).any())
    return has_spacing(variable.grid, ERA5_LAND_SPACING)
