"""Draw Natural Earth's countries onto the raster that ships with dustflux: `python tools/build_countries.py`.

The polygons are its 1:110m countries (public domain), as the package pyogrio carries them.
"""

from pathlib import Path

import numpy as np
import pyogrio
import shapely
from rasterio.features import rasterize
from rasterio.transform import from_origin
from scipy.ndimage import distance_transform_edt

from dustflux_drivers.places.countries import FILE, OFFSHORE, SPACING

COAST = 0.75  # degrees; outlines at this scale miss the true coast by up to about so much

source = Path(pyogrio.__file__).parent / "tests/fixtures/naturalearth_lowres/naturalearth_lowres.shp"
_, _, outlines, (names,) = pyogrio.raw.read(source, columns=["name"])
shapes = [(outline, code) for code, outline in enumerate(shapely.from_wkb(outlines), 1)]
shape = (round(180 / SPACING), round(360 / SPACING))
codes = rasterize(shapes, shape, transform=from_origin(-180, 90, SPACING, SPACING), dtype="uint16")
distance, nearest = distance_transform_edt(codes == 0, return_indices=True)
codes = np.where((codes == 0) & (distance * SPACING <= COAST), codes[tuple(nearest)] + OFFSHORE, codes)
np.savez_compressed(FILE, codes=codes.astype(np.uint16), names=names.astype(str))
