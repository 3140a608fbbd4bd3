"""Dust-storm frequency classes from stations' records of storm days."""

from pathlib import Path

import numpy as np
import pandas as pd

from dustflux.storms import mean_storm_days, storm_frequency
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.jobs.inventories.from_table import REGION
from dustflux_drivers.storage.target import check_targets
from dustflux_drivers.tables import columns
from dustflux_drivers.tables.columns import Role
from dustflux_drivers.tables.table import Table, TableOptions
from dustflux_drivers.tables.times import has_times, read_times
from dustflux_drivers.tables.writing import show, show_notes, write_csv

_ROLES = columns.roles(
    (columns.STATION, REGION, columns.LATITUDE, columns.LONGITUDE),
    columns.TIME,
    Role("storm_days", "days duststormdays storm duststorm storms 沙尘暴日数 沙尘暴 日数"),
)


def write_classes(path: Path, options: TableOptions, output: Path, *, overwrite: bool) -> str:
    """Write a row for each station, and return the report."""
    check_targets([output], [path], overwrite=overwrite)
    stations, notes = classify_stations(path, options)
    write_csv(output, stations)
    return f"{show(stations)}\n{show_notes(notes)}"


def classify_stations(path: Path, options: TableOptions) -> tuple[pd.DataFrame, list[str]]:
    """Read counts by month or by year, or a list of storm dates; return a row per station, and notes."""
    options.check_roles(_ROLES)
    table = Table.read(path, _ROLES, options)
    rows = pd.DataFrame({"station": table.names("station") if "station" in table else [""] * len(table)})
    if has_times(table):
        days = read_times(table) // timeaxis.DAY
        rows["year"], rows["month"] = np.divmod(timeaxis.months_of(days * timeaxis.DAY, "standard"), 12)
        rows["days"] = table.amounts("storm_days", 0, 31, missing=True) if "storm_days" in table else 1.0
        rows["when"], months = days, 12
    else:
        months = 12 if "month" in table else 1
        rows["year"] = table.amounts("year", 1800, 2300).astype(int)
        rows["month"] = table.amounts("month", 1, 12).astype(int) - 1 if months == 12 else 0
        rows["days"] = table.amounts("storm_days", 0, 31 if months == 12 else 366, missing=True)
        rows["when"] = 12 * rows["year"] + rows["month"]
    repeated = rows.duplicated(["station", "when"])
    if "storm_days" in table:
        table.require(
            "storm_days", ~(repeated & ~rows.duplicated()).to_numpy(), "contradicts an earlier row of that time"
        )
    lists_only_storms = not (rows["days"] == 0).any()
    notes = [
        *table.notes,
        "the table holds no zero, so a month that it does not list had no storm"
        if lists_only_storms
        else "a month that the table does not list is unknown",
    ]
    if months == 1:
        notes.append("with counts by year, only the rules on the annual mean apply")

    about = {
        name: table.names(name) if name == "region" else table.amounts(name, -180, 360)
        for name in ("region", "latitude", "longitude")
        if name in table
    }
    stations = []
    for station, own in rows[~repeated].groupby("station", sort=False):
        years = rows["year"] if lists_only_storms else own["year"]
        counts = np.full((years.max() - years.min() + 1, months), 0 if lists_only_storms else np.nan, float)
        sums = own.groupby(["year", "month"], as_index=False)["days"].sum(min_count=1)
        counts[sums["year"] - years.min(), sums["month"]] = sums["days"]
        stations.append(
            {"station": station, **{name: values[own.index[0]] for name, values in about.items()}}
            | {
                "first_year": years.min(),
                "last_year": years.max(),
                "storm_days_per_year": np.nansum(mean_storm_days(counts)),
            }
            | {"frequency": storm_frequency(counts).label}
        )
    return pd.DataFrame(stations), notes
