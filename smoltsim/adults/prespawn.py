"""Adults that die before they spawn, by the warmth that they hold in and a curve of `survival_curves`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ibm import SALMON, STEPS_PER_DAY, Floats, Model
from smoltsim.core.config import Changes
from smoltsim.lifecycle.populations.survival_curves import Response
from smoltsim.study.load import Study

MONTH_DAYS, YEAR_DAYS = 30, 365
HOLDING_DAYS = {"ocean-type": 30, "stream-type": 90}  # judgement: 90 takes in August, as the source does
# The published curve's limits at 20 °C, 15 to 80 %, are about those of shifting it by 2.5 °C either way.
SHIFT_SD_C = 2.5 / 1.96


class Holding(NamedTuple):
    """By reach with redds."""

    water_c: Floats
    share: Floats


def holding_water(model: Model, broods: int, days: int) -> Holding:
    """The warmest month of so many days before the middle of spawning, in the broods' mean year."""
    brood, salmon = model.cohorts[0], model.species[SALMON]
    middle = brood.spawn_day + salmon.parameters.spawn_days / 2
    if (sites := brood.sites) is None:
        redds = model.reaches.length_km * salmon.marked
    else:
        redds = np.bincount(sites.reach, sites.weight, len(salmon.marked)).astype(float)
        if sites.spawn_day is not None:
            middle = np.average(np.nan_to_num(sites.spawn_day, nan=middle), weights=sites.weight)
    # A run starts just before spawning, so earlier days are taken from the end of its year.
    held = (round(middle) + np.arange(-days, 0)) % YEAR_DAYS + YEAR_DAYS * np.arange(broods)[:, None]
    steps = STEPS_PER_DAY * held[..., None] + np.arange(STEPS_PER_DAY)
    column = model.column_of(np.flatnonzero(redds > 0))
    daily_c = model.temperature_c[steps].mean(axis=(0, 2), dtype=float)[:, column]
    monthly_c = np.lib.stride_tricks.sliding_window_view(daily_c, MONTH_DAYS, axis=0).mean(axis=-1)
    return Holding(monthly_c.max(axis=0), redds[redds > 0] / redds.sum())


class Prespawn(NamedTuple):
    """Each is draw × warming, and a mean over the redds."""

    water_c: Floats
    survival: Floats


def prespawn_survival(
    river: Study,
    name: str,
    draws: Sequence[Changes],
    warming_c: Floats,
    curve: Response,
    days: int,
    is_sure: bool,
) -> Prespawn:
    """Unless the curve `is_sure`, each draw shifts it, alike in all scenarios."""
    ranks = np.random.default_rng(river.settings.seed).permutation(len(draws))
    shifts_c = np.zeros(len(draws)) if is_sure else SHIFT_SD_C * ndtri((ranks + 0.5) / len(draws))
    found, scenario = [], river.scenarios[name]
    for draw, shift_c in zip(draws, shifts_c, strict=True):
        holding = holding_water(river.uncertainty.varied(scenario, draw).model(draw), scenario.broods, days)
        water_c = holding.water_c + warming_c[:, None]
        found.append([water_c @ holding.share, curve.at(water_c + shift_c) @ holding.share])
    return Prespawn(*np.swapaxes(found, 0, 1))
