"""What `dustflux totals` does for the files of one run: a table by region, period and land cover."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from dustflux_drivers.basics.settings import OptionalPath
from dustflux_drivers.basics.text import readable_mass
from dustflux_drivers.jobs.answers.breakdown import Breakdown
from dustflux_drivers.places.shared_cells import SharedCells
from dustflux_drivers.readers.own_record import RunRecord
from dustflux_drivers.storage.target import check_targets
from dustflux_drivers.tables.writing import show, show_notes, write_csv


def mass_rows(kilograms: pd.Series) -> list[tuple[str, str, str]]:
    """Return each name with its readable mass and its share."""
    total = kilograms.sum()
    return [(str(name), readable_mass(own), f"{own / total:.1%}" if total else "") for name, own in kilograms.items()]


def write_breakdown(
    files: Sequence[Path], output: Path, regions: OptionalPath, name_column: str | None, by: str | None, overwrite: bool
) -> str:
    """Write the table, and return the report."""
    check_targets([output], [*files, regions], overwrite=overwrite)
    record = RunRecord(files)
    found = Breakdown.of(record, SharedCells.read(regions, record.grid, name_column), by)
    size, table = f"PM{record.largest_diameter:g}", found.table
    columns = {"size": size, "tonnes": table["kg"] / 1000, "days": table["period"].map(found.days)}
    write_csv(output, table.drop(columns="kg").assign(**columns))
    parts = [f"{readable_mass(table['kg'].sum())} of dust below {record.largest_diameter:g} um"]
    for column in ("region", "period", "land_cover"):
        parts.append(show(pd.DataFrame(mass_rows(found.by(column)), columns=[column, "mass", "share"]), 12))
    return "\n\n".join(parts) + "\n" + show_notes(found.notes)
