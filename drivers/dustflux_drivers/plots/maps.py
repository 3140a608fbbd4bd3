"""Maps of a positive quantity on a logarithmic scale."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure

from dustflux_drivers.grids.grid import Grid

_DECADES = 4  # shown below the highest value
_NO_DUST, _MISSING = "#e4e4e4", "#9fb3c8"


def log_scale(*fields: np.ndarray) -> LogNorm:
    """Return one colour scale for all these fields."""
    highest = max(float(np.nanmax(values, initial=0)) for values in fields) or 1.0
    return LogNorm(highest / 10**_DECADES, highest)


def draw_map(axes: Any, grid: Grid, values: np.ndarray, scale: LogNorm) -> Any:
    """Draw a field; zero is left pale and missing cells are grey-blue. Return what a colour bar needs."""
    latitude, longitude = grid.coordinates()
    longitude = np.unwrap(longitude, period=360, axis=1)
    values = values.reshape(grid.shape)
    axes.set_facecolor(_NO_DUST)
    axes.pcolormesh(longitude, latitude, np.where(np.isnan(values), 1, np.nan), cmap=ListedColormap([_MISSING]))
    mesh = axes.pcolormesh(longitude, latitude, np.where(values > 0, values, np.nan), norm=scale, cmap="YlOrBr")
    axes.set(xlabel="degrees east", ylabel="degrees north")
    axes.set_aspect(1 / max(np.cos(np.radians(latitude.mean())), 0.3))
    return mesh


def single_map(grid: Grid, values: np.ndarray, title: str, unit: str) -> Figure:
    """Return a figure of one field."""
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplots()
    figure.colorbar(draw_map(axes, grid, values, log_scale(values)), label=unit, extend="min", shrink=0.8)
    axes.set_title(title, parse_math=False)
    return figure
