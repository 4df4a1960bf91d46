"""What a command prints as it ends: warnings, a short table, or JSON."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from fielddata.account import Account
from fielddata.remarks import Remarked
from smoltsim.core.progress import showing_progress


@Parameter(name="*")
@dataclass(frozen=True)
class Terminal:
    """Where a command speaks."""

    json: Annotated[bool, Parameter(help="Print one JSON object, and nothing else, on standard output.")] = (
        False
    )
    quiet: Annotated[bool, Parameter(help="Print only warnings and errors.")] = False

    def listening(self) -> AbstractContextManager[None]:
        return showing_progress(not self.quiet)

    def warn(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            print(f"Warning: {warning}", file=sys.stderr)

    def finish(
        self,
        facts: Mapping[str, object],
        rows: Sequence[Sequence[object]],
        *,
        of: Remarked | None = None,
        lead: Iterable[str] = (),
        header: Sequence[str] = (),
        notes: Iterable[str] = (),
        open_next: Path | None = None,
    ) -> None:
        """End a command: `facts` for --json; otherwise a short table, the notes and the path to open next.

        of: the result. Its warnings are printed, and --json gains them and its notes.
        """
        if of is not None:
            self.warn(of.warnings)
            facts = {**facts, "notes": facts.get("notes", of.notes), "warnings": of.warnings}
        if self.json:
            print(json.dumps(_plain(facts), indent=2, allow_nan=False))
        elif not self.quiet:
            for sentence in lead:
                print(sentence)
            if rows or header:
                _print_table(rows, header)
            for note in notes:
                print(note)
            if open_next is not None:
                print(f"Open {open_next}")


TERMINAL = Terminal()


def _print_table(rows: Sequence[Sequence[object]], header: Sequence[str]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_header=bool(header), show_edge=False, pad_edge=False)
    for name in header:
        table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 1000).print(table)


def _plain(value: Any) -> Any:
    """`value` in the types that JSON has; what is missing or not finite becomes null."""
    if isinstance(value, Account):
        return _plain(asdict(value) | {"rows_used": value.rows_used})
    if is_dataclass(value) and not isinstance(value, type):
        return _plain(asdict(value))
    if hasattr(value, "columns"):
        return _plain(value.to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "isoformat"):
        return value.isoformat() if value == value else None
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if type(value).__name__ == "NAType":  # pandas is not imported here, to keep --help quick
        return None
    return value if value is None or isinstance(value, int | str) else str(value)


DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 1
