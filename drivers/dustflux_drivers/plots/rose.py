"""The rose of contributions to a receptor."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from dustflux.transport import COMPASS, SECTOR_WIDTH


def rose(tonnes: pd.DataFrame, place: str) -> Figure:
    """Draw stacked bars, from a row per compass point and a column per size class."""
    figure = Figure(figsize=(7, 6.6), layout="constrained")
    axes = figure.add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    angles, base = np.radians(np.arange(len(COMPASS)) * SECTOR_WIDTH), np.zeros(len(COMPASS))
    for size, colour in zip(tonnes, colormaps["YlOrBr"](np.linspace(0.9, 0.3, tonnes.shape[1])), strict=True):
        axes.bar(angles, tonnes[size], np.radians(0.9 * SECTOR_WIDTH), base, color=colour, label=f"{size} µm", zorder=2)
        base = base + tonnes[size].to_numpy()
    axes.set_xticks(angles, COMPASS)
    axes.set_ylim(0, 1.08 * base.max() or 1)
    emptiest = min((6, 1, 9, 14), key=lambda point: base[point - 1 : point + 3].sum())  # steep, so labels stay apart
    axes.set_rlabel_position((emptiest + 0.5) * SECTOR_WIDTH)  # type: ignore[attr-defined]
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.6g} t" if base.any() else "")
    axes.grid(alpha=0.4)
    total = f"{base.sum():,.0f}" if base.sum() >= 100 else f"{base.sum():.3g}"
    axes.set_title(f"Dust that reaches {place}: {total} t\nby the direction that it comes from", pad=14)
    figure.legend(loc="outside lower center", ncols=min(tonnes.shape[1], 4), frameon=False)
    return figure
