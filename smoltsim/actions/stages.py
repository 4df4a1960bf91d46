"""The runs that each stage of a ranking gets. No stage sees the luck on which its entrants were chosen."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm import Indexes

FEWEST_RUNNERS_UP, LEADERS, PAPER_LEADERS = 8, 3, 10  # in each scenario
# In first looks. The ends of an interval over drawn constants need many draws. Those that are run twice
# tell chance from the effect of what was drawn.
SECOND_LOOK, LEADERS_DRAWS, RUN_TWICE = 2, 10, 2
# By default the first look has as many draws as USUAL_RUNS in all allow, within these limits. Two are enough
# to sift many actions, since all that may matter go on. To see a small effect, it takes FEW_DRAWS.
FEWEST_DRAWS, FEW_DRAWS, MOST_DRAWS, USUAL_RUNS = 2, 4, 10, 500


class Block(NamedTuple):
    """Runs that have random numbers and draws of their own."""

    runs: range  # from 0
    twice: int = 0  # the first so many draws are run twice

    @property
    def sizes(self) -> list[int]:
        """The runs of each draw."""
        return [2] * self.twice + [1] * (len(self.runs) - 2 * self.twice)


Blocks = tuple[Block, ...]


class Stages(NamedTuple):
    first_look: Blocks
    second_look: Blocks
    confirming: Blocks  # of the leaders
    together: Blocks  # of the portfolio


def runs_in(blocks: Blocks) -> int:
    return sum(len(block.runs) for block in blocks)


def draw_of_runs(blocks: Blocks) -> Indexes:
    sizes = [size for block in blocks for size in block.sizes]
    return np.repeat(np.arange(len(sizes)), sizes)


def halving(draws: int, is_drawn: bool) -> Stages:
    """For the `standard` rules, under which a pair of runs has little chance in it."""
    twice, end, blocks = RUN_TWICE * draws * is_drawn, 0, []
    for times, repeated in ((1, 0), (SECOND_LOOK, 0), (LEADERS_DRAWS, twice), (LEADERS_DRAWS, twice)):
        blocks.append((Block(range(end, end := end + times * draws + repeated), repeated),))
    return Stages(*blocks)


def runners_up(actions: int) -> int:
    """How many of a scenario's actions get a second look: the half with the larger effects."""
    return min(max(actions // 2, FEWEST_RUNNERS_UP), actions)


def usual_draws(actions: Sequence[int]) -> int:
    """Of the first look, for so many actions in each scenario. Each scenario is also run with none."""
    runs = sum(
        n + 1 + SECOND_LOOK * (runners_up(n) + 1) + (LEADERS_DRAWS + RUN_TWICE) * (min(n, LEADERS) + 1)
        for n in actions
    )
    return min(max(USUAL_RUNS // runs, FEWEST_DRAWS), MOST_DRAWS)


def by_the_paper(replicates: int, is_drawn: bool) -> Stages:
    """Chance is large under the paper's rules, so every draw is run twice."""
    size = 2 * max(math.ceil(replicates / 2), 2) if is_drawn else replicates
    blocks = tuple(Block(range(size * n, size * (n + 1)), size // 2 * is_drawn) for n in range(7))
    return Stages(blocks[:1], blocks[1:2], blocks[1:4], blocks[4:])
