"""The check of a study: all its files read, one run of each scenario, and what looks odd in them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fielddata.errors import InputError
from fielddata.options import options_as_keys
from fielddata.remarks import Remarks, Sourced
from smoltsim.adults.study import check_lifecycle, in_full
from smoltsim.core.calls import PathLike
from smoltsim.core.config import LIFECYCLE_STUDY, Changes, kinds_of, read_document, study_file
from smoltsim.core.output import Contents, Output
from smoltsim.lifecycle.call import LifecycleCheck, check_populations
from smoltsim.river.call import Job
from smoltsim.river.results import Results
from smoltsim.study.load import Study, as_study

CUT_OFF_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Check(Output, Sourced):
    """What `smoltsim.check` returns. It is saved as report.html and its figures."""

    KIND = "check"

    study: Study
    pilot: Results  # one replicate of each scenario
    remarks: Remarks  # on the inputs and the pilot

    def contents(self) -> Contents:
        from smoltsim.start.page import check_page

        return Contents({}, self.study.inputs, lambda: check_page(self.study, self.pilot.view, self.remarks))


def check(
    study: Study | PathLike, *, changes: Changes | None = None, workers: int | None = None
) -> Check | LifecycleCheck:
    """Read a study, and run each scenario once. Raises `InputError`, listing every problem found.

    Of a life-cycle study, it returns the `LifecycleResults` of a pilot of 100 runs.

    changes: dotted study keys to set, as for `smoltsim.load`.
    """
    if not isinstance(study, Study) and kinds_of(read_document(study_file(study))) == [LIFECYCLE_STUDY]:
        return check_populations(study, changes, workers)
    study, remarks = as_study(study, in_full(changes)), Remarks()
    of_lifecycle = check_lifecycle(study)
    pilot = Job(study, replicates=1, workers=workers).run()
    _warn_of_cut_off_eggs(study, remarks)
    remarks.add(study.remarks).add(pilot.remarks).add(of_lifecycle)
    _read_traps(study, remarks)
    return Check(study, pilot, remarks)


def _read_traps(study: Study, remarks: Remarks) -> None:
    """Only a calibration needs the catches, so a fault in them does not stop a run."""
    for trap, section in study.settings.traps.items():
        for name, data in section.catches().items():
            from smoltsim.traps.call import read_trap

            key = f"traps.{trap}.series.{name}" if name else f"traps.{trap}"
            try:
                with options_as_keys():
                    remarks.add(read_trap(data).remarks, key)
            except InputError as error:
                remarks.warn("trap_unusable", f"it cannot be used to calibrate. {error}", where=key)


def _warn_of_cut_off_eggs(study: Study, remarks: Remarks) -> None:
    """Eggs from which no way leads through the salmon's range to the exit."""
    network, exit = study.river.network, study.river.exit
    # By the standard rules, the range takes in the way down.
    for scenario in (each for each in study.scenarios.values() if each.rules != "standard"):
        salmon = scenario.stocks[0]
        eggs: Any = network.length_km * (salmon.marked & ~exit)
        if salmon.sites is not None:
            eggs = np.bincount(salmon.sites.reach, salmon.sites.weight, len(network))
        usable, joined = salmon.marked | (eggs > 0), exit.copy()
        for reach in network.upward.tolist():
            joined[reach] |= usable[reach] and joined[network.downstream[reach]]
        if eggs.any() and (share := eggs[~joined].sum() / eggs.sum()) > CUT_OFF_SHARE:
            warning = (
                f"{100 * share:.0f} % of the eggs are cut off from the exit by gaps in the salmon's range, "
                "so their fish can never leave. Look at salmon.range and salmon.sites."
            )
            remarks.warn("eggs_cut_off", warning, "answer")
