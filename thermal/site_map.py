"""From the temperatures at a few sites to those anywhere on the river, with their errors.

Every occasion (a step, or one summary value) is mapped from the sites that have a value then.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from networks.network import Floats, Indexes, Mask
from thermal.regime import Celsius
from thermal.stream_model import (
    SITES_FOR_FREE_FIT,
    Covariance,
    Kriging,
    Sample,
    Spots,
    Streams,
    default_shape,
    fit_shape,
)

SITES_FOR_MODEL = 3
SITES_PER_COVARIATE = 3  # beyond the first three
PLACES_AT_ONCE, VALUES_AT_ONCE = 2000, 10_000_000  # bound the float64 scratch space
WEEK_STEPS, WEEKS_FITTED = 14, 12
FAR_KM = 1e9  # stands for the way between basins
COVARIATE_MARGIN = 0.5  # a covariate's effect stops growing this many of the sites' ranges beyond them


@dataclass(frozen=True, eq=False)
class Locations:
    """Places, with what is known of them."""

    spots: Spots
    covariates: Floats  # places × covariates, the most important first
    summer_c: Floats | None = None  # NorWeST-style means, whose effect fades towards freezing

    def __getitem__(self, chosen: slice | Indexes) -> Locations:
        summer_c = None if self.summer_c is None else self.summer_c[chosen]
        return Locations(self.spots[chosen], self.covariates[chosen], summer_c)


class Prediction(NamedTuple):
    temperature_c: Celsius  # occasions × places
    error_c: Floats  # each place's standard error, as a root mean square over the occasions that have one
    filled: NDArray[np.bool_]  # occasions × places: the nearest site in use had no reading of its own


class _Group(NamedTuple):
    """The occasions on which the same sites have a value."""

    present: Mask
    occasions: Indexes
    covariates: Indexes  # those that these sites can support
    values_c: Floats  # present sites × occasions, less the effect of the summer means


class SiteMap:
    """Values are occasions × sites, NaN where there is none; `filled` marks those that were not measured."""

    def __init__(
        self,
        streams: Streams,
        sites: Locations,
        values_c: Floats,
        filled: Mask | None = None,
        shape: Covariance | None = None,
    ) -> None:
        self.streams, self.sites, self.values_c = streams, sites, values_c
        self.filled = np.zeros(values_c.shape, dtype=bool) if filled is None else filled
        self.apart = streams.between(sites.spots, sites.spots)
        self.site_counts = (~np.isnan(values_c)).sum(axis=1)
        self.measured, self._fade = ~np.isnan(values_c) & ~self.filled, np.zeros(len(values_c))
        if sites.summer_c is not None:  # how far the sites stand from freezing (0) to their summer means (1)
            summer_c = ~np.isnan(values_c) @ sites.summer_c
            self._fade = np.clip(np.nansum(values_c, axis=1) / np.maximum(summer_c, 1e-9), 0, 1)
        self._centre, spread = sites.covariates.mean(axis=0), sites.covariates.std(axis=0)
        self._spread = np.where(spread > 0, spread, 1.0)
        self._groups = list(self._grouped(self._less_summer_c))
        samples = [] if shape else self._samples()
        self.fitted = bool(samples)  # whether shares and ranges come from the data
        self.shape = shape or (fit_shape(self.apart, samples) if samples else default_shape(self.apart))
        self._covariance = self.shape.among(self.apart)

    def predict(self, places: Locations) -> Prediction:
        """Nothing is predicted below freezing. Places in a basin with no site lean on the covariates."""
        size = len(self.values_c), len(places.spots)
        temperature_c, filled = np.empty(size, dtype=np.float32), np.zeros(size, dtype=bool)
        variance, at_once = np.zeros(size[1]), min(PLACES_AT_ONCE, max(VALUES_AT_ONCE // size[0], 1))
        for first in range(0, size[1], at_once):
            part = slice(first, first + at_once)
            temperature_c[:, part], variance[part], filled[:, part] = self._predict_part(places[part])
        with_error = (self.site_counts >= SITES_FOR_MODEL).sum()
        return Prediction(temperature_c, np.sqrt(variance / (with_error or np.nan)), filled)

    def kinds(self, places: Locations) -> Indexes:
        """A number for each place. Those with the same number have the same prediction, as with one site."""
        if self.site_counts.max() >= SITES_FOR_MODEL:
            return np.arange(len(places.spots))
        stream_km = np.minimum(self.streams.between(places.spots, self.sites.spots).stream_km, FAR_KM)
        traits = [] if places.summer_c is None else [places.summer_c]
        for present in (group.present for group in self._groups):
            traits += [self._blend(stream_km[:, present], present), stream_km[:, present].argmin(axis=1)]
        return np.unique(np.column_stack(traits), axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def left_out(self) -> tuple[Floats, Floats]:
        """Each measured value as predicted from the other sites, and its standard error; else NaN."""
        predicted_c, error_c = np.full((2, *self.values_c.shape), np.nan)
        for group in self._groups:
            cells = group.occasions[:, None], np.flatnonzero(group.present)
            if group.present.sum() == 2:
                predicted_c[cells] = self.values_c[cells] - (group.values_c - group.values_c[::-1]).T
            elif kriging := self._kriging(group):
                misses_c, variance = kriging.left_out(group.values_c)
                predicted_c[cells] = self.values_c[cells] - misses_c.T
                error_c[cells] = np.sqrt(np.outer(kriging.scale(group.values_c), variance))
        return np.where(self.filled, np.nan, np.maximum(predicted_c, 0)), error_c

    @property
    def left_out_rmse_c(self) -> float:
        misses_c = self.left_out[0] - self.values_c
        return float(np.sqrt(np.nanmean(misses_c**2))) if np.isfinite(misses_c).any() else np.nan

    def regression(self) -> Regression | None:
        """The model of the sites' means over the occasions with the most sites, in the covariates' units."""
        group = max(self._groups, key=lambda each: (each.present.sum(), len(each.occasions)))
        if group.present.sum() < SITES_FOR_MODEL:
            return None
        mean_c = self.values_c[np.ix_(group.occasions, group.present)].mean(axis=0)[:, None]
        own = self.sites.covariates[np.ix_(group.present, group.covariates)]
        design = np.column_stack([np.ones(len(own)), own])
        kriging = Sample(group.present, design, mean_c).kriging(self._covariance)
        scale, likelihood = kriging.scale(mean_c).item(), kriging.log_likelihood(mean_c, rescaled=True)
        terms = kriging.coefficients(mean_c)[:, 0], np.sqrt(scale * np.diag(kriging.coefficient_covariance))
        return Regression(group.covariates, *terms, self.shape.times(scale), likelihood)

    @cached_property
    def covariate_shares(self) -> Floats:
        """The share of occasions on which each covariate is in use."""
        occasions = np.zeros(self.sites.covariates.shape[1])
        for group in self._groups:
            occasions[group.covariates] += len(group.occasions)
        return occasions / len(self.values_c)

    def beyond_sites(self, places: Locations) -> Mask:
        """Places × covariates: outside the range that the sites cover."""
        own = self.sites.covariates
        return (places.covariates < own.min(axis=0)) | (places.covariates > own.max(axis=0))

    @property
    def _less_summer_c(self) -> Floats:
        summer_c = self.sites.summer_c
        return self.values_c if summer_c is None else self.values_c - np.outer(self._fade, summer_c)

    def _grouped(self, values_c: Floats) -> Iterator[_Group]:
        patterns, pattern = np.unique(~np.isnan(values_c), axis=0, return_inverse=True)
        for number, present in enumerate(patterns):
            occasions = np.flatnonzero(pattern.ravel() == number)
            yield _Group(present, occasions, self._supported(present), values_c[np.ix_(occasions, present)].T)

    def _supported(self, present: Mask) -> Indexes:
        """The first few covariates, leaving out any that the earlier ones already account for."""
        standard = ((self.sites.covariates - self._centre) / self._spread)[present]
        chosen: list[int] = []
        for covariate in range(standard.shape[1]):
            if present.sum() >= SITES_FOR_MODEL + SITES_PER_COVARIATE * (len(chosen) + 1):
                trial = standard[:, [*chosen, covariate]]
                if np.linalg.svd(trial - trial.mean(axis=0), compute_uv=False)[-1] > 0.01:
                    chosen.append(covariate)
        return np.array(chosen, dtype=np.intp)

    def _design(self, covariates: Floats, group: _Group) -> Floats:
        own = self.sites.covariates[group.present]
        margin = COVARIATE_MARGIN * np.ptp(own, axis=0)
        held = np.clip(covariates, own.min(axis=0) - margin, own.max(axis=0) + margin)
        standard = ((held - self._centre) / self._spread)[:, group.covariates]
        return np.column_stack([np.ones(len(covariates)), standard])

    def _sample(self, group: _Group) -> Sample:
        design = self._design(self.sites.covariates[group.present], group)
        return Sample(group.present, design, group.values_c)

    def _kriging(self, group: _Group) -> Kriging | None:
        is_modelled = group.present.sum() >= SITES_FOR_MODEL
        return self._sample(group).kriging(self._covariance) if is_modelled else None

    def _samples(self) -> list[Sample]:
        """What the covariance is fitted to: measured weekly means, spread over the record."""
        measured_c = np.where(self.filled, np.nan, self._less_summer_c)
        starts = range(0, len(measured_c), WEEK_STEPS)
        weeks_c = np.array([measured_c[start : start + WEEK_STEPS].mean(axis=0) for start in starts])
        weeks_c = weeks_c[(~np.isnan(weeks_c)).sum(axis=1) >= SITES_FOR_FREE_FIT]
        if not len(weeks_c):
            return []
        chosen = np.unique(np.linspace(0, len(weeks_c) - 1, WEEKS_FITTED).round().astype(int))
        return [self._sample(group) for group in self._grouped(weeks_c[chosen])]

    def _predict_part(self, places: Locations) -> tuple[Floats, Floats, Mask]:
        apart = self.streams.between(places.spots, self.sites.spots)
        to_sites, stream_km = self.shape.between(apart), np.minimum(apart.stream_km, FAR_KM)
        size = len(self.values_c), len(places.spots)
        predicted_c, filled, variance = np.empty(size), np.zeros(size, dtype=bool), np.zeros(size[1])
        for group in self._groups:
            if kriging := self._kriging(group):
                known = to_sites[:, group.present], self._design(places.covariates, group)
                weights = kriging.weights(*known)
                variance += kriging.variance(*known, self.shape.total) * kriging.scale(group.values_c).sum()
            else:
                weights = self._blend(stream_km[:, group.present], group.present)
            predicted_c[group.occasions] = (weights @ group.values_c).T
            if (own := self.filled[np.ix_(group.occasions, group.present)]).any():
                filled[group.occasions] = own[:, stream_km[:, group.present].argmin(axis=1)]
        if places.summer_c is not None:
            predicted_c += np.outer(self._fade, places.summer_c)
        return np.maximum(predicted_c, 0), variance, filled

    def _blend(self, stream_km: Floats, present: Mask) -> Floats:
        """One site serves everywhere. Two are joined by a straight line along the stream between them."""
        if present.sum() == 1:
            return np.ones_like(stream_km)
        between_km = max(min(self.apart.stream_km[np.ix_(present, present)][0, 1], FAR_KM), 1e-6)
        first = np.clip(0.5 + (stream_km[:, 1] - stream_km[:, 0]) / (2 * between_km), 0, 1)
        return np.column_stack([first, 1 - first])


class Regression(NamedTuple):
    covariates: Indexes
    coefficients: Floats  # the intercept first
    standard_errors: Floats
    covariance: Covariance
    log_likelihood: float  # restricted
