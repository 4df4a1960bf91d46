"""SplitMix64 (Steele, Lea and Flood 2014) in Python's own integers."""

import math
from functools import lru_cache

MASK = 2**64 - 1
(SPAWNING, STARTING_MASS, DIRECTION, DISTANCE, STOPPING, CONFLUENCE, PREDATION) = range(7)
(SURVIVAL, SETTLING, LEAVING, STRESS, EGG_SURVIVAL, REMOVAL, PATCHINESS, ROUNDING) = range(7, 15)


def splitmix(state, index):
    """The generator's output number `index`, from 0, when it is seeded with `state`."""
    z = (state + (index + 1) * 0x9E3779B97F4A7C15) & MASK
    z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & MASK
    z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & MASK
    return z ^ (z >> 31)


@lru_cache(maxsize=4096)
def chained(*counters):
    state = 0
    for counter in counters:
        state = splitmix(state, counter)
    return state


class Luck:
    """One agent's random numbers."""

    def __init__(self, seed, replicate, cohort, number):
        self.key = seed, replicate, cohort.species, cohort.year + 65536 * cohort.stream
        self.number = number

    def bits(self, purpose, step, draw):
        return splitmix(chained(*self.key, step, purpose, draw), self.number)

    def uniform(self, purpose, step=0, draw=0):
        return ((self.bits(purpose, step, draw) >> 12) + 0.5) / 2**52

    def pair(self, purpose, step=0, draw=0):
        high, low = divmod(self.bits(purpose, step, draw), 2**32)
        return (high + 0.5) / 2**32, (low + 0.5) / 2**32

    def normal(self, purpose, step=0):
        radius, angle = self.pair(purpose, step)
        return math.sqrt(-2 * math.log(radius)) * math.sin(math.pi * (angle - 0.5))
