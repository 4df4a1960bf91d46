"""The page on which the trap, barriers, redds, bass and loggers are placed by pointing."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from nicegui import ui

from fielddata.errors import InputError
from fielddata.export import write_csv
from fielddata.remarks import Remarks
from networks.network import Network
from smoltsim.app.desk import Desk, Edits, Key
from smoltsim.app.first_facts import draft_form, facts_form
from smoltsim.app.frame import (
    attempt,
    frame,
    heading,
    show_problems,
    show_remarks,
    telling,
    watching,
)
from smoltsim.app.river_map import Marker, RiverMap
from smoltsim.app.sources import TemperatureSource
from smoltsim.core.figures import COLOURS, GREY, PALE
from smoltsim.core.folders import new_file
from smoltsim.study.load import Study
from smoltsim.study.places import located
from smoltsim.study.river import River, read_river
from smoltsim.study.schema.network import NetworkSection
from smoltsim.study.schema.places import PlacesSpec, RangeSpec

RED, RANGE, OPEN = "#C62828", "#0B5E91", "#9DBBD6"
POINTED_LOGGERS = "pointed-loggers"


@dataclass(frozen=True)
class Tool:
    key: Key
    colour: str
    radius: float
    hint: str


@dataclass
class Layout:
    """What the study puts on the river, as far as it can be read."""

    river: River
    tools: dict[str, Tool]
    markers: list[tuple[str, int, Marker]] = field(default_factory=list)  # with its tool, and which of those
    study: Study | None = None
    salmon_range: np.ndarray | None = None
    remarks: Remarks = field(default_factory=Remarks)


def tools(desk: Desk) -> dict[str, Tool]:
    regime = next(iter(desk.document().get("temperature", {})), "typical")
    every = {
        "Trap": Tool(("network", "exit"), COLOURS[6], 8, "Fish that pass it have left, and are counted."),
        "Barriers": Tool(("network", "barriers"), COLOURS[4], 7, "Dams and falls close the river above."),
        "Redds": Tool(("salmon", "sites"), COLOURS[2], 5, "Eggs are shared equally among these places."),
        "Range": Tool(("salmon", "range"), RANGE, 3.5, "The upper limits of the young salmon."),
        "Bass": Tool(("bass", "sites"), COLOURS[1], 5, "Bass count as established near each sighting."),
        "Loggers": Tool(
            ("temperature", regime, "loggers"), COLOURS[5], 6, "Choose a logger, then its place."
        ),
    }
    return {name: tool for name, tool in every.items() if not (desk.is_draft and name == "Range")}


def lay_out(desk: Desk) -> Layout:
    section, remarks, study = desk.section(("network",), NetworkSection), Remarks(), None
    with remarks.collecting():
        study = None if desk.is_draft else desk.study()
    try:
        river = study.river if study else desk.river()
    except InputError as error:  # a misplaced trap or barrier is best mended on the map
        river = read_river(section.model_copy(update={"exit": None, "barriers": None}))
        remarks.problems += error.problems
    layout = Layout(river, tools(desk), study=study, remarks=remarks.add((study or river).remarks))
    layout.salmon_range = next(iter(study.scenarios.values())).stocks[0].marked if study else None
    for name, tool in layout.tools.items():
        with remarks.collecting():
            spec = _spec(desk, tool.key)
            given = section, len(river.network), spec
            layout.markers += desk.kept(name, given, partial(_markers, spec, river, name, tool))
    return layout


def logger_names(desk: Desk) -> list[str]:
    return list(TemperatureSource(desk, tools(desk)["Loggers"].key[:2], "").reading().sites)


def _markers(spec: PlacesSpec, river: River, name: str, tool: Tool) -> list[tuple[str, int, Marker]]:
    if not (spec.path or spec.reaches or spec.points) or (isinstance(spec, RangeSpec) and spec.column):
        return []
    places, found = located(river.network, spec, name in ("Redds", "Bass"), name == "Bass"), []
    for number in np.flatnonzero(places.reach >= 0).tolist():
        reach, ratio, fault = int(places.reach[number]), float(places.ratio[number]), ""
        if places.offset_m[number] > spec.max_offset_m:
            fault = f"{places.offset_m[number] / 1000:,.1f} km from the river"
        elif name in ("Redds", "Bass") and not river.accessible[reach]:
            fault = "above a barrier"
        elif name == "Redds" and river.exit[reach]:
            fault = "below the trap"
        if name in ("Trap", "Barriers") and places.is_whole_reach[number]:
            ratio = 1.0
        text = ": ".join(filter(None, (name, places.names[number], fault)))
        found.append((name, number, Marker(reach, ratio, RED if fault else tool.colour, tool.radius, text)))
    return found


def _place(network: Network, reach: int, ratio: float) -> dict[str, object]:
    """By coordinates if there are any, since reaches get new ids where they are cut."""
    if network.lines is None:
        return {"reach_id": network.ids.tolist()[reach]}
    x, y = network.lines[reach].interpolate(ratio, normalized=True).coords[0]
    return {"x": round(x, 6), "y": round(y, 6)}


def pointed(desk: Desk, layout: Layout, name: str, reach: int, ratio: float, logger: str | None) -> Edits:
    network, key = layout.river.network, layout.tools[name].key
    at = _place(network, reach, ratio)
    place = {"points": [[at["x"], at["y"]]]} if "x" in at else {"reaches": [at["reach_id"]]}
    if name == "Trap":
        traps = list(desk.document().get("traps", {}))
        return {key: place} | ({("traps", traps[0], "at"): place} if len(traps) == 1 else {})
    if name == "Loggers":
        return {key: _loggers_file(desk, layout, logger, reach, ratio)}
    typed = _typed(desk, key)
    return {key: typed | {kind: typed.get(kind, []) + new for kind, new in place.items()}}


def removed(desk: Desk, layout: Layout, name: str, number: int) -> Edits:
    key = layout.tools[name].key
    if not (typed := _typed(desk, key)):
        raise InputError("this place comes from a file.", "Point at new places, or add a corrected file.")
    places = [(kind, each) for kind, listed in typed.items() for each in listed]
    del places[number]
    return {key: {kind: [each for own, each in places if own == kind] for kind, _ in places} or None}


def _spec(desk: Desk, key: Key) -> PlacesSpec:
    kind = RangeSpec if key[-1] == "range" else PlacesSpec
    return kind() if desk.value(key) is None else desk.section(key, kind)


def _typed(desk: Desk, key: Key) -> dict[str, list]:
    """The places that stand in the study itself, as against a file."""
    spec = _spec(desk, key)
    typed: dict[str, list] = {"reaches": list(spec.reaches), "points": [list(point) for point in spec.points]}
    return {kind: places for kind, places in typed.items() if places}


def _loggers_file(desk: Desk, layout: Layout, logger: str | None, reach: int, ratio: float) -> str:
    """A new table of the places so far, and this one. The earlier table stays, so that it can be undone."""
    if logger is None:
        raise InputError("no logger is chosen.", "Choose one of the temperature file's sites first.")
    network, key, rows = layout.river.network, layout.tools["Loggers"].key, {}
    if desk.value(key) is not None:
        known = located(network, desk.section(key, PlacesSpec))
        rows = {
            site: (at, share) for site, at, share in zip(known.names, known.reach, known.ratio, strict=True)
        }
    rows[logger] = reach, ratio
    table = pd.DataFrame([{"site": site, **_place(network, *at)} for site, at in rows.items() if at[0] >= 0])
    name = f"data/{POINTED_LOGGERS}-{len(list(desk.folder.glob(f'data/{POINTED_LOGGERS}-*'))) + 1}.csv"
    with new_file(desk.folder / name, keep_changed=False) as draft:
        write_csv(table, draft)
    return name


class MapPage:
    def __init__(self, desk: Desk) -> None:
        self.desk = desk
        self.layout: Layout | None = None
        frame(desk, "map")
        with ui.element("div").classes("beside"):
            with ui.element("div").classes("stack"):
                with ui.element("div").classes("card"):
                    heading(
                        "Place by pointing", "Click the river to add a place, and a place to take it away."
                    )
                    self.tool = ui.radio(list(tools(desk)), value="Trap", on_change=self._explain).props(
                        "dense"
                    )
                    self.tool.classes("grid grid-cols-2 gap-y-1")
                    self.logger = ui.select([], label="Logger").props("dense outlined")
                    self.hint = ui.label().classes("hint")
                with ui.element("div").classes("card") as self.next:
                    if desk.is_draft:  # once, so that pointing keeps the choice of a run type
                        draft_form(desk)
            with ui.element("div").classes("card"):
                self.map = RiverMap(self._point)
                self.said = ui.element("div").classes("stack")
        ui.on("marker", lambda event: self._click(event.args))

    async def redraw(self) -> None:
        layout = await attempt(lay_out, self.desk)
        with self.said.clear():
            if isinstance(layout, InputError):
                return show_problems(layout, self.desk)
            for problem in {str(each): each for each in layout.remarks.problems}.values():
                show_problems(problem, self.desk)
            show_remarks(layout.remarks)
        if not self.desk.is_draft:
            with self.next.clear():
                facts_form(self.desk, layout.study)
        self.layout, river = layout, layout.river
        in_range = np.zeros_like(river.exit) if layout.salmon_range is None else layout.salmon_range
        kinds = {"closed by a barrier": PALE, "below the trap": GREY, "salmon's range": RANGE, "open": OPEN}
        kind = np.select([~river.accessible, river.exit, in_range], list(kinds)[:3], "open").tolist()
        await self.map.draw(river.network, river.accessible)
        self.map.paint([kinds[each] for each in kind], kind, in_range.astype(float))
        self.map.mark([marker for _, _, marker in layout.markers])
        with self.map.legend.clear():
            symbols = {f"● {name}": tool.colour for name, tool in layout.tools.items()} | {"● a problem": RED}
            for text, colour in (symbols | {f"━ {name}": colour for name, colour in kinds.items()}).items():
                with ui.row().classes("gap-1"):
                    ui.label(text[0]).style(f"color: {colour}")
                    ui.label(text[2:])
        await self._explain()

    async def _explain(self) -> None:
        tool, self.logger.visible = tools(self.desk)[self.tool.value], self.tool.value == "Loggers"
        self.hint.text = tool.hint
        with Remarks().collecting():
            if self.tool.value != "Loggers" and (path := _spec(self.desk, tool.key).path):
                self.hint.text += f" They come from {path.name}. Pointing starts afresh, without that file."
        if self.logger.visible:
            names = await attempt(logger_names, self.desk)
            self.logger.set_options([] if isinstance(names, InputError) else names)

    def _point(self, reach: int, ratio: float) -> None:
        if (layout := self.layout) is not None:
            with telling():
                self.desk.edit(
                    lambda: pointed(self.desk, layout, self.tool.value, reach, ratio, self.logger.value)
                )

    def _click(self, index: int) -> None:
        """A place of the chosen kind is taken away. Any other is like a click on the river there."""
        if self.layout is None:
            return
        layout, (name, number, marker) = self.layout, self.layout.markers[index]
        if name != self.tool.value or name == "Loggers":
            return self._point(marker.reach, marker.ratio)
        with telling():
            self.desk.edit(lambda: removed(self.desk, layout, name, number))
            self.layout = None  # its numbers are out of date until the map is drawn again


async def map_page(desk: Desk) -> None:
    await watching(desk, MapPage(desk).redraw)
