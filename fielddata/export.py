"""Tables written so that R, Excel and Python read the same thing, and text stays text."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    path.write_bytes(csv_bytes(table))


def write_parts(parts: Iterable[pd.DataFrame], path: Path, *, is_ascii: bool) -> None:
    """As `write_csv`, for a table that is too large to hold at once."""
    with path.open("w", encoding="utf-8" if is_ascii else "utf-8-sig", newline="") as file:
        file.writelines(_csv_text(part, header=not number) for number, part in enumerate(parts))


def csv_bytes(table: pd.DataFrame) -> bytes:
    text = _csv_text(table, header=True)
    # Excel needs a byte-order mark to see UTF-8, and old R trips on one: add it only where it matters.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _csv_text(table: pd.DataFrame, *, header: bool) -> str:
    """With ISO dates. Text that a spreadsheet would run as a formula gets an apostrophe."""
    safe = table.rename(columns=_as_text)
    for name, column in safe.items():
        if column.dtype.kind == "O":
            safe[name] = column.map(_as_text)
    return str(safe.to_csv(index=False, header=header, lineterminator="\n", float_format="%.10g"))


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
