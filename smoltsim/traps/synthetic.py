"""Synthetic trap records with a known truth: for checking the estimator, and for examples."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fielddata.export import write_csv
from smoltsim.traps.schema import LENGTH_MASS

MEASURED_EACH_DAY = 25
LENGTH_CV = 0.08


@dataclass(frozen=True)
class SyntheticTrap:
    """A trap's tables, as a crew keeps them: an outage is a 0 in the catch, which `operations` reveals."""

    catch: pd.DataFrame
    operations: pd.DataFrame
    trials: pd.DataFrame

    def write(self, folder: Path, prefix: str = "synthetic_trap_") -> dict[str, Path]:
        """Write the tables, and return their paths under the names that `read_trap` takes."""
        paths = {name: folder / f"{prefix}{name}.csv" for name in ("catch", "operations", "trials")}
        for name, path in paths.items():
            write_csv(getattr(self, name), path)
        return paths


def simulate_trap(
    passage: pd.Series,
    rng: np.random.Generator,
    *,
    mass_g: pd.Series | None = None,
    efficiency: float = 0.1,
    efficiency_sd: float = 0.3,
    flow_slope: float = 0.0,
    share_down: float = 0.12,
    outage_days: float = 3.0,
    trial_every_days: int = 10,
    released: int = 250,
) -> SyntheticTrap:
    """The record of a trap that fishes on the dates of `passage` (fish a day; any number of seasons).

    Logit efficiency wanders with `efficiency_sd`, and changes by `flow_slope` per unit of log flow.
    Outages last `outage_days` on average, and start more often at high flow.
    With `mass_g` (each day's mean), fish are measured.
    """
    dates, days = pd.DatetimeIndex(passage.index), len(passage)
    log_flow = 0.5 * wander(days, 0.93, rng)
    drift = efficiency_sd * (0.8 * wander(days, 0.9, rng) + 0.6 * rng.standard_normal(days))
    chance = 1 / (1 + (1 / efficiency - 1) * np.exp(-drift - flow_slope * log_flow))
    down = np.zeros(days, bool)
    risk = np.exp(2 * log_flow)
    for start in np.flatnonzero(rng.random(days) < share_down / outage_days * risk / risk.mean()):
        down[start : start + rng.geometric(1 / outage_days)] = True
    caught = rng.binomial(np.round(np.array(passage)).astype(np.int64), chance) * ~down
    tried = np.flatnonzero((np.arange(days) % trial_every_days == trial_every_days // 2) & ~down)
    catch = pd.DataFrame({"date": dates, "count": caught})
    if mass_g is not None:
        catch = _measured(catch, np.array(mass_g.reindex(dates)), rng)
    status, flow_cms = np.where(down, "down", "fishing"), (20 * np.exp(log_flow)).round(1)
    operations = pd.DataFrame({"date": dates, "status": status, "flow_cms": flow_cms})
    trials = {"date": dates[tried], "released": released, "recaptured": rng.binomial(released, chance[tried])}
    return SyntheticTrap(catch, operations, pd.DataFrame(trials))


def wander(days: int, memory: float, rng: np.random.Generator) -> np.ndarray:
    """A first-order autoregression with a standard deviation of 1."""
    values = rng.standard_normal(days)
    for day in range(1, days):
        values[day] = memory * values[day - 1] + np.sqrt(1 - memory**2) * values[day]
    return values


def _measured(catch: pd.DataFrame, mass_g: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """A row for each length among the day's first fish, and a plus-count for the rest."""
    a, b = LENGTH_MASS
    rows = []
    for date, count, mass in zip(catch["date"], catch["count"], mass_g, strict=True):
        measured = min(count, MEASURED_EACH_DAY) if mass > 0 else 0
        masses = mass * rng.lognormal(-((b * LENGTH_CV) ** 2) / 2, b * LENGTH_CV, measured)
        lengths, fish = np.unique(np.round((masses / a) ** (1 / b)), return_counts=True)
        rows += [(date, n, length) for length, n in zip(lengths, fish, strict=True)]
        if count > measured or not count:
            rows.append((date, count - measured, np.nan))
    return pd.DataFrame(rows, columns=["date", "count", "fork_length_mm"])
