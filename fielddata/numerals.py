"""Numbers as people write them: decimal commas, thousands marks, odd minus signs, words for "missing"."""

from __future__ import annotations

import io
import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from fielddata.cells import GAP

MISSING = frozenset(
    ("", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "<null>", "none", "nd")
) | {"n.d.", "no data", "nodata", "missing", "-", "--", "---", "–", "—", ".", "?"}
# What agencies and loggers write in place of a reading of temperature or flow.
NO_READING = frozenset(
    ("ice", "eqp", "ssn", "dis", "mnt", "rat", "bkw", "dry", "zfl", "fld", "tst", "pr", "m")
)
NO_READING |= {"***", "****", "brt", "art", "err", "error", "frozen", "logged", "lost"}
# The one list of numbers that are written for "no value". Some can be real values too: see `is_code`.
_NINES = (99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 9999999)
MISSING_CODES = (*_NINES, *(-code for code in _NINES), -9, -9.99, -88.88, -888.88, -6999, 7999, -7999, -9998)

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+({re.escape(decimal)}\d*)?")
    for mark, decimal in (",.", ".,")
}
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED = re.compile(r"[+-]?\d{1,3}([ '’]\d{3})+([.,]\d*)?")
_RAISED = re.compile(r"(?<=\d)(?=[⁰¹²³⁴-⁹⁻₀-₉①-⑳])")
_WITH_UNIT = re.compile(r"(.{0,60}\d) ?([^\d\s.,)+-][^\s]*(?: [CF])?)")


def is_code(values: np.ndarray, low: float = -998.0, high: float = math.inf) -> np.ndarray:
    """Which values are listed codes, and lie outside the range in which this quantity is believed."""
    return np.isin(values, MISSING_CODES) & ((values < low) | (values > high))


def coded_amounts(values: np.ndarray) -> np.ndarray:
    """The codes among counts or flows, where 999 or 9999 is believed only among other values of its size."""
    coded = is_code(values, low=0, high=998)
    for code in np.unique(values[coded & (values > 0)]):
        spread = 2 if code < 9999 else 1.01
        near = (values > code / spread) & (values < code * spread) & (values != code)
        if near.sum() >= (values == code).sum():
            coded &= values != code
    return coded


def is_outsize_code(values: np.ndarray) -> np.ndarray:
    """For a count or amount of no known range: codes from 999 up, if five times any other value."""
    return is_code(values, high=max(998, 5 * np.nanmax(values[~is_code(values, 0, 0)], initial=0)))


def tidy(text: str) -> str:
    """Text with plain digits, spaces and minus signs."""
    if not text.isascii():
        text = _RAISED.sub("^", text)  # or 10³, and 12¹ with its footnote, would be 103 and 121
        text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").replace("–", "-")
    return text.strip()


def signed(text: str) -> str:
    """A tidy numeral with its sign in front, and without spaces between its thousands."""
    text = tidy(text)
    if text[:1] == "(" and text[-1:] == ")":
        text = "-" + text[1:-1]
    elif text[-1:] == "-" and text[:1].isdigit():
        text = "-" + text[:-1]
    return re.sub(r"[ '’]", "", text) if _SPACED.fullmatch(text) else text


def split_unit(text: str) -> tuple[str, str]:
    """A numeral and the unit typed after it, if there is one."""
    match = _WITH_UNIT.fullmatch(text)
    return (match[1], match[2]) if match and not re.fullmatch(r"[eE][+-]?\d+", match[2]) else (text, "")


def value(numeral: str, decimal: str) -> float | None:
    """The finite number that a numeral stands for, given the decimal mark; None if there is none."""
    thousands = "," if decimal == "." else "."
    if thousands in numeral:
        if not _GROUPED[thousands].fullmatch(numeral):
            return None
        numeral = numeral.replace(thousands, "")
    numeral = numeral.replace(",", ".")
    return float(numeral) if _PLAIN.fullmatch(numeral) and math.isfinite(float(numeral)) else None


def reads_two_ways(numeral: str) -> bool:
    """Whether the mark may be a decimal or a thousands mark, as in 1,234."""
    return _TWO_WAYS.fullmatch(numeral) is not None


def unsettled_marks(numerals: Iterable[str]) -> set[str]:
    return {numeral[-4] for numeral in numerals if reads_two_ways(numeral)}


def decimal_marks(numerals: Iterable[str]) -> set[str]:
    """The decimal marks that these numerals prove to be in use."""
    marks: set[str] = set()
    for numeral in numerals:
        if ("," in numeral or "." in numeral) and not reads_two_ways(numeral):
            marks.update(mark for mark in {".", ","} - marks if value(numeral, mark) is not None)
    return marks


def plain_numbers(cells: str) -> np.ndarray | None:
    """The quick way, for cells parted by GAP that are all plain numbers, NA or blank; None for any others."""
    if (data := cells.encode()).translate(None, f"0123456789.eE+-NA{GAP}".encode()):
        return None
    column = io.BytesIO(b"value\n%b\n" % data.replace(GAP.encode(), b"\n"))
    blanks = {"skip_blank_lines": False, "keep_default_na": False, "na_values": ["", "NA"]}
    try:
        values = pd.read_csv(column, dtype=float, **blanks).to_numpy()
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def number(numeral: str, decimal: str | None) -> float | None:
    """A numeral's value; `decimal` is needed only if it reads two ways."""
    if reads_two_ways(numeral):
        return value(numeral, decimal) if decimal else None
    with_point = value(numeral, ".")
    return value(numeral, ",") if with_point is None else with_point
