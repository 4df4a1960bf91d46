"""Running a study: every scenario, replicate by replicate, with the same luck."""

from __future__ import annotations

from collections.abc import Iterable

from fielddata.errors import InputError
from fielddata.remarks import Remarks
from smoltsim.core.calls import Destination, Names, PathLike
from smoltsim.core.config import Changes
from smoltsim.core.intervals import CHANCE
from smoltsim.core.jobs.executor import Resources
from smoltsim.core.jobs.journal import Journal
from smoltsim.core.jobs.machine import check_workers, runs_that_fit
from smoltsim.river.checks import check_run
from smoltsim.river.dataset import Tally, assemble
from smoltsim.river.record import CloseUp, measure
from smoltsim.river.results import KIND, Results
from smoltsim.river.runner import Case, Simulator, running
from smoltsim.river.store import STUDY_NOTE, remark_attributes
from smoltsim.study.load import Study, as_study, pick_scenarios

MOST_REPLICATES = 1_000_000
# Replicates that are looked at closely. Constants come in opposite pairs, so fewer are a fair sample of them.
DETAILED, DETAILED_PAIRED, DETAILED_DRAWS = 5, 16, 40


def run(
    study: Study | PathLike,
    *,
    changes: Changes | None = None,
    scenarios: Names = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    overwrite: bool = False,
) -> Results:
    """Run a study's scenarios. The first of them is the reference.

    changes: dotted study keys to set, as for `smoltsim.load`. scenarios: run only these.
    replicates: by default the study's own, or else 60; 100 with a calibration, uncertain inputs or other
        predators; 20 where no constant is drawn.
    seed: by default the study's own, or else 1.
    workers: cores to use, all by default. scheduler: a Dask cluster's address, to use in their place.
    out: also save the results there. Only then can an interrupted run go on from where it was.
    """
    destination = Destination(out, KIND, report, overwrite)
    loaded = as_study(study, changes, scenarios)
    job = Job(loaded, replicates, seed, scenarios, workers, scheduler)
    return destination.fill(job.run, loaded.inputs)


class Job:
    """A study and the way to run it, checked."""

    def __init__(
        self,
        study: Study,
        replicates: int | None = None,
        seed: int | None = None,
        scenarios: Iterable[str] | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        self.study, self.workers, self.scheduler = study, workers, scheduler
        self.replicates = whole_number("replicates", replicates, study.replicates, 1, MOST_REPLICATES)
        self.seed = whole_number("seed", seed, study.settings.seed, 0, 2**63 - 1)
        self.simulator = Simulator(
            {name: study.scenarios[name] for name in pick_scenarios(study.scenarios, scenarios)},
            study.uncertainty,
        )
        check_workers(workers)
        self._run_bytes = self.simulator.run_bytes()
        runs_that_fit(self._run_bytes)
        self.inputs = study.checksums

    def run(self, journal: Journal | None = None) -> Results:
        study, simulator, bass = self.study, self.simulator, self.study.settings.bass
        draws = study.changes(self.seed, 0, self.replicates)
        plans = {name: simulator.plan(name) for name in simulator.scenarios}
        tallies = {name: Tally() for name in plans}
        cases = [
            Case(name, self.seed, replicate, draws[replicate - 1], None)
            for replicate in range(1, self.replicates + 1)
            for name in plans
        ]
        detailed = (
            DETAILED if study.covers == CHANCE else DETAILED_PAIRED if study.is_balanced else DETAILED_DRAWS
        )
        close_up = CloseUp(detailed, study.settings.tracks, bass.given() if bass else {})
        resources = Resources(self.workers, self.scheduler, journal)
        with running(
            simulator, measure, close_up, resources, file=study.path, run_bytes=self._run_bytes
        ) as executor:
            for case, record in zip(cases, executor.map(cases, "Simulating"), strict=True):
                tallies[case.scenario].add(record)
        dataset = assemble(study, self.seed, draws, plans, tallies)
        dataset.attrs |= remark_attributes(check_run(dataset).add(_of_the_study(study)))
        return Results(dataset, study.path)


def _of_the_study(study: Study) -> Remarks:
    """Its author's notes, then what bears on the answer, and last what is for whoever prepared its files."""
    remarks, settings = Remarks(), study.settings
    if verdict := settings.calibration.note:
        remarks.note(STUDY_NOTE, verdict, "fit", where="Calibration")
    unjudged = settings.model_copy(
        update={"calibration": settings.calibration.model_copy(update={"note": None})}
    )
    for text in unjudged.user_notes():
        remarks.note(STUDY_NOTE, text, "answer")
    return remarks.add(sorted(study.remarks, key=lambda each: each.topic == "input"))


def whole_number(name: str, given: float | None, default: int, low: int, high: int) -> int:
    """R hands over whole numbers as floats."""
    if given is None:
        return default
    if isinstance(given, bool | str) or not low <= given <= high or given != int(given):
        raise InputError(f"{name} cannot be {given}.", f"Give a whole number from {low} to {high:,}.")
    return int(given)
