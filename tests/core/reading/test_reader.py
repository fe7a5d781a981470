import csv
import datetime
import io
import re
import sys
import warnings

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.files import contents, write

from ambigym._checks import InputError
from ambigym.reading import formats
from ambigym.reading.formats import TableFormat
from ambigym.reading.reader import read_table

CLEAN = "steak,café\n1200,1.5\n7,-2.25\n36,1234.5\n"
VALUES = {"steak": [1200, 7, 36], "café": [1.5, -2.25, 1234.5]}
GERMAN = "steak;café\n1.200;1,5\n7;-2,25\n36;1.234,5\n"

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SAVED_AS = {
    "clean": CLEAN,
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-32": CLEAN.encode("utf-32"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": CLEAN.encode("utf-16-be"),
    "accent apart": CLEAN.replace("é", "e\u0301"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", "   "),
    "space after commas": CLEAN.replace(",", ", "),
    "numpy's header": "# " + CLEAN.replace(",", " "),
    "markdown": "| steak | café |\n|---|---:|\n| 1200 | 1.5 |\n| 7 | -2.25 |\n| 36 | 1234.5 |\n",
    "decimal commas": GERMAN,
    "quoted decimal commas": 'steak,café\n1200,"1,5"\n7,"-2,25"\n36,"1234,5"\n',
    "thousands points between commas": 'steak,café\n1.200,"1,5"\n7,"-2,25"\n36,"1.234,5"\n',
    "thousands commas": 'steak,café\n"1,200",1.5\n7,-2.25\n36,"1,234.5"\n',
    "thousands spaces": "steak;café\n1\u202f200;1,5\n7;-2,25\n36;1\xa0234,5\n",
    "swiss": "steak;café\n1'200;1.5\n7;-2.25\n36;1’234.5\n",
    "accountant": "steak,café\n1200,$1.50\n7,($2.25)\n36,$1234.50\n",
    "other minus": CLEAN.replace("-", "−"),
    "trailing minus": CLEAN.replace("-2.25", "2.25-"),
    "full-width digits": CLEAN.replace("36", "３６"),
    "percent": CLEAN.replace("1.5", "150%"),
    "title": "Sales\n\n" + CLEAN,
    "title with a comma": "Sales, by day\n\n" + GERMAN,
    "padded title": "Sales,\n,\n" + CLEAN,
    "comments": "# Exported: 2024-01-02\n# by hand, twice\n" + CLEAN,
    "excel's declaration": "sep=;\n" + GERMAN,
    "code fence": "```csv\n" + CLEAN + "```\n",
    "empty rows": CLEAN.replace("\n7", "\n\n,\n  \n7") + ",\n,\n\n",
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "header repeated": CLEAN.replace("\n7", "\nsteak,café\n7"),
    "spaces in names": CLEAN.replace("steak,café", " steak , café "),
    "a note over two lines": 'steak,café,note\n1200,1.5,"a,\nb"\n7,-2.25,\n36,1234.5,5" nail\n',
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_a_file_reads_as_the_clean_one(tmp_path, content):
    assert contents(read_table(write(tmp_path, content)), "steak,café") == VALUES


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN + "Total,1233.75\n", "line 5 is read as a total"),
        (CLEAN + "Source: the till\n", "line 5 is read as a note"),
        (CLEAN.replace("café", "café\nkg,$"), "line 2 is read as units"),
        (CLEAN.replace("café", "café\n-,-"), "line 2 is read as units"),
        ("Exported,2024-01-02\n\n" + CLEAN, "line 3 is read as the header"),
        ("Food,Food\n" + CLEAN, "line 2 is read as the header"),
        ("steak,café,note\n1200,1.5,a\n7,-2.25\n36,1234.5\n", "line 3: fewer cells"),
    ],
)
def test_a_row_that_held_something_is_left_out_with_a_warning(tmp_path, content, warning):
    with pytest.warns(UserWarning, match=warning):
        table = read_table(write(tmp_path, content))
    assert contents(table) == VALUES


def test_a_last_row_of_sums_is_a_total_unless_chance_explains_it(tmp_path):
    rows = np.arange(1, 13).reshape(6, 2)
    text = "a,b\n" + "".join(f"{a},{b}\n" for a, b in [*rows, rows.sum(axis=0)])
    with pytest.warns(UserWarning, match="line 8 is the sum"):
        assert len(read_table(write(tmp_path, text))) == 6
    assert len(read_table(write(tmp_path, "a\n0\n1\n0\n2\n3\n"))) == 5


@pytest.mark.parametrize(
    ("content", "message", "option"),
    [
        ("steak;x\n1.200;1\n7;2\n36;3\n", "line 2: '1.200'.*--decimal", {"decimal": ","}),
        ("steak\tx\n1,200\t1\n7\t2\n36\t3\n", "line 2: '1,200'.*--decimal", {"decimal": "."}),
        ("steak\n1.200\n7\n36\n", "line 2: '1.200'.*1.2 .*1200", {"decimal": ","}),
        ("Sales\nsteak\n1200\n7\n36\n", "no column 'steak'", {"header": 2}),
    ],
)
def test_what_is_ambiguous_is_refused_until_an_option_says(tmp_path, content, message, option):
    path = write(tmp_path, content)
    with pytest.raises(InputError, match=message):
        read_table(path).numbers("steak")
    assert read_table(path, TableFormat(**option)).numbers("steak").tolist() == VALUES["steak"]


def test_one_column_with_commas(tmp_path):
    assert contents(read_table(write(tmp_path, "x\n1,5\n2\n3,25\n"))) == {"x": [1.5, 2, 3.25]}
    path = write(tmp_path, "1,5\n2,5\n")
    with pytest.raises(InputError, match="one number or several"):
        read_table(path)
    assert read_table(path, TableFormat(decimal=",", header=0)).numbers("1").tolist() == [1.5, 2.5]
    assert read_table(path, TableFormat(delimiter=",", header=0)).numbers("2").tolist() == [5, 5]


def test_an_empty_line_in_one_column_is_no_zero_and_is_mentioned(tmp_path):
    with pytest.warns(UserWarning, match="line 3 is empty"):
        assert contents(read_table(write(tmp_path, "x\n4\n\n5\n"))) == {"x": [4, 5]}


def test_without_a_header_the_first_row_is_data(tmp_path):
    path = write(tmp_path, CLEAN.split("\n", 1)[1])
    with pytest.warns(UserWarning, match="no header, so line 1 is read as data"):
        assert read_table(path).numbers("column 1").tolist() == VALUES["steak"]
    assert contents(read_table(path, expected=("steak", "café"))) == VALUES


def test_group_names_above_a_header_with_a_date(tmp_path):
    with pytest.warns(UserWarning, match="line 2 is read as the header"):
        table = read_table(write(tmp_path, "When,Sold\ndate,x\n2024-01-01,3\n2024-01-02,5\n"))
    assert contents(table) == {"x": [3, 5]}


def test_numbers_may_name_columns(tmp_path):
    with pytest.warns(UserWarning, match="though it holds numbers"):
        table = read_table(write(tmp_path, "date,1001,1002\n2024-01-01,3,4\n2024-01-02,5,6\n"))
    assert contents(table) == {"1001": [3, 5], "1002": [4, 6]}


@pytest.mark.parametrize(
    "cell", ["abc", "12 kg", "#DIV/0!", "inf", "1e999", "1_000", "0x10", "10²", "1$2", "TRUE"]
)
@pytest.mark.parametrize("line", [2, 3, 6])
@pytest.mark.parametrize("other", ["", ",1"])
def test_a_bad_cell_is_refused_with_its_line_wherever_it_is(tmp_path, cell, line, other):
    rows = ["x" + other.replace("1", "y"), *(f"{n}{other}" for n in (5, 3, 8, 4, 6))]
    rows[line - 1] = cell + other
    with pytest.raises(InputError, match=f"line {line}: {re.escape(repr(cell))} in column 'x'"):
        contents(read_table(write(tmp_path, "\n".join(rows))))


@pytest.mark.parametrize("note", ['"a\nb"', "a\n", "a\n  "])
def test_lines_are_the_files_own(tmp_path, note):
    table = read_table(write(tmp_path, f"Title\n\nx,note\n1,{note}\n\n-2.50,c\n"))
    with pytest.raises(InputError, match=r"line 7: 'x' must be at least 0, not '-2\.50'"):
        table.require("X", table.numbers("x") >= 0, "be at least 0")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n \n", "is empty"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n1,200,3\n4,5\n", "line 3: 3 cells"),
        ("a,b\n1,200,3\n4,5\n6,7\n", "line 2: 3 cells"),
        ('a,b\n1,x\n2,"y\n3,z\n4,w\n', "line 3: the quote"),
        ("a;b\n1,5;1\n2.5;1\n", "line 3: '2.5'.*decimal comma"),
        ("a\nx\ny\n", "no column of numbers: line 2 has 'x'"),
        ('[{"a": 1}]', "JSON"),
        (b"\xd0\xcf\x11\xe0\xa1", "old or password-protected"),
        (b"\x80\x04\x95\x00", "pickle"),
        (b"PK\x03\x04 torn", "not a readable .xlsx"),
    ],
)
def test_a_broken_file_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        contents(read_table(write(tmp_path, content)))


@pytest.mark.parametrize(
    "option",
    [
        {"encoding": "rot13"},
        {"encoding": "x"},
        {"delimiter": ";;"},
        {"decimal": ";"},
        {"header": -1},
    ],
)
def test_a_bad_option_is_refused(option):
    with pytest.raises(InputError, match=next(iter(option))):
        TableFormat(**option)


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match="cannot read"):
            read_table(path)


def pipe(monkeypatch, content):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


SHEET = [list(VALUES), *zip(*VALUES.values(), strict=True)]


def test_standard_input_takes_text_and_workbooks(monkeypatch):
    for content in (GERMAN.encode("utf-16"), workbook(sales=SHEET)):
        pipe(monkeypatch, content)
        assert contents(read_table("-")) == VALUES


def test_a_workbook_with_a_title_dates_and_an_offset(tmp_path):
    day = datetime.datetime(2024, 1, 31)
    rows = [["Sales"], [], [None, "date", "x"], [None, day, 1.234], [None, day, "=1+1"]]
    table = read_table(write(tmp_path, workbook(sales=rows), "a.XLSX"))
    assert table.labels == ["2024-01-31"] * 2
    assert table.numbers("x", "nan")[0] == 1.234
    with pytest.raises(InputError, match="line 5: 'x' has no value"):  # never calculated
        table.numbers("x")


def test_of_several_sheets_with_numbers_one_must_be_chosen(tmp_path):
    path = write(tmp_path, workbook(notes=[["hello"]], sales=SHEET), "a.xlsx")
    assert contents(read_table(path)) == VALUES
    path = write(tmp_path, workbook(costs=[["a"], [1], [2]], sales=SHEET), "a.xlsx")
    with pytest.raises(InputError, match=r"'costs', 'sales'.*--sheet"):
        read_table(path)
    with pytest.raises(InputError, match=r"no sheet 'x'.*'sales'"):
        read_table(path, TableFormat(sheet="x"))
    for sheet in ("Sales", "3"):
        assert contents(read_table(path, TableFormat(sheet=sheet))) == VALUES


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("MAX_BYTES", CLEAN.encode()),
        ("MAX_CELLS", CLEAN.encode()),
        ("MAX_COLUMNS", CLEAN.encode()),
        ("MAX_LINE", CLEAN.encode()),
        ("MAX_CELLS", workbook(sales=SHEET)),
        ("MAX_WORKBOOK_BYTES", workbook(sales=SHEET)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_input_past_a_limit_is_refused(tmp_path, monkeypatch, limit, content):
    monkeypatch.setattr(formats, limit, 1)
    pipe(monkeypatch, content)
    for path in (write(tmp_path, content), "-"):
        with pytest.raises(InputError, match="limit"):
            read_table(path)


NUMBERS = st.floats(-1e12, 1e12) | st.integers(-(10**7), 10**7).map(float)


@settings(max_examples=150)
@given(
    rows=st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1, max_size=4),
    delimiter=st.sampled_from(",;\t"),
    comma=st.booleans(),
    grouped=st.booleans(),
    title=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_numbers_come_back_exactly_or_the_doubt_is_stated(
    tmp_path_factory, rows, delimiter, comma, grouped, title, encoding
):
    def written(value):
        text = format(value, "," if grouped else "").removesuffix(".0")
        return text.translate(str.maketrans(".,", ",.")) if comma else text

    text = io.StringIO()
    lines = [["Report"], []] * title + [["a", "b"], *(map(written, row) for row in rows)]
    csv.writer(text, delimiter=delimiter).writerows(lines)
    path = write(tmp_path_factory.getbasetemp(), text.getvalue().encode(encoding))
    told = read_table(path, TableFormat(decimal="," if comma else "."))
    assert told.matrix(["a", "b"]).tolist() == [list(row) for row in rows]
    try:
        found = read_table(path).matrix(["a", "b"]).tolist()
    except (InputError, UserWarning) as doubt:
        found = str(doubt)
    # Between commas, 1.234 is taken at its word.
    misleading = comma and grouped and delimiter == ","
    assert found == [list(row) for row in rows] or "--decimal" in found or misleading


@settings(max_examples=300)
@given(st.text('0123,,;;..\n\n\n"\t -#ae/é', max_size=40))
def test_any_text_gives_finite_numbers_or_an_input_error(tmp_path_factory, text):
    path = write(tmp_path_factory.getbasetemp(), text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            table = read_table(path)
            values = table.matrix(table.select())
        except InputError:
            return
    assert values.size
    assert np.isfinite(values).all()


def test_the_public_files_read_as_pandas_reads_them(shared):
    import pandas as pd

    paths = [path for path in shared.glob("data/*/*.*") if path.parent.name != "licences"]
    assert paths
    for path in paths:
        frame = pd.read_csv(path, skipinitialspace=True)
        frame = frame.select_dtypes("number").dropna(axis=1, how="all")
        np.testing.assert_allclose(read_table(path).matrix(list(frame), "nan"), frame, rtol=1e-12)
