import gc
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from fielddata.errors import InputError
from thermal.air import read_flow
from thermal.read.request import OtherMedium
from thermal.readings import read_readings


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (path := tmp_path / "alder.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return read_readings(path, **options)

    return from_text


def by_site(readings):
    return {
        site: list(part.round(6))
        for site, part in readings.table.groupby("site", observed=True).temperature_c
    }


@pytest.mark.parametrize(
    "text",
    [
        "date,temp / 2021-07-14,10 / 2021-07-15,15",
        "date,temp / 2021-07-15,59 / 2021-07-14,50",
        "DATE,WATERTEMPF / 2021-07-14,50 / 2021-07-15,59",
        "day,T (K) / 2021-07-14,283.15 / 2021-07-15,288.15",
        "Datum;Temperatur / 14.07.2021;10,0 / 15.07.2021;15,0",
        "date,Tw / ,deg F / 2021-07-14,50 / 2021-07-15,59",
        "date,temp / 2021-07-14,50 °F / 2021-07-15,59°F",
        "date,temp,unit / 2021-07-14,50,F / 2021-07-15,15,C",
        "date,water,air / 2021-07-14,10.0,20 / 2021-07-15,15.0,25 / 2021-07-16,-99.9,25",
        "date,Tair,wtemp,temp_flag,temp_sd / 2021-07-14,3,10,1,1 / 2021-07-15,4,15,1,1",
        "date,temp_min,temp_max / 2021-07-14,8,12 / 2021-07-15,14,16",
        "year,month,day,temp / 2021,7,14,10 / 2021,7,15,15",
        "2021-07-14,10 / 2021-07-15,15",
        "Serial: / 20123 / LEVEL / UNIT: m / Offset: 0 / Date,LEVEL,TEMP / 2021/07/14,9,10 / 2021/07/15,9,15",
        "Site,Date,Temp (C) / a,2021-07-14,10 / a,2021-07-15,15 / Notes: / Made 1 Jan 2022, may change",
        'date,"Temp (LBL: Air)","Temp (SEN S/N: 2, LBL: Water)" / 2021-07-14,3,10 / 2021-07-15,4,15',
        "year,doy,temp / 2021,195,10 / 2021,196,15",
        ",value / 2021-07-14,10 / 2021-07-15,15 / 2021-07-16,Eqp / 2021-07-17,9999",
        "Date,X_00010_00003,X_00010_00003_cd,X_00060_00003 / 2021-07-14,10,A,5 / 2021-07-15,15,A,6",
        "date,parameter,value / 2021-07-14,Water temp,10 / 2021-07-14,pH,7 / 2021-07-15,WATER TEMP,15",
    ],
)
def test_one_site_in_many_layouts(read, text):
    readings = read(text)
    assert list(by_site(readings).values()) == [[10, 15]]
    assert list(readings.table.time) == list(pd.date_range("2021-07-14", periods=2))
    assert readings.table.daily.all()


@pytest.mark.parametrize(
    "text",
    [
        "Site ID,date,temp_c / Ash,2021-07-14,10 / Fish Creek,2021-07-14,11 / Ash,2021-07-14,10",
        "date,Ash,Fish Creek,flow_cfs,remarks / 2021-07-14,10,11,30,fine",
        "date,Ash temp (°F),Fish Creek temp (°C) / 2021-07-14,50,11",
        "date,Ash,Fish Creek / ,°C,°F / 2021-07-14,10,51.8",
        "date,Ash_min,Ash_max,Fish Creek_min,Fish Creek_max / 2021-07-14,9,11,10,12",
    ],
)
def test_long_and_wide_tables(read, text):
    assert by_site(read(text)) == {"Ash": [10], "Fish Creek": [11]}
    assert by_site(read(text, site="ash")) == {"Ash": [10]}


def test_norwest_columns_and_places(read):
    readings = read(
        "OBSPRED_ID,SampleDate,SampleYear,DailyMax,DailyMin,DailyMean,DailySD,DailyRange,Nobs,Long,Lat / "
        "31,7/14/2011,2011,14,9,11,1.2,5,48,-115.5,44.25"
    )
    assert list(readings.table.iloc[0][["site", "temperature_c", "minimum_c", "maximum_c"]]) == [
        "31",
        11,
        9,
        14,
    ]
    assert readings.places == {"31": (-115.5, 44.25)}


def test_a_row_for_each_statistic(read):
    rows = [
        f"USGS-1,00010,{code},2021-07-14,{value},degC"
        for code, value in (("00001", 14), ("00003", 11), ("00002", 9))
    ]
    table = read(
        " / ".join(["monitoring_location_id,parameter_code,statistic_id,time,value,unit_of_measure", *rows])
    ).table
    assert table[["temperature_c", "minimum_c", "maximum_c"]].to_numpy().tolist() == [[11, 9, 14]]


def test_a_usgs_file_of_several_gauges_with_a_clock_change(read):
    def gauge(number, column):
        rows = [
            f"USGS,{number},2021-11-07 01:30,{zone},{value},A" for zone, value in (("PDT", 8), ("PST", 7))
        ]
        header = f"agency_cd,site_no,datetime,tz_cd,{column},{column}_cd"
        return " / ".join([f"# gauge {number}", header, "5s,15s,20d,6s,14n,10s", *rows])

    text = " / ".join([gauge("01", "71_00010"), gauge("02", "72_00060"), gauge("03", "73_00010")])
    readings = read(text.replace(",", "\t"))
    assert by_site(readings) == {"01": [8, 7], "03": [8, 7]}
    assert list(readings.table.standard_time.dt.hour) == [0, 1, 0, 1]


def test_options_settle_what_the_file_leaves_open(read):
    assert by_site(read("date,temp / 2021-01-14,33.8", units="°F", site="Ash")) == {"Ash": [1]}
    two = "pool,date,top_temp,bed_temp / a,2021-07-14,12,10 / b,2021-07-14,13,11"
    assert by_site(read(two, site="pool", column="bed_temp")) == {"a": [10], "b": [11]}
    beside_air = "date,Ash,Birch,air_temp / 2021-07-14,10,11,25"
    assert by_site(read(beside_air, column="Ash, Birch")) == {"Ash": [10], "Birch": [11]}
    extremes = "date,mean,min,max / 2021-07-14,9,8,12 / 2021-07-15,,14,16"
    assert "no_mean" in read(extremes).remarks
    assert by_site(read(extremes, column="midrange")) == {"alder": [10, 15]}


def test_air_is_never_taken_for_water(read):
    weather = "STATION,DATE,PRCP,AWND,TMAX,TMIN,WT01 / US1,2021-07-14,0,5,77,59,1"
    with pytest.raises(OtherMedium):
        read(weather)
    assert by_site(read(weather, medium="air")) == by_site(read(weather, medium=None)) == {"US1": [20]}
    with pytest.raises(OtherMedium):
        read("date,water_temp / 2021-07-14,10", medium="air")
    assert read("date,air_c / 2021-01-14,-25", medium="air").table.flag[0] == ""


@pytest.mark.parametrize(
    ("text", "options", "naming"),
    [
        ("date,temp / 2021-01-14,33.8", {}, 'row 2, column "temp": 33.8 .*\n.*--units F'),
        ("date,temp_c / 2021-07-14,54.3", {}, "--units F"),
        ("date,temp / 2021-07-14,12", {"units": "F"}, "--units C"),
        ("date,temp / 2021-07-14,12", {"units": "R"}, '"R"'),
        ("date,temp / 2021-07-14,12", {"time_zone": "America/Boize"}, "America/Boise"),
        ("date,temp / 2021-07-14,12", {"column": "tmp_"}, '"temp"'),
        ("date,temp / 2021-07-14,about 12", {}, '"about 12"'),
        ("date,temp / 2021-07-14,12 / ,13", {}, 'row 3, column "date"'),
        ("date,temp / 2021-07-14,-999", {}, "--column NAME"),
        ("date,temp_max / 2021-07-14,12", {}, '(?s)"temp_max".*--column'),
        ("date,catch / 2021-07-14,12", {}, '(?s)--column NAME.*"catch"'),
        ("date A,temp A,date B,temp B / 2021-07-14,10,2020-01-01,2", {}, "(?s)date A, date B.*date=NAME"),
        ("PRISM data / Date,tmean (degrees C) / 2021-07-14,10", {}, "(?s)tmean.*--column"),
        (
            "Date,Mean Temp (°C),Heat Deg Days (°C),Total Precip / 2021-07-14,10,8,0",
            {},
            "(?s)Mean Temp.*--column",
        ),
        ("site,temp / a,12", {}, "date=NAME"),
        ("site,date,temp / a,2021-07-14,12", {"site": "b"}, '"b"'),
        ("site,date,temp1,temp2 / a,2021-07-14,12,13 / b,2021-07-14,12,13", {}, "--column"),
    ],
)
def test_refusals(read, text, options, naming):
    with pytest.raises(InputError, match=naming):
        read(text, **options)


def test_am_and_pm_in_a_column_of_their_own(read):
    table = read("date,time,AM/PM,temp / 2021-07-14,12:00,AM,9 / 2021-07-14,6:00,PM,12").table
    assert list(table.time.dt.hour) == [0, 18]


def test_different_readings_at_one_time_are_warned_of(read):
    assert "times_clash" in read("pool,date,temp / a,2021-07-14,12 / b,2021-07-14,13").remarks


def test_a_folder_joins_downloads_and_leaves_out_other_files(tmp_path):
    def logger(name, title, unit, rows):
        text = f'"Plot Title: {title}"\n"Date Time, GMT-08:00","Temp, °{unit}"\n' + "\n".join(rows)
        (tmp_path / name).write_text(text, encoding="utf-8")

    logger("a1.csv", "Ash", "F", ["07/14/2021 10:00,50", "07/14/2021 11:00,51.8"])
    logger("a2.CSV", "Ash", "C", ["07/15/2021 10:00,12", "07/15/2021 11:00,13"])
    for name in ("b.csv", "c.csv"):  # one title, but at the same time: two loggers
        logger(name, "Default", "C", ["07/14/2021 10:00,8", "07/14/2021 11:00,9"])
    (tmp_path / "sites.csv").write_text("site,x,y\nAsh,1,2\n", encoding="utf-8")
    readings = read_readings(tmp_path)
    assert by_site(readings) == {"Ash": [10, 11, 12, 13], "b": [8, 9], "c": [8, 9]}
    assert len(readings.files) == 4 and "file_left_out" in readings.remarks


def test_a_workbook_with_a_sheet_for_each_site(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for site, value in (("Ash", 10), ("Birch", 11)):
            pd.DataFrame({"date": [np.datetime64("2021-07-14")], "temp": [value]}).to_excel(
                book, sheet_name=site
            )
    assert by_site(read_readings(path)) == {"Ash": [10], "Birch": [11]}
    assert list(by_site(read_readings(path, sheet="Birch")).values()) == [[11]]


HOURS = pd.date_range("2021-07-14", periods=24 * 25, freq="h")
WATER_C = np.round(13 + 2 * np.sin(np.pi * (HOURS.hour - 10) / 12) + np.arange(len(HOURS)) / 200, 2).tolist()


def hourly(header, *rows):
    """A file with these rows for each hour: `t` is the time, `w` the water, and `x` something warmer."""
    fields = [
        {"n": n + 1, "t": t, "w": w, "x": round(w + 5, 2), "later": t + pd.Timedelta(minutes=10)}
        for n, (t, w) in enumerate(zip(HOURS, WATER_C, strict=True))
    ]
    return " / ".join([header, *(row.format(**each) for row in rows for each in fields)])


@pytest.mark.parametrize(
    "layout",
    [
        ("time,PTemp_C,Temp_C_Avg / TS,Deg C,Deg C", "{t},{x},{w}"),
        ("time,RefTemp,H2OTemp", "{t},{x},{w}"),
        ("time,Fair Oaks temp", "{t},{w}"),
        ('time,"Temp, °C (LGR S/N: 1, LBL: N Fork)"', "{t},{w}"),
        ("Datum;Lufttemperatur [°C];Wassertemperatur [°C]", "{t};{x};{w}"),
        ("time,Temp,Temp criterion,7-day max temp,Time of max temp", "{t},{w},17.5,{x},16"),
        ("time,WaterTempMean,WaterTempNumPts,WaterTempExpUncert", "{t},{w},30,0.17"),
        (",Time,1 / S/N,,712 / Type,,TG-4100 / Property,,Temperature", "{n},{t:%d/%m/%Y %H:%M},{w} °C"),
        ("SampleDate,SampleTime,Temp", "{t:%m/%d/%Y} 0:00:00,12/30/1899 {t:%H:%M:%S},{w}"),
        ("year,month,day,hour,temp", "{t:%Y,%b,%d,%H},{w}"),
        ("year,mm-dd,hour,parameter,value", "{t:%Y,%m-%d,%H},tempc,{w}"),
        ("site,type,time,temp", "a,Air,{t},{x}", "a,Water,{t},{w}"),
        ("time,name,value", "{t},air_temp,{x}", "{t},water_temp,{w}", "{t},flow,{x}"),
        ("SENSOR_TYPE,DATE TIME,VALUE,UNITS", "TEMP,{t},{x},DEG C", "TEMP W,{t},{w},DEG C"),
        ("ID,Date,Parameter/Paramètre,Value/Valeur", "08M,{t},46,{x}", "08M,{t},5,{w}"),
        ("Date,Result_Characteristic,Result_Measure", "{t},pH,7", '{t},"Temperature, water",{w}'),
        ("Date,parameter,value,StatisticalBaseCode", "{t},temp,{x},7DADM", "{t},temp,{w},Mean"),
    ],
    ids=lambda layout: layout[0],
)
def test_the_water_is_found_among_other_things(read, layout):
    readings = read(hourly(*layout))
    assert list(by_site(readings).values()) == [WATER_C]
    assert list(readings.table.time) == list(HOURS)


@pytest.mark.parametrize(
    ("layout", "naming"),
    [
        (("pool,time,temp", "a,{t},{w}", "b,{t},{x}"), "--site pool"),
        (("pool,time,temp", "a,{t},{w}", "b,{later},{x}"), "--site pool"),
        (("stream,site,time,temp", "Ash,1,{t},{w}", "Birch,1,{t},{x}"), "--site stream"),
        (("date,time,temp", "{t:%Y-%m-%d,%I:%M},{w}"), "AM and PM"),
        (("time,temp_raw,temp_corrected", "{t},{x},{w}"), "--column"),
        (("time,temp,bank temp", "{t},{w},{x}"), "--column"),
        (("date,2020,2021", "{t},{w},{x}"), "2020, 2021"),
        (("time,temperature_2m (°C)", "{t},{x}"), "(?s)temperature_2m.*--column"),
    ],
)
def test_different_series_are_never_averaged_as_one(read, layout, naming):
    with pytest.raises(InputError, match=naming):
        read(hourly(*layout))


def test_two_loggers_in_one_pool_are_one_site(read):
    assert list(by_site(read(hourly("site,logger,time,temp", "a,1,{t},{w}", "a,2,{t},{w}1")))) == ["a"]


def test_sites_named_like_other_things(read):
    readings = read(hourly("time,N Fork,SE Fork,John Day,stage", "{t},{w},{w},{w},{n}"))
    assert list(by_site(readings)) == ["N Fork", "SE Fork"]
    assert "columns_unread" in readings.remarks


def test_minutes_in_a_column_of_their_own(read):
    table = read("date,hour,minute,temp / 2021-07-14,6,0,9 / 2021-07-14,6,30,12").table
    assert list(table.time.dt.strftime("%H:%M")) == ["06:00", "06:30"]


def test_zeros_for_blanks_are_flagged_but_not_ice(read):
    def flags(values):
        rows = (f"2021-01-{day + 13},{value}" for day, value in enumerate(values))
        return list(read(" / ".join(["date,temp", *rows])).table.flag != "")

    assert flags([9, 8, 9, 0, 0, 8, 9, 8]) == [False] * 3 + [True] * 2 + [False] * 3
    assert not any(flags([4, 3, 1, 0, 0, 2, 3, 4]))


def test_a_folder_keeps_sites_and_the_air_apart(tmp_path):
    files = {"Ash/2021.csv": "{w}", "Birch/2021.csv": "{x}", "Ash/bank_AIR.csv": "{x}", "air/Elm.csv": "{x}"}
    for name, value in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(hourly("time,temp", "{t}," + value).replace(" / ", "\n"))
    readings = read_readings(tmp_path)
    assert list(by_site(readings)) == ["Ash/2021", "Birch/2021"]
    assert by_site(readings)["Ash/2021"] == WATER_C and "named_air" in readings.remarks


def test_a_sheet_with_another_header_is_warned_of(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"date": HOURS[:40], "temp": 10}).to_excel(book, sheet_name="Ash")
        pd.DataFrame({"date": HOURS[:30], "temp F": 50}).to_excel(book, sheet_name="Birch")
    assert "sheet_unread" in read_readings(path).remarks


def test_files_named_for_a_site_and_a_year_are_one_site(tmp_path):
    for name, year in (("Ash_2020", 2020), ("Ash_2021-08-30", 2021), ("L_2001", 2020), ("L_2002", 2021)):
        (tmp_path / f"{name}.csv").write_text(f"date,temp\n{year}-07-14,10\n{year}-07-15,11")
    assert list(by_site(read_readings(tmp_path))) == ["Ash", "L_2001", "L_2002"]


def test_sites_named_by_letters(read):
    assert by_site(read("date,A (°C),C (°C) / 2021-07-14,10,11")) == {"A": [10], "C": [11]}


def test_a_small_table_about_the_place_above_the_readings(read):
    about = "latitude,longitude,elevation,utc_offset_seconds,timezone / 38.1,-122.8,4.0,0,GMT /  / "
    readings = read(about + hourly("time,temperature_2m (°C)", "{t},{w}"), medium="air")
    assert list(by_site(readings).values()) == [WATER_C]


def test_flow_from_a_table_with_a_row_for_each_parameter(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "parameter_code,time,value\n00010,2021-07-14,12\n60,2021-07-14,340"
    )
    assert read_flow(path, {})[0].tolist() == read_flow(path, {"column": "value"})[0].tolist() == [340]


def test_one_series_is_not_taken_for_several(read):
    swings = np.round(15 + 5 * np.sin(np.pi * HOURS.hour / 12), 1)
    rows = [f"{t},{w},{12 - w / 5:.1f}" for t, w in zip(HOURS, swings, strict=True)]
    assert len(read(" / ".join(["time,temp,oxygen", *rows, rows[5]])).table) == len(HOURS)
    visits = [f"{day:%Y-%m-%d},{visit}" for day in HOURS[::24] for visit in ("AM,9", "PM,12")]
    assert read(" / ".join(["date,visit,temp", *visits])).table.temperature_c.mean() == 10.5


@pytest.mark.parametrize("header", ["dateTimeUTC,temp", "Time zone: UTC / time,temp"])
def test_ways_of_saying_utc(read, header):
    table = read(hourly(header, "{t},{w}"), time_zone="PST").table
    assert table.standard_time[0] == HOURS[0] - pd.Timedelta(hours=8)


def test_a_record_that_is_warmest_at_night_is_warned_of(read):
    rows = [f"{t},{13 + 2 * np.cos(np.pi * (t.hour - 1.5) / 12):.2f}" for t in HOURS]
    assert "warm_nights" in read(" / ".join(["time,temp", *rows])).remarks


def test_the_date_of_a_deployment_is_not_that_of_its_readings(read):
    table = read(hourly("StartDate,ObsDateTime,temp", "2021-06-01 10:00,{t},{w}")).table
    assert list(table.time) == list(HOURS)


@pytest.mark.parametrize(
    ("column", "marks", "values", "code"),
    [
        ("QC", ("Pass", "Rejected"), [10], "own_flags"),
        ("Temp_Flag", ("", "bad"), [10], "own_flags"),
        ("UseData", (1, 0), [10], "own_flags"),
        ("DO_flag", ("", "bad"), [10, 15], "own_flags_unread"),
    ],
)
def test_readings_that_the_file_rejects_are_left_out(read, column, marks, values, code):
    readings = read("date,temp,{} / 2021-07-14,10,{} / 2021-07-15,15,{}".format(column, *marks))
    assert (readings.table.temperature_c.tolist(), code in readings.remarks) == (values, True)
    assert readings.accounts[0].rows_used == len(values)


def test_a_reading_is_kept_in_under_20_bytes_and_read_in_under_30(tmp_path):
    times = pd.date_range("2021-01-01", periods=3000, freq="15min")
    water = pd.Series(
        np.round(9 - np.cos(np.arange(3000) * np.pi / 48), 2), times.rename("time"), name="temp"
    )

    def used(loggers):
        for logger in range(loggers):
            water.to_csv(tmp_path / f"creek_{logger}.csv")
        gc.collect()
        tracemalloc.start()
        readings = read_readings(tmp_path)
        gc.collect()
        kept_and_peak = np.array(tracemalloc.get_traced_memory())
        tracemalloc.stop()
        assert sum(map(len, readings.sites)) == loggers * len(times)
        return kept_and_peak

    _, few, many = map(used, (1, 2, 6))
    assert ((many - few) / (4 * len(times)) < (20, 30)).all()
