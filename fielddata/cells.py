"""A text file or a workbook as rows of text cells, whatever its encoding and separator."""

from __future__ import annotations

import csv
import datetime as dt
import gzip
import io
import itertools
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fielddata.errors import InputError, no_such_path, suggest
from fielddata.library_warnings import quietly

MAX_BYTES, MAX_UNPACKED_BYTES, MAX_CELLS = 300_000_000, 1_000_000_000, 30_000_000
# A row is kept as one text, with this between its cells: a text for each cell would take far more memory.
GAP = "\0"
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls")
_GZIP, _XLSX, _XLS = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252"]  # left free, it reads "°C" as Chinese
_NOT_A_TABLE = re.compile(r'\s*(<\?xml|<!|<html|%PDF|\[?\{["\s])|(?s:.{0,999}?([\x01-\x08].{0,20}?){5})')
_SAVE_AGAIN = "Save or export it as CSV or .xlsx."

_Sheet = tuple[str, bool, Iterable[Iterable[object]]]  # its title, whether it is visible, and its rows


@dataclass(frozen=True)
class Grid:
    """The rows of a file or of one sheet; `grid[0]` gives the cells of row 1."""

    lines: list[str]
    separator: str = ""  # none in a workbook
    sheet: str | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, index: int) -> list[str]:
        return line.split(GAP) if (line := self.lines[index]) else []


def coded(texts: Iterable[str]) -> tuple[np.ndarray, list[str]]:
    """Each text's place among the distinct ones, and those. Unlike `pd.factorize`, it keeps no others."""
    seen = defaultdict[str, int](itertools.count().__next__)
    return np.fromiter(map(seen.__getitem__, texts), np.int32), list(seen)


def check_size(size: int, limit: int, unit: str) -> None:
    if size > limit:
        remedy = "Keep only the years and columns that you need, or split the file."
        raise InputError(f"this table is too large: it has over {limit:,} {unit}.", remedy)


def read_grids(path: Path, sheet: str | None, header_row: int | None) -> list[Grid]:
    """One grid for a text file; one for each visible sheet of a workbook, or for the sheet named."""
    data = _read_bytes(path)
    if data.startswith((_XLSX, _XLS)):
        return _sheet_grids(data, sheet)
    text = _decode(data)
    del data
    if hint := re.match(r'"?sep=([^"\n])"?[ ,;\t]*\n', text):
        separator, text = hint[1], text[hint.end() - 1 :]
    else:
        separator = _find_separator(text, header_row or 0)
    check_size(text.count(separator) + text.count("\n"), MAX_CELLS, "cells")
    return [Grid(_split(re.sub(r"(?m) +$", "", text) if separator == " " else text, separator), separator)]


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError("this is a folder, not a table.", "Name a file in it.")
    if not path.is_file():
        raise no_such_path(path)
    try:
        with path.open("rb") as file:
            data = (gzip.open(file) if file.peek(2)[:2] == _GZIP else file).read(MAX_BYTES + 1)  # noqa: SIM115
    except PermissionError as error:
        raise InputError("this cannot be opened.", "Close other programs, and check your rights.") from error
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError("this gzip file is damaged or cut short.", "Copy it again.") from error
    check_size(len(data), MAX_BYTES, "bytes")
    return data


def _decode(data: bytes) -> str:
    from charset_normalizer import from_bytes

    text = str(found := from_bytes(data, cp_isolation=_ENCODINGS, threshold=1.0).best())
    for unseen in "\ufeff\0\x1a\u200b":
        text = text.replace(unseen, "")
    if found is None or _NOT_A_TABLE.match(text):
        raise InputError("this is not a table in UTF-8, UTF-16 or Windows-1252.", _SAVE_AGAIN)
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _find_separator(text: str, above: int) -> str:
    """Among the marks that stand in most of the lines below any title; a space only for want of another."""
    lines = [line.strip(" ")[:400] for line in text[:300_000].split("\n")[above : above + 400]]
    lines = [line for line in lines if line and not line.startswith("# ")][-60:]
    rivals = [mark for mark in "\t;|," if sum(mark in line for line in lines) > 0.3 * len(lines)]
    if not rivals:
        return " " if sum(" " in line for line in lines) > 0.8 * len(lines) else ","
    if len(rivals) == 1:
        return rivals[0]
    from clevercsv import Detector

    sample = re.sub(r"(?m)(?<=[;\t|]) *-?\d+,\d+ *(?=[;\t|]|$)", "0", "\n".join(lines))  # decimal commas
    dialect = Detector().detect(sample, delimiters=rivals)
    return (dialect and dialect.delimiter) or rivals[0]


def _split(text: str, separator: str) -> list[str]:
    """Below the last quotation mark or leading space, cells simply end at each separator."""
    lines = text.removesuffix("\n").replace(separator, GAP).split("\n")
    last = max(text.rfind(mark) for mark in ('"', "\n ", f"{separator} "))
    end = text.count("\n", 0, last + 1) + 1
    if max(map(len, lines)) > csv.field_size_limit():
        end = len(lines)
    rows, line = list[str](), 0
    written = (f"{each}\n".replace(GAP, separator) for each in lines)
    reader = csv.reader(written, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            # A quote left open takes in the rows below it, which would vanish without a word.
            if reader.line_num > line + 1 and _holds_rows(row, rows, separator):
                raise csv.Error
            rows.append(GAP.join(row))
            if (line := reader.line_num) >= end:
                break
    except csv.Error as error:
        cause = 'a quotation mark (") opens here and is not closed, or a cell is far too long.'
        raise InputError(cause, "Close it or remove it.", where=f"row {len(rows) + 1}") from error
    lines[:line] = rows
    return lines


def _holds_rows(row: list[str], above: list[str], separator: str) -> bool:
    marks = max(1, max((earlier.count(GAP) for earlier in above[-5:]), default=len(row) - 1))
    later_lines = [line for cell in row for line in cell.split("\n")[1:]]
    return any(line.count(separator) >= marks and re.search(r"\d", line) for line in later_lines)


def _sheet_grids(data: bytes, sheet: str | None) -> list[Grid]:
    try:
        with quietly():  # about styles and extensions, which are not read
            sheets = list(_xlsx_sheets(data) if data.startswith(_XLSX) else _xls_sheets(data))
            named = [each for each in sheets if each[0].strip().lower() == str(sheet).strip().lower()]
            if sheet is not None and not named:
                remedy = suggest(sheet, [title for title, _, _ in sheets], "sheets")
                raise InputError(f'there is no sheet "{sheet}".', remedy)
            chosen = [each for each in sheets if each[1]] if sheet is None else named
            return [Grid(list(_text_rows(rows)), sheet=title) for title, _, rows in chosen]
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in many ways, from several libraries
        raise InputError("this is no workbook, or it is damaged or has a password.", _SAVE_AGAIN) from error


def _xlsx_sheets(data: bytes) -> Iterator[_Sheet]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(entry.file_size for entry in archive.infolist()), MAX_UNPACKED_BYTES, "bytes unpacked")
    for page in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        page.reset_dimensions()  # some programs state the size of a sheet wrongly
        yield page.title, page.sheet_state == "visible", page.iter_rows(values_only=True)


def _xls_sheets(data: bytes) -> Iterator[_Sheet]:
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if 0 <= cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    for page in book.sheets():
        yield page.name, not page.visibility, (map(value, row) for row in page.get_rows())


def _text_rows(rows: Iterable[Iterable[object]]) -> Iterator[str]:
    cells = 0
    for values in rows:
        row = ["" if value is None else _cell_text(value).replace(GAP, "") for value in values]
        check_size(cells := cells + len(row) + 1, MAX_CELLS, "cells")
        yield GAP.join(row).rstrip(GAP)


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, dt.datetime):
        second = (value + dt.timedelta(milliseconds=500)).replace(microsecond=0)
        return second.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value).upper() if isinstance(value, bool) else str(value)
