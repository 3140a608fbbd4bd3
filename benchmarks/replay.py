"""dustflux run on synthetic global weather, against an xarray script and against reading alone.

Each contender is a process of its own, timed on a long and a short run. The difference is the cost of the steps
without start-up, which is what a run of years pays.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np
from global_weather import STEPS_PER_FILE, World
from timing import processor, verdict

BIN = Path(sys.executable).parent
BASELINES = Path(__file__).with_name("baselines.py")
LIBRARIES = "import numpy, numba, netCDF4, cftime, h5py, tqdm, deflate, isal.isal_zlib"
# Numba imports more than half of itself, and scipy.linalg, only when a kernel is first called.
DEFERRED = "numba.core.registry.cpu_target.target_context.refresh()"


class Cost(NamedTuple):
    seconds: float
    peak_bytes: float


# A child's peak memory starts from its parent's, so a small process stands between.
_METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def cost(*command: Any, repeats: int = 1) -> Cost:
    """Return the least time and peak memory of a command."""
    metered = [sys.executable, "-c", _METER, *map(str, command)]
    return Cost(*np.min([list(map(float, subprocess.check_output(metered).split())) for _ in range(repeats)], axis=0))


class Case:
    """Some days of weather in one format."""

    def __init__(self, folder: Path, world: World, kind: str, days: int) -> None:
        self.kind, self.folder, self.cells = kind, folder, world.land.size
        self.surface, self.files = folder / "surface.nc", [folder / f"{kind}_{day:03}" for day in range(days)]
        world.write_surface(self.surface)
        for day, path in enumerate(self.files):
            world.writers()[kind](path, day)
        os.sync()

    def dustflux(self, days: int, ranks: int = 1) -> list[Any]:
        surface = [] if self.kind == "wrfout" else ["--surface", self.surface]
        launcher = [BIN / "mpiexec", "-n", ranks] if ranks > 1 else []
        return [
            *launcher,
            BIN / "dustflux",
            "run",
            *self.files[:days],
            *surface,
            "--threads",
            1,
            "-o",
            self.folder / "dustflux.nc",
            "--overwrite",
        ]

    def baseline(self, way: str, days: int) -> list[Any]:
        return [sys.executable, BASELINES, way, self.kind, self.surface, self.folder / way, *self.files[:days]]

    def check_agreement(self) -> float:
        """Make sure that all computed the same last step; return the share of its cells that emit."""
        last = []
        for name in ("dustflux.nc", f"xarray.{len(self.files) - 1}", "dask"):
            with netCDF4.Dataset(self.folder / name) as file:
                last.append(file["dust_emission"][-1].astype(float))
        np.testing.assert_allclose([flux.sum() for flux in last], last[0].sum(), rtol=1e-3)
        return float(np.mean(last[0] > 0))


def speed(case: Case) -> None:
    """Print one format's figures."""
    short, long = 1, len(case.files)
    contenders = {
        "xarray": (lambda days: case.baseline("xarray", days), 1),
        "xarray with dask": (lambda days: case.baseline("dask", days), 1),
        "reading alone": (lambda days: case.baseline("read", days), 3),
        "two ranks": (lambda days: case.dustflux(days, 2), 4),
        "one rank": (case.dustflux, 4),
    }
    costs = {
        name: [cost(*command(days), repeats=repeats) for days in (short, long)]
        for name, (command, repeats) in contenders.items()
    }
    cell_steps = (long - short) * STEPS_PER_FILE * case.cells
    each = {name: 1e9 * (last.seconds - first.seconds) / cell_steps for name, (first, last) in costs.items()}
    stored, written = (
        sum(path.stat().st_size for path in paths) / (long * STEPS_PER_FILE * case.cells)
        for paths in (case.files, [case.folder / "dustflux.nc"])
    )
    emitting = case.check_agreement()
    print(f"{case.kind}: {emitting:.1%} of cells emit; {stored:.1f} bytes in and {written:.2f} out per cell-step")
    print("  ns per cell-step: " + ", ".join(f"{name} {value:.1f}" for name, value in each.items()))
    print("  whole long run, s: " + ", ".join(f"{name} {last.seconds:.1f}" for name, (_, last) in costs.items()))
    verdict(
        "the faster xarray script / one rank",
        min(each["xarray"], each["xarray with dask"]) / each["one rank"],
        at_least=3,
    )
    verdict("one rank / reading alone", each["one rank"] / each["reading alone"], at_most=1.3)
    verdict("one rank / two ranks", each["one rank"] / each["two ranks"], at_least=1.7)
    first, last = costs["one rank"]
    verdict(
        f"peak memory, {long} files / 1 ({first.peak_bytes / 2**20:.0f} MiB)",
        last.peak_bytes / first.peak_bytes,
        at_most=1.1,
    )


def growth(folder: Path) -> None:
    """Print how time and memory grow with cells and steps."""
    figures = []
    for shape in ((721, 1440), (1281, 2560), (1801, 3600)):
        case = Case(folder, World(shape), "old-cds", 5)
        one, three, five = (cost(*case.dustflux(days), repeats=3) for days in (1, 3, 5))
        figures.append((case.cells, (five.seconds - one.seconds) / (4 * STEPS_PER_FILE * case.cells), five.peak_bytes))
        print(
            f"{shape[0]} x {shape[1]}: {1e9 * figures[-1][1]:.1f} ns per cell-step, {five.peak_bytes / 2**20:.0f} MiB"
        )
    verdict("time of days 4-5 / days 2-3", (five.seconds - three.seconds) / (three.seconds - one.seconds))
    cells, seconds, peaks = np.transpose(figures)
    verdict("time per cell-step, largest grid / smallest", seconds[-1] / seconds[0])
    per_cell = np.diff(peaks) / np.diff(cells)
    verdict(f"memory per added cell ({per_cell[0]:.0f} bytes), second step up / first", per_cell[1] / per_cell[0])


def start_up(folder: Path) -> None:
    """Print what a small run costs beyond importing its libraries."""
    case = Case(folder, World((19, 36)), "new-cds", 1)
    run, imports, shown = (
        cost(*command, repeats=8).seconds
        for command in (case.dustflux(1), [sys.executable, "-c", LIBRARIES], [BIN / "dustflux", "--help"])
    )
    print(f"start-up, s: a small run {run:.2f}, its libraries {imports:.2f}, --help {shown:.2f}")
    verdict("small run / importing its libraries", run / imports, at_most=1.5)
    complete = cost(sys.executable, "-c", f"{LIBRARIES}; {DEFERRED}", repeats=8).seconds
    verdict(f"small run / those and numba's deferred imports ({complete:.2f} s)", run / complete)


def overheads(folder: Path) -> None:
    """Print the costs that more ranks do not share, on a grid too small to cost anything itself."""
    case = Case(folder, World((19, 36)), "new-cds", 200)
    few, many = (cost(*case.dustflux(days, 2), repeats=3).seconds for days in (10, 200))
    listed = cost(*case.dustflux(200, 2), "--end", "2020-01-10", repeats=3).seconds
    print(
        f"each file listed: {1e3 * (listed - few) / 190:.1f} ms; each step: {1e6 * (many - listed) / 190 / 24:.0f} us"
    )


def main() -> None:
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # installed packages have their bytecode
    world = World()
    parts = [*world.writers(), "growth", "start-up", "overheads"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--days", type=int, default=10, help="of the long run; wrfout takes 0.9 GB a day in TMPDIR")
    options = parser.parse_args()
    print(f"{processor()}, {os.cpu_count()} cores; synthetic weather on 721 x 1440 cells, from the page cache")
    for part in options.parts or parts:
        with tempfile.TemporaryDirectory() as folder:
            if part in world.writers():
                speed(Case(Path(folder), world, part, options.days))
            else:
                {"growth": growth, "start-up": start_up, "overheads": overheads}[part](Path(folder))
        sys.stdout.flush()


if __name__ == "__main__":
    main()
