"""The page of result files. Meanings stand here, and names come from tests/surface.txt and the quantities."""

# ruff: noqa: E501  (the page's rows cannot be wrapped)

import re
from pathlib import Path

from smoltsim.river.quantities import QUANTITIES

SURFACE = Path(__file__).resolve().parents[1] / "tests" / "surface.txt"

PAGE = """\
# Result files

<!-- Written by docs/make_reference.py, from make_outputs.py. -->

Tables are UTF-8, with ISO dates. Counts are of fish, not agents. `low` and `high` are the ends of an interval, and `covers` says [what it allows for](report.md#read-the-intervals).
A name that a spreadsheet would run as a formula, such as "+2 °C", gets an apostrophe.

Most commands also write `report.html`, and its pictures in `figures/`. `record.json` holds an analysis's study, seed, warnings, input checksums and versions.
Results name no folder outside the study's own, so you can pass them on. A `study.toml` does hold real paths.

## Your files are safe

- A folder is written whole or not at all. A failed run leaves earlier results as they were.
- No command replaces a file that it read, or a folder that smoltsim did not write. `.smoltsim.json` lists its own files.
- `--overwrite` keeps files that you added. One that you edited is kept as, say, `study.edited-1.toml`.

{commands}

## results.nc

`run` and `demo` store everything in `results.nc`, a NetCDF file with the CF-1.9 conventions. Each variable has a `long_name` that explains it. Days count from each scenario's `first_date`.
Variables by km, and `marginal_loss`, are means of the first 5 to 40 replicates. Agents and tracks are of the first.

| dimensions | variables |
|---|---|
{variables}

Its attributes hold `format_version`, `seed` and, as JSON, the `study`, `parameters`, `notes`, `warnings`, `remarks`, `input_checksums` and `versions`.

## For scripts

`--json` prints one object, and nothing else, on standard output. Warnings and errors go to standard error.
For `run` it has `study`, `out`, `replicates`, `seed`, `answer`, `means`, `contrasts`, `notes` and `warnings`.
The readers add `accounts` of their files. `network` gives the model's stream order as `computed_order`, and the publisher's as `max_order`.
"""

# By command and file. A column that the text does not name is listed after it.
FILES = {
    "run": {
        "summary.csv": "Each replicate and brood `year`. Viable `eggs` are the sum of `subyearlings`, `yearlings`, `eaten`, `died` and `remaining` in the river. `emergence_median` is of the survivors, and `outmigration_median` of the subyearlings. `smolt_equivalents` weigh outmigrants by size. `bass` is the number of predators.",
        "contrasts.csv": "Each `scenario` against the `reference`. A `quantity` is a column of the summary, `migrants`, or a name like `fry.fish`. It has a mean `difference` and a `percent` change, from so many `pairs` of runs.",
        "migrants.csv": "Each `life_history`: its `fish`, `median_date` and mean `mass_g`.",
        "hotspots.gpkg": "Each scenario and reach, in the layer `reaches`. `eaten` is the expected yearly loss, of wild and hatchery fish. `risk` is that loss per salmon-day. `worst_tenth` is the share of replicates in which it is among the worst tenth of reaches. `active_days` have bass in water warm enough to hunt. `eaten_by_origin` counts fish spawned here and eaten anywhere. `marginal_loss` is what one more bass would eat. `passing_loss_per_km` is the share of outmigrants taken in each km. `bass_per_km` is a daily mean.",
        "stretches.csv": "The worst stretches, by `rank`, with their `share` of all losses. `holds` marks the sure ones. `why` gives the reason, from `salmon_per_km`, `bass_per_ha` and `temperature_c`.",
        "animation.gif": "With `--animate`: a year of moving fish. Its colours are estimated from monthly means.",
    },
    "calibrate": {
        "study.toml": "The calibrated study.",
        "posterior.csv": "Its 1,000 draws, one for each replicate.",
        "parameters.csv": "Each `parameter`: its `prior`, `best` fit and 90 % interval. `width_ratio` compares that with the prior's, and `on_bound` marks one pressed against its limit.",
        "fit.csv": "Each observation beside the model. Here and in the next two, abundance, mass and duration are natural logs, and dates are days from the year's start.",
        "forecasts.csv": "Each `model`'s `forecast` of each held-out observation.",
        "seasons.csv": "Observed and simulated, by `brood_size` and `water_c`.",
        "responses.csv": "The `slope` on each of those.",
        "validation.csv": "Each `model`'s `rmse` on held-out years, from `rmse_low` to `rmse_high`; its `coverage_90` and `interval_score`; and the calibrated model's `outcome` against it.",
        "weeks.csv": "The `observed` and `simulated` shares of the run, by week.",
        "bass.csv": "Each figure of bass or tags beside the model.",
    },
    "forecast": {
        "forecast.csv": "Each `life_history`: its `abundance`, and the dates by which 10, 50 and 90 % have passed.",
        "weeks.csv": "The `fish` of each week.",
    },
    "actions": {
        "actions.csv": "Each `action`, `place` and `scenario`: its `gain`, `verdict` and `rank`. `losses` names life histories that lose. `first_gain` is from the first round. `best_share` is the share of draws in which it gains most.",
        "actions.gpkg": "The same, with lines and `reach_ids`.",
        "life_histories.csv": "The gains in fish, by life history.",
        "portfolio.csv": "The best set's `gain`, beside the `sum_of_parts`.",
    },
    "warming": {
        "outcomes.csv": "Each `quantity`, with its `change` from no warming.",
        "interaction.csv": "`interaction` is the effect of `both`, less those of `warming` and `bass`. Its `percent` is 0 if bass take a fixed share.",
        "hotspots.gpkg": "As for `run`.",
    },
    "sensitivity": {
        "importance.csv": "Each `parameter`'s `importance` to each `output`, with its 95 % `error`.",
        "runs.csv": "Each run's values and results.",
    },
    "lifecycle run": {
        "extinction.csv": "The `probability` of quasi-extinction by each `year`.",
        "spawners.csv": "The `median` run, and the range of 90 % of runs.",
        "summary.csv": "`spawners_early` and `spawners_late`, as geometric means, and the median run's `median_early` and `median_late`; the `percent` change from the first scenario; the final `probability`, from `probability_low` to `probability_high`; and the `median_year` of quasi-extinction. `caution` marks warming under the paper's rules.",
        "stages.csv": "The effect of giving the climate's trend to one `stage`, to `none` or to `all`.",
        "offsets.csv": "The `factor` that cancels the trend. If none up to 128 does, `share_of_target` says how near it came.",
        "parameters.csv": "Each parameter, stated or fitted, with its 90 % range.",
        "freshwater.csv": "A river study's runs, by `spawners` and `warming_c`.",
        "prespawn.csv": "Its adults' `water_c` and `survival`.",
        "changes.csv": "Its late spawners' median `percent` change from the `reference`.",
    },
    "trap estimate": {
        "broods.csv": "`abundance`, `median_date` and `length_mm`, by `brood_year` and `life_history`.",
        "years.csv": "Each year's `abundance`, dates and `mass_g`. `share_bridged` was interpolated. `chapman` and `petersen` are the pooled estimates.",
        "passage.csv": "Each day or week: its `status`, `catch`, `efficiency` and `passage`.",
        "trials.csv": "Each trial, what the others `expected` of it, and its `weight`.",
    },
    "network": {
        "reaches.csv": "The repaired reaches; also as `reaches.gpkg`.",
        "repairs.csv": "Each repair, whose `kind` is `gap`, `mid-line`, `direction`, `side channel`, `duplicate`, `parts`, `left out`, `no line` or `no length`; also as `repairs.gpkg`.",
    },
    "temperature read": {
        "readings.csv": "Every reading, in °C, with its `smoltsim_flag`.",
        "daily.csv": "Daily means of the good ones.",
    },
    "temperature fit": {
        "daily.csv": "Measured, modelled, filled and warmed values.",
        "held_out.csv": "The error in each held-out year.",
        "coefficients.csv": "The fit.",
    },
    "temperature map": {
        "modelled_temperature.csv": "Each reach's series, which can be a study's `path`.",
        "reaches.csv": "Each reach's mean; also as `reaches.gpkg`.",
        "points.csv": "The same, at `--points`.",
        "sites.csv": "Each logger against its prediction from the others.",
        "coefficients.csv": "The fit.",
    },
    "ocean fit": {
        "distribution.csv": "Each stock's `share` by season and region. It is not written if the fit did not converge.",
        "parameters.csv": "The estimates.",
        "recoveries.csv": "Tags `observed` and `expected`.",
        "weighted_sst.csv": "The summer temperature that each stock meets.",
        "holdout.csv": "The test on later broods.",
        "fit.npz": "With `fit.json`, the stored fit.",
    },
    "ocean project": {
        "distribution.csv": "Summer shares. `stand_in` marks what rests on one.",
        "centres.csv": "Each stock's `shift` north.",
        "abundance.csv": "Fish by `region`. `low` and `high` are of the `change`.",
        "change.csv": "The same, by `area`.",
        "river_smolts.csv": "A river's lifetime `catch`. `low` and `high` are of the `difference`.",
        "river_catch.csv": "The same, by `region` and `gear`.",
        "holdout.csv": "As for the fit.",
    },
    "fetch temperature": {"FILE": "USGS's readings. `time` takes the place of `date` with `--continuous`."},
    "fetch flow": {"FILE": "The same."},
}
AS_ANOTHER = ("actions.gpkg", "reaches.gpkg", "repairs.gpkg", "warming hotspots.gpkg")


def promised_columns():
    """By command and file."""
    found = {}
    line = re.compile(r"^output (.+): (\w+\.csv|\w+\.gpkg|FILE) (?:\w+\.(?=\w))?(.+)$", re.MULTILINE)
    for command, file, column in line.findall(SURFACE.read_text(encoding="utf-8")):
        if file not in AS_ANOTHER and f"{command} {file}" not in AS_ANOTHER:
            found.setdefault(command, {}).setdefault(file, []).append(column)
    return found


def ticked(names):
    return ", ".join(f"`{name}`" for name in names)


def section(command, meanings, columns):
    lines = [f"## {command}\n", "| file | holds | other columns |", "|---|---|---|"]
    for file in meanings | columns:
        meaning = meanings.get(file, "")
        others = [name for name in columns.get(file, ()) if f"`{name}`" not in meaning]
        by_line = meaning.replace(". `", ".<br>`")
        lines.append(f"| `{file}` | {by_line} | {ticked(others)} |")
    return "\n".join(lines)


def page():
    columns, variables = promised_columns(), {}
    for name, quantity in QUANTITIES.items():
        variables.setdefault(", ".join(quantity.dimensions) or "none", []).append(name)
    return PAGE.format(
        commands="\n\n".join(section(name, own, columns.get(name, {})) for name, own in FILES.items()),
        variables="\n".join(f"| {by} | {ticked(names)} |" for by, names in variables.items()),
    )
