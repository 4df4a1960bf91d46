"""A file of finished runs beside an output folder, so that an interrupted command can go on where it was.

It is a SQLite table with a row for each run, in order. The arrays are in numpy's own format, with no
pickle, and the row's seal is a checksum of the job and of them.
"""

from __future__ import annotations

import errno
import io
import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fielddata.errors import InputError
from smoltsim.core.folders import NO_ROOM, remove_drafts
from smoltsim.core.provenance import fingerprint, versions

Result = dict[str, NDArray[Any]]  # arrays of numbers
_PASSING = (None, *NO_ROOM)  # Ctrl-C, a lost cluster, or a full disk


def _seal(job: object, arrays: bytes) -> str:
    return fingerprint(versions(), job, zlib.crc32(arrays))


class Journal:
    def __init__(self, path: Path, say: Callable[[str], None]) -> None:
        path.touch(mode=0o600)  # the folder may be private
        self._path, self._say, self._reading = path, say, True
        self._database = sqlite3.connect(path, isolation_level=None)
        self.runs = 0

    def recall(self, job: Any) -> Result | None:
        """The next run, if it is this job's and whole. From the first that is not, the rest is forgotten."""
        if not self._reading:
            return None
        with suppress(sqlite3.DatabaseError):  # new, or damaged
            row = self._database.execute(
                "SELECT seal, arrays FROM runs WHERE number = ?", [self.runs]
            ).fetchone()
            if row and isinstance(row[1], bytes) and row[0] == _seal(job, row[1]):
                packed = np.load(io.BytesIO(row[1]))
                self.runs += 1
                return {name: packed[name].copy() for name in packed.dtype.names}
        if self.runs:
            self._say(f"Going on from {self.runs:,} finished runs.")
        elif self._path.stat().st_size:
            self._say("Starting afresh: the interrupted job had other inputs or settings.")
            self._database.close()
            self._path.write_bytes(b"")
            self._database = sqlite3.connect(self._path, isolation_level=None)
        self._reading = False
        self._write("PRAGMA synchronous = OFF")  # a kill still loses nothing, and a power cut only time
        self._write("CREATE TABLE IF NOT EXISTS runs (number INTEGER PRIMARY KEY, seal TEXT, arrays BLOB)")
        self._write("DELETE FROM runs WHERE number >= ?", self.runs)
        return None

    def append(self, job: Any, result: Result) -> None:
        file = io.BytesIO()
        # As one record: array by array, or as a zip archive, it would take several times as long.
        fields = [(name, array.dtype, array.shape) for name, array in result.items()]
        np.save(file, np.array(tuple(result.values()), fields), allow_pickle=False)
        arrays = file.getvalue()
        self._write("INSERT INTO runs VALUES (?, ?, ?)", self.runs, _seal(job, arrays), arrays)
        self.runs += 1

    def _write(self, statement: str, *values: object) -> None:
        try:
            self._database.execute(statement, values)
        except sqlite3.OperationalError as error:  # to SQLite, a quota that is used up is an "I/O error"
            is_full = error.sqlite_errorcode in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE)
            raise OSError(errno.ENOSPC if is_full else errno.EIO, str(error), str(self._path)) from error
        except sqlite3.DatabaseError as error:
            remedy = "Delete it, and give the command again."
            raise InputError("this file of finished runs is damaged.", remedy, file=self._path) from error

    @property
    def is_empty(self) -> bool:
        """Until it has been read, it may hold the runs of an earlier command."""
        return not self.runs and not (self._reading and self._path.stat().st_size)

    def close(self) -> None:
        self._database.close()


@contextmanager
def resumable(out: Path | None, say: Callable[[str], None]) -> Iterator[Journal | None]:
    """Hold the journal of an output folder, which also keeps a second command out of it.

    Write the folder inside this block: the journal is deleted when the block ends well. With no folder, there
    is no journal.
    """
    if out is None:
        yield None
        return
    from filelock import FileLock, Timeout

    target = out.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    path, lock_path = (target.with_name(f".{target.name}.{end}") for end in ("journal", "lock"))
    lock = FileLock(lock_path)
    try:
        lock.acquire(timeout=0)
    except Timeout as error:
        remedy = "Wait for it to end, or name another folder."
        raise InputError("another smoltsim is writing this folder now.", remedy, file=out) from error
    is_needed = True
    try:
        remove_drafts(target)
        with closing(Journal(path, say)) as journal:
            try:
                yield journal
            except BaseException as error:
                is_needed = not journal.is_empty
                if (
                    journal.runs
                    and isinstance(error, KeyboardInterrupt | OSError)
                    and getattr(error, "errno", None) in _PASSING
                ):
                    say(f"{journal.runs:,} finished runs are kept. The same command will go on from them.")
                raise
        is_needed = False
    finally:
        if not is_needed:
            path.unlink()
        lock.release()
        with suppress(OSError):
            lock_path.unlink()
