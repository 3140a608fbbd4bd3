"""The headline figures: the recommended set-up on the real Earth's land, under synthetic weather."""

import argparse
import os
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from commands import BIN, Case, at_once, in_turns
from global_weather import World
from step import DT, GLOBE, synthetic_case
from timing import compare, medians, processor, sampled_seconds, verdict
from whole_runs import MOST_BEYOND_INFLATING, inflate

import dustflux
from dustflux.atlas import Atlas
from dustflux.schemes import scheme_names
from dustflux_drivers.cli.process import tune_process

ALL_DESERT = "--set", "soil_class=sand", "--set", "green_fraction=0.1"


def steps(schemes: list[str], rounds: int) -> None:
    """Print the cost of the sub-grid wind, and each scheme's step where the atlas has erodible land."""
    surface, weather = synthetic_case("gillette-passi", GLOBE)
    flux = np.empty(GLOBE, np.float32)
    models = {"default": dustflux.EmissionModel(surface), "weibull": dustflux.EmissionModel(surface, weibull_shape=3)}
    samples = sampled_seconds(
        {name: partial(own.step, DT, out=flux, **weather) for name, own in models.items()}, rounds
    )
    print(f"steps on erodible cells; the default takes {1e9 * medians(samples)['default'] / flux.size:.2f} ns a cell")
    compare(samples, "weibull", "default", at_most=3)

    atlas = Atlas(*np.meshgrid(np.linspace(90, -90, GLOBE[0]), np.arange(GLOBE[1]) / 4, indexing="ij"))
    erodible = atlas["erodible_fraction"] * atlas["land_fraction"] > 0
    print(f"steps on the atlas's globe, of which {erodible.mean():.0%} is erodible")
    for scheme in schemes:
        surface, weather = synthetic_case(scheme, GLOBE)
        earth = dustflux.Surface(**surface.fields | {"land_fraction": surface.fields["land_fraction"] * erodible})
        models = {scheme: dustflux.EmissionModel(earth, scheme, skip_idle=True)}
        models["all erodible"] = dustflux.EmissionModel(surface, scheme)
        calls = {name: partial(own.step, DT, out=flux, **weather) for name, own in models.items()}
        compare(sampled_seconds(calls, rounds), scheme, "all erodible", at_most=0.4)


def runs(folder: Path, days: int, rounds: int) -> None:
    """Print what whole runs of the preset cost."""
    case = Case(folder, World(), "new-cds", days)
    command = BIN / "dustflux", "run", *case.files, "-o", case.outputs / "dust.nc", "--overwrite"
    contenders = {
        "preset": partial(at_once, (*command, "--preset", "global")),
        "default on desert": partial(at_once, (*command, *ALL_DESERT)),
        "preset, one thread": partial(at_once, (*command, "--preset", "global", "--threads", 1)),
        "libdeflate alone": partial(inflate, case.files),
    }
    for flags in (("--preset", "global"), ALL_DESERT):  # these compile
        at_once((*command, *flags, "--end", "2020-01-01T03"))
    print(f"whole runs of {days} days, from deflated files")
    seconds = in_turns(contenders, rounds, case.clear_outputs)
    compare(seconds, "preset", "default on desert", at_most=1.0)
    compare(seconds, "preset, one thread", "libdeflate alone", at_most=MOST_BEYOND_INFLATING)


def first_compare(folder: Path) -> None:
    """Print how much longer `compare` takes with nothing compiled."""
    subprocess.run([BIN / "dustflux", "demo", folder / "demo"], check=True, capture_output=True)
    weather, seconds = sorted(set((folder / "demo").glob("*.nc")) - set((folder / "demo").glob("*dust*"))), []
    for _ in range(2):
        start = time.perf_counter()
        command = [
            BIN / "dustflux",
            "compare",
            *weather,
            "--surface",
            "atlas",
            "-o",
            folder / "page.html",
            "--overwrite",
        ]
        subprocess.run(
            command, check=True, capture_output=True, env=os.environ | {"NUMBA_CACHE_DIR": str(folder / "new")}
        )
        seconds.append(time.perf_counter() - start)
    print(f"compare on the demo's weather: {seconds[0]:.1f} s at first, then {seconds[1]:.1f} s")
    verdict("first / second", seconds[0] / seconds[1], at_most=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="four schemes and fewer rounds, in five minutes")
    parser.add_argument("--folder", type=Path, help="keep the weather here")
    options = parser.parse_args()
    tune_process()
    print(f"{GLOBE[0]} x {GLOBE[1]} cells, {processor()}, {os.cpu_count()} cores")
    steps(["gillette-passi", "gocart", "fengsha", "leung"] if options.quick else list(scheme_names()), 25)
    with tempfile.TemporaryDirectory() as temporary:
        runs(options.folder or Path(temporary), 24, 1 if options.quick else 3)
        first_compare(Path(temporary))


if __name__ == "__main__":
    main()
