"""A population's stages, fitted to its counts by Bayesian regression."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.special import expit

from fielddata.errors import InputError
from fielddata.tidy_table import SD_PER_MAD
from fielddata.words import listing
from smoltsim.lifecycle.model import Array, Basis, Block, FitView
from smoltsim.lifecycle.populations.counts import RECENT_YEARS, Counts
from smoltsim.lifecycle.populations.simulation import DRAWS, Curve, History, Rate, crowding
from smoltsim.lifecycle.schema import Lagged

SPARE_YEARS = 6  # beyond one for each coefficient
AUTOCORRELATIONS = np.arange(-6, 10) / 10
# Where returns of several broods are counted together: a return year's own variance, over that of a brood.
RETURN_NOISES = np.array([0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10])
LASTING = np.linspace(0, 1, 5)  # how much of the smolts' scatter about their curve may show in the adults
CANDIDATES = 1000  # of the freshwater draws, for the adults to choose among
UNCOUNTED_SMOLTS = 1e4  # for each spawner. Only its product with survival is fitted, and that is shown
STILL_AT_SEA = 0.05  # of a brood's adults
FAR_FACTOR, FAR_SDS = 10, 4  # judgement: how far from the rest a year is likely to be a slip
LINEARISATIONS, LINEARISING_DRAWS = 3, 2000
SCALES = 240  # steps of a curve's scale, from half the fewest spawners to twenty times the most

Random = np.random.Generator


class Freshwater(NamedTuple):
    rate: Rate
    curve: Curve

    def taking(self, draws: Array, lasting: Array) -> Freshwater:
        rate, curve = self.rate, self.curve
        rate = Rate(rate.coefficients[draws], rate.sd[draws], rate.rho[draws], rate.lagged, lasting)
        return Freshwater(rate, Curve(curve.curve, curve.scale_spawners[draws]))


@dataclass(frozen=True)
class Fitter:
    key: str
    name: str
    counts: Counts
    history: History
    departures: pd.DataFrame  # observed covariates less their means, by calendar year
    basis: Basis

    @property
    def _smolts(self) -> pd.Series:
        """By brood year."""
        smolts = self.counts.values["smolts"]
        self.counts.refuse("smolts", smolts == 0, "cannot be fitted.", "Leave the cell empty if uncounted.")
        return smolts if self.counts.by_brood else smolts.set_axis(smolts.index - 1 - self.history.smolt_age)

    @property
    def has_smolts(self) -> bool:
        return "smolts" in self.counts.columns

    @property
    def _scales(self) -> Array:
        parents = self.counts.values["parents"]
        if (parents := parents[parents > 0]).empty:
            raise InputError("no spawners were counted.", "Check their column.", file=self.counts.path)
        if self.has_smolts:
            parents = parents[self._smolts.reindex(parents.index).notna()]
        return np.geomspace(parents.min() / 2, parents.max() * 20, SCALES)

    def freshwater(self, curve: str, lagged: Lagged) -> Freshwater:
        """With no smolts, these are draws from the prior."""
        spawners = self.counts.values["parents"]
        if not self.has_smolts:
            rate = Rate(np.full((DRAWS, 1), np.log(UNCOUNTED_SMOLTS)), np.zeros(DRAWS), np.zeros(DRAWS), ())
            return Freshwater(
                rate, Curve(curve, self._scales[np.arange(DRAWS) * SCALES // CANDIDATES % SCALES])
            )
        ratio = np.log(self._smolts / spawners.where(spawners > 0)).dropna()
        if len(orphans := spawners.index[(spawners == 0) & self._smolts.reindex(spawners.index).notna()]):
            text = "has smolts but 0 spawners, and is left out. If they were not counted, empty the cell."
            self._warn("no_parents", f"brood {listing(orphans)} {text}", orphans)
        design = self._design(ratio.index, lagged)
        used = self._usable("freshwater", design, extra=1)
        ratio, design, parents = ratio[used], design[used], spawners[ratio.index[used]].to_numpy()

        responses = ratio.to_numpy()[:, None] - crowding(curve, parents[:, None], self._scales)
        rate, which = self._sample("freshwater", responses, design, lagged)
        self._look_over("the smolts of brood", ratio.index, responses[:, int(np.median(which))], design, rate)
        found = Freshwater(rate, Curve(curve, self._scales[which]))
        self._view_curve("smolts", parents, parents * np.exp(ratio), found, 1.0)
        return found

    def check_curve(self, curve: Curve) -> None:
        if np.mean(curve.scale_spawners < self._scales[SCALES // 24]) > 0.05:
            text = "the counts do not show its productivity at low escapement, which decides the risk."
            self._warn("productivity_unseen", text)
        if np.mean(curve.scale_spawners >= self._scales[-SCALES // 24]) > 0.05:
            self._warn("capacity_unseen", "the counts do not show its capacity, so large runs are a guess.")

    def _candidates(self, freshwater: Freshwater | None) -> pd.DataFrame:
        """Brood × candidate: smolts between a freshwater draw's and the counted ones.

        A trap's error is in both stages, with opposite signs, and so is any crowding below the trap. Stages
        that were fitted apart would count it twice, where it cancels.
        """
        counted = self._smolts.dropna()
        if freshwater is None:
            return counted.to_frame()
        parents, (rate, curve) = self.counts.values["parents"].dropna(), freshwater
        levels = self._design(parents.index, rate.lagged) @ rate.coefficients[:CANDIDATES].T
        spawners = parents.to_numpy()[:, None]
        expected = spawners * np.exp(
            levels + crowding(curve.curve, spawners, curve.scale_spawners[:CANDIDATES])
        )
        if not self.has_smolts:
            return expected
        scatter = expected.where(expected > 0).reindex(counted.index).div(counted, axis=0).fillna(1)
        return (scatter ** (1 - np.resize(LASTING, CANDIDATES))).mul(counted, axis=0)

    def ocean(self, lagged: Lagged, freshwater: Freshwater | None) -> tuple[Rate, Freshwater | None]:
        """A fitted freshwater stage comes back as the adults' counts leave it, paired draw by draw."""
        returns, to_leaving = self.counts.values["returns"], 1 + self.history.smolt_age
        if is_by_brood := self.counts.returns_by_brood:
            self._check_last_broods()
        smolts = self._candidates(freshwater)
        # Which broods, and how much of each, make up a row's returns.
        ages: Mapping[int, float] = {0: 1.0} if is_by_brood else self.history.return_ages
        years = returns.dropna().index
        years = years[np.all([(years - age).isin(smolts.index) for age in ages], axis=0)]
        shares = np.zeros((len(years), len(smolts)))
        for age, share in ages.items():
            shares[np.arange(len(years)), smolts.index.get_indexer(years - age)] = share
        offered = shares * smolts.median(axis=1).to_numpy()
        years, shares, offered = (each[offered.any(axis=1)] for each in (years, shares, offered))
        if self.has_smolts:
            counted = pd.Series(shares @ self._smolts.dropna(), years)
            cause = "is more than the smolts that it came from: a survival above 1."
            self.counts.refuse(
                "returns", returns[years] > counted, cause, "Check the counts' units and years."
            )

        by_brood = self._design(smolts.index + to_leaving, lagged)
        mixing = offered / offered.sum(axis=1, keepdims=True)
        design = pd.DataFrame(mixing @ by_brood.fillna(0).to_numpy(), years + to_leaving * is_by_brood)
        design[mixing @ by_brood.isna().any(axis=1).to_numpy() > 0] = np.nan
        stage = "ocean" if self.has_smolts else "the life cycle"
        used = self._usable(stage, design, extra=not self.has_smolts)
        years, design, mixing, shares = years[used], design[used], mixing[used], shares[used]
        came, left = returns[years].to_numpy()[:, None], np.maximum(shares @ smolts.to_numpy(), 1e-300)
        # A candidate with too few smolts gets a poor fit, not an undefined one.
        logits = np.log((came + 0.5) / np.maximum(left - came, left / 2))
        if is_by_brood:
            (rate, which), lift = self._sample("ocean", logits, design, lagged), np.zeros(DRAWS)
        else:
            rate, which, lift = self._sample_mixed(logits, mixing, by_brood.fillna(0), lagged)
        freshwater = freshwater and freshwater.taking(which, np.resize(LASTING, CANDIDATES)[which])
        kind, axis = ("brood", "ocean entry") if is_by_brood else ("return year", "return")
        self._look_over(f"the survival of {kind}", years, np.median(logits[:, which], axis=1), design, rate)
        seen = replace(rate, coefficients=rate.coefficients + np.outer(lift, np.eye(design.shape[1])[0]))
        if freshwater and not self.has_smolts:
            parents = shares @ self.counts.values["parents"].dropna()
            self._view_curve("returning adults", parents, came[:, 0], freshwater, expit(seen.level))
        else:
            self._view("ocean", f"Year of {axis}", came[:, 0] / counted[years].to_numpy(), design, seen)
        return rate, freshwater

    def upstream(self) -> Rate | None:
        """From calendar years. None if the returns are the only adults that were counted."""
        both = self.counts.values[["spawners", "returns"]].dropna().query("returns > 0")
        cause = "is more than that year's returns: a survival above 1."
        remedy = "Correct it, or, if strays explain it, state the upstream survival."
        self.counts.refuse("spawners", both.spawners > both.returns, cause, remedy)
        if "spawners" not in self.counts.columns or (len(both) and (both.spawners == both.returns).all()):
            return None
        design, (spawning, came) = self._design(both.index, ()), both.to_numpy().T
        self._usable("upstream", design)
        rate, _ = self._sample("upstream", _logit(spawning, came), design, ())
        self._view("upstream", "Year of return", spawning / came, design, rate)
        return rate

    def check_upstream(self, survival: float) -> None:
        """Harvest or strays that the study leaves out would bias every generation."""
        ages: Mapping[int, float] = self.history.return_ages if self.counts.returns_by_brood else {0: 1.0}
        arriving = sum(share * self.counts.values["returns"].shift(age) for age, share in ages.items())
        both = pd.DataFrame({"arriving": arriving, "spawning": self.counts.values["spawners"]}).dropna()
        if len(both) >= RECENT_YEARS and both.arriving.sum() > 0:
            seen = both.spawning.sum() / both.arriving.sum()
            if not 0.85 < seen / survival < 1 / 0.85:
                text = (
                    f"the counts show {seen:.2f} spawners for each returning adult, and the study has "
                    f"{survival:g}. If harvest or deaths explain that, state the upstream survival."
                )
                self._warn("upstream_differs", text)

    def _check_last_broods(self) -> None:
        """A brood table that is kept up to date ends in broods of which only the younger adults are back."""
        returns, ages = self.counts.values["returns"], self.history.return_ages
        years = returns.index.to_series()
        last = self.counts.values["spawners"].last_valid_index() or returns.index[-1]
        is_out = years.map(lambda year: sum(ages[age] for age in ages if year + age > last)) > STILL_AT_SEA
        cause = f"would count as a failed brood, but its adults are not all due by {last}."
        failed = (returns == 0) & is_out & (returns[::-1].cumsum() == 0)
        self.counts.refuse("returns", failed, cause, "Leave the cell empty until they are all back.")
        # A table whose last row has returns was cut at a whole brood, and does not show how late it runs.
        if np.isnan(returns.iloc[-1]) and len(early := years[returns.notna() & is_out]):
            text = (
                f"the returns of brood {listing(early)} are fitted as complete, but some are due after "
                f"{last}. If so, the risk is too high: leave those cells empty."
            )
            self._warn("unfinished_brood", text, early)

    def _design(self, years: pd.Index, lagged: Lagged) -> pd.DataFrame:
        columns = [self.departures[name].reindex(years + lag).to_numpy() for name, lag in lagged]
        return pd.DataFrame(np.column_stack([np.ones(len(years)), *columns]), years)

    def _usable(self, stage: str, design: pd.DataFrame, extra: int = 0) -> Array:
        used, needed = design.notna().all(axis=1).to_numpy(), design.shape[1] + extra + SPARE_YEARS
        if used.sum() < needed:
            raise InputError(
                f"{self.name} has {used.sum()} complete years to fit {stage} to, and needs {needed}.",
                "A year is complete if the brood or broods behind it were counted too. Add years, use fewer "
                "covariates, or state the rates in the study.",
                file=self.counts.path,
            )
        values = design[used].to_numpy()
        if np.linalg.cond(values / np.maximum(np.abs(values).max(axis=0), 1e-300)) > 1e6:
            cause = f"the {stage} covariates of {self.name} cannot be told apart in the years of its counts."
            raise InputError(cause, "Use fewer.", file=self.counts.path)
        lacking = "" if used.all() else f"; {listing(design.index[~used])} had no covariates"
        self.basis.note("fitted", f"{stage} was fitted to {used.sum()} years{lacking}.", where=self.name)
        return used

    def _random(self, stage: str) -> Random:
        return Block(0, 0, 0).generator("fit", stage, self.key)

    def _sample(
        self, stage: str, responses: Array, design: pd.DataFrame, lagged: Lagged
    ) -> tuple[Rate, Array]:
        covariances = [_correlation(design.index, rho) for rho in AUTOCORRELATIONS]
        random = self._random(stage)
        return regress(responses, design.to_numpy(), covariances, AUTOCORRELATIONS, lagged, random)[:2]

    def _sample_mixed(
        self, responses: Array, mixing: Array, by_brood: pd.DataFrame, lagged: Lagged
    ) -> tuple[Rate, Array, Array]:
        """A year's returns average the survival of several broods, which hides part of its variation.

        The log of that average is not linear in the broods' logits. Each round takes the straight line
        that follows it best under the last round's estimates. The last array says, by draw, how far that
        log lies above a median brood's.
        """
        rhos, noises = (grid.ravel() for grid in np.meshgrid(AUTOCORRELATIONS, RETURN_NOISES))
        correlations = [_correlation(by_brood.index, rho) for rho in rhos]
        design, random = by_brood.to_numpy(), self._random("ocean")
        normals = random.standard_normal((len(design), LINEARISING_DRAWS))
        weights, offset = mixing, np.zeros((len(mixing), 1))
        for _ in range(LINEARISATIONS):
            covariances = [
                weights @ correlation @ weights.T + noise * np.eye(len(weights))
                for correlation, noise in zip(correlations, noises, strict=True)
            ]
            rate, which, cell = regress(
                responses - offset, weights @ design, covariances, rhos, lagged, random
            )
            luck = np.linalg.cholesky(_correlation(by_brood.index, rate.rho.mean())) @ normals
            usual, assumed = (design @ rate.coefficients.mean(axis=0))[:, None], offset
            logits = usual + np.median(rate.sd) * luck
            averages = mixing @ np.exp(logits)
            used, weights = weights, mixing * ((1 / averages) @ np.exp(logits).T) / LINEARISING_DRAWS
            offset = np.mean(np.log(averages) - weights @ logits, axis=1, keepdims=True)
        # Good broods lift an average the more, the more broods vary. So each draw's level follows its own SD.
        sds = np.quantile(rate.sd, [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1])
        lifts = [np.mean(np.log(mixing @ np.exp(usual + sd * luck)) - used @ usual) for sd in sds]
        lift = np.interp(rate.sd, sds, lifts)
        rate.coefficients[:, 0] -= lift - assumed.mean()
        return replace(rate, return_sd=rate.sd * np.sqrt(noises[cell])), which, lift

    def _view_curve(
        self, young: str, parents: Array, seen: Array, fit: Freshwater, left: Array | float
    ) -> None:
        axis = np.linspace(0, parents.max() * 1.1, 60)[:, None]
        fitted = (
            left * axis * np.exp(fit.rate.level + crowding(fit.curve.curve, axis, fit.curve.scale_spawners))
        )
        title = f"{self.name}: {young} in an average climate"
        self.basis.fits.append(
            FitView(title, "Spawners", young.capitalize(), (parents, seen), axis[:, 0], fitted)
        )

    def _view(self, stage: str, x_label: str, seen: Array, design: pd.DataFrame, rate: Rate) -> None:
        fitted = 100 * expit(design.to_numpy() @ rate.coefficients.T)
        years, title = design.index.to_numpy(), f"{self.name}: {stage} survival"
        self.basis.fits.append(FitView(title, x_label, "Survival (%)", (years, 100 * seen), years, fitted))

    def _look_over(self, what: str, years: pd.Index, seen: Array, design: pd.DataFrame, rate: Rate) -> None:
        """The regression takes one wild year for variation in every year. `seen` are logs or logits."""
        residuals = seen.ravel() - design.to_numpy() @ np.median(rate.coefficients, axis=0)
        distance = np.abs(residuals - np.median(residuals))
        if (far := distance > max(np.log(FAR_FACTOR), FAR_SDS * SD_PER_MAD * np.median(distance))).any():
            text = (
                f"{what} {listing(years[far])}: over {FAR_FACTOR} times too high or low for the other years. "
                "That can decide the risk. Check those counts, and compare a run with their cells empty."
            )
            self._warn("stray_year", text, years[far])

    def _warn(self, code: str, text: str, years: Iterable[int] = ()) -> None:
        self.basis.warn(code, text, "fit", where=self.name, years=years)


def _logit(survivors: Array, total: Array) -> Array:
    """As a column. Half a fish on each side keeps a year without survivors finite."""
    return np.log((survivors + 0.5) / (total - survivors + 0.5))[:, None]


def _correlation(years: pd.Index, rho: float) -> Array:
    return rho ** np.abs(np.subtract.outer(years.to_numpy(), years.to_numpy()))


def regress(
    responses: Array, design: Array, covariances: Sequence[Array], rhos: Array, lagged: Lagged, random: Random
) -> tuple[Rate, Array, Array]:
    """Draws of a rate, of which response and of which covariance.

    A response is design · coefficients + Normal(0, sd² × one of `covariances`).
    The non-linear unknowns are summed over a grid, so there are no chains to tune. Priors are flat on the
    coefficients, on ln sd and over the responses, and 1 − rho² over the covariances.
    """
    spare = design.shape[0] - design.shape[1]
    parts = []
    for covariance in covariances:
        root = np.linalg.cholesky(covariance)
        q, r = np.linalg.qr(solve_triangular(root, design, lower=True))
        white = solve_triangular(root, responses, lower=True)
        squares = np.maximum(np.sum((white - q @ (q.T @ white)) ** 2, axis=0), 1e-18)
        volume = -np.log(np.diag(root)).sum() - np.log(np.abs(np.diag(r))).sum()
        evidence = volume - spare / 2 * np.log(squares)
        spread = np.linalg.inv(r)
        parts.append((evidence, squares, (spread @ q.T @ white).T, spread))
    evidence, squares, best, spread = map(np.array, zip(*parts, strict=True))

    chance = np.exp(evidence - evidence.max()) * (1 - rhos**2)[:, None]
    cells = random.choice(chance.size, DRAWS, p=chance.ravel() / chance.sum())
    which, response = np.divmod(cells, chance.shape[1])
    sd = np.sqrt(squares[which, response] / random.chisquare(spare, DRAWS))
    errors = np.einsum("dij,dj->di", spread[which], random.standard_normal((DRAWS, design.shape[1])))
    return Rate(best[which, response] + sd[:, None] * errors, sd, rhos[which], lagged), response, which
