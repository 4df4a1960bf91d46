"""The tables of a results folder, each worked out from its dataset."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ibm import Array, Floats, Indexes
from smoltsim.core.intervals import interval, percent_interval
from smoltsim.river.broods import HATCHERY
from smoltsim.river.quantities import STORED_AS
from smoltsim.river.store import stored_network
from smoltsim.study.calendar import without_leap_days

if TYPE_CHECKING:
    import geopandas as gpd

CONTRAST_COLUMNS = [
    *("scenario", "reference", "quantity", "difference", "low", "high"),
    *("percent", "percent_low", "percent_high", "pairs", "covers"),
]
DATES = ("emergence_median", "outmigration_median")
_OF_MIGRANTS = {"fish": "migrant_fish", "median_date": "migrant_median_day", "mass_g": "migrant_mass_g"}


def years_run(dataset: xr.Dataset) -> int:
    return round(dataset.sizes["day"] / 365.25)


def brood_notes(dataset: xr.Dataset) -> list[str]:
    broods = known_broods(dataset).sizes["brood"]
    return [f"Counts are for one year: the mean of {broods} broods."] if broods > 1 else []


def month_of_days(dataset: xr.Dataset, scenario: int) -> Indexes:
    """From 0, for January."""
    dates = np.datetime64(str(dataset["first_date"].values[scenario])) + dataset["day"].values
    return dates.astype("datetime64[M]").astype(int) % 12


def by_rules(dataset: xr.Dataset, *, papers_together: bool = False) -> list[xr.Dataset]:
    """The scenarios of each rule set, as if they had been run alone: rule sets are not compared.

    papers_together: `paper` and `published` count as one, being two programs for the same equations.
    """
    rules = dataset["rules"].values == "standard" if papers_together else dataset["rules"].values
    if len(set(rules)) == 1:
        return [dataset]
    parts = [dataset.isel(scenario=rules == each) for each in dict.fromkeys(rules)]
    return [
        part.isel(
            day=np.isfinite(part["mean_temperature_c"].values).any(axis=0),
            life_history=np.isfinite(part["migrant_fish"].values).any(axis=(0, 1, 2)),
        )
        for part in parts
    ]


def ratio(above: Floats, below: Floats) -> Floats:
    """NaN where there is nothing to divide by."""
    return np.divide(above, below, out=np.full(np.shape(above), np.nan), where=below > 0)


def weighted_median(values: Array, weights: Floats) -> float:
    """NaN where nothing has weight."""
    weights = np.nan_to_num(weights)
    return (
        float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf")) if weights.any() else np.nan
    )


def passing_loss_per_km(dataset: xr.Dataset) -> Floats:
    """Scenario × reach: the share of migrants that bass take in each km that they swim."""
    return ratio(dataset["migrant_loss"].values, dataset["migrant_km"].values)


def quantities(dataset: xr.Dataset) -> list[str]:
    has_remaining = years_run(dataset) > 1 or dataset["with_windows"].values.any()
    stored = [name for name, kept in STORED_AS.items() if kept in dataset]  # format 1 lacks some
    return [name for name in stored if name != "remaining" or has_remaining]


def known_broods(dataset: xr.Dataset) -> xr.Dataset:
    """Without those that were run only to crowd the others."""
    return dataset.isel(brood=dataset["is_stand_in"].values[0] == 0) if "is_stand_in" in dataset else dataset


def summary_table(dataset: xr.Dataset) -> pd.DataFrame:
    dataset = known_broods(dataset)
    scenario, replicate, brood = np.indices(dataset["eggs"].shape).reshape(3, -1)
    columns = {
        "scenario": dataset["scenario"].values[scenario],
        "replicate": dataset["replicate"].values[replicate],
        "year": dataset["year"].values[scenario, brood],
    }
    columns |= {name: dataset[STORED_AS[name]].values.ravel() for name in quantities(dataset)}
    columns |= {name: _dates(dataset, scenario, brood, columns[name]) for name in DATES}
    for name in ("remaining", "smolt_equivalents", "bass"):  # last, so that the others keep their places
        if name in columns:
            columns[name] = columns.pop(name)
    return pd.DataFrame(columns)


def migrant_table(dataset: xr.Dataset) -> pd.DataFrame:
    """A life history that a scenario lacks, or whose window the run does not reach, has no row."""
    dataset = known_broods(dataset)
    known = np.isfinite(dataset["migrant_fish"].values)
    scenario, replicate, brood, group = np.nonzero(known)
    return pd.DataFrame(
        {
            "scenario": dataset["scenario"].values[scenario],
            "replicate": dataset["replicate"].values[replicate],
            "year": dataset["year"].values[scenario, brood],
            "life_history": dataset["life_history"].values[group],
            "fish": dataset["migrant_fish"].values[known],
            "median_date": _dates(dataset, scenario, brood, dataset["migrant_median_day"].values[known]),
            "mass_g": dataset["migrant_mass_g"].values[known],
        }
    )


def _dates(dataset: xr.Dataset, scenario: Indexes, brood: Indexes, days: Floats) -> pd.DatetimeIndex:
    first_date = dataset["first_date"].values.astype("datetime64[D]")[scenario]
    return first_date + dataset["brood_first_day"].values[scenario, brood] + pd.to_timedelta(days, unit="D")


def contrast_quantities(dataset: xr.Dataset) -> list[str]:
    """Those of the summary and, with other life histories, "migrants" and names like "fry.fish"."""
    groups = list(dataset["life_history"].values)
    if not dataset["with_windows"].values.any():
        groups = [group for group in groups if group == HATCHERY]
    total = ["migrants"] if dataset["with_windows"].values.any() else []
    return [*quantities(dataset), *total, *(f"{group}.{what}" for group in groups for what in _OF_MIGRANTS)]


def yearly_means(dataset: xr.Dataset, quantity: str) -> Floats:
    """Scenario × replicate: the mean over the brood years that have this quantity."""
    group, _, what = quantity.rpartition(".")
    if group:
        values = dataset[_OF_MIGRANTS[what]].sel(life_history=group).values
        if (group, what) == (HATCHERY, "fish"):  # 0 with no release; a brood too late for its own is left out
            values = np.where(np.isfinite(values).any(axis=-1, keepdims=True), values, 0.0)
    elif quantity == "migrants":
        values = dataset["subyearlings"].values + dataset["yearlings"].values
    else:
        values = dataset[STORED_AS.get(quantity, quantity)].values
    if quantity in DATES or what == "median_date":  # or one date would be another day after a 29 February
        first_days = np.nan_to_num(dataset["brood_first_day"].values).astype(int)
        starts = dataset["first_date"].values.astype("datetime64[D]")[:, None] + first_days
        values = without_leap_days(starts[:, None], values)
    if "is_stand_in" in dataset:  # as in summary.csv
        values = np.where(dataset["is_stand_in"].values[:, None], np.nan, values)
    if quantity == "yearlings" and years_run(dataset) > 1:
        values = values[..., : years_run(dataset) - 1]  # the last year's brood has not had its second spring
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=-1) / np.isfinite(values).sum(axis=-1)


def contrast_table(dataset: xr.Dataset) -> pd.DataFrame:
    rows = [row for part in by_rules(dataset, papers_together=True) for row in _contrasts(part)]
    return pd.DataFrame(rows, columns=CONTRAST_COLUMNS)


def _contrasts(dataset: xr.Dataset) -> Iterator[tuple[Any, ...]]:
    names, covers = dataset["scenario"].values, dataset.attrs["intervals_cover"]
    means = {quantity: yearly_means(dataset, quantity) for quantity in contrast_quantities(dataset)}
    for index, name in enumerate(names[1:], 1):
        for quantity, values in means.items():
            differences, is_date = values[index] - values[0], quantity in DATES or quantity.endswith("_date")
            percent = (np.nan,) * 3 if is_date else percent_interval(values[index], values[0], covers)
            pairs = int(np.isfinite(differences).sum())
            yield name, names[0], quantity, *interval(differences, covers), *percent, pairs, covers


def hotspot_table(dataset: xr.Dataset) -> gpd.GeoDataFrame:
    import geopandas as gpd
    import shapely

    network = stored_network(dataset)
    by_month, scenarios = dataset["expected_eaten"].values, dataset.sizes["scenario"]
    eaten, fish_days = by_month.sum(axis=1), dataset["fish_days"].values.sum(axis=1)
    peak_month = pd.array(by_month.argmax(axis=1).ravel() + 1, dtype="Int64")
    peak_month[eaten.ravel() == 0] = pd.NA
    columns = {
        "scenario": np.repeat(dataset["scenario"].values, len(network)),
        "reach_id": np.tile(network.ids, scenarios),
        "eaten": eaten.ravel(),
        "eaten_low": dataset["eaten_low"].values.ravel(),
        "eaten_high": dataset["eaten_high"].values.ravel(),
        "eaten_per_km": (eaten / network.length_km).ravel(),
        "risk": ratio(eaten, fish_days).ravel(),
        "peak_month": peak_month,
        "worst_tenth": dataset["worst_tenth"].values.ravel(),
        "active_days": dataset["active_bass_days"].values.sum(axis=1).ravel(),
        "eaten_by_origin": dataset["eaten_by_origin"].values.ravel(),
        "marginal_loss": dataset["marginal_loss"].values.ravel(),
        "name": np.tile(network.names, scenarios),
        "distance_km": np.tile(network.distance_km, scenarios),
        "covers": dataset.attrs["intervals_cover"],
    }
    if "bass_days" in dataset:  # format 1 lacks these
        columns["passing_loss_per_km"] = passing_loss_per_km(dataset).ravel()
        columns["bass_per_km"] = (dataset["bass_days"].values.sum(axis=1) / 365 / network.length_km).ravel()
    lines = np.full(len(network), None) if network.lines is None else shapely.reverse(network.lines)
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(np.tile(lines, scenarios), crs=network.crs))
