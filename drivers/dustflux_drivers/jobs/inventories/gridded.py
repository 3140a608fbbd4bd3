"""An inventory as CF netCDF, and the interpolation of a table's points onto a grid."""

import json
import re
from pathlib import Path

import netCDF4
import numpy as np

from dustflux.classes import AridityZone, Texture
from dustflux.elements import field_of
from dustflux.inventory import SEASONS
from dustflux_drivers.basics.notes import worded
from dustflux_drivers.grids.grid import Grid
from dustflux_drivers.jobs.inventories.rates import SIZES, YEAR, Columns, Inventory, in_dust, rate_name
from dustflux_drivers.outputs import cf
from dustflux_drivers.places.kriging import Samples
from dustflux_drivers.readers.own_output import GriddedFile
from dustflux_drivers.storage.target import whole_file
from dustflux_drivers.tables.table import Table

_UNITS_BY_PATTERN = {
    r"_t_ha_yr$": "t ha-1 yr-1",
    r"_t_ha$": "t ha-1",
    r"^wind_speed": "m s-1",
    r"^(precipitation|evaporation)": "mm",
    r"^temperature": "degC",
}
_FLAGS = {
    "texture": [item.label for item in Texture],
    "aridity_zone": [item.label for item in AridityZone],
    "pe_floored": ["no", "yes"],
}
_DECADES_KRIGED = 8  # below the highest rate; anything less, zero included, is as good as none


def write_inventory(path: Path, result: Inventory, settings: dict[str, object]) -> None:
    """Write a variable for each column."""
    assert result.grid is not None
    title = "Climatological dust inventory" + (" (PARTIAL YEAR)" if result.partial_year else "")
    attributes = {
        "dustflux_settings": json.dumps(settings, default=str),
        "dustflux_assumptions": json.dumps(worded(result.notes)),
    }
    with whole_file(path) as temporary, netCDF4.Dataset(temporary, "w") as dataset:
        cf.start_file(dataset, result.grid, title, attributes | {"dustflux_partial_year": result.partial_year or "no"})
        for name, values in result.columns.items():
            about: dict[str, object] = {"long_name": re.sub(r"_t_ha(_yr)?$", " emission", name).replace("_", " ")}
            if name in _FLAGS:
                about |= {
                    "flag_values": np.arange(len(_FLAGS[name]), dtype=np.int8),
                    "flag_meanings": " ".join(_FLAGS[name]),
                }
            else:
                about["units"] = next(
                    (units for pattern, units in _UNITS_BY_PATTERN.items() if re.search(pattern, name)), "1"
                )
            cf.add_map(dataset, name, values, about)


def read_inventory(file: GriddedFile) -> Inventory:
    """Read the rates and mass fractions back."""
    columns = {
        name: file.read(name).astype(float).ravel()
        for name in file.dataset.variables
        if re.search(r"_t_ha|_fraction$", name)
    }
    partial_year = str(file.attributes.get("dustflux_partial_year", "no"))
    return Inventory(columns, [], file.grid, "" if partial_year == "no" else partial_year)


def onto_grid(points: Inventory, places: Table, grid: Grid, symbols: list[str]) -> Inventory:
    """Krige the logarithms, since rates span orders of magnitude. Sizes and seasons stay shares of PM50."""
    samples = Samples(places)
    latitude, longitude = (values.ravel() for values in grid.coordinates())

    def kriged(values: np.ndarray) -> np.ndarray:
        values = np.where(np.isnan(values), np.nanmean(values) if not np.isnan(values).all() else 0, values)
        if not values.any():
            return np.zeros(grid.size)
        return np.exp(
            samples.krige(np.log(np.maximum(values, values.max() / 10**_DECADES_KRIGED)), latitude, longitude)
        )

    total = points.columns[rate_name("pm50")]
    places.require("latitude", ~np.isnan(total), "has no rate to interpolate")

    def share(name: str) -> np.ndarray:
        return kriged(points.columns[name] / np.where(total > 0, total, np.nan))

    pm50 = kriged(total)
    columns: Columns = {rate_name(size): pm50 * share(rate_name(size)) for size in SIZES}
    if rate_name("pm50", SEASONS[0]) in points.columns:
        seasons = np.array([share(rate_name("pm50", season)) for season in SEASONS])
        seasons /= np.maximum(seasons.sum(axis=0), 1e-300)
        columns |= {
            rate_name(size, season): columns[rate_name(size)] * part
            for size in SIZES
            for season, part in zip(SEASONS, seasons, strict=True)
        }
    for symbol in symbols:
        fraction = columns[field_of(symbol)] = kriged(points.columns[field_of(symbol)])
        columns |= {
            rate_name(size, YEAR, symbol): in_dust(columns[rate_name(size)], fraction) for size in ("pm50", "pm10")
        }
    notes = [*points.notes, samples.note(latitude, longitude), "every cell of the grid counts as erodible land"]
    return Inventory(columns, notes, grid, points.partial_year)
