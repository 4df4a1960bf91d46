"""The parameters of each rule set, collected from the files of their processes, and their values."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from ibm.biology import PROCESSES, food, migration
from ibm.engine.arrays import record_type
from ibm.engine.declaration import DATE, Parameter, Role
from ibm.model import Array, Rules
from ibm.paper import parameters as paper
from ibm.presets import PAPER_RUN_TYPES, SPECIES, STANDARD_SPECIES
from ibm.values import Given, Values

BY_YEAR = ("fish", "redds")  # these may have a value for each brood year
PAIRS = (("ration_min", "ration_max"), ("survival_min", "survival_max"))  # of a lower and a higher value
DEVIATIONS = 1.96  # from a constant's central value to each end of its uncertain range

_STANDARD = [each for process in PROCESSES.values() for each in process.PARAMETERS]
# By name, for what all rule sets share: unit and bounds.
PARAMETERS = {each.name: each for each in (*_STANDARD, *paper.PARAMETERS)}
WINDOW_PARAMETERS = {each.name: each for each in migration.WINDOW_PARAMETERS}

_NUMERIC = [name for name, parameter in PARAMETERS.items() if parameter.unit != DATE and name not in BY_YEAR]
_SPECIES = record_type(
    {"f8": " ".join([*_NUMERIC, "classes_per_e"]), "i8": "first_patch end_patch first_cell end_cell"}
)


def species_table(parameters: list[Values]) -> Array:
    """A row for each species, whose fields the kernels read."""
    return np.array(
        [(*(values.number(name, 0) for name in _NUMERIC), 0, 0, 0, 0, 0) for values in parameters], _SPECIES
    )


@cache
def parameters_of(role: Role, rules: Rules) -> Mapping[str, Parameter]:
    declared = _STANDARD if rules == "standard" else paper.PARAMETERS
    return {each.name: each for each in declared if getattr(each, role) is not None}


def window_parameters_of(rules: Rules) -> Mapping[str, Parameter]:
    return WINDOW_PARAMETERS if rules == "standard" else {each.name: each for each in paper.WINDOW_PARAMETERS}


def presets_of(role: Role, given: Given, rules: Rules) -> Given:
    """What the `species` and the `run_type` that are given put in place of the defaults."""
    name, is_standard = given.get("species") or next(iter(SPECIES[role])), rules == "standard"
    found = dict(SPECIES[role][name].values) if name in SPECIES[role] else {}
    if is_standard and name in STANDARD_SPECIES:
        found |= STANDARD_SPECIES[name].values
    if role == "salmon":
        found |= (migration.RUN_TYPES if is_standard else PAPER_RUN_TYPES)[given.get("run_type", "ocean")]
        found |= food.NO_DROP_IN_RESPIRATION if is_standard else {}
    return found


def with_defaults(role: Role, given: Given, rules: Rules) -> Values:
    """A value for each of the role's parameters, with the presets that `species` and `run_type` name.

    A window's parameter has a name like "windows.fry.peak", and "windows.fry" = False takes a window away.
    """
    known = {**presets_of(role, given, rules), **given}
    values: dict[str, Any] = {}
    for name, parameter in parameters_of(role, rules).items():
        default = values[parameter.follows] if parameter.follows else getattr(parameter, role)
        values[name] = known.get(name, default)
    for window in window_names(known):
        if known.get(f"windows.{window}", True):
            for name, parameter in window_parameters_of(rules).items():
                values[f"windows.{window}.{name}"] = known.get(f"windows.{window}.{name}", parameter.salmon)
    if rules == "standard":
        if "fish_per_agent" in given and "agents" not in given:
            values["agents"] = 0
        for low, high in PAIRS if role == "salmon" else ():  # a default gives way to a value that is set
            values[low] = values[low] if low in given else min(values[low], values[high])
            values[high] = values[high] if high in given else max(values[low], values[high])
    return Values(values)


def uncertain_constants(role: Role, given: Given) -> dict[str, tuple[float, float, float]]:
    """The low, central and high values of the `standard` rules' uncertain constants that are not given."""
    values, declared = with_defaults(role, given, "standard"), parameters_of(role, "standard")
    # A preset that moves a constant moves its range with it.
    spans = {
        name: tuple(end * getattr(values, name) / getattr(each, role) for end in each.uncertain)
        for name, each in declared.items()
        if each.uncertain
    }
    if role == "salmon":
        spans |= migration.UNCERTAIN_WINDOWS[given.get("run_type", "ocean")]
    settled = {*given, *(name for pair in PAIRS if given.keys() & set(pair) for name in pair)}
    return {
        name: (low, getattr(values, name), high)
        for name, (low, high) in spans.items()
        if name in values and name not in settled and low < high
    }


def drawn_value(name: str, span: tuple[float, float, float], deviate: float) -> float:
    """The value at so many standard deviations from the central one: on a log scale, if all are above 0."""
    (low, central, high), share = span, abs(deviate) / DEVIATIONS
    end = high if deviate > 0 else low
    value = central * (end / central) ** share if low > 0 else central + (end - central) * share
    declared = declaration(name)
    return float(np.clip(value, declared.low, declared.high))


def declaration(key: str) -> Parameter:
    """For a name, or a dotted key that ends in one."""
    return (WINDOW_PARAMETERS if "windows." in key else PARAMETERS)[key.rpartition(".")[2]]


def window_names(values: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(key.split(".")[1] for key in values if key.startswith("windows.")))


def conflicts(values: Values) -> Iterator[str]:
    """What is wrong with a set of values that are each within their own range."""
    for low, high in PAIRS:
        if values.number(low, 0) > values.number(high, 0):
            yield f"{low} ({values[low]:g}) is above {high} ({values[high]:g}). Lower it, or raise {high}."
    if values.get("attack_ramp_c") == 0:
        yield "attack_ramp_c follows attack_threshold_c, which is 0. Set attack_ramp_c to a positive value."
    CQ, CTO, CTM, CTL, CK1, CK4 = (
        getattr(values, name) for name in ("CQ", "CTO", "CTM", "CTL", "CK1", "CK4")
    )
    RQ, RTO, RTM, Alpha1, Beta1 = (getattr(values, name) for name in ("RQ", "RTO", "RTM", "Alpha1", "Beta1"))
    needs = {
        ("ConsEQ", 1): (CQ <= 0.5, "CQ of 0.5 or less"),
        ("ConsEQ", 2): (CQ > 1 and CTM > CTO, "CQ above 1, and CTM above CTO"),
        ("ConsEQ", 3): (
            CTO > CQ and CTL > CTM and min(CK1, CK4) > 0,
            "CTO > CQ, CTL > CTM, and CK1, CK4 > 0",
        ),
        ("ConsEQ", 4): (CQ <= 1 and CK1 <= 0.1 and CK4 <= 0.01, "CQ ≤ 1, CK1 ≤ 0.1 and CK4 ≤ 0.01"),
        ("RespEQ", 1): (max(RQ, RTO) <= 0.5, "RQ and RTO of 0.5 or less"),
        ("RespEQ", 2): (RQ > 1 and RTM > RTO, "RQ above 1, and RTM above RTO"),
        ("BodyEQ", 2): (min(Alpha1, values.Alpha2, values.Cutoff) > 0, "Alpha1, Alpha2 and Cutoff"),
        ("BodyEQ", 3): (Alpha1 > 0 and Beta1 <= 1, "Alpha1, and Beta1 of 1 or less"),
    }
    for (equation, number), (holds, need) in needs.items():
        if values[equation] == number and not holds:
            yield f"{equation} = {number} needs {need}. Set those, or choose another equation."
