"""The commands compare, calibrate, evaluate and report."""

import argparse
from pathlib import Path

from dustflux_drivers.cli.options import Commands, add_command, add_output, add_weather_options, given_settings


def add_commands(commands: Commands) -> None:
    """Add the commands to the parser."""
    parser = add_command(commands, "compare", compare)
    add_output(parser, "OUT.html")
    parser.add_argument(
        "--scheme",
        dest="cases",
        metavar="CASE",
        action="append",
        default=[],
        help="a scheme, SCHEME:NAME=VALUE:..., or a config file; repeat it. Default: every scheme that can run",
    )
    parser.add_argument("--same-total", action="store_true", help="scale maps and series to the first case's total")
    parser.add_argument("--series", metavar="OUT.csv", type=Path, help="also write the time series")
    _add_pictures(parser)
    add_weather_options(parser, scheme=False)

    parser = add_command(commands, "calibrate", calibrate)
    add_output(parser, "OUT.toml", required=True)
    goal = parser.add_mutually_exclusive_group(required=True)
    goal.add_argument(
        "--target",
        metavar="[REGION=]MASS",
        action="append",
        default=[],
        help="over the run's period, in kg or as 2.5Mt; or kok2021, the global budget by region",
    )
    goal.add_argument("--reference", metavar="FILE", type=Path, help="match this file's emission")
    parser.add_argument("--reference-variable", metavar="NAME", help="its flux, if that is not found by itself")
    parser.add_argument("--reference-units", metavar="UNITS", help="of that flux, or of WRF-Chem's accumulated EDUST")
    parser.add_argument("--regions", metavar="FILE", help="polygons or a mask: a factor for each region")
    add_weather_options(parser)

    parser = add_command(commands, "evaluate", evaluate)
    parser.add_argument("files", metavar="RUN.nc", nargs="+", type=Path, help="the output of a run, whole or in parts")
    add_output(parser, "OUT.csv")

    parser = add_command(commands, "report", report)
    parser.add_argument("file", metavar="FILE", type=Path, help="the CF output of a run")
    add_output(parser, "OUT.html")
    _add_pictures(parser)
    parser.add_argument("--animation", metavar="OUT.gif", type=Path, help="also write the flux step by step")


def _add_pictures(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--pictures", metavar="FOLDER", type=Path, help="also write the map and the series as PNG")


def compare(options: argparse.Namespace) -> None:
    """Run several schemes or settings in one pass, and set them side by side."""
    from dustflux_drivers.basics.settings import Settings
    from dustflux_drivers.basics.team import Team, launched_communicator
    from dustflux_drivers.jobs.tuning import compare

    team = Team(launched_communicator())
    # A config's own output is its run's, not this page.
    settings = Settings.of(
        **given_settings(options, "cases", "series", "pictures", "same_total") | {"output": options.output}
    )
    if text := compare.compare(
        settings, options.cases, options.series, options.pictures, team, same_total=options.same_total
    ):
        print(text)


def calibrate(options: argparse.Namespace) -> None:
    """Find the scale factors that meet a target mass or match an emission file, and write them as a config."""
    from dustflux_drivers.basics.settings import Settings
    from dustflux_drivers.basics.team import Team, launched_communicator
    from dustflux_drivers.jobs.tuning import calibrate
    from dustflux_drivers.jobs.tuning.reference import Reference

    team = Team(launched_communicator())
    settings = Settings.of(
        **given_settings(options, "output", "overwrite", "target", "reference", "reference_variable", "reference_units")
    )
    reference = Reference(options.reference, options.reference_variable, options.reference_units)
    goal = calibrate.Goal(options.target, reference if options.reference else None)
    if text := calibrate.calibrate(settings, goal, Path(options.output), overwrite=options.overwrite, team=team):
        print(text)


def evaluate(options: argparse.Namespace) -> None:
    """Set a run beside the global dust budget."""
    from dustflux_drivers.jobs.tuning.budget import evaluate_runs

    print(evaluate_runs(options.files, options.output and Path(options.output), overwrite=options.overwrite))


def report(options: argparse.Namespace) -> None:
    """Turn a run's output into one HTML page that works offline."""
    from dustflux_drivers.jobs.tuning.report import write_report

    page = Path(options.output) if options.output else options.file.with_suffix(".html")
    write_report(options.file, page, options.pictures, options.animation, overwrite=options.overwrite)
    print(f"Wrote {page}")
