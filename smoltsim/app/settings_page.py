"""The page on which any of a study's keys can be changed, so that no message needs a text editor."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import groupby

from nicegui import ui

from fielddata.errors import InputError
from smoltsim.app.desk import Desk, Key
from smoltsim.app.forms import Ask, as_text, as_value, text_field, title_of
from smoltsim.app.frame import attempt, frame, heading, show_problems, telling, watching
from smoltsim.core.config import Document
from smoltsim.start.edits import as_key
from smoltsim.study.schema.study import Settings


def leaves(table: Document, above: Key = ()) -> Iterator[tuple[Key, object]]:
    """Deep tables, such as return ages, are one value."""
    for name, value in table.items():
        if isinstance(value, dict) and value and len(above) < 3:
            yield from leaves(value, (*above, name))
        else:
            yield (*above, name), value


async def settings_page(desk: Desk) -> None:
    def put(key: Key, text: str) -> None:
        with telling():
            if not key:
                raise InputError("no setting is named.", "Name one, such as salmon.spawn_start.")
            desk.edit({key: as_value(key[-1], text.strip())})

    def show_rows() -> None:
        with rows.clear(), telling():
            found = [
                each for each in leaves(desk.document()) if (name.value or "").strip() in ".".join(each[0])
            ]
            for table, own in groupby(found, lambda each: each[0][:-1][:1]):
                heading(title_of(table) if table else "The study")
                for key, value in own:
                    ask = Ask(": ".join((*key[1:-1], title_of(key))))
                    text_field(ask, as_text(value), ".".join(key), partial(put, key))

    async def redraw() -> None:
        show_rows()
        with verdict.clear():
            ui.spinner()
        study = None if desk.is_draft else await attempt(lambda: (desk.section((), Settings), desk.study()))
        with verdict.clear():
            if isinstance(study, InputError):
                show_problems(study, desk)
            elif study is not None:
                ui.label("No problem was found in the study.").classes("good")

    frame(desk, "settings")
    with ui.element("div").classes("card"):
        heading(
            "Settings",
            "To add a setting that a message names, write its tables and its key with full stops between: "
            "flow.typical.bankfull. To take one out, empty its field.",
        )
        with ui.row().classes("items-center"):
            wanted = ui.context.client.request.query_params.get("key", "")
            name = (
                ui.input("Setting", value=wanted, on_change=show_rows).props("dense outlined").classes("grow")
            )
            value = ui.input("Value").props("dense outlined").classes("grow")
            ui.button("Set", on_click=lambda: put(as_key(name.value), value.value)).props(
                "no-caps unelevated"
            )
        verdict = ui.element("div").classes("stack")
        rows = ui.element("div").classes("form wide")
    await watching(desk, redraw)
