"""The set-up of remapping a global 0.25 degree field onto CMAQ's 12US1, a Lambert grid of 459 x 299 cells."""

import resource
import time
from dataclasses import replace

import numpy as np
from timing import processor

from dustflux_drivers.grids.areas import cell_areas
from dustflux_drivers.grids.grid import Grid
from dustflux_drivers.grids.ioapi import LAMBERT, IoapiGrid
from dustflux_drivers.grids.remapping import Remapping

MOST_SECONDS, MOST_GIGABYTES = 30, 2


def main() -> None:
    """Print the time and memory of the set-up, and the time of one field."""
    world = Grid.regular(np.linspace(90, -90, 721), np.arange(1440) / 4)
    start = time.perf_counter()
    target = IoapiGrid(
        "12US1", LAMBERT, 33, 45, -97, -97, 40, -2_556_000, -1_728_000, 12_000, 12_000, 459, 299
    ).as_grid()
    remapping = Remapping(replace(world, area=cell_areas(world)), target)
    seconds, gigabytes = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    flux, start = np.random.default_rng(0).random(world.size, np.float32), time.perf_counter()
    remapping.flux(flux)
    field = time.perf_counter() - start
    verdict = "met" if seconds < MOST_SECONDS and gigabytes < MOST_GIGABYTES else "MISSED"
    print(processor())
    print(f"  set-up: {seconds:.1f} s, {gigabytes:.2f} GB (target {MOST_SECONDS} s, {MOST_GIGABYTES} GB: {verdict})")
    print(f"  one field: {1000 * field:.1f} ms")


if __name__ == "__main__":
    main()
