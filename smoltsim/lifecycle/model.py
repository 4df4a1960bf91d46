"""What a life-cycle model is asked, and what it answers. The runner and the report know no more than this."""

from __future__ import annotations

import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fielddata.errors import InputError, suggest
from fielddata.remarks import Remarks

Array = NDArray[Any]
STATED, FITTED = "stated in the study", "fitted to the counts"  # sources of parameters
BAND = (0.05, 0.95)  # what `low` and `high` of a distribution are


class Block(NamedTuple):
    """Some runs that are made together. Their luck depends on the seed and the block's number alone."""

    seed: int
    number: int
    runs: int

    def generator(self, *purpose: str) -> np.random.Generator:
        """A stream for one purpose. Draw with runs on the first axis, so more runs change no earlier one."""
        key = [self.seed, self.number, *(zlib.crc32(word.encode()) for word in purpose)]
        return np.random.Generator(np.random.SFC64(key))

    def draws(self, population: str, count: int) -> Array:
        """Which of a population's sets of parameters each run takes."""
        return pick(self.generator("draw", population).random(self.runs), count)


class Case(NamedTuple):
    """A scenario, or a variation of one."""

    scenario: str  # whose climate trend and migrants it has
    warmed: tuple[str, ...]  # the stages that feel the trend
    factors: Mapping[str, float | Sequence[float]]  # one for all populations, or one for each

    def factor(self, lever: str, populations: int) -> Array:
        return np.broadcast_to(np.asarray(self.factors.get(lever, 1.0), dtype=float), populations)


class Outcome(NamedTuple):
    spawners: Array  # year × population × run
    flags: Array  # FLAGS × population: the share of years in which each applied


FLAGS = {
    "survival_capped": "a survival would have risen above 1, and was held at 1",
    "beyond_spawners": "there were more spawners than the table of migrants covers; its last row was used",
    "beyond_warming": "the warming lay outside the table of migrants, and its nearest edge was used",
}


class Model(Protocol):
    @property
    def populations(self) -> Mapping[str, str]:
        """Keys, and names to show."""

    @property
    def stages(self) -> tuple[str, ...]:
        """Those that climate acts on."""

    def simulate(self, block: Block, cases: Sequence[Case]) -> Iterator[Outcome]:
        """The same runs, with the same luck, under each case."""


class Parameter(NamedTuple):
    population: str
    stage: str
    parameter: str
    value: float
    low: float
    high: float
    source: str


class FitView(NamedTuple):
    """Observations beside what was fitted to them, for the report."""

    title: str
    x_label: str
    y_label: str
    observed: tuple[Array, Array]
    x: Array
    fitted: Array  # x × draw


@dataclass
class Basis(Remarks):
    """What a model rests on: gathered while it is read, and shown with its results."""

    parameters: list[Parameter] = field(default_factory=list)
    fits: list[FitView] = field(default_factory=list)
    counted: dict[str, Mapping[int, float]] = field(default_factory=dict)  # spawners by population and year
    flags: dict[str, str] = field(default_factory=FLAGS.copy)  # those that are cause for a warning

    def record(self, population: str, stage: str, name: str, draws: Array | float, source: str) -> None:
        """A parameter: its median, and its range if it is uncertain."""
        low, value, high = np.quantile(draws, [BAND[0], 0.5, BAND[1]])
        if low == high:
            low = high = np.nan
        self.parameters.append(Parameter(population, stage, name, value, low, high, source))


def autocorrelated(normals: Array, rho: Array | float) -> Array:
    """Independent normals, years first, as a stationary AR(1) series of the same variance."""
    series = normals * np.sqrt(1 - np.square(rho))
    series[0] = normals[0]
    for year in range(1, len(series)):
        series[year] += rho * series[year - 1]
    return series


def pick(uniforms: Array, count: int | Array) -> Array:
    """Indices below `count`, each as likely as the next."""
    return (uniforms * count).astype(np.intp)


def refuse_unknown(names: Iterable[str], known: Collection[str], kind: str, where: str = "") -> None:
    for name in names:
        if name not in known:
            raise InputError(f'there is no {kind} "{name}".', suggest(name, known, f"{kind}s"), where=where)
