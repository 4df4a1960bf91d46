"""Scoring held-out brood years, beside forecasts that need no calibrated model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from fielddata.errors import InputError
from fielddata.words import listing
from ibm import Floats, Mask
from smoltsim.calibration.posterior import Fit
from smoltsim.calibration.targets import (
    ABUNDANCE,
    DATE,
    EARLY,
    LOG_MASS,
    MASS,
    QUANTITIES,
    Brood,
    Target,
    stacked,
)

CALIBRATED, UNCALIBRATED = "calibrated", "uncalibrated"
SUBJECT = ["trap", "life_history", "quantity"]  # what a row of any table is about
LENGTH = "length_mm"  # of a fish of the mean mass
WIN, TIE, LOSS = "win", "tie", "loss"  # of the calibrated model
TAIL = 0.05  # on each side of an interval
FEWEST_YEARS = 3
WHERE = "calibration.folds"
SCORES = ["model", "life_history", "quantity", "rmse", "coverage_90", "years", "trap"]
SCORES += ["rmse_low", "rmse_high", "interval_score", "outcome"]
FORECASTS = ["model", *SUBJECT, "year", "fold", "observed", "forecast", "low", "high"]


@dataclass(frozen=True)
class Baseline:
    name: str
    label: str
    quantities: tuple[int, ...]
    # From the other years' eggs and values, and the held-out years' eggs, to their values.
    forecast: Callable[[Floats, Floats, Floats], Floats]
    parameters: int = 1

    @property
    def fewest_years(self) -> int:
        return 2 * self.parameters - 1

    def with_interval(self, eggs: Floats, values: Floats, new_eggs: float) -> Floats:
        """The forecast, and Student's interval for one more year."""
        *fitted, centre = self.forecast(eggs, values, np.append(eggs, new_eggs))
        freedom = len(values) - self.parameters or np.nan
        spread = np.sqrt(((values - fitted) ** 2).sum() / freedom * (1 + self.parameters / len(values)))
        return (
            centre + spread * special.stdtrit(freedom, 1 - TAIL) * np.array([0, -1, 1])
            if freedom > 0
            else np.array([centre, np.nan, np.nan])
        )


def _mean(eggs: Floats, values: Floats, new_eggs: Floats) -> Floats:
    return np.full(len(new_eggs), values.mean())


def _per_egg(eggs: Floats, log_fish: Floats, new_eggs: Floats) -> Floats:
    return np.log(new_eggs) + (log_fish - np.log(eggs)).mean()


def _beverton_holt(eggs: Floats, log_fish: Floats, new_eggs: Floats) -> Floats:
    """fish = a × eggs / (1 + eggs / half), by least squares on logs. The other two are its limits."""

    def shape(size: Floats, log_half: float) -> Floats:
        return np.log(size) - np.log1p(size / np.exp(log_half))

    def misfit(log_half: float) -> float:
        return float((log_fish - shape(eggs, log_half)).var())

    start = min(np.log(eggs).mean() + np.linspace(-10, 10, 81), key=misfit)
    log_half = optimize.minimize_scalar(misfit, bounds=(start - 0.25, start + 0.25)).x
    return shape(new_eggs, log_half) + (log_fish - shape(eggs, log_half)).mean()


def _ricker(eggs: Floats, log_fish: Floats, new_eggs: Floats) -> Floats:
    """fish = a × eggs × exp(-b × eggs) with b ≥ 0, by least squares on logs."""
    apart, per_egg = eggs - eggs.mean(), log_fish - np.log(eggs)
    slope = min(apart @ per_egg / (apart @ apart), 0) if np.ptp(eggs) else 0
    return np.log(new_eggs) + per_egg.mean() + slope * (new_eggs - eggs.mean())


BASELINES = (
    Baseline("mean_of_other_years", "mean of the other years", (ABUNDANCE, DATE, MASS), _mean),
    Baseline("migrants_per_egg", "constant migrants per egg", (ABUNDANCE,), _per_egg),
    Baseline("beverton_holt", "Beverton–Holt curve", (ABUNDANCE,), _beverton_holt, parameters=2),
    Baseline("ricker", "Ricker curve", (ABUNDANCE,), _ricker, parameters=2),
)
PER_REDD = {"migrants_per_egg": "migrants_per_redd"}  # its name in a study that counts redds
LABELS = {
    CALIBRATED: "calibrated model",
    UNCALIBRATED: "uncalibrated model",
    "migrants_per_redd": "constant migrants per redd",
    **{baseline.name: baseline.label for baseline in BASELINES},
}


def choose_folds(given: int | Sequence[Sequence[int]], targets: Sequence[Target]) -> list[list[int]]:
    """The brood years of each fold. By default they are consecutive, since neighbouring years are alike."""
    years = sorted({target.year for target in targets if target.fitted and target.year is not None})
    if isinstance(given, int):
        if not given or len(years) < FEWEST_YEARS:
            return []
        return [part.tolist() for part in np.array_split(years, min(given, len(years)))]
    for fold in given:
        if unknown := sorted(set(fold) - set(years)):
            remedy = f"Choose among {listing(years, 30)}."
            raise InputError(f"there are no data of brood {listing(unknown)}.", remedy, where=WHERE)
        if not set(years) - set(fold):
            raise InputError("a fold holds out every year.", "Leave some to fit.", where=WHERE)
    return [list(fold) for fold in given]


def seen_without(fold: Sequence[int], targets: Sequence[Target]) -> Mask:
    """A figure for the mean of all years would give the held-out ones away, unless it is of predators."""
    return np.array([each.is_patchy or (each.year is not None and each.year not in fold) for each in targets])


def forecasts(
    targets: Sequence[Target],
    broods: Mapping[int, Brood],
    folds: Sequence[Sequence[int]],
    fits: Sequence[Fit],
    uncalibrated: Floats,
) -> pd.DataFrame:
    """A row for each model and held-out observation, as in QUANTITIES. Each mass is also a length."""
    observed = np.where(stacked(targets, "scored")[:, None], stacked(targets, "observed")[:, :EARLY], np.nan)
    eggs = np.array([np.nan if target.year is None else broods[target.year].eggs for target in targets])
    rows = []
    for number, (fold, fit) in enumerate(zip(folds, fits, strict=True), 1):
        seen = seen_without(fold, targets)
        for index, quantity in zip(*np.nonzero(np.isfinite(observed)), strict=True):
            target, cell = targets[index], (index, quantity)
            if target.year not in fold:
                continue
            others = (
                seen & np.isfinite(observed[:, quantity]) & [each.group == target.group for each in targets]
            )
            if not others.any():
                continue
            ends = np.quantile(fit.reported[:, index, quantity], [TAIL, 1 - TAIL])
            found = {
                CALIBRATED: np.array([np.median(fit.expected[:, index, quantity]), *ends]),
                UNCALIBRATED: np.array([uncalibrated[cell], np.nan, np.nan]),
            }
            for each in BASELINES:
                if quantity in each.quantities and others.sum() >= each.fewest_years:
                    found[each.name] = each.with_interval(
                        eggs[others], observed[others, quantity], eggs[index]
                    )
            for model, forecast in found.items():
                values = np.array([observed[cell], *forecast])
                rows.append((model, *target.group, QUANTITIES[quantity], target.year, number, *values))
                if quantity == MASS:
                    lengths = (np.exp(values) / target.length_mass[0]) ** (1 / target.length_mass[1])
                    rows.append((model, *target.group, LENGTH, target.year, number, *lengths))
    table = pd.DataFrame(rows, columns=FORECASTS)
    # A baseline that missed some years would be scored on an easier or a harder test.
    years = table.groupby([*SUBJECT, "model"])["year"].transform("size")
    most = years.groupby([table[key] for key in SUBJECT]).transform("max")
    return table[years == most].reset_index(drop=True)


def scores(table: pd.DataFrame) -> pd.DataFrame:
    """A model that gives no date or mass in some year, for want of fish, has no score.

    The interval score (Gneiting and Raftery 2007) is the interval's width, plus 20 times any miss.
    """
    rows = []
    for (trap, history, quantity), models in table.groupby(SUBJECT, sort=False):
        squares = (models["forecast"] - models["observed"]) ** 2
        ours = squares[models["model"] == CALIBRATED].to_numpy()
        for model, part in models.groupby("model", sort=False):
            own, years, seen = squares[part.index].to_numpy(), len(part), part["observed"]
            ends = np.sqrt(own.sum() / stats.chi2.ppf([1 - TAIL, TAIL], years))
            miss = np.maximum(part["low"] - seen, seen - part["high"]).clip(0)
            score = (part["high"] - part["low"] + miss / TAIL).mean(skipna=False)
            held, outcome = ((miss == 0).mean(), "") if model == CALIBRATED else (np.nan, _outcome(ours, own))
            rows.append(
                (model, history, quantity, np.sqrt(own.mean()), held, years, trap, *ends, score, outcome)
            )
    return pd.DataFrame(rows, columns=SCORES)


def _outcome(ours: Floats, theirs: Floats) -> str:
    """By Student's paired test of the years' squared errors."""
    if np.isnan(ours).any() or np.isnan(theirs).any():
        return LOSS if np.isnan(ours).any() else WIN
    gain, freedom = theirs - ours, len(ours) - 1
    if not freedom or abs(gain.mean()) <= special.stdtrit(freedom, 1 - TAIL) * gain.std() / np.sqrt(freedom):
        return TIE
    return WIN if gain.mean() > 0 else LOSS


def contests(table: pd.DataFrame) -> pd.DataFrame:
    """For each subject, the best baseline's scores, with `ours` and the worst outcome against any baseline.

    A mass is left out, since it stands there as a length.
    """
    table = table[table["quantity"] != LOG_MASS]
    ours = table[table["model"] == CALIBRATED].set_index(SUBJECT)
    others = table[table["model"] != CALIBRATED]
    best = (
        others.sort_values("rmse", kind="stable").drop_duplicates(SUBJECT).set_index(SUBJECT).loc[ours.index]
    )
    worst = others.groupby(SUBJECT)["outcome"].agg(lambda each: min(each, key=[LOSS, TIE, WIN].index))
    return best.assign(outcome=worst, ours=ours["rmse"], coverage_90=ours["coverage_90"]).reset_index()
