"""Whole commands on synthetic global weather in new CDS files: threads, ranks and formats. They run in turns."""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path
from typing import Any

import deflate
import h5py
import netCDF4
from global_weather import STEPS_PER_FILE, World
from timing import processor, verdict

BIN = Path(sys.executable).parent
# What is set against what, and the most that it may take.
RATIOS = [
    ("threads", "two halves", 1.15),
    ("two ranks", "two halves", 1.15),
    ("hemco", "one thread", 2.5),
    ("one thread", "libdeflate alone", 1.5),
]


def write_days(folder: Path, days: int) -> list[Path]:
    """Write one day, and copies of it with later times."""
    world, files = World(), [folder / f"day_{day:03}.nc" for day in range(days)]
    world.write_surface(folder / "surface.nc")
    world.write_new_cds(files[0], 0)
    for day, path in enumerate(files[1:], 1):
        shutil.copyfile(files[0], path)
        with netCDF4.Dataset(path, "a") as file:
            file["valid_time"][:] += day * STEPS_PER_FILE
    return files


def inflate(files: list[Path]) -> None:
    """Do nothing but read and inflate every chunk."""
    for path in files:
        with h5py.File(path) as file:
            for array in (array for array in file.values() if array.ndim == 3):
                size = 4 * array.chunks[0] * array.chunks[1] * array.chunks[2]
                for corner in product(*map(range, (0, 0, 0), array.shape, array.chunks)):
                    deflate.zlib_decompress(array.id.read_direct_chunk(corner)[1], size)


def at_once(*commands: list[Any]) -> None:
    """Run some commands side by side."""
    running = [
        subprocess.Popen(list(map(str, own)), stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) for own in commands
    ]
    if max(abs(process.wait()) for process in running):
        raise RuntimeError("a command failed")


def main() -> None:
    """Print each contender's median and spread, and the ratios."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=36, help="enough for ten seconds on two cores")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = write_days(folder, options.days)

        def run(inputs: list[Path], output: str, *flags: object) -> list[Any]:
            return [
                BIN / "dustflux",
                "run",
                *inputs,
                "--surface",
                folder / "surface.nc",
                *flags,
                "-o",
                folder / output,
                "--overwrite",
            ]

        half, alone = len(files) // 2, ("--threads", 1)
        contenders = {
            "one thread": lambda: at_once(run(files, "a", *alone)),
            "two halves": lambda: at_once(run(files[:half], "a", *alone), run(files[half:], "b", *alone)),
            "threads": lambda: at_once(run(files, "a")),
            "two ranks": lambda: at_once([BIN / "mpiexec", "-n", 2, *run(files, "a")]),
            "hemco": lambda: at_once(run(files, "a", *alone, "--format", "hemco")),
            "libdeflate alone": lambda: inflate(files),
        }
        at_once(run(files[:1], "a", "--format", "hemco"))  # compiles
        seconds: dict[str, list[float]] = {label: [] for label in contenders}
        for _, (label, contender) in product(range(options.rounds), contenders.items()):
            start = time.perf_counter()
            contender()
            seconds[label].append(time.perf_counter() - start)
    print(f"{options.days} days of 721 x 1440 cells, {processor()}")
    for label, own in seconds.items():
        print(f"  {label}: {statistics.median(own):.1f} s ({min(own):.1f} to {max(own):.1f})")
    for first, second, most in RATIOS:
        verdict(
            f"{first} / {second}", statistics.median(seconds[first]) / statistics.median(seconds[second]), at_most=most
        )


if __name__ == "__main__":
    main()
