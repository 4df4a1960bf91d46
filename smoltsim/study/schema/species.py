"""The `[salmon]` and `[bass]` tables of a study, made from the engine's declaration of its parameters."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, create_model

from fielddata.dates import parse_month_day
from fielddata.words import MONTH_NAMES, listing
from ibm import BY_YEAR, DATE, PARAMETERS, SWITCH, WINDOW_PARAMETERS, Parameter, Role, parameters_of
from smoltsim.core.config import Document, as_written
from smoltsim.core.section import InputPath, Section
from smoltsim.study.schema.places import PlacesSpec, RangeSpec, Values, ValuesSpec, is_path
from smoltsim.study.schema.temperature import Name

# What a species with no preset must at least be given.
OWN_SPECIES_NEEDS = ("ConsEQ", "CA", "CB", "RespEQ", "RA", "RB")
SPAWNERS_PER_REDD = 2.0  # half of them are female, and each female digs one
# The ways to give the size of a brood of salmon.
COUNTS = {name: PARAMETERS[name] for name in BY_YEAR}
COUNTS["fish"] = replace(COUNTS["fish"], unit="eggs", meaning="viable eggs in a year")
COUNTS["spawners"] = replace(COUNTS["redds"], name="spawners", unit="fish", meaning="adults of both sexes")


def month_day(given: Any) -> str:
    month, day = parse_month_day(given)
    if "/" in str(given) and not re.search("[a-zA-Z]", given) and month != day <= 12:
        one, other = f"{day} {MONTH_NAMES[month - 1]}", f"{month} {MONTH_NAMES[day - 1]}"
        raise ValueError(f'"{given}" may be "{one}" or "{other}". Write the one that you mean.')
    return f"{month:02}-{day:02}"


MonthDay = Annotated[str, BeforeValidator(month_day)]


def checked_value(parameter: Parameter, given: Any) -> Any:
    """A parameter's value in its usual form, or ValueError."""
    written = as_written(given)
    if parameter.unit == DATE:
        return month_day(given)
    if parameter.unit == SWITCH:
        if not isinstance(given, bool):
            raise ValueError(f"{written} is neither true nor false. Write one of them, without quotes.")
        return given
    if isinstance(given, bool) or not isinstance(given, int | float) or not math.isfinite(given):
        raise ValueError(f"{written} is not a number. Write one without quotes, and with a decimal point.")
    if parameter.choices and given not in parameter.choices:
        raise ValueError(f"{given} is not possible here. Choose from {listing(parameter.choices)}.")
    low, high = parameter.low, parameter.high
    if low is not None and high is not None and not low <= given <= high:
        span = f"from {low:,.12g} to {high:,.12g} {parameter.unit}".rstrip()
        raise ValueError(f"{given} is out of range. Give a value {span} ({parameter.meaning}).")
    return given


def _by_year(parameter: Parameter, given: Any) -> float | dict[int, float]:
    """One number for every year, or a table of numbers by brood year."""
    if not isinstance(given, dict):
        return checked_value(parameter, given)
    years = sorted(int(year) for year in given if str(year).isdigit() and 1000 < int(year) < 3000)
    if not years or len(years) < len(given):
        raise ValueError("its keys must be brood years, as in {2013 = 410, 2014 = 380}.")
    if missing := sorted(set(range(years[0], years[-1])) - set(years)):
        raise ValueError(f"there is no number for {listing(missing)}. Add one, or 0 for a year with no fish.")
    return dict(sorted((int(year), checked_value(parameter, count)) for year, count in given.items()))


class CountFile(Section):
    """A table with a count for each brood year."""

    path: InputPath
    column: Name | None = None
    year_column: Name | None = None
    sheet: Name | None = None
    header_row: int | None = Field(default=None, ge=0)
    where: dict[str, Values] = Field(default_factory=dict)  # column -> the values of the rows to use


def _count(name: str) -> tuple[Any, None]:
    def checked(given: Any, info: ValidationInfo) -> Any:
        given = {"path": given} if is_path(given, info) else given
        if isinstance(given, dict) and given.keys() & CountFile.model_fields:
            return CountFile.model_validate(given, context=info.context)
        return _by_year(COUNTS[name], given)

    return Annotated[Any, BeforeValidator(checked)], None


def _species(given: str) -> str:
    return " ".join(given.lower().split()).removesuffix(" salmon")


def _window_name(name: str) -> str:
    if not re.fullmatch(r"[^\W\d][\w-]*", name) or name in ("all", "hatchery"):
        raise ValueError(f'a window cannot be called "{name}". Use one word, such as autumn_parr.')
    return name


class Parameters(Section):
    def given(self) -> Document:
        """The keys that the study sets. Those of a window are named like "windows.fry.peak"."""
        keys = {
            name: getattr(self, name) for name in type(self).model_fields if name in self.model_fields_set
        }
        for window, section in keys.pop("windows", {}).items():
            keys[f"windows.{window}"] = section is not None
            keys |= {
                f"windows.{window}.{key}": value
                for key, value in (section.given() if section else {}).items()
            }
        return keys


class SpeciesSection(Parameters):
    """Beside these keys, it has one for each of its species' parameters."""

    species: Annotated[str, AfterValidator(_species)] = ""
    sites: PlacesSpec | None = None
    range: RangeSpec | None = None
    ration: ValuesSpec | None = None
    note: str | None = None


def _section(name: str, base: type[Parameters], parameters: Mapping[str, Parameter], **more: Any) -> Any:
    fields: dict[str, Any] = {
        key: (
            Annotated[Any, BeforeValidator(partial(_by_year if key in BY_YEAR else checked_value, each))],
            None,
        )
        for key, each in parameters.items()
    }
    return create_model(name, __base__=base, __module__=__name__, **(fields | more))


def _of_any_rules(role: Role) -> dict[str, Parameter]:
    return {**parameters_of(role, "paper"), **parameters_of(role, "standard")}


WindowSection = _section("WindowSection", Parameters, WINDOW_PARAMETERS)
_Name: Any = Annotated[str, AfterValidator(_window_name)]
_Window: Any = Annotated[
    WindowSection | None, BeforeValidator(lambda given: None if given is False else given)
]
SalmonSection = _section(
    "SalmonSection",
    SpeciesSection,
    _of_any_rules("salmon"),
    **{name: _count(name) for name in COUNTS},
    spawners_per_redd=(Annotated[float, Field(ge=1, le=20)], SPAWNERS_PER_REDD),
    run_type=(Literal["ocean", "stream"], "ocean"),
    windows=(dict[_Name, _Window], {}),
)
BassSection = _section("BassSection", SpeciesSection, _of_any_rules("bass"))
