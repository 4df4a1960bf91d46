"""A study as the arrays that the model works on, and the layout of its parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

Array = Any  # numpy's or JAX's

SEASONS = ("spring", "summer", "fall", "winter")
SEASON_CLASS = (0, 1, 2, 0)  # winter shares spring's distribution
SUMMER, FALL = 1, 2
SIZE_LIMITED = ("troll", "rec")  # the vulnerability groups that follow a size limit
TRAWL = "trawl"


class Design(NamedTuple):
    """A time is a season, counted from the spring of `Labels.first_year`.

    A cohort is one stock's brood, and a fishery is a gear in a region where it is ever sampled.
    """

    position: Array  # region; 0 off the open coast
    off_coast: Array  # region × region without a position; 0 or 1
    cool_knots: Array  # winter and spring
    warm_knots: Array  # summer and fall
    fall_source: Array  # stock × region: the region whose fall ξ it takes
    anomaly_c: Array  # time × region
    season_class: Array  # time
    decade: Array  # time

    effort: Array  # time × region × fleet, weighted
    fleet_gear: Array  # fleet × gear; 0 or 1
    fleet_trend: Array  # fleet × trend; 0 or 1
    log_q_mean: Array  # fleet
    log_q_sd: Array  # fleet
    unknown_slot: Array  # time × region × gear: 1 + its place among the cells of unknown effort, or 0
    unknown_pool: Array  # cell of unknown effort × pool; 0 or 1
    min_size_in: Array  # time × region × gear
    gear_limit: Array  # gear × SIZE_LIMITED; 0 or 1, and all 0 for a trawl
    gear_dispersion: Array  # gear × dispersion group; 0 or 1
    release_mortality: Array  # gear
    extended: Array  # one element, or none for the paper's model, which has no recruitment and a fixed power

    month: Array  # step
    natural_mortality: Array  # step
    spawning_age: Array  # step; 0 where none leave
    spawning_steps: Array  # age
    time_of: Array  # brood × step

    entry_fraction: Array  # stock
    river_distance: Array  # stock × region
    escapement: Array  # stock × age
    cohort_stock: Array
    cohort_brood: Array
    release_cohort: Array
    released: Array
    included: Array  # release; 0 while it is held out

    fishery_region: Array
    fishery_gear: Array
    sampled: Array  # time × fishery: the fraction searched for tags
    recovery_release: Array
    recovery_step: Array
    recovery_fishery: Array
    recovery_catch: Array


@dataclass(frozen=True)
class Labels:
    """What the arrays' indices stand for."""

    regions: list[str]
    areas: list[str]  # of each region
    latitude: list[float]  # of each region; empty if not given
    longitude: list[float]
    stocks: list[str]
    gears: list[str]
    fleets: list[str]
    trends: list[str]
    dispersions: list[str]
    pools: list[str]
    broods: list[int]
    first_year: int


class Outlook(NamedTuple):
    """What a projection takes besides the fit."""

    temperatures: pd.DataFrame | None  # scenario, year (0 for none), basis, anomaly_c (a list, by region)
    abundance: pd.DataFrame | None  # stock, year (0 for the mean year), adults, basis
    summer_mean_c: list[float]  # by region; empty if not given


class Layout:
    """Where each parameter sits in the one vector: by release, by stock, shared, then unknown fishing."""

    def __init__(self, design: Design) -> None:
        regions, free = design.off_coast.shape
        pools = design.unknown_pool.shape[1]
        self.releases, self.stocks = len(design.released), len(design.entry_fraction)
        self.of_release = {"log_j": (), "noise": (len(design.month) - 1,)}
        self.of_stock = {
            "w_cool": (len(design.cool_knots),),
            "w_warm": (2, len(design.warm_knots)),
            "xi_free": (3, free),
            "psi": (3, regions),
            "gamma0": (),
            "log_gamma1": (),
            "log_recruit_month": design.extended.shape,
        }
        self.of_all = {
            "log_rho": (2,),
            "log_delta": (),
            "q0": (len(design.log_q_mean),),
            "log_kappa": (design.fleet_trend.shape[1],),
            "tau": (),
            "log_beta": (len(SIZE_LIMITED),),
            "trawl_b": (2,),
            "log_cv": (design.gear_dispersion.shape[1],),
            "power": design.extended.shape,
            "log_recruit_slope": design.extended.shape,
            "mu_f": (pools,),
            "log_s_f": (pools,),
            "mu_j": (),
            "log_s_j": (),
        }
        self.per_release, self.per_stock = _width(self.of_release), _width(self.of_stock)
        self.stock_start = self.releases * self.per_release
        self.shared_start = self.stock_start + self.stocks * self.per_stock
        self.unknown_start = self.shared_start + _width(self.of_all)
        self.size = self.unknown_start + len(design.unknown_pool)

    def unpack(self, vector: Array) -> dict[str, Array]:
        by_release = vector[: self.stock_start].reshape(self.releases, self.per_release)
        return _split(by_release, self.of_release) | self.unpack_common(vector[self.stock_start :])

    def unpack_common(self, vector: Array) -> dict[str, Array]:
        """The parameters that belong to no single release, from their part of the vector."""
        shared, unknown = self.shared_start - self.stock_start, self.unknown_start - self.stock_start
        by_stock = vector[:shared].reshape(self.stocks, self.per_stock)
        named = _split(by_stock, self.of_stock) | _split(vector[shared:unknown], self.of_all)
        return named | {"log_f": vector[unknown:]}

    def places(self) -> dict[str, np.ndarray]:
        """Each parameter's indices in the vector."""
        return self.unpack(np.arange(self.size))

    def pack(self, values: Mapping[str, float | np.ndarray], default: float = 0.0) -> np.ndarray:
        vector, places = np.full(self.size, default), self.places()
        for name, value in values.items():
            vector[places[name]] = value
        return vector


def _width(shapes: Mapping[str, tuple[int, ...]]) -> int:
    return sum(math.prod(shape) for shape in shapes.values())


def _split(block: Array, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Array]:
    parts, start = {}, 0
    for name, shape in shapes.items():
        end = start + math.prod(shape)
        parts[name] = block[..., start:end].reshape((*block.shape[:-1], *shape))
        start = end
    return parts


def on_coast(design: Design) -> np.ndarray:
    return design.off_coast.sum(axis=1) == 0


def observed_summers(design: Design) -> np.ndarray:
    """The times of the summers that have anomalies."""
    return np.flatnonzero((design.season_class == SUMMER) & design.anomaly_c.any(axis=1))


def release_stocks(design: Design) -> np.ndarray:
    return design.cohort_stock[design.release_cohort]


def release_broods(design: Design) -> np.ndarray:
    return design.cohort_brood[design.release_cohort]


def release_times(design: Design) -> np.ndarray:
    """Release × step: the time."""
    return design.time_of[release_broods(design)]


def recovery_times(design: Design) -> np.ndarray:
    return release_times(design)[design.recovery_release, design.recovery_step]
