"""A latent Gaussian model for counts: the numerics that efficiency and the run curve share.

The latent values have covariance `fixed + sum(sd[i]**2 * shapes[i])`. Each count is replaced by a Gaussian
stand-in (a value and a noise variance) chosen by variational Bayes, and the standard deviations are found by
Newton steps on the average information. They have exponential priors, so a part that the data do not need
shrinks away.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

NODES, NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(31)
NODE_WEIGHTS = NODE_WEIGHTS / NODE_WEIGHTS.sum()
LEAST_PRECISION = 1e-5
MOST_ITERATIONS = 300
TOLERANCE = 5e-3
DAMPING = 0.6
PROPOSAL_FREEDOM = 5
LARGEST_SD = 100.0

# From latent means and variances to the expected slope and curvature of each count's log-likelihood.
Likelihood = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Covariance:
    fixed: np.ndarray
    shapes: Sequence[np.ndarray]

    @cached_property
    def _stacked(self) -> np.ndarray:
        return np.array([self.fixed, *self.shapes])

    def at(self, log_sd: np.ndarray) -> np.ndarray:
        return np.tensordot(np.append(1, np.exp(2 * log_sd)), self._stacked, 1)


@dataclass(frozen=True)
class Fit:
    value: np.ndarray  # each count's Gaussian stand-in
    noise: np.ndarray  # and its variance
    log_sd: np.ndarray
    log_sd_covariance: np.ndarray
    log_posterior: Callable[[np.ndarray], float]  # of `log_sd`, given the stand-ins
    converged: bool

    def log_sd_draws(self, draws: int, proposals: int, rng: np.random.Generator) -> np.ndarray:
        """Draws by importance resampling: the data often cap a standard deviation but let it fall to 0."""
        size = len(self.log_sd)
        steps = rng.standard_normal((proposals, size))
        steps /= np.sqrt(rng.chisquare(PROPOSAL_FREEDOM, (proposals, 1)) / PROPOSAL_FREEDOM)
        proposed = self.log_sd + steps @ np.linalg.cholesky(self.log_sd_covariance).T
        log_proposal = -(PROPOSAL_FREEDOM + size) / 2 * np.log1p((steps**2).sum(axis=1) / PROPOSAL_FREEDOM)
        weight = special.softmax(np.array([self.log_posterior(one) for one in proposed]) - log_proposal)
        chosen = np.searchsorted(np.cumsum(weight), (np.arange(draws) + rng.random()) / draws)
        return proposed[np.minimum(chosen, proposals - 1)]


def poisson(counts: np.ndarray) -> Likelihood:
    ceiling = np.log(20 * (counts + 1))  # keeps an early, wild step finite

    def expected(mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rate = np.exp(np.minimum(mean + variance / 2, ceiling))
        return counts - rate, rate

    return expected


def binomial(successes: np.ndarray, tries: np.ndarray) -> Likelihood:
    def expected(mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        chance = special.expit(mean[:, None] + np.sqrt(variance)[:, None] * NODES)
        return successes - tries * (chance @ NODE_WEIGHTS), tries * ((chance * (1 - chance)) @ NODE_WEIGHTS)

    return expected


def fit(
    likelihood: Likelihood,
    prior_mean: np.ndarray,
    covariance: Covariance,
    prior_sd: Sequence[float],
    value: np.ndarray,
    noise: np.ndarray,
) -> Fit:
    """Fit the model, starting from rough stand-ins `value` and `noise`."""
    log_sd, last_mean = np.log(prior_sd), value
    for iteration in range(MOST_ITERATIONS):
        precision = inverse(covariance.at(log_sd) + np.diag(noise))
        pull = precision @ (value - prior_mean)
        mean = value - noise * pull
        variance = np.maximum(noise - noise**2 * np.diag(precision), 1e-12)

        gradient, information = _score(covariance, log_sd, precision, pull)
        scaled = np.exp(log_sd) / prior_sd
        information += np.diag(scaled)
        step = np.linalg.solve(information, gradient + 1 - scaled)
        moved = np.abs(mean - last_mean) / np.sqrt(variance + 0.01)
        converged = bool(iteration and max(np.abs(step).max(), moved.max()) < TOLERANCE)
        if converged:
            break
        damping = DAMPING if iteration < 60 else DAMPING / 3  # a fit this slow is swinging
        log_sd, last_mean = log_sd + damping * np.clip(step, -0.5, 0.5), mean

        slope, curvature = likelihood(mean, variance)
        curvature = np.maximum(curvature, LEAST_PRECISION)
        weight = (1 - damping) / noise + damping * curvature
        value = ((1 - damping) * value / noise + damping * (curvature * mean + slope)) / weight
        noise = 1 / weight

    def log_posterior(log_sd: np.ndarray) -> float:
        if log_sd.max() > np.log(LARGEST_SD):
            return -np.inf
        root = np.linalg.cholesky(covariance.at(log_sd) + np.diag(noise))
        misfit = linalg.solve_triangular(root, value - prior_mean, lower=True, check_finite=False)
        return np.sum(log_sd - np.exp(log_sd) / prior_sd) - np.log(np.diag(root)).sum() - misfit @ misfit / 2

    return Fit(value, noise, log_sd, np.linalg.inv(information), log_posterior, converged)


def _score(
    covariance: Covariance, log_sd: np.ndarray, precision: np.ndarray, pull: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    variances = np.exp(2 * log_sd)
    pushed = np.array([shape @ pull for shape in covariance.shapes]) * variances[:, None]
    gradient = pushed @ pull - variances * np.array([np.vdot(precision, s) for s in covariance.shapes])
    # The second term is the curvature that working on the log scale adds.
    return gradient, 2 * pushed @ precision @ pushed.T + np.diag(np.maximum(-2 * gradient, 0))


def inverse(matrix: np.ndarray) -> np.ndarray:
    lower, _ = linalg.lapack.dpotri(np.linalg.cholesky(matrix), lower=True)
    return np.ascontiguousarray(lower + np.tril(lower, -1).T)


def normal_draws(covariance: np.ndarray, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Zero-mean draws, one in each column."""
    root = np.linalg.cholesky(covariance + 1e-7 * np.eye(len(covariance)))
    return root @ rng.standard_normal((len(covariance), draws))
