"""Writing a figure whole."""

import warnings
from pathlib import Path

from matplotlib.figure import Figure

from dustflux import InputError
from dustflux_drivers.outputs.target import whole_file

_FORMATS = (".png", ".pdf", ".svg")


def check_picture_name(path: Path) -> None:
    """Refuse a name whose ending is no picture format."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"The picture {path} must end in {', '.join(_FORMATS)}.")


def save_figure(figure: Figure, path: Path) -> None:
    """Write a picture in the format of its name's ending."""
    with whole_file(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a region's name in a script that no font has
        figure.savefig(temporary, dpi=130)
