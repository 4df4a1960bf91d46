"""Every row and column is accounted for, nothing is guessed in silence, and every hint works."""

import json
import re
import shlex
import tomllib

import numpy as np
import pandas as pd
import pytest

import smoltsim
from fielddata.errors import InputError
from fielddata.options import options_as_keys
from smoltsim.study.schema.temperature import SeriesFile
from thermal.air import read_weather
from thermal.read.request import OtherMedium

HOURS = pd.date_range("2021-08-20", periods=24 * 25, freq="h")
WATER_C = np.round(13 + 2 * np.sin(np.pi * (HOURS.hour - 10) / 12) + np.arange(len(HOURS)) / 200, 2).tolist()


def hourly(header, *rows):
    """These rows for each hour: `w` is the water, `x` warmer water, `b` a board in the sun, `d` a depth."""
    fields = [
        {"n": n + 1, "t": t, "w": w, "x": round(w + 3, 2), "b": round(4 * w - 35, 2), "d": 0.3 + n % 7 / 100}
        for n, (t, w) in enumerate(zip(HOURS, WATER_C, strict=True))
    ]
    return "\n".join([header, *(row.format(**each) for each in fields for row in rows)]) + "\n"


def halves(first, second, between=""):
    upper, lower = hourly(*first).splitlines(), hourly(*second).splitlines()
    return "\n".join(upper[:-300]) + between + "\n" + "\n".join(lower[-300:]) + "\n"


@pytest.fixture
def path(tmp_path):
    def write(text, name="alder.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def assert_the_water(found):
    assert (found["sites"], found["readings"], found["first"]) == (1, len(HOURS), HOURS[0].isoformat())
    assert (found["last"], found["mean_c"]) == (HOURS[-1].isoformat(), pytest.approx(np.mean(WATER_C)))
    assert sum(account["rows_used"] for account in found["accounts"]) == len(HOURS)


READ = {
    "names run together": hourly("time,SondeDEPTH,SondeTEMP,CTDlevel", "{t},{d},{w},{d}"),
    "a board": hourly("time,RTC_Temp,DS18_Temp,Batt", "{t},{b},{w},4.1"),
    "a thermometer logger": hourly("time,LoggerTemp", "{t},{w}"),
    "a logger's label": hourly('time,"Temp, °C (LBL: logger)",Batt', "{t},{w},3.6"),
    "a probe and its logger": hourly("time,LoggerTemp_C,Probe_Temp,Batt_V", "{t},{b},{w},12"),
    "rows of any name": hourly("time,Kanal,Reading", "{t},Tilt,{d}", "{t},Temperatur,{w}"),
    "rows by their unit": hourly("time,Parameter,Value,Unit", "{t},46,{d},m", "{t},7,{w},°C"),
    "a unit above": hourly("# Units = degC\ntime,Value,Grade", "{t},{w},5"),
    "rows of a logger's own": hourly("TIME,Tw,Lvl,Dir\nTS,Deg C,mV,rad\n,Avg,TMx,WVc", "{t},{w},{d},{n}"),
    "spaces in a stamp": hourly("time,temp", "{t:%m/%d/%Y  %I:%M   %p},{w}"),
    "parts in any language": hourly("Jour,Mois,An,Heure,Temp", "{t:%d,%m,%Y,%H},{w}"),
    "no header": hourly("#a\tx\n#b\tTemperature\t1\n#c\t2\t3\t4", "{n}\t{t}\t{w}"),
    "an unset clock": hourly("time,temp\n2000-01-01 00:00,21\n2000-01-01 01:00,22", "{t},{w}"),
    "words for a time": hourly("time,temp\nclock not yet set,21", "{t},{w}"),
    "a time since starting": hourly("time,temp\n00:00:10 since boot,21", "{t},{w}"),
    "chips in the air": hourly("time,Y511_Temp,SHT40_Temperature,Maxim_DS3231_Temp", "{t},{w},{b},{b}"),
    "bad dates elsewhere": hourly("time,checked,temp\n2021-02-30,,", "{t},2021-13-45,{w}"),
    "bad dates of other rows": hourly("time,parameter,value", "{t},temp,{w}", "31/31/21,stage,{d}"),
    "a new sensor": halves(("time,1_00010,2_00010", "{t},{w},"), ("", "{t},,{w}")),
    "stacked downloads": halves(("time,temp,pH", "{t},{w},7"), ("", "{t},7,{w}"), "\nSonde 2\ntime,pH,temp"),
    "other names below": halves(("Date,pH,DO,Temp", "{t},7,8,{w}"), ("", "{t},{w}"), "\nTimestamp,Tw"),
    "numbered columns": hourly("1,2,3\nDate,pH,Temp", "{t},7,{w}"),
    "prose for a header": hourly("Model=solo\n   Date & Time    Temp", "{t}   {w}"),
    "times of extremes": hourly("time,WT_Avg,WT_TMx\nTS,Deg C,Deg C\n,Avg,TMx", "{t},{w},{t}"),
    "values of any name": hourly("time,Measurement,Amount", "{t},Temp,{w}", "{t},Depth,{d}"),
    "a wider download": halves(("time,temp", "{t},{w}"), ("", "{t},7,8,{w}"), "\ntime,pH,DO,temp"),
}


@pytest.mark.parametrize("kind", READ)
def test_the_water_alone_is_read(cli, path, kind):
    assert_the_water(cli("temperature", "read", path(READ[kind]), "--json").json)


def as_a_spreadsheet_left_it(form):
    stamps = [f"{t:{form if t.day <= 12 else '%m/%d/%y'}} {t:%H:%M}" for t in HOURS]
    return "time,temp\n" + "".join(f"{t},{w}\n" for t, w in zip(stamps, WATER_C, strict=True))


# The file, and what a user puts for the hint's placeholder.
REFUSED = {
    "an unknown board": (hourly("time,Hydros_Temp,Gizmo_Temp", "{t},{w},{b}"), {"NAME": "Hydros_Temp"}),
    "a station's sensors": (hourly("time,A1 temp,B2 temp,depth", "{t},{w},{x},{d}"), {"NAME": "A1"}),
    "probe and logger": (hourly("time,Probe temp,Logger temp", "{t},{w},{x}"), {"NAME": "Probe"}),
    "a station's logger": (hourly("time,Batt_V,LoggerTemp_C_Avg,Stage", "{t},12,{w},{d}"), {}),
    "a Campbell logger": (hourly("TOA5,Ash,CR1000\nTIMESTAMP,RECORD,CR1000_Temp", "{t},{n},{w}"), {}),
    "one sensor twice": (hourly("time,Coarse temp,Fine temp", "{t},{w:.1f},{w}"), {"NAME": "3"}),
    "other quantities": (hourly("time,Pegel,Wärme", "{t},{d},{w}"), {"NAME": "Wärme"}),
    "a lone column": (hourly("time,Ch1", "{t},{w}"), {}),
    "no header": (hourly("Made by a logger\n[Data]\n600", "{t} {d} {w}") + "THE END", {"NAME": "4"}),
    "unknown codes": (hourly("time,parameter,value", "{t},3,{d}", "{t},8,{w}"), {"VALUE": "8"}),
    "two depths": (hourly("site,z,time,temp", "a,0.5,{t},{w}", "a,2,{t},{x}"), {}),
    "side by side": (
        hourly("t1,temp1,t2,temp2", "{t:1999-%m-%d %H:%M},{x},{t},{w}"),
        {"date=NAME": "date=t2", "NAME": "temp2"},
    ),
    "month for year": (as_a_spreadsheet_left_it("20%m-%d-%y"), {}),
    "day for month": (as_a_spreadsheet_left_it("%Y-%d-%m"), {}),
    "dates of no name": (hourly("a,b,temp", "{t:%Y%m%d},{t:%H:%M},{w}"), {"NAME": "1"}),
    "a table above": (hourly("a,b", "{t},{b}")[:999] + "\n\n" + hourly("time,temp,x,y", "{t},{w},1,2"), {}),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_a_refusal_names_an_option_that_works(cli, path, kind):
    text, blanks = REFUSED[kind]
    outcome = cli("temperature", "read", path(text))
    assert outcome.status == 2
    hints = re.findall(r'--[a-z-]+ (?:"[^"]*"|\S*[^\s.,])', outcome.err)
    hint = hints[-1 if kind == "two depths" else 0]
    if kind == "a table above":
        blanks = {"N": str(text.splitlines().index("time,temp,x,y") + 1)}
    for blank, filled in blanks.items():
        hint = hint.replace(blank, filled)
    assert_the_water(cli("temperature", "read", path(text), *shlex.split(hint), "--json").json)


def test_the_hints_for_a_file_of_air_name_its_own_key(path):
    air = {"path": path(hourly("time,air temp north,air temp south,wind,batt", "{t},{w},{x},1,4"))}
    with pytest.raises(InputError) as refusal:
        read_weather(SeriesFile(**air), None)
    assert "--air-column NAME" in refusal.value.remedy
    with options_as_keys(), pytest.raises(InputError) as refusal:
        read_weather(SeriesFile(**air), None)
    hinted = tomllib.loads(re.search(r"air = \{.*\}", refusal.value.remedy)[0].replace("NAME", "2"))["air"]
    assert read_weather(SeriesFile(**hinted | air), None).days.air_c.mean() == pytest.approx(14.5, abs=0.01)


def test_each_role_can_be_given_by_name_or_position(path):
    table = path("p,a,b,c,lo,hi\nAsh,14,2021,7,8,12\nElm,15,2021,7,14,16\n")
    found = smoltsim.read_temperature(table, column=["year=b,month=4, day=2", "site=p", "min=lo,max=6"])
    assert found.table[["site", "temperature_c"]].to_numpy().tolist() == [["Ash", 10], ["Elm", 15]]
    assert list(found.table.time) == list(pd.date_range("2021-07-14", periods=2))


def test_naming_the_column_of_values_does_not_mix_its_parameters(cli, path):
    table = path(hourly("time,Art,Messwert", "{t},Pegel,{d}", "{t},Wassertemperatur,{w}"))
    assert_the_water(cli("temperature", "read", table, "--column", "Messwert", "--json").json)


@pytest.mark.parametrize("labels", [("Ash", "Elm"), (1, 2)])
def test_rows_that_a_column_tells_apart_are_not_joined_without_a_word(path, labels):
    table = path(halves(*(("time,Gewässer,temp", f"{{t}},{label},{{w}}") for label in labels)))
    assert "--site Gewässer" in smoltsim.read_temperature(table).warnings[0]
    found = smoltsim.read_temperature(table, site="Gewässer")
    assert (list(found.summary.readings), found.warnings) == ([300, 300], [])


@pytest.mark.parametrize("header", ["# Parameter: Stage\ntime,Value", "time,Pegel"])
def test_a_stage_is_no_temperature(cli, path, header):
    cli("temperature", "read", path(hourly(header, "{t},{d}"))).refused("--column")


@pytest.mark.parametrize(
    "header", ["time,Ash Creek (m),Elm Creek (m)", "time,Stand [cm],Abfluss [m³/s]", "time,A1,A2\nTS,uM,uM"]
)
def test_columns_in_another_unit_are_no_sites(cli, path, header):
    cli("temperature", "read", path(hourly(header, "{t},{w},{x}"))).refused("--column")


def test_up_and_down_stream_are_no_units(path):
    found = smoltsim.read_temperature(path(hourly("time,Ash (u/s),Ash (d/s)", "{t},{w},{x}")))
    assert list(found.summary.site) == ["Ash (u/s)", "Ash (d/s)"]


def test_a_column_of_no_known_name_that_freezes_hard_is_not_water(cli, path):
    days = pd.date_range("2021-01-01", periods=365)
    year = pd.Series(12 * np.cos((days.day_of_year - 205) / 58.1), days.rename("date"), name="lampo")
    cli("temperature", "read", path(year.to_csv())).refused("--column lampo")
    assert "unnamed_temperature" in smoltsim.read_temperature(path(year.clip(lower=0).to_csv())).remarks


def test_a_weather_stations_temperature_is_the_airs_unless_it_gauges_water_too(path):
    def medium(other):
        return smoltsim.read_temperature(path(hourly(f"time,Temp,Wind,{other}", "{t},{w},3,{d}"))).medium

    assert (medium("Visibility"), medium("Stage")) == ("air", "water")


@pytest.mark.parametrize(
    ("header", "name"),
    [("LoggerTemp,AirTemp", "ash.csv"), ("x,Ambient Temp", "ash.csv"), ("x,Temp", "ash_air.csv")],
)
def test_air_is_water_only_if_the_user_names_its_column(path, header, name):
    table = path(hourly(f"time,{header}", "{t},{x},{w}"), name)
    found = smoltsim.read_temperature(table)
    assert (found.medium, found.table.temperature_c.tolist()) == ("air", WATER_C)
    with pytest.raises(OtherMedium):
        smoltsim.read_temperature(table, medium="water")
    assert smoltsim.read_temperature(table, column="3").medium == "water"


def test_a_sondes_spot_readings_among_their_own_summaries(path):
    block = ",MEAN VALUE:,{0}\nDate (DD/MM/YYYY),pH,Temp\n11/08/2021,7,{0}\n"
    found = smoltsim.read_temperature(path(block.format(10) + block.format(11))).table
    assert (list(found.temperature_c), found.time[0]) == ([10, 11], pd.Timestamp("2021-08-11"))


def test_zeros_among_kelvins_are_missing(path):
    found = smoltsim.read_temperature(path("date,temp\n2021-07-14,283.15\n2021-07-15,0\n2021-07-16,284.15"))
    assert list(found.table.temperature_c) == pytest.approx([10, 11])


def test_the_account_adds_up(path):
    rows = ["a,14,9,1", "a,15,-999,1", "a,16,Ice,1", "b,never,8,1", "a,17,9,1", "a,14,9,1", "a,18,-999,1"]
    text = "site,date,temp,air temp\n" + "\n".join(row.replace(",", ",2021-07-", 1) for row in rows)
    (account,) = smoltsim.read_temperature(path(text), site="a").accounts
    assert (account.rows, account.rows_used, account.missing_codes) == (7, 2, {"-999": 2, "Ice": 1})
    assert [(part.rows, part.first_row) for part in account.left_out] == [(1, 5), (3, 3), (1, 7)]
    assert [use.used_as for use in account.columns] == ["site", "date and time", "water temperature", None]


def test_files_that_are_one_unbroken_record_are_one_site(cli, path, tmp_path):
    header, *rows = hourly("time,temp", "{t},{w}").splitlines()
    for number in range(4):
        path("\n".join([header, *rows[150 * number :][:150]]), f"LOG{number:03}.txt")
    assert_the_water(cli("temperature", "read", tmp_path, "--json").json)


@pytest.mark.parametrize("unit", ["C", "F"])
@pytest.mark.parametrize("blanks", [slice(5, 6), slice(3, 25), slice(None)])
def test_zeros_for_blank_minima_are_flagged(path, blanks, unit):
    days = pd.DataFrame(
        {"low": 9 + np.sin(np.arange(30)), "high": 12.0}, pd.date_range("2021-05-01", periods=30)
    )
    days = days * 1.8 + 32 if unit == "F" else days
    days.iloc[blanks, 0] = 0
    text = days.to_csv(index_label="date", header=[f"temp_min_{unit}", f"temp_max_{unit}"])
    found = smoltsim.read_temperature(path(text), units=unit).table
    assert list(found.flag != "") == list(days.low == 0)


def test_a_frost_is_no_blank_and_a_true_mean_outlives_a_false_minimum(path):
    def read(*rows):
        days = (f"2021-01-{13 + day},{row}" for day, row in enumerate(rows))
        return smoltsim.read_temperature(path("\n".join(["date,mean,min,max", *days]))).table

    frost = read(",3,5", ",2.5,4", ",0,2.5", ",2,4", ",0.4,5", ",0,6", ",0.2,4")
    assert not any(frost.flag) and frost.minimum_c.notna().all()
    summer = read("11,9,13", "11,0,13", "11,9,13")
    assert not any(summer.flag) and list(summer.minimum_c.isna()) == [False, True, False]


OPTIONS = {
    "excel_took_month_for_year.csv": ["--date-order", "mdy"],
    "boxcar_celsius.txt": ["--column", "High-Res"],
    "solinst_metres.lev": ["--column", "4"],
}


def test_files_that_were_misread_give_their_answers(cli, shared):
    answers = json.loads((shared / "misread" / "answers.json").read_text(encoding="utf-8"))
    ours = {name: answer for name, answer in answers.items() if answer["command"] == "temperature read"}
    assert len(ours) >= 17
    for name, answer in ours.items():
        command = ["temperature", "read", shared / "misread" / name]
        if options := OPTIONS.get(name, []):
            cli(*command).refused(options[0], *answer["or_refused_naming"])
        found = cli(*command, *options, "--json").json
        for key in answer.keys() & {"sites", "readings", "first", "last", "mean_c"}:
            assert found[key] == pytest.approx(answer[key], abs=0.001), (name, key)
