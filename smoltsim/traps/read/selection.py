"""The fish that the user's conditions choose, and the unclassed fish that they cannot judge."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.options import option
from fielddata.words import listing
from smoltsim.traps.conditions import NOT_RECORDED, Condition
from smoltsim.traps.read.groups import MANY
from smoltsim.traps.read.table import Reading, TrapTable, plain
from smoltsim.traps.roles import ADULT, NO_SIZE, UNKNOWN

NEAR = pd.Timedelta(days=7)
TOO_MANY = 0.25  # of the catch: with more of its fish likely left out, the user must say what they are
_SHARED_BY = ("run", "stage", "length", "weight")


def warn_of_like_names(table: TrapTable) -> None:
    """A choice of "Chinook" misses the days on which a crew wrote "Chinook salmon"."""
    for condition in (c for c in table.reading.where if c.test == "=" and table.is_about(c, "species")):
        others = table.text(table.pick(condition.column))[~table.holds(condition)].unique()
        wanted = [plain(value) for value in condition.values]
        names = {other: plain(other) for other in others if len(plain(other)) > 3}
        if like := [other for other, name in names.items() if any(w in name or name in w for w in wanted)]:
            both = option("where", "|".join([str(condition), *like]))
            text = f"{condition} leaves out {listing(like)}. If they are the same fish, use {both}."
            table.reading.remarks.warn("like_names", text)


def choose_fish(rows: pd.DataFrame, table: TrapTable, is_catch: np.ndarray) -> pd.DataFrame:
    """Add `chosen`; and for `unclassed` fish, the condition that cannot judge them and the likely `share`.

    `is_catch` is false for rows that no condition can bring in, such as recaptures.
    """
    where, shape = table.reading.where, (len(table.reading.where), len(table))
    holds = np.array([table.holds(condition) for condition in where], bool).reshape(shape)
    unknown = np.array([_cannot_judge(condition, table) for condition in where], bool).reshape(shape)
    possible = is_catch & (holds | unknown).all(axis=0)
    # != keeps a blank. But a length of 0 is no length, and not under 50.
    keeps = np.array([condition.excludes for condition in where], bool)[:, None]
    unclassed, share = np.full(len(table), None), np.full(len(table), np.nan)
    young = is_catch & ~table.says(table.one("stage"), ADULT)
    doubtful = possible & unknown.any(axis=0) & np.array(rows["count"] > 0)
    for pattern in np.unique(unknown[:, doubtful], axis=1).T if doubtful.any() else ():
        these = doubtful & (unknown == pattern[:, None]).all(axis=0)
        asked = [where[index] for index in np.flatnonzero(pattern)]
        unclassed[these] = min(asked, key=lambda condition: condition.excludes)
        if all(table.is_about(condition, *_SHARED_BY) for condition in asked):
            classed = young & ~unknown.any(axis=0) & holds[~pattern].all(axis=0)
            share[these] = _shares(rows.assign(meets=holds.all(axis=0)), these, classed)
    return rows.assign(chosen=possible & (~unknown | keeps).all(axis=0), unclassed=unclassed, share=share)


def _cannot_judge(condition: Condition, table: TrapTable) -> np.ndarray:
    if not (table.is_about(condition, "species", *_SHARED_BY) or "origin" in plain(condition.column)):
        return np.zeros(len(table), bool)  # a blank in a column of marks or clips means "none"
    is_size = table.is_about(condition, "length", "weight")
    blank = table.says(table.pick(condition.column), NO_SIZE if is_size else UNKNOWN)
    if condition.names:
        return blank & ~table.holds(condition)  # it may name them on purpose
    return blank & table.holds(condition) if condition.excludes else blank


def _shares(rows: pd.DataFrame, these: np.ndarray, classed: np.ndarray) -> np.ndarray:
    """The share that `meets` of the classed fish of the same trap and groups, on that day or the nearest."""
    keys = ["trap", *(key for key in rows if key.startswith(("species:", "run:", "origin:", "stage:")))]
    groups = rows[keys].astype("string").fillna("").apply(lambda column: column.str.casefold())
    classed = classed & np.array((rows["count"] > 0) & rows["date"].notna())
    share = pd.Series(np.nan, rows.index[these])
    for values, own in groups[these & np.array(rows["date"].notna())].groupby(keys):
        told = np.array(values, dtype=object) != ""
        fish = rows[classed & (groups.to_numpy() == np.array(values, dtype=object))[:, told].all(axis=1)]
        met, total = (n.groupby(fish["date"]).sum() for n in (fish["count"] * fish["meets"], fish["count"]))
        if len(daily := met / total):
            nearest = daily.reindex(rows["date"][own.index], method="nearest", tolerance=NEAR)
            share[own.index] = np.array(nearest)
    return share.to_numpy()


def settle_unclassed(rows: pd.DataFrame, reading: Reading) -> None:
    """Share those fish out if that was asked for, and say what became of them."""
    doubtful = rows["unclassed"].notna()
    if reading.data.share_plus_counts and (shared := doubtful & rows["share"].notna()).any():
        fish, part = rows["count"][shared].sum(), (rows["count"] * rows["share"])[shared]
        rows.loc[shared, "count"] = part
        rows.loc[shared, ["chosen", "sized"]] = [True, 0.0]
        doubtful &= ~shared
        text = f"{fish:,.0f} unclassed fish are divided as the day's others are, and {part.sum():,.0f} count."
        reading.remarks.note("unclassed_shared", text)
    kept = rows["count"][rows["chosen"]].sum()
    if len(lost := rows[doubtful & ~rows["chosen"]]):
        _remark_on_lost(lost, kept, reading)
    rows = rows[doubtful & rows["chosen"]]
    if (others := (rows["count"] * (1 - rows["share"])).sum()) > MANY * kept:
        reading.remarks.warn(
            "unclassed_kept",
            f"{rows['count'].sum():,.0f} fish are kept only because they were not classed "
            f"({listing(rows['unclassed'].unique())}), so the catch may be too high. "
            f"{_sharing(kept - others)}{_if_others(rows['unclassed'].iloc[0])}",
        )


def _remark_on_lost(lost: pd.DataFrame, kept: float, reading: Reading) -> None:
    fish, shared = lost["count"].sum(), (lost["count"] * lost["share"]).sum(min_count=1)
    by = lost.groupby("unclassed", sort=False)["count"].sum().sort_values(ascending=False).index
    cause = f"{fish:,.0f} fish are left out only because they were not classed or measured ({listing(by)})"
    if fish <= MANY * kept:
        return reading.remarks.note("unclassed_lost", f"{cause}.")
    remedy = f"use {option('where', f'{by[0]}|{NOT_RECORDED}')}" if by[0].test == "=" else f"drop {by[0]}"
    cause += (
        f", and {kept:,.0f} are kept. If they are plus-counts of the same fish, the catch and the "
        f"abundance are too low: there may be up to {(fish + kept) / max(kept, 1):.3g} times as many."
    )
    remedy = f"To count them all, {remedy}. {_if_others(by[0])}"
    remedy = _sharing(kept + shared) + remedy if shared >= 0 else remedy
    reading.remarks.warn("unclassed_lost", f"{cause} {remedy}")
    if (shared if shared >= 0 else fish) > TOO_MANY * kept:
        reading.doubts.append(InputError(cause, remedy, file=reading.data.catch[0]))


def _sharing(catch: float) -> str:
    share = option("share_plus_counts", True)
    return f"If each day's classed fish were picked at random, add {share}, for a catch of {catch:,.0f}. "


def _if_others(condition: Condition) -> str:
    return f"If they are other fish, add {option('where', f'{condition.column}!={NOT_RECORDED}')}."
