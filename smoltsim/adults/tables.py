"""What the river's runs show: their table, how scenarios differ, and what a reader should know of them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fielddata.remarks import Remarks
from fielddata.words import listing
from ibm import Floats
from smoltsim.adults.prespawn import Prespawn
from smoltsim.adults.river_stage import Grid, chance_errors, seeded
from smoltsim.adults.study import NO_FINDING, POPULATION, LinkedStudy
from smoltsim.adults.survival import ADULTS, DAY, FISH, MASS, no_adults
from smoltsim.core.intervals import interval
from smoltsim.lifecycle.call import LifecycleResults
from smoltsim.lifecycle.populations.migrants import FAR_FACTOR, check_effects
from smoltsim.lifecycle.tables import Projection, about, chance, change, doubts, paired_percent, span
from smoltsim.study.schema.lifecycle import CountedSection

SLIGHT = 0.5  # per cent
FEWEST_SPAWNERS = 1.0  # a run with fewer has died out, and how far it has fallen says nothing
LARGE_ERROR = 0.1  # of the adults
MANY_STAYING = 0.1  # of the survivors
FEW_DRAWS = 10
PAPER_WARMING = (
    "Do not quote the effect of warming under the paper's rules. They let warmth bring fry out before the "
    "bass feed, which can lower the risk. Use the default rules to project warming."
)


def freshwater_table(study: LinkedStudy, grid: Grid) -> pd.DataFrame:
    """A draw's runs are one replicate."""
    sums = grid.sums.mean(axis=4) if grid.has_draws else grid.sums[:, :, :, 0]
    names, covers, rows = study.returns.names, study.river.covers, []
    for scenario, level, shift, history in np.ndindex(*sums.shape[:3], len(names)):
        own = sums[scenario, level, shift, :, history]
        fish, low, high = interval(own[:, FISH], covers)
        mass_g, day = own[:, [MASS, DAY]].mean(axis=0) / (fish or np.nan)
        point = grid.scenarios[scenario], grid.spawners[level], grid.warming_c[shift], names[history]
        rows.append((*point, fish, max(low, 0), high, mass_g, day, own[:, ADULTS].mean(), covers))
    worth = "adults" if study.returns.histories else "smolt_equivalents"
    columns = f"scenario spawners warming_c life_history migrants low high mass_g day {worth} covers"
    return pd.DataFrame(rows, columns=columns.split())


def prespawn_table(study: LinkedStudy, held: Mapping[str, Prespawn], warming_c: Floats) -> pd.DataFrame:
    rows = []
    for name, (water_c, survival) in held.items():
        for add_c in sorted({0.0, *study.link.warming_c}):
            at = int(np.argmin(np.abs(warming_c - add_c)))
            ends = np.quantile(survival[:, at], [0.5, 0.025, 0.975])
            rows.append((name, warming_c[at], water_c[:, at].mean(), *ends))
    return pd.DataFrame(rows, columns=["scenario", "warming_c", "water_c", "survival", "low", "high"])


def change_table(found: LifecycleResults, study: LinkedStudy) -> pd.DataFrame:
    """A warmed scenario against itself unwarmed; any other against the first of its rules."""
    late = dict(zip(study.scenarios, found.batch.log_levels[:, 1, 0], strict=True))
    labels = {case: label for label, case in study.scenarios.items()}
    draws = found.batch.river_draws[POPULATION]
    rules, rows = {name: study.river.scenarios[name].rules for name in study.shown}, []
    for (name, add_c), label in labels.items():
        first = next(other for other in rules if rules[other] == rules[name])
        reference = labels[name, 0] if add_c and (name, 0) in labels else labels[first, add_c]
        living = np.maximum(late[label], late[reference]) >= np.log(FEWEST_SPAWNERS)
        if reference != label and living.any():
            ratios = (late[label] - late[reference])[living]
            _, low, high = paired_percent(ratios, draws[living])
            rows.append((label, reference, 100 * np.expm1(np.median(ratios)), low, high, living.sum()))
    table = pd.DataFrame(rows, columns=["scenario", "reference", "percent", "low", "high", "runs"])
    return cautioned(table.assign(covers=found.summary.covers[0]), study)


def cautioned(table: pd.DataFrame, study: LinkedStudy) -> pd.DataFrame:
    """A table may travel without its warnings."""
    return table.assign(caution=np.where(table.scenario.isin(study.warmed_by_paper), NO_FINDING, ""))


def interval_text(percent: float, low: float, high: float) -> str:
    return f"{change(percent)} ({change(low)} to {change(high)})"


def sentences(found: Projection, changes: pd.DataFrame, study: LinkedStudy) -> list[str]:
    """The answer: the baseline, what warming does to it, and the scenario that differs most from it."""
    said, cycle = [PAPER_WARMING] * bool(study.warmed_by_paper) + doubts(found), found.study
    sound = found.summary[found.summary.caution == ""].set_index("scenario")
    if sound.empty:
        return said
    first = sound.index[0] if cycle.baseline is None else cycle.scenarios[cycle.baseline].name
    spawners, risk, counted = sound.median_late, sound.probability, cycle.basis.counted[POPULATION]
    yours = f" (you counted about {about(np.median([*counted.values()]))})" if counted else ""
    said.append(
        f"Under {first}, the model gives about {about(spawners[first])} spawners a year in {span(cycle.late)}"
        f"{yours}, and a risk of quasi-extinction of {chance(risk[first])}."
    )
    unsure = changes[(changes.low < -SLIGHT) & (changes.high > SLIGHT)]
    pairs = [set(pair) for pair in zip(unsure.scenario, unsure.reference, strict=True)]
    distance = (np.log1p(spawners) - np.log1p(spawners[first])).abs().drop(first)
    for kept in (0, 1):  # the river, and then its warming
        own = [
            label for label in distance.index if study.scenarios[label][kept] == study.scenarios[first][kept]
        ]
        if not own:
            continue
        far = str(distance[own].idxmax())
        case = f"Under {far}{', which differs most' * (len(own) > 1)}"
        if not kept:
            add_c = study.scenarios[far][1]
            case = (
                f"If the water {'cools' if add_c < 0 else 'warms'} by {abs(add_c):g} °C by {cycle.years[-1]}"
            )
        doubt = ", but even the direction of that change is unsure" * ({far, first} in pairs)
        said.append(
            f"{case}, there are about {about(spawners[far])}, with a risk of {chance(risk[far])}{doubt}."
        )
    return said


def remarks_on(study: LinkedStudy, grid: Grid) -> Remarks:
    river, is_counted, remarks = study.river, isinstance(study.link, CountedSection), Remarks()
    text = (
        f"This rests on {grid.runs:,} runs of the river, which cover {river.covers}: at "
        f"{grid.spawners[0]:,g} to {grid.spawners[-1]:,.0f} spawners, and with the water warmed by "
        f"{listing(f'{add_c:g}' for add_c in grid.warming_c)} °C."
    )
    remarks.note("river_runs", text, "answer")
    scenario = next(iter(river.scenarios.values()))
    usual, one = scenario.stocks[0], seeded(scenario, study.seeding, 1, 0).stocks[0]
    uncrowded = {"salmon.spawning_capacity": 0}
    fry = np.mean([usual.fish(year, usual.values(uncrowded)) for year in range(scenario.broods)])
    if each := one.fish(0, one.values(uncrowded)):
        text = (
            f"The study's mean brood is that of {fry / each:,.0f} spawners, at {each:,.0f} viable eggs each."
        )
        remarks.note("fry_per_spawner", text, "answer")
    if river.settings.calibration.posterior is None:
        what = "its scenarios' effects" if is_counted else "its outmigrants, adults and risk"
        text = (
            f"The river study is not calibrated, so {what} may be far off. Before you quote them, "
            "fit the study to a smolt trap with `smoltsim calibrate`."
        )
        remarks.warn("not_calibrated", text, "answer")
    unused = [key for key in ("salmon.fish", "salmon.redds") if key in study.draws[0]]
    unused += [name for name, each in river.scenarios.items() if each.stocks[0].own & {"fish", "redds"}]
    if unused:
        text = (
            f"The numbers of salmon in {listing(unused)} are not used: each year's spawners set them. "
            "Parameters that were fitted with them hold only if your fry per spawner are the same."
        )
        remarks.warn("salmon_unused", text, "answer")
    if (count := len(study.draws)) < FEW_DRAWS:
        text = f"{count} runs are too few to show the river's uncertainty. Raise lifecycle.river.replicates."
        remarks.warn("few_draws", text, "answer")
    if any(study.link.warming_c) and "warming_effect" not in study.link.ocean.model_fields_set:
        text = (
            "Warming does not affect ocean survival here. To include it, set lifecycle.ocean.warming_effect."
        )
        remarks.warn("sea_unchanged", text, "answer")
    if study.warmed_by_paper:
        remarks.warn("paper_warming", PAPER_WARMING, "answer", where=listing(study.warmed_by_paper))
    _check_survivals(study, grid, remarks)
    _check_runs(grid, remarks)
    return remarks


def _check_survivals(study: LinkedStudy, grid: Grid, remarks: Remarks) -> None:
    if study.returns.unstated:
        fish = grid.sums[..., FISH].mean(axis=(3, 4)).sum(axis=-1) + grid.unstated
        share = (grid.unstated / np.maximum(fish, 1e-300)).max()
        remarks.warn("survival_unstated", no_adults(study.returns, share), "answer")
    totals = grid.sums.sum(axis=(0, 1, 2, 3, 4))
    for (name, stated), sums in zip(study.returns.histories.items(), totals, strict=False):
        if sums[FISH]:
            check_effects(name, stated, sums[[ADULTS, MASS, DAY]] / sums[FISH], remarks)
        if name in study.returns.borrowed and sums[MASS] < sums[FISH] * stated.mass_g / FAR_FACTOR:
            text = (
                f"these fish weigh about {sums[MASS] / sums[FISH]:.2g} g, but take the survival of fish of "
                f"{stated.mass_g:g} g. Add [lifecycle.histories.{name}]."
            )
            remarks.warn("survival_borrowed", text, "answer", where=name)


def _check_runs(grid: Grid, remarks: Remarks) -> None:
    def warn(code: str, which: np.ndarray, text: str) -> None:
        if which.any():
            remarks.warn(code, text, "answer", where=listing(np.array(grid.scenarios)[which]))

    mean = grid.sums.mean(axis=(3, 4)).sum(axis=-2)
    empty = (mean[..., ADULTS] == 0).any(axis=(1, 2))
    warn("no_migrants", empty, "at some spawners or warming, no fish left the river in any run.")
    adults = mean[..., ADULTS].sum(axis=1)
    best, today = adults[:, grid.warming_c >= 0].max(axis=1), adults[:, grid.warming_c == 0][:, 0]
    text = (
        "warming gives more adults per spawner. Check how size and date are assumed to affect ocean survival."
    )
    warn("warming_helps", best > (1 + LARGE_ERROR) * today, text)
    errors = chance_errors(grid).max(axis=(1, 2))
    text = f"chance leaves an error of up to {100 * errors.max():.0f} %. Raise lifecycle.river.agents."
    warn("few_agents", errors > LARGE_ERROR, text)
    staying = (grid.staying / np.maximum(grid.staying + mean[..., FISH], 1e-300)).max(axis=(1, 2))
    text = (
        f"up to {100 * staying.max():.0f} % of a brood's survivors are still in the river when the run ends, "
        "and return no adults. To count them, run more years, or add migration windows."
    )
    warn("fish_staying", staying > MANY_STAYING, text)
