"""Whether a calibrated study is still the one that was fitted and tested."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from fielddata.errors import InputError
from fielddata.folders import files_below
from smoltsim.core.config import Changes, Document
from smoltsim.core.formats import RECORD
from smoltsim.core.provenance import digest, file_checksum, fingerprint
from smoltsim.core.section import parts_of, paths_in, with_paths
from smoltsim.study.river import River
from smoltsim.study.scenario import Scenario
from smoltsim.study.schema.study import Settings
from smoltsim.study.series import Series, series_of

Basis = Mapping[str, Mapping[str, str]]  # by table of the study: checksums of its KEYS, and of each file
KEYS, TOP, SCENARIO = "keys", "the top of the study", "the fitted scenario"
UNTIL = "until"  # in a basis: the last date and a checksum of each dated record, so that it may grow
_OBSERVED = ("traps.", "calibration.")
_NO_PART = {"format", "name", "note", "replicates", "seed", "tracks", "ranking", "uncertainty", "lifecycle"}
_NAMED = {"scenarios", "temperature", "flow", "actions", "predators", "bass", "traps", "calibration"}
_EFFORT = {"agents", "fish_per_agent"}  # of any species: they change the noise, and not the answer
_DIGITS = 12
NO_SKILL = "The study has changed since it was fitted, so how well it forecasts is not known."


class Study(Protocol):
    """What a fit rests on, of a loaded study."""

    @property
    def document(self) -> Document: ...
    @property
    def settings(self) -> Settings: ...
    @property
    def river(self) -> River: ...
    @property
    def scenarios(self) -> Mapping[str, Scenario]: ...
    @property
    def files(self) -> list[Path]: ...


def basis_of(study: Study, scenario: str, fitted: Collection[str], known: Basis | None = None) -> Basis:
    """What a fit of these keys to this scenario rests on. That is no other scenario, note or effort."""
    basis = {}
    for table, written, checked in _tables(study, scenario):
        leaves = _leaves(with_paths(written, checked, lambda _: ""), table)
        keys = sorted((key, repr(value)) for key, value in leaves if key not in fitted)
        files = _files(study, checked, (known or {}).get(table, ()))
        basis[table] = {KEYS: fingerprint(keys)[:_DIGITS]} | {name: _checksum(file) for name, file in files}
    if known is None:
        records = (each for each in series_of(study.settings, study.river, scenario) if len(each.values))
        basis[UNTIL] = {
            f"{each.table} {each.key}": _until(each, f"{each.values.index.max():%F}") for each in records
        }
    return basis


def _until(series: Series, day: str) -> str:
    values = series.values[series.values.index.normalize() <= day].round(4)
    rows = sorted(zip(values.index.astype(str), map(float, values), strict=True))
    return f"{day} {fingerprint(rows)[:_DIGITS]}"


def _only_grown(study: Study, scenario: str, then: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """The tables with those of their files and keys to which only later years or days have been added."""
    for each in series_of(study.settings, study.river, scenario):
        if (old := then.get(f"{each.table} {each.key}")) and old == _until(each, day := old[:10]):
            yield from ((each.table, name) for name, _ in _files(study, each.path, ()))
            later = each.values.index[each.values.index > day].year if each.path is None else ()
            yield from ((each.table, f"salmon.{each.key}.{year}") for year in later)


def of_draws(file: Path) -> Basis:
    """A study that was kept beside a later fit would otherwise take that one's draws for its own."""
    return {"calibration.posterior": {file.name: _checksum(file)}}


def model_checksum(study: Study, scenario: str, best: Changes) -> str:
    """Of all that the engine is given. A map that was only saved again leaves it as it was."""
    own = study.scenarios[scenario]
    stocks = [
        replace(each, given={key: value for key, value in each.given.items() if key not in _EFFORT})
        for each in own.stocks
    ]
    return digest(replace(own, stocks=stocks).model(best), ordered=False)[:_DIGITS]


def changes_since_fit(study: Study) -> Iterator[str]:
    """The tables and files that differ from what was fitted."""
    section, scenarios = study.settings.calibration, study.settings.scenarios
    if (posterior := section.posterior) is None:
        return
    scenario = next(name for name in (posterior.scenario, section.scenario, *scenarios) if name in scenarios)
    assert scenario is not None
    if not (then := posterior.inputs):
        yield from _changes_by_record(study, scenario, posterior.path.with_name(RECORD))
        return
    then, fitted, grown = dict(then), {*section.parameters, *posterior.best}, set[tuple[str, str]]()
    until = then.pop(UNTIL, {})
    now = {**basis_of(study, scenario, fitted, then), **of_draws(posterior.path)}
    if now != then and until:
        with suppress(InputError):  # the files of a scenario that was not loaded
            grown = set(_only_grown(study, scenario, until))
        now |= basis_of(study, scenario, fitted | {name for _, name in grown}, then)
    same_model = False
    if now != then and scenario in study.scenarios:
        with suppress(InputError):
            same_model = model_checksum(study, scenario, posterior.best) == posterior.model
    for table in {**then, **now}:
        if same_model and not table.startswith(_OBSERVED):
            continue
        label = table if table in (TOP, SCENARIO) else f"[{table}]"
        if table not in then or table not in now:
            yield label
            continue
        for own, other in ((now[table], then[table]), (then[table], now[table])):
            sums = set(other.values())  # a file that only has another name is the same input
            yield from (
                label if name == KEYS else name
                for name, each in own.items()
                if each not in sums and (table, name) not in grown
            )


def _changes_by_record(study: Study, scenario: str, record: Path) -> Iterator[str]:
    """Version 0.1.0 kept checksums of the files alone, and only in its record."""
    try:
        then = set(json.loads(record.read_text(encoding="utf-8"))["input_checksums"].values())
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return
    for _, _, checked in _tables(study, scenario):
        yield from (name for name, file in _files(study, checked, ()) if file_checksum(file) not in then)


def _tables(study: Study, scenario: str) -> Iterator[tuple[str, Any, Any]]:
    """Each table that the scenario or its observations use: its name, as it is written, and as checked."""
    document, settings = study.document, study.settings
    own, regimes = settings.scenarios[scenario], [settings.regime_of(scenario)]
    while (base := settings.temperature[regimes[-1]].base) in settings.temperature.keys() - regimes:
        regimes.append(str(base))
    common = {key: value for key, value in document.items() if key not in _NO_PART | _NAMED}
    yield TOP, {key: value for key, value in common.items() if not isinstance(value, dict)}, None
    yield SCENARIO, document["scenarios"][scenario], own
    ways = [
        *([key] for key, value in common.items() if isinstance(value, dict)),
        *(
            key.split(".")
            for key in settings.predator_keys()
            if settings.species_of(scenario, key) is not None
        ),
        *([table, name] for name in regimes for table in ("temperature", "flow")),
        *(["actions", name] for name in own.actions),
        *(["traps", name] for name in settings.traps),
        *(["calibration", name] for name in ("targets", "bass", "tags")),
    ]
    for way in ways:
        written: Any = document
        checked: Any = settings
        for name in way:
            written, checked = parts_of(written).get(name), parts_of(checked).get(name)
        if written is not None:
            yield ".".join(way), written, checked


def _leaves(written: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(written, dict | list):
        for name, value in written.items() if isinstance(written, dict) else enumerate(written):
            if name != "note" and name not in _EFFORT:
                yield from _leaves(value, f"{key}.{name}")
    else:
        yield key, float(written) if isinstance(written, int | float) else written


def _files(study: Study, checked: Any, known: Collection[str]) -> Iterator[tuple[str, Path]]:
    """The files that a table names. Of a folder's or a shapefile's, those that are read or were."""
    read, names = {file.resolve() for file in study.files}, {KEYS}
    for path in paths_in(checked):
        near = sorted(files_below(path)) if path.is_dir() else [path]
        if path.suffix.lower() == ".shp":
            near = sorted(each for each in path.parent.iterdir() if each.stem.lower() == path.stem.lower())
        for file in near:
            if file == path or file.name in known or file.resolve() in read:
                name = f"{file.name} ({len(names)})" if file.name in names else file.name
                names.add(name)
                yield name, file


def _checksum(file: Path) -> str:
    if file.suffix.lower() in (".csv", ".tsv", ".txt"):  # Git on Windows changes the ends of lines
        return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:_DIGITS]
    return file_checksum(file)[:_DIGITS]
