"""Writes the generated pages. This file makes reference.md, and `RETURNED` declares the public attributes."""

# ruff: noqa: E501  (the page's rows cannot be wrapped)

import importlib
import inspect
import re
import runpy
from pathlib import Path

from cyclopts import App, Parameter

import smoltsim
from smoltsim.cli.main import COMMANDS
from smoltsim.traps.schema import TrapData

SAID = {"notes warnings": ""}
# By class: its module, and its public attributes with their meanings. All its other attributes are internal.
RETURNED = {
    "Study": ("smoltsim.study.load", {"path name": "its file, and its title", **SAID}),
    "Results": (
        "smoltsim.river.results",
        {
            "summary migrants contrasts stretches": "tables",
            "hotspots": "a GeoDataFrame, as in `hotspots.gpkg`",
            "dataset": "an xarray dataset, as in `results.nc`",
            "warnings save": "",
        },
    ),
    "Replay": (
        "smoltsim.river.replay",
        {
            "matches": "whether every number came out the same",
            "differing changed_inputs changed_versions": "lists of what did not, and of what has changed",
        },
    ),
    "Example": (
        "smoltsim.examples.call",
        {
            "path": "the study file. The object itself serves as this path",
            "verified stand_ins": "the files that match their publishers' checksums, and those that do not",
            **SAID,
        },
    ),
    "FirstStudy": (
        "smoltsim.start.init",
        {
            "path": "the study file. The object itself serves as this path",
            "columns": "the network's columns, by role",
            "defaults": "a table of each default's key, value and reason",
            **SAID,
        },
    ),
    "Check": (
        "smoltsim.start.check",
        {"study": "the `Study`", "pilot": "the `Results` of one replicate", "warnings save": ""},
    ),
    "LifecycleCheck": ("smoltsim.lifecycle.call", {"warnings save": "of a life-cycle study"}),
    "Calibration": (
        "smoltsim.calibration.call",
        {
            "parameters posterior fit validation forecasts seasons responses weeks": "tables",
            "best": "the best fit, by dotted key",
            "verdict": "the test on held-out years, and the misfits",
            "failed": "whether the fit needs impossible biology",
            "beats_baselines": "true or false; `None` if no year was held out",
            "warnings save": "",
        },
    ),
    "Forecast": (
        "smoltsim.calibration.forecast.call",
        {"migrants weeks": "tables", "year": "the brood year", "notes warnings save": ""},
    ),
    "Sensitivity": (
        "smoltsim.sensitivity",
        {"importance runs": "tables", "warnings save": ""},
    ),
    "Ranking": (
        "smoltsim.actions.call",
        {
            "actions life_histories portfolio": "tables",
            "places": "a GeoDataFrame, as in `actions.gpkg`",
            "notes warnings save": "",
        },
    ),
    "Sweep": (
        "smoltsim.actions.call",
        {
            "outcomes interaction": "tables",
            "scenario": "the one that was warmed",
            "results": "the `Results`, with a scenario for each case",
            "notes warnings save": "",
        },
    ),
    "LifecycleResults": (
        "smoltsim.lifecycle.call",
        {
            "summary extinction spawners stages offsets parameters": "tables",
            "freshwater": "a table of the river's runs; empty unless the study is of a river",
            "runs": "an xarray array of every run's spawners",
            "notes warnings save": "",
        },
    ),
    "OceanFit": (
        "smoltsim.ocean.call",
        {
            "converged": "look at this first",
            "distribution parameters recoveries weighted_sst": "tables",
            "temperature_test": "the test on held-out broods, in a sentence",
            "note": "the study's own",
            "notes warnings save": "",
        },
    ),
    "OceanProjection": (
        "smoltsim.adults.ocean_call",
        {
            "distribution centres abundance change river_smolts river_catch": "tables",
            "notes warnings save": "",
        },
    ),
    "StreamNetwork": (
        "smoltsim.field.network",
        {
            "reaches repairs": "tables; `reaches` is a GeoDataFrame if there are lines",
            "notes warnings save": "",
        },
    ),
    "TemperatureFile": (
        "smoltsim.field.readings",
        {
            "table summary daily": "tables by reading, by site, and of days × sites",
            "medium": '"water" or "air"',
            "notes warnings save": "",
        },
    ),
    "TemperatureFit": (
        "smoltsim.field.air_fit",
        {
            "daily held_out coefficients": "tables",
            "rmse_c": "the error on held-out days",
            "water_per_air": "°C of water for one of air",
            "water_add_c": "the water's mean change, if the air was changed",
            "notes warnings save": "",
        },
    ),
    "TemperatureMap": (
        "smoltsim.field.temperature_map",
        {
            "reaches sites coefficients": "tables",
            "points temperature": "tables, or `None` with no `points`, or with no series",
            "rmse_c coverage": "with each logger left out: the error, and the share within the 95 % interval",
            "method": "a sentence",
            "notes warnings save": "",
        },
    ),
    "TrapRecord": (
        "smoltsim.traps.record",
        {"years periods trials": "tables", "accounts": "what became of each file", **SAID},
    ),
    "TrapEstimate": (
        "smoltsim.traps.estimate",
        {
            "broods years periods": "tables, as in `broods.csv`, `years.csv` and `passage.csv`",
            "between": "`years` for a part of each year",
            "seasons": "`SeasonDraws`, by year",
            "level": "the share of the draws that the intervals hold",
            "notes warnings save": "",
        },
    ),
    "SeasonDraws": (
        "smoltsim.traps.season_summary",
        {
            "fish mass_g": "arrays of draws × days; `mass_g` is `None` if no fish was measured",
            "dates fished": "the days, and whether the trap took a whole sample on each",
        },
    ),
    "Flowlines": ("smoltsim.field.usgs.flowlines", {"reaches": "a GeoDataFrame", "notes warnings save": ""}),
    "GaugeRecord": (
        "smoltsim.field.usgs.series",
        {"table": "the readings", "gauge": "its id", "notes warnings save": ""},
    ),
    "InputError": (
        "fielddata.errors",
        {
            "cause remedy file where": "the parts of its message",
            "problems": "the errors that it lists, or itself alone",
        },
    ),
}

# Each call, by topic, with the command that is a shell over it.
CALLS = {
    "A river": {
        **{name: name for name in ("demo", "example", "init", "check")},
        **{"load": "", "run": "run", "open": "", "draw_report": "report", "replay": "replay"},
    },
    "Fits and experiments": {
        **{"calibrate": "calibrate", "rank_parameters": "sensitivity", "rank_actions": "actions"},
        **{"forecast": "forecast", "sweep_warming": "warming", "run_lifecycle": "lifecycle run"},
    },
    "The ocean": {"fit_ocean": "ocean fit", "open_ocean_fit": "", "project_ocean": "ocean project"},
    "Field data": {
        "read_network": "network",
        **{f"{verb}_temperature": f"temperature {verb}" for verb in ("read", "fit", "map")},
        **{f"{verb}_trap": f"trap {verb}" for verb in ("read", "estimate")},
        **{f"fetch_{what}": f"fetch {what}" for what in ("network", "temperature", "flow")},
    },
}

PAGE = """\
# Commands and calls

<!-- Written by docs/make_reference.py. Edit that, or the docstrings, and run it. -->

## Commands

Add `--help` to a command to have each flag explained. The exit status is 0 when done, 2 for bad input, and 1 otherwise.

| command | what it does, and its flags beside `--json` and `--quiet` |
|---|---|
{commands}

## Calls

These are the names in `smoltsim.__all__`. Calls print nothing, and raise `smoltsim.InputError` for bad input. These arguments mean the same everywhere:

| argument | flag | meaning |
|---|---|---|
| `study` | `STUDY` | a study file, its folder, or a loaded `Study` |
| `changes` | `--set` | keys to set, such as `{{"salmon.ration_max": 0.25}}`; for a loaded study, give them to `load` |
| `scenarios` | `--scenario` | run only these |
| `replicates`, `seed` | the same | in place of the study's own |
| `workers`, `scheduler` | the same | the cores to use, or a [cluster's address](long-jobs.md#use-a-cluster) |
| `out` | `--out` | the folder to write |
| `report` | `--no-report` | whether to draw the report |
| `overwrite` | `--overwrite` | replace earlier output, [safely](outputs.md#your-files-are-safe) |

{calls}
## What the calls return

`notes` say what was assumed, and `warnings` say what to look at. `save(folder, *, report=True, overwrite=False)` writes what the command would.
A table is a pandas DataFrame, with the columns of [the file of its name](outputs.md).

| object | attributes | meaning |
|---|---|---|
{returned}

## What is promised

Later versions will keep:

- the commands, flags, calls, arguments and attributes on this page, the exit statuses, and the keys of `--json`;
- the [study keys](study-keys.md) and [parameters](parameters.md);
- the names and columns of the [result files](outputs.md);
- the means to open what this version stored.

They may change the order of columns, the wording of messages, the look of reports, and any other module or attribute.
**They may also change the numbers**, because errors in the model will be mended. `smoltsim replay` tells you whether yours still hold.

### Stored formats

A format that is newer than the program is refused. Results of format 1 have no smolt equivalents, so their report leads with subyearlings.

| what | file | where its version stands | version |
|---|---|---|---|
{formats}
| how an analysis was made | `record.json` | `format` | {record} |
"""
SAVE = "save(folder, *, report=True, overwrite=False)"
SHARED = ("changes: dotted", "scenarios: run only", "workers:", "scheduler:")  # the table above says as much
GENERATED = ("reference", "study-keys", "parameters", "outputs")


def formats():
    from smoltsim.core import config as document
    from smoltsim.core import folders as outputs
    from smoltsim.ocean import call as fit
    from smoltsim.river import store as results
    from smoltsim.study.schema import calibration as calibration_section

    return [
        ("a river study", "`study.toml`", "`format`; 1 if left out", document.FORMAT),
        ("a life-cycle or ocean study", "`study.toml`", "the same", document.OCEAN_STUDY.format),
        ("results", f"`{results.STORE}`", "the attribute `format_version`", results.FORMAT),
        (
            *("a calibration", "`study.toml`, `posterior.csv`", "`format` under `[calibration.posterior]`"),
            calibration_section.POSTERIOR_FORMAT,
        ),
        ("an ocean fit", f"`{fit.RECORD}`, `{fit.ARRAYS}`", f"`format` in `{fit.RECORD}`", fit.FORMAT),
        (
            "the list of the files that smoltsim wrote in a folder",
            f"`{outputs.MANIFEST}`",
            "`format`",
            outputs.MANIFEST_FORMAT,
        ),
    ]


def public_attributes():
    """Each class, with the names of its public attributes."""
    return {
        getattr(importlib.import_module(module), name): " ".join(meanings).split()
        for name, (module, meanings) in RETURNED.items()
    }


def arguments_of(call):
    """Its parameters, with a trap's options written out."""
    found = []
    for each in inspect.signature(call).parameters.values():
        if each.kind == each.VAR_KEYWORD:
            assert call.__name__.endswith("_trap"), f"name the arguments of {call.__name__}"
            fields = {name: field for name, field in TrapData.model_fields.items() if name != "catch"}
            found += [
                inspect.Parameter(
                    name, each.KEYWORD_ONLY, default=field.get_default(call_default_factory=True)
                )
                for name, field in fields.items()
            ]
        elif each.name != "self":
            found.append(each.replace(annotation=each.empty))
    return found


def command_lines():
    """For each command: the names of its arguments, in order, and its flags."""
    found = {}
    for name, command in sorted(COMMANDS.items()):
        app = App(default_parameter=Parameter(negative=()))
        app.default(command)
        taken = [each for each in app.assemble_argument_collection() if not each.children]
        found[name] = (
            [each for each in taken if each.field_info.is_positional_only],
            [each for each in taken if not each.field_info.is_positional_only],
        )
    return found


def signature(name, call):
    return name + str(inspect.Signature(arguments_of(call))).replace("'", '"')


def described(name, command):
    call = getattr(smoltsim, name)
    summary, *rest = re.split(r"(?:\n+|(?<=\.) )(?=[a-z_]+(?:, [a-z_]+)*: )", inspect.getdoc(call))
    rest = [each for each in rest if not each.startswith(SHARED)]
    bullets = [re.sub(r"^[^:]*", lambda keys: re.sub(r"\w+", r"`\g<0>`", keys[0]), each) for each in rest]
    if name.endswith("_trap"):
        summary = summary.partition(".")[0] + ". The options are the [command's flags](traps.md)."
    summary += f" Returns `{call.__annotations__['return']}`." + f" Command: `{command}`." * bool(command)
    lines = [f"**`{signature(name, call)}`**", "", " ".join(summary.split()), ""]
    return "\n".join(lines + [f"- {' '.join(each.split())}" for each in bullets] + [""] * bool(bullets))


def returned():
    for (kind, _), (_, meanings) in zip(public_attributes().items(), RETURNED.values(), strict=True):
        for place, (names, meaning) in enumerate(meanings.items()):
            shown = (
                signature(name, member) if inspect.isfunction(member := getattr(kind, name, None)) else name
                for name in names.split()
            )
            ticked = ", ".join(f"`{each}`" for each in shown).replace(SAVE, "save")
            yield f"`{kind.__name__}`" * (not place), ticked, meaning


def command_rows():
    for name, (places, flags) in command_lines().items():
        words = [each.name if each.required else f"[{each.name}]" for each in places]
        words += [f"{each.name} …" for each in flags if each.required]
        others = [each.name for each in flags if not each.required and each.name not in ("--json", "--quiet")]
        does = inspect.getdoc(COMMANDS[name]).partition("\n")[0]
        yield f"`{' '.join([name, *words])}`", does + "<br>" + ", ".join(f"`{each}`" for each in others)


def rows(cells):
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in cells)


def page():
    from smoltsim.core.formats import RECORD_FORMAT

    calls = (
        "\n".join([f"### {topic}\n", *(described(*pair) for pair in own.items())])
        for topic, own in CALLS.items()
    )
    return PAGE.format(
        formats=rows(formats()),
        record=RECORD_FORMAT,
        calls="\n".join(calls),
        returned=rows(returned()),
        commands=rows(command_rows()),
    )


def generated(name):
    """The text of one of the `GENERATED` pages."""
    return runpy.run_path(str(Path(__file__).with_name(f"make_{name.replace('-', '_')}.py")))["page"]()


if __name__ == "__main__":
    for each in GENERATED:
        Path(__file__).with_name(f"{each}.md").write_text(generated(each), encoding="utf-8", newline="\n")
