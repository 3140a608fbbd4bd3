"""The commands inventory, totals and storms."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any

from dustflux_drivers.cli.options import (
    add_command,
    add_output,
    add_table_options,
    add_weather_options,
    given_settings,
    table_options,
)


def add_commands(commands: Any) -> None:
    """Add the commands to the parser."""
    parser = add_command(commands, "inventory", inventory)
    add_output(parser, "OUT.csv|OUT.nc")
    add_weather_options(parser, scheme=False)
    group = _add_region_options(parser)
    group.add_argument("--totals", metavar="OUT.csv", type=Path, help="write tonnes by region, season and element")
    group.add_argument("--source-table", metavar="OUT.csv", type=Path, help="write a description of each region")
    group.add_argument("--storms", metavar="FILE", type=Path, help="stations' storm days, for that description")
    group.add_argument(
        "--grid", metavar="FILE|DEGREES", help="krige a table onto a file's grid, or one that fills --bbox"
    )
    group.add_argument("--partial-year", action="store_true", help="accept less than a year, and label the result so")
    add_table_options(parser)

    parser = add_command(commands, "totals", totals)
    parser.add_argument("files", metavar="FILE", nargs="+", type=Path, help="netCDF from dustflux run or inventory")
    add_output(parser, "OUT.csv", required=True)
    _add_region_options(parser)

    parser = add_command(commands, "storms", storms)
    parser.add_argument("file", metavar="FILE", type=Path, help="storm days by station and month, or their dates")
    add_output(parser, "OUT.csv", required=True)
    add_table_options(parser)


def _add_region_options(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("regions, elements and pictures")
    group.add_argument("--regions", metavar="FILE", type=Path, help="GeoJSON polygons, or a mask")
    group.add_argument("--elements", metavar="Fe,Ca", help="also these elements; all means the usual eight")
    group.add_argument("--pictures", metavar="FOLDER", type=Path, help="draw maps and the regions' shares")
    return group


def inventory(options: argparse.Namespace) -> None:
    """Compute climatological PM50, PM30 and PM10 for a table of places, station records or gridded weather."""
    from dustflux_drivers.basics.settings import Settings
    from dustflux_drivers.basics.team import Team, launched_communicator
    from dustflux_drivers.jobs.inventories.command import Extras, make_inventory

    team = Team(launched_communicator())
    own = {item.name: getattr(options, item.name) for item in fields(Extras) if item.name != "table"}
    settings = Settings.of(**given_settings(options, *own, "column", "unit", "dates", "decimal", "encoding", "sheet"))
    if report := make_inventory(settings, Extras(**own, table=table_options(options)), team):
        print(report)


def totals(options: argparse.Namespace) -> None:
    """Sum inventories and runs by region, season and element, side by side."""
    import pandas as pd

    from dustflux import InputError, elements
    from dustflux_drivers.jobs.inventories import pictures
    from dustflux_drivers.jobs.inventories.totals import Emissions, pm10_overview
    from dustflux_drivers.places.regions import Regions
    from dustflux_drivers.storage.target import check_targets
    from dustflux_drivers.tables.writing import show, show_notes, write_csv

    check_targets(
        [options.output, *pictures.paths_in(options.pictures)],
        [*options.files, options.regions],
        overwrite=options.overwrite,
    )
    if options.pictures and len(options.files) > 1:
        raise InputError("--pictures takes one file at a time.")
    tables, reports = [], []
    for path in options.files:
        emissions = Emissions.read(path)
        assert emissions.grid is not None
        regions = Regions.read(options.regions, emissions.grid)
        emissions.take_elements_from(regions, elements.symbols(options.elements or ()))
        table = emissions.totals(regions, emissions.hectares())
        tables.append(table.assign(file=str(path))[["file", *table]])
        overview = show(pm10_overview(table).reset_index())
        reports += [f"{path}: PM10 in t over {table['days'].max():.4g} days", overview]
        reports.append(show_notes(emissions.notes + regions.notes))
        if options.pictures:
            pictures.draw_all(options.pictures, emissions, table, regions)
    write_csv(Path(options.output), pd.concat(tables))
    print("\n".join(reports))


def storms(options: argparse.Namespace) -> None:
    """Classify stations by how often they have dust storms."""
    from dustflux_drivers.jobs.inventories.storm_days import classify_stations
    from dustflux_drivers.storage.target import check_targets
    from dustflux_drivers.tables.writing import show, show_notes, write_csv

    (output,) = check_targets([options.output], [options.file], overwrite=options.overwrite)
    stations, notes = classify_stations(options.file, table_options(options))
    write_csv(output, stations)
    print(f"{show(stations)}\n{show_notes(notes)}")
