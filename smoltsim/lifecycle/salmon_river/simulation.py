"""From climate and luck to each year's rates, and on to spawners, for many populations and runs at once."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from smoltsim.lifecycle.climate import Climate
from smoltsim.lifecycle.model import FLAGS, Array, Block, Case, Outcome, pick
from smoltsim.lifecycle.salmon_river.ocean import Ocean
from smoltsim.lifecycle.salmon_river.passage import Mainstem, Upstream

PRESPAWN_SURVIVAL = 0.9
STARTING_STEPS = 5
STAGES = ("tributary", "mainstem", "ocean", "upstream")
LEVERS = (*STAGES, "prespawn", "capacity")


class Parameters(NamedTuple):
    """Each is population × run, under the paper's name."""

    p1: Array  # Gompertz productivity and density dependence, spawner to parr
    c1: Array
    p2: Array  # the same, parr to smolt
    c2: Array
    bt: Array  # effects of summer air temperature and of flow on that survival, per SD
    bf: Array
    b3: Array  # shares that mature at ages 3 and 4
    b4: Array
    s0: Array  # yearly survival at sea after the first year
    f5: Array  # fecundity at age 5 over that at age 4


class Rates(NamedTuple):
    """Each has years on its first axis; a year's values broadcast against population × run."""

    temperature: Array  # standardised
    flow: Array
    mainstem: Array
    sar: Array
    upstream: Array
    upstream_before: Array  # of the year before the first
    prespawn: Array | float = PRESPAWN_SURVIVAL
    tributary_factor: Array | float = 1.0


class Year(NamedTuple):
    age4: Array  # spawners; jacks are not counted
    age5: Array
    tributary: Array  # parr-to-smolt survival


def live(given: Parameters, rates: Rates, area_ha: Array, initial_spawners: Array) -> Iterator[Year]:
    """As in the authors' program, all stages take one year's rates in the same step."""
    p1, c1, p2, c2, bt, bf, b3, b4, s0, f5 = given
    returning = b3 + (1 - b3) * s0 * (b4 + (1 - b4) * s0)  # of those alive after the first year at sea
    to_age4, to_age5 = (1 - b3) * s0, (1 - b4) * s0
    parr = smolts = age3 = age4 = age5 = effective = np.zeros_like(p1)
    scaled = np.any(rates.tributary_factor != 1)

    for step in range(-STARTING_STEPS, len(rates.sar)):
        year = step + STARTING_STEPS if step < 0 else step
        if step < 0:
            effective = initial_spawners
        else:
            upstream = rates.upstream[year - 1] if year else rates.upstream_before
            effective = (b4 * age4 + f5 * age5) * (upstream * rates.prespawn)
        crowding = c2 * np.log(np.maximum(parr / area_ha, 1))
        tributary = np.exp(p2 + crowding + bt * rates.temperature[year] + bf * rates.flow[year])
        if scaled:  # the Gompertz curve itself passes 1 in tiny populations; a factor may not take it there
            tributary = np.minimum(tributary * rates.tributary_factor, np.maximum(tributary, 1))
        age5, age4, age3 = age4 * to_age5, age3 * to_age4, smolts * rates.sar[year] / returning
        smolts = parr * tributary * rates.mainstem[year]
        parr = effective * np.exp(p1 + c1 * np.log(np.maximum(effective / area_ha, 1e-100)))
        if step >= 0:
            arriving = rates.upstream[year] * rates.prespawn
            yield Year(b4 * age4 * arriving, age5 * arriving, tributary)


def spawners(years: Iterator[Year]) -> Array:
    """Year × population × run."""
    return np.array([year.age4 + year.age5 for year in years])


@dataclass(frozen=True)
class Population:
    key: str
    name: str
    area_ha: float
    initial_spawners: float
    run: int  # in RUNS
    draws: Array  # of the posterior: draw × Parameters


@dataclass(frozen=True)
class SalmonRiver:
    """All populations of a run meet the same climate, dams and ocean."""

    stages: ClassVar = STAGES

    members: tuple[Population, ...]
    climate: Climate
    trends: Mapping[str, Array]  # by scenario: covariate × year
    scaling: Mapping[str, tuple[float, float]]  # mean and SD of the tributary's temperature, then its flow
    mainstem: Mainstem
    oceans: tuple[Ocean, ...]  # by route
    upstream: Upstream

    @property
    def populations(self) -> dict[str, str]:
        return {member.key: member.name for member in self.members}

    def simulate(self, block: Block, cases: Sequence[Case]) -> Iterator[Outcome]:
        runs = Runs(self, block)
        for case in cases:
            rates, capped = runs.rates(case)
            flags = np.zeros((len(FLAGS), len(self.members)))
            flags[0] = capped
            yield Outcome(spawners(runs.live(case, rates)), flags)

    def standardised(self, climate: Mapping[str, Array]) -> list[Array]:
        return [(climate[name] - mean) / sd for name, (mean, sd) in self.scaling.items()]


def by_both_routes(
    transported: Array, sar: Sequence[Array], upstream: Sequence[Array]
) -> tuple[Array, Array]:
    """SAR and upstream survival of all fish, from those of each route."""
    barged = transported * sar[1]
    total = barged + (1 - transported) * sar[0]
    return total, upstream[0] + (upstream[1] - upstream[0]) * (barged / np.maximum(total, 1e-300))


class Conditions(NamedTuple):
    """What the stages make of one climate, as year × run."""

    climate: dict[str, Array]
    cells: Array  # of the mainstem
    sar: list[Array]  # by route
    upstream: Array  # (inriver, transport, all) × year × population × run


class Runs:
    """A block's luck, drawn once."""

    def __init__(self, model: SalmonRiver, block: Block) -> None:
        self._model = model
        years = next(iter(model.trends.values())).shape[1]
        used = {"lgr_flow", "lgr_temp", *model.scaling}.union(*(ocean.observed for ocean in model.oceans))
        self._used = [at for at, name in enumerate(model.climate.covariates) if name in used]
        self._part = model.climate.part(self._used)
        self._stationary = self._part.departures(block, years)
        self._stationary += self._part.mean[:, None, None]
        uniforms = block.generator("rows").random((block.runs, years, 4)).T.copy()
        self._water_year, self._upstream_row, *self._tag_years = uniforms
        self._normals = block.generator("ocean").standard_normal((block.runs, years, 2)).T.copy()
        draws = [member.draws[block.draws(member.key, len(member.draws))] for member in model.members]
        self._parameters = Parameters(*np.transpose(draws, (2, 0, 1)).copy())
        self._kept: dict[str | None, Conditions] = {}

    def conditions(self, scenario: str | None) -> Conditions:
        """Those without a trend (None) and the last scenario's are kept, for the cases that share them."""
        if scenario in self._kept:
            return self._kept[scenario]
        model, values = self._model, self._stationary
        if scenario is not None:
            values = values + model.trends[scenario][self._used, :, None]
            self._kept = {key: kept for key, kept in self._kept.items() if key is None}
        climate = dict(zip(self._part.covariates, values, strict=True))
        river = climate["lgr_flow"], climate["lgr_temp"]
        cells = model.mainstem.cells(*river, self._water_year)
        rows = model.upstream.rows(*river, self._upstream_row)
        sar = [
            ocean.sar(climate, cells, pick(luck, len(ocean.observed)), normals)
            for ocean, luck, normals in zip(model.oceans, self._tag_years, self._normals, strict=True)
        ]
        by_run = model.upstream.survival.take(rows, axis=2)
        upstream = np.stack([by_run[member.run] for member in model.members], axis=2)
        return self._kept.setdefault(scenario, Conditions(climate, cells, sar, upstream))

    def rates(self, case: Case) -> tuple[Rates, Array]:
        """The rates, and for each population the share of years in which a factor met its ceiling."""
        model, count = self._model, len(self._model.members)
        met = {stage: self.conditions(case.scenario if stage in case.warmed else None) for stage in STAGES}
        capped = np.zeros(count)

        def scaled(survival: Array, lever: str) -> Array:
            factor = case.factor(lever, count)[:, None]
            if (factor == 1).all():
                return survival
            product = survival * factor
            np.maximum(capped, np.mean(product > 1, axis=(0, 2)), out=capped)
            return np.minimum(product, 1)

        cells, upstream = met["mainstem"].cells[:, None], met["upstream"].upstream
        by_route = [scaled(sar[:, None], "ocean") for sar in met["ocean"].sar]
        sar, survival = by_both_routes(model.mainstem.transported[cells], by_route, list(upstream[:2]))
        temperature, flow = model.standardised(met["tributary"].climate)
        rates = Rates(
            temperature,
            flow,
            scaled(model.mainstem.survival[cells], "mainstem"),
            sar,
            scaled(survival, "upstream"),
            np.minimum(upstream[2, 0] * case.factor("upstream", count)[:, None], 1),
            scaled(np.full((1, 1, 1), PRESPAWN_SURVIVAL), "prespawn")[0],
            case.factor("tributary", count)[:, None],
        )
        return rates, capped

    def live(self, case: Case, rates: Rates) -> Iterator[Year]:
        members = self._model.members
        area_ha = case.factor("capacity", len(members)) * [member.area_ha for member in members]
        initial = np.array([member.initial_spawners for member in members])
        return live(self._parameters, rates, area_ha[:, None], initial[:, None])
