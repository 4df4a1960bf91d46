"""Random numbers from a counter.

Each is a hash of (seed, replicate, species, cohort, step, purpose, draw, the agent's number in its cohort).
So no result depends on the order of work or on threads, and scenarios share their luck. The hash is
SplitMix64's (Steele, Lea and Flood 2014).
"""

import math
from enum import IntEnum

import numpy as np

from ibm.engine.compiling import entry, formula
from ibm.engine.fastmath import ONE_BITS, as_float, log, sin
from ibm.model import Floats


class Purpose(IntEnum):
    """What a number decides. These values are part of every result: add to them, never change them."""

    SPAWNING = 0
    STARTING_MASS = 1
    DIRECTION = 2
    DISTANCE = 3
    STOPPING = 4
    CONFLUENCE = 5
    PREDATION = 6
    SURVIVAL = 7
    SETTLING = 8
    LEAVING = 9
    STRESS = 10
    EGG_SURVIVAL = 11
    REMOVAL = 12
    PATCHINESS = 13
    ROUNDING = 14


_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@formula
def _hash(state: np.uint64, counter: int) -> np.uint64:
    bits = state + (np.uint64(counter) + np.uint64(1)) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@formula
def stream(key: np.uint64, step: int, purpose: Purpose, draw: int) -> np.uint64:
    """The numbers of one decision, for all the agents of a cohort."""
    return _stream(key, step, purpose.value, draw)


@formula
def _stream(key: np.uint64, step: int, purpose: int, draw: int) -> np.uint64:
    """For Python's calls: numba takes half a millisecond to look at a `Purpose`."""
    return _hash(_hash(_hash(key, step), purpose), draw)


@formula
def uniform(numbers: np.uint64, agent: int) -> float:
    """An agent's number from a stream, strictly between 0 and 1."""
    return as_float((_hash(numbers, agent) >> np.uint64(12)) | ONE_BITS) - (1.0 - 2.0**-53)


@formula
def uniform_pair(numbers: np.uint64, agent: int) -> tuple[float, float]:
    """Two independent numbers of 32 bits each, for the price of one."""
    bits = _hash(numbers, agent)
    high, low = (bits >> np.uint64(32)) << np.uint64(20), (bits << np.uint64(32)) >> np.uint64(12)
    return as_float(high | ONE_BITS) - (1.0 - 2.0**-33), as_float(low | ONE_BITS) - (1.0 - 2.0**-33)


@formula
def box_muller(log_first: float, second: float) -> float:
    """A standard normal number from a uniform pair, of which the first is given as its logarithm."""
    return math.sqrt(-2.0 * log_first) * sin(math.pi * (second - 0.5))


@formula
def normal(numbers: np.uint64, agent: int) -> float:
    first, second = uniform_pair(numbers, agent)
    return box_muller(log(first), second)


@entry
def _key(seed: int, replicate: int, species: int, cohort: int) -> np.uint64:
    return _hash(_hash(_hash(_hash(np.uint64(0), seed), replicate), species), cohort)


@entry
def _fill(out: Floats, key: np.uint64, step: int, purpose: int, draw: int, bell: bool) -> None:
    numbers = _stream(key, step, purpose, draw)
    for agent in range(len(out)):
        out[agent] = normal(numbers, agent) if bell else uniform(numbers, agent)


def cohort_key(seed: int, replicate: int, species: int, cohort: int) -> np.uint64:
    return np.uint64(_key(seed, replicate, species, cohort))


def uniforms(key: np.uint64, agents: int, purpose: Purpose, step: int = 0, draw: int = 0) -> Floats:
    _fill(out := np.empty(agents), key, step, purpose.value, draw, False)
    return out


def normals(key: np.uint64, agents: int, purpose: Purpose, step: int = 0, draw: int = 0) -> Floats:
    _fill(out := np.empty(agents), key, step, purpose.value, draw, True)
    return out
