"""Made-up tables in the layouts of other agencies, each with an answer worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import smoltsim

DAYS = "date,catch | @1,10 | @2,0 | @3,0 | @4,40"
NAN = np.nan


@pytest.mark.parametrize(
    "text",
    [
        "No.,Date,FL | 1,@1,40 | 2,@1,50 | 3,@1,50 | 4,@2,40",
        "Date,Fish,FL | @1,Chinook,40 | @1,Chinook,NM | @1,Chinook,50 | @2,Chinook,40",
        "Date,FL,Individuals | @1,40,1 | @1,,2 | @2,40,1",
        "Date,Catch,Measured,Unmeasured | @1,3,1,2 | @2,1,1,0",
        "Date,FL,count,plus_count | @1,40,1,0 | @1,,2,1 | @2,40,1,0",
        "Date,n,discharge | @1,3,>500 | @2,1,480",
        "Date,Smolts,FL | @1,3,101.5 | @2,1,110.2",
        "Date,Catch | @1,3 | Week 1 total,3 | @2,1 | April total,4",
        "Date entered,Fishing date,n | @9,@1,3 | @9,@2,1",
        "Date,New fish,Recaps,Total catch,Released | @1,3,0,3,3 | @2,1,2,3,0",
        "catchRawID,visitTime,n,markType | 7,@1,3,dye | 7,@1,3,clip | 8,@2,1,",
        "date,mark,n | @1,none,3 | @1,Recap,5 | @2,none,1",
        "date,Recap (Y/N),n | @1,N,3 | @1,Y,5 | @2,N,1",
        "date,Capture type,n | @1,M,3 | @1,R,5 | @2,M,1",
        "Event Date,Conditional Comments,nfish | @1,AT,3 | @1,AT RE,5 | @2,,1",
        "Event Type Name,Event Date MMDDYYYY,Event Length mm | Mark,@1,90 | Mark,@1,91 | Mark,@1,92"
        " | Recapture,@2,90 | Mark,@2,95",
    ],
)
def test_three_fish_and_then_one(read, text):
    assert list(read(text).periods["catch"]) == [3, 1]


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("Date,FL | @1,40 | ,41 | ,42 | @2,43", None),
        ("date,catch,released,recapture | @1,500,100,0.12", (2, "recapture")),
        ("date,catch,mark | @1,5,Recap", None),
    ],
)
def test_a_doubtful_table_is_refused(read, text, cell):
    with pytest.raises(smoltsim.InputError) as refusal:
        read(text)
    assert refusal.value.cell == cell


@pytest.mark.parametrize(
    ("text", "kind", "fish"),
    [
        (
            "date,species_common_name,n | @1,Chinook,2 | @1,Hardhead,1",
            "species",
            {"Chinook": 2, "Hardhead": 1},
        ),
        ("date,SRR,n | @1,11W,2 | @1,32W,1", "species", {"11W": 2, "32W": 1}),
        ("date,subSiteName,n | @1,8.3,2 | @1,8.4,1", "trap", {"8.3": 2, "8.4": 1}),
        ("date,mark,n | @1,,10 | @1,AD,200", "origin", {"AD": 200, "not recorded": 10}),
        ("date,Art,n | @1,Laks,10 | @1,Aure,3", "other", {"Laks": 10, "Aure": 3}),
        ("date,brood_year,n | @1,2019,10 | @1,2020,3", "other", {"2019": 10, "2020": 3}),
    ],
)
def test_groups_that_are_added_up_are_named(read, text, kind, fish):
    record = read(text)
    assert [(mixture.kind, mixture.fish) for mixture in record.mixtures] == [(kind, fish)]
    assert "mixture" in record.remarks


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (DAYS + " | @4,40 | @5,1", "repeated_rows"),
        ("date,Chinook,Coho,Debris,Total | @1,90,0,2,90 | @2,10,12,1,23", "total_of_groups"),
        ("date,n,Betrieb | @1,9,ok | @2,0,not fishing", "noted_outage"),
        ("date,n,subsample | @1,9,1/4", "subsample"),
        ("Tag Code,date,length | 3DD.1,@1,80", "tagged_only"),
        ("date,n | @1,9 | @2,9999", "missing_codes"),
        ("date,n | @1,90 | @2,0 | @3,120", "doubtful_zeros"),
        ("date,n | @1,9.5", "fractions"),
        ("date,catch,marked,recaps | @1,9,0,3 | 2021-04-20,9,50,5", "stray_recaptures"),
    ],
)
def test_what_may_mislead_draws_a_warning(read, text, code):
    assert code in {remark.code for remark in read(text).remarks if remark.kind == "warning"}


def test_species_mix_though_files_name_the_column_differently(write):
    files = [
        write("date,species,n\n2021-04-01,Chinook,1"),
        write("date,CommonName,n\n2021-04-02,Coho,1", "b.csv"),
    ]
    assert [mixture.kind for mixture in smoltsim.read_trap(files).mixtures] == ["species"]


@pytest.mark.parametrize(
    ("text", "column", "means"),
    [
        ("date,Length (in) | @1,4", "length_mm", [101.6]),
        ("date,Fork length in mm | @1,80", "length_mm", [80]),
        ("date,FL,count,plus count | @1,40,1,98 | @1,60,1,", "length_mm", [50]),
        ("date,count,weight | @1,100,200 | @2,10,25 | @3,1,2", "mass_g", [2, 2.5, 2]),
        ("date,count,weight | @1,100,2 | @2,10,2.5 | @3,1,2", "mass_g", [2, 2.5, 2]),
    ],
)
def test_sizes(read, text, column, means):
    np.testing.assert_allclose(read(text).periods[column], means)


@pytest.mark.parametrize(
    ("log", "efforts"),
    [
        (
            "date,time,hours | @1,06:00,12 | @1,18:00,12 | @2,06:00,24 | @3,06:00,12 | @4,06:00,24",
            [1, 1, 0.5, 1],
        ),
        (
            "date,time,hours | @1,06:00,24 | @1,18:00,24 | @2,06:00,24 | @3,06:00,12 | @4,06:00,24",
            [1, 1, 0.5, 1],
        ),
        ("date,Time fished (h) | @1,24:00 | @2,0:00 | @3,12:00 | @4,24:00", [1, 0, 0.5, 1]),
        ("date,halfCone | @1,No | @2,No | @3,Yes | @4,No", [1, 1, 0.5, 1]),
        ("date,cone | @1,down | @2,up | @3,raised | @4,down", [1, 0, 0, 1]),
        ("date,cone position | @1,down | @2,up | @3,raised | @4,down", [1, 0, 0, 1]),
        ("date,Trap fishing (Y/N) | @1,Y | @2,N | @3,N | @4,Y", [1, 0, 0, 1]),
        ("date,status | @1,ok | @2,Non-operational | @3,trap not functioning | @4,ok", [1, 0, 0, 1]),
        ("date,status | @1,ok | @2,No fish | @3,not fully operational | @4,ok", [1, 1, NAN, 1]),
        ("date,trap_condition_code | @1,normal | @2,cone stopped | @3,total blockage | @4,", [1, 0, NAN, 1]),
        ("date,Operation | @1,100% | @2,0% | @3,50% | @4,100%", [1, 0, NAN, 1]),
        ("date,Trap Op | @1,100 | @2,0 | @3,50 | @4,100", [1, 0, NAN, 1]),
        ("date,Fraction of day | @1,1 | @2,0 | @3,0.5 | @4,1", [1, 0, 0.5, 1]),
        ("date,% operational | @1,100 | @2,0 | @3,50 | @4,100", [1, 0, 0.5, 1]),
        ("date,hours | @1,24 | @2,6 | @3,24 | @4,24", [1, 0.25, 1, 1]),
        ("date,hours | @1,24 | @2,24 | @3,24 | @4,0.1", [1, 1, 1, NAN]),
        ("date,hours out | @1,0 | @2,0 | @3,6.5 | @4,0", [1, 1, NAN, 1]),
        ("start date,end date,status | @2,@3,down", [1, 0, 0, 1]),
        (
            "start date,end date,status | @1,@1,fishing | @2,@3,down | @4,@6,ok | @7,@9,ok",
            [1, 0, 0, *[1] * 6],
        ),
    ],
)
def test_effort(read, log, efforts):
    np.testing.assert_array_equal(read(DAYS, operations=log).periods["effort"], efforts)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Set date,Pull date,catch | @1,@2,10 | @2,@3,10 | @3,@6,30 | @6,@7,10", {}),
        ("trap_start_date,sample_date,catch | @1,@2,10 | @2,@3,10 | @3,@6,30 | @6,@7,10", {}),
        ("date,catch,hours | @2,10,24 | @3,10,24 | @6,30,72 | @7,10,24", {"continuous": True}),
        ("date,catch,effort | @2,10,1 | @3,10,1 | @6,30,1 | @7,10,1", {"continuous": True}),
    ],
)
def test_a_weekends_catch_covers_three_days_at_the_usual_effort(read, text, options):
    periods = read(text, **options).periods.dropna(subset="catch")
    assert list(periods["date"].dt.day) == [2, 3, 6, 7]
    assert list(periods["periods_in_catch"] * periods["effort"]) == [1, 1, 3, 1]


@pytest.mark.parametrize(
    ("trials", "recaptures"),
    [
        ("date,released,recaptured | @1,100,0 | @2,0,12 | @3,,5", None),
        ("release date,released,recapture date,recaptured | @1,100,@2,12 | @1,100,@3,5", None),
        ("trial,date,released,recaptured | A,@1,100,12 | A,@3,,5", None),
        (
            "releaseID,date,nReleased,IncludeInAnalysis | 1,@1,100,Yes | 2,@2,90,No",
            "releaseID,n | 1,17 | 2,1",
        ),
        ("releaseID,date,nReleased | 1,@1,100", "catchRawID,releaseID,n,markType | 7,1,17,dye | 7,1,17,clip"),
        ("releaseID,date,nReleased | 1,2020-04-01,300 | 2,@1,100", "releaseID,n | 2,17"),
    ],
)
def test_seventeen_of_a_hundred(read, trials, recaptures):
    totals = read(DAYS, trials=trials, **({"recaptures": recaptures} if recaptures else {})).totals
    assert (totals["trials"], totals["released"], totals["recaptured"]) == (1, 100, 17)


@pytest.mark.parametrize(
    "text",
    [
        "Water year,Month,Day,Catch | 2021,1,1,6 | 2021,12,24,5",
        "WY,Julian day,Catch | 2021,1,6 | 2021,359,5",
        "WY,date,Catch | 2021,1-Jan,6 | 2021,24-Dec,5",
        "run_year,Month,Day,Catch | 2021,1,1,6 | 2021,12,24,5",
    ],
)
def test_the_december_of_a_water_year_comes_before_its_january(read, text):
    totals = read(text).totals
    assert (str(totals["first"]), str(totals["last"])) == ("2020-12-24", "2021-01-01")


def test_strata_and_trials_are_dated_by_their_own_start_and_release(read):
    text = "year,strata,u2,strata_start,strata_end | 2021,9,5,03-13,03-22 | 2021,10,6,03-23,04-01"
    record = read(text, trials="mark date,release date,released,recaps | 2021-03-14,2021-03-15,9,1")
    assert (str(record.totals["first"]), record.totals["days"]) == ("2021-03-13", 20)
    assert record.trials["date"].item().day == 15


def test_days_that_name_their_week_stay_days(read):
    record = read("Date,Week start,Week end,n | @1,@1,@7,1 | @2,@1,@7,2 | @5,@1,@7,3")
    assert (record.period_days, record.totals["days"], record.periods["periods_in_catch"].max()) == (1, 3, 1)


def test_the_marks_of_a_days_several_rows_are_one_release(read):
    text = "date,stage,catch,marked,recaps | @1,fry,50,40,0 | @1,parr,50,5,0 | @2,fry,5,0,8 | @2,parr,5,0,1"
    assert read(text).totals["pooled_efficiency"] == 9 / 45


WEEKDAYS = pd.date_range("2021-04-05", periods=42)
LOG = pd.DataFrame({"date": WEEKDAYS, "status": np.where(WEEKDAYS.day_of_week < 5, "ok", "down")})


@pytest.mark.parametrize(
    ("more", "log", "trials_by"),
    [
        ({"days fished": 5}, None, "date"),
        ({}, LOG.assign(hours=24), "date"),
        ({}, LOG.query("status == 'down'"), "date"),
        ({"days fished": 5}, None, "week starting"),
    ],
)
def test_weeks_of_five_days_fishing(read, more, log, trials_by):
    """A thousand fish pass a day, and a day's fishing takes a tenth."""
    catch = pd.DataFrame({"week starting": WEEKDAYS[::7], "catch": 500, **more})
    recaptured = 700 if trials_by == "date" else 500
    trials = pd.DataFrame({trials_by: WEEKDAYS[::7], "released": 7000, "recaptured": recaptured})
    tables = {"catch": catch, "trials": trials} | ({} if log is None else {"operations": log})
    record = read(**{key: table.to_csv(index=False) for key, table in tables.items()})
    assert smoltsim.estimate_trap(record).years["abundance"].item() == pytest.approx(42_000, rel=0.05)


@pytest.mark.parametrize("sites", [("up", "down"), ("", "")])
def test_releases_for_another_trap_are_not_failures_of_this_one(read, sites):
    trials = f"releaseID,date,nReleased,releaseSite | 1,@1,100,{sites[0]} | 2,@2,200,{sites[1]}"
    record = read("date,site,n | @1,A,5", trials=trials, recaptures="releaseID,site,n | 1,A,17 | 2,B,30")
    assert record.totals["pooled_efficiency"] == 0.17


@pytest.mark.parametrize("recaptures", [(20, 1, 40, 2, 0), (0, 20, 1, 40, 2)])
def test_daily_recaptures_go_with_the_releases_that_they_follow(read, recaptures):
    rows = [f"@{day + 1},9,{released},{recaptures[day]}" for day, released in enumerate((100, 5, 200, 10, 0))]
    trials = read(" | ".join(["date,catch,marked,recaps", *rows])).trials
    assert list(trials["recaptured"] / trials["released"]) == [0.2] * 4


def test_a_stage_chosen_for_the_catch_is_not_chosen_for_the_trials(read):
    trials = "date,stage,released,recaptured | @1,parr,100,10 | @8,fry,100,30"
    assert "trials_pooled" in read("date,stage,n | @1,parr,10", where="stage=parr", trials=trials).remarks


PLUS = (
    "date,run,stage,FL,n | @1,fall,fry,35,3 | @1,fall,parr,60,1 | @1,spring,parr,70,4 | @1,fall,,,40"
    " | @1,,,,16 | @1,fall,adult,700,2 | @2,fall,,,8 | 2021-04-20,fall,,,7"
)


@pytest.mark.parametrize(
    ("where", "catches"),
    [
        (["stage=fry"], [3 + 40 * 3 / 4 + 16 * 3 / 8, 8 * 3 / 4, 0]),
        (["FL<50"], [3 + 40 * 3 / 4 + 16 * 3 / 8, 8 * 3 / 4, 0]),
        (["stage!=fry"], [5 + 40 / 4 + 16 * 5 / 8, 8 / 4, 7]),
        (["run=spring"], [4 + 16 * 4 / 48, 0, 0]),
        (["run=fall", "stage=parr"], [1 + 40 / 4 + 16 / 8, 8 / 4, 0]),
        (["stage=fry|not recorded"], [59, 8, 7]),
        (["stage=fry", "stage!=not recorded"], [3, 0, 0]),
    ],
)
def test_plus_counts_are_shared_as_the_days_classed_fish_are(read, where, catches):
    periods = read(PLUS, where=where, share_plus_counts=True).periods
    np.testing.assert_allclose(periods["catch"].dropna(), catches)
    assert periods["measured"].sum() <= 5


@pytest.mark.parametrize(("where", "shared"), [("stage=fry", 45), ("stage!=fry", 34)])
def test_plus_counts_are_shared_only_when_asked(read, where, shared):
    assert f"--share-plus-counts, for a catch of {shared}." in read(PLUS, where=where).warnings[0]


def test_a_mistyped_year_is_named(read):
    text = " | ".join(["date,catch", *(f"{day:%F},5" for day in pd.date_range("2021-04-01", periods=40))])
    assert not read(text).warnings
    assert "stray_year" in read(text.replace("2021-04-20", "2012-04-20")).remarks


def test_a_days_catch_logged_as_six_minutes_does_not_swell_the_run(tables):
    days = pd.date_range("2021-04-01", periods=20)
    rows = [f"{day:%Y-%m-%d},100,{0.1 if day.day == 10 else 24}" for day in days]
    trials = "date,released,recaptured | @2,1000,100 | @4,1000,100 | @6,1000,100 | @8,1000,100"
    estimate = smoltsim.estimate_trap(**tables(" | ".join(["date,catch,hours", *rows]), trials=trials))
    assert estimate.years["abundance"].item() == pytest.approx(20 * 100 / 0.1, rel=0.15)
    assert "brief_samples" in {remark.code for remark in estimate.remarks}
