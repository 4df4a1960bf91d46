"""Which parameters the results depend on most: the call behind `smoltsim sensitivity`.

A design is run × factor, in standard deviations from each parameter's value. Its last column is chance: it
changes nothing but the run's luck, and so shows what noise scores.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from fielddata.errors import InputError, suggest
from fielddata.library_warnings import quietly
from fielddata.remarks import Remarked, Remarks
from fielddata.words import listing, rounded
from ibm import BEHAVIOUR, BIOENERGETICS, PAPER_RUN_TYPES, STEPS_PER_DAY, Floats
from smoltsim.core.calls import Destination, Names, PathLike, as_list
from smoltsim.core.config import Changes
from smoltsim.core.figures import COLOURS, GREY, new_figure
from smoltsim.core.jobs.executor import Resources
from smoltsim.core.jobs.journal import Journal, Result
from smoltsim.core.output import Contents, Output
from smoltsim.core.page import Page, Plot, Section, Table
from smoltsim.core.provenance import versions
from smoltsim.river.call import whole_number
from smoltsim.river.quantities import SUMMARY
from smoltsim.river.record import summarise
from smoltsim.river.runner import Case, Runs, Simulator, running
from smoltsim.study.load import Study, as_study, pick_scenarios
from smoltsim.study.scenario import Scenario
from smoltsim.study.schema.uncertainty import rounded_value
from smoltsim.study.variables import Variable, is_present, variable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHANCE, EQUIVALENTS = "(chance)", "smolt_equivalents"
OUTPUTS = {
    "subyearlings": "subyearlings",
    "yearlings": "yearlings",
    "eaten": "fish eaten",
    "emergence_median": "median emergence",
    "outmigration_median": "median exit",
    "subyearling_mass_g": "subyearling mass",
    EQUIVALENTS: "smolt equivalents",
}
# Of the `standard` rules: what each process hangs on, beside its uncertain constants.
MAIN = (
    *("emergence_mass_g", "egg_heat_c", "move_multiplier", "ration_min", "supply_power", "crowding_max_g_m2"),
    *("prey_energy_j_g", "body_energy_j_g", "survival_shape", "heat_lethal_c", "starvation_share"),
    *("mean_mass_g", "prey_mass_g", "encounter_km"),
)
MOST_RUNS, MOST_SPREAD, MOST_TRIES = 1_000_000, 0.3, 1000
TREES, MORRIS_LEVELS = 300, 4
REACH = 2  # Morris and Sobol go this many standard deviations each way
FEWEST_WITH_VALUE = 30
NEGLIGIBLE = 0.03  # of the highest importance
POOR_FOREST = 0.3  # of the variance explained
SHOWN = 8
WHERE = "--parameter"


class Method(NamedTuple):
    title: str
    measure: str
    runs: Callable[[int], tuple[int, int]]  # the usual and the fewest, for so many factors
    design: Callable[[int, int, int], Floats]  # from factors, runs and seed
    # From design, results and seed to a row per factor. `error` is half the width of a 95 % interval.
    score: Callable[[Floats, Floats, int], pd.DataFrame]


def _problem(factors: int) -> dict[str, object]:
    return {"num_vars": factors, "names": [*map(str, range(factors))], "bounds": [[-REACH, REACH]] * factors}


def _forest_scores(design: Floats, results: Floats, seed: int) -> pd.DataFrame:
    """Breiman's importance: how much worse each tree predicts its unseen runs, with a factor shuffled."""
    from sklearn.ensemble import RandomForestRegressor

    forest = RandomForestRegressor(TREES, max_features=0.5, min_samples_leaf=3, oob_score=True)
    forest.set_params(random_state=seed).fit(design, results)
    rng, factors, rises = np.random.default_rng(seed), design.shape[1], []
    for tree, seen in zip(forest.estimators_, forest.estimators_samples_, strict=True):
        unseen = np.setdiff1d(np.arange(len(design)), seen)
        copies = np.repeat(design[None, unseen], factors + 1, axis=0)
        for factor in range(factors):
            copies[factor, :, factor] = rng.permutation(copies[factor, :, factor])
        predicted = tree.predict(copies.reshape(-1, factors)).reshape(factors + 1, -1)
        errors = ((predicted - results[unseen]) ** 2).mean(axis=1)
        rises.append((errors[:-1] - errors[-1]) / (2 * results.var()))
    # The trees' scatter says nothing of how another set of runs would come out, so no interval is given.
    scores = pd.DataFrame({"importance": np.mean(rises, axis=0), "error": np.nan})
    return scores.assign(variance_explained=forest.oob_score_)


def _morris_design(factors: int, runs: int, seed: int) -> Floats:
    from SALib.sample import morris

    return morris.sample(_problem(factors), runs // (factors + 1), num_levels=MORRIS_LEVELS, seed=seed)


def _morris_scores(design: Floats, results: Floats, seed: int) -> pd.DataFrame:
    from SALib.analyze import morris

    found = morris.analyze(_problem(design.shape[1]), design, results, num_levels=MORRIS_LEVELS, seed=seed)
    names = {"mu_star": "importance", "mu_star_conf": "error", "mu": "mu", "sigma": "sigma"}
    return pd.DataFrame({ours: np.asarray(found[theirs]) for theirs, ours in names.items()})


def _sobol_design(factors: int, runs: int, seed: int) -> Floats:
    from SALib.sample import sobol

    base = 2 ** int(np.log2(runs / (factors + 2)))
    return sobol.sample(_problem(factors), base, calc_second_order=False, seed=seed)


def _sobol_scores(design: Floats, results: Floats, seed: int) -> pd.DataFrame:
    from SALib.analyze import sobol

    with quietly():  # a resample in which nothing varies
        found = sobol.analyze(_problem(design.shape[1]), results, calc_second_order=False, seed=seed)
    names = {"ST": "importance", "ST_conf": "error", "S1": "first_order", "S1_conf": "first_order_error"}
    return pd.DataFrame({ours: found[theirs] for theirs, ours in names.items()})


FOREST = Method(  # its runs stand alone, so that one may be left out or drawn again
    "random forest",
    "Permutation importance (about a share of the variance)",
    lambda factors: (300, max(30, 2 * factors)),
    lambda factors, runs, seed: np.random.default_rng(seed).standard_normal((runs, factors)),
    _forest_scores,
)
METHODS = {
    "forest": FOREST,
    "morris": Method(
        "Morris",
        "Mean size of the change over a parameter's whole range (μ*)",
        lambda factors: (20 * (factors + 1), 4 * (factors + 1)),
        _morris_design,
        _morris_scores,
    ),
    "sobol": Method(
        "Sobol",
        "Total-order index (share of the variance, with interactions)",
        lambda factors: (128 * (factors + 2), 16 * (factors + 2)),
        _sobol_design,
        _sobol_scores,
    ),
}


def choose_factors(scenario: Scenario, keys: Sequence[str]) -> list[Variable]:
    """By default what the study sets; and the paper's parameters, or the uncertain constants and MAIN."""
    if keys:
        chosen = list({each.key: each for each in (variable(scenario, key, WHERE) for key in keys)}.values())
        for each in chosen:
            if each.scaled(2) == each.value:
                cause = f"{each.key} is {each.value:g}, so it cannot be varied by a share of itself."
                raise InputError(cause, "Leave it out, or give it another value with --set.", where=WHERE)
        return chosen
    chosen = []
    for stock in filter(is_present, scenario.stocks):
        used = {*MAIN, *(key.removeprefix(f"{stock.key}.") for key in stock.constants())}
        if stock.rules != "standard":
            used = {
                *(each.name for each in BEHAVIOUR),
                *PAPER_RUN_TYPES[stock.given.get("run_type", "ocean")],
            }
        used = (used | stock.given.keys()) - {each.name for each in BIOENERGETICS}
        for name in (name for name in stock.values() if name in used):
            with suppress(InputError):
                chosen.append(variable(scenario, f"{stock.key}.{name}", WHERE))
    return [each for each in chosen if each.scaled(2) != each.value]


def all_variable(scenario: Scenario) -> Scenario:
    """A run's draws spare the values that a scenario sets for itself. Here they vary like the rest."""
    stocks = [replace(each, own=frozenset()) if is_present(each) else each for each in scenario.stocks]
    return replace(scenario, stocks=stocks)


def measure(_: None, runs: Runs[None]) -> Result:
    """OUTPUTS, as means over the broods that have them and are no stand-ins."""
    (outcome,) = runs.outcomes(plan := runs.plan())
    summary = summarise(plan, outcome)["summary"][:, [list(SUMMARY).index(name) for name in OUTPUTS]]
    # By the paper's rules, the last brood may have had no second spring.
    if plan.model.rules != "standard" and plan.steps > plan.cohorts[0].end_day * STEPS_PER_DAY:
        unfinished = [each.end_day * STEPS_PER_DAY == plan.steps for each in plan.cohorts[: len(summary)]]
        summary[unfinished, list(OUTPUTS).index("yearlings")] = np.nan
    summary[list(runs.scenario.unknown)] = np.nan
    return {"outputs": np.ma.filled(np.ma.masked_invalid(summary).mean(axis=0), np.nan)}


class _Experiment:
    """The runs of one scenario."""

    def __init__(
        self,
        scenario: Scenario,
        method: Method,
        keys: Sequence[str],
        spread: float,
        runs: int | None,
        seed: int,
    ) -> None:
        self.name, self.method, self.factors = scenario.name, method, choose_factors(scenario, keys)
        self.seed, count = seed % (2**32 - 1) + 1, len(self.factors) + 1  # the seed as SALib needs it
        self.outputs = [name for name in OUTPUTS if name != EQUIVALENTS or scenario.rules == "standard"]
        self.design = method.design(
            count, whole_number("runs", runs, *method.runs(count), MOST_RUNS), self.seed
        )
        redraw = np.random.default_rng([seed, 1])
        self.changes = [self._possible(scenario, row, spread, redraw) for row in self.design]
        luck = (np.unique(self.design[:, -1], return_inverse=True)[1] + 1).tolist()
        self.cases = [
            Case(self.name, seed, n, each, None) for n, each in zip(luck, self.changes, strict=True)
        ]

    def _possible(
        self, scenario: Scenario, row: Floats, spread: float, redraw: np.random.Generator
    ) -> Changes:
        """The values of a row of the design, which is drawn again if need be and the method allows it."""
        for _ in range(MOST_TRIES if self.method is FOREST else 1):
            changes = {
                each.key: rounded_value(np.clip(each.scaled(1 + spread * deviation), each.low, each.high))
                for each, deviation in zip(self.factors, row[:-1], strict=True)
            }
            if (fault := next(scenario.faults(changes), None)) is None:
                return changes
            row[:] = redraw.standard_normal(len(row))
        remedy = "Or lower --spread, or name fewer parameters with --parameter."
        raise InputError("one of the runs would be impossible: for the {}, {}".format(*fault or ()), remedy)

    def table(self, results: pd.DataFrame) -> pd.DataFrame:
        heads = pd.DataFrame({"scenario": self.name, "replicate": [case.replicate for case in self.cases]})
        return pd.concat([heads, results[self.outputs], pd.DataFrame(self.changes)], axis=1)

    def scores(self, results: pd.DataFrame, remarks: Remarks) -> Iterator[pd.DataFrame]:
        for output in sorted(self.outputs, key=lambda name: name != EQUIVALENTS):
            known = (values := results[output].dropna()).index
            usable = len(known) == len(results) or (self.method is FOREST and len(known) >= FEWEST_WITH_VALUE)
            if lacking := len(results) - len(known):
                fate = "is ranked on the others" if usable else "is not ranked"
                text = f"{lacking:,} runs had no such fish, so {OUTPUTS[output]} {fate}."
                remarks.warn("no_fish", text, "answer", where=self.name)
            if not usable or values.nunique() == 1:
                continue
            table = self.method.score(self.design[known], values.to_numpy(), self.seed)
            if "mu" in table:  # a survival's design is in its mortality
                table["mu"] *= [*(-1 if each.is_survival else 1 for each in self.factors), 1]
            if "variance_explained" in table and table["variance_explained"][0] < POOR_FOREST:
                text = (
                    f"The ranking for {OUTPUTS[output]} is unsure: it is mostly chance. Add runs or agents."
                )
                remarks.warn("poor_forest", text, "answer", where=self.name)
            varied = pd.DataFrame(self.changes).assign(**{CHANCE: self.design[:, -1]}).loc[known]
            table.insert(2, "correlation", varied.rank().corrwith(values.rank()).to_numpy())
            table = pd.DataFrame({"scenario": self.name, "output": output, "parameter": varied.columns}).join(
                table
            )
            # Chance comes first among equals, so that a parameter with no effect never stands above it.
            table = table[::-1].sort_values("importance", ascending=False, kind="stable")
            table.insert(3, "rank", np.arange(1, len(table) + 1))
            yield table


def leaders(importance: pd.DataFrame) -> dict[tuple[str, str], str]:
    """By scenario and output, up to three parameters that stand out from chance, as text."""
    found = {}
    for (scenario, output), part in importance.groupby(["scenario", "output"], sort=False):
        scores = part.set_index("parameter")["importance"]
        floor = max(scores[CHANCE], NEGLIGIBLE * scores.max(), 0)
        found[str(scenario), OUTPUTS[str(output)]] = listing(scores.index[scores > floor][:3]) or "chance"
    return found


def sensitivity_page(importance: pd.DataFrame, method: Method, remarks: Remarks, study: Study) -> Page:
    lead, sections, best = [], [], leaders(importance)
    caption = (
        f"{method.measure}, for the {SHOWN} leading parameters. A dashed line marks chance alone. "
        "The colour shows whether a higher value goes with a higher or later result, or the opposite."
    )
    for number, (scenario, part) in enumerate(importance.groupby("scenario", sort=False), 1):
        part = part.assign(result=part["output"].map(OUTPUTS))
        first = part["result"].iloc[0]
        lead.append(f"In {scenario}, the result for {first} depends most on {best[str(scenario), first]}.")
        header = ["result", "rank", "parameter", "importance", "correlation"]
        rows = [[*about, rounded(score), rounded(sign, 2)] for *about, score, sign in part[header].to_numpy()]
        draw = partial(_bars, part, method.measure, f"Simulated: {study.name}, {scenario}")
        plot = Plot(f"importance_{number}", draw, caption)
        sections.append(Section(str(scenario), [plot, Table(header, rows, "Every score", True)]))
    cautions, of_files = remarks.texts("warning", "answer", "fit"), remarks.texts("warning", "input")
    sections.append(Section("Method", remarks.notes))
    return Page(f"Sensitivity: {study.name}", lead, sections, cautions, of_files, study.settings.user_notes())


def _bars(scores: pd.DataFrame, measure: str, label: str) -> Figure:
    outputs = list(scores.groupby("result", sort=False))
    rows = -(-len(outputs) // 2)
    figure = new_figure(8, 0.7 + 1.9 * rows, label)
    for number, (output, part) in enumerate(outputs, 1):
        axes, shown = figure.add_subplot(rows, 2, number), part[part["parameter"] != CHANCE][:SHOWN][::-1]
        colours = np.where(shown["correlation"] >= 0, COLOURS[0], COLOURS[1])
        errors = None if shown["error"].isna().all() else shown["error"]
        axes.barh(shown["parameter"], shown["importance"], xerr=errors, color=colours, ecolor="#444444")
        axes.axvline(part["importance"][part["parameter"] == CHANCE].iloc[0], color=GREY, linestyle="--")
        axes.set_title(str(output).capitalize())
        axes.set_xlim(left=0)
        axes.locator_params(axis="x", nbins=3)
        axes.xaxis.set_major_formatter("{x:,.10g}")
        axes.tick_params(axis="y", labelsize=8, length=0)
    keys = [figure.axes[0].fill([], [], color=colour)[0] for colour in COLOURS[:2]]
    labels = ["raises or delays", "lowers or hastens"]
    figure.legend(keys, labels, loc="outside upper center", ncols=2, title=measure)
    return figure


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Output, Remarked):
    """`importance` has a row per scenario, output and parameter; `runs` has each run's values and results."""

    KIND = "sensitivity analysis"
    study: Study
    method: str
    importance: pd.DataFrame
    runs: pd.DataFrame
    remarks: Remarks
    record: Mapping[str, object]  # for record.json

    def __repr__(self) -> str:
        return f"<Sensitivity of {self.study.name!r}: {len(self.runs):,} runs, {self.method}>"

    def contents(self) -> Contents:
        page = partial(sensitivity_page, self.importance, METHODS[self.method], self.remarks, self.study)
        files = {"importance.csv": self.importance, "runs.csv": self.runs}
        return Contents(files, self.study.inputs, page, {"warnings": self.warnings, **self.record})


def rank_parameters(
    study: Study | PathLike,
    *,
    method: str = "forest",
    parameters: Names = None,
    spread: float = 0.1,
    runs: int | None = None,
    changes: Changes | None = None,
    scenarios: Names = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    overwrite: bool = False,
) -> Sensitivity:
    """Vary a study's parameters together, and rank them by their effect on each result.

    method: "forest", "morris" or "sobol".
    parameters: vary only these, such as "salmon.ration_max".
    spread: each parameter's standard deviation, as a share of its value.
    runs: the most runs for each scenario.
    scenarios: by default only the first.
    """
    if method not in METHODS:
        raise InputError(f'there is no method "{method}".', suggest(method, METHODS, "methods"))
    if not 0 < spread <= MOST_SPREAD:
        raise InputError(f"spread cannot be {spread:g}.", f"Give a share up to {MOST_SPREAD}: 0.1 for 10 %.")
    destination = Destination(out, Sensitivity.KIND, report, overwrite)
    loaded = as_study(study, changes, scenarios)
    seed = whole_number("seed", seed, loaded.settings.seed, 0, 2**63 - 1)
    names = pick_scenarios(loaded.scenarios, scenarios or next(iter(loaded.scenarios)))
    simulator = Simulator({name: all_variable(loaded.scenarios[name]) for name in names})
    chosen, keys, remarks = METHODS[method], as_list(parameters), Remarks()
    experiments = [
        _Experiment(each, chosen, keys, spread, runs, seed) for each in simulator.scenarios.values()
    ]
    cases = [case for each in experiments for case in each.cases]
    how = (
        f"with a standard deviation of {100 * spread:g}"
        if chosen is FOREST
        else f"within {100 * REACH * spread:g}"
    )
    remarks.note(
        "method",
        f"The {chosen.title} method, with {len(cases):,} runs (seed {seed}). Each parameter was varied "
        f"{how} % of the study's value; for a survival, the mortality was. This ranks parameters by "
        "their effect, not by how little is known of them. A run's report shows which are worth measuring.",
    )

    def work(journal: Journal | None) -> Sensitivity:
        resources = Resources(workers, scheduler, journal)
        with running(simulator, measure, None, resources, remedy="Lower --spread.") as executor:
            outputs = iter([each["outputs"] for each in executor.map(cases, "Simulating")])
        results = {
            each: pd.DataFrame([next(outputs) for _ in each.cases], columns=[*OUTPUTS])
            for each in experiments
        }
        if not (scores := [table for each in results for table in each.scores(results[each], remarks)]):
            raise InputError(
                "no result varies from run to run.", "See with `smoltsim run` whether fish survive."
            )
        table = pd.concat([each.table(results[each]) for each in results], ignore_index=True)
        remarks.add(each for each in loaded.remarks if each.kind == "warning")
        record = {"study": loaded.document, "method": method, "spread": spread, "seed": seed}
        record |= {"input_checksums": loaded.checksums, "versions": versions()}
        return Sensitivity(loaded, method, pd.concat(scores, ignore_index=True), table, remarks, record)

    return destination.fill(work, loaded.inputs)
