"""The commands station, receptor, krige and reproduce."""

import argparse
import os
from pathlib import Path
from typing import Any

from dustflux_drivers.cli.options import (
    add_command,
    add_output,
    add_param,
    add_table_options,
    assignment,
    table_options,
)


def add_commands(commands: Any) -> None:
    """Add the commands to the parser."""
    parser = add_command(commands, "station", station)
    parser.add_argument("file", metavar="FILE", type=Path, help="wind records, or hours per wind class; CSV or Excel")
    add_output(parser, "OUT.csv", required=True)
    parser.add_argument("--areas", metavar="FILE", type=Path, help="districts with land use and area; table or GeoJSON")
    _add_erosion_options(parser)

    parser = add_command(commands, "receptor", receptor)
    parser.add_argument("sources", metavar="SOURCES", type=Path, help="GeoJSON polygons, or the output of a run")
    parser.add_argument("--at", metavar="LAT,LON", required=True, type=_place, help="the receptor, in degrees")
    add_output(parser, "OUT.csv", required=True)
    parser.add_argument(
        "--winds", metavar="FILE", nargs="+", default=[], help="station records; for a run, its weather"
    )
    parser.add_argument("--pm10", metavar="FILE", type=Path, help="PM10 observed at the receptor")
    parser.add_argument("--districts", metavar="FILE", type=Path, help="for a run: GeoJSON or a mask")
    parser.add_argument("--rose", metavar="OUT.png", type=Path, help="default: beside the output")
    _add_erosion_options(parser)

    parser = add_command(commands, "krige", krige)
    parser.add_argument("file", metavar="SAMPLES", type=Path, help="latitude, longitude and three size fractions")
    add_output(parser, "OUT", required=True)
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument(
        "--grid", metavar="FILE|DEGREES", help="write netCDF on a file's grid, or on one that fills --bbox"
    )
    target.add_argument(
        "--districts", metavar="FILE", type=Path, help="write CSV with the mean of each GeoJSON district"
    )
    parser.add_argument("--bbox", metavar="W,S,E,N", help="in degrees")
    add_table_options(parser)

    add_command(commands, "reproduce", reproduce)


def _add_erosion_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("land and formula")
    group.add_argument("--land-use", metavar="USE", action="append", default=[], help="farmland, grassland or woodland")
    group.add_argument("--year", metavar="YYYY", type=int, help="only this year")
    group.add_argument("--soil", metavar="FILE", type=Path, help="size fractions by district, as dustflux krige writes")
    group.add_argument(
        "--set",
        metavar="FIELD=VALUE",
        type=assignment,
        action="append",
        default=[],
        help="green_fraction or a soil fraction",
    )
    add_param(group)
    group.add_argument("--utc-offset", metavar="HOURS", type=_offset, help="the times are UTC; use days of this zone")
    add_table_options(parser)


def _place(text: str) -> tuple[float, float]:
    try:
        latitude, longitude = map(float, text.split(","))
        if abs(latitude) <= 90 and abs(longitude) <= 360:
            return latitude, longitude
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not latitude,longitude in degrees")


def _offset(text: str) -> float:
    if not abs(float(text)) <= 14:
        raise argparse.ArgumentTypeError(f"{text} hours is no time zone")
    return float(text)


def _winds_and_land(options: argparse.Namespace, records: Path, areas: Path | None) -> tuple[Any, Any, Any]:
    from dustflux.erosion import ErosionParameters
    from dustflux_drivers.jobs.stations.parcels import read_parcels
    from dustflux_drivers.jobs.stations.records import read_winds

    parameters = ErosionParameters.from_mapping(dict(options.param or []))
    winds = read_winds(records, table_options(options), options.utc_offset)
    if options.year is not None:
        winds.in_year(options.year)
    side_options = table_options(options).for_side_table()
    return (
        winds,
        read_parcels(winds, areas, options.soil, options.land_use, dict(options.set), side_options),
        parameters,
    )


def station(options: argparse.Namespace) -> None:
    """Compute the Tianjin erosion modulus and dust from station records."""
    from dustflux_drivers.jobs.stations.yearly import report, yearly_erosion
    from dustflux_drivers.storage.target import check_targets
    from dustflux_drivers.tables.writing import write_csv

    (output,) = check_targets(
        [options.output], [options.file, options.areas, options.soil], overwrite=options.overwrite
    )
    winds, parcels, parameters = _winds_and_land(options, options.file, options.areas)
    table = yearly_erosion(winds, parcels, parameters)
    write_csv(output, table)
    print(report(table, winds, parcels))


def receptor(options: argparse.Namespace) -> None:
    """Compute the dust that reaches a place from the land upwind of it."""
    from dustflux.transport import COMPASS
    from dustflux_drivers.grids.grid import place_name
    from dustflux_drivers.jobs.stations.receptor import read_observed
    from dustflux_drivers.places.polygons import is_geojson
    from dustflux_drivers.plots.rose import rose
    from dustflux_drivers.plots.saving import check_picture_name, save_figure
    from dustflux_drivers.storage.target import check_targets
    from dustflux_drivers.tables.writing import write_csv

    inputs = [options.sources, options.pm10, options.districts, options.soil, *options.winds]
    output, picture = check_targets(
        [options.output, options.rose or f"{os.path.splitext(options.output)[0]}.png"],
        inputs,
        overwrite=options.overwrite,
    )
    check_picture_name(picture)
    observed = (
        read_observed(options.pm10, table_options(options).for_side_table(), options.utc_offset)
        if options.pm10
        else None
    )
    if is_geojson(options.sources):
        arrivals, own_pm10, records = _arrivals_from_polygons(options)
        observed = own_pm10 if observed is None else observed
    else:
        arrivals, records = _arrivals_from_run(options), ""
    save_figure(rose(arrivals.by("direction", range(len(COMPASS))), place_name(*options.at)), picture)
    write_csv(output, arrivals.table())
    print(f"{arrivals.report(observed)}\n\n{records}Wrote {output} and {picture}")


def _arrivals_from_polygons(options: argparse.Namespace) -> tuple[Any, Any, str]:
    from dustflux import InputError
    from dustflux_drivers.jobs.stations.polygon_sources import from_polygons
    from dustflux_drivers.jobs.stations.receptor import daily_means
    from dustflux_drivers.jobs.stations.yearly import describe_records

    if len(options.winds) != 1 or options.districts:
        raise InputError("Polygons take one station file with --winds, and name their districts themselves.")
    winds, parcels, parameters = _winds_and_land(options, Path(options.winds[0]), options.sources)
    arrivals, rows, observed = from_polygons(parcels, winds, options.at, parameters), winds.rows, None
    if rows["pm10"].notna().any() and rows["station"].nunique() == 1 and not options.pm10:
        observed = daily_means(rows["day"].to_numpy(), rows["pm10"].to_numpy())
        arrivals.notes.append(f"the PM10 of {winds.origin} is taken as observed at the receptor (--pm10)")
    return arrivals, observed, describe_records(winds) + "\n\n"


def _arrivals_from_run(options: argparse.Namespace) -> Any:
    from dustflux import InputError
    from dustflux_drivers.jobs.stations.grid_sources import from_run
    from dustflux_drivers.places.regions import Regions
    from dustflux_drivers.readers.own_output import read_output

    for flag in ("land_use", "year", "soil", "set", "param"):
        if getattr(options, flag):
            raise InputError(f"--{flag.replace('_', '-')} is for polygons. A run's dust is taken as it was computed.")
    with read_output(options.sources) as run:
        return from_run(run, options.winds, options.at, Regions.read(options.districts, run.grid), options.utc_offset)


def krige(options: argparse.Namespace) -> None:
    """Interpolate sampled size fractions of the soil onto a grid or districts."""
    from dustflux_drivers.places.kriging import SoilSamples
    from dustflux_drivers.places.polygons import Polygons
    from dustflux_drivers.places.target_grid import target_grid
    from dustflux_drivers.storage.target import check_targets
    from dustflux_drivers.tables import columns
    from dustflux_drivers.tables.table import TableOptions
    from dustflux_drivers.tables.writing import show, show_notes, write_csv

    (output,) = check_targets(
        [options.output], [options.file, options.grid, options.districts], overwrite=options.overwrite
    )
    samples = SoilSamples(options.file, table_options(options))
    if options.districts:
        means = samples.by_district(Polygons.read(options.districts, columns.roles(columns.DISTRICT), TableOptions()))
        write_csv(output, means)
        print(show(means))
    else:
        samples.write_map(output, target_grid(options.grid, options.bbox))
    print(f"Wrote {output}\n{show_notes(samples.notes)}")


def reproduce(options: argparse.Namespace) -> int:
    """Recompute the papers' tables, and fail on a mismatch."""
    from dustflux_drivers.jobs.reproduction import reproduce_all

    text, mismatches = reproduce_all()
    print(text)
    return 1 if mismatches else 0
