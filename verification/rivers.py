"""Calibrate every real river, and score its forecasts of held-out years against the best baseline's.

    python -m verification.rivers DATA FOLDER

DATA holds `rivers` and `traps/chiwawa`, which the examples take with --from. FOLDER gets the examples
and their calibrations, which take a minute or two each and are not repeated if they are there. Each held-out
year is also put through `smoltsim forecast`, as it would have been made before the fish came.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import smoltsim
from smoltsim.calibration.findings import error_text
from smoltsim.calibration.forecast.tables import SUBYEARLINGS
from smoltsim.calibration.tables import NAMES
from smoltsim.calibration.validation import LABELS, UNCALIBRATED, contests, scores
from verification.checks import finish

RIVERS = {  # the example, its files and its study
    "Clear Creek, lower": ("clear-creek", "rivers", "study.toml"),
    "Clear Creek, upper": ("clear-creek", "rivers", "upper.toml"),
    "Sacramento": ("sacramento", "rivers", "study.toml"),
    "Chiwawa": ("chiwawa", "traps/chiwawa", "study.toml"),
}
MOST_RATIO = {"log_abundance": 0.9, "median_date": 0.8}  # over the Californian series
SCORED, COVERAGE = list(MOST_RATIO), (0.85, 0.95)
# In the brood year: about when spawning has ended.
FORECAST_ON = dict(zip(RIVERS, ("11-30", "10-31", "07-31", "12-31"), strict=True))
REPLICATES = 24


def calibrated(river, data, folder):
    (example, files, study), out = RIVERS[river], folder / f"fit of {river.replace(',', '')}"
    if not (folder / example).exists():
        smoltsim.example(example, folder / example, source=data / files)
    if not out.exists():
        began = time.process_time()
        fit = smoltsim.calibrate(folder / example / study, out=out, workers=1)
        print(f"{river}: calibrated in {time.process_time() - began:.0f} s of CPU time", file=sys.stderr)
        for number, draws in enumerate(fit.fold_posteriors(), 1):
            (own := out / f"fold {number}").mkdir()
            draws.to_csv(own / "posterior.csv", index=False)
            scores(fit.forecasts[fit.forecasts["fold"] != number]).to_csv(own / "validation.csv", index=False)
    return out


def without_fold(study, folder):
    """With the draws of the fit that did not see a fold's years, and the errors of the other folds."""
    section = study.settings.calibration
    posterior = section.posterior.model_copy(update={"path": folder / "posterior.csv"})
    section = section.model_copy(update={"posterior": posterior})
    draws = pd.read_csv(posterior.path).to_dict("records")
    return replace(study, draws=draws, settings=study.settings.model_copy(update={"calibration": section}))


def forecasts_held(river, out):
    """For each held-out abundance and median date, whether the interval of `smoltsim forecast` held it."""
    study = smoltsim.load(out, scenarios="Baseline")
    seen = pd.read_csv(out / "forecasts.csv").query("model == 'calibrated' and quantity in @SCORED")
    if "yearling" not in set(seen["life_history"]):
        seen["life_history"] = seen["life_history"].replace("all", SUBYEARLINGS)
    for (fold, year), own in seen.groupby(["fold", "year"]):
        options = {"year": year, "until": f"{year}-{FORECAST_ON[river]}", "replicates": REPLICATES}
        found = smoltsim.forecast(without_fold(study, out / f"fold {fold}"), workers=1, **options).migrants
        for row in own.merge(
            found[found["brood_year"] == year], on="life_history", suffixes=("_", "")
        ).itertuples():
            if row.quantity == "log_abundance":
                is_held = row.low <= np.exp(row.observed) <= row.high
            else:
                date = pd.Timestamp(f"{year}-{study.settings.start}") + pd.Timedelta(days=round(row.observed))
                is_held = pd.Timestamp(row.median_date_low) <= date <= pd.Timestamp(row.median_date_high)
            yield {
                "river": river,
                "life_history": row.life_history,
                "quantity": row.quantity,
                "held": is_held,
            }


def main(data, folder):
    parts = []
    header = "model (90 % interval) | best simple baseline | ratio | outcome | uncalibrated | years held"
    print(f"| river | all fish | broods | {header} |")
    print("|---" * 9 + "|")
    for river in RIVERS:
        table = pd.read_csv(calibrated(river, data, folder) / "validation.csv")
        ours = table.query("model == 'calibrated' and life_history == 'all'").set_index("quantity")
        parts.append(found := contests(table[table["model"] != UNCALIBRATED]).assign(river=river))
        plain = table.query("model == @UNCALIBRATED and life_history == 'all'").set_index("quantity")["rmse"]
        for row in found.query("life_history == 'all'").itertuples():
            errors = *ours.loc[row.quantity, ["rmse", "rmse_low", "rmse_high"]], row.rmse
            rmse, low, high, theirs = (error_text(row.quantity, each) for each in errors)
            cells = river, NAMES[row.quantity], row.years, f"{rmse} ({low.split()[0]} to {high.split()[0]})"
            cells += f"{theirs}, {LABELS[row.model]}", f"{row.ours / row.rmse:.2f}", row.outcome
            cells += error_text(row.quantity, plain[row.quantity]), round(row.coverage_90 * row.years)
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    held = pd.DataFrame(
        row for river in RIVERS for row in forecasts_held(river, calibrated(river, data, folder))
    )
    print(held.groupby(["river", "life_history", "quantity"], sort=False)["held"].agg(["sum", "size"]))
    finish([*checks(pd.concat(parts)), *forecast_checks(held)])


def forecast_checks(held):
    for quantity, own in held.groupby("quantity")["held"]:
        name = f"`forecast`, {NAMES[quantity]}: 90 % intervals hold 85 to 95 %"
        yield name, f"{own.mean():.0%} of {len(own)}", COVERAGE[0] <= own.mean() <= COVERAGE[1]


def checks(found):
    whole = found[found["life_history"] == "all"]
    ratios = (whole["ours"] / whole["rmse"]).set_axis(pd.MultiIndex.from_frame(whole[["quantity", "river"]]))
    for quantity, most in MOST_RATIO.items():
        ratio = np.exp(np.log(ratios[quantity].drop("Chiwawa")).mean())
        yield (
            f"California, {NAMES[quantity]}: error over the best baseline's, at most {most}",
            f"{ratio:.2f}",
            ratio <= most,
        )
    ratio = ratios["log_abundance", "Chiwawa"]
    yield "Chiwawa, abundance: the same, below 1", f"{ratio:.2f}", ratio < 1
    for name, rows in (("all fish", whole), ("every group", found)):
        held = np.average(rows["coverage_90"], weights=rows["years"])
        finding = f"{held:.0%} of {rows['years'].sum()}"
        yield f"90 % intervals of {name} hold 85 to 95 %", finding, COVERAGE[0] <= held <= COVERAGE[1]


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:3]))
