"""A trap's table with its columns by role, and what the tables of one reading share."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from fielddata.account import Account
from fielddata.errors import InputError, suggest
from fielddata.numerals import coded_amounts
from fielddata.options import option
from fielddata.remarks import Remarks
from fielddata.tables import Table, name_key, name_words, read_table
from fielddata.words import listing
from smoltsim.traps.conditions import ISO_DATE, ORDER, Condition, conditions
from smoltsim.traps.roles import GROUPS, NO_SIZE, ROLES, UNKNOWN
from smoltsim.traps.schema import TableName, TrapData

MOST_TRIES = 20
NOT_CHOSEN = "not chosen by the conditions"
_FORMAT_HINT = re.compile(r"(?<=\w)[\W_]+(y(es)?[/_.]no?|t/f|1/0|0/1|mm\W?dd\W?y+|dd\W?mm\W?y+)\W*$", re.I)
_TOTAL = r"([\w ]+ |sub-?)?(totals?|sum):?|totals? .*"
# The table in which a role's column is looked for by position, if that table is given. Else it is the catch.
_HOMES = dict.fromkeys(("trial_date", "release_id", "released", "recaptured"), "trials")
_HOMES |= {"effort": "operations", "cone": "operations", "flow": "flow"}
Read = TypeVar("Read")


def plain(name: str | None) -> str:
    return name_key(_FORMAT_HINT.sub("", name or "").replace("%", "pct")).replace("#", "n")


@dataclass
class Reading:
    data: TrapData
    remarks: Remarks = field(default_factory=Remarks)
    tables: list[TrapTable] = field(default_factory=list)
    where: list[Condition] = field(default_factory=list)  # the catch's
    doubts: list[InputError] = field(default_factory=list)  # these stop an estimate, but no description
    met: set[str] = field(default_factory=set)  # keys of `columns`, and outages' conditions, that were met

    def open(self, path: Path, kind: TableName) -> TrapTable:
        key, header_row = "sheet" if kind == "catch" else f"{kind}_sheet", self.data.header_row.get(kind)
        whole = read_table(path, sheet=getattr(self.data, key), header_row=header_row, sheet_option=key)
        self.remarks.add(whole.remarks, where=path.name)
        if whole.other_sheets:  # the largest may well be that of the fish that were measured
            cause, other = f'sheet "{whole.sheet}" is taken to hold the {kind}.', whole.other_sheets[0].sheet
            remedy = f"If another does, name it, as in {option(key, other)}."
            self.remarks.warn("sheet_assumed", f"{cause} {remedy}", where=path.name)
        is_total = whole.text(whole.columns[0]).str.fullmatch(_TOTAL, case=False)
        whole = whole.without(is_total, "a total")  # or the catch is doubled
        parts = {each.name: getattr(whole, each.name) for each in fields(Table)}
        table = TrapTable(**parts, reading=self, kind=kind, source=len(self.tables))
        table.find_roles()
        for key, name in sorted(self.data.columns.items(), key=lambda choice: "." in choice[0]):
            scope, _, role = key.rpartition(".")
            home = _HOMES[role] if role in _HOMES and getattr(self.data, _HOMES[role]) else "catch"
            if scope in ("", kind) and table.choose(role, name, by_position=kind == (scope or home)):
                self.met.add(key)
        self.tables.append(table)
        return table

    def conditions_on(self, tables: Sequence[TrapTable], texts: Iterable[str]) -> list[Condition]:
        """Refuse a value that no row has, as a likely slip; warn of an exclusion that excludes nothing."""
        wanted = [replace(each, column=tables[0].pick(each.column)) for each in conditions(texts)]
        for condition in (each for each in wanted if each.test not in ORDER):
            cells = {cell for table in tables for cell in table.text(table.pick(condition.column)).unique()}
            for value in condition.values:
                if not any(map(replace(condition, values=(value,)).mentions, cells)):
                    cause = f'no row has "{value}" in column "{condition.column}".'
                    remedy = suggest(value, sorted(cells - {""}), "values")
                    if not condition.excludes:
                        raise tables[0].refusal(cause, remedy)
                    tables[0].warn("idle_condition", f"{cause} So it leaves nothing out. {remedy}")
        return wanted

    def check_columns(self, *keys: str) -> None:
        for key, name in self.data.columns.items():
            if key not in self.met and (key in keys or not keys):
                remedy = suggest(name, [c for table in self.tables for c in table.columns], "columns")
                raise InputError(f'no table has a column "{name}" to read as the {key}.', remedy)

    def omit(self, rows: pd.DataFrame, why: str) -> None:
        """Account for rows, which name their `source` table and their `row` in it."""
        for source, numbers in rows.groupby("source")["row"]:
            self.tables[source].omit(np.isin(self.tables[source].rows, numbers), why)

    @contextmanager
    def offering_a_way_on(self) -> Iterator[None]:
        """Words in place of a date or a number may be a heading or a footer, which a condition can drop."""
        try:
            yield
        except InputError as error:
            row, column = error.cell or (0, "")
            table = next((t for t in self.tables[::-1] if str(t.path) == error.file), None)
            if table and column in table.columns and table.kind != "recaptures":
                for text in filter(re.compile(r"\D+").fullmatch, table.text(column)[table.rows == row]):
                    error.remedy += f" Or leave such rows out with {table.choosing(f'{column}!={text}')}."
            raise


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrapTable(Table):
    """All subsets of one table share its roles, and the record of what was used."""

    reading: Reading
    kind: TableName
    source: int  # its place among the tables read
    by_role: dict[str, list[str]] = field(default_factory=dict)  # the surest column first
    chosen: set[str] = field(default_factory=set)  # the roles that the user gave
    omitted: dict[int, str] = field(default_factory=dict)  # why, by row
    _distinct: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, init=False)  # its own

    def find_roles(self) -> None:
        names, roles = {column: plain(column) for column in self.columns}, self.by_role
        for role, patterns in ROLES.items():
            found = dict.fromkeys(c for pattern in patterns for c in names if re.fullmatch(pattern, names[c]))
            roles[role] = [column for column in found if not self._is_a_measure(column, role)]
        letters = {re.sub("(?<=^.)[ijt12]$", "", name): [column] for column, name in names.items()}
        if {"n", "m"} <= set(letters) and ("u" in letters or self.kind == "trials"):  # as in mark-recapture
            roles.update(released=letters["n"], recaptured=letters["m"], count=letters.get("u", []))
        for column in (*self.without_role, *roles["count"]):
            coded = self.says(column, f"[wnh]|[nh]or|{UNKNOWN}").all() and self.says(column, "h|hor").any()
            if coded or (self.says(column, ".*hatch.*").any() and self.text(column).nunique() <= 6):
                roles["origin"].append(column)

    def _is_a_measure(self, column: str, role: str) -> bool:
        """A river's "stage" or a count of "wild" fish is no group, though trap 2, mile 8.3 or age 1 is."""
        is_name = role == "trap" and re.fullmatch(".*(name|id|code)|subsite", plain(column))
        if role not in GROUPS or role == "species" or is_name:
            return False
        values = self.known(column).dropna().drop_duplicates()
        code = r"-?[01]([.,]0+)?" if role == "origin" else r"\d+([.,]0+)?"
        is_code = len(values) <= 12 and values.str.fullmatch(code).all()
        return values.str.fullmatch(r"-?[\d.,]+").all() and not is_code

    def choose(self, role: str, given: str, by_position: bool) -> bool:
        """Give a role to the user's columns, if they are here: "fry+parr" names two, and "none" none."""
        names = [given] if self.find(given) else [] if given == "none" else given.split("+")
        meant = [self.meant(name) if by_position else self.find(name) for name in names]
        if len(found := [column for column in meant if column]) < len(names):
            return False
        for other in () if role.endswith("date") else self.by_role.keys() - self.chosen:
            self.by_role[other] = [column for column in self.by_role[other] if column not in found]
        self.by_role[role] = found
        self.chosen.add(role)
        return True

    def one(self, role: str) -> str | None:
        return next(iter(self.by_role[role]), None)

    @property
    def without_role(self) -> list[str]:
        taken = {column for columns in self.by_role.values() for column in columns}
        return [column for column in self.columns if column not in taken]

    def to_add(self, role: str) -> list[str]:
        """The columns whose sum is a number of fish. Two that look equally likely are not guessed between."""
        found = self.by_role[role]
        if role in self.chosen or len(found) < 2:
            return found
        surest = next(pattern for pattern in ROLES[role] if re.fullmatch(pattern, plain(found[0])))
        alike = [column for column in found if re.fullmatch(surest, plain(column))]
        if len(alike := [c for c in alike if self.says(c, ".*[1-9].*").any()] or alike[:1]) == 1:
            return alike
        # The recaptures to suggest are those of the fish released.
        own = {word for c in self.by_role["released"] if role == "recaptured" for word in name_words(c)}
        likely = max(alike, key=lambda c: (len(own & {*name_words(c)}), "total" in plain(c), len(c) > 1))
        remedy = f"Choose one, as in {self.naming(role, likely)}, or join separate groups of fish with +."
        raise self.refusal(f"several columns could hold the {role}: {listing(alike)}.", remedy)

    def says(self, column: str | None, pattern: str) -> np.ndarray:
        """Which rows' whole text matches a pattern, in any case."""
        if not column:
            return np.zeros(len(self), bool)
        if column not in self._distinct:
            self._distinct[column] = pd.factorize(self.text(column).to_numpy(object))
        (codes, cells), form = self._distinct[column], re.compile(pattern, re.IGNORECASE | re.DOTALL)
        return np.array([form.fullmatch(cell) is not None for cell in cells], bool)[codes]

    def known(self, column: str) -> pd.Series:
        """A column's text, missing where it says that nothing is known."""
        return self.text(column).where(~self.says(column, UNKNOWN))

    def days(self, column: str) -> pd.DatetimeIndex:
        times = self.times(column, date_order=self.reading.data.date_order)
        self.reading.remarks.add(times.remarks, where=self.path.name)
        return times.clock.normalize()

    def fish(self, columns: list[str]) -> np.ndarray:
        """The sum of columns of fish, NaN where all are blank or hold a code such as 9999."""
        numbers = {column: self.numbers(column) for column in columns}
        values = np.column_stack([self.blanked(c, own, coded_amounts(own)) for c, own in numbers.items()])
        for column, own in zip(columns, values.T, strict=True):
            remedy = "Correct it, or leave the cell blank if nothing was counted."
            self.refuse(column, (own < 0) | (own > 1e9), "is not a number of fish.", remedy)
        return np.where(np.isnan(values).all(axis=1), np.nan, np.nansum(values, axis=1))

    def is_about(self, condition: Condition, *roles: str) -> bool:
        return plain(condition.column) in {plain(c) for role in roles for c in self.by_role.get(role, ())}

    def holds(self, condition: Condition) -> np.ndarray:
        column, value = self.used(self.pick(condition.column), "condition"), condition.values[0]
        if condition.test in ORDER and re.fullmatch(ISO_DATE, value):
            return np.array(ORDER[condition.test](self.days(column), np.datetime64(value)))
        if condition.test in ORDER:
            return ORDER[condition.test](self.numbers(column), float(value))
        text = self.text(column)
        if condition.mentions("") and self.is_about(condition, "length", "weight"):
            text = text.mask(self.says(column, NO_SIZE), "")
        return np.array(text.isin(list(filter(condition.mentions, text.unique())))) != condition.excludes

    def all_hold(self, wanted: Iterable[Condition]) -> np.ndarray:
        mask = np.ones(len(self), bool)
        for condition in sorted(wanted, key=lambda c: c.test in ORDER):  # a row that is out may hold anything
            mask[mask] = self.subset(mask).holds(condition) if mask.any() else False
        return mask

    def sparing(self, needed: np.ndarray, read: Callable[[TrapTable], Read]) -> tuple[TrapTable, Read]:
        """Read all rows, since all help to settle the dates, but for faulty ones that are not `needed`."""
        table, said = self, dict(self.reading.remarks.said)
        for tries in range(MOST_TRIES + 1):
            try:
                return table, read(table)
            except InputError as error:
                if needed.all() or error.cell is None:
                    raise
                text = np.array(table.text(error.cell[1]))
                faulty = ~needed & np.isin(text, text[table.rows == error.cell[0]])
                gone = faulty if faulty.any() and tries < MOST_TRIES else ~needed
                table, needed = table.omit(gone, NOT_CHOSEN), needed[~gone]
                self.reading.remarks.said = dict(said)
        return table, read(table)

    def of_traps(self, traps: Sequence[str]) -> tuple[TrapTable, np.ndarray]:
        """The rows that belong to the catch's traps, and each row's trap ("" if it is not told)."""
        for column in self.by_role["trap"]:
            text = self.text(column)
            found = {value: trap for value in text.unique() if value and (trap := _same_trap(value, traps))}
            if not found or len({plain(value) for value in found}) > len(set(found.values())):
                continue
            for value in (value for value in found if plain(value) != plain(found[value])):
                self.note("trap_matched", f'"{value}" is taken to be the trap "{found[value]}".')
            keep, self.uses[column] = np.array(text.isin(list(found))), "trap"
            return self.omit(~keep, "of another trap"), np.array(text[keep].map(found), dtype=object)
        for column in () if self.kind == "recaptures" else self.by_role["trap"]:
            values = sorted(set(self.known(column).dropna()))
            if len({plain(value) for value in values}) > 1:
                like = (*difflib.get_close_matches(traps[0], values, 1), "NAME")[0]
                cause = f"this table has several traps ({listing(values)}), and none matches the catch's."
                one, every = (self.choosing(f"{column}={each}") for each in (like, "|".join(values)))
                raise self.refusal(cause, f"Choose one, as in {one}, or, if they are one trap, all: {every}.")
            if values and any(traps):
                self.warn("trap_assumed", f'"{values[0]}" is taken to be the catch\'s {listing(traps)}.')
                break
        return self, np.full(len(self), "", dtype=object)

    def used(self, column: str, use: str) -> str:
        if self.uses.get(column, "condition") == "condition":
            self.uses[column] = use
        return column

    def omit(self, mask: np.ndarray, why: str) -> TrapTable:
        """The other rows. A row is accounted for by the first reason that is given."""
        self.omitted.update({row: why for row in self.rows[mask].tolist() if row not in self.omitted})
        return self.subset(~mask)

    def accounted(self) -> Account:
        table: Table = replace(self, codes={at: c for at, c in self.codes.items() if at[0] in self.uses})
        for why in dict.fromkeys(self.omitted.values()):
            table = table.without(np.isin(table.rows, [r for r, w in self.omitted.items() if w == why]), why)
        return table.account(self.uses)

    def naming(self, role: str, name: str = "NAME") -> str:
        """The option that gives a role to a column of this table."""
        return option("columns", {role if self.kind in ("catch", role) else f"{self.kind}.{role}": name})

    def choosing(self, condition: str) -> str:
        """The option that chooses rows of this table."""
        return option("where" if self.kind == "catch" else f"{self.kind}_where", condition)

    def note(self, code: str, text: str) -> None:
        self.reading.remarks.note(code, text, where=self.path.name)

    def warn(self, code: str, text: str) -> None:
        self.reading.remarks.warn(code, text, where=self.path.name)

    def refusal(self, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, file=self.path)

    def refuse(self, column: str, wrong: np.ndarray, cause: str, remedy: str = "") -> None:
        """`cause` follows the first wrong cell, if there is one."""
        for index in np.flatnonzero(wrong):
            remedy = remedy or "Correct it, or name another column for that role."
            raise self.error(int(index), column, f'"{self.text(column).iloc[index]}" {cause}', remedy)


def _same_trap(name: str, traps: Sequence[str]) -> str:
    """The trap of that name, or of those initials: LCC is lower clear creek."""

    def initials(text: str) -> str:
        words = re.findall(r"[^\W_]+", text.casefold())
        return "".join(word[0] for word in words) if len(words) > 1 else ""

    known = [trap for trap in traps if trap]
    same = [trap for trap in known if plain(trap) == plain(name)]
    short = [trap for trap in known if plain(trap) == initials(name) or plain(name) == initials(trap)]
    return (same or short or [""])[0]
