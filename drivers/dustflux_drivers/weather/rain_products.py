"""What period an accumulated precipitation value covers, where the file does not say."""

import numpy as np

from dustflux import InputError
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.choices import PRODUCTS
from dustflux_drivers.basics.steps import Steps
from dustflux_drivers.basics.timeaxis import DAY, HOUR
from dustflux_drivers.grids.areas import axis_spacing
from dustflux_drivers.grids.grid import Grid
from dustflux_drivers.readers.rain_windows import RUNNING_TOTALS, accumulation_starts
from dustflux_drivers.readers.variable import Variable
from dustflux_drivers.weather.series import Records

ERA5_LAND_SPACING, _ERA5_SPACING = 0.1, 0.25  # degrees
_NOISE = 2e-3  # mm; more than the packing error of running totals in CDS files
_ENOUGH_EVIDENCE = 30  # steps with rising totals and never a fall


def has_ecmwf_name(variable: Variable) -> bool:
    """Tell whether an amount of rain goes by one of ECMWF's names."""
    return variable.name.lower() in ("tp", "var228", "total_precipitation")


def has_spacing(grid: Grid, degrees: float) -> bool:
    """Tell whether a grid is a regular one of this spacing."""
    return grid.layout == "regular" and abs(axis_spacing(grid) - degrees) < 2e-3


class _Evidence:
    """How the values behave: a running total never falls, except when it starts again."""

    def __init__(self, records: Records, steps: Steps) -> None:
        self.contradicted: set[str] = set()
        self.rises = 0
        self.is_dry = True
        self.carried_past_midnight = False
        times, indices = np.unique(records.times, return_index=True)
        first = max(min(int(np.searchsorted(times, steps.times[0])), times.size - 48), 0)
        previous = None
        for position in range(first, min(int(np.searchsorted(times, steps.times[-1])) + 48, times.size)):
            values, variable = records.read(indices[position]), records.variable(indices[position])
            noise = _NOISE + 2 * variable.precision * variable.conversion()[0]
            self.is_dry &= not (values > noise).any()
            if previous is not None:
                self._compare(
                    times[position - 1 : position + 1],
                    values - previous[0],
                    noise + previous[1] + 1e-4 * values,
                )
                new_day = np.ptp((times[position - 1 : position + 1] - 1) // DAY) > 0
                self.carried_past_midnight |= bool(new_day and (previous[0] > noise).any())
            previous = values, noise
            if "era5-land" in self.contradicted or self.rises >= _ENOUGH_EVIDENCE:
                break

    def _compare(self, times: np.ndarray, change: np.ndarray, noise: np.ndarray) -> None:
        if (change < -noise).any():
            for product in RUNNING_TOTALS:
                if np.ptp(accumulation_starts(product, times, 0, 0)) == 0:
                    self.contradicted.add(product)
        elif (change > noise).any():
            self.rises += 1


def tell_product(records: Records, steps: Steps, *, wind_is_analysed: bool) -> str:
    """Tell the product from the grid, the times and the values, or ask for it."""
    variable = records.variable(0)
    times = np.unique(records.times)
    spacing = timeaxis.most_common(np.diff(times)) if times.size > 1 else 0
    grid = variable.grid
    on_land_grid, on_era5_grid = has_spacing(grid, ERA5_LAND_SPACING), has_spacing(grid, _ERA5_SPACING)
    if variable.is_ensemble:
        return "era5-ensemble"
    evidence = _Evidence(records, steps)
    running = [product for product in RUNNING_TOTALS if product not in evidence.contradicted]
    if spacing < 3 * HOUR and "era-interim" in running:
        running.remove("era-interim")  # it has no finer steps
    from_ecmwf = has_ecmwf_name(variable) and not (times % HOUR).any()

    if evidence.is_dry:
        return "era5-land" if on_land_grid else "era5"  # every reading gives no rain
    if spacing == HOUR and not running:
        return "era5"  # a total that falls is no running total, and the step is its window
    candidates = ["per-step", *running]
    if from_ecmwf:
        maybe_ensemble = not (times % (3 * HOUR)).any() and grid.layout == "regular" and axis_spacing(grid) >= 0.5
        maybe_forecast = (
            "forecast" in running and evidence.carried_past_midnight and not np.isnan(records.read(0)).any()
        )
        if on_land_grid and "era5-land" in running and not wind_is_analysed and not maybe_forecast:
            return "era5-land"
        if running == ["era5-land"] and spacing == HOUR and evidence.rises >= 3 and not on_era5_grid:
            return "era5-land"
        # A few rises in a row can be chance; forecasts and ERA5-Land have no analysed wind.
        by_chance = 6 if wind_is_analysed else 0 if on_land_grid else 3 if spacing == HOUR else 1
        if not maybe_ensemble and (not running or evidence.rises < by_chance):
            return "era5"
        candidates = ["era5", *(["era5-ensemble"] if maybe_ensemble else []), *running]
    options = "".join(f"\n  --product {product}: each value is {PRODUCTS[product]}" for product in candidates)
    raise InputError(f"Cannot tell what period each value of {variable} covers. Say which product it is:{options}")
