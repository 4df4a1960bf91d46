"""What a first study takes from a USGS gauge number. Each download is kept, and never made twice."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

from fielddata.errors import InputError
from fielddata.export import write_csv
from fielddata.remarks import Remarks
from fielddata.words import listing
from networks.network import Network
from smoltsim.core.config import Document, checked
from smoltsim.core.folders import new_file
from smoltsim.core.geopackage import write_layer
from smoltsim.core.progress import say
from smoltsim.field.usgs import norwest
from smoltsim.field.usgs.flowlines import fetch_network
from smoltsim.field.usgs.gauges import daily_temperatures, gauges_above
from smoltsim.field.usgs.series import FLOW, fetch_flow
from smoltsim.field.usgs.service import CREDIT, ServiceError
from smoltsim.start.flow import Flow, is_whole
from smoltsim.study.river import CUT_BEYOND_KM
from smoltsim.study.schema.places import PlacesSpec
from smoltsim.study.temperature_places import read_all_places

FARTHEST_GAUGE_M = 200  # from a line of the map; one that is farther is on a stream that the map lacks
LEAST_NORWEST = 0.5  # of the channel's area
OLD_YEARS = 20
_FETCH_AGAIN = "Delete it to have it fetched again."
# These say how to read a user's own temperature file.
_OF_OWN_FILE = ("units", "date_order", "column", "sheet", "time_zone", "loggers", "points", "by_reach")


@dataclass
class Downloads:
    """The files of one gauge, in a folder named after it. Its methods give keys of the study's tables."""

    gauge: str
    folder: Path
    server: str | None
    remarks: Remarks
    reaches: gpd.GeoDataFrame | None = None  # unless the map is the user's own
    temperature: Path | None = None  # likewise

    def complete(self, lines: Document, water: Document) -> None:
        """Add to the study's [network] and [temperature.typical] what the user did not give."""
        if "path" not in water and (stray := [key for key in _OF_OWN_FILE if key in water]):
            cause = f"options for your own temperature file are given ({listing(stray)}), but no such file."
            raise InputError(cause, "Add --temperature FILE, or leave them out.")
        if "path" not in lines:
            lines["path"] = self._kept("flowlines.gpkg", "USGS for the flowlines above it", self._flowlines)
            self.reaches = gpd.read_file(lines["path"])
            if "barriers" not in lines:
                warning = "The map shows no falls or dams, so fish use all of it. Give them with --barriers."
                self.remarks.warn("no_barriers", warning, "answer")
        if "exit" not in lines:
            lines["exit"] = self._exit()
        if "path" not in water:
            water |= self._water() | water
        if self.reaches is not None and "loggers" in water and "summer_means" not in water:
            for path in self._summer_means(self.reaches):
                lines["join"], water["summer_means"] = [*lines.get("join", ()), path], norwest.COLUMN

    def no_temperature(self, cause: str) -> InputError:
        return InputError(
            f"USGS has no usable daily water temperature at {self.gauge} or above it{cause}",
            "Run the command again with --temperature and a logger's file, and with --loggers for its place "
            f"if you can. What was fetched is kept in {self.folder}, and will not be fetched again.",
        )

    def best_year(self, years: Sequence[int], start: str, network: Network, water: Document) -> int:
        """The latest of these; but first one with temperature on a large stream, and then one with flow."""
        size_km = pd.Series(0.0, years)
        if self.temperature:
            places = read_all_places(network, checked(PlacesSpec, water["loggers"], None))
            near = (places.reach >= 0) & (places.offset_m <= FARTHEST_GAUGE_M)
            above_km = dict(zip(places.names[near], network.upstream_km[places.reach[near]], strict=True))
            for site, days in _read(self.temperature, "site", "date").groupby("site")["date"]:
                size_km = size_km.clip(above_km.get(site, 0) * is_whole(days, start, years))
        has_flow = is_whole(pd.Series(self._flows[1].index), start, years) if self._flows else size_km < 0
        return max(years, key=lambda year: (size_km[year] >= size_km.max() / 2, has_flow[year], year))

    def flow(self, year: int) -> Flow | None:
        if self._flows is None:
            return None
        path, daily = self._flows
        if (flow := Flow({"path": path}, daily, 1.0)).bankfull(year):
            return flow
        self.without_flow(
            f"{path.name} has floods in too few whole years to tell bankfull flow. If you know it, add "
            "[flow.typical] with path and bankfull."
        )
        return None

    def without_flow(self, cause: str) -> None:
        self.remarks.warn("no_flow", f"The study has no flow, so floods kill no eggs: {cause}", "answer")

    def remark_on_age(self, year: int) -> None:
        if self.temperature and date.today().year - year > OLD_YEARS:
            warning = f"The gauges' temperatures are those of {year}. The river may have warmed since."
            self.remarks.warn("old_temperatures", warning, "answer")

    def _kept(self, name: str, asking: str, fetch: Callable[[Remarks], pd.DataFrame]) -> Path:
        """A download's file. Its warnings are kept beside it, since they hold for every study made of it."""
        path, found = self.folder / name, Remarks()
        doubts = path.with_name(f"{path.stem}-warnings.txt")
        if path.exists():
            found.note("fetched_earlier", f"it was fetched earlier. {_FETCH_AGAIN}")
            for line in doubts.read_text("utf-8", "replace").splitlines() if doubts.is_file() else ():
                found.warn("doubt_when_fetched", line)
        else:
            say(f"{self.gauge}: asking {asking}.")
            table = fetch(found)
            with new_file(path, keep_changed=False) as draft:
                if isinstance(table, gpd.GeoDataFrame):
                    write_layer(table, draft, path.stem)
                else:
                    write_csv(table, draft)
                if found.warnings:
                    doubts.write_text("\n".join(found.warnings), encoding="utf-8")
                else:
                    doubts.unlink(missing_ok=True)
        self.remarks.add(found, name)
        return path

    def _flowlines(self, remarks: Remarks) -> pd.DataFrame:
        found = fetch_network(self.gauge, server=self.server)
        remarks.add(found.remarks)
        return found.reaches

    @cached_property
    def _gauges(self) -> tuple[Path, pd.DataFrame]:
        asking = "USGS for the gauges above it"
        path = self._kept("gauges.csv", asking, lambda _: gauges_above(self.gauge, self.reaches, self.server))
        gauges = _read(path, "site", "longitude", "latitude").drop_duplicates("site").set_index("site")
        if self.gauge not in gauges.index:
            raise InputError(f"{self.gauge} itself is missing.", _FETCH_AGAIN, file=path)
        return path, gauges

    def _exit(self) -> list[float]:
        place = shapely.Point(self._gauges[1].loc[self.gauge, ["longitude", "latitude"]].to_numpy(float))
        if self.reaches is not None:
            # At the very foot of the outlet it would not be cut, and fish would leave at its top.
            outlet = self.reaches.loc[self.reaches["hydroseq"].idxmin()]
            lowest = max(0.5, 1 - 1.5 * CUT_BEYOND_KM / max(outlet["lengthkm"], CUT_BEYOND_KM))
            if outlet.geometry.project(place, normalized=True) > lowest:
                place = outlet.geometry.interpolate(lowest, normalized=True)
        return [round(place.x, 6), round(place.y, 6)]

    def _water(self) -> Document:
        places, gauges = self._gauges

        def fetch(remarks: Remarks) -> pd.DataFrame:
            table = daily_temperatures(gauges.index.tolist(), self.server, remarks)
            if table.empty:
                raise self.no_temperature(" ".join([".", *remarks.warnings]))
            return table

        self.temperature = self._kept("temperature.csv", "USGS for their water temperature", fetch)
        sites = _read(self.temperature, "site")["site"].unique().tolist()
        loggers = {"path": places, "columns": {"name": "site"}, "where": {"site": sites}}
        return {
            "path": self.temperature,
            "loggers": loggers | {"max_offset_m": FARTHEST_GAUGE_M},
            "note": f"Daily water temperature at {listing(sites, 5)}. {CREDIT}",
        }

    def _summer_means(self, reaches: gpd.GeoDataFrame) -> list[Path]:
        """Their file, or none."""
        asking = "the Forest Service for NorWeST's August means"
        try:
            path = self._kept("norwest.csv", asking, lambda _: norwest.august_means(reaches, self.server))
        except ServiceError as error:
            warning = f"NorWeST's August means were not fetched: {error.cause}. The loggers alone are mapped."
            self.remarks.warn("norwest_failed", f"{warning} To try again, add --overwrite.", "answer")
            return []
        # A channel's width goes with the root of the area that it drains.
        area = reaches["lengthkm"] * reaches["totdasqkm"].clip(0) ** 0.5
        known = _read(path, "comid", norwest.COLUMN)["comid"]
        share = area[reaches["comid"].isin(known)].sum() / area.sum()
        said = f"NorWeST's modelled August means cover {100 * share:.0f} % of the channel"
        if share < LEAST_NORWEST:
            self.remarks.note("no_norwest", f"{said}, and are not used. They are for the western US.")
            return []
        self.remarks.note("norwest", f"{said}, and set its warm and cool places. Source: US Forest Service.")
        return [path]

    @cached_property
    def _flows(self) -> tuple[Path, pd.Series[float]] | None:
        def fetch(remarks: Remarks) -> pd.DataFrame:
            found = fetch_flow(self.gauge, server=self.server)
            remarks.add(found.remarks)
            return found.table

        try:
            path = self._kept("flow.csv", "USGS for its flow", fetch)
        except ServiceError as error:
            self.without_flow(f"{error.cause}. {error.remedy}; run the command with --overwrite.")
            return None
        except InputError as error:
            self.without_flow(error.cause)
            return None
        return path, _read(path, "date", FLOW.column).set_index("date")[FLOW.column]


def _read(path: Path, *columns: str) -> pd.DataFrame:
    """The rows of a kept file that have these columns filled. A user may have edited it."""
    try:
        table = pd.read_csv(path, usecols=list(columns)).dropna()
        kinds = {name: float for name in columns if name not in ("site", "date")}
        return table.astype(kinds).assign(**{n: pd.to_datetime(table[n]) for n in columns if n == "date"})
    except ValueError as error:
        raise InputError(
            "this download has been changed, and cannot be read.", _FETCH_AGAIN, file=path
        ) from error
