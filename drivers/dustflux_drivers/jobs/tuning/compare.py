"""Schemes and settings side by side, from one pass over the weather."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from dustflux import InputError
from dustflux.schemes import scheme_named, scheme_names
from dustflux.sizes import to_all_sizes
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.choices import ATLAS
from dustflux_drivers.basics.settings import OptionalPath, Settings
from dustflux_drivers.engine.demand import scheme_demand
from dustflux_drivers.engine.workers import Workers
from dustflux_drivers.jobs.trial import Outcome, run_cases
from dustflux_drivers.jobs.tuning.budget import extension
from dustflux_drivers.jobs.tuning.cases import MAX_CASES, check_parameters_used, scheme_case
from dustflux_drivers.jobs.tuning.page import Page, picture_paths
from dustflux_drivers.plots.maps import map_panels
from dustflux_drivers.plots.series import series_figure
from dustflux_drivers.storage import handles
from dustflux_drivers.storage.target import check_targets
from dustflux_drivers.tables.writing import show, show_notes, write_csv
from dustflux_drivers.weather.catalog import Catalog
from dustflux_drivers.weather.plan import Plan, make_plan


def compare(
    settings: Settings,
    names: list[str],
    series: Path | None,
    pictures: Path | None,
    workers: Workers,
    *,
    same_total: bool = False,
) -> str | None:
    """Write the page and return the report on the first rank. Without names, every scheme that can run is taken."""
    with workers.guarded(), handles.reading():
        plan, cases = workers.from_first(lambda: _prepare(settings, names, [series, *picture_paths(pictures)]))
        outcomes = run_cases(workers, plan, list(cases.values()))
        return workers.on_first(
            lambda: _write(plan, dict(zip(cases, outcomes, strict=True)), settings.output, series, pictures, same_total)
        )


def _case(name: str, settings: Settings) -> Settings:
    """Return the settings of SCHEME[:PARAMETER=VALUE]... or of a config file."""
    if name.endswith(".toml"):
        own = Settings.of(name)
        if own.set and {key: str(value).removesuffix(".0") for key, value in own.set.items()} != {
            key: str(settings.set.get(key)).removesuffix(".0") for key in own.set
        }:
            raise InputError(f"{name} sets fields that this comparison does not. All cases share one --set.")
        if own.uses_atlas and not settings.uses_atlas:
            raise InputError(f"{name} uses the atlas. All cases share their maps, so add --surface atlas.")
        if own.uses_atlas and own.edition != settings.edition:
            raise InputError(
                f"{name} is for edition {own.edition} of the atlas, but all cases share {settings.edition}."
            )
        maps = [*settings.surface, *[f"{ATLAS}-{settings.edition}"] * settings.uses_atlas]
        settings = replace(settings, preset=None, surface=maps)
        return replace(settings, scheme=own.scheme, param=own.all_param(), scale=own.scale, regions=own.regions)
    return scheme_case(name, settings)


def _prepare(
    settings: Settings, names: list[str], other_outputs: list[Path | None]
) -> tuple[Plan, dict[str, Settings]]:
    if len(set(names)) > MAX_CASES:
        raise InputError(f"{len(set(names))} cases are past the limit of {MAX_CASES}.")
    settings = replace(settings, format="cf", bins=None, elements=(), diagnostics=False)
    for own in (Settings.of(name) for name in names if name.endswith(".toml")):
        settings = settings.in_edition(own.edition) if own.uses_atlas else settings
    cases = {name: _case(name, settings) for name in names or scheme_names()}
    catalog = Catalog.scan(settings)
    check_targets([settings.output, *other_outputs], [*catalog.paths, *names], overwrite=settings.overwrite)
    left_out = [] if names else [name for name, case in cases.items() if not _can_run(catalog, case)]
    if len(left_out) < len(cases):
        cases = {name: case for name, case in cases.items() if name not in left_out}
    check_parameters_used(settings, list(cases.values()))
    plan = make_plan(catalog, settings, [scheme_demand(case) for case in cases.values()])
    if left_out:
        plan = plan.with_notes([f"{', '.join(left_out)} cannot run on these inputs; dustflux inspect says why"])
    return plan, cases


def _can_run(catalog: Catalog, case: Settings) -> bool:
    try:
        make_plan(catalog, case, [scheme_demand(case)])
    except InputError:
        return False
    return True


def _correlations(outcomes: dict[str, Outcome], area: np.ndarray) -> np.ndarray:
    """Return Pearson's r between the maps of total mass, weighted by area, over the cells where any case emits."""
    masses = np.array([outcome.mass for outcome in outcomes.values()])
    emitting = masses.any(axis=0)
    if emitting.sum() < 2:
        return np.full((len(masses), len(masses)), np.nan)
    covariance = np.atleast_2d(np.cov(masses[:, emitting], aweights=area[emitting]))
    spread = np.where(np.ptp(masses[:, emitting], axis=1) > 0, np.sqrt(np.diag(covariance)), np.nan)
    return np.asarray(covariance / np.outer(spread, spread))


def _on_one_size_range(outcomes: dict[str, Outcome]) -> dict[str, Outcome]:
    """Bring every case to 20 um, unless all end at the same size."""
    largest = {name: scheme_named(own.summary.scheme).largest_diameter() for name, own in outcomes.items()}
    if len(set(largest.values())) == 1:
        return outcomes
    notes, extended = [note for name, size in largest.items() for note in extension(name, size)], {}
    for name, own in outcomes.items():
        factor, summary = to_all_sizes(largest[name]), own.summary
        kept = [note for note in summary.notes if "holds only the dust below" not in note]
        summary = replace(
            summary, total_mass=factor * summary.total_mass, peak_flux=factor * summary.peak_flux, notes=[*notes, *kept]
        )
        extended[name] = replace(own, summary=summary, mass=factor * own.mass, rates=factor * own.rates)
    return extended


def _write(
    plan: Plan,
    outcomes: dict[str, Outcome],
    output: OptionalPath,
    series: Path | None,
    pictures: Path | None,
    same_total: bool,
) -> str:
    outcomes = _on_one_size_range(outcomes)
    grid, steps, names = plan.weather.grid, plan.weather.steps, list(outcomes)
    summaries = [outcome.summary for outcome in outcomes.values()]
    headings: tuple[str, ...] = (
        "case",
        "total, kg",
        "of the first",
        "emitting cell-steps",
        "missing cell-steps",
        "peak, kg m-2 s-1",
    )
    totals: list[tuple[str, ...]] = [
        (
            name,
            f"{own.total_mass:.4e}",
            f"{own.total_mass / summaries[0].total_mass:.3g}" if summaries[0].total_mass else "",
            *(f"{own.cell_steps[kind]:,}" for kind in ("emitting", "missing_input")),
            f"{own.peak_flux:.3e}",
        )
        for name, own in zip(names, summaries, strict=True)
    ]
    if same_total:
        common = next((own.total_mass for own in summaries if own.total_mass), 0.0)
        factors = [common / own.total_mass if own.total_mass else 1.0 for own in summaries]
        outcomes = {
            name: replace(own, mass=own.mass * factor, rates=own.rates * factor)
            for (name, own), factor in zip(outcomes.items(), factors, strict=True)
        }
        headings += ("scaled by",)
        totals = [(*row, f"{factor:.4g}") for row, factor in zip(totals, factors, strict=True)]
    scaled = ", scaled to the same total" if same_total else ""
    numbers = [str(number) for number in range(1, len(names) + 1)]
    correlations = [
        (f"{number} {name}", *("" if np.isnan(r) else f"{r:.3f}" for r in row))
        for number, name, row in zip(
            numbers, names, _correlations(outcomes, np.asarray(grid.area).ravel()), strict=True
        )
    ]
    about_r = "Spatial correlation of the total mass, by area, over the cells where any case emits"
    if series:
        times = [timeaxis.label(time, steps.calendar) for time in steps.times]
        write_csv(
            series,
            pd.DataFrame({"time": times} | {f"{name} (kg/s)": outcome.rates for name, outcome in outcomes.items()}),
        )
    if output or pictures:
        page = Page("Dust schemes compared")
        page.table([("Grid", grid.describe()), ("Period", steps.describe())])
        page.heading("Totals")
        page.table(totals, headings)
        page.heading("Where")
        maps = {name: np.where(outcome.ever_valid, 1000 * outcome.mass, np.nan) for name, outcome in outcomes.items()}
        page.picture("map", map_panels(grid, maps, f"Emitted dust{scaled}", "g m$^{-2}$"), "A map for each case")
        page.text(about_r + ":")
        page.table(correlations, ("", *numbers))
        page.heading("When")
        bounds, rates = (
            steps.bounds,
            {name: own.rates for name, own in outcomes.items()},
        )
        page.picture(
            "series",
            series_figure(bounds, steps.calendar, rates, f"emission{scaled}, kg s$^{{-1}}$"),
            "Emission through time",
        )
        page.heading("Assumptions")
        page.items(summaries[0].notes or ["none"])
        page.heading("Fields")
        page.table(plan.readings.items())
        page.write(Path(output) if output else None, pictures)
    tables = show(pd.DataFrame(totals, columns=headings)), show(pd.DataFrame(correlations, columns=["", *numbers]))
    title = f"{grid.describe()}; {steps.describe()}"
    return f"{title}\n\n{tables[0]}\n\n{about_r}\n{tables[1]}\n{show_notes(summaries[0].notes)}"
