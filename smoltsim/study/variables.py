"""A parameter as something to vary, for calibration and sensitivity analysis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from fielddata.errors import InputError, suggest
from ibm import parameters_of
from smoltsim.study.scenario import Scenario, Stock


@dataclass(frozen=True)
class Variable:
    key: str
    value: float
    low: float
    high: float
    unit: str

    @property
    def is_survival(self) -> bool:
        return self.key.endswith(("survival_min", "survival_max"))

    def scaled(self, factor: Any) -> Any:
        """The value times a factor. For survival per step, it is the mortality that is scaled."""
        return 1 - (1 - self.value) * factor if self.is_survival else self.value * factor


def is_present(stock: Stock) -> bool:
    """A scenario with only other predators holds a place for the bass, with no fish."""
    return stock.role == "salmon" or bool(stock.values()["fish"])


def variable(scenario: Scenario, key: str, where: str) -> Variable:
    """The parameter of this dotted key. A bare name is the salmon's."""
    roles = {stock.key: stock for stock in scenario.stocks}
    key = key if key.partition(".")[0] in ("salmon", "bass", "predators") else f"salmon.{key}"
    role = key.rpartition(".")[0] if key.startswith("predators.") else key.partition(".")[0]
    name = key.removeprefix(f"{role}.")
    if role not in roles or not is_present(roles[role]):
        cause = f'{key} does nothing in "{scenario.name}", which has no {role}.'
        raise InputError(cause, "Leave it out, or choose another scenario.", where=where)
    if key not in (known := scenario.parameters()):
        if name in parameters_of(roles[role].role, "paper"):
            raise InputError(
                f'only rules = "paper" have {key}.', "Leave it out, or use those rules.", where=where
            )
        raise InputError(f'there is no parameter "{key}".', suggest(key, known, "parameters"), where=where)
    declared, value, by_redds = scenario.declaration(key), known[key], "redds" in roles[role].given
    if name in (
        ("fish",) if by_redds else ("redds", "fecundity", "egg_to_fry_survival", "spawning_capacity")
    ):
        cause = f"{key} does nothing in a study that counts {'redds' if by_redds else 'fish'}."
        raise InputError(cause, "Leave it out.", where=where)
    if name in roles[role].own:
        cause = f'"{scenario.name}" sets {key} for itself, so it cannot be varied there.'
        raise InputError(cause, f"Move it to [{role}], or choose another scenario.", where=where)
    if declared.low is None or declared.high is None or not isinstance(value, int | float):
        raise InputError(f"{key} is not one number, so it cannot be varied.", "Leave it out.", where=where)
    if name in ("fish_per_agent", "agents"):
        raise InputError(f"{key} sets only how fine the simulation is.", "Leave it out.", where=where)
    return Variable(key, value, declared.low, declared.high, declared.unit)
