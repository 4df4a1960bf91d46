"""Finds the table in a grid of cells: titles above it, its header, unit rows, and lines that are not data."""

from __future__ import annotations

import itertools
import re
import statistics
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, lru_cache

import numpy as np

from fielddata.account import LeftOut
from fielddata.cells import GAP, Grid
from fielddata.errors import InputError
from fielddata.numerals import MISSING, tidy
from fielddata.options import option
from fielddata.remarks import Remarks
from fielddata.words import listing

_SAMPLE_ROWS = 400
_FEWEST_SAMPLED, _SAMPLE_CHARACTERS = 50, 300_000  # very long rows are sampled less
_SAMPLE_COLUMNS = 60
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_WEEKDAY = r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?"
_DATE = re.compile(rf"\d{{1,4}}([-/.])\d\d?\1\d|\d\d?:\d\d|\d[-/ ]?{_MONTH}\b|\b{_MONTH}[-/ ]\d", re.I)
_BARE = re.compile(rf"({_WEEKDAY},? )?(\d|{_MONTH}[-/ ]\d)", re.I)
_NUMBER = re.compile(r"[-+(]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?[-)]?( ?(%|°?[CF]|k?m|mm|ft|k?g))?")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%#]|(°|deg(rees?)?[ ._]*)?(c|f|k|celsius|fahrenheit)|units?|[kcm]?m2?|k?g|ft|mi|cfs|cms"
    r"|m\^?3/s|utc|ts|rn|smp|avg|degrees?(_\w+)?|(yy|mm|dd|hh)[ymdhs/:. -]*",
    re.I,
)
_DATE_NAME = re.compile(r"(?i)(?<![a-z])(dat(e|um)|time(stamp)?|datetime|fecha|zeit)(?![a-z])")
_WIDTH = re.compile(r"\d+[sdn]")  # the second line of a USGS RDB table
_SUMMARY = re.compile(r"((grand|sub|season) ?)?(totals?|sum|mean|average):?|[a-z ]+:", re.I)
_BLANK, _WORD, _NUMERAL, _STAMP = range(4)


@dataclass
class Layout:
    columns: list[str]
    body: np.ndarray  # the lines of the data, each as wide as `columns`
    rows: np.ndarray  # their numbers in the file
    preamble: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    remarks: Remarks = field(default_factory=Remarks)
    left_out: list[LeftOut] = field(default_factory=list)


def _say_row() -> str:
    return f"To give the row of names, use {option('header_row', 'N')} (with none, the row above the data)."


def looks_like_date(cell: str) -> bool:
    return _kind(cell) == _STAMP


def find_layouts(grid: Grid, given: int | None) -> list[Layout]:
    """The table in a grid, if any. Stacked downloads or gauges, under unlike headers, are several."""
    below = (grid[index] for index in range(max(given or 0, 0), len(grid)))
    if given is not None and not grid.sheet and not (given >= 0 and any(map(_is_filled, below))):
        raise InputError(f"there is no table below row {given}.", "Count the header's row from 1.")
    if not (sample := _sample(grid, given or 0, len(grid))):
        return []
    if grid.separator == " " and given is None:
        sample = _sample(grid, _below_the_prose(sample), len(grid)) or sample
    top = sample.header() if given is None else given - 1 if given else None
    tops = [] if top is None or sample.dates is None else _headers(grid, top, sample.dates, given or 1)
    if len({_signature(grid[each]) for each in tops}) < 2:
        return [_layout(grid, sample, top, range(len(grid)), given)]
    # What stands between a block's last date and the next header is that one's title.
    ends = [next(i for i in range(each, 0, -1) if _is_dated(grid[i - 1])) for each in tops[1:]]
    return [
        _layout(grid, block, each, range(start, end), given)
        for each, start, end in zip(tops, [0, *ends], [*ends, len(grid)], strict=True)
        if (block := _sample(grid, each + 1, end))
    ]


def _below_the_prose(sample: _Sample) -> int:
    """Where spaces part the cells, a sentence would pass for a header, and "Date & Time" for three names."""
    rows, middle = sample.rows, sample.indices[len(sample.indices) * 3 // 4]
    width = len(rows[middle])
    above = (index for index in sample.indices if index < middle and not looks_like_date(rows[index][0]))
    odd = (i for i in above if len(rows[i]) < width - 1 or not all(map(_UNIT.fullmatch, rows[i][width:])))
    return max(odd, default=-1) + 1


def _sample(grid: Grid, start: int, end: int) -> _Sample | None:
    rows, characters = dict[int, list[str]](), 0
    for index in range(start, end):
        if _is_filled(row := grid[index]) and not _is_comment(row):
            rows[index], characters = row, characters + len(grid.lines[index])
        if len(rows) >= (_SAMPLE_ROWS if characters < _SAMPLE_CHARACTERS else _FEWEST_SAMPLED):
            break
    indices = list(rows)
    # Of several opening lines with #, only the last two can be a header, and only if as wide as the rest.
    marked = len(list(itertools.takewhile(lambda index: rows[index][0].startswith("#"), indices[:-1])))
    widths = [len(rows[index]) for index in indices[: marked + 1]]
    start = next((n for n in range(max(marked - 2, 0), marked) if len(set(widths[n:])) == 1), marked)
    return _Sample(grid, rows, indices[start if marked > 2 else 0 :]) if indices else None


def _headers(grid: Grid, top: int, dates: int, first_row: int) -> list[int]:
    """This header, and other rows of words that name a date, if each has dated rows of its own just below."""
    is_dated = re.compile(rf"(?:[^{GAP}]*+{GAP}){{{dates}}}\d").match
    undated = ((i, grid[i]) for i, line in enumerate(grid.lines) if not is_dated(line) and i >= first_row - 1)
    naming = ((i, row) for i, row in undated if _DATE_NAME.search(" ".join(row[:4])) and not _is_comment(row))
    tops = sorted(
        {top} | {i for i, row in naming if max(map(_kind, row)) == _WORD and sum(map(bool, row)) > 1}
    )
    pairs = zip(tops, [*tops[1:], len(grid)], strict=True)
    return [i for i, end in pairs if any(_is_dated(grid[k]) for k in range(i + 1, min(i + 5, end)))]


def _is_dated(row: list[str]) -> bool:
    """Whether it is a row of data with a date, and no mere "Exported, 2021-07-14"."""
    kinds = [kind for kind in map(_kind, row[:_SAMPLE_COLUMNS]) if kind != _BLANK]
    return _STAMP in kinds and not row[0].startswith("#") and (kinds[0] != _WORD or len(kinds) > 2)


def _layout(grid: Grid, sample: _Sample, top: int | None, span: range, given: int | None) -> Layout:
    first = top + 1 if top is not None else 0 if given == 0 else sample.wide[0]
    header = [] if top is None else _names(grid, top, sample)
    if top is None or given is not None:
        width = statistics.mode(len(sample.rows[index]) for index in sample.indices)
        header += [""] * (width - len(header))
    above = [grid[index] for index in range(span.start, first if top is None else top)]
    if given is None and sample.dates is not None and sum(map(_is_dated, above)) >= 10:
        cause = f"rows of dates stand above row {len(above) + span.start + 1}, where a table seems to begin."
        raise InputError(cause, f"Save each table as a file of its own. {_say_row()}")
    units: list[str] = []
    for index in [index for index in sample.indices if index >= first][:6]:
        if sample.is_unit_row(index):
            units = units or grid[index]
        elif not sample.is_detail_row(index):
            break
        first = index + 1
    rows, notes = _body(grid, range(first, span.stop), range(span.start, first), sample)
    body, width = _squared(grid, rows, len(header))
    columns = _distinct_names(header + [""] * (width - len(header)))
    layout = Layout(columns, body, rows + 1, [_line(row, grid) for row in above if _is_filled(row)])
    if top is None:
        layout.remarks.note("no_header", "The table has no row of column names.")
    if notes:
        layout.left_out.append(LeftOut("a total or footnote", len(notes), notes[0]))
        layout.remarks.note("footnotes", f"Totals or notes were left out: row {listing(notes)}.")
    pairs = zip(layout.columns, units, strict=False)
    layout.units = {name: unit.strip().strip("()[]") for name, unit in pairs if unit.strip()}
    return layout


class _Sample:
    """The first rows of a grid, with the kind of each cell and the columns that hold numbers or dates."""

    def __init__(self, grid: Grid, rows: dict[int, list[str]], indices: list[int]) -> None:
        self.grid, self.rows, self.indices = grid, rows, indices
        self.kinds = {index: [_kind(cell) for cell in rows[index][:_SAMPLE_COLUMNS]] for index in indices}
        several = [index for index in indices if self._filled(index) > 1]
        tabular = several if len(several) > 1 and indices[-1] in several else indices
        lower = tabular[len(tabular) // 2 :]
        self.typed: dict[int, int] = {}
        by_column = itertools.zip_longest(*(self.kinds[index] for index in lower), fillvalue=_BLANK)
        for column, kinds in enumerate(by_column):
            count = Counter(kinds)
            if count[_NUMERAL] + count[_STAMP] >= max(1, count[_WORD]):
                self.typed[column] = _STAMP if count[_STAMP] > count[_NUMERAL] else _NUMERAL
        self.dates = next((column for column, kind in self.typed.items() if kind == _STAMP), None)
        usual = statistics.median_high(self._filled(index) for index in lower)
        self.wide = [index for index in indices if self._reach(index) >= usual]
        nearly = [i for i in indices if i < self.wide[0] and self._filled(i) >= max(2, usual * 0.6)]
        if not self._is_naming(self.wide[0]):  # some columns may have no name
            self.wide = [index for index in nearly if self._is_naming(index)][-1:] + self.wide

    def _filled(self, index: int) -> int:
        return sum(bool(cell.strip()) for cell in self.rows[index][:_SAMPLE_COLUMNS])

    def _reach(self, index: int) -> int:
        """Filled cells, allowing for an unnamed first column."""
        filled = self._filled(index)
        return filled + ((filled > 1 or 0 in self.typed) and not self.rows[index][0].strip())

    def _typed_kinds(self, index: int) -> list[tuple[int, int]]:
        kinds = self.kinds[index]
        return [(usual, kinds[column]) for column, usual in self.typed.items() if column < len(kinds)]

    def _has_values(self, index: int) -> bool:
        return any(kind >= _NUMERAL for _, kind in self._typed_kinds(index))

    def _is_naming(self, index: int) -> bool:
        """Whether words stand where the rows below have their dates or numbers."""
        pairs = self._typed_kinds(index)
        words = sum(kind == _WORD for _, kind in pairs)
        return (_STAMP, _WORD) in pairs or words > sum(kind >= _NUMERAL for _, kind in pairs)

    def is_unit_row(self, index: int) -> bool:
        if any(kind >= _NUMERAL for kind in self.kinds[index]):
            return False
        cells = [tidy(cell) for cell in self.rows[index] if cell.strip()]
        units = [cell for cell in cells if _UNIT.fullmatch(cell)]
        telling = any(len(unit) > 1 for unit in units) or self._is_naming(index) or _is_rule(self.rows[index])
        return cells[0] == "TS" or (telling and 2 * len(units) >= len(cells) + (not self._is_naming(index)))

    def is_detail_row(self, index: int) -> bool:
        """USGS's widths, Campbell's ways of sampling, or a logger's description: no date and no reading."""
        pairs = self._typed_kinds(index)
        is_bare = max(self.kinds[index]) == _WORD and self.dates is not None
        is_bare = is_bare and not any(re.search(r"\d\D+\d", cell) for cell in self.rows[index])
        is_widths = all(_WIDTH.fullmatch(cell.strip()) for cell in self.rows[index] if cell)
        is_described = pairs[:2] == [(_NUMERAL, _WORD), (_STAMP, _BLANK)] and 0 in self.typed
        return is_bare or is_widths or is_described

    def header(self) -> int | None:
        """The row of column names; None if the table begins with its data."""
        candidates: list[int] = []
        data_rows = 0
        for index in self.wide[:40]:
            apart = index > 0 and not _is_filled(self.grid[index - 1])
            if not self._is_naming(index) or _is_summary(self.rows[index]):
                data_rows += self.dates is None or _STAMP in self.kinds[index] or bool(candidates)
            elif candidates and (self.is_unit_row(index) or all(map(_WIDTH.fullmatch, self.rows[index][:2]))):
                continue
            elif apart and data_rows < 10 and not self._has_values(index) and index != self.indices[-1]:
                least = self._distinct(candidates[0]) + bool(data_rows) if candidates else 0
                if self._distinct(index) >= least or self._heads_the_dates(index):
                    candidates, data_rows = [index], 0  # what came before were details of the export
            elif not data_rows:
                candidates.append(index)
        if candidates:
            return max(reversed(candidates), key=self._fitness)  # groups stand above names
        first = next((index for index in self.wide if not self.rows[index][0].endswith(":")), self.wide[0])
        row, kinds = self.rows[first], self.kinds[first]
        if not self.typed or (kinds[0] in (_BLANK, _WORD) and all(map(_could_name, row))):
            return first
        return first if kinds.count(_WORD) and kinds[0] != self.typed.get(0, _WORD) else None

    def _heads_the_dates(self, index: int) -> bool:
        """Whether the dates begin just below this row, after other values in their column."""
        above = [pair for i in self.indices if i < index for pair in self._typed_kinds(i)]
        follows_numbers = (_STAMP, _NUMERAL) in above and (_STAMP, _STAMP) not in above
        return follows_numbers and (_STAMP, _WORD) in self._typed_kinds(index)

    def _distinct(self, index: int) -> int:
        return len({cell.strip() for cell in self.rows[index][:_SAMPLE_COLUMNS]} - {""})

    def _fitness(self, index: int) -> tuple[bool, bool, bool, int]:
        row = self.rows[index]
        is_detail = row[0].strip().endswith(":") or row[0] == "TOA5"
        return not is_detail, not self._has_values(index), not self._recurs(index), self._distinct(index)

    def _recurs(self, index: int) -> bool:
        """Whether a word of it stands again below: then it is data, with a slip where a number should be."""
        row = self.rows[index]
        words = [column for column, kind in enumerate(self.kinds[index]) if kind == _WORD]
        data = (self.rows[i] for i in self.indices if i > index and self._has_values(i))
        return any(other[column : column + 1] == [row[column]] for other in data for column in words)


def _could_name(cell: str) -> bool:
    return not re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell.strip())


@lru_cache(maxsize=4096)
def _kind(cell: str) -> int:
    text = tidy(cell)
    if text.lower() in MISSING:
        return _BLANK
    if _NUMBER.fullmatch(text) and not _DATE.match(text):
        return _NUMERAL
    is_bare = _BARE.match(text) and len(re.findall(r"[^\W\d]", text)) <= 18  # and not "Time, GMT-07:00"
    return _STAMP if is_bare and _DATE.search(text) else _WORD


def _is_filled(row: list[str]) -> bool:
    return any(cell.strip() for cell in row)


def _is_rule(row: list[str]) -> bool:
    """A row that is blank, or only dashes."""
    return not any(cell.strip().strip("-=_") for cell in row)


def _is_comment(row: list[str]) -> bool:
    """A line that starts with #, unless that is a column's name or a value."""
    first = row[0].strip() if row else ""
    if not first.startswith("#"):
        return False
    others = [cell for cell in row[1:] if cell.strip()]
    return not others or (first.startswith("# ") and (len(first.split()) > 3 or others[0].startswith(" ")))


def _is_summary(row: list[str]) -> bool:
    label = next((cell.strip() for cell in row if cell.strip()), "")
    return _SUMMARY.fullmatch(label) is not None and any(_kind(cell) == _NUMERAL for cell in row)


def _line(row: list[str], grid: Grid) -> str:
    return (grid.separator or " ").join(cell for cell in row if cell.strip()).strip()


def _clean(name: str) -> str:
    name = " ".join(unicodedata.normalize("NFC", name).split())
    return name[:-2] if re.fullmatch(r"\d+\.0", name) else name  # a year or an id that was kept as a number


def _names(grid: Grid, top: int, sample: _Sample) -> list[str]:
    names = [_clean(cell) for cell in grid[top]]
    below = [sample.rows[index] for index in sample.indices if index > top]
    are_numbered = all(len(row) == len(names) + 1 and row[0] == str(n) for n, row in enumerate(below, 1))
    if grid.separator and are_numbered and any(row[-1] for row in below):
        return ["", *names]  # R's row names, which have no heading
    named = [name for name in names if name]
    if top and len(set(named)) < len(named) and sum(map(bool, grid[top - 1])) > 1:
        # Repeated names are told apart by the row of groups above them.
        above = [*map(_clean, grid[top - 1]), *[""] * len(names)]
        groups: Iterator[str] = itertools.accumulate(above, lambda before, own: own or before)
        return [f"{g} {n}".strip() if named.count(n) > 1 else n for g, n in zip(groups, names, strict=False)]
    return names


def _signature(row: list[str]) -> tuple[str, ...]:
    return tuple(cell.strip().lower() for cell in row if cell.strip())


def _body(grid: Grid, span: range, above: range, sample: _Sample) -> tuple[np.ndarray, list[int]]:
    """The indices of the data rows, and the numbers of the rows that are totals or footnotes.

    Blank lines, comments and repeated headers are neither.
    """
    head, end = {_signature(grid[index]) for index in above}, span.stop
    openers = {names[0] for names in head if names}
    numbered = tuple(grid[index][0] for index in above if grid.lines[index][:1].isdigit())
    while end > span.start and _is_footnote(grid, end - 1, sample):
        end -= 1

    @cache
    def may_open_other(cell: str) -> bool:
        word = cell.strip().lower()
        return not word.strip("-=_") or word[0] == "#" or word in openers or bool(_SUMMARY.fullmatch(word))

    doubtful = (
        index
        for index, line in enumerate(grid.lines[span.start : end], span.start)
        if (line.startswith(numbered) if line[:1].isdigit() else may_open_other(line.partition(GAP)[0]))
    )
    is_data, notes = np.arange(end) >= span.start, []
    for index in doubtful:
        if _is_rule(row := grid[index]) or _is_comment(row) or _signature(row) in head:
            is_data[index] = False
        elif (0 in sample.typed or (index >= end - 3 and "total" in str(row).lower())) and _is_summary(row):
            is_data[index] = False
            notes.append(index + 1)
    return np.flatnonzero(is_data), notes + [i + 1 for i in range(end, span.stop) if _is_filled(grid[i])]


def _is_footnote(grid: Grid, index: int, sample: _Sample) -> bool:
    row = grid[index]
    if not _is_filled(row):
        return True
    is_short = len(row) != len(grid[sample.wide[0]]) or not _is_filled(row[1:])
    if is_short and sample.dates is not None and max(map(_kind, row)) == _WORD:
        return True
    alone = bool(sample.typed) and not _is_filled(row[1:]) and _kind(row[0]) == _WORD
    return alone and len(grid[sample.wide[0]]) > 1 and (0 in sample.typed or len(row[0].split()) > 3)


def _squared(grid: Grid, rows: np.ndarray, named: int) -> tuple[np.ndarray, int]:
    """These rows' lines, all as wide as the header or, in a workbook, as the widest; and that width."""
    first, last = (rows[0], rows[-1] + 1) if len(rows) else (0, 0)
    body = np.array(grid.lines[first:last], dtype=object)[rows - first]
    widths = np.fromiter(map(str.count, body, itertools.repeat(GAP)), np.intp) + 1
    width = named if grid.separator else int(widths.max(initial=named))
    for at in np.flatnonzero(widths != width):
        if _is_filled((row := grid[rows[at]])[width:]):
            cause = f'this row has {len(row)} cells, but the header has {width}: "{_line(row, grid)[:120]}".'
            remedy = f'Name every column, and put quotation marks round a "{grid.separator}". {_say_row()}'
            raise InputError(cause, remedy, where=f"row {rows[at] + 1}")
        body[at] = GAP.join(row[:width] + [""] * (width - len(row)))
    return body, width


def _distinct_names(written: list[str]) -> list[str]:
    seen, names = Counter[str](), []
    for name in (name or f"column {number}" for number, name in enumerate(written, 1)):
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} [{seen[name]}]")
    return names
