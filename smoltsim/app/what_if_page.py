"""The page of sliders. An answer comes first with the constants held, and then with all that is uncertain."""

from __future__ import annotations

import copy
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex
from nicegui import background_tasks, ui

import smoltsim
from fielddata.errors import InputError
from fielddata.words import counted, rounded, signed_per_cent
from smoltsim.app.desk import Desk
from smoltsim.app.frame import attempt, chart, frame, heading, show_problems, show_remarks, telling, watching
from smoltsim.app.live import TOTAL, Answer, Comparison, Session
from smoltsim.app.river_map import Marker, RiverMap
from smoltsim.app.what_if import HELPED, NOT_ASKED, Question
from smoltsim.core.figures import COLOURS, PALE
from smoltsim.core.intervals import CHANCE
from smoltsim.core.progress import Cancelled, followed
from smoltsim.river.page.view import doubt, plural
from smoltsim.river.results import Results
from smoltsim.river.store import STUDY_NOTE
from smoltsim.study.load import Study
from smoltsim.study.streams import Streams

FIRST_WARMING_C, STRETCH_KM = 2.0, 5.0
# Each layer's unit and colours.
DAYS_CHARTED = 731  # with more at once, a shift of weeks cannot be seen
LAYERS = {
    "Salmon rearing": ("salmon-days per km", "YlGnBu"),
    "Salmon eaten": ("eaten per km in a year", "YlOrRd"),
    "Warmest month": ("°C", "RdYlBu_r"),
}
ACTIONS = {"shade": "Shade it", "remove_bass": "Remove its bass"}


class WhatIfPage:
    study: Study
    session: Session
    question: Question

    def __init__(self, desk: Desk) -> None:
        self.desk, self.picked = desk, np.zeros(0, int)
        self.results: Results | None = None
        self.superseded = threading.Event()
        frame(desk, "what-if")
        ui.context.client.on_delete(lambda: self.superseded.set())
        self.problems = ui.element("div").classes("stack")
        with ui.element("div").classes("beside") as self.body:
            self.controls = ui.element("div").classes("stack")
            with ui.element("div").classes("stack"):
                with ui.element("div").classes("card"):
                    self.figures = ui.element("div").classes("stack")
                    self.note = ui.label().classes("caution")
                    self.note.bind_visibility_from(self.note, "text", bool)
                    self.status = ui.label("Reading the study.").classes("hint status")
                with ui.element("div").classes("cards"):
                    with ui.element("div").classes("card"):
                        self.layer = ui.toggle(list(LAYERS), value="Salmon rearing", on_change=self._paint)
                        self.layer.props("dense no-caps unelevated spread")
                        self.map = RiverMap(self._pick)
                    with ui.element("div").classes("card"):
                        heading(
                            "Outmigration",
                            "Fish a day, smoothed over a week. This and the map show a single run. "
                            "Drag the chart to see any later years.",
                        )
                        self.curve = ui.echart(chart([], "")).classes("h-80")
                        self.said = ui.element("div").classes("stack")

    async def redraw(self) -> None:
        study = await attempt(self.desk.study)
        self.body.visible = not isinstance(study, InputError)
        with self.problems.clear():
            if self.desk.is_draft:
                ui.link("Make the study first, on the map's page.", self.desk.address("map"))
                return
            if isinstance(study, InputError):
                return show_problems(study, self.desk)
        if not (hasattr(self, "question") and self.question.base in study.scenarios):
            self.study = study
            self._start_from(next(iter(study.scenarios)))
            self.question.add_c = FIRST_WARMING_C
        self.study, self.results, self.picked = study, None, np.zeros(0, int)
        self.session = Session(study)
        await self.map.draw(study.river.network, next(iter(study.scenarios.values())).stocks[0].marked)
        self._changed()

    def _start_from(self, base: str) -> None:
        self.question = Question(base, has_bass=self.study.settings.scenarios[base].bass is not None)

    def _set(self, **values: object) -> None:
        vars(self.question).update(values)
        self._ask()

    def _controls(self) -> None:
        def slider(title: str, form: str, name: str, low: float, high: float, step: float) -> None:
            label = ui.label()
            bar = ui.slider(min=low, max=high, step=step, value=getattr(question, name)).props("dense")
            bar.props["aria-label"] = title
            label.bind_text_from(bar, "value", lambda value: f"{title}: {form.format(value)}")
            bar.on_value_change(lambda event: self._set(**{name: event.value}))

        def rebase(base: str) -> None:
            self._start_from(base)
            self._changed()

        question = self.question
        with self.controls.clear():
            with ui.element("div").classes("card"):
                heading("What if")
                base = ui.select(
                    list(self.study.scenarios), value=question.base, label="Start from, and compare with"
                )
                base.props("dense outlined").on_value_change(lambda event: rebase(event.value))
                slider("Water", "{:+g} °C", "add_c", -2, 6, 0.5)
                slider("Spawners", "{:g} %", "spawners_percent", 10, 300, 10)
                bass = ui.switch("Bass", value=question.has_bass).props("dense")
                bass.on_value_change(lambda event: self._set(has_bass=event.value))
                density = ui.number("Bass per hectare, if you know it", value=question.bass_per_ha, min=0)
                density.props("dense outlined clearable debounce=400").bind_visibility_from(bass, "value")
                density.on_value_change(lambda event: self._set(bass_per_ha=event.value))
                self._parameters()
            with ui.element("div").classes("card"):
                self._actions()
            with ui.element("div").classes("card"):
                name = ui.input("Name for this scenario").props("dense outlined")
                ui.button("Keep it in the study", on_click=lambda: self._keep(name.value.strip())).props(
                    "no-caps unelevated"
                )

    def _changed(self) -> None:
        self._ask()
        self._controls()

    def _parameters(self) -> None:
        def put(key: str, value: float | None) -> None:
            chosen.pop(key, None) if value is None else chosen.update({key: value})
            self._changed()

        chosen, known = self.question.parameters, {}
        base = self.study.scenarios[self.question.base]
        for scenario in (*(each for each in self.study.scenarios.values() if each.rules == base.rules), base):
            for key, value in scenario.parameters().items():
                is_own = key.startswith(("salmon.", "bass.")) and key.split(".")[-1] not in NOT_ASKED
                if is_own and isinstance(value, int | float) and not isinstance(value, bool):
                    known[key] = value, scenario.declaration(key)
        for key, value in chosen.items():
            usual, about = known[key]
            field = ui.number(about.meaning, value=value, suffix=about.unit).props(
                "dense outlined clearable debounce=700"
            )
            field.props["aria-label"] = f"{about.meaning} {key}"
            field.on_value_change(lambda event, key=key: put(key, event.value))
            ui.label(f"{key}. The study has {usual:g}. Source: {about.source}.").classes("hint")
        options = {key: f"{about.meaning} ({key})" for key, (_, about) in known.items() if key not in chosen}
        adder = ui.select(options, label="Change a parameter", with_input=True).props(
            "dense outlined options-dense"
        )
        adder.on_value_change(lambda event: put(event.value, known[event.value][0]))

    def _actions(self) -> None:
        def add(kind: str) -> None:
            reaches = self.study.river.network.ids[self.picked].tolist()
            self.question.actions.append({"kind": kind, "at": {"reaches": reaches}, "note": name})
            self.question.has_bass |= kind == "remove_bass"
            self._changed()

        def drop(number: int) -> None:
            del self.question.actions[number]
            self._changed()

        heading("What would help", f"Click the river to pick a stretch of about {STRETCH_KM:g} km.")
        if len(self.picked):
            name = Streams(self.study.river.network).stretches([self.picked])[0].name
            ui.label(name)
            with ui.row().classes("gap-2"):
                for kind, label in ACTIONS.items():
                    ui.button(label, on_click=partial(add, kind)).props("outline no-caps")
            ui.label(
                "Shade cools it by 1 °C from April to September. A removal takes half its bass."
            ).classes("hint")
        for number, action in enumerate(self.question.actions):
            with ui.row().classes("items-center no-wrap gap-1"):
                ui.button(icon="close", on_click=partial(drop, number)).props("flat dense round size=sm")
                ui.label(f"{ACTIONS[action['kind']]}: {action['note']}").classes("hint")

    def _pick(self, reach: int, ratio: float) -> None:
        network = self.study.river.network
        streams, middle_km = Streams(network), network.distance_km + network.length_km / 2
        near = (streams.mouth == streams.mouth[reach]) & (abs(middle_km - middle_km[reach]) <= STRETCH_KM / 2)
        self.picked = np.flatnonzero(near)[np.argsort(middle_km[near])]
        self._paint()
        self._controls()

    def _keep(self, name: str) -> None:
        with telling():
            tables = self.question.kept(self.desk.study(), name)
            self.desk.edit(
                {(*at, key): value for at, table in tables.items() for key, value in table.items()}
            )
            ui.notify(f'"{name}" is in the study now.', type="positive")

    def _ask(self) -> None:
        self.superseded.set()
        self.superseded = threading.Event()
        self.figures.classes("stale")
        self.status.text = "Simulating. The very first time takes up to a minute."
        background_tasks.create(self._answer(copy.deepcopy(self.question), self.superseded))

    async def _answer(self, question: Question, superseded: threading.Event) -> None:
        def steps(session: Session) -> Iterator[Answer | Results]:
            asked = session.asked(question)
            yield from session.first_answers(asked)
            yield smoltsim.run(asked.study, replicates=1)
            yield from session.full_answers(asked)

        def next_step() -> Answer | Results | None:
            with suppress(Cancelled), followed(lambda *_: None, superseded):
                return next(work, None)
            return None

        work = steps(self.session)
        while (found := await attempt(next_step)) is not None and not superseded.is_set():
            if isinstance(found, Results):
                self._show_run(found)
                continue
            with self.figures.classes(remove="stale").clear():
                if isinstance(found, InputError):
                    self.status.text, self.results = "", None
                    return show_problems(found, self.desk)
                self._show(found)

    def _show(self, answer: Answer) -> None:
        for comparison in answer.comparisons:
            _figures(comparison)
        if answer.covers == CHANCE and self.study.covers != CHANCE:
            about = "First answer, with the uncertain constants held. Its 95 % intervals cover chance only."
            ui.label(f"{about} They will widen.").classes("caution held")
        else:
            ui.label(f"The 95 % intervals cover {answer.covers}.").classes("hint")
        more = "Finished." if answer.is_final else "More are running."
        self.status.text = (
            f"{answer.pairs} pairs of runs. {more} "
            "Smolt equivalents weigh each outmigrant by its size: one of 3 g counts as 1."
        )

    def _show_run(self, results: Results) -> None:
        self.results, dataset = results, results.dataset
        notes = [str(each) for each in results.remarks if each.code == STUDY_NOTE]
        self.note.text = "".join(notes[:1])  # it is of the study as a whole, such as that it is synthetic
        dates = pd.date_range(str(dataset["first_date"].values[0]), periods=dataset.sizes["day"])
        leaving = (
            pd.DataFrame(dataset["leaving"].to_pandas())
            .T.rolling(7, center=True, min_periods=1)
            .mean()
            .round()
        )
        days = list(dates.strftime("%Y-%m-%d"))
        self.curve.options.update(
            chart([(name, days, fish.tolist()) for name, fish in leaving.items()], "fish a day")
        )
        self.curve.options["dataZoom"] |= {"startValue": days[0], "endValue": days[:DAYS_CHARTED][-1]}
        with self.said.clear():
            for note in notes[1:]:
                ui.label(note).classes("hint")
            show_remarks(results.remarks)
        self._paint()

    def _paint(self) -> None:
        if self.results is None:
            return
        river, (unit, colours) = self.study.river, LAYERS[self.layer.value]
        both = self.results.dataset.isel(scenario=[0, -1])
        if self.layer.value == "Warmest month":
            values = both["temperature_c"].max("month").values
            low, high, bend = np.floor(np.nanmin(values)), np.ceil(np.nanmax(values)), 1.0
        else:
            name = "fish_days" if self.layer.value == "Salmon rearing" else "expected_eaten"
            values = (both[name].sum("month") / both["length_km"]).values
            values = np.where(values > 0, values, np.nan)
            # A few short reaches would otherwise set the scale, and a square root tells the low ones apart.
            low, high, bend = 0.0, np.nanpercentile(values, 97) if (values > 0).any() else 1.0, 0.5
        shade = 0.2 + 0.8 * np.clip((values[1] - low) / max(high - low, 1e-9), 0, 1) ** bend
        shown, is_picked = np.isfinite(values[1]), np.isin(np.arange(len(shade)), self.picked)
        base, asked = both["scenario"].values
        self.map.paint(
            [to_hex(colormaps[colours](each)) if each == each else PALE for each in shade],
            [
                f"{rounded(new, 2)} {unit} ({asked}); {rounded(old, 2)} ({base})"
                for old, new in np.nan_to_num(values).T
            ],
            1.2 * shown + 5.0 * is_picked,
        )
        self.map.mark([Marker(river.exit_reach, 1.0, COLOURS[6], 6, "Trap")])
        with self.map.legend.clear():
            stops = ", ".join(to_hex(colormaps[colours](0.2 + 0.8 * x**bend)) for x in np.linspace(0, 1, 9))
            ui.label(rounded(low, 2))
            ui.element("div").classes("scale").style(f"background: linear-gradient(to right, {stops})")
            ui.label(f"{rounded(high, 2)} {unit}" if shown.any() else "none in this scenario")


def _figures(comparison: Comparison) -> None:
    is_helped = comparison.scenario == HELPED
    heading("What the actions add to that" if is_helped else f"Simulated change from {comparison.reference}")
    with ui.element("div").classes("figures"):
        for name, change, low, high, fish, is_sound in comparison.changes:
            with ui.element("div").classes("smolt_equivalents" if name == TOTAL else ""):
                ui.label(plural(name).capitalize()).classes("hint")
                if not is_sound:
                    ui.label("too few to tell")
                    continue
                ui.label(f"{signed_per_cent(change)} %").classes("figure")
                if high > low:
                    ui.label(
                        f"{signed_per_cent(low)} to {signed_per_cent(high)} %{doubt(low, high)}"
                    ).classes("hint interval")
                ui.label(f"{counted(fish)} a year").classes("hint")
        with ui.element("div"):
            ui.label("Eaten by predators").classes("hint")
            ui.label(counted(comparison.eaten)).classes("figure")
            ui.label("a year").classes("hint")


async def what_if_page(desk: Desk) -> None:
    await watching(desk, WhatIfPage(desk).redraw)
