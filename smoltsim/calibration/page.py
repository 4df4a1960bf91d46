"""The report of a calibration."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from fielddata.remarks import Remarks
from fielddata.words import listing, rounded, season_date
from smoltsim.calibration.findings import FAILED, FIGURES, against_simple_forecasts, error_text, slope_text
from smoltsim.calibration.priors import deviates
from smoltsim.calibration.tables import SIZE, SOURCES, WARMTH, Z_90, Tables, beyond_size, side_by_side
from smoltsim.calibration.targets import LOG_ABUNDANCE, LOG_MASS, MEDIAN_DATE, QUANTITIES
from smoltsim.calibration.validation import (
    CALIBRATED,
    FEWEST_YEARS,
    LABELS,
    LOSS,
    SUBJECT,
    TIE,
    UNCALIBRATED,
    WIN,
)
from smoltsim.core.figures import COLOURS, GREY, PALE, new_figure
from smoltsim.core.page import Bullets, Cell, Page, Plot, Section, Table
from smoltsim.study.schema.calibration import ALL

_AXES = "Fish", "Median date", "Mean mass (g)", "Days from 10 to 50 % passage", "Days from 50 to 90 % passage"
AXES = dict(zip(QUANTITIES, _AXES, strict=True))
LOOKS = {"observed": ("k", "o"), "simulated": (COLOURS[0], "s"), "forecast": (COLOURS[1], "D")}
PLAIN = "{x:,.10g}"


def calibration_page(found: Tables, verdict: str, remarks: Remarks, study_notes: Sequence[str]) -> Page:
    lead = [verdict, *_life_histories(found)]
    sections = [*_weeks(found), *_responses(found)]
    if len(found.validation):
        held = found.forecasts[
            (found.forecasts["model"] == CALIBRATED) & (found.forecasts["quantity"] != LOG_MASS)
        ]
        inside = held["observed"].between(held["low"], held["high"]).sum()
        lead.append(f"Its 90 % intervals held {inside} of the {len(held)} held-out observations.")
        sections.insert(0, _test(found))
    if FAILED not in remarks:
        lead.append(
            "The calibrated study is study.toml, beside this report. Its intervals include the uncertainty "
            "of the parameters, but not the model's misfit from year to year."
        )
    sections += [section(found) for section, rows in ((_fit, found.fit), (_bass, found.bass)) if len(rows)]
    sections += [_parameters(found), Section("Method and assumptions", [Bullets(remarks.notes)])]
    cautions, of_files = remarks.texts("warning", "fit", "answer"), remarks.texts("warning", "input")
    return Page(f"Calibration: {found.name}", lead, sections, cautions, of_files, study_notes)


def _life_histories(found: Tables) -> Iterator[str]:
    parts = []
    for (trap, history), part in found.seasons.groupby(["trap", "life_history"], sort=False):
        fish, days = (part[part["quantity"] == each][list(SOURCES)] for each in (LOG_ABUNDANCE, MEDIAN_DATE))
        usual = np.exp((fish["simulated"] - fish["observed"]).mean())
        in_all = np.exp(fish["simulated"]).sum() / max(np.exp(fish["observed"]).sum(), 1e-9)
        late = (days["simulated"] - days["observed"]).mean()
        figures = [f"{usual:.2f} times as many"] if len(fish) else []
        if abs(in_all - usual) > 0.15:  # the fit is on the log scale, and a few large years can make the sum
            figures[0] += f" ({in_all:.2f} summed over all years)"
        figures += [f"{abs(late):.1f} days {'late' if late > 0 else 'early'}"] if len(days) else []
        if history != ALL:
            parts.append(", ".join(filter(None, [found.group_name(str(trap), str(history)), *figures])))
    if parts:
        yield f"In a typical year, compared with the data, the fit gives: {'; '.join(parts)}."


def _value_text(found: Tables, quantity: str, value: float, year: int | None = None) -> str:
    if not np.isfinite(value):
        return "no fish"
    if quantity == MEDIAN_DATE:
        return season_date(str(found.first_dates.get(year or 0) or min(found.first_dates.values())), value)
    return rounded(np.exp(value)) + {LOG_ABUNDANCE: "", LOG_MASS: " g"}.get(quantity, " days")


def _test(found: Tables) -> Section:
    models, rows, of_intervals = list(found.validation["model"].unique()), [], []
    for contest in against_simple_forecasts(found).to_dict("records"):
        key, cells = tuple(contest[name] for name in SUBJECT), {}
        part = found.validation.groupby(SUBJECT).get_group(key).set_index("model")
        for model, row in part.to_dict("index").items():
            rmse, low, high = (error_text(key[-1], row[name]) for name in ("rmse", "rmse_low", "rmse_high"))
            cells[model] = Cell(
                rmse, f"{low.split()[0]} to {high.split()[0]}" if np.isfinite(row["rmse"]) else ""
            )
        outcome = {WIN: "better", TIE: "a tie", LOSS: "worse"}[contest["outcome"]]
        rows.append([found.subject(*key), outcome, *(cells.get(model, "") for model in models)])
        scores = {
            model: error_text(key[-1], score) for model, score in part["interval_score"].dropna().items()
        }
        inside = f"{round(contest['coverage_90'] * contest['years'])} of {contest['years']}"
        of_intervals.append(
            [rows[-1][0], inside, *(scores.get(model, "") for model in models if model != UNCALIBRATED)]
        )
    caption = (
        "Root mean square errors with 90 % intervals; lower is better. Abundance is on the log scale, "
        "where 0.1 is about 10 %. A tie is a difference that these years cannot tell from chance."
    )
    errors = Table(["", "against simple forecasts", *map(LABELS.__getitem__, models)], rows, caption)
    header = [
        "",
        "within the model's interval",
        *(LABELS[model] for model in models if model != UNCALIBRATED),
    ]
    caption = "The forecasts' 90 % intervals, scored by their width plus 20 times any miss; lower is better"
    folds = "; ".join(listing(fold, 30) for fold in found.folds)
    text = f"These brood years were held out in turn, and forecast from a fit to the others alone: {folds}."
    return Section("Does it predict?", [text, errors, Table(header, of_intervals, caption, folded=True)])


def _weeks(found: Tables) -> Iterator[Section]:
    def draw() -> Figure:
        figure, panels = _grid(found, found.weeks["trap"].nunique(), 2.2, 1)
        for axes, (trap, part) in zip(panels, found.weeks.groupby("trap"), strict=True):
            shares = part.set_index("day").reindex(range(part["day"].min(), part["day"].max() + 1, 7))
            for source in SOURCES:
                axes.plot(shares.index + 3, 100 * shares[source], ".-", color=LOOKS[source][0], label=source)
            axes.set(title=trap, ylabel="% of a brood's migrants", ylim=(0, None))
            axes.xaxis.set_major_formatter(lambda day, _: _value_text(found, MEDIAN_DATE, day))
        return _with_legend(figure)

    if len(found.weeks):
        yield Section("The run, week by week", [Plot("weeks", draw, "The mean of all broods, as fitted.")])


def _fit(found: Tables) -> Section:
    fit, blocks, rows = found.fit, list[str | Plot | Table](), []
    for number, (group, part) in enumerate(fit.groupby(["trap", "life_history"], sort=False), 1):
        caption = "Observed and simulated, with 90 % intervals."
        if not part["published"].all():
            caption += " Trap data and model both count only the trap's season, less its long gaps."
        if not part["fitted"].all():
            caption += " Its date and mass are scored, but only those of its life histories are fitted."
        draw = partial(_by_year, found, part, found.group_name(*map(str, group)))
        blocks.append(Plot(f"fit_{number}", draw, caption))
    for row in pd.concat(fit[fit["quantity"] == each] for each in QUANTITIES).to_dict("records"):
        observed, simulated, low, high, before = (
            _value_text(found, row["quantity"], row[name], row["year"])
            for name in ("observed", "simulated", "low", "high", "uncalibrated")
        )
        about = found.subject(*(row[key] for key in SUBJECT)), row["year"] or "mean year"
        observed += " (published)" if row["published"] else ""
        rows.append([*about, observed, simulated, f"{low} to {high}", before])
    header = ["", "brood", "observed", "calibrated", "90 % interval", "uncalibrated"]
    blocks.append(Table(header, rows, "Each observation, beside the fit to all years", folded=len(fit) > 9))
    misfits = [
        f"{found.subject(*map(str, key))} {error_text(key[-1], part['misfit_sd'].mean())}"
        for key, part in fit.groupby(SUBJECT, sort=False)
        if len(part) >= FEWEST_YEARS
    ]
    if misfits:
        text = "Beyond observation error, years differ from the model by these standard deviations"
        blocks.append(f"{text} (log scale, or days): {listing(misfits, 60)}.")
    return Section("Observed and simulated", blocks)


def _bass(found: Tables) -> Section:
    def cell(centre: float, low: float, high: float) -> Cell:
        return Cell(rounded(centre), f"{rounded(low)} to {rounded(high)}")

    rows = [
        [f"{FIGURES[figure].format(predator)}: {where}", cell(*ends[:3]), cell(*ends[3:]), rounded(before)]
        for predator, figure, where, *ends, before in found.bass.to_numpy()
    ]
    text = (
        "These figures were fitted, and none was held out. Tags alone cannot separate the number of "
        "predators from their attack rate. Diets alone cannot separate that rate from the number of salmon."
    )
    header = ["", "observed", "calibrated", "uncalibrated"]
    return Section("Predators and tagged fish", [Table(header, rows, "With 90 % intervals"), text])


def parameter_summary(parameters: pd.DataFrame, constants: bool = False, caption: str = "") -> Table:
    rows = []
    for row in parameters[(parameters["prior"] == "constant") == constants].to_dict("records"):
        digits = int(np.clip(2 + np.log10(abs(row["median"]) / (row["high"] - row["low"] + 1e-12) + 1), 3, 6))
        best, low, high = (rounded(row[name], digits + 1) for name in ("best", "low", "high"))
        before = f"{row['uncalibrated']:g}", f"{row['prior_low']:.4g} to {row['prior_high']:.4g}"
        rows.append(
            [row["parameter"], *before, best, f"{low} to {high}", f"{100 * row['width_ratio']:.0f} %"]
        )
    header = ["parameter", "uncalibrated", "prior range", "best fit", "90 % interval", "of prior's width"]
    return Table(header, rows, caption, folded=bool(caption))


def _parameters(found: Tables) -> Section:
    blocks: list[str | Plot | Table] = [parameter_summary(found.parameters)]
    if (constants := parameter_summary(found.parameters, True, "The uncertain constants")).rows:
        text = (
            "The model's other uncertain constants were fitted too. "
            "A width near 100 % of the prior's means that the data say nothing about that constant."
        )
        blocks += [text, constants]
    caption = (
        "Each parameter before and after seeing the data. A fitted value also makes up for whatever the "
        "model leaves out, so do not read it as a measurement."
    )
    blocks.append(Plot("posterior", partial(_posteriors, found), caption))
    return Section("Parameters", blocks)


def _responses(found: Tables) -> Iterator[Section]:
    def table(slopes: pd.DataFrame, driver: str, caption: str) -> Table:
        rows = []
        for row in slopes.to_dict("records"):
            values = (row[name] for name in ("slope", "low", "high", "simulated"))
            seen, low, high, ours = (slope_text(row["quantity"], driver, value) for value in values)
            rows.append([found.subject(*(row[key] for key in SUBJECT)), seen, f"{low} to {high}", ours])
        return Table(["", "observed", "its 90 % interval", "simulated"], rows, caption)

    by_size, by_warmth = (side_by_side(found.responses, driver) for driver in (SIZE, WARMTH))
    by_size, unit = by_size[by_size["quantity"] == LOG_ABUNDANCE], found.brood_unit
    if len(by_size):
        caption = "The model was fitted to all years."
        plot = Plot(f"migrants_per_{unit}", partial(_by_size, found, by_size), caption)
        caption = f"The slope of log migrants on log {unit}s. At 1 they are in proportion; below it, crowded."
        yield Section("Large and small broods", [plot, table(by_size, SIZE, caption)])
    if len(by_warmth):
        caption = (
            "Each brood against the mean water temperature of the salmon's range, from spawning to the "
            "group's usual date. Both axes show what is left once the brood's size is allowed for."
        )
        plot = Plot("warm_and_cool_years", partial(_by_warmth, found, by_warmth), caption)
        caption = "The change with each °C. Real years also differ in much that the model leaves out."
        yield Section("Warm and cool years", [plot, table(by_warmth, WARMTH, caption)])


def _grid(found: Tables, count: int, height_in: float, most_columns: int = 3) -> tuple[Figure, list[Axes]]:
    columns = min(2 if count == 4 else count, most_columns)
    rows = -(-count // columns)
    figure = new_figure(8, 0.7 + height_in * rows, found.name)
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def _with_legend(figure: Figure) -> Figure:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _by_year(found: Tables, fit: pd.DataFrame, name: str) -> Figure:
    """`fit` holds one group's rows."""
    quantities = [quantity for quantity in QUANTITIES if (fit["quantity"] == quantity).any()]
    labels = ["mean year" if pd.isna(year) else str(year) for year in fit["year"]]
    places = {label: place for place, label in enumerate(sorted(set(labels)))}
    fit = fit.assign(x=[places[label] for label in labels])
    held = found.forecasts[found.forecasts["model"] == CALIBRATED].merge(fit[SUBJECT].drop_duplicates())
    held = held.assign(x=[places[str(year)] for year in held["year"]])
    figure, panels = _grid(found, len(quantities), *((2.3, 3) if len(places) <= 2 else (1.9, 1)))
    for axes, quantity in zip(panels, quantities, strict=True):
        own, scale = fit[fit["quantity"] == quantity], np.positive if quantity == MEDIAN_DATE else np.exp
        axes.plot(own["x"] - 0.24, scale(own["uncalibrated"]), "x", color=GREY, label="uncalibrated")
        reach = Z_90 * own["observed_sd"]
        for column, shift, label, rows in (
            ("observed", -0.08, "observed", own.assign(low=own.observed - reach, high=own.observed + reach)),
            ("simulated", 0.08, "fitted to all years", own),
            ("forecast", 0.24, "held-out forecast", held[held["quantity"] == quantity]),
        ):
            (colour, marker), x = LOOKS[column], rows["x"] + shift
            if len(rows):
                axes.vlines(x, scale(rows["low"]), scale(rows["high"]), color=colour, linewidth=1.2)
                axes.plot(x, scale(rows[column]), marker, color=colour, markersize=4.5, label=label)
        axes.set(title=", ".join(filter(None, (AXES[quantity], name))), xlim=(-0.6, len(places) - 0.4))
        axes.set_xticks(list(places.values()), list(places), rotation=90 if len(places) > 14 else 0)
        if quantity == MEDIAN_DATE:
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
            axes.yaxis.set_major_formatter(lambda day, _: _value_text(found, MEDIAN_DATE, day))
        else:
            axes.set_ylim(bottom=0)
            axes.yaxis.set_major_formatter(PLAIN)
    panels[-1].set_xlabel("Brood year" if len(places) > 2 else "")
    return _with_legend(figure)


def _posteriors(found: Tables) -> Figure:
    priors = [prior for prior in found.priors if prior.uncertain is None]
    figure, panels = _grid(found, len(priors), 1.8)
    best = found.parameters.set_index("parameter")["best"]
    for axes, prior in zip(panels, priors, strict=True):
        edges = (np.geomspace if prior.logarithmic else np.linspace)(prior.low, prior.high, 41)
        shares = (np.arange(20_000) + 0.5) / 20_000
        before = np.ones(len(shares)) if prior.is_even else np.exp(-(deviates(shares) ** 2) / 2)
        before = np.histogram(
            prior.value(shares), edges, weights=before * len(found.posterior) / before.sum()
        )[0]
        counts, _ = np.histogram(found.posterior[prior.key], edges)
        axes.stairs(before, edges, fill=True, color=PALE, label="prior")
        axes.stairs(counts, edges, fill=True, color=COLOURS[0], alpha=0.75, label="posterior")
        axes.axvline(best[prior.key], color="k", linewidth=1, label="best fit")
        start = prior.start if prior.start or not prior.logarithmic else np.nan  # a capacity of 0 is no limit
        axes.axvline(start, color=COLOURS[3], linewidth=1, linestyle="--", label="uncalibrated")
        axes.set(title=prior.key.removeprefix("salmon.windows."), xlabel=prior.unit, yticks=[])
        if prior.logarithmic:
            axes.set_xscale("log")
            axes.xaxis.set(major_formatter=PLAIN, minor_formatter=NullFormatter())
        axes.spines["left"].set_visible(False)
    return _with_legend(figure)


def _by_size(found: Tables, slopes: pd.DataFrame) -> Figure:
    (figure, panels), unit = _grid(found, len(slopes), 2.3), found.brood_unit
    for axes, key in zip(panels, slopes[SUBJECT].itertuples(index=False), strict=True):
        part = found.seasons.groupby(SUBJECT).get_group(key)
        size = part["brood_size"]
        for source in SOURCES:
            colour, marker = LOOKS[source]
            axes.plot(size, np.exp(part[source]) / size, marker, color=colour, markersize=4, label=source)
        axes.set(xlabel=f"{unit.title()}s", ylabel=f"Migrants per {unit}", xscale="log")
        axes.set(title=found.group_name(*key[:2]), ylim=(0, 1.08 * axes.dataLim.y1))
        ticks = LogLocator(subs=(1, 2, 5)) if size.max() > 5 * size.min() else MaxNLocator(3)
        axes.xaxis.set(major_locator=ticks, major_formatter=PLAIN, minor_formatter=NullFormatter())
    return _with_legend(figure)


def _by_warmth(found: Tables, slopes: pd.DataFrame) -> Figure:
    figure, panels = _grid(found, len(slopes), 1.9, 2)
    for axes, row in zip(panels, slopes.to_dict("records"), strict=True):
        part = found.seasons.groupby(SUBJECT).get_group(key := tuple(row[name] for name in SUBJECT))
        warmth, is_date = beyond_size(part, part[WARMTH].to_numpy()), row["quantity"] == MEDIAN_DATE
        line = np.linspace(warmth.min(), warmth.max(), 20)
        for source, slope in zip(SOURCES, (row["slope"], row["simulated"]), strict=True):
            both, (colour, marker) = (beyond_size(part, part[source].to_numpy()), slope * line), LOOKS[source]
            points, fitted = both if is_date else (100 * np.expm1(each) for each in both)
            axes.plot(warmth, points, marker, color=colour, markersize=4, label=source)
            axes.plot(line, fitted, color=colour, linewidth=1)
        axes.set(title=found.subject(*key), xlabel="°C warmer than usual")
        axes.set_ylabel("Days later" if is_date else "% more")
    return _with_legend(figure)
