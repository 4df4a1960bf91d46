"""The flags that commands share, each declared once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypedDict

from cyclopts import Parameter, Token

from fielddata.errors import InputError
from smoltsim.core.calls import Savable
from smoltsim.core.folders import check_folder


def whole(help: str) -> Parameter:
    """cyclopts would round 2.5, and take a German's 1.000 for 1."""

    def convert(_: Any, tokens: Sequence[Token]) -> int:
        try:
            return int(tokens[0].value)
        except ValueError:
            raise ValueError(f'"{tokens[0].value}" will not do. Give a whole number, in digits.') from None

    return Parameter(help=help, converter=convert)


StudyPath = Annotated[Path, Parameter(help="The study file, or its folder.")]
Out = Annotated[Path, Parameter(help="The folder to write.")]
Replicates = Annotated[
    int | None, whole("How many times to run each scenario. By default, as the study says.")
]
Seed = Annotated[int | None, whole("The same seed gives the same numbers. By default, as the study says.")]
Workers = Annotated[int | None, whole("Cores to use; all of them by default.")]
Scheduler = Annotated[str | None, Parameter(help="Send the runs to the Dask cluster at this address.")]
Scenarios = Annotated[
    list[str] | None, Parameter(name="--scenario", help="Run only this scenario. Repeatable.")
]
Changes = Annotated[
    list[str] | None,
    Parameter(name="--set", help="Change a study key, as in salmon.ration_max=0.25. Repeatable."),
]
Overwrite = Annotated[bool, Parameter(help="Replace earlier output. Files that you edited are kept.")]
NoReport = Annotated[bool, Parameter(help="Skip the report and its figures.")]
Animate = Annotated[bool, Parameter(help="Also write animation.gif, a year of moving fish.")]


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Saving:
    """For a command that writes a folder only if it is asked to."""

    out: Annotated[Path | None, Parameter(help="A folder for the tables and the report.")] = None
    no_report: NoReport = False
    overwrite: Overwrite = False

    def check(self, kind: str) -> None:
        if self.out is not None:
            check_folder(self.out, kind, self.overwrite)

    def save(self, found: Savable) -> None:
        if self.out is not None:
            found.save(self.out, report=not self.no_report, overwrite=self.overwrite)

    def open_next(self, table: str) -> Path | None:
        """The report, or else this table."""
        return self.out and self.out / (table if self.no_report else "report.html")


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Writing(Saving):
    """For a command that always writes one."""

    out: Out = field()  # a bare annotation would inherit the default


class BatchKeywords(TypedDict):
    changes: dict[str, object]
    seed: int | None
    workers: int | None
    scheduler: str | None
    out: Path
    overwrite: bool
    report: bool


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Batch(Writing):
    """For a command that runs many simulations."""

    changes: Changes = None
    seed: Seed = None
    workers: Workers = None
    scheduler: Scheduler = None

    def keywords(self) -> BatchKeywords:
        """As the call behind the command takes them."""
        from smoltsim.core.config import parse_changes

        return {
            "changes": parse_changes(self.changes or ()),
            "seed": self.seed,
            "workers": self.workers,
            "scheduler": self.scheduler,
            "out": self.out,
            "overwrite": self.overwrite,
            "report": not self.no_report,
        }


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class DemoBatch(Batch):
    """It stands here because cyclopts looks for the inherited flags' types in the subclass's module."""

    out: Out = Path("smoltsim-demo")


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class TemperatureFlags:
    """What a temperature file may leave open."""

    units: Annotated[str | None, Parameter(help="C, F or K, if the temperature file does not say.")] = None
    date_order: Annotated[str | None, Parameter(help="mdy, dmy or ymd: how to read 04/06/11.")] = None
    site: Annotated[str | None, Parameter(help="Read only this site; or the column that names sites.")] = None
    sheet: Annotated[str | None, Parameter(help="The sheet of the temperature workbook.")] = None
    time_zone: Annotated[str | None, Parameter(help="The river's time zone, such as America/Boise.")] = None
    header_row: Annotated[int | None, whole("The row of the temperature table's headings; 0 for none.")] = (
        None
    )
    where: Annotated[
        list[str] | None, Parameter(help="COLUMN=VALUE: read only these rows of temperature.")
    ] = None


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class NetworkFlags:
    """What a network's file may leave open."""

    outlet: Annotated[
        str | None,
        Parameter(
            help="The river's mouth as X,Y, in the file's coordinates or as longitude,latitude.",
            allow_leading_hyphen=True,
        ),
    ] = None
    layer: Annotated[str | None, Parameter(help="The network's layer or sheet, if it has several.")] = None
    crs: Annotated[
        str | None, Parameter(help="If the map has no coordinate system: EPSG:26910, say, or metres or feet.")
    ] = None
    join: Annotated[
        list[Path] | None, Parameter(help="A table of widths or other columns, by reach id. Repeatable.")
    ] = None


NO_SAVING, NO_TEMPERATURE_FLAGS, NO_NETWORK_FLAGS = Saving(), TemperatureFlags(), NetworkFlags()


def column_roles(given: Sequence[str] | None, example: str) -> dict[str, str]:
    """Each `--column ROLE=COLUMN`. `example` is a role to show in the remedy."""
    pairs = [text.partition("=") for text in given or ()]
    for role, _, name in pairs:
        if not name.strip():
            cause = f'--column "{role}" does not say both a role and a column.'
            raise InputError(cause, f"Write ROLE=COLUMN, as in {example}={role}.")
    return {role.strip(): name.strip() for role, _, name in pairs}


def file_with(path: Any, **options: Any) -> Any:
    """A file and those of its options that were given, as a study would have them."""
    given = {name: value for name, value in options.items() if value is not None}
    if path is None and given:
        raise InputError(f"{', '.join(given)} was given for a file that was not.", "Name that file too.")
    return {"path": path, **given} if given else path
