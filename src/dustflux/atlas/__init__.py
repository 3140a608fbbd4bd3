"""Built-in maps of the land at 0.25 degrees, for any coordinates. `credit()` names the data's owners."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dustflux.atlas.layers import FILE, FULL, LATITUDE, LONGITUDE, SHAPE, SPACING, Footprints, credit, layer, nearest
from dustflux.classes import SoilClass, Texture
from dustflux.errors import unknown
from dustflux.fields import Need
from dustflux.schemes import DEFAULT_SCHEME, scheme_named
from dustflux.surface import Surface

__all__ = ["FILE", "FULL", "LATITUDE", "LONGITUDE", "SHAPE", "SPACING", "Atlas", "credit", "layer", "nearest"]

COVERS = (
    *(
        "water",
        "ice",
        "tundra",
        "barren",
        "shrubland",
        "grassland",
        "cropland",
        "savanna",
        "forest",
        "wetland",
        "urban",
    ),
)
# The covers that can erode, and their greenness: the yearly mean of WRF's GREENFRAC in Europe and North Africa.
OPEN_GREENNESS = {"barren": 0.02, "shrubland": 0.21, "grassland": 0.37, "cropland": 0.43}
WOODED_GREENNESS = 0.55
# There is no soil map. This is loam, the commonest soil of that region's barren land in WRF's map.
SOIL = {
    "soil_class": SoilClass.DISTURBED,
    "texture": Texture.LOAM,
    "sand_fraction": 0.43,
    "clay_fraction": 0.18,
    "porosity": 0.439,
}
MAPS = (
    *("land_fraction", "erodible_fraction", "green_fraction", "source_function"),
    *("farmland_fraction", "grassland_fraction", "bare_fraction", "shrub_fraction", "short_vegetation_fraction"),
)
POLAR_LATITUDE = 59.5  # degrees; both ice sheets lie beyond it


class Atlas:
    """The atlas's means over the cells of a grid.

    Parameters
    ----------
    latitude, longitude : array_like
        The cells' centres in degrees. They are broadcast together, so give a regular grid's axes as a column and a row.
    cell_area : array_like, optional
        In m2. It is used only for points, whose neighbours do not tell their size.

    Examples
    --------
    >>> sahara_and_atlantic = Atlas([24.0, 24.0], [10.0, -30.0])
    >>> sahara_and_atlantic["erodible_fraction"].tolist()
    [1.0, 0.0]
    """

    def __init__(self, latitude: object, longitude: object, cell_area: object = None) -> None:
        self._footprints = Footprints(latitude, longitude, cell_area)
        self._shares: dict[str, np.ndarray] = {}
        self.shape = self._footprints.shape

    def share(self, cover: str) -> np.ndarray:
        """Return the share of each cell that has one of `COVERS`."""
        if cover not in COVERS:
            raise unknown("land cover", cover, COVERS)
        if cover not in self._shares:
            self._shares[cover] = self._footprints.means(layer(cover))
        return self._shares[cover]

    def __getitem__(self, field: str) -> np.ndarray:
        """Return one of the model's fields. But for `land_fraction`, a map describes the cell's land."""
        if field in SOIL:
            return np.array(SOIL[field], np.float32)
        if field not in MAPS:
            raise unknown("field of the atlas:", field, (*MAPS, *SOIL))
        if field == "land_fraction":
            return self._land.astype(np.float32)
        open_land = sum(map(self.share, OPEN_GREENNESS))
        if field == "green_fraction":  # of the open land, since erodible_fraction takes out the rest
            green = sum(self.share(cover) * value for cover, value in OPEN_GREENNESS.items())
            wooded = WOODED_GREENNESS * _ratio(self.share("forest") + self.share("savanna"), self._land)
            return np.where(np.asarray(open_land) > 0, _ratio(green, open_land), wooded).astype(np.float32)
        if field == "source_function":
            return _ratio(self._footprints.means(layer("source")), self._land)
        covers = {
            "erodible_fraction": tuple(OPEN_GREENNESS),
            "farmland_fraction": ("cropland",),
            "bare_fraction": ("barren",),
            "shrub_fraction": ("shrubland",),
            "short_vegetation_fraction": ("shrubland", "grassland", "cropland"),
            "grassland_fraction": ("shrubland", "grassland"),
        }
        return _ratio(sum(map(self.share, covers[field])), self._land)

    def surface(self, scheme: str = DEFAULT_SCHEME, param: dict[str, object] | None = None, **own: object) -> Surface:
        """Return the surface that a scheme needs: the host's `own` fields, and the atlas's for the rest."""
        kind = scheme_named(scheme)
        needs = kind.surface_needs(kind.parameter_class.from_mapping(param or {}))
        open_needs = [need for need in needs if not own.keys() & {*need.any_of, need.unless}]
        names = filter(None, (offer(need, needs) for need in open_needs))
        return Surface(shape=self.shape, **{name: self[name] for name in names} | own)

    @cached_property
    def _land(self) -> np.ndarray:
        return np.asarray(1 - self.share("water"))


def offer(need: Need, all_needs: Sequence[Need] = ()) -> str | None:
    """Return the field with which the atlas meets one of a scheme's needs, if it does."""
    name = next((name for name in need.any_of if name in MAPS or (name in SOIL and not need.optional)), None)
    # A source function and the shares of covers each hold the share of the land that can erode. It counts once.
    wanted = {field for other in all_needs for field in other.any_of}
    if name == "erodible_fraction" and wanted & {"source_function", "farmland_fraction", "bare_fraction"}:
        return None
    return None if name in ("bare_fraction", "shrub_fraction") and "source_function" in wanted else name


def is_ice_sheet(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Tell where the ice sheets and their shelves are. MODIS calls shelves water, so all beyond 60 S counts."""
    ice = latitude < -60
    if (arctic := latitude > POLAR_LATITUDE).any():
        frozen, water = (nearest(name, latitude[arctic], longitude[arctic]) for name in ("ice", "water"))
        ice[arctic] = frozen > (1 - water) / 2
    return ice


def _ratio(part: object, whole: object) -> np.ndarray:
    return np.minimum(np.asarray(part) / np.maximum(np.asarray(whole), 1e-9), 1).astype(np.float32)
