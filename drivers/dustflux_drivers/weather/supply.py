"""Choosing where each field comes from, before anything is read."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from dustflux.class_tables import class_tables
from dustflux.errors import InputError, unknown
from dustflux.fields import FIELDS, Need
from dustflux_drivers.basics import timeaxis
from dustflux_drivers.basics.settings import Settings
from dustflux_drivers.readers.quantities import QUANTITIES, Pace
from dustflux_drivers.readers.variable import Variable
from dustflux_drivers.weather.catalog import Catalog
from dustflux_drivers.weather.recipes import Recipe, recipes_for, stand_in_for


@dataclass(frozen=True)
class Ingredient:
    """The variables of one quantity."""

    variables: list[Variable]
    is_map: bool


@dataclass(frozen=True)
class Supply:
    """A field's origin: a constant, or a recipe with its ingredients."""

    field: str
    constant: float | None = None
    recipe: Recipe | None = None
    ingredients: tuple[Ingredient, ...] = ()

    def describe(self) -> str:
        """Say where the field comes from."""
        if self.recipe is None:
            classes = FIELDS[self.field].classes
            return f"set to {classes(int(self.constant or 0)).label if classes else format(self.constant, 'g')}"
        names = ", ".join(dict.fromkeys(item.variables[0].name for item in self.ingredients))
        files = list(dict.fromkeys(variable.file for item in self.ingredients for variable in item.variables))
        where = files[0] if len(files) == 1 else f"{len(files)} files"
        return f"{names} in {where}" + (f" ({self.recipe.how})" if self.recipe.how else "")


class Supplier:
    """Meets needs from --set first, then from surface files, then from the inputs."""

    def __init__(self, catalog: Catalog, settings: Settings, *, monthly_means: bool = False) -> None:
        self.catalog = catalog
        self.constants = {name: constant_value(name, value) for name, value in settings.set.items()}
        self._tables = class_tables(settings.tables)
        self._monthly_means = monthly_means

    def find(self, need: Need) -> Supply | None:
        """Return the best supply, or None if no file holds one. Raise if those that do cannot be used."""
        for name in need.any_of:
            if name in self.constants:
                return Supply(name, self.constants[name])
        supplies = [
            Supply(name, None, recipe, ingredients)
            for name in need.any_of
            for recipe in recipes_for(name, self._tables)
            if (ingredients := self._ingredients(recipe))
        ]
        supplies.sort(key=lambda supply: not any(item.is_map for item in supply.ingredients))
        refusals = []
        for supply in supplies:
            try:
                for item in supply.ingredients:
                    self._check(item.variables)
                return supply
            except InputError as error:
                refusals.append(error)
                if any(item.is_map for item in supply.ingredients):
                    break  # never pass over a map that the user asked for
        if refusals:
            raise refusals[0]
        return None

    def meet(self, needs: Iterable[Need], purpose: str) -> dict[Need, Supply]:
        """Return a supply for each need that has one, or raise one error that names all that is lacking."""
        supplies: dict[Need, Supply] = {}
        complaints: list[str] = []
        lacking: dict[str, str] = {}
        for need in dict.fromkeys(needs):
            if any(supply.field == need.unless for supply in supplies.values()):
                continue
            try:
                if supply := self.find(need):
                    supplies[need] = supply
                elif not need.optional:
                    lacking.setdefault(need.shown or need.any_of[0], f"  {self.absence(need)}")
            except InputError as error:
                complaints.append(str(error))
        if lacking:
            complaints += [f"{self.catalog.label()} lacks what {purpose} needs:", *lacking.values()]
        if complaints:
            raise InputError("\n".join(dict.fromkeys(complaints)))
        return supplies

    def absence(self, need: Need) -> str:
        """Say what was looked for in vain, and how to supply it."""
        wanted = need.shown or need.any_of[0]
        about = f", {FIELDS[wanted].about}" if wanted in FIELDS else ""
        in_wrf = self.catalog.inputs[0].is_wrf
        ways = []
        for recipe in (recipe for name in need.any_of for recipe in recipes_for(name, self._tables)):
            quantities = [QUANTITIES[name] for name in recipe.quantities]
            if len(quantities) == 1:
                names = quantities[0].looked_for(in_wrf=in_wrf)
                ways += [" + ".join(names)] if "RAINC" in names else names
            else:
                ways.append(" + ".join(quantity.looked_for(in_wrf=in_wrf)[0] for quantity in quantities))
        add = "Add the file that holds it" if QUANTITIES[wanted].pace is Pace.FAST else "Give a map with --surface"
        meaning, value = stand_in_for(wanted)
        flag = f" with --set {wanted}={value}" if value else ""
        remedy = f"{add}, or {meaning}{flag}" if wanted in FIELDS else add
        return f"no {wanted}{about} (looked for {', '.join(dict.fromkeys(ways))}).\n    {remedy}."

    def _ingredients(self, recipe: Recipe) -> tuple[Ingredient, ...]:
        ingredients = []
        for quantity in recipe.quantities:
            maps = self.catalog.in_surfaces(quantity)
            if not (variables := maps or self.catalog.in_inputs(quantity)):
                return ()
            ingredients.append(Ingredient(variables, bool(maps)))
        return tuple(ingredients)

    def _check(self, variables: list[Variable]) -> None:
        for variable in variables:
            variable.conversion()
        if variables[0].quantity.pace is not Pace.FAST:
            return
        monthly = monthly_one(variables)
        if monthly and not self._monthly_means:
            raise InputError(
                f"{monthly} holds monthly means, which cannot stand for hourly weather: dust comes from the few "
                "windiest hours. Download hourly data, or make a climatological estimate with dustflux inventory."
            )
        if self._monthly_means and not monthly:
            raise InputError(f"{variables[0]} is not monthly, but other inputs are. Give only one kind.")
        if monthly and monthly.quantity.name.endswith("ward_wind"):
            raise InputError(
                f"{monthly.file} has only monthly means of the wind's components, in which opposite winds cancel.\n"
                "Add the monthly mean 10m_wind_speed (si10), or assume one with --set wind_speed=3."
            )


def monthly_one(variables: list[Variable]) -> Variable | None:
    """Return a variable that holds monthly means, by its metadata or else by the times of them all."""
    if marked := next((variable for variable in variables if variable.is_monthly_mean), None):
        return marked
    stamps = [variable.times for variable in variables if variable.times is not None]
    times = np.unique(np.concatenate(stamps)) if stamps else np.empty(0)
    if times.size < 2 or variables[0].grid.wrf:
        return None
    days = np.unique(times // timeaxis.DAY)
    if np.diff(times).min() >= 27 * timeaxis.DAY:
        return variables[0]
    # Means by hour of day are stamped on the first day of each month.
    sparse = days.size >= 2 and np.ptp(days) >= max(27, 9 * days.size)
    on_first_days = sparse and all(day.day <= 2 for day in timeaxis.dates(days * timeaxis.DAY, variables[0].calendar))
    return variables[0] if on_first_days else None


def constant_value(name: str, value: object) -> float:
    """Return the checked value of a field that is given by --set."""
    if name not in FIELDS:
        raise unknown("field for --set:", name, FIELDS)
    if isinstance(value, bool | Mapping) or np.asarray(value, object).ndim:
        raise InputError(f"--set {name} takes one value, not {value!r}. Give a map with --surface.")
    if isinstance(value, str):
        with suppress(ValueError):  # a class may be given by name
            value = float(value)
    array = FIELDS[name].as_array(value)
    FIELDS[name].check(array)
    if np.isnan(array):
        raise InputError(f"--set {name} must be a number, not NaN.")
    return float(array)
