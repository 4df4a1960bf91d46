"""What all sections of a study file share: no unknown keys, and paths relative to the file."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, model_validator

from fielddata.errors import suggest


@dataclass(frozen=True)
class UnknownKey:
    """Stands in for an unknown key's value, so that its fault can name the nearest known key."""

    key: str
    known: tuple[str, ...]


class Section(BaseModel):
    """A table of the study file. Validate it with `context={"folder": the study's folder}`.

    A key whose name is not plain has a `title`, with its unit, which the workbench shows.
    A validator raises ValueError with the cause and the remedy; the loader adds the place.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _mark_unknown_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        known = tuple(field.alias or name for name, field in cls.model_fields.items())
        return {key: value if key in known else UnknownKey(key, known) for key, value in given.items()}


def study_path(written: str | Path, folder: Path) -> Path:
    """A path as the study gives it, with either kind of slash."""
    return folder / Path(str(written).replace("\\", "/")).expanduser()


def _existing(written: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder")
    path = study_path(written, folder or Path())
    if not path.exists():
        beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        counted = "Paths count from the study file's folder." if folder else ""
        nearest = suggest(path.name, beside, "files there") if beside else ""
        raise ValueError(" ".join(filter(None, [f'"{written}" does not exist.', counted, nearest])))
    return path


InputPath = Annotated[Path, AfterValidator(_existing)]
Positive = Annotated[float, Field(gt=0)]


def listed(given: Any) -> list[Any]:
    """For a key that takes one value or several."""
    return list(given) if isinstance(given, list | tuple) else [given]


def dotted(table: Mapping[str, Any], leaves: Set[str] = frozenset(), prefix: str = "") -> dict[str, Any]:
    """TOML reads bass.fish as a table within a table. One that has any of the keys `leaves` is a value."""
    found: dict[str, Any] = {}
    for key, value in table.items():
        is_table = isinstance(value, dict) and not value.keys() & leaves
        found |= dotted(value, leaves, f"{prefix}{key}.") if is_table else {prefix + key: value}
    return found


def parts_of(checked: Any) -> dict[Any, Any]:
    """A table's values by their keys in the study; none, for what is no table."""
    if isinstance(checked, BaseModel):
        return {
            field.alias or name: getattr(checked, name) for name, field in type(checked).model_fields.items()
        }
    return checked if isinstance(checked, dict) else {}


def paths_in(checked: Any) -> Iterator[Path]:
    if isinstance(checked, Path):
        yield checked
    for part in checked if isinstance(checked, list | tuple) else parts_of(checked).values():
        yield from paths_in(part)


def with_paths(written: Any, checked: Any, change: Callable[[str | Path], str]) -> Any:
    """A part of a study, with each path changed. Only its checked form tells which texts are paths."""
    if isinstance(written, dict):
        parts = parts_of(checked[0] if isinstance(checked, tuple) and len(checked) == 1 else checked)
        return {str(key): with_paths(value, parts.get(key), change) for key, value in written.items()}
    if isinstance(written, list | tuple):
        is_tables = isinstance(checked, tuple) and len(checked) == len(written)
        return [
            with_paths(each, checked[n] if is_tables else checked, change) for n, each in enumerate(written)
        ]
    return change(written) if isinstance(written, str | Path) and any(paths_in(checked)) else written
