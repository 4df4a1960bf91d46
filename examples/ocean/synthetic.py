"""An invented coast, with recoveries simulated from known parameters. It writes the study beside it."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fielddata.export import write_csv
from smoltsim.ocean import model, posterior
from smoltsim.ocean.design import SEASONS, Design, Labels, Layout, release_times
from smoltsim.ocean.study import load_study

COAST = ("Cape", "Dunes", "Estuary", "Fjords", "Glacier")
REGIONS = (*COAST, "Sound")
AREAS = ("south", "south", "middle", "north", "north", "sound")
RIVER_MOUTHS = {"Alder": 1, "Birch": 3, "Cedar": 4}  # coast positions
BROODS, YEARS = range(2000, 2012), range(2002, 2018)
RELEASES_A_BROOD = 2

STUDY = """\
# A synthetic ocean study: the coast, stocks and fisheries are invented, and the recoveries are simulated.
#   smoltsim ocean fit study.toml --out fit
format = 1
name = "Synthetic coast"
note = "Synthetic data: an invented coast, with simulated recoveries."

[ocean]
tables = "tables"
"""


def true_parameters(design: Design) -> np.ndarray:
    """What the recoveries are simulated from, but for the luck of each release and unknown fishery."""
    centre = np.array(list(RIVER_MOUTHS.values()), dtype=float)[:, None]

    def hump(knots: np.ndarray, north: float) -> np.ndarray:
        return 3.0 * np.exp(-(((knots - centre - north) / 2.5) ** 2)) - 1.0

    northward = np.append(np.linspace(-1, 1, len(COAST)), 0.0)
    layout = Layout(design)
    chosen: dict[str, Any] = {
        "w_cool": hump(design.cool_knots, 0.0),
        "w_warm": np.stack([hump(design.warm_knots, 0.8), hump(design.warm_knots, 0.3)], axis=1),
        "xi_free": np.array([-1.5, 0.0, 1.0])[:, None, None],
        "psi": np.array([0.5, -0.4, 0.0])[:, None, None] * northward,  # north, south, unmoved
        "gamma0": np.array([-3.2, -3.8, -4.2]),
        "log_gamma1": 0.1,
        "log_recruit_month": np.log([[10.0], [13.0], [16.0]]),  # the stock that matures first is caught first
        "log_beta": np.log(0.8),
        "q0": design.log_q_mean + np.array([0.3, -0.3, 0.0]),
        "log_cv": np.log([0.85, 1.1]),
        "power": 2.0,
        "mu_f": np.log(0.02),
        "log_s_f": np.log(0.7),
        "mu_j": np.log(3.5),
        "log_s_j": np.log(0.2),
    }
    return np.where(np.isnan(given := layout.pack(chosen, np.nan)), posterior.start(design), given)


def write_synthetic_study(
    folder: Path, seed: int = 1, truth: np.ndarray | None = None, shared_luck: float = 0.0
) -> Path:
    """`shared_luck` is the sd of the log of a factor on all that one fishery catches in one season."""
    rng, tables = np.random.default_rng(seed), folder / "tables"
    tables.mkdir(parents=True, exist_ok=True)

    def write(named: dict[str, pd.DataFrame]) -> None:
        for name, table in named.items():
            write_csv(table, tables / f"{name}.csv")

    write(_stocks() | _fisheries(rng) | _temperatures(rng) | {"steps": _steps()})
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    read = load_study(folder)  # with stand-ins for the two tables that the model itself gives
    design, labels = read.design, read.labels
    p = Layout(design).unpack(true_parameters(design) if truth is None else truth)
    p["log_j"] = rng.normal(p["mu_j"], np.exp(p["log_s_j"]), p["log_j"].shape)
    p["log_f"] = rng.normal(design.unknown_pool @ p["mu_f"], np.exp(design.unknown_pool @ p["log_s_f"]))
    p["noise"] = rng.standard_normal(p["noise"].shape)
    mean = model.expected_tags(p, design)
    if shared_luck:
        mean *= rng.lognormal(-(shared_luck**2) / 2, shared_luck, design.sampled.shape)[release_times(design)]
    write({"recoveries": _recoveries(mean, p, design, labels, rng), "escapement": _escapement(p, design)})
    return folder / "study.toml"


def _crossed(**columns: Any) -> pd.DataFrame:
    return pd.DataFrame(itertools.product(*columns.values()), columns=list(columns))


def _steps() -> pd.DataFrame:
    step = np.arange(19)
    month = np.cumsum(np.array([2, 2, 3, 5])[step % 4])
    monthly = np.exp(-4.73527 - 0.087 * np.minimum(np.arange(1, month[-1] + 1) - 24, 0))
    return pd.DataFrame(
        {
            "step": step + 1,
            "season": np.array(SEASONS)[step % 4],
            "year_after_brood": 2 + step // 4,
            "month_at_end": month,
            "natural_mortality": np.diff(np.cumsum(monthly)[month - 1], prepend=0).round(5),
            "spawning_age": np.where(step % 4 == 2, 2 + step // 4, np.nan),
        }
    )


def _stocks() -> dict[str, pd.DataFrame]:
    stocks, position = list(RIVER_MOUTHS), [*range(1, len(COAST) + 1), np.nan]
    distance = _crossed(stock=stocks, region=REGIONS)
    distance["distance"] = [abs(at - mouth) for mouth in RIVER_MOUTHS.values() for at in [*position[:-1], 4]]
    releases = _crossed(stock=stocks, brood_year=BROODS, released=[150_000] * RELEASES_A_BROOD)
    releases.insert(0, "release", releases.index + 1)
    one_catch = _crossed(
        release=[1], year=[2003], season=["summer"], region=["Cape"], gear=["troll"], catch=[1]
    )
    return {
        "regions": pd.DataFrame({"region": REGIONS, "coast_position": position, "area": AREAS}),
        "stocks": _crossed(stock=stocks, river_entry_fraction=[0.33], tie_fall_south=[0]),
        "river_distance": distance,
        "releases": releases,
        "abundance": pd.DataFrame(
            {"stock": stocks, "adults": [120_000, 60_000, 40_000], "basis": "synthetic"}
        ),
        "escapement": _crossed(stock=stocks, age=range(2, 7), proportion=[0.2]),
        "recoveries": one_catch,
    }


def _fisheries(rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    cells = _crossed(year=YEARS, season=SEASONS, region=REGIONS, gear=["troll", "rec"])
    open_season = (cells.gear == "troll") & (cells.region != "Sound") & (cells.season != "winter")
    open_season |= (cells.gear == "rec") & ((cells.season == "summer") | (cells.region == "Sound"))
    cells = cells[open_season]
    fleet = np.where(cells.gear == "rec", "rec", np.where(cells.region.isin(COAST[:2]), "troll_s", "troll_n"))
    size = np.where(cells.gear == "rec", 15_000, 3_000) * rng.lognormal(0, 0.5, len(cells))
    effort = cells.assign(fleet=fleet, effort=size.round(), weight=1.0)
    effort.loc[(cells.region == "Sound") & (cells.season == "fall"), ["fleet", "effort", "weight"]] = np.nan
    gears = ["troll", "rec"]
    limit_in = np.where(cells.gear == "rec", 22, 27) * (cells.year % 3 > 0)  # none in every third year
    fleets = {
        "fleet": ["troll_s", "troll_n", "rec"],
        "gear": ["troll", *gears],
        "trend": ["troll", "troll", ""],
    }
    return {
        "effort": effort,
        "sampling": cells.assign(fraction=rng.uniform(0.15, 0.35, len(cells)).round(2)),
        "size_limits": cells.assign(min_size_in=limit_in),
        "fleets": pd.DataFrame(fleets).assign(log_q_mean=[-11, -11, -13], log_q_sd=1),
        "gears": pd.DataFrame({"gear": gears, "vulnerability": gears, "dispersion": gears}).assign(
            release_mortality=0.1, unknown_effort_pool="rec"
        ),
    }


def _temperatures(rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    anomalies = _crossed(year=YEARS, season=SEASONS[:3], region=REGIONS)
    coastwide = np.repeat(rng.normal(0, 0.8, len(anomalies) // len(REGIONS)), len(REGIONS))
    future = _crossed(scenario=["warming"], year=[2030, 2050, 2070, 2090], season=["summer"], region=REGIONS)
    warming = np.outer([0.4, 0.8, 1.1, 1.4], [0.9, 0.95, 1.0, 1.05, 1.1, 1.0]).ravel()
    return {
        "sst_anomalies": anomalies.assign(
            anomaly_c=(coastwide + rng.normal(0, 0.3, len(anomalies))).round(2)
        ),
        "sst_climatology": _crossed(region=REGIONS, season=["summer"]).assign(
            mean_c=[14, 13, 12, 11, 9.5, 13]
        ),
        "sst_projections": future.assign(anomaly_c=warming.round(2), basis="synthetic"),
    }


def _recoveries(
    mean: np.ndarray, p: model.Parameters, design: Design, labels: Labels, rng: np.random.Generator
) -> pd.DataFrame:
    shape = model.dispersion(p, design) * np.where(mean > 0, mean, 1.0) ** (2 - model.power(p))
    tags = rng.negative_binomial(shape, shape / (shape + mean))
    release, step, fishery = np.nonzero(tags)
    time = design.time_of[design.cohort_brood[design.release_cohort[release]], step]
    return pd.DataFrame(
        {
            "release": release + 1,
            "year": labels.first_year + time // 4,
            "season": np.array(SEASONS)[time % 4],
            "region": np.array(labels.regions)[design.fishery_region[fishery]],
            "gear": np.array(labels.gears)[design.fishery_gear[fishery]],
            "catch": (tags[release, step, fishery] / design.sampled[time, fishery]).round(2),
        }
    )


def _escapement(p: model.Parameters, design: Design) -> pd.DataFrame:
    rate = model.rates(p, design)
    run = np.exp(model.log_at_sea(p, design, rate)) * rate.matures[design.release_cohort]
    shares = (run / run.sum(axis=1, keepdims=True))[:, design.spawning_steps]
    by_stock = shares.reshape(len(RIVER_MOUTHS), -1, shares.shape[1]).mean(axis=1)
    return _crossed(stock=RIVER_MOUTHS, age=range(2, 7)).assign(proportion=by_stock.ravel().round(4))


if __name__ == "__main__":
    write_synthetic_study(Path(__file__).parent)
