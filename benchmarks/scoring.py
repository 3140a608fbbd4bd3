"""Scoring and fitting seven synthetic years of hourly records, each as a whole command."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from timing import processor

HOURS = 7 * 8766
MOST_SECONDS = {"evaluate": 10, "calibrate": 60}


def main() -> None:
    """Print the median of three runs of each."""
    random = np.random.default_rng(0)
    wind, rain = np.round(6 * random.weibull(2, HOURS), 2), 1.0 * (random.random(HOURS) < 0.005)
    dust = 20 + wind**3 * np.maximum(wind - 8, 0) / 10 * random.lognormal(0, 0.5, HOURS)
    columns = {"time": pd.date_range("2011", periods=HOURS, freq="h"), "wind_speed": wind, "rain": rain, "pm10": dust}
    print(processor())
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(columns).to_csv(Path(folder, "in.csv"), index=False)
        for command, most in MOST_SECONDS.items():
            flags, seconds = ["--observed", "pm10", "--above", "150", "-o", command, "--overwrite"], []
            for _ in range(3):
                start = time.perf_counter()
                subprocess.check_output(
                    [sys.executable, "-m", "dustflux_drivers", command, "in.csv", *flags], cwd=folder
                )
                seconds.append(time.perf_counter() - start)
            median = statistics.median(seconds)
            print(f"  {command}: {median:.1f} s (target under {most}: {'met' if median < most else 'MISSED'})")


if __name__ == "__main__":
    main()
