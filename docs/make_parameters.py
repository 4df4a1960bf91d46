"""The page of parameters, from the engine's declarations. `python docs/make_reference.py` writes it."""

# ruff: noqa: E501  (the page's lines are not wrapped)

from ibm import (
    BEHAVIOUR,
    BIOENERGETICS,
    LIFE_HISTORY,
    PAPER_RUN_TYPES,
    PROCESSES,
    RUN_TYPES,
    SPECIES,
    STANDARD_SPECIES,
    STRESSES,
    UNCERTAIN_WINDOWS,
    WINDOW_PARAMETERS,
    with_defaults,
)
from smoltsim.study.schema.species import OWN_SPECIES_NEEDS

PAGE = """\
# Parameters

<!-- Written by docs/make_reference.py, from make_parameters.py and the declarations in ibm/. -->

Set a parameter under `[salmon]` or `[bass]`, or with `--set salmon.ration_max=0.25`. [The river model](model.md) has the equations.
The defaults are for Chinook salmon and largemouth bass. You must give the salmon's number yourself.

A range in brackets is an [uncertain constant's](model.md#uncertain-constants). A *prior* is the range from which [calibration](calibration.md) starts.
*Hawkins* is Hawkins et al. 2020. *Ours* is our judgement, *surveys* are [those of bass](evidence.md#where-bass-live), and *tuned* was [tuned to field patterns](evidence.md#patterns-from-the-field).

{processes}

## Migration windows

Each [window](model.md#leaving), `[salmon.windows.NAME]`, has these:

{window}

The run types set them so:

{run_types}

## Bioenergetics

The names are those of Fish Bioenergetics 4, and a number in brackets is an [equation's](model.md#growth). The values are those of Hawkins et al.
The default rules change two things. Salmon have `RTL` 45, so their respiration does not drop at 25 °C. Bass have the corrected respiration in the next table.

{bioenergetics}

## Other species

`species = "coho"` changes the constants below, and **nothing else**. Set or calibrate the rest before you use the numbers.

{species}

For a species of your own, give any other name and at least {needs}.

## Under the paper's rules

[These rules](paper-rules.md) have the parameters below. They also take {shared}, as above but never drawn.

{paper}

Their stream type starts from these values:

{paper_stream}
"""
PAPERS = (*BEHAVIOUR, *LIFE_HISTORY, *STRESSES)
SHORT = {"Hawkins et al. 2020": "Hawkins", "smoltsim": "ours", "our judgement": "ours"}
SHORT |= {"tuned to the patterns": "tuned", "fitted to 386 surveyed sites in the western US": "surveys"}


def shown(value):
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else value if isinstance(value, str) else f"{value:,.12g}"


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def declared(parameters, has_priors=True, has_sources=True):
    parameters = list(parameters)
    roles = [
        role for role in ("salmon", "bass") if any(getattr(each, role) is not None for each in parameters)
    ]

    def row(each):
        meaning = each.meaning + (f"; unless set, the same as `{each.follows}`" if each.follows else "")
        meaning += f"; prior{uncertain(each.prior)}" if each.prior and has_priors else ""
        defaults = [shown(getattr(each, role)) + uncertain(each.uncertain) for role in roles]
        unit = "" if each.unit == "true or false" else each.unit
        source = [SHORT.get(each.source, each.source)] * has_sources
        return [f"`{each.name}`", *defaults, unit, allowed(each), meaning, *source]

    return table(
        ["name", *roles, "unit", "allowed", "meaning", *["source"] * has_sources], map(row, parameters)
    )


def allowed(each):
    if each.low is None:
        return ",".join(map(str, each.choices))
    return f"{each.low:g}…{each.high:g}".replace("e+0", "e").replace("e+", "e")


def only_the_papers():
    """Those that the default rules lack, or have another default for."""
    standard = {
        (role, each.name, getattr(each, role))
        for process in PROCESSES.values()
        for each in process.PARAMETERS
        for role in ("salmon", "bass")
    }
    return [
        each
        for each in PAPERS
        if any(
            getattr(each, role) is not None and (role, each.name, getattr(each, role)) not in standard
            for role in ("salmon", "bass")
        )
    ]


def uncertain(span):
    return f" ({shown(span[0])} to {shown(span[1])})" if span else ""


def assignments(values):
    return ", ".join(f"`{name}` {shown(value)}" for name, value in values.items())


def species():
    rows = []
    for role, presets in SPECIES.items():
        usual = with_defaults(role, {}, "paper")
        for name, preset in presets.items():
            own = {key: value for key, value in preset.values.items() if value != usual[key]}
            rows.append([f"`[{role}]`", name, preset.source, assignments(own) or "the default"])
            if more := STANDARD_SPECIES.get(name):
                rows.append(["", "by the default rules, also", more.source, assignments(more.values)])
    return table(["under", "species", "after", "differs in"], rows)


def run_types(presets, spans):
    groups = {}
    for run_type, values in presets.items():
        for key, value in values.items():
            section, _, name = f"salmon.{key}".rpartition(".")
            text = shown(value) + uncertain(spans.get(run_type, {}).get(key))
            groups.setdefault((run_type, f"`[{section}]`"), {})[name] = text
    return table(
        ["run type", "under", "values"], ([*names, assignments(own)] for names, own in groups.items())
    )


def page():
    sections = (
        f"## {name.capitalize()}\n\n{declared(each.PARAMETERS)}"
        for name, each in PROCESSES.items()
        if name != "growth"
    )
    return PAGE.format(
        processes="\n\n".join(sections),
        window=declared(WINDOW_PARAMETERS.values()),
        run_types=run_types(RUN_TYPES, UNCERTAIN_WINDOWS),
        bioenergetics=declared(BIOENERGETICS, has_sources=False),
        species=species(),
        needs=", ".join(f"`{name}`" for name in OWN_SPECIES_NEEDS),
        paper=declared(only_the_papers(), has_priors=False),
        shared=", ".join(f"`{each.name}`" for each in PAPERS if each not in only_the_papers()),
        paper_stream=run_types(PAPER_RUN_TYPES, {}),
    )
