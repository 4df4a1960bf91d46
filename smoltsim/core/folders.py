"""Outputs that appear whole or not at all, and never cost an input, an edit or someone else's file.

A folder that exists is never moved, and nor is any file that is not ours. So it keeps its mode and its
owner, and a log in it stays open. Only the file system is asked whether two names are one file, since only it
knows whether Summary.csv is summary.csv.
"""

from __future__ import annotations

import errno
import glob
import os
import shutil
import sys
import time
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from fielddata.errors import InputError
from fielddata.folders import DEEPEST, files_below
from fielddata.words import listing
from smoltsim.core.manifest import (
    MANIFEST,
    MANIFEST_FORMAT,
    Manifest,
    has_pending_edits,
    is_changed,
    read_manifest,
    sha256,
)
from smoltsim.core.progress import alert

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# A file browser leaves these in a folder that it has only shown.
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
# A GIS keeps these beside a GeoPackage that it has open. Beside another of that name, they would corrupt it.
_SIDECARS = ("-wal", "-shm", "-journal")
# On Windows, a virus scanner or OneDrive holds a new file for a moment, and with it the folder.
_PAUSES_S = (0.1, 0.3, 1.0, 3.0) if sys.platform == "win32" else ()

Moves = list[tuple[Path, Path]]


def check_folder(folder: Path, kind: str, overwrite: bool) -> None:
    """Refuse a folder that `new_folder` would refuse. Call it before long work."""
    _check_parent(folder)
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError("this is a file, not a folder.", "Name a new folder.", file=folder)
    _check_parent(folder / "smoltsim")
    if _is_empty(folder):
        return
    manifest = read_manifest(folder)
    if not manifest.kind:
        raise InputError(
            "this folder holds files that smoltsim did not write, so it is left alone.",
            "Name a new or empty folder.",
            file=folder,
        )
    if manifest.format > MANIFEST_FORMAT:
        raise InputError(
            "a newer smoltsim wrote this folder, so it is left alone.",
            "Name a new folder, or install a newer smoltsim.",
            file=folder,
        )
    if manifest.kind != kind:
        raise InputError(
            f"this folder holds another kind of output ({manifest.kind}, not {kind}).",
            "Name a new or empty folder.",
            file=folder,
        )
    if not overwrite:
        raise InputError(
            "this folder holds earlier output.",
            "Add --overwrite to replace it, or name a new folder.",
            file=folder,
        )


def check_spares(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse a folder in which an input is part of the output to be replaced. Call it before long work."""
    if names := _inputs_among(folder, written_files(folder), inputs):
        raise _would_replace(names, folder)


@contextmanager
def new_folder(
    folder: Path, kind: str, overwrite: bool = False, *, inputs: Iterable[Path], staying: Collection[str] = ()
) -> Iterator[Path]:
    """Give a draft folder to write in, and put its files in place if all goes well.

    inputs: every file that the output was made from. None is ever replaced, moved or deleted.
    staying: files of the earlier output that are part of this one too, unless the draft has them anew.
    Files that a user added stay. Those of ours that a user changed are kept under another name.
    """
    check_folder(folder, kind, overwrite)
    target = folder.resolve()
    with _workplace(target) as work:
        draft = work / "new"
        draft.mkdir()
        yield draft
        check_folder(folder, kind, overwrite)  # another run may have finished in the meantime
        new = {path.relative_to(draft).as_posix(): sha256(path) for path in files_below(draft)}
        old = dict(read_manifest(target).files)
        spared = _inputs_among(target, old, inputs)
        if clashes := [name for name in spared if (draft / name).exists()]:
            raise _would_replace(clashes, folder)
        stay = {name: old.pop(name) for name in {*spared, *staying} & (old.keys() - new.keys())}
        for name in [name for name, was in stay.items() if was is None]:
            stay[name] = "" if is_changed(target, name, None) else sha256(target / name)
        Manifest(kind, stay | new).write(draft)
        with _explaining_locks(target):
            if target.exists():
                _replace_files(target, work, old, new)
            else:
                _move(draft, target)


def check_file(path: Path, overwrite: bool) -> None:
    """Refuse a path that `new_file` would refuse. Call it before long work."""
    _check_parent(path)
    if path.is_dir():
        raise InputError("this is a folder.", "Name a file.", file=path)
    if path.exists() and not overwrite:
        raise InputError("this file exists.", "Add --overwrite to replace it, or name a new file.", file=path)


@contextmanager
def new_file(path: Path, overwrite: bool = False, *, keep_changed: bool = True) -> Iterator[Path]:
    """Give a draft path with the same name to write to, and put it in place if all goes well.

    keep_changed: keep the earlier file under another name, unless it is just as smoltsim wrote it.
    """
    check_file(path, overwrite)
    target = path.resolve()
    with _workplace(target) as work:
        draft = work / path.name
        yield draft
        check_file(path, overwrite)
        if keep_changed:
            with suppress(OSError):
                _receipts().mkdir(parents=True, exist_ok=True)
                (_receipts() / sha256(draft)).touch()
        kept: Moves = []
        with _explaining_locks(path), _undoing() as done:
            if target.exists():
                _copy_mode(target, draft)
                if keep_changed and (
                    has_pending_edits(target) or not _is_there(_receipts() / sha256(target))
                ):
                    kept = [(target, _free_name(target))]
                    _move_with_sidecars(*kept[0], done)
            _move(draft, target)
        _tell_of(kept)


def remove_drafts(folder: Path) -> None:
    """Clear up after killed commands. No other command may be writing the folder."""
    for work in (*_drafts_beside(folder), *_drafts_beside(folder / "smoltsim")):
        # One that was killed amid its moves goes back or on, to the output that the manifest lists.
        wanted = work / ("old" if (work / "new" / MANIFEST).exists() else "new")
        for path in list(files_below(wanted)) if (work / "old").exists() else ():
            if not _is_there(place := folder / path.relative_to(wanted)):
                place.parent.mkdir(parents=True, exist_ok=True)
                _move(path, place)
        shutil.rmtree(work, ignore_errors=True)


def written_files(folder: Path) -> list[str]:
    """The files that smoltsim wrote in a folder, as relative paths; none if the folder is not ours."""
    return list(read_manifest(folder).files)


def written_kind(folder: Path) -> str:
    """The kind of output that a folder holds; "" if the folder is not ours."""
    return read_manifest(folder).kind


def _replace_files(target: Path, work: Path, old: dict[str, str | None], new: dict[str, str]) -> None:
    """Out with the old files, then the manifest, then in with the new. At no time are the two mixed."""
    draft, kept = work / "new", []
    (work / "old").mkdir()
    with _undoing() as done:
        for name, checksum in old.items():
            path = place = target / name
            if name in new and path.is_file():
                _copy_mode(path, draft / name)
            if checksum is None and path.suffix == ".toml":
                checksum = ""  # only its time could tell, which copying loses; a study is too dear for that
            is_as_new = name in new and not is_changed(target, name, new[name])
            if _is_there(path) and not is_as_new and is_changed(target, name, checksum):
                kept.append((path, place := _free_name(path)))
            else:
                place = work / "old" / name
            _move_with_sidecars(path, place, done)
        if clashes := sorted(name for name in new if _is_taken(target, name)):
            raise InputError(
                f"the new output would replace files that smoltsim did not write: {listing(clashes)}.",
                "Move them, or name a new folder.",
                file=target,
            )
        if (target / MANIFEST).exists():  # copied, so that the folder is never without one
            done.append((target / MANIFEST, Path(shutil.copy2(target / MANIFEST, work / "old"))))
        for name in (MANIFEST, *new):
            _move_with_sidecars(draft / name, target / name, done)
    for emptied in sorted({parent for name in old for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (target / emptied).rmdir()
    _tell_of(kept)


@contextmanager
def _undoing() -> Iterator[Moves]:
    """A list of the moves made, which are taken back if the block fails."""
    done: Moves = []
    try:
        yield done
    except BaseException:
        for source, target in reversed(done):
            if not _is_there(source):
                _move(target, source)
        raise


def _move_with_sidecars(source: Path, target: Path, done: Moves) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    for end in ("", *_SIDECARS):
        if _is_there(part := Path(f"{source}{end}")):
            done.append((part, Path(f"{target}{end}")))
            _move(*done[-1])


def _move(source: Path, target: Path) -> None:
    for pause_s in _PAUSES_S:
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(pause_s)
    source.replace(target)


def _copy_mode(source: Path, target: Path) -> None:
    with suppress(OSError):  # some disks have no modes
        shutil.copymode(source, target)


def _free_name(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}.edited-{number}") for number in count(1))
    return next(name for name in names if not _is_there(name))


def _tell_of(kept: Moves) -> None:
    for path, place in kept:
        alert(f"{path} may hold changes of yours, so it is kept as {place.name}.")


def user_cache() -> Path:
    import platformdirs

    return platformdirs.user_cache_path("smoltsim", appauthor=False, opinion=False)


def _receipts() -> Path:
    """A lone file has no manifest. Here is an empty file for each that we wrote, named by its checksum."""
    return user_cache() / "written"


def _identity(path: Path) -> object:
    """The same for all the names of a file: through links, and in any letter case."""
    try:
        status = path.stat()
    except OSError:
        return path
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())


def _inputs_among(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> list[str]:
    files = (file for each in inputs for file in (files_below(each) if each.is_dir() else [each]))
    read = {_identity(file) for file in files if file.exists()}
    return [name for name in names if _identity(folder / name) in read]


def _would_replace(names: list[str], folder: Path) -> InputError:
    cause = f"writing here would replace the command's own inputs: {listing(names)}."
    return InputError(cause, "Name another folder, or copy them elsewhere and read the copies.", file=folder)


def _is_there(path: Path) -> bool:
    return os.path.lexists(path)


def _is_taken(folder: Path, name: str) -> bool:
    return _is_there(folder / name) or any((folder / parent).is_file() for parent in Path(name).parents)


def _is_empty(folder: Path) -> bool:
    """But for litter, drafts, and the log that a shell has just made for this command."""
    drafts, logs = _drafts_beside(folder / "smoltsim"), set()
    for descriptor in (1, 2):
        with suppress(OSError):
            logs.add((os.fstat(descriptor).st_dev, os.fstat(descriptor).st_ino))
    return all(each.name in _LITTER or each in drafts or _identity(each) in logs for each in folder.iterdir())


@contextmanager
def _workplace(target: Path) -> Iterator[Path]:
    """A hidden folder in the target or, if that is no folder, beside it. No trace of it is left."""
    work = _draft_beside(target / "smoltsim" if target.is_dir() else target)
    made = [parent for parent in work.parents if not parent.exists()]
    try:
        work.mkdir(parents=True)
        yield work
    finally:
        shutil.rmtree(work, ignore_errors=True)
        with suppress(OSError):
            for parent in made:
                parent.rmdir()


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".{target.name}.draft-{uuid.uuid4().hex[:8]}")


def _drafts_beside(target: Path) -> list[Path]:
    return list(target.parent.glob(f".{glob.escape(target.name)}.draft-{'[0-9a-f]' * 8}"))


def _check_parent(path: Path) -> None:
    """By trying: Windows calls every folder writable, and has its own rules for names."""
    if len(path.parts) > 2 * DEEPEST:
        raise InputError(f"the place to write is {len(path.parts):,} folders deep.", "Name a shorter path.")
    target = path.resolve()
    first_new = next((each for each in (target, *target.parents[:-1]) if os.path.exists(each.parent)), None)  # noqa: PTH110
    if first_new is None or not first_new.name:
        raise InputError(f"nothing can be written at {target.anchor} itself.", "Name a folder.", file=path)
    trial = _draft_beside(first_new)
    try:
        trial.mkdir()
        trial.rmdir()
    except OSError as error:
        if error.errno in NO_ROOM:
            raise
        cause = f"nothing can be written in {first_new.parent} under that name ({error.strerror})."
        raise InputError(cause, "Name another place.", file=path) from None


@contextmanager
def _explaining_locks(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        what = "a file in it" if path.is_dir() else "it"
        cause = f"this cannot be replaced; {what} may be open in Excel or a GIS."
        raise InputError(cause, "Close it, and run the command again.", file=path) from error
