"""Simulating many cases of a river: the one way from an analysis to the engine.

An analysis lists its cases, and has a module-level function that measures the runs of one:

    def measure(shared: Shared, runs: Runs[Variant]) -> Result:
        plan = runs.plan()
        return {"fish": np.array([count(plan, outcome) for outcome in runs.outcomes(plan)])}

    with running(simulator, measure, shared, resources, file=study.path) as executor:
        found = list(executor.map(cases, "Simulating"))
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from fielddata.errors import InputError
from ibm import Detail, Outcome, Plan, is_compiled, make_plan, memory_bytes, simulate, useful_lanes
from smoltsim.core.config import Changes
from smoltsim.core.jobs.executor import Executor, Resources
from smoltsim.core.jobs.journal import Result
from smoltsim.core.jobs.task import Slot
from smoltsim.core.progress import say
from smoltsim.study.scenario import Scenario
from smoltsim.study.uncertainty import Uncertainty

Shared = TypeVar("Shared")
Variant = TypeVar("Variant")
_USUAL_REMEDY = "Look at the bioenergetics constants, the energy densities and the temperatures."


class Case(NamedTuple, Generic[Variant]):
    """Replicates of a scenario that have the same inputs, and so share a plan. It is plain data."""

    scenario: str
    seed: int
    replicate: int  # the first
    changes: Changes
    variant: Variant  # whatever else tells the analysis's cases apart, or None
    replicates: int = 1


@dataclass
class Simulator:
    """The scenarios that cases name. It is what a cluster is sent."""

    scenarios: Mapping[str, Scenario]
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    _plans: dict[str, Plan] = field(default_factory=dict)

    def plan(self, scenario: str, changes: Changes | None = None) -> Plan:
        if changes:
            return make_plan(self.uncertainty.varied(self.scenarios[scenario], changes).model(changes))
        if scenario not in self._plans:
            self._plans[scenario] = make_plan(self.scenarios[scenario].model())
        return self._plans[scenario]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_plans": {}}

    def run_bytes(self) -> int:
        """About the most memory that one run needs."""
        return max(memory_bytes(scenario.model()) for scenario in self.scenarios.values())


@dataclass(frozen=True)
class Runs(Generic[Variant]):
    """A case, ready to be simulated."""

    simulator: Simulator
    case: Case[Variant]
    slot: Slot = field(default_factory=Slot)

    @property
    def scenario(self) -> Scenario:
        return self.simulator.scenarios[self.case.scenario]

    def plan(self, altered: Scenario | None = None) -> Plan:
        """With the case's changes. altered: a scenario to take the place of the case's own."""
        name, simulator = self.case.scenario, self.simulator
        if altered is not None:
            simulator = Simulator({name: altered}, simulator.uncertainty)
        return simulator.plan(name, self.case.changes)

    def outcomes(self, plan: Plan, detail: Detail | None = None) -> Iterator[Outcome]:
        case, lanes = self.case, useful_lanes(plan, self.slot.threads)
        for replicate in range(case.replicate, case.replicate + case.replicates):
            yield simulate(plan, case.seed, replicate, lanes, self.slot.cancel, detail)


@contextmanager
def running(
    simulator: Simulator,
    measure: Callable[[Shared, Runs[Variant]], Result],
    shared: Shared,
    resources: Resources,
    *,
    file: Path | None = None,
    remedy: str = _USUAL_REMEDY,
    run_bytes: int | None = None,
) -> Iterator[Executor[Case[Variant]]]:
    """An executor of cases.

    file, remedy: what to name and advise if a simulation breaks down.
    run_bytes: the memory of one run, where cases are larger than the simulator's scenarios.
    """
    if resources.scheduler is None and not all(is_compiled(s.rules) for s in simulator.scenarios.values()):
        say("Compiling the model for this machine. That takes up to a minute, and happens once.")
    inputs = simulator, measure, shared
    try:
        with Executor(_measured, inputs, resources, run_bytes or simulator.run_bytes()) as executor:
            yield executor
    except FloatingPointError as error:
        raise InputError(f"the simulation broke down: {error}.", remedy, file=file) from error


def _measured(
    inputs: tuple[Simulator, Callable[[Shared, Runs[Variant]], Result], Shared],
    case: Case[Variant],
    slot: Slot,
) -> Result:
    simulator, measure, shared = inputs
    return measure(shared, Runs(simulator, case, slot))
