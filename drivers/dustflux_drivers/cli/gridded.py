"""The commands for gridded weather and for hosts."""

import argparse
from pathlib import Path

from dustflux_drivers.basics.choices import FORMATS, MEANS, SPLITS
from dustflux_drivers.cli.options import Commands, add_command, add_output, add_weather_options, given_settings


def add_commands(commands: Commands) -> None:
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

    output.add_argument("--elements", metavar="Fe,Ca", help="also write these elements; all means the usual eight")
    _add_delivery_options(parser)
    restarts = parser.add_argument_group("restarts")
    restarts.add_argument("--resume", action="store_true", help="continue an interrupted run")
    restarts.add_argument("--checkpoint-every", metavar="SECONDS", type=float, help="of wall-clock time (default: 60)")
    restarts.add_argument("--save-state", metavar="FILE", help="write the final state, to start the next run from")
    restarts.add_argument("--save-state-at", metavar="TIME", help="save it for a run that starts then; or as +24h")
    restarts.add_argument("--initial-state", metavar="FILE", help="start from such a state; it may be the same file")

    parser = add_command(commands, "convert", convert)
    parser.add_argument("file", metavar="RUN.nc", type=Path, help="the CF output of a run")
    add_output(parser, "OUT.nc", required=True)
    parser.add_argument("--bins", metavar="LAYOUT", help="default: the file's own, or those of the format")
    parser.add_argument("--resume", action="store_true", help="pass over the files that are already written")
    _add_delivery_options(parser)

    parser = add_command(commands, "build-library", build_library)
    parser.add_argument("folder", type=Path, help="where to write the library, dustflux.h and dustflux.f90")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier build")

    parser = add_command(commands, "couple-wrf", couple_wrf)
    parser.add_argument("folder", metavar="WRF_FOLDER", type=Path, help="the top of WRF's source tree")
    parser.add_argument("--undo", action="store_true", help="take dustflux out again")

    parser = add_command(commands, "inspect", inspect)
    add_weather_options(parser)
    parser.add_argument("--print-config", action="store_true", help="print a starter config, and nothing else")
    parser.add_argument("--list-schemes", action="store_true", help="print the schemes and their parameters")


def _add_delivery_options(parser: argparse.ArgumentParser) -> None:
    formats = parser.add_argument_group("files for transport models")
    formats.add_argument("--format", choices=FORMATS, help="default: cf")
    formats.add_argument("--onto", metavar="GRID", help="remap: a file on that grid, a GRIDDESC, or degrees as 2x2.5")
    formats.add_argument("--split", choices=SPLITS, help="write a file for each; the output is a strftime pattern")
    formats.add_argument("--time-first", action="store_true", help="cf: put time before the size bins, as cdo needs")
    formats.add_argument("--griddesc", metavar="FILE", help="cmaq: write the window that this GRIDDESC describes")
    formats.add_argument("--grid-name", metavar="NAME", help="which grid of a GRIDDESC")
    formats.add_argument("--chem-opt", metavar="N", type=int, help="wrfchem: yours, to write what it really reads")
    formats.add_argument("--emiss-opt", metavar="N", type=int, help="wrfchem: your emiss_opt, which sets the species")
    formats.add_argument("--kemit", metavar="N", type=int, help="wrfchem: your kemit (default: 1)")
    formats.add_argument("--add-to", metavar="FILE", help="wrfchem: add the dust into a copy of this wrfchemi")


def demo(options: argparse.Namespace) -> None:
    """Run a synthetic cold front over the Gobi, and draw its dust."""
    from dustflux_drivers.cli.launcher import launched_communicator
    from dustflux_drivers.jobs.demo import run_demo

    run_demo(options.folder, launched_communicator())


def run(options: argparse.Namespace) -> None:
    """Compute dust emission from ERA5, WRF or other gridded weather."""
    from dustflux_drivers.cli.launcher import launched_communicator
    from dustflux_drivers.engine.workers import Workers
    from dustflux_drivers.jobs.replay.run import run as replay

    communicator = launched_communicator()
    summary = replay(**given_settings(options), communicator=communicator, progress=True)
    if Workers(communicator).is_first:
        print(summary)


def convert(options: argparse.Namespace) -> None:
    """Turn a run's output into another format, grid or set of files, without running it again."""
    from dustflux_drivers.basics.settings import Settings
    from dustflux_drivers.jobs.delivery import convert
    from dustflux_drivers.storage import handles

    with handles.reading():
        print(convert.convert(options.file, Settings.of(**given_settings(options, "file"))))


def build_library(options: argparse.Namespace) -> None:
    """Build the library that C and Fortran hosts link to."""
    from dustflux_drivers.couplers import library

    library.build_library(options.folder, overwrite=options.overwrite)
    print(f"Wrote {library.LIBRARY}, dustflux.h and dustflux.f90 to {options.folder}")


def couple_wrf(options: argparse.Namespace) -> None:
    """Add dustflux to a WRF-Chem source tree, so that it runs inside the model."""
    from dustflux_drivers.couplers import wrf_tree

    print(wrf_tree.uncouple(options.folder) if options.undo else wrf_tree.couple(options.folder))


def inspect(options: argparse.Namespace) -> None:
    """Say what the inputs hold, how they will be read, and which schemes can run."""
    from dustflux_drivers.basics.settings import Settings
    from dustflux_drivers.jobs.inspection import describe, list_schemes, starter_config

    if options.list_schemes:
        print(list_schemes(options.scheme))
        return
    settings = Settings.of(**given_settings(options, "print_config"))
    print(starter_config(settings) if options.print_config else describe(settings, options.words[1:]))
