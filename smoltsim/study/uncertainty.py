"""What each replicate draws: the rules' uncertain constants, and the guesses of a study's `[uncertainty]`."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fielddata.errors import InputError, suggest
from fielddata.remarks import Remarks
from fielddata.words import listing
from ibm import Floats, Indexes, Parameter, Sites, Survey
from smoltsim.core.config import Changes, checked
from smoltsim.study.actions import Warming
from smoltsim.study.bass_survey import as_survey
from smoltsim.study.calendar import steps_like
from smoltsim.study.deviates import deviates
from smoltsim.study.flow import Gauged
from smoltsim.study.river import River
from smoltsim.study.scenario import DEVIATE, Scenario, Stock
from smoltsim.study.schema.places import PlacesSpec, about
from smoltsim.study.schema.study import Settings
from smoltsim.study.schema.temperature import TemperatureSection, lineage
from smoltsim.study.schema.uncertainty import (
    ADD_C,
    EVEN,
    REGIME,
    SHIFT,
    OneOf,
    Span,
    alternatives,
    guess_of,
    regime_lists,
)
from thermal.regime import Regime


@dataclass(frozen=True, eq=False)
class Water:
    """A regime's series, on the dates of the one that it stands in for."""

    temperature_c: NDArray[np.float32]
    column: Indexes
    flow_ratio: Floats | None
    gauge: Indexes | None


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Guesses are by dotted key. One of places or regimes gives an index into `sites` or `waters`."""

    guesses: Mapping[str, Span | OneOf] = field(default_factory=dict)
    sites: Mapping[str, Sequence[Sites | None]] = field(default_factory=dict)  # by "bass.sites"
    waters: Mapping[str, Sequence[Water]] = field(default_factory=dict)  # by "temperature.NAME"
    constants: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)  # low, central, high
    patchy: Sequence[str] = ()  # the predators whose patches are drawn
    surveys: Mapping[str, Sequence[Survey | None]] = field(default_factory=dict)  # `sites`, read as surveys

    def draws(self, seed: int, first: int, count: int) -> list[dict[str, float | str]]:
        """A Latin hypercube: each of `count` equal parts of every guess is drawn once.

        All regimes' lists share one draw, so the first of one list goes with the first of another.
        """
        columns = {}
        for key, guess in self.guesses.items():
            name = REGIME if key in self.waters else key
            random = np.random.default_rng([seed, first, *name.encode()])
            shares = (random.permutation(count) + random.random(count)) / count
            columns[key] = [guess.at(share) for share in shares.tolist()]
        for key, column in deviates(self.constants, seed, first, count).items():
            columns[DEVIATE + key] = column.tolist()
        for key in self.patchy if count > 1 else ():
            random = np.random.default_rng([seed, first, *key.encode()])
            columns[f"{DEVIATE}{key}.pattern"] = random.integers(1, 2**31, count).tolist()
        return [{key: column[row] for key, column in columns.items()} for row in range(count)]

    def varied(self, scenario: Scenario, changes: Changes) -> Scenario:
        """The scenario with a draw's places and water. Its parameters are for `Scenario.model` to take."""
        stocks = [
            self._placed(stock, key, changes[key])
            if (key := f"{stock.key}.sites") in changes and "sites" not in stock.own
            else stock
            for stock in scenario.stocks
        ]
        scenario = replace(scenario, stocks=stocks)
        if (key := f"{REGIME}.{scenario.regime}") in changes:
            water, steps = self.waters[key][changes[key]], len(scenario.temperature_c)
            flow_ratio = None if water.flow_ratio is None else water.flow_ratio[:steps]
            scenario = replace(
                scenario,
                temperature_c=water.temperature_c[:steps],
                column=water.column,
                flow_ratio=flow_ratio,
                gauge=water.gauge,
            )
        if ADD_C in changes:
            scenario = replace(scenario, actions=[*scenario.actions, Warming(changes[ADD_C])])
        return scenario

    def _placed(self, stock: Stock, key: str, index: int) -> Stock:
        """As if the study gave these sites."""
        survey = self.surveys[key][index] if key in self.surveys and stock.rules == "standard" else None
        if survey is None or (survey.kind == "sightings" and "fish" in stock.given):
            return replace(stock, sites=self.sites[key][index], survey=None)
        return replace(stock, sites=None, survey=survey, marked=stock.marked | (survey.values > 0))

    def faults(self, scenarios: Mapping[str, Scenario], draws: Sequence[Changes]) -> Iterator[InputError]:
        """The first of these draws that cannot be run."""
        for draw in draws if self.guesses else ():
            for scenario in scenarios.values():
                for _, fault in self.varied(scenario, draw).faults(draw):
                    values = listing((f"{key} = {draw[key]}" for key in self.guesses if key in draw), 20)
                    yield InputError(
                        f'a draw ({values}) fails in "{scenario.name}": {fault}', where="uncertainty"
                    )
                    return


def read_uncertainty(
    settings: Settings,
    path: Path,
    river: River,
    scenarios: Mapping[str, Scenario],
    regimes: Mapping[str, Regime],
    flows: Mapping[str, Gauged],
    calibrated: Collection[str],
    remarks: Remarks,
) -> Uncertainty:
    guesses: dict[str, Span | OneOf] = {}
    sites, surveys, waters = {}, {}, {}
    lists, in_use = regime_lists(settings.guesses, settings.temperature), settings.predator_keys()
    stocks = [stock for each in scenarios.values() for stock in each.stocks]
    remarks.problems += _left_behind(scenarios, lists, settings.temperature)
    for name, others in lists.items():
        key, users = f"{REGIME}.{name}", [each for each in scenarios.values() if each.regime == name]
        if any(each.points is not None for each in users):
            cause, remedy = "the published rules take no alternative regimes.", 'Use rules = "paper".'
            remarks.problems.append(InputError(cause, remedy, where=f"uncertainty.{key}"))
        elif users:
            waters[key] = [_on_dates(regimes[name].times, regimes[each], flows.get(each)) for each in others]
            guesses[key] = OneOf(range(len(others)), others)
    for key, given in settings.guesses.items():
        table, _, name = key.rpartition(".")
        if key.partition(".")[0] == REGIME or (table in in_use and all(each.key != table for each in stocks)):
            continue  # the second is of a predator that is in none of the scenarios to be run
        with remarks.collecting(), about(where := f"uncertainty.{key}"):
            if key in calibrated:
                raise InputError("this is calibrated, and so has its own draws.", "Take it out of here.")
            if table in {"bass", *(f"predators.{each}" for each in settings.predators)} - set(in_use):
                who = table.removeprefix("predators.")
                raise InputError(f"no scenario has {who}.", "Add them to a scenario, or leave this out.")
            if name != "sites" or table not in in_use:
                guesses[key] = guess_of(SHIFT if key == ADD_C else _declared(scenarios, key), given)
                continue
            choices = alternatives(given)
            specs = [None if each == EVEN else checked(PlacesSpec, each, path) for each in choices]
            sites[key] = [_sites(river, spec, where, remarks) if spec else None for spec in specs]
            if any(each.rules == "standard" for each in scenarios.values()):
                surveys[key] = [_survey(river, spec, where) if spec else None for spec in specs]
            guesses[key] = OneOf(range(len(choices)), [str(each) for each in choices])
    drawn = [] if settings.uncertainty is False else [each for each in stocks if each.rules == "standard"]
    constants = {
        key: span for stock in drawn for key, span in stock.constants().items() if key not in guesses
    }
    patchy = dict.fromkeys(stock.key for stock in drawn if stock.role == "bass" and not stock.is_absent)
    found = Uncertainty(guesses, sites, waters, constants, list(patchy), surveys)
    remarks.problems += found.faults(scenarios, [{key: end} for key in guesses for end in guesses[key].ends])
    for key, guess in guesses.items():
        remarks.note("uncertain_input", f"Uncertain: in each replicate, {key} is {guess}.")
    return found


def _left_behind(
    scenarios: Mapping[str, Scenario],
    lists: Mapping[str, list[str]],
    regimes: Mapping[str, TemperatureSection],
) -> Iterator[InputError]:
    """A warmed regime that kept its year while its base took others would mix the years into its effect."""
    for name in dict.fromkeys(each.regime for each in scenarios.values() if each.regime not in lists):
        for base in (each for each in lineage(regimes, name) if each in lists):
            cause = f'"{name}" is made from "{base}", and would stay as it is while that one is drawn.'
            remedy = (
                "Make a like regime from each alternative, and list those in the same order, as "
                f"temperature.{name} = [...]. To keep it as it is, list its own name twice."
            )
            yield InputError(cause, remedy, where=f"uncertainty.{REGIME}.{base}")


def _declared(scenarios: Mapping[str, Scenario], key: str) -> Parameter:
    known = {each: scenario for scenario in scenarios.values() for each in scenario.parameters()}
    if key not in known:
        others = [ADD_C, "bass.sites", *(f"{REGIME}.{each.regime}" for each in scenarios.values())]
        raise InputError("this cannot be drawn.", suggest(key, [*others, *known], "keys"))
    scenario, name = known[key], key.rpartition(".")[2]
    from_redds = scenario.counts_redds
    if isinstance(scenario.value(key), dict):
        raise InputError("it has a number for each year, and a draw is one number.", "Leave it out.")
    if name in ("fish_per_agent", "agents", "age"):
        raise InputError("it sets only how fine the simulation is.", "Leave it out.")
    if key == "salmon.fish" if from_redds else name in ("redds", "fecundity", "egg_to_fry_survival"):
        start = "redds" if from_redds else "fish"
        raise InputError(f"it does nothing, since the study starts from {start}.", f"Draw salmon.{start}.")
    return scenario.declaration(key)


def _sites(river: River, spec: PlacesSpec, where: str, remarks: Remarks) -> Sites:
    places = river.places(spec, where)
    remarks.add(places.remarks, where)
    return Sites(places.reach, places.ratio, places.weight)


def _survey(river: River, spec: PlacesSpec, where: str) -> Survey | None:
    return as_survey(river.places(spec, where, of_predators=True), river.network, False)[0]


def _on_dates(times: pd.DatetimeIndex, regime: Regime, flow: Gauged | None) -> Water:
    step = steps_like(regime.times, times)
    is_same = np.array_equal(step, np.arange(len(regime.times)))
    temperature_c = regime.temperature_c if is_same else regime.temperature_c[step]
    return Water(
        temperature_c, regime.column, *((None, None) if flow is None else (flow.ratio[step], flow.gauge))
    )
