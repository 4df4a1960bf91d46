"""The log posterior: tags, ages in the river, priors and Laplace's volume, each with its constants.

The peak over the random effects, taken alone, favours whatever makes it narrow: high early mortality, with
catchability to match, and spreads near 0. Laplace's method adds the log of the volume under that peak,
−½ log det(curvature / 2π). The curvature is the prior's plus the tags' `Information`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from smoltsim.ocean import model
from smoltsim.ocean.design import (
    FALL,
    SUMMER,
    Array,
    Design,
    Layout,
    recovery_times,
    release_broods,
    release_stocks,
)
from smoltsim.ocean.model import Parameters

TERMS = ("tags", "escapement", "prior", "volume")
LEAST_VARIANCE = 1e-4
ESCAPEMENT_WEIGHT = 100.0
HALF_LOG_TAU = 0.5 * math.log(math.tau)
_NEVER = 1e-30  # the chance of finding a fish where none is sought: 0 has no log

NORMAL_PRIORS = {  # mean, sd
    "psi": (0.0, 0.2),
    "xi_free": (0.0, 3.0),
    "gamma0": (-5.0, 1.0),
    "log_gamma1": (0.0, 0.25),
    "log_recruit_month": (math.log(14), 0.5),  # judgement: half of a stock is in reach by its third spring
    "log_recruit_slope": (math.log(0.3), 0.5),  # per month
    "power": (1.5, 0.5),  # midway between a variance that grows as the mean, and as its square
    "tau": (-5.0, 2.0),
    "trawl_b": (-1.0, 1.0),
    "mu_f": (math.log(0.01), 1.0),
    "mu_j": (math.log(3.0), 0.5),
}
GAMMA_PRIORS = {  # shape and rate, of the parameter whose log this is
    "log_rho": (3.0, 1.0),
    "log_delta": (12.0, 2.0),
    "log_kappa": (12.0, 8.0),
    "log_beta": (3.0, 3.0),
    "log_cv": (50.0, 50.0),
    "log_s_f": (2.0, 2.0),
    "log_s_j": (1.5, 6.0),
}
_STIRLING = (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


class Information(NamedTuple):
    """What the tags are expected to tell of the log of their mean, μ²/variance, summed in three ways."""

    of_release: Array  # step × release
    of_brood: Array  # step × brood × fishery
    of_stock: Array  # step × stock × region


def start(design: Design) -> np.ndarray:
    """Every parameter at its prior's mean."""
    means: Parameters = {name: mean for name, (mean, _) in NORMAL_PRIORS.items()}
    means |= {name: math.log(shape / rate) for name, (shape, rate) in GAMMA_PRIORS.items()}
    return Layout(design).pack(
        means | {"q0": design.log_q_mean, "log_j": means["mu_j"], "log_f": means["mu_f"]}
    )


def terms(vector: Array, design: Design, observation: str, xp: Any = np, weight: Array = 1.0) -> Array:
    """The log densities of TERMS. `weight`, by release × step, multiplies that of the tags."""
    p = Layout(design).unpack(vector)
    rate = model.rates(p, design, xp)
    log_at_sea = model.log_at_sea(p, design, rate, xp)
    weight = weight * design.included[:, None] * xp.ones_like(log_at_sea)
    tags, told = _tags(p, design, log_at_sea, rate, weight, observation, xp)
    if observation == "published":
        ages = _ages_of_each_release(design, log_at_sea, rate, xp)
    else:
        ages = _ages_of_each_stock(design, rate, xp)
    beneath = (
        design.included @ _volume_of_releases(p, design, told.of_release, xp)
        + _volume_of_unknown_fishing(p, design, told.of_brood, xp)
        + _volume_of_preferences(p, design, told.of_stock, xp)
    )
    return xp.stack([tags, ages, _prior(p, design, xp), beneath])


def log_gamma(value: Array, xp: Any = np) -> Array:
    """log Γ to 1e-11, by Stirling's series. JAX's own has a second derivative that is far slower."""
    moved = value + 6
    series, inverse = 0.0, 1 / moved
    for coefficient in _STIRLING:
        series = series * inverse**2 + coefficient
    pair = value * (value + 5)
    steps = pair * (pair + 4) * (pair + 6)  # value·(value + 1)…(value + 5)
    return (moved - 0.5) * xp.log(moved) - moved + HALF_LOG_TAU + series * inverse - xp.log(steps)


def _by_step(term: Callable[..., Array], arrays: tuple[Array, ...], xp: Any) -> tuple[Array, ...]:
    """One step at a time, so that the work stays in the processor's cache and no gradient stores it all."""
    by_step = tuple(xp.swapaxes(array, 0, 1) for array in arrays)
    if xp is np:
        return tuple(map(np.array, zip(*map(term, *by_step), strict=True)))
    import jax

    return jax.lax.map(jax.checkpoint(lambda step: term(*step), prevent_cse=False), by_step)


def _tags(
    p: Parameters,
    design: Design,
    log_at_sea: Array,
    rate: model.Rates,
    weight: Array,
    observation: str,
    xp: Any,
) -> tuple[Array, Information]:
    """Every sampled cell is first counted as empty, and those with recoveries are then put right."""
    alpha, finding = model.dispersion(p, design, xp), model.finding(design, rate, xp) + _NEVER
    in_region = xp.eye(len(design.position))[:, design.fishery_region]
    of_brood = xp.eye(len(design.time_of))[:, release_broods(design)]
    of_stock = xp.eye(len(design.entry_fraction))[:, release_stocks(design)]
    bend = 2 - model.power(p)  # the negative binomial's shape is α·μ^bend

    def all_empty(weight: Array, *factors: Array) -> tuple[Array, ...]:
        def product(fish: Array, exposure: Array, found: Array) -> Array:
            per_fish = (exposure @ in_region) * found[design.cohort_brood]
            return fish[:, None] * per_fish[design.release_cohort]

        shape, excess = product(*factors[:3]), product(*factors[3:])
        told = design.included[:, None] * shape * excess / (1 + excess)
        log_empty = -weight @ (shape * xp.log(1 + excess)).sum(axis=1)
        return log_empty, told.sum(axis=1), of_brood @ told, of_stock @ told @ in_region.T

    # μ is a product of three small arrays, so its powers are cheaper to take of those.
    logs = log_at_sea, xp.log(rate.exposure + _NEVER), xp.log(finding)
    fish, exposure, found = (xp.exp(bend * each) for each in logs)
    factors = fish, exposure, found * alpha
    fish, exposure, found = (xp.exp((1 - bend) * each) for each in logs)
    empty, *told = _by_step(all_empty, (weight, *factors, fish, exposure, found / alpha), xp)

    release, step, fishery = design.recovery_release, design.recovery_step, design.recovery_fishery
    cohort = design.release_cohort[release]
    log_mean = log_at_sea[release, step] + logs[1][cohort, step, design.fishery_region[fishery]]
    log_mean += logs[2][design.cohort_brood[cohort], step, fishery]
    mean, shape = xp.exp(log_mean), alpha[fishery] * xp.exp(bend * log_mean)
    sampled = design.sampled[recovery_times(design), fishery]
    log_none = -shape * xp.log1p(mean / shape)
    if observation == "nb":
        found = _negative_binomial(sampled * design.recovery_catch, mean, shape, log_none, xp)
    else:
        found = _hurdle_gamma(design.recovery_catch, sampled, mean, log_none, xp)
    return empty.sum() + weight[release, step] @ (found - log_none), Information(*told)


def _hurdle_gamma(catch: Array, sampled: Array, mean: Array, log_none: Array, xp: Any) -> Array:
    some = -xp.expm1(log_none)
    expected = mean / some
    # As the authors coded it: the variance of a zero-truncated negative binomial only where α = 1.
    variance = xp.maximum(expected * (1 + mean) - (1 - some) * expected**2, LEAST_VARIANCE)
    shape, scaled = expected**2 / variance, sampled * catch * expected / variance
    return xp.log(some / catch) + shape * xp.log(scaled) - scaled - log_gamma(shape, xp)


def _negative_binomial(tags: Array, mean: Array, shape: Array, log_none: Array, xp: Any) -> Array:
    tags = xp.maximum(1.0, xp.round(tags))
    ways = log_gamma(tags + shape, xp) - log_gamma(shape, xp) - log_gamma(tags + 1, xp)
    return ways + log_none + tags * xp.log(mean / (mean + shape))


def ages_in_river(design: Design, rate: model.Rates, xp: Any = np) -> Array:
    """Shares, by stock × age: the mean of the stock's releases, in average luck."""
    steps = rate.stays.shape[1]
    log_at_sea = xp.log(rate.stays[:, :-1]) @ xp.triu(xp.ones((steps - 1, steps)), 1)
    own = xp.eye(len(design.entry_fraction))[:, release_stocks(design)]
    own *= design.included + _NEVER  # a stock may be held out whole
    shares = own @ _age_shares(design, log_at_sea, rate.matures, xp)[design.release_cohort]
    return shares / shares.sum(axis=1, keepdims=True)


def _ages_of_each_stock(design: Design, rate: model.Rates, xp: Any) -> Array:
    return _dirichlet(design.escapement, ages_in_river(design, rate, xp), xp).sum()


def _ages_of_each_release(design: Design, log_at_sea: Array, rate: model.Rates, xp: Any) -> Array:
    """As published: the stock's one row of ages counts again for each of its releases."""
    shares = _age_shares(design, log_at_sea, rate.matures[design.release_cohort], xp)
    observed = design.escapement[release_stocks(design)]
    return design.included @ _dirichlet(observed, shares, xp)


def _age_shares(design: Design, log_at_sea: Array, matures: Array, xp: Any) -> Array:
    run = (xp.exp(log_at_sea) * matures)[:, design.spawning_steps]
    return run / run.sum(axis=1, keepdims=True)


def _dirichlet(observed: Array, shares: Array, xp: Any) -> Array:
    weight = ESCAPEMENT_WEIGHT * shares
    by_age = (weight - 1) * xp.log(observed) - log_gamma(weight, xp)
    return by_age.sum(axis=1) + math.lgamma(ESCAPEMENT_WEIGHT)


def _prior(p: Parameters, design: Design, xp: Any) -> Array:
    def normal(value: Array, mean: Array, log_sd: Array) -> Array:
        return -0.5 * ((value - mean) * xp.exp(-log_sd)) ** 2 - log_sd - HALF_LOG_TAU

    def smooth(w: Array, knots: Array, log_rho: Array) -> Array:
        root = xp.linalg.cholesky(model.knot_covariance(knots, log_rho, xp))
        white = w.reshape(-1, len(knots)) @ xp.linalg.inv(root).T
        return (normal(white, 0.0, 0.0) - xp.log(xp.diag(root))).sum()

    total = sum(normal(p[name], mean, math.log(sd)).sum() for name, (mean, sd) in NORMAL_PRIORS.items())
    for name, (shape, rate) in GAMMA_PRIORS.items():
        total += (shape * (p[name] + math.log(rate)) - rate * xp.exp(p[name]) - math.lgamma(shape)).sum()
    total += normal(p["q0"], design.log_q_mean, xp.log(design.log_q_sd)).sum()
    total += smooth(p["w_cool"], design.cool_knots, p["log_rho"][0])
    total += smooth(p["w_warm"], design.warm_knots, p["log_rho"][1])
    total += normal(p["log_f"], design.unknown_pool @ p["mu_f"], design.unknown_pool @ p["log_s_f"]).sum()
    by_release = normal(p["log_j"], p["mu_j"], p["log_s_j"]) + normal(p["noise"], 0.0, 0.0).sum(axis=1)
    return total + design.included @ by_release


def _volume_of_releases(p: Parameters, design: Design, information: Array, xp: Any) -> Array:
    """By release, from information by step × release. log N is a random walk, so a Kalman filter does it."""

    def step(variance: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        told, mortality = now
        narrowing = 1 + variance * told
        return variance / narrowing + mortality**2, narrowing

    variance = xp.exp(2 * (p["log_j"] + p["log_s_j"]))  # of J, and so of log N at the first step
    if xp is np:
        narrowing = np.empty_like(information)
        for place, now in enumerate(zip(information, design.natural_mortality, strict=True)):
            variance, narrowing[place] = step(variance, now)
    else:
        import jax

        _, narrowing = jax.lax.scan(step, variance, (information, design.natural_mortality))
    return p["log_s_j"] + (HALF_LOG_TAU - 0.5 * xp.log(narrowing)).sum(axis=0)


def _volume_of_unknown_fishing(p: Parameters, design: Design, information: Array, xp: Any) -> Array:
    """From information by step × brood × fishery."""
    slot = design.unknown_slot[:, design.fishery_region, design.fishery_gear][design.time_of.T].ravel()
    cells = len(design.unknown_pool) + 1
    told = xp.bincount(slot, information.ravel(), **{"minlength" if xp is np else "length": cells})[1:]
    fixed = told
    if xp is not np:
        import jax

        fixed = jax.lax.stop_gradient(told)
    curvature = design.unknown_pool @ xp.exp(-2 * p["log_s_f"]) + fixed
    # The last term is 0, and gives the exact gradient. It leaves out a slight second derivative that would
    # tie each stock to every other, which the Hessian's blocks cannot hold.
    return (HALF_LOG_TAU - 0.5 * xp.log(curvature) - 0.5 * (told - fixed) / curvature).sum()


def _volume_of_preferences(p: Parameters, design: Design, information: Array, xp: Any) -> Array:
    """Of the knots' values, from information by step × stock × region."""
    in_class = design.season_class[design.time_of[0]] == xp.arange(FALL + 1)[:, None]
    told = xp.tensordot(in_class * 1.0, information, 1) * (1 - design.off_coast.sum(axis=1))

    def smooth(told: Array, knots: Array, log_rho: Array) -> Array:
        root = xp.linalg.cholesky(model.knot_covariance(knots, log_rho, xp))
        effect = xp.linalg.inv(root) @ model.covariance(knots, design.position, log_rho, xp)
        # Tags tell only of the differences between regions.
        level = told @ effect.T / (told.sum(axis=-1, keepdims=True) + 1e-9)
        contrast = effect - level[..., None]
        curvature = xp.eye(len(knots)) + (contrast * told[..., None, :]) @ contrast.mT
        narrowing = xp.diagonal(xp.linalg.cholesky(curvature), axis1=-2, axis2=-1)
        return (HALF_LOG_TAU + xp.log(xp.diag(root) / narrowing)).sum()

    cool = smooth(told[:SUMMER], design.cool_knots, p["log_rho"][0])
    return cool + smooth(told[SUMMER:], design.warm_knots, p["log_rho"][1])
