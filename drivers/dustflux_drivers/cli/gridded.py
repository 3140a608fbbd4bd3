"""The commands demo, run and inspect."""

import argparse
from pathlib import Path
from typing import Any

from dustflux_drivers.choices import MEANS
from dustflux_drivers.cli.options import add_command, add_output, add_weather_options, given_settings


def add_commands(commands: Any) -> None:
    """Add the commands to the parser."""
    parser = add_command(commands, "demo", demo)
    parser.add_argument("folder", nargs="?", default="dustflux-demo", type=Path, help="default: %(default)s")

    parser = add_command(commands, "run", run)
    add_output(parser, "OUT.nc")
    add_weather_options(parser)
    output = parser.add_argument_group("output")
    output.add_argument("--mean", choices=MEANS, help="write means that conserve mass, not every step")
    output.add_argument("--bins", metavar="LAYOUT", help="pm, gocart, geos-chem-4, geos-chem-7, cmaq, or edges in um")
    output.add_argument("--diagnostics", action="store_true", help="also write u*, its threshold and limiting_factor")

    parser = add_command(commands, "inspect", inspect)
    add_weather_options(parser)
    parser.add_argument("--print-config", action="store_true", help="print a starter config, and nothing else")


def demo(options: argparse.Namespace) -> None:
    """Run a synthetic cold front over the Gobi, and draw its dust."""
    from dustflux_drivers.demo import run_demo
    from dustflux_drivers.team import launched_communicator

    run_demo(options.folder, launched_communicator())


def run(options: argparse.Namespace) -> None:
    """Compute dust emission from ERA5, WRF or other gridded weather."""
    from dustflux_drivers.replay.run import run as replay
    from dustflux_drivers.team import Team, launched_communicator

    communicator = launched_communicator()
    summary = replay(**given_settings(options), communicator=communicator, progress=True)
    if Team(communicator).is_root:
        print(summary)


def inspect(options: argparse.Namespace) -> None:
    """Say what the inputs hold, how they will be read, and which schemes can run."""
    from dustflux_drivers.inspection import describe, starter_config
    from dustflux_drivers.settings import Settings

    settings = Settings.of(**given_settings(options, "print_config"))
    print(starter_config(settings) if options.print_config else describe(settings))
