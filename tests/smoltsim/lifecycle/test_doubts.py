"""Slips in a biologist's own tables that change the risk, and summaries that would mislead."""

import numpy as np
import pandas as pd
import pytest

from fielddata.errors import InputError
from smoltsim import run_lifecycle
from smoltsim.lifecycle.study import load_lifecycle

MILL, ALDER = "populations.mill_creek.", "populations.alder."


def counted(folder, **cells):
    """Write the example's counts with other values, given as column={brood year: value}."""
    table = pd.read_csv(folder / "counts.csv", comment="#", index_col="brood_year", dtype=float)
    for column, values in cells.items():
        table.loc[list(values), column] = list(values.values())
    table.to_csv(folder / "counts.csv")
    return table


def said(path, changes=None):
    """The warnings by code, but for that of extrapolation, which the examples' trends earn."""
    remarks = load_lifecycle(path, changes=changes).basis
    return {each.code: each for each in remarks if each.kind == "warning" and each.code != "extrapolated"}


@pytest.mark.parametrize("name", ["study", "rates", "migrants"])
def test_the_examples_raise_no_doubt(folder, name):
    assert not said(folder / f"{name}.toml")


def test_broods_still_at_sea_are_not_taken_for_failures(folder):
    counted(folder, returns=dict.fromkeys(range(2020, 2025), 0))
    with pytest.raises(InputError) as refusal:
        load_lifecycle(folder)
    assert refusal.value.cell == (2 + 2020 - 1985, "returns")


def test_a_table_cut_at_a_whole_brood_may_hold_a_failure(folder):
    counted(folder, returns={2018: 0}).loc[:2019].to_csv(folder / "counts.csv")
    years = {code: each.years for code, each in said(folder, {"first_year": 2025}).items()}
    assert years["stray_year"] == (2018,) and "unfinished_brood" not in years
    assert years["start_uncounted"] == (2020, 2021, 2022, 2023, 2024)


@pytest.mark.parametrize(
    ("column", "year", "value", "code"),
    [
        ("returns", 2020, 250, "unfinished_brood"),
        ("smolts", 2021, 27.4, "stray_year"),
        ("spawners", 1995, 0, "no_parents"),
    ],
)
def test_a_doubtful_count_is_named(folder, column, year, value, code):
    counted(folder, **{column: {year: value}})
    assert said(folder)[code].years == (year,)


def test_a_stated_upstream_survival_is_set_beside_calendar_counts(folder):
    table = counted(folder).rename_axis("calendar_year")
    table.assign(smolts=table.smolts.shift(2), returns=2 * table.spawners).to_csv(folder / "counts.csv")
    assert "0.50" in said(folder)["upstream_differs"].text


def test_temperatures_given_as_trends_are_flagged(folder):
    table = pd.read_csv(folder / "trends.csv", comment="#")
    table.assign(air_temp_c=14 + table.air_temp_c).to_csv(folder / "trends.csv", index=False)
    assert said(folder)["sudden_trend"].where == "air_temp_c"
    table.assign(water_temp_c=14).to_csv(folder / "trends.csv", index=False)
    stated = {"climate.trends": "trends.csv", "scenarios": {"rcp45": {}}}
    assert said(folder / "rates.toml", stated)["sudden_trend"].where == "water_temp_c"


def with_cell(path, column, value):
    table = pd.read_csv(path, comment="#").astype({column: float})
    table.loc[7, column] = value
    table.to_csv(path, index=False)


@pytest.mark.parametrize("code", [-99, -99.9, 9999, -999])
@pytest.mark.parametrize("table", ["climate", "trends"])
def test_a_code_for_a_missing_covariate_is_refused(folder, table, code):
    with_cell(folder / f"{table}.csv", "sea_temp_c", code)
    with pytest.raises(InputError) as refusal:
        load_lifecycle(folder / "study.toml")
    assert (refusal.value.file, refusal.value.cell) == (str(folder / f"{table}.csv"), (9, "sea_temp_c"))


def test_such_a_number_is_a_value_among_others_like_it(folder):
    table = pd.read_csv(folder / "climate.csv", comment="#")
    table.assign(sea_temp_c=table.sea_temp_c + 88).to_csv(folder / "climate.csv", index=False)
    with_cell(folder / "climate.csv", "sea_temp_c", 99)
    assert not said(folder / "study.toml")


def test_a_zero_for_an_unmeasured_covariate_is_named(folder):
    with_cell(folder / "climate.csv", "sea_temp_c", 0)
    assert said(folder / "study.toml")["stray_covariate"].years == (1992,)


def test_migrants_weighed_in_kilograms_are_flagged(folder):
    table = pd.read_csv(folder / "migrants.csv", comment="#")
    table.assign(mass_g=table.mass_g / 1000).to_csv(folder / "migrants.csv", index=False)
    assert "effects_stretched" in said(folder / "migrants.toml")


def test_a_percentage_given_as_a_survival_is_flagged(folder):
    still = {ALDER + "ocean.survival": 0.6, ALDER + "ocean.uncertainty": 0}
    next_generation = 375 * 800 / (1 + 375 * 800 / 400_000) * 0.6 * 0.75
    assert f"{next_generation:,.0f}" in said(folder / "rates.toml", still)["sudden_start"].text


def test_an_empty_year_does_not_empty_the_mean(folder):
    counted(folder, spawners={2022: 0, 2023: 0}, smolts={2022: np.nan})
    results = run_lifecycle(folder, scenarios="stationary", replicates=50)
    early = results.runs.sel(year=slice(2025, 2034))
    assert not early.sel(year=2027).any()
    assert results.summary.spawners_early[0] == pytest.approx(
        np.exp(np.log(early.where(early > 0, 1)).mean())
    )


def test_a_mean_far_below_the_median_run_is_flagged(folder):
    unsure = {ALDER + "ocean.uncertainty": 1.0}
    results = run_lifecycle(folder / "rates.toml", changes=unsure, scenarios="stationary", replicates=200)
    median = np.exp(np.log(results.runs.sel(year=slice(2075, 2084))).mean("year").median()).item()
    assert [f"({median:,.0f} " in each.text for each in results.remarks if each.code == "skewed"] == [True]


def test_the_headline_picks_no_winner_among_ties_nor_shows_a_gain_on_nothing(folder):
    scenarios = {name: {"factors": {"ocean": factor}} for name, factor in {"a": 2, "b": 3, "c": 0.1}.items()}
    scenarios |= {"d": {"factors": {"ocean": 0.1}, "change": {"water_temp_c": -4}}, "e": {}}
    changes = {"scenarios": scenarios, ALDER + "ocean.sd": 1.0}
    results = run_lifecycle(folder / "rates.toml", changes=changes, replicates=100)
    page = results.page()
    assert "< 1 % under a, b; > 99 % under c, d." in page.lead[0]
    assert page.sections[2].blocks[1].rows == [["Alder River", "d", "over +1,000 %", "over +1,000 %"]]
