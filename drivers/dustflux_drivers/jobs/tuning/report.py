"""A page about one run, from its output file alone."""

import io
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from dustflux import InputError
from dustflux.sizes import WHOLE, SizeBins, transfer_matrix
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.documents import Document
from dustflux_drivers.jobs.summary import Summary
from dustflux_drivers.jobs.tuning.budget import Budget, Part
from dustflux_drivers.jobs.tuning.page import Page, picture_paths
from dustflux_drivers.plots.maps import log_scale, map_panels
from dustflux_drivers.plots.saving import as_png
from dustflux_drivers.plots.series import series_figure
from dustflux_drivers.readers.own_output import RunOutput, add_valid, read_output
from dustflux_drivers.storage.marks import DELIVERY_MARK
from dustflux_drivers.storage.target import check_targets, whole_file

MOST_FRAMES = 96

_FRAME_MILLISECONDS = 200
_MOST_FILES_LISTED = 6
_USUAL_SIZES = SizeBins.between(0, 2.5, 10, 20)


def write_report(file: Path, page: Path, pictures: Path | None, animation: Path | None, *, overwrite: bool) -> None:
    """Write the page about a run's output and, if they are asked for, its pictures and an animation."""
    if animation and animation.suffix.lower() != ".gif":
        raise InputError(f"The animation {animation} must end in .gif.")
    with read_output(file) as output:
        check_targets([page, animation, *picture_paths(pictures)], [file], overwrite=overwrite)
        report_page(output).write(page, pictures)
        if animation:
            write_animation(output, animation)


def report_page(output: RunOutput) -> Page:
    """Return the page."""
    try:
        stated = output.attributes.get("dustflux_summary")  # of the files of --split, only the last has one
        summary = Summary(**json.loads(stated)) if stated else None
        notes = json.loads(output.attributes["dustflux_assumptions"])
        settings = json.loads(output.attributes["dustflux_settings"])
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{output.path} has lost the attributes that describe its run.") from None
    total, rates = np.full(output.grid.shape, np.nan), np.zeros(output.times.size)
    for record, mass in enumerate(output.masses()):
        total, rates[record] = add_valid(total, mass), np.nansum(mass * output.area) / output.durations[record]
    kilograms = float(np.nansum(total * output.area))

    page = Page(f"Dust emission: {output.path.name}")
    page.table(summary.facts() if summary else [("Total mass", f"{kilograms:.4e} kg")])
    if summary is None:
        page.text("The run wrote several files, and this is a part of it.")
    elif DELIVERY_MARK in output.attributes:
        page.text(
            f"That is the whole run. This file is {output.attributes[DELIVERY_MARK]}, and holds {kilograms:.4e} kg, "
            "which the pictures and sizes show."
        )
    elif not np.isclose(kilograms, summary.total_mass, rtol=1e-4):
        page.text(
            f"This file was changed after its run. It now holds {kilograms:.4e} kg, which the pictures and sizes show."
        )
    page.heading("Where")
    page.picture(
        "map",
        map_panels(output.grid, {"": 1000 * total}, "Emitted dust", "g m$^{-2}$"),
        "Map of the emitted dust",
    )
    if (budget := Budget.of([Part.of(output, total)])).applies:
        page.heading("Against the global budget")
        page.text(budget.verdict)
        page.table(budget.shown().to_numpy().tolist(), list(budget.shown()))
        page.items(budget.notes)
    page.heading("When")
    page.picture(
        "series",
        series_figure(output.bounds, output.calendar, {"": rates}, "emission, kg s$^{-1}$"),
        "Emission through time",
    )

    page.heading("By size")
    if output.bins:
        bins, masses = (
            output.bins,
            sum(np.nansum(mass * output.area, axis=(1, 2)) for mass in output.masses("dust_emission_by_size")),
        )
    else:
        bins, masses = _USUAL_SIZES, kilograms * transfer_matrix(WHOLE, _USUAL_SIZES)[:, 0]
        page.text("The scheme has no sizes of its own: these follow the emitted distribution of Kok (2011).")
    rows = [
        (f"{label} µm", f"{mass:.4e}", f"{mass / kilograms:.1%}" if kilograms else "")
        for label, mass in zip(bins.labels, np.ravel(masses), strict=True)
    ]
    page.table(rows, ("diameter", "kg", f"of all below {output.largest_diameter:g} µm"))
    if summary:
        page.heading("Why cells did not emit")
        page.text("Surface and wind are asked first, so a mask counts only where it held dust back.")
        page.table(summary.reasons(), ("", "cell-steps", "share"))
        if summary.closed_land:
            page.heading("Land that could not emit at any wind")
            page.table(summary.closed(), ("", "share of the land"))
        page.heading("Fields")
        page.table(summary.readings.items())
    page.heading("Assumptions")
    page.items(notes or ["none"])
    page.heading("Settings")
    page.table(_setting_rows(settings))
    return page


def _setting_rows(settings: Document) -> Iterator[tuple[str, str]]:
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from (
                (f"{name}: {key}", "off" if item is None else f"{item:.6g}" if isinstance(item, float) else str(item))
                for key, item in value.items()
            )
        elif isinstance(value, list) and any(item != "" for item in value):
            more = len(value) - _MOST_FILES_LISTED
            yield name, ", ".join(map(str, value[:_MOST_FILES_LISTED])) + (f" and {more} more" if more > 0 else "")
        elif value and not isinstance(value, list):
            yield name, str(value)


def write_animation(output: RunOutput, path: Path) -> None:
    """Write a GIF of the flux on one colour scale. In a long run, each frame is the mean of several records."""
    groups = np.array_split(np.arange(output.times.size), min(output.times.size, MOST_FRAMES))

    def micrograms() -> Iterator[np.ndarray]:
        masses = output.masses()
        for group in groups:
            total = np.full(output.grid.shape, np.nan)
            for _ in group:
                total = add_valid(total, next(masses))
            yield 1e9 * total / output.durations[group].sum()

    scale, frames = log_scale(np.array([np.nanmax(flux, initial=0) for flux in micrograms()])), []
    for group, flux in zip(groups, micrograms(), strict=True):
        when = " to ".join(
            dict.fromkeys(timeaxis.label(time, output.calendar) for time in output.times[group[[0, -1]]])
        )
        figure = map_panels(
            output.grid,
            {f"{when} UTC": flux},
            "Dust emission",
            "µg m$^{-2}$ s$^{-1}$",
            scale=scale,
        )
        frames.append(Image.open(io.BytesIO(as_png(figure))).convert("RGB").quantize())
    with whole_file(path) as temporary:
        frames[0].save(temporary, "GIF", save_all=True, append_images=frames[1:], duration=_FRAME_MILLISECONDS, loop=0)
