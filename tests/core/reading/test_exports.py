"""Synthetic files in the shapes that tills, web shops and ledgers export."""

import datetime
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.files import write

from ambigym._checks import InputError
from ambigym.reading.formats import HistoryFormat
from ambigym.reading.history import read_history, read_log
from ambigym.reporting.progress import progress_bar
from ambigym.reporting.warning_log import recorded_warnings

CASES = Path(__file__).parents[2] / "cases"
DAYS = [datetime.datetime(2024, 3, 11) + datetime.timedelta(day) for day in range(6)]
# Each day two teas and then one bun are sold, and on the third day no bun.
SALES = [
    (day.replace(hour=hour, minute=7 * number + hour), 100 + 3 * number + place, item)
    for number, day in enumerate(DAYS)
    for place, (hour, item) in enumerate([(8, "tea"), (13, "tea"), (23, "bun")])
    if (number, item) != (2, "bun")
]
SOLD = {"tea": [2] * 6, "bun": [1, 1, 0, 1, 1, 1]}


def till(header, row):
    lines = (row.format(t=t, n=n, item=item, code=ord(item[0])) for t, n, item in SALES)
    return "\n".join([header, *lines])


@pytest.fixture
def read(tmp_path):
    """The demand by item, and all that was said on the way."""

    def run(source, gaps="refuse", **layout):
        if isinstance(source, str | bytes):
            source = write(tmp_path, source)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            history = read_history(source, HistoryFormat(**layout))
            demand = {name: history.series(name, gaps).values.tolist() for name in history.select()}
        return demand, " ".join(str(each.message) for each in caught)

    return run


MUGS = {"mug": [3] * 6}
WARES = ("mug", "lid", "cup", "jug", "pot", "pan")
STORES = {f"{store} / {item}": [10 * store + item] * 6 for store in (1, 2) for item in (1, 2)}


@pytest.mark.parametrize(
    ("name", "options", "expected", "option"),
    [
        ("time_stamps", {"period": "day"}, {"tea": [6] * 6}, "--period"),
        ("receipt_numbers", {"count": True}, {"bun": [2] * 6, "tea": [1] * 6}, "--count"),
        ("money_column", {"count": True}, {"mocha": [2] * 6, "chai": [1] * 6}, "--count"),
        ("two_date_columns", {}, {"mug": [2] * 6, "lid": [1] * 6}, ""),
        ("returned_goods", {"returns": "skip"}, MUGS, "--returns skip"),
        ("blank_item", {}, MUGS, "line 8"),
        ("days_across", {}, {name: [n] * 8 for n, name in enumerate("abcdef", 1)}, ""),
        ("weeks_across", {}, {name: [n] * 6 for n, name in enumerate(WARES, 1)}, ""),
        ("store_and_item", {"item": ["store", "item"]}, STORES, "--item store --item item"),
        ("weeks_newest_first", {}, {"mug": list(range(1, 9))}, "sorted"),
        (
            "days_without_rows",
            {"period": "day", "gaps": "zero"},
            {"mug": [5, 0, 0, 0, 0] * 4 + [5, 0, 0, 0, 5]},
            "--period day --gaps zero",
        ),
    ],
)
def test_each_case_gets_its_result_and_without_the_option_is_told_of_it(
    read, name, options, expected, option
):
    path = CASES / f"{name}.csv"
    assert read(path, **options)[0] == expected
    try:
        said = read(path)[1]
    except InputError as error:
        said = str(error)
    assert option in said


TILLS = {
    "card reader": (
        "Date,Time,Time Zone,Category,Item,Qty,Price Point Name,SKU,Gross Sales,Transaction ID",
        "{t:%m/%d/%Y},{t:%H:%M:%S},Eastern Time,Food,{item},1.0,Regular,,$2.50,x{n}z",
    ),
    "web shop": (
        "Name,Financial Status,Paid at,Total,Created at,Lineitem quantity,Lineitem name,"
        "Lineitem price,Lineitem sku,Cancelled at",
        "#{n},paid,2024-04-01 09:{t:%M}:00 -0700,7.5,{t:%F %T} -0700,1,{item},2.5,S-{code},",
    ),
    "market place": (
        "order-id\tpurchase-date\tlast-updated-date\tproduct-name\tquantity-purchased\titem-price",
        "30-{n}\t{t:%FT%T}+09:00\t2024-04-02T00:00:00+09:00\t{item}\t1\t4.99",
    ),
    "wholesaler": (
        "InvoiceNo,Description,Quantity,InvoiceDate,UnitPrice,CustomerID,Country",
        "{n},{item},1,{t:%m/%d/%Y %H:%M},2.55,17{n},France",
    ),
    "german ledger": (
        "Belegnr;Lieferdatum;Belegdatum;Artikelnummer;Artikelbezeichnung;Menge;Einzelpreis",
        "{n};01.04.2024;{t:%d.%m.%Y};{code};{item};1,000;2,50",
    ),
    "dates as digits": ("DocNo,Posting Date,Material,Order Qty", "{n},{t:%Y%m%d},{item},1"),
    "month in German": ("Datum;Artikel;Menge", "{t.day}. März 2024;{item};1"),
    "twelve-hour clock": ("when,what,units", "{t:%d %b %Y %I:%M %p},{item},1"),
    "a zone by name": ("Sold at,Product,QTY", "{t:%F %T} PST,{item},1"),
    "year, month and day": ("Year,Month,Day,item,qty", "{t.year},{t:%b},{t.day},{item},1"),
}


@pytest.mark.parametrize(("header", "row"), TILLS.values(), ids=TILLS)
def test_a_list_of_sales_is_added_up_by_the_shops_own_day(read, header, row):
    text = till(header, row)
    assert read(text, period="day") == (SOLD, "")
    lines = text.split("\n")
    assert read("\n".join([header, *lines[:0:-1]]), period="day")[0] == SOLD


def test_unix_and_excel_times(read):
    stamps = pd.Series([t for t, _, _ in SALES])
    for start, unit in (("1970-01-01", "1s"), ("1970-01-01", "1ms"), ("1899-12-30", "1D")):
        numbers = (stamps - pd.Timestamp(start)) / pd.Timedelta(unit)
        frame = {"timestamp": numbers, "item": [item for *_, item in SALES], "qty": 1}
        assert read(frame, period="day")[0] == SOLD


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("TransactionNo,Items,DateTime,Daypart", "{n},{item},{t:%F %T},Morning"),
        ("date,ticket_number,article,unit_price", "{t:%F},{n},{item},0.90"),
        ("date,datetime,cash_type,money,coffee_name", "{t:%F},{t:%F %T},c{n},38.7,{item}"),
        ("Datum;Bon;Ware;Betrag", "{t:%d.%m.%Y};{n};{item};2,50"),
        ("date,item,paid", "{t:%F},{item},€2.50"),
        ("date,No.,item", "{t:%F},{n},{item}"),
        ("date,id,item", "{t:%F},{n},{item}"),
        ("date,item", "{t:%F},{item}"),
    ],
)
def test_money_and_identifiers_are_never_added_up(read, header, row):
    assert read(till(header, row), count=True)[0] == SOLD
    for options in ({}, {"period": "day"}, {"sum_repeats": True}):
        with pytest.raises(InputError, match="--count"):
            read(till(header, row), **options)


def test_a_column_of_unknown_meaning_is_added_up_with_a_warning(read):
    for header, row in (("date,item,x", "{t:%F},{item},{n}"), ("date,x", "{t:%F},{n}")):
        assert "--count" in read(till(header, row), period="day")[1]


def test_a_list_of_one_items_sales(read):
    text = till("date,receipt,qty,price", "{t:%F},{n},1,2.5")
    demand, said = read(text, period="day")
    assert demand == {"qty": [3, 3, 2, 3, 3, 3]}
    assert "left out 'receipt', 'price'" in said
    assert read(text, count=True)[0] == {"count": demand["qty"]}
    assert read(text, period="day", quantity="price")[0]["price"][0] == 7.5


def test_hourly_demand_stays_hourly_with_a_word_on_it(read):
    frame = pd.Series(1, pd.date_range("2024-03-01", periods=48, freq="h"), name="calls")
    demand, said = read(frame)
    assert len(demand["calls"]) == 48
    assert "1 hour. Give --period" in said
    assert read(frame, period="day") == ({"calls": [24, 24]}, "")


@given(
    sales=st.lists(st.tuples(st.integers(0, 2000), st.sampled_from("ab"), st.integers(1, 9))),
    period=st.sampled_from([("day", "D"), ("week", "W"), ("month", "M")]),
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_sums_agree_with_pandas(sales, period):
    frame = pd.DataFrame([(0, "a", 1), (2000, "b", 1), *sales], columns=["date", "item", "qty"])
    frame["date"] = pd.Timestamp("2023-12-20") + pd.to_timedelta(frame["date"], unit="h")
    history = read_history(frame, HistoryFormat(period=period[0]))
    sums = frame.groupby([frame["date"].dt.to_period(period[1]), "item"])["qty"].sum()
    for item in history.select():
        expected = [sums.get((pd.Period(day, period[1]), item), 0) for day in history.starts]
        assert history.series(item, "zero").values.tolist() == expected


def test_a_week_that_is_only_partly_covered_is_left_out(read):
    days = pd.Series(1, pd.date_range("2024-01-04", "2024-01-23"), name="x")
    demand, said = read(days, period="week")
    assert demand == {"x": [7, 7]}
    assert "part of the week from 2024-01-01 and of the one from 2024-01-22" in said
    working = pd.Series(1, pd.bdate_range("2024-01-01", "2024-01-19"), name="x")
    assert read(working, period="week") == ({"x": [5, 5, 5]}, "")


def test_an_empty_cell_does_not_take_its_weeks_other_days_with_it(read):
    days = pd.Series([1, np.nan, *[1] * 19], pd.date_range("2024-01-01", periods=21), name="x")
    assert read(days, "zero", period="week")[0] == {"x": [6, 7, 7]}
    assert read(days, "skip", period="week")[0] == {"x": [7, 7]}


def test_a_closed_day_is_skipped_and_an_open_one_without_a_sale_is_zero(read):
    lines = till("date,item,qty", "{t:%F},{item},1").split("\n")
    text = "\n".join(line for line in lines if "03-15" not in line)
    assert read(text, "skip", period="day")[0]["bun"] == [1, 1, 0, 1, 1]
    with pytest.raises(InputError, match=r"date 2024-03-15.*--gaps zero"):
        read(text, period="day")


RETURNED = "date,item,qty\n2024-03-01,a,5\n2024-03-01,a,-2\n2024-03-02,a,4\n2024-03-02,b,-1\n"


def test_returns(read):
    assert read(RETURNED, "zero", returns="skip")[0] == {"a": [5, 4], "b": [0, 0]}
    assert read(RETURNED, "zero", returns="net")[0] == {"a": [3, 4], "b": [0, 0]}
    assert "--returns skip" in read(RETURNED.replace("b,-1", "b,1"), period="day")[1]
    with pytest.raises(InputError, match=r"line 3 .and 1 more. is a return"):
        read(RETURNED, returns="refuse", period="day")
    assert read("x\n4\n-1\n6\n", returns="skip")[0] == {"x": [4, 6]}
    assert read("x\n4\n-1\n6\n", returns="net")[0] == {"x": [4, 0, 6]}


def test_cancelled_orders_are_pointed_out(read):
    text = "date,Order Status,item,qty\n2024-03-01,done,a,5\n2024-03-01,Cancelled,a,2\n"
    assert "line 3 is marked as cancelled" in read(text, period="day")[1]
    assert read(text, period="day", returns="skip")[0] == {"a": [5]}


def test_stores_are_pooled_only_with_a_warning(read):
    assert "--item store --item item" in read(CASES / "store_and_item.csv", period="day")[1]


def test_the_date_column_can_be_chosen(read):
    text = "Ship Date,Order Date,x\n2024-03-09,2024-03-01,1\n2024-03-08,2024-03-02,2\n"
    assert read(text)[0] == {"x": [1, 2]}
    assert read(text, date_column="ship date")[0] == {"x": [2, 1]}
    with pytest.raises(InputError, match="line 3: 'Paid at' must be a date"):
        read(CASES / "two_date_columns.csv", date_column="Paid at")


HEADINGS = [
    *("W1,W2,W3", "wk 51,wk 52,wk 1", "KW 1,KW 2,KW 3", "d_9,d_10,d_11", "P1,P2,P3", "1,2,3"),
    *("2023-W52,2024-W01,2024-W02", "Q4 2023,Q1 2024,Q2 2024", "202311,202312,202401"),
    *("2021,2022,2023", "Nov-23,Dec-23,Jan-24", "11/2023,12/2023,01/2024", "Jan 29,Feb 5,Feb 12"),
    *(
        "Feb,Mär,Mai",
        "März 2024,April 2024,Mai 2024",
        "Sales W1,Sales W2,Sales W3",
        "Jan 22,Jan 29,Feb 12",
        "Nov 23,Dec 23,Jan 24",
        "25-Dec,1-Jan,8-Jan",
        "Nov,Dec,Jan",
        "2023M11,2023M12,2024M01",
        "30.12.2023,31.12.2023,01.01.2024",
    ),
]


@pytest.mark.parametrize("headings", [*HEADINGS, "Mon,Tue,Wed", "12/30,12/31,1/1"])
def test_periods_across(read, headings):
    text = f"SKU,Colour,{headings},Total\n71,red,5,1,3,9\n72,red,4,8,6,18\n"
    assert read(text)[0] == {"71": [5, 1, 3], "72": [4, 8, 6]}


@pytest.mark.parametrize("headings", HEADINGS)
def test_periods_newest_first(read, headings):
    first, second, third = headings.split(",")
    assert read(f"item,{third},{second},{first}\ntea,3,1,5\n")[0] == {"tea": [5, 1, 3]}


@pytest.mark.parametrize(
    "labels",
    [
        *("1,2,3,4", "Week 50,Week 51,Week 52,Week 1", "Oct,Nov,Dec,Jan", "W1,W2,W3,W4"),
        *("2023-51,2023-52,2024-01,2024-02", "202351,202352,202401,202402"),
        "2024-01-01/2024-01-07,2024-01-08/2024-01-14,2024-01-15/2024-01-21,2024-01-22/2024-01-28",
    ],
)
def test_rows_newest_first(read, labels):
    rows = [
        f"{label},{value}" for label, value in zip(labels.split(","), (5, 1, 3, 2), strict=True)
    ]
    for lines in (rows, rows[::-1]):
        assert read("\n".join(["week,x", *lines]))[0] == {"x": [5, 1, 3, 2]}
        long = [line.replace(",", f",{item},") for line in lines for item in "ab"]
        assert read("\n".join(["week,item,qty", *long]))[0]["b"] == [5, 1, 3, 2]


def test_items_across_in_several_stores(read):
    text = "item_id,store_id,d_1,d_2\na,S1,1,2\na,S2,3,4\n"
    with pytest.raises(InputError, match="--item store_id --item item_id"):
        read(text)
    assert read(text, item=["store_id", "item_id"])[0] == {"S1 / a": [1, 2], "S2 / a": [3, 4]}


def test_items_that_are_named_like_periods_stay_items(read):
    for label, rows in (("date", ("2024-01-01", "2024-01-02")), ("day", ("Mon", "Tue"))):
        assert read(f"{label},P1,P2\n{rows[0]},5,3\n{rows[1]},1,4\n")[0]["P1"] == [5, 1]
    assert read("P1,P2\n5,3\n1,4\n")[0]["P1"] == [5, 1]


@pytest.mark.parametrize(
    "text",
    [
        "date,item,qty\n2024-01-01,a,1\n2024-01-01,b,#REF!\n",
        "item,2024-01-01,2024-01-02\na,1,0\nb,#REF!,4\n",
        "date,a,b\n2024-01-01,1,3\n2024-01-01,0,#REF!\n",
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_bad_cell_spoils_only_its_own_item(tmp_path, text):
    history = read_history(write(tmp_path, text), HistoryFormat(period="day"))
    assert history.series("a").values.sum() == 1
    with pytest.raises(InputError, match="line 3: '#REF!'"):
        history.series("b", "zero")


def test_a_calendar_is_one_item(read):
    assert read("Year,Jan,Feb\n2024,3,4\n2023,1,2\n")[0] == {"demand": [1, 2, 3, 4]}
    assert read("Week,Mon,Tue\n1,5,2\n2,3,4\n")[0] == {"demand": [5, 2, 3, 4]}


@pytest.mark.parametrize(
    ("frequency", "period"),
    [
        ("D", "day"),
        ("B", "day"),
        ("W", "week"),
        ("MS", "month"),
        ("ME", "month"),
        ("QS", "quarter"),
    ],
)
@pytest.mark.parametrize("style", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y"])
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_period_is_found_and_said(frequency, period, style):
    dates = pd.date_range("2023-12-01", periods=15, freq=frequency)
    history = read_history({"date": dates.strftime(style), "x": np.arange(15) % 4})
    assert history.period == period
    assert history.summary["text"].startswith(f"Read 15 {period}s, from {history.starts[0]} to ")


def test_a_period_needs_dates_that_can_be_known(read):
    doubtful = "date,x\n01/01/2024,5\n01/02/2024,6\n01/03/2024,7\n"
    with pytest.raises(InputError, match="--dates day-first"):
        read(doubtful, period="month")
    with pytest.raises(InputError, match="needs dates"):
        read("x\n1\n2\n", period="day")
    with pytest.raises(InputError, match="cannot split"):
        read(CASES / "weeks_newest_first.csv", period="day")


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", ["café", "crème brûlée"]),
        ("cp1252", ["pão", "maçã"]),
        ("cp1252", ["Größe", "Käse €"]),
        ("cp1250", ["bułka", "mąka"]),
        ("cp1250", ["řízek", "čaj"]),
        ("cp1254", ["şeker", "yoğurt"]),
        ("cp1251", ["хлеб", "молоко"]),
        ("cp1253", ["ψωμί", "γάλα καφές"]),
        ("cp932", ["食パン", "お茶"]),
        ("cp949", ["커피", "우유"]),
        ("gbk", ["日期商品", "面包牛奶"]),
    ],
)
def test_a_windows_code_page_is_guessed_and_named(read, page, names):
    demand, said = read(f"{';'.join(names)}\r\n5;3\r\n1;4\r\n".encode(page))
    assert list(demand) == names
    assert f"read as {page}" in said


def test_damaged_utf_8_is_no_code_page(read):
    with pytest.raises(InputError, match="line 3: byte 0xff"):
        read("café,thé\n1,2\n".encode() + b"3,\xff\n")


def test_a_second_table_is_left_and_a_second_page_is_read(read):
    first = "date,x\n2024-01-01,5\n2024-01-02,1\n\n"
    demand, said = read(first + "Stock\nitem,held,ordered\nx,3,4\n")
    assert demand == {"x": [5, 1]}
    assert "several tables" in said
    assert read(first + "Page 2\ndate,x\n2024-01-03,3\n")[0] == {"x": [5, 1, 3]}


def test_row_names_as_r_writes_them(tmp_path):
    log = read_log(CASES / "log_row_names.csv")
    assert (len(log), log.select(), log.date_name) == (80, ["level"], "when")
    assert read_log(write(tmp_path, '"a" "b"\n"1" 5 3\n"2" 1 4\n')).select() == ["a", "b"]
    with pytest.raises(InputError, match="3 cells"):  # decimal commas
        read_log(write(tmp_path, "week,x\n1,3,5\n2,4,5\n"))


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_log_keeps_its_rows_unless_a_period_is_asked_for():
    log = {
        "Date": ["2024-01-01"] * 3,
        "Time": ["08:00:00", "08:00:01.5", "09:30:00"],
        "x": [1, 2, 6],
    }
    assert np.diff(read_log(log).moments)[0] == np.timedelta64(1500, "ms")
    assert read_log(log, HistoryFormat(period="day")).numbers("x").tolist() == [3]


def test_warnings_of_one_kind_become_one():
    with pytest.warns(UserWarning, match="line") as shown, recorded_warnings() as seen:  # noqa: PT031
        for number in range(30):
            warnings.warn(f"a.csv, line {number}: 'n{number}' isn't {number / 7}", stacklevel=1)
        warnings.warn("another line", stacklevel=1)
    assert [str(each.message) for each in shown] == seen
    assert seen[0].startswith("a.csv, line 0: 'n0' isn't 0.0 [and 29 more like this: line 1 'n1', ")
    assert seen[1:] == ["another line"]


def daily(header, *rows):
    return "\n".join([header, *(row.format(d=day.date()) for day in DAYS for row in rows)])


@pytest.mark.parametrize(
    "text",
    [
        daily("Date,Item,Qty,Status", "{d},mug,2,wc-completed", "{d},mug,7,wc-cancelled"),
        daily("Date,Item,Qty,Type", "{d},mug,2,Invoice", "{d},mug,7,Credit Note"),
        daily("Date,Item,Qty,Void?", "{d},mug,2,false", "{d},mug,7,true"),
        daily(
            "Name,Status,Date,Item,Qty",
            *("#a{d},paid,{d},mug,1", "#a{d},,{d},mug,1"),
            *("#b{d},refunded,{d},mug,3", "#b{d},,{d},mug,4"),
        ),
        daily("Date,Status,Item,Qty", "{d},refunded,mug,7", "{d},paid,mug,1", "{d},,mug,1"),
        daily("Date,Item,Qty", "{d},mug,2", "{d} Total,,2"),
        daily("Date,Item,Qty", "{d},mug,2", "{d},Day total,2"),
    ],
)
def test_undone_sales_and_subtotals_are_no_demand(read, text):
    assert read(text, period="day", returns="skip")[0] == {"mug": [2] * 6}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (daily("Date,Type,Item,Qty", "{d},Sale,mug,2", "{d},Purchase,mug,30"), "is a purchase"),
        (daily("Date,Item,Qty,UOM", "{d},mug,2,EA", "{d},mug,1,CASE"), "every 'UOM'"),
        (daily("Date,Item,Size,Qty", "{d},tee,S,2", "{d},tee,L,1"), "every 'Size'"),
        (daily("Date,EAN,Qty", "{d},4.00638E+12,2", "{d},4.00638E+12,1"), "rounded codes"),
    ],
)
def test_sums_of_unlike_rows_get_a_warning(tmp_path, text, said):
    with pytest.warns(UserWarning, match=said):
        read_history(write(tmp_path, text), HistoryFormat(period="day"))


@pytest.mark.parametrize("year", ["", " 2024"])
def test_quarters_among_months_are_subtotals(read, year):
    headings = ",".join(name + year for name in ["Jan", "Feb", "Mar", "Q1", "Apr"])
    assert read(f"Item,{headings}\nmug,1,2,3,6,4\n")[0] == {"mug": [1, 2, 3, 4]}


@pytest.mark.parametrize("stamp", [lambda t: int(t.timestamp()), lambda t: f"{t:%Y%m%d%H%M%S}"])
def test_times_in_digits_date_the_sales(read, stamp):
    rows = (f"{stamp(t.replace(tzinfo=datetime.UTC))},{item},1" for t, _, item in SALES)
    assert read("\n".join(["created,item,qty", *rows]))[0] == SOLD


def test_warnings_are_shown_before_long_work_starts():
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        with recorded_warnings() as seen:
            for line in (2, 3):
                warnings.warn(f"line {line} is odd", stacklevel=1)
            with progress_bar("Working", 1):
                assert len(shown) == 1
                warnings.warn("line 2 is odd", stacklevel=1)
                warnings.warn("late", stacklevel=1)
    assert seen == [str(each.message) for each in shown]
    assert seen == ["line 2 is odd [and 1 more like this: line 3]", "late"]


def test_a_last_day_that_is_not_over_gets_a_warning():
    hours = pd.date_range("2024-01-01", periods=24 * 14, freq="h")
    sales = pd.DataFrame({"date": hours, "item": "bun", "qty": 1})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        read_history(sales, HistoryFormat(period="day"))
        with pytest.raises(UserWarning, match="sales of 2024-01-14 stop earlier"):
            read_history(sales[:-15], HistoryFormat(period="day"))


@pytest.mark.filterwarnings("error")
def test_numbered_runs_that_share_their_times_keep_their_order():
    times = pd.date_range("2024-01-01", periods=6, freq="min")
    log = pd.DataFrame({"time": np.tile(times, 2), "run": np.repeat([1, 2], 6), "y": range(12)})
    assert read_log(log, in_runs=True).numbers("y").tolist() == list(range(12))
