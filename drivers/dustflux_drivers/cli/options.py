"""Flags that several commands share."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

from dustflux_drivers.basics.choices import DATE_ORDERS, PRESETS, PRODUCTS, RAIN_KINDS
from dustflux_drivers.basics.documents import Document
from dustflux_drivers.cli.examples import EXAMPLES

if TYPE_CHECKING:
    from dustflux_drivers.tables.table import TableOptions

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
FlagGroup: TypeAlias = argparse._ActionsContainer


def add_command(
    commands: Commands, name: str, function: Callable[[argparse.Namespace], int | None]
) -> argparse.ArgumentParser:
    """Add a command, described by its function's docstring."""
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=function.__doc__,
        description=function.__doc__,
        epilog=f"example:\n  dustflux {name} {EXAMPLES[name]}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(command=function)
    return parser


def assignment(text: str) -> tuple[str, str]:
    """Split NAME=VALUE."""
    name, equals, value = text.partition("=")
    if not (equals and name.strip() and value.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name.strip(), value.strip()


def add_output(parser: argparse.ArgumentParser, metavar: str, *, required: bool = False) -> None:
    """Add -o and --overwrite."""
    parser.add_argument("-o", "--output", metavar=metavar, required=required, help="the file to write")
    parser.add_argument("--overwrite", action="store_true", help="replace existing output")


def add_param(parser: FlagGroup) -> None:
    """Add --param."""
    parser.add_argument("--param", metavar="NAME=VALUE", type=assignment, action="append", help="set a parameter")


def add_adjust(parser: FlagGroup) -> None:
    """Add --adjust."""
    about = "a scenario: change a field, as green_fraction=+0.1 or wind_speed=-10%%"
    parser.add_argument("--adjust", metavar="FIELD=CHANGE", type=assignment, action="append", help=about)


def add_weather_options(parser: argparse.ArgumentParser, *, scheme: bool = True) -> None:
    """Add the inputs, and the flags that say how to read them."""
    parser.add_argument("inputs", metavar="INPUT", nargs="*", help="files, folders or patterns")
    parser.add_argument("--config", metavar="RUN.toml", help="settings; flags take precedence")
    fields = parser.add_argument_group("fields and scheme")
    fields.add_argument(
        "--surface", metavar="[QUANTITY=]FILE", action="append", help="a map on any grid; atlas fills the rest"
    )
    fields.add_argument(
        "--set", metavar="FIELD=VALUE", type=assignment, action="append", help="give a field one value, in SI"
    )
    add_adjust(fields)
    if scheme:
        fields.add_argument("--scheme", metavar="NAME", help="the emission formula (default: gillette-passi)")
    fields.add_argument("--preset", choices=PRESETS, help="a recommended set-up; other flags take precedence")
    add_param(fields)
    fields.add_argument("--product", choices=PRODUCTS, help="what period accumulated rain covers, if asked")
    maps = parser.add_argument_group("maps (needed only where a file leaves it open)")
    for flag, metavar, about in (
        ("--map-scale", "QUANTITY=FACTOR", "what multiplies the stored numbers, as ndvi=0.0001"),
        ("--map-fill", "QUANTITY=VALUE", "the stored number that marks a missing cell"),
        (
            "--legend",
            "QUANTITY=LEGEND",
            "what class codes mean, as soil_type=wrf_soil or land_cover=6:barren,1:farmland",
        ),
    ):
        maps.add_argument(flag, metavar=metavar, type=assignment, action="append", help=about)
    parser.add_argument("--threads", metavar="N", type=int, help="without MPI; default: the allowed cores, up to 4")
    part = parser.add_argument_group("choosing a part")
    part.add_argument("--start", metavar="DATE", help="first time, as 2023-04-10 or 2023-04-10T06")
    part.add_argument("--end", metavar="DATE", help="last time; a date means to the end of that day")
    part.add_argument("--bbox", metavar="W,S,E,N", help="the cells in this box, in degrees")
    part.add_argument("--member", metavar="N", type=int, help="the member of an ensemble")
    part.add_argument("--step", metavar="SECONDS", type=float, help="the time that each record stands for")


def given_settings(options: argparse.Namespace, *others: str) -> Document:
    """Return the flags that were given, as keywords of `Settings.of`; `others` are not settings."""
    given = {
        name: value
        for name, value in vars(options).items()
        if name not in ("command", "words", *others) and value is not None and value is not False and value != []
    }
    tables = ("set", "adjust", "param", "map_scale", "map_fill", "legend")
    return given | {name: dict(given[name]) for name in tables if name in given}


def add_table_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how to read a table."""
    group = parser.add_argument_group("reading tables (needed only where a file leaves it open)")
    group.add_argument(
        "--column", metavar="ROLE=HEADING", type=assignment, action="append", default=[], help="as wind_speed=SPD"
    )
    group.add_argument(
        "--unit",
        metavar="ROLE=UNIT",
        type=assignment,
        action="append",
        default=[],
        help="as wind_speed=mph (or m/s, km/h, knots)",
    )
    group.add_argument("--dates", choices=DATE_ORDERS, help="the order of day, month and year")
    group.add_argument("--decimal", choices=(".", ","), metavar=".|,", help="the decimal mark")
    group.add_argument("--encoding", metavar="NAME", help="if not UTF-8, UTF-16 or GBK")
    group.add_argument("--sheet", metavar="NAME", help="of an Excel workbook")
    group.add_argument("--keep-suspect", action="store_true", help="keep spikes, stuck winds and stuck weather codes")
    group.add_argument("--only-local-dust", action="store_true", help="leave out dust from afar, such as WMO's code 06")


def add_record_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how to read a table, and what a station's wind and rain are."""
    add_table_options(parser)
    group = parser.add_argument_group("station records")
    group.add_argument("--wind-height", metavar="METRES", type=float, help="the wind is brought from there to 10 m")
    group.add_argument("--wind-roughness", metavar="METRES", type=float, help="z0 for that; default: FAO-56's grass")
    group.add_argument("--rain-is", choices=RAIN_KINDS, help="what each value of rain is")


def add_utc_offset(group: FlagGroup) -> None:
    """Add the flag for local days."""
    group.add_argument(
        "--utc-offset", metavar="HOURS", type=hours_from_utc, help="the times are UTC; use days of this zone"
    )


def place(text: str) -> tuple[float, float]:
    """Split LAT,LON."""
    try:
        latitude, longitude = map(float, text.split(","))
        if abs(latitude) <= 90 and abs(longitude) <= 360:
            return latitude, longitude
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not latitude,longitude in degrees")


def hours_from_utc(text: str) -> float:
    """Return a time zone's offset."""
    if not abs(float(text)) <= 14:
        raise argparse.ArgumentTypeError(f"{text} hours is no time zone")
    return float(text)


def table_options(options: argparse.Namespace) -> "TableOptions":
    """Return those flags as `TableOptions`."""
    from dustflux_drivers.tables.table import TableOptions

    return TableOptions(
        dict(options.column),
        dict(options.unit),
        options.encoding,
        options.decimal,
        options.dates,
        options.sheet,
        getattr(options, "wind_height", None),
        getattr(options, "wind_roughness", None),
        getattr(options, "rain_is", None),
        keep_suspect=options.keep_suspect,
        only_local_dust=options.only_local_dust,
    )
