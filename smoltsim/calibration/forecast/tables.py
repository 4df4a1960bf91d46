"""From simulated passage to the forecast's tables, with the calibration's error on held-out years."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

from fielddata.remarks import Remarks
from fielddata.tables import read_table
from ibm import Floats
from smoltsim.calibration.targets import ABUNDANCE, DATE, QUANTITIES
from smoltsim.calibration.validation import CALIBRATED

ENDS = (0.5, 0.05, 0.95)
_COUNTS = ("abundance", "low", "high")
SHARES = {"p10": 0.1, "median": 0.5, "p90": 0.9}
SUBYEARLINGS = "all subyearlings"
ERRORS = special.ndtri((np.arange(200) + 0.5) / 200)  # that are added to each replicate


class Group(NamedTuple):
    place: str
    brood_year: int
    life_history: str
    is_part: bool = False  # of its place's subyearlings

    @property
    def names(self) -> dict[str, object]:
        return {"place": self.place, "brood_year": self.brood_year, "life_history": self.life_history}


def held_out_errors(validation: Path, groups: Sequence[Group], remarks: Remarks) -> Floats:
    """Group × (log abundance, days): the score of its life history, or of all fish, or else the mean."""
    errors = np.zeros((len(groups), 2))
    if not validation.is_file():
        return errors
    remarks.files.append(validation)
    if len(validation.read_bytes().strip().splitlines()) < 2:  # no year was held out
        return errors
    table = read_table(validation)
    scores = pd.DataFrame({name: table.text(name) for name in ("model", "trap", "life_history", "quantity")})
    scores = scores.assign(rmse=table.numbers("rmse")).dropna()
    for column, quantity in enumerate((ABUNDANCE, DATE)):
        of_all = scores[(scores["model"] == CALIBRATED) & (scores["quantity"] == QUANTITIES[quantity])]
        for row, group in enumerate(groups if len(of_all) else ()):
            here = of_all[of_all["trap"] == group.place]
            choices = (*(here[here["life_history"] == name] for name in (group.life_history, "all")), of_all)
            errors[row, column] = np.sqrt((next(filter(len, choices))["rmse"] ** 2).mean())
    return errors


def _with_error(values: Floats, sd: float) -> Floats:
    """The median and the interval of replicates, each spread by a normal error."""
    return np.quantile(values[:, None] + sd * ERRORS, ENDS)


def within_eggs(fish: Floats, eggs: Floats, log_sd: float) -> Floats:
    """`_with_error` for numbers of fish. The error is normal in the logit of survival, so none exceeds 1.

    It is as large as gives the log of the fish a root mean square error of `log_sd`.
    """
    logit = special.logit((np.minimum(fish, eggs) + 0.5) / (eggs + 1))[:, None]

    def shortfall(sd: float) -> float:
        return log_sd**2 - np.mean((special.log_expit(logit + sd * ERRORS) - special.log_expit(logit)) ** 2)

    sd = optimize.brentq(shortfall, 0, 100 * (1 + log_sd)) if log_sd else 0.0
    spread = (eggs[:, None] + 1) * special.expit(logit + sd * ERRORS) - 0.5
    return np.quantile(spread.clip(0, eggs[:, None]), ENDS)


def migrant_table(
    groups: Sequence[Group], fish: Floats, eggs: Floats, errors: Floats, first_date: pd.Timestamp
) -> pd.DataFrame:
    """`fish` is replicate × group × day, and `eggs` replicate × group."""
    rows, errors, means = [], errors.copy(), fish.sum(axis=2).mean(axis=0)
    wholes = {
        index: [n for n, each in enumerate(groups) if each.is_part and each.place == group.place]
        for index, group in enumerate(groups)
        if group.life_history == SUBYEARLINGS and means[index]
    }
    # The score of all fish may count yearlings too, whose steady numbers hide the errors of the rest.
    for whole, parts in wholes.items():
        errors[whole, 0] = max(
            errors[whole, 0], np.hypot.reduce(errors[parts, 0] * means[parts]) / means[whole]
        )
    for index, group in enumerate(groups):
        own, (log_sd, sd_days) = fish[:, index], errors[index]
        total = own.sum(axis=1)
        abundance = within_eggs(total, eggs[:, index], log_sd).round() if total.any() else np.zeros(3)
        row = group.names | dict(zip(_COUNTS, abundance, strict=True))
        rows.append(row | dict(_dates(own[total > 0], sd_days, first_date)))
    for whole, parts in wholes.items():
        _reconcile(rows[whole], [rows[n] for n in parts if means[n]])
    return pd.DataFrame(rows)


def _reconcile(whole: dict[str, Any], parts: Sequence[dict[str, Any]]) -> None:
    """Each has its own error, but no part outnumbers the whole, whose dates lie between its parts'."""
    for part in parts:
        part |= {end: min(part[end], whole[end]) for end in _COUNTS}
    for name in SHARES:
        low, high = f"{name}_date_low", f"{name}_date_high"
        whole[low] = min(max(whole[low], min(part[low] for part in parts)), whole[f"{name}_date"])
        whole[high] = max(min(whole[high], max(part[high] for part in parts)), whole[f"{name}_date"])


def _dates(fish: Floats, sd_days: float, first_date: pd.Timestamp) -> Iterator[tuple[str, object]]:
    passed = fish.cumsum(axis=1)
    for name, share in SHARES.items():
        days = _with_error((passed >= share * passed[:, -1:]).argmax(axis=1), sd_days) if len(fish) else ()
        dates = [(first_date + pd.Timedelta(days=round(day))).date() for day in days] or [None] * 3
        yield from zip((f"{name}_date{end}" for end in ("", "_low", "_high")), dates, strict=True)


def week_table(groups: Sequence[Group], fish: Floats, first_date: pd.Timestamp) -> pd.DataFrame:
    """The replicates' own spread, with no held-out error: a week's is not known."""
    starts = np.arange(0, fish.shape[2], 7)
    middle, low, high = np.quantile(np.add.reduceat(fish, starts, axis=2), ENDS, axis=0).round()
    dates = (first_date + pd.to_timedelta(starts, unit="D")).date
    parts = [
        pd.DataFrame(group.names | {"date": dates, "fish": middle[n], "low": low[n], "high": high[n]})
        for n, group in enumerate(groups)
        if group.life_history != SUBYEARLINGS
    ]
    return pd.concat(parts, ignore_index=True).query("high > 0").reset_index(drop=True)
