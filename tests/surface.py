"""The public surface as lines of text, and tests/surface.txt, which holds those that have been promised.

Before each release, `SMOLTSIM_PROMISE=1 pytest` (on one process) adds what is new. A line is never taken out.
"""

import dataclasses
import inspect
import json
import os
import re
import runpy
import shutil
import typing
from pathlib import Path

import pandas as pd
import pyogrio
import xarray as xr
from pydantic import BaseModel

import smoltsim
from smoltsim.lifecycle.schema import StudySection
from smoltsim.ocean.schema import OceanFile
from smoltsim.study.schema.study import Settings

ROOT = Path(__file__).resolve().parents[1]
LISTING = ROOT / "tests" / "surface.txt"
ADDING = "SMOLTSIM_PROMISE"
REFERENCE = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))

# The names in these follow the study or the data.
OWN_COLUMNS = ("salmon.", "bass.")
OWN_FILES = ("figures/", "synthetic-study/", "defaults/")


def unpack(folder, stored_format=1):
    """Copy the stored things of a format, and the examples' data, into a folder."""
    shutil.copytree(ROOT / "tests" / "stored" / f"format-{stored_format}", folder, dirs_exist_ok=True)
    shutil.unpack_archive(folder / "results.zip", folder)
    shutil.copytree(ROOT / "examples" / "data", folder / "data")


def promised(*openings):
    lines = LISTING.read_text(encoding="utf-8").splitlines()
    return {line for line in lines if line.startswith(openings)}


def declared():
    """All that can be seen without running anything."""
    yield from (f"python {name}" for name in smoltsim.__all__)
    for name in smoltsim.__all__:
        if inspect.isfunction(call := getattr(smoltsim, name)):
            yield from _arguments(name, call)
    for kind, names in REFERENCE["public_attributes"]().items():
        for name in filter(lambda name, kind=kind: _has(kind, name), names):
            yield f"python {kind.__name__}.{name}"
            if inspect.isfunction(method := getattr(kind, name, None)):
                yield from _arguments(f"{kind.__name__}.{name}", method)
    for command, (places, flags) in REFERENCE["command_lines"]().items():
        needed = [str(number) for number, each in enumerate(places, 1) if each.required]
        needed += sorted(each.name for each in flags if each.required)
        yield f"command {command}: needs {' '.join(needed) or 'nothing'}"
        yield from (f"command {command}: place {number}" for number in range(1, len(places) + 1))
        yield from (f"command {command}: {name}" for each in flags for name in each.names)
    studies = ("river", Settings), ("life-cycle", StudySection), ("ocean", OceanFile)
    for study, section in studies:
        yield from (f"study {study}: {key}" for key in _keys(section, ""))


def _arguments(name, call):
    arguments = REFERENCE["arguments_of"](call)
    yield f"python {name}: needs {' '.join(a.name for a in arguments if a.default is a.empty) or 'nothing'}"
    for place, each in enumerate(arguments, 1):
        yield f"python {name}: {each}" + f" in place {place}" * (each.kind != each.KEYWORD_ONLY)


def _has(kind, name):
    if dataclasses.is_dataclass(kind):
        return hasattr(kind, name) or name in {field.name for field in dataclasses.fields(kind)}
    # `Results` and `InputError` set some of theirs as they are made.
    return hasattr(kind, name) or name in kind.__init__.__code__.co_names


def _keys(kind, prefix):
    """The dotted keys under a type, with * for a name of the user's."""
    if inspect.isclass(kind) and typing.get_origin(kind) is None and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield (key := f"{prefix}{field.alias or name}")
            # A scenario's tables are the study's own again.
            if not (prefix.startswith("scenarios.") and name in ("salmon", "bass", "predators")):
                yield from _keys(field.annotation, f"{key}.")
    elif typing.get_origin(kind) is dict:
        yield from _keys(typing.get_args(kind)[1], f"{prefix}*.")
    else:
        for part in typing.get_args(kind):
            yield from _keys(part, prefix)


def written(command, facts, out=None):
    """The keys that a command printed for --json, and the files and columns at `out`."""
    for key, value in facts.items():
        yield f"output {command}: --json {key}"
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield from (f"output {command}: --json {key}[].{inner}" for inner in value[0])
    for path in [] if out is None else [out] if out.is_file() else filter(Path.is_file, out.rglob("*")):
        name = "FILE" if path == out else path.relative_to(out).as_posix()
        if not name.startswith(OWN_FILES):
            yield f"output {command}: {name}"
            parts = (part for part in _parts(path) if not part.startswith(OWN_COLUMNS))
            yield from (f"output {command}: {name} {part}" for part in parts)


def _parts(path):
    if path.name == "modelled_temperature.csv":  # its other columns are the reaches
        return list(pd.read_csv(path, nrows=0))[:1]
    if path.suffix == ".csv":
        return list(pd.read_csv(path, nrows=0))
    if path.suffix == ".gpkg":
        layers = pyogrio.list_layers(path)[:, 0]
        return [f"{layer}.{field}" for layer in layers for field in pyogrio.read_info(path, layer)["fields"]]
    if path.suffix == ".nc":
        with xr.open_dataset(path, engine="h5netcdf", decode_timedelta=False) as dataset:
            variables = [f"{name}({', '.join(each.dims)})" for name, each in dataset.variables.items()]
            return [*variables, *(f"attribute {name}" for name in dataset.attrs)]
    if path.name == "record.json":
        return list(json.loads(path.read_text(encoding="utf-8")))
    if path.name == ".smoltsim.json":
        return [f"kind {json.loads(path.read_text(encoding='utf-8'))['kind']}"]
    return []


def holds(found, *openings):
    """No line with one of these openings is missing from those found."""
    found = set(found)
    if os.environ.get(ADDING):
        add(found)
    wanted = promised(*openings)
    assert wanted, "nothing is promised yet"
    gone = sorted(line for line in wanted - found if not any(_asks_less(now, line) for now in found))
    assert not gone, "These were promised, and are gone:\n" + "\n".join(gone)


def _asks_less(now, promise):
    """Whether a call needs only some of what it needed, or an argument that it needed has a default."""
    head, needs, needed = promise.partition(": needs ")
    if needs:
        return now.startswith(head + needs) and set(now.split(needs)[1].split()) <= {
            "nothing",
            *needed.split(),
        }
    return now.startswith("python ") and re.sub(r"=.*?(?=( in place \d+)?$)", "", now, count=1) == promise


def keeps_promises(command, facts, out=None):
    """For a test that has run the command with --json."""
    holds(written(command, facts, out), f"output {command}: ")


def add(lines):
    LISTING.write_text("\n".join(sorted(promised("") | set(lines))) + "\n", encoding="utf-8", newline="\n")
