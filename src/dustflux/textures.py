"""Soil textures of the US and of China, and their erodibility."""

import re

import numpy as np
from numpy.typing import ArrayLike

from dustflux.classes import Texture
from dustflux.errors import unknown
from dustflux.papers.xuan_tables import CHINESE_TEXTURES, TEXTURES

_IN_CHINESE = dict(
    zip(
        ("粗砂", "细砂", "面砂", "砂粉", "粉", "砂壤", "壤", "砂黏", "粉黏", "壤黏", "黏"),
        CHINESE_TEXTURES,
        strict=True,
    )
)
# Rows by `Texture`. Class none has no erodibility; its c50 only keeps ratios finite.
_PROPERTIES = np.array([TEXTURES.get(texture.label.replace("_", " "), (0, 0.01)) for texture in Texture])


def texture_named(name: str, system: str = "us") -> Texture:
    """Return the US texture of a name. Some English names mean another soil in the Chinese system.

    >>> texture_named("Loam").label, texture_named("loam", "chinese").label, texture_named("壤土").label
    ('loam', 'silty_clay_loam', 'silty_clay_loam')
    """
    words = " ".join(re.split(r"[\s_-]+", name.strip().lower()))
    if chinese := _IN_CHINESE.get(words.removesuffix("土").replace("粘", "黏").replace("沙", "砂")):
        words, system = chinese, "chinese"
    if words in CHINESE_TEXTURES and (system == "chinese" or words not in TEXTURES):
        words = CHINESE_TEXTURES[words]
    elif words != "none" and (system == "chinese" or words not in TEXTURES):
        raise unknown("texture", name, CHINESE_TEXTURES if system == "chinese" else TEXTURES)
    return Texture[words.upper().replace(" ", "_")]


def chinese_texture(sand: ArrayLike, coarse_silt: ArrayLike, clay: ArrayLike) -> np.ndarray:
    """Return the Chinese class of soils, from the mass fractions at 50-1000 um, 10-50 um and below 1 um."""
    sands, silts, clays = np.broadcast_arrays(sand, coarse_silt, clay)
    first_match = {
        "": np.isnan(sands + silts + clays),
        "sandy clay": (clays > 0.3) & (sands > 0.5),
        "clay": clays > 0.4,
        "loamy clay": clays > 0.35,
        "silty clay": clays > 0.3,
        "coarse sand": sands > 0.7,
        "fine sand": sands > 0.6,
        "very fine sand": sands > 0.5,
        "sand silt": (silts > 0.4) & (sands > 0.2),
        "silt": silts > 0.4,
        "sandy loam": sands > 0.2,
    }
    return np.select(list(first_match.values()), list(first_match), "loam")


def erodibility_and_fines(texture: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return e in t/ha/yr and the mass fraction c50, for `Texture` codes; NaN stays missing."""
    codes = np.asarray(texture, float)
    rows = np.where(np.isnan(codes)[..., None], np.nan, _PROPERTIES[np.nan_to_num(codes).astype(int)])
    return rows[..., 0], rows[..., 1]
