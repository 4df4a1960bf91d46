"""What every page has: the bar of steps, and the ways to show a problem and take a file."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from nicegui import events, ui

from fielddata.errors import InputError
from fielddata.remarks import Remarks
from fielddata.words import listing
from smoltsim.app.desk import Desk, keep_files
from smoltsim.app.guard import LARGEST_UPLOAD_MB
from smoltsim.app.jobs import tried
from smoltsim.core.figures import COLOURS

STEPS = {"files": "1 Files", "map": "2 Map", "what-if": "3 What if", "jobs": "4 Reports"}
Found = TypeVar("Found")


def frame(desk: Desk | None = None, step: str = "") -> None:
    ui.colors(primary=COLOURS[0])
    ui.add_css(Path(__file__).with_name("style.css"))
    with ui.header().classes("bar"):
        ui.link("smoltsim", "/start").classes("brand")
        if desk is not None:
            for page, title in STEPS.items():
                ui.link(title, desk.address(page)).classes("step here" if page == step else "step")
            ui.space()
            ui.label(desk.path.relative_to(desk.root).as_posix()).classes("path")
            ui.link("Settings", desk.address("settings")).classes("here" if step == "settings" else "")
            ui.button("Undo", on_click=lambda: _undo(desk, step)).props("flat dense no-caps color=white")


def _undo(desk: Desk, step: str) -> None:
    with telling():
        desk.undo()
        if step == "jobs":  # its fields are typed in, and so are not drawn again at each edit
            ui.navigate.reload()


async def watching(desk: Desk, redraw: Callable[[], Awaitable[None]]) -> None:
    """Draw now, and again whenever the study file changes, whoever changed it."""
    seen: object = "nothing"

    async def look() -> None:
        nonlocal seen
        if seen != desk.stamp:
            seen = desk.stamp
            await redraw()

    await ui.context.client.connected(timeout=None)
    ui.timer(0.3, look)


async def attempt(work: Callable[..., Found], *given: Any) -> Found | InputError:
    """Work on a thread, so that the page stays alive. Its problems come back in place of its result."""
    return await asyncio.to_thread(tried, partial(work, *given))


@contextmanager
def telling() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        ui.notify(str(error), type="negative", multi_line=True, close_button="Close", timeout=0)


def show_problems(error: InputError, desk: Desk | None = None) -> None:
    """With a desk, each leads to the settings, with the key at fault."""
    for problem in error.problems:
        place = ", ".join(filter(None, (problem.file and Path(problem.file).name, problem.where)))
        with ui.element("div").classes("problem"):
            ui.label(f"{place}: {problem.cause}" if place else problem.cause)
            ui.label(problem.remedy).classes("remedy")
            if desk is not None and (problem.file or problem.where):
                is_key = problem.file in (None, str(desk.path)) and " " not in problem.where
                ui.link("Change the settings", desk.address("settings", key=problem.where * is_key))


def show_remarks(remarks: Remarks) -> None:
    for warning in remarks.warnings:
        ui.label(warning).classes("caution")
    if notes := remarks.notes:
        with ui.expansion(f"What was assumed: {len(notes)}").props("dense").classes("fold"):
            for note in notes:
                ui.label(note).classes("hint")


def heading(text: str, hint: str = "") -> None:
    ui.label(text).classes("heading")
    if hint:
        ui.label(hint).classes("hint")


def file_button(label: str, folder: Path, then: Callable[[list[str]], object]) -> None:
    """Copies the picked files into the study's folder, and gives `then` their paths."""

    async def keep(event: events.MultiUploadEventArguments) -> None:
        files = {file.name: await file.read() for file in event.files}
        upload.reset()
        with telling():
            then(keep_files(folder, files))
            ui.notify(f"Added {listing(list(files))}.", position="bottom-right", timeout=3000)

    def refuse() -> None:
        ui.notify(f"Files may be of {LARGEST_UPLOAD_MB} MB at most.", type="negative")

    limit = int(LARGEST_UPLOAD_MB * 1e6)
    upload = ui.upload(multiple=True, auto_upload=True, max_total_size=limit, on_rejected=refuse)
    upload.on_multi_upload(keep).classes("hidden")
    # In the browser, since only a click there may open its file dialog.
    pick = f"() => getElement({upload.id}).$refs.qRef.pickFiles()"
    ui.button(label, icon="upload").props("outline no-caps").on("click", js_handler=pick)


def chart(series: Sequence[tuple[str, Sequence[str], Sequence[float]]], unit: str) -> dict[str, Any]:
    """The options of a chart of lines by date, each with its name, ISO dates and values."""
    lines = [
        {"name": name, "type": "line", "showSymbol": len(dates) < 60, "lineStyle": {"width": 1.5}}
        | {"data": [[date, y if y == y else None] for date, y in zip(dates, values, strict=True)]}
        for name, dates, values in series
    ]
    return {
        "color": list(COLOURS),
        "animation": False,
        "useUTC": True,
        "dataZoom": {"type": "inside", "zoomOnMouseWheel": "shift"},
        "tooltip": {"trigger": "axis", "renderMode": "richText"},  # as text: the names are the user's
        "legend": {"show": len(lines) > 1, "type": "scroll", "bottom": 0},
        "grid": {"left": 8, "right": 16, "top": 30, "bottom": 28, "containLabel": True},
        "xAxis": {"type": "time", "axisLabel": {"hideOverlap": True}},
        "yAxis": {"type": "value", "name": unit, "nameTextStyle": {"align": "left"}},
        "series": lines,
    }
