"""Set a run of the calibrated Chiwawa beside the trap's estimates, the published ones, and other fits.

    python -m verification.chiwawa DATA FOLDER

DATA and FOLDER are those of `verification.rivers`. Fits that are in FOLDER already are not repeated.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import smoltsim
from verification.checks import finish
from verification.rivers import calibrated

PUBLISHED = {
    "spring_subyearling": "fry",
    "summer_subyearling": "summer_parr",
    "fall_subyearling": "autumn_parr",
    "yearling": "yearling",
}
DAYS = {"fry": ("01-01", "05-18"), "summer_parr": ("05-19", "09-18"), "autumn_parr": ("09-19", "12-31")}
UNTESTED = {"calibration.folds": 0, "calibration.runs": 250}
OTHER_FITS = {
    "seed 2": {"seed": 2},
    "constants held": UNTESTED | {"uncertainty": False},
    "broods 2001 to 2006": UNTESTED | {"calibration.leave_out": list(range(2007, 2013))},
    "spawning in the lower half": UNTESTED
    | {"salmon.sites": [f"Chiwawa River Lower 0{n}" for n in range(1, 8)]},
}
REPLICATES, MOST_APART = 40, 0.1


def trap_estimates(study):
    """Whole seasons, with outages bridged."""
    series, parts = study.settings.traps["chiwawa"].catches(), []
    young, old = (
        smoltsim.estimate_trap(series[name], years=range(2001 + age, 2013 + age))
        for age, name in enumerate(("subyearlings", "yearlings"), 1)
    )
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


def run(fit):
    return smoltsim.run(fit, scenarios=["Baseline", "Warm"], replicates=REPLICATES, workers=1)


def warming(results):
    table = results.contrasts.set_index("quantity")[["percent", "percent_low", "percent_high"]]
    return table.loc[["smolt_equivalents"]].iloc[0]


def checks(data, folder):
    fit = calibrated("Chiwawa", data, folder)
    study, results = smoltsim.load(fit, scenarios="Baseline"), run(fit)
    published = pd.read_csv(data / "traps/chiwawa/published_emigrants.csv")
    published = published.assign(year=published["brood_year"], fish=published["emigrants"])
    tables = {
        "simulated": results.migrants.query("scenario == 'Baseline'"),
        "trap": trap_estimates(study),
        "published": published.assign(life_history=published["group"].map(PUBLISHED)),
    }
    found = {name: summary(table, study.settings.salmon.redds) for name, table in tables.items()}
    print(pd.concat(found, axis=1).round(2).to_string())
    scores = pd.read_csv(fit / "validation.csv").set_index(["quantity", "life_history", "model"])
    print(scores[["rmse", "outcome"]].round(2).unstack().to_string())
    print(pd.read_csv(fit / "responses.csv").query("driver == 'water_c'").round(2).to_string())
    print(
        results.contrasts[["quantity", "percent", "percent_low", "percent_high"]].dropna().round().to_string()
    )
    ours, trap = found["simulated"], found["trap"]
    ratios, late = ours["fish"] / trap["fish"], ours["day"] - trap["day"]
    yield "each group, within a factor of 1.5", ratios.round(2).tolist(), ratios.between(1 / 1.5, 1.5).all()
    yield "its date, within 15 days", late.round().tolist(), (late.abs() <= 15).all()
    yield (
        "the yearlings' slope, 0.3 to 0.65",
        f"{(slope := ours['slope']['yearling']):.2f}",
        0.3 <= slope <= 0.65,
    )
    _, low, high = warming(results)
    for name, changes in OTHER_FITS.items():
        if not (other := folder / f"fit of Chiwawa, {name}").exists():
            smoltsim.calibrate(
                folder / "chiwawa/study.toml", changes=changes, out=other, report=False, workers=1
            )
        change, *ends = warming(again := run(other))
        finding = f"{change:.0f} % ({ends[0]:.0f} to {ends[1]:.0f})"
        yield f"{name}: +2 °C, within {low:.0f} to {high:.0f} %", finding, low <= change <= high
        if name == "seed 2":
            theirs = summary(again.migrants.query("scenario == 'Baseline'"), study.settings.salmon.redds)
            apart = theirs["fish"] / ours["fish"] - 1
            yield "seed 2: each group, within 10 %", apart.round(3).to_dict(), apart.abs().max() <= MOST_APART
            one, two = (pd.read_csv(each / "posterior.csv") for each in (fit, other))
            sds = (one.mean() - two.mean()).abs() / one.std()
            yield "seed 2: parameters apart, in SDs", f"median {sds.median():.2f}, most {sds.max():.2f}", None


if __name__ == "__main__":
    finish(checks(*map(Path, sys.argv[1:3])))
