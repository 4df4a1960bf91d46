"""The page of study keys, from the schemas. `python docs/make_reference.py` writes it."""

# ruff: noqa: E501  (the page's lines are not wrapped)

import inspect
import json
import typing

from pydantic import BaseModel

from smoltsim.lifecycle.schema import StudySection
from smoltsim.ocean.schema import OceanFile
from smoltsim.study.schema.species import Parameters, SpeciesSection
from smoltsim.study.schema.study import Settings

PAGE = """\
# Study keys

<!-- Written by docs/make_reference.py, from make_study_keys.py and the schemas. -->

Defaults are in brackets, and `NAME` is a name of your own. Save a study as UTF-8, UTF-16 or Windows-1252, with straight quotes.
Paths take either kind of slash. A date with no year is text, such as `"5 Sep"` or, month first, `"09-05"`.

## A river study

| at the top | meaning |
|---|---|
| `format` | Write 2. A calibrated study of format 1, or one with keys of the paper's rules, keeps those rules. |
| `name`, `note` | The report's title, and your own words. |
| `rules` | `"standard"`, or [`"paper"` or `"published"`](paper-rules.md). |
| `replicates` | Runs of each scenario: usually 60; 100 with a calibration, uncertain inputs or other predators; 20 if no constant is drawn. |
| `seed` | The same seed gives the same numbers (1). |
| `uncertainty` | `false` holds all parameters at their central values. A table lists [uncertain inputs](sensitivity.md#allow-for-uncertain-inputs). |
| `start`, `years` | The first day of the model's year, and the years to run (up to 200). |
| `tracks` | Salmon agents whose every step is stored, for the animation (up to 100). |

Species and windows also take their [parameters](parameters.md).

{river}

## A life-cycle study

See [Project adults and extinction risk](lifecycle.md#without-a-river-study).

{lifecycle}

## An ocean study

See [Map ocean distribution](ocean.md#use-your-own-stocks).

{ocean}
"""

# The page that explains each table of a river study.
EXPLAINED = {
    "network": "networks.md",
    "habitat": "paper-rules.md#food",
    "temperature": "temperature-models.md",
    "salmon": "scenarios.md",
    "bass": "predators.md",
    "flow": "flow.md",
    "actions": "actions.md",
    "ranking": "actions.md",
    "traps": "calibration.md#fit-to-a-trap",
    "calibration": "calibration.md",
    "lifecycle": "lifecycle.md",
    "scenarios": "scenarios.md",
}
SPECIES_TABLES = ("salmon", "bass", "predators")
OWN_SPECIES_KEYS = {*SpeciesSection.model_fields, "run_type", "windows", "spawners", "spawners_per_redd"}


def tables(kind, path=""):
    """Each table under a type: its dotted name, and its keys with their defaults."""
    if typing.get_origin(kind) is dict:
        yield from tables(typing.get_args(kind)[1], f"{path}.NAME")
    elif typing.get_origin(kind) is None and inspect.isclass(kind) and issubclass(kind, BaseModel):
        fields = {field.alias or name: field for name, field in kind.model_fields.items()}
        if issubclass(kind, Parameters):
            fields = {name: field for name, field in fields.items() if name in OWN_SPECIES_KEYS}
        yield path, {name: field.default for name, field in fields.items()}
        for name, field in fields.items():
            if not (path.startswith("scenarios") and name in SPECIES_TABLES):  # the study's own again
                yield from tables(field.annotation, f"{path}.{name}".lstrip("."))
    else:
        for part in typing.get_args(kind):
            yield from tables(part, path)


def key(name, default):
    is_shown = default and isinstance(default, str | int | float)
    return f"`{name}`" + (f" ({json.dumps(default).removesuffix('.0')})" if is_shown else "")


def listed(study, links):
    """Tables that have the same keys share a row."""
    keys, rows = {}, {}
    for path, own in tables(study):
        keys.setdefault(path, {}).update(own)
    for path, own in keys.items():
        if own and (path or not links):
            rows.setdefault(", ".join(key(*each) for each in own.items()), []).append(path)

    def named(path):
        link = links.get(path.removesuffix(".NAME"))
        return f"[`{path}`]({link})" if link else f"`{path}`" if path else "at the top"

    lines = (f"| {', '.join(map(named, paths))} | {own} |" for own, paths in rows.items())
    return "\n".join(["| table | keys |", "|---|---|", *lines])


def page():
    return PAGE.format(
        river=listed(Settings, EXPLAINED), lifecycle=listed(StudySection, {}), ocean=listed(OceanFile, {})
    )
