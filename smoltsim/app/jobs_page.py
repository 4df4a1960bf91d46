"""The page of long jobs and their reports."""

from __future__ import annotations

import asyncio
import datetime as dt
from urllib.parse import urlencode

from nicegui import ui

from fielddata.errors import InputError
from smoltsim.app.adults_form import AdultsForm
from smoltsim.app.desk import Desk
from smoltsim.app.forms import text_field
from smoltsim.app.frame import attempt, frame, heading, show_problems, telling, watching
from smoltsim.app.jobs import JOBS, start
from smoltsim.app.kinds import Kind, check_needs, kinds
from smoltsim.app.sources import traps
from smoltsim.app.work import Given, in_words

LONG_S = 600
SIZING = "Working out how long it takes."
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

    river: object = None

    async def redraw() -> None:
        nonlocal river
        # It is another only if more than [lifecycle] changed.
        before, river = river, await attempt(desk.study)
        for card in cards:
            if card.form or river is not before:
                await card.size()

    await ui.context.client.connected(timeout=None)
    for form in (card.form for card in cards if card.form):
        await form.draw()
    await watching(desk, redraw)


class JobCard:
    def __init__(self, desk: Desk, name: str, kind: Kind) -> None:
        self.desk, self.name, self.kind, self.folder = desk, name, kind, desk.folder / name
        self.seen: object = None
        with ui.element("div").classes(f"card {name.partition('-')[0]}"):
            heading(kind.title, kind.about)
            self.form = AdultsForm(desk, self.size) if name == "adults" else None
            with ui.column().classes("gap-2") as self.starting:
                with ui.element("div").classes("form"):
                    self.fields = {
                        key: text_field(ask, then=lambda _: self.size()) for key, ask in kind.asks.items()
                    }
                self.work = ui.label(SIZING).classes("work hint")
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
        if self.form:
            self.form.check()
        check_needs(self.desk, self.name, typed)
        return typed

    async def size(self) -> None:
        """The runs are shown first, since timing one may have to compile the model."""
        self._say(SIZING)
        async with _SIZING:
            work = await attempt(lambda: self.kind.size(self.desk, self._given()))
            if isinstance(work, InputError):
                first, *others = work.problems
                where, more = first.where and f"{first.where}: ", f" {len(others)} more." * bool(others)
                return self._say(f"Not ready: {where}{first.cause} {first.remedy}{more}")
            self._say(f"{work}. {SIZING}")
            seconds = await attempt(work.seconds, self.desk)
            if isinstance(seconds, InputError):
                self._say(f"{work}. Not ready: {seconds}")
            else:
                self._say(f"{work}: {in_words(seconds)} on this computer.", is_long=seconds > LONG_S)

    def _say(self, text: str, is_long: bool = False) -> None:
        if not self.work.is_deleted:  # the user may have left the page meanwhile
            self.work.set_text(text).classes(replace="work caution" if is_long else "work hint")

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


def _report(desk: Desk, name: str) -> None:
    if not (report := desk.folder / name / "report.html").is_file():
        return
    where = urlencode({"folder": report.parent.relative_to(desk.root).as_posix()})
    written = dt.datetime.fromtimestamp(report.stat().st_mtime)
    if report.stat().st_mtime < desk.path.stat().st_mtime:
        ui.label("The study has changed since this report was made.").classes("caution")
    if (study := report.with_name("study.toml")).is_file():
        with ui.element("div").classes("caution"):
            ui.label("The other jobs on this page do not use this fit.")
            ui.link("Work with the calibrated study", Desk(desk.root, study).address("jobs"))
    with ui.row():
        ui.link(f"Open the report of {written:%Y-%m-%d %H:%M}", f"/report?{where}", new_tab=True)
        ui.link("Download all its files", f"/download?{where}")
