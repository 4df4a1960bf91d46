"""Summer distributions and abundance under other temperatures."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from fielddata.errors import InputError, suggest
from fielddata.remarks import Remarks
from fielddata.words import listing
from smoltsim.ocean import holdout, model
from smoltsim.ocean.design import SUMMER, observed_summers, on_coast
from smoltsim.ocean.estimates import Estimates, crossed, estimate
from smoltsim.ocean.study import LARGEST_ANOMALY_C, read_temperatures

ALL_STOCKS = "all stocks"
KM_PER_DEGREE = 111.2
CONFIRMED = 0.95  # the trust in the response that needs no remark
_STAND_IN = re.compile(r"stand.?in|place.?holder|synthetic|assum|guess", re.IGNORECASE)  # in a user's basis


@dataclass(frozen=True, eq=False, repr=False)
class Projected:
    """Tables with a row per scenario, year and stock; `stand_in` marks the rows that rest on one."""

    distribution: pd.DataFrame = field(default_factory=pd.DataFrame)  # shares, by region
    centres: pd.DataFrame = field(default_factory=pd.DataFrame)
    abundance: pd.DataFrame = field(default_factory=pd.DataFrame)  # fish, by region, if stocks have sizes
    change: pd.DataFrame = field(default_factory=pd.DataFrame)  # fish, by area


def chosen_cases(
    fit: Estimates, path: Path | None, add_c: Sequence[float], scenarios: Sequence[str], remarks: Remarks
) -> pd.DataFrame:
    """The temperatures to project, as `Outlook.temperatures`: those given, or else the study's."""
    if wrong := [value for value in add_c if not abs(value) <= LARGEST_ANOMALY_C]:
        raise InputError(f"--add-c {wrong[0]:g} is too large.", "Give °C above or below the long-term mean.")
    given = [read_temperatures(path, fit.labels, remarks)] if path else []
    for value in dict.fromkeys(add_c):
        name, even = f"{'plus' if value >= 0 else 'minus'}_{abs(value):g}C", [value] * len(fit.labels.regions)
        given.append(pd.DataFrame([{"scenario": name, "year": 0, "basis": "", "anomaly_c": even}]))
    cases = pd.concat(given, ignore_index=True) if given else fit.outlook.temperatures
    if not len(observed_summers(fit.design)):
        cause = "this fit had no summer temperatures, so it cannot project warming."
        raise InputError(cause, "Fit again with summer rows in sst_anomalies, and temperature = true.")
    if cases is None:
        remedy = "Give --temperatures FILE (scenario, year, region, anomaly_c) or --add-c 1.5."
        raise InputError("the study had no sst_projections table.", remedy)
    if unknown := [name for name in scenarios if name not in set(cases.scenario)]:
        remedy = suggest(unknown[0], cases.scenario, "scenarios")
        raise InputError(f'there is no scenario "{unknown[0]}".', remedy)
    return cases[cases.scenario.isin(scenarios)] if scenarios else cases


def project(fit: Estimates, cases: pd.DataFrame, sizes: pd.DataFrame | None, remarks: Remarks) -> Projected:
    xi, psi = fit.preferences[:, :, SUMMER], np.array([p["psi"][:, SUMMER] for p in fit.samples])
    psi[1:] += (holdout.response_factors(fit.holdout, len(fit.draws)) - 1)[:, None, None] * psi[0]
    before, labels, sizes_label = model.softmax(xi), fit.labels, _sizes_label(fit, sizes, remarks)
    parts: dict[str, list[pd.DataFrame]] = {}
    for scenario, year, basis, anomaly_c in cases.itertuples(index=False):
        after = model.softmax(xi + psi * np.array(anomaly_c))  # sample × stock × region
        label = _warming_label(scenario, basis, anomaly_c, remarks)
        shares = crossed(stock=labels.stocks, region=labels.regions).assign(
            baseline=before[0].ravel(),
            **estimate(after, "share"),
            **estimate(after - before, "change", "change_"),
            stand_in=label,
        )
        tables = {"distribution": shares, "centres": _centres(fit, before, after).assign(stand_in=label)}
        if sizes is not None:
            label = "; ".join(filter(None, [label, sizes_label]))
            tables["abundance"] = _fish(fit, sizes, before, after, "region", labels.regions, label)
            tables["change"] = _fish(fit, sizes, before, after, "area", labels.areas, label)
        for name, table in tables.items():
            table.insert(0, "year", pd.array([year or None] * len(table), dtype="Int64"))
            table.insert(0, "scenario", scenario)
            parts.setdefault(name, []).append(table)
    _warn_beyond_observed(fit, cases, remarks)
    if holdout.trust(fit.holdout) < CONFIRMED:
        text = (
            "Later broods do not confirm the response to temperature. So each interval allows for a weaker "
            "response than the fitted one, or none."
        )
        remarks.note("unconfirmed_response", text, "answer")
    return Projected(**{name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()})


def _centres(fit: Estimates, before: np.ndarray, after: np.ndarray) -> pd.DataFrame:
    """The mean coast position of the fish on the open coast; north is positive."""

    def centre(shares: np.ndarray, places: np.ndarray | list[float]) -> np.ndarray:
        coastal = shares * on_coast(fit.design)
        return coastal @ np.asarray(places) / coastal.sum(axis=-1)

    was, now = centre(before, fit.design.position), centre(after, fit.design.position)
    columns = {"baseline": was[0], "centre": now[0], **estimate(now - was, "shift")}
    if latitude := fit.labels.latitude:
        north_km = KM_PER_DEGREE * (centre(after, latitude) - centre(before, latitude))
        columns |= estimate(north_km, "north_km", "north_km_")
    return pd.DataFrame({"stock": fit.labels.stocks, **columns})


def _fish(
    fit: Estimates,
    sizes: pd.DataFrame,
    before: np.ndarray,
    after: np.ndarray,
    by: str,
    places: list[str],
    label: str,
) -> pd.DataFrame:
    """Each draw takes all the stocks' sizes from one year, where there are several."""
    yearly = sizes.pivot(index="year", columns="stock", values="adults")[sizes.stock.unique()]
    drawn = np.random.default_rng(0).permutation(np.arange(len(fit.draws)) % len(yearly))
    adults = np.vstack([yearly.mean(), yearly.to_numpy()[drawn]])[..., None]
    stocks = [fit.labels.stocks.index(name) for name in yearly.columns]
    place, names = pd.factorize(np.array(places))

    def count(shares: np.ndarray) -> np.ndarray:
        fish = adults * (shares[:, stocks] @ np.eye(len(names))[place])
        return np.concatenate([fish.sum(axis=1, keepdims=True), fish], axis=1)

    was, now = count(before), count(after)
    percent = 100 * np.divide(now - was, was, out=np.full_like(was, np.nan), where=was > 0)
    return crossed(stock=[ALL_STOCKS, *yearly.columns], **{by: names.tolist()}).assign(
        baseline=was[0].ravel(),
        **estimate(now, "fish", "fish_"),
        **estimate(now - was, "change"),
        **estimate(percent, "percent", "percent_"),
        stand_in=label,
    )


def _warming_label(scenario: str, basis: str, anomaly_c: list[float], remarks: Remarks) -> str:
    """Short words to show beside every result of one scenario and year; empty if it is no stand-in."""
    even = np.ptp(anomaly_c) == 0 and any(anomaly_c)
    if not (even or _STAND_IN.search(basis)):
        return ""
    text = (
        f'Scenario "{scenario}" is a stand-in for a regional climate projection '
        f"({basis or 'the same in every region'}). Neither the size nor the pattern of change is a finding."
    )
    remarks.warn("stand_in_warming", text, "answer")
    return "stand-in warming, the same in every region" if even else "stand-in warming"


def _sizes_label(fit: Estimates, sizes: pd.DataFrame | None, remarks: Remarks) -> str:
    if sizes is None:
        text = "The results are shares. For numbers of fish, give the stocks' run sizes with --abundance."
        remarks.note("no_abundance", text, "answer")
        return ""
    if absent := [name for name in fit.labels.stocks if name not in set(sizes.stock)]:
        text = (
            f'Totals, marked "{ALL_STOCKS}", are of {listing(sizes.stock.unique(), 20)} only: '
            f"the table of abundance has no row for {listing(absent, 20)}."
        )
        remarks.warn("some_stocks", text, "answer")
    if not (stocks := listing(sizes.stock[sizes.basis.str.contains(_STAND_IN)].unique())):
        return ""
    label = f"stand-in abundances for {stocks}"
    remarks.warn("stand_in_abundance", f"Numbers of fish, and totals over stocks, rest on {label}.", "answer")
    return label


def _warn_beyond_observed(fit: Estimates, cases: pd.DataFrame, remarks: Remarks) -> None:
    seen = fit.design.anomaly_c[observed_summers(fit.design)]
    beyond = []
    for scenario, year, _, anomaly_c in cases.itertuples(index=False):
        if regions := np.count_nonzero((anomaly_c < seen.min(axis=0)) | (anomaly_c > seen.max(axis=0))):
            beyond.append(f"{scenario} {year or ''}".strip() + f" ({regions} of {len(anomaly_c)} regions)")
    if beyond:
        text = f"The response is extrapolated beyond the observed summers in {listing(beyond)}."
        remarks.warn("extrapolated", text, "answer")
