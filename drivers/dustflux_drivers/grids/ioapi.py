"""Grids as the I/O API describes them, from a file's header, a GRIDDESC file or WRF's attributes."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from dustflux import InputError
from dustflux_drivers.basics.text import decode_text, read_bytes
from dustflux_drivers.grids import areas
from dustflux_drivers.grids.grid import Grid, signed_degrees

if TYPE_CHECKING:
    import pyproj

LATITUDE_LONGITUDE, LAMBERT, POLAR, MERCATOR = 1, 2, 6, 7  # GDTYP

_ON_CENTRE = 0.05  # of a cell
_MAX_BYTES = 2**20


@dataclass(frozen=True)
class IoapiGrid:
    """The fields are the I/O API's global attributes. The origin is the south-west corner of the first cell."""

    GDNAM: str
    GDTYP: int
    P_ALP: float = 0.0
    P_BET: float = 0.0
    P_GAM: float = 0.0
    XCENT: float = 0.0
    YCENT: float = 0.0
    XORIG: float = 0.0
    YORIG: float = 0.0
    XCELL: float = 1.0
    YCELL: float = 1.0
    NCOLS: int = 1
    NROWS: int = 1
    NTHIK: int = 1

    @classmethod
    def of_header(cls, attributes: Mapping[str, object]) -> "IoapiGrid":
        """Return the grid of an I/O API file. Raises KeyError or ValueError."""
        stated = {"GDNAM": "", "NTHIK": 1, **attributes}
        values: list[Any] = [cast(type, item.type)(stated[item.name]) for item in fields(cls)]
        return cls(*values)

    def project(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """Return the x and y of a run's cells in this grid's coordinates."""
        latitude, longitude = grid.coordinates()
        if self.GDTYP == LATITUDE_LONGITUDE:
            return self.XORIG + (longitude - self.XORIG) % 360, latitude
        return self.projection()(longitude, latitude)

    def as_grid(self) -> Grid:
        """Return the cells' centres and true areas."""
        x = self.XORIG + self.XCELL * (np.arange(self.NCOLS) + 0.5)
        y = self.YORIG + self.YCELL * (np.arange(self.NROWS) + 0.5)
        if self.GDTYP == LATITUDE_LONGITUDE:
            return Grid.regular(y, x)
        projection = self.projection()
        x_of_cell, y_of_cell = np.meshgrid(x, y)
        longitude, latitude = projection(x_of_cell, y_of_cell, inverse=True)
        area = self.XCELL * self.YCELL / np.asarray(projection.get_factors(longitude, latitude).areal_scale)
        return Grid((self.NROWS, self.NCOLS), "curvilinear", latitude, longitude, area, ioapi=asdict(self))

    def projection(self) -> "pyproj.Proj":
        """Return the projection, with x and y counted from XCENT and YCENT."""
        import pyproj

        definitions = {
            LAMBERT: {"proj": "lcc", "lat_1": self.P_ALP, "lat_2": self.P_BET, "lat_0": self.YCENT},
            POLAR: {"proj": "stere", "lat_0": 90 * self.P_ALP, "lat_ts": self.P_BET},
            MERCATOR: {"proj": "merc", "lat_ts": self.P_ALP},
        }
        if self.GDTYP not in definitions:
            raise InputError(
                f"its projection, GDTYP {self.GDTYP}, is none of {LATITUDE_LONGITUDE}, {LAMBERT}, {POLAR}, {MERCATOR}"
            )
        definition = {**definitions[self.GDTYP], "lon_0": self.P_GAM, "R": areas.WRF_EARTH_RADIUS}
        try:
            x_centre, y_centre = pyproj.Proj(definition)(self.XCENT, self.YCENT)
            return pyproj.Proj(definition | {"x_0": -x_centre, "y_0": -y_centre})
        except pyproj.exceptions.ProjError:
            raise InputError("its projection's parameters are impossible") from None

    def cells_of(self, grid: Grid) -> np.ndarray:
        """Return the run's cell for each row and column. Raises the reason if they are not the same cells."""
        if not (0 < self.NROWS * self.NCOLS <= grid.size and min(self.NROWS, self.XCELL, self.YCELL) > 0):
            raise InputError(f"it has {self.NROWS} x {self.NCOLS} cells, and the run has {grid.describe()}")
        x, y = self.project(grid)
        with np.errstate(invalid="ignore"):
            places = np.array([(y.ravel() - self.YORIG) / self.YCELL, (x.ravel() - self.XORIG) / self.XCELL]) - 0.5
            nearest = np.rint(places)
            inside = ((nearest >= 0) & (nearest < [[self.NROWS], [self.NCOLS]])).all(axis=0)
            if not (np.abs(places - nearest)[:, inside] <= _ON_CENTRE).all():
                raise InputError("its cells are not the run's: their size, position or projection differs")
        cells = np.full((self.NROWS, self.NCOLS), -1)
        cells[tuple(nearest[:, inside].astype(int))] = np.flatnonzero(inside)
        if (cells < 0).any():
            raise InputError(f"{np.count_nonzero(cells < 0)} of its cells are not among the run's ({grid.describe()})")
        return cells


def describe_grid(grid: Grid) -> IoapiGrid:
    """Describe a run's whole grid. Raises the reason if the I/O API cannot."""
    wrf, name = grid.wrf, "DUSTFLUX"
    if grid.ioapi:
        described = replace(IoapiGrid.of_header(grid.ioapi), GDNAM=name)
        width, height = described.XCELL, described.YCELL
        x, y = described.project(grid)
    elif (
        wrf.get("MAP_PROJ") in (areas.LAMBERT, areas.POLAR, areas.MERCATOR)
        and {"TRUELAT1", "STAND_LON", "DX", "DY"} <= wrf.keys()
    ):
        first, second, meridian = wrf["TRUELAT1"], wrf.get("TRUELAT2", wrf["TRUELAT1"]), wrf["STAND_LON"]
        pole = float(np.copysign(1, first))
        described = {  # with the origins that MCIP takes
            areas.LAMBERT: IoapiGrid(
                name, LAMBERT, min(first, second), max(first, second), meridian, meridian, (first + second) / 2
            ),
            areas.POLAR: IoapiGrid(name, POLAR, pole, first, meridian, meridian, 90 * pole),
            areas.MERCATOR: IoapiGrid(name, MERCATOR, first, 0.0, meridian, meridian, 0.0),
        }[int(wrf["MAP_PROJ"])]
        width, height = wrf["DX"], wrf["DY"]
        x, y = described.project(grid)
    elif grid.layout != "points" and min(grid.shape) > 1:
        described, (y, longitude) = IoapiGrid(name, LATITUDE_LONGITUDE), grid.coordinates()
        x = np.unwrap(longitude, period=360, axis=1)
        x = x - x.min() + signed_degrees(x.min())
        height, width = np.ptp(y) / (grid.shape[0] - 1), np.ptp(x) / (grid.shape[1] - 1)
    else:
        raise InputError("the I/O API needs rows and columns")
    rows, columns = grid.shape
    corner = {"XORIG": float(x.mean() - columns * width / 2), "YORIG": float(y.mean() - rows * height / 2)}
    return replace(described, XCELL=width, YCELL=height, NCOLS=columns, NROWS=rows, **corner)  # type: ignore[arg-type]


def read_griddesc(path: Path) -> list[IoapiGrid]:
    """Read every grid of a GRIDDESC file: a list of projections and a list of grids, each ended by ' '."""
    lines = []
    for line in decode_text(read_bytes(path, _MAX_BYTES), str(path)).splitlines():
        words = re.findall(r"""'[^']*'|"[^"]*"|!.*|[^\s,!]+""", line)
        if words := [word.strip("'\" ") for word in words if not word.startswith("!")]:
            lines.append(words)
    segments: list[list[list[str]]] = [[]]
    for words in lines:
        if words[0]:
            segments[-1].append(words)
        elif segments[-1]:
            segments.append([])

    def numbers(words: list[str], count: int) -> list[float]:
        values = [float(word.lower().replace("d", "e")) for word in words[:count]]
        if len(values) < count or not np.isfinite(values).all():
            raise ValueError(f"the line {' '.join(words)!r} needs {count} numbers")
        return values

    try:
        if len(segments) < 2 or any(len(part) % 2 for part in segments[:2]):
            raise ValueError("it needs a list of projections and a list of grids, with two lines for each entry")
        projections, grids = (
            {name[0]: rest for name, rest in zip(part[::2], part[1::2], strict=True)} for part in segments[:2]
        )
        described = []
        for name, (projection, *rest) in grids.items():
            kind, *angles = numbers(projections[projection], 6)
            *lengths, columns, rows, rim = numbers(rest, 7)
            values: list[Any] = [name, int(kind), *angles, *lengths, int(columns), int(rows), int(rim)]
            described.append(IoapiGrid(*values))
    except KeyError as error:
        raise InputError(f"{path} uses the projection {error}, which it does not define.") from None
    except ValueError as error:
        raise InputError(f"{path} is not a GRIDDESC file ({error}).") from None
    if not described:
        raise InputError(f"{path} describes no grid.")
    return described
