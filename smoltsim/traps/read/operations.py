"""Whether and how hard the trap fished, from an operations table or the same columns in the catch."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from fielddata.flows import flows_in
from fielddata.numerals import coded_amounts
from fielddata.options import option
from fielddata.words import listing
from smoltsim.traps.conditions import Condition, conditions
from smoltsim.traps.read.dates import Dates, dates_of, days_in
from smoltsim.traps.read.table import NOT_CHOSEN, Reading, TrapTable, plain
from smoltsim.traps.roles import DOWN_WORDS, NO, NO_FISH, UNKNOWN, YES
from smoltsim.traps.years import DAY

# Worse states are larger. A visit that only starts the trap samples nothing, and spoils nothing either.
FISHING, PARTIAL, DOWN, STARTING = 0, 1, 2, 3
PLAIN_VISIT = {"duration": 1.0, "cone": 1.0, "visit": 0, "set_on": pd.NaT}
PLAIN_VISIT |= dict.fromkeys(("timed", "since_last", "ends"), False)

_PARTIAL_WORDS = (
    r".*(partial(?! block)|stopper|stopped function|not normal|not rotating|total block|restart|jam|clog).*"
    r"|incomplete.*|.*(not fully|intermittent).*|no catch data.*"
)
_STARTING_WORDS = r"start trap.*|drive.by.*|.*not a sampling visit"
_FISHING_WORDS = (
    r"r|f|ok|good|in|on|up|run(ning)?|active|complete|full|(.* )?(normal(ly)?|fish(ing|ed)|operat\w+)"
)
_NOTED_OUTAGE = r"pulled|stopped|raised|outage|trap (?:was )?(?:down|out|off)|not (?:fish|operat|running)\w*"
_STATUS = r"(trap|gear|cone|fishing|operation|operating|op|sample)?status|(trap)?(op(eration)?s?|functioning)"
_DETAIL = r"(trap|cone)?position|(gear|trap|cone)(condition|function|status)(code)?|visittype|fishprocessed"
_YES_IS_FISHING = r"(is|trap)?(fishing|fished|operating|operational|operated|running|sampled|active)"
_FLAGS = {  # by a column's name: the state, and the cells that mean it
    "(is)?partial(sample|day)?": (PARTIAL, YES),
    "(hours|hrs)(out|down|notfished|stopped)|(outage|down)(hours|hrs|time)": (PARTIAL, ".*[1-9].*"),
    "includecatch": (PARTIAL, NO),
    "(trap)?(down|outage|notfishing|notfished|pulled)": (DOWN, YES),
}
_LOWERED, _RAISED = r"down|lowered|in", r"up|raised|lifted"  # a cone fishes when it is down
_NAMES_A_VISIT = r".*(date|time|visitid|sampleid)|period|diel|shift|check(no|number)?|daynight|ampm"


def read_operations(reading: Reading, traps: list[str], where: list[Condition], catch: Dates) -> pd.DataFrame:
    """The visits to the catch's traps: `date`, `trap` and the columns of `row_states`."""
    parts = []
    for path in reading.data.operations:
        table = reading.open(path, "operations")
        own = reading.conditions_on([table], reading.data.operations_where)
        shared = [condition for condition in where if table.find(condition.column)]
        same_kind = [c for c in shared if not table.is_about(c, "trap") or table.holds(c).any()]
        table = table.omit(~table.all_hold(own + same_kind), NOT_CHOSEN)
        chose = any(table.is_about(condition, "trap") for condition in own) and len(traps) == 1
        table, names = (table, np.full(len(table), "")) if chose else table.of_traps(traps)
        dates = dates_of(table, catch)
        lengths = np.full(len(table), 7 if dates.weekly else 1) if dates.lengths is None else dates.lengths
        visits = row_states(table, visits=True).assign(date=dates.days, trap=names)
        warn_of_noted_outages(table, np.array(visits["state"] == FISHING))
        visits = _day_by_day(visits, lengths, table)
        if not visits["told"].all():
            cause = "no column says whether the trap fished, so each date counts as fished."
            table.warn("no_status", f"{cause} Mark outages with {option('down', 'COLUMN=VALUE')}.")
        reading.omit(visits[visits["date"].isna()], "no date")
        visits = visits.assign(narrowed=len(shared) == len(where)).dropna(subset="date")
        parts += [visits] if any(names) else [visits.assign(trap=trap) for trap in traps]
    visits = pd.concat(parts, ignore_index=True)
    if not visits["date"].between(catch.days.min(), catch.days.max()).any():
        raise table.refusal("none of its dates falls within the catch's.", "Check its trap and its years.")
    return visits


def _day_by_day(visits: pd.DataFrame, days: np.ndarray, table: TrapTable) -> pd.DataFrame:
    """A row for each day, where a log gives the first and last dates of outages or of spells of fishing."""
    outages = (visits["state"] != FISHING).all()
    first, last = (days_in(table, role, needed=outages) for role in ("start", "end"))
    if outages and first.notna().any() and last.notna().any():
        table.uses.update({table.by_role[role][0]: role for role in ("start", "end")})
        visits, days = visits.assign(date=first.as_unit("s")), np.array((last - first) / DAY + 1)
    elif not (days > 1).any():
        return visits
    days = np.nan_to_num(days, nan=1).clip(1).astype(int)
    visits = visits.assign(duration=visits["duration"] / np.where(visits["timed"], days, 1), set_on=pd.NaT)
    visits = visits.loc[visits.index.repeat(days)]
    later = pd.to_timedelta(visits.groupby(level=0).cumcount().to_numpy(), unit="D")
    return visits.assign(date=(pd.DatetimeIndex(visits["date"]) + later).as_unit("s"))


def row_states(table: TrapTable, *, visits: bool) -> pd.DataFrame:
    """Each row's `state`, `flow` and efforts, and whether its catch built up `since_last` visit.

    Codes of one letter count only where rows are `visits`: among fish, S and P are smolt and parr.
    """
    data, state = table.reading.data, np.full(len(table), FISHING)
    starting, since_last, ends = (np.zeros(len(table), bool) for _ in range(3))
    told = bool(table.one("effort") or table.one("cone"))
    for column in table.columns:
        if (found := _states_in(table, column, visits)) is not None:
            told, table.uses[column], state = True, "status", np.maximum(state, found)
            starting |= table.says(column, _STARTING_WORDS)
            since_last |= table.says(column, "(continue|end) trapping")
            ends |= table.says(column, "end trapping")
    for texts, worse in ((data.partial, PARTIAL), (data.down, DOWN)):
        for condition in (each for each in conditions(texts) if table.find(each.column)):
            told, holds = True, table.holds(condition)
            state[holds] = worse
            if holds.any():
                table.reading.met.add(str(condition))
    rows = _efforts(table)
    state[np.array(rows["duration"] * rows["cone"] == 0)] = DOWN
    state[starting] = STARTING
    set_on = pd.NaT if re.search("week|strat", plain(table.one("start"))) else days_in(table, "start")
    rows = rows.assign(state=state, since_last=since_last, ends=ends, set_on=set_on, told=told)
    if rows["set_on"].notna().any():
        table.used(table.by_role["start"][0], "date set")
    return rows.assign(flow=np.nan if data.flow else row_flows(table), row=table.rows, source=table.source)


def row_flows(table: TrapTable) -> np.ndarray:
    column = None if table.reading.data.no_flow else table.one("flow")
    values = flows_in(table, table.used(column, "flow")) if column else np.full(len(table), np.nan)
    return np.where(values > 0, values, np.nan)  # efficiency follows its logarithm


def warn_of_noted_outages(table: TrapTable, doubtful: np.ndarray) -> None:
    """`doubtful` marks the rows that count as fishing, though no fish shows it."""
    for column in (c for c in (*table.by_role["notes"], *table.without_role) if c not in table.uses):
        if (noted := doubtful & table.says(column, rf".*\b({_NOTED_OUTAGE})\b.*")).any():
            notes = table.text(column)[noted].unique()
            word = re.findall(rf"\b(?:{_NOTED_OUTAGE})\b", notes[0], re.IGNORECASE)[0]
            cause = f"rows {listing(table.rows[noted], 5)} count as fishing, though they say"
            remedy = f"If the trap was out, add {option('down', f'{column}~{word}')}."
            table.warn("noted_outage", f"{cause} {listing((f'“{note}”' for note in notes), 4)}. {remedy}")
        still = doubtful & table.says(column, r"0([.,]0+)?") & ("status" not in table.uses.values())
        if still.any() and re.search("rpm|revs|revolution|speed|operat|fished|fishing", plain(column)):
            cause = f'rows {listing(table.rows[still], 5)} count as fishing, though "{column}" is 0.'
            table.warn("noted_outage", f"{cause} If the trap was out, add {option('down', f'{column}=0')}.")


def _states_in(table: TrapTable, column: str, visits: bool) -> np.ndarray | None:
    name = plain(column)
    for pattern, (meant, cells) in _FLAGS.items():
        if re.fullmatch(pattern, name):
            return meant * table.says(column, cells)
    worded = re.fullmatch(f"{_STATUS}|{_YES_IS_FISHING}", name)
    if not (worded or re.fullmatch(_DETAIL, name)) or table.says(column, UNKNOWN).all():
        return None
    down, partial = table.says(column, DOWN_WORDS), table.says(column, _PARTIAL_WORDS)
    if "cone" in name:
        down = (down | table.says(column, _RAISED)) & ~table.says(column, _LOWERED)
    if worded and (visits or name != "status"):
        flags = table.says(column, f"{YES}|{NO}|{UNKNOWN}").all()
        text = table.text(column).str.replace(",", ".").str.replace(r" ?%$", "e-2", regex=True)
        share = np.array(pd.to_numeric(text, errors="coerce"), float)
        if (most := np.nanmax(share, initial=0)) > 1:  # per cent, or else codes
            share /= 100 if most == 100 else np.nan
        down |= table.says(column, NO if flags else "s|no|false") | (share == 0)
        partial |= table.says(column, "p") | ((share > 0) & (share < 1))
        fishing = (_FISHING_WORDS, NO_FISH, _STARTING_WORDS, UNKNOWN, _LOWERED, YES if flags else "yes|true")
        known = down | partial | (share == 1) | table.says(column, "|".join(fishing))
        _warn_of_codes(table, column, ~known)
    state = np.where(partial, PARTIAL, DOWN * down)
    for found, meaning in ((DOWN, "not fishing"), (PARTIAL, "a partial sample")):
        if values := sorted(set(table.text(column)[state == found])):
            table.reading.remarks.note("status_words", f'{listing(values)} in "{column}": read as {meaning}.')
    return state


def _warn_of_codes(table: TrapTable, column: str, unknown: np.ndarray) -> None:
    said = conditions((*table.reading.data.down, *table.reading.data.partial))
    if unknown.any() and not any(plain(condition.column) == plain(column) for condition in said):
        values = table.text(column)[unknown].value_counts().index
        down, partial = (option(key, f"{column}={values[-1]}") for key in ("down", "partial"))
        cause = f'{listing(values)} in column "{column}" is taken to mean fishing.'
        table.warn("unknown_status", f"{cause} If not, add {down} or {partial}.")


def _efforts(table: TrapTable) -> pd.DataFrame:
    """`duration` and `cone`, 1 where not given, and a number for each `visit`.

    A duration is `timed` if it is in hours or days, and not a share.
    """
    duration, cone, name = table.one("effort"), table.one("cone"), plain(table.one("effort"))
    naming = [column for column in table.columns if duration and re.fullmatch(_NAMES_A_VISIT, plain(column))]
    visit = pd.DataFrame({c: table.text(c) for c in naming}).groupby(naming).ngroup() if naming else 0
    amounts = _amounts(table, table.used(duration, "effort")) if duration else np.ones(len(table))
    is_share = re.match("pct|percent|prop|frac|sampfrac", name) or not (amounts > 1).any()
    timed = name.startswith(("days", "nights")) or not is_share
    setting = _cone(table, table.used(cone, "cone")) if cone else 1.0
    return pd.DataFrame({"duration": amounts, "cone": setting, "timed": timed, "visit": visit})


def _cone(table: TrapTable, column: str) -> np.ndarray:
    if "half" in plain(column):
        table.reading.remarks.note("effort", f'The catch is taken to be halved where "{column}" says so.')
        return np.where(table.says(column, YES), 0.5, 1.0)
    if table.says(column, f"{_LOWERED}|{_RAISED}").any():
        share = np.where(table.says(column, "half.*"), 0.5, 1.0)
        return share * (table.says(column, _LOWERED) | ~table.says(column, f"{_RAISED}|{DOWN_WORDS}"))
    return _amounts(table, column)


def _amounts(table: TrapTable, column: str) -> np.ndarray:
    down, clock = table.says(column, DOWN_WORDS), table.says(column, r"\d+:\d\d(:\d\d)?")
    if table.says(column, "full.*|half.*").any():
        return np.where(table.says(column, "half.*"), 0.5, 1.0) * ~down
    if table.says(column, "[a-z ]+").any() and not table.says(column, r".*\d.*").any():
        return np.where(down, 0.0, np.nan)
    amounts = np.zeros(len(table))
    amounts[~clock & ~down] = table.subset(~clock & ~down).numbers(column)
    amounts[clock] = [int(h) + int(m) / 60 for h, m, *_ in table.text(column)[clock].str.split(":")]
    table.reading.remarks.note("effort", f'The catch is taken to be in proportion to "{column}".')
    return np.where(table.blanked(column, amounts, coded_amounts(amounts)) >= 0, amounts, np.nan)
