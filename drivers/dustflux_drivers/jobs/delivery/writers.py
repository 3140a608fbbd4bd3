"""The writer that a run's settings ask for."""

from pathlib import Path

import numpy as np

from dustflux.sizes import SizeBins
from dustflux_drivers.basics.settings import OptionalPath, Settings
from dustflux_drivers.grids.grid import Grid
from dustflux_drivers.outputs.cf import CfWriter
from dustflux_drivers.outputs.cmaq import CmaqWriter
from dustflux_drivers.outputs.hemco import HemcoWriter
from dustflux_drivers.outputs.periods import Periods
from dustflux_drivers.outputs.wrfchem import WrfChemWriter
from dustflux_drivers.outputs.writer import Writer


def writer_for(
    settings: Settings, grid: Grid, periods: Periods, bins: SizeBins | None, land_fraction: np.ndarray | None
) -> Writer:
    """Return the writer, or raise the reason why its format cannot hold such a run."""
    if settings.format == "hemco":
        assert bins is not None
        return HemcoWriter(grid, periods, bins=bins, elements=settings.elements)
    if settings.format == "cmaq":
        griddesc = _path(settings.griddesc)
        return CmaqWriter(grid, periods, scheme=settings.scheme, griddesc=griddesc, grid_name=settings.grid_name)
    if settings.format == "wrfchem":
        add_to = _path(settings.add_to)
        return WrfChemWriter(
            grid, periods, chem_opt=settings.chem_opt, emiss_opt=settings.emiss_opt, kemit=settings.kemit, add_to=add_to
        )
    title = f"Wind-blown dust emission, {settings.scheme}"
    return CfWriter(grid, periods, title=title, bins=bins, land_fraction=land_fraction, time_first=settings.time_first)


def _path(name: OptionalPath) -> Path | None:
    return Path(name) if name else None
