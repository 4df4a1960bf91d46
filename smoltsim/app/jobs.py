"""Long jobs. They belong to the server and not to a page, so they outlive a reload."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import NamedTuple, TypeVar

import smoltsim
from fielddata.errors import InputError
from fielddata.options import options_as_keys
from smoltsim.app.desk import Desk
from smoltsim.core.progress import Cancelled, followed
from smoltsim.study.schema.species import COUNTS

Found = TypeVar("Found")


class Kind(NamedTuple):
    title: str
    about: str
    call: str  # the public one
    numbers: Mapping[str, str]  # its arguments that may be filled in, with their labels


_REPLICATES = {"replicates": "Replicates (optional)"}
# By the folder that each writes, beside the study.
KINDS = {
    "results": Kind(
        "Run the scenarios",
        "Outmigrants, their timing and size, and where they are eaten.",
        "run",
        _REPLICATES,
    ),
    "calibrated": Kind(
        "Calibrate",
        "Fit the model to your trap, and test it on other years.",
        "calibrate",
        {"runs": "Runs (optional)"},
    ),
    "ranking": Kind(
        "Rank actions", "Where shade, or removing bass, would help most.", "rank_actions", _REPLICATES
    ),
    "warming": Kind(
        "Warm it step by step", "Up to 4 °C, with and without bass.", "sweep_warming", _REPLICATES
    ),
    "forecast": Kind(
        "Forecast this year",
        "Next spring's outmigrants. Give this year's spawners or redds, unless your table ends with them.",
        "forecast",
        {"spawners": "Spawners", "redds": "Redds", "year": "Brood year (optional)", **_REPLICATES},
    ),
    "adults": Kind(
        "Go on to adults",
        "Spawners and the risk of extinction.",
        "run_lifecycle",
        {"replicates": "Projections (optional)"},
    ),
}


def tried(work: Callable[[], Found]) -> Found | InputError:
    """A page must say that work has ended, whatever ended it."""
    try:
        with options_as_keys():
            return work()
    except Cancelled:
        raise
    except InputError as error:
        return error
    except OSError as error:  # a full disk, or a service that does not answer
        return InputError(str(error))
    except Exception as error:
        logging.exception("This is a fault in smoltsim.")
        return InputError(f"smoltsim failed: {error!r}", "Please report it, with what the terminal says.")


@dataclass
class Job:
    work: Callable[[], object]
    stamp: object = None  # the study's, at the start
    label: str = "Reading the study."
    share_done: float | None = None
    error: InputError | None = None
    is_running: bool = True
    cancel: threading.Event = field(default_factory=threading.Event)
    _first: tuple[tuple[str, int], int, float] | None = None  # a stage, with its first count and time

    def run(self) -> None:
        with suppress(Cancelled), followed(self._note, self.cancel):
            if isinstance(ended := tried(self.work), InputError):
                self.error = ended
        self.is_running = False

    def _note(self, label: str, done: int, total: int) -> None:
        self.label = f"{label}: {done:,} of {total:,}" if total else label
        self.share_done = done / total if total else None
        if self._first is None or self._first[0] != (label, total) or not self._first[1]:
            self._first = (label, total), done, monotonic()  # a resumed job starts with work done
        elif done > self._first[1] and (seconds := monotonic() - self._first[2]) > 5:
            minutes = round(seconds / (done - self._first[1]) * (total - done) / 60)
            self.label += f". About {minutes:,} min left." if minutes > 0 else ""


JOBS: dict[Path, Job] = {}  # by the folder that they write


def start(desk: Desk, folder: Path, numbers: Mapping[str, float]) -> None:
    if any(job.is_running for job in JOBS.values()):
        raise InputError("another job is running, and has all the cores.", "Wait for it, or cancel it.")

    def work() -> None:
        _check_needs(desk, folder.name, numbers)
        call = getattr(smoltsim, KINDS[folder.name].call)
        call(desk.path, out=folder, overwrite=True, **{name: int(each) for name, each in numbers.items()})

    JOBS[folder] = Job(work, desk.stamp)
    threading.Thread(target=JOBS[folder].run, daemon=True).start()


def _check_needs(desk: Desk, kind: str, numbers: Mapping[str, float]) -> None:
    """The calls refuse these too, but with remedies for the study's file or the command line."""
    study = desk.document()
    if kind == "adults" and not study.get("lifecycle", {}).keys() - {"note", "histories", "river"}:
        cause = "the study says nothing yet of the fish's life at sea."
        raise InputError(cause, "Above, add your counts of adults, or state their survival.")
    if kind == "calibrated" and not (study.get("calibration") or study.get("traps")):
        raise InputError("there is no trap to fit to.", "Add its catch and efficiency trials, under Files.")
    is_by_year = any(isinstance(desk.value(("salmon", name)), str | dict) for name in COUNTS)
    if kind == "forecast" and not (is_by_year or numbers.keys() & COUNTS):
        raise InputError("this year's spawners are not known.", "Fill in spawners or redds, above.")
