"""A study file that is open in the workbench: reading it, editing it, and adding files to its folder.

Each edit reads the file anew and changes only its own keys, so that another tab or an editor loses nothing.
"""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from pathlib import Path, PureWindowsPath
from typing import Any, TypeVar
from urllib.parse import urlencode

from fielddata.errors import InputError
from fielddata.folders import files_below
from fielddata.options import options_as_keys
from smoltsim.core.config import Document, checked, read_document, study_text
from smoltsim.core.folders import new_file
from smoltsim.core.section import Section, paths_in
from smoltsim.start.edits import Edits, Key, edited
from smoltsim.study.load import Study, from_document
from smoltsim.study.river import River, read_river
from smoltsim.study.schema.network import NetworkSection

DRAFT = "draft.toml"  # a study that has only its files yet; `init` makes the rest
Checked = TypeVar("Checked", bound=Section)
Found = TypeVar("Found")

_IN_USE = threading.RLock()  # by readers too, since Windows replaces no file that is open
_STEPS: dict[Path, list[tuple[str, str]]] = defaultdict(list)  # the text before and after each edit


@dataclass(frozen=True)
class Desk:
    root: Path  # the workbench opens no study outside this folder
    path: Path

    @classmethod
    def at(cls, root: Path, name: str) -> Desk:
        path = inside(root, name)
        if path.suffix != ".toml" or not path.is_file():
            raise InputError("there is no such study.", "Choose one on the first page.", file=name)
        return cls(root, path)

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def is_draft(self) -> bool:
        return self.path.name == DRAFT

    @property
    def stamp(self) -> tuple[int, int] | None:
        """It changes when the file does."""
        return (self.path.stat().st_mtime_ns, self.path.stat().st_size) if self.path.exists() else None

    def address(self, page: str, **more: str) -> str:
        return f"/{page}?{urlencode({'study': self.path.relative_to(self.root).as_posix(), **more})}"

    def kept(
        self,
        name: object,
        given: object,
        read: Callable[[], Found],
        more: Callable[[Found], object] | None = None,
    ) -> Found:
        """What `read` gave last time, if `given` and the files that it names are still the same.

        more: from what was read, further checked tables that name files.
        """
        shelf = _shelf(self.path)
        if name in shelf:
            then, paths, stamps, found = shelf[name]
            if then == given and stamps == _stamps(paths):
                return found
        found = read()
        paths = list(paths_in([given, more and more(found)]))
        shelf[name] = given, paths, _stamps(paths), found
        return found

    def study(self) -> Study:
        """Without its [lifecycle], which may be half filled in, and which no page simulates."""
        document = {name: table for name, table in self.document().items() if name != "lifecycle"}
        return self.kept(
            "study", document, lambda: from_document(document, self.path), lambda it: it.settings
        )

    def river(self) -> River:
        section = self.section(("network",), NetworkSection)
        is_standard = self.value(("rules",)) in (None, "standard")
        return self.kept("river", (section, is_standard), lambda: read_river(section, is_standard))

    def document(self) -> Document:
        with _IN_USE:
            return read_document(self.path)

    def value(self, key: Key) -> Any:
        found: Any = self.document()
        for name in key:
            found = found.get(name) if isinstance(found, dict) else None
        return found

    def is_default(self, key: Key) -> bool:
        """Whether `init` chose its value. The comment that says so goes when the key is set."""
        with _IN_USE:
            text = study_text(self.path)
        return edited(text, {key: self.value(key)}).count("# DEFAULT:") < text.count("# DEFAULT:")

    def section(self, key: Key, kind: type[Checked]) -> Checked:
        """One table, checked by itself, so that a fault elsewhere does not hide it."""
        return self.checked(self.value(key), kind)

    def checked(self, table: object, kind: type[Checked]) -> Checked:
        with options_as_keys():
            return checked(kind, table, self.path)

    def edit(self, edits: Edits | Callable[[], Edits]) -> None:
        """Give a function if the edits depend on what the file holds."""
        with _IN_USE:
            self.document()  # a file that is not TOML is refused, not rewritten
            before = study_text(self.path)
            self._write(after := edited(before, edits() if callable(edits) else edits))
            _STEPS[self.path].append((before, after))

    def undo(self) -> None:
        with _IN_USE:
            steps = _STEPS[self.path]
            if not steps or steps[-1][1] != study_text(self.path):
                raise InputError("there is nothing to undo.", "Only the workbench's own last edits can be.")
            self._write(steps.pop()[0])

    def _write(self, text: str) -> None:
        with new_file(self.path, overwrite=True, keep_changed=False) as draft:
            draft.write_text(text, encoding="utf-8")


@lru_cache(maxsize=2)  # a loaded study may be large
def _shelf(study: Path) -> dict[object, tuple[object, list[Path], object, Any]]:
    return {}


def _stamps(paths: Iterable[Path]) -> dict[Path, tuple[int, int]]:
    """Of a folder's files too, and of a shapefile's companions."""
    files: list[Path] = []
    for path in paths:
        beside = (each for each in path.parent.glob("*") if each.stem == path.stem and each.is_file())
        files += files_below(path) if path.is_dir() else beside
    return {file: (file.stat().st_mtime_ns, file.stat().st_size) for file in files}


def inside(root: Path, name: str) -> Path:
    if not (path := (root / name).resolve()).is_relative_to(root):
        raise InputError("this lies outside the workbench's folder.", "Start the workbench there.", file=name)
    return path


def new_study_folder(root: Path, name: str) -> Path:
    if not name.strip() or set(name) & set('/\\:*?"<>|') or name.startswith("."):
        raise InputError(f'"{name}" cannot name a folder.', "Give a name such as Mill Creek.")
    if (folder := inside(root, name.strip())).exists():
        raise InputError("this folder exists already.", "Give another name.", file=name)
    return folder


def keep_files(folder: Path, files: Mapping[str, bytes]) -> list[str]:
    """Put uploads side by side under data/, where they replace nothing. Returns their paths in the study."""
    files = {PureWindowsPath(name).name: content for name, content in files.items()}
    if not all(name.strip(". ") for name in files):
        raise InputError("a file has no name.", "Rename it.")

    def is_free(place: str) -> bool:
        paths = {inside(folder, f"{place}/{name}"): content for name, content in files.items()}
        return all(not path.exists() or path.read_bytes() == content for path, content in paths.items())

    place = next(filter(is_free, (f"data/{number}" if number > 1 else "data" for number in count(1))))
    (folder / place).mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / place / name).write_bytes(content)
    return [f"{place}/{name}" for name in files]
