"""Brood by brood: spawners, migrants, adults at each age, and spawners again."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from smoltsim.lifecycle.climate import Climate
from smoltsim.lifecycle.model import Array, Block, Case, Outcome, autocorrelated
from smoltsim.lifecycle.populations.migrants import Migrants, MigrantTable
from smoltsim.lifecycle.populations.survival_curves import WARMING, Response, Surface
from smoltsim.lifecycle.schema import LONGEST_LAG, OLDEST_AGE, STAGES, HatcherySection, Lagged

DRAWS = 4000  # of each population's uncertain parameters; a run takes one
LEVERS = (*STAGES, "capacity", "hatchery")
SPARE_YEARS = OLDEST_AGE + LONGEST_LAG  # before the first year and after the last
MOST_SPAWNERS = 1e30  # keeps growth without a capacity from overflowing


@dataclass(frozen=True)
class Rate:
    """On the log or logit scale: a level, effects of covariates, and AR(1) noise. Arrays are by draw."""

    coefficients: Array  # draw × (the level, then each covariate's slope)
    sd: Array
    rho: Array
    lagged: Lagged
    lasting: Array | None = None  # the share of its noise that reaches the adults; all, unless it is fitted
    return_sd: Array | None = None  # of ln returns by year, whatever their brood: harvest, strays and ages

    @property
    def level(self) -> Array:
        return self.coefficients[:, 0]

    def by_chance(self, draws: Array, normals: Array) -> Array:
        """Year × run, in an average climate."""
        sd = self.sd if self.lasting is None else self.sd * self.lasting
        return self.level[draws] + sd[draws] * autocorrelated(normals, self.rho[draws])

    def by_climate(self, draws: Array, departures: Mapping[str, Array]) -> Array | int:
        terms = zip(self.coefficients[draws, 1:].T, self.lagged, strict=True)
        return sum(slope * later(departures[name], lag) for slope, (name, lag) in terms)


def later(series: Array, lag: int) -> Array:
    """Each year holds the value of `lag` years on. The ends wrap round, so the series needs spare years."""
    return np.roll(series, -lag, axis=0)


class History(NamedTuple):
    name: str
    smolt_age: int
    return_ages: Mapping[int, float]


def crowding(curve: str, spawners: Array, scale_spawners: Array) -> Array:
    """The log of what is left of productivity at so many spawners."""
    return -spawners / scale_spawners if curve == "ricker" else -np.log1p(spawners / scale_spawners)


def capacity_share(curve: str) -> float:
    """The most smolts that a curve gives, over productivity × its scale."""
    return float(np.exp(-1)) if curve == "ricker" else 1.0


@dataclass(frozen=True)
class Curve:
    """Beverton–Holt or Ricker, with one life history."""

    curve: str
    scale_spawners: Array  # by draw: Beverton–Holt is at half its capacity here, and Ricker at its peak
    warming: None = None

    def migrants(self, spawners: Array, warming_c: Array, draws: Array, variant: str | None) -> Migrants:
        fish = spawners * np.exp(crowding(self.curve, spawners, self.scale_spawners[draws]))
        return Migrants(fish[None], np.zeros((1, 1)))

    def beyond(self, spawners: Array, warming_c: Array) -> tuple[float, float]:
        return 0.0, 0.0


class Stress(NamedTuple):
    """A response, as one stage has it."""

    stage: str
    covariate: str
    lag: int
    response: Response
    usual: float  # the stressor, where the covariate is at its mean
    included: float  # the part of the response's survival that the stage's rate holds already

    def factor(self, departures: Mapping[str, Array]) -> Array:
        return self.response.at(self.usual + later(departures[self.covariate], self.lag)) / self.included


def hatchery_parents(hatchery: HatcherySection | None, years: Array) -> tuple[Array, Array]:
    """By year, as so many natural spawners: those that come anyway, and those for each natural one."""

    def series(by_year: Mapping[int, float]) -> Array:
        return np.interp(years, *np.transpose(sorted(by_year.items()) or [(0, 0)]))

    if hatchery is None:
        return series({}), series({})
    share = series(hatchery.share)
    return hatchery.success * series(hatchery.spawners), hatchery.success * share / (1 - share)


@dataclass(frozen=True)
class Population:
    key: str
    name: str
    initial_spawners: Array  # of the OLDEST_AGE broods before the first year
    histories: tuple[History, ...]
    freshwater: Curve | MigrantTable  # spawners to migrants, before the stage's rate multiplies them
    # Freshwater by brood year, mainstem and ocean by the year of leaving, upstream by the year of return.
    rates: Mapping[str, Rate]
    stresses: tuple[Stress, ...]
    hatchery: HatcherySection | None
    river: Mapping[str, Surface]  # factors on stages


@dataclass(frozen=True)
class OwnPopulations:
    members: tuple[Population, ...]
    first_year: int
    climate: Climate
    trends: Mapping[str, Array]  # by scenario: covariate × year
    migrants: Mapping[str, str | None]  # by scenario: its part of the tables of migrants

    @property
    def populations(self) -> dict[str, str]:
        return {member.key: member.name for member in self.members}

    @property
    def stages(self) -> tuple[str, ...]:
        driven = {stage for member in self.members for stage, rate in member.rates.items() if rate.lagged}
        driven |= {"freshwater" for member in self.members if member.freshwater.warming}
        for member in self.members:
            driven |= {*member.river, *(stress.stage for stress in member.stresses)}
        return tuple(stage for stage in STAGES if stage in driven)

    def simulate(self, block: Block, cases: Sequence[Case]) -> Iterator[Outcome]:
        years = next(iter(self.trends.values())).shape[1] + 2 * SPARE_YEARS
        stationary = self.climate.departures(block, years)
        calendar = self.first_year - SPARE_YEARS + np.arange(years)
        runs = [_Runs(member, self.climate.covariates, block, calendar) for member in self.members]
        for case in cases:
            trend = np.pad(self.trends[case.scenario], [(0, 0), (SPARE_YEARS, SPARE_YEARS)], mode="edge")
            warmed = stationary + trend[:, :, None]
            climates = {stage: warmed if stage in case.warmed else stationary for stage in STAGES}
            factors = np.transpose([case.factor(lever, len(runs)) for lever in LEVERS])
            outcomes = [
                own.live(climates, dict(zip(LEVERS, scale, strict=True)), self.migrants[case.scenario])
                for own, scale in zip(runs, factors, strict=True)
            ]
            yield Outcome(*(np.stack(part, axis=1) for part in zip(*outcomes, strict=True)))


class _Runs:
    """One population's luck in a block."""

    def __init__(self, member: Population, covariates: Sequence[str], block: Block, calendar: Array) -> None:
        years, self._hatchery = len(calendar), hatchery_parents(member.hatchery, calendar)
        self._member, self._covariates, self._shape = member, covariates, (years, block.runs)
        self._draws = block.draws(member.key, DRAWS)
        self._chance = {}
        for stage, rate in member.rates.items():
            normals = block.generator(stage, member.key).standard_normal((block.runs, years))
            self._chance[stage] = rate.by_chance(self._draws, normals.T.copy())
        self._return_luck = np.ones((years, 1))
        if (sd := member.rates["ocean"].return_sd) is not None:
            normals = block.generator("returns", member.key).standard_normal((block.runs, years))
            self._return_luck = np.exp(sd[self._draws] * normals.T)

    def live(
        self, by_stage: Mapping[str, Array], factors: Mapping[str, float], variant: str | None
    ) -> tuple[Array, list[float]]:
        """Spawners as year × run, and the FLAGS."""
        member, capacity = self._member, factors["capacity"]
        climates = {stage: dict(zip(self._covariates, by_stage[stage], strict=True)) for stage in STAGES}
        linear = {
            stage: self._chance[stage] + rate.by_climate(self._draws, climates[stage])
            for stage, rate in member.rates.items()
        }
        scale = {stage: np.full((self._shape[0], 1), factors[stage]) for stage in STAGES}
        for stress in member.stresses:
            scale[stress.stage] = scale[stress.stage] * stress.factor(climates[stress.stage])
        if prespawn := member.river.get("upstream"):
            held = prespawn.at(np.zeros(1), climates["upstream"][WARMING], self._draws, variant)
            scale["upstream"] = scale["upstream"] * held
        productivity = np.exp(linear["freshwater"]) * scale["freshwater"] * capacity
        mainstem, upstream = (expit(linear[stage]) * scale[stage] for stage in ("mainstem", "upstream"))
        capped = [np.mean(mainstem > 1 + 1e-9), np.mean(upstream > 1 + 1e-9)]
        mainstem, upstream = np.minimum(mainstem, 1), np.minimum(upstream, 1) * self._return_luck
        smolts, warming_c = member.river.get("freshwater"), np.zeros(self._shape)
        if warming := (WARMING, 1) if smolts else member.freshwater.warming:
            warming_c = later(climates["freshwater"][warming[0]], warming[1])

        spawners, parents, returning = np.zeros((3, *self._shape))  # the first are of natural origin
        spawners[SPARE_YEARS - OLDEST_AGE : SPARE_YEARS] = member.initial_spawners[:, None]
        added, for_each = (factors["hatchery"] * each for each in self._hatchery)
        capped_at_sea = []
        for year in range(SPARE_YEARS - OLDEST_AGE, len(spawners) - SPARE_YEARS):
            if year >= SPARE_YEARS:
                spawners[year] = np.minimum(returning[year] * upstream[year], MOST_SPAWNERS)
            parents[year] = (spawners[year] * (1 + for_each[year]) + added[year]) / capacity
            point = parents[year], warming_c[year], self._draws, variant
            made = productivity[year] * (smolts.at(*point) if smolts else 1)
            migrants = member.freshwater.migrants(*point)
            for history, fish, carry_over in zip(member.histories, *migrants, strict=True):
                leaving = year + 1 + history.smolt_age
                ocean = expit(linear["ocean"][leaving] + carry_over) * scale["ocean"][leaving]
                capped_at_sea.append(np.count_nonzero(ocean > 1) / len(ocean))
                adults = fish * made * mainstem[leaving] * np.minimum(ocean, 1)
                for age, share in history.return_ages.items():
                    returning[year + age] += share * adults
        shown = slice(SPARE_YEARS, -SPARE_YEARS)
        beyond = member.freshwater.beyond(parents[shown], warming_c[shown])
        return spawners[shown], [float(max(*capped, np.mean(capped_at_sea))), *beyond]
