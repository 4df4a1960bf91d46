"""The page of sliders. An answer comes first from one run at the central values, and then from ever more."""

from __future__ import annotations

import copy
import threading
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_hex
from nicegui import background_tasks, ui

import smoltsim
from fielddata.errors import InputError
from fielddata.words import counted, rounded, signed_per_cent
from smoltsim.app.desk import Desk
from smoltsim.app.frame import attempt, chart, frame, heading, show_problems, show_remarks, telling, watching
from smoltsim.app.river_map import Marker, RiverMap
from smoltsim.app.what_if import ASKED, HELPED, Question
from smoltsim.core.figures import COLOURS, PALE
from smoltsim.core.progress import Cancelled, followed
from smoltsim.river.handful import FEWEST_AGENTS, FEWEST_FISH
from smoltsim.river.results import Results
from smoltsim.river.store import STUDY_NOTE
from smoltsim.river.tables import contrast_table
from smoltsim.study.load import Study
from smoltsim.study.streams import Streams

EARLY_REPLICATES = (1, 20)
FIRST_WARMING_C, STRETCH_KM = 2.0, 5.0
FIGURES = {
    "smolt_equivalents": "Smolt equivalents",
    "subyearlings": "Leave in their first year",
    "yearlings": "Leave as yearlings",
}
# Each layer's unit and colours.
LAYERS = {
    "Salmon rearing": ("salmon-days per km", "YlGnBu"),
    "Salmon eaten": ("eaten per km in a year", "YlOrRd"),
    "Warmest month": ("°C", "RdYlBu_r"),
}
ACTIONS = {"shade": "Shade it", "remove_bass": "Remove its bass"}


class WhatIfPage:
    study: Study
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
                    self.status = ui.label("Reading the study.").classes("hint status")
                with ui.element("div").classes("cards"):
                    with ui.element("div").classes("card"):
                        self.layer = ui.toggle(list(LAYERS), value="Salmon rearing", on_change=self._paint)
                        self.layer.props("dense no-caps unelevated spread")
                        self.map = RiverMap(self._pick)
                    with ui.element("div").classes("card"):
                        heading("The run", "Simulated migrants, as a mean over seven days.")
                        self.curve = ui.echart(chart([], "")).classes("h-80")
                        self.said = ui.element("div").classes("stack")

    async def redraw(self) -> None:
        study = await attempt(smoltsim.load, self.desk.path)
        self.body.visible = not isinstance(study, InputError)
        with self.problems.clear():
            if self.desk.is_draft:
                ui.link("Make the study first, on the map's page.", self.desk.address("map"))
                return
            if isinstance(study, InputError):
                return show_problems(study)
        if not (hasattr(self, "question") and self.question.base in study.scenarios):
            self.study = study
            self._start_from(next(iter(study.scenarios)))
            self.question.add_c = FIRST_WARMING_C
        self.study, self.results, self.picked = study, None, np.zeros(0, int)
        await self.map.draw(study.river.network, next(iter(study.scenarios.values())).stocks[0].marked)
        self._ask()
        self._controls()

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
        for scenario in (*self.study.scenarios.values(), self.study.scenarios[self.question.base]):
            for key, value in scenario.parameters().items():
                is_own = key.startswith(("salmon.", "bass."))
                if is_own and isinstance(value, int | float) and not isinstance(value, bool):
                    known[key] = value, scenario.declaration(key)
        for key, value in chosen.items():
            usual, about = known[key]
            field = ui.number(key, value=value, suffix=about.unit).props(
                "dense outlined clearable debounce=700"
            )
            field.on_value_change(lambda event, key=key: put(key, event.value))
            ui.label(f"{about.meaning}. The study has {usual:g}. Source: {about.source}.").classes("hint")
        options = {key: f"{key}: {about.meaning}" for key, (_, about) in known.items() if key not in chosen}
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
            self.desk.edit(lambda: self.question.kept(smoltsim.load(self.desk.path), name))
            ui.notify(f'"{name}" is in the study now.', type="positive")

    def _ask(self) -> None:
        self.superseded.set()
        self.superseded = threading.Event()
        self.figures.classes("stale")
        self.status.text = "Simulating. The very first time takes up to a minute."
        background_tasks.create(self._answer(copy.deepcopy(self.question), self.superseded))

    async def _answer(self, question: Question, superseded: threading.Event) -> None:
        def run(study: Study, replicates: int) -> Results | None:
            try:
                with followed(lambda *_: None, superseded):
                    return smoltsim.run(study, replicates=replicates)
            except Cancelled:
                return None

        study = await attempt(question.loaded, self.study)
        most = 0 if isinstance(study, InputError) else study.replicates
        for replicates in (*(each for each in EARLY_REPLICATES if each < most), most):
            found = study if isinstance(study, InputError) else await attempt(run, study, replicates)
            if found is None or superseded.is_set():
                return
            with self.figures.classes(remove="stale").clear():
                if isinstance(found, InputError):
                    self.status.text, self.results = "", None
                    return show_problems(found)
                self._show(question, found)
            more = f"Going on to {most}." if replicates < most else "Finished."
            runs = "One run, at the constants' central values." if replicates == 1 else f"{replicates} runs."
            self.status.text = f"{runs} {more}"

    def _show(self, question: Question, results: Results) -> None:
        self.results, dataset = results, results.dataset
        _contrasts(
            f"Simulated change from {question.base}",
            results.contrasts,
            results.summary,
            ASKED,
            _too_few(dataset, question.base),
        )
        if question.actions:
            gains = contrast_table(dataset.sel(scenario=[ASKED, HELPED]))
            _contrasts(
                "What the actions add to that", gains, results.summary, HELPED, _too_few(dataset, ASKED)
            )
        about = "Smolt equivalents count each migrant by its size, with one of 3 g as 1."
        if dataset.sizes["replicate"] > 1:
            about += f" Intervals are of 95 %, and cover {results.contrasts['covers'].iloc[0]}."
        ui.label(about).classes("hint")
        # The first is of the study as a whole, such as that it is synthetic.
        notes = [str(each) for each in results.remarks if each.code == STUDY_NOTE]
        for note in notes[:1]:
            ui.label(note).classes("caution")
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


def _too_few(dataset: xr.Dataset, reference: str) -> set[str]:
    """The figures whose change would rest on a handful of agents."""
    own = dataset.sel(scenario=reference)
    agents = own["migrant_agents"].fillna(0).mean(("replicate", "brood"))
    is_yearling = agents["life_history"] == "yearling"
    behind = {
        "smolt_equivalents": agents,
        "subyearlings": agents[~is_yearling],
        "yearlings": agents[is_yearling],
    }
    return {
        name
        for name, count in behind.items()
        if count.sum() < FEWEST_AGENTS or own[name].mean() < FEWEST_FISH
    }


def _contrasts(
    title: str, contrasts: pd.DataFrame, summary: pd.DataFrame, scenario: str, too_few: set[str]
) -> None:
    rows = contrasts[contrasts["scenario"] == scenario].set_index("quantity")
    means = summary[summary["scenario"] == scenario].mean(numeric_only=True)
    heading(title)
    with ui.element("div").classes("figures"):
        for quantity, name in FIGURES.items():
            change, low, high = rows.loc[quantity, ["percent", "percent_low", "percent_high"]].astype(float)
            with ui.element("div").classes(quantity):
                ui.label(name).classes("hint")
                if quantity in too_few:
                    ui.label("too few to tell")
                    continue
                ui.label(f"{signed_per_cent(change)} %" if np.isfinite(change) else "–").classes("figure")
                if np.isfinite(low) and high > low:
                    doubt = ": may go either way" if low < 0 < high else ""
                    ui.label(f"{signed_per_cent(low)} to {signed_per_cent(high)} %{doubt}").classes(
                        "hint interval"
                    )
                ui.label(f"{counted(means[quantity])} a year").classes("hint")
        with ui.element("div"):
            ui.label("Eaten by predators").classes("hint")
            ui.label(counted(means["eaten"])).classes("figure")
            ui.label("a year").classes("hint")


async def what_if_page(desk: Desk) -> None:
    await watching(desk, WhatIfPage(desk).redraw)
