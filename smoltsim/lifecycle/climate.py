"""A climate that varies as the observed one did, and the trends that scenarios add to it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fielddata import tidy_table
from fielddata.errors import InputError
from fielddata.tables import Table
from fielddata.words import listing
from smoltsim.lifecycle.model import Array, Basis, Block, autocorrelated

FEWEST_YEARS = 10
STATIONARY = "stationary"


@dataclass(frozen=True)
class Climate:
    """Covariates that are correlated with each other, and with last year's (Crozier et al. 2021)."""

    covariates: tuple[str, ...]
    mean: Array
    sd: Array
    rho: float
    correlation: Array

    @classmethod
    def constant(cls, covariates: Sequence[str]) -> Climate:
        zeros = np.zeros(len(covariates))
        return cls(tuple(covariates), zeros, zeros, 0.0, np.eye(len(covariates)))

    def part(self, at: Sequence[int]) -> Climate:
        """Only these covariates, which vary together just as before."""
        names, at = tuple(self.covariates[k] for k in at), list(at)
        return Climate(names, self.mean[at], self.sd[at], self.rho, self.correlation[np.ix_(at, at)])

    def departures(self, block: Block, years: int) -> Array:
        """Covariate × year × run: the distance from the mean, in the covariate's own units."""
        count = len(self.covariates)
        normals = block.generator("climate").standard_normal((block.runs, years, count))
        mixing = self.sd[:, None] * np.linalg.cholesky(self.correlation + 1e-12 * np.eye(count))
        mixed = mixing @ np.ascontiguousarray(normals.transpose(1, 2, 0))
        return autocorrelated(mixed, self.rho).transpose(1, 0, 2)


def read_observed(table: Table, covariates: Sequence[str], basis: Basis) -> pd.DataFrame:
    """A row for each calendar year; blanks are NaN."""
    table, years = tidy_table.by_year(table)
    columns = {name: tidy_table.measures(table, name, blanks=True) for name in covariates}
    for name, values in columns.items():
        if (far := tidy_table.strays(values)).any():
            text = (
                f"{name} is far from its median of {np.nanmedian(values):g} in {listing(years[far])}. "
                "Such a year can decide the risk. If it was not measured, leave the cell empty."
            )
            basis.warn("stray_covariate", text, where=table.path.name, years=years[far].tolist())
    return pd.DataFrame(columns, index=years)


def fit_climate(observed: pd.DataFrame, source: Table) -> Climate:
    """By moments: means and SDs of all values, one autocorrelation, and the complete years' correlations."""
    complete, needed = observed.dropna(), max(FEWEST_YEARS, observed.shape[1] + 2)
    if len(complete) < needed:
        cause = f"{len(complete)} years have all of {listing(observed)}, and the climate needs {needed}."
        raise InputError(cause, "Give more years, or use fewer covariates.", file=source.path)
    if constant := [name for name, values in complete.items() if values.nunique() == 1]:
        raise InputError(f"{listing(constant)} never varies.", "Use another covariate.", file=source.path)
    mean, sd = observed.mean().to_numpy(), observed.std().to_numpy()
    z = (observed.to_numpy() - mean) / sd
    paired = ~np.isnan(z[1:] + z[:-1])
    rho = np.sum((z[1:] * z[:-1])[paired]) / np.sum(z[:-1][paired] ** 2) if paired.any() else 0.0
    return Climate(tuple(observed), mean, sd, float(np.clip(rho, -0.99, 0.99)), complete.corr().to_numpy())


class Trends:
    """A table of offsets to add to the covariates, by `scenario`, `year` and, if it has one, `quantile`."""

    def __init__(self, table: Table, covariates: Sequence[str], basis: Basis) -> None:
        self._table, self._covariates = table, covariates
        self._scenarios, self._years = tidy_table.texts(table, "scenario"), tidy_table.whole(table, "year")
        self._quantiles = tidy_table.numbers(table, "quantile") if table.find("quantile") else None
        self.names = list(dict.fromkeys(self._scenarios))
        self.last_year = int(self._years.max())
        if absent := [name for name in covariates if not table.find(name)]:
            basis.warn("no_trend", f"{listing(absent)} has no column, so no trend.", where=table.path.name)

    def offsets(self, name: str, quantile: int | None, years: Array) -> Array:
        """Covariate × year."""
        table, chosen = self._table, self._scenarios == name
        if self._quantiles is None and quantile is not None:
            raise InputError('there is no column "quantile".', "Leave out quantile.", file=table.path)
        if self._quantiles is not None:
            known, quantile = np.unique(self._quantiles[chosen]), 50 if quantile is None else quantile
            if quantile not in known:
                remedy = f"It has {listing(f'{value:g}' for value in known)}."
                raise InputError(f"{name} has no quantile {quantile}.", remedy, file=table.path)
            chosen = chosen & (self._quantiles == quantile)
        if missing := np.setdiff1d(years, self._years[chosen]).tolist():
            cause = f"{name} has no row for {listing(missing)}, and the study covers {years[0]}–{years[-1]}."
            raise InputError(cause, "Add those years, or change first_year and last_year.", file=table.path)
        table = table.subset(chosen)
        table = table.subset(tidy_table.grid(table, {"year": (self._years[chosen], years)}))
        zeros = np.zeros(len(years))
        columns = [tidy_table.measures(table, c) if table.find(c) else zeros for c in self._covariates]
        return np.reshape(columns, (len(columns), len(years)))
