import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.files import contents, write

from ambigym._checks import InputError
from ambigym.reading.formats import HistoryFormat
from ambigym.reading.history import read_history

LONG = """date,item,quantity
2024-01-01,tea,1
2024-01-01,jam,4
2024-01-02,tea,2
2024-01-02,jam,5
2024-01-03,tea,3
2024-01-03,jam,6
"""
WIDE = {"tea": [1, 2, 3], "jam": [4, 5, 6]}
DAYS = [datetime.date(2023, 12, 31), datetime.date(2024, 1, 2), datetime.date(2024, 2, 1)]

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def read(tmp_path):
    return lambda text, **layout: read_history(write(tmp_path, text), HistoryFormat(**layout))


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        LONG.replace("date,item,quantity", "when,what,how many"),
        LONG.replace("2024-01-0", "").replace("date", "week"),
        LONG.replace("2024-01-0", "4529"),
        LONG.replace("item", "tag"),
        LONG.replace("2024-01-0", "").replace("date,item,quantity", "Semaine,Produit,Quantité"),
        "\n".join(line.partition(",")[2] for line in LONG.split("\n")),
        LONG.replace("\n", ",9.5\n").replace("quantity,9.5", "Qty,price"),
        LONG.replace("\n", ",checked\n").replace("quantity,checked", "quantity,remarks"),
        LONG.replace("2024-01-0", "").replace("date,item,quantity", "week,what,how many"),
        "name,2024-01-03,2024-01-02,2024-01-01\ntea,3,2,1\njam,6,5,4\n",
        "shop,item,Nov,Dec,Jan,Total\nA,tea,1,2,3,6\nA,jam,4,5,6,15\n",
    ],
    ids=lambda text: text.split("\n")[0],
)
def test_long_format_becomes_a_column_for_each_item(read, text):
    assert contents(read(text)) == WIDE


@given(st.permutations(LONG.splitlines()[1:]))
def test_the_order_of_long_rows_does_not_matter(tmp_path_factory, rows):
    path = write(tmp_path_factory.getbasetemp(), "\n".join(["date,item,quantity", *rows]))
    assert contents(read_history(path)) == WIDE


def test_item_codes_under_any_name_are_not_taken_for_demand(read):
    rows = "".join(f"0{day}.01.2024;{code};{day}\n" for day in range(1, 6) for code in (71, 72))
    expected = {"71": [1, 2, 3, 4, 5], "72": [1, 2, 3, 4, 5]}
    assert contents(read("Datum;Artikel-Nr.;Menge\n" + rows)) == expected
    assert contents(read("Datum;Ware;Menge\n" + rows, item="ware")) == expected
    with pytest.raises(InputError, match=r"give --item .*one of 'Ware'\)"):
        read("Datum;Ware;Menge\n" + rows)


@pytest.mark.parametrize(
    ("text", "left_out"),
    [
        ("Jahr;KW;tea;jam\n2024;7;1;4\n2024;8;2;5\n2024;9;3;6\n", "'Jahr', 'KW'"),
        ("Année;Mois;tea;jam\n2024;7;1;4\n2024;8;2;5\n2024;9;3;6\n", "'Année', 'Mois'"),
        ("Tag;tea;jam;Gesamtergebnis\n7;1;4;5\n8;2;5;7\n9;3;6;9\n", "'Tag', 'Gesamtergebnis'"),
        ("tea,jam,Grand Total\n1,4,5\n2,5,7\n3,6,9\n", "'Grand Total'"),
    ],
)
def test_periods_in_other_languages_and_row_totals_are_not_items(read, text, left_out):
    with pytest.warns(UserWarning, match=f"left out {left_out} "):
        assert read(text).select() == ["tea", "jam"]


def test_a_total_that_is_not_the_sum_of_the_rest_is_an_item(read):
    assert read("tea,jam,total\n1,4,5\n2,5,8\n").select() == ["tea", "jam", "total"]


def test_items_keep_their_codes_and_any_name(read):
    text = LONG.replace("item", "SKU").replace("tea", "007").replace("jam", "7")
    assert contents(read(text)) == {"007": [1, 2, 3], "7": [4, 5, 6]}
    assert contents(read(LONG.replace("tea", "date").replace("jam", "time"))) == {
        "date": [1, 2, 3],
        "time": [4, 5, 6],
    }


def test_an_error_in_long_format_names_the_files_line(read):
    series = read(LONG.replace("jam,5", "jam,0")).series("JAM")
    with pytest.raises(InputError, match="line 5: 'jam' must be positive, not '0'"):
        series.require(series.values > 0, "be positive")


def test_a_missing_row_is_a_gap(read):
    table = read(LONG.replace("2024-01-02,jam,5\n", ""))
    with pytest.raises(InputError, match=r"date 2024-01-02: 'jam' has no value.*--gaps zero"):
        table.series("jam")
    with pytest.warns(UserWarning, match="read as 0"):
        assert table.series("jam", "zero").values.tolist() == [4, 0, 6]


def test_repeated_rows_are_added_up_only_on_request(read):
    text = LONG + "2024-01-02,tea,10\n"
    with pytest.raises(InputError, match=r"line 8: 'tea'.*line 4.*--sum-repeats"):
        read(text)
    assert contents(read(text, sum_repeats=True))["tea"] == [1, 12, 3]
    wide = "date,x\n2024-01-01,1\n2024-01-01,2\n2024-01-02,4\n"
    with pytest.warns(UserWarning, match="line 3 repeats a date"):
        assert len(read(wide)) == 3
    assert contents(read(wide, sum_repeats=True)) == {"x": [3, 4]}


def test_spellings_of_an_item_are_joined_unless_they_share_a_date(read):
    with pytest.warns(UserWarning, match=r"'TEA\.'"):
        assert contents(read(LONG.replace("tea,1", "TEA.,1"))) == WIDE
    assert contents(read(LONG.replace("jam", "Tea"))) == {"tea": [1, 2, 3], "Tea": [4, 5, 6]}


def test_doubt_about_the_columns_of_long_format_is_refused(read):
    text = "date,a,b,x,y\n2024-01-01,p,r,1,2\n2024-01-01,q,s,3,4\n"
    with pytest.raises(InputError, match=r"--item .*'a', 'b'"):
        read(text)
    with pytest.raises(InputError, match=r"--quantity .*'x', 'y'"):
        read(text, item="B")
    assert contents(read(text, item="b", quantity="y")) == {"r": [2], "s": [4]}
    with pytest.warns(UserWarning, match="repeats a date"):
        assert contents(read(text, item="none")) == {"x": [1, 3], "y": [2, 4]}


def test_a_column_of_weekdays_does_not_make_a_table_long(read):
    assert contents(read("weekday,x\nMon,1\nTue,2\nMon,4\n")) == {"x": [1, 2, 4]}
    text = "week,weekday,x\n1,Mon,1\n1,Tue,2\n2,Mon,4\n2,Tue,3\n"
    assert contents(read(text), "x") == {"x": [1, 2, 4, 3]}
    with pytest.warns(UserWarning, match="repeats a date"):
        assert len(read("date,sky,x\n2024-01-01,wet,1\n2024-01-01,wet,2\n2024-01-02,dry,4\n")) == 3


@pytest.mark.parametrize(
    "style",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m", "%Y-%m-%dT10:00:00+01:00", "%Y年%m月%d日"),
        *("%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y 9:30 PM", "%d %b %Y", "%B %d, %Y"),
        *("%d-%b-%y", "%b-%y", "%a %d %b %Y"),
    ],
)
def test_rows_are_put_in_date_order(read, style):
    def text(order):
        return "date\tx\n" + "".join(f"{DAYS[i].strftime(style)}\t{i + 5}\n" for i in order)

    assert contents(read(text([0, 1, 2])), "x") == {"x": [5, 6, 7]}
    for order in ([2, 1, 0], [1, 2, 0]):
        with pytest.warns(UserWarning, match="sorted by 'date'"):
            assert contents(read(text(order)), "x") == {"x": [5, 6, 7]}
    assert contents(read(text([2, 1, 0]), dates="ignore"), "x") == {"x": [7, 6, 5]}


def test_day_and_month_are_asked_for_only_if_the_order_depends_on_them(read):
    assert len(read("date,x\n01/02/2024,5\n02/02/2024,6\n03/02/2024,7\n")) == 3
    text = "date,x\n01/02/2024,5\n02/01/2024,6\n"
    with pytest.raises(InputError, match=r"line 2: '01/02/2024'.*--dates day-first"):
        read(text)
    assert contents(read(text, dates="month-first")) == {"x": [5, 6]}
    with pytest.warns(UserWarning, match="sorted"):
        assert contents(read(text, dates="day-first")) == {"x": [6, 5]}


@pytest.mark.parametrize("date", ["2024-02-30", "2024-13-01", "soon", ""])
def test_what_is_no_date_is_refused(read, date):
    with pytest.raises(InputError, match="line 3: 'date' must be a date"):
        read(f"date,x\n2024-01-01,5\n{date},6\n2024-03-01,7\n")
