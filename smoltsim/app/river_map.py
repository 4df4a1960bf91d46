"""A river that can be zoomed, coloured and pointed at."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from nicegui import ui

from networks.network import Floats, Mask, Network
from smoltsim.app.guard import BASE_MAP
from smoltsim.core.maps import diagram
from smoltsim.study.streams import Streams

MOST_VERTICES = 200_000


class Marker(NamedTuple):
    reach: int
    ratio: float
    colour: str
    radius: float
    text: str


class RiverMap:
    """`on_reach` gets the reach that was clicked, and the share of its length above its lower end."""

    def __init__(self, on_reach: Callable[[int, float], object]) -> None:
        script = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
        ui.run_javascript(script)
        self._leaflet = ui.leaflet(options={"zoomSnap": 0.25, "maxZoom": 19}).classes("river")
        self._leaflet.clear_layers()  # NiceGUI's own base map would be fetched unasked
        with ui.row().classes("items-center"):
            self.legend = ui.row().classes("items-center gap-2 hint")
            ui.space()
            self._switch = ui.switch("Base map, from OpenStreetMap", on_change=self._set_base_map)
            self._switch.props("dense").classes("hint")
        self._lines: np.ndarray = np.empty(0, object)
        ui.on("reach", lambda event: on_reach(event.args["reach"], self._ratio(**event.args)))

    def _set_base_map(self) -> None:
        if self._switch.value:
            credit = {"attribution": "© OpenStreetMap contributors"}
            self._tiles = self._leaflet.tile_layer(url_template=BASE_MAP + "/{z}/{x}/{y}.png", options=credit)
        else:
            self._leaflet.remove_layer(self._tiles)

    async def draw(self, network: Network, focus: Mask) -> None:
        is_first, self._lines = not len(self._lines), _on_the_globe(network)
        self._switch.visible = network.lines is not None and network.crs is not None
        streams = Streams(network)
        low, high = streams.km, streams.km + network.length_km
        self._names = [
            f"{streams.name(reach)}, km {low[reach]:.1f}–{high[reach]:.1f} (reach {network.ids[reach]})"
            for reach in range(len(network))
        ]
        self._weights = 1.0 + 2.8 * (network.order / network.order.max()) ** 2
        bounds, drawn = shapely.total_bounds(self._lines[focus]).reshape(2, 2), self._lines
        if shapely.get_num_coordinates(drawn).sum() > MOST_VERTICES:
            drawn = shapely.simplify(drawn, np.ptp(bounds, axis=0).max() / 5000)
        await self._leaflet.initialized()
        lines = [shapely.get_coordinates(line).round(6).tolist() for line in drawn]
        self._call("river", lines, bounds.tolist() if is_first else None)

    def paint(self, colours: Sequence[str], texts: Sequence[str], wider: Floats) -> None:
        rows = zip(colours, (self._weights + wider).tolist(), self._names, texts, strict=True)
        self._call("paint", [[colour, weight, f"{name}: {text}"] for colour, weight, name, text in rows])

    def mark(self, markers: Sequence[Marker]) -> None:
        def place(marker: Marker) -> list[float]:
            return list(self._lines[marker.reach].interpolate(marker.ratio, normalized=True).coords[0])

        self._call("markers", [[place(each), each.colour, each.radius, each.text] for each in markers])

    def _ratio(self, reach: int, at: list[float]) -> float:
        return float(self._lines[reach].project(shapely.Point(at), normalized=True))

    def _call(self, name: str, *given: object) -> None:
        self._leaflet.client.run_javascript(f"riverMap.{name}({self._leaflet.id}, ...{json.dumps(given)})")


def _on_the_globe(network: Network) -> np.ndarray:
    """Lines of (latitude, longitude). A river that has no known place is drawn at the equator."""
    if network.lines is not None and network.crs is not None:
        return shapely.transform(network.lines, lambda xy: network.ground.lon_lat(xy)[:, ::-1])
    lines = diagram(network) if network.lines is None else network.lines
    low, high = shapely.total_bounds(lines).reshape(2, 2)
    span = (high - low + 1e-9) * (1, 2) if network.lines is None else (high - low).max()
    return shapely.transform(lines, lambda xy: ((xy - low) / span)[:, ::-1])
