"""The commands that read a smolt trap's tables."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from smoltsim.cli.flags import Writing, column_roles, whole
from smoltsim.cli.terminal import TERMINAL, Terminal

Paths = list[Path] | None
Texts = list[str] | None


def _help(text: str, **more: Any) -> Parameter:
    return Parameter(help=text, show_default=False, **more)


@Parameter(name="*")
@dataclass(frozen=True)
class TrapFlags:
    """The keys of `TrapData`, which holds their defaults and checks but is too slow to import for --help."""

    where: Annotated[
        Texts, _help("Keep rows with column=value; also != < > and ~ (contains). Repeatable.")
    ] = None
    share_plus_counts: Annotated[
        bool, _help("With --where: give plus-counts the stages, runs and sizes of the day's measured fish.")
    ] = False
    blank_is: Annotated[
        Literal["zero", "missing"] | None,
        _help("Does a blank catch mean no fish (zero), or no record (missing)?"),
    ] = None
    repeated_rows: Annotated[
        Literal["once", "add"] | None, _help("Count repeated rows once, or add them up.")
    ] = None
    operations: Annotated[Paths, _help("Tables of when the trap fished.", consume_multiple=True)] = None
    operations_where: Annotated[Texts, _help("Like --where, for the operations.")] = None
    down: Annotated[Texts, _help("column=value that means the trap did not fish. Repeatable.")] = None
    partial: Annotated[Texts, _help("column=value that means it fished part of the time. Repeatable.")] = None
    trials: Annotated[Paths, _help("A table of efficiency trials, or of their releases. Repeatable.")] = None
    trials_where: Annotated[Texts, _help("Like --where, for the trials.")] = None
    recaptures: Annotated[Paths, _help("A table of recaptures, joined to --trials by release id.")] = None
    flow: Annotated[Path | None, _help("A table of daily flow, to predict trap efficiency.")] = None
    flow_where: Annotated[Texts, _help("Keep the flow table's rows with column=value. Repeatable.")] = None
    no_flow: Annotated[bool, _help("Ignore a flow column in the catch or operations table.")] = False
    columns: Annotated[
        Texts,
        _help("What a column holds: count=Smolts, date=2, trials.date=1. Repeatable.", name="--column"),
    ] = None
    header_row: Annotated[Texts, _help("The row of headings, as in 3 or trials=3; 0 for none.")] = None
    sheet: Annotated[str | None, _help("The workbook's sheet that holds the catch.")] = None
    trials_sheet: Annotated[str | None, _help("The sheet that holds the trials.")] = None
    operations_sheet: Annotated[str | None, _help("The sheet that holds the operations.")] = None
    recaptures_sheet: Annotated[str | None, _help("The sheet that holds the recaptures.")] = None
    flow_sheet: Annotated[str | None, _help("The sheet that holds the flow.")] = None
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, _help("How to read 04/06/11.")] = None
    year: Annotated[int | None, whole("The year, if the table gives only weeks or days.")] = None
    year_start: Annotated[str | None, _help("When a year starts, such as 10-01. Default: between runs.")] = (
        None
    )
    period_days: Annotated[int | None, whole("The days that each row's catch covers, such as 7.")] = None
    continuous: Annotated[bool, _help("The trap kept fishing between visits, up to a week apart.")] = False
    length_mass: Annotated[tuple[float, float] | None, _help("a and b in grams = a × mm^b.")] = None
    max_length_mm: Annotated[float | None, _help("Longer fish are left out of sizes. Default: 200.")] = None
    set_aside_catch: Annotated[
        Texts, _help("Weeks, dates or FIRST..LAST whose catch is not to be used.", consume_multiple=True)
    ] = None
    set_aside_trials: Annotated[
        Texts, _help("Weeks, dates or release ids of trials not to be used.", consume_multiple=True)
    ] = None
    jump_after: Annotated[
        Texts,
        _help("Weeks or dates after which the run may jump (a hatchery release).", consume_multiple=True),
    ] = None
    longest_gap_days: Annotated[int | None, whole("The longest outage to interpolate. Default: 45.")] = None

    def options(self) -> dict[str, Any]:
        given = {key: value for key, value in asdict(self).items() if value is not None}
        return given | {"columns": column_roles(self.columns, "count")}


NO_FLAGS = TrapFlags()


def trap_read_command(
    catch: Annotated[list[Path], Parameter(help="The catch table; several are joined.")],
    /,
    *,
    flags: TrapFlags = NO_FLAGS,
    terminal: Terminal = TERMINAL,
) -> None:
    """Check a trap's tables, and show each year's effort, catch, timing and size."""
    from fielddata.account import in_brief
    from smoltsim.traps.call import read_trap
    from smoltsim.traps.tables import catch_table

    record = read_trap(catch, **flags.options())
    facts = {
        **record.totals,
        "period_days": record.period_days,
        "year_start": f"{record.year_start.month:02}-{record.year_start.day:02}",
        "years": record.years,
        "mixtures": {mixture.column: mixture.fish for mixture in record.mixtures},
        "accounts": record.accounts,
    }
    header, rows = catch_table(record.years, record.totals)
    terminal.finish(facts, rows, of=record, header=header, notes=[*in_brief(record.accounts), *record.notes])


def trap_estimate_command(
    catch: Annotated[list[Path], Parameter(help="The catch table; several are joined.")],
    /,
    *,
    flags: TrapFlags = NO_FLAGS,
    level: Annotated[float, Parameter(help="The intervals' level: 0.9 gives 90 % intervals.")] = 0.9,
    age_cutoff: Annotated[
        Texts,
        _help(
            "The length at date that marks a yearling: ocean, stream, a table, or 03-01=50 06-30=80.",
            consume_multiple=True,
        ),
    ] = None,
    fry_max_mm: Annotated[float, Parameter(help="The longest fry.")] = 45.0,
    life_history: Annotated[
        Literal["fry", "parr", "subyearling", "yearling"] | None,
        _help("Count every fish as this, whatever its length."),
    ] = None,
    seed: Annotated[int, whole("The same seed gives the same numbers.")] = 1,
    writing: Writing,
    terminal: Terminal = TERMINAL,
) -> None:
    """Estimate outmigrant abundance, timing and size from catch and efficiency trials."""
    from smoltsim.traps.call import estimate_trap
    from smoltsim.traps.estimate import TrapEstimate
    from smoltsim.traps.tables import estimate_table

    writing.check(TrapEstimate.KIND)
    with terminal.listening():
        estimate = estimate_trap(
            catch,
            seed=seed,
            level=level,
            age_cutoff=age_cutoff,
            fry_max_mm=fry_max_mm,
            life_history=life_history,
            **flags.options(),
        )
    writing.save(estimate)
    start = estimate.record.year_start
    facts = {
        "broods": estimate.broods,
        "years": estimate.years,
        "level": level,
        "year_start": f"{start.month:02}-{start.day:02}",
        "out": writing.out,
        "accounts": estimate.remarks.accounts,
    }
    header, rows = estimate_table(estimate.years, level)
    open_next = writing.open_next("years.csv")
    terminal.finish(facts, rows, of=estimate, header=header, notes=estimate.notes, open_next=open_next)
