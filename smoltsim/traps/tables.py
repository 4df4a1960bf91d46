"""A trap's yearly tables as text, for the terminal and the page."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import pandas as pd

from fielddata.words import rounded

MISSING = "–"
SEED_SHARE = 1 / 8  # of an estimate's standard deviation: about as far as another seed moves it


class Worded(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def worded(columns: dict[str, pd.Series]) -> Worded:
    """Without the columns that are empty throughout."""
    kept = {name: list(column) for name, column in columns.items() if (column != MISSING).any()}
    return Worded(list(kept), [list(row) for row in zip(*kept.values(), strict=True)])


def numbers(values: pd.Series, form: str = ",.0f") -> pd.Series:
    return values.map(lambda value: MISSING if pd.isna(value) else format(value, form))


def days(years: pd.DataFrame, key: str) -> pd.Series:
    """A column of dates, or of weeks where those have no year."""
    week = key.replace("date", "week") if "date" in key else f"{key}_week"
    weeks = years.reindex(columns=[week])[week].map(lambda n: MISSING if pd.isna(n) else f"week {n:.0f}")
    return numbers(years[key], "").where(years[key].notna(), weeks)


def why_unknown(trials: pd.DataFrame) -> str:
    return "no marked fish was recaptured" if trials["weight"].any() else "there are no efficiency trials"


def catch_table(years: pd.DataFrame, totals: pd.Series) -> Worded:
    if len(years) > 1:
        whole = {**totals, "year": "all", "median_date": None, "median_week": None}
        years = pd.DataFrame([*years.to_dict("records"), whole])
    return worded(
        {
            "year": numbers(years["year"], ""),
            "first": days(years, "first"),
            "last": days(years, "last"),
            "days fished": numbers(years["days"]),
            "of them partly": numbers(years["days_partial"]).replace("0", MISSING),
            "not fished": numbers(years["days_down"] + years["days_no_record"]),
            "catch": numbers(years["catch"]),
            "median": days(years, "median_date"),
            "mean mm": numbers(years["mean_length_mm"], ".1f"),
            "mean g": numbers(years["mean_mass_g"], ".2f"),
            "trials": numbers(years["trials"]).replace("0", MISSING),
            "efficiency": numbers(years["pooled_efficiency"], ".1%"),
        }
    )


def _abundance(estimates: pd.DataFrame, level: float) -> dict[str, pd.Series]:
    fish, known = steady(estimates, level), estimates["abundance"].notna()
    return {
        "abundance": fish["abundance"].where(known, "unknown"),
        f"{level_text(level)} interval": (fish["low"] + " – " + fish["high"]).where(known, MISSING),
    }


def estimate_table(years: pd.DataFrame, level: float) -> Worded:
    columns = {"year": numbers(years["year"], ""), "catch": numbers(years["catch"])} | _abundance(
        years, level
    )
    columns["pooled Petersen"] = years["chapman"].map(fish_text)
    columns["trials"] = numbers(years["trials"].where(years["abundance"].notna()))
    columns["median date"] = days(years, "median_date")
    columns["mean g"] = numbers(years["mass_g"], ".2f")
    return worded(columns | {"bridged": numbers(years["share_bridged"], ".0%")})


def brood_rows(broods: pd.DataFrame, level: float) -> Worded:
    columns = {"brood year": numbers(broods["brood_year"], ""), "life history": broods["life_history"]}
    columns |= _abundance(broods, level) | {"median date": numbers(broods["median_date"], "")}
    return worded(columns | {"mean mm": numbers(broods["length_mm"], ".0f")})


def level_text(level: float) -> str:
    return f"{100 * level:g}%"


def fish_text(count: float, digits: int = 3) -> str:
    return f"{count:.0f}" if count < 10 ** (digits - 1) else rounded(count, digits)


def steady(estimates: pd.DataFrame, level: float) -> pd.DataFrame:
    """`abundance`, `low` and `high` as text, without the digits that another seed would change."""
    width_sd = 2 * NormalDist().inv_cdf((1 + level) / 2)
    sd_log = ((estimates["high"] + 1) / (estimates["low"] + 1)).map(math.log) / width_sd
    ends, moves_by = ("abundance", "low", "high"), SEED_SHARE * sd_log
    texts = {name: [_steady(*each) for each in zip(estimates[name], moves_by, strict=True)] for name in ends}
    return pd.DataFrame(texts, estimates.index)


def _steady(fish: float, moves_by: float) -> str:
    if not fish * moves_by > 0:
        return fish_text(fish)
    digits = math.floor(math.log10(fish)) - math.ceil(math.log10(fish * moves_by)) + 1
    return fish_text(fish, min(max(digits, 2), 3))  # one digit can be a third off
