"""Whole commands on synthetic global weather: threads and ranks against two processes, in each format."""

import argparse
import os
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import deflate
import h5py
from commands import Case, at_once, in_turns
from global_weather import World
from timing import compare, processor

MOST_BEYOND_TWO_HALVES, MOST_BEYOND_PLAIN, MOST_BEYOND_INFLATING = 1.15, 2.5, 1.5
# CMAQ's usual grid of 12 km over the United States.
GRIDDESC = "' '\n'LAM'\n2 33. 45. -97. -97. 40.\n' '\n'12US1'\n'LAM' -2556000. -1728000. 12000. 12000. 459 299 1\n' '\n"


class Part(NamedTuple):
    """An input format and an output, with enough days for ten seconds on two cores."""

    kind: str
    days: int
    flags: tuple[str, ...] = ()


PARTS = {
    "new-cds": Part("new-cds", 36),
    "split": Part("new-cds", 24, ("--split", "daily")),
    "hemco": Part("new-cds", 16, ("--format", "hemco")),
    "cmaq": Part("new-cds", 16, ("--format", "cmaq", "--onto", "GRIDDESC")),
    "cmaq-globe": Part("new-cds", 4, ("--format", "cmaq")),  # 2.2 GB a day
    "old-cds": Part("old-cds", 64),
    "grib": Part("grib", 48),
    "wrfout": Part("wrfout", 32),
    "wrfchem": Part("wrfout", 26, ("--format", "wrfchem")),
}


def inflate(files: list[Path]) -> None:
    """Do nothing but read and inflate every chunk."""
    for path in files:
        with h5py.File(path) as file:
            for array in (array for array in file.values() if array.ndim == 3):
                size = 4 * array.chunks[0] * array.chunks[1] * array.chunks[2]
                for corner in product(*map(range, (0, 0, 0), array.shape, array.chunks)):
                    deflate.zlib_decompress(array.id.read_direct_chunk(corner)[1], size)


def write_bytes(path: Path, size: int) -> None:
    """Do nothing but put so many bytes on the disk."""
    block = memoryview(os.urandom(2**22))
    with path.open("wb") as stream:
        for start in range(0, size, len(block)):
            stream.write(block[: size - start])
        stream.flush()
        os.fsync(stream.fileno())


def measure(folder: Path, name: str, rounds: int) -> None:
    """Print one part's figures."""
    kind, days, flags = PARTS[name]
    case, alone = Case(folder, World(), kind, days), ("--threads", 1)
    (folder / "GRIDDESC").write_text(GRIDDESC)
    flags = tuple(str(folder / flag) if flag == "GRIDDESC" else flag for flag in flags)
    output = "%j.nc" if "--split" in flags else "dust.nc"
    run = partial(case.run, *flags, output=output)
    halves = [
        run(*alone, days=own, output=f"{own.start}_{output}") for own in (slice(0, days // 2), slice(days // 2, days))
    ]
    contenders: dict[str, Callable[[], object]] = {
        "two halves": partial(at_once, *halves),
        "threads": partial(at_once, run()),
        "two ranks": partial(at_once, run(ranks=2)),
        "one thread": partial(at_once, run(*alone)),
    }
    case.clear_outputs()
    contenders["threads"]()  # compiles, and fills the page cache
    written = sum(path.stat().st_size for path in case.outputs.iterdir())
    if name == "new-cds":
        contenders["libdeflate alone"] = partial(inflate, case.files)
    if "--format" in flags:
        contenders["plain output"] = partial(at_once, case.run(*alone))
        contenders["writing alone"] = partial(write_bytes, case.outputs / "bytes", written)

    print(f"{name}: {days} days, {case.cell_steps:.3g} cell-steps, {written / case.cell_steps:.2f} bytes out for each")
    seconds = in_turns(contenders, rounds, case.clear_outputs)
    for shared in ("threads", "two ranks"):
        compare(seconds, shared, "two halves", at_most=MOST_BEYOND_TWO_HALVES)
    if "libdeflate alone" in seconds:
        compare(seconds, "one thread", "libdeflate alone", at_most=MOST_BEYOND_INFLATING)
    if "plain output" in seconds:
        compare(seconds, "one thread", "plain output", at_most=MOST_BEYOND_PLAIN)
        compare(seconds, "writing alone", "plain output")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--folder", type=Path, help="keep the weather here; by default each part's goes in TMPDIR")
    options = parser.parse_args()
    print(f"{processor()}, {os.cpu_count()} cores; synthetic weather on 721 x 1440 cells, from the page cache")
    for name in options.parts or PARTS:
        with tempfile.TemporaryDirectory() as temporary:
            measure(options.folder or Path(temporary), name, options.rounds)


if __name__ == "__main__":
    main()
