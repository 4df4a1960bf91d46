"""Ranking actions: try them all, try the promising ones again on fresh seeds, then run the best together.

Each trial is run with and without its actions, in pairs that share their luck and their draws.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.remarks import Remarks
from fielddata.words import listing
from ibm import Floats, Mask
from smoltsim.actions.candidates import applies, best_within, candidates
from smoltsim.actions.gains import GAINS, HARMS, NOTHING, TOO_FEW, Gain, gain_of
from smoltsim.adults.worth import Worth, wild_migrants
from smoltsim.core.intervals import CHANCE
from smoltsim.core.jobs.executor import Executor, Resources
from smoltsim.core.jobs.journal import Result
from smoltsim.river.broods import HATCHERY, life_histories
from smoltsim.river.call import MOST_REPLICATES, whole_number
from smoltsim.river.handful import is_handful
from smoltsim.river.quantities import MIGRANTS
from smoltsim.river.record import summarise
from smoltsim.river.runner import Case, Runs, Simulator, running
from smoltsim.study.actions import Placed
from smoltsim.study.load import REPLICATES, Study
from smoltsim.study.proposals import misfits, strength, why_idle
from smoltsim.study.scenario import DEVIATE, Changes

STRETCHES, PAPER_STRETCHES = 20, 50  # by default; bass that roam blur any finer ones
RUNS_IN_A_JOB = 10  # they share one plan, which takes about as long to make as a run
RUNS_OF_A_DRAW = 2  # so that chance can be told from the effect of what was drawn
LONGER = 10  # times: over drawn constants, the ends of an interval are steady only with many draws
FEW_REPLICATES = 10
WHOLE = "all of its places"  # the place of the portfolio
# The columns of a run. Then come its fish by life history, hatchery last, and the agents behind each.
WORTH, MASS, FIRST_GROUP = 0, 1, 2

Trial = tuple[str, tuple[int, ...]]  # a scenario, and the numbers of the actions added to it
Blocks = tuple[range, ...]  # of runs, from 0. Each block has its own random numbers, and its own draws


class Stages(NamedTuple):
    """No stage sees the luck on which its entrants were chosen."""

    screening: Blocks
    second_look: Blocks
    confirming: Blocks
    together: Blocks


@dataclass(frozen=True)
class Method:
    """How a ranking was made."""

    seed: int
    replicates: int
    scenarios: Sequence[str]
    budget: float | None
    unit: str
    covers: str
    kinds: Sequence[str]
    winners: int  # in each scenario
    runs_of_a_winner: int
    assumptions: Sequence[str]
    runs: int


@dataclass(frozen=True, eq=False, repr=False)
class RankingTables:
    actions: pd.DataFrame
    life_histories: pd.DataFrame
    portfolio: pd.DataFrame
    reaches: Sequence[Mask]  # of each row of `actions`
    draws: pd.DataFrame  # of the winners' runs, by dotted key, where constants are drawn
    drawn_gains: Mapping[int, Floats]  # of each winner in each of those, by its row
    method: Method


def measure(shared: tuple[Sequence[Placed], Worth], runs: Runs[tuple[int, ...]]) -> Result:
    (actions, worth), scenario, rows = shared, runs.scenario, []
    plan = runs.plan(replace(scenario, actions=[*scenario.actions, *(actions[n] for n in runs.case.variant)]))
    no_hatchery = [] if HATCHERY in life_histories(plan) else [0.0]
    for outcome in runs.outcomes(plan):
        wild = wild_migrants(plan, outcome, np.datetime64(scenario.calendar.first_date))
        groups = summarise(plan, outcome)["migrants"]
        fish, agents = (
            groups[..., list(MIGRANTS).index(name)] for name in ("migrant_fish", "migrant_agents")
        )
        mass_g = np.average(wild.mass_g, weights=wild.per_brood) if len(wild.fish) else np.nan
        # As in a run's report: a brood that the run does not follow that far is no part of the mean.
        by_group = np.nansum(fish, axis=0) / np.maximum(np.isfinite(fish).sum(axis=0), 1)
        rows.append(
            [worth.of(wild), mass_g, *by_group, *no_hatchery, *np.nansum(agents, axis=0), *no_hatchery]
        )
    return {"runs": np.array(rows)}


class Ranker:
    """A ranking to be made, checked."""

    def __init__(
        self,
        study: Study,
        names: Sequence[str],
        worth: Worth,
        seed: int,
        budget: float | None = None,
        stretches: int | None = None,
        replicates: int | None = None,
    ) -> None:
        self.study, self.names, self.worth, self.seed = study, names, worth, seed
        self.simulator = Simulator({name: study.scenarios[name] for name in names}, study.uncertainty)
        self.budget = study.settings.ranking.budget if budget is None else budget
        self.draws_constants, usual = bool(study.uncertainty.constants), study.replicates
        if self.draws_constants:  # so that the winners get as many draws as a run of the study has
            usual = max(math.ceil(usual * RUNS_OF_A_DRAW / LONGER), min(usual, REPLICATES))
        self.runs_of_a_draw = 0 if study.covers == CHANCE else RUNS_OF_A_DRAW
        wanted, step = (
            whole_number("replicates", replicates, usual, 1, MOST_REPLICATES),
            self.runs_of_a_draw or 1,
        )
        self.replicates = size = max(math.ceil(wanted / step), 2) * step  # an interval needs two
        # Drawn constants take one long block, whose draws then reach into the tails.
        self.winners, edges = (
            (4, (0, 1, 2, 2 + LONGER, 2 + 2 * LONGER)) if self.draws_constants else (10, range(8))
        )
        blocks = tuple(range(size * first, size * end) for first, end in pairwise(edges))
        later = (blocks[2:3], blocks[3:]) if self.draws_constants else (blocks[1:4], blocks[4:])
        self.stages = Stages(blocks[:1], blocks[1:2], *later)
        is_standard = any(study.scenarios[name].rules == "standard" for name in names)
        usual = study.settings.ranking.stretches or (STRETCHES if is_standard else PAPER_STRETCHES)
        self.proposals = candidates(study, names, whole_number("stretches", stretches, usual, 1, 1000))
        self.tried: list[Trial] = [
            (name, (number,))
            for name in names
            for number, each in enumerate(self.proposals)
            if applies(study, each, name)
        ]
        self.remarks = self._checked()
        self._runs: dict[tuple[Trial, range], Floats] = {}

    def _checked(self) -> Remarks:
        study, remarks = self.study, Remarks()
        for name, (number,) in self.tried:
            remarks.problems += misfits(study.scenarios[name], [self.proposals[number]])
        if self.budget is not None and not 0 <= self.budget < math.inf:
            remarks.problems.append(InputError(f"the budget cannot be {self.budget:g}.", "Give 0 or more."))
        free = dict.fromkeys(each.name for each in self.proposals if math.isnan(each.cost))
        if self.budget is not None and free:
            remedy = "Give each an [actions.NAME] table with its kind, and cost or cost_per_km."
            remarks.problems.append(
                InputError(f"there is a budget, but no cost for {listing(free)}.", remedy)
            )
        remarks.raise_problems(study.path)
        tried = {each.name for each in self.proposals}
        for each in (each for each in study.proposals.values() if each.name in tried):  # not its stretches
            own = [study.scenarios[name] for name in self.names if applies(study, each, name)]
            reasons = [why_idle(scenario, each, study.uncertainty.guesses) for scenario in own]
            if reasons and all(reasons):
                remarks.warn("idle_action", f'"{each.name}" {reasons[0]}.', "answer")
        if self.replicates < FEW_REPLICATES:
            text = f"With only {self.replicates} pairs of runs, small effects cannot be told from chance."
            remarks.warn("few_replicates", text, "answer")
        return remarks

    def run(self, resources: Resources) -> RankingTables:
        stages, shared = self.stages, ([each.action for each in self.proposals], self.worth)
        with running(self.simulator, measure, shared, resources, file=self.study.path) as executor:
            blocks = dict.fromkeys(self.tried, stages.screening)
            self._simulate(executor, "Trying each action", blocks)
            blocks |= self._worth_another_look()
            self._simulate(executor, "Confirming on fresh seeds", blocks)
            chosen = self._portfolio(blocks)
            sets = [
                (name, tuple(n for n in chosen if (name, (n,)) in blocks)) for name in self.names if chosen
            ]
            self._simulate(executor, "Running the portfolio", dict.fromkeys(sets, stages.together))
        return self._tables(blocks, chosen, sets)

    def _draws(self, block: range) -> list[Changes]:
        size = self.runs_of_a_draw or RUNS_IN_A_JOB
        return self.study.changes(self.seed, block.start // size, len(block[::size]))

    def _simulate(
        self, executor: Executor[Case[tuple[int, ...]]], label: str, wanted: Mapping[Trial, Blocks]
    ) -> None:
        """These blocks of each trial, and the same blocks of its scenario alone."""
        pairs = [
            (each, block) for trial in wanted for each in ((trial[0], ()), trial) for block in wanted[trial]
        ]
        pairs = [pair for pair in dict.fromkeys(pairs) if pair not in self._runs]
        draws = {block: self._draws(block) for block in {block for _, block in pairs}}
        size = self.runs_of_a_draw or RUNS_IN_A_JOB
        cases = [
            Case(name, self.seed, 1 + start, draw, chosen, min(size, block.stop - start))
            for (name, chosen), block in pairs
            for start, draw in zip(block[::size], draws[block], strict=True)
        ]
        runs = iter([each["runs"] for each in executor.map(cases, label)])
        for trial, block in pairs:
            self._runs[trial, block] = np.concatenate([next(runs) for _ in draws[block]])

    def _paired(self, trial: Trial, blocks: Blocks) -> tuple[Floats, Floats]:
        """Run × column: the change that the actions make, and the scenario without them."""
        acted, alone = (
            np.vstack([self._runs[each, block] for block in blocks]) for each in (trial, (trial[0], ()))
        )
        return acted - alone, alone

    def _gain(self, trial: Trial, blocks: Blocks, column: int = WORTH) -> Gain:
        change, alone = self._paired(trial, blocks)
        gain = gain_of(change[:, column], self.runs_of_a_draw, self.draws_constants)
        # Without and with the action × (fish, agents) × life history.
        means = np.array([alone, alone + change]).mean(axis=1)[:, FIRST_GROUP:].reshape(2, 2, -1)
        own = means[..., :-1].sum(axis=-1) if column < FIRST_GROUP else means[..., column - FIRST_GROUP]
        few = is_handful(*own.T) & (self.study.scenarios[trial[0]].rules == "standard")
        if column == MASS and few.any():
            return Gain(np.nan, np.nan, np.nan, TOO_FEW)
        return gain._replace(verdict=TOO_FEW) if few.all() else gain

    def _groups(self, trial: Trial, blocks: Blocks) -> Iterator[tuple[str, Gain, float]]:
        """Each life history with its gain and its fish; hatchery fish, only where there are any."""
        change, alone = self._paired(trial, blocks)
        wild = [each for each in life_histories(self.simulator.plan(trial[0])) if each != HATCHERY]
        for column, group in enumerate([*wild, HATCHERY], FIRST_GROUP):
            if group != HATCHERY or change[:, column].any() or alone[:, column].any():
                yield group, self._gain(trial, blocks, column), alone[:, column].mean()

    def _losses(self, trial: Trial, blocks: Blocks) -> str:
        return ", ".join(group for group, gain, _ in self._groups(trial, blocks) if gain.verdict in HARMS)

    def _worth_another_look(self) -> dict[Trial, Blocks]:
        """Whatever seems to help or harm is run again, and the winners most of all."""
        stages = self.stages
        gains = {trial: self._gain(trial, stages.screening) for trial in self.tried}
        again: dict[Trial, Blocks] = {
            trial: stages.second_look
            for trial, gain in gains.items()
            if gain.verdict not in (NOTHING, TOO_FEW) or self._losses(trial, stages.screening)
        }
        for name in self.names:
            own = [trial for trial, gain in gains.items() if trial[0] == name and gain.mean > 0]
            own.sort(key=lambda trial: -gains[trial].mean)
            again |= dict.fromkeys(own[: self.winners], stages.confirming)
        if self.budget is not None:
            # With twice the money, so that there are spares for those that fail.
            bargains = best_within(self.proposals, self._mean_gains(gains), 2 * self.budget)
            own = [trial for trial in self.tried if trial[1][0] in bargains]
            if self.draws_constants:
                return dict.fromkeys(own, stages.second_look) | again
            again |= dict.fromkeys(own, stages.confirming)
        return again

    def _mean_gains(self, gains: dict[Trial, Gain]) -> Floats:
        numbers, means = [trial[1][0] for trial in gains], [gain.mean for gain in gains.values()]
        return np.bincount(numbers, means, len(self.proposals)) / len(self.names)

    def _portfolio(self, blocks: Mapping[Trial, Blocks]) -> tuple[int, ...]:
        """One for all scenarios, from the actions that help in some and harm in none."""
        if self.budget is None:
            return ()
        gains = {trial: self._gain(trial, own) for trial, own in blocks.items()}
        helps, harms = ({t[1][0] for t in gains if gains[t].verdict in kind} for kind in (GAINS, HARMS))
        is_useful = np.isin(range(len(self.proposals)), list(helps - harms))
        if not (chosen := best_within(self.proposals, self._mean_gains(gains) * is_useful, self.budget)):
            text = "There is no portfolio: no action with a detectable gain fits in the budget."
            self.remarks.warn("no_portfolio", text, "answer")
        return chosen

    def _effects(self, trials: Mapping[Trial, Blocks]) -> pd.DataFrame:
        rows = []
        for trial, blocks in trials.items():
            gain, mass = self._gain(trial, blocks), self._gain(trial, blocks, MASS)
            change, alone = (each.mean(axis=0) for each in self._paired(trial, blocks))
            percent = 100 * gain.mean / alone[WORTH] if alone[WORTH] else np.nan
            others = change[FIRST_GROUP:].reshape(2, -1)[0, -1], sum(map(len, blocks))
            rows.append((trial[0], *gain, percent, self._losses(trial, blocks), *mass[:3], *others))
        columns = "scenario gain low high verdict percent losses mass_change_g mass_low_g mass_high_g"
        return pd.DataFrame(rows, columns=[*columns.split(), "hatchery_gain", "pairs"])

    def _tables(
        self, blocks: Mapping[Trial, Blocks], chosen: Sequence[int], sets: Sequence[Trial]
    ) -> RankingTables:
        stages, covers, together = self.stages, self.study.covers, dict.fromkeys(sets, self.stages.together)
        own = [self.proposals[number] for _, (number,) in blocks]
        labels = [(each.name, each.place) for each in own]
        table = pd.DataFrame(labels, columns=["action", "place"]).join(self._effects(blocks))
        table = table.assign(
            fresh_seeds=[each != stages.screening for each in blocks.values()],
            first_gain=[self._gain(trial, stages.screening).mean for trial in blocks],
            length_km=[each.length_km or np.nan for each in own],
            gain_per_km=lambda rows: rows.gain / rows.length_km,
            cost=[each.cost for each in own],
            gain_per_cost=lambda rows: rows.gain / rows.cost.where(rows.cost != 0),
            in_portfolio=[number in chosen for _, (number,) in blocks],
            strength=[strength(self.proposals[n], self.study.scenarios[name].rules) for name, (n,) in blocks],
            unit=self.worth.unit,
            covers=covers,
        )
        by_draw = {
            row: self._paired(trial, runs)[0][:, WORTH].reshape(-1, RUNS_OF_A_DRAW).mean(axis=1)
            for row, (trial, runs) in enumerate(blocks.items())
            if self.draws_constants and runs == stages.confirming
        }
        if self.draws_constants:  # the share of the draws in which a winner gained most of its scenario's
            table["best_share"] = np.nan
            for _, winners in table.loc[list(by_draw)].groupby("scenario"):
                best = np.argmax([by_draw[row] for row in winners.index], axis=0)
                table.loc[winners.index, "best_share"] = np.bincount(best, minlength=len(winners)) / len(best)
        portfolio = self._effects(together).assign(
            sum_of_parts=[sum(table.gain[table.in_portfolio & (table.scenario == name)]) for name, _ in sets],
            actions=[len(numbers) for _, numbers in sets],
            cost=[sum(self.proposals[n].cost for n in numbers) for _, numbers in sets],
            budget=self.budget,
            covers=covers,
        )
        labels += [("portfolio", WHOLE)] * len(sets)
        groups = [
            (*label, trial[0], group, *gain, without)
            for label, (trial, runs) in zip(labels, [*blocks.items(), *together.items()], strict=True)
            for group, gain, without in self._groups(trial, runs)
        ]
        table, columns = (
            _in_order(table, self.names),
            "action place scenario life_history gain low high verdict without",
        )
        draws = pd.DataFrame(self._draws(stages.confirming[0]) if by_draw else None)
        return RankingTables(
            table.reset_index(drop=True),
            pd.DataFrame(groups, columns=columns.split()),
            portfolio,
            [own[row].action.reaches for row in table.index],
            draws.select_dtypes("number").rename(columns=lambda key: key.removeprefix(DEVIATE)),
            {place: by_draw[row] for place, row in enumerate(table.index) if row in by_draw},
            Method(
                *(self.seed, self.replicates, self.names, self.budget, self.worth.unit, covers),
                kinds=sorted({each.section.kind for each in self.proposals}),
                winners=self.winners,
                runs_of_a_winner=sum(map(len, stages.confirming)),
                assumptions=list(self.worth.assumptions),
                runs=sum(map(len, self._runs.values())),
            ),
        )


def _in_order(table: pd.DataFrame, scenarios: Sequence[str]) -> pd.DataFrame:
    """By scenario: gains first and harms last, each by size. Only a detectable gain gets a rank.

    Over drawn constants the winners' gains lead, since the others rest on few draws.
    """
    helps = table.verdict.isin(GAINS)
    keys = pd.DataFrame(
        {
            "scenario": table.scenario.map(list(scenarios).index),
            "verdict": table.verdict.isin(HARMS).astype(int) - helps,
            "rough": table.best_share.isna() & helps if "best_share" in table else False,
            "gain": -table.gain,
        }
    )
    table = table.loc[keys.sort_values(list(keys), kind="stable").index]
    rank = (table.groupby("scenario").cumcount() + 1).astype("Int64").where(helps)
    table.insert(list(table).index("verdict") + 1, "rank", rank)
    return table
