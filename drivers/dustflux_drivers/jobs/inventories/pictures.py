"""Pictures of an inventory or of a run's totals."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dustflux_drivers.jobs.inventories.rates import in_dust
from dustflux_drivers.jobs.inventories.totals import WHOLE_TIME, Emissions, pm10_overview
from dustflux_drivers.places.regions import EVERYWHERE, Regions
from dustflux_drivers.plots.maps import map_panels
from dustflux_drivers.plots.saving import save_figure

_NAMES = ("annual", "seasons", "elements", "shares")
_MOST_REGIONS = 9  # with a colour of their own
_MOST_OUTLINED = 60


def paths_in(folder: Path | None) -> list[Path]:
    """Return the pictures that may be drawn into a folder, if it exists yet."""
    return [folder / f"{name}.png" for name in _NAMES] if folder and folder.exists() else []


def draw_all(folder: Path, emissions: Emissions, totals: pd.DataFrame, regions: Regions) -> None:
    """Draw the regions' shares and, on a grid, contour maps of the whole time, the seasons and the elements."""
    warning = ", PARTIAL YEAR" if emissions.partial_year else ""
    figures = {"shares": _shares(pm10_overview(totals), warning)}
    if emissions.grid:
        pm10, unit = emissions.dust["PM10", WHOLE_TIME], emissions.unit + warning
        seasons = {
            season: dust for (size, season), dust in emissions.dust.items() if size == "PM10" and season != WHOLE_TIME
        }
        sizes = {
            size: dust for (size, season), dust in emissions.dust.items() if season == WHOLE_TIME and size != "PM30"
        }
        maps = {
            "annual": (sizes, "Dust emission", unit),
            "seasons": (seasons, "PM10 emission by season", "t/ha" + warning),
            "elements": (
                {symbol: in_dust(pm10, share) for symbol, share in emissions.fractions.items()},
                "Elements in PM10",
                unit,
            ),
        }
        outlines = [regions.of_cell == region for region in range(min(len(regions.names), _MOST_OUTLINED))]
        figures |= {
            name: map_panels(emissions.grid, *parts, outlines=outlines, contours=True)
            for name, parts in maps.items()
            if parts[0]
        }
    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        save_figure(figure, folder / f"{name}.png")


def _shares(tonnes: pd.DataFrame, warning: str) -> Figure:
    tonnes = (tonnes.drop(EVERYWHERE) if len(tonnes) > 1 else tonnes).sort_values(WHOLE_TIME, ascending=False)
    if len(tonnes) > _MOST_REGIONS + 1:
        tonnes = pd.concat([tonnes[:_MOST_REGIONS], tonnes[_MOST_REGIONS:].sum().to_frame("other regions").T])
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes, sums = figure.subplots(), tonnes.sum()
    labels, base, bars = [f"{season}\n{total:.3g} t" for season, total in sums.items()], np.zeros(len(sums)), []
    for _, row in tonnes.iterrows():
        share = (100 * row / sums).fillna(0).to_numpy()
        bars.append(axes.bar(labels, share, bottom=base)[0])
        base = base + share
    axes.set(ylabel="share of PM10, %", ylim=(0, 100), title="Each region's share by season" + warning)
    for text in figure.legend(
        bars[::-1], list(tonnes.index[::-1]), loc="outside right center", frameon=False
    ).get_texts():
        text.set_parse_math(False)
    return figure
