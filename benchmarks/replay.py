"""dustflux run on one thread, against an xarray script and against reading alone; and how it grows and starts."""

import argparse
import os
import statistics
import sys
import tempfile
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
from commands import BIN, Case, at_once, in_turns, peak_bytes
from global_weather import World
from timing import compare, processor, verdict

BASELINES = Path(__file__).with_name("baselines.py")
DAYS = {"old-cds": 32, "new-cds": 12, "grib": 32, "wrfout": 20}  # for ten seconds on one thread
ALONE = ("--threads", 1)
LIBRARIES = "import numpy, numba, netCDF4, cftime, h5py, tqdm, deflate, isal.isal_zlib"
# Numba imports more than half of itself, and scipy.linalg, only when a kernel is first called.
DEFERRED = "numba.core.registry.cpu_target.target_context.refresh()"


def share_emitting(case: Case) -> float:
    """Make sure that all computed the same last step; return the share of its cells that emit."""
    last = []
    for name in ("dust.nc", f"xarray.{len(case.files) - 1}", "dask"):
        with netCDF4.Dataset(case.outputs / name) as file:
            last.append(file["dust_emission"][-1].astype(float))
    np.testing.assert_allclose([flux.sum() for flux in last], last[0].sum(), rtol=1e-3)
    return float(np.mean(last[0] > 0))


def speed(case: Case, rounds: int) -> None:
    """Print one format's figures."""
    print(f"{case.kind}: {len(case.files)} days, {case.cell_steps:.3g} cell-steps")
    one_file, all_files = peak_bytes(case.run(*ALONE, days=slice(1))), peak_bytes(case.run(*ALONE))
    contenders = {
        name: partial(
            at_once, [sys.executable, BASELINES, way, case.kind, case.surface, case.outputs / way, *case.files]
        )
        for name, way in (("xarray", "xarray"), ("xarray with dask", "dask"), ("reading alone", "read"))
    }
    seconds = in_turns({**contenders, "dustflux": partial(at_once, case.run(*ALONE))}, rounds)
    print(f"  {share_emitting(case):.1%} of the cells emit")
    compare(seconds, "xarray", "dustflux", at_least=3)
    compare(seconds, "xarray with dask", "dustflux", at_least=3)
    compare(seconds, "dustflux", "reading alone", at_most=1.3)
    verdict(f"peak memory, all files ({all_files / 2**20:.0f} MiB) / one", all_files / one_file, at_most=1.1)


def growth(folder: Path, rounds: int) -> None:
    """Print how time and memory grow with the cells, in runs of as many cell-steps."""
    small, large = Case(folder, World(), "old-cds", 31), Case(folder, World((1801, 3600)), "old-cds", 5)
    added = peak_bytes(large.run(*ALONE)) - peak_bytes(small.run(*ALONE))
    print(f"growth: {added / (large.cells - small.cells):.0f} bytes for each added cell")
    contenders = {"721 x 1440": partial(at_once, small.run(*ALONE)), "1801 x 3600": partial(at_once, large.run(*ALONE))}
    compare(in_turns({**contenders}, rounds), "1801 x 3600", "721 x 1440")


def long_chunks(folder: Path, rounds: int) -> None:
    """Print the cost of chunks that span six days, as in a month's file from the CDS."""
    short, path = Case(folder, World(), "new-cds", 12), folder / "long_chunks"
    with netCDF4.Dataset(short.files[0]) as day, netCDF4.Dataset(path, "w") as file:
        for name, dim in day.dimensions.items():
            file.createDimension(name, len(dim) * (len(short.files) if name == "valid_time" else 1))
        for name, source in day.variables.items():
            storage = {"compression": "zlib", "complevel": 1, "chunksizes": (144, 145, 288)} if source.ndim == 3 else {}
            target = file.createVariable(name, source.dtype, source.dimensions, **storage)
            target.setncatts({key: value for key, value in source.__dict__.items() if key != "_FillValue"})
            target[:] = np.arange(target.size) if name == "valid_time" else np.resize(source[:], target.shape)
    run = [BIN / "dustflux", "run", path, "--surface", short.surface, *ALONE, "-o", folder / "long.nc", "--overwrite"]
    print(f"long chunks: {peak_bytes(run) / 2**20:.0f} MiB")
    seconds = in_turns({"12 steps": partial(at_once, short.run(*ALONE)), "144 steps": partial(at_once, run)}, rounds)
    compare(seconds, "144 steps", "12 steps")


def start_up(folder: Path, rounds: int) -> None:
    """Print what a small run costs beyond importing its libraries."""
    commands = {
        "a small run": Case(folder, World((19, 36)), "new-cds", 1).run(),
        "its libraries": [sys.executable, "-c", LIBRARIES],
        "those and numba's deferred imports": [sys.executable, "-c", f"{LIBRARIES}; {DEFERRED}"],
        "--help": [BIN / "dustflux", "--help"],
    }
    print("start-up")
    at_once(commands["a small run"])
    seconds = in_turns({name: partial(at_once, command) for name, command in commands.items()}, 3 * rounds)
    print(f"  --help: {1e3 * statistics.median(seconds['--help']):.0f} ms")
    compare(seconds, "a small run", "its libraries", at_most=1.5)
    compare(seconds, "a small run", "those and numba's deferred imports")


def main() -> None:
    others = {"growth": growth, "long-chunks": long_chunks, "start-up": start_up}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join([*DAYS, *others])}; default: all")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--folder", type=Path, help="keep the weather here; by default each part's goes in TMPDIR")
    options = parser.parse_args()
    print(f"{processor()}, {os.cpu_count()} cores; synthetic weather on 721 x 1440 cells, from the page cache")
    for part in options.parts or [*DAYS, *others]:
        with tempfile.TemporaryDirectory() as temporary:
            folder = options.folder or Path(temporary)
            if part in DAYS:
                speed(Case(folder, World(), part, DAYS[part]), options.rounds)
            else:
                others[part](folder, options.rounds)


if __name__ == "__main__":
    main()
