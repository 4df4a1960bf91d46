import numpy as np
import pytest

from tests.thermal.rivers import river
from thermal.points import donors, match_names, reach_donors, to_reaches
from thermal.regime import Origin, Points, Regime, by_month, step_times


@pytest.mark.parametrize(
    ("year", "start", "years", "steps", "first", "last"),
    [
        (2013, (9, 1), 1, 730, "2013-09-01 06:00", "2014-08-31 18:00"),
        (2015, (9, 1), 1, 732, "2015-09-01 06:00", "2016-08-31 18:00"),
        (2015, (1, 1), 2, 1462, "2015-01-01 06:00", "2016-12-31 18:00"),
        (2016, (2, 29), 1, 732, "2016-02-29 06:00", "2017-02-28 18:00"),
    ],
)
def test_steps_follow_the_calendar(year, start, years, steps, first, last):
    times = step_times(year, start, years)
    assert (len(times), f"{times[0]:%Y-%m-%d %H:%M}", f"{times[-1]:%Y-%m-%d %H:%M}") == (steps, first, last)


def test_a_shift_is_monthly_reaches_the_points_and_stops_at_freezing():
    times = step_times(2013)
    values_c = np.tile(np.float32([5, 1, -0.25]), (len(times), 1))
    points = Points(np.arange(3), np.arange(3), np.zeros(3), np.zeros(3), values_c)
    origin = np.uint8([[Origin.MEASURED, Origin.MODELLED, Origin.FILLED]])
    shifted = Regime(times, values_c, np.arange(3), origin, "", points).shifted(
        by_month((-2, *range(1, 12)), times)
    )
    assert (shifted.temperature_c[times.month == 1] == [3, 0, -0.25]).all()
    assert (shifted.temperature_c[times.month == 9] == [13, 9, 7.75]).all()
    assert (shifted.points.temperature_c == shifted.temperature_c).all()
    assert shifted.temperature_c.dtype == np.float32
    assert shifted.origin.tolist() == [[Origin.MODELLED, Origin.MODELLED, Origin.FILLED]]
    assert (values_c[0] == [5, 1, -0.25]).all()


# Reach 0 forks into 1 and 2. Reach 1 is the shorter, but with 3 and 4 it has more river above.
FORK = river([-1, 0, 0, 1, 1], [1, 1, 5, 4, 2])


@pytest.mark.parametrize(
    ("with_points", "expected"),
    [
        ([2, 3], [3, 3, 2, 3, 3]),
        ([0, 4], [0, 0, 0, 0, 4]),
        ([0, 3], [0, 3, 0, 3, 3]),
        ([2], [2, 2, 2, 2, 2]),
    ],
)
def test_a_reach_with_no_point_takes_its_main_branch_or_the_reach_below(with_points, expected):
    assert donors(FORK, np.isin(np.arange(5), with_points)).tolist() == expected


def test_a_reach_is_the_mean_of_its_points_and_another_basin_gets_nothing():
    network, reach = river([-1, 0, 0, -1]), np.array([2, 1, 2])
    values_c = np.arange(300, dtype=np.float32)[:, None] + np.float32([1, 10, 4])
    means_c = to_reaches(values_c, reach, reach_donors(network, reach))
    np.testing.assert_array_equal(means_c, np.arange(300)[:, None] + [10, 10, 2.5, np.nan])


def test_names_match_as_r_and_spreadsheets_rewrite_them():
    assert match_names(["X46", "046", "7.0", "X8", "mill.creek"], [7, 46, "Mill Creek"]).tolist() == [
        1,
        1,
        0,
        -1,
        2,
    ]
    assert match_names(["USGS-012", "X2.Mile", "temp_3"], [3, "2 Mile", 12]).tolist() == [2, 1, 0]
    assert match_names(["mill", "upper"], ["Upper.CSV", "mill.xlsx"]).tolist() == [1, 0]
    assert match_names(["07", "7", "X7"], ["7", "07"]).tolist() == [1, 0, -1]
