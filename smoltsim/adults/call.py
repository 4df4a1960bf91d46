"""The one call for any life-cycle study. The river's engine is loaded only for a study of a river."""

from __future__ import annotations

import os
from functools import partial
from typing import TYPE_CHECKING

from fielddata.errors import InputError
from smoltsim.core.calls import Destination, Names, PathLike, as_list
from smoltsim.core.config import RIVER_STUDY, Changes, kinds_of, read_document, study_file
from smoltsim.core.jobs.executor import Resources
from smoltsim.core.section import paths_in
from smoltsim.lifecycle.call import LifecycleResults, project
from smoltsim.lifecycle.study import LifecycleStudy, load_lifecycle

if TYPE_CHECKING:
    from smoltsim.study.load import Study


def run_lifecycle(
    study: Study | LifecycleStudy | PathLike,
    *,
    offset: Names = None,
    changes: Changes | None = None,
    scenarios: Names = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    overwrite: bool = False,
) -> LifecycleResults:
    """Project spawners and quasi-extinction, for a life-cycle study or a river study with [lifecycle].

    offset: stages (or "capacity") for which to find the factor that would undo the climate's effect.
    replicates: runs of the life cycle, not of the river.
    """
    destination = Destination(out, LifecycleResults.KIND, report, overwrite)
    resources, given = partial(Resources, workers, scheduler), (changes, as_list(scenarios), replicates, seed)
    if isinstance(study, str | os.PathLike) and RIVER_STUDY not in kinds_of(read_document(study_file(study))):
        study = load_lifecycle(study, *given)
    elif isinstance(study, LifecycleStudy) and (changes or scenarios or (replicates, seed) != (None, None)):
        raise InputError("a study that is already loaded cannot be changed.", "Give its path instead.")
    if isinstance(study, LifecycleStudy):
        inputs = [study.path, *study.basis.files]
        return destination.fill(lambda journal: project(study, resources(journal), offset), inputs)
    from smoltsim.adults.results import run_linked
    from smoltsim.adults.study import load_linked

    linked = load_linked(study, *given)
    inputs = [*linked.river.inputs, *paths_in(linked.link)]
    return destination.fill(lambda journal: run_linked(linked, resources(journal), offset), inputs)
