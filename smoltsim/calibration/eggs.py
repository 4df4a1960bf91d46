"""No brood has more outmigrants than eggs. Data that say otherwise count different fish."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.words import counted, listing
from smoltsim.calibration.observations import Observations
from smoltsim.calibration.priors import Z_95, Space
from smoltsim.calibration.published import SUBYEARLING
from smoltsim.calibration.targets import ABUNDANCE, EXIT, Target
from smoltsim.core.config import Changes
from smoltsim.study.scenario import Scenario
from smoltsim.study.schema.calibration import ALL

COUNTS = "salmon.fish", "salmon.redds", "salmon.fecundity"
REMEDY = (
    "Check that the spawners were counted in all the river above, and that the catch holds no other run "
    "or hatchery fish. Then check the trap's efficiency and brood_offset. calibration.leave_out drops a year."
)


def eggs_laid(scenario: Scenario, changes: Changes) -> list[float]:
    """By brood. A study that counts `fish` has only those eggs that could emerge."""
    values = scenario.stocks[0].values(changes)
    key, each = ("redds", values.fecundity) if scenario.counts_redds else ("fish", 1.0)
    return [values.count(key, brood) * each for brood in range(scenario.broods)]


def check_eggs(data: Observations, space: Space) -> None:
    """Refuse what the errors of both counts cannot explain, in one year or on average. Warn of the rest."""
    eggs = eggs_laid(space.scenario, {each.key: each.high for each in space.priors if each.key in COUNTS})
    rows = [
        (each.trap, each.year or 0, fish, np.mean([eggs[brood] for brood in each.days]), *errors)
        for each, fish, *errors in _totals(data.salmon)
    ]
    table = pd.DataFrame(rows, columns=["trap", "year", "fish", "eggs", "own_sd", "shared_sd"])
    for trap, years in table.groupby("trap"):
        excess, own, shared = np.log(years["fish"] / years["eggs"]), years["own_sd"], years["shared_sd"]
        is_sure = excess > Z_95 * np.hypot(own, shared)
        is_usual = excess.mean() > Z_95 * np.sqrt((own**2).mean() / len(own) + shared.mean() ** 2)
        named = years[is_sure if is_sure.any() and not is_usual else excess > 0]
        found = listing(
            f"{f'brood {year}' if year else 'the mean brood'} has {counted(fish)} from {counted(laid)}"
            for year, fish, laid in zip(named["year"], named["fish"], named["eggs"], strict=True)
        )
        where = "calibration.targets" if trap == EXIT else f"traps.{trap}"
        if is_usual or is_sure.any():
            cause = f"there are more outmigrants than eggs, beyond the errors of both counts: {found}."
            data.remarks.problems.append(InputError(cause, REMEDY, where=where))
        elif found:
            text = f"There are more outmigrants than eggs, though the counts' errors may explain it: {found}."
            data.remarks.warn("more_than_eggs", f"{text} {REMEDY}", "answer", where=where)
    data.remarks.raise_problems()


def _totals(targets: Sequence[Target]) -> Iterator[tuple[Target, float, float, float]]:
    """For each place and year: a target, the most fish known to have passed, and two errors of their log."""
    places = defaultdict[tuple[str, int | None], dict[str, Target]](dict)
    for each in targets:
        if np.isfinite(each.observed[ABUNDANCE]):
            places[each.trap, each.year][each.life_history] = each
    for groups in places.values():
        parts = [each for name, each in groups.items() if name not in (ALL, SUBYEARLING)]
        own = [groups[ALL]] if ALL in groups else parts
        if SUBYEARLING in groups and ALL not in groups:
            young = groups[SUBYEARLING]
            own = [young, *(each for each in parts if not {*each.windows} <= {*young.windows})]
        fish = np.exp([each.observed[ABUNDANCE] for each in own])
        error = np.average([each.error[ABUNDANCE] for each in own], weights=fish)
        yield own[0], fish.sum(), np.hypot(error, own[0].brood_error), own[0].shared_error[ABUNDANCE]
