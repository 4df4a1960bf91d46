"""The study's [salmon_river] table, and the model that its folder of tables makes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fielddata import tidy_table
from fielddata.errors import InputError
from fielddata.tables import Table
from smoltsim.lifecycle.climate import Trends, fit_climate, read_observed
from smoltsim.lifecycle.model import Array, Basis, FitView, refuse_unknown
from smoltsim.lifecycle.salmon_river.calibration import History, calibrate
from smoltsim.lifecycle.salmon_river.ocean import fit_ocean, read_tags
from smoltsim.lifecycle.salmon_river.passage import (
    ROUTES,
    RUNS,
    read_mainstem,
    read_timing,
    read_upstream,
    route_key,
)
from smoltsim.lifecycle.salmon_river.simulation import LEVERS, Parameters, Population, SalmonRiver
from smoltsim.lifecycle.schema import Period, StudySection

COVARIATES = (
    *("sst_arc_winter", "sst_arc_spring", "sst_wa_summer", "upwelling_spring"),
    *("air_temp_summer", "flow_summer", "flow_fall", "lgr_temp", "lgr_flow"),
)
# The paper's three models: the tributary's flow, and the ocean covariates of each route.
_WINTER = (["sst_arc_winter", "sst_wa_summer"], ["sst_arc_winter"])
MODELS = {
    1: ("flow_fall", _WINTER),
    2: ("flow_summer", _WINTER),
    3: ("flow_fall", (["sst_arc_spring", "upwelling_spring"], ["sst_wa_summer"])),
}
FEWEST_COUNTS = 8
CALIBRATED = "calibrated to your counts"
_SPREADS = ("sigma_u", "sigma_v", "rho_u", "rho_day", "rho_year")


class SalmonRiverReader:
    covariates = COVARIATES
    levers = LEVERS
    first_year: int | None = 2015
    periods: tuple[Period, Period] | None = ((2020, 2029), (2060, 2069))

    def __init__(self, study: StudySection, basis: Basis) -> None:
        assert study.salmon_river
        self._section, self._seed, self._basis = study.salmon_river, study.seed, basis
        self.trends: Trends | None = Trends(self._table("climate_trends"), COVARIATES, basis)

    def _table(self, name: str) -> Table:
        if path := tidy_table.find_table(self._section.tables, name):
            return tidy_table.open_table(path, self._basis)
        remedy = "`smoltsim example salmon-river` writes all the tables."
        raise InputError("this table is missing.", remedy, file=self._section.tables / f"{name}.csv")

    def build(self, trends: Mapping[str, Array], migrants: Mapping[str, str | None]) -> SalmonRiver:
        if any(migrants.values()):
            raise InputError("a scenario names migrants, but no population has a table of them.")
        section, members = self._section, self._populations()
        flow, ocean_covariates = MODELS[section.model]
        source = self._table("covariates_observed")
        observed = read_observed(source, COVARIATES, self._basis)
        climate = fit_climate(observed.loc[slice(*section.climate_years)], source)
        mainstem = read_mainstem(self._table("mainstem_grid"), self._table("arrival_timing"))
        scaling, upstream = self._scaling(flow), read_upstream(self._table("upstream_survival"))

        tags, oceans = self._table("pit_returns"), []
        for route, names, timing in zip(ROUTES, ocean_covariates, mainstem.timing, strict=True):
            years, smolts, adults = read_tags(tags, route)
            during = observed.reindex(years)[names]
            if during.isna().any(axis=None):
                cause = f"{' or '.join(names)} has a gap in the years of the tags, {years[0]} to {years[-1]}."
                raise InputError(cause, "Fill it in.", file=source.path)
            oceans.append(fit_ocean(smolts, adults, during, timing))
        model = SalmonRiver(members, climate, trends, scaling, mainstem, tuple(oceans), upstream)

        means = dict(zip(COVARIATES, climate.mean, strict=True))
        self.history = self._history(model, observed.reindex(years).fillna(means))
        calibrated = self._calibrated(model) if section.counts else {}
        model = replace(model, members=tuple(calibrated.get(member.key, member) for member in members))
        for member in model.members:
            origin = CALIBRATED if member.key in calibrated else "the authors' posterior"
            for at, name in enumerate(Parameters._fields):
                stage = "ocean" if at > 5 else "tributary"
                self._basis.record(member.key, stage, name, member.draws[:, at], origin)
        text = (
            f"This is model {section.model} of Crozier et al. 2021, with its ocean and climate fitted anew. "
            f"Ocean effects are from {years[0]}–{years[-1]}, and are extrapolated to a warmer ocean."
        )
        self._basis.note("salmon_river", text, "answer")
        return model

    def _populations(self) -> tuple[Population, ...]:
        table, posterior = self._table("populations"), self._table("posterior_draws")
        keys, names = tidy_table.names(table, "population"), tidy_table.texts(table, "name")
        runs = tidy_table.places(table, "run", RUNS, "a run")
        areas, initial = tidy_table.positive(table, "area_ha"), tidy_table.positive(table, "initial_spawners")
        read = dict.fromkeys(("b3", "b4", "s0"), tidy_table.shares)
        draws = np.column_stack([read.get(n, tidy_table.numbers)(posterior, n) for n in Parameters._fields])
        of_model = tidy_table.whole(posterior, "model") == self._section.model
        owners, members = tidy_table.texts(posterior, "population"), []
        refuse_unknown(self._section.populations or (), keys, "population", "salmon_river.populations")
        for key in dict.fromkeys(self._section.populations or keys):
            at, own = keys.index(key), draws[of_model & (owners == key)]
            if not len(own):
                raise InputError(f"{key} has no draws for model {self._section.model}.", file=posterior.path)
            members.append(Population(key, names[at], areas[at], initial[at], runs[at], own))
        return tuple(members)

    def _scaling(self, flow: str) -> dict[str, tuple[float, float]]:
        table, names = self._table("tributary_scaling"), np.array(["air_temp_summer", flow], dtype=object)
        rows = tidy_table.grid(table, {"covariate": (tidy_table.texts(table, "covariate"), names)})
        mean, sd = tidy_table.numbers(table, "mean"), tidy_table.positive(table, "sd")
        return {name: (mean[row], sd[row]) for name, row in zip(names, rows, strict=True)}

    def _history(self, model: SalmonRiver, covariates: pd.DataFrame) -> History:
        table, years = self._table("arrival_timing_historical"), covariates.index.to_numpy()
        rows = tidy_table.grid(table, route_key(table) | {"year": (tidy_table.whole(table, "year"), years)})
        timing = read_timing(table)[rows]
        sar = np.array([ocean.historical_sar(days) for ocean, days in zip(model.oceans, timing, strict=True)])
        for route, ocean, fitted in zip(ROUTES, model.oceans, sar, strict=True):
            fit, title = ocean.fit, f"Tag returns, {route}"
            names = ["mu", *(f"effect of {name} per SD" for name in ocean.observed), *_SPREADS]
            for name, value in zip(names, (fit.mu, *fit.beta, *fit.sigma, *fit.rho), strict=True):
                self._basis.record("all", "ocean", f"{route}: {name}", value, "fitted to the tag returns")
            if not fit.converged:
                self._basis.warn("not_converged", "the fit did not converge.", "fit", where=title)
            view = (years, 100 * ocean.tagged_sar), years, 100 * fitted[:, None]
            self._basis.fits.append(FitView(title, "Year of ocean entry", "Returns (%)", *view))
        return History(covariates, sar)

    def _calibrated(self, model: SalmonRiver) -> dict[str, Population]:
        assert self._section.counts
        table, members = tidy_table.open_table(self._section.counts, self._basis), {}
        keys = tidy_table.names(self._table("populations"), "population")
        years = self.history.covariates.index
        owners = np.take(keys, tidy_table.places(table, "population", keys, "a population"))
        for member in (member for member in model.members if member.key in owners):
            own, own_years = tidy_table.by_year(table.subset(owners == member.key))
            counts = pd.Series(tidy_table.counts(own, "spawners", blanks=True), own_years).reindex(years)
            if counts.count() < FEWEST_COUNTS:
                cause = f"{member.key} has {counts.count()} counts from {years[0]} to {years[-1]}."
                raise InputError(cause, f"Calibration needs {FEWEST_COUNTS}.", file=table.path)
            seen = years.to_numpy(), counts.to_numpy()
            kept = calibrate(model, member, self.history, seen[1], self._section.candidates, self._seed)
            members[member.key] = replace(member, draws=kept.draws)
            self._basis.record(member.key, "all", "Kolmogorov–Smirnov P", kept.p_values, CALIBRATED)
            if rejected := int(np.sum(kept.p_values <= 0.05)):
                text = (
                    f"{rejected} of the {len(kept.draws)} parameter sets kept do not match the counts "
                    "(P ≤ 0.05). Fit your counts as a population of your own instead."
                )
                self._basis.warn("counts_unmatched", text, "fit", where=member.name)
            title = f"{member.name}, calibrated"
            self._basis.fits.append(FitView(title, "Year", "Spawners", seen, seen[0], kept.spawners))
        return members
