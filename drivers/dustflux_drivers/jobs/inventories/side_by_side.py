"""What `dustflux totals` does: the tonnes of several inventories and runs in one table."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from dustflux import InputError, elements
from dustflux_drivers.basics.settings import OptionalPath
from dustflux_drivers.jobs.inventories import pictures
from dustflux_drivers.jobs.inventories.rates import rate_name
from dustflux_drivers.jobs.inventories.totals import Emissions, pm10_overview
from dustflux_drivers.places.regions import Regions
from dustflux_drivers.storage.stores import open_netcdf
from dustflux_drivers.storage.target import check_targets
from dustflux_drivers.tables.writing import show, show_notes, write_csv


def is_inventory(path: Path) -> bool:
    """Tell an inventory from a run."""
    with open_netcdf(path, str(path)) as dataset:
        return rate_name("pm10") in dataset.variables


def write_totals(
    files: Sequence[Path],
    output: Path,
    *,
    regions_file: OptionalPath,
    symbols: str,
    picture_folder: Path | None,
    overwrite: bool,
    name_column: str | None = None,
) -> str:
    """Write the table, and return the report."""
    check_targets([output, *pictures.paths_in(picture_folder)], [*files, regions_file], overwrite=overwrite)
    if picture_folder and len(files) > 1:
        raise InputError("--pictures takes one file at a time.")
    tables, reports = [], []
    for path in files:
        emissions = Emissions.read(path)
        assert emissions.grid is not None
        regions = Regions.read(regions_file, emissions.grid, name_column=name_column)
        emissions.take_elements_from(regions, elements.symbols(symbols or ()))
        table = emissions.totals(regions, emissions.hectares())
        tables.append(table.assign(file=str(path))[["file", *table]])
        reports.append(f"{path}: PM10 in t over {table['days'].max():.4g} days")
        reports.append(show(pm10_overview(table).reset_index()))
        reports.append(show_notes(filter(None, [emissions.partial_year, *emissions.notes, *regions.notes])))
        if picture_folder:
            pictures.draw_all(picture_folder, emissions, table, regions)
    write_csv(output, pd.concat(tables))
    return "\n".join(reports)
