"""The reports of a fit and of a projection."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fielddata.remarks import Remarks
from fielddata.words import rounded
from smoltsim.core.page import Bullets, Page, Plot, Section, Table
from smoltsim.ocean import answer, figures
from smoltsim.ocean.estimates import Estimates
from smoltsim.ocean.projection import ALL_STOCKS, Projected

METHOD = (
    "The model is that of Shelton et al. 2021 (Fish and Fisheries, doi:10.1111/faf.12530), for fall "
    "Chinook. It infers where each stock is in each season from coded-wire tags recovered in fisheries."
)
_AT_TOP = ("temperature_test", "study_note")


def fit_page(fit: Estimates, remarks: Remarks) -> Page:
    labels, design = fit.labels, fit.design
    lead = [
        f"{len(labels.stocks)} stocks in {len(labels.regions)} regions, fitted to "
        f"{len(design.recovery_catch):,} rows of recoveries from {len(design.released):,} releases of "
        f"broods {labels.broods[0]}–{labels.broods[-1]}.",
        fit.temperature_test,
    ]
    sections = [
        _recoveries(fit),
        _convergence(fit),
        Section("Method and limits", [METHOD, Bullets(remarks.notes)]),
    ]
    if fit.converged:
        sections = [_distribution(fit), sections[0], _holdout(fit), *sections[1:]]
    else:
        lead = [fit.failure, "The tables below are only for finding the cause. Do not quote them."]
    return Page(fit.name, lead, sections, [*filter(None, [fit.note]), *remarks.warnings])


def projection_page(
    fit: Estimates, found: Projected, remarks: Remarks, lead: Sequence[str], first: Sequence[Section]
) -> Page:
    """`first` are sections to stand before the projection's own."""
    sections = [*first, *([_change(fit, found), _centres(fit, found)] if len(found.centres) else [])]
    at_top = [str(each) for each in remarks if each.code in _AT_TOP]
    notes = [str(each) for each in remarks if each.kind == "note" and each.code not in _AT_TOP]
    fixed = "Run sizes are held fixed: this says where the fish are, not how many survive a warmer ocean."
    method = Section("Method and limits", [METHOD, Bullets([*notes, fixed])])
    sections += [_holdout(fit), _distribution(fit), _recoveries(fit), method]
    return Page(f"{fit.name}: projection", lead, sections, [*at_top, *remarks.warnings])


def _change(fit: Estimates, found: Projected) -> Section:
    total = found.abundance[found.abundance.stock == ALL_STOCKS] if len(found.abundance) else None
    case, rows = answer.headline(found.distribution if total is None else total)
    what = "the mean of the stocks' shares" if total is None else "the number of fish"
    sums = rows.groupby("region", sort=False)[["baseline", "change"]].sum()
    size, percent = sums.baseline.to_numpy(), (100 * sums.change / sums.baseline).to_numpy()
    caption = f"A circle marks each region, roughly. Its area shows {what}, and its colour the change."
    blocks: list[Plot | Table] = [
        Plot(
            "map", lambda: figures.coast(fit, size, percent, f"Under {case}", rows.stand_in.iloc[0]), caption
        )
    ]
    if total is not None:
        caption = "The change in summer abundance from average temperatures, with 90 % intervals."
        blocks.append(Plot("change", lambda: figures.change_by_region(fit, total), caption))
        for (scenario, year), part in found.change.groupby(["scenario", "year"], sort=False, dropna=False):
            name = answer.case_name(scenario, year)
            caption = "; ".join(filter(None, [f"By area, under {name}", part.stand_in.iloc[0]]))
            table = Table(*answer.change_table(part), caption, folded=name != case)
            blocks.insert(len(blocks) if table.folded else 2, table)
    return Section("The change by region", blocks)


def _centres(fit: Estimates, found: Projected) -> Section:
    case, rows = answer.headline(found.centres)
    caption = "The centre is the mean position of a stock's fish on the open coast. Lines are 90 % intervals."
    plot = Plot("centres", lambda: figures.centres(fit, rows, case), caption)
    title = "; ".join(filter(None, [f"Centres under {case}", rows.stand_in.iloc[0]]))
    table = Table(*answer.centre_table(rows), title, folded=True)
    return Section("The shift of each stock's centre", [plot, table])


def _holdout(fit: Estimates) -> Section:
    title, test = "Does temperature predict later broods?", fit.holdout
    if test is None:
        return Section(title, [fit.temperature_test])
    scores = {
        "with temperature": test.with_temperature,
        "without it": test.without_temperature,
        "every region alike": test.even_spread,
    }
    method = (
        f"The model was fitted again to the broods before {test.first_brood}, and scored on "
        f"{test.recoveries:,} rows of recoveries from the {test.releases:,} later releases. The score is "
        "the mean log share that it gave to the region and gear in which each tag was found."
    )
    table = Table(["model", "held-out score"], [[name, f"{score:.4f}"] for name, score in scores.items()])
    return Section(title, [test.verdict(), table, method])


def _distribution(fit: Estimates) -> Section:
    blocks: list[Plot | Table] = [
        Plot(
            "distribution", lambda: figures.shares(fit), "Each stock's distribution at average temperatures."
        ),
        Table(*answer.area_table(fit), "Summer shares by area", folded=True),
    ]
    if len(fit.weighted_sst):
        by_stock = fit.weighted_sst.groupby("stock", sort=False).sst_c
        rows = [[stock, f"{years.median():.2f}", f"{np.ptp(years):.2f}"] for stock, years in by_stock]
        header = ["stock", "median, °C", "warmest less coolest year, °C"]
        blocks.append(Table(header, rows, "The summer temperature that each stock meets", folded=True))
    return Section("Where the stocks are now", blocks)


def _recoveries(fit: Estimates) -> Section:
    totals = fit.tags_by_stock
    rows = [[stock, rounded(seen), rounded(expected)] for stock, seen, expected in totals.itertuples()]
    caption = (
        f"Tags found by samplers: {totals.observed.sum():,.0f} observed and {totals.expected.sum():,.0f} "
        "predicted. The model was fitted to these, so their agreement does not test its forecasts."
    )
    return Section(
        "Observed against predicted recoveries",
        [
            Plot("recoveries", lambda: figures.observed_against_expected(fit), caption),
            Table(["stock", "observed", "predicted"], rows, "Tags by stock", folded=True),
        ],
    )


def _convergence(fit: Estimates) -> Section:
    found = fit.diagnostics
    rows = [
        ["Converged", "yes" if fit.converged else "no"],
        ["Parameters", f"{len(fit.mode):,}"],
        ["Gain in log posterior, by round", "; ".join(f"{gain:,.2f}" for gain in found.gains)],
        ["Remaining slope, per posterior sd", rounded(found.slope, 2)],
        ["Least curvature (above 0 at a peak)", rounded(found.least_eigenvalue, 2)],
        *([f"Log density: {name}", f"{value:,.1f}"] for name, value in found.log_density.items()),
    ]
    shared = fit.parameters[fit.parameters.parameter != "psi"]
    values = [
        [name, of, *(rounded(number, 4) for number in numbers)] for name, of, *numbers in shared.to_numpy()
    ]
    return Section(
        "Convergence",
        [Table(["check", "value"], rows), Table(list(shared.columns), values, "Parameters", folded=True)],
    )
