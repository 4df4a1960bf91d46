"""The ocean's processes: distribution, fishing, maturation and survival. After Shelton et al. 2021.

`xp` is numpy, or jax.numpy where gradients are wanted, so a stored fit can be used without JAX.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from smoltsim.ocean.design import FALL, Array, Design

Parameters = dict[str, Array]

KNOT_VARIANCE = 9.0
KNOT_JITTER = 1e-10  # keeps the knots' covariance invertible at a very long range
FULL_VULNERABILITY = 4.6  # on the logit scale: 99 %
LEAST_FISHING = 1e-10


class Rates(NamedTuple):
    """What happens in a step to one fish that is at sea as it starts."""

    exposure: (
        Array  # cohort × step × region: time spent there within the gears' reach, as a share of the step
    )
    landing: Array  # brood × step × region × gear: F·v, the rate at which fish are caught and kept
    stays: Array  # cohort × step: alive and still at sea
    matures: Array  # cohort × step: reaches the river


def logistic(value: Array, xp: Any = np) -> Array:
    return 0.5 + 0.5 * xp.tanh(0.5 * value)


def softmax(value: Array, xp: Any = np) -> Array:
    weight = xp.exp(value - value.mean(axis=-1, keepdims=True))
    return weight / weight.sum(axis=-1, keepdims=True)


def covariance(here: Array, there: Array, log_rho: Array, xp: Any = np) -> Array:
    return KNOT_VARIANCE * xp.exp(-((here[:, None] - there) ** 2) * xp.exp(-2 * log_rho))


def knot_covariance(knots: Array, log_rho: Array, xp: Any = np) -> Array:
    return covariance(knots, knots, log_rho, xp) + KNOT_JITTER * xp.eye(len(knots))


def preference(p: Parameters, design: Design, xp: Any = np) -> Array:
    """ξ, stock × season class × region: the log of a region's share at no anomaly, up to a constant."""

    def along_coast(w: Array, knots: Array, log_rho: Array) -> Array:
        to_regions = covariance(knots, design.position, log_rho, xp)
        return w @ xp.linalg.solve(knot_covariance(knots, log_rho, xp), to_regions)

    cool = along_coast(p["w_cool"], design.cool_knots, p["log_rho"][0])
    warm = along_coast(p["w_warm"], design.warm_knots, p["log_rho"][1])
    smooth = xp.concatenate([cool[:, None], warm], axis=1)
    xi = smooth * (1 - design.off_coast.sum(axis=1)) + p["xi_free"] @ design.off_coast.T
    fall = xp.take_along_axis(xi[:, FALL], design.fall_source, axis=1)
    return xp.concatenate([xi[:, :FALL], fall[:, None]], axis=1)


def distribution(p: Parameters, design: Design, xp: Any = np) -> Array:
    """θ, stock × time × region."""
    xi = preference(p, design, xp)
    return softmax(xi[:, design.season_class] + p["psi"][:, design.season_class] * design.anomaly_c, xp)


def fishing(p: Parameters, design: Design, xp: Any = np) -> Array:
    """F, time × region × gear."""
    rise = logistic((design.fleet_trend @ xp.exp(p["log_kappa"])) * (design.decade[:, None] - p["tau"]), xp)
    log_q = p["q0"] * (1 + design.fleet_trend.sum(axis=1) * (1 - rise))
    known = (design.effort * xp.exp(log_q)[:, None]) @ design.fleet_gear
    unknown = xp.concatenate([xp.zeros(1), xp.exp(p["log_f"])])[design.unknown_slot]
    return LEAST_FISHING + known + unknown


def vulnerability(p: Parameters, design: Design, xp: Any = np) -> Array:
    """The share of the fish that meet a gear which are kept: brood × step × region × gear."""
    month = design.month[:, None, None]
    beta = design.gear_limit @ xp.exp(p["log_beta"])
    by_limit = beta * design.min_size_in[design.time_of] / 100 * (month - 36)
    age = (month - 24) / 10
    by_trawl = (1 - design.gear_limit.sum(axis=1)) * (p["trawl_b"][0] * age + p["trawl_b"][1] * age**2)
    return 1 / (1 + xp.exp(-(FULL_VULNERABILITY + by_limit + by_trawl)))


def recruited(p: Parameters, design: Design, xp: Any = np) -> Array:
    """The share that has grown into the fisheries: stock × step. The paper has no such term.

    Stocks that mature early are caught a year younger than others. With one curve of vulnerability for all,
    a fit can explain that only by false rates of maturing.
    """
    if not len(design.extended):
        return xp.ones((len(design.entry_fraction), len(design.month)))
    return logistic(xp.exp(p["log_recruit_slope"]) * (design.month - xp.exp(p["log_recruit_month"])), xp)


def maturation(p: Parameters, design: Design, xp: Any = np) -> Array:
    """The share that leaves for the river: stock × step × region."""
    by_age = logistic(p["gamma0"][:, None] + xp.exp(p["log_gamma1"])[:, None] * (design.spawning_age - 1), xp)
    nearness = xp.exp(-design.river_distance * xp.exp(-p["log_delta"]))
    leaving = (by_age * (design.spawning_age > 0))[:, :-1, None] * nearness[:, None]
    return xp.concatenate([leaving, xp.ones_like(leaving[:, :1])], axis=1)


def rates(p: Parameters, design: Design, xp: Any = np) -> Rates:
    effort, kept = fishing(p, design, xp)[design.time_of], vulnerability(p, design, xp)
    killing = effort * (kept + design.release_mortality * (1 - kept))
    stock, brood = design.cohort_stock, design.cohort_brood
    reached = recruited(p, design, xp)[stock][..., None]
    mortality = design.natural_mortality[:, None] + reached * killing.sum(axis=-1)[brood]  # Z

    theta = distribution(p, design, xp)[stock[:, None], design.time_of[brood]]
    leaving = maturation(p, design, xp)[stock]
    stays = (1 - leaving) * xp.exp(-mortality)
    matures = leaving * xp.exp(-design.entry_fraction[stock][:, None, None] * mortality)
    # Those that neither stay nor mature have died, at the rate Z.
    exposure = reached * theta * (1 - stays - matures) / mortality
    return Rates(exposure, effort * kept, (theta * stays).sum(-1), (theta * matures).sum(-1))


def log_at_sea(p: Parameters, design: Design, rate: Rates, xp: Any = np) -> Array:
    """log N, release × step."""
    log_stays = xp.log(rate.stays[:, :-1])[design.release_cohort]
    change = log_stays + design.natural_mortality[:-1] * p["noise"]
    before = xp.triu(xp.ones((change.shape[1], change.shape[1] + 1)), 1)
    return (xp.log(design.released) - xp.exp(p["log_j"]))[:, None] + change @ before


def finding(design: Design, rate: Rates, xp: Any = np) -> Array:
    """The rate at which fish are caught and their tags found: brood × step × fishery."""
    regions, gears = rate.landing.shape[2:]
    in_cell = xp.eye(regions * gears)[:, design.fishery_region * gears + design.fishery_gear]
    return (rate.landing.reshape(*design.time_of.shape, -1) @ in_cell) * design.sampled[design.time_of]


def expected_tags(p: Parameters, design: Design) -> np.ndarray:
    """μ, release × step × fishery."""
    rate = rates(p, design)
    per_fish = rate.exposure[..., design.fishery_region] * finding(design, rate)[design.cohort_brood]
    return np.exp(log_at_sea(p, design, rate))[..., None] * per_fish[design.release_cohort]


def dispersion(p: Parameters, design: Design, xp: Any = np) -> Array:
    """α, by fishery. Where μ tags are expected, their variance is μ + μ^power / α."""
    return (design.gear_dispersion @ xp.exp(-2 * p["log_cv"]))[design.fishery_gear]


def power(p: Parameters) -> Array:
    return p["power"][0] if len(p["power"]) else 2.0
