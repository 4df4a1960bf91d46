"""A release's recaptures, where they stand on the rows of the days after it."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from fielddata.words import listing
from smoltsim.traps.read.table import TrapTable
from smoltsim.traps.years import DAY

RECAPTURE_DAYS = 7
CLEARLY_BETTER = 10  # in deviance


def by_release(rows: pd.DataFrame, table: TrapTable) -> pd.DataFrame:
    """A table of trials may have a row for each day of recapture, or for each day of the season."""
    day = table.find("recapture date", "recap date", "date recaptured", "recapture day")
    release = rows["released"] > 0
    named = rows["id"] != ""
    dates = rows["date"].where(release | ~named).groupby(rows["id"]).ffill()
    keys = [rows["trap"], rows["group"].where(release).ffill(), rows["id"], dates]
    first = rows.index.to_series().groupby(keys, dropna=False).transform("first")
    # Two releases of one day are told apart by their sizes.
    same = ~release | (rows["released"] == rows["released"][first].to_numpy())
    other_day = ~table.text(day).groupby(first).transform(pd.Series.duplicated).astype(bool) if day else False
    more = (first != rows.index) & same & (other_day | (named & ~release))
    if more.any():
        table.uses.update({day: "date of recapture"} if day else {})
        table.note("recaptures_added", "the recaptures on a release's several rows are added up.")
        totals = rows["recaptured"].groupby(first.where(more, rows.index)).sum(min_count=1)
        return rows[~more].assign(recaptured=totals)
    steps = np.diff(np.unique(rows["date"].dropna())) / DAY
    if named.any() or not len(steps) or np.median(steps) > 1 or release.all():
        return rows
    parts = rows.groupby(["trap", "group"] if rows["group"].all() else "trap")
    return pd.concat([with_late_recaptures(part, table) for _, part in parts])


def by_day(rows: pd.DataFrame) -> pd.DataFrame:
    """A catch table may have several rows a day, as for life stages; each fish's row may repeat the day's."""
    rows = rows.drop_duplicates(["date", "id", "released", "recaptured"])
    fish = ["released", "recaptured"]
    totals = rows.groupby(["date", "id"], dropna=False)[fish].transform("sum", min_count=1)
    return rows.assign(**{name: totals[name] for name in fish}).drop_duplicates(["date", "id"])


def with_late_recaptures(rows: pd.DataFrame, table: TrapTable) -> pd.DataFrame:
    """The releases in a diary. Marked fish go on arriving in the days after theirs."""
    rows = rows.sort_values("date", kind="stable")
    owner = _owners(rows, same_day=True)
    if not rows["date"].duplicated().any():
        # Fish let go in the evening stand on one row, and their recaptures next morning on the next.
        earlier = _owners(rows, same_day=False)
        if _misfit(rows, earlier) < _misfit(rows, owner) - CLEARLY_BETTER:
            table.note("recaptures_lag", "a day's recaptures are taken to come from earlier days' releases.")
            owner = earlier
    caught, release = rows["recaptured"] > 0, rows["released"] > 0
    if (caught & ~release & owner.notna()).any():
        table.note("late_recaptures", f"recaptures up to {RECAPTURE_DAYS} days after a release count to it.")
    if len(stray := rows["row"][caught & owner.isna()]):
        table.warn("stray_recaptures", f"rows {listing(stray)} have recaptures but no release: not used.")
    return rows[release].assign(recaptured=_totals(rows, owner))


def _owners(rows: pd.DataFrame, same_day: bool) -> pd.Series:
    """The index of the release that each row's recaptures count towards."""
    release, lag = rows["released"] > 0, int(not same_day)
    owner = rows.index.to_series().where(release).ffill().shift(lag)
    since = rows["date"] - rows["date"].where(release).ffill().shift(lag)
    return owner.where((release & same_day) | (since <= RECAPTURE_DAYS * DAY))


def _totals(rows: pd.DataFrame, owner: pd.Series) -> pd.Series:
    known = owner.dropna().astype(int)
    return rows["recaptured"][known.index].groupby(known).sum(min_count=1)


def _misfit(rows: pd.DataFrame, owner: pd.Series) -> float:
    """The Poisson deviance about one efficiency, with a price on recaptures that have no release."""
    released = rows["released"][rows["released"] > 0]
    found = _totals(rows, owner).reindex(released.index).fillna(0)
    expected = released * found.sum() / max(released.sum(), 1)
    strays = rows["recaptured"][owner.isna()].sum()
    return float(2 * special.kl_div(found, expected).sum() + CLEARLY_BETTER * strays)
