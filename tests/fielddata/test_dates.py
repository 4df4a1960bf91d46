import pandas as pd
import pytest

from fielddata.dates import DateError, parse_month_day, parse_times
from fielddata.errors import InputError

STAMPS = pd.date_range("2021-07-30 18:30", periods=12, freq="9h", unit="ns")


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.000",
        "%Y/%m/%d %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%m/%d/%y %I:%M:%S %p",
        "%d/%m/%y %H:%M",
        "%y-%m-%d %H:%M",
        "%d.%m.%Y %H.%M",
        "%d/%m/%Y %Hh%Mmin%Ss",
        "%d-%b-%y %H:%M",
        "%d%b%Y:%H:%M:%S",
        "%A, %B %d, %Y at %I:%M%p",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%S",
        "%Y%m%d %H%M",
    ],
)
def test_spellings(form):
    times = parse_times(STAMPS.strftime(form))
    assert times.clock.equals(STAMPS) and times.has_time and times.utc_offset_minutes is None


def test_counted_days_and_seconds():
    serials = (STAMPS - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    assert parse_times([f"{serial:.5f}" for serial in serials]).clock.equals(STAMPS)
    unix = parse_times([str(int(stamp.timestamp())) for stamp in STAMPS])
    assert unix.clock.equals(STAMPS) and not unix.utc_offset_minutes.any()


def test_days_as_r_counts_them_are_not_read_as_70_years_earlier():
    with pytest.raises(DateError, match=r"2021-01-01.*1950-12-31"):
        parse_times(["", "18628", "18629"])
    assert list(parse_times(["18628", "44197"]).clock.year) == [1950, 2021]
    assert list(parse_times(["1950-12-31", "19510101"]).clock.year) == [1950, 1951]


@pytest.mark.parametrize(
    "times",
    [["6", "18"], ["600", "1800"], ["0.25", "0.75"], ["6 a.m.", "6:00 PM"], ["1899-12-30 06:00", "18:00"]],
)
def test_a_column_of_times(times):
    assert list(parse_times(["2021-07-14"] * 2, times).clock.hour) == [6, 18]


def test_fractions_of_a_day_may_end_at_midnight():
    clock = parse_times(["2021-07-14"] * 3, ["0.5", "0.75", "1"]).clock
    assert list(clock.strftime("%d %H")) == ["14 12", "14 18", "15 00"]
    with pytest.raises(DateError, match="9999"):
        parse_times(["2021-07-14"], ["9" * 400])


@pytest.mark.parametrize(("form", "days"), [("%d/%m/%y", 31), ("%y/%m/%d", 40)])
def test_days_are_not_taken_for_years(form, days):
    dates = pd.date_range("2021-07-01", periods=days, unit="ns")
    assert parse_times(dates.strftime(form)).clock.equals(dates)


def test_offsets_blanks_and_midnight():
    times = parse_times(["2021-07-14 24:00 PDT", "", "2021-07-14T12:00+05:30", "2021-07-14T01:00Z"])
    assert times.clock[0] == pd.Timestamp("2021-07-15") and pd.isna(times.clock[1])
    assert list(times.utc_offset_minutes[[0, 2, 3]]) == [-420, 330, 0]
    assert not parse_times(["2021-07-14"]).has_time


def test_readings_that_run_through_midnight_settle_the_order():
    stamps = pd.date_range("2021-03-04", periods=72, freq="h", unit="ns")
    for form in ("%d/%m/%Y %H:%M", "%m/%d/%y %H:%M"):
        assert parse_times(stamps.strftime(form)).clock.equals(stamps)


@pytest.mark.parametrize(
    ("dates", "order", "naming"),
    [
        (["01/02/2021", "01/03/2021", "01/04/2021"], None, '"01/02/2021".*2021-01-02.*2021-02-01'),
        (["14/07/21 08:00", "14/07/21 09:00"], None, "2014-07-21"),
        (["13/01/2021", "01/13/2021"], None, "13/01/2021.*01/13/2021"),
        (["13/01/2021"], "mdy", "13/01/2021"),
        (["2021-11-07", "2021-12-07", "13/07/2021"], None, "2021-11-07.*2021-07-11"),
        (["01/10/11", "01/10/12", "01/10/13"], None, "2011-01-10.*2011-10-01"),
        ([f"01/10/{year:02}" for year in range(1, 25)], None, "2001-01-10.*2001-10-01"),
        (["2021-02-29"], None, "2021-02-29"),
        (["2021-07-14", "2002"], None, '"2002"'),
        (["2021-07-14 25:00"], None, "25:00"),
    ],
)
def test_doubtful_dates_are_refused(dates, order, naming):
    with pytest.raises(DateError, match=naming):
        parse_times(dates, date_order=order)


def test_the_order_can_be_given():
    days = [
        str(parse_times(["04/06/11"], date_order=o).clock[0].date()) for o in ("MDY", "day-first", "yy/mm/dd")
    ]
    assert days == ["2011-04-06", "2011-06-04", "2004-06-11"]
    with pytest.raises(InputError, match="american"):
        parse_times(["04/06/11"], date_order="american")


def test_days_of_the_year():
    assert {parse_month_day(text) for text in ("09-05", "9/5", "5 Sep", "Sept 5th", "05-SEP")} == {(9, 5)}
    for text in ("13-01", "30 Feb", "2020-09-05", "Sep", "5"):
        with pytest.raises(ValueError, match=text):
            parse_month_day(text)
