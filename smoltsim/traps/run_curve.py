"""One season's run curve: posterior draws of the fish that passed in each period.

log(passage) = level + slope × log(flow) + a smooth curve + swells over weeks + pulses over days + scatter.
The catch is Poisson about passage × efficiency × effort. Passage and efficiency are drawn together: a
high catch is partly a sign of high efficiency, and dividing by independent draws of efficiency would
overstate the run.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from smoltsim.traps import latent

PRIOR_SD = (2.0, 0.5, 0.4, 0.3)  # curve, swells, pulses, scatter
LEVEL_SD = 10.0
FLOW_SLOPE_SD = 1.0  # fish move with flow, so the catch must not be left to set efficiency's slope on it
CURVE_DAYS, SWELL_DAYS, PULSE_DAYS = 60.0, 14.0, 3.0
NEARBY_DAYS = 14
SETS = 20  # draws of the standard deviations
PROPOSALS = 120
DRAWS = 2000

Logit = tuple[np.ndarray, np.ndarray]  # mean and covariance of logit efficiency


@dataclass(frozen=True)
class Season:
    day: np.ndarray
    days: np.ndarray  # each period's length
    catch: np.ndarray  # where not `observed`, the least that a whole period's catch would have been
    observed: np.ndarray
    effort: np.ndarray  # against the usual; 1 where not observed
    periods_in_catch: np.ndarray  # above 1 where the trap was not emptied every day
    log_flow: np.ndarray
    stretch: np.ndarray  # the run may jump from one stretch to the next
    draws: int = DRAWS  # a multiple of SETS


@dataclass(frozen=True)
class Passage:
    fish: np.ndarray  # period × draw; with no trials, the catch to be expected at the usual effort
    efficiency: np.ndarray  # period × draw
    converged: bool


def draw_passage(season: Season, logits: list[Logit] | None, rng: np.random.Generator) -> Passage:
    """`logits` holds the best estimate of efficiency, then one for each set of draws; None without trials."""
    if season.catch[season.observed].sum() > 0:
        log_catch, efficiency, converged = _draw_jointly(season, logits, rng)
    else:
        (log_catch, efficiency), converged = _draw_empty_season(season, logits, rng), True
    expected = np.exp(np.minimum(log_catch, 30))
    unseen = ~season.observed
    expected[unseen] = np.maximum(expected[unseen], season.catch[unseen, None])
    if logits is None:
        return Passage(expected, efficiency, converged)
    caught = np.where(season.observed, season.catch / season.periods_in_catch, 0.0)[:, None]
    missed_share = 1 - np.minimum(efficiency * (season.effort * season.observed)[:, None], 1)
    fish = caught + rng.poisson(np.minimum(expected / efficiency * missed_share, 1e15))
    fish[unseen] = np.maximum(fish[unseen], season.catch[unseen, None])
    return Passage(fish, efficiency, converged)


def _covariance(season: Season) -> latent.Covariance:
    apart = np.abs(season.day[:, None] - season.day)
    together = (season.stretch[:, None] == season.stretch).astype(float)
    curve, swell = np.sqrt(5) * apart / CURVE_DAYS, np.sqrt(3) * apart / SWELL_DAYS
    shapes = [
        together * (1 + curve + curve**2 / 3) * np.exp(-curve),  # Matérn 5/2
        together * (1 + swell) * np.exp(-swell),  # Matérn 3/2
        together * np.exp(-apart / PULSE_DAYS),
        np.eye(len(apart)),
    ]
    # How fish answer a flood that stopped the trap is unknown: go no further than the flows fished nearby.
    to_fished = apart[:, season.observed]
    near = to_fished <= to_fished.min(axis=1, keepdims=True) + NEARBY_DAYS
    nearby = np.where(near, season.log_flow[season.observed], np.nan)
    flow = np.clip(season.log_flow, np.nanmin(nearby, axis=1), np.nanmax(nearby, axis=1))
    flow -= flow.mean()
    return latent.Covariance(LEVEL_SD**2 * together + FLOW_SLOPE_SD**2 * np.outer(flow, flow), shapes)


def _draw_jointly(
    season: Season, logits: list[Logit] | None, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Draws of the log of the expected catch at the usual effort, and of efficiency."""
    size, seen = len(season.day), np.flatnonzero(season.observed)
    both = np.ix_(seen, seen)
    logits = logits or [(np.zeros(size), np.zeros((size, size)))] * (SETS + 1)
    run, catch = _covariance(season), season.catch[seen]
    log_effort = np.log(season.effort * season.periods_in_catch)[seen]

    log_efficiency, _, spread = _on_log_scale(logits[0])
    level = np.log(season.days)
    level += np.mean(np.log(catch + 0.5) - (level + log_efficiency)[seen] - log_effort)
    fit = latent.fit(
        latent.poisson(catch),
        (level + log_efficiency)[seen] + log_effort,
        latent.Covariance((run.fixed + spread)[both], [shape[both] for shape in run.shapes]),
        PRIOR_SD,
        value=np.log(catch + 0.5),
        noise=1 / (catch + 0.5),
    )

    log_catches, efficiencies, each = [], [], season.draws // SETS
    for log_sd, (mean, among) in zip(fit.log_sd_draws(SETS, PROPOSALS, rng), logits[1:], strict=True):
        # Draw from the prior, then move each draw by its own misfit to the data.
        log_efficiency, slope, spread = _on_log_scale((mean, among))
        curve = run.at(log_sd)
        shift = latent.normal_draws(among, each, rng)
        log_catch = latent.normal_draws(curve, each, rng) + slope[:, None] * shift
        log_catch += (level + log_efficiency)[:, None]
        error = np.sqrt(fit.noise)[:, None] * rng.standard_normal((len(seen), each))
        total = curve + spread
        root = linalg.cho_factor(total[both] + np.diag(fit.noise), check_finite=False)
        pull = linalg.cho_solve(root, (fit.value - log_effort)[:, None] - log_catch[seen] - error)
        log_catches.append(log_catch + total[:, seen] @ pull)
        efficiencies.append(special.expit(mean[:, None] + shift + (among * slope)[:, seen] @ pull))
    return np.hstack(log_catches), np.hstack(efficiencies), fit.converged


def _on_log_scale(logit: Logit) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Log efficiency, its slope on the logit, and its covariance, to first order."""
    mean, among = logit
    slope = special.expit(-mean)
    return special.log_expit(mean), slope, among * np.outer(slope, slope)


def _draw_empty_season(
    season: Season, logits: list[Logit] | None, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """No catch gives the curve no shape: take an even run, with Jeffreys' prior on its rate."""
    efficiency = np.ones((len(season.day), season.draws))
    if logits is not None:
        each = season.draws // SETS
        draws = [mean[:, None] + latent.normal_draws(among, each, rng) for mean, among in logits[1:]]
        efficiency = special.expit(np.hstack(draws))
    exposure = (season.effort * season.periods_in_catch * season.observed) @ efficiency
    return np.log(rng.gamma(0.5, size=season.draws) / exposure * efficiency), efficiency
