"""The cases that one command sets side by side."""

from dataclasses import fields, replace

from dustflux.errors import unknown
from dustflux.fields import FIELDS
from dustflux.schemes import scheme_named
from dustflux_drivers.basics.settings import Settings

MAX_CASES = 24


def scheme_case(name: str, settings: Settings) -> Settings:
    """Return the settings of SCHEME[:PARAMETER=VALUE][:FIELD=CHANGE]..., with the shared parameters it has."""
    scheme, *pairs = name.split(":")
    known = [item.name for item in fields(scheme_named(scheme).parameter_class)]
    shared = {key: value for key, value in settings.param.items() if key in known}
    given = dict(pair.partition("=")[::2] for pair in pairs)
    changes = {key: given.pop(key) for key in list(given) if key in FIELDS and key not in known}
    return replace(settings, scheme=scheme, param=shared | given, adjust={**settings.adjust, **changes})


def check_parameters_used(settings: Settings, cases: list[Settings]) -> None:
    """Refuse a shared parameter that no case has."""
    for key in settings.param:
        if not any(key in case.param for case in cases):
            known = [item.name for case in cases for item in fields(scheme_named(case.scheme).parameter_class)]
            raise unknown("parameter", key, dict.fromkeys(known))
