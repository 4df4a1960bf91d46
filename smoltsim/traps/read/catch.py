"""Catch tables, with a row per fish, per day or per week, or a column per year, as one list of rows."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.options import option
from fielddata.words import listing
from smoltsim.traps.conditions import Condition
from smoltsim.traps.read import repeats
from smoltsim.traps.read.counts import row_fish, tallied
from smoltsim.traps.read.dates import Dates, dates_by_column, row_dates, year_columns
from smoltsim.traps.read.groups import Mixture, find_mixtures, group_columns
from smoltsim.traps.read.operations import DOWN, FISHING, PLAIN_VISIT, row_states, warn_of_noted_outages
from smoltsim.traps.read.selection import choose_fish, settle_unclassed, warn_of_like_names
from smoltsim.traps.read.table import NOT_CHOSEN, Reading, TrapTable, plain
from smoltsim.traps.roles import ADULT, YES

SHORTEST_MM = 15.0
MOST_UNDATED = 0.25  # of the fish
_ABOUT_FISH = ("species", "run", "origin", "stage", "length", "weight", "count", "capture", "recaptured")
_BROOD = r"brood\W?_?(year|yr)?|by"
_OF_FISH = r"brood(year|yr)?|by|dead|mort(ality)?|sex|mark.*|.*length.*"


@dataclass(frozen=True)
class CatchRows:
    """`rows` has every row of the chosen traps; `chosen` marks those whose `count` is catch."""

    rows: pd.DataFrame
    dates: Dates
    traps: list[str]
    mixtures: list[Mixture]
    where_visits: list[Condition]  # the conditions that pick places and times, not fish
    with_trials: list[tuple[TrapTable, pd.Series]]  # the catch tables that hold trials, and their dates


def read_catch(reading: Reading) -> CatchRows:
    tables = [reading.open(path, "catch") for path in reading.data.catch]
    where = reading.where = reading.conditions_on(tables, reading.data.where)
    # A condition on fish leaves a zero on a day of other fish; one on place or time leaves nothing.
    places = [c for c in where if not tables[0].is_about(c, *_ABOUT_FISH)]
    places = [c for c in places if not re.fullmatch(_OF_FISH, plain(c.column))]
    parts, datings, with_trials = [], [], []
    for table in tables:
        warn_of_like_names(table)
        if year_columns(table) and "count" not in table.chosen:
            rows, dates = _wide_rows(table)
        else:
            rows, dates = table.sparing(table.all_hold(where), lambda table: _long_rows(table, places))[1]
            chosen, released = rows[rows["chosen"]], table.one("released")
            if repeats.holds_trials(table):
                with_trials.append((table.subset(np.isin(table.rows, chosen["row"])), chosen["date"]))
            elif not (reading.data.trials or repeats.is_flag(table, released) or table.one("recaptured")):
                remedy = f"Name their column with {table.naming('recaptured')}; join several with +."
                table.warn(
                    "releases_unused", f'"{released}" is not used, since no column has recaptures. {remedy}'
                )
        parts.append(_dated(rows.assign(source=table.source), table))
        datings.append(dates)
    if len({(dates.weekly, dates.yearless) for dates in datings}) > 1:
        raise InputError("some catch files are by week and others by date.", "Read them one kind at a time.")
    rows = pd.concat(parts, ignore_index=True)
    if not (rows["chosen"] & rows["count"].notna()).any():
        cause = f"no row has a count{f' and meets {listing(where)}' if where else ''}."
        why = listing(dict.fromkeys(tables[0].omitted.values()))
        raise tables[0].refusal(cause, f"Check the file, and any conditions. Rows left out: {why or 'none'}.")
    _tidy(rows, reading)
    if "unclassed" in rows:
        settle_unclassed(rows, reading)
    reading.omit(rows[~rows["chosen"]], NOT_CHOSEN)
    lengths = np.array(rows["days"]) if "days" in rows else None
    dates = replace(datings[0], days=pd.DatetimeIndex(rows["date"]), lengths=lengths)
    traps = list(rows["trap"].unique())
    return CatchRows(rows, dates, traps, find_mixtures(rows, tables[0]), places, with_trials)


def fish_to_age(rows: pd.DataFrame) -> pd.DataFrame:
    """Measured fish stand for the day's others of their run and stage, since crews sample those apart."""
    fish = rows[rows["chosen"] & (rows["count"] > 0)]
    measured = fish["sized"].where(fish["length_mm"].notna()).fillna(0.0)
    labels = fish.filter(regex="^(run|stage):").astype("string").fillna("")
    alike = [fish["date"], *(labels[key].str.casefold() for key in labels)]
    times = fish["count"].groupby(alike).transform("sum") / measured.groupby(alike).transform("sum")
    years = fish.filter(regex=f"(?i)^other:({_BROOD})$")
    return fish[["date", "length_mm"]].assign(
        brood_year=pd.to_numeric(years.iloc[:, 0], errors="coerce") if years.size else np.nan,
        measured=measured,
        count=(measured * times).fillna(fish["count"]),
    )


def _long_rows(table: TrapTable, places: list[Condition]) -> tuple[pd.DataFrame, Dates]:
    dates, here, where = row_dates(table), table.all_hold(places), table.reading.where
    _warn_of_days_lost(table, dates.days, places)
    table, days, trap = table.omit(~here, NOT_CHOSEN), dates.days[here], table.one("trap")
    traps = table.known(trap).fillna("").to_numpy() if trap else ""
    per_visit = not pd.DataFrame({"date": days, "trap": traps}).duplicated().mean() > 0.2
    rows = row_fish(table, per_visit).join(row_states(table, visits=per_visit))
    rows = rows.assign(date=days, trap=traps).join(group_columns(table))
    if dates.lengths is not None:
        rows["days"] = dates.lengths[here]
    flag = table.one("estimated")
    rows["estimated"] = repeats.flagged(table, flag, YES, "estimate or not") & repeats.is_flag(table, flag)
    rows.loc[rows["down"] | rows["estimated"], "state"] = DOWN
    wanted, is_catch = table.all_hold(where), np.ones(len(table), bool)
    asked = any(c.names and table.is_about(c, "stage") for c in where)
    for why, found in (
        ("estimates, not catch", np.array(rows["estimated"])),
        ("recaptures", repeats.recaptures(table, per_visit)),
        ("adults", table.says(None if asked else table.one("stage"), ADULT)),
        ("the id of an earlier row", repeats.listed_again(table, wanted)),
        ("the tag of an earlier row", None),  # of those that are left
    ):
        is_catch &= ~(repeats.tagged_before(table, rows, wanted & is_catch) if found is None else found)
        table.omit(wanted & ~is_catch, why)
    times = repeats.times_listed(table, rows, wanted & is_catch)
    rows = rows.assign(count=rows["count"] / times, sized=rows["sized"] / times, times=times)
    if per_visit:
        warn_of_noted_outages(table, np.array((rows["state"] == FISHING) & (rows["count"] == 0)))
    return choose_fish(rows, table, is_catch), dates


def _wide_rows(table: TrapTable) -> tuple[pd.DataFrame, Dates]:
    labels = [column for column in table.columns if column not in year_columns(table)]
    worded = (column for column in labels if table.says(column, r"\w+[-/. ]\w+.*").any())
    label = table.one("week") or table.one("day_of_year") or table.one("date") or next(worded, None)
    if not label:
        remedy = 'Add days such as 22-Feb, or a column named "week" or "doy".'
        raise table.refusal("it has a column for each year, but none for the day.", remedy)
    numbered = [column for column in labels if column != label and table.says(column, r"\d+").any()]
    if unread := [column for column in numbered if "total" not in plain(column)]:
        table.warn("columns_unread", f"columns not named for a year are not read: {listing(unread)}.")
    table = table.omit(~table.all_hold(table.reading.where), NOT_CHOSEN)
    table = table.omit(table.says(table.used(label, "day"), ""), "no date")
    years = dates_by_column(table, label)
    parts = [tallied(table, [column]).assign(date=years[column].days, row=table.rows) for column in years]
    rows = pd.concat(parts).join(group_columns(table)).reset_index(drop=True)
    rows = rows.assign(state=np.where(rows["down"], DOWN, FISHING), chosen=True, estimated=False, times=1)
    rows = rows.assign(length_mm=np.nan, weight_g=np.nan, sized=0.0, flow=np.nan, trap="", **PLAIN_VISIT)
    return rows, next(iter(years.values()))


def _warn_of_days_lost(table: TrapTable, days: pd.Index, places: list[Condition]) -> None:
    """A condition on an unknown column may pick a place, or a kind of fish of which none came that day."""
    for condition in () if table.reading.data.operations else places:
        if (column := table.pick(condition.column)) in table.without_role:
            holds = table.holds(condition)
            lost = days[~holds].difference(days[holds]).dropna()
            if len(lost) and days[~holds].isin(days[holds]).any():
                cause = f"{len(lost):,} dates have only rows that {condition} omits, and count as not fished."
                remedy = f"If it picks kinds of fish, add {table.naming('stage', column)} to make them zeros."
                table.warn("days_lost", f"{cause} {remedy}")


def _dated(rows: pd.DataFrame, table: TrapTable) -> pd.DataFrame:
    """Leave out rows with no date, and those of no trap in a table that names its traps."""
    lost = rows["date"].isna() | ((rows["trap"] == "") & (rows.loc[rows["trap"] != "", "trap"].nunique() > 1))
    fish = rows[lost & rows["chosen"] & (rows["count"] > 0)]
    undated = fish[fish["date"].isna()]
    if len(undated) > 1 and undated["count"].sum() > MOST_UNDATED * rows["count"][rows["chosen"]].sum():
        cause = f"{undated['count'].sum():,.0f} fish have no date (rows {listing(undated['row'], 5)})."
        raise table.refusal(cause, "If a date stands only on its day's first row, fill it down.")
    if len(fish):
        cause = f"{fish['count'].sum():,.0f} fish have no valid date or no trap, and are left out"
        table.warn("undated_fish", f"{cause} (rows {listing(fish['row'], 5)}).")
    table.reading.omit(rows[~rows["row"].isin(rows["row"][~lost])], "no date, or no trap")
    return rows[~lost]


def _tidy(rows: pd.DataFrame, reading: Reading) -> None:
    """Name the traps alike, drop sizes that no young salmon has, and warn of what looks counted twice."""
    names, remarks, longest = rows["trap"].unique(), reading.remarks, reading.data.max_length_mm
    spelling = {name.casefold(): name for name in sorted(filter(None, names), reverse=True)}
    only = next(iter(spelling.values())) if len(spelling) == 1 else ""
    rows["trap"] = rows["trap"].map({name: spelling.get(name.casefold(), only) for name in names})
    fish = rows[rows["chosen"] & (rows["count"] > 0)]
    if overlap := (fish.groupby(["date", "trap"])["source"].nunique() > 1).sum():
        cause = f"The catch files overlap on {overlap:,} dates, and their fish are added together."
        remarks.warn("files_overlap", f"{cause} That is right only if they hold different fish.")
    if ((fish["count"] * fish["times"]).round(6) % 1 > 0).any():
        remarks.warn("fractions", "Some counts are not whole numbers. Give the fish caught, not estimates.")
    odd = (rows["length_mm"] < SHORTEST_MM) | (rows["length_mm"] > longest)
    if count := odd[fish.index].sum():
        say = remarks.warn if count > 0.02 * fish["length_mm"].count() else remarks.note
        cause = f"{count:,} lengths outside {SHORTEST_MM:g}–{longest:g} mm are ignored; the fish still count."
        say("odd_lengths", f"{cause} Lengths are read as mm; {option('max_length_mm')} moves the limit.")
    rows.loc[odd, ["length_mm", "weight_g"]] = np.nan
