"""A life-cycle study: its file, its scenarios, and the model that it describes."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fielddata.errors import InputError, in_file
from fielddata.words import listing
from smoltsim.core.config import LIFECYCLE_STUDY, Changes, Document, open_study
from smoltsim.core.provenance import checksums
from smoltsim.lifecycle.climate import STATIONARY
from smoltsim.lifecycle.model import Array, Basis, Model, refuse_unknown
from smoltsim.lifecycle.populations.migrants import River
from smoltsim.lifecycle.populations.reader import OwnReader
from smoltsim.lifecycle.salmon_river.reader import SalmonRiverReader
from smoltsim.lifecycle.schema import FEWEST_YEARS, Period, PeriodsSection, ScenarioSection, StudySection

DEFAULT_YEARS, MOST_YEARS = 50, 500
Reader = SalmonRiverReader | OwnReader


@dataclass(frozen=True)
class Scenario:
    name: str
    climate: str  # in words
    has_trend: bool
    migrants: str | None
    factors: Mapping[str, float]  # the study's times its own


@dataclass(frozen=True)
class LifecycleStudy:
    path: Path
    document: Document
    settings: StudySection
    years: Array
    early: Period
    late: Period
    scenarios: tuple[Scenario, ...]
    model: Model
    levers: tuple[str, ...]  # what a factor can scale
    rivers: Mapping[str, River]
    basis: Basis
    checksums: dict[str, str]

    @property
    def baseline(self) -> int | None:
        """The place of the scenario in which nothing changes, if it is run."""
        today = {river.today for river in self.rivers.values()}
        still = [
            not (s.has_trend or s.factors) and (s.migrants in today or not today) for s in self.scenarios
        ]
        return still.index(True) if any(still) else None


def load_lifecycle(
    path: str | os.PathLike[str],
    changes: Changes | None = None,
    scenarios: Sequence[str] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
) -> LifecycleStudy:
    """Read a study and its tables, and fit what is to be fitted. `changes` are dotted keys, as for --set."""
    flags = {key: given for key, given in (("replicates", replicates), ("seed", seed)) if given is not None}
    opened = open_study(path, LIFECYCLE_STUDY, StudySection, {**(changes or {}), **flags})
    with in_file(opened.path):
        with_defaults = "scenarios" not in opened.written
        return resolved(opened.path, opened.document, opened.settings, Basis(), {}, scenarios, with_defaults)


def resolved(
    file: Path,
    document: Document,
    settings: StudySection,
    basis: Basis,
    rivers: Mapping[str, River],
    chosen: Sequence[str] | None = None,
    with_defaults: bool = False,
) -> LifecycleStudy:
    """The study of these settings. `rivers` has, by population, what runs of a river model say of it."""
    reader = (
        OwnReader(settings, basis, rivers) if settings.populations else SalmonRiverReader(settings, basis)
    )
    years = _years(settings, reader)
    climates = [STATIONARY, *(reader.trends.names if reader.trends else ())]
    sections = dict(settings.scenarios)
    if with_defaults or not sections:
        sections = {name: ScenarioSection.model_construct() for name in climates} | sections
    refuse_unknown(chosen or (), sections, "scenario")
    sections = {name: section for name, section in sections.items() if not chosen or name in chosen}

    scenarios, trends = [], {}
    for name, section in sections.items():
        trends[name], words = _trend(name, section, settings, reader, years)
        if words and not trends[name].any():
            basis.warn("idle_climate", "no life stage depends on what its climate changes.", where=name)
        factors = _factors(name, section, settings, reader.levers)
        scenarios.append(
            Scenario(name, words or STATIONARY, bool(trends[name].any()), section.migrants, factors)
        )
    early, late = _periods(settings.periods, reader.periods, years)
    model = reader.build(trends, {each.name: each.migrants for each in scenarios})
    sums = checksums([file, *basis.files], file.parent)
    parts = years, early, late, tuple(scenarios), model, reader.levers
    return LifecycleStudy(file, document, settings, *parts, rivers, basis, sums)


def _years(settings: StudySection, reader: Reader) -> Array:
    first = settings.first_year or reader.first_year
    if first is None:
        raise InputError("this key is missing.", "Add the projection's first year.", where="first_year")
    last = settings.last_year or (reader.trends.last_year if reader.trends else first + DEFAULT_YEARS - 1)
    if not FEWEST_YEARS <= last - first + 1 <= MOST_YEARS:
        remedy = f"Set first_year and last_year to cover {FEWEST_YEARS} to {MOST_YEARS} years."
        raise InputError(f"the study would run from {first} to {last}.", remedy)
    return np.arange(first, last + 1)


def _periods(
    given: PeriodsSection, usual: tuple[Period, Period] | None, years: Array
) -> tuple[Period, Period]:
    first, last, span = int(years[0]), int(years[-1]), min(10, len(years) // 2)
    early, late = (first, first + span - 1), (last - span + 1, last)
    if usual:  # each is kept where it fits, so that a later start does not move the late period
        early = usual[0] if first <= usual[0][0] and usual[0][1] < late[0] else early
        late = usual[1] if early[1] < usual[1][0] and usual[1][1] <= last else late
    periods = given.early or early, given.late or late
    for name, (start, end) in zip(("early", "late"), periods, strict=True):
        if not first <= start <= end <= last:
            cause = f"[{start}, {end}] is not a period of the study."
            raise InputError(cause, f"Give [first, last] within {first} to {last}.", where=f"periods.{name}")
    return periods


def _trend(
    name: str, section: ScenarioSection, settings: StudySection, reader: Reader, years: Array
) -> tuple[Array, str]:
    """Covariate × year, and what to call it: nothing, if it is stationary."""
    known = [STATIONARY, *(reader.trends.names if reader.trends else ())]
    climate = section.climate or (name if name in known else None)
    if climate is None and not section.change and len(known) > 1:
        cause = "this scenario does not say which climate it has."
        raise InputError(cause, f"Give one of {listing(known)}.", where=f"scenarios.{name}.climate")
    climate = climate or STATIONARY
    refuse_unknown([climate], known, "climate", f"scenarios.{name}.climate")
    refuse_unknown(section.change, reader.covariates, "covariate", f"scenarios.{name}.change")
    by_the_end = [section.change.get(covariate, 0.0) for covariate in reader.covariates]
    trend = np.outer(by_the_end, np.linspace(0, 1, len(years)))
    words = [f"{covariate} {value:+g} by {years[-1]}" for covariate, value in section.change.items()]
    if reader.trends and climate != STATIONARY:
        quantile = settings.quantile if section.quantile is None else section.quantile
        trend = trend + reader.trends.offsets(climate, quantile, years)
        words.insert(0, climate if quantile is None else f"{climate}, quantile {quantile}")
    return trend, "; ".join(words)


def _factors(
    name: str, section: ScenarioSection, settings: StudySection, levers: Sequence[str]
) -> dict[str, float]:
    refuse_unknown(settings.factors, levers, "stage", "factors")
    refuse_unknown(section.factors, levers, "stage", f"scenarios.{name}.factors")
    product = {lever: settings.factors.get(lever, 1.0) * section.factors.get(lever, 1.0) for lever in levers}
    return {lever: factor for lever, factor in product.items() if factor != 1}
