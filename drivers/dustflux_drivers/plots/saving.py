"""Writing a figure whole."""

import io
import warnings
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from dustflux import InputError
from dustflux_drivers.storage.target import whole_file

_FORMATS = (".png", ".pdf", ".svg")
_CHINESE_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "WenQuanYi Zen Hei", "PingFang SC", "SimHei")


def check_picture_name(path: Path) -> None:
    """Refuse a name whose ending is no picture format."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"The picture {path} must end in {', '.join(_FORMATS)}.")


def as_png(figure: Figure) -> bytes:
    """Return a figure as the bytes of a PNG file."""
    content = io.BytesIO()
    _render(figure, content, "png")
    return content.getvalue()


def _render(figure: Figure, target: Path | io.BytesIO, kind: str | None = None) -> None:
    installed = set(font_manager.get_font_names())
    for text in figure.findobj(Text):
        text.set_fontfamily(["DejaVu Sans", *(name for name in _CHINESE_FONTS if name in installed)])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a region's name in a script that no font has
        figure.savefig(target, dpi=120, format=kind)


def save_figure(figure: Figure, path: Path) -> None:
    """Write a picture in the format of its name's ending."""
    with whole_file(path) as temporary:
        _render(figure, temporary)
