"""The size fractions of the topsoil in a table."""

import numpy as np

from dustflux.fields import SOIL_SIZE_FIELDS
from dustflux_drivers.tables.table import Table

SOIL = list(SOIL_SIZE_FIELDS)


def soil_fractions(table: Table, *, missing: bool = False) -> np.ndarray:
    """Return a table's three size fractions of the topsoil."""
    fractions = table.shares(*SOIL, missing=missing)
    table.require(SOIL[-1], ~(fractions.sum(axis=1) > 1.001), "makes the three classes more than the whole soil")
    return fractions
