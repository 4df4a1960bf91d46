"""The call behind `smoltsim calibrate`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from fielddata.errors import InputError
from fielddata.options import option
from fielddata.remarks import Remarked, Remarks
from ibm import Floats, Outcome, Plan, make_plan
from smoltsim.calibration import findings, tables, validation
from smoltsim.calibration.calibrated_study import POSTERIOR, CalibratedStudy, basis_of_fit
from smoltsim.calibration.eggs import check_eggs
from smoltsim.calibration.likelihood import Cells
from smoltsim.calibration.observations import Observations, observe
from smoltsim.calibration.posterior import Fit, Search, fit_all, mean_of_runs
from smoltsim.calibration.predators import Tagged, with_tags
from smoltsim.calibration.priors import Space, choose_space
from smoltsim.calibration.targets import simulated, weekly_shares
from smoltsim.core.calls import Destination, PathLike, as_path
from smoltsim.core.config import Changes
from smoltsim.core.jobs.executor import Resources
from smoltsim.core.jobs.journal import Result
from smoltsim.core.output import Contents, write_folder
from smoltsim.core.provenance import checksums, versions
from smoltsim.river.call import whole_number
from smoltsim.river.runner import Case, Runs, Simulator, running
from smoltsim.study.load import Study, as_study, pick_scenarios
from smoltsim.study.scenario import DEVIATE
from smoltsim.study.schema.calibration import FEWEST_RUNS, MOST_RUNS

if TYPE_CHECKING:
    from smoltsim.core.page import Page

KIND = "calibration"
RUNS_PER_PARAMETER, RUNS_PER_CONSTANT, USUAL_RUNS = 120, 30, (400, 1000)
# Agents that thin out give smoother results.
LEAST_PER_PARAMETER, LEAST_PER_SMOOTH_PARAMETER, LEAST_PER_FOLD = 20, 10, 10
# `run` counts its replicates from 1. It must not meet the luck that the fit was made with.
FIRST_REPLICATE = 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(tables.Tables, Remarked):
    """What `smoltsim.calibrate` returns: a fit and its test. All intervals hold 90 %."""

    verdict: str
    remarks: Remarks
    record: Mapping[str, object]  # for record.json
    _calibrated: CalibratedStudy
    _space: Space
    _of_folds: Sequence[Fit]

    def __repr__(self) -> str:
        return f"<Calibration of {self.name!r}: {self.verdict}>"

    @property
    def best(self) -> dict[str, float]:
        return dict(self._calibrated.best)

    @property
    def beats_baselines(self) -> bool | None:
        """Whether it clearly beats every baseline in every score; None if no year was held out."""
        if self.validation.empty:
            return None
        return not self.failed and bool(
            (validation.contests(self.validation)["outcome"] == validation.WIN).all()
        )

    @property
    def failed(self) -> bool:
        """Whether it did not converge, or needs impossible biology. Such a fit saves no study."""
        return findings.FAILED in self.remarks

    def fold_posteriors(self) -> list[pd.DataFrame]:
        """For each of `folds`, the posterior draws of the fit that did not see its years."""
        return [tables.posterior_table(self._space, fit) for fit in self._of_folds]

    def save(self, folder: PathLike, *, report: bool = True, overwrite: bool = False) -> None:
        """Write the calibrated study, the tables and the report."""
        path, study = as_path(folder), self._calibrated.study
        files = {
            POSTERIOR: self.posterior,
            "study.toml": None if self.failed else partial(self._calibrated.write, folder=path),
            **{
                f"{name}.csv": getattr(self, name)
                for name in ("parameters", "fit", "validation", "forecasts")
            },
            "bass.csv": self.bass if len(self.bass) else None,
            "weeks.csv": self.weeks if len(self.weeks) else None,
            "seasons.csv": self.seasons if len(self.responses) else None,
            "responses.csv": self.responses if len(self.responses) else None,
        }
        record = {name: getattr(self, name) for name in ("verdict", "failed", "warnings", "folds")}
        record |= self.record
        contents = Contents(files, [*study.inputs, *self.remarks.files], self._page, record)
        write_folder(path, KIND, contents, report=report, overwrite=overwrite)

    def _page(self) -> Page:
        from smoltsim.calibration.page import calibration_page

        settings = self._calibrated.study.settings
        if settings.calibration.posterior:  # its note is the verdict on an earlier fit
            settings = settings.model_copy(update={"calibration": None})
        return calibration_page(self, self.verdict, self.remarks, settings.user_notes())


def calibrate(
    study: Study | PathLike,
    *,
    runs: int | None = None,
    changes: Changes | None = None,
    scenario: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    overwrite: bool = False,
) -> Calibration:
    """Fit a study's parameters to its traps, published figures and bass, and test the fit on held-out years.

    runs: how many to make; one run simulates all the study's years once.
    scenario: the one that the data are of, in place of the study's calibration.scenario or else its first.
    """
    destination = Destination(out, KIND, report, overwrite)
    runs = None if runs is None else whole_number("runs", runs, FEWEST_RUNS, FEWEST_RUNS, MOST_RUNS)
    loaded = as_study(study, changes)
    # One thread keeps the arithmetic, and so the choice of runs, the same for any number of workers.
    with threadpool_limits(1):
        try:
            problem = Problem(loaded, scenario, runs, seed)
        except InputError as error:
            error.file = error.file or str(loaded.path)
            raise
        return destination.fill(
            lambda journal: problem.solve(Resources(workers, scheduler, journal)),
            [*loaded.inputs, *problem.data.remarks.files],
        )


def measure(data: Observations, runs: Runs[None]) -> Result:
    """Target × quantity. Tagged fish have a run of their own, so that they are not found in stomachs."""
    tags = [each for each in data.predators if isinstance(each, Tagged)]

    @cache
    def run(is_tagged: bool) -> tuple[Plan, Outcome]:
        plan = (
            make_plan(with_tags(runs.scenario.model(runs.case.changes), tags)) if is_tagged else runs.plan()
        )
        return plan, next(runs.outcomes(plan))

    salmon, by_day = simulated(data.salmon, *run(False)) if data.salmon else ((), ())
    whole_runs = compress(by_day, map(tables.is_whole_run, data.salmon))
    return {
        "summaries": np.array([*salmon, *(each.simulated(*run(each in tags)) for each in data.predators)]),
        "weeks": np.array([weekly_shares(np.arange(len(fish)), fish) for fish in whole_runs], np.float32),
    }


class Problem:
    """What is to be fitted to what, checked."""

    def __init__(
        self, study: Study, scenario: str | None = None, runs: int | None = None, seed: int | None = None
    ) -> None:
        settings, section = study.settings, study.settings.calibration
        (name,) = pick_scenarios(
            study.scenarios, scenario or section.scenario or next(iter(settings.scenarios))
        )
        self.study, self.scenario = study, study.scenarios[name]
        self.seed = whole_number("seed", seed, settings.seed, 0, 2**63 - 1)
        self.data = observe(study, self.scenario, self.seed)
        self.space = choose_space(study, self.scenario, self.data)
        check_eggs(self.data, self.space)
        self.cube = self.space.cube()
        self.folds = validation.choose_folds(section.folds, self.data.salmon)
        self.runs = self._budget(runs or section.runs, option("runs") if runs else "calibration.runs")
        self.plain_runs = int(np.clip(self.runs // 30, 4, 20))  # of the uncalibrated model
        self.inputs = checksums([*study.files, *self.data.remarks.files], study.path.parent)
        self.basis = basis_of_fit(study, name, self.space.priors)

    def _budget(self, given: int | None, where: str) -> int:
        count = sum(prior.uncertain is None for prior in self.space.priors)
        each = LEAST_PER_SMOOTH_PARAMETER if self.scenario.rules == "standard" else LEAST_PER_PARAMETER
        least = max(FEWEST_RUNS, each * count, LEAST_PER_FOLD * len(self.folds))
        wanted = RUNS_PER_PARAMETER * count + RUNS_PER_CONSTANT * (len(self.space.priors) - count)
        usual = max(int(np.clip(wanted, *USUAL_RUNS)), least)
        if given and given < least:
            cause = f"{given:,} runs are too few for this fit."
            raise InputError(cause, f"Give {least:,} or more. The default here is {usual:,}.", where=where)
        return given or usual

    def solve(self, resources: Resources) -> Calibration:
        targets, name, done = self.data.targets, self.scenario.name, 0
        seen = [np.ones(len(targets), bool), *(validation.seen_without(fold, targets) for fold in self.folds)]
        weeks = np.zeros(0)  # of the latest wave
        simulator, data = Simulator({name: self.scenario}), replace(self.data, remarks=Remarks())
        remedy = "Narrow the ranges under calibration.parameters."
        with running(simulator, measure, data, resources, file=self.study.path, remedy=remedy) as executor:
            executor.show_progress("Calibrating", self.runs)

            def run_all(changes: Sequence[Changes]) -> Floats:
                nonlocal done, weeks
                first, done = FIRST_REPLICATE + done, done + len(changes)
                cases = [Case(name, self.seed, n, each, None) for n, each in enumerate(changes, first)]
                results = list(executor.map(cases))
                weeks = np.mean([result["weeks"] for result in results], axis=0)
                return np.array([result["summaries"] for result in results])

            def run_points(points: Floats) -> Floats:
                return run_all(
                    [each | self._patches(n) for n, each in enumerate(self.space.changes(points), done)]
                )

            uncalibrated = mean_of_runs(run_all([{}] * self.plain_runs))
            search = fit_all(
                run_points, Cells(targets), seen, self.cube, self.runs - self.plain_runs, self.seed
            )
        return self._calibration(self._tables(search, uncalibrated, weeks), search)

    def _patches(self, run: int) -> dict[str, float]:
        """Where predators happen to be is as unknown here as in the calibrated study's replicates."""
        rng, patchy = np.random.default_rng([self.seed, run]), self.study.uncertainty.patchy
        return {f"{DEVIATE}{key}.pattern": int(rng.integers(1, 2**31)) for key in patchy}

    def _tables(self, search: Search, uncalibrated: Floats, weeks: Floats) -> tables.Tables:
        data, whole, counts_redds = self.data, search.whole, self.scenario.counts_redds
        forecasts = validation.forecasts(data.targets, data.broods, self.folds, search.of_folds, uncalibrated)
        if counts_redds:
            forecasts["model"] = forecasts["model"].replace(validation.PER_REDD)
        return tables.Tables(
            posterior := tables.posterior_table(self.space, whole),
            tables.parameter_table(self.space, search, posterior),
            tables.fit_table(data, whole, uncalibrated),
            tables.predator_table(data, whole, uncalibrated),
            forecasts,
            validation.scores(forecasts),
            seasons := tables.season_table(self.scenario, data, whole),
            tables.response_table(seasons),
            tables.week_table(data.salmon, weeks),
            self.study.name,
            self.space.priors,
            self.folds,
            {year: brood.first_date for year, brood in data.broods.items()},
            "redd" if counts_redds else "egg",
        )

    def _calibration(self, found: tables.Tables, search: Search) -> Calibration:
        study, name, (best,) = self.study, self.scenario.name, self.space.changes(search.best[None])
        is_free = not study.settings.calibration.parameters
        verdict, line, remarks = findings.judged(found, self.data, search.whole, self.runs, is_free)
        unobserved = findings.unobserved(found)
        calibrated = CalibratedStudy(study, name, self.space.priors, self.basis, best, line, unobserved)
        remarks.note(
            "method",
            f'The scenario "{name}" was run {self.runs:,} times (seed {self.seed}). The posterior comes from '
            "a statistical emulator of those runs. It allows for errors in the emulator, the observations "
            "and the spawner counts, and for the model's misfit from year to year.",
        )
        if study.settings.calibration.posterior is not None:
            text = 'This study was calibrated before: its "uncalibrated" model may have seen held-out years.'
            remarks.warn("calibrated_before", text, "answer")
        remarks.add(each for each in self.data.remarks if each.topic != "input")
        remarks.add(self.data.remarks).add(
            each for each in study.remarks if each.code != "calibration_out_of_date"
        )
        record = {"study": study.document, "scenario": name, "seed": self.seed, "runs": self.runs}
        record |= {"input_checksums": self.inputs, "versions": versions()}
        return Calibration(
            **vars(found),
            verdict=verdict,
            remarks=remarks,
            record=record,
            _calibrated=calibrated,
            _space=self.space,
            _of_folds=search.of_folds,
        )
