"""The Sacramento's prepared tables, made again from their publishers' files."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from fielddata.export import write_csv
from fielddata.library_warnings import quietly

GAUGES_KM = {"KWK": 94.05, "CCR": 79.02, "BSF": 53.56}  # above Red Bluff
FIRST_YEAR = 1996
COLDEST_C = 5.0  # one reading is below this, and far from its neighbours
_TOTALS = {
    "BY": "brood_year",
    "Fry Equivalent JPI": "fry_equivalents",
    "JPI Lower 90% CI": "lower90",
    "JPI Upper 90% CI": "upper90",
    "Estimated  Females": "females",
    "Fecundity": "fecundity",
}


def write_tables(sources: Path, folder: Path) -> None:
    folder.mkdir()
    totals = pd.read_csv(sources / "JPI_2002_2023.csv")[list(_TOTALS)].rename(columns=_TOTALS)
    totals = (
        totals.apply(pd.to_numeric, errors="coerce").dropna(subset="brood_year").sort_values("brood_year")
    )
    # The last two years' intervals do not hold their own estimates.
    totals.loc[
        ~totals["fry_equivalents"].between(totals["lower90"], totals["upper90"]), ["lower90", "upper90"]
    ] = None
    timing = pd.read_csv(sources / "migration_timing_rbdd.csv").query("brood_year.str.isdigit()")
    medians = pd.to_datetime(timing["x50_percent_passage_date"]).set_axis(timing["brood_year"].astype(int))
    redds = pd.read_csv(sources / "aerial-survey-observations_no_error_codes.csv")
    redds = redds[(redds["race"] == "Winter") & (redds["counts"] > 0) & (redds["date"] > str(FIRST_YEAR))]
    tables = {
        "spawners": totals,
        "published": totals.assign(date50=totals["brood_year"].map(medians)),
        "redds": redds.rename(columns={"counts": "redds", "location": "reach"}),
        "temperature": _water(sources),
        "places": pd.DataFrame(GAUGES_KM.items(), columns=["site", "km"]),
    }
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")


def _water(sources: Path) -> pd.DataFrame:
    """The checked record, to 2017; then the gauges' own daily means, to 2019; and then 2021."""
    checked = pd.concat(_from_r(sources / f"cdec_daily_{site}_QA.rds") for site in GAUGES_KM)
    checked = checked.assign(site=checked["station_id"].astype(str), mean_c=checked["value_mean_C"])
    own = pd.read_csv(sources / "showr-daily-mean-temps-2019-10-09.csv", parse_dates=["datetime"])
    own = own.assign(date=own["datetime"], site=own["location_id"].str.upper(), mean_f=own["parameter_value"])
    own = own[own["date"] > own["site"].map(checked.groupby("site")["date"].max())]
    last = _from_r(sources / "wtemp_CCR_BSF_SAC_plot_data_2011-2021.rds").query("year_type == 'mean'")
    water = pd.concat([checked, own, last.assign(site=last["station"].astype(str), mean_f=last["WaterTemp"])])
    water["mean_c"] = water["mean_c"].fillna((water["mean_f"] - 32) / 1.8).round(2)
    water = water[water["site"].isin(GAUGES_KM) & (water["date"].dt.year >= FIRST_YEAR)]
    return (
        water.loc[water["mean_c"] > COLDEST_C, ["date", "site", "mean_c"]]
        .drop_duplicates()
        .sort_values(["date", "site"])
    )


def _from_r(path: Path) -> pd.DataFrame:
    import rdata

    with quietly():  # of R's classes, such as Date, that it leaves as numbers
        table = rdata.read_rds(path).rename(columns=str)
    return table.assign(date=pd.to_datetime(table["date"], unit="D"))
