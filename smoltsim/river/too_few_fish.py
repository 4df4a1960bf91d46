"""When a figure rests on too few fish, or too few agents, to be given."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ibm import Floats, Mask
from smoltsim.river.broods import HATCHERY
from smoltsim.river.tables import years_run

FEWEST_AGENTS, FEWEST_FISH = 10, 20  # in the mean replicate: the agents of all broods, and the fish of one


def is_handful(fish: Floats, agents: Floats) -> Mask:
    return (fish < FEWEST_FISH) | (agents < FEWEST_AGENTS)


def is_sound(dataset: xr.Dataset, fish: Floats, life_histories: Sequence[str] | None = None) -> Mask:
    """By scenario, for `fish` (scenario × replicate) of these life histories; by default, all that leave."""
    names = dataset["life_history"].values
    if life_histories is None:
        is_papers_year = years_run(dataset) == 1 and not dataset["with_windows"].values.all()
        life_histories = [each for each in names if each not in (HATCHERY, *["yearling"] * is_papers_year)]
    agents = np.nansum(dataset["migrant_agents"].values[..., np.isin(names, life_histories)], axis=(2, 3))
    return ~is_handful(np.nan_to_num(fish).mean(axis=1), agents.mean(axis=1))
