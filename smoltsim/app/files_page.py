"""The page of files: adding them, seeing how each was read, and putting a column's role right."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd
from nicegui import ui

from fielddata.account import Account
from fielddata.errors import InputError
from smoltsim.app.desk import Desk, Edits, Key
from smoltsim.app.frame import (
    attempt,
    chart,
    file_button,
    frame,
    heading,
    keys_form,
    show_problems,
    show_remarks,
    telling,
    watching,
)
from smoltsim.app.guard import LARGEST_UPLOAD_MB
from smoltsim.app.sources import PLACES, Reading, Sheet, Source, sources
from smoltsim.study.schema.species import COUNTS

MOST_COLUMNS, MOST_LINES = 60, 12
TRAP_FILES = {"catch": "Trap catch", "trials": "Efficiency trials", "operations": "Trap operations"}
TRAP_FILES |= {"recaptures": "Recaptures"}


async def files_page(desk: Desk) -> None:
    frame(desk, "files")
    body = ui.element("div").classes("stack")

    async def redraw() -> None:
        found = await attempt(lambda: list(sources(desk)))
        with body.clear():
            if isinstance(found, InputError):
                return show_problems(found, desk)
            _adding(desk)
            cards = [ui.element("div").classes("card source") for _ in found]
        for card, source in zip(cards, found, strict=True):
            with card:
                await _show(source)

    await watching(desk, redraw)


def _adding(desk: Desk) -> None:
    study = desk.document()
    regime = next(iter(study.get("temperature", {})), "typical")
    trap = next(iter(study.get("traps", {})), "trap")

    def button(label: str, edits: Callable[[list[str]], Edits]) -> None:
        file_button(label, desk.folder, lambda paths: desk.edit(edits(paths)))

    def main_file(key: Key, paths: list[str]) -> Edits:
        return {key: next((path for path in paths if path.lower().endswith(".shp")), paths[0])}

    def loggers(paths: list[str]) -> Edits:
        return {("temperature", regime, "path"): paths[0] if len(paths) == 1 else _gathered(desk, paths)}

    def by_year(name: str, paths: list[str]) -> Edits:
        return {("salmon", each): {"path": paths[0]} if each == name else None for each in COUNTS}

    def of_trap(table: str, paths: list[str]) -> Edits:
        place = desk.value(("traps", trap, "at")) or desk.value(("network", "exit"))
        if place is None:
            raise InputError("the trap has no place yet.", "Point at it on the map first.")
        return {("traps", trap, "at"): place, ("traps", trap, table): paths}

    with ui.element("div").classes("card"):
        heading(
            "Add files",
            "Tables may be CSV or Excel. Pick all of a shapefile's files together, or a zip of them. "
            f"Files are copied into the study's folder, {LARGEST_UPLOAD_MB} MB at most at a time.",
        )
        with ui.row():
            button("Stream network", partial(main_file, ("network", "path")))
            button("Water temperature", loggers)
            if not desk.is_draft:
                button("Loggers' places", partial(main_file, ("temperature", regime, "loggers")))
                button("Air temperature", partial(main_file, ("temperature", regime, "air")))
                button("Flow", partial(main_file, ("flow", regime, "path")))
                for key, title in PLACES.items():
                    button(title, partial(main_file, key))
                for name in ("spawners", "redds"):
                    button(f"{name.capitalize()} by year", partial(by_year, name))
                for table, title in TRAP_FILES.items():
                    button(title, partial(of_trap, table))
        if desk.is_draft and {"network", "temperature"} <= study.keys():
            ui.link("When both look right, go on to the map.", desk.address("map"))


def _gathered(desk: Desk, paths: list[str]) -> str:
    """Several loggers' files are read as a folder, which must hold nothing else."""
    number = len(list(desk.folder.glob("data/loggers*"))) + 1
    (folder := desk.folder / "data" / f"loggers-{number}").mkdir()
    for path in paths:
        (folder / Path(path).name).write_bytes((desk.folder / path).read_bytes())
    return folder.relative_to(desk.folder).as_posix()


async def _show(source: Source) -> None:
    heading(source.title)
    waiting = ui.spinner()
    reading, previews = await attempt(source.reading), await attempt(source.previews)
    waiting.delete()
    if isinstance(reading, InputError):
        show_problems(reading, source.desk)
    else:
        ui.label(reading.summary).classes("good")
        for doubt in reading.remarks.problems:
            show_problems(doubt)
        show_remarks(reading.remarks)
    accounts = [] if isinstance(reading, InputError) else reading.remarks.accounts
    for sheet, rows in [] if isinstance(previews, InputError) else previews:
        own = [each for each in accounts if Path(each.file).is_relative_to(sheet.path)]
        _sheet(source, sheet, rows, own[0] if own else None)
    if isinstance(reading, Reading) and not reading.plot.empty:
        days = reading.plot.resample("D").mean() if len(reading.plot) > 400 else reading.plot
        dates = list(days.index.strftime("%Y-%m-%d"))
        lines = [(str(name), dates, days[name].round(2).tolist()) for name in days.columns[:MOST_LINES]]
        ui.echart(chart(lines, reading.unit)).classes("h-56")
    with ui.expansion("Options", value=isinstance(reading, InputError)).props("dense").classes("fold"):
        ui.label("Fill in an option where a message names it.").classes("hint")
        keys_form(source.desk, source.key, source.SECTION, source.OPTIONS)


def _sheet(source: Source, sheet: Sheet, rows: pd.DataFrame, account: Account | None) -> None:
    def give(column: str, role: str | None) -> None:
        with telling():
            source.desk.edit(lambda: source.given_role(sheet, column, role))

    uses = {use.name: use for use in account.columns} if account else {}
    used = f": {account.rows_used:,} of {account.rows:,} rows were used" if account else ""
    ui.label(f"{sheet.path.name}{used}. Click above a column to say what it is.").classes("hint")
    columns = sorted(rows.columns, key=lambda name: not (name in uses and uses[name].used_as))
    with ui.element("div").classes("sheet"):
        for column in columns[:MOST_COLUMNS]:
            role, why = (uses[column].used_as, uses[column].why) if column in uses else (None, "")
            with ui.element("div"):
                look = "unelevated color=primary" if role else "outline color=grey-7"
                with ui.button(role or "not used").props(f"dense no-caps no-wrap size=12px {look}"):
                    if why:
                        ui.tooltip(why)
                    with ui.menu().props("dense"):
                        for each in source.ROLES:
                            ui.menu_item(each, partial(give, column, each)).props("dense")
                        ui.menu_item("leave it to smoltsim", partial(give, column, None)).props("dense")
                ui.label(column).classes("name")
                for value in rows[column]:
                    ui.label(
                        "" if pd.isna(value) else f"{value:.10g}" if isinstance(value, float) else str(value)
                    )
    if account is not None:
        for part in account.left_out:
            ui.label(f"Left out, from row {part.first_row}: {part.rows:,} ({part.why}).").classes("hint")
        for code, count in account.missing_codes.items():
            ui.label(f"Taken as missing: {code}, {count:,} times.").classes("hint")
