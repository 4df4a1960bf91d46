"""The one table reader: a CSV, text or .xlsx file in any ordinary form, as text, numbers or dates."""

from __future__ import annotations

import dataclasses
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from fielddata import numerals
from fielddata.account import Account, ColumnUse, LeftOut
from fielddata.cells import GAP, Grid, coded, read_grids
from fielddata.dates import DateError, Times, parse_times
from fielddata.errors import InputError, in_file, suggest
from fielddata.header import Layout, find_layouts
from fielddata.options import option
from fielddata.remarks import Remarked, Remarks
from fielddata.words import listing

Words = Collection[str]
_FEW = 8  # so many columns are cut from the lines one by one; for more, all the cells are taken apart
_ORDER_SAID = re.compile(r"(?i)\b(m+\Wd+\Wy+|d+\Wm+\Wy+|y+\Wm+\Wd+)\b")  # as in "Date (MM/DD/YYYY)"
_NO_NUMBER = "is not a number.", "Write a plain number, or leave the cell empty if there is none."
_TWO_WAYS = "may have a decimal mark or a thousands mark.", "Save it with decimal points and no other marks."


def name_key(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", numerals.tidy(name).casefold()) or name.strip()


def name_words(name: str) -> list[str]:
    """The lower-case words of a name such as "WaterTemp_C" or "Temp, °C"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", numerals.tidy(name))
    return re.findall(r"[^\W\d_]+|\d+|%", spaced.lower())


@dataclass(frozen=True, eq=False, repr=False)
class Table(Remarked):
    """Cells are kept as text until a column is asked for, so an odd column that nobody needs does no harm."""

    path: Path
    columns: list[str]  # an unnamed one is "column 1", and a repeated one "name [2]"
    lines: np.ndarray  # a text for each row, with GAP between its cells
    rows: np.ndarray  # each data row's number in the file
    preamble: list[str]
    units: dict[str, str]
    remarks: Remarks
    separator: str
    sheet: str | None
    other_sheets: tuple[Table, ...] = ()  # of its workbook, which have other columns
    left_out: tuple[LeftOut, ...] = ()
    empty: tuple[int, ...] = ()  # the positions in the file, from 0, of columns with no name and no value
    # The rows of each code met so far, by column. All subsets of a table share it.
    codes: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)
    roles: Mapping[str, str] = field(default_factory=dict)  # the user's own columns, which `find` prefers
    uses: dict[str, str] = field(default_factory=dict)  # what columns have been used as; shared too

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def cells(self) -> np.ndarray:
        """Rows × columns of text, as written."""
        cells = np.array(GAP.join(self.lines).split(GAP) if len(self) else [], dtype=object)
        return np.delete(cells.reshape(len(self), len(self.columns) + len(self.empty)), self.empty, axis=1)

    def find(self, *names: str) -> str | None:
        """The column with the first of these names, ignoring case, spaces and punctuation."""
        if names and names[0] in self.roles:
            return self.roles[names[0]]
        for name in names:
            if matches := self._by_key.get(name_key(name)):
                found = name if name in matches else matches[0]
                if f"{found} [2]" in self._at and not self.text(found).equals(self.text(f"{found} [2]")):
                    raise self.refusal(f'two columns are named "{found}", and they differ.', "Rename one.")
                return found
        return None

    def require(self, *names: str, role: str = "") -> str:
        if found := self.find(*names):
            return found
        cause = f"there is no column for {role}." if role else f'there is no column "{names[0]}".'
        wanted = " or ".join(f'"{name}"' for name in names[:3])
        raise self.refusal(cause, f"Name it {wanted}. The columns are: {listing(self.columns, 30)}.")

    def use(self, role: str, *names: str) -> str | None:
        """As `find`, for a column that the account is to show in this role."""
        if found := self.find(*names):
            self.uses[found] = role
        return found

    def meant(self, given: str | int) -> str | None:
        """The column that a user means: by its name, or by its position from 1, as 3 or "column 3"."""
        # Where sites or years head the columns, a bare number is a name.
        bare = "" if any(map(str.isdigit, self.columns)) else "?"
        at = re.fullmatch(rf"(?i)(?:column ?){bare}(\d{{1,6}})", str(given).strip())
        return self.find(str(given)) or (self._numbered.get(int(at[1])) if at else None)

    def pick(self, given: str | int) -> str:
        if found := self.meant(given):
            return found
        raise self.refusal(f'there is no column "{given}".', suggest(given, self.columns, "columns"))

    def text(self, column: str) -> pd.Series:
        """A column's trimmed text; "" where it is blank."""
        codes, texts = coded(self._column(column))
        clean = [unicodedata.normalize("NFC", text).replace("\xa0", " ").strip() for text in texts]
        return pd.Series(np.array(clean, dtype=object)[codes], name=column, dtype=str)

    def labels(self, column: str) -> pd.Series:
        """As `text`, but with the commonest spelling for "Alder", "ALDER" and "alder.", or 12 and 12.0."""
        texts, usual, spellings = self.text(column), dict[str, str](), {}
        for text in texts.value_counts().index:
            short = re.sub(r"^(\d+)\.0$", r"\1", text)
            key = " ".join(numerals.tidy(short).casefold().rstrip(".").split())
            spellings[text] = usual.setdefault(key, short)
        return texts.map(spellings)

    def numbers(self, column: str, *, missing: Words = (), units: Words = ()) -> np.ndarray:
        """A column as floats; NaN where it is blank, NA or one of the lower-case words in `missing`.

        A unit may follow a number if the column's name has it too, or if it is in `units`.
        """
        return self.number_matrix([column], missing=missing, units=units)[:, 0]

    def number_matrix(self, columns: Sequence[str], *, missing: Words = (), units: Words = ()) -> np.ndarray:
        """Rows × columns of floats, read as `numbers` reads one column."""
        columns = [self._named(column) for column in columns]
        if self.separator in (",", "") and len(self) and (plain := self._plain_numbers(columns)) is not None:
            return plain
        codes, texts = coded(itertools.chain.from_iterable(zip(*map(self._column, columns), strict=True)))
        pairs = [numerals.split_unit(numerals.signed(text)) for text in texts]
        decimal = self._decimal_mark([numeral for numeral, _ in pairs])
        allowed = {*units, *name_words(f"{columns[0]} {self.units.get(columns[0], '')}")}
        allowed |= {"%"} if allowed & {"pct", "percent"} else set()
        values = np.full(len(texts), np.nan)
        for code, (text, (numeral, unit)) in enumerate(zip(map(str.strip, texts), pairs, strict=True)):
            if (word := text.lower()) in numerals.MISSING or word in missing:
                for at, column in enumerate(columns if word in numerals.NO_READING else ()):
                    self._note(column, text, codes[at :: len(columns)] == code)
                continue
            is_allowed = not unit or set() < set(name_words(unit)) <= allowed
            if not is_allowed or (number := numerals.number(numeral, decimal)) is None:
                index, position = divmod(int(np.argmax(codes == code)), len(columns))
                cause, remedy = _TWO_WAYS if is_allowed and numerals.reads_two_ways(numeral) else _NO_NUMBER
                raise self.error(index, columns[position], f'"{text}" {cause}', remedy)
            values[code] = number
        return values[codes].reshape(len(self), len(columns))

    def times(self, column: str, time_column: str | None = None, *, date_order: str | None = None) -> Times:
        """A column of dates or stamps, with the time of day from `time_column` if it stands apart."""
        of_day = list(self._column(time_column)) if time_column else None
        try:
            return parse_times(list(self._column(column)), of_day, date_order)
        except DateError as error:
            if not date_order and (said := _ORDER_SAID.search(f"{column} {self.units.get(column)}")):
                return self.times(column, time_column, date_order=said[0])
            at_fault = time_column if error.in_time else column
            raise self.error(error.index, at_fault, error.cause, error.remedy) from None

    def times_of_day(self, column: str) -> pd.TimedeltaIndex:
        """A column of clock times, as time since midnight; zero where blank."""
        try:
            return parse_times(["1970-01-01"] * len(self), list(self._column(column))).clock - pd.Timestamp(0)
        except DateError as error:
            raise self.error(error.index, column, error.cause, error.remedy) from None

    def subset(self, mask: np.ndarray | pd.Series | Sequence[bool] | slice) -> Self:
        """The rows where `mask` is true; they keep their numbers in the file."""
        chosen = mask if isinstance(mask, slice) else np.asarray(mask)
        part = dataclasses.replace(self, lines=self.lines[chosen], rows=self.rows[chosen])
        if "cells" in vars(self):
            vars(part)["cells"] = self.cells[chosen]
        return part

    def refusal(self, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, file=self.path)

    def without(self, mask: np.ndarray | pd.Series, why: str) -> Self:
        """The rows where `mask` is false. The others are accounted for as left out, for this reason."""
        gone = np.asarray(mask, dtype=bool)
        if not gone.any():
            return self
        part = LeftOut(why, int(gone.sum()), int(self.rows[gone][0]))
        return dataclasses.replace(self.subset(~gone), left_out=(*self.left_out, part))

    def having(self, column: str, value: str) -> Self:
        """The rows that the user chose: those with this text, in any case, or this number."""
        texts, self.uses[column] = self.text(column), "choice of rows"
        meets = texts.str.casefold() == value.casefold()
        meets |= pd.to_numeric(texts, errors="coerce") == pd.to_numeric(value, errors="coerce")
        if not meets.any():
            raise self.refusal(f'no "{column}" is "{value}".', suggest(value, texts.unique(), "values"))
        return self.without(~meets, f"not {column}={value}")

    def blanked(self, column: str, values: np.ndarray, is_code: np.ndarray) -> np.ndarray:
        """A column's values with NaN where they are codes (see `numerals.is_code`), which is noted."""
        for code in np.unique(values[is_code]):
            self._note(column, f"{code:.10g}", np.asarray(is_code) & (values == code))
        return np.where(is_code, np.nan, values)

    def account(self, used: Mapping[str, str], why: Mapping[str, str] | None = None) -> Account:
        """Given the role of each column that was `used`, and `why` any column was or was not."""
        columns = [
            ColumnUse(name, position, used.get(name, self.uses.get(name)), (why or {}).get(name, ""))
            for position, name in self._numbered.items()
        ]
        file = f"{self.path} [{self.sheet}]" if self.sheet else self.path
        rows = len(self) + sum(part.rows for part in self.left_out)
        codes: Counter[str] = Counter()
        for (_, code), met in self.codes.items():
            codes[code] += len(met)
        return Account(file, columns, rows, list(self.left_out), dict(+codes))

    def _note(self, column: str, code: str, met: np.ndarray) -> None:
        self.codes[column, code] = np.union1d(self.codes.get((column, code), []), self.rows[met])

    def error(self, index: int, column: str | None, cause: str, remedy: str = "") -> InputError:
        """An error that points at the data row `index` (from 0), by its number in the file."""
        sheet = f'sheet "{self.sheet}", ' if self.sheet else ""
        where = f"{sheet}row {self.rows[index]}" + (f', column "{column}"' if column else "")
        error = InputError(cause, remedy, file=self.path, where=where)
        error.cell = (int(self.rows[index]), column) if column else None
        return error

    @cached_property
    def _positions(self) -> list[int]:
        """Of the columns in the file, from 0."""
        return list(np.delete(np.arange(len(self.columns) + len(self.empty)), self.empty).tolist())

    @cached_property
    def _numbered(self) -> dict[int, str]:
        return {position + 1: name for position, name in zip(self._positions, self.columns, strict=True)}

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        columns: dict[str, list[str]] = {}
        for column in self.columns:
            columns.setdefault(name_key(column), []).append(column)
        return columns

    def _column(self, column: str) -> Iterable[str]:
        at = self._at[self._named(column)]
        if (position := self._positions[at]) >= _FEW or "cells" in vars(self):
            return self.cells[:, at]
        return (line.split(GAP, position + 1)[position] for line in self.lines)

    def _plain_numbers(self, columns: list[str]) -> np.ndarray | None:
        """Read as one long column, which pandas does several times faster than many short ones."""
        if len(columns) <= _FEW:
            cells = itertools.chain.from_iterable(map(self._column, columns))
            values = numerals.plain_numbers(GAP.join(cells))
            return None if values is None else values.reshape(len(columns), -1).T.copy()
        positions = np.array([self._positions[self._at[column]] for column in columns])
        first = int(positions.min())
        values = numerals.plain_numbers(GAP.join(line.split(GAP, first)[-1] for line in self.lines))
        return None if values is None else values.reshape(len(self), -1).take(positions - first, axis=1)

    def _named(self, column: str) -> str:
        return column if column in self._at else self.require(column)

    @cached_property
    def _at(self) -> dict[str, int]:
        return {column: position for position, column in enumerate(self.columns)}

    @cached_property
    def _sample(self) -> list[str]:
        some = self.subset(slice(None, None, max(1, len(self) * len(self.columns) // 200_000)))
        return [numerals.signed(cell) for cell in pd.unique(some.cells.ravel())]

    def _decimal_mark(self, written: list[str]) -> str | None:
        """The mark that settles numerals such as 1,234: from their column, the file, or its separator."""
        unsettled = numerals.unsettled_marks(written)
        if not unsettled or (unsettled == {"."} and self.separator in (",", "")):
            return "."
        marks = numerals.decimal_marks(written) or numerals.decimal_marks(self._sample)
        if marks or len(unsettled) > 1:
            return next(iter(marks)) if len(marks) == 1 else None
        if self.separator != "," and len(numerals.unsettled_marks(self._sample)) > 1:
            return None  # 7.634 in one column, 315,805 in another
        among_counts = any(numeral.isdigit() and int(numeral) > 0 for numeral in written)
        if self.separator == ";":
            return None if among_counts else unsettled.pop()
        return "." if unsettled == {"."} or self.separator == "," or among_counts else None


def read_table(
    path: str | Path, *, sheet: str | None = None, header_row: int | None = None, sheet_option: str = "sheet"
) -> Table:
    """Read a table. From a workbook, take the sheet named, or else the one with the most data.

    `header_row` is the row of names, from 1, or else the row above the data (0 if they begin at once).
    """
    first, *others = read_tables(path, sheet=sheet, header_row=header_row)
    if len(sheets := dict.fromkeys(table.sheet for table in (first, *others))) > 1:
        cause = f"several sheets hold a table of the same kind: {listing(sheets)}."
        raise first.refusal(cause, f"Name one with {option(sheet_option, first.sheet)}, or save it apart.")
    if others:
        raise others[0].error(0, None, "another table begins here.", "Save each table as a file of its own.")
    return first


def read_tables(path: str | Path, *, sheet: str | None = None, header_row: int | None = None) -> list[Table]:
    """Each of the tables that are stacked in a file, or a workbook's main sheet and those just like it."""
    with in_file(path := Path(path)):
        grids = read_grids(path, sheet, header_row)
        tables = [_table(path, grid, layout) for grid in grids for layout in find_layouts(grid, header_row)]
        if not tables:
            raise InputError("this file is empty.", "Export or save it again.")
        if not any(map(len, tables)):
            cause = f"there is a header ({listing(tables[0].columns)}) but no row of data."
            raise InputError(cause, "Export or save it again, with its rows.")
    tables = [table for table in tables if len(table)]
    return tables if len(grids) == 1 else _main_sheets(tables)


def _table(path: Path, grid: Grid, layout: Layout) -> Table:
    """Without the columns that have no name and no value."""
    about = layout.preamble, layout.units, layout.remarks, grid.separator, grid.sheet
    table = Table(path, layout.columns, layout.body, layout.rows, *about, left_out=tuple(layout.left_out))
    unnamed = (at for at, name in enumerate(table.columns) if name == f"column {at + 1}")
    empty = tuple(at for at in unnamed if not any(map(str.strip, table._column(table.columns[at]))))
    return dataclasses.replace(
        table, columns=np.delete(np.array(table.columns, object), empty).tolist(), empty=empty
    )


def _main_sheets(tables: list[Table]) -> list[Table]:
    def values(table: Table) -> float:
        top, size = table.subset(slice(50)).cells.ravel(), len(table) * len(table.columns)
        return size * (0.01 + sum(cell[:1].isdigit() for cell in top) / max(len(top), 1))

    def kind(table: Table) -> set[str]:
        return {re.sub(r"\d{5,}", "", name_key(column)) for column in table.columns}

    main = max(tables, key=values)
    sheets = {table.sheet for table in tables if kind(table) == kind(main)}
    alike = [table for table in tables if table.sheet in sheets]
    if others := tuple(table for table in tables if table not in alike):
        read, left = (listing(f'"{table.sheet}"' for table in each) for each in (alike, others))
        main.remarks.note("sheet_chosen", f"Read sheet {read}, which has the most data, and not {left}.")
    return [dataclasses.replace(table, other_sheets=others) for table in alike]
