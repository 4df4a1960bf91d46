"""The page of files: adding them, seeing how each was read, and putting a column's role right."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from math import inf
from pathlib import Path

import pandas as pd
from nicegui import ui

from fielddata.account import Account
from fielddata.errors import InputError
from fielddata.words import listing, year_ranges
from smoltsim.app.desk import Desk, Edits, Key
from smoltsim.app.forms import keys_form
from smoltsim.app.frame import (
    attempt,
    chart,
    file_button,
    frame,
    heading,
    show_problems,
    show_remarks,
    telling,
    watching,
)
from smoltsim.app.guard import LARGEST_UPLOAD_MB
from smoltsim.app.jobs import tried
from smoltsim.app.sources import OF_WATER, PLACES, Previews, Reading, Sheet, Source, sources, traps
from smoltsim.core.calls import as_list
from smoltsim.start.edits import count_edits, trap_edits

Adding = Callable[[list[str]], Edits]  # from the paths of the files that were picked
NO_TYPING = (
    "Columns and rows are chosen by clicking, below. Any other key that a message names is under Options."
)
MOST_COLUMNS, MOST_LINES = 60, 12
TRAP_FILES = {"catch": "Trap catch", "trials": "Efficiency trials", "operations": "Trap operations"}
TRAP_FILES |= {"recaptures": "Recaptures"}


async def files_page(desk: Desk) -> None:
    frame(desk, "files")
    adding, waiting, body = (
        ui.element("div"),
        ui.spinner(size="lg").classes("waiting"),
        ui.element("div").classes("stack"),
    )

    def read() -> list[tuple[Source, Reading | InputError, Previews | InputError]]:
        return [(each, tried(each.reading), tried(each.previews)) for each in sources(desk)]

    async def redraw() -> None:
        """The cards are replaced all at once, so that the page keeps its place."""
        with adding.clear(), suppress(InputError):  # a study that cannot be read is told of below
            _adding(desk)
        waiting.visible = True
        body.classes("stale")
        found = await attempt(read)
        waiting.visible = False
        with body.classes(remove="stale").clear():
            if isinstance(found, InputError):
                return show_problems(found, desk)
            if refused := [source.title for source, reading, _ in found if isinstance(reading, InputError)]:
                ui.label(f"Below, see what keeps these from being read: {listing(refused)}.").classes(
                    "caution"
                )
            for each in found:
                with ui.element("div").classes("card source"):
                    _show(*each)

    await watching(desk, redraw)


def _adding(desk: Desk) -> None:
    study = desk.document()
    regime = next(iter(study.get("temperature", {})), "typical")
    trap = next(iter(study.get("traps", {})), "trap")

    def button(label: str, edits: Adding) -> None:
        file_button(label, desk.folder, lambda paths: desk.edit(edits(paths)))

    def main_file(key: Key, paths: list[str]) -> Edits:
        return {key: next((path for path in paths if path.lower().endswith(".shp")), paths[0])}

    def loggers(paths: list[str]) -> Edits:
        return {("temperature", regime, "path"): paths[0] if len(paths) == 1 else _gathered(desk, paths)}

    def by_year(name: str, paths: list[str]) -> Edits:
        return count_edits(desk.document(), name, {"path": paths[0]})

    def of_trap(table: str, paths: list[str] | str) -> Edits:
        if desk.is_draft:  # its exit may still move
            return {("traps", trap, table): paths}
        return trap_edits(desk.document(), {table: paths})

    def yearlings(paths: list[str]) -> Edits:
        """The trap's own catch becomes the series of subyearlings."""
        series = ("traps", trap, "series")
        if not (desk.value(series) or desk.value(("traps", trap, "catch"))):
            raise InputError("the trap has no other catch yet.", "Add its subyearlings as Trap catch first.")
        first: Edits = {} if desk.value(series) else {(*series, "subyearlings", "brood_offset"): 1}
        return {**first, (*series, "yearlings", "catch"): paths, (*series, "yearlings", "brood_offset"): 2}

    def files(titles: Mapping[Key, str]) -> dict[str, Adding]:
        return {title: partial(main_file, key) for key, title in titles.items()}

    of_water: dict[Key, str] = {("temperature", regime, key): title for key, title in OF_WATER.items()}
    of_water |= {("temperature", regime, "air"): "Air temperature", ("flow", regime, "path"): "Flow"}
    groups: dict[str, dict[str, Adding]] = {
        "A study needs": {
            "Stream network": partial(main_file, ("network", "path")),
            "Water temperature": loggers,
        },
        "More on the water": files(of_water),
        "The fish": {f"{name.capitalize()} by year": partial(by_year, name) for name in ("spawners", "redds")}
        | files(PLACES),
        "The trap": {title: partial(of_trap, table) for table, title in TRAP_FILES.items()}
        | {"Yearlings' catch": yearlings, "Flow at the trap": lambda paths: of_trap("flow", paths[0])},
    }
    with ui.element("div").classes("card"):
        heading(
            "Add files",
            "Tables may be CSV or Excel. Pick files that belong together at once: a shapefile's, several "
            f"loggers', or a catch's. They are copied to the study, {LARGEST_UPLOAD_MB} MB at a time.",
        )
        with ui.element("div").classes("groups"):
            for caption, buttons in groups.items():
                ui.label(caption).classes("hint")
                with ui.row().classes("gap-2"):
                    for title, edits in buttons.items():
                        button(title, edits)
        if desk.is_draft and {"network", "temperature"} <= study.keys():
            ui.link("When all below looks right, go on to the map.", desk.address("map"))
        if any(traps(desk)):
            ui.link("Estimate the trap's outmigrants.", desk.address("jobs"))


def _gathered(desk: Desk, paths: list[str]) -> str:
    """Several loggers' files are read as a folder, which must hold nothing else."""
    number = len(list(desk.folder.glob("data/loggers*"))) + 1
    (folder := desk.folder / "data" / f"loggers-{number}").mkdir()
    for path in paths:
        (folder / Path(path).name).write_bytes((desk.folder / path).read_bytes())
    return folder.relative_to(desk.folder).as_posix()


def _show(source: Source, reading: Reading | InputError, previews: Previews | InputError) -> None:
    heading(source.title)
    has_problem = isinstance(reading, InputError) or bool(reading.remarks.problems)
    if isinstance(reading, InputError):
        show_problems(reading, source.desk)
    else:
        ui.label(reading.summary).classes("good")
        for doubt in reading.remarks.problems:
            show_problems(doubt)
        show_remarks(reading.remarks)
    if has_problem:
        ui.label(NO_TYPING).classes("hint")
    accounts = [] if isinstance(reading, InputError) else reading.remarks.accounts
    for sheet, rows in [] if isinstance(previews, InputError) else previews:
        own = [each for each in accounts if Path(each.file).is_relative_to(sheet.path)]
        _sheet(source, sheet, rows, own[0] if own else None)
    if isinstance(reading, Reading) and not reading.plot.empty:
        days = reading.plot.resample("D").mean() if len(reading.plot) > 400 else reading.plot
        dates = list(days.index.strftime("%Y-%m-%d"))
        lines = [(str(name), dates, days[name].round(2).tolist()) for name in days.columns[:MOST_LINES]]
        ui.echart(chart(lines, reading.unit)).classes("h-56")
    with ui.expansion("Options", value=has_problem).props("dense").classes("fold"):
        ui.label("Fill in an option where a message names it.").classes("hint")
        keys_form(source.desk, source.key, source.SECTION, source.OPTIONS)


def _sheet(source: Source, sheet: Sheet, rows: pd.DataFrame, account: Account | None) -> None:
    def give(column: str, role: str | None) -> None:
        with telling():
            source.desk.edit(lambda: source.given_role(sheet, column, role))

    uses = {use.name: use for use in account.columns} if account else {}
    used = f": {account.rows_used:,} of {account.rows:,} rows were used" if account else ""
    names = listing((path.name for path in sheet.paths), 3) if sheet.more else sheet.path.name
    ui.label(f"{names}{used}. Click above a column to say what it is.").classes("hint")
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
    if source.where(sheet):
        _rows(source, sheet, list(rows.columns))
    if account is not None:
        for part in account.left_out:
            ui.label(f"Left out, from row {part.first_row}: {part.rows:,} ({part.why}).").classes("hint")
        for code, count in account.missing_codes.items():
            ui.label(f"Taken as missing: {code}, {count:,} times.").classes("hint")


def _rows(source: Source, sheet: Sheet, columns: list[str]) -> None:
    """Choosing rows by the values that a column has."""

    def use(column: str, values: list[str]) -> None:
        with telling():
            source.desk.edit(lambda: source.choosing(sheet, column, values))

    async def offer(column: str) -> None:
        values = await attempt(sheet.values, column)
        with picker.clear():
            if isinstance(values, InputError):
                return show_problems(values)
            now = [each for each in chosen.get(column, []) if each in values]
            field = ui.select(values, label="Values to use", multiple=source.TAKES_SEVERAL)
            field.value = now if source.TAKES_SEVERAL else next(iter(now), None)
            if source.TAKES_SEVERAL and len(values) > 2 and all(map(str.isdigit, values)):
                ends = [ui.select(values, label=label) for label in ("From", "To")]

                def span() -> None:
                    first, last = (end.value and int(end.value) for end in ends)
                    field.value = [each for each in values if (first or 0) <= int(each) <= (last or inf)]

                for end in ends:
                    end.on_value_change(span).props("dense outlined options-dense").classes("w-28")
            field.props("dense outlined options-dense").classes("w-64").move(target_index=-1)
            button = ui.button("Use these rows", on_click=lambda: use(column, as_list(field.value)))
            button.props("no-caps unelevated")

    chosen = source.chosen(sheet)
    with ui.row().classes("items-center gap-2"):
        by = ui.select(columns, label="Use only some rows, by", on_change=lambda event: offer(event.value))
        by.props("dense outlined options-dense").classes("w-56")
        picker = ui.row().classes("items-center gap-2")
        for column, values in chosen.items():
            are_years = all(len(each) == 4 and each.isdigit() for each in values)
            text = f"{column}: {year_ranges(map(int, values)) if are_years else listing(values)}"
            ui.chip(text, removable=True, on_value_change=partial(use, column, [])).props("outline")
