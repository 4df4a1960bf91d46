"""What a calibration aims at: summaries of a brood's migrants, which data and runs give alike."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise

import numpy as np

from fielddata.errors import InputError
from ibm import SALMON, STEPS_PER_DAY, Array, Cohort, Floats, Indexes, Outcome, Plan, Stage, Window
from smoltsim.study.calendar import Calendar
from smoltsim.study.scenario import Scenario, Stock
from smoltsim.study.schema.calibration import LifeHistory
from smoltsim.traps.schema import LENGTH_MASS

# Every array of summaries has these along its last axis. Dates are days from the start of the brood's year.
# A run's shape is the days from its 10 % date to its median, and from there to its 90 % date, ends included.
QUANTITIES = "log_abundance", "median_date", "log_mass", "log_early_days", "log_late_days"
LOG_ABUNDANCE, MEDIAN_DATE, LOG_MASS, LOG_EARLY, LOG_LATE = QUANTITIES
ABUNDANCE, DATE, MASS, EARLY, LATE = range(len(QUANTITIES))
EXIT = "(exit)"  # in place of a trap's name: the fish that leave the river
LEAST_SHARE = 0.1  # of an agent that thins out: about the fewest fish with which it passes
LIFE_DAYS = 6 * 366
UNDATED_DAYS = 30  # spawning may be so much earlier than the water suggests
FEWEST_AGENTS = 5

Groups = Mapping[str, LifeHistory | None]  # all fish, and then each life history


@dataclass(frozen=True)
class Brood:
    index: int  # its place in the run
    year: int
    eggs: float  # with no limit to the spawning habitat
    fish_per_agent: float  # about, as it passes a trap
    first_date: dt.date  # day 0 of its life
    spawn_day: int  # about the earliest
    days_run: int  # the days of its life that the run covers

    def day(self, month_day: str, offset: int) -> int:
        """The day of its life on which a date falls, so many calendar years after the brood year."""
        return (Calendar(self.year + offset, month_day, 1).first_date - self.first_date).days

    def days_of(self, history: LifeHistory | None) -> Indexes:
        if history is None:
            return np.arange(self.spawn_day, LIFE_DAYS)
        last = self.day(history.last, history.brood_offset + (history.last < history.first))
        return np.arange(max(self.day(history.first, history.brood_offset), 0), last + 1)


def broods_of(scenario: Scenario, leave_out: Sequence[int] = ()) -> dict[int, Brood]:
    """The broods that have eggs and are not left out, by year."""
    model, calendar = scenario.model({"salmon.spawning_capacity": 0}), scenario.calendar
    early = 0 if has_spawning_dates(scenario) else UNDATED_DAYS
    broods = [
        Brood(
            index,
            calendar.first_year + cohort.year,
            cohort.fish,
            fewest_fish(cohort.fish / max(model.agents(cohort), 1), scenario.rules),
            calendar.first_date + dt.timedelta(cohort.first_day),
            max(_first_spawning(cohort) - cohort.first_day - early, 0),
            calendar.days - cohort.first_day,
        )
        for index, cohort in enumerate(model.cohorts[: scenario.broods])
    ]
    known = set(scenario.known_years) - set(leave_out)
    kept = {brood.year: brood for brood in broods if brood.eggs > 0 and brood.year in known}
    if not kept:
        raise InputError("no brood with eggs is left.", "Look at salmon.fish and calibration.leave_out.")
    return kept


def has_spawning_dates(scenario: Scenario) -> bool:
    """Or else the water has decided them."""
    salmon = scenario.stocks[0]
    return "spawn_start" in salmon.given or "spawn_start" not in salmon.settled or is_dated(salmon)


def is_dated(salmon: Stock) -> bool:
    return all(salmon.site_dates or [""])


def _first_spawning(brood: Cohort) -> int:
    if brood.sites is None or brood.sites.spawn_day is None:
        return brood.spawn_day
    return int(np.nan_to_num(brood.sites.spawn_day, nan=brood.spawn_day).min())


@dataclass(frozen=True, eq=False)
class Target:
    """One group of one brood at one trap. `observed` is NaN for a quantity that is not known."""

    trap: str
    life_history: str
    year: int | None  # None for the mean of several broods
    days: Mapping[int, Indexes]  # by the brood's place in the run: the days of its life that are compared
    observed: Floats
    error: Floats  # standard deviations
    shared_error: Floats = field(default_factory=lambda: by_quantity())  # what is wrong in all years alike
    brood_error: float = 0.0  # of the count of spawners, on the log scale
    is_share: bool = False  # its abundance is fitted as a share of that of all the brood's fish at its trap
    daily: Floats | None = None  # the fish that passed on each of the `days`
    scored: bool = True  # false if the trap missed much of the usual run
    length_mass: tuple[float, float] = LENGTH_MASS
    at_least: float = 0.0  # fish; it stands in for an unknown abundance
    fitted: bool = True  # of the sum of groups that are fitted, the date and the mass are only scored
    published: bool = False
    trap_number: int | None = None  # among the study's traps; None for the exit
    windows: Sequence[int] = ()  # if any: it is of the fish that left in these, whatever the date
    is_patchy: bool = False  # the river is one run of the model, with patches of predators of its own

    @property
    def group(self) -> tuple[str, str]:
        return self.trap, self.life_history


def by_quantity(*first: float, rest: float = 0.0) -> Floats:
    """A value for each of the QUANTITIES, of which the first are given."""
    return np.array([*first, *[rest] * (len(QUANTITIES) - len(first))])


def simulated(targets: Sequence[Target], plan: Plan, outcome: Outcome) -> tuple[Floats, Floats]:
    """Target × QUANTITIES, all but the abundance NaN if no fish passed; and target × day, the fish."""
    rows = [(each, brood, days) for each in targets for brood, days in each.days.items()]
    span = np.arange(max(days[-1] for _, _, days in rows) + 1)

    @cache
    def by_day(brood: int, trap: int | None, *windows: int) -> tuple[Floats, float]:
        day, mass_g, passed, unit = passages(plan, outcome, brood, trap, windows)
        return np.array([np.bincount(day, by, len(span)) for by in (passed, passed * mass_g)]), unit

    counts, units = np.zeros((2, len(rows), len(span))), np.zeros(len(rows))
    for row, (each, brood, days) in enumerate(rows):
        passed, units[row] = by_day(brood, each.trap_number, *each.windows)
        counts[:, row, days] = passed[:, days]
    starts = np.cumsum([0, *(len(each.days) for each in targets[:-1])])
    years = np.split(summaries(span, counts[0], counts[1], units), starts[1:])
    return np.array([own[0] if len(own) == 1 else _mean_year(own) for own in years]), counts[0, starts]


def weekly_shares(days: Indexes, fish: Array) -> Floats:
    """By week of a brood's life."""
    return np.bincount(days // 7, fish, LIFE_DAYS // 7 + 1) / max(fish.sum(), 1e-9)


def goes_by_emergence(window: Window) -> bool:
    return bool(window.choice and window.choice.after_emergence_days)


def later_openings(windows: Sequence[Window]) -> list[int]:
    """The days from which a trap counts fish as of the second window, the third, and so on."""
    return [
        max(
            later.first_day,
            earlier.end_day * (goes_by_emergence(earlier) and earlier.end_day < later.end_day),
        )
        for earlier, later in pairwise(windows)
    ]


def day_of_share(days: Indexes, fish: Floats, share: float = 0.5) -> Floats:
    """For each row of `fish`, when this share has passed. It runs on within a day, to change smoothly."""
    passed, rows = fish.cumsum(axis=1), np.arange(len(fish))
    part = passed[:, -1] * share
    at = (passed >= part[:, None]).argmax(axis=1)
    with np.errstate(invalid="ignore"):
        return days[at] + 0.5 - (passed[rows, at] - part) / fish[rows, at]


def summaries(days: Indexes, fish: Array, biomass_g: Array, unit: float | Floats = 1.0) -> Floats:
    """Row × QUANTITIES, from row × day. Half a `unit` of fish is added, so that none at all has a log."""
    total = fish.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        log_mass = np.log(biomass_g.sum(axis=1) / total)
    first, median, last = (day_of_share(days, fish, share) for share in (0.1, 0.5, 0.9))
    return np.column_stack(
        [np.log(total + unit / 2), median, log_mass, *np.log1p([median - first, last - median])]
    )


def passages(
    plan: Plan, outcome: Outcome, brood: int, trap: int | None, windows: Sequence[int] = ()
) -> tuple[Array, Array, Array, float]:
    """The day of life, mass and fish of each agent that passed; and the fewest fish that can pass."""
    row = plan.cohort_table[plan.cohort_table["species"] == SALMON][brood]
    own = slice(row["first_agent"], row["first_agent"] + row["agents"])
    agents, unit = outcome.agents[own], float(row["fish_per_agent"])
    if trap is None:
        step = np.where(agents["stage"] == Stage.OUTMIGRATED, agents["end_step"], -1)
        mass_g, fish = agents["mass_g"], agents["fish"]
    else:
        step, mass_g = outcome.passage_step[trap, own], outcome.passage_mass_g[trap, own]
        fish = outcome.passage_fish[trap, own]
    passed = (step >= 0) & (np.isin(agents["window"], windows) if windows else True)
    day = step[passed] // STEPS_PER_DAY - plan.cohorts[brood].first_day
    return day, mass_g[passed], fish[passed], fewest_fish(unit, plan.model.rules)


def fewest_fish(fish_per_agent: float, rules: str) -> float:
    return max(LEAST_SHARE * fish_per_agent, 1.0) if rules == "standard" else fish_per_agent


def _mean_year(years: Floats) -> Floats:
    """A report's mean is one of numbers and grams, not of their logs."""
    log_abundance = np.log(np.exp(years[:, ABUNDANCE]).mean())
    years = years[np.isfinite(years[:, DATE])]
    if not len(years):
        return by_quantity(log_abundance, rest=np.nan)
    return np.array([log_abundance, years[:, DATE].mean(), *np.log(np.exp(years[:, MASS:]).mean(axis=0))])


def stacked(targets: Sequence[Target], name: str) -> Array:
    """One field of every target, as an array."""
    return np.array([getattr(target, name) for target in targets])
