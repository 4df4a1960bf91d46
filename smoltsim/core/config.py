"""A study file of any kind: reading it, changing it by dotted keys, checking it, and writing it again."""

from __future__ import annotations

import codecs
import copy
import difflib
import os
import re
import tomllib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import ValidationError

from fielddata.errors import InputError, combined, suggest
from smoltsim.core.formats import check_format
from smoltsim.core.section import Section, UnknownKey

FORMAT = 2  # of a river study
LARGEST_BYTES = 10_000_000
DEEPEST = 30  # tables and lists within each other

Changes = Mapping[str, Any]  # dotted keys of a study, as `--set` gives them
Document = dict[str, Any]
Checked = TypeVar("Checked", bound=Section)


class StudyKind(NamedTuple):
    name: str
    tables: tuple[str, ...]  # those that tell it from the others
    command: str
    format: int


RIVER_STUDY = StudyKind("a river study", ("network", "salmon"), "run", FORMAT)
LIFECYCLE_STUDY = StudyKind("a life-cycle study", ("populations", "salmon_river"), "lifecycle run", 1)
OCEAN_STUDY = StudyKind("an ocean study", ("ocean",), "ocean fit", 1)

# A comment, a literal string or a multi-line one is passed over; the group is an ordinary string.
_TOKENS = re.compile(r'''#.*|"""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|'[^'\n]*'|"((?:[^"\n\\]|\\.)*)"''')
_KEY = re.compile(r"(\w*)\s*=\s*$")
_LETTER = r"\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}"
_PATH_KEYS = ("path", "tables", "air")  # those that may name a folder; a file is known by its ending
_PATH = re.compile(r"^([A-Za-z]:|\.\.?|~)\\|\.[A-Za-z]\w{1,6}$")
_HINTS = (
    (r"[“”\u00a0]|^```", "Use straight quotes and plain spaces, and leave out any line of backticks."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in small letters."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no commas, as in 0.25 or 2_241_000."),
    (r"^\s*\[scenarios\..*\.bass\]", 'With this table, leave out the scenario\'s "bass = true".'),
    (r"=\s*[^\s\"'\[{\d+-]|=\s*\d+-\d+\s*(#|$)", 'Put text and dates in double quotes, as in "09-05".'),
)
# What a value must be, by pydantic's type of fault.
_EXPECTED = {
    "greater_than": "above {gt}",
    "greater_than_equal": "{ge} or more",
    "less_than": "below {lt}",
    "less_than_equal": "{le} or less",
    "literal_error": "{expected}",
    "string_type": "text in quotes",
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "a whole number"),
    **dict.fromkeys(("float_type", "float_parsing", "finite_number"), "a number"),
    **dict.fromkeys(("bool_type", "bool_parsing"), "true or false"),
    **dict.fromkeys(("dict_type", "model_type"), "a table of keys"),
}


@dataclass(frozen=True)
class StudyFile(Generic[Checked]):
    path: Path
    written: Document  # as in the file
    document: Document  # with the changes
    settings: Checked


def open_study(
    path: str | os.PathLike[str],
    kind: StudyKind,
    schema: type[Checked],
    changes: Mapping[str, object] | None = None,
    *,
    written: Document | None = None,
) -> StudyFile[Checked]:
    """Read, change and check a study, or list all that is wrong with its keys.

    written: what stands for the file's content, such as a study that was stored with its results.
    """
    file = study_file(path)
    written = read_document(file) if written is None else written
    document = changed(written, changes or {})
    if (kinds := kinds_of(document)) and kind not in kinds:  # else its keys would only be called unknown
        cause = f"this is {kinds[0].name}, and not {kind.name}."
        raise InputError(cause, f"Give it to `smoltsim {kinds[0].command}`.", file=file)
    return StudyFile(file, written, document, checked(schema, document, file))


def study_file(path: str | os.PathLike[str]) -> Path:
    """The file itself, or the study.toml of a folder."""
    path = Path(path).expanduser()
    return path / "study.toml" if path.is_dir() else path


def kinds_of(document: Document) -> list[StudyKind]:
    return [kind for kind in (RIVER_STUDY, LIFECYCLE_STUDY, OCEAN_STUDY) if document.keys() & kind.tables]


def read_document(path: Path) -> Document:
    text = study_text(path)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(error, text, path) from error
    except RecursionError:
        raise _too_deep(path) from None
    _check_depth(document, path)
    newest = max((kind.format for kind in kinds_of(document)), default=1)
    check_format(document.get("format"), newest, "the study", path)
    return document


def study_text(path: Path) -> str:
    try:
        if path.stat().st_size > LARGEST_BYTES:
            raise InputError("this is too large to be a study file.", "Name a .toml file.", file=path)
        content = path.read_bytes()
    except OSError as error:
        remedy = "Check the path, or write a study with `smoltsim init`."
        raise InputError(f"the study cannot be read: {error.strerror}.", remedy, file=path) from error
    # In order, and not by a guess: UTF-8's "°" is also Windows-1252's "Â°".
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if is_wide else ("utf-8-sig", "cp1252"):
        with suppress(UnicodeDecodeError):
            return _with_windows_paths(re.sub(r"\r\n?", "\n", content.decode(encoding)))
    raise InputError("this is not text in UTF-8, UTF-16 or Windows-1252.", "Save it as UTF-8.", file=path)


def _with_windows_paths(text: str) -> str:
    r"""Keep the backslashes of "data\new\temp.csv", which TOML would read as a line break and a tab."""

    def mend(token: re.Match[str]) -> str:
        body = token[1] or ""
        if "\\\\" in body or '\\"' in body or "\\" not in re.sub(_LETTER, "", body):
            return token[0]
        key = found[1] if (found := _KEY.search(text[max(0, token.start() - 80) : token.start()])) else ""
        is_toml = "\\" not in re.sub(rf"{_LETTER}|\\[btnfr]", "", body)
        if key in ("note", "name") or (is_toml and key not in _PATH_KEYS and not _PATH.search(body)):
            return token[0]
        return token[0].replace("\\", "\\\\")

    return _TOKENS.sub(mend, text) if "\\" in text else text


def _syntax_error(error: tomllib.TOMLDecodeError, text: str, path: Path) -> InputError:
    cause, _, place = str(error).partition(" (at ")
    lines, found = text.rstrip("\n").split("\n"), re.search(r"line (\d+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()[:200]
    usual = 'Each line is a [table] or a key = value, with text in "quotes", and each key stands once.'
    remedy = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), usual)
    return InputError(f"this is not valid TOML ({cause}): {line}", remedy, file=path, where=f"line {number}")


def parse_changes(assignments: Iterable[str]) -> dict[str, object]:
    """`--set key=value` as a mapping. A value is TOML if it can be, and otherwise text."""
    changes = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not (key and equals and value):
            raise InputError(
                f'--set "{assignment}" is not key=value.', "Write it like salmon.ration_max=0.25."
            )
        try:
            name = (
                "path" if key.endswith(_PATH_KEYS) else "note" if key.endswith(("note", "name")) else "value"
            )
            changes[key] = tomllib.loads(_with_windows_paths(f"{name} = {value}"))[name]
        except tomllib.TOMLDecodeError:
            changes[key] = value
        except RecursionError:
            raise _too_deep(None) from None
    return changes


def changed(document: Document, changes: Mapping[str, object]) -> Document:
    """A copy with these dotted keys set."""
    document = copy.deepcopy(document)
    for key, value in changes.items():
        *tables, last = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^.]+)', key)] or [key]
        table = document
        for depth, name in enumerate(tables, 1):
            if depth == 2 and tables[0] == "scenarios" and name not in table:
                _refuse_mistyped(name, table, key)
            if table.get(name, True) is True:  # "bass = true" is short for a table with no changes
                table[name] = {}
            table = table[name]
            if not isinstance(table, dict):
                cause = f'"{".".join(tables[:depth])}" is {as_written(table)}, so it has no keys to set.'
                raise InputError(cause, "Check the key's spelling against the study.", where=f"--set {key}")
        table[last] = value.item() if hasattr(value, "item") else value
    _check_depth(document, None)
    return copy.deepcopy(document)  # the caller's lists are no part of it


def value_at(document: Document, key: str) -> Any:
    """That of a dotted key, or None."""
    found: Any = document
    for name in key.split("."):
        found = found.get(name) if isinstance(found, dict) else None
    return found


def _check_depth(document: Document, path: Path | None) -> None:
    level: list[Any] = [document]
    for _ in range(DEEPEST):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [part for parts in inner for part in parts if isinstance(part, dict | list | tuple)]
    if level:
        raise _too_deep(path)


def _too_deep(path: Path | None) -> InputError:
    cause = f"tables or lists lie within each other more than {DEEPEST} deep."
    return InputError(cause, "A study needs only a few levels. Check its brackets and keys.", file=path)


def _refuse_edit(*_: Any, **__: Any) -> Any:
    raise TypeError(
        "a loaded study cannot be edited. Load it anew, as in smoltsim.load(path, {'salmon.fish': 1000})."
    )


class _FrozenTable(dict):
    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse_edit

    def __reduce__(self) -> Any:  # a copy may be edited
        return dict, (dict(self),)


class _FrozenList(list):
    __setitem__ = __delitem__ = __iadd__ = __imul__ = append = clear = extend = _refuse_edit
    insert = pop = remove = reverse = sort = _refuse_edit

    def __reduce__(self) -> Any:
        return list, (list(self),)


def frozen(data: Any) -> Any:
    """A copy that refuses edits, which would be recorded with the results but never simulated."""
    if isinstance(data, dict):
        return _FrozenTable({key: frozen(value) for key, value in data.items()})
    return _FrozenList(map(frozen, data)) if isinstance(data, list | tuple) else data


def _refuse_mistyped(name: str, scenarios: Iterable[str], key: str) -> None:
    """It would become a new scenario, and the one that was meant would run unchanged."""
    known = {each.lower(): each for each in scenarios}
    for near in difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.75):
        remedy = f'Did you mean "{known[near]}"? To add one, set it whole: scenarios.{name}={{…}}.'
        raise InputError(f'the study has no scenario "{name}".', remedy, where=f"--set {key}")


def checked(section: type[Checked], document: Any, path: Path | None) -> Checked:
    """The document as a section, or an error that lists every fault. `path` is its file, if it has one."""
    try:
        return section.model_validate(document, context={"folder": path.parent} if path else {})
    except ValidationError as error:
        faults = error.errors()
    # What a table lacks may be just the key that was misspelt.
    misspelt = {fault["loc"][:-1] for fault in faults if isinstance(fault["input"], UnknownKey)}
    faults = [fault for fault in faults if fault["type"] != "missing" or fault["loc"][:-1] not in misspelt]
    raise combined([_fault(fault, path) for fault in faults])


def _fault(fault: Any, path: Path | None) -> InputError:
    keys, given = [str(key) for key in fault["loc"] if "[" not in str(key)], fault["input"]
    if isinstance(given, UnknownKey):
        cause, remedy, keys = (
            f'unknown key "{given.key}".',
            suggest(given.key, given.known, "keys"),
            keys[:-1],
        )
    elif fault["type"] == "value_error":
        cause, remedy = str(fault["ctx"]["error"]), ""
    elif fault["type"] == "missing":
        cause, remedy = "this key is missing.", "Add it to the study."
    else:
        cause, expected = f"{as_written(given)} will not do here.", _EXPECTED.get(fault["type"])
        remedy = f"It must be {expected.format(**fault.get('ctx', {}))}." if expected else f"{fault['msg']}."
    return InputError(cause, remedy, file=path, where=".".join(keys))


def as_written(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f'"{value}"' if isinstance(value, str) else str(value)


def as_toml(document: Document, comments_of: Path | None = None, dropping: Collection[str] = ()) -> str:
    """A study's text, with the comments that stand right above or beside the same keys in another file.

    dropping: dotted keys whose comments do not hold any more. Nor is the file's opening comment kept.
    """
    import tomlkit

    written = tomlkit.parse(tomlkit.dumps(document))
    source = tomlkit.parse(study_text(comments_of) if comments_of and comments_of.is_file() else "")
    comments = {
        key: (above if number else [], item.trivia.comment)
        for number, (key, item, above) in enumerate(_items(source, "", []))
    }
    for key, item, _ in _items(written, "", []):
        if key in comments and key not in dropping:
            above, beside = comments[key]
            item.trivia.indent += "".join(f"{line}\n" for line in above)
            if beside:
                item.comment(beside)
    return tomlkit.dumps(written)


def _items(table: Any, prefix: str, above: list[str]) -> Iterator[tuple[str, Any, list[str]]]:
    """Each header and value of a tomlkit table, with its dotted key and the comments right above it."""
    from tomlkit.items import Comment, Table

    for key, item in table.body:
        if isinstance(item, Comment):
            above.append(item.trivia.comment)
            continue
        is_table = isinstance(item, Table)
        if not (is_table and item.is_super_table()):  # which has no line of its own
            if key is not None:
                yield prefix + key.key, item, above.copy()
            above.clear()
        if is_table:
            yield from _items(item.value, f"{prefix}{key.key}.", above)
