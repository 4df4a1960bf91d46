"""Long jobs. They belong to the server and not to a page, so they outlive a reload."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import TypeVar

from fielddata.errors import InputError
from fielddata.options import options_as_keys
from smoltsim.core.progress import Cancelled, followed

Found = TypeVar("Found")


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
        self.share_done = done / total if done < total else None
        if done == total > 0:
            self.label += ". Working on the results."
        if self._first is None or self._first[0] != (label, total) or not self._first[1]:
            self._first = (label, total), done, monotonic()  # a resumed job starts with work done
        elif total > done > self._first[1] and (seconds := monotonic() - self._first[2]) > 5:
            minutes = round(seconds / (done - self._first[1]) * (total - done) / 60)
            self.label += f". About {minutes:,} min left." if minutes > 0 else ""


JOBS: dict[Path, Job] = {}  # by the folder that they write


def start(folder: Path, work: Callable[[], object], stamp: object) -> None:
    if any(job.is_running for job in JOBS.values()):
        raise InputError("another job is running, and has all the cores.", "Wait for it, or cancel it.")
    JOBS[folder] = Job(work, stamp)
    threading.Thread(target=JOBS[folder].run, daemon=True).start()
