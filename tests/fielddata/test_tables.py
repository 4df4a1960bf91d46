import csv
import datetime as dt
import gzip
import io
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fielddata import cells
from fielddata.errors import InputError
from fielddata.tables import read_table

CLEAN = "site,date,temp °C\n007,2021-07-14,12.5\nRío,2021-07-15,-0.25\nRío,2021-07-16,\n"
HEADER, BODY = CLEAN.split("\n", 1)


@pytest.fixture
def table(tmp_path):
    def read(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path)

    return read


def assert_clean(table):
    assert list(table.text(table.require("Site"))) == ["007", "Río", "Río"]
    assert list(table.times("date").clock.day) == [14, 15, 16]
    np.testing.assert_array_equal(table.numbers(table.require("temp_c")), [12.5, -0.25, np.nan])


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", " , "),
    "capitals": HEADER.upper() + "\n" + BODY,
    "title": "Alder Creek, 2021\n\n" + CLEAN,
    "padded title": "Alder Creek,,\n,,\n" + CLEAN,
    "details": "Exported,2024-01-31\nRows,3\n" + CLEAN,
    "comments": '# a "note, with, commas\n#\n' + CLEAN + "# end\n",
    "groups": "Where,When,What\n" + CLEAN,
    "units": f"{HEADER}\n,yyyy-mm-dd,°C\n{BODY}",
    "rule": f"{HEADER}\n---,---,---\n{BODY}",
    "blank rows": CLEAN.replace("\nRío", "\n\n,,\nRío") + ",,\n",
    "repeated header": CLEAN.replace("\nRío", f"\n{HEADER}\nRío"),
    "total": CLEAN + "Total,,12.25\n",
    "footnote": CLEAN + "\nValues are provisional and may change\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "short row": CLEAN.replace("16,\n", "16\n"),
    "row names": '"site","date","temp °C"\n'
    + "".join(f'"{n}",{row}\n' for n, row in enumerate(BODY.split(), 1)),
    "odd minus": CLEAN.replace("-0.25", "−0.25").replace("16,\n", "16,#N/A\n"),
    "typed units": CLEAN.replace("12.5", "12.5 °C"),
    "decomposed accent": CLEAN.replace("í", "i\u0301", 1),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_ordinary_form_reads_the_same(table, form):
    assert_clean(table(FORMS[form]))


def test_rows_keep_their_numbers_in_the_file(table):
    read = table("Title\n\nsite,count\n,fish\na,1\n\nb,many\nc,3\n".replace(",fish", "-,(fish)"))
    assert (read.preamble, read.units["count"], list(read.rows)) == (["Title"], "fish", [5, 7, 8])
    with pytest.raises(InputError, match='row 7, column "count": "many"'):
        read.subset([False, True, True]).numbers("count")


@pytest.mark.parametrize(
    ("content", "columns", "rows"),
    [
        (",2018,2017\n22-Feb,,1\n23-Feb,4,\n", ["column 1", "2018", "2017"], 2),
        ("date,12147600,12148000\n2020-01-01,1.5,2\n", ["date", "12147600", "12148000"], 1),
        ("reach,2018.0,2019.0\n1,5,6\n2,7,8\n", ["reach", "2018", "2019"], 2),
        ("from,to\nAlder,Main\nBirch,Main\nMain,\n", ["from", "to"], 3),
        ("from,to\n101,sea\n102,101\n103,101\n", ["from", "to"], 3),
        ("Alder, 2021\nday;Temp, °F\n" + "14.07.21;70,7\n" * 9, ["day", "Temp, °F"], 9),
        ("Alder, 2021\nn\tday\tT, °C\n1\tMay 4, 2021\t7\n2\tMay 5, 2021\t8\n", ["n", "day", "T, °C"], 2),
        ("day, n, codes\n1, 5, a;b;c\n2, 6, a\n", ["day", "n", "codes"], 2),
        ("day,n,codes\n1,5,3;4\n2,6,1;2\n", ["day", "n", "codes"], 2),
        ("#,n\n1,5\n2,6\n", ["#", "n"], 2),
        ("1,2,0.5\n2,0,1.5\n", ["column 1", "column 2", "column 3"], 2),
        ("day   n\n 1   5\n 2  16\n", ["day", "n"], 2),
        ("n\n5\n6\n", ["n"], 2),
        ("stat,x\nmean,1\nsd,2\n", ["stat", "x"], 2),
        (",Alder,,Birch,\ndate,min,max,min,max\n2020-01-01,1,2,3,4\n", None, 1),
    ],
)
def test_the_header_is_found(table, content, columns, rows):
    read = table(content)
    assert read.columns == (columns or ["date", "Alder min", "Alder max", "Birch min", "Birch max"])
    assert len(read) == rows


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ('id,x\na,"1,234"\nb,56\n', [1234, 56]),
        ('id,x\na,"1,234"\nb,"5,6"\n', [1.234, 5.6]),
        ('id,x\na,"1,234.5"\nb,(2)\n', [1234.5, -2]),
        ("id;x\na;1.234,5\nb;1 234\n", [1234.5, 1234]),
        ("id;x;y\na;1.234;0,5\nb;56;1\n", [1234, 56]),
        ("id;x\na;12,345\nb;12,401\n", [12.345, 12.401]),
        ("id;x\na;12.345\nb;12.401\n", [12.345, 12.401]),
        ("id,x\na,1.5E+03\nb,１２\n", [1500, 12]),
    ],
)
def test_marks_in_numbers_are_settled_from_the_file(table, content, values):
    assert list(table(content).numbers("x")) == values


@pytest.mark.parametrize(
    "value", ["364_23", "inf", "1e999", "12 m", "<5", "1.2.3", "#DIV/0!", "1 2", "10³", "12.5¹"]
)
def test_what_is_not_a_number_is_refused(table, value):
    with pytest.raises(InputError, match="row 3") as refusal:
        table(f"id,x_km\n1,1.5\n2,{value}\n3,2\n").numbers("x_km")
    assert f'"{value}"' in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "naming"),
    [
        ("", "empty"),
        ("date,x\n", "no row of data"),
        ("id;x\na;1.234\nb;56\n", 'row 2, column "x"'),
        ("id;x;y\na;7.634;315,805\n", 'row 2, column "x"'),
        pytest.param("id,x\na,1\nb,2\nc," + "9" * 200_000 + "-1a b\n", "row 4", id="endless digits"),
        ('sep="\nx"y\n1"2\n', "quotation mark|no column"),
        ("date,x\n2020-01-01,1\n2020-01-02,1,5\n2020-01-03,2\n", "row 3"),
        ('x,note\n1,"open\n2,fine\n3,fine\n', "row 2"),
        ("x,x\n1,2\n", 'two columns are named "x"'),
        ("a,b\n1,2\n", "The columns are: a, b"),
        (bytes(range(256)) * 4, "not a table"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0", "damaged or has a password"),
    ],
)
def test_refusals_name_their_cause(table, content, naming):
    with pytest.raises(InputError, match=naming):
        read = table(content)
        read.numbers(read.require("x"))


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_CELLS"])
def test_a_file_beyond_a_limit_is_refused(table, monkeypatch, limit):
    monkeypatch.setattr(cells, limit, 10)
    with pytest.raises(InputError, match="too large"):
        table(CLEAN)


def test_labels_have_one_spelling(table):
    read = table("site,n\nALDER,1\nAlder,1\nAlder,2\n12.0,1\n12,1\n1.2,1\n")
    assert list(read.labels("site")) == ["Alder"] * 3 + ["12", "12", "1.2"]


@pytest.mark.parametrize("odd", ["7", "", "NA", "n/a"])
def test_a_wide_table_reads_as_a_narrow_one_would(table, odd):
    values = np.random.default_rng(1).normal(8, 4, (5, 150)).round(3)
    rows = [[f"2020-01-0{day}", *map(str, row)] for day, row in enumerate(values.tolist(), 1)]
    rows[4][-1], values[4, -1] = odd, 7 if odd == "7" else np.nan
    names = [f"X{n}" for n in range(150)]
    read = table("\n".join(map(",".join, [["date", *names], *rows])))
    np.testing.assert_array_equal(read.number_matrix(names[::-1]), values[:, ::-1])
    np.testing.assert_array_equal(read.subset(read.rows > 3).numbers("X99"), values[2:, 99])


def test_a_workbook_gives_its_sheet_of_data(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    sheet = book.create_sheet("Data")
    rows = [("007", 14, 12.5), ("Río", 15, -0.25), ("Río", 16, None)]
    for row in [[], HEADER.split(","), *([site, dt.date(2021, 7, day), value] for site, day, value in rows)]:
        sheet.append([None, *row])
    book.save(path := tmp_path / "book.xlsx")
    assert_clean(read_table(path))
    assert read_table(path).columns == HEADER.split(",")
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="--sheet"):
        read_table(path)
    assert_clean(read_table(path, sheet="data"))
    with pytest.raises(InputError, match='"Data"'):
        read_table(path, sheet="Date")


def test_an_old_workbook_reads_as_a_new_one():
    path = Path(__file__).with_name("synthetic.xls")  # CLEAN, beside a hidden copy and a sheet of odd cells
    assert_clean(read_table(path))
    odd = read_table(path, sheet="odd")
    assert list(odd.cells[0]) == ["2021-07-14 18:30:00", "06:15:00", "TRUE", "#DIV/0!", "12147600"]


@given(st.text(alphabet='ab1. ,;\t"\n#-/:', max_size=60))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(text, encoding="utf-8")
    try:
        read = read_table(path)
    except InputError as error:
        assert error.file == str(path)
    else:
        assert len(set(read.columns)) == read.cells.shape[1]


@given(st.text(alphabet='a, "\n', max_size=30))
def test_cells_end_where_the_csv_module_ends_them(text):
    expected = [cells.GAP.join(row) for row in csv.reader(io.StringIO(f"{text}\n"), skipinitialspace=True)]
    assert cells._split(f"{text}\n", ",") == expected


def test_a_gzipped_table_is_the_plain_one_unless_cut_short_or_too_large(tmp_path, monkeypatch):
    path, packed = tmp_path / "water.csv.gz", gzip.compress((CLEAN + BODY * 200).encode())
    path.write_bytes(packed)
    table = read_table(path)
    assert (table.path, len(table), table.numbers("temp °C")[1]) == (path, 603, -0.25)
    path.write_bytes(packed[:-20])
    with pytest.raises(InputError, match="cut short"):
        read_table(path)
    path.write_bytes(packed)
    monkeypatch.setattr(cells, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="too large"):
        read_table(path)


def test_a_slip_in_the_first_row_does_not_make_it_the_header(table):
    read = table("region,position,area\nCape,one,south\nDunes,2,south\nFjords,3,north\nSound,4,north\n")
    assert read.columns == ["region", "position", "area"]
    with pytest.raises(InputError, match=r"row 2.*one"):
        read.numbers("position")
