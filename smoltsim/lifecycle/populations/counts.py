"""A population's table of spawners, smolts and returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fielddata import tidy_table
from fielddata.errors import InputError
from fielddata.tables import Table, name_key
from fielddata.words import listing
from smoltsim.lifecycle.model import Basis
from smoltsim.lifecycle.schema import PopulationSection

RECENT_YEARS = 5
_NATURAL = "nos"  # a column of natural-origin spawners alone
_NAMES = {
    "year": ("brood_year", "calendar_year", "year", "brood"),
    "spawners": ("spawners", "spawner", "escapement", _NATURAL),
    "smolts": ("smolts", "smolt", "migrants", "outmigrants"),
    "returns": ("returns", "recruits", "adult_returns"),
    "hatchery_spawners": ("hatchery_spawners", "hos"),
    "hatchery_share": ("hatchery_share", "phos"),
}
_ROWS = {"broodyear": "brood-year", "brood": "brood-year", "calendaryear": "calendar-year"}


@dataclass(frozen=True)
class Counts:
    """A brood year's row is spawners and their offspring; a calendar year's is what was counted in it."""

    path: Path
    table: Table | None  # in the order of its years; a river study's spawners come without one
    by_brood: bool
    # By year, NaN where nothing was counted: natural spawners, smolts, returns, and `parents`, which are all
    # spawners, with those from a hatchery weighed by their success.
    values: pd.DataFrame
    columns: dict[str, str]

    @property
    def are_spawners(self) -> bool:
        return _are_spawners(self.columns)

    @property
    def returns_by_brood(self) -> bool:
        return self.by_brood and not self.are_spawners

    def refuse(self, role: str, years: pd.Series, cause: str, remedy: str) -> None:
        if self.table is not None:
            wrong = years.reindex(self.values.index, fill_value=False).to_numpy()
            column = self.columns.get(role) or self.columns.get("spawners", role)
            tidy_table.refuse(self.table, column, wrong, cause, remedy)


def _are_spawners(columns: Mapping[str, str]) -> bool:
    """Whether the spawners are the only adults that were counted."""
    return columns.get("returns") in (None, columns.get("spawners"))


def read_counts(
    key: str, section: PopulationSection, basis: Basis, spawners: Mapping[int, float] | None = None
) -> Counts:
    """`spawners`, by year, take the place of a table."""
    assert section.counts
    if spawners:
        values = pd.DataFrame({"spawners": spawners}, columns=list(_NAMES)[1:], dtype=float).sort_index()
        counts = Counts(section.counts, None, False, values, {"spawners": "spawners"})
    else:
        counts = _from_table(key, section, basis)
    _part_by_origin(counts, section, basis)
    if counts.are_spawners:
        counts.values["returns"] = counts.values.spawners / (section.upstream.survival or 1)
    return counts


def _from_table(key: str, section: PopulationSection, basis: Basis) -> Counts:
    assert section.counts
    table = _own_rows(tidy_table.open_table(section.counts, basis, section.sheet), key, section.name)
    # With both stages to fit, adults alone will do.
    is_needed = {"year": True, "smolts": len(section.fitted) == 1 or bool(section.freshwater.covariates)}
    is_needed["spawners"] = "freshwater" in section.fitted or not section.initial_spawners
    columns = {}
    for role, names in _NAMES.items():
        is_needed["returns"] = "ocean" in section.fitted and "spawners" not in columns
        if stated := dict[str, str](section.columns.items()).get(role):
            columns[role] = table.require(stated)
        elif found := table.find(*names):
            columns[role] = found
        elif is_needed.get(role):
            remedy = f'Name it with columns = {{ {role} = "…" }}, among {listing(table.columns, 30)}.'
            raise InputError(f"there is no column of {role}.", remedy, file=table.path)

    year = columns.pop("year")
    named = _ROWS.get(name_key(year))
    if named and section.rows and named != section.rows:
        cause = f'the study says rows = "{section.rows}", but the column is "{year}".'
        raise InputError(cause, "Change one of them.", file=table.path)
    if "ocean" in section.fitted and (absent := [r for r in ("smolts", "returns") if r not in columns]):
        text = f"it has no column of {' or '.join(absent)}, so the fit does without. columns can name one."
        basis.note("columns_absent", text, "answer", where=table.path.name)
    if not (named or section.rows) and ("smolts" in columns or not _are_spawners(columns)):
        raise InputError(
            f'"{year}" may be the brood year, or the year in which each count was made.',
            'Beside counts, add rows = "brood-year" if the smolts and returns of a row are '
            'the offspring of its spawners, or rows = "calendar-year" if all were counted in that year.',
            file=table.path,
        )
    table, years = tidy_table.by_year(table, year)
    values = {role: tidy_table.counts(table, name, blanks=True) for role, name in columns.items()}
    by_brood = (named or section.rows) != "calendar-year"
    return Counts(table.path, table, by_brood, pd.DataFrame(values, years, list(_NAMES)[1:], float), columns)


def _part_by_origin(counts: Counts, section: PopulationSection, basis: Basis) -> None:
    """Hatchery fish that were taken for returns would hide a decline."""
    values, name, hatchery = counts.values, counts.path.name, section.hatchery
    is_natural = name_key(counts.columns.get("spawners", "")) == _NATURAL
    values["parents"] = values.spawners
    is_parted = counts.columns.keys() & {"hatchery_spawners", "hatchery_share"}
    if is_parted:
        counts.refuse("hatchery_share", values.hatchery_share > 1, "is above 1.", "Write 0.35 for 35 %.")
        if is_natural:
            odds = (values.hatchery_share / (1 - values.hatchery_share)).replace(np.inf, np.nan)
            values["spawners"] += values.hatchery_spawners.fillna(odds * values.spawners)
        cause, remedy = "is more than the row's spawners.", "Spawners must include both origins."
        counts.refuse("hatchery_spawners", values.hatchery_spawners > values.spawners, cause, remedy)
        reared = values.hatchery_spawners.fillna(values.hatchery_share * values.spawners)
        values["spawners"] -= reared
        values["parents"] = values.spawners + (hatchery.success if hatchery else 1) * reared
        origin = "natural origin" if is_natural else "both origins"
        text = f"its spawners are read as of {origin}, and its returns as natural-origin."
        basis.note("hatchery_counted", text, where=name)
        if not hatchery and reared.any():
            text = (
                "its hatchery fish are taken to have bred as well as wild ones, and none spawn in the years "
                "to come. Results count only natural-origin fish. A hatchery table changes those assumptions."
            )
            basis.warn("hatchery_ends", text, "answer", where=name)
    elif hatchery or (counts.are_spawners and "ocean" in section.fitted):
        text = (
            "All counted spawners are taken to be wild. If some came from a hatchery, the risk may be far "
            "too low. Name a table of counts that has a column hatchery_spawners or hatchery_share."
        )
        basis.warn("hatchery_uncounted", text, "answer")


def _own_rows(table: Table, key: str, name: str | None) -> Table:
    """A table of several populations has a column of their keys or names."""
    if not (column := table.find("population")):
        return table
    owners = pd.Series(tidy_table.texts(table, column))
    own = owners.map(name_key).isin([name_key(key), name_key(name or key)])
    if not own.any():
        cause = f'no row is of the population "{key}". There are: {listing(owners.unique())}.'
        raise InputError(cause, "Give the population one of these as its key or name.", file=table.path)
    return table.subset(np.asarray(own))
