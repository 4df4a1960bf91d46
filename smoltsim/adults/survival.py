"""From a run's migrants to the adults that they are expected to return, each by its own size and date."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from fielddata.errors import InputError
from fielddata.words import listing
from ibm import Floats, smolt_equivalents
from smoltsim.adults.blank_tables import blank_histories
from smoltsim.adults.worth import Migrants, Worth
from smoltsim.lifecycle.populations.migrants import levelled, logit_survival
from smoltsim.lifecycle.schema import MASS_CEILING, HistorySection
from smoltsim.study.calendar import without_leap_days
from smoltsim.study.load import Study
from smoltsim.study.scenario import Scenario
from smoltsim.study.schema.lifecycle import HistoriesSection
from smoltsim.study.windows import brood_windows

FISH, ADULTS, MASS, DAY = range(4)  # sums over the migrants of a life history
YEARLING_G = 10.0  # Hawkins et al. 2020 found 9.6 g. With no survivals stated, size levels off from here
SUBYEARLING, PARR = "subyearling", "parr"


class Leaving(NamedTuple):
    age: int  # 0 leaves the modelled river in the year after spawning
    share_of_broods: float  # those that the run follows that far


def ways_of_leaving(scenarios: Iterable[Scenario]) -> dict[str, Leaving]:
    """The life histories by which fish can leave the river within a run."""
    found: dict[str, Leaving] = {}
    for scenario in scenarios:
        calendar, values = scenario.calendar, scenario.stocks[0].values()
        broods = [brood_windows(calendar, year, values) for year in range(scenario.broods)]
        for window in broods[0]:
            count = sum(other.name == window.name for brood in broods for other in brood)
            end = calendar.first_date + dt.timedelta(window.end_day)
            found.setdefault(window.name, Leaving(end.year - calendar.first_year - 1, count / len(broods)))
    return found


@dataclass(frozen=True)
class Returns:
    histories: Mapping[str, HistorySection]
    leaving: Mapping[str, Leaving]
    borrowed: Mapping[str, str] = field(default_factory=dict)  # whose table a life history takes

    @property
    def names(self) -> list[str]:
        return list(self.histories or self.leaving)

    @property
    def unstated(self) -> list[str]:
        """The life histories that have no table, and so return no adults."""
        return [name for name in self.leaving if name not in self.names]

    def lines(self) -> list[str]:
        """What is assumed of each life history."""
        said = {name: described(history) for name, history in self.histories.items()}
        for name, other in self.borrowed.items():
            said[name] += f" These are the figures for {other}."
        said |= dict.fromkeys(self.unstated, "no survival is stated, so they return no adults.")
        return [f"{name}: {text}" for name, text in said.items()]

    def sums(self, migrants: Migrants) -> Floats:
        """Life history × (FISH, ADULTS, MASS, DAY), for the mean brood in a median year at sea.

        With no histories at all, ADULTS are smolt equivalents, which serve only to compare rivers.
        """
        sums = np.zeros((len(self.names), 4))
        for row, name in zip(sums, self.names, strict=True):
            own, (age, share_of_broods) = migrants.life_history == name, self.leaving[name]
            new_year = (migrants.first_year + migrants.brood[own] + 1 + age - 1970).astype("datetime64[Y]")
            day = without_leap_days(new_year, (migrants.date[own] - new_year).astype(float)) + 1
            mass_g = migrants.mass_g[own]
            if self.histories:
                survival = expit(logit_survival(self.histories[name], mass_g, day))
            else:
                counted_g = YEARLING_G * levelled(mass_g / YEARLING_G, MASS_CEILING)
                survival = smolt_equivalents(np.ones(len(day)), counted_g, migrants.smolt_power)
            by_agent = np.array([np.ones(len(day)), survival, mass_g, day])
            row[:] = by_agent @ migrants.fish[own] / share_of_broods
        return sums

    def __call__(self, migrants: Migrants) -> float:
        return float(self.sums(migrants)[:, ADULTS].sum())


def returns_of(study: Study, names: Iterable[str], stated: Mapping[str, HistorySection]) -> Returns:
    """Each life history of these scenarios needs a table. Others, such as another scenario's, may stand.

    `subyearling` serves for all that leave in their first year. Where it is an ocean-type run's only table,
    the few that leave later return no adults, as by the paper's rules.
    """
    scenarios = [study.scenarios[name] for name in names]
    leaving = ways_of_leaving(scenarios)
    young = [name for name, way in leaving.items() if not way.age]
    others = {name: PARR if name == SUBYEARLING else SUBYEARLING for name in young}
    borrowed = {name: other for name, other in others.items() if name not in stated and other in stated}
    tables = {name: borrowed.get(name, name) for name in leaving if name in stated or name in borrowed}
    is_ocean = all(each.stocks[0].given.get("run_type") != "stream" for each in scenarios)
    is_standard = any(each.rules == "standard" for each in scenarios)
    may_lack = is_ocean and is_standard and tables and set(stated) == {SUBYEARLING}
    if (missing := [name for name in leaving if name not in tables]) and not may_lack:
        unused = [name for name in stated if name not in tables.values()]
        cause = f"fish leave as {listing(missing)}, and their survival to adult is not stated."
        cause += f" None leave as {listing(unused)}." if unused else ""
        remedy = f"Add this, with your own figures for each ?:\n\n{blank_histories(missing)}"
        raise InputError(cause, remedy, file=study.path, where="lifecycle.histories")
    for name, table in tables.items():
        if stated[table].smolt_age < (age := leaving[name].age):
            cause = f"{stated[table].smolt_age} would put these fish at sea before they have left the river."
            where = f"lifecycle.histories.{table}.smolt_age"
            raise InputError(cause, f"Give {age} or more.", file=study.path, where=where)
    return Returns({name: stated[table] for name, table in tables.items()}, leaving, borrowed)


def in_adults(study: Study, names: Iterable[str]) -> Worth:
    """For ranking actions, which needs no more of [lifecycle] than its histories."""
    table = study.settings.lifecycle or HistoriesSection()
    returns = returns_of(study, names, table.histories)
    notes = [
        "Adults are those that return in a median year at sea, before any harvest or death upstream. "
        "They follow from the survivals that the study states.",
        *returns.lines(),
        *filter(None, [table.note]),
    ]
    return Worth("adults", returns, notes, [no_adults(returns)] * bool(returns.unstated))


def no_adults(returns: Returns, share: float | None = None) -> str:
    """`share` is that of the migrants which lack a table, at most."""
    many = "" if share is None else f" (up to {100 * share:.2g} % of the outmigrants)"
    tables = listing(f"[lifecycle.histories.{name}]" for name in returns.unstated)
    return (
        f"The {listing(returns.unstated)} fish{many} return no adults, since their survival is not stated. "
        f"So adults are underestimated, and effects on those fish are missed. Add {tables}."
    )


def described(history: HistorySection) -> str:
    return (
        f"{100 * history.survival:.3g} % return, of those that leave at {history.mass_g:g} g on day "
        f"{history.day:g} of the year. The logit of that changes by {history.mass_effect:g} per unit of "
        f"ln mass, levelling off towards {history.mass_ceiling * history.mass_g:g} g, and by "
        f"{history.day_effect:g} per day later."
    )
