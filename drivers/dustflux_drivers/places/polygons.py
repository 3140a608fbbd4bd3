"""Polygons, with their properties as a table."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from dustflux import InputError
from dustflux_drivers.basics.documents import Document
from dustflux_drivers.basics.extras import require
from dustflux_drivers.basics.text import decode_text, read_bytes
from dustflux_drivers.grids.grid import Grid, signed_degrees
from dustflux_drivers.places import gis_files
from dustflux_drivers.tables.cells import Rows
from dustflux_drivers.tables.columns import Role
from dustflux_drivers.tables.rows import MAX_TABLE_BYTES
from dustflux_drivers.tables.table import Table, TableOptions

if TYPE_CHECKING:
    import shapely

_LONGEST_EDGE = 0.1  # degrees; GeoJSON's edges are straight in degrees, and curve in any projection


def shapely_module() -> ModuleType:
    """Return the geometry library."""
    return require("shapely", "geo", "Working with polygons")


def holds_polygons(path: Path) -> bool:
    """Tell GeoJSON, shapefiles and GeoPackages from other files."""
    return _is_geojson(path) or gis_files.is_gis_file(path)


def _is_geojson(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return stream.read(256).lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"{")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


@dataclass(frozen=True, eq=False)
class Polygons:
    """A geometry in degrees for each row of a table."""

    geometries: np.ndarray
    table: Table

    @classmethod
    def read(cls, path: Path, roles: Mapping[str, Role], options: TableOptions) -> "Polygons":
        """Read GeoJSON, a shapefile or a GeoPackage."""
        shapely_module()
        shapes, properties = _geojson(path) if _is_geojson(path) else gis_files.read(path, roles, options)
        geometries = [_checked(shape, f"{path}, feature {number}") for number, shape in enumerate(shapes, 1)]
        headings = list(dict.fromkeys(name for item in properties for name in item))
        rows = [["" if item.get(name) is None else str(item[name]) for name in headings] for item in properties]
        return cls(
            np.array(geometries),
            Table(str(path), headings, Rows.of(enumerate(rows, 1)), roles, options, row_word="feature"),
        )

    def names(self, role: str) -> list[str]:
        """Return each polygon's name; without such a property they are numbered."""
        return self.table.names(role) if role in self.table else [f"feature {line}" for line in self.table.lines]

    def around(self, latitude: float, longitude: float) -> np.ndarray:
        """Return the geometries in m east and north of a point, on a map that keeps areas and bearings from it."""
        import pyproj

        shapely = shapely_module()
        projection = pyproj.Proj(proj="laea", lat_0=latitude, lon_0=longitude, ellps="WGS84")
        projected = shapely.transform(shapely.segmentize(self.geometries, _LONGEST_EDGE), projection, interleaved=False)
        return np.asarray(shapely.make_valid(projected, method="structure", keep_collapsed=False))

    def areas(self) -> np.ndarray:
        """Return the areas in m2."""
        import pyproj

        shapely = shapely_module()
        projection = pyproj.Proj(proj="cea", ellps="WGS84", over=True)
        return np.asarray(
            shapely.area(
                shapely.transform(shapely.segmentize(self.geometries, _LONGEST_EDGE), projection, interleaved=False)
            )
        )

    def of_cells(self, grid: Grid) -> np.ndarray:
        """Return for each cell the first polygon that holds its centre, or -1."""
        return self.holding(*(values.ravel() for values in grid.coordinates()))

    def holding(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """Return for each point the first polygon that holds it, or -1."""
        shapely = shapely_module()
        owner = np.full(latitude.size, -1)
        for index, geometry in enumerate(self.geometries):
            west, south, east, north = geometry.bounds
            x = (west + east) / 2 + signed_degrees(longitude - (west + east) / 2)
            near = np.flatnonzero((owner < 0) & (latitude >= south) & (latitude <= north) & (x >= west) & (x <= east))
            shapely.prepare(geometry)
            owner[near[shapely.intersects_xy(geometry, x[near], latitude[near])]] = index
        return owner


def _geojson(path: Path) -> tuple[list["shapely.Geometry"], list[Document]]:
    """Read a FeatureCollection or a single Feature."""
    shapely = shapely_module()
    try:
        document = json.loads(decode_text(read_bytes(path, MAX_TABLE_BYTES), str(path)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid GeoJSON: {error}.") from None
    features = document.get("features", [document]) if isinstance(document, dict) else None
    if not (isinstance(features, list) and features and all(isinstance(item, dict) for item in features)):
        raise InputError(f"{path} holds no GeoJSON features.")
    shapes = []
    for number, feature in enumerate(features, 1):
        try:
            shapes.append(shapely.from_geojson(json.dumps(feature.get("geometry", feature))))
        except shapely.errors.ShapelyError as error:
            raise InputError(f"{path}, feature {number} has no valid geometry ({error}).") from None
    with suppress(KeyError, TypeError):  # GeoJSON before 2016 could name its CRS, and QGIS still does
        shapes = gis_files.in_degrees(shapes, document["crs"]["properties"]["name"], path)
    return shapes, [item["properties"] if isinstance(item.get("properties"), dict) else {} for item in features]


def _checked(geometry: "shapely.Geometry | None", where: str) -> "shapely.Geometry":
    shapely = shapely_module()
    if geometry is None:
        raise InputError(f"{where} has no geometry.")
    geometry = shapely.force_2d(geometry)
    if geometry.geom_type not in ("Polygon", "MultiPolygon") or geometry.is_empty:
        raise InputError(
            f"{where} is {'empty' if geometry.is_empty else 'a ' + geometry.geom_type}; only polygons have an area."
        )
    west, south, east, north = geometry.bounds
    if not (south >= -90 and north <= 90 and west >= -360 and east <= 360):
        raise InputError(f"{where} is not in degrees of longitude, latitude (in that order). Export it in WGS 84.")
    if not geometry.is_valid:
        geometry = shapely.make_valid(geometry, method="structure", keep_collapsed=False)
    if not geometry.area:
        raise InputError(f"{where} has no area.")
    return geometry
