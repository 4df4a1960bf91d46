"""The posterior, from waves of runs that close in on it. Parameters are points of the unit cube.

Each run simulates every year once, with its own luck. After each wave an emulator is fitted to all runs so
far, and the next wave is drawn from a widened posterior. Several fits, each seeing its own targets, share the
runs: a run holds no observation, and each fit places an equal share of every wave.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import optimize, special

from fielddata.library_warnings import quietly
from ibm import Floats, Mask
from smoltsim.calibration.emulator import emulate
from smoltsim.calibration.likelihood import Cells, Likelihood
from smoltsim.calibration.priors import Cube

POWERS = (0.0, 0.05, 0.15, 0.3, 0.45, 0.6, 1.0)  # of the likelihood, in each wave
# With all of a rough emulator's error allowed for, the waves would stay wide, and the emulator rough.
DOUBT_IN_WAVES = 0.1
FIRST_WAVE_SHARE = 0.2
PARTICLES, FOLD_DRAWS, DRAWS = 125, 500, 1000
MOVES, WAVE_MOVES = 5, 20  # of each particle: after each rise in the power, and before each wave
MOVES_PER_PARAMETER, FEWEST_MOVES = 24, 100  # at the end. A fold's forecasts need a quarter of them
REFITTING_MOVES, TAKEN_SHARE = 10, 0.3
KEPT_SHARE = 0.5  # the effective share of particles that each rise in the likelihood's power leaves

Simulate = Callable[[Floats], Floats]  # from points to run × target × quantity
LogLikelihood = Callable[[Floats], Floats]  # of many points at once


@dataclass(frozen=True)
class Fit:
    """Arrays are draw × target × quantity, unless they say otherwise."""

    draws: Floats  # draw × parameter, in the unit cube
    simulated: Floats  # the model's mean result
    expected: Floats  # with the error that all years share
    reported: Floats  # what a trap would report in one year, given the misfit and its own error
    misfit: Floats  # the standard deviation of the year-to-year misfit
    roughness: Floats  # target × quantity: the emulator's error in the mean of a group's years


@dataclass(frozen=True)
class Search:
    whole: Fit  # the first
    of_folds: Sequence[Fit]
    best: Floats


def fit_all(
    simulate: Simulate, cells: Cells, seen: Sequence[Mask], cube: Cube, runs: int, seed: int
) -> Search:
    """A fit for each mask of targets, from so many runs."""
    rng = np.random.default_rng([seed, 0])
    points = cube.draw(round(FIRST_WAVE_SHARE * runs), rng)
    values, wave = cells.pick(simulate(points)), np.zeros(len(points))
    emulator = emulate(points, values, cells.scale, wave == 0, cells.groups)
    # Each fit's particles go on from wave to wave, since a new emulator moves them little.
    clouds = [cube.draw(PARTICLES, rng) for _ in seen]
    for number, places in enumerate(np.array_split(np.arange(runs - len(points)), len(POWERS) - 1), 1):
        for fit, count in enumerate(map(len, np.array_split(places, len(seen)))):
            likelihood = Likelihood(cells, seen[fit], emulator, DOUBT_IN_WAVES)
            cloud = temper(likelihood, cube, clouds[fit], rng, *POWERS[number - 1 : number + 1])
            path = walk(likelihood, cube, cloud, rng, WAVE_MOVES * (1 + count // PARTICLES), POWERS[number])
            clouds[fit] = rng.permutation(path[-1])
            points = np.vstack(
                [points, np.vstack([clouds[fit], *path[-1 - WAVE_MOVES :: -WAVE_MOVES]])[:count]]
            )
        fresh = cells.pick(simulate(points[len(values) :]))
        values, wave = np.vstack([values, fresh]), np.append(wave, np.full(len(places), number))
        emulator = emulate(points, values, cells.scale, wave >= min(number, len(POWERS) - 2), cells.groups)

    def finish(likelihood: Likelihood, cloud: Floats, count: int, moves: int) -> Fit:
        simulated = emulator(draws := sample(likelihood, cube, cloud, rng, count, moves))
        found = np.array([simulated, *likelihood.predict(simulated, rng)])
        found[..., np.isnan(fresh).all(axis=0)] = np.nan  # no fish came
        simulated, expected, reported, misfit = cells.spread_out(found)
        return Fit(draws, simulated, expected, reported, misfit, cells.spread_out(likelihood.roughness()))

    first, *others = (Likelihood(cells, own, emulator) for own in seen)
    moves = max(MOVES_PER_PARAMETER * cube.dimensions, FEWEST_MOVES)
    whole = finish(first, clouds[0], DRAWS, moves)
    of_folds = [
        finish(each, cloud, FOLD_DRAWS, moves // 4) for each, cloud in zip(others, clouds[1:], strict=True)
    ]
    return Search(whole, of_folds, best_fit(first, cube, whole.draws, rng))


def mean_of_runs(runs: Floats) -> Floats:
    """Over the runs that have a value; NaN where none has."""
    return np.ma.filled(np.ma.masked_invalid(runs).mean(axis=0), np.nan)


def temper(
    log_likelihood: LogLikelihood, cube: Cube, points: Floats, rng: Generator, reached: float, power: float
) -> Floats:
    """From draws of prior × likelihood ^ reached towards those at `power`, by sequential Monte Carlo."""
    while reached < power:
        fit, count = log_likelihood(points), len(points)
        rise = _rise(fit, power - reached)
        reached = power if rise == power - reached else reached + rise
        shares = (np.arange(count) + rng.random()) / count
        points = points[np.searchsorted(special.softmax(rise * fit).cumsum()[:-1], shares)]
        points = walk(log_likelihood, cube, points, rng, MOVES, reached)[-1]
    return points


def _rise(fit: Floats, most: float) -> float:
    def surplus(log_rise: float) -> float:
        return 1 / (special.softmax(np.exp(log_rise) * fit) ** 2).sum() - KEPT_SHARE * len(fit)

    return most if surplus(np.log(most)) >= 0 else float(np.exp(optimize.brentq(surplus, -60, np.log(most))))


def walk(
    log_likelihood: LogLikelihood, cube: Cube, points: Floats, rng: Generator, moves: int, power: float = 1.0
) -> Floats:
    """Move × particle × parameter, by Crank–Nicolson steps (Cotter et al. 2013).

    They are taken about the normal that fits the later half of the walk so far, and so follow ridges.
    """
    normals, path, fit, stride = [cube.to_normal(points)], [points], log_likelihood(points), 0.5
    for move in range(moves):
        old = normals[-1]
        if move % REFITTING_MOVES == 0:
            past = np.vstack(normals[len(normals) // 2 :: 4])
            centre, spread = past.mean(axis=0), np.atleast_2d(np.cov(past.T))
            root = np.linalg.cholesky(1.1 * spread + np.diag(0.01 * spread.diagonal() + 1e-12))
            whitening = np.linalg.inv(root).T
        here, strides = (
            (old - centre) @ whitening,
            np.minimum(stride * rng.lognormal(0, 0.4, (len(old), 1)), 1),
        )
        there = np.sqrt(1 - strides**2) * here + strides * rng.standard_normal(here.shape)
        proposed = cube.at(special.ndtr(new := centre + there @ root.T))
        new_fit = log_likelihood(proposed)
        gain = power * (new_fit - fit) + (there**2 - here**2 - new**2 + old**2).sum(axis=1) / 2
        taken = gain > -rng.exponential(size=len(gain))
        taken[taken] = cube.holds(proposed[taken])
        fit, stride = np.where(taken, new_fit, fit), min(stride * np.exp(taken.mean() - TAKEN_SHARE), 2.0)
        normals.append(np.where(taken[:, None], new, old))
        path.append(np.where(taken[:, None], proposed, path[-1]))
    return np.array(path)


def sample(
    log_likelihood: LogLikelihood, cube: Cube, points: Floats, rng: Generator, count: int, moves: int
) -> Floats:
    """So many draws of the posterior, from particles that are near it. The walk's first third is let go."""
    path = walk(log_likelihood, cube, points, rng, moves)
    chosen = np.linspace(moves, moves / 3, -(-count // len(points))).astype(int)
    return rng.permutation(np.vstack(path[chosen])[:count])


def best_fit(log_likelihood: LogLikelihood, cube: Cube, draws: Floats, rng: Generator) -> Floats:
    """The most probable point, by CMA-ES from the best of the posterior draws."""
    fit = log_likelihood(draws) + cube.log_prior(draws)
    best, best_value = draws[fit.argmax()], fit.max()
    if cube.dimensions == 1:  # CMA-ES needs two, and on a line the draws lie close enough
        return best
    with quietly():
        import cma

        options = {"seed": np.nan, "randn": lambda *shape: rng.standard_normal(shape), "verbose": -9}
        options |= {"CMA_stds": draws.std(axis=0) + 1e-6, "tolfun": 1e-3, "maxiter": 100, "popsize": 16}
        search = cma.CMAEvolutionStrategy(best, 0.3, options | {"signals_filename": ""})
        while not search.stop():
            asked = np.array(search.ask())
            points = asked.clip(0, 1)
            fit = np.where(
                cube.holds(points), log_likelihood(points) + cube.log_prior(points), best_value - 1e6
            )
            search.tell(list(asked), list(1e3 * ((asked - points) ** 2).sum(axis=1) - fit))
            if fit.max() > best_value:
                best, best_value = points[fit.argmax()], fit.max()
    return best


def evenly(values: Floats) -> list[int]:
    """An order in which any few neighbours are spread evenly over the ranks of these values.

    Steps of the golden ratio do that, from the median on. By chance, a short run could meet only extremes.
    """
    shares = (0.5 + np.arange(len(values)) * (np.sqrt(5) - 1) / 2) % 1
    return list(np.argsort(values, kind="stable")[shares.argsort().argsort()])
