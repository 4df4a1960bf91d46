"""Mark-recapture trials: from their own table, from releases and recaptures, or from the catch table."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.options import option
from fielddata.words import listing
from smoltsim.traps.conditions import Condition
from smoltsim.traps.read.catch import CatchRows
from smoltsim.traps.read.dates import dates_of
from smoltsim.traps.read.diaries import by_day, by_release, with_late_recaptures
from smoltsim.traps.read.groups import FEW_GROUPS
from smoltsim.traps.read.operations import row_flows
from smoltsim.traps.read.repeats import listed_again, times_listed
from smoltsim.traps.read.table import NOT_CHOSEN, Reading, TrapTable, plain
from smoltsim.traps.roles import GROUPS, NO, YES

SURE_RECAPTURES = 10  # where so many are to be expected, none at all means that they are not in the table
STRAY_SHARE = 0.02  # of the recaptures at other traps
COLUMNS = ["file", "row", "id", "date", "released", "recaptured", "flow", "weight", "remark", "by_period"]
_EXCLUDING = {"includeAnalysis includeInAnalysis include use valid": NO, "exclude excluded omit": YES}
_NO_KIND = "mark|colou?r|site|crew|observer|weather|note|comment"


def read_trials(reading: Reading, catch: CatchRows) -> tuple[pd.DataFrame, bool]:
    """A row per release, with a `weight` of 0 and a `remark` where it is not used.

    Also, whether the recaptures at each of the catch's traps were counted from the same releases.
    """
    data = reading.data
    if data.recaptures and not data.trials:
        raise InputError("recaptures were given, but no trials.", f"Add {option('trials', 'FILE')}.")
    if tables := [reading.open(path, "trials") for path in data.trials]:
        wanted = reading.conditions_on(tables, data.trials_where)
        parts = [_releases(table, wanted, catch) for table in tables]
    else:
        parts = [with_late_recaptures(by_day(_rows(t, np.array(days))), t) for t, days in catch.with_trials]
    if not parts:
        return pd.DataFrame(columns=[*COLUMNS, "source"]).astype({"date": "M8[s]", "weight": float}), False
    trials = pd.concat(parts, ignore_index=True).assign(weight=1.0, remark="")
    shared = bool(data.recaptures) and _add_recaptures(trials, reading, catch.traps)
    _judge(trials)
    if tables and not trials["weight"].any():
        cause = f"no trial can be used: {listing(trials['remark'].unique()) or 'no row is left'}."
        raise tables[0].refusal(cause, "Check the table, and any conditions on it.")
    return trials, shared and not trials["trap"].any()


def _releases(table: TrapTable, wanted: list[Condition], catch: CatchRows) -> pd.DataFrame:
    table = _like_the_catch(table.omit(~table.all_hold(wanted), NOT_CHOSEN))
    for names, out in _EXCLUDING.items():
        if column := table.find(*names.split()):
            table = table.omit(table.says(table.used(column, "to use or not"), out), "marked to omit")
    chose = any(table.is_about(condition, "trap") for condition in wanted)
    table, traps = (table, np.full(len(table), "chosen")) if chose else table.of_traps(catch.traps)
    dates = dates_of(table, catch.dates)
    if catch.dates.yearless and not dates.yearless:
        cause = "the trials have a year and the catch has none."
        raise table.refusal(cause, f"Give it, as in {option('year', dates.days.max().year)}.")
    _warn_of_groups_and_notes(table, wanted)
    rows = _rows(table, dates.days).assign(trap=traps, by_period=dates.weekly)
    return rows if table.reading.data.recaptures else by_release(rows, table)


def _like_the_catch(table: TrapTable) -> TrapTable:
    """Carry the catch's choice of species and place over to a table that has those columns and values."""
    for condition in [each for each in table.reading.where if table.is_about(each, "species", "trap")]:
        if (holds := table.holds(condition)).any():
            table = table.omit(~holds, NOT_CHOSEN)
        elif table.is_about(condition, "species"):
            table.warn("species_not_in_trials", f"no row has {condition}, so all are used.")
    return table


def _warn_of_groups_and_notes(table: TrapTable, wanted: list[Condition]) -> None:
    others = [c for c in table.without_role if c not in table.uses and not re.search(_NO_KIND, plain(c))]
    others = [column for column in others if table.says(column, r"[^\W\d].*|").all()]
    for kind in ("species", "stage", "origin", "other"):
        for column in () if any(table.is_about(c, kind) for c in wanted) else table.by_role.get(kind, others):
            if 1 < len(values := table.known(column).value_counts().index) <= FEW_GROUPS:
                cause = f"the trials pool several {GROUPS.get(kind, 'groups')} ({listing(values)})"
                remedy = f"Choose by {table.choosing(f'{column}={values[0]}')}."
                table.warn("trials_pooled", f"{cause}, whose efficiencies may differ. {remedy}")
                break
    for column in () if any(table.is_about(c, "notes") for c in wanted) else table.by_role["notes"][:1]:
        if len(notes := table.known(column).dropna()):
            said = listing((f"“{note}”" for note in notes.unique()), 12)
            cause = f"{len(notes):,} trials have a note, which is ignored: {said}."
            table.warn("trial_notes", f"{cause} Leave some out with {table.choosing(f'{column}!~WORDS')}.")


def _rows(table: TrapTable, days: pd.DatetimeIndex | np.ndarray) -> pd.DataFrame:
    joined, site = bool(table.reading.data.recaptures), table.find("release site", "release location")
    origin = table.one("origin") if table.kind == "trials" else None
    rows = pd.DataFrame({"file": table.path.name, "row": table.rows, "source": table.source, "date": days})
    return rows.assign(
        id=_identities(table) if joined or table.one("release_id") else "",
        group=table.text(origin) if origin else "",
        trap="",
        by_period=True,
        site=table.text(table.used(site, "release site")) if site and joined else "",
        released=_number(table, "released"),
        recaptured=np.nan if joined else _number(table, "recaptured"),
        flow=row_flows(table),
    )


def _identities(table: TrapTable) -> np.ndarray:
    if not (column := table.one("release_id")):
        raise _no_column(table, "release_id", "names the release")
    return np.array(table.text(table.used(column, "id")).str.replace(r"^(\d+)[.,]0$", r"\1", regex=True))


def _number(table: TrapTable, role: str) -> np.ndarray:
    if not (columns := table.to_add(role)):
        raise _no_column(table, role, f"gives the number {role}")
    fish = table.fish([table.used(column, role) for column in columns])
    remedy = f"Name the column of fish with {table.naming(role)}."
    table.refuse(columns[0], (fish > 0) & (fish < 1), "is a share, and not a number of fish.", remedy)
    # "Released" may count every fish that was let go, marked or not.
    marked = next((column for column in table.by_role[role] if "released" not in plain(column)), None)
    if role == "released" and marked and "mark" not in plain(columns[0]) and role not in table.chosen:
        numeric = table.says(marked, r"\d[\d,. ]*")
        if np.nansum(fish[numeric]) > 1.1 * table.subset(numeric).numbers(marked).sum():
            remedy = f"Name those that were marked and let go, as in {table.naming(role, marked)}."
            raise table.refusal(f'more fish were "{columns[0]}" than "{marked}".', remedy)
    return fish


def _no_column(table: TrapTable, role: str, what: str) -> InputError:
    other = f", or give their own table with {option('recaptures')}" if role == "recaptured" else ""
    cause = f"no column {what}. The columns are {listing(table.columns, 30)}."
    return table.refusal(cause, f"Name it with {table.naming(role)}{other}.")


def _add_recaptures(trials: pd.DataFrame, reading: Reading, traps: list[str]) -> bool:
    """From tables of their own. Did every trap recapture some?"""
    parts = [_recaptures(reading.open(path, "recaptures"), trials, traps) for path in reading.data.recaptures]
    rows = pd.concat(parts, ignore_index=True)
    ours, listed = rows[rows["trap"].notna()], trials["id"].isin(rows["id"])
    if not listed.any():
        cause = f"none of its releases ({listing(rows['id'].unique(), 4)}) is among the trials."
        raise InputError(cause, "Check that the two tables belong together.", file=reading.data.recaptures[0])
    totals = ours.groupby("id")["fish"].sum(min_count=1)
    trials["recaptured"] = trials["id"].map(totals).where(trials["id"].isin(totals.index), 0.0)
    _judge_unlisted(trials, listed, writes_zeros=(rows.groupby("id")["fish"].sum(min_count=1) == 0).any())
    _judge_other_traps(trials, rows[rows["trap"].isna()].groupby("id")["fish"].sum())
    _leave_out(trials, trials["id"].duplicated() & (trials["id"] != ""), "repeats an earlier row")
    return set(ours["trap"]) >= set(traps)


def _recaptures(table: TrapTable, trials: pd.DataFrame, traps: list[str]) -> pd.DataFrame:
    """The `fish` of each release's `id`, and the `trap` if it is one of the catch's."""
    table = table.omit(listed_again(table, np.ones(len(table), bool)), "the id of an earlier row")
    if not (numbers := table.to_add("recaptured") or table.to_add("count")):
        table.note("row_per_fish", "it has no column of counts, so each row is one recaptured fish.")
    fish = table.fish([table.used(column, "recaptured") for column in numbers]) if numbers else 1.0
    rows = pd.DataFrame({"id": _identities(table), "fish": fish, "row": table.rows})
    # Of one release, only rows that agree in date and length too can be the same fish.
    alike = {f"own:{c}": table.text(c) for role in ("date", "trap", "length") for c in table.by_role[role]}
    alike |= {"date": rows["id"], "trap": "", "count": fish, "length_mm": np.nan}
    rows["fish"] /= times_listed(table, rows.assign(**alike), np.ones(len(table), bool))
    here, names = _like_the_catch(table).of_traps(traps)
    table.omit(np.array(~rows["id"].isin(trials["id"])), "of no release among the trials")
    return rows.assign(trap=rows["row"].map(dict(zip(here.rows, names, strict=True))))


def _judge_other_traps(trials: pd.DataFrame, elsewhere: pd.Series) -> None:
    """One table may hold the releases of traps that lie far apart."""
    fish = pd.DataFrame({"here": trials["recaptured"], "there": trials["id"].map(elsewhere)}).fillna(0)
    by_site = trials["site"].nunique() > 1
    totals = fish.groupby(trials["site"] if by_site else trials["id"]).transform("sum")
    foreign = (totals["there"] >= SURE_RECAPTURES) & (totals["here"] < STRAY_SHARE * totals["there"])
    _leave_out(trials, foreign, "seems to be of another trap, which recaptured its fish")


def _judge_unlisted(trials: pd.DataFrame, listed: pd.Series, writes_zeros: bool) -> None:
    """A release with no row of recaptures had none, unless that table writes its zeros or it is a copy."""
    if writes_zeros:
        trials.loc[~listed, "recaptured"] = np.nan
    key = trials["date"].dt.strftime("%m-%d") + trials["released"].astype(str)
    originals = dict(zip(key[listed], trials["id"][listed], strict=True))
    for index in trials.index[~listed & key.isin(list(originals)) & key.notna()]:
        remark = f"has no recaptures, and looks like a misdated copy of {originals[key[index]]}"
        _leave_out(trials, trials.index == index, remark)
    # A table of recaptures may cover fewer seasons than that of releases.
    efficiency = trials["recaptured"][listed].sum() / max(trials["released"][listed].sum(), 1)
    in_order = trials[(trials["released"] > 0) & (trials["weight"] > 0)].sort_values("date", kind="stable")
    spell = listed[in_order.index].cumsum()
    for number, unlisted in in_order[~listed[in_order.index]].groupby(spell):
        is_apart = number in (0, spell.max()) or len(unlisted) >= 3
        if is_apart and not writes_zeros and unlisted["released"].sum() * efficiency > SURE_RECAPTURES:
            remark = "lies outside the dates of the recaptures; if none came back, add a row with 0"
            _leave_out(trials, trials.index.isin(unlisted.index), remark)


def _judge(trials: pd.DataFrame) -> None:
    _leave_out(trials, ~(trials["released"] > 0), "has no number released")
    _leave_out(trials, trials["recaptured"].isna(), "has no number recaptured")
    _leave_out(trials, trials["recaptured"] > trials["released"], "has more recaptures than releases")
    _leave_out(trials, trials["date"].isna(), "has no full date")
    used = trials[trials["weight"] > 0]
    again = used.duplicated(["id", "trap", "group", "date", "released", "recaptured"])
    _leave_out(trials, again.reindex(trials.index, fill_value=False), "repeats an earlier row")
    versions = used[~again].groupby(["id", "trap", "group", "date", "released"])["row"].transform("size")
    near = versions.index[versions > 1]
    trials.loc[near, "weight"] = 1 / versions[near]
    trials.loc[near, "remark"] = "has the date and number released of another, and shares its weight with it"


def _leave_out(trials: pd.DataFrame, which: pd.Series | np.ndarray, remark: str) -> None:
    trials.loc[which & (trials["weight"] > 0), ["weight", "remark"]] = [0.0, remark]
