"""Shapefiles and GeoPackages, through GDAL, and their shapes in degrees."""

import warnings
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dustflux.errors import InputError, unknown
from dustflux_drivers.basics.documents import Document
from dustflux_drivers.basics.extras import require
from dustflux_drivers.tables.columns import Role
from dustflux_drivers.tables.rows import MAX_TABLE_BYTES
from dustflux_drivers.tables.table import TableOptions

if TYPE_CHECKING:
    import shapely

_SHAPEFILE, _GEOPACKAGE = b"\x00\x00\x27\x0a", b"SQLite format 3"
_LONGEST_SHAPEFILE_NAME = 10
_PIECES = 100  # of an edge as long as its shape, which is straight only in its own projection


def is_gis_file(path: Path) -> bool:
    """Tell a shapefile, also a zipped one, or a GeoPackage by its content."""
    with path.open("rb") as stream:
        return stream.read(16).startswith((_SHAPEFILE, _GEOPACKAGE)) or bool(_zipped_shapefiles(path))


def _zipped_shapefiles(path: Path) -> list[str]:
    try:
        with zipfile.ZipFile(path) as archive:
            return [name for name in archive.namelist() if name.lower().endswith(".shp") and "__MACOSX" not in name]
    except zipfile.BadZipFile:
        return []


def read(
    path: Path, roles: Mapping[str, Role], options: TableOptions
) -> tuple[list["shapely.Geometry"], list[Document]]:
    """Return the shapes in degrees, and their attributes."""
    pyogrio, shapely = (require(name, "geo", f"Reading {path}") for name in ("pyogrio", "shapely"))
    if path.stat().st_size > 4 * MAX_TABLE_BYTES:
        raise InputError(f"{path} is larger than the limit of 1 GiB for polygons.")
    try:
        with warnings.catch_warnings(action="ignore"):
            if zipped := _zipped_shapefiles(path):
                source, layer = f"/vsizip/{{{path.resolve()}}}/{_one_of(zipped, path, options)}", None
            else:
                layers = pyogrio.list_layers(source := str(path.resolve()))
                areas = [name for name, kind in layers if kind and not any(part in kind for part in ("Point", "Line"))]
                layer = _one_of(areas, path, options)
            about, _, stored, columns = pyogrio.raw.read(source, layer=layer, encoding=options.encoding)
            shapes = list(shapely.from_wkb(stored))
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{path} cannot be read ({error}). A shapefile needs its .shx, .dbf and .prj.") from None
    if not shapes:
        raise InputError(f"{path} holds no features.")
    if not about["crs"]:
        raise InputError(f"{path} does not state its coordinate system. A shapefile needs its .prj beside it.")
    if path.suffix.lower() == ".shp" and not any(path.with_suffix(end).exists() for end in (".dbf", ".DBF")):
        raise InputError(f"{path} lacks its .dbf, which holds the names and other attributes.")
    # A shapefile cuts green_fraction to green_frac.
    uncut = {name[:_LONGEST_SHAPEFILE_NAME]: name for name in roles}
    names = [
        uncut.get(name.lower(), name) if len(name) == _LONGEST_SHAPEFILE_NAME else name for name in about["fields"]
    ]
    properties = [
        {name: None if pd.isna(column[row]) else column[row] for name, column in zip(names, columns, strict=True)}
        for row in range(len(shapes))
    ]
    return in_degrees(shapes, about["crs"], path), properties


def _one_of(layers: list[str], path: Path, options: TableOptions) -> str:
    if not layers:
        raise InputError(f"{path} holds no polygons.")
    if len(layers) == 1:
        return layers[0]
    if options.sheet is None:
        raise InputError(f"{path} has several layers of polygons: {', '.join(layers)}. Export the one that you need.")
    if options.sheet not in layers:
        raise unknown(f"layer of {path}:", options.sheet, layers)
    return options.sheet


def in_degrees(shapes: Sequence["shapely.Geometry"], crs: str, path: Path) -> list["shapely.Geometry"]:
    """Return shapes as longitude and latitude on WGS 84."""
    import pyproj
    import shapely

    try:
        system = pyproj.CRS(crs)
        transformer = pyproj.Transformer.from_crs(system, "OGC:CRS84", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"The coordinate system of {path} cannot be used ({error}).") from None

    def moved(shape: "shapely.Geometry") -> "shapely.Geometry":
        if shape is None or shape.is_empty or not shape.length:
            return shape
        if not system.is_geographic:
            shape = shapely.segmentize(shape, shape.envelope.length / _PIECES)
        x, y = transformer.transform(*shapely.get_coordinates(shape).T)
        if not system.is_geographic and np.isfinite(x).all():
            x = np.unwrap(x, period=360)  # across the date line
        return shapely.set_coordinates(shapely.force_2d(shape), np.column_stack([x, y]))

    return [moved(shape) for shape in shapes]
