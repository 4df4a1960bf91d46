"""Small tables of the kinds that crews keep, each with an answer worked out by hand."""

import dataclasses
import datetime as dt
import re

import numpy as np
import pandas as pd
import pytest

import smoltsim
from smoltsim.cli.traps import TrapFlags
from smoltsim.traps.schema import TrapData

FISH = """date,trap,species,stage,fork_length,count,recapture,interp
2020-04-01,upper,Chinook,fry,40,1,N,FALSE
2020-04-01,upper,Chinook,parr,70,2,N,FALSE
2020-04-01,upper,Chinook,,0,17,N,FALSE
2020-04-01,upper,Chinook,parr,72,5,Y,FALSE
2020-04-02,upper,Coho,parr,60,4,N,FALSE
2020-04-03,upper,Chinook,,,9,N,TRUE
2020-04-04,lower,Chinook,fry,38,50,N,FALSE
2020-04-05,upper,Chinook,adult,700,1,N,FALSE
2020-04-05,upper,Chinook,fry,,3,N,FALSE
"""
UPPER_CHINOOK = ["species=chinook", "trap=upper"]


def test_the_flags_are_the_keys_of_the_study_table():
    assert {field.name for field in dataclasses.fields(TrapFlags)} | {"catch"} == set(TrapData.model_fields)


def test_a_study_table_reads_paths_from_its_folder(write, tmp_path):
    write(FISH, "catch_2020.csv")
    given = {"catch": "catch_*.csv", "where": {"species": "Chinook", "trap": ["upper", "lower"]}}
    record = smoltsim.read_trap(TrapData.model_validate(given, context={"folder": tmp_path}))
    assert record.totals["catch"] == 73
    assert [mixture.kind for mixture in record.mixtures] == ["stage"]


def test_plus_counts_count_and_recaptures_estimates_and_adults_do_not(write):
    periods = smoltsim.read_trap(write(FISH), where=UPPER_CHINOOK).periods
    np.testing.assert_array_equal(periods["catch"], [20, 0, np.nan, np.nan, 3])
    assert list(periods["status"]) == ["fished", "fished", "down", "no record", "fished"]
    assert periods["measured"][0] == 3
    assert periods["length_mm"][0] == pytest.approx(60)
    assert periods["mass_g"][0] == pytest.approx(4e-6 * (40**3.2252 + 2 * 70**3.2252) / 3)


def test_the_length_mass_relation_can_be_set(write, cli):
    file = write("date,FL (cm)\n2020-04-01,10\n2020-04-01,10\n2020-04-02,10\n")
    facts = cli("trap", "read", file, "--length-mass", 1e-5, 3, "--json").json
    assert (facts["catch"], facts["mean_mass_g"]) == (3, pytest.approx(10))
    cli("trap", "read", file, "--length-mass", 0.01, 3).refused("0.01", "mm")


def test_a_mixture_is_named_by_read_and_refused_by_estimate(write, cli, tmp_path):
    described = cli("trap", "read", write(FISH))
    assert described.status == 0
    assert '--where "species=Chinook"' in described.err
    assert '--where "trap=lower"' in described.err
    cli("trap", "estimate", write(FISH), "--out", tmp_path / "out").refused("species=Chinook")
    assert not (tmp_path / "out").exists()


def test_traps_with_their_own_trials_are_not_added_unasked(write):
    trials = write("date,released,recaptured\n2020-04-02,100,10\n", "trials.csv")
    with pytest.raises(smoltsim.InputError, match='--where "trap=lower"'):
        smoltsim.estimate_trap(write(FISH), where="species=Chinook", trials=trials)


@pytest.mark.parametrize(
    ("where", "catch"),
    [
        ("stage!=fry", 19),
        ("stage=fry|parr", 6),
        ("fork_length>=41", 2),
        ("date<2020-04-03", 20),
        ("stage~ADU", 1),
        ("4=fry|parr", 6),
    ],
)
def test_conditions(write, where, catch):
    assert smoltsim.read_trap(write(FISH), where=[*UPPER_CHINOOK, where]).totals["catch"] == catch


@pytest.mark.parametrize(
    "text",
    [
        "Date,Smolts\n2021-03-30,5\n2021-03-31,0\n2021-04-01,not fished\n2021-04-02,7\nTotal,12\n",
        "Year;Month;Day;Catch\n2021;3;30;5\n2021;3;31;0\n2021;4;1;-999\n2021;4;2;7\n",
        "year,doy,count\n2021,92,7\n2021,89,5\n2021,90,0\n",
        "day,X2021\n30-Mar,5\n31-Mar,0\n1-Apr,\n2-Apr,7\n",
        "Sample date,# caught,fished\n3/30/2021,5,Y\n3/31/2021,0,Y\n4/1/2021,0,N\n4/2/2021,7,Y\n",
        "date,catch,hours fished\n2021-03-30,5,24\n2021-03-31,0,24\n2021-04-01,0,0\n2021-04-02,7,24\n",
        "date,count,plus count\n2021-03-30,2,3\n2021-03-31,0,\n2021-04-02,7,0\n",
        "date,catch,stage,river\n2021-03-30,5,1.2,3.5\n2021-03-31,0,1.4,3.1\n2021-04-02,7,1.1,3.0\n",
        "start date,end date,n\n2021-03-29,2021-03-30,5\n2021-03-30,2021-03-31,0\n2021-04-01,2021-04-02,7\n",
        "date,releaseID,n\n2021-03-30,0.0,2\n2021-03-30,255.0,3\n2021-03-30,31.0,9\n2021-03-31,0,0\n2021-04-02,,7\n",
        "date,year,catch\n30-Mar,2021,5\n31-Mar,2021,0\n2-Apr,2021,7\n",
    ],
)
def test_layouts_of_one_record(write, text):
    totals = smoltsim.read_trap(write(text)).totals
    assert (totals["days"], totals["catch"]) == (3, 12)
    assert (totals["first"], totals["last"]) == (dt.date(2021, 3, 30), dt.date(2021, 4, 2))


def test_a_workbook_with_a_sheet_for_each_table(tmp_path):
    dates = pd.date_range("2021-04-01", periods=3)
    with pd.ExcelWriter(tmp_path / "trap.xlsx") as book:
        pd.DataFrame({"Date": dates, "Catch": [1, 2, 3]}).to_excel(book, sheet_name="catch", index=False)
        trial = {"Date": dates[:1], "Released": [50], "Recaptured": [5]}
        pd.DataFrame(trial).to_excel(book, sheet_name="trials", index=False)
    file = tmp_path / "trap.xlsx"
    totals = smoltsim.read_trap(file, sheet="catch", trials=file, trials_sheet="trials").totals
    assert (totals["catch"], totals["pooled_efficiency"]) == (6, 0.1)


def test_operations_tell_no_fish_from_not_fishing(write):
    catch = write("date,catch\n2020-04-01,4\n2020-04-02,0\n2020-04-03,2\n2020-04-05,\n2020-04-06,8\n")
    log = "date,status,cone\n2020-04-01,R,1\n2020-04-02,S,1\n2020-04-03,S,1\n2020-04-04,R,1\n2020-04-05,R,1\n"
    operations = write(log + "2020-04-06,R,0.5\n2020-04-07,B,1\n", "log.csv")
    record = smoltsim.read_trap(catch, operations=operations)
    assert list(record.periods["status"]) == [
        "fished",
        "down",
        "partial",
        "fished",
        "no record",
        "fished",
        "fished",
    ]
    assert (record.periods["catch"][3], record.periods["effort"][5]) == (0, 0.5)
    assert "unknown_status" in record.remarks
    assert smoltsim.read_trap(catch, operations=operations, down="status=B").periods["status"][6] == "down"


def test_a_column_of_a_wide_table_is_never_dropped_in_silence(write):
    record = smoltsim.read_trap(write('day,2019 catch,"2,020",2O21\n1-Apr,1,2,4\n2-Apr,1,2,4\n'))
    assert list(record.years["catch"]) == [2, 4]
    assert "columns_unread" in record.remarks


def test_operations_that_say_nothing_are_questioned(write):
    operations = write("date,status\n2020-04-01,\n", "log.csv")
    record = smoltsim.read_trap(write("date,catch\n2020-04-01,4\n"), operations=operations)
    assert "no_status" in record.remarks


@pytest.mark.parametrize(("peak", "years"), [("01-10", [2020, 2021]), ("05-01", [2019, 2020, 2021])])
def test_a_run_that_crosses_new_year_is_one_year(write, peak, years):
    dates = pd.date_range("2019-10-01", "2021-09-30")
    apart = np.min([abs((dates - pd.Timestamp(f"{year}-{peak}")).days) for year in (2020, 2021)], axis=0)
    record = smoltsim.read_trap(
        write(pd.DataFrame({"date": dates, "n": 1 * (apart <= 40)}).to_csv(index=False))
    )
    assert list(record.years["year"]) == years
    assert list(record.years["catch"][-2:]) == [81, 81]


def test_weeks_need_no_year_and_may_cross_new_year(write):
    file = write("week,catch\n51,1\n52,1\n1,1\n2,9\n4,1\n")
    record = smoltsim.read_trap(file)
    assert list(record.periods["week"]) == [51, 52, 1, 2, 3, 4]
    assert (record.totals["median_week"], record.totals["median_date"]) == (2, None)
    assert smoltsim.read_trap(file, year=2011).totals["first"] == dt.date(2010, 12, 17)


def test_recaptures_in_the_days_after_a_release_count_towards_it(write):
    text = (
        "date,catch,marked,recaps\n2020-04-01,9,100,0\n2020-04-02,8,0,7\n2020-04-03,7,,2\n2020-04-04,9,50,5\n"
    )
    trials = smoltsim.read_trap(write(text)).trials
    assert trials[["released", "recaptured"]].to_numpy().tolist() == [[100, 9], [50, 5]]


def test_repeated_and_impossible_trials_are_named(write):
    rows = ["04-01,100,10", "04-01,100,10", "04-02,80,8", "04-02,80,9", "04-03,10,30", "04-04,50,"]
    trials = write("date,released,recaptured\n" + "".join(f"2020-{row}\n" for row in rows), "trials.csv")
    record = smoltsim.read_trap(write("date,catch\n2020-04-01,4\n"), trials=trials)
    assert list(record.trials["weight"]) == [1, 0, 0.5, 0.5, 0, 0]
    for day in ("01", "02", "03", "04"):
        assert any(f"2020-04-{day}" in warning for warning in record.warnings)


@pytest.mark.parametrize(
    ("text", "flags", "naming"),
    [
        (FISH, ["--where", "species=Chinok"], ["Chinok", "Chinook"]),
        (FISH, ["--where", "specie=Chinook"], ["specie", "species"]),
        (FISH, ["--where", "Chinook"], ["Chinook", "column=value"]),
        (FISH, ["--where", "species=Coho", "--where", "trap=lower"], ["species=Coho", "trap=lower"]),
        (FISH, ["--column", "count=fish"], ['"fish"']),
        (FISH, ["--column", "cuont=count"], ["cuont", "count"]),
        (FISH, ["--down", "status=X"], ["status=X"]),
        (FISH, ["--flow-where", "site=A"], ["--flow FILE"]),
        (FISH, ["--year-start", "13-45"], ["13-45"]),
        (FISH, ["--trials", "absent.csv"], ["absent.csv"]),
        (FISH, ["--set-aside-trials", "41"], ["41"]),
        ("date,chinook,coho\n2020-04-01,1,2\n", [], ['--column "count']),
        ("date,catch\n2020-04-01,-3\n", [], ["row 2", "-3"]),
        ("date,catch\n2020-04-01,many\n", [], ["row 2", "many"]),
        ("date,catch\n04/06/11,1\n05/06/11,2\n", [], ["04/06/11", "--date-order"]),
        ("date,catch\n3-Apr,1\n", [], ["3-Apr", "--year"]),
        ("week,catch\n60,1\n", [], ["row 2", "60"]),
        ("site,catch\nA,1\n", [], ["date"]),
        ("date,catch\n2020-04-01,\n", [], ["catch.csv"]),
        ("date,catch,fished\n2020-04-01,0,no\n", [], ["catch.csv"]),
    ],
)
def test_bad_input_gets_one_message(write, cli, text, flags, naming):
    cli("trap", "read", write(text), *flags).refused(*naming)


@pytest.mark.parametrize(
    ("where", "catch", "lost"),
    [
        (["stage=fry"], 4, True),
        (["fork_length>50"], 2, True),
        (["fork_length<50"], 1, True),
        (["stage=fry|Not Recorded"], 21, False),
        (["stage=fry", "stage!=not recorded"], 4, False),
        (["fork_length>50", "fork_length!=not recorded"], 2, False),
    ],
)
def test_plus_counts_are_not_dropped_unnoticed(write, where, catch, lost):
    record = smoltsim.read_trap(write(FISH), where=[*UPPER_CHINOOK, *where])
    assert (record.totals["catch"], "unclassed_lost" in record.remarks) == (catch, lost)
    assert bool(record.doubts) == lost  # which stop an estimate


def test_a_species_chosen_by_position_leaves_a_zero_on_a_day_of_other_fish(read):
    assert list(read("date,species,n | @1,CK,4 | @2,CO,3", where="2=CK").periods["catch"]) == [4, 0]


def test_what_a_user_reads_of_a_mixture_and_of_unclassed_fish(write):
    assert smoltsim.read_trap(write(FISH), where=UPPER_CHINOOK).warnings == [
        'The catch adds up 2 life stages of "stage": fry (4), parr (2); 17 more fish are not '
        'recorded. Choose one, as in --where "stage=fry", or name those to add: '
        '--where "stage=fry|not recorded".'
    ]
    [warning] = smoltsim.read_trap(write(FISH), where=[*UPPER_CHINOOK, "stage=fry"]).warnings
    assert re.match("17 fish are left out only because.*up to 5.25 times", warning)
