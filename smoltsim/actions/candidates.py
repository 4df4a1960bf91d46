"""What is tried, where and under which scenarios; and the best set of it within a budget."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from fielddata.errors import InputError
from ibm import SALMON, Floats, species_range
from smoltsim.river.stretches import cut_stretches
from smoltsim.study.actions import OpenBarrier, RemoveBass, SpreadBass
from smoltsim.study.load import Study, pick_scenarios
from smoltsim.study.proposals import Proposal, finds_any, read_proposal
from smoltsim.study.schema.actions import ActionSection

USUAL_KINDS = ("shade", "remove_bass")


def base_scenarios(study: Study, wanted: Iterable[str] | None) -> list[str]:
    """By default, for each regime: its scenarios that have no actions yet, and predators if any has.

    Under the `standard` rules, whose runs are dear, one with values of its own gives way to one with none.
    """
    if wanted:
        return pick_scenarios(study.scenarios, wanted)
    is_standard = study.settings.rules == "standard"
    merit = {
        name: (
            not each.actions,
            len(each.stocks) > 1,
            is_standard and each.rules == "standard" and not any(stock.own for stock in each.stocks),
        )
        for name, each in study.scenarios.items()
    }
    regime = {name: each.regime for name, each in study.scenarios.items()}
    return [
        name for name in merit if merit[name] == max(merit[n] for n in merit if regime[n] == regime[name])
    ]


def candidates(study: Study, scenarios: Sequence[str], stretches: int) -> list[Proposal]:
    """The study's actions, or else the usual ones. One with no place is tried on each automatic stretch."""
    river, network = study.river, study.river.network
    listed = [each for each in study.proposals.values() if not isinstance(each.action, SpreadBass)]
    listed = listed or [read_proposal(river, None, kind, ActionSection(kind=kind)) for kind in USUAL_KINDS]
    ranges = [species_range(study.scenarios[name].model(), SALMON) for name in scenarios]
    used = np.logical_or.reduce(ranges)
    cut = cut_stretches(network, used & ~river.exit if (used & ~river.exit).any() else used, stretches)
    found: list[Proposal] = []

    def may_act(proposal: Proposal) -> bool:
        """Runs are dear under the `standard` rules, and none is spent on a stretch that has no predators."""
        own = [study.scenarios[name] for name in scenarios if applies(study, proposal, name)]
        return not isinstance(action := proposal.action, RemoveBass) or any(
            each.rules != "standard" or finds_any(each, action, study.uncertainty.guesses) for each in own
        )

    for each in listed:
        if any(applies(study, each, name) for name in scenarios):
            moved = (each.moved(network, stretch.reaches, stretch.name) for stretch in cut)
            found += [each] if each.section.has_place else filter(may_act, moved)
    if not found:
        cause = "no action is left to try: these scenarios have taken them, or lack the predator to remove."
        raise InputError(
            cause, "Describe an action in the study, or choose another scenario.", file=study.path
        )
    return found


def applies(study: Study, proposal: Proposal, scenario: str) -> bool:
    """Not if the scenario has taken the action already, or lacks its predator."""
    if proposal.name in study.settings.scenarios[scenario].actions and proposal.name in study.proposals:
        return False
    action = proposal.action
    return (
        not isinstance(action, RemoveBass) or study.settings.species_of(scenario, action.predator) is not None
    )


def best_within(proposals: Sequence[Proposal], gains: Floats, budget: float) -> tuple[int, ...]:
    """An exact knapsack, as if gains added up. Two of a kind that share a reach are rivals."""
    from scipy.optimize import LinearConstraint, milp

    useful = [number for number, each in enumerate(proposals) if gains[number] > 0 and each.cost <= budget]
    if not useful:
        return ()
    own = [proposals[number] for number in useful]
    rows = [
        [each.cost / (budget or 1) for each in own],
        [each.action.spawner_share if isinstance(each.action, OpenBarrier) else 0 for each in own],
    ]
    for pair in combinations(range(len(own)), 2):
        if _are_rivals(own[pair[0]], own[pair[1]]):
            rows.append([float(place in pair) for place in range(len(own))])
    # In millionths, so that the solver's tolerance cannot overspend.
    limits = LinearConstraint(1e6 * np.array(rows), ub=1e6)
    worth = gains[useful] / gains[useful].max()
    found = milp(-worth, constraints=limits, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 1e-6})
    return tuple(number for number, taken in zip(useful, found.x, strict=True) if taken > 0.5)


def _are_rivals(one: Proposal, other: Proposal) -> bool:
    alike = (one.section.kind, one.section.predator) == (other.section.kind, other.section.predator)
    return alike and bool(one.action.reaches[other.action.reaches].any())
