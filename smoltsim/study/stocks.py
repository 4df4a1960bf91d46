"""Each scenario's species with their files read, and what the river settles where a study is silent."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.remarks import Remarks
from fielddata.words import listing
from ibm import (
    SPECIES,
    STANDARD_SPECIES,
    STEPS_PER_DAY,
    Floats,
    Indexes,
    Role,
    Rules,
    Sites,
    first_spawning_day,
    with_predators_counted,
)
from smoltsim.core.config import Document
from smoltsim.study.bass_survey import as_survey
from smoltsim.study.river import River
from smoltsim.study.scenario import Scenario, Stock
from smoltsim.study.schema.species import SPAWNERS_PER_REDD, CountFile
from smoltsim.study.schema.study import Settings, role_of
from thermal.regime import Celsius, Regime

DAYS = 365
PAPER_BASS_AGENTS = 500


def read_stocks(
    settings: Settings, scenarios: Iterable[str], river: River, remarks: Remarks
) -> dict[str, list[Stock]]:
    """Luck goes by a species' place in the list, so a missing predator's place is held for later ones."""
    stocks, files = {}, dict[tuple[Any, ...], Any]()
    for name in scenarios:
        tables = ["salmon", *settings.predator_keys()]
        while settings.species_of(name, tables[-1]) is None:
            tables.pop()
        stocks[name] = [_stock(settings, name, table, river, files, remarks) for table in tables]
    return stocks


def _stock(
    settings: Settings, scenario: str, table: str, river: River, files: dict[Any, Any], remarks: Remarks
) -> Stock:
    """What cannot be read is left out of it, and is a problem of `remarks`. Scenarios share `files`."""
    given, (common, own) = settings.species_of(scenario, table), settings.tables_of(scenario, table)
    role, predator, rules = role_of(table), table.partition(".")[2], settings.rules_of(scenario)
    if given is None:
        absent = _parameters(common.given() if common else {}) | {"fish": 0}
        return Stock(role, rules, absent, frozenset({"fish", "sites"}), river.exit, predator=predator)
    own_keys = frozenset(own.given() if own else ())
    if "spawners" in given and not isinstance(given["spawners"], CountFile):  # else its table was refused
        given, own_keys = (
            _as_redds(given, remarks),
            own_keys | ({"redds"} if "spawners" in own_keys else set()),
        )

    def read(key: str, how: Callable[..., Any], **options: Any) -> Any:
        dotted = f"scenarios.{scenario}.{table}.{key}" if key in own_keys else f"{table}.{key}"
        if (file := (dotted, *options.values())) not in files:
            files[file] = None
            with remarks.collecting():
                files[file] = how(given.get(key), dotted, **options)
                remarks.add(files[file].remarks, dotted)
        return files[file]

    in_range = read("range", river.range)
    # By the paper's rules, sites beside a number are read as they always were.
    is_survey = role == "bass" and (rules == "standard" or "fish" not in given)
    places = read("sites", river.places, of_predators=is_survey) if "sites" in given else None
    ration = read("ration", river.values, high=1.0) if "ration" in given else None
    marked, sites, dates, survey = in_range.mask if in_range else river.accessible, None, None, None
    has_no_lower_end = "range" not in given or (in_range and "upper_limits" in in_range.remarks)
    if is_survey and has_no_lower_end and (marked & ~river.exit).any():
        marked = marked & ~river.exit  # or a count of them would be spread over all the map below the trap
    site_years = None
    if "sites" not in given and (role == "salmon" or (rules != "standard" and "fish" in given)):
        note = f"{table}.sites is not given, so the {predator or role} start spread evenly over their range."
        remarks.note("spread_evenly", note)
    if places is not None:
        sites = Sites(places.reach, places.ratio, places.weight)
    if places is not None and role == "salmon" and places.dates is not None:
        dates = list(places.dates.strftime("%m-%d").fillna(""))
        note = "eggs are laid on their site's date, in place of the spawning window."
        remarks.note("dated_sites", note, where="salmon.sites")
        is_by_year = rules == "standard" and not given["sites"].pool_years
        if is_by_year and isinstance(counts := given.get("redds", given.get("fish")), dict):
            site_years = _site_years(places.dates, settings.start, list(counts), remarks)
    if places is not None and is_survey:
        survey, note = as_survey(places, river.network, "fish" in given)
        remarks.note("survey", note, where=f"{table}.sites")
    if survey is not None:
        sites, marked = None, marked | (survey.values > 0)
        if survey.kind != "sightings" and (given.get("established") or given.get("per_ha")):
            cause = "the survey gives their density, and so does established or per_ha."
            remarks.problems.append(InputError(cause, "Give one of them.", where=table))
    _warn_of_other_species(table, role, given.get("species"), rules, remarks)
    food = None if ration is None else ration.values
    stock = Stock(role, rules, _parameters(given), own_keys, marked, sites, dates, food, predator, survey)
    return replace(stock, site_years=site_years)


def _as_redds(given: Document, remarks: Remarks) -> Document:
    given = dict(given)
    spawners, per_redd = given.pop("spawners"), given.pop("spawners_per_redd", SPAWNERS_PER_REDD)
    note = f"{per_redd:g} spawners, of both sexes, make one redd (salmon.spawners_per_redd)."
    remarks.note("spawners_as_redds", note, where="salmon.spawners")
    if isinstance(spawners, dict):
        return given | {"redds": {year: count / per_redd for year, count in spawners.items()}}
    return given | {"redds": spawners / per_redd}


def _site_years(dates: pd.DatetimeIndex, start: str, broods: list[int], remarks: Remarks) -> Indexes | None:
    """A survey of one year serves every brood."""
    years = pd.Series(dates.year - (dates.strftime("%m-%d").fillna("") < start))
    if years.nunique() < 2:
        return None
    note = "each brood has the places and dates of its own year."
    if lacking := [year for year in broods if year not in years.to_numpy()]:
        note += f" Those of {listing(lacking, 20)} have none, and take those of all years together."
    remarks.note("sites_by_year", note, where="salmon.sites")
    return (years.fillna(0) - broods[0]).to_numpy(np.intp)


def _parameters(given: Document) -> Document:
    return {key: value for key, value in given.items() if key not in ("sites", "range", "ration", "note")}


def _warn_of_other_species(table: str, role: Role, species: Any, rules: Rules, remarks: Remarks) -> None:
    usual = next(iter(SPECIES[role]))
    if not species or species == usual:
        return
    preset = SPECIES[role].get(species)
    own = f"Its bioenergetics are those of {preset.source}. " if preset else ""
    if rules == "standard" and species in STANDARD_SPECIES:
        own += f"It has more values of its own ({STANDARD_SPECIES[species].source}). "
    warning = (
        f"{table}.species is {species}. {own}All else that the study does not set (movement, food, survival, "
        f"{'timing' if role == 'salmon' else 'size and attacks'}) is taken from {usual}."
    )
    remarks.warn("other_species", warning, "answer")


def usual_year(regime: Regime, broods: int) -> Celsius:
    """Day × reach: the mean over the broods' years."""
    total = np.zeros((DAYS, regime.temperature_c.shape[1]), np.float32)
    for year in range(broods):
        steps = regime.temperature_c[int(year * 365.25) * STEPS_PER_DAY :][: DAYS * STEPS_PER_DAY]
        total += steps.reshape(DAYS, STEPS_PER_DAY, -1).mean(axis=1)
    return (total / np.float32(broods)).take(regime.column, axis=1)


def anomaly_c(regime: Regime, broods: int) -> Floats:
    """By day: how much warmer the loggers were in the broods' years than in all those of their record."""
    if (logged_c := regime.logged_c) is None:
        return np.zeros(DAYS)
    first, dates = regime.times[0].normalize(), pd.DatetimeIndex(logged_c.index)
    above_c = logged_c - logged_c.groupby([dates.month, dates.day]).transform("mean")
    days = [first + pd.Timedelta(days=int(year * 365.25)) for year in range(broods)]
    by_day_c = above_c.mean(axis=1).fillna(0)
    return np.mean([by_day_c.reindex(pd.date_range(day, periods=DAYS), fill_value=0) for day in days], axis=0)


def with_season(
    scenario: Scenario,
    usual_c: Celsius,
    above_c: Floats,
    latitude: float | None,
    reference: str,
    remarks: Remarks,
) -> Scenario:
    """Spawning is dated once, from the reference water, so that a warmer scenario cannot dodge its heat.

    That is without its anomaly, `above_c`: one autumn's weather moves the date by weeks, and a run by days.
    """
    salmon, *predators = scenario.stocks
    if salmon.sites is None:
        weight = scenario.reaches.length_km * salmon.marked
    else:
        weight = np.bincount(salmon.sites.reach, salmon.sites.weight, len(salmon.marked)).astype(float)
    values = salmon.values()
    day = first_spawning_day(usual_c @ (weight / weight.sum()) - above_c, values)
    settled: dict[str, float | str] = {
        "spawn_start": f"{scenario.calendar.first_date + dt.timedelta(day):%m-%d}"
    }
    settled |= {} if latitude is None else {"latitude": float(round(latitude))}
    if "spawn_start" not in salmon.given and not all(salmon.site_dates or [""]):
        note = (
            f"salmon.spawn_start is not given, so spawning starts on {settled['spawn_start']} in every "
            f"scenario, and peaks near the first autumn week below {values['spawn_below_c']:g} °C in "
            f'the mean year of "{reference}" (or the coolest week). Give the dates of your spawning surveys.'
        )
        remarks.note("spawning_dated", note, "answer")
    return replace(scenario, stocks=[replace(salmon, settled=settled), *predators], usual_c=usual_c)


def with_bass_placed(scenario: Scenario) -> Scenario:
    """The paper's rules need a number of bass. With none, they get those that the `standard` rules would."""
    stocks = list(scenario.stocks)
    for kind, stock in enumerate(scenario.stocks):
        if stock.role == "bass" and "fish" not in stock.given:
            pair = [
                Stock("salmon", "standard", {"fish": 0}, frozenset(), stock.marked),
                replace(stock, rules="standard"),
            ]
            alone = replace(scenario, rules="standard", stocks=pair, points=None)
            home = with_predators_counted(alone.model())[1][1]
            fish, reach = round(float(home.sum())), np.flatnonzero(home)
            along = (np.arange(10) + 0.5) / 10
            sites = Sites(np.repeat(reach, 10), np.tile(along, len(reach)), np.repeat(home[reach], 10))
            numbers = {"fish_per_agent": max(fish / PAPER_BASS_AGENTS, 1), **stock.given, "fish": fish}
            stocks[kind] = replace(stock, given=numbers, sites=stock.sites or (sites if fish else None))
    return replace(scenario, stocks=stocks)
