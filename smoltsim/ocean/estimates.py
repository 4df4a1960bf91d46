"""What a fit found: the mode and the draws, and the tidy tables that follow from them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from smoltsim.ocean import model, posterior
from smoltsim.ocean.design import (
    SEASON_CLASS,
    SEASONS,
    SIZE_LIMITED,
    Design,
    Labels,
    Layout,
    Outlook,
    observed_summers,
    recovery_times,
    release_stocks,
    release_times,
)
from smoltsim.ocean.holdout import Holdout

LEVEL = 0.9
LARGEST_AGE_MISFIT = 0.15  # in the share of one age in the river
_BY_AGE = ("gamma0", "gamma1", "recruit_month")  # the parameters that rest on a stock's ages


@dataclass(frozen=True)
class Diagnostics:
    problem: str  # why the fit did not converge; empty if it did
    gains: list[float]  # in log posterior, by round
    log_density: dict[str, float]
    slope: float  # root mean square, per posterior standard deviation
    least_eigenvalue: float


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    name: str
    note: str
    labels: Labels
    design: Design
    outlook: Outlook
    mode: np.ndarray
    draws: np.ndarray  # draw × parameter that belongs to no single release
    early_survival: np.ndarray  # draw × stock: from release to the first step, as the mean of its releases
    diagnostics: Diagnostics
    holdout: Holdout | None

    @property
    def converged(self) -> bool:
        return not self.diagnostics.problem

    @property
    def failure(self) -> str:
        return f"The fit did not converge: {self.diagnostics.problem}."

    @property
    def temperature_test(self) -> str:
        if self.holdout:
            return self.holdout.verdict()
        if not self.design.anomaly_c.any():
            return "This fit has no response to temperature."
        return "The response to temperature was not tested on held-out broods."

    @cached_property
    def samples(self) -> list[model.Parameters]:
        """The mode, then each draw."""
        layout = Layout(self.design)
        return [layout.unpack(self.mode), *map(layout.unpack_common, self.draws)]

    @cached_property
    def preferences(self) -> np.ndarray:
        """ξ of each sample."""
        return np.array([model.preference(p, self.design) for p in self.samples])

    @cached_property
    def distribution(self) -> pd.DataFrame:
        shares = model.softmax(self.preferences)[:, :, list(SEASON_CLASS)]
        rows = crossed(stock=self.labels.stocks, season=SEASONS, region=self.labels.regions)
        return rows.assign(**estimate(shares, "share"))

    @cached_property
    def age_misfit(self) -> np.ndarray:
        """By stock: the largest gap between the fitted and the observed share of an age in the river."""
        fitted = posterior.ages_in_river(self.design, model.rates(self.samples[0], self.design))
        return np.abs(fitted - self.design.escapement).max(axis=1)

    @property
    def age_conflicts(self) -> list[str]:
        return np.array(self.labels.stocks)[self.age_misfit > LARGEST_AGE_MISFIT].tolist()

    def named(self) -> Iterator[tuple[str, str, int, bool]]:
        """The parameters worth showing: name, what it is of, index, and whether it is kept as a log."""
        labels, places = self.labels, Layout(self.design).places()
        classes = ("winter-spring", "summer", "fall")
        members = {
            "log_rho": ("winter-spring", "summer-fall"),
            "q0": labels.fleets,
            "log_kappa": labels.trends,
            "log_beta": SIZE_LIMITED,
            "trawl_b": ("linear", "quadratic"),
            "log_cv": labels.dispersions,
            "mu_f": labels.pools,
            "log_s_f": labels.pools,
            **dict.fromkeys(of_stock := ("gamma0", "log_gamma1", "log_recruit_month"), labels.stocks),
            "psi": crossed(stock=labels.stocks, season=classes, region=labels.regions).agg(" ".join, axis=1),
        }
        for name in (*Layout(self.design).of_all, *of_stock, "psi"):
            for of, place in zip(members.get(name, [""]), np.ravel(places[name]), strict=False):
                yield name.removeprefix("log_"), of, int(place), name.startswith("log_")

    @cached_property
    def parameters(self) -> pd.DataFrame:
        table = pd.DataFrame(self.named(), columns=["parameter", "of", "place", "logged"])
        first = Layout(self.design).stock_start
        values = np.vstack([self.mode[first:], self.draws])[:, table.place - first]
        values[:, table.logged] = np.exp(values[:, table.logged])
        values[
            :, table.parameter.isin(_BY_AGE) & table.of.isin(self.age_conflicts if self.converged else [])
        ] = np.nan
        return table[["parameter", "of"]].assign(**estimate(values, "value"))

    @cached_property
    def recoveries(self) -> pd.DataFrame:
        """Tags found (catch × the fraction sampled) and expected, by stock, year, region and gear."""
        design, labels = self.design, self.labels
        stock = release_stocks(design)
        years = range(labels.first_year, labels.first_year + (len(design.decade) - 1) // len(SEASONS) + 1)
        observed, expected = np.zeros((2, len(labels.stocks), len(years), len(design.fishery_gear)))
        cell = stock[:, None], release_times(design) // len(SEASONS)
        np.add.at(expected, cell, model.expected_tags(self.samples[0], design))
        time, fishery = recovery_times(design), design.recovery_fishery
        tags = design.sampled[time, fishery] * design.recovery_catch
        np.add.at(observed, (stock[design.recovery_release], time // len(SEASONS), fishery), tags)
        table = crossed(stock=labels.stocks, year=years, fishery=range(len(design.fishery_gear)))
        fishery = table.pop("fishery")
        table["region"] = np.array(labels.regions)[design.fishery_region[fishery]]
        table["gear"] = np.array(labels.gears)[design.fishery_gear[fishery]]
        table = table.assign(observed=observed.ravel(), expected=expected.ravel())
        return table[table.expected > 0].reset_index(drop=True)

    @property
    def tags_by_stock(self) -> pd.DataFrame:
        return self.recoveries.groupby("stock", sort=False)[["observed", "expected"]].sum()

    @cached_property
    def weighted_sst(self) -> pd.DataFrame:
        """The mean summer temperature that each stock meets; no rows without a climatology."""
        summers = observed_summers(self.design)
        if not self.outlook.summer_mean_c:
            return pd.DataFrame(columns=["stock", "year", "sst_c"])
        theta = model.distribution(self.samples[0], self.design)[:, summers]
        sst_c = (theta * (np.array(self.outlook.summer_mean_c) + self.design.anomaly_c[summers])).sum(axis=-1)
        years = (self.labels.first_year + summers // len(SEASONS)).tolist()
        return crossed(stock=self.labels.stocks, year=years).assign(sst_c=sst_c.ravel())


def crossed(**axes: Sequence[object]) -> pd.DataFrame:
    """A row for every combination, in the order of an array with these axes."""
    return pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)


def estimate(samples: np.ndarray, name: str, prefix: str = "") -> dict[str, np.ndarray]:
    """Columns for the value at the mode (the first sample) and the interval of the draws (the rest)."""
    draws = samples[1:] if len(samples) > 1 else np.full_like(samples, np.nan)
    low, high = np.quantile(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
    return {name: samples[0].ravel(), f"{prefix}low": low.ravel(), f"{prefix}high": high.ravel()}


def early_survival(log_j: np.ndarray, design: Design) -> np.ndarray:
    """The mean of each stock's releases."""
    own = np.eye(len(design.entry_fraction))[release_stocks(design)]
    return np.exp(-np.exp(log_j)) @ own / own.sum(axis=0)
