"""Large temperature files, kept as they were read, so that the next command need not read them again.

A record is found by the checksums of all that it rests on: the files' bytes, the way to read them, and the
program. So none can be out of date.
"""

from __future__ import annotations

import hashlib
import pickle
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from fielddata.errors import InputError
from fielddata.options import option
from smoltsim.core import folders
from smoltsim.core.manifest import sha256
from smoltsim.core.provenance import fingerprint, versions
from thermal.read.folders import files_in
from thermal.record import StepRecord

LEAST_FILE_BYTES = 2_000_000  # less is read in a moment
MOST_KEPT_BYTES = 300_000_000  # of all records together


def kept_record(path: Path, how: object, read: Callable[[], StepRecord]) -> StepRecord:
    """how: all else that `read` depends on, as plain data."""
    if (place := _place(path, how)) is None:
        return read()
    with suppress(OSError):
        checksum, _, content = place.read_bytes().partition(b"\n")
        if checksum == _checksum(content):
            place.touch()
            return pickle.loads(content)  # our own, from the user's private cache
    record = read()
    if record.temperature_c.nbytes < MOST_KEPT_BYTES / 2 and place == _place(path, how):
        with suppress(OSError):  # a full or read-only disk costs only the next reading
            _keep(pickle.dumps(record, protocol=5), place)
    return record


def _place(path: Path, how: object) -> Path | None:
    with suppress(OSError, InputError):  # the reader will say what is wrong
        files = files_in(path) if path.is_dir() else [path]
        if sum(file.stat().st_size for file in files) >= LEAST_FILE_BYTES:
            sums = [(file, file.resolve(), sha256(file)) for file in files]
            # Remarks name an option as a flag or as a key.
            return folders.user_cache() / "temperatures" / fingerprint(sums, how, option("year"), versions())
    return None


def _keep(content: bytes, place: Path) -> None:
    place.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=place.parent, delete=False) as draft:
        draft.writelines([_checksum(content), b"\n", content])
    Path(draft.name).replace(place)
    room = MOST_KEPT_BYTES
    for each in sorted(place.parent.iterdir(), key=lambda each: -each.stat().st_mtime):
        if (room := room - each.stat().st_size) < 0:
            each.unlink()


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
