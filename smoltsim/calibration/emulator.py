"""Polynomials that stand in for the simulation: from parameters to the mean of each summary.

They are fitted to runs alone, never to observations. One quantity of one group, such as the fry's date, rests
on few of the parameters, so its years share a polynomial in those. Ridge regression shrinks the terms, by as
much as the marginal likelihood asks: little for the mean of the years, and more for each year's departure.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from ibm import Array, Floats, Indexes, Mask

MOST_TERMS, MOST_CURVED = 150, 16  # curved terms, of up to the fourth degree; and the parameters in them
WIDTH = 0.25  # of the cube: the distance over which terms are compared
FADING = 0.6  # of a term's prior size, for each further power
LEAST_SLOPE, LEVEL = 0.02, 100.0  # the prior sizes of a linear term, and of the constant
STRAIGHT_BEYOND = 3.0  # widths from the centre, where the curved terms level off
NOISE_RATIOS = np.logspace(-7, 2, 28)


@dataclass(frozen=True)
class Emulator:
    centre: Floats
    plane: Floats  # the constant and each parameter × summary
    curves: Sequence[tuple[Indexes, Indexes, Array]]  # summaries, 2 × term of `_pairs`, and summary × term
    misses: Floats  # focal run × summary: the run, less its prediction from all the others
    variance: Floats  # of each summary's prediction, near the focal runs

    def __call__(self, points: Floats) -> Floats:
        values = self.plane.T @ _linear(points, self.centre)
        pairs = _pairs(points, self.centre, np.float32)  # twice as quick, and off by far less than `misses`
        for own, (first, second), coefficients in self.curves:
            values[own] += coefficients @ (pairs[first] * pairs[second])
        return values.T


def _linear(points: Floats, centre: Floats) -> Floats:
    """1 and each parameter × point."""
    return np.vstack([np.ones(len(points)), (points - centre).T / WIDTH])


def _pairs(points: Floats, centre: Floats, dtype: type = float) -> Floats:
    """The products of any two of those × point. A curved term is the product of two of these."""
    factors = _linear(points, centre)
    factors[1:] = STRAIGHT_BEYOND * np.tanh(factors[1:] / STRAIGHT_BEYOND)
    factors = factors.astype(dtype, order="C")
    return (factors[:, None] * factors).reshape(-1, len(points))


def emulate(
    points: Floats, values: Floats, scale: Floats, focal: Mask, groups: Sequence[Indexes]
) -> Emulator:
    """Be most exact where results are like the `focal` runs'. `scale` is a difference that matters."""
    usual = np.ma.filled(np.ma.median(np.ma.masked_invalid(values[focal]), axis=0), 0.0)
    values = np.where(np.isfinite(values), values - usual, 0.0)
    centre = points[focal].mean(axis=0)
    linear, pairs = _linear(points, centre), _pairs(points, centre)
    plane, curves = np.zeros((len(linear), len(scale))), []
    misses, variance = np.zeros(values[focal].shape), np.zeros(len(scale))
    for own in groups:
        root, mean = _root_weights(values[:, own] / scale[own], focal), values[:, own].mean(axis=1)[:, None]
        terms, sizes = _choose_terms(linear.T * root, values[:, own] * root)
        design = np.vstack([linear, pairs[terms[0]] * pairs[terms[1]]]).T * sizes * root
        solved, missed, leverage = _ridge(design, np.c_[mean, values[:, own] - mean] * root)
        plane[:, own], coefficients = np.split(_added(solved) * sizes[:, None], [len(linear)])
        curves.append((own, terms, coefficients.T.astype(np.float32)))
        misses[:, own], variance[own] = (
            _added(missed[focal]),
            _added(missed**2 * leverage)[focal].mean(axis=0),
        )
    plane[0] += usual
    return Emulator(centre, plane, curves, misses, variance)


def _added(columns: Floats) -> Floats:
    """The years' mean, which comes first, plus each one's departure."""
    return columns[:, :1] + columns[:, 1:]


def _root_weights(scaled: Floats, focal: Mask) -> Floats:
    """Far runs, such as those in which nearly all fish die, show the way but must not bend the fit."""
    distance = (scaled**2).mean(axis=1, keepdims=True)
    return np.maximum(distance / (np.quantile(distance[focal], 0.8) + 1e-12), 1) ** -0.5


def _choose_terms(linear: Floats, values: Floats) -> tuple[Indexes, Floats]:
    """The products of the parameters along which these values slope most, and every term's prior size."""
    slopes = _ridge(linear * np.r_[LEVEL, np.ones(linear.shape[1] - 1)], values)[0][1:]
    size = (slopes.mean(axis=1) ** 2 + 0.1 * (slopes**2).mean(axis=1)) ** 0.25
    relevance = np.r_[1, FADING * size / (size.max() + 1e-12)]
    curved = np.argsort(-relevance, kind="stable")[: MOST_CURVED + 1]
    factors = curved[_products(len(curved))]
    sizes = relevance[factors].prod(axis=0)
    kept = np.argsort(-sizes, kind="stable")[:MOST_TERMS]
    terms = factors[::2, kept] * len(relevance) + factors[1::2, kept]
    return terms, np.r_[LEVEL, relevance[1:] + LEAST_SLOPE, sizes[kept]]


@cache
def _products(count: int) -> Indexes:
    """Four × product: factors from 0 to before `count`, of which at least two are not 0."""
    every = np.array(list(combinations_with_replacement(range(count), 4))).T
    return every[:, every[2] > 0]


def _ridge(design: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """For each column of values: the coefficients, each run's miss when it is left out, and its leverage."""
    spectrum, basis = np.linalg.eigh(design.T @ design)
    spectrum, design = np.maximum(spectrum, 0), design @ basis
    pull = design.T @ values
    left = (values**2).sum(axis=0) - (1 / (spectrum + NOISE_RATIOS[:, None])) @ pull**2
    size = np.log1p(spectrum / NOISE_RATIOS[:, None]).sum(axis=1, keepdims=True)
    cost = (len(design) - 1) * np.log(np.maximum(left, 1e-30)) + size
    inverse = 1 / (spectrum[:, None] + NOISE_RATIOS[cost.argmin(axis=0)])
    leverage = np.minimum(design**2 @ inverse, 1 - 1e-9)
    return basis @ (pull * inverse), (values - design @ (pull * inverse)) / (1 - leverage), leverage
