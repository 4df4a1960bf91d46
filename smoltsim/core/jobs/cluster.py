"""Jobs on a Dask cluster."""

from __future__ import annotations

import pickle
import sys
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from fielddata.errors import InputError
from fielddata.library_warnings import quietly
from smoltsim.core.jobs.journal import Result
from smoltsim.core.jobs.machine import runs_that_fit
from smoltsim.core.jobs.task import Slot, Task
from smoltsim.core.provenance import code_checksum

CONNECT_S = 10
RECOUNT_S = 5.0  # workers come and go, as a batch queue starts and ends them


class Cluster:
    def __init__(self, address: str, task: Task, inputs: Any, job_bytes: int) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            remedy = 'In smoltsim\'s folder, run: pip install ".[cluster]"'
            raise InputError("--scheduler needs Dask, which is not installed.", remedy) from error
        try:
            self._client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            remedy = "Start one with `dask scheduler`, and give the address that it prints."
            raise InputError(f'no Dask scheduler answers at "{address}".', remedy) from error
        self._task, self._counted = task, -RECOUNT_S
        try:
            with self._explained():
                self._check_workers(job_bytes)
                self._send(inputs)
        except BaseException:
            self.close()
            raise

    def _send(self, inputs: Any) -> None:
        with quietly():  # "Sending large graph"
            # Scattered data would be lost with the last worker that held it. The scheduler keeps a task's.
            self._inputs = self._client.submit(_unpack, code_checksum(), pickle.dumps(inputs), pure=False)

    def _check_workers(self, job_bytes: int) -> None:
        limits = self._client.run(_memory_per_thread)
        if not limits:
            print("Waiting for a worker to join the cluster.", file=sys.stderr)
        elif known := [limit for limit in limits.values() if limit]:
            runs_that_fit(job_bytes, min(known), "a thread of the smallest Dask worker")

    def backlog(self) -> int:
        if time.monotonic() - self._counted > RECOUNT_S:
            with self._explained():
                self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return 4 * max(self._threads, 1)

    def submit(self, job: Any) -> Any:
        with self._explained():
            arguments = code_checksum(), self._task, self._inputs, _Opaque(job)
            return self._client.submit(_run, *arguments, pure=False)

    def collect(self, future: Any) -> Result:
        with self._explained():
            return future.result()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        try:
            yield
        except KilledWorker as error:
            raise OSError(
                "A run killed every Dask worker that tried it; they may need more memory"
            ) from error
        except ModuleNotFoundError as error:
            raise InputError(f"a Dask worker lacks {error.name}.", _SAME_VERSION) from error
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
                raise
            raise OSError("The Dask scheduler is gone, or has cancelled the runs") from error

    def close(self) -> None:
        self._client.close()


_SAME_VERSION = "Install the same smoltsim on every machine of the cluster, and start its workers again."


class _Opaque:
    """Dask looks into lists and tuples for its own keys and tasks; a job is none of its business."""

    def __init__(self, job: Any) -> None:
        self.job = job


def _memory_per_thread(dask_worker: Any) -> int:
    return (dask_worker.memory_manager.memory_limit or 0) // dask_worker.state.nthreads


def _check_code(checksum: str) -> None:
    if checksum != code_checksum():
        raise InputError("a Dask worker has another version of smoltsim.", _SAME_VERSION)


def _unpack(checksum: str, packed: bytes) -> Any:
    _check_code(checksum)
    return pickle.loads(packed)  # made by this program a moment ago, never a user's file


def _run(checksum: str, task: Task, inputs: Any, job: _Opaque) -> Result:
    _check_code(checksum)
    return task(inputs, job.job, Slot())
