"""What a calibration found, as tables. All intervals hold 90 %."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from ibm import STEPS_PER_DAY, Floats
from smoltsim.calibration.likelihood import Cells
from smoltsim.calibration.observations import Observations
from smoltsim.calibration.posterior import Fit, Search, evenly
from smoltsim.calibration.priors import FARTHEST, Prior, Space
from smoltsim.calibration.targets import ABUNDANCE, DATE, EXIT, QUANTITIES, Target, stacked, weekly_shares
from smoltsim.calibration.validation import LENGTH, SUBJECT
from smoltsim.study.scenario import Scenario
from smoltsim.study.schema.calibration import ALL

ENDS, Z_90 = (0.05, 0.95), 1.645
NORMAL_WIDTH = 1.61 / FARTHEST  # of the middle 90 % of a normal prior, in the cube
NEAR_BOUND, CROWDED = 0.05, 0.15  # this share of a range, next to its end, holds over this share of the draws
_SPREADS = "time from 10 % to 50 % passage", "time from 50 % to 90 % passage"
_NAMES = "abundance", "median date", "mean mass", *_SPREADS, "length"
NAMES = dict(zip((*QUANTITIES, LENGTH), _NAMES, strict=True))
SOURCES, SIZE, WARMTH = ("observed", "simulated"), "log_brood_size", "water_c"
FEWEST_YEARS = 5  # for a slope
LEAST_SPREAD = 0.01  # of brood size or warmth: below this, all years are alike


@dataclass(frozen=True, eq=False, repr=False)
class Tables:
    """Abundance (fish) and mass (g) are natural logs; dates are days from the start of the brood's year."""

    posterior: pd.DataFrame
    parameters: pd.DataFrame
    fit: pd.DataFrame
    bass: pd.DataFrame
    forecasts: pd.DataFrame  # each model's forecast of each held-out observation
    validation: pd.DataFrame  # their errors
    seasons: pd.DataFrame
    responses: pd.DataFrame
    weeks: pd.DataFrame
    name: str  # of the study
    priors: Sequence[Prior]
    folds: Sequence[Sequence[int]]
    first_dates: Mapping[int, dt.date]  # by brood year
    brood_unit: str  # "redd" or "egg"

    def group_name(self, trap: str, history: str) -> str:
        """Nothing, if there is only one group."""
        if len(self.fit.groupby(["trap", "life_history"])) == 1:
            return ""
        place = f" at {'the exit' if trap == EXIT else trap}" if self.fit["trap"].nunique() > 1 else ""
        return ("all fish" if history == ALL else history.replace("_", " ")) + place

    def subject(self, trap: str, history: str, quantity: str) -> str:
        return " of ".join(filter(None, (NAMES[quantity], self.group_name(trap, history))))


def posterior_table(space: Space, whole: Fit) -> pd.DataFrame:
    """A row per draw, and a column per parameter. Any few rows in turn are a fair sample of the fish."""
    log_fish = np.nan_to_num(whole.simulated[..., ABUNDANCE]).mean(axis=1)
    return pd.DataFrame(space.changes(whole.draws[evenly(log_fish)]))


def parameter_table(space: Space, search: Search, posterior: pd.DataFrame) -> pd.DataFrame:
    """`width_ratio` is the interval's width over that of the prior's."""
    rows, (best,) = [], space.changes(search.best[None])
    for prior, shares in zip(space.priors, search.whole.draws.T, strict=True):
        before = prior.key, prior.unit, prior.start, prior.low, prior.high
        width = np.ptp(np.quantile(shares, ENDS)) / (np.ptp(ENDS) if prior.is_even else NORMAL_WIDTH)
        near = {"low": shares < NEAR_BOUND, "high": shares > 1 - NEAR_BOUND}
        on_bound = " and ".join(end for end in near if near[end].mean() > CROWDED)
        after = best[prior.key], *posterior[prior.key].quantile([0.5, *ENDS]), width, on_bound
        rows.append((*before, *after, prior.kind))
    columns = (
        "parameter unit uncalibrated prior_low prior_high best median low high width_ratio on_bound prior"
    )
    return pd.DataFrame(rows, columns=columns.split())


def fit_table(data: Observations, whole: Fit, uncalibrated: Floats) -> pd.DataFrame:
    """A row per observation. The interval covers the parameters; `misfit_sd` is how far one year strays."""
    rows, simulated = [], np.quantile(whole.simulated, [0.5, *ENDS], axis=0)
    cells = Cells(data.targets)
    fitted = cells.spread_out(cells.fitted.astype(float)) == 1
    for n, target in enumerate(data.salmon):
        for quantity in np.flatnonzero(np.isfinite(target.observed)):
            seen = QUANTITIES[quantity], target.observed[quantity], target.error[quantity]
            ours = (
                *simulated[:, n, quantity],
                uncalibrated[n, quantity],
                np.median(whole.misfit[:, n, quantity]),
            )
            rows.append((*target.group, target.year, *seen, *ours, fitted[n, quantity], target.published))
    columns = "trap life_history year quantity observed observed_sd simulated low high uncalibrated misfit_sd"
    table = pd.DataFrame(rows, columns=[*columns.split(), "fitted", "published"])
    return table.astype({"year": "Int64", "fitted": bool, "published": bool})


def predator_table(data: Observations, whole: Fit, uncalibrated: Floats) -> pd.DataFrame:
    """A row per figure of predators or tags, in its own unit."""
    rows = []
    for n, target in enumerate(data.predators, len(data.salmon)):
        observed, *known = target.natural(target.observed[0] + Z_90 * target.error[0] * np.array([0, -1, 1]))
        simulated, *found = target.natural(np.quantile(whole.simulated[:, n, 0], [0.5, *ENDS]))
        about = target.trap.removeprefix("predators."), target.life_history, target.label
        rows.append(
            (*about, observed, *sorted(known), simulated, *sorted(found), target.natural(uncalibrated[n, 0]))
        )
    columns = "predator figure where observed observed_low observed_high simulated low high uncalibrated"
    return pd.DataFrame(rows, columns=columns.split())


def season_table(scenario: Scenario, data: Observations, whole: Fit) -> pd.DataFrame:
    """Each brood's abundance and date, with its size and the warmth of the water that it lived in."""
    values, simulated, rows = scenario.stocks[0].values(), np.median(whole.simulated, axis=0), []
    unit = values.fecundity * values.egg_to_fry_survival if scenario.counts_redds else 1.0
    reaches = np.bincount(scenario.column, scenario.stocks[0].marked)
    water_c = np.einsum("sc,c->s", scenario.temperature_c, reaches / reaches.sum())
    yearly = [
        (n, each, data.broods[each.year]) for n, each in enumerate(data.salmon) if each.year is not None
    ]
    for group in dict.fromkeys(target.group for _, target, _ in yearly):
        own = [each for each in yearly if each[1].group == group]
        # One last day for all broods, so that a late run does not make its own water look warm.
        dates = stacked([target for _, target, _ in own], "observed")[:, DATE]
        days = dates[np.isfinite(dates)] if np.isfinite(dates).any() else next(iter(own[0][1].days.values()))
        for n, target, brood in own:
            start = (brood.first_date - scenario.calendar.first_date).days
            first, end = (
                STEPS_PER_DAY * (start + day) for day in (brood.spawn_day, int(np.median(days)) + 1)
            )
            about = brood.year, brood.eggs / unit, float(water_c[first : max(end, first + 1)].mean())
            for quantity in (ABUNDANCE, DATE):
                rows.append(
                    (*group, QUANTITIES[quantity], *about, target.observed[quantity], simulated[n, quantity])
                )
    return pd.DataFrame(rows, columns=[*SUBJECT, "year", "brood_size", WARMTH, *SOURCES]).dropna(
        ignore_index=True
    )


def week_table(targets: Sequence[Target], simulated: Floats) -> pd.DataFrame:
    """The share of a brood that passes a trap in the week from each day of its life, in the mean year."""
    rows = []
    for each, ours in zip(filter(is_whole_run, targets), simulated, strict=True):
        assert each.daily is not None
        observed = weekly_shares(days := next(iter(each.days.values())), each.daily)
        rows += [(each.trap, 7 * week, observed[week], ours[week]) for week in np.unique(days // 7)]
    table = pd.DataFrame(rows, columns=["trap", "day", *SOURCES]).groupby(["trap", "day"]).sum()
    return (table / table.groupby("trap").transform("sum")).fillna(0.0).reset_index()


def is_whole_run(target: Target) -> bool:
    """Whether it is all of a brood's fish at a trap."""
    return target.life_history == ALL and target.daily is not None and bool(target.daily.any())


def response_table(seasons: pd.DataFrame) -> pd.DataFrame:
    """Slopes by least squares: on log brood size alone, and on warmth beyond brood size."""
    rows = []
    for key, part in seasons.groupby(SUBJECT, sort=False):
        size, warmth = np.log(part["brood_size"].to_numpy()), part[WARMTH].to_numpy()
        for driver, x in ((SIZE, size - size.mean()), (WARMTH, beyond_size(part, warmth))):
            if len(part) < FEWEST_YEARS or x.std() < LEAST_SPREAD:
                continue
            freedom = len(part) - 2 - (driver == WARMTH)
            for source in SOURCES:
                y = part[source].to_numpy()
                y = y - y.mean() if driver == SIZE else beyond_size(part, y)
                slope = x @ y / (x @ x)
                reach = stats.t.ppf(0.95, freedom) * np.sqrt(((y - slope * x) ** 2).sum() / freedom / (x @ x))
                rows.append((*key, driver, source, slope, slope - reach, slope + reach))
    return pd.DataFrame(rows, columns=[*SUBJECT, "driver", "source", "slope", "low", "high"])


def beyond_size(part: pd.DataFrame, values: Floats) -> Floats:
    """What is left of some broods' values after a straight line on log brood size."""
    design = np.column_stack([np.ones(len(part)), np.log(part["brood_size"])])
    return values - design @ np.linalg.lstsq(design, values, rcond=None)[0]


def side_by_side(responses: pd.DataFrame, driver: str) -> pd.DataFrame:
    """The observed slopes on one driver, with the simulated ones as a further column."""
    own = responses[responses["driver"] == driver]
    return own[own["source"] == "observed"].assign(
        simulated=own["slope"][own["source"] == "simulated"].values
    )
