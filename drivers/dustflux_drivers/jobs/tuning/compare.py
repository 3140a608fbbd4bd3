"""Schemes and settings side by side, from one pass over the weather."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dustflux import InputError
from dustflux.schemes import scheme_names
from dustflux_drivers.basics.choices import ATLAS
from dustflux_drivers.basics.settings import Settings
from dustflux_drivers.engine.demand import scheme_demand
from dustflux_drivers.engine.workers import Workers
from dustflux_drivers.jobs.inspection import lacking
from dustflux_drivers.jobs.trial import run_cases
from dustflux_drivers.jobs.tuning import guidance
from dustflux_drivers.jobs.tuning.cases import MAX_CASES, check_parameters_used, scheme_case
from dustflux_drivers.jobs.tuning.compare_page import write_comparison
from dustflux_drivers.jobs.tuning.page import picture_paths
from dustflux_drivers.storage import handles
from dustflux_drivers.storage.target import check_targets
from dustflux_drivers.weather.catalog import Catalog
from dustflux_drivers.weather.plan import Plan, make_plan
from dustflux_drivers.weather.supply import Supplier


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
        in_all_winds = replace(plan, shares=[*plan.shares, *guidance.in_other_winds(plan.shares)])
        outcomes = run_cases(workers, in_all_winds, list(cases.values()) * (1 + len(guidance.WIND_FACTORS)))
        named = dict(zip(cases, outcomes, strict=False))
        by_wind = np.reshape([own.summary.total_mass for own in outcomes], (-1, len(cases)))
        return workers.on_first(
            lambda: write_comparison(plan, named, by_wind, settings.output, series, pictures, same_total)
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
        return replace(
            settings,
            scheme=own.scheme,
            param=own.all_param(),
            scale=own.scale,
            regions=own.regions,
            adjust={**settings.adjust, **own.adjust},
        )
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
    left_out = {} if names else {name: why for name, case in cases.items() if (why := _refusal(catalog, case))}
    if len(left_out) == len(cases):
        nearest = min(cases, key=lambda name: len(lacking(Supplier(catalog, settings), cases[name])))
        raise InputError(f"No scheme can run on these inputs. The nearest is {nearest}:\n{left_out[nearest]}")
    cases = {name: case for name, case in cases.items() if name not in left_out}
    check_parameters_used(settings, list(cases.values()))
    plan = make_plan(catalog, settings, [scheme_demand(case) for case in cases.values()])
    if left_out:
        plan = plan.with_notes([f"{', '.join(left_out)} cannot run on these inputs; dustflux inspect says why"])
    return plan, cases


def _refusal(catalog: Catalog, case: Settings) -> InputError | None:
    """Return why a case cannot run, if it cannot."""
    try:
        make_plan(catalog, case, [scheme_demand(case)])
    except InputError as error:
        return error.with_traceback(None)  # its frames hold the plan's maps
    return None
