"""Calibrate the Chiwawa example, and set a run of it beside the trap's estimates and the published ones.

    python verification/chiwawa.py DATA FOLDER

DATA holds the example's files with its map, and published_emigrants.csv; README.md says where they come
from. FOLDER gets the example and its calibration, which takes minutes and is not repeated if it is there.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import smoltsim

PUBLISHED = {
    "spring_subyearling": "fry",
    "summer_subyearling": "summer_parr",
    "fall_subyearling": "autumn_parr",
    "yearling": "yearling",
}
DAYS = {"fry": ("01-01", "05-18"), "summer_parr": ("05-19", "09-18"), "autumn_parr": ("09-19", "12-31")}


def trap_estimates(study):
    """Whole seasons, with outages bridged."""
    series, parts = study.settings.traps["chiwawa"].catches(), []
    young, old = (smoltsim.estimate_trap(series[name]) for name in ("subyearlings", "yearlings"))
    for name, years in (
        {n: young.between(*days) for n, days in DAYS.items()} | {"yearling": old.years}
    ).items():
        parts.append(years.assign(life_history=name, year=years["year"] - 1 - (name == "yearling")))
    return pd.concat(parts).rename(columns={"abundance": "fish"})


def summary(table, redds):
    table = table[table["year"].isin(redds)]
    fish = table.pivot_table("fish", "year", "life_history")
    slope = np.polyfit(np.log([redds[year] for year in fish.index]), np.log(fish), 1)[0]
    found = pd.DataFrame({"fish": fish.mean(), "slope": slope})
    if "median_date" in table:
        days = table.assign(day=pd.to_datetime(table["median_date"]).dt.day_of_year)
        found["day"] = days.groupby("life_history")["day"].mean()
    return found


def main(data, folder):
    if not (folder / "calibrated").exists():
        example = smoltsim.example("chiwawa", folder / "example", source=data, overwrite=True)
        smoltsim.calibrate(example, out=folder / "calibrated")
    study = smoltsim.load(folder / "calibrated/study.toml", scenarios=["Baseline", "Warm"])
    redds = study.settings.salmon.redds
    published = pd.read_csv(data / "published_emigrants.csv")
    published = published.assign(
        life_history=published["group"].map(PUBLISHED),
        year=published["brood_year"],
        fish=published["emigrants"],
    )
    results = smoltsim.run(study, replicates=40)
    tables = {"simulated": results.migrants.query("scenario == 'Baseline'"), "trap": trap_estimates(study)}
    found = {name: summary(table, redds) for name, table in (tables | {"published": published}).items()}
    print(pd.concat(found, axis=1).round(2).to_string())
    scores = pd.read_csv(folder / "calibrated/validation.csv")
    print(
        scores.pivot(index=["quantity", "life_history"], columns="model", values="rmse").round(2).to_string()
    )
    print(pd.read_csv(folder / "calibrated/responses.csv").query("driver == 'water_c'").round(2).to_string())
    print(
        results.contrasts[["quantity", "percent", "percent_low", "percent_high"]].dropna().round().to_string()
    )
    ours, trap = found["simulated"], found["trap"]
    return (
        len(ours) == len(PUBLISHED)
        and (ours["fish"] / trap["fish"]).between(1 / 1.5, 1.5).all()
        and ((ours["day"] - trap["day"]).abs() <= 15).all()
        and 0.3 <= ours["slope"]["yearling"] <= 0.65
    )


if __name__ == "__main__":
    sys.exit(int(not main(*map(Path, sys.argv[1:3]))))
