"""Running stored results again from their own record."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fielddata.errors import InputError
from fielddata.export import csv_bytes
from fielddata.words import listing
from smoltsim.core.calls import PathLike, as_path
from smoltsim.core.config import read_document, study_file
from smoltsim.core.paths import is_veiled, located, relative_path, veiled, with_texts
from smoltsim.core.provenance import file_checksum, versions
from smoltsim.core.section import study_path
from smoltsim.river.call import Job
from smoltsim.river.old_formats import ESTIMATED
from smoltsim.river.results import Results, folder_of, open
from smoltsim.study.load import Study, from_document

_MOVED = "If the study's folder has moved, name it with --study."
ROUNDING = 1e-11  # relative: the last bits of an interval differ between Windows and Linux
TABLE_ROUNDING = 1e-8  # a table has ten digits, of which the last differs between versions of scipy


@dataclass(frozen=True)
class Replay:
    """Whether stored results came out the same again and, if not, what has changed since."""

    differing: list[str]  # stored variables and tables that did not come out the same
    changed_inputs: list[str]
    changed_versions: list[str]

    @property
    def matches(self) -> bool:
        return not self.differing


def replay(
    folder: PathLike,
    *,
    study: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Replay:
    """Run stored results again, with their stored study and seed, and compare every number.

    study: where the study's folder is now, if its input files have moved.
    """
    folder = as_path(folder)
    stored = open(folder)
    path = stored.study_path if study is None else study_file(as_path(study))
    if path is None:
        raise InputError("the study that made these results is no longer where it was.", _MOVED, file=folder)
    dataset, then, current = stored.dataset, stored.setup.input_checksums, versions()
    replicates, seed = dataset.sizes["replicate"], int(dataset.attrs["seed"])
    job = Job(_stored_study(stored, path), replicates, seed, None, workers, scheduler)
    return Replay(
        _differences(stored, job.run(), folder_of(folder)),
        _plain(_changed({veiled(name): each for name, each in then.items()}, job.inputs), path),
        [
            f"{name} {was} is now {current.get(name)}"
            for name, was in stored.setup.versions.items()
            if current.get(name) != was
        ],
    )


def _stored_study(stored: Results, path: Path) -> Study:
    named: list[str] = []
    with suppress(InputError):
        with_texts(read_document(path), named.append)
    missing = []

    def found(text: str) -> str:
        """Where it was; or else where the study now has a file of that name, or beside the study."""
        if not is_veiled(text):
            return text
        places = [located(text, path.parent)]
        places += [
            each for each in (study_path(each, path.parent) for each in named) if each.name == places[0].name
        ][:1]
        for place in (*places, path.with_name(places[0].name)):
            if os.path.exists(place) or ("*" in place.name and any(place.parent.glob(place.name))):  # noqa: PTH110
                return str(place.absolute())
        missing.append(places[0].name)
        return text

    document = with_texts(stored.setup.study, found)
    try:
        return from_document(document, path, map(str, stored.dataset["scenario"].values))
    except InputError as error:
        then = stored.setup.input_checksums
        missing += [name for name in then if not is_veiled(name) and not located(name, path.parent).is_file()]
        if missing:
            cause = f"input files are missing: {listing(missing)}."
            raise InputError(cause, _MOVED, file=path.parent) from error
        there = {name: file for name in then if (file := located(name, path.parent)).is_file()}
        if changed := [name for name, file in there.items() if file_checksum(file) != then[name]]:
            error.remedy += f"\nThese inputs have changed since the run: {listing(_plain(changed, path))}."
        raise


def _plain(names: Iterable[str], study: Path) -> list[str]:
    """Recorded paths, as their owner knows them."""
    files = (located(name, study.parent) for name in names)
    return list(
        dict.fromkeys(relative_path(file, study.parent) if file.exists() else file.name for file in files)
    )


def _changed(then: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """Files that were edited, removed or added. One that only has another path is the same input."""
    moved = {(Path(name).name, checksum) for name, checksum in then.items()}
    moved &= {(Path(name).name, checksum) for name, checksum in now.items()}
    changed = (name for name in {**then, **now} if then.get(name) != now.get(name))
    return [
        name
        for name in changed
        if (name in then and name in now) or (Path(name).name, then.get(name) or now[name]) not in moved
    ]


def _agree(stored: Any, again: Any) -> bool:
    return np.shape(again) == stored.shape and np.allclose(stored, again, ROUNDING, 0, equal_nan=True)


def _same_table(stored: bytes, again: bytes) -> bool:
    then, now = (b",".join(each.splitlines()).split(b",") for each in (stored, again))
    try:
        pairs = zip(then, now, strict=True)
        return all(a == b or math.isclose(float(a), float(b), rel_tol=TABLE_ROUNDING) for a, b in pairs)
    except ValueError:  # another number of cells, or other text
        return False


def _differences(stored: Results, again: Results, folder: Path) -> list[str]:
    numbers = [each for each in stored.dataset.data_vars.values() if each.dtype.kind in "fi"]
    differing = [
        str(each.name)
        for each in numbers
        if each.attrs.get("comment") != ESTIMATED and not _agree(each, again.dataset.get(each.name))
    ]
    # Results of an older format lack the newer columns.
    again = Results(again.dataset.drop_vars(set(again.dataset.data_vars) - set(stored.dataset)))
    # A table that was edited after the run no longer says what the record does.
    for name in ("summary.csv", "migrants.csv", "contrasts.csv"):
        path, table = folder / name, getattr(again, name.removesuffix(".csv"))
        if path.is_file() and not _same_table(path.read_bytes(), csv_bytes(table)):
            differing.append(name)
    return differing
