"""Made-up tables that could be misread: what is said of their rows and columns, and where the hints lead."""

import json

import numpy as np
import pandas as pd
import pytest

import smoltsim

DAYS = "date,catch | @1,10 | @2,0 | @3,5"
DOUBLED = "date,catch,temp | @1,10,7.1 | @1,10,9.3 | @2,5,7.2 | @2,5,9.4"
MISREAD = [
    *(f"trap_{name}.csv" for name in ("recaptures_by_disposition", "marked_n_unmarked_u", "many_rivers")),
    *(f"trap_{name}.csv" for name in ("operation_fraction", "down_and_partial_codes")),
    *(f"flow_{name}.csv" for name in ("and_level_by_param", "sensor_replaced", "row_per_month")),
    "ptagis_row_per_tag.csv",
]


@pytest.mark.parametrize("name", MISREAD)
def test_files_that_were_misread(shared, cli, monkeypatch, name):
    monkeypatch.chdir(shared / "misread")
    answer = json.loads((shared / "misread" / "answers.json").read_text(encoding="utf-8"))[name]
    facts = cli(*answer["command"].split(), name, "--json").json
    expected = answer.get("or_with_warning", answer)
    assert all(facts[key] == expected[key] for key in ("days", "catch", "first", "last") if key in expected)
    assert all(column in facts["mixtures"] for column in answer.get("naming", ()))
    if "flow" in answer:
        record = smoltsim.read_trap("../awkward/trap_not_fished.csv", flow=name)
        np.testing.assert_allclose(record.periods["flow"], answer["flow"])


def test_every_row_and_column_of_every_table_is_accounted_for(read):
    record = read(
        "date,site,species,stage,n,type,crew | @1,A,CK,fry,10,new,JB | @1,A,CK,fry,2,recap,JB"
        " | @1,B,CK,fry,7,new,JB | @2,A,CO,fry,3,new,JB | @2,A,CK,adult,1,new,JB"
        " | @3,A,CK,fry,9999,new,JB | ,A,CK,fry,1,new,JB",
        where=["site=A", "species=CK"],
        operations="date,site,status | @1,A,ok | @1,B,ok | 2012-01-01,A,ok",
        trials="releaseID,date,nReleased,use | 1,@1,100,yes | 2,@2,50,no | 3,@3,,yes",
        recaptures="releaseID,n | 1,17 | 8,2",
        flow="date,stage,flow | @1,1.1,30 | @2,1.2,Ice",
    )
    catch = record.accounts[0]
    assert [(account.rows, account.rows_used) for account in record.accounts] == [
        (7, 2),
        (3, 1),
        (3, 1),
        (2, 1),
        (2, 1),
    ]
    assert sorted((part.first_row, part.rows) for part in catch.left_out) == [(3, 1), (4, 2), (6, 1), (8, 1)]
    assert [use.name for use in catch.columns if use.used_as is None] == ["crew"]
    assert catch.missing_codes == {"9999": 1}
    assert (record.totals["catch"], record.totals["days"], record.totals["pooled_efficiency"]) == (
        10,
        2,
        0.17,
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("date,n,CMR,Acronym | @1,10,M,TU | @1,4,RC,RE RC | @2,5,C,NTT", {}),
        ("date,n,Code | @1,10,TU | @1,4,RE | @2,5,NTS", {}),
        ("date,n,m,u | @1,100,9,10 | @2,100,8,5", {}),
        ("date,n,m2,u2 | @1,100,9,10 | @2,100,8,5", {}),
        ("date,catch | @1,10 | @2,999 | @3,5 | @4,-99 | @5,99999", {}),
        ("date,fry,parr | @1,10,- | @2,2,3", {"columns": {"count": "fry+parr"}}),
        ("date,site,n | @1,A,10 | 31 Feb,B,7 | @2,A,5", {"where": "site=A"}),
        ("date,species,n | @1,CK,10 | 2021-13-45,CO,7 | @2,CO,many | @2,CK,5", {"where": "species=CK"}),
        ("date,site,n | @1,A,10 | ??,B,7 | @2,A,5 | @3,A,1", {"where": ["date<2021-04-03", "site=A"]}),
        ("date,start date,n | @1,2021-03-31,10 | @2,2021-02-31,5", {}),
        (DAYS, {"trials": "date,use,released,recaps | @1,yes,90,9 | 2021-44-02,no,9,1"}),
        (DAYS, {"operations": "date,site,status | @1,A,ok | x,B,ok", "operations_where": "site=A"}),
        ("Rapport | fisk,dag,t | 10,@1,7 | 5,@2,8", {"header_row": 2, "columns": {"count": 1, "date": 2}}),
        ("7,10,@1 | 8,5,@2", {"header_row": 0, "columns": {"count": 2, "date": 3}}),
        ("date,n,effort | @1,10,low | @2,5,1..", {"columns": {"effort": "none"}}),
        ("fishID,date,n,temp | 1,@1,10,7.1 | 1,@1,10,9.3 | 2,@2,5,7.2", {}),
        ("fishID,date,n,when | 1,@1,10,am | 1,@1,10,pm | 2,@2,5,pm", {"where": "when=pm"}),
        (DOUBLED, {"repeated_rows": "once"}),
        ("date,catch,FL | @1,10,35 | @1,10,37 | @1,10,38 | @2,5,40 | @2,5,44", {"repeated_rows": "once"}),
    ],
)
def test_fifteen_fish(read, text, options):
    assert read(text, **options).totals["catch"] == 15


def test_a_bad_date_in_a_chosen_row_is_still_refused(read):
    with pytest.raises(smoltsim.InputError) as refusal:
        read("date,site,n | @1,A,10 | 2021-02-30,B,7 | 2021-02-31,A,5", where="site=A")
    assert refusal.value.cell == (4, "date")


def test_a_tag_counts_once_and_a_species_code_is_no_count(read):
    rows = [f"3DD.000000000{tag},@{day},3" for tag, day in ((1, 2), (1, 1), (2, 1), (3, 2))]
    assert list(read(" | ".join(["Tag Code,Date,Species Code", *rows])).periods["catch"]) == [2, 1]


def test_a_day_with_a_coded_row_is_a_partial_sample(read):
    periods = read("date,FL,n | @1,40,1 | @1,,9999 | @2,41,1").periods
    assert (list(periods["catch"]), list(periods["status"])) == ([1, 1], ["partial", "fished"])


def test_each_table_has_its_own_header_and_positions(read):
    columns = {"released": 3, "recaptured": 1, "trials": {"date": 2}, "flow": 1, "flow.date": 2}
    totals = read(
        DAYS,
        trials="9,@1,90",
        flow="x,y | a,b | 4,@1 | 4,@3",
        header_row=["trials=0", "flow=2"],
        columns=columns,
    )
    assert (totals.totals["pooled_efficiency"], list(totals.flow)) == (0.1, [4, 4])


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (
            "date,species,Fluss,n | "
            + " | ".join(f"@{d},CK,r{r},{r + d}" for r in range(20) for d in (1, 2)),
            "Fluss",
        ),
        ("date,Gebiet,n | @1,1,10 | @1,2,7 | @2,1,5 | @2,2,3", "Gebiet"),
        ("date,stage,n,Disposition | @1,fry,10,A | @1,fry,2,X", "Disposition"),
        ("day,river,2020,2021 | 1-Apr,A,1,2 | 1-Apr,B,3,4", "river"),
        ("date,RiverKm,n | @1,0.5,10 | @1,7.2,7 | @2,0.5,5 | @2,7.2,3", "RiverKm"),
        ("date,type,n | @1,W,10 | @2,H,5", "type"),
    ],
)
def test_no_rows_are_added_across_a_column_without_a_word(read, text, column):
    assert [mixture.column for mixture in read(text).mixtures] == [column]


def test_naming_traps_does_not_choose_among_rivers(read):
    record = read("date,river,trap,n | @1,A,1,10 | @1,A,2,4 | @1,B,1,7", where="trap=1|2")
    assert [mixture.column for mixture in record.mixtures] == ["river"]


def test_wild_and_hatchery_trials_of_one_day_are_two(read):
    record = read(DAYS, trials="date,fish,released,recaps | @1,wild,100,10 | @1,hatchery,100,10")
    assert list(record.trials["weight"]) == [1, 1]


def test_per_fish_rows_that_a_join_doubled_are_halved_and_twins_are_kept(read):
    fish = [*(f"@1,{30 + n}" for n in range(9)), "@2,40", "@2,40"]
    once, twice = (" | ".join(["date,FL", *fish * times]) for times in (1, 2))
    with pytest.raises(smoltsim.InputError):
        read(twice)
    pd.testing.assert_frame_equal(read(twice, repeated_rows="once").periods, read(once).periods)
    assert read(twice, repeated_rows="add").totals["catch"] == 22


def test_a_trap_that_moved_fished_whole_days(read):
    text = "date,site,n | @1,A,5 | @2,A,6 | @3,A,1 | @3,B,3 | @4,B,7 | @5,B,8"
    assert set(read(text).periods["status"]) == {"fished"}
    side_by_side = "date,site,n | @1,A,5 | @1,B,6 | @2,A,1 | @2,B,3 | @3,B,7"
    assert list(read(side_by_side).periods["status"]) == ["fished", "fished", "partial"]


BLANKS = "date,catch | @1,2 | @2,NA | @3,NA | @4,30 | @5, | @6,NA | @7,1"
LOG = "date,status | " + " | ".join(f"@{day},{'down' if day == 5 else 'ok'}" for day in range(1, 8))


@pytest.mark.parametrize(
    ("text", "options", "days"),
    [
        (BLANKS, {}, 3),
        (BLANKS, {"blank_is": "zero"}, 7),
        (BLANKS, {"operations": LOG}, 6),
        (BLANKS, {"operations": LOG, "blank_is": "missing"}, 3),
        (BLANKS.replace("@2,NA", "@2,0"), {"operations": LOG}, 4),
        (BLANKS.replace("@2,NA", "@2,-999"), {"operations": LOG, "blank_is": "zero"}, 5),
    ],
)
def test_what_a_blank_means(read, text, options, days):
    record = read(text, **options)
    assert record.totals["days"] == days
    assert "blank_is" in options or "blanks" in record.remarks


def test_blanks_that_may_be_zeros_are_not_bridged_unasked(read):
    with pytest.raises(smoltsim.InputError):
        smoltsim.estimate_trap(read(BLANKS))
    assert not read(BLANKS, blank_is="missing").doubts
