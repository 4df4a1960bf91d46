"""Bad tables get a clear message, and messy ones give the same arrays as clean ones."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from examples.ocean.synthetic import write_synthetic_study
from fielddata.errors import InputError
from smoltsim.examples import ocean
from smoltsim.ocean.study import load_study
from tests.smoltsim.loopback import Reply, serving


def refusal(copy):
    with pytest.raises(InputError) as caught:
        load_study(copy.folder)
    return Path(caught.value.file).stem, caught.value.cell


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("recoveries", "region", "Fjord"),
        ("recoveries", "gear", "gillnet"),
        ("recoveries", "release", "0999"),
        ("recoveries", "year", "2012"),
        ("recoveries", "season", "monsoon"),
        ("recoveries", "catch", "-3"),
        ("effort", "region", "Mars"),
        ("effort", "effort", "9999999"),
        ("sampling", "gear", "seine"),
        ("sampling", "fraction", "20"),
        ("releases", "stock", "Aldr"),
        ("releases", "released", ""),
        ("sst_anomalies", "anomaly_c", "12.4"),
        ("sst_projections", "region", "Cap"),
        ("gears", "vulnerability", "net"),
    ],
)
def test_a_bad_cell(copy, table, column, value):
    copy.put(table, column, value)
    assert refusal(copy) == (table, (2, column))


@pytest.mark.parametrize(
    ("table", "column", "value", "blamed"),
    [("recoveries", "catch", "9000000", "release"), ("effort", "fleet", "rec", "gear")],
)
def test_a_cell_that_contradicts_another(copy, table, column, value, blamed):
    copy.put(table, column, value)
    assert refusal(copy) == (table, (2, blamed))


@pytest.mark.parametrize(
    ("table", "how"),
    [
        ("recoveries", lambda t: pd.concat([t, t[:1]])),
        ("river_distance", lambda t: t[1:]),
        ("abundance", lambda t: pd.concat([t, t[:1]])),
        ("regions", lambda t: t.assign(coast_position=[1, 2, 2, 3, 4, ""])),
        ("regions", lambda t: t.assign(coast_position=[0, 150, 320, 500, 800, ""])),
        ("regions", lambda t: t.assign(coast_position=[1, 2, 3, 4, 5, -999])),
        ("escapement", lambda t: t.assign(proportion=0.3)),
        ("releases", lambda t: t[t.stock != "Cedar"]),
        ("steps", lambda t: t.assign(season=t.season[::-1].to_numpy())),
        ("sst_anomalies", lambda t: t[~t.year.isin(["2005", "2006", "2010"])]),
        ("sst_anomalies", lambda t: t.drop(index=40)),
        ("sst_anomalies", lambda t: t.assign(year=t.year.astype(int) - 50)),
        ("sst_projections", lambda t: t[1:]),
    ],
)
def test_a_bad_table(copy, table, how):
    copy.change(table, how)
    assert refusal(copy)[0] == table


@pytest.mark.parametrize("table", ["sampling", "effort"])
def test_a_recovery_where_nobody_fished_or_sampled(copy, table):
    copy.change(table, lambda t: t[t.region != "Cape"])
    assert refusal(copy)[0] == "recoveries"


def test_what_the_command_says_of_bad_tables(cli, copy, tmp_path):
    command = ("ocean", "fit", copy.folder, "--out", tmp_path / "fit")
    copy.put("recoveries", "region", "Fjord")
    cli(*command).refused("recoveries.csv, row 2", '"Fjord" is not a region', 'Did you mean "Fjords"?')
    copy.path("effort").unlink()
    cli(*command).refused("effort.csv")
    assert not (tmp_path / "fit").exists()


def years_warned_of(study):
    return {each.code: each.years for each in study.remarks if each.kind == "warning"}


def test_years_without_temperature_are_named(copy):
    copy.change("sst_anomalies", lambda table: table[~table.year.isin(["2002", "2003", "2017"])])
    assert years_warned_of(load_study(copy.folder)) == {"no_anomaly": (2002, 2003, 2017)}
    copy.change("sst_anomalies", lambda table: table[table.year != "2008"])
    filled = load_study(copy.folder, {"ocean.missing_temperature": "zero"})
    assert 2008 in years_warned_of(filled)["no_anomaly"] and not filled.design.anomaly_c[24:28].any()


def test_size_limits_given_only_for_some_years_are_named(copy, study):
    assert not years_warned_of(study)
    copy.change("size_limits", lambda table: table[~table.year.isin(["2004", "2005"])])
    assert years_warned_of(load_study(copy.folder)) == {"no_size_limit": (2004, 2005)}


def test_messy_tables_give_the_same_design(copy, study):
    copy.change(
        "sampling", lambda t: t.assign(region=t.region.str.upper(), season=t.season.replace("fall", "Autumn"))
    )
    copy.change("steps", lambda table: table[::-1])
    copy.change("fleets", lambda table: table.replace("", "NA"))
    pd.read_csv(copy.path("effort")).to_csv(
        copy.path("effort"), sep=";", decimal=",", index=False, na_rep="NA"
    )
    pd.read_csv(copy.path("releases")).to_excel(copy.path("Releases").with_suffix(".xlsx"), index=False)
    copy.path("recoveries").with_suffix(".csv.gz").write_bytes(
        gzip.compress(copy.path("recoveries").read_bytes())
    )
    for name in ("releases", "recoveries"):
        copy.path(name).unlink()
    for messy, clean in zip(load_study(copy.folder).design, study.design, strict=True):
        np.testing.assert_array_equal(messy, clean)


def test_the_example_is_what_its_script_writes(study, tmp_path):
    for written, kept in zip(load_study(write_synthetic_study(tmp_path)).design, study.design, strict=True):
        np.testing.assert_allclose(written, kept)


def test_the_authors_files_convert_to_the_reference_tables(cli, shared, tmp_path, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    upstream, root = shared / "ocean" / "upstream", f"/{ocean.REPOSITORY}/{ocean.COMMIT}/"
    with serving(lambda request: Reply((upstream / request.path.removeprefix(root)).read_bytes())) as server:
        assert (
            len(cli("example", "ocean", tmp_path / "made", "--server", server.url, "--json").json["verified"])
            == 6
        )
    for path in (shared / "ocean" / "tables").iterdir():
        reference = pd.read_csv(path)
        made = pd.read_csv(tmp_path / "made" / "tables" / path.name.removesuffix(".gz"))[reference.columns]
        ordered = (table.sort_values(list(table), ignore_index=True) for table in (made, reference))
        pd.testing.assert_frame_equal(*ordered, check_dtype=False, rtol=1e-8)
    assert load_study(tmp_path / "made").training.included.sum() == 1400 - 343


def test_another_r_file_is_never_opened(cli, tmp_path):
    (tmp_path / "Data").mkdir()
    (tmp_path / "Data" / "stan_data.RData").write_bytes(b"RDX3\nX\n")
    cli("example", "ocean", tmp_path / "made", "--from", tmp_path).refused("stan_data.RData", "checksum")
