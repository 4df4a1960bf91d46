"""What the results rest on, and what the model leaves out."""

from __future__ import annotations

from typing import Any

from fielddata.words import joined, rounded
from ibm import Role, declaration, parameters_of, with_defaults
from smoltsim.core.intervals import CHANCE
from smoltsim.core.page import Block, Bullets, Section, Table
from smoltsim.river.page.answer import RULES
from smoltsim.river.page.view import View

ABOUT_RULES = {
    "standard": "",
    "paper": " They were made for two years of one river. Bass stay where they are put, and by default "
    "nothing dies of heat or hunger, so they understate the harm of warming.",
    "published": " They are for comparison with that paper, and for no other use.",
}
EGGS = "“Eggs” are viable eggs: those that would emerge in cool water, after the usual egg-to-fry losses."
OPTIONAL = {
    "egg_scour": "Floods that scour eggs",
    "flow_movement": "High flows that carry young fish downstream",
    "egg_heat": "Death of eggs in warm water",
    "heat_mortality": "Death of young fish in hot water",
    "starvation": "Starvation",
}


def sections(view: View) -> list[Section]:
    blocks: list[Block] = [
        Bullets([*_rules(view), _intervals(view), _calibration(view), EGGS]),
        "What the model leaves out:",
        Bullets(_left_out(view)),
    ]
    if notes := view.reading_notes:
        blocks += ["How the input files were read:", Bullets(notes)]
    blocks += [table for part in view.by_rules for table in _parameters(part, len(view.by_rules) > 1)]
    blocks += [
        Table(("File", "SHA-256"), list(view.setup.input_checksums.items()), "Input files", True),
        Table(("Program", "Version"), list(view.setup.versions.items()), "Software", True),
    ]
    return [Section("What was assumed", blocks)]


def _rules(view: View) -> list[str]:
    times = "once" if view.replicates == 1 else f"{view.replicates:,} times"
    found = []
    for part in view.by_rules:
        who = "Fish" if part is view else f"In {joined(part.names)}, fish"
        years = "one year" if part.years == 1 else f"{part.years} years"
        broods = "one brood" if part.broods == 1 else f"{part.broods} broods"
        found.append(
            f"{who} follow {RULES[part.rules]}, with {broods} over {years}.{ABOUT_RULES[part.rules]}"
        )
        if part.rules != "standard":
            found.append(_habitat(part))
    return [*found, f"Each scenario was run {times}, from seed {view.dataset.attrs['seed']}."]


def _intervals(view: View) -> str:
    if view.replicates == 1:
        return "With one replicate there are no intervals."
    paired = " Scenarios are compared replicate by replicate, with the same random numbers."
    if len(view.by_rules) > 1:
        paired += " Only the standard rules have uncertain constants."
    if view.covers == CHANCE:
        return (
            "The 95 % intervals cover chance alone: how far the mean of the replicates could move with other "
            "random numbers. They do not cover errors in the parameters, the temperatures or the model, "
            f"which are likely to be larger.{paired}"
        )
    return (
        f"The 95 % intervals cover {view.covers}. Each replicate draws its own values, and an interval is "
        "the range of 95 % of such replicates. More replicates make it steadier, but not narrower. It does "
        f"not cover errors in other inputs, or in the model itself.{paired}"
    )


def _calibration(view: View) -> str:
    if fitted := view.setup.calibrated_parameters:
        use = (
            "They are held at their best fit."
            if view.covers == CHANCE
            else "Each replicate takes one posterior draw."
        )
        return f"Calibrated parameters: {joined(fitted)}. {use}"
    return "No parameter is calibrated. Those that the study does not set have their defaults."


def _habitat(view: View) -> str:
    scales = view.setup.habitat
    return (
        "By those rules, food rises with stream order and towards the outlet, unless the study gives it by "
        "reach, and wide channels are less usable. Both are scaled to this network: "
        f"{rounded(scales['distance_km'])} km "
        f"from outlet to farthest reach, a highest order of {scales['highest_order']:g}, and widths from "
        f"{rounded(scales['narrowest_m'], 2)} to {rounded(scales['widest_m'], 2)} m. "
        "A map with another extent gives other results."
    )


def _left_out(view: View) -> list[str]:
    salmon = {name: view.setup.parameters[name]["salmon"] for name in view.names}
    found, has_flow = [], bool(view.setup.study.get("flow"))
    for switch, process in OPTIONAL.items():
        if switch in ("egg_scour", "flow_movement") and not has_flow:
            found.append(f"{process} (the study has no flow).")
            continue
        drawn = [name for name in salmon if f"salmon.{switch}" in view.setup.drawn_keys(name)]
        off = [name for name, values in salmon.items() if not values[switch] and name not in drawn]
        for names, how in ((off, "off"), (drawn, "drawn, and off in some replicates")):
            where = f" in {joined(names)}" if len(names) < len(salmon) else ""
            if names:
                found.append(f"{process}{where} (salmon.{switch} is {how}).")
    return [
        *found,
        "Predators that the study does not list, and disease: they count only as part of other deaths.",
        "Everything downstream of the exit, and the ocean.",
    ]


def _presets(view: View, role: str) -> dict[str, str]:
    study, (_, _, predator) = view.setup.study, role.partition(".")
    table = study["predators"][predator] if predator else study.get(role, {})
    chosen = {key: str(table[key]) for key in ("species", "run_type") if key in table}
    return {key: name.strip().lower().removesuffix(" salmon") for key, name in chosen.items()}


def _parameters(view: View, is_named: bool) -> list[Table]:
    """Those that the study changes in the open, and all of them on a click."""
    setup, rules, rows, changed, unsure = view.setup, view["rules"][0], [], [], []
    spans = setup.uncertain_constants if rules == "standard" else {}
    drawn = {name: set() if view.covers == CHANCE else setup.drawn_keys(name) for name in view.names}
    for table in dict.fromkeys(table for name in view.names for table in setup.parameters[name]):
        role: Role = "salmon" if table == "salmon" else "bass"
        values = {name: own[table] for name in view.names if table in (own := setup.parameters[name])}
        defaults, declared = with_defaults(role, _presets(view, table), rules), parameters_of(role, rules)
        for name in dict.fromkeys(name for each in values.values() for name in each):
            if name == "fish" and all(each.get("redds") for each in values.values()):
                continue
            key, default = f"{table}.{name}", _written(defaults.get(name))
            guess = setup.uncertain_inputs.get(key, "calibrated")
            written = {
                case: guess if key in drawn[case] else _written(own.get(name)) for case, own in values.items()
            }
            is_changed = set(written.values()) != {default}
            for case in (
                case for case in values if key in spans and key not in setup.own_parameters.get(case, ())
            ):
                written[case] += f", drawn from {spans[key][0]:.4g} to {spans[key][2]:.4g}"
            about = declared.get(name) or declaration(key)
            rows.append(row := (key, _by_value(written), default, about.unit, about.meaning))
            if is_changed:
                changed.append(row)
            if key in spans:
                unsure.append(row)
    header, of = (
        ("Parameter", "Value", "Default", "Unit", "Meaning"),
        f" of {RULES[rules]}" if is_named else "",
    )
    tables = [
        Table(header, changed, f"The parameters{of} that differ from their defaults."),
        Table(header, unsure, "The uncertain constants, with the ranges that hold 95 % of their draws", True),
        Table(header, rows, f"All parameters{of}", folded=True),
    ]
    return [table for table in tables if table.rows]


def _by_value(written: dict[str, str]) -> str:
    values = list(dict.fromkeys(written.values()))
    if len(values) == 1:
        return values[0]
    return "\n".join(f"{value} in {joined([n for n in written if written[n] == value])}" for value in values)


def _written(value: Any) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_written(each)}" for key, each in value.items())
    return "–" if value is None else f"{value:,.10g}" if isinstance(value, int | float) else str(value)
