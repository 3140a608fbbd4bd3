"""What `dustflux inspect` prints."""

import shlex
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np
import tomli_w

from dustflux import InputError
from dustflux.fields import FIELDS, Need
from dustflux.schemes import scheme_named, scheme_names
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.settings import Settings, as_config
from dustflux_drivers.engine.demand import scheme_demand
from dustflux_drivers.readers.description import Statistic
from dustflux_drivers.readers.variable import Contents, Variable
from dustflux_drivers.storage import handles
from dustflux_drivers.weather.catalog import Catalog
from dustflux_drivers.weather.choosing import objection
from dustflux_drivers.weather.plan import make_plan
from dustflux_drivers.weather.recipes import stand_in_for
from dustflux_drivers.weather.supply import Supplier, monthly_one

_MOST_LISTED = 40
_CAN_RUN = "can run"


def describe(settings: Settings, arguments: Sequence[str] = ()) -> str:
    """Describe the files, the chosen scheme's reading of them, and whether each other scheme can run.

    With the `arguments` that gave the settings, it ends with the command to run.
    """
    demand = scheme_demand(settings)
    with handles.reading():
        catalog = Catalog.scan(settings)
        supplier = Supplier(catalog, settings)
        lines = _holdings("Inputs", catalog.inputs) + _holdings("Surface files", catalog.surfaces)
        try:
            plan = make_plan(catalog, settings, [demand])
            lines += [f"{settings.scheme} can run: {plan.weather.grid.describe()}; {plan.weather.steps.describe()}"]
            lines += [f"  {name}: {reading}" for name, reading in plan.readings.items()]
            lines += [f"  assumed: {note}" for note in plan.notes]
        except InputError as error:
            lines.append(f"{settings.scheme} cannot run:")
            lines += _found_so_far(supplier, [*demand.weather(None), *demand.surface])
            lines.append(textwrap.indent(str(error), "  "))
        others = [name for name in scheme_names() if name != settings.scheme]
        lines += ["", "Other schemes"] if others else []
        lines += [f"  {name}: {_verdict(supplier, replace(settings, scheme=name, param={}))}" for name in others]
        lines += ["", *_next_command(supplier, settings, arguments)] if arguments else []
    return "\n".join(lines)


def _next_command(supplier: Supplier, settings: Settings, arguments: Sequence[str]) -> list[str]:
    """Return the command that runs with the fewest further flags, or else say what is in the way."""
    flags: list[str] = []
    if _verdict(supplier, settings) != _CAN_RUN:
        flags, trial = (
            ["--preset", "global"] * (not settings.preset),
            replace(settings, preset=settings.preset or "global"),
        )
        supplier = Supplier(Catalog.scan(trial), trial)
        if (verdict := _verdict(supplier, trial)) != _CAN_RUN:
            if lacking(supplier, trial) != ["precipitation_rate"]:
                return [f"Even with --preset global, {settings.scheme} {verdict}."]
            flags += ["--set", "precipitation_rate=0"]
    title = "To run it, with the atlas for the land" if flags else "To run it"
    title += ", and as if it never rained:" if "--set" in flags else ":"
    return [title, "  " + shlex.join(["dustflux", "run", *arguments, *flags, "-o", "dust.nc"])]


def list_schemes(only: str | None) -> str:
    """Return every scheme, or one, with its parameters and their defaults."""
    lines = []
    for name in [only] if only else scheme_names():
        scheme = scheme_named(name)
        lines.append(f"{name}: {(scheme.__doc__ or 'a scheme').splitlines()[0]}")
        defaults = scheme.parameter_class.from_mapping({})
        for item in fields(defaults):
            value, unit = getattr(defaults, item.name), item.metadata["unit"]
            shown = "off" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
            shown += f" {unit}" if unit not in ("", "1") and value is not None else ""
            lines.append(f"  {item.name} = {shown}: {item.metadata['about']}")
    return "\n".join(lines)


def _holdings(title: str, files: list[Contents]) -> list[str]:
    if not files:
        return []
    kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(item.kind for item in files).items())
    lines = [f"{title}: {kinds} ({files[0].file}{', ...' if len(files) > 1 else ''})"]
    lines += [f"  grid: {grid.describe()}" for grid in list(dict.fromkeys(item.grid for item in files))[:5] if grid]
    groups: dict[tuple[str, str, str], list[Variable]] = {}
    for variable in (variable for item in files for variable in item.variables):
        groups.setdefault((variable.name, variable.quantity.name, _traits(variable)), []).append(variable)
    for (name, quantity, traits), variables in groups.items():
        lines.append(f"  {name} [{variables[0].units or 'no units'}] is {quantity}{traits}: {_coverage(variables)}")
    if unused := list(dict.fromkeys(other.name for item in files for other in item.others)):
        more = f" and {len(unused) - _MOST_LISTED} more" if len(unused) > _MOST_LISTED else ""
        lines.append(f"  not of use: {', '.join(unused[:_MOST_LISTED])}{more}")
    return [*lines, ""]


def _traits(variable: Variable) -> str:
    """Say what the file states of a variable's level and statistic."""
    level = f" at {variable.level}" if variable.level and variable.level.kind != "surface" else ""
    if variable.statistic is None or variable.statistic is Statistic.INSTANT:
        return level
    return f"{level}, {variable.statistic.value}"


def _coverage(variables: list[Variable]) -> str:
    if problem := next((variable.problem for variable in variables if variable.problem), ""):
        return f"unusable, as it {problem.splitlines()[0]}"
    if reason := objection(variables[0]):
        return f"unusable, as it {reason}"
    stamps = [variable.times for variable in variables if variable.times is not None]
    if not stamps:
        return "twelve months" if variables[0].is_climatology else "constant"
    times = np.unique(np.concatenate(stamps))
    span = " to ".join(dict.fromkeys(timeaxis.label(time, variables[0].calendar) for time in times[[0, -1]]))
    return f"{times.size} {'monthly mean' if monthly_one(variables) else 'time'}{'s' if times.size > 1 else ''}, {span}"


def _found_so_far(supplier: Supplier, needs: list[Need]) -> list[str]:
    lines = {}
    for need in needs:
        try:
            for supply in supplier.meet([need], "").values():
                lines[supply.field] = f"  {supply.field}: {supply.describe()}"
        except InputError:
            continue  # the plan's own error tells of it
    return list(lines.values())


def lacking(supplier: Supplier, settings: Settings) -> list[str]:
    """Return the fields that the settings' scheme needs and cannot get."""
    demand = scheme_demand(settings)
    lacks = []
    for need in (*demand.weather(None), *demand.surface):
        try:
            supplier.meet([need], settings.scheme)
        except InputError:
            lacks.append(need.shown or need.any_of[0])
    return list(dict.fromkeys(lacks))


def _verdict(supplier: Supplier, settings: Settings) -> str:
    try:
        make_plan(supplier.catalog, settings, [scheme_demand(settings)])
    except InputError as error:
        lacks = lacking(supplier, settings)
        return f"lacks {', '.join(lacks)}" if lacks else f"cannot run: {str(error).splitlines()[0]}"
    return _CAN_RUN


def starter_config(settings: Settings) -> str:
    """Return a config of these settings, with what is lacking and every parameter as a commented line."""
    with handles.reading():
        lacks = lacking(Supplier(Catalog.scan(settings), settings), settings)

    config = as_config(settings)
    tables = {name: config.pop(name) for name in list(config) if isinstance(config[name], dict)}
    top = {
        "version": config["version"],
        "inputs": [],
        "output": "dust.nc",
        "surface": [],
        "scheme": settings.scheme,
    } | config
    lines = [tomli_w.dumps(top), "[set]", *tomli_w.dumps(tables.pop("set", {})).splitlines()]
    for name in lacks:
        value = stand_in_for(name).value or "..."
        shown = f'"{value}"' if FIELDS[name].classes else value
        lines.append(f"# {name} = {shown}  # no file holds it: add one, or assume a value")
    parameters = scheme_named(settings.scheme).parameter_class.from_mapping(settings.all_param())
    lines += ["", "[param]"]
    for item in fields(parameters):
        value = getattr(parameters, item.name)
        line = f"{item.name} = ..." if value is None else " ".join(tomli_w.dumps({item.name: value}).split())
        unit = f", {item.metadata['unit']}" if item.metadata["unit"] not in ("", "1") else ""
        lines.append(f"{'' if item.name in settings.param else '# '}{line}  # {item.metadata['about']}{unit}")
    tables.pop("param", None)
    return "\n".join([*lines, "", tomli_w.dumps(tables)]).rstrip()
