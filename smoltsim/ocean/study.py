"""From an ocean study's tidy tables to its arrays, with every name and cell checked against the others."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fielddata import tidy_table
from fielddata.errors import InputError
from fielddata.remarks import Remarks
from fielddata.tables import Table
from fielddata.tidy_table import find_table, once, open_table, refuse, within
from fielddata.words import listing, year_ranges
from smoltsim.core.config import OCEAN_STUDY, Changes, open_study
from smoltsim.ocean.design import (
    FALL,
    SEASON_CLASS,
    SEASONS,
    SIZE_LIMITED,
    SUMMER,
    TRAWL,
    Design,
    Labels,
    Outlook,
    release_broods,
)
from smoltsim.ocean.holdout import scored_rows
from smoltsim.ocean.schema import OceanFile, Options

REQUIRED = (
    *("regions", "stocks", "river_distance", "escapement", "steps", "gears", "fleets"),
    *("releases", "recoveries", "sampling", "effort"),
)
YEARS = (1900, 2300)
COOL_KNOTS, WARM_KNOTS = 4, 8
LEAST_KNOT_SPACING = 1.5  # a short coast gets fewer knots: closer ones could not be told apart
LARGEST_ANOMALY_C = 8.0
HELD_OUT_SHARE, LEAST_TRAINING_BROODS = 0.2, 3


class OceanStudy(NamedTuple):
    path: Path
    name: str
    note: str
    options: Options
    design: Design
    labels: Labels
    training: Design | None  # the design with its last broods held out
    outlook: Outlook
    remarks: Remarks


def load_study(path: str | Path, changes: Changes | None = None) -> OceanStudy:
    opened = open_study(path, OCEAN_STUDY, OceanFile, changes)
    path, file = opened.path, opened.settings
    options, remarks = file.ocean, Remarks(files=[path])
    needed = (*REQUIRED, "sst_anomalies") if options.temperature else REQUIRED
    if missing := [f"{name}.csv" for name in needed if not find_table(options.tables, name)]:
        remedy = "ocean.tables names their folder. `smoltsim example ocean DIR` writes a set to copy from."
        raise InputError(f"these tables are missing: {listing(missing, 20)}.", remedy, file=options.tables)
    design, labels = _Reader(options, remarks).read()

    def optional(name: str, read: Any) -> Any:
        found = find_table(options.tables, name)
        return read(found, labels, remarks) if found else None

    outlook = Outlook(
        optional("sst_projections", read_temperatures),
        optional("abundance", read_abundance),
        optional("sst_climatology", _read_summer_means) or [],
    )
    training = _training(options, design, np.array(labels.broods), remarks, path)
    return OceanStudy(path, file.name, file.note, options, design, labels, training, outlook, remarks)


def _training(
    options: Options, design: Design, broods: np.ndarray, remarks: Remarks, path: Path
) -> Design | None:
    if not (options.holdout and options.temperature):
        return None
    first = options.holdout_from or broods[-max(1, round(HELD_OUT_SHARE * len(broods)))]
    training = design._replace(included=(broods[release_broods(design)] < first).astype(float))
    if np.count_nonzero(broods < first) >= LEAST_TRAINING_BROODS and scored_rows(training).any():
        return training
    cause = (
        f"broods from {first} cannot be held out: the test needs {LEAST_TRAINING_BROODS} broods before "
        f"them, and recoveries of theirs under known effort. The broods are {year_ranges(broods)}."
    )
    if options.holdout_from:
        raise InputError(cause, "Choose another year.", file=path, where="ocean.holdout_from")
    remarks.warn("no_holdout", f"There is no held-out test, because {cause}", "answer")
    return None


class _Reader:
    """Gathers the fields of a Design and its Labels, table by table."""

    def __init__(self, options: Options, remarks: Remarks) -> None:
        self.options, self.remarks = options, remarks
        self.arrays: dict[str, Any] = {}
        self.names: dict[str, Any] = {}

    def read(self) -> tuple[Design, Labels]:
        southmost, step_times = self.regions(), self.steps()
        self.stocks(southmost)
        releases, pool = self.releases(step_times), self.gears()
        self.shape = (len(self.arrays["decade"]), len(self.names["regions"]), len(self.names["gears"]))
        fished = self.effort(pool)
        self.size_limits(fished)
        self.recoveries(releases, self.sampling(fished), fished)
        self.temperature()
        extended = np.ones(int(self.options.observation == "nb"))
        return Design(**self.arrays, extended=extended), Labels(**self.names)

    def open(self, name: str) -> Table:
        path = find_table(self.options.tables, name)
        assert path
        return open_table(path, self.remarks)

    def places(self, table: Table, column: str) -> np.ndarray:
        known = self.names[f"{column}s"]
        return tidy_table.places(table, column, known, f"a {column} of the {column}s table")

    def cells(self, table: Table, *more: str) -> tuple[np.ndarray, ...]:
        """Each row's time, region and `more`."""
        time = (tidy_table.whole(table, "year", *YEARS) - self.names["first_year"]) * len(SEASONS)
        return time + _seasons(table), *(self.places(table, column) for column in ("region", *more))

    def at_sea(self, table: Table, *more: str, repeats: bool = False) -> tuple[Table, tuple[np.ndarray, ...]]:
        """The rows from when tagged fish are at sea, and their cells."""
        cell = self.cells(table, *more)
        inside = (cell[0] >= 0) & (cell[0] < self.shape[0])
        table, cell = table.subset(inside), tuple(each[inside] for each in cell)
        if not repeats:
            once(table, dict(zip(("year", "season", "region", *more), (cell[0], *cell), strict=True)))
        return table, cell

    def years(self, times: np.ndarray) -> list[int]:
        return np.unique(self.names["first_year"] + times // len(SEASONS)).tolist()

    def warn_of_years(self, code: str, table: Table, times: np.ndarray, consequence: str) -> None:
        if years := self.years(times):
            text = f"there are no rows for {year_ranges(years)}, when tagged fish were at sea. {consequence}"
            self.remarks.warn(code, text, where=table.path.name, years=years)

    def regions(self) -> np.ndarray:
        table = self.open("regions")
        names = tidy_table.names(table, "region")
        position = tidy_table.numbers(table, "coast_position", blanks=True)
        coastal = ~np.isnan(position)
        gaps = np.diff(np.sort(position[coastal]))
        if not len(gaps) or gaps.min() < 1 or np.median(gaps) > 2 or gaps.max() > len(names):
            cause = "coast_position does not count two or more regions along the coast, each once."
            remedy = "Number them 1, 2, 3… from the south, and leave it blank for inland seas."
            raise InputError(cause, remedy, file=table.path)
        if not coastal.all():
            self.remarks.note("inland", f"Taken as off the open coast: {listing(np.array(names)[~coastal])}.")
        low, high = np.nanmin(position) - 0.25, np.nanmax(position) + 0.25
        most = 1 + int((high - low) / LEAST_KNOT_SPACING)
        self.arrays |= {
            "position": np.nan_to_num(position),
            "off_coast": np.eye(len(names))[:, ~coastal],
            "cool_knots": np.linspace(low, high, min(COOL_KNOTS, most)),
            "warm_knots": np.linspace(low, high, min(WARM_KNOTS, most)),
        }
        areas, in_area = _groups(table, "area" if table.find("area") else "region")
        mapped = table.find("latitude") and table.find("longitude")
        self.names |= {
            "regions": names,
            "areas": [areas[place] for place in in_area.argmax(axis=1)],
            "latitude": within(table, "latitude", -90, 90).tolist() if mapped else [],
            "longitude": within(table, "longitude", -180, 180).tolist() if mapped else [],
        }
        return np.argsort(position)[:2]

    def steps(self) -> np.ndarray:
        """Each step's time, from the spring of the brood year."""
        table = self.open("steps")
        number = tidy_table.whole(table, "step", 1, len(table))
        table = table.subset(tidy_table.grid(table, {"step": (number, np.arange(len(table)) + 1)}))
        season, age = _seasons(table), np.nan_to_num(within(table, "spawning_age", 0, 20, blanks=True))
        times = tidy_table.whole(table, "year_after_brood", 0, 20) * len(SEASONS) + season
        remedy = "Steps run spring, summer, fall, winter, and year_after_brood goes up in spring."
        skips, out_of_fall = np.diff(times, prepend=times[0] - 1) != 1, (age > 0) & (season != FALL)
        refuse(table, "season", skips, "does not follow the step before.", remedy)
        refuse(table, "spawning_age", out_of_fall, "is not in fall.", "Fish leave in fall only.")
        once(table.subset(age > 0), {"spawning_age": age[age > 0]})
        if not age[-1] or np.count_nonzero(age) < 2:
            cause = "the last step, and one before it, must have a spawning_age."
            raise InputError(cause, "End on a fall step.", file=table.path)
        self.arrays |= {
            "month": within(table, "month_at_end", 0, 240),
            "natural_mortality": _above_zero(table, "natural_mortality", 3),
            "spawning_age": age,
            "spawning_steps": np.flatnonzero(age),
        }
        return times

    def stocks(self, southmost: np.ndarray) -> None:
        table = self.open("stocks")
        stocks, regions = tidy_table.names(table, "stock"), self.names["regions"]
        self.names["stocks"] = stocks
        source = np.tile(np.arange(len(regions)), (len(stocks), 1))
        source[tidy_table.flags(table, "tie_fall_south"), southmost[0]] = southmost[1]
        self.arrays |= {"fall_source": source, "entry_fraction": within(table, "river_entry_fraction", 0, 1)}

        table = self.open("river_distance")
        rows = tidy_table.grid(table, _key(table, "stock", stocks) | _key(table, "region", regions))
        self.arrays["river_distance"] = within(table, "distance", 0, 3 * len(regions))[rows]

        table = self.open("escapement")
        ages = self.arrays["spawning_age"][self.arrays["spawning_steps"]]
        age = tidy_table.numbers(table, "age")
        refuse(table, "age", ~np.isin(age, ages), "is not a spawning_age of the steps table.", "Correct it.")
        rows = tidy_table.grid(table, _key(table, "stock", stocks) | {"age": (age, ages)})
        shares = _above_zero(table, "proportion", 1)[rows]
        totals = shares.sum(axis=1)
        if wrong := [f"{stocks[k]} ({totals[k]:.3g})" for k in np.flatnonzero(np.abs(totals - 1) > 0.02)]:
            cause = f"the proportions do not sum to 1 for {listing(wrong)}."
            raise InputError(cause, "Correct them.", file=table.path)
        self.arrays["escapement"] = shares / totals[:, None]

    def releases(self, step_times: np.ndarray) -> list[str]:
        table = self.open("releases")
        stock = self.places(table, "stock")
        if unused := [f'"{name}"' for place, name in enumerate(self.names["stocks"]) if place not in stock]:
            remedy = "Add its releases, or take it out of the stocks table."
            raise InputError(f"{unused[0]} has no release.", remedy, file=table.path)
        broods, brood = np.unique(tidy_table.whole(table, "brood_year", *YEARS), return_inverse=True)
        cohorts, cohort = np.unique(np.column_stack([stock, brood]), axis=0, return_inverse=True)
        years_to_sea = int(step_times[0]) // len(SEASONS)
        time_of = (broods - broods[0] - years_to_sea)[:, None] * len(SEASONS) + step_times
        times = np.arange(time_of.max() + 1)
        self.names |= {"broods": broods.tolist(), "first_year": int(broods[0]) + years_to_sea}
        self.arrays |= {
            "time_of": time_of,
            "season_class": np.array(SEASON_CLASS)[times % len(SEASONS)],
            "decade": times // len(SEASONS) / 10,
            "cohort_stock": cohorts[:, 0],
            "cohort_brood": cohorts[:, 1],
            "release_cohort": cohort.ravel(),
            "released": _above_zero(table, "released"),
            "included": np.ones(len(table)),
        }
        return tidy_table.names(table, "release")

    def gears(self) -> np.ndarray:
        """With their fleets. Gives gear × pool of unknown effort."""
        table = self.open("gears")
        gears = self.names["gears"] = tidy_table.names(table, "gear")
        kind = tidy_table.places(table, "vulnerability", [*SIZE_LIMITED, TRAWL], "a kind of vulnerability")
        self.names["dispersions"], self.arrays["gear_dispersion"] = _groups(table, "dispersion")
        self.names["pools"], pool = _groups(table, "unknown_effort_pool")
        self.arrays["gear_limit"] = np.eye(len(SIZE_LIMITED) + 1)[kind, :-1]
        self.arrays["release_mortality"] = within(table, "release_mortality", 0, 1)

        table = self.open("fleets")
        self.names["fleets"] = tidy_table.names(table, "fleet")
        self.names["trends"], self.arrays["fleet_trend"] = _groups(table, "trend", blanks=True)
        self.arrays["fleet_gear"] = np.eye(len(gears))[self.places(table, "gear")]
        self.arrays["log_q_mean"] = within(table, "log_q_mean", -40, 0)
        self.arrays["log_q_sd"] = _above_zero(table, "log_q_sd")
        return pool

    def effort(self, pool: np.ndarray) -> np.ndarray:
        """Gives time × region × gear: whether anybody fished."""
        table, cell = self.at_sea(self.open("effort"), "gear", repeats=True)
        effort = within(table, "effort", 0, blanks=True)
        known = ~np.isnan(effort)
        measured, (time, region, gear) = table.subset(known), (each[known] for each in cell)
        fleet = self.places(measured, "fleet")
        stray = self.arrays["fleet_gear"][fleet, gear] == 0
        refuse(measured, "gear", stray, "is not this fleet's gear in the fleets table.", "Correct one.")
        once(measured, {"year": time, "season": time, "region": region, "fleet": fleet}, "Add them up.")
        weight = within(measured, "weight", 0, blanks=True) if table.find("weight") else 1.0
        self.arrays["effort"] = np.zeros((*self.shape[:2], len(self.names["fleets"])))
        self.arrays["effort"][time, region, fleet] = effort[known] * np.nan_to_num(weight, nan=1.0)
        fished = self.arrays["effort"] @ self.arrays["fleet_gear"] > 0
        cause = "is blank (unknown effort), but another row gives effort for its time, region and gear."
        refuse(table, "effort", ~known & fished[cell], cause, "Keep one of them.")
        unknown = np.zeros(self.shape, dtype=bool)
        unknown[tuple(each[~known] for each in cell)] = True
        self.arrays["unknown_slot"] = unknown * np.cumsum(unknown).reshape(self.shape)
        self.arrays["unknown_pool"] = pool[np.nonzero(unknown)[2]]
        idle = np.setdiff1d(self.arrays["time_of"] // len(SEASONS), cell[0] // len(SEASONS)) * len(SEASONS)
        self.warn_of_years("no_effort", table, idle, "No fishing is assumed then.")
        return fished | unknown

    def size_limits(self, fished: np.ndarray) -> None:
        self.arrays["min_size_in"] = np.zeros(self.shape)
        if not find_table(self.options.tables, "size_limits"):
            self.remarks.note(
                "no_size_limits", "There is no size_limits table, so fisheries keep fish of all sizes."
            )
            return
        table, cell = self.at_sea(self.open("size_limits"), "gear")
        self.arrays["min_size_in"][cell] = np.nan_to_num(within(table, "min_size_in", 0, 40, blanks=True))
        lacking = fished & self.arrays["gear_limit"].any(axis=1)
        lacking[cell] = False
        text = "No size limit is assumed then. Give a row wherever there is effort, with 0 for no limit."
        self.warn_of_years("no_size_limit", table, np.nonzero(lacking)[0], text)

    def sampling(self, fished: np.ndarray) -> np.ndarray:
        table, cell = self.at_sea(self.open("sampling"), "gear")
        sampled = np.zeros(self.shape)
        sampled[cell] = within(table, "fraction", 0, 1)
        region, gear = np.nonzero(sampled.any(axis=0))
        self.arrays |= {"fishery_region": region, "fishery_gear": gear, "sampled": sampled[:, region, gear]}
        if unseen := listing(np.array(self.names["regions"])[~(sampled * fished).any(axis=(0, 2))]):
            text = f"No catch was sampled for tags in {unseen}, so the shares there are not based on data."
            self.remarks.warn("unsampled_region", text, "answer")
        return sampled > 0

    def recoveries(self, releases: list[str], sampled: np.ndarray, fished: np.ndarray) -> None:
        table = self.open("recoveries")
        table = table.subset(within(table, "catch", 0) > 0)
        if not len(table):
            raise InputError("every catch is 0.", "The model needs recoveries.", file=table.path)
        remedy = "Add the release to that table, or take out its recoveries."
        release = tidy_table.places(table, "release", releases, "a release of the releases table", remedy)
        cell = time, region, gear = self.cells(table, "gear")
        cohort, time_of = self.arrays["release_cohort"][release], self.arrays["time_of"]
        step = time - time_of[self.arrays["cohort_brood"][cohort], 0]
        cause = "is outside the seasons for which the steps table follows this release."
        remedy = "Check the year (a winter carries the year of its November), or take the row out."
        refuse(table, "year", (step < 0) | (step >= time_of.shape[1]), cause, remedy)
        keys = {"year": time, "season": time, "region": region, "gear": gear}
        for covered, name, remedy in (
            (sampled, "sampling", "Add it there."),
            (fished, "effort", "Add it there, with blank effort if its size is unknown."),
        ):
            where = tidy_table.described(table, int(np.argmin(covered[cell])), *keys)
            refuse(table, None, ~covered[cell], f"the {name} table has no {name} for {where}.", remedy)
        once(table, {"release": release, **keys}, "Add their catches up in one row.")
        catch, released = tidy_table.numbers(table, "catch"), self.arrays["released"]
        excess = (np.bincount(release, catch, len(released)) > released)[release]
        refuse(table, "release", excess, "has more fish caught than released.", "Give both in single fish.")
        fishery = np.cumsum(sampled.any(axis=0)).reshape(self.shape[1:]) - 1
        self.arrays |= {
            "recovery_release": release,
            "recovery_step": step,
            "recovery_fishery": fishery[region, gear],
            "recovery_catch": catch,
        }
        counts = np.bincount(self.arrays["cohort_stock"][cohort], minlength=len(self.names["stocks"]))
        if few := [f"{self.names['stocks'][k]} ({counts[k]})" for k in np.flatnonzero(counts < 100)]:
            text = f"There are under 100 rows of recoveries for {listing(few)}: expect rough estimates."
            self.remarks.warn("few_recoveries", text, "answer")

    def temperature(self) -> None:
        self.arrays["anomaly_c"] = np.zeros(self.shape[:2])
        if not self.options.temperature:
            return
        table = self.open("sst_anomalies")
        measured = ~np.isnan(tidy_table.numbers(table, "anomaly_c", blanks=True))
        table, cell = self.at_sea(table.subset(measured))
        if not len(table):
            cause = f"there is no anomaly for {year_ranges(self.years(self.arrays['time_of']))}."
            raise InputError(cause, "Add those years, when the fish were at sea.", file=table.path)
        self.arrays["anomaly_c"][cell] = _anomalies(table)
        times = np.arange(self.shape[0])
        season = times % len(SEASONS)
        covered = np.isin(season, season[cell[0]])
        lacking = np.outer(covered & np.isin(times, self.arrays["time_of"]), np.ones(self.shape[1], bool))
        lacking[cell] = False
        time, region = np.nonzero(lacking & ((times >= cell[0].min()) & (times <= cell[0].max()))[:, None])
        if len(time) and self.options.missing_temperature == "refuse":
            years = self.years(time)
            raise InputError(
                f"anomalies are missing for {year_ranges(years)}; the first gap is "
                f'{SEASONS[season[time[0]]]} {years[0]} in "{self.names["regions"][region[0]]}".',
                'Add them, or put missing_temperature = "zero" under [ocean] to take them as average.',
                file=table.path,
            )
        self.warn_of_years("no_anomaly", table, np.nonzero(lacking)[0], "They are taken as average (0 °C).")
        if absent := [SEASONS[k] for k in np.unique(season[~covered])]:
            say = self.remarks.note if absent == ["winter"] else self.remarks.warn
            text = f"there are no {' or '.join(absent)} rows, so temperature plays no part then."
            say("season_without_anomalies", text, where=table.path.name)


def read_temperatures(path: Path, labels: Labels, remarks: Remarks) -> pd.DataFrame:
    table = open_table(path, remarks)
    if table.find("season") and not (summer := _seasons(table) == SUMMER).all():
        if not summer.any():
            raise InputError("there are no summer rows.", "Projections are of summer.", file=path)
        text = f"only summer is projected, so {(~summer).sum():,} other rows are not used."
        remarks.warn("only_summer", text, where=path.name)
        table = table.subset(summer)
    scenario = tidy_table.texts(table, "scenario") if table.find("scenario") else path.name.partition(".")[0]
    rows, cases = pd.DataFrame({"scenario": scenario, **_year_and_basis(table)}), []
    for (name, year), group in rows.groupby(["scenario", "year"], sort=False):
        part = table.subset(group.index.to_numpy())
        keys = {"scenario": (group.scenario.to_numpy(), np.array([name]))}
        keys |= {"year": (group.year.to_numpy(), np.array([year]))} if year else {}
        anomaly = _anomalies(part)[tidy_table.grid(part, keys | _key(part, "region", labels.regions)).ravel()]
        cases.append((name, year, "; ".join(filter(None, group.basis.unique())), anomaly.tolist()))
    found = pd.DataFrame(cases, columns=["scenario", "year", "basis", "anomaly_c"])
    return found.iloc[np.lexsort((found.year, pd.factorize(found.scenario)[0]))].reset_index(drop=True)


def read_abundance(path: Path, labels: Labels, remarks: Remarks) -> pd.DataFrame:
    table = open_table(path, remarks)
    stock, adults = _key(table, "stock", labels.stocks)["stock"][0], within(table, "adults", 0)
    if not adults.any():
        raise InputError("every abundance is 0.", "Give each stock's maturing fish at sea.", file=path)
    found = pd.DataFrame({"stock": stock, "adults": adults, **_year_and_basis(table)})
    keys = ["stock", "year"] if table.find("year") else ["stock"]
    tidy_table.grid(table, {key: (found[key].to_numpy(), np.asarray(found[key].unique())) for key in keys})
    return found[["stock", "year", "adults", "basis"]]


def _read_summer_means(path: Path, labels: Labels, remarks: Remarks) -> list[float]:
    table = open_table(path, remarks)
    table = table.subset(_seasons(table) == SUMMER)
    rows = tidy_table.grid(table, _key(table, "region", labels.regions))
    return within(table, "mean_c", -2, 32)[rows].tolist()


def _year_and_basis(table: Table) -> dict[str, np.ndarray | str]:
    year = tidy_table.whole(table, "year", *YEARS) if table.find("year") else np.zeros(len(table), np.int64)
    basis = tidy_table.texts(table, "basis", blanks=True) if table.find("basis") else ""
    return {"year": year, "basis": basis}


def _key(table: Table, column: str, names: Sequence[str]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """A column of names, as a key of `tidy_table.grid`."""
    known = np.array(names)
    return {column: (known[tidy_table.places(table, column, names, f"a {column} of the study")], known)}


def _groups(table: Table, column: str, blanks: bool = False) -> tuple[list[str], np.ndarray]:
    """The distinct names in a column, whatever their case, and rows × names of 0 and 1."""
    texts = tidy_table.texts(table, column, blanks=blanks)
    keys = np.array([text.casefold() for text in texts])
    firsts = [int(np.argmax(keys == key)) for key in dict.fromkeys(keys) if key]
    return texts[firsts].tolist(), (keys[:, None] == keys[firsts]).astype(float)


def _seasons(table: Table) -> np.ndarray:
    found = tidy_table.places(table, "season", [*SEASONS, "autumn"], "a season")
    return np.where(found == len(SEASONS), FALL, found)


def _above_zero(table: Table, column: str, high: float = np.inf) -> np.ndarray:
    tidy_table.positive(table, column)
    return within(table, column, 0, high)


def _anomalies(table: Table) -> np.ndarray:
    values = tidy_table.numbers(table, "anomaly_c")
    remedy = "Give °C above or below that region and season's long-term mean, not the temperature itself."
    refuse(table, "anomaly_c", np.abs(values) > LARGEST_ANOMALY_C, "is too large for an anomaly.", remedy)
    return values
