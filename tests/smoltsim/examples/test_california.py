import pandas as pd
import pytest
import rdata

import smoltsim
from smoltsim.examples.california import write_sacramento


def test_clear_creek_cannot_be_downloaded(cli, tmp_path):
    cli("example", "clear-creek", tmp_path / "study").refused("--from")
    cli("example", "clear-creek", tmp_path / "study", "--from", tmp_path).refused("clear_lower/catch.csv")
    assert not (tmp_path / "study").exists()


def test_clear_creek(shared, tmp_path):
    made = smoltsim.example("clear-creek", tmp_path / "clear", source=shared / "rivers")
    upper = smoltsim.load(made.path.with_name("upper.toml"), scenarios=["Baseline"])
    assert upper.scenarios["Baseline"].known_years == list(range(2003, 2020))
    first = upper.scenarios["Baseline"].model().cohorts[0]
    assert (len(first.sites.reach), first.fish) == (947, pytest.approx(52 * 4900 * 0.5))
    lower = smoltsim.load(made, scenarios=["Baseline"])
    assert lower.scenarios["Baseline"].known_years == [*range(2001, 2022), 2023]
    catch = pd.read_csv(shared / "rivers/clear_lower/catch.csv").query("'2010-11' < date < '2011-07'")
    years = smoltsim.read_trap(made.path.with_name("lower_catch.csv"), year_start="11-01").years
    assert years.set_index("year")["catch"][2011] == catch["fish"].sum()


def test_sacramento(shared, tmp_path):
    made = smoltsim.example("sacramento", tmp_path / "sacramento", source=shared / "rivers")
    assert smoltsim.load(made).scenarios["Baseline"].known_years == [*range(2002, 2020), 2021]
    published = pd.read_csv(made.path.with_name("published.csv"), index_col="brood_year")
    assert published.loc[2014].tolist() == [523_872, 301_197, 746_546, "2014-09-27"]


def test_the_sacramentos_tables_are_made_from_files_like_the_publishers(tmp_path):
    """Invented numbers, in their layouts."""
    sources = tmp_path / "upstream"
    sources.mkdir()
    for name, text in {
        "JPI_2002_2023": "BY,Fry Equivalent JPI,"
        "JPI Lower 90% CI,JPI Upper 90% CI,Estimated  Females,Fecundity\n"
        "2011,900,10,20,4,5000\n2010,500,400,700,3,4000",
        "migration_timing_rbdd": "brood_year,x50_percent_passage_date\nAverage,10/10\n2010,10/02/2010",
        "aerial-survey-observations_no_error_codes": "date,location,race,counts\n"
        "2010-06-10,Keswick to ACID Dam,Winter,8\n2010-10-10,Keswick to ACID Dam,Fall,90",
        "showr-daily-mean-temps-2019-10-09": "location_id,datetime,parameter_value\n"
        "kwk,2010-01-01,60\nkwk,2010-01-02,59\nkwk,2010-01-02,59\nbnd,2010-01-02,50",
    }.items():
        (sources / f"{name}.csv").write_text(text, encoding="utf-8")
    for site in ("KWK", "CCR", "BSF"):
        day = pd.DataFrame({"station_id": [site], "date": 14610.0, "value_mean_C": 9.0})
        rdata.write_rds(sources / f"cdec_daily_{site}_QA.rds", day)
    last = pd.DataFrame(
        {"station": "CCR", "date": 18628.0, "year_type": ["mean", "other"], "WaterTemp": 50.0}
    )
    rdata.write_rds(sources / "wtemp_CCR_BSF_SAC_plot_data_2011-2021.rds", last)
    write_sacramento(tmp_path, ())
    water, published, redds = (
        pd.read_csv(tmp_path / f"{n}.csv") for n in ("temperature", "published", "redds")
    )
    assert water.to_numpy()[2:].tolist() == [
        ["2010-01-01", "KWK", 9],
        ["2010-01-02", "KWK", 15],
        ["2021-01-01", "CCR", 10],
    ]
    assert published.astype(object).fillna(0).to_numpy().tolist() == [
        [2010, 500, 400, 700, "2010-10-02"],
        [2011, 900, 0, 0, 0],
    ]
    assert (redds["redds"].sum(), set(redds["date"])) == (8, {"2010-06-07"})
