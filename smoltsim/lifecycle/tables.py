"""From runs to the tables that people read, as numbers and as text."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from fielddata.remarks import Remarked, Remarks
from fielddata.words import rounded
from smoltsim.core.intervals import central_range
from smoltsim.lifecycle.batches import Batch
from smoltsim.lifecycle.model import BAND, FLAGS, Array, Case
from smoltsim.lifecycle.schema import Period
from smoltsim.lifecycle.study import LifecycleStudy

Z_95 = 1.96
NOTICEABLE_SHARE = 0.01
SKEW_FACTOR, SKEW_SPAWNERS = 2, 10  # the median run over the geometric mean; the least median that matters
NONE, ALL = "none", "all"  # in the place of a stage
FEW_RUNS = 100
FEWEST_COUNTS = 5  # years, to set a baseline beside
UNLIKE_LEVEL, UNLIKE_SPREAD = 2, 1.5  # judgement: factors on the median, and on the SD of ln spawners
LARGEST_PERCENT = 1000  # a larger gain says only how near to nothing its reference came

Rows = tuple[list[str], list[list[str]]]  # a header, and the rows under it


@dataclass(frozen=True, repr=False)
class Projection(Remarked):
    """A study and its tables."""

    study: LifecycleStudy
    extinction: pd.DataFrame
    spawners: pd.DataFrame
    summary: pd.DataFrame
    stages: pd.DataFrame
    offsets: pd.DataFrame
    parameters: pd.DataFrame
    remarks: Remarks


def extinction_index(spawners: Array, threshold: float, length: int) -> Array:
    """Of … × year × run: the first year whose running mean is below the threshold, or one past the last."""
    years = spawners.shape[-2]
    total = sum(spawners[..., back : years - length + 1 + back, :] for back in range(length))
    below = np.asarray(total / length < threshold)
    return np.where(below.any(axis=-2), below.argmax(axis=-2) + length - 1, years)


def yearly_tables(study: LifecycleStudy, batch: Batch, extinct: Array) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Quasi-extinction, and spawners. `extinct` is scenario × population × run."""
    risks, abundances = {}, {}
    index = pd.Index(study.years, name="year")
    for p, population in enumerate(study.model.populations):
        for s, scenario in enumerate(study.scenarios):
            reached = np.bincount(extinct[s, p], minlength=len(index) + 1)[:-1].cumsum()
            probability = reached / extinct.shape[-1]
            risks[population, scenario.name] = pd.DataFrame({"probability": probability}, index)
            quantiles = np.quantile(batch.spawners[s, p], [0.5, *BAND], axis=-1).T
            abundances[population, scenario.name] = pd.DataFrame(quantiles, index, ["median", "low", "high"])
    names = ["population", "scenario"]
    return pd.concat(risks, names=names).reset_index(), pd.concat(abundances, names=names).reset_index()


def summary_table(study: LifecycleStudy, batch: Batch, extinct: Array) -> pd.DataFrame:
    rows = []
    for p, key in enumerate(study.model.populations):
        river, draws = study.rivers.get(key), batch.river_draws.get(key)
        for s, scenario in enumerate(study.scenarios):
            levels = batch.log_levels[s, :, p]
            middle = int(np.quantile(extinct[s, p], 0.5, method="inverted_cdf"))
            percents = paired_percent(levels[1] - batch.log_levels[0, 1, p], draws)
            is_extinct = extinct[s, p] < len(study.years)
            risk, *ends = risk_interval(is_extinct, draws, bool(river and river.is_drawn))
            rest = risk, [*study.years, None][middle], *ends, river.covers if river else "the number of runs"
            means, medians = np.exp([levels.mean(axis=-1), np.median(levels, axis=-1)])
            rows.append((key, scenario.name, *means, *percents, *rest, *medians))
    columns = "population scenario spawners_early spawners_late percent low high probability median_year"
    names = [*columns.split(), "probability_low", "probability_high", "covers", "median_early", "median_late"]
    return pd.DataFrame(rows, columns=names).astype({"median_year": "Int64"})


def risk_interval(is_extinct: Array, draws: Array | None, is_drawn: bool) -> tuple[float, float, float]:
    """The share of runs, with Clopper and Pearson's 95 % interval, widened to that over a river's draws."""
    risk = is_extinct.mean()
    count = len(np.unique(draws)) if draws is not None and is_drawn else len(is_extinct)
    ends = [betaincinv(risk * count + k, (1 - risk) * count + 1 - k, (0.025, 0.975)[k]) for k in (0, 1)]
    if draws is not None and len(runs := pd.Series(is_extinct).groupby(draws)) > 1:
        # The few runs of each draw would scatter even if all draws had the same risk.
        own, scatter = runs.mean().to_numpy(), (runs.var() / runs.size()).mean()
        real = np.sqrt(np.fmax(1 - np.nan_to_num(scatter) / (own.var(ddof=1) or 1), 0))
        ends += central_range(risk + real * (own - risk))
    return risk, max(np.nanmin([risk, *ends]), 0), min(np.nanmax([risk, *ends]), 1)


def _warmed(stages: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    return {NONE: (), **{stage: (stage,) for stage in stages}, ALL: stages}


def stage_cases(study: LifecycleStudy) -> list[Case]:
    return [
        Case(scenario.name, warmed, scenario.factors)
        for scenario in study.scenarios
        if scenario.has_trend
        for warmed in dict.fromkeys(_warmed(study.model.stages).values())
    ]


def stage_table(study: LifecycleStudy, batch: Batch, cases: Sequence[Case]) -> pd.DataFrame:
    """The trend in no stage, in each alone and in all: late over early, and late against no trend."""
    where = {(case.scenario, case.warmed): at for at, case in enumerate(cases)}
    rows = []
    for p, population in enumerate(study.model.populations):
        for name in (scenario.name for scenario in study.scenarios if scenario.has_trend):
            for stage, which in _warmed(study.model.stages).items():
                early, late = batch.log_levels[where[name, which], :, p]
                unwarmed = batch.log_levels[where[name, ()], 1, p]
                change = paired_percent(late - unwarmed, batch.river_draws.get(population))
                rows.append((population, name, stage, np.exp(np.mean(late - early)), *change))
    return pd.DataFrame(rows, columns=["population", "scenario", "stage", "ratio", "percent", "low", "high"])


def paired_percent(log_ratios: Array, draws: Array | None) -> Array:
    """The change of the geometric mean, with a 95 % interval.

    With a river's draws, that holds 95 % of the runs and of further draws, so more runs do not narrow it.
    Without, it is the error that the number of runs leaves.
    """
    mean = log_ratios.mean()
    if draws is None:
        error = Z_95 * log_ratios.std(ddof=1) / np.sqrt(len(log_ratios)) if len(log_ratios) > 1 else np.nan
        return 100 * np.expm1(mean + np.array([0, -error, error]))
    own = pd.Series(log_ratios).groupby(draws).mean().to_numpy()
    ends = [mean, *np.quantile(log_ratios, [0.025, 0.975]), *(central_range(own) if len(own) > 1 else ())]
    return 100 * np.expm1(np.minimum([mean, min(ends), max(ends)], 700))


def remarks_on(study: LifecycleStudy, batch: Batch) -> Remarks:
    remarks, names = Remarks().add(study.basis), list(study.model.populations.values())
    late = batch.log_levels[:, 1]
    for at, (key, name) in enumerate(study.model.populations.items() if study.baseline is not None else ()):
        if text := unlike_counts(batch.spawners[study.baseline, at], study.basis.counted.get(key, {})):
            remarks.warn("unlike_counts", text, "answer", where=name if len(names) > 1 else "")
    for code, shares in zip(FLAGS, batch.flags.transpose(1, 0, 2), strict=True):
        if code in study.basis.flags and shares.max() >= NOTICEABLE_SHARE:
            s, p = np.unravel_index(shares.argmax(), shares.shape)
            worst = f"{100 * shares.max():.0f} % of years ({names[p]}, {study.scenarios[s].name})"
            remarks.warn(code, f"In up to {worst}, {study.basis.flags[code]}.", "answer")
    mean, median = np.exp(late.mean(axis=-1)), np.exp(np.median(late, axis=-1))
    if (skewed := (median > SKEW_FACTOR * mean) & (median >= SKEW_SPAWNERS)).any():
        s, p = np.unravel_index(np.where(skewed, median, 0).argmax(), median.shape)
        text = (
            "Runs that nearly die out pull down the geometric means in summary.csv, and the losses by stage. "
            f"Under {study.scenarios[s].name}, the median run of {names[p]} has far more spawners "
            f"({median[s, p]:,.0f} against {fish(mean[s, p])})."
        )
        remarks.warn("skewed", text, "answer")
    if late.shape[-1] < FEW_RUNS:
        remarks.warn("few_runs", f"{late.shape[-1]} replicates are too few for probabilities.", "answer")
    return remarks


def unlike_counts(runs: Array, counted: Mapping[int, float]) -> str:
    """How a baseline's first years (year × run) differ from as many counted ones, if they clearly do."""
    if len(counted) < FEWEST_COUNTS:
        return ""
    counts, runs = np.array(list(counted.values())), runs[: len(counted)]
    level = (np.median(runs) + 1) / (np.median(counts) + 1)
    spreads = np.log1p(runs).std(axis=0) / max(np.log1p(counts).std(), 1e-9)
    least, usual, most = np.quantile(spreads, [0.025, 0.5, 0.975])
    if not 1 / UNLIKE_LEVEL <= level <= UNLIKE_LEVEL:
        ours, yours = about(np.median(runs)), about(np.median(counts))
        how = f"it has about {ours} spawners a year, and you counted about {yours}"
    elif (least > 1 and usual > UNLIKE_SPREAD) or (most < 1 and usual < 1 / UNLIKE_SPREAD):
        low, high = np.median([runs.min(axis=0), runs.max(axis=0)], axis=1)
        how = (
            f"in {len(runs)} years it ranges from about {about(low)} to {about(high)} spawners, and yours "
            f"from {fish(counts.min())} to {fish(counts.max())}"
        )
    else:
        return ""
    return f"The baseline does not resemble your counts: {how}. Find out why before you quote its risk."


def doubts(found: Projection) -> list[str]:
    """What must be said before the answer."""
    return [str(each) for each in found.remarks if each.code == "unlike_counts"]


def about(count: float) -> str:
    return rounded(count, 2) if count >= 1 else "0"


def span(period: Period) -> str:
    return f"{period[0]}–{period[1]}"


def fish(count: float) -> str:
    return f"{count:,.0f}" if count >= 9.95 else f"{count:.1f}" if count >= 0.05 else "< 0.1"


def chance(probability: float) -> str:
    """A share of runs. None of them, or all, does not prove a certainty."""
    return "< 1 %" if probability < 0.01 else "> 99 %" if probability > 0.99 else f"{100 * probability:.0f} %"


def risk_text(row: Mapping[Hashable, float]) -> str:
    """Of a row of the summary."""
    low, high = math.floor(100 * row["probability_low"]), math.ceil(100 * row["probability_high"])
    return f"{chance(row['probability'])} ({low} to {high})"


def change(percent: float) -> str:
    if percent > LARGEST_PERCENT:
        return f"over +{LARGEST_PERCENT:,} %"
    digits = 1 if -100 < percent < -99 else 0
    return "0 %" if abs(percent) < 0.5 else f"{percent:+,.{digits}f} %".replace("-", "−")


def definition(study: LifecycleStudy) -> str:
    rule = study.settings.extinction
    return (
        f"Quasi-extinction is the first year in which the {rule.mean_of_years}-year mean of spawners "
        f"is below {rule.threshold_spawners:,g}."
    )


def summary_rows(results: Projection) -> Rows:
    study, last = results.study, results.study.years[-1]
    header = ["Population", "Scenario", f"Spawners {span(study.early)}", span(study.late)]
    rows = [
        [
            study.model.populations[row["population"]],
            row["scenario"],
            fish(row["median_early"]),
            fish(row["median_late"]),
            risk_text(row),
            f"not by {last}" if pd.isna(row["median_year"]) else str(row["median_year"]),
        ]
        for row in results.summary.to_dict("records")
    ]
    return [*header, f"Quasi-extinct by {last}", "Median year"], rows


def offset_rows(results: Projection) -> Rows:
    rows = [
        [
            results.study.model.populations[row["population"]],
            row["scenario"],
            row["stage"],
            f"none is enough: at best {100 * row['share_of_target']:.0f} % of the spawners"
            if math.isnan(row["factor"])
            else f"× {row['factor']:.2f}",
        ]
        for row in results.offsets.to_dict("records")
    ]
    return ["Population", "Scenario", "Stage", "Factor that offsets the climate"], rows
