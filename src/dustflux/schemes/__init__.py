"""The schemes, by name."""

from dustflux.errors import unknown
from dustflux.schemes.base import Scheme
from dustflux.schemes.gillette_passi import GillettePassi
from dustflux.schemes.tianjin import Tianjin

DEFAULT_SCHEME = "gillette-passi"

SCHEMES: dict[str, type[Scheme]] = {
    "gillette-passi": GillettePassi,
    "tianjin": Tianjin,
}


def scheme_named(name: str) -> type[Scheme]:
    """Return a scheme's class."""
    if name not in SCHEMES:
        raise unknown("scheme", name, SCHEMES)
    return SCHEMES[name]
