"""Fields for a study's keys. Their words, choices and defaults are those that the schema declares."""

from __future__ import annotations

import re
import typing
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from types import NoneType, UnionType
from typing import Any, NamedTuple

from nicegui import ui

from ibm import DATE, PARAMETERS
from smoltsim.app.desk import Desk, Edits, Key
from smoltsim.app.frame import telling
from smoltsim.core.config import parse_changes
from smoltsim.core.section import Section
from smoltsim.start.edits import inline
from smoltsim.study.schema.species import COUNTS, Parameters, SalmonSection
from smoltsim.study.schema.study import Settings


class Ask(NamedTuple):
    """What a field asks for."""

    title: str
    choices: Sequence[str] = ()
    usual: str = ""  # what holds while it is empty
    is_list: bool = False
    is_whole: bool = False


def declared(section: type[Section], name: str) -> Ask:
    parameters = {**PARAMETERS, **COUNTS} if section is SalmonSection else PARAMETERS
    if issubclass(section, Parameters) and (parameter := parameters.get(name)):
        unit = "such as 15 Sep" if parameter.unit == DATE else parameter.unit
        words = [parameter.meaning] if unit in parameter.meaning else [parameter.meaning, unit]
        return Ask(_capital(", ".join(words)))
    key = section.model_fields[name]
    kinds = list(_kinds(key.annotation))
    lists = [("true", "false") if kind is bool else _literals(kind) for kind in kinds]
    return Ask(
        key.title or _capital(name.replace("_", " ")),
        [choice for each in lists for choice in each] if all(lists) else (),
        "" if key.is_required() or key.default_factory else as_text(key.default, True),
        all(typing.get_origin(kind) in (list, tuple) for kind in kinds),
    )


def title_of(key: Key) -> str:
    """Of any key of a river study, known or not."""
    kinds, title = [Settings], key[-1]
    for name in key:
        own = [each for each in kinds if name in getattr(each, "model_fields", ())]
        title = declared(own[0], name).title if own else name
        inner = [each.model_fields[name].annotation for each in own]
        inner += [typing.get_args(each)[1] for each in kinds if typing.get_origin(each) is dict]
        kinds = [kind for each in inner for kind in _kinds(each)]
    return title


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _kinds(annotation: Any) -> Iterator[Any]:
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (typing.Annotated, typing.Union, UnionType):
        for part in parts[:1] if origin is typing.Annotated else parts:
            yield from _kinds(part)
    elif annotation is not NoneType:
        yield annotation


def _literals(kind: Any) -> Sequence[str]:
    return [str(each) for each in typing.get_args(kind)] if typing.get_origin(kind) is typing.Literal else ()


def text_field(
    ask: Ask, shown: str = "", key: str = "", then: Callable[[str], object] | None = None
) -> ui.select | ui.input:
    """The title stands above it, where it can wrap. The key is below, since messages name keys."""
    field: ui.select | ui.input
    with ui.element("div").classes("field"):
        ui.label(ask.title)
        if ask.choices:
            others = [*(each for each in ask.choices if each != ask.usual), shown]
            options = {"": ask.usual or "–"} | {each: each for each in others if each}
            field = ui.select(options, value=shown).props("options-dense")
            field.on_value_change(lambda event: then and then(event.value))
        else:
            field = ui.input(value=shown, placeholder=ask.usual)
            field.on("change", lambda event: then and then(event.args))
        field.props("dense outlined").props["aria-label"] = f"{ask.title} {key}".strip()
        if key:
            ui.label(key).classes("key")
    return field


def key_fields(
    desk: Desk,
    key: Key,
    section: type[Section],
    names: Iterable[str],
    write: Callable[[Edits], object] | None = None,
) -> Callable[[], Edits]:
    """A field for each of these keys of a table. `write` gets each change as soon as it is typed.

    Returns a function that gives all the changes so far.
    """

    def edit(name: str, text: str) -> Edits:
        return {(*key, name): as_value(name, text, asks[name].is_list)}

    def changes() -> Edits:
        typed = (edit(name, field.value) for name, field in fields.items() if field.value != shown[name])
        return {own: value for each in typed for own, value in each.items()}

    def typed(name: str, text: str) -> None:
        if write is not None:
            write(edit(name, text))

    table, asks = desk.value(key), {name: declared(section, name) for name in names}
    table = table if isinstance(table, dict) else {}
    shown = {name: as_text(table.get(name), ask.is_list) for name, ask in asks.items()}
    fields = {name: text_field(ask, shown[name], name, partial(typed, name)) for name, ask in asks.items()}
    return changes


def keys_form(desk: Desk, key: Key, section: type[Section], names: Iterable[str]) -> None:
    """Only the keys that the user changes are written."""

    def apply() -> None:
        with telling():
            desk.edit(changes)

    with ui.element("div").classes("form"):
        changes = key_fields(desk, key, section, names)
    ui.button("Apply", on_click=apply).props("no-caps unelevated")


def as_text(value: Any, is_list: bool = False) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if is_list and isinstance(value, list | tuple):
        return "; ".join(map(as_text, value))
    return f"{value:.15g}" if isinstance(value, float) else inline(value).as_string()


def as_value(name: str, text: str, is_list: bool = False) -> Any:
    """As `--set` reads it; but a date is text, and a list needs no brackets."""
    text = text.strip()
    if is_list and not text.startswith(("[", "{")) and len(parts := re.split(";|, ", text)) > 1:
        return [as_value(name, part) for part in parts if part.strip()]
    value = parse_changes([f"{name}={text}"])[name] if text else None
    return text if hasattr(value, "isoformat") or (text and name in ("note", "name")) else value
