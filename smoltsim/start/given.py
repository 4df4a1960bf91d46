"""The arguments of `init`, as the keys of a study."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from fielddata.errors import InputError, combined
from fielddata.options import options_as_keys
from fielddata.words import day_month
from ibm import with_defaults
from smoltsim.core.calls import PathLike, as_list, as_path
from smoltsim.core.config import Changes, Document, changed
from smoltsim.river.call import whole_number
from smoltsim.start.flow import Flow, read_flow
from smoltsim.study.schema.species import month_day
from smoltsim.study.schema.study import START, STREAM_START

Count = float | PathLike | Mapping[str, object] | None
MOST_DAYS_EARLY, MOST_DAYS_LATE = 62, 122  # for spawning to begin, from the usual start of the year
_MAY_BE_FILES = ("exit", "barriers", "sites", "bass_sites", "loggers", "points", "air", "flow")
STARTS = {"ocean": START, "stream": STREAM_START}


def plain_keys(keys: Mapping[str, Any]) -> Document:
    """Without those that are None, with every file's path made whole, and with NumPy's numbers plain."""
    given = {key: value for key, value in keys.items() if value is not None}
    for key, value in given.items():
        is_file = key in _MAY_BE_FILES and isinstance(value, str) and Path(value).exists()
        if is_file or isinstance(value, os.PathLike):
            given[key] = as_path(value).resolve()
        elif key == "join":
            given[key] = [as_path(table).resolve() for table in as_list(value)]
        elif isinstance(value, Mapping) and "path" in value:
            given[key] = plain_keys({**value, "path": Path(value["path"])})
        else:
            given[key] = json.loads(json.dumps(value, default=lambda each: each.tolist()))
    return given


def brood(**counts: Any) -> tuple[str, Any] | None:
    """The one that is given: its key, and a number or a table's keys."""
    given = [(name, count) for name, count in counts.items() if count is not None]
    if len(given) > 1:
        raise InputError(f"both --{given[0][0]} and --{given[1][0]} are given.", "Give one of them.")
    for name, count in given:
        if name != "fish" and isinstance(count, str | os.PathLike | Mapping):
            return name, plain_keys({name: count if isinstance(count, Mapping) else {"path": count}})[name]
        return name, whole_number(name, count, 0, 1, 10**10)
    return None


def season(run_type: str, spawn_peak: str | None, changes: Changes) -> tuple[str, str | None]:
    """The first day of the model's year, and that of spawning if its peak is given."""
    start = _date(changes.get("start", STARTS[run_type]), "start")
    if spawn_peak is None:
        return start, None
    usual_days = with_defaults("salmon", {"run_type": run_type}, "standard").spawn_days
    days = changes.get("salmon.spawn_days")
    days = days if isinstance(days, int | float) and 0 < days < 365 else usual_days
    peak, first = (pd.Timestamp(f"2004-{each}") for each in (_date(spawn_peak, "--spawn-peak"), start))
    begins = peak - pd.Timedelta(days=round(days / 2))
    later_days = ((begins - first).days + MOST_DAYS_EARLY) % 366 - MOST_DAYS_EARLY
    if "start" not in changes and later_days > MOST_DAYS_LATE:
        cause = f"the default migration windows suit spawning in autumn, and not around {day_month(peak)}."
        remedy = "Begin the year before it, with --set start=MM-DD, and give salmon.windows dates to match."
        raise InputError(cause, remedy, where="--spawn-peak")
    spawn_start = f"{begins:%m-%d}"
    return start if "start" in changes else start_before([spawn_start], start), spawn_start


def start_before(spawning: Iterable[str], start: str) -> str:
    """The year's first day, moved to the first of a month if any of these dates comes a little before it."""
    first = pd.Timestamp(f"2004-{start}")
    early_days = ((first - pd.Timestamp(f"2004-{date}")).days % 366 for date in set(spawning))
    days = max((each for each in early_days if each <= MOST_DAYS_EARLY), default=0)
    return f"{first - pd.Timedelta(days=days):%m}-01" if days else start


def _date(written: object, where: str) -> str:
    try:
        return month_day(written)
    except ValueError as error:
        raise InputError(str(error), where=where) from None


def trap_keys(catch: Any, yearlings: Any, **others: Any) -> Document:
    tables = {"catch": catch, "yearlings": yearlings, **others}
    paths = {name: [as_path(each).resolve() for each in as_list(files)] for name, files in tables.items()}
    given: Document = {name: files for name, files in paths.items() if files}
    if "yearlings" in given:
        ages = {"subyearlings": (given.pop("catch", None), 1), "yearlings": (given.pop("yearlings"), 2)}
        given["series"] = {age: {"catch": own, "brood_offset": n} for age, (own, n) in ages.items() if own}
    elif given and "catch" not in given:
        raise InputError("the trap's other tables are given, but not its catch.", "Add --catch FILE.")
    return given


def own_flow(flow: PathLike | Mapping[str, object], changes: Changes) -> Flow:
    keys = plain_keys({"flow": flow if isinstance(flow, Mapping) else {"path": flow}})["flow"]
    with keys_by_set("flow.typical"):
        return read_flow(changed({"flow": {"typical": keys}}, changes)["flow"]["typical"])


@contextmanager
def keys_by_set(table: str) -> Iterator[None]:
    """For a file whose options have no flags here."""
    try:
        with options_as_keys():
            yield
    except InputError as error:
        raise with_way_to_set(error, table) from None


def with_way_to_set(error: InputError, table: str) -> InputError:
    for problem in error.problems:
        if " = " in problem.remedy:
            problem.remedy += f" `init` takes a key as --set {table}.KEY=VALUE."
    return combined(error.problems)
