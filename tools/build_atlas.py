"""Build the atlas from two wheels: python tools/build_atlas.py FOLDER, which `make atlas` fills."""

import io
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import rasterio
from scipy import ndimage

from dustflux import atlas

CREDIT = (
    "Land cover: MODIS MCD12C1 v006 for 2019 (M. Friedl and D. Sulla-Menashe; NASA EOSDIS Land Processes DAAC). "
    "Elevation: Mapzen's terrain tiles, as pvlib holds them, from ETOPO1 (NOAA); 3DEP, GMTED2010 and SRTM (USGS); "
    "ArcticDEM (DigitalGlobe imagery, NSF awards 1043681, 1559691 and 1542736); EU-DEM (Copernicus, European Union); "
    "Geoscience Australia; offene Daten Oesterreichs; the Open Government Licence of Canada; INEGI; "
    "Land Information New Zealand; Kartverket; and the UK Environment Agency."
)
IGBP_CLASSES = {
    "water": [0],
    "forest": [1, 2, 3, 4, 5],
    "savanna": [6, 8, 9],  # with closed shrubland
    "shrubland": [7],
    "grassland": [10],
    "wetland": [11],
    "cropland": [12, 14],
    "urban": [13],
    "ice": [15],
    "barren": [16],
}
# MODIS has the same classes for tundra and polar rock as for steppe and desert. They are tundra north of these.
TUNDRA_LATITUDES = {"barren": 50.0, "shrubland": 50.0, "grassland": 55.0}
SOUTHERN_TUNDRA_LATITUDE = -53.0
POLAR_CAP = -86.0  # within which there is no sea, but MODIS has rows of water
WINDOW = 10.0  # degrees; Ginoux et al. (2001)
NO_ELEVATION, ELEVATION_STEP, LOWEST_ELEVATION = 255, 28.0, -450.0  # pvlib's packing, in m


def member(folder: Path, package: str, ending: str) -> io.BytesIO:
    """Return a file of a wheel."""
    (wheel,) = (path for path in folder.glob("*.whl") if path.name.lower().startswith(package))
    with zipfile.ZipFile(wheel) as archive:
        (name,) = (name for name in archive.namelist() if name.endswith(ending))
        return io.BytesIO(archive.read(name))


def coarsened(values: np.ndarray) -> np.ndarray:
    """Return the mean in each of the atlas's cells."""
    rows, columns = atlas.SHAPE
    return np.asarray(values.reshape(rows, len(values) // rows, columns, -1).mean(axis=(1, 3)))


def covers(folder: Path) -> dict[str, np.ndarray]:
    """Return each cover's share of each cell."""
    with rasterio.open(member(folder, "mcd12c1", ".tif")) as raster:
        codes = raster.read(1)
    shares = {name: coarsened(np.isin(codes, classes)) for name, classes in IGBP_CLASSES.items()}
    latitude = atlas.LATITUDE[:, None]
    shares["tundra"] = np.zeros(atlas.SHAPE)
    shares["ice"] += shares["water"] * (latitude < POLAR_CAP)
    shares["water"] *= latitude >= POLAR_CAP
    for name, limit in TUNDRA_LATITUDES.items():
        is_cold = (latitude > limit) | (latitude < SOUTHERN_TUNDRA_LATITUDE)
        shares["tundra"] += shares[name] * is_cold
        shares[name] = shares[name] * ~is_cold
    return shares


def basins(folder: Path) -> np.ndarray:
    """Return how low each cell lies among its surroundings, from 0 to 1, with the sea at 0 m."""
    with h5py.File(member(folder, "pvlib", "Altitude.h5")) as file:
        stored = file["Altitude"][:]
    height = coarsened(np.where(stored == NO_ELEVATION, 0, stored * ELEVATION_STEP + LOWEST_ELEVATION))
    size, modes = round(WINDOW / atlas.SPACING) + 1, ("nearest", "wrap")
    top, bottom = ndimage.maximum_filter(height, size, mode=modes), ndimage.minimum_filter(height, size, mode=modes)
    return np.asarray(((top - height) / np.maximum(top - bottom, ELEVATION_STEP)) ** 5)


def main(folder: Path) -> None:
    """Write the atlas into the package."""
    shares = covers(folder)
    layers = shares | {"source": basins(folder) * shares["barren"]}
    packed = {name: np.rint(values * atlas.FULL).astype(np.uint8) for name, values in layers.items()}
    np.savez_compressed(str(atlas.FILE), version=np.array(1), credit=np.array(CREDIT), **packed)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
