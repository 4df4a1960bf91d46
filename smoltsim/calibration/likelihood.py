"""How far a simulation may lie from the observations.

Within one quantity of one group, observed = simulated + an error shared by all years + each year's own error
of observation + the model's misfit in that year. All are normal. The size of the misfit is unknown, and is
summed over; the emulator's own error is added to the first two. Where a trap's fish are split into life
histories, their total is fitted, with the error of the spawners' count, and then each smaller group's share.
A further trap's total is fitted as a ratio to the first one's, since a bad year for eggs moves both.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special, stats

from ibm import Floats, Indexes, Mask
from smoltsim.calibration.emulator import Emulator
from smoltsim.calibration.targets import ABUNDANCE, QUANTITIES, Target, stacked
from smoltsim.study.schema.calibration import ALL

# By quantity: a misfit that matters. For a figure of the mean year, it is the scale of a half-t prior.
MISFIT_SCALE = np.array([0.25, 5.0, 0.1, 0.2, 0.2])
_STEPS = np.geomspace(0.03, 40, 36)
_LOG_PRIOR = special.log_softmax(stats.t.logpdf(_STEPS, 4) + np.log(_STEPS))
# Single years of real rivers stray by about 1.5 times that scale, and never by nothing.
_YEARLY_LOG_PRIOR = special.log_softmax(stats.norm.logpdf(np.log(_STEPS / 1.5), 0, 0.7))
SHORTFALL_SD = 0.3  # on the log scale: how firmly a simulation must bring the fish that were caught


class Cells:
    """The summaries that are emulated: every abundance, and each date and mass that was observed."""

    def __init__(self, targets: Sequence[Target]) -> None:
        wanted = np.isfinite(stacked(targets, "observed"))
        wanted[:, ABUNDANCE] = True
        self.targets = targets
        self.target, self.quantity = np.nonzero(wanted)
        self.observed, self.error, self.shared_error = (
            self.pick(stacked(targets, name)) for name in ("observed", "error", "shared_error")
        )
        self.scale = np.hypot(np.nan_to_num(self.error), MISFIT_SCALE[self.quantity])
        is_count = self.quantity == ABUNDANCE
        self.brood_error = stacked(targets, "brood_error")[self.target] * is_count
        counts = list(zip(targets, np.flatnonzero(is_count).tolist(), strict=True))
        totals = {(*each.group, each.year): cell for each, cell in counts if not each.published}
        self.total = np.full(len(self.target), -1)  # the cell of which each is a share, or to which a ratio
        for each, cell in counts:
            self.total[cell] = totals[each.trap, ALL, each.year] if each.is_share else -1
        self.fitted = stacked(targets, "fitted")[self.target] | np.isin(
            np.arange(len(self.total)), self.total
        )
        kinds = [
            (*targets[index].group, targets[index].published, quantity)
            for index, quantity in zip(self.target.tolist(), self.quantity, strict=True)
        ]
        known = np.isfinite(self.observed)
        self.is_ratio, first = np.zeros(len(known), bool), dict[int | None, int]()
        for (_, history, year), cell in totals.items():
            if history == ALL and known[cell] and self.fitted[cell] and first.setdefault(year, cell) != cell:
                self.total[cell], self.is_ratio[cell] = first[year], True
        # Any other counts of one brood share the error of its spawners' count. With each given that
        # variance once for every count, their mean has it once.
        years = np.array([targets[index].year or 0 for index in self.target.tolist()])
        counts_fish = known & is_count & self.fitted & (self.total < 0) & (self.brood_error > 0)
        self.repeated_variance = (
            (years[:, None] == years[counts_fish]).sum(axis=1) - 1
        ) * self.brood_error**2
        # Each has the years of one quantity of one group; a block, those of them that were observed.
        self.groups = [np.flatnonzero([each == kind for each in kinds]) for kind in dict.fromkeys(kinds)]
        self.blocks = [own[known[own]] for own in self.groups if known[own].any()]

    def pick(self, summaries: Floats) -> Floats:
        """From … × target × quantity to … × cell."""
        return summaries[..., self.target, self.quantity]

    def spread_out(self, values: Floats) -> Floats:
        summaries = np.full((*values.shape[:-1], len(self.targets), len(QUANTITIES)), np.nan)
        summaries[..., self.target, self.quantity] = values
        return summaries


@dataclass(frozen=True)
class _Block:
    cells: Indexes  # all of the block's
    seen: Indexes  # those that this fit may look at
    observed: Floats
    variance: Floats  # of the seen cells, without the misfit
    shared: float  # a variance
    misfits: Floats  # the standard deviations that are summed over
    log_prior: Floats  # of those
    totals: Indexes | None = None  # of which the seen cells are shares

    @cached_property
    def precision(self) -> Floats:
        return 1 / (self.variance[:, None] + self.misfits**2)

    @cached_property
    def shared_left(self) -> Floats:
        """The variance of the shared error, once the seen cells are known."""
        return self.shared / (1 + self.shared * self.precision.sum(axis=0))

    @cached_property
    def _log_scale(self) -> Floats:
        weight = self.precision.sum(axis=0)
        return self.log_prior + (np.log(self.precision).sum(axis=0) - np.log1p(self.shared * weight)) / 2

    def log_joint(self, simulated: Floats) -> tuple[Floats, Floats]:
        """Misfit × point: the log of likelihood × prior, and the mean of the shared error."""
        residual = self.observed[:, None] - simulated.T[self.seen]
        if self.totals is not None:
            residual += simulated.T[self.totals]
        pull = self.precision.T @ residual
        shared = self.shared_left[:, None] * pull
        return self._log_scale[:, None] + 0.5 * (shared * pull - self.precision.T @ residual**2), shared


class Likelihood:
    """That of the targets which are `seen`. No other observation is read.

    doubt: the share of the emulator's error variance that is allowed for.
    """

    def __init__(self, cells: Cells, seen: Mask, emulator: Emulator, doubt: float = 1.0) -> None:
        self._cells, self._emulator, self._doubt = cells, emulator, doubt
        self._variance = cells.error**2 + cells.brood_error**2 + doubt * emulator.variance
        self._blocks = [self._block(block, block[seen[cells.target[block]]]) for block in cells.blocks]
        self._fitted = list(self._fitted_blocks())
        self._bounded = np.flatnonzero(
            np.isnan(cells.observed) & seen[cells.target] & stacked(cells.targets, "fitted")[cells.target]
        )
        self._least = np.log(stacked(cells.targets, "at_least")[cells.target[self._bounded]] + 0.5)

    def _fitted_blocks(self) -> Iterator[_Block]:
        cells = self._cells
        for block in self._blocks:
            seen = block.seen[cells.fitted[block.seen]]
            if len(own := seen[cells.total[seen] < 0]):
                whole = self._block(block.cells, own)
                yield replace(whole, variance=whole.variance + cells.repeated_variance[own])
            own = seen[cells.total[seen] >= 0]
            shares = cells.observed[own] - cells.observed[cells.total[own]]
            # A larger share follows from the others.
            if len(own) and (cells.is_ratio[own[0]] or shares.mean() < np.log(0.5)):
                block, totals = self._block(own, own), cells.total[own]
                variance, shared = block.variance - cells.brood_error[own] ** 2, block.shared
                if cells.is_ratio[own[0]]:  # the other trap's errors are its own
                    variance += cells.error[totals] ** 2
                    shared += cells.shared_error[totals[0]] ** 2
                yield replace(block, observed=shares, variance=variance, shared=shared, totals=totals)

    def _common(self, block: Indexes) -> float:
        """Chance differs from year to year, so what the years' misses share is the emulator's fault."""
        misses, pairs = self._emulator.misses[:, block], max(len(block) * (len(block) - 1), 1)
        return max((misses.sum(axis=1) ** 2 - (misses**2).sum(axis=1)).mean() / pairs, 0.0)

    def roughness(self) -> Floats:
        """By cell: the standard error of the emulator's mean of its block."""
        errors = np.zeros(len(self._variance))
        for own in self._cells.blocks:
            errors[own] = np.sqrt(self._common(own) + self._emulator.variance[own].mean() / len(own))
        return errors

    def _block(self, block: Indexes, seen: Indexes) -> _Block:
        cells, common = self._cells, self._common(block)
        variance = self._variance[seen]
        first = cells.targets[cells.target[block[0]]]
        log_prior = _LOG_PRIOR if first.year is None else _YEARLY_LOG_PRIOR
        if first.is_patchy:
            variance += np.maximum((self._emulator.misses[:, seen] ** 2).mean(axis=0) - common, 0.0)
        shared = cells.shared_error[block[0]] ** 2 + self._doubt * common
        misfits = _STEPS * MISFIT_SCALE[cells.quantity[block[0]]]
        return _Block(block, seen, cells.observed[seen], variance, shared, misfits, log_prior)

    def __call__(self, points: Floats) -> Floats:
        """The log likelihood of each point, up to a constant."""
        simulated = self._emulator(points)
        shortfall = np.maximum(self._least - simulated[:, self._bounded], 0) / SHORTFALL_SD
        total = -0.5 * (shortfall**2).sum(axis=1)
        for block in self._fitted:
            joint = block.log_joint(simulated)[0]
            top = joint.max(axis=0)
            total += top + np.log(np.exp((joint - top).astype(np.float32).clip(-60)).sum(axis=0, dtype=float))
        return total

    def predict(self, simulated: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """By draw and cell: what a trap would report on average and in one year, and the misfit's size."""
        expected, reported, misfit = np.full((3, *simulated.shape), np.nan)
        rows = np.arange(len(simulated))
        for block in self._blocks:
            (joint, shared), own = (each.T for each in block.log_joint(simulated)), block.cells
            step = (joint + rng.gumbel(size=joint.shape)).argmax(axis=1)
            expected[:, own], misfit[:, own] = (
                simulated[:, own] + shared[rows, step, None],
                block.misfits[step, None],
            )
            doubt = rng.normal(0, np.sqrt(block.shared_left[step]))[:, None]
            reported[:, own] = rng.normal(
                expected[:, own] + doubt, np.sqrt(self._variance[own] + misfit[:, own] ** 2)
            )
        return expected, reported, misfit
