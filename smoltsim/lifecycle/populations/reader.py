"""The model that a study's own populations make, and the doubts about it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from fielddata.errors import InputError
from fielddata.tidy_table import open_table
from fielddata.words import listing
from smoltsim.lifecycle.climate import Climate, Trends, fit_climate, read_observed
from smoltsim.lifecycle.model import FITTED, STATED, Array, Basis, Block, refuse_unknown
from smoltsim.lifecycle.populations.counts import RECENT_YEARS, read_counts
from smoltsim.lifecycle.populations.migrants import MigrantTable, River, read_migrants
from smoltsim.lifecycle.populations.regression import FAR_FACTOR, FAR_SDS, Fitter
from smoltsim.lifecycle.populations.simulation import (
    DRAWS,
    LEVERS,
    Curve,
    History,
    OwnPopulations,
    Population,
    Rate,
    Stress,
    capacity_share,
    crowding,
)
from smoltsim.lifecycle.populations.survival_curves import WARMING, Surface, read_response
from smoltsim.lifecycle.schema import (
    OLDEST_AGE,
    SMOLT_AGES,
    STAGES,
    PopulationSection,
    StageSection,
    StudySection,
)


class OwnReader:
    periods = None

    def __init__(self, study: StudySection, basis: Basis, rivers: Mapping[str, River]) -> None:
        """`rivers` has, by population, what runs of a river model say of it."""
        self._sections, self._basis, self._rivers, climate = study.populations, basis, rivers, study.climate
        stages = [stage for section in self._sections.values() for stage in section.stages.values()]
        drivers = {name for stage in stages for name in stage.drivers}
        self.covariates = tuple(sorted(drivers | {WARMING for _ in rivers}))
        has_hatchery = any(section.hatchery for section in self._sections.values())
        self.levers = tuple(lever for lever in LEVERS if has_hatchery or lever != "hatchery")
        self._fitted_covariates = {name for stage in stages for name in stage.covariates}
        given = {key: river.spawners for key, river in rivers.items() if river.is_counted}
        self._counts = {
            key: read_counts(key, own, basis, given.get(key))
            for key, own in self._sections.items()
            if own.counts
        }
        basis.counted |= {key: river.spawners for key, river in rivers.items()}
        basis.counted |= {key: own.values["spawners"].dropna().to_dict() for key, own in self._counts.items()}
        counted = [year for key in self._counts for year in basis.counted[key]]
        self.first_year = study.first_year or (int(max(counted)) + 1 if counted else None)
        trends = open_table(climate.trends, basis) if climate.trends else None
        self.trends = None if trends is None else Trends(trends, self.covariates, basis)
        self._climate, self._departures = Climate.constant(self.covariates), pd.DataFrame()
        if climate.observed and self.covariates:
            source = open_table(climate.observed, basis, climate.sheet)
            observed = read_observed(source, self.covariates, basis)
            self._climate = fit_climate(observed.loc[slice(*climate.years or (None, None))], source)
            self._departures = observed - self._climate.mean
        elif unseen := sorted(self._fitted_covariates):
            remedy = 'Under [climate], add observed = "FILE", with a column year and one for each covariate.'
            raise InputError(
                f"the effect of {listing(unseen)} cannot be fitted without observed values.", remedy
            )

    def build(self, trends: Mapping[str, Array], migrants: Mapping[str, str | None]) -> OwnPopulations:
        members = tuple(self._population(key, section) for key, section in self._sections.items())
        _check_variants(members, migrants)
        for at, name in enumerate(self.covariates):
            self._check_trend(name, members, {scenario: trend[at] for scenario, trend in trends.items()})
        return OwnPopulations(members, self.first_year or 0, self._climate, trends, migrants)

    def _population(self, key: str, section: PopulationSection) -> Population:
        name, counts = section.name or key, self._counts.get(key)
        histories = [History(kind, own.smolt_age, own.return_ages) for kind, own in section.histories.items()]
        if section.life_history and section.return_ages:
            histories = [History(section.life_history, SMOLT_AGES[section.life_history], section.return_ages)]
        river, fitted = self._rivers.get(key), dict[str, Rate]()
        freshwater = (river and river.migrants) or self._stated_freshwater(section)
        if counts and section.fitted:
            fitter = Fitter(key, name, counts, histories[0], self._departures, self._basis)
            young = None
            if "freshwater" in section.fitted:
                lagged = section.freshwater.lagged(section.freshwater.covariates)
                young = fitter.freshwater(section.freshwater.curve, lagged)
            if "ocean" in section.fitted:
                fitted["ocean"], young = fitter.ocean(section.ocean.lagged(section.ocean.covariates), young)
                if not (counts.returns_by_brood or section.upstream.survival) and (
                    found := fitter.upstream()
                ):
                    fitted["upstream"] = found
            if young:
                fitted["freshwater"], freshwater = young
                fitter.check_curve(young.curve)
        rates = {
            stage: _with_effects(fitted.get(stage) or _stated(key, section, stage), own)
            for stage, own in section.stages.items()
        }
        # Counts of spawners as the returns have settled the way upstream too.
        is_settled = (
            "ocean" in fitted and counts and not counts.returns_by_brood and "spawners" in counts.columns
        )
        stresses = tuple(self._stresses(key, section, bool(is_settled)))
        if "ocean" in fitted and "upstream" not in fitted:
            left = [s.response.at(s.usual) / s.included for s in stresses if s.stage == "upstream"]
            fitter.check_upstream((section.upstream.survival or 1.0) * float(np.prod(left)))
        start, factors = self._initial(key, section), river.factors if river else {}
        member = Population(
            key, name, start, tuple(histories), freshwater, rates, stresses, section.hatchery, factors
        )
        self._describe(member, section, tuple(fitted), "ocean" not in fitted or fitter.has_smolts)
        self._check_growth(member)
        return member

    def _stated_freshwater(self, section: PopulationSection) -> Curve | MigrantTable:
        own = section.freshwater
        if own.migrants:
            warming = own.lagged([own.warming])[0] if own.warming else None
            return read_migrants(
                open_table(own.migrants, self._basis), section.histories, warming, self._basis
            )
        scale = (own.capacity_smolts or np.inf) / (own.productivity or 1.0) / capacity_share(own.curve)
        return Curve(own.curve, np.full(DRAWS, scale))

    def _stresses(self, key: str, section: PopulationSection, has_upstream: bool) -> Iterator[Stress]:
        """A stage's own rate is that of a usual year, and so holds the deaths of one already."""
        has_rate = {"mainstem": section.mainstem.survival}
        has_rate["upstream"] = section.upstream.survival or has_upstream
        for stage, own in section.stages.items():
            for name, lag in own.lagged(own.responses):
                given, where = own.responses[name], f"{stage}.responses.{name}"
                if given.usual is None and self._departures.empty:
                    cause = "the stressor's usual value is not known."
                    raise InputError(cause, "State usual, or give the climate's observed table.", where=where)
                mean = self._climate.mean[self.covariates.index(name)]
                usual, response = (
                    mean if given.usual is None else given.usual,
                    read_response(given, self._basis),
                )
                if not (survival := float(response.at(usual))):
                    cause = f"no fish would survive the usual {usual:g}."
                    raise InputError(cause, "Check the units.", where=where)
                label = f"survival at the usual {name}, {usual:.3g}"
                self._basis.record(key, stage, label, survival, response.source)
                yield Stress(
                    stage, name, lag, response, usual, survival if has_rate.get(stage, True) else 1.0
                )

    def _initial(self, key: str, section: PopulationSection) -> Array:
        """The broods that are at sea in the first year: as stated, or as counted, or like the last counts."""
        if section.initial_spawners:
            self._basis.record(key, "all", "initial spawners", section.initial_spawners, STATED)
            return np.full(OLDEST_AGE, section.initial_spawners)
        assert self.first_year
        before = self._counts[key].values["spawners"].dropna().loc[: self.first_year - 1]
        if before.empty:
            cause = f"{key} has no count of spawners before {self.first_year}."
            raise InputError(cause, "State its initial_spawners.", file=section.counts)
        recent = before.iloc[-RECENT_YEARS:]
        start = before.reindex(range(self.first_year - OLDEST_AGE, self.first_year))
        if len(lacking := start.index[start.isna() & (start.index >= self.first_year - RECENT_YEARS)]):
            text = (
                f"there is no count of spawners for {listing(lacking)}. Each is taken to have had "
                f"{recent.mean():,.0f}, the mean of {listing(recent.index)}; initial_spawners sets another."
            )
            say = self._basis.warn if len(lacking) > RECENT_YEARS / 2 else self._basis.note
            say("start_uncounted", text, where=section.name or key, years=lacking)
        start, name = start.fillna(recent.mean()), f"initial spawners (mean of {RECENT_YEARS} years)"
        self._basis.record(key, "all", name, start.iloc[-RECENT_YEARS:].mean(), "the counts")
        return start.to_numpy()

    def _check_trend(self, name: str, members: tuple[Population, ...], trends: Mapping[str, Array]) -> None:
        slopes = [
            abs(np.median(rate.coefficients[:, k]))
            for member in members
            for rate in member.rates.values()
            for k, (covariate, _) in enumerate(rate.lagged, 1)
            if covariate == name
        ]
        scenario = max(trends, key=lambda key: abs(trends[key][0]))
        first, sd = trends[scenario][0], self._climate.sd[self.covariates.index(name)]
        if 0 < FAR_SDS * sd < abs(first) or abs(first) * max(slopes, default=0) > np.log(FAR_FACTOR):
            text = (
                f"{scenario} adds {first:g} to it already in the first year. The table of trends must hold "
                "changes from the observed mean, not the values themselves."
            )
            self._basis.warn("sudden_trend", text, where=name)
        for stress in (each for member in members for each in member.stresses if each.covariate == name):
            (low, high), met = stress.response.known, stress.usual + np.array(list(trends.values()))
            if met.min() < low or met.max() > high:
                text = f"it goes from {met.min():.3g} to {met.max():.3g}, and {stress.response.source} covers"
                self._basis.warn("beyond_response", f"{text} only {low:g} to {high:g}.", "answer", where=name)
        if name in self._fitted_covariates:
            low, high = self._departures[name].agg(["min", "max"])
            if beyond := [key for key, trend in trends.items() if trend.max() > high or trend.min() < low]:
                text = f"under {listing(beyond)} it leaves the observed range, so its effect is extrapolated."
                self._basis.warn("extrapolated", text, "answer", where=name)

    def _check_growth(self, member: Population) -> None:
        rates, curve, start = member.rates, member.freshwater, member.initial_spawners.mean()
        is_driven = any(rate.lagged for rate in rates.values()) or curve.warming or member.stresses
        if not (is_driven and self._climate.sd.any()) and not any(rate.sd.any() for rate in rates.values()):
            text = "nothing varies between years, so its risk is too low. State an sd for a stage."
            self._basis.warn("no_variation", text, "answer", where=member.name)
        if not isinstance(curve, Curve):
            return
        if not np.isfinite(curve.scale_spawners).all():
            self._basis.warn(
                "no_capacity", "it has no capacity_smolts, so it can grow without limit.", where=member.name
            )
        smolts = np.exp(rates["freshwater"].level + crowding(curve.curve, start, curve.scale_spawners))
        ratio = np.median(smolts * np.prod([expit(rates[stage].level) for stage in STAGES[1:]], axis=0))
        if start and not 1 / FAR_FACTOR < ratio < FAR_FACTOR:
            text = (
                f"at these rates, {start:,.0f} spawners become {start * ratio:,.0f} in one generation. "
                "Check the units: a survival of 0.6 % is written 0.006, and counts are single fish."
            )
            self._basis.warn("sudden_start", text, where=member.name)

    def _describe(
        self, member: Population, section: PopulationSection, fitted: tuple[str, ...], has_smolts: bool
    ) -> None:
        key, add = member.key, self._basis.record
        young, left = ("smolts", 1.0) if has_smolts else ("returns", expit(member.rates["ocean"].level))
        has_survival = has_smolts and not section.histories
        for stage, rate in member.rates.items():
            source = FITTED if stage in fitted else STATED
            if stage == "freshwater" and isinstance(curve := member.freshwater, Curve):
                few, whole = left * np.exp(rate.level), stage if has_smolts else "all"
                add(key, whole, f"{young} per spawner when few ({curve.curve})", few, source)
                if np.isfinite(curve.scale_spawners).all():
                    most = few * curve.scale_spawners * capacity_share(curve.curve)
                    add(key, whole, f"capacity, {young}", most, source)
            elif stage in ("mainstem", "upstream") or (stage == "ocean" and has_survival):
                stated = stage in fitted or getattr(section, stage).survival
                add(key, stage, "survival", expit(rate.level), source if stated else "not stated: none die")
            for (name, lag), slopes in zip(rate.lagged, rate.coefficients.T[1:], strict=True):
                origin = STATED if name in section.stages[stage].effects else source
                add(key, stage, f"effect of {name} per unit, lag {lag}", slopes, origin)
            if rate.sd.any():
                add(key, stage, "SD between years", rate.sd, source)
                add(key, stage, "autocorrelation", rate.rho, source)
                if rate.lasting is not None:
                    add(key, stage, "share of that variation that reaches adults", rate.lasting, source)
                if rate.return_sd is not None:
                    add(key, stage, "further SD between years of return", rate.return_sd, source)
        for kind, history in section.histories.items():
            for name, value in history.model_dump(exclude={"return_ages"}).items():
                origin = STATED if name in history.model_fields_set else "default"
                add(key, "ocean", f"{kind}: {name}", value, origin)
        if hatchery := section.hatchery:
            add(key, "freshwater", "hatchery: success", hatchery.success, STATED)
            for year, value in (by_year := hatchery.spawners or hatchery.share).items():
                name = "hatchery: spawners" if hatchery.spawners else "hatchery: share"
                add(key, "freshwater", f"{name} in {year}" if len(by_year) > 1 else name, value, STATED)
            text = "the results count natural-origin spawners. Hatchery fish count only as parents."
            self._basis.note("natural_origin", text, "answer", where=member.name)
        for kind, _, ages in member.histories:
            for age, share in ages.items():
                add(key, "ocean", f"{kind}: share returning at age {age}", share, STATED)


def _stated(key: str, section: PopulationSection, name: str) -> Rate:
    stage = section.stages[name]
    if name == "freshwater":
        level = np.log(section.freshwater.productivity or 1.0)
    elif name == "ocean" and section.histories:  # each brings its own survival
        level = 0.0
    else:
        level = logit(getattr(section, name).survival or 1.0)
    errors = stage.uncertainty * Block(0, 0, 0).generator("stated", name, key).standard_normal((DRAWS, 1))
    return Rate(level + errors, np.full(DRAWS, stage.sd), np.full(DRAWS, stage.autocorrelation), ())


def _with_effects(rate: Rate, stage: StageSection) -> Rate:
    coefficients = np.hstack([rate.coefficients, np.tile(list(stage.effects.values()), (DRAWS, 1))])
    return replace(rate, coefficients=coefficients, lagged=rate.lagged + stage.lagged(stage.effects))


def _check_variants(members: tuple[Population, ...], migrants: Mapping[str, str | None]) -> None:
    parts = [part for member in members for part in (member.freshwater, *member.river.values())]
    known = [
        [*filter(None, part.variants)] for part in parts if isinstance(part, Surface) and any(part.variants)
    ]
    for scenario, wanted in migrants.items():
        where = f"scenarios.{scenario}.migrants"
        if wanted and not known:
            raise InputError("no population has a table of migrants by scenario.", "Remove it.", where=where)
        for names in known:
            if wanted is None and len(names) > 1:
                raise InputError("this key is missing.", f"Choose among {listing(names)}.", where=where)
            refuse_unknown(filter(None, [wanted]), names, "scenario", where)
