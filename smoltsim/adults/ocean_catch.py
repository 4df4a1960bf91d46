"""A river's smolts as a release of one stock: where, and by which gear, they would be caught."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from fielddata.errors import InputError, suggest
from fielddata.remarks import Remarks
from fielddata.words import listing, rounded, signed, year_ranges
from smoltsim.core.calls import PathLike
from smoltsim.core.intervals import CONSTANTS, half_width, interval
from smoltsim.ocean import model
from smoltsim.ocean.answer import Rows, with_interval
from smoltsim.ocean.design import Design, Layout, release_broods, release_stocks
from smoltsim.ocean.estimates import Estimates, crossed, early_survival, estimate
from smoltsim.river import results as stored
from smoltsim.river.tables import contrast_quantities, yearly_means, years_run

if TYPE_CHECKING:
    import xarray as xr

GROUPS = ("subyearlings", "yearlings")
RECENT_BROODS = 10


@dataclass(frozen=True)
class RiverCatch:
    stock: str
    smolts: pd.DataFrame  # a row per scenario: smolts by group, and their whole catch
    catch: pd.DataFrame  # a row per scenario, region and gear
    remarks: Remarks

    def lead(self) -> str:
        first, *others = self.smolts.itertuples()
        said = (
            f"As a release of {self.stock}, the river's {rounded(first.smolts)} modelled smolts "
            f"({first.scenario}) would give an ocean catch of {rounded(first.catch)} fish."
        )
        if unknown := [row.scenario for row in others if row.low < 0 < row.high]:
            said = f"It is not known whether the catch rises or falls under {listing(unknown)}. {said}"
        changes = listing(f"{signed(row.difference)} under {row.scenario}" for row in others)
        return f"{said} That changes by {changes}." if others else said

    def table(self) -> Rows:
        header = ["river scenario", "subyearlings", "yearlings", "ocean catch", "change in catch (90 %)"]
        cells: list[list[str]] = []
        for row in self.smolts.itertuples():
            change = with_interval(row.difference, row.low, row.high) if cells else "reference"
            cells.append([row.scenario, *map(rounded, (row.subyearlings, row.yearlings, row.catch)), change])
        return header, cells


def catch_per_smolt(fit: Estimates, stock: int, broods: np.ndarray) -> np.ndarray:
    """Sample × region × gear: the lifetime catch from one smolt, as the mean over these broods.

    It is scaled to the stock's own tagged releases. The fit follows their usual catches, and their mean can
    be far higher. That also keeps any misfit of the stock's ages out of the total.
    """
    modelled, observed = catch_of_releases(fit, stock)
    survival = np.append(_survival_at_mode(fit)[stock], fit.early_survival[:, stock])
    catches = [_catch_at_sea(p, fit.design, stock, broods).sum(axis=1).mean(axis=0) for p in fit.samples]
    return observed / modelled * survival[:, None, None] * np.array(catches)


def catch_of_releases(fit: Estimates, stock: int) -> tuple[float, float]:
    """The sampled cells' catch per tagged fish of this stock: worked out as for smolts, and observed."""
    design = fit.design
    own = release_stocks(design) == stock
    broods = release_broods(design)[own]
    catch = _survival_at_mode(fit)[stock] * _catch_at_sea(fit.samples[0], design, stock, broods)
    is_sampled = design.sampled[design.time_of[broods]] > 0
    modelled = catch[..., design.fishery_region, design.fishery_gear][is_sampled].sum() / len(broods)
    seen = np.bincount(design.recovery_release, design.recovery_catch, len(own)) / design.released
    return float(modelled), float(seen[own].mean())


def _survival_at_mode(fit: Estimates) -> np.ndarray:
    return early_survival(fit.samples[0]["log_j"], fit.design)


def _catch_at_sea(p: model.Parameters, design: Design, stock: int, broods: np.ndarray) -> np.ndarray:
    """Brood × step × region × gear, from one fish that reaches the first step, in years of average luck."""
    by_stock = ("fall_source", "entry_fraction", "river_distance")
    own = {name: getattr(design, name)[[stock]] for name in by_stock}
    cohorts = {"cohort_stock": np.zeros_like(broods), "cohort_brood": np.arange(len(broods))}
    one = design._replace(time_of=design.time_of[broods], **own, **cohorts)
    rate = model.rates(p | {name: p[name][[stock]] for name in Layout(design).of_stock}, one)
    at_sea = np.cumprod(np.column_stack([np.ones(len(broods)), rate.stays[:, :-1]]), axis=1)
    return (at_sea[..., None] * rate.exposure)[..., None] * rate.landing


def river_catch(
    fit: Estimates, results: stored.Results | PathLike, stock: str, groups: Sequence[str], broods: str | None
) -> RiverCatch:
    labels, known = fit.labels, [name.casefold() for name in fit.labels.stocks]
    if stock.casefold() not in known:
        remedy = suggest(stock, labels.stocks, "stocks")
        raise InputError(f'"{stock}" is not a stock of this fit.', remedy, where="--stock")
    place, chosen = known.index(stock.casefold()), _broods(fit, broods)
    results = results if isinstance(results, stored.Results) else stored.open(results)
    dataset = results.dataset
    counts = _counts(dataset)
    # Most migrants by the `standard` rules are fry, which would not survive like a hatchery's smolts.
    by_size = (dataset["rules"].values == "standard") & (not groups)
    groups = _chosen_groups(groups, counts)
    scenarios = dataset["scenario"].values.tolist()
    per_smolt = catch_per_smolt(fit, place, chosen)

    fish, covers = np.sum([counts[group] for group in groups], axis=0), dataset.attrs["intervals_cover"]
    if by_size.any():
        fish = np.where(by_size[:, None], yearly_means(dataset, "smolt_equivalents"), fish)
    number, gained = (_samples(values, covers, len(fit.draws)) for values in (fish, fish - fish[0]))
    number = np.maximum(number, 0) if CONSTANTS in covers else number

    def columns(rate: np.ndarray) -> dict[str, np.ndarray]:
        caught = estimate(number[..., None] * rate[:, None], "catch", "catch_")
        return caught | estimate(gained[..., None] * rate[:, None], "difference")

    cells = crossed(scenario=scenarios, reference=scenarios[:1], region=labels.regions, gear=labels.gears)
    cells.insert(2, "area", cells.region.map(dict(zip(labels.regions, labels.areas, strict=True))))
    catch = cells.assign(**columns(per_smolt.reshape(len(per_smolt), -1)))
    fished = np.tile(_fished(fit.design, chosen).ravel(), len(scenarios))
    means = {name if name in GROUPS else f"{name}.fish": own.mean(axis=1) for name, own in counts.items()}
    smolts = crossed(scenario=scenarios, reference=scenarios[:1]).assign(
        **means,
        smolts=number[0],
        smolts_difference=gained[0],
        **columns(per_smolt.sum(axis=(1, 2))[:, None]),
    )
    stock, years, remarks = labels.stocks[place], year_ranges(np.array(labels.broods)[chosen]), Remarks()
    sized = "in smolt equivalents (a 3 g fish is one)" if by_size.any() else "whatever their size"
    text = (
        f"The river's modelled {' and '.join(groups)} of one brood are taken as a release of {stock}, "
        f"{sized}. They survive like that stock's average tagged release, and meet the "
        f"fishing and temperatures of broods {years}. Wild fish may survive better or worse, and losses "
        "below the modelled river are not added."
    )
    remarks.note("as_a_release", text, "answer")
    _doubts(results, counts, groups, remarks)
    modelled, seen = catch_of_releases(fit, place)
    text = (
        f"The catch is scaled to that of {stock}'s tagged releases: {1000 * seen:.2f} per 1,000 fish were "
        f"observed, where the model alone gives {1000 * modelled:.2f}."
    )
    remarks.note("catch_of_releases", text, "fit")
    return RiverCatch(stock, smolts, catch[fished].reset_index(drop=True), remarks)


def _counts(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    """Scenario × replicate, by age, and by life history too where the study names its own."""
    quantities = dict(zip(GROUPS, GROUPS, strict=True))
    for quantity in contrast_quantities(dataset):
        if quantity.endswith(".fish"):
            quantities.setdefault(quantity.removesuffix(".fish"), quantity)
    return {group: np.nan_to_num(yearly_means(dataset, quantity)) for group, quantity in quantities.items()}


def _chosen_groups(given: Sequence[str], counts: dict[str, np.ndarray]) -> list[str]:
    if unknown := [group for group in given if group not in counts]:
        raise InputError(f'there is no life history "{unknown[0]}".', f"There are: {listing(counts)}.")
    if set(given) & set(GROUPS) and set(given) - set(GROUPS):
        cause = f"{listing(given)} could count the same fish twice."
        raise InputError(cause, "Choose by age (subyearlings, yearlings) or by life history, not both.")
    return list(dict.fromkeys(given or GROUPS))


def _fished(design: Design, broods: np.ndarray) -> np.ndarray:
    effort = design.effort @ design.fleet_gear + design.unknown_slot
    return effort[np.unique(design.time_of[broods])].any(axis=0)


def _broods(fit: Estimates, written: str | None) -> np.ndarray:
    """By default the last broods that the effort table follows to the end."""
    design, years = fit.design, np.array(fit.labels.broods)
    last_fished = np.flatnonzero(design.effort.any(axis=(1, 2)) | design.unknown_slot.any(axis=(1, 2)))[-1]
    whole = np.flatnonzero(design.time_of[:, -1] // 4 <= last_fished // 4)
    if not len(whole):
        cause = "the fit's effort table ends before any brood has matured, so no lifetime catch is known."
        raise InputError(cause, "Add the later years of effort, and fit again.")
    if written is None:
        return whole[-RECENT_BROODS:]
    span = re.fullmatch(r"(\d{4})(?:\s*[-–:]\s*(\d{4}))?", written.strip())
    first, last = (int(span[1]), int(span[2] or span[1])) if span else (0, 0)
    chosen = whole[(years[whole] >= first) & (years[whole] <= last)]
    if not len(chosen) or first < years[whole[0]] or last > years[whole[-1]]:
        remedy = f"Give a year, or first-last, within {year_ranges(years[whole])}."
        raise InputError(f'the fit does not cover the whole life of "{written}".', remedy, where="--broods")
    return chosen


def _samples(values: np.ndarray, covers: str, draws: int) -> np.ndarray:
    """Sample × scenario: the replicates' mean, then draws as uncertain as the river's own intervals."""
    replicates, mean = values.shape[1], values.mean(axis=1)
    if replicates < 2:
        return np.vstack([mean, np.full((draws, len(mean)), np.nan)])
    if CONSTANTS in covers:  # skewed: each side of the median has its own spread
        middle, ends = np.median(values, axis=1), np.array([interval(each, covers)[1:] for each in values]).T
        side = np.random.default_rng(0).permutation(ndtri((np.arange(draws) + 0.5) / draws))[:, None]
        return np.vstack([mean, middle + abs(side) / ndtri(0.975) * (np.where(side < 0, *ends) - middle)])
    scale = half_width(values.std(axis=1, ddof=1), replicates, covers) / stdtrit(replicates - 1, 0.975)
    spread = np.random.default_rng(0).permutation(stdtrit(replicates - 1, (np.arange(draws) + 0.5) / draws))
    return np.vstack([mean, mean + spread[:, None] * scale])


def _doubts(
    results: stored.Results, counts: dict[str, np.ndarray], groups: list[str], remarks: Remarks
) -> None:
    """The catch is the smolts times a constant, so whatever is doubtful in them is doubtful in it."""
    dataset, setup = results.dataset, results.setup
    older = counts["yearlings"].sum(axis=1) > counts["subyearlings"].sum(axis=1)
    if older.any() or any(map(_declares_stream_type, (setup.study, setup.parameters))):
        text = (
            "This run is stream-type, by its run_type or its many yearlings. The ocean model is for fall "
            "Chinook. Stream-type fish go elsewhere at sea, so these catches are likely wrong for them."
        )
        remarks.warn("stream_type", text, "answer")
    if "yearlings" in groups and years_run(dataset) == 1 and counts["yearlings"].any():
        text = (
            "In a one-year run the yearlings are still in the river, and some would die before leaving. "
            "They are counted as smolts; --life-history subyearlings leaves them out."
        )
        remarks.warn("yearlings_in_river", text, "answer")
    if dataset.sizes["replicate"] < 2:
        remarks.warn("one_replicate", "The river was run once, so its catches have no intervals.", "answer")
    if not setup.calibrated_parameters:
        text = "The river study is not calibrated, so its smolts and their catch may be far off."
        remarks.warn("not_calibrated", text, "answer")
    for note in setup.study_notes:
        remarks.note("river_note", note, "answer", where="The river's study")
    warned = (each for each in results.remarks if each.kind == "warning" and each.topic != "input")
    remarks.add(warned, where="The river's run")


def _declares_stream_type(table: object) -> bool:
    return isinstance(table, dict) and (
        table.get("run_type") == "stream" or any(map(_declares_stream_type, table.values()))
    )
