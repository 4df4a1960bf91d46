"""Changing a study's text and keeping its comments, for `init` and the workbench alike."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.items import Comment, InlineTable, Null, Table

from fielddata.errors import InputError
from fielddata.words import joined
from smoltsim.core.config import Document
from smoltsim.study.schema.species import COUNTS

Key = tuple[str, ...]
Edits = Mapping[Key, Any]  # None takes a key out

# What `init` calls each of these in its note on the salmon, which every report repeats.
_DEFAULTED: dict[Key, str] = {("salmon", name): "number" for name in COUNTS}
_DEFAULTED |= {("salmon", "sites"): "spawning sites", ("salmon", "range"): "range"}
_UNSURVEYED = "Not surveyed: defaults stand in for their "


def edited(text: str, edits: Edits) -> str:
    study = tomlkit.parse(text)
    for key, value in edits.items():
        _set(study, key, value)
        if value is not None and key in _DEFAULTED:
            _drop_from_note(study["salmon"], _DEFAULTED[key])
    return tomlkit.dumps(study)


def count_edits(study: Document, name: str, count: object) -> Edits:
    """One of `COUNTS` in place of the others. A table by brood year also takes the place of `year`."""
    edits: dict[Key, Any] = {("salmon", each): count if each == name else None for each in COUNTS}
    years = {regime: keys.get("year") for regime, keys in study.get("temperature", {}).items()}
    if isinstance(count, Mapping):
        own = next(filter(None, years.values()), None)
        edits |= {("temperature", regime, "year"): None for regime, year in years.items() if year == own}
    return edits


def trap_edits(study: Document, tables: Mapping[str, object]) -> Edits:
    """Files for the study's first trap, which stands at the exit until it has a place of its own."""
    traps = study.get("traps", {})
    name = next(iter(traps), "trap")
    if (place := traps.get(name, {}).get("at") or study.get("network", {}).get("exit")) is None:
        raise InputError("the trap has no place yet.", "Give the exit first: on the map, or with --exit.")
    return {("traps", name, key): value for key, value in {"at": place, **tables}.items()}


def as_key(dotted: str) -> Key:
    return tuple(quoted or bare.strip() for quoted, bare in re.findall(r'"([^"]*)"|([^.]+)', dotted.strip()))


def _set(table: Any, key: Key, value: Any) -> None:
    *outer, last = key
    for depth, name in enumerate(outer):
        if not isinstance(inner := table.get(name), Mapping):
            if value is None:
                return
            is_headed = depth < 2 and not isinstance(table, InlineTable) and inner is None
            table[name] = tomlkit.table() if is_headed else tomlkit.inline_table()
            if isinstance(inner, str):  # "redds.csv" is short for {path = "redds.csv"}
                table[name]["path"] = inner
        table = table[name]
    _drop_default_comment(table, last)
    if value is None:
        table.pop(last, None)
    else:
        table[last] = inline(value)


def inline(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return tomlkit.item(value)
    table = tomlkit.inline_table()
    table.update({str(key): inline(each) for key, each in value.items()})
    return table


def _drop_default_comment(table: Any, name: str) -> None:
    """`init` explains each default above it. That is untrue of the value that replaces it."""
    body = table.value.body if isinstance(table, Table) else []
    names = [key.key if key else _commented_key(item) for key, item in body]
    first = names.index(name) if name in names else 0
    end = first + (name in names and not body[first][0])
    while first and isinstance(line := body[first - 1][1], Comment) and not names[first - 1]:
        first -= 1
        if line.trivia.comment.startswith("# DEFAULT:"):
            body[first:end] = [(None, Null())] * (end - first)
            return


def _commented_key(item: object) -> str | None:
    found = re.match(r"# (\w+) = ", item.trivia.comment) if isinstance(item, Comment) else None
    return found[1] if found else None


def _drop_from_note(salmon: Any, replaced: str) -> None:
    note = str(salmon.get("note", ""))
    listed = [name for name in dict.fromkeys(_DEFAULTED.values()) if name in note]
    if note == f"{_UNSURVEYED}{joined(listed)}.":  # else it is the user's own
        left = [name for name in listed if name != replaced]
        _set(salmon, ("note",), f"{_UNSURVEYED}{joined(left)}." if left else None)
