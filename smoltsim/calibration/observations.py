"""From a study's trap records, published figures and figures of predators to targets."""

from __future__ import annotations

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.options import options_as_keys
from fielddata.remarks import Remarked, Remarks
from fielddata.words import listing
from ibm import Floats, Indexes, Mask
from smoltsim.calibration import targets
from smoltsim.calibration.predators import PredatorTarget, sampled, tagged
from smoltsim.calibration.published import published_target, read_figures
from smoltsim.calibration.targets import (
    DATE,
    EARLY,
    FEWEST_AGENTS,
    Brood,
    Groups,
    Target,
    by_quantity,
    goes_by_emergence,
    later_openings,
    summaries,
)
from smoltsim.core.progress import say
from smoltsim.study.load import Study
from smoltsim.study.scenario import Scenario
from smoltsim.study.schema.calibration import ALL, LifeHistory
from smoltsim.study.schema.places import about
from smoltsim.study.schema.traps import CatchSeries
from smoltsim.traps import ages
from smoltsim.traps.call import estimate_trap, read_trap
from smoltsim.traps.estimate import TrapEstimate
from smoltsim.traps.record import TrapRecord

DRAWS = 500  # of each season's passage
SLIGHT_SHARE = 0.02  # of a group's fish
FEWEST_CAUGHT = 5  # for a date or a mass
MOST_UNHATCHED = 0.2  # of a series' catch
LAST_DAY_OF_FRY, HEAVIEST_FRY_G = "04-30", 2.0  # where most fish stay a year, the water is cold
HEAVIEST_EARLY_PARR_G = 8.0  # of the ocean type, by that day
EFFICIENCY_SCATTER = 0.3  # among trials, on the log scale
# Of the date and the mass: the hour of emptying, and the relation of mass to length. Of the shape: no smooth
# run has a real one's pulses, and with less the shape would outweigh the numbers and the dates.
SHARED_ERRORS = 1.0, 0.05, 0.2, 0.2
SPAWNERS_CV = 0.15  # our judgement, for counts of redds or spawners
LEAST_COVERED = 0.8  # of the usual run, for a season to be scored
MAIN_SHARE = 0.1  # of a trap's fish, for a group's shape to be fitted
STRAGGLING_DAYS = 30  # for the last window's leavers to reach a trap
SHORTEST_INCUBATION_DAYS = 60


@dataclass
class Observations(Remarked):
    broods: Mapping[int, Brood]  # by year
    salmon: list[Target] = field(default_factory=list)
    predators: list[PredatorTarget] = field(default_factory=list)
    remarks: Remarks = field(default_factory=Remarks)

    @property
    def targets(self) -> list[Target]:
        """In the order of every array of summaries."""
        return [*self.salmon, *self.predators]


@dataclass(frozen=True)
class _Season:
    """One series' record of one brood."""

    days: Indexes  # of the brood's life
    fish: Floats  # draw × day
    mass_g: Floats | None
    estimated: Mask  # the trap fished, or the gap was short enough to bridge
    catch: Floats
    measured: Floats


@dataclass(frozen=True)
class _Series:
    seasons: dict[int, _Season]  # by brood year
    efficiency_error: float  # NaN with no trials, and so with no abundance
    remarks: Remarks
    length_mass: tuple[float, float]

    def caught(self, history: LifeHistory | None, broods: Mapping[int, Brood]) -> float:
        seasons = self.seasons.items()
        return sum(
            float(own.catch @ np.isin(own.days, broods[year].days_of(history))) for year, own in seasons
        )


def observe(study: Study, scenario: Scenario, seed: int) -> Observations:
    """The salmon's windows are the life histories, unless the study names its own."""
    settings, section = study.settings, study.settings.calibration
    found = Observations(targets.broods_of(scenario, section.leave_out))
    broods, remarks, windows = found.broods, found.remarks, histories_of(scenario)
    named, is_standard = section.life_histories, scenario.rules == "standard"
    groups = _groups(named or windows, next(iter(broods.values())))
    is_ocean = is_standard and scenario.stocks[0].given.get("run_type") != "stream"
    heaviest_g = HEAVIEST_EARLY_PARR_G if is_ocean else HEAVIEST_FRY_G
    heaviest_g = heaviest_g if any(each.brood_offset > 1 for each in windows.values()) else np.inf
    for number, (trap, table) in enumerate(settings.traps.items()):
        is_plain = len(groups) == 1 or (is_ocean and not named)
        series = _read_trap(f"traps.{trap}", table.catches(), is_plain, heaviest_g, seed, found)
        of_trap = list[Target]()
        for name, history in groups.items() if series else ():
            if name == ALL or named or any(each.caught(history, broods) for each in series):
                own = _scored(list(_trap_targets(trap, name, history, series, found)), remarks)
                fitted = name != ALL or len(groups) == 1
                of_trap += [replace(each, fitted=fitted, trap_number=number) for each in own]
            else:
                text = f'The trap caught no "{name}", so that life history is not fitted.'
                (remarks.note if is_ocean else remarks.warn)("none_caught", text, where=f"traps.{trap}")
        found.salmon += _as_shares(of_trap)
    left_in = scenario.model().cohorts[0].windows if is_standard else ()
    for number, figures in enumerate(section.targets, 1):
        with about(where := f"calibration.targets, number {number}"):
            rows = read_figures(figures, broods, remarks) if figures.path else [figures]
            found.salmon += [published_target(each, settings, groups, broods, left_in) for each in rows]
        if is_ocean and any("life_history" not in each.model_fields_set for each in rows):
            text = (
                "This figure is taken to count all outmigrants, most of which may be fry. If it counts "
                'smolts, add life_history = "parr". If not, add life_history = "all".'
            )
            remarks.warn("no_life_history", text, "answer", where=where)
    cv = SPAWNERS_CV * scenario.counts_redds if section.spawners_cv is None else section.spawners_cv
    found.salmon = [replace(each, brood_error=cv / len(each.days) ** 0.5) for each in found.salmon]
    if (section.bass or section.tags) and not is_standard:
        cause = 'only rules = "standard" can be fitted to figures of bass, or to tags.'
        raise InputError(cause, "Use those rules.", where="calibration")
    for number, figure in enumerate(section.bass, 1):
        with about(f"calibration.bass, number {number}"):
            found.predators.append(sampled(figure, study, scenario, remarks))
    for number, group in enumerate(section.tags, 1):
        with about(f"calibration.tags, number {number}"):
            found.predators.append(tagged(group, len(found.predators), study, scenario, broods, remarks))
    if not any(target.fitted for target in found.targets):
        raise InputError(
            " ".join(["there is nothing to calibrate to.", *found.warnings]),
            'Give a trap\'s files (catch = "FILE" under [traps.NAME]), or published figures such as '
            'median_date = "05-06" under [[calibration.targets]], or figures of [[calibration.bass]].',
        )
    return found


def histories_of(scenario: Scenario) -> dict[str, LifeHistory]:
    """The named windows, as a trap tells them apart: a fish belongs to the last that had opened.

    Fish that go by emergence have the days from the first that can hatch, to their own window's end.
    """
    calendar, brood = scenario.calendar, scenario.model().cohorts[0]
    windows = [window for window in brood.windows if window.choice]
    if not windows:
        return {}
    opens = [windows[0].first_day, *later_openings(windows), windows[-1].end_day + STRAGGLING_DAYS]
    if goes_by_emergence(windows[0]):
        opens[0] = min(opens[0], brood.spawn_day + SHORTEST_INCUBATION_DAYS)
    histories = {}
    for window, (first_day, end_day) in zip(windows, pairwise(opens), strict=True):
        first = calendar.first_date + dt.timedelta(first_day)
        end = first + dt.timedelta(min(end_day - first_day, 364))
        last = dt.date(2001, end.month, 1) + dt.timedelta(end.day - 2)  # the day before, and no leap day
        histories[window.name] = LifeHistory.model_construct(
            first=f"{first:%m-%d}", last=f"{last:%m-%d}", brood_offset=first.year - calendar.first_year
        )
    return histories


def _groups(histories: Mapping[str, LifeHistory], brood: Brood) -> Groups:
    where = "calibration.life_histories"
    if ALL in histories:
        raise InputError(f'"{ALL}" stands for all fish together.', "Choose another name.", where=where)
    days = {name: brood.days_of(history) for name, history in histories.items()}
    for name in days:
        if not len(days[name]):
            raise InputError(f'"{name}" ends before the brood begins.', "Raise brood_offset.", where=where)
    for early, late in pairwise(sorted(days, key=lambda name: days[name][0])):
        if days[early][-1] >= days[late][0]:
            cause = f'"{early}" and "{late}" overlap, so some fish would be fitted twice.'
            raise InputError(cause, "Change their first, last or brood_offset.", where=where)
    return {ALL: None, **histories}


def _read_trap(
    key: str,
    catches: Mapping[str, CatchSeries],
    is_plain: bool,
    heaviest_g: float,
    seed: int,
    found: Observations,
) -> list[_Series]:
    """is_plain: whether a lone series may be taken for subyearlings."""
    if len({(data.catch, data.sheet, data.where, str(data.columns)) for data in catches.values()}) < len(
        catches
    ):
        cause = "two series read the same fish, which would count twice."
        raise InputError(cause, "Give each its own catch, or its own where.", where=key)
    series = {}
    for name, data in catches.items():
        with about(own := f"{key}.series.{name}" if name else key), options_as_keys():
            if data.brood_offset is None and not (is_plain and len(catches) == 1):
                remedy = (
                    "Add brood_offset: the catch's year less the brood year, often 2 for yearlings. "
                    f"If the catch holds both ages, give each a [{key}.series.NAME] and a where. "
                    "If yearlings have a table of their own, `init --yearling-catch` does that for you."
                )
                raise InputError("the brood year of these fish is not known.", remedy)
            say(f"Estimating the fish that passed [{own}].")
            series[own] = _by_brood(read_trap(data), data.brood_offset, found.broods, seed)
            _check_ages(series[own], found.broods, heaviest_g)
    # The series of a trap share its trials, and so their remarks.
    times = Counter(remark for each in series.values() for remark in each.remarks)
    for own, each in series.items():
        found.remarks.files += each.remarks.files
        for remark in each.remarks:
            found.remarks.add([remark], key if times[remark] > 1 else own)
    return list(series.values())


def _by_brood(record: TrapRecord, offset: int | None, broods: Mapping[int, Brood], seed: int) -> _Series:
    if record.yearless:
        raise InputError("its weeks have no year, so they belong to no brood.", "Add the catch's year.")
    remarks, caught_in = Remarks(), record.periods["year"].unique().tolist()
    if offset is None:
        offset, last = _first_year_offset(record, next(iter(broods.values()))), max(caught_in)
        text = f"Its fish are taken to be subyearlings, so the catch of {last} is of brood {last - offset}."
        remarks.note("brood_assumed", f"{text} brood_offset changes this.")
    years = [year - offset for year in caught_in]
    if not set(years) & set(broods):
        cause = f"its catch is of the broods of {listing(years)}, and the study's are of {listing(broods)}."
        raise InputError(cause, "Give salmon.fish and temperatures for its years, or correct brood_offset.")
    if unused := sorted(set(years) - set(broods)):
        remarks.note(
            "broods_unused",
            f"The broods of {listing(unused)} are not in the study, so their catch is not used.",
            years=unused,
        )
    estimate = estimate_trap(record, seed=seed, years=[year + offset for year in broods], draws=DRAWS)
    remarks.files += estimate.remarks.files
    # A study has brood_offset in place of ages.
    for remark in (each for each in estimate.remarks if each.where != ages.WHERE):
        is_unused = bool(remark.years) and broods.keys().isdisjoint(year - offset for year in remark.years)
        remarks.add([replace(remark, topic="input", kind="note" if is_unused else remark.kind)])
    seasons = {year - offset: _season(estimate, year, broods[year - offset]) for year in estimate.seasons}
    error = np.nan
    if estimate.has_abundance:
        recaptured = estimate.trials["recaptured"][estimate.trials["weight"] > 0]
        error = np.sqrt(1 / recaptured.sum() + EFFICIENCY_SCATTER**2 / len(recaptured))
    return _Series(seasons, error, remarks, record.data.length_mass)


def _check_ages(series: _Series, broods: Mapping[int, Brood], heaviest_g: float) -> None:
    """Look for signs that fish have been given to a later brood than their own."""
    caught = unhatched = large = 0.0
    for year, season in series.seasons.items():
        brood = broods[year]
        caught += season.catch.sum()
        unhatched += season.catch[season.days < brood.spawn_day + SHORTEST_INCUBATION_DAYS].sum()
        if season.mass_g is not None:
            spring = season.days < brood.day(LAST_DAY_OF_FRY, 1)
            large += season.catch[spring & (season.mass_g.mean(axis=0) > heaviest_g)].sum()
    if unhatched > SLIGHT_SHARE * caught:
        cause = f"{unhatched / caught:.0%} of its catch would have passed before their brood could hatch."
        remedy = (
            "Give an earlier salmon.spawn_start, or raise brood_offset; or, for the last of their year's "
            'young, add year_start = "01-01".'
        )
        if unhatched > MOST_UNHATCHED * caught:
            raise InputError(cause, remedy)
        series.remarks.warn("caught_unhatched", f"{cause} {remedy}", "answer")
    if large > SLIGHT_SHARE * caught:
        text = (
            f"{large:,.0f} fish are taken for the young of the year, on days before May when the mean mass "
            f"was over {heaviest_g:g} g. If yearlings are among them, give those a series of their own."
        )
        series.remarks.warn("too_large_for_age", text, "answer")


def _first_year_offset(record: TrapRecord, brood: Brood) -> int:
    """The offset that makes the fish of the largest catch as young as they can be."""
    year = int(record.periods.groupby("year")["catch"].sum().idxmax())
    season = record.periods[record.periods["year"] == year]
    caught = season["catch"].fillna(0).cumsum()
    middle = season["date"][caught >= caught.max() / 2].min()
    to_hatching = pd.Timedelta(days=brood.spawn_day - brood.day("01-01", 0) + SHORTEST_INCUBATION_DAYS)
    return year - (middle - to_hatching).year


def _season(estimate: TrapEstimate, year: int, brood: Brood) -> _Season:
    season = estimate.seasons[year]
    days = np.array((season.dates - pd.Timestamp(brood.first_date)).days)
    length = np.array(season.periods["days"])
    catch, measured = (
        np.repeat(np.array(season.periods[name].fillna(0)) / length, length) for name in ("catch", "measured")
    )
    estimated = np.repeat(np.array(season.periods["estimated"]), length)
    return _Season(days, season.fish, season.mass_g, estimated, catch, measured)


def _trap_targets(
    trap: str, name: str, history: LifeHistory | None, series: Sequence[_Series], found: Observations
) -> Iterator[Target]:
    broods, caught = found.broods, [each.caught(history, found.broods) for each in series]
    needed = [each for each, fish in zip(series, caught, strict=True) if fish > SLIGHT_SHARE * sum(caught)]
    if not needed:
        remedy = "Look at brood_offset, and at the first and last day of any life history."
        raise InputError(f'it caught no fish of the group "{name}".', remedy, where=f"traps.{trap}")
    efficiency_error = float(np.max([each.efficiency_error for each in needed]))
    shared = np.array([np.nan_to_num(efficiency_error), *SHARED_ERRORS])
    cut_short = []
    for year, brood in broods.items():
        # A brood with a series missing would look small, and would mislead the baselines.
        if not all(year in each.seasons for each in needed):
            continue
        seasons = [each.seasons[year] for each in series if year in each.seasons]
        days, fish, biomass_g, estimated, catch = _together(seasons, brood.days_of(history))
        run = days < brood.days_run
        if catch[~run].sum() > SLIGHT_SHARE * catch.sum():
            cut_short.append(year)
        elif (used := estimated & run).any():
            known = by_quantity(np.isfinite(efficiency_error), rest=catch[used].sum() >= FEWEST_CAUGHT)
            observed, error = _centre(summaries(days[used], fish[:, used], biomass_g[:, used]), known > 0)
            least = max(catch[used].sum(), FEWEST_AGENTS * brood.fish_per_agent * known[DATE])
            target = Target(trap, name, year, {brood.index: days[used]}, observed, error, shared)
            daily = fish[:, used].mean(axis=0)
            yield replace(target, at_least=least, daily=daily, length_mass=needed[0].length_mass)
    if cut_short:
        text = f'"{name}" of {listing(cut_short)} is not used, since some passed after the run\'s end.'
        found.remarks.warn(
            "after_the_run", f"{text} Raise years at the top of the study.", where=f"traps.{trap}"
        )


def _scored(years: Sequence[Target], remarks: Remarks) -> list[Target]:
    """Only the model is told which days a trap missed, so a short season is no fair test."""
    shares = np.full((len(years), targets.LIFE_DAYS), np.nan)
    for row, each in zip(shares, years, strict=True):
        assert each.daily is not None
        row[next(iter(each.days.values()))] = each.daily / max(each.daily.sum(), 1e-9)
    covered = np.isfinite(shares)
    usual = np.nansum(shares, axis=0) / np.maximum(covered.sum(axis=0), 1)
    is_whole = covered @ usual >= LEAST_COVERED * usual.sum()
    if short := [each.year or 0 for each, whole in zip(years, is_whole, strict=True) if not whole]:
        text = f'The trap missed much of the usual run of "{years[0].life_history}" of {listing(short, 20)}.'
        remarks.note(
            "not_scored",
            f"{text} Those are fitted, but not scored.",
            where=f"traps.{years[0].trap}",
            years=short,
        )
    return [replace(each, scored=bool(whole)) for each, whole in zip(years, is_whole, strict=True)]


def _as_shares(of_trap: Sequence[Target]) -> list[Target]:
    """A bad year for eggs, or a wrong count of them, moves all of a brood's groups, but must count once."""
    fish = defaultdict[str, float](float)
    for each in of_trap:
        assert each.daily is not None
        fish[each.life_history] += each.daily.sum()
    totals = {each.year: each for each in of_trap if each.life_history == ALL}
    parts = [name for name in fish if name != ALL]
    is_split = len(parts) > 1 and sum(fish[name] for name in parts) > (1 - SLIGHT_SHARE) * fish[ALL]
    found = []
    for each in of_trap:
        observed, name = each.observed.copy(), each.life_history
        if not each.fitted or fish[name] < MAIN_SHARE * fish[ALL]:
            observed[EARLY:] = np.nan
        is_share = (
            is_split and name != ALL and each.year in totals and np.isfinite(totals[each.year].observed[0])
        )
        found.append(replace(each, observed=observed, is_share=is_share))
    return found


def _together(seasons: Sequence[_Season], span: Indexes) -> tuple[Indexes, Floats, Floats, Mask, Floats]:
    """The days of the span that any season covers; fish and biomass by draw; if known; and the catch."""
    days = np.intersect1d(span, np.concatenate([season.days for season in seasons]))
    fish, biomass_g, weighed = np.zeros((3, len(seasons[0].fish), len(days)))
    estimated, catch = np.ones(len(days), bool), np.zeros(len(days))
    for season in seasons:
        _, at, own = np.intersect1d(days, season.days, return_indices=True)
        fish[:, at] += season.fish[:, own]
        estimated[at] &= season.estimated[own]
        catch[at] += season.catch[own]
        if season.mass_g is not None and season.measured[own].sum() >= FEWEST_CAUGHT:
            biomass_g[:, at] += season.fish[:, own] * season.mass_g[:, own]
            weighed[:, at] += season.fish[:, own]
    share = weighed.sum() / max(fish.sum(), 1e-9)
    return days, fish, biomass_g / (share if share > 1 - SLIGHT_SHARE else np.nan), estimated, catch


def _centre(drawn: Floats, known: Mask) -> tuple[Floats, Floats]:
    """The median and standard deviation of the draws of each quantity that is known."""
    observed, error = np.full((2, len(known)), np.nan)
    for quantity in np.flatnonzero(known):
        if len(values := drawn[np.isfinite(drawn[:, quantity]), quantity]):
            observed[quantity], error[quantity] = np.median(values), values.std()
    return observed, error
