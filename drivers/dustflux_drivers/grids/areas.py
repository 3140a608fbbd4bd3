"""True cell areas and orientations."""

import numpy as np

from dustflux_drivers.grids.grid import Grid, east_and_north, signed_degrees, unit_vectors

EARTH_RADIUS = 6_371_229.0  # m, ECMWF's sphere
WRF_EARTH_RADIUS = 6_370_000.0  # m
HECTARE = 1e4  # m2
LAMBERT, POLAR, MERCATOR, LATITUDE_LONGITUDE = 1, 2, 3, 6  # WRF's MAP_PROJ


def half_widths(axis: np.ndarray, fallback: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's extent in degrees towards its predecessor and its successor."""
    steps = np.abs(signed_degrees(np.diff(axis)))
    if not steps.size:
        return np.full(1, fallback / 2), np.full(1, fallback / 2)
    usual = np.quantile(steps, 0.5, method="lower")
    if np.ptp(steps) < min(1.5e-3, 0.05 * usual):  # even, but for the rounding of stored coordinates
        steps = np.full(steps.size, steps.mean())
    steps = np.where(steps > 2.5 * usual, usual, steps)  # a jump between two parts is no cell
    return np.r_[steps[0], steps] / 2, np.r_[steps, steps[-1]] / 2


def axis_spacing(grid: Grid) -> float:
    """Return a regular grid's usual spacing in degrees, which also serves an axis that has one cell."""
    latitude, longitude = grid.axes()
    steps = np.diff(longitude.ravel()) if longitude.size > 1 else np.diff(latitude.ravel())
    return float(np.quantile(np.abs(signed_degrees(steps)), 0.5, method="lower")) if steps.size else 0.0


def cell_areas(grid: Grid, map_factors: np.ndarray | None = None) -> np.ndarray | None:
    """Return the areas in m2, or None where the coordinates cannot tell them.

    `map_factors` is the product of WRF's two, where a file holds them.
    """
    if grid.area is not None:
        return grid.area
    if grid.layout == "regular":
        return _regular_areas(grid) if grid.size > 1 else None
    if grid.layout == "points":
        return _reduced_areas(grid)
    measured = _areas_from_neighbours(grid) if min(grid.shape) > 1 else None
    if map_factors is None:
        map_factors = _conformal_map_factors(grid.wrf, grid.coordinates()[0])
    if map_factors is None or not {"DX", "DY"} <= grid.wrf.keys():
        return measured
    with np.errstate(divide="ignore"):
        stated = grid.wrf["DX"] * grid.wrf["DY"] / map_factors.astype(float)
    thinned = measured is not None and not abs(np.median(stated / measured) - 1) < 0.1  # every nth cell was kept
    return measured if thinned else stated


def _latitude_bands(latitude: np.ndarray, fallback: float) -> np.ndarray:
    before, after = half_widths(latitude, fallback)
    sign = 1 if latitude[-1] >= latitude[0] else -1
    first, last = (np.sin(np.radians(np.clip(latitude + sign * reach, -90, 90))) for reach in (-before, after))
    return np.abs(last - first)


def _regular_areas(grid: Grid) -> np.ndarray:
    latitude, longitude = (axis.ravel() for axis in grid.axes())
    widths = np.add(*half_widths(longitude, axis_spacing(grid)))
    if longitude.size > 2 and abs(signed_degrees(longitude[-1] - longitude[0])) < 1e-3:
        widths[[0, -1]] /= 2  # the first meridian is repeated at the end
    return EARTH_RADIUS**2 * np.outer(_latitude_bands(latitude, axis_spacing(grid)), np.radians(widths))


def _reduced_areas(grid: Grid) -> np.ndarray | None:
    """Return the areas of rows of evenly spaced points; scattered points have none."""
    latitude, longitude = (axis.ravel() for axis in grid.axes())
    starts = np.flatnonzero(np.diff(latitude, prepend=np.inf))
    counts = np.diff(starts, append=latitude.size)
    row_steps = np.diff(latitude[starts])
    if starts.size < 2 or counts.min() < 2 or not ((row_steps > 0).all() or (row_steps < 0).all()):
        return None
    widths = [np.median(np.abs(signed_degrees(np.diff(row)))) for row in np.split(longitude, starts[1:])]
    row_areas = EARTH_RADIUS**2 * _latitude_bands(latitude[starts], 0.0) * np.radians(widths)
    return np.repeat(row_areas, counts).reshape(grid.shape)


def tangents(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return the step on the unit sphere from each cell to the next row and to the next column."""
    points = unit_vectors(*grid.coordinates())
    along_y, along_x = np.gradient(points, axis=(0, 1), edge_order=2 if min(grid.shape) > 2 else 1)
    return along_y, along_x


def x_axis_angles(grid: Grid) -> np.ndarray:
    """Return the direction of each cell's x axis, in radians anticlockwise from east."""
    east, north = east_and_north(*grid.coordinates())
    along_x = tangents(grid)[1]
    return np.asarray(np.arctan2(np.sum(along_x * north, axis=-1), np.sum(along_x * east, axis=-1)))


def _areas_from_neighbours(grid: Grid) -> np.ndarray:
    radius = WRF_EARTH_RADIUS if grid.wrf else EARTH_RADIUS
    return radius**2 * np.linalg.norm(np.cross(*tangents(grid)), axis=-1)


def _conformal_map_factors(wrf: dict[str, float], latitude: np.ndarray) -> np.ndarray | None:
    """Return the squared map factor of WRF's three conformal projections."""
    if wrf.get("MAP_PROJ") not in (LAMBERT, POLAR, MERCATOR) or "TRUELAT1" not in wrf:
        return None
    sign = -1 if wrf["TRUELAT1"] < 0 else 1
    phi, first = np.radians(sign * latitude), np.radians(sign * wrf["TRUELAT1"])
    second = np.radians(sign * wrf.get("TRUELAT2", wrf["TRUELAT1"]))
    if wrf["MAP_PROJ"] == POLAR:
        return ((1 + np.sin(first)) / (1 + np.sin(phi))) ** 2

    def stretch(angle: np.ndarray) -> np.ndarray:
        return np.tan(np.pi / 4 - angle / 2)

    if wrf["MAP_PROJ"] == MERCATOR:
        cone = 0.0
    elif abs(first - second) < np.radians(0.1):
        cone = np.sin(first)
    else:
        cone = np.log(np.cos(first) / np.cos(second)) / np.log(stretch(first) / stretch(second))
    return (np.cos(first) / np.cos(phi) * (stretch(phi) / stretch(first)) ** cone) ** 2
