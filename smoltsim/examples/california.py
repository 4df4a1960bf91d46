"""Clear Creek and the upper Sacramento River, from prepared tables. None of them is kept here."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from fielddata.export import write_csv
from smoltsim.core.geopackage import write_layer
from smoltsim.examples.pinned_files import pinned_files
from smoltsim.examples.recipe import Recipe, write_study
from smoltsim.examples.sacramento_tables import write_tables

CLEAR_CREEK = (
    "Clear Creek's traps and surveys are the U.S. Fish and Wildlife Service's (edi.1509 and edi.1865, "
    "CC BY 4.0), compiled by FlowWest in SRJPEdata. Fall-run adults are from GrandTab, and flow from USGS."
)
SACRAMENTO = (
    "The Sacramento's data are of the U.S. Fish and Wildlife Service, NOAA Fisheries and the state, "
    "compiled by the Bureau of Reclamation, UC Davis and FlowWest. Ask before passing them on."
)
NO_DOWNLOAD = "Its tables were compiled from several publishers' files, and smoltsim cannot rebuild them"
# Those of the traps' seasons that have a logger at the trap.
BROODS = {"lower": (2001, 2023), "upper": (2003, 2023)}
UPPER_TRAP_KM = 13.2
SACRAMENTO_KM, SACRAMENTO_REACHES = 95.25, 95
# Rough wetted widths: the lines have none.
UPPER_WIDTH_M, LOWER_WIDTH_M, SACRAMENTO_WIDTH_M = 15.0, 20.0, 120.0
# Half the time between two surveys: a redd is seen some days after it was dug.
SNORKEL_LAG, FLIGHT_LAG = pd.Timedelta(days=7), pd.Timedelta(days=3)
# The ends of the aerial survey's reaches, from their river miles, in km above Red Bluff (mile 243).
SURVEYED_KM = {
    "Keswick to ACID Dam": (89.3, 95.0),
    "ACID Dam to Highway 44 Bridge": (85.3, 89.3),
    "Highway 44 Bridge to Airport Road Bridge": (66.0, 85.3),
    "Airport Road Bridge to Balls Ferry Bridge": (53.6, 66.0),
    "Balls Ferry Bridge to Battle Creek": (45.1, 53.6),
    "Battle Creek to Jellys Ferry Bridge": (38.6, 45.1),
    "Jellys Ferry Bridge to Bend Bridge": (27.7, 38.6),
}
PLACES_IN_A_REACH = 4


def write_clear_creek(folder: Path, stand_ins: Collection[str]) -> Path:
    lower, upper = folder / "upstream/clear_lower", folder / "upstream/clear_upper"
    _write_river(lower, folder, UPPER_WIDTH_M, LOWER_WIDTH_M)
    _write_water(lower, folder)
    flow = pd.read_csv(lower / "flow.csv", parse_dates=["date"])
    write_csv(flow[["date", "flow_m3s"]], folder / "flow.csv")
    # The flood of two years in three, from the peaks of water years.
    bankfull = (
        flow["flow_m3s"].groupby((flow["date"] + pd.DateOffset(months=3)).dt.year).max().quantile(1 / 3)
    )
    redds = pd.read_csv(upper / "redds.csv", parse_dates=["date"])
    redds = redds.assign(date=redds["date"] - SNORKEL_LAG, river_km=redds["km"])
    write_csv(redds[["date", "river_km", "redds"]], folder / "upper_redds.csv")
    for name, tables, count in (("upper", upper, "redds"), ("lower", lower, "adults")):
        spawners = pd.read_csv(tables / "spawners.csv").set_index("brood_year").loc[slice(*BROODS[name])]
        write_csv(spawners[count].astype("Int64").reset_index(), folder / f"{name}_spawners.csv")
        write_csv(_catch(tables, BROODS[name]), folder / f"{name}_catch.csv")
        trials = pd.read_csv(tables / "trials.csv")[["date", "release_id", "released", "recaptured"]]
        write_csv(trials, folder / f"{name}_trials.csv")
        study = folder / ("study.toml" if name == "lower" else "upper.toml")
        write_study(study, "clear_creek", trap=name, credit=CLEAR_CREEK, bankfull=round(bankfull))
    return study


def _catch(tables: Path, broods: tuple[int, int]) -> pd.DataFrame:
    """November to June, when the young of these runs pass. Each day has its week's mean length."""
    catch = pd.read_csv(tables / "catch.csv", parse_dates=["date"])
    catch = catch[catch["brood_year"].between(*broods) & ~catch["date"].dt.month.between(7, 10)]
    weekly_mm = pd.read_csv(tables / "lengths.csv", parse_dates=["week"]).groupby("week")["fl_mean"].mean()
    mondays = catch["date"] - pd.to_timedelta(catch["date"].dt.day_of_week, unit="D")
    # The cone's setting was not recorded in 2020 and part of 2021. It was at half before and after.
    cone = catch["cone"].ffill().where(catch["status"] != "not fished")
    length_mm = mondays.map(weekly_mm).where(catch["fish"] > 0)
    catch = catch.assign(count=catch["fish"].astype("Int64"), cone=cone, fork_length_mm=length_mm)
    return catch[["date", "count", "fork_length_mm", "status", "hours", "cone"]]


def write_sacramento(folder: Path, stand_ins: Collection[str]) -> Path:
    tables = folder / "upstream/sacramento_winter"
    if mapped := tables.is_dir():
        _write_river(tables, folder, SACRAMENTO_WIDTH_M, SACRAMENTO_WIDTH_M)
    else:  # the river does not branch, so a chain of reaches serves as well as its line
        write_tables(tables.parent, tables)
        ids, length_km = np.arange(SACRAMENTO_REACHES), SACRAMENTO_KM / SACRAMENTO_REACHES
        reaches = {
            "reach_id": ids + 1,
            "downstream": ids,
            "length_km": length_km,
            "width_m": SACRAMENTO_WIDTH_M,
        }
        write_csv(pd.DataFrame(reaches), folder / "river.csv")
    _write_water(tables, folder)
    spawners = pd.read_csv(tables / "spawners.csv").dropna(subset="females")
    write_csv(spawners[["brood_year", "females"]].astype(int), folder / "spawners.csv")
    names = {"fry_equivalents": "abundance", "lower90": "low", "upper90": "high", "date50": "median_date"}
    published = pd.read_csv(tables / "published.csv").rename(columns=names)
    write_csv(published[["brood_year", *names.values()]].convert_dtypes(), folder / "published.csv")
    along = (np.arange(PLACES_IN_A_REACH) + 0.5) / PLACES_IN_A_REACH
    places = [
        (name, low + share * (high - low)) for name, (low, high) in SURVEYED_KM.items() for share in along
    ]
    redds = pd.read_csv(tables / "redds.csv", parse_dates=["date"])
    redds = redds.merge(pd.DataFrame(places, columns=["reach", "river_km"]).round(2))
    redds = redds.assign(date=redds["date"] - FLIGHT_LAG, redds=redds["redds"] / PLACES_IN_A_REACH)
    write_csv(redds[["date", "river_km", "redds"]], folder / "redds.csv")
    fecundity = round(spawners["fecundity"].mean())
    return write_study(
        folder / "study.toml", "sacramento", credit=SACRAMENTO, fecundity=fecundity, mapped=mapped
    )


def _write_river(tables: Path, folder: Path, upper_width_m: float, lower_width_m: float) -> None:
    import pyogrio

    reaches = pyogrio.read_dataframe(tables / "reaches.gpkg").rename(columns={"stream": "name"})
    reaches["width_m"] = np.where(reaches["km_from"] > UPPER_TRAP_KM, upper_width_m, lower_width_m)
    write_layer(reaches[["reach_id", "name", "width_m", "geometry"]], folder / "river.gpkg", "river")


def _write_water(tables: Path, folder: Path) -> None:
    water = pd.read_csv(tables / "temperature.csv").rename(columns={"mean_c": "water_temp_c"})
    write_csv(water[["date", "site", "water_temp_c"]], folder / "temperature.csv")
    loggers = pd.read_csv(tables / "places.csv").rename(columns={"km": "river_km"})
    write_csv(loggers.loc[loggers["site"].isin(water["site"]), ["site", "river_km"]], folder / "loggers.csv")


RECIPES = {
    "clear-creek": Recipe(
        CLEAR_CREEK, write_clear_creek, pinned_files("clear_creek"), no_download=NO_DOWNLOAD
    ),
    "sacramento": Recipe(
        SACRAMENTO, write_sacramento, pinned_files("sacramento"), sources=pinned_files("sacramento_sources")
    ),
}
