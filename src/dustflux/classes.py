"""Named classes of soil, land use and reasons for no emission. Their numbers are stored in files."""

from enum import IntEnum
from typing import Self

from dustflux.errors import unknown
from dustflux_kernels import outputs


class NamedClass(IntEnum):
    """A class that users may also give by its name."""

    @property
    def label(self) -> str:
        """The name as it is written in flags and files."""
        return self.name.lower()

    @classmethod
    def named(cls, name: str, kind: str) -> Self:
        """Return the class with this name, in any letter case."""
        try:
            return cls["_".join(name.upper().replace("-", " ").split())]
        except KeyError:
            raise unknown(kind, name, (member.lower() for member in cls.__members__)) from None


class SoilClass(NamedClass):
    """The five surfaces of Carmichael et al. (1998), and one that never emits."""

    NONE = 0
    DISTURBED = 1
    SAND = 2
    GRAVEL = 3
    CRUST = 4
    VEGETATED = 5


class LandUse(NamedClass):
    """Land use, as far as it matters to wind erosion. Grassland includes shrubs, savanna and tundra."""

    WATER = 0
    FARMLAND = 1
    GRASSLAND = 2
    WOODLAND = 3
    BARREN = 4
    WETLAND = 5
    URBAN = 6
    ICE = 7
    CROPLAND = FARMLAND
    FOREST = WOODLAND


class Texture(NamedClass):
    """The twelve USDA textures, numbered as WRF's soil types."""

    NONE = 0
    SAND = 1
    LOAMY_SAND = 2
    SANDY_LOAM = 3
    SILT_LOAM = 4
    SILT = 5
    LOAM = 6
    SANDY_CLAY_LOAM = 7
    SILTY_CLAY_LOAM = 8
    CLAY_LOAM = 9
    SANDY_CLAY = 10
    SILTY_CLAY = 11
    CLAY = 12


class AridityZone(NamedClass):
    """Aridity below 1.5, up to 2, up to 4, and above. It is unknown where no day is warmer than 10 C."""

    UNKNOWN = 0
    HUMID = 1
    SEMI_ARID = 2
    ARID = 3
    DESERT = 4


class StormFrequency(NamedClass):
    """How often a station has dust storms."""

    LOW = 0
    HIGH = 1
    EXTRA_HIGH = 2


class SourceArea(NamedClass):
    """The six source areas of Xuan (2005): three types in each of two countries."""

    NONE = 0
    MONGOLIA_1 = 1
    MONGOLIA_2 = 2
    MONGOLIA_3 = 3
    CHINA_1 = 4
    CHINA_2 = 5
    CHINA_3 = 6


class LimitingFactor(NamedClass):
    """Why a cell did not emit. Surface and wind are asked first, then the masks."""

    EMITTING = outputs.EMITTING
    MISSING_INPUT = outputs.MISSING_INPUT
    NOT_ERODIBLE = outputs.NOT_ERODIBLE
    WEAK_WIND = outputs.WEAK_WIND
    MOIST_SOIL = outputs.MOIST_SOIL
    VEGETATION = outputs.VEGETATION
    SNOW = outputs.SNOW
    RAIN = outputs.RAIN
    FROZEN_SOIL = outputs.FROZEN_SOIL
