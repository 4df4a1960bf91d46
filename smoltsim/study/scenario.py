"""One scenario with its files read: all that is needed to make the engine's model, for any parameters."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fielddata.errors import InputError, suggest
from ibm import (
    PARAMETERS,
    Cohort,
    Floats,
    Given,
    Indexes,
    Mask,
    Model,
    Parameter,
    Points,
    Reaches,
    Role,
    Rules,
    Sites,
    Species,
    Survey,
    Trap,
    Value,
    Values,
    conflicts,
    count_agents,
    declaration,
    drawn_value,
    uncertain_constants,
    window_names,
    with_defaults,
)
from smoltsim.core.config import Changes
from smoltsim.study.actions import Action, with_actions
from smoltsim.study.calendar import Calendar
from smoltsim.study.windows import brood_windows, window_faults

DEVIATE = "~"  # before a key: its value is a constant's draw, in standard deviations from the central value
FOLLOWERS_SHARE, MOST_FOLLOWERS = 0.25, 4000  # so many agents are enough for a brood that only crowds another
LONGEST_INCUBATION_DAYS = 330
MOST_FISH = PARAMETERS["fish"].high or 0


@dataclass(frozen=True, eq=False)
class Stock:
    """A species as the study gives it."""

    role: Role
    rules: Rules
    given: Given  # the parameters that the study sets, with `species` and `run_type`
    own: frozenset[str]  # those of them that are this scenario's alone, and that no change overrides
    marked: Mask
    sites: Sites | None = None
    site_dates: Sequence[str] | None = None  # "09-20", or "" where a site has none
    ration: Floats | None = None
    predator: str = ""  # the NAME of a [predators.NAME] table
    survey: Survey | None = None
    settled: Mapping[str, float | str] = field(default_factory=dict)  # defaults that the river decides
    site_years: Indexes | None = None  # each site's brood, from 0; those with none take all the sites

    @property
    def key(self) -> str:
        """Its table in the study."""
        return f"predators.{self.predator}" if self.predator else self.role

    @property
    def is_absent(self) -> bool:
        """It only holds a place, so that other predators keep their luck."""
        return self.given.get("fish") == 0

    def values(self, changes: Changes | None = None) -> Values:
        given, deviates = {**self.settled, **self.given}, dict[str, Any]()
        for key, value in (changes or {}).items():
            name = key.removeprefix(DEVIATE).removeprefix(f"{self.key}.")
            if key.removeprefix(DEVIATE) != name and name not in self.own:
                (deviates if key.startswith(DEVIATE) else given)[name] = value
        if deviates and self.rules == "standard":
            spans = uncertain_constants(self.role, given)
            given |= {
                name: drawn_value(name, spans[name], z) for name, z in deviates.items() if name in spans
            }
            given = {"pattern": deviates.get("pattern", 0), **given}
        return with_defaults(self.role, given, self.rules)

    def constants(self) -> dict[str, tuple[float, float, float]]:
        """The low, central and high values of the uncertain constants that bear on it, by dotted key."""
        if self.rules != "standard" or self.is_absent:
            return {}
        is_surveyed = self.survey is not None and self.survey.kind != "sightings"
        is_even = bool(self.given.get("per_ha") or self.given.get("established"))
        is_counted = is_surveyed or "fish" in self.given or bool(self.given.get("per_ha"))
        return {
            f"{self.key}.{name}": span
            for name, span in uncertain_constants(self.role, self.given).items()
            if not (name == "usual_per_ha" and is_counted)
            and not (name.startswith("occurrence") and (is_even or is_surveyed))
        }

    def fish(self, year: int, values: Values) -> float:
        if "redds" in self.given:
            redds, capacity = values.count("redds", year), values.number("spawning_capacity", 0) or math.inf
            return redds / (1 + redds / capacity) * values.fecundity * values.egg_to_fry_survival
        return values.count("fish", year)


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    rules: Rules
    regime: str
    calendar: Calendar
    broods: int  # the years that get eggs; any others let the last brood finish
    reaches: Reaches
    temperature_c: NDArray[np.float32]  # step × column
    column: Indexes  # by reach
    points: Points | None  # only under the published rules
    stocks: Sequence[Stock]  # the salmon, then their predators
    traps: Sequence[Trap] = ()
    flow_ratio: Floats | None = None  # step × gauge
    gauge: Indexes | None = None  # by reach
    actions: Sequence[Action] = ()
    usual_c: NDArray[np.float32] | None = None  # day of the year × reach, in the study's first scenario
    unknown: frozenset[int] = frozenset()  # the broods, from 0, whose count or water is only a stand-in

    @property
    def known_years(self) -> list[int]:
        """The brood years that may be reported or fitted to. The others only crowd them."""
        return [self.calendar.first_year + year for year in range(self.broods) if year not in self.unknown]

    @property
    def counts_redds(self) -> bool:
        return "redds" in self.stocks[0].given

    def model(self, changes: Changes | None = None) -> Model:
        """Its first cohorts are the broods, in order."""
        species = [
            Species(stock.values(changes), stock.marked, stock.ration, survey=stock.survey)
            for stock in self.stocks
        ]
        salmon = species[0].parameters
        cohorts = [self._brood(year, salmon) for year in range(self.broods)]
        for kind, predator in enumerate(species[1:], 1):
            cohorts += self._predators(kind, predator.parameters)
        model = Model(
            self.reaches,
            self.temperature_c,
            self.calendar.months,
            species,
            cohorts,
            self.traps,
            self.points,
            self.calendar.between(salmon.date("winter_start"), salmon.date("winter_end")),
            self.flow_ratio,
            self.rules,
            self.gauge,
            self.usual_c,
            self.calendar.first_date.timetuple().tm_yday - 1,
            self.column,
        )
        model = with_actions(model, self.actions, self.calendar, [stock.key for stock in self.stocks])
        if not window_names(salmon):
            return model
        return replace(
            model, cohorts=[*model.cohorts, *self._followers(model.cohorts[: self.broods], salmon)]
        )

    def _followers(self, broods: Sequence[Cohort], values: Values) -> Iterator[Cohort]:
        """Uncounted broods of the mean size. Without them the last yearlings would have an empty river."""
        fish, sites = sum(brood.fish for brood in broods) / len(broods), broods[-1].sites
        for year in range(self.broods, self.calendar.years):
            brood, own = self._brood(year, values), sites
            if sites is not None and sites.spawn_day is not None:
                own = replace(sites, spawn_day=sites.spawn_day + brood.first_day - broods[-1].first_day)
            agents = brood.agents
            if self.rules == "standard":
                usual = agents or count_agents(fish, values.fish_per_agent)
                agents = min(math.ceil(usual * FOLLOWERS_SHARE), MOST_FOLLOWERS)
            yield replace(brood, fish=fish, sites=own, agents=agents, is_counted=False)

    def _predators(self, kind: int, values: Values) -> list[Cohort]:
        """By the paper's rules each year starts with a new set. Otherwise they live on, from year to year."""
        yearly = [self._cohort(kind, year, values) for year in range(self.calendar.years)]
        if self.rules != "standard":
            return yearly
        stated = len(counts) if isinstance(counts := values["fish"], Mapping) else 0
        by_year = [(each.first_day, each.fish) for each in yearly[:stated]]
        fish = max((fish for _, fish in by_year), default=yearly[0].fish)
        agents = round(values.agents) or None
        return [replace(yearly[0], fish=fish, end_day=self.calendar.days, agents=agents, by_year=by_year)]

    def _cohort(self, kind: int, year: int, values: Values) -> Cohort:
        first_day, end_day = (self.calendar.day(self.calendar.start, each) for each in (year, year + 1))
        stock = self.stocks[kind]
        return Cohort(kind, year, stock.fish(year, values), stock.sites, first_day, end_day)

    def _brood(self, year: int, values: Values) -> Cohort:
        calendar, sites, dates = self.calendar, self.stocks[0].sites, self.stocks[0].site_dates
        shift = round(values.number("spawn_shift_days", 0))
        if sites is not None and dates is not None:
            days = {date: calendar.day(date, year) + shift if date else np.nan for date in set(dates)}
            sites = replace(sites, spawn_day=np.array([days[date] for date in dates], dtype=float))
            if (years := self.stocks[0].site_years) is not None and (own := years == year).any():
                sites = Sites(*(each[own] for each in astuple(sites)))
        brood, spawn_day = (
            self._cohort(0, year, values),
            calendar.day(values.date("spawn_start"), year) + shift,
        )
        if self.rules == "standard":  # eggs that are laid late in the model's year may emerge in the next
            brood = replace(
                brood, end_day=min(max(brood.end_day, spawn_day + LONGEST_INCUBATION_DAYS), calendar.days)
            )
        return replace(
            brood,
            sites=sites,
            spawn_day=spawn_day,
            windows=brood_windows(calendar, year, values),
            agents=round(values.agents) or None,
        )

    def parameters(self) -> dict[str, Value]:
        """Every parameter's value, by its dotted key."""
        return {
            f"{stock.key}.{name}": value for stock in self.stocks for name, value in stock.values().items()
        }

    def value(self, key: str) -> Any:
        values = self.parameters()
        if key not in values:
            raise InputError(
                f'"{key}" is not a parameter of "{self.name}".', suggest(key, values, "parameters")
            )
        return values[key]

    def declaration(self, key: str) -> Parameter:
        self.value(key)
        return declaration(key)

    def faults(self, changes: Changes | None = None) -> Iterator[tuple[str, str]]:
        """What is wrong with the parameters taken together, by species."""
        for stock in self.stocks:
            values = stock.values(changes)
            own = (
                self._salmon_faults(values)
                if stock.role == "salmon"
                else self._predator_faults(stock, values)
            )
            yield from ((stock.key, fault) for fault in (*conflicts(values), *own))

    def _predator_faults(self, stock: Stock, values: Values) -> Iterator[str]:
        agents = count_agents(stock.fish(0, values), values.fish_per_agent)
        if self.points is not None and agents >= int(values.max_mass_g):
            yield (
                f"the published rules give each bass agent its own whole number of grams, and {agents:,} "
                f"agents are too many for max_mass_g = {values['max_mass_g']:g}. Raise fish_per_agent."
            )

    def _salmon_faults(self, values: Values) -> Iterator[str]:
        calendar, chooses = self.calendar, bool(window_names(values))
        if self.rules == "standard" and not chooses:
            yield "every migration window is taken away, so no fish could leave. Keep at least one."
            return
        yield from window_faults(calendar, values)
        if self.points is not None and (chooses or values.flow_movement):
            yield 'the published rules have no named windows and no flow_movement. Use rules = "paper".'
        wanted = self.stocks[0].given if self.rules == "standard" else values  # they are on if there is flow
        if self.flow_ratio is None and (wanted.get("egg_scour") or wanted.get("flow_movement")):
            yield f"egg_scour and flow_movement need flow. Add [flow.{self.regime}], with path and bankfull."
        if max(self.stocks[0].fish(year, values) for year in range(self.broods)) > MOST_FISH:
            yield "redds × fecundity × egg_to_fry_survival is more than ten billion fry. Check redds."
        # Spawning late in the model's year is nearly always spawning early in it, with the wrong start.
        if self.rules == "standard":
            limit, last_day = "the year's last two months", 300
        elif not chooses:
            limit, last_day = "outmigration_end", calendar.day(values.date("outmigration_end"), 0)
        else:
            limit, last_day = (
                "the end of the first window",
                min(300, brood_windows(calendar, 0, values)[0].end_day),
            )
        dates = {
            **dict.fromkeys(self.stocks[0].site_dates or (), "a site's date"),
            values.date("spawn_start"): "spawn_start",
        }
        for date in sorted(date for date in dates if date and calendar.day(date, 0) >= last_day)[:1]:
            yield (
                f"{dates[date]} ({date}) is too late in the model's year, which starts on {calendar.start}: "
                f"it must come before {limit}. Start that year before spawning, with "
                f'start = "{date[:2]}-01" at the top of the study.'
            )


def in_year(count: float | Mapping[int, float], year: int) -> float:
    """A table's numbers go with the run's years in order, so that they serve a regime of other years too."""
    if not isinstance(count, Mapping):
        return count
    return list(count.values())[year] if year < len(count) else 0.0
