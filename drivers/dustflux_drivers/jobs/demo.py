"""The demo: synthetic weather through the ordinary path, and a map of the result."""

from pathlib import Path

import netCDF4

from dustflux import InputError
from dustflux_drivers.engine.workers import Communicator, Workers
from dustflux_drivers.jobs import synthetic
from dustflux_drivers.jobs.replay.run import run
from dustflux_drivers.plots.maps import map_panels
from dustflux_drivers.plots.saving import save_figure
from dustflux_drivers.readers.own_output import read_output
from dustflux_drivers.storage.target import check_target

OUTPUT, MAP = "synthetic_dust.nc", "synthetic_dust.png"


def run_demo(folder: Path, communicator: Communicator = None) -> None:
    """Write the demo's files into a folder. It replaces those of an earlier demo, and no others."""
    workers = Workers(communicator)
    instant, accumulated, surface = (folder / name for name in synthetic.FILES)
    workers.on_first(lambda: _write_weather(folder))
    summary = run(
        [instant, accumulated],
        folder / OUTPUT,
        surface=surface,
        overwrite=True,
        communicator=communicator,
        progress=True,
    )
    workers.on_first(lambda: _draw(folder))
    if workers.is_first:
        print(f"{synthetic.TITLE}\n\n{summary}\n\nWrote {folder / OUTPUT} and {folder / MAP}")


def _write_weather(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with netCDF4.Dataset(folder / synthetic.FILES[0]) as earlier:
            is_ours = getattr(earlier, "title", "") == synthetic.TITLE
    except OSError:
        is_ours = False
    for name in (*synthetic.FILES, OUTPUT, MAP):
        if (folder / name).exists() and not is_ours:
            raise InputError(f"{folder / name} exists and is not from an earlier demo. Name another folder.")
        check_target(folder / name, [], overwrite=True)
    synthetic.write_cold_front(folder)


def _draw(folder: Path) -> None:
    with read_output(folder / OUTPUT) as output:
        title = "Dust from a SYNTHETIC cold front over the Gobi (36 hours of made-up weather)"
        figure = map_panels(output.grid, {"": 1000 * output.mass_per_area()}, title, "emitted dust, g m$^{-2}$")
    save_figure(figure, folder / MAP)
