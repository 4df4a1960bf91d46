"""The engine's own exp, log, sin and random numbers, against the library's and the plain version's."""

from itertools import combinations

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from ibm import Cohort
from ibm.engine import fastmath
from ibm.engine.random import Purpose, cohort_key, normals, stream, uniform_pair, uniforms
from tests.ibm.plain import chance

BOUND = 1e-11
POINTS, LEAST_P = 200_001, 1e-4


@numba.njit
def evaluate(name, values):
    out = np.empty_like(values)
    for i, x in enumerate(values):
        out[i] = (fastmath.exp(x), fastmath.log(x), fastmath.sin(x), fastmath.one_less_exp(x))[name]
    return out


def test_exp_is_within_its_bound():
    x = np.concatenate([np.linspace(-700, 700, POINTS), np.linspace(-1, 1, POINTS)])
    assert_allclose(evaluate(0, x), np.exp(x), rtol=BOUND, atol=0)


def test_a_chance_from_a_hazard_is_within_its_bound():
    x = np.geomspace(1e-300, 1000, POINTS)
    assert_allclose(evaluate(3, x), -np.expm1(-x), rtol=BOUND, atol=0)


def test_exp_saturates_and_hands_a_nan_on():
    found = evaluate(0, np.array([-np.inf, -1e4, 1e4, np.inf, np.nan]))
    assert_allclose(found, np.exp([-700, -700, 700, 700, np.nan]), rtol=BOUND, atol=0)


def test_log_is_within_its_bound():
    near_one = np.geomspace(1e-16, 0.5, 1000)
    x = np.concatenate(
        [np.geomspace(1e-300, 1e300, POINTS), np.linspace(0.5, 2, POINTS), 1 + near_one, 1 - near_one]
    )
    assert_allclose(evaluate(1, x), np.log(x), rtol=BOUND, atol=0)


def test_sin_is_within_its_bound():
    x = np.concatenate([np.linspace(-np.pi / 2, np.pi / 2, POINTS), np.geomspace(1e-300, 1, 1000)])
    assert_allclose(evaluate(2, x), np.sin(x), rtol=BOUND, atol=0)


def test_the_plain_hash_is_splitmix64():
    """The generator's well-known first outputs from the seed 0."""
    expected = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert [chance.splitmix(0, index) for index in range(3)] == expected


@pytest.mark.parametrize("seed", [0, 1, 2**63 - 1])
@pytest.mark.parametrize("purpose", Purpose)
def test_random_numbers_are_those_of_the_plain_version(seed, purpose):
    lucks = [chance.Luck(seed, 3, Cohort(1, 2, 0, None, 0, 0), number) for number in range(40)]
    key, plain_purpose = cohort_key(seed, 3, 1, 2), getattr(chance, purpose.name)
    assert_array_equal(
        uniforms(key, 40, purpose, 700, 5), [luck.uniform(plain_purpose, 700, 5) for luck in lucks]
    )
    assert_allclose(
        normals(key, 40, purpose, 700), [luck.normal(plain_purpose, 700) for luck in lucks], rtol=1e-10
    )


@numba.njit
def pairs(key, count):
    numbers, out = stream(key, 7, Purpose.DIRECTION, 0), np.empty((2, count))
    for agent in range(count):
        out[0, agent], out[1, agent] = uniform_pair(numbers, agent)
    return out


def draw(seed=1, replicate=1, species=0, cohort=0, purpose=Purpose.SURVIVAL, step=7, draw=0, count=200_000):
    return uniforms(cohort_key(seed, replicate, species, cohort), count, purpose, step, draw)


def independence_p(one, other):
    cells = (one * 32).astype(int) * 32 + (other * 32).astype(int)
    return stats.chisquare(np.bincount(cells, minlength=1024)).pvalue


def test_random_numbers_are_uniform_and_independent():
    key, usual = cohort_key(1, 1, 0, 0), draw()
    by_step, by_replicate = (
        np.array([draw(count=1, **{name: each})[0] for each in range(20_000)])
        for name in ("step", "replicate")
    )
    neighbours = [
        *((values[::2], values[1::2]) for values in (usual, by_step, by_replicate)),
        *((usual, draw(**{name: 2})) for name in ("seed", "replicate", "species", "cohort", "step", "draw")),
        pairs(key, 200_000),
        (draw(1, 2), draw(2, 1)),
        *combinations([draw(purpose=purpose, count=50_000) for purpose in Purpose], 2),
    ]
    assert min(independence_p(*each) for each in neighbours) > LEAST_P  # all cells must be equally likely
    assert stats.kstest(normals(key, 200_000, Purpose.DISTANCE), "norm").pvalue > LEAST_P
