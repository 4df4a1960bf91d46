"""What a run is worth: a function of its wild migrants, by life history, size and date."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ibm import SALMON, STEPS_PER_DAY, Floats, Indexes, Outcome, Plan, Stage, smolt_equivalents
from smoltsim.river.broods import in_stage


@dataclass(frozen=True, eq=False)
class Migrants:
    """The wild fish that left the river, with a value for each agent."""

    fish: Floats  # that it stands for, in the mean brood
    life_history: NDArray[np.str_]
    mass_g: Floats
    date: NDArray[np.datetime64]
    brood: Indexes  # from 0
    first_year: int  # that of brood 0
    share_of_broods: Floats | float = 1.0  # that the run follows as far as its life history
    smolt_power: float = 0.0  # of this run's draw

    @property
    def per_brood(self) -> Floats:
        """`fish`, leaving out of each life history's mean the broods that the run ends too soon for."""
        return self.fish / self.share_of_broods


@dataclass(frozen=True)
class Worth:
    unit: str  # plural
    of: Callable[[Migrants], float]  # it must pickle, for a cluster
    assumptions: Sequence[str] = ()  # shown with the results
    warnings: Sequence[str] = ()


def _count(migrants: Migrants) -> float:
    return float(migrants.per_brood.sum())


def _equivalents(migrants: Migrants) -> float:
    return float(smolt_equivalents(migrants.per_brood, migrants.mass_g, migrants.smolt_power).sum())


EQUIVALENTS = Worth("smolt equivalents", _equivalents)
SMOLTS = Worth("smolts", _count)
MIGRANTS = Worth("migrants", _count)  # where fry and parr leave too


def wild_migrants(plan: Plan, outcome: Outcome, first_date: np.datetime64) -> Migrants:
    broods = [
        (cohort, row)
        for cohort, row in zip(plan.cohorts, plan.cohort_table, strict=True)
        if cohort.species == SALMON and cohort.release_mass_g is None
    ]
    parts, reached = [], Counter(window.name for cohort, _ in broods for window in cohort.windows)
    for cohort, row in broods:
        agents = outcome.agents[row["first_agent"] : row["first_agent"] + row["agents"]]
        left = in_stage(agents, Stage.OUTMIGRATED)
        day, names = left["end_step"] // STEPS_PER_DAY, np.array([each.name for each in cohort.windows])
        fish, brood = left["fish"] / len(broods), np.full(len(left), cohort.year)
        window, shares = left["window"], np.array([reached[name] for name in names]) / len(broods)
        parts.append((fish, names[window], left["mass_g"], first_date + day, brood, shares[window]))
    fish, names, mass_g, date, brood, share = (np.concatenate(column) for column in zip(*parts, strict=True))
    power = plan.model.species[SALMON].parameters.smolt_power
    return Migrants(fish, names, mass_g, date, brood, first_date.astype(object).year, share, power)
