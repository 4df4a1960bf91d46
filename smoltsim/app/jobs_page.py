"""The page of long jobs and their reports."""

from __future__ import annotations

import asyncio
import datetime as dt
from urllib.parse import urlencode

from nicegui import ui

from fielddata.errors import InputError
from smoltsim.adults.study import OF_A_REDD
from smoltsim.adults.survival import ways_of_leaving
from smoltsim.app.desk import Desk, Edits, Key
from smoltsim.app.forms import keys_form, text_field
from smoltsim.app.frame import attempt, file_button, frame, heading, show_problems, telling, watching
from smoltsim.app.jobs import JOBS, start
from smoltsim.app.kinds import Kind, check_needs, kinds
from smoltsim.app.sources import traps
from smoltsim.app.work import Given, in_words
from smoltsim.core.section import Section
from smoltsim.lifecycle.schema import HistorySection
from smoltsim.study.schema.lifecycle import (
    CountedSection,
    OceanSection,
    RiverSection,
    StatedSection,
    YearlySection,
)
from smoltsim.study.schema.species import SalmonSection

LONG_S = 600
LIFECYCLE = ("lifecycle",)
OF_COUNTS = (
    "A table with brood_year, spawners, smolts and returns. With no returns, give the spawners and smolts of "
    'each calendar_year, and set columns to {returns = "spawners"}. Write ages as {3 = 0.3, 4 = 0.7}.'
)
OF_THE_RIVER = (
    "Nearly all the time goes on running the river, at each step of warming and in each replicate. "
    "For a first look, set both to 2. Use 20 replicates or more before you quote a risk."
)
OF_SPAWNERS = (
    "upstream_survival is from return to spawning, harvest included. warming_c is the river's by the last "
    "year, as in [0, 2]."
)
OF_A_HISTORY = (
    "smolt_age is 0 for fish that go to sea in the year after spawning. Write ages as {3 = 0.3, 4 = 0.7}. "
    "survival is from the trap to return, for a fish of mass_g on that day of the year. The effects are on "
    "its logit, per unit of log mass and per day later; 0 for none."
)


_SIZING = asyncio.Lock()  # one job at a time, since they share the reading of the study


async def jobs_page(desk: Desk) -> None:
    frame(desk, "jobs")
    offered = kinds(desk)
    ui.label("A job goes on if you close this page. A cancelled one resumes where it was.").classes("hint")
    with ui.element("div").classes("cards"):
        if not any(traps(desk)):
            with ui.element("div").classes("card"):
                heading("The trap: estimate outmigrants", "It needs no map and no temperatures.")
                ui.link("Add the catch and efficiency trials.", desk.address("files"))
        cards = [JobCard(desk, name, kind) for name, kind in offered.items()]
    if desk.is_draft:
        ui.link("For the other reports, make the study on the map's page.", desk.address("map"))

    async def redraw() -> None:
        for card in cards:
            await card.size()

    await watching(desk, redraw)


class JobCard:
    def __init__(self, desk: Desk, name: str, kind: Kind) -> None:
        self.desk, self.name, self.kind, self.folder = desk, name, kind, desk.folder / name
        self.seen: object = None
        with ui.element("div").classes(f"card {name.partition('-')[0]}"):
            heading(kind.title, kind.about)
            if name == "adults":
                _adults(desk)
            with ui.column().classes("gap-2") as self.starting:
                with ui.element("div").classes("form"):
                    self.fields = {
                        key: text_field(ask, then=lambda _: self.size()) for key, ask in kind.asks.items()
                    }
                self.work = ui.element("div").classes("work stack")
                ui.button("Start", on_click=self._begin).props("no-caps unelevated")
            with ui.column() as self.running:
                self.bar, self.label = ui.linear_progress(show_value=False), ui.label().classes("hint")
                ui.button("Cancel", on_click=lambda: JOBS[self.folder].cancel.set()).props("no-caps outline")
            self.ended = ui.element("div").classes("stack")
            self._look()
            ui.timer(0.4, self._look)

    def _given(self) -> Given:
        typed = {key: text for key, field in self.fields.items() if (text := field.value.strip())}
        for key in (key for key in typed if self.kind.asks[key].is_whole):
            if not typed[key].isdecimal():
                raise InputError(f'"{typed[key]}" will not do.', "Give a whole number, in digits.")
            typed[key] = int(typed[key])
        check_needs(self.desk, self.name, typed)
        return typed

    async def size(self) -> None:
        """The runs are shown first, since timing one may have to compile the model."""
        with self.work.clear():
            said = ui.label("Working out how long it takes.").classes("hint")
        async with _SIZING:
            work = await attempt(lambda: self.kind.size(self.desk, self._given()))
            if isinstance(work, InputError):
                said.text = " ".join(f"Not ready: {each.cause} {each.remedy}" for each in work.problems[:1])
                return
            said.text = f"{work}. Timing one."
            seconds = await attempt(work.seconds, self.desk)
        if not isinstance(seconds, InputError):
            said.text = f"{work}: {in_words(seconds)} on this computer."
            said.classes(replace="caution" if seconds > LONG_S else "hint")

    def _begin(self) -> None:
        with telling():
            given = self._given()
            start(self.folder, lambda: self.kind.call(self.desk, self.folder, given), self.desk.stamp)

    def _look(self) -> None:
        job, desk = JOBS.get(self.folder), self.desk
        is_running = job is not None and job.is_running
        self.starting.visible, self.running.visible = not is_running, is_running
        if job is not None and is_running:
            self.label.text = "Stopping." if job.cancel.is_set() else job.label
            self.bar.value = job.share_done or 0
            self.bar.props(**{"add" if job.share_done is None else "remove": "indeterminate"})
        if self.seen != (state := (id(job), is_running, desk.stamp)):
            self.seen = state
            with self.ended.clear():
                if job is not None and job.error is not None:
                    show_problems(job.error, desk)
                    if job.stamp != desk.stamp:
                        ui.label("You have changed the study since. Start again.").classes("hint")
                elif job is not None and job.cancel.is_set() and not is_running:
                    ui.label("Cancelled.").classes("hint")
                if not is_running:
                    _report(desk, self.name)


def _adults(desk: Desk) -> None:
    def counted(paths: list[str]) -> Edits:
        """Counts take the place of what was stated."""
        stated = [*StatedSection.model_fields.keys() - CountedSection.model_fields.keys()]
        yearly = {(*LIFECYCLE, "ocean", key): None for key in YearlySection.model_fields}
        return {(*LIFECYCLE, key): None for key in stated} | yearly | {(*LIFECYCLE, "counts"): paths[0]}

    def part(key: Key, section: type[Section], hint: str, *optional: str) -> None:
        heading(key[-1].replace("_", " ").capitalize() if key else "Spawners", hint)
        required = (name for name, each in section.model_fields.items() if each.is_required())
        names = [name for name in required if name not in ("freshwater", "ocean", "histories")]
        keys_form(desk, (*LIFECYCLE, *key), section, [*names, *optional], at_once=True)

    async def show_stated() -> None:
        with stated.clear():
            ui.spinner()
        study = await attempt(desk.study)
        with stated.clear():
            if isinstance(study, InputError):
                return show_problems(study, desk)
            by_redds = next(iter(study.scenarios.values())).counts_redds
            eggs = ["spawners_per_redd"] if by_redds else ["eggs_per_spawner", "egg_to_fry_survival"]
            part((), StatedSection, OF_SPAWNERS, "last_year", "warming_c", *eggs)
            if by_redds:  # a calibration's draws must not be overruled
                names = [key for key in OF_A_REDD if f"salmon.{key}" not in study.uncertainty.guesses]
                keys_form(desk, ("salmon",), SalmonSection, names, at_once=True)
            part(("freshwater",), YearlySection, "How the log of the outmigrants varies from year to year.")
            part(
                ("ocean",), OceanSection, "The same for the logit of marine survival, and its change per °C."
            )
            for number, name in enumerate(ways_of_leaving(study.scenarios.values())):
                part(("histories", name), HistorySection, "" if number else OF_A_HISTORY)

    with ui.expansion("If you have counts of adults").props("dense").classes("fold"):
        ui.label(OF_COUNTS).classes("hint")
        file_button("Counts", desk.folder, lambda paths: desk.edit(counted(paths)))
        keys = ("return_ages", "last_year", "warming_c", "rows", "columns")
        keys_form(desk, LIFECYCLE, CountedSection, keys, at_once=True)
    with ui.expansion("If not: state their survival").props("dense").classes("fold") as fold:
        stated = ui.element("div").classes("stack w-full")
    fold.on_value_change(lambda event: show_stated() if event.value else None)
    with ui.expansion("To make it quicker").props("dense").classes("fold"):
        ui.label(OF_THE_RIVER).classes("hint")
        keys_form(desk, (*LIFECYCLE, "river"), RiverSection, ("replicates", "warming_step_c"), at_once=True)


def _report(desk: Desk, name: str) -> None:
    if not (report := desk.folder / name / "report.html").is_file():
        return
    where = urlencode({"folder": report.parent.relative_to(desk.root).as_posix()})
    written = dt.datetime.fromtimestamp(report.stat().st_mtime)
    if report.stat().st_mtime < desk.path.stat().st_mtime:
        ui.label("The study has changed since this report was made.").classes("caution")
    with ui.row():
        ui.link(f"Open the report of {written:%Y-%m-%d %H:%M}", f"/report?{where}", new_tab=True)
        ui.link("Download all its files", f"/download?{where}")
        if (study := report.with_name("study.toml")).is_file():
            ui.link("Work with the calibrated study", Desk(desk.root, study).address("what-if"))
