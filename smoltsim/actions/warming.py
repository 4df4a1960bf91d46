"""A warming sweep: one scenario at several shifts of its water, with and without bass."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import compress, product

import numpy as np
import pandas as pd
import xarray as xr

from ibm import Floats, Mask
from smoltsim.core.intervals import CONSTANTS, count_interval, interval, percent_interval
from smoltsim.river.tables import contrast_quantities, yearly_means, years_run
from smoltsim.river.too_few_fish import is_sound
from smoltsim.study.actions import Warming
from smoltsim.study.scenario import Scenario

SMOLTS, EQUIVALENTS = "smolts", "smolt_equivalents"


@dataclass(frozen=True, eq=False, repr=False)
class SweepTables:
    outcomes: pd.DataFrame
    interaction: pd.DataFrame
    scenario: str
    add_c: Sequence[float]
    bass: Sequence[bool]
    headline: str  # the quantity that leads, and in which the interaction is measured
    unit: str  # its name
    too_few: Collection[tuple[str, bool]]  # quantity and bass: with no warming, there is only a handful


def warmed(base: Scenario, shifts: Sequence[float], bass: Sequence[bool]) -> dict[str, Scenario]:
    cases = {}
    for has_bass, shift in product(bass, shifts):
        name = f"Warmed {shift:g} °C, with bass" if has_bass else f"Warmed {shift:g} °C"
        each = _without_bass(base) if True in bass and not has_bass else base
        cases[name] = replace(each, name=name, actions=[*each.actions, Warming(shift)])
    return cases


def _without_bass(scenario: Scenario) -> Scenario:
    """Other predators stay, and keep their places in the list, and so their luck."""
    salmon, bass, *others = scenario.stocks
    none = replace(bass, given={**bass.given, "fish": 0}, own=bass.own | {"fish"})
    return replace(scenario, stocks=[salmon, none, *others] if others else [salmon])


def sweep_tables(
    dataset: xr.Dataset, scenario: str, shifts: Sequence[float], bass: Sequence[bool]
) -> SweepTables:
    """From a run of the `warmed` scenarios."""
    covers, now, shape = dataset.attrs["intervals_cover"], shifts.index(0), (len(bass), len(shifts))
    is_standard, rows, too_few = dataset["rules"].values[0] == "standard", [], set()
    headline, unit = SMOLTS, "migrants" if dataset["with_windows"].values.any() else SMOLTS
    if is_standard:
        headline, unit = EQUIVALENTS, "smolt equivalents"
    others = (each for each in contrast_quantities(dataset) if each != "migrants")
    for quantity in dict.fromkeys([headline, SMOLTS, *others]):
        values = _means(dataset, quantity).reshape(*shape, -1)
        few = ~_is_sound(dataset, quantity).reshape(shape) & is_standard
        too_few |= {(quantity, has_bass) for has_bass in compress(bass, few[:, now])}
        is_count = not quantity.endswith(("_median", "_date", "mass_g"))
        if not is_count and quantity != "emergence_median":  # a fall to a handful is still a finding
            values = np.where(few[..., None], np.nan, values)
        for has_bass, by_shift in zip(bass, values, strict=True):
            for add_c, own in zip(shifts, by_shift, strict=True):
                mean, low, high = (count_interval if is_count else interval)(own, covers)
                change = interval(own - by_shift[now], covers)
                percent = percent_interval(own, by_shift[now], covers) if is_count else [np.nan] * 3
                rows.append(
                    (quantity, has_bass, add_c, mean, np.maximum(low, 0), high, *change, covers, *percent)
                )
    columns = "quantity bass add_c mean low high change change_low change_high covers percent"
    outcomes = pd.DataFrame(rows, columns=[*columns.split(), "percent_low", "percent_high"])
    interaction = _interaction(_means(dataset, headline).reshape(*shape, -1), shifts, covers)
    return SweepTables(
        outcomes, interaction.assign(quantity=headline), scenario, shifts, bass, headline, unit, too_few
    )


def _means(dataset: xr.Dataset, quantity: str) -> Floats:
    # Each age by itself, since the last brood may have had no second spring.
    parts = ["subyearlings", "yearlings"][: years_run(dataset)] if quantity == SMOLTS else [quantity]
    return np.sum([yearly_means(dataset, each) for each in parts], axis=0)


def _is_sound(dataset: xr.Dataset, quantity: str) -> Mask:
    """By scenario: whether the migrants behind a quantity are enough for a figure."""
    group = "yearling" if quantity.startswith("yearling") else quantity.rpartition(".")[0]
    if group in dataset["life_history"].values:
        return is_sound(dataset, yearly_means(dataset, f"{group}.fish"), [group])
    return is_sound(dataset, _means(dataset, SMOLTS))


def _interaction(values: Floats, shifts: Sequence[float], covers: str) -> pd.DataFrame:
    """How far both stressors together depart from the sum of their effects, and from their product."""
    rows = []
    for place, add_c in enumerate(shifts if len(values) > 1 else ()):
        if add_c:
            (neither, bass), (warm, both) = values[:, shifts.index(0)], values[:, place]
            effects = [(each - neither).mean() for each in (warm, bass, both)]
            added = interval(both - warm - bass + neither, covers)
            multiplied = _beyond_product(np.array([both, neither, warm, bass]), covers)
            rows.append(
                (add_c, *effects, *added, *multiplied, percent_interval(both, warm, covers)[0], covers)
            )
    columns = "add_c warming bass both interaction low high percent percent_low percent_high bass_percent"
    return pd.DataFrame(rows, columns=[*columns.split(), "covers"])


def _beyond_product(terms: Floats, covers: str) -> Sequence[float]:
    """In per cent: both × neither / (warm × bass) of the means, with the delta method on its logarithm."""
    means, signs = terms.mean(axis=1), np.array([1, 1, -1, -1])
    if not means.all():
        return np.nan, np.nan, np.nan
    if CONSTANTS in covers:  # the range of the replicates' own
        own = interval(signs @ np.log(terms[:, terms.all(axis=0)]), covers)
        return [100 * np.expm1(each) for each in (signs @ np.log(means), *own[1:])]
    logs = signs @ (np.log(means)[:, None] + terms / means[:, None] - 1)
    return [100 * np.expm1(each) for each in interval(logs, covers)]
