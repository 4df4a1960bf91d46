"""Each check gives a good column whole, and points at the first cell of a bad one."""

import numpy as np
import pytest

from fielddata import tidy_table
from fielddata.errors import InputError
from fielddata.remarks import Remarks


@pytest.fixture
def table(tmp_path):
    def make(*cells):
        path = tmp_path / "table.csv"
        rows = (f"{number},{cell}\n" for number, cell in enumerate(cells))
        path.write_text("row,value\n" + "".join(rows), encoding="utf-8")
        return tidy_table.open_table(path, Remarks())

    return make


@pytest.mark.parametrize(
    ("check", "more", "cells", "expected", "bad"),
    [
        (tidy_table.numbers, (), ["-1.5", "2"], [-1.5, 2], [""]),
        (tidy_table.within, (1,), ["1", "30"], [1, 30], ["0.5", "9999"]),
        (tidy_table.within, (0, 3), ["0", "3"], [0, 3], ["3.1"]),
        (tidy_table.measures, (), ["-3", "2"], [-3, 2], ["-9999"]),
        (tidy_table.counts, (), ["0", "12"], [0, 12], ["-1", "99999"]),
        (tidy_table.positive, (), ["0.1", "2"], [0.1, 2], ["0"]),
        (tidy_table.shares, (), ["0", "1"], [0, 1], ["35"]),
        (tidy_table.whole, (1, 9), ["1", "9.0"], [1, 9], ["2.5", "10"]),
        (tidy_table.flags, (), ["TRUE", "NA"], [True, False], ["2"]),
        (tidy_table.places, (["Cape", "Dunes"], "a region"), ["dunes", "Cape"], [1, 0], ["Mars", ""]),
        (tidy_table.names, (), ["Cape", "Dunes"], ["Cape", "Dunes"], ["CAPE"]),
    ],
)
def test_a_column(table, check, more, cells, expected, bad):
    assert list(check(table(*cells), "value", *more)) == expected
    for cell in bad:
        with pytest.raises(InputError) as refused:
            check(table(*cells, cell), "value", *more)
        assert refused.value.where.startswith("row 4")


def test_years_are_ordered_and_have_no_gap(table):
    ordered, years = tidy_table.by_year(table(2002, 2000, 2001), "value")
    assert years.tolist() == [2000, 2001, 2002] and ordered.rows.tolist() == [3, 4, 2]
    for cells in ([2000, 2002], [2000, 2000], [2000, 15]):
        with pytest.raises(InputError) as refused:
            tidy_table.by_year(table(*cells), "value")
        assert refused.value.cell == (3, "value")


def test_a_grid_has_each_row_once(table):
    def rows(*cells):
        return tidy_table.grid(table(*cells), {"value": (np.array(cells), np.array([5, 6]))}).tolist()

    assert rows(6, 7, 5) == [2, 0]
    for cells in ([5, 7], [5, 6, 5]):
        with pytest.raises(InputError):
            rows(*cells)


def test_a_table_is_found_in_one_form_only(tmp_path):
    assert tidy_table.find_table(tmp_path, "effort") is None
    (tmp_path / "Effort.xlsx").touch()
    assert tidy_table.find_table(tmp_path, "effort") == tmp_path / "Effort.xlsx"
    (tmp_path / "effort.csv").touch()
    with pytest.raises(InputError):
        tidy_table.find_table(tmp_path, "effort")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [(["1.185", "3.146", ""], None), (["1,185", "3,146"], None), (["1,185", "3,1"], [1.185, 3.1])],
)
def test_counts_that_all_read_two_ways_are_not_taken_for_fractions(tmp_path, cells, expected):
    rows = "".join(f"{2000 + number};{cell}\n" for number, cell in enumerate(cells))
    (tmp_path / "table.csv").write_text(f"year;fish\n{rows}", encoding="utf-8")
    table = tidy_table.open_table(tmp_path / "table.csv", Remarks())
    if expected:
        assert tidy_table.counts(table, "fish").tolist() == expected
    else:
        with pytest.raises(InputError, match="row 2"):
            tidy_table.counts(table, "fish", blanks=True)
