"""A freshwater stage given as a table: migrants by life history, over spawners and warming, per scenario."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from fielddata import tidy_table
from fielddata.errors import InputError
from fielddata.remarks import Remarks
from fielddata.tables import Table
from fielddata.words import listing
from smoltsim.lifecycle.model import Array, Basis
from smoltsim.lifecycle.populations.survival_curves import Surface
from smoltsim.lifecycle.schema import HistorySection

FAR_FACTOR = 3  # between a stated survival and the one that is applied


class Migrants(NamedTuple):
    """Of one brood. Each is life history × run."""

    fish: Array
    carry_over: Array  # added to the logit of their ocean survival


@dataclass(frozen=True)
class MigrantTable(Surface):
    """Its values are (fish, fish × carry-over) × life history, and start from none at no spawners."""

    warming: tuple[str, int] | None  # the covariate that gives its warming, with its lag

    @classmethod
    def from_zero(
        cls, spawners: Array, warming_c: Array, variants: Mapping[Any, Array], warming: tuple[str, int] | None
    ) -> MigrantTable:
        """The table of these values, with a first row for no spawners."""
        padded = {name: np.pad(values, [(0, 0)] * 3 + [(1, 0), (0, 0)]) for name, values in variants.items()}
        return cls(np.r_[0.0, spawners], warming_c, padded, warming)

    def migrants(self, spawners: Array, warming_c: Array, draws: Array, variant: str | None) -> Migrants:
        fish, weighted = self.at(spawners, warming_c, draws, variant)
        return Migrants(fish, weighted / np.maximum(fish, 1e-300))

    def beyond(self, spawners: Array, warming_c: Array) -> tuple[float, float]:
        """The shares of these spawners and of this warming that lie outside the table."""
        outside = (warming_c < self.warming_c[0] - 1e-9) | (warming_c > self.warming_c[-1] + 1e-9)
        return float(np.mean(spawners > self.spawners[-1])), float(np.mean(outside))


@dataclass(frozen=True)
class River:
    """What runs of a river model say of a population. A run of the life cycle keeps one of their draws."""

    migrants: MigrantTable | None  # its freshwater stage, unless the counts give that
    factors: Mapping[str, Surface]  # on `freshwater` and `upstream`, against today's river
    draws: int
    # Whether uncertain inputs set the number of migrants, so that one draw can decide the risk.
    is_drawn: bool
    covers: str
    today: str = ""  # the scenario that the counts describe
    spawners: Mapping[int, float] = field(default_factory=dict)  # the river study's own, by year, if any
    is_counted: bool = False  # whether they take the place of a table of counts


def read_migrants(
    table: Table, histories: Mapping[str, HistorySection], warming: tuple[str, int] | None, basis: Basis
) -> MigrantTable:
    """Columns: spawners, life_history, migrants, mass_g, day; and, if they vary, scenario and warming_c."""
    kinds, fish = tidy_table.texts(table, "life_history"), tidy_table.counts(table, "migrants")
    remedy = f"State its later survival under histories, which has {listing(histories)}."
    tidy_table.refuse(table, "life_history", ~np.isin(kinds, list(histories)), "is unknown.", remedy)
    spawners = tidy_table.positive(table, "spawners")
    warmth = tidy_table.numbers(table, "warming_c") if table.find("warming_c") else np.zeros(len(table))
    if warming is None and np.ptp(warmth):
        remedy = 'Name the covariate that it stands for, as in freshwater.warming = "water_temp_c".'
        raise InputError(
            "the migrants vary with warming_c, but no covariate sets it.", remedy, file=table.path
        )
    unnamed = np.full(len(table), "", object)
    scenarios = tidy_table.texts(table, "scenario") if table.find("scenario") else unnamed
    names, levels, steps = pd.unique(scenarios), np.unique(spawners), np.unique(warmth)
    keys = {
        "scenario": (scenarios, names),
        "life_history": (kinds, np.array(list(histories), dtype=object)),
        "spawners": (spawners, levels),
        "warming_c": (warmth, steps),
    }
    carried = _carry_over(table, histories, kinds, fish, basis)
    values = np.array([fish, fish * carried])[:, tidy_table.grid(table, keys)]
    variants = {name or None: values[:, at, :, None] for at, name in enumerate(names)}
    return MigrantTable.from_zero(levels, steps, variants, warming)


def levelled(ratio: Array, ceiling: float) -> Array:
    """A mass over a reference mass, as it counts for survival: itself up to 1, then nearing the ceiling.

    That is the saturating form of Hawkins et al. 2020, min + (max − min)(1 − exp(−shape W)), joined smoothly.
    """
    above = 1 - (ceiling - 1) * np.expm1(-np.maximum(ratio - 1, 0) / (ceiling - 1))
    return np.minimum(ratio, above)


def logit_survival(history: HistorySection, mass_g: Array, day: Array) -> Array:
    """To adult, for migrants of these masses that leave on these days."""
    size = history.mass_effect * np.log(levelled(mass_g / history.mass_g, history.mass_ceiling))
    return logit(min(history.survival, 1 - 1e-12)) + size + history.day_effect * (day - history.day)


def check_effects(name: str, stated: HistorySection, means: Array, remarks: Remarks) -> None:
    """A slope meant for migrants like the stated one may be absurd for others, with these means."""
    survival, mass_g, day = means
    if max(survival / stated.survival, stated.survival / survival, mass_g / stated.mass_g) > FAR_FACTOR:
        text = (
            f"these fish leave at about {mass_g:.3g} g on day {day:.0f}, far from the stated "
            f"{stated.mass_g:g} g and day {stated.day:g}. mass_effect and day_effect turn a survival of "
            f"{100 * stated.survival:.3g} % into {100 * survival:.2g} %. Check that they apply to such fish."
        )
        remarks.warn("effects_stretched", text, "answer", where=name)


def _carry_over(
    table: Table, histories: Mapping[str, HistorySection], kinds: Array, fish: Array, basis: Basis
) -> Array:
    """The logit of each row's ocean survival. A row without migrants needs no mass or day."""
    result = np.zeros(len(table))
    for name, history in histories.items():
        if (chosen := (kinds == name) & (fish > 0)).any():
            rows = table.subset(chosen)
            mass_g, day = tidy_table.positive(rows, "mass_g"), tidy_table.measures(rows, "day")
            result[chosen] = logit_survival(history, mass_g, day)
            means = np.average([expit(result[chosen]), mass_g, day], axis=1, weights=fish[chosen])
            check_effects(name, history, means, basis)
    return result
