"""What the atlas adds to a regional run: the same command with it and with constants, in turns."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from timing import processor

ROUNDS = 9
MOST_SECONDS = 0.5


def write_weather(path: Path) -> None:
    """Write a day of synthetic winds over North Africa and Arabia, at 0.25 degrees."""
    axes = {
        "time": pd.date_range("2023-04-01", periods=24, freq="h"),
        "latitude": np.arange(40, 9.9, -0.25),
        "longitude": np.arange(-20, 60.1, 0.25),
    }
    speed = 7 * np.random.default_rng(0).weibull(2, [len(axis) for axis in axes.values()]).astype(np.float32)
    xr.Dataset({"si10": (tuple(axes), speed, {"units": "m s-1"})}, axes).to_netcdf(path)


def main() -> None:
    """Print both times and their difference."""
    contenders = {
        "constants": ["--set", "soil_class=disturbed", "--set", "green_fraction=0.1"],
        "atlas": ["--surface", "atlas"],
    }
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    with tempfile.TemporaryDirectory() as folder:
        write_weather(Path(folder, "in.nc"))
        command = [sys.executable, "-m", "dustflux_drivers", "run", "in.nc", "--set", "precipitation_rate=0"]
        for _ in range(ROUNDS + 1):  # the first round compiles
            for name, flags in contenders.items():
                start = time.perf_counter()
                subprocess.run(
                    [*command, *flags, "-o", "out.nc", "--overwrite"], cwd=folder, capture_output=True, check=True
                )
                seconds[name].append(time.perf_counter() - start)
    print(f"121 x 321 cells, 24 steps; {processor()}")
    for name, own in seconds.items():
        print(f"  {name}: {statistics.median(own[1:]):.2f} s ({min(own[1:]):.2f} to {max(own[1:]):.2f})")
    added = statistics.median(np.subtract(seconds["atlas"], seconds["constants"])[1:])
    print(
        f"  the atlas adds {added:.2f} s (target under {MOST_SECONDS}: {'met' if added < MOST_SECONDS else 'MISSED'})"
    )


if __name__ == "__main__":
    main()
