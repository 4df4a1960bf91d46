"""A trap's files and how to read them: one declaration for studies, Python and the command line."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field, NonNegativeInt, ValidationInfo, field_validator

from fielddata.dates import parse_month_day
from fielddata.errors import suggest
from smoltsim.core.section import InputPath, Positive, Section, listed, study_path
from smoltsim.traps.conditions import Condition
from smoltsim.traps.roles import ROLES

# mass_g = a × fork_length_mm^b for juvenile Chinook.
# Tiffan et al. 2014, as given in fishsciences/YoloBypassSBM.
LENGTH_MASS = (4e-6, 3.2252)


def _files(given: Any, info: ValidationInfo) -> list[Any]:
    """Windows' shells leave wildcards to the program, and a study file has no shell."""
    folder = (info.context or {}).get("folder", Path())
    files: list[Any] = []
    for written in listed(given):
        path = study_path(written, folder)
        matches = sorted(path.parent.glob(path.name), key=str) if "*" in path.name else []
        files += [match.absolute() for match in matches] or [written]
    return files


def _texts(given: Any) -> list[str]:
    if isinstance(given, dict):
        return [f"{column}={value}" for column, values in given.items() for value in listed(values)]
    return [str(value) for value in listed(given)]


def _flat(given: Any) -> Any:
    """TOML makes a table of trials.date = 2."""
    if not isinstance(given, dict):
        return given
    inner = {f"{k}.{role}": name for k, v in given.items() if isinstance(v, dict) for role, name in v.items()}
    return {key: str(name) for key, name in (given | inner).items() if not isinstance(name, dict)}


def _by_table(given: Any) -> dict[str, str]:
    return {table or "catch": row for table, _, row in (text.rpartition("=") for text in _texts(given))}


TableName = Literal["catch", "operations", "trials", "recaptures", "flow"]
TABLES = get_args(TableName)
Files = Annotated[tuple[InputPath, ...], BeforeValidator(_files)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_texts)]
HeaderRows = Annotated[dict[TableName, NonNegativeInt], BeforeValidator(_by_table)]


class TrapData(Section):
    """A trap's files and their reading. `smoltsim trap estimate --help` describes each key."""

    catch: Annotated[Files, Field(min_length=1)]
    where: Texts = Field(default=(), title="Conditions on the catch")
    share_plus_counts: bool = Field(default=False, title="Divide plus-counts like the measured fish")
    blank_is: Literal["zero", "missing"] | None = Field(default=None, title="A blank catch is")
    repeated_rows: Literal["once", "add"] | None = Field(default=None, title="Count repeated rows")
    operations: Files = ()
    operations_where: Texts = Field(default=(), title="Conditions on the operations")
    down: Texts = Field(default=(), title="The trap was down, as in Status=X")
    partial: Texts = Field(default=(), title="It fished in part, as in Status=Y")
    trials: Files = ()
    trials_where: Texts = Field(default=(), title="Conditions on the trials")
    recaptures: Files = ()
    flow: InputPath | None = None
    flow_where: Texts = Field(default=(), title="Conditions on the flow")
    no_flow: bool = Field(default=False, title="Efficiency ignores flow")
    columns: Annotated[dict[str, str], BeforeValidator(_flat)] = Field(default_factory=dict)
    header_row: HeaderRows = Field(default_factory=dict)
    sheet: str | None = None
    trials_sheet: str | None = None
    operations_sheet: str | None = None
    recaptures_sheet: str | None = None
    flow_sheet: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    year: Annotated[int, Field(ge=1900, le=2200)] | None = Field(
        default=None, title="Year, if the table has none"
    )
    year_start: str | None = Field(default=None, title="First day of a season")
    period_days: Annotated[int, Field(ge=1, le=31)] | None = Field(
        default=None, title="Days that a row covers"
    )
    continuous: bool = Field(default=False, title="The trap fished between visits")
    length_mass: tuple[Positive, Positive] = Field(default=LENGTH_MASS, title="a, b in grams = a × mm^b")
    max_length_mm: Positive = Field(default=200.0, title="Longest fish to measure, mm")
    set_aside_catch: Texts = Field(default=(), title="Dates of catch to leave out")
    set_aside_trials: Texts = Field(default=(), title="Trials to leave out")
    jump_after: Texts = Field(default=(), title="Dates after which the run may jump")
    longest_gap_days: NonNegativeInt = Field(default=45, title="Longest outage to interpolate, days")

    @field_validator("where", "trials_where", "operations_where", "down", "partial")
    @classmethod
    def _conditions(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        for text in texts:
            Condition.parse(text)
        return texts

    @field_validator("catch", "operations", "trials", "recaptures")
    @classmethod
    def _each_once(cls, paths: tuple[Path, ...]) -> tuple[Path, ...]:
        if len({path.resolve() for path in paths}) < len(paths):
            raise ValueError("a file is named twice, and would be counted twice. Name it once.")
        return paths

    @field_validator("columns")
    @classmethod
    def _roles(cls, columns: dict[str, str]) -> dict[str, str]:
        for table, _, role in (key.rpartition(".") for key in columns):
            if table not in ("", *TABLES):
                raise ValueError(f'there is no table "{table}". {suggest(table, TABLES, "tables")}')
            if role not in ROLES:
                raise ValueError(f'no column has the role "{role}". {suggest(role, ROLES, "roles")}')
        return columns

    @field_validator("year_start")
    @classmethod
    def _month_day(cls, text: str | None) -> str | None:
        if text is not None and parse_month_day(text) == (2, 29):
            raise ValueError("a year cannot start on 29 February. Use 03-01.")
        return text

    @field_validator("length_mass")
    @classmethod
    def _like_a_fish(cls, relation: tuple[float, float]) -> tuple[float, float]:
        a, b = relation
        if not (2 <= b <= 4 and 3 <= a * 100**b <= 40):
            cause = f"a = {a:g} and b = {b:g} do not fit a young salmon, which weighs about 11 g at 100 mm."
            raise ValueError(f"{cause} Give a and b of mass in g = a × (fork length in mm)^b.")
        return relation
