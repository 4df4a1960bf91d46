"""A tidy table's columns, checked as they are read: counts, shares, years, names and full grids."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from fielddata.errors import InputError, suggest
from fielddata.numerals import MISSING_CODES, is_code, is_outsize_code, reads_two_ways
from fielddata.remarks import Remarks
from fielddata.tables import Table, read_table
from fielddata.words import listing

STRAY_SDS, SD_PER_MAD = 6, 1.4826
SUFFIXES = (".csv", ".csv.gz", ".tsv", ".txt", ".xlsx", ".xls")
_NO_NAME = ("NA", "N/A", "#N/A", "NaN", "NULL")  # as R and Excel write it
_YES, _NO = ("1", "1.0", "true", "yes"), ("0", "0.0", "false", "no", "")
_CODED = "looks like a code for a missing value."


def find_table(folder: Path, name: str) -> Path | None:
    """The folder's file of this name, in any case and any form of table."""
    found = sorted(path for path in folder.glob("*") if path.name.lower() in [name + end for end in SUFFIXES])
    if len(found) > 1:
        cause = f'the table "{name}" is here twice: {listing(path.name for path in found)}.'
        raise InputError(cause, "Remove one.", file=folder)
    return found[0] if found else None


def open_table(path: Path, remarks: Remarks, sheet: str | None = None) -> Table:
    table = read_table(path, sheet=sheet)
    remarks.files.append(path)
    remarks.add(table.remarks, path.name)
    return table


def refuse(table: Table, name: str | None, wrong: np.ndarray, cause: str, remedy: str) -> None:
    """An error at the first wrong row, if there is one. `cause` follows the column's cell, as written."""
    if not wrong.any():
        return
    index, column = int(np.argmax(wrong)), name and table.require(name)
    if column:
        cell = table.text(column).iloc[index]
        cause = f'"{cell}" {cause}' if cell else f"this cell {cause}"
    if wrong.sum() > 1:
        cause += f" {wrong.sum():,} rows are like this."
    raise table.error(index, column, cause, remedy)


def numbers(table: Table, name: str, *, blanks: bool = False) -> np.ndarray:
    values = table.numbers(table.require(name))
    if not blanks:
        refuse(table, name, np.isnan(values), "has no value.", "Fill it in.")
    return values


def within(
    table: Table, name: str, low: float = -math.inf, high: float = math.inf, *, blanks: bool = False
) -> np.ndarray:
    """Amounts from `low` to `high`."""
    values = numbers(table, name, blanks=blanks)
    refuse(table, name, values < low, "is out of range.", f"It must be at least {low:g}.")
    refuse(table, name, values > high, "is out of range.", f"It must be at most {high:g}.")
    refuse(table, name, is_outsize_code(values), _CODED, _instead_of_a_code(blanks))
    return values


def _instead_of_a_code(blanks: bool) -> str:
    return "Leave the cell empty." if blanks else "Give the value."


def strays(values: np.ndarray) -> np.ndarray:
    """Which lie far from the rest, by a spread that they cannot widen. None do if most values are alike."""
    known = values[~np.isnan(values)]
    if not known.size or not (spread := SD_PER_MAD * np.median(np.abs(known - np.median(known)))):
        return np.zeros(len(values), dtype=bool)
    return np.abs(values - np.median(known)) > STRAY_SDS * spread


def measures(table: Table, name: str, *, blanks: bool = False) -> np.ndarray:
    """Numbers of any sign, among which a code for "missing" would pass for a value."""
    values = numbers(table, name, blanks=blanks)
    coded = is_code(values) | (np.isin(values, MISSING_CODES) & strays(values))
    refuse(table, name, coded, _CODED, _instead_of_a_code(blanks))
    return values


def counts(table: Table, name: str, *, blanks: bool = False) -> np.ndarray:
    values = numbers(table, name, blanks=blanks)
    remedy = "Correct it, or leave the cell empty if nothing was counted." if blanks else "Correct it."
    refuse(table, name, values < 0, "is negative, and a count cannot be.", remedy)
    refuse(table, name, is_outsize_code(values), _CODED, remedy)
    if table.separator not in (",", ""):  # 1.185 may well be a temperature, but hardly so many fish
        written = table.text(table.require(name))[~np.isnan(values)]
        is_unsure = (values < 1000) & all(map(reads_two_ways, written))
        refuse(table, name, is_unsure, "may have a thousands mark.", "Write whole numbers, with no marks.")
    return values


def positive(table: Table, name: str, *, blanks: bool = False) -> np.ndarray:
    values = numbers(table, name, blanks=blanks)
    refuse(table, name, values <= 0, "is not above 0.", "Correct it.")
    return values


def shares(table: Table, name: str) -> np.ndarray:
    values = numbers(table, name)
    cause, remedy = "is not a survival or a share, which lie from 0 to 1.", "Write 0.35 for 35 %."
    refuse(table, name, (values < 0) | (values > 1), cause, remedy)
    return values


def whole(table: Table, name: str, low: float = -math.inf, high: float = math.inf) -> np.ndarray:
    values = numbers(table, name)
    refuse(table, name, values != np.round(values), "is not a whole number.", "Correct it.")
    remedy = f"It must be from {low:g} to {high:g}."
    refuse(table, name, (values < low) | (values > high), "is out of range.", remedy)
    return values.astype(np.int64)


def by_year(table: Table, name: str = "year") -> tuple[Table, np.ndarray]:
    """The table in the order of its years, and those years: each once, and none missing."""
    column, years = name, whole(table, name)
    refuse(table, column, (years < 1000) | (years > 9999), "is not a year.", "Write it in full, as in 2015.")
    refuse(table, column, pd.Index(years).duplicated(), "stands twice.", "Keep one row for each year.")
    order = np.argsort(years)
    table, years = table.subset(order), years[order]
    if missing := np.setdiff1d(np.arange(years[0], years[-1]), years).tolist():
        raise table.error(
            int(np.searchsorted(years, missing[0])),
            column,
            f"there is a gap in the years: no row for {listing(missing)}.",
            "Add a row for each such year, and leave its cells empty where nothing was measured.",
        )
    return table, years


def grid(table: Table, keys: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The row for each combination of keys, given as name: (its column, the values wanted).

    Rows with other values are passed over. A combination that is missing or repeated is refused.
    """
    shape = tuple(len(wanted) for _, wanted in keys.values())
    codes = np.array([pd.Index(wanted).get_indexer(pd.Index(column)) for column, wanted in keys.values()])
    used = np.flatnonzero((codes >= 0).all(axis=0))
    cells = np.ravel_multi_index(tuple(codes[:, used]), shape)

    def named(cell: int) -> str:
        values = (
            wanted[at] for (_, wanted), at in zip(keys.values(), np.unravel_index(cell, shape), strict=True)
        )
        texts = (value if isinstance(value, str) else f"{value:.10g}" for value in values)
        return ", ".join(f"{name} {text}" for name, text in zip(keys, texts, strict=True) if text)

    if (again := np.flatnonzero(pd.Index(cells).duplicated())).size:
        cause = f"this is a second row for {named(cells[again[0]])}."
        raise table.error(used[again[0]], None, cause, "Keep one.")
    rows = np.full(math.prod(shape), -1)
    rows[cells] = used
    if (absent := np.flatnonzero(rows < 0)).size:
        more = f" ({absent.size:,} rows are missing in all)" if absent.size > 1 else ""
        raise InputError(f"there is no row for {named(absent[0])}{more}.", "Add it.", file=table.path)
    return rows.reshape(shape)


def once(table: Table, keys: Mapping[str, np.ndarray], remedy: str = "Keep one of them.") -> None:
    """Refuse two rows with the same keys, given as column: its values."""
    group = pd.DataFrame(keys).groupby(list(keys)).ngroup()
    if (again := group.duplicated().to_numpy()).any():
        index = int(np.argmax(again))
        first = table.rows[np.argmax(group == group[index])]
        refuse(table, None, again, f"this repeats row {first}: {described(table, index, *keys)}.", remedy)


def described(table: Table, index: int, *names: str) -> str:
    return ", ".join(f'{name} "{table.text(name).iloc[index]}"' for name in names)


def texts(table: Table, name: str, *, blanks: bool = False) -> np.ndarray:
    values = table.text(table.require(name)).to_numpy(dtype=object)
    if blanks:
        return np.where(np.isin(values, _NO_NAME), "", values)
    refuse(table, name, values == "", "is empty.", "Fill it in.")
    return values


def flags(table: Table, name: str) -> np.ndarray:
    words = [text.lower() for text in texts(table, name, blanks=True)]
    refuse(table, name, ~np.isin(words, _YES + _NO), "is neither 1 nor 0.", "Write 1 or 0.")
    return np.isin(words, _YES)


def names(table: Table, name: str) -> list[str]:
    """The names that this table defines: each once, whatever its case."""
    values = texts(table, name)
    once(table, {name: np.array([text.casefold() for text in values], dtype=object)})
    return values.tolist()


def places(table: Table, name: str, known: Sequence[str], what: str, remedy: str = "") -> np.ndarray:
    """Each row's place among the `known` names, whatever its case. `what` is as in "a season"."""
    values, place = texts(table, name), {each.casefold(): at for at, each in enumerate(known)}
    found = np.array([place.get(text.casefold(), -1) for text in values], dtype=np.int64)
    if (found < 0).any():
        remedy = remedy or suggest(values[np.argmax(found < 0)], known, f"{name}s")
        refuse(table, name, found < 0, f"is not {what}.", remedy)
    return found
