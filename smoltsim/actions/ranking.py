"""Ranking actions: try them all, try the promising ones again on fresh seeds, then run the best together.

Each trial is run with and without its actions, in pairs that share their luck and their draws.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.remarks import Remarks
from fielddata.words import listing
from ibm import Floats, Mask, Plan
from smoltsim.actions.candidates import applies, best_within, candidates
from smoltsim.actions.gains import GAINS, HARMS, NOTHING, TOO_FEW, Gain, by_draw, gain_of
from smoltsim.actions.stages import (
    FEW_DRAWS,
    LEADERS,
    LEADERS_DRAWS,
    PAPER_LEADERS,
    Block,
    Blocks,
    by_the_paper,
    draw_of_runs,
    halving,
    runners_up,
    runs_in,
    usual_draws,
)
from smoltsim.adults.worth import Migrants, Worth, wild_migrants
from smoltsim.core.config import Changes
from smoltsim.core.intervals import CHANCE
from smoltsim.core.jobs.executor import Executor, Resources
from smoltsim.core.jobs.journal import Result
from smoltsim.river.broods import HATCHERY, life_histories
from smoltsim.river.call import MOST_REPLICATES, whole_number
from smoltsim.river.quantities import MIGRANTS
from smoltsim.river.record import summarise
from smoltsim.river.runner import Case, Runs, Simulator, running
from smoltsim.river.too_few_fish import is_handful
from smoltsim.study.actions import Placed
from smoltsim.study.load import Study
from smoltsim.study.proposals import misfits, strength, why_idle
from smoltsim.study.scenario import DEVIATE, Scenario

STRETCHES, PAPER_STRETCHES = 20, 50  # by default; bass that roam blur any finer ones
RUNS_IN_A_JOB = 10  # where nothing is drawn, so many share a plan
FEW_PAPER_REPLICATES = 10
WHOLE = "all of its places"  # the place of the portfolio
# The columns of a run. Then come its fish by life history, hatchery last, and the agents behind each.
WORTH, MASS, FIRST_GROUP = 0, 1, 2

Trial = tuple[str, tuple[int, ...]]  # a scenario, and the numbers of the actions added to it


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
    leaders: int  # in each scenario
    runs_of_a_leader: int
    assumptions: Sequence[str]
    runs: int


@dataclass(frozen=True, eq=False, repr=False)
class RankingTables:
    actions: pd.DataFrame
    life_histories: pd.DataFrame
    portfolio: pd.DataFrame
    reaches: Sequence[Mask]  # of each row of `actions`
    draws: pd.DataFrame  # of the leaders' runs, by dotted key, where constants are drawn
    drawn_gains: Mapping[int, Floats]  # of each leader in each of those, by its row
    method: Method


def measure(shared: tuple[Sequence[Placed], Worth], runs: Runs[tuple[int, ...]]) -> Result:
    (actions, worth), scenario, rows = shared, runs.scenario, []
    plan = runs.plan(replace(scenario, actions=[*scenario.actions, *(actions[n] for n in runs.case.variant)]))
    no_hatchery = [] if HATCHERY in life_histories(plan) else [0.0]
    for outcome in runs.outcomes(plan):
        wild = wild_migrants(plan, outcome, np.datetime64(scenario.calendar.first_date))
        wild = _of_known_broods(wild, plan, scenario) if scenario.unknown else wild
        groups = np.delete(summarise(plan, outcome)["migrants"], list(scenario.unknown), axis=0)
        fish, agents = (
            groups[..., list(MIGRANTS).index(name)] for name in ("migrant_fish", "migrant_agents")
        )
        mass_g = np.average(wild.mass_g, weights=wild.per_brood) if wild.per_brood.any() else np.nan
        # As in a run's report: a brood that the run does not follow that far is no part of the mean.
        by_group = np.nansum(fish, axis=0) / np.maximum(np.isfinite(fish).sum(axis=0), 1)
        rows.append(
            [worth.of(wild), mass_g, *by_group, *no_hatchery, *np.nansum(agents, axis=0), *no_hatchery]
        )
    return {"runs": np.array(rows)}


def _of_known_broods(wild: Migrants, plan: Plan, scenario: Scenario) -> Migrants:
    """As in a run's report, a brood whose count is only a stand-in is no part of a mean."""
    known = [each for each in plan.cohorts[: scenario.broods] if each.year not in scenario.unknown]
    reached = Counter(window.name for brood in known for window in brood.windows)
    share = np.array([reached[name] or np.inf for name in wild.life_history]) / scenario.broods
    is_known = ~np.isin(wild.brood, list(scenario.unknown))
    return replace(wild, fish=wild.fish * is_known * wild.share_of_broods / share)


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
        self.is_drawn, self.draws_constants = study.covers != CHANCE, bool(study.uncertainty.constants)
        self.is_standard = any(study.scenarios[name].rules == "standard" for name in names)
        usual = study.settings.ranking.stretches or (STRETCHES if self.is_standard else PAPER_STRETCHES)
        self.proposals = candidates(study, names, whole_number("stretches", stretches, usual, 1, 1000))
        self.tried: list[Trial] = [
            (name, (number,))
            for name in names
            for number, each in enumerate(self.proposals)
            if applies(study, each, name)
        ]
        if not self.is_standard:
            usual = study.replicates
        elif study.settings.replicates:  # the leaders get as many draws as a run of the study has
            usual = max(math.ceil(study.replicates / LEADERS_DRAWS), FEW_DRAWS)
        else:
            usual = usual_draws(list(Counter(name for name, _ in self.tried).values()))
            usual = usual if self.budget is None else max(usual, FEW_DRAWS)  # a bargain's effect may be small
        wanted = max(whole_number("replicates", replicates, usual, 1, MOST_REPLICATES), 2)
        self.stages = (halving if self.is_standard else by_the_paper)(wanted, self.is_drawn)
        self.replicates = runs_in(self.stages.first_look)
        self.leaders = LEADERS if self.is_standard else PAPER_LEADERS
        self.remarks = self._checked(min(usual, FEW_DRAWS) if self.is_standard else FEW_PAPER_REPLICATES)
        self._runs: dict[tuple[Trial, Block], Floats] = {}

    def _checked(self, enough_replicates: int) -> Remarks:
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
        if self.replicates < enough_replicates:
            text = f"With only {self.replicates} pairs of runs, small effects cannot be told from chance."
            remarks.warn("few_replicates", text, "answer")
        return remarks

    def run(self, resources: Resources) -> RankingTables:
        stages, shared = self.stages, ([each.action for each in self.proposals], self.worth)
        with running(self.simulator, measure, shared, resources, file=self.study.path) as executor:
            blocks = dict.fromkeys(self.tried, stages.first_look)
            self._simulate(executor, "Trying each action", blocks)
            again = self._worth_another_look()
            if self.is_standard:
                self._simulate(executor, "Trying the largest effects again", again)
                both = stages.first_look + stages.second_look
                again |= self._leading({trial: self._gain(trial, both).mean for trial in again})
            blocks |= again
            self._simulate(executor, "Confirming on fresh seeds", blocks)
            chosen = self._portfolio(blocks)
            sets = [
                (name, tuple(n for n in chosen if (name, (n,)) in blocks)) for name in self.names if chosen
            ]
            self._simulate(executor, "Running the portfolio", dict.fromkeys(sets, stages.together))
        return self._tables(blocks, chosen, sets)

    def _jobs(self, block: Block) -> list[tuple[int, Changes, int]]:
        """The first replicate of each, its draw and its runs."""
        runs, sizes = block.runs, block.sizes
        if not self.is_drawn:
            return [(1 + n, {}, min(RUNS_IN_A_JOB, runs.stop - n)) for n in runs[::RUNS_IN_A_JOB]]
        draws = self.study.changes(self.seed, runs.start // min(sizes), len(sizes))
        return list(zip(accumulate(sizes, initial=1 + runs.start), draws, sizes, strict=False))

    def _simulate(
        self, executor: Executor[Case[tuple[int, ...]]], label: str, wanted: Mapping[Trial, Blocks]
    ) -> None:
        """These blocks of each trial, and the same blocks of its scenario alone."""
        pairs = [
            (each, block) for trial in wanted for each in ((trial[0], ()), trial) for block in wanted[trial]
        ]
        pairs = [pair for pair in dict.fromkeys(pairs) if pair not in self._runs]
        jobs = {block: self._jobs(block) for block in {block for _, block in pairs}}
        cases = [
            Case(name, self.seed, first, draw, chosen, size)
            for (name, chosen), block in pairs
            for first, draw, size in jobs[block]
        ]
        runs = iter([each["runs"] for each in executor.map(cases, label)])
        for trial, block in pairs:
            self._runs[trial, block] = np.concatenate([next(runs) for _ in jobs[block]])

    def _paired(self, trial: Trial, blocks: Blocks) -> tuple[Floats, Floats]:
        """Run × column: the change that the actions make, and the scenario without them."""
        acted, alone = (
            np.vstack([self._runs[each, block] for block in blocks]) for each in (trial, (trial[0], ()))
        )
        return acted - alone, alone

    def _means(self, trial: Trial, blocks: Blocks) -> Floats:
        """`_paired`, as means in which each draw counts once."""
        draw = draw_of_runs(blocks)
        return np.average(self._paired(trial, blocks), axis=1, weights=1 / np.bincount(draw)[draw])

    def _gain(self, trial: Trial, blocks: Blocks, column: int = WORTH) -> Gain:
        draw, (change, alone) = draw_of_runs(blocks) if self.is_drawn else None, self._means(trial, blocks)
        gain = gain_of(self._paired(trial, blocks)[0][:, column], draw, self.draws_constants)
        # Without and with the action × (fish, agents) × life history.
        means = np.array([alone, alone + change])[:, FIRST_GROUP:].reshape(2, 2, -1)
        own = means[..., :-1].sum(axis=-1) if column < FIRST_GROUP else means[..., column - FIRST_GROUP]
        few = is_handful(*own.T) & (self.study.scenarios[trial[0]].rules == "standard")
        if column == MASS and few.any():
            return Gain(np.nan, np.nan, np.nan, TOO_FEW)
        return gain._replace(verdict=TOO_FEW) if few.all() else gain

    def _groups(self, trial: Trial, blocks: Blocks) -> Iterator[tuple[str, Gain, float]]:
        """Each life history with its gain and its fish; hatchery fish, only where there are any."""
        change, alone = self._means(trial, blocks)
        wild = [each for each in life_histories(self.simulator.plan(trial[0])) if each != HATCHERY]
        for column, group in enumerate([*wild, HATCHERY], FIRST_GROUP):
            if group != HATCHERY or change[column] or alone[column]:
                yield group, self._gain(trial, blocks, column), alone[column]

    def _losses(self, trial: Trial, blocks: Blocks) -> str:
        return ", ".join(group for group, gain, _ in self._groups(trial, blocks) if gain.verdict in HARMS)

    def _worth_another_look(self) -> dict[Trial, Blocks]:
        """The largest effects, and any that seem real on little evidence; and bargains, for a budget."""
        stages = self.stages
        gains = {trial: self._gain(trial, stages.first_look) for trial in self.tried}
        leading = self._leading({trial: gain.mean for trial, gain in gains.items()})
        # With twice the money, so that there are spares for those that fail.
        cheap = (
            ()
            if self.budget is None
            else best_within(self.proposals, self._mean_gains(gains), 2 * self.budget)
        )
        bargains = [trial for trial in self.tried if trial[1][0] in cheap]
        seeming = [
            trial
            for trial, gain in gains.items()
            if gain.verdict not in (NOTHING, TOO_FEW) or self._losses(trial, stages.first_look)
        ]
        if self.is_standard:
            largest = self._highest({trial: abs(gain.mean) for trial, gain in gains.items()}, runners_up)
            # Two runs may agree by chance, so no verdict rests on them.
            unsure = seeming if self.replicates < FEW_DRAWS else []
            return dict.fromkeys([*largest, *leading, *bargains, *unsure], stages.second_look)
        return (
            dict.fromkeys(seeming, stages.second_look) | leading | dict.fromkeys(bargains, stages.confirming)
        )

    def _highest(self, scores: Mapping[Trial, float], count: Callable[[int], int]) -> list[Trial]:
        """In each scenario, of those above 0. count: how many to take, of so many."""
        ranked = sorted(scores, key=lambda trial: -scores[trial])
        own = ([each for each in ranked if each[0] == name] for name in self.names)
        return [each for trials in own for each in trials[: count(len(trials))] if scores[each] > 0]

    def _leading(self, gains: Mapping[Trial, float]) -> dict[Trial, Blocks]:
        return dict.fromkeys(self._highest(gains, lambda _: self.leaders), self.stages.confirming)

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
            change, alone = self._means(trial, blocks)
            percent = 100 * gain.mean / alone[WORTH] if alone[WORTH] else np.nan
            others = change[FIRST_GROUP:].reshape(2, -1)[0, -1], runs_in(blocks)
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
            fresh_seeds=[each != stages.first_look for each in blocks.values()],
            first_gain=[self._gain(trial, stages.first_look).mean for trial in blocks],
            length_km=[each.length_km or np.nan for each in own],
            gain_per_km=lambda rows: rows.gain / rows.length_km,
            cost=[each.cost for each in own],
            gain_per_cost=lambda rows: rows.gain / rows.cost.where(rows.cost != 0),
            in_portfolio=[number in chosen for _, (number,) in blocks],
            strength=[strength(self.proposals[n], self.study.scenarios[name].rules) for name, (n,) in blocks],
            unit=self.worth.unit,
            covers=covers,
        )
        drawn = {
            row: by_draw(self._paired(trial, runs)[0][:, WORTH], draw_of_runs(runs))
            for row, (trial, runs) in enumerate(blocks.items())
            if self.draws_constants and runs == stages.confirming
        }
        if self.draws_constants:  # the share of the draws in which a leader gained most of its scenario's
            table["best_share"] = np.nan
            for _, leaders in table.loc[list(drawn)].groupby("scenario"):
                best = np.argmax([drawn[row] for row in leaders.index], axis=0)
                table.loc[leaders.index, "best_share"] = np.bincount(best, minlength=len(leaders)) / len(best)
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
        table = _in_order(table, self.names, self.draws_constants)
        columns = "action place scenario life_history gain low high verdict without"
        draws = pd.DataFrame([draw for _, draw, _ in self._jobs(stages.confirming[0])] if drawn else None)
        return RankingTables(
            table.reset_index(drop=True),
            pd.DataFrame(groups, columns=columns.split()),
            portfolio,
            [own[row].action.reaches for row in table.index],
            draws.select_dtypes("number").rename(columns=lambda key: key.removeprefix(DEVIATE)),
            {place: drawn[row] for place, row in enumerate(table.index) if row in drawn},
            Method(
                *(self.seed, self.replicates, self.names, self.budget, self.worth.unit, covers),
                kinds=sorted({each.section.kind for each in self.proposals}),
                leaders=self.leaders,
                runs_of_a_leader=runs_in(stages.confirming),
                assumptions=list(self.worth.assumptions),
                runs=sum(map(len, self._runs.values())),
            ),
        )


def _in_order(table: pd.DataFrame, scenarios: Sequence[str], draws_constants: bool) -> pd.DataFrame:
    """By scenario: gains first and harms last, each by size. Only a detectable gain gets a rank.

    Over drawn constants the gains that rest on most draws lead.
    """
    helps = table.verdict.isin(GAINS)
    keys = pd.DataFrame(
        {
            "scenario": table.scenario.map(list(scenarios).index),
            "verdict": table.verdict.isin(HARMS).astype(int) - helps,
            "rough": -table.pairs * (helps & draws_constants),
            "gain": -table.gain,
        }
    )
    table = table.loc[keys.sort_values(list(keys), kind="stable").index]
    rank = (table.groupby("scenario").cumcount() + 1).astype("Int64").where(helps)
    table.insert(list(table).index("verdict") + 1, "rank", rank)
    return table
