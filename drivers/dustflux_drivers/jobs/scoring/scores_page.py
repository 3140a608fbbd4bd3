"""The page of `dustflux evaluate` on records."""

import numpy as np
import pandas as pd

from dustflux_drivers.jobs.scoring.observations import Observations
from dustflux_drivers.jobs.tuning.page import Page
from dustflux_drivers.plots.scores import against_wind, through_time


def scores_page(
    title: str,
    tables: list[pd.DataFrame],
    observations: Observations,
    scored: np.ndarray,
    fluxes: dict[str, np.ndarray],
    observed_name: str,
    notes: list[str],
) -> Page:
    """Return the scores, the dust against the wind, and the time series."""
    page = Page("Schemes against observed dust")
    page.text(title)
    page.heading("Scores")
    page.text(
        "An equitable threat score (ets) of 1 is perfect, and 0 is chance. The 95% intervals resample whole days."
    )
    for table in tables:
        page.table(table.to_numpy().tolist(), [name.replace("_", " ") for name in table])
    speed, observed, times = (observations[name][scored] for name in ("speed", "observed", "time"))
    own = {name: flux[scored] for name, flux in fluxes.items()}
    page.heading("Dust against wind")
    page.picture("wind", against_wind(speed, observed, observations.limit, own, observed_name), "Dust against wind")
    page.heading("Through time")
    page.picture("series", through_time(times, observed, own, observed_name), "Dust through time")
    page.heading("Assumptions")
    page.items(notes)
    return page
