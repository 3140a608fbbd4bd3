"""The period that each product's accumulated precipitation covers."""

import numpy as np

from dustflux_drivers.basics.timeaxis import DAY, HOUR

RUNNING_TOTALS = ("era5-land", "era-interim", "forecast")


def accumulation_starts(product: str, times: np.ndarray, first_time: int, spacing: int) -> np.ndarray:
    """Return when the accumulation of each record began. Time stamps mark its end."""
    if product == "forecast":
        return np.full(times.size, first_time)
    if product in RUNNING_TOTALS:
        cycle = DAY if product == "era5-land" else 12 * HOUR
        return (times - 1) // cycle * cycle
    return times - {"era5": HOUR, "era5-ensemble": 3 * HOUR, "per-step": spacing}[product]
