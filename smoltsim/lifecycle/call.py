"""Run a life-cycle study, and keep its results."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from smoltsim.core.calls import Names, PathLike, as_list
from smoltsim.core.config import Changes
from smoltsim.core.jobs.executor import Executor, Resources
from smoltsim.core.output import Contents, Output
from smoltsim.core.provenance import versions
from smoltsim.lifecycle import tables
from smoltsim.lifecycle.batches import Batch, run_batch, run_block, solve_offsets
from smoltsim.lifecycle.model import Case, Parameter, refuse_unknown
from smoltsim.lifecycle.study import LifecycleStudy, load_lifecycle

if TYPE_CHECKING:
    import xarray as xr

    from smoltsim.core.page import Page

STAGE_RUNS = 2000  # paired runs settle the loss by stage long before a probability is settled


@dataclass(frozen=True, repr=False)
class LifecycleResults(tables.Projection, Output):
    """What `smoltsim.run_lifecycle` returns. Each table is saved under its name."""

    KIND: ClassVar[str] = "lifecycle"

    batch: Batch
    freshwater: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)  # a river study's runs

    @property
    def runs(self) -> xr.DataArray:
        """Every run's spawners."""
        import xarray as xr

        coordinates = [
            ("scenario", [scenario.name for scenario in self.study.scenarios]),
            ("population", list(self.study.model.populations)),
            ("year", self.study.years),
            ("replicate", np.arange(self.study.settings.replicates) + 1),
        ]
        return xr.DataArray(self.batch.spawners, coordinates, name="spawners")

    def contents(self) -> Contents:
        study = self.study
        record = {
            "study": study.document,
            "scenarios": [scenario.name for scenario in study.scenarios],
            "seed": study.settings.seed,
            "replicates": study.settings.replicates,
            "periods": {"early": study.early, "late": study.late},
            "notes": self.notes,
            "warnings": self.warnings,
            "input_checksums": study.checksums,
            "versions": versions(),
        }
        frames = {name: each for name, each in vars(self).items() if isinstance(each, pd.DataFrame)}
        files = {f"{name}.csv": table for name, table in frames.items() if len(table)}
        return Contents(files, [study.path, *self.remarks.files], self.page, record)

    def headline(self) -> list[str]:
        """What to read first."""
        return tables.doubts(self)

    def page(self) -> Page:
        from smoltsim.lifecycle.page import results_page

        return results_page(self)


def project(study: LifecycleStudy, resources: Resources, offset: Names = None) -> LifecycleResults:
    """Project a study's populations under each of its scenarios, which all have the same luck."""
    levers, by_stage = checked_offsets(study, offset), tables.stage_cases(study)
    cases = [Case(scenario.name, study.model.stages, scenario.factors) for scenario in study.scenarios]
    with Executor(run_block, study.model, resources) as executor:
        batch = run_batch(executor, study, cases, len(cases), "Running the life cycle")
        stages = run_batch(executor, study, by_stage, most_runs=STAGE_RUNS) if by_stage else batch
        offsets = solve_offsets(executor, study, levers)
    limits = study.settings.extinction.threshold_spawners, study.settings.extinction.mean_of_years
    extinct = np.array([tables.extinction_index(fish, *limits) for fish in batch.spawners])
    return LifecycleResults(
        study,
        *tables.yearly_tables(study, batch, extinct),
        tables.summary_table(study, batch, extinct),
        tables.stage_table(study, stages, by_stage),
        offsets,
        pd.DataFrame(study.basis.parameters, columns=list(Parameter._fields)),
        tables.remarks_on(study, batch),
        batch,
    )


class LifecycleCheck(LifecycleResults):
    """A pilot of a few runs, of which only the page is saved."""

    KIND: ClassVar[str] = "check"

    def contents(self) -> Contents:
        return replace(super().contents(), files={}, record=None)


def check_populations(path: PathLike, changes: Changes | None, workers: int | None) -> LifecycleCheck:
    study = load_lifecycle(path, changes, replicates=tables.FEW_RUNS)
    return LifecycleCheck(**vars(project(study, Resources(workers))))


def checked_offsets(study: LifecycleStudy, offset: Names) -> list[str]:
    levers = list(dict.fromkeys(as_list(offset)))
    refuse_unknown(levers, study.levers, "stage", "--offset")
    if levers and not any(scenario.has_trend for scenario in study.scenarios):
        raise InputError("no scenario has a climate trend to offset.", "Run one that has.", where="--offset")
    return levers
