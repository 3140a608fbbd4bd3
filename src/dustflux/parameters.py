"""Scheme parameters: declared once, and checked alike from Python, flags and config files."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self, SupportsFloat, cast

import numpy as np

from dustflux.errors import InputError, unknown

_SWITCH_WORDS = dict.fromkeys(("true", "on", "yes", "1"), True) | dict.fromkeys(("false", "off", "no", "0"), False)


# A declaration returns Any, as dataclasses.field does, so that it can stand where its value's type is expected.
def number(default: float | None, unit: str, about: str, low: float, high: float) -> Any:
    """Declare a number between `low` and `high`. A default of None means that the option is off."""

    def parse(name: str, value: object) -> float | None:
        if value is None and default is None:
            return None
        try:
            parsed = np.nan if isinstance(value, bool) else float(cast(SupportsFloat, value))
        except (TypeError, ValueError):
            parsed = np.nan
        if not low <= parsed <= high:
            span = f"{low:g} and {high:g} {'' if unit == '1' else unit}".strip()
            raise InputError(f"Parameter {name} is {value!r}, but must be a number between {span}.")
        return parsed

    return dataclasses.field(default=default, metadata={"parse": parse, "unit": unit, "about": about})


def numbers(default: tuple[float, ...], unit: str, about: str, low: float, high: float) -> Any:
    """Declare a fixed count of numbers, which a flag separates by commas."""
    parse_one = number(0.0, unit, about, low, high).metadata["parse"]

    def parse(name: str, value: object) -> tuple[float, ...]:
        items = value.split(",") if isinstance(value, str) else np.ravel(np.array(value, object))
        if len(items) != len(default):
            raise InputError(f"Parameter {name} is {value!r}, but must be {len(default)} numbers.")
        return tuple(parse_one(name, item) for item in items)

    return dataclasses.field(default=default, metadata={"parse": parse, "unit": unit, "about": about})


def switch(about: str) -> Any:
    """Declare an option that is off unless it is turned on."""

    def parse(name: str, value: object) -> bool:
        if str(value).lower() not in _SWITCH_WORDS:
            raise InputError(f"Parameter {name} is {value!r}, but must be true or false.")
        return _SWITCH_WORDS[str(value).lower()]

    return dataclasses.field(default=False, metadata={"parse": parse, "unit": "", "about": about})


def choice(choices: tuple[str, ...], about: str) -> Any:
    """Declare a choice among names, of which the first is the default."""

    def parse(name: str, value: object) -> str:
        if not isinstance(value, str) or value not in choices:
            raise unknown(name, value, choices)
        return value

    return dataclasses.field(default=choices[0], metadata={"parse": parse, "unit": "", "about": about})


def option(numbers: tuple[int, ...], about: str) -> Any:
    """Declare a choice among numbered options, of which the first is the default."""

    def parse(name: str, value: object) -> int:
        if (text := str(value).removesuffix(".0")) not in map(str, numbers):
            raise InputError(f"Parameter {name} is {value!r}, but must be one of {sorted(numbers)}.")
        return int(text)

    return dataclasses.field(default=numbers[0], metadata={"parse": parse, "unit": "", "about": about})


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameters:
    """Base of every scheme's parameters. Values may be given as text."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            parsed = field.metadata["parse"](field.name, getattr(self, field.name))
            object.__setattr__(self, field.name, parsed)

    @classmethod
    def from_mapping(cls, values: Mapping[str, object]) -> Self:
        """Return the defaults with these values put in; an unknown name is an error."""
        names = [field.name for field in dataclasses.fields(cls)]
        for name in values:
            if name not in names:
                raise unknown("parameter", name, names)
        return cls(**values)

    def as_dict(self) -> dict[str, object]:
        """Return every parameter by name."""
        return dataclasses.asdict(self)
