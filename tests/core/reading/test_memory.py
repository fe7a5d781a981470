import numpy as np
import pandas as pd
import pytest
from support.files import contents, write

from ambigym._checks import InputError
from ambigym.reading.formats import HistoryFormat
from ambigym.reading.history import read_history
from ambigym.reading.reader import read_table

VALUES = {"tea": [5, 2, 3], "jam": [0.1, 1.234, 6]}
DAYS = pd.date_range("2024-01-01", periods=3)
FRAME = pd.DataFrame(VALUES, index=DAYS)
LONG = FRAME.rename_axis("date").reset_index().melt("date", var_name="item", value_name="qty")

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HELD_AS = {
    "dates as index": FRAME,
    "a time zone": FRAME.tz_localize("Asia/Tokyo"),
    "periods": FRAME.to_period("D"),
    "date objects": FRAME.set_axis(DAYS.date),
    "a filtered index": FRAME.set_axis([7, 20, 21]),
    "nullable": FRAME.convert_dtypes(),
    "single precision": FRAME.astype("float32"),
    "objects": FRAME.astype(object),
    "text": FRAME.astype(str),
    "long": LONG,
    "long with categories": LONG.astype({"item": "category"}),
    "a series with two levels": LONG.set_index(["date", "item"])["qty"],
    "dates across": FRAME.T,
    "mapping": VALUES,
    "records": FRAME.to_dict("records"),
    "structured array": FRAME.to_records(index=False),
}


@pytest.mark.parametrize("source", HELD_AS.values(), ids=HELD_AS)
def test_a_table_in_memory_reads_as_its_file(tmp_path, source):
    assert contents(read_history(source)) == VALUES
    assert contents(read_history(write(tmp_path, FRAME.to_csv()))) == VALUES


def test_an_index_orders_the_rows_and_is_no_item():
    with pytest.warns(UserWarning, match="sorted by 'date'"):
        assert contents(read_history(FRAME["tea"][::-1])) == {"tea": [5, 2, 3]}
    assert read_table(FRAME.set_axis(pd.Index([7, 20, 21], name="n"))).select() == list(VALUES)


def test_arrays_have_the_names_of_a_file_without_a_header():
    assert contents(read_history([5, 2, 3])) == {"column 1": [5, 2, 3]}
    assert contents(read_table(FRAME.to_numpy(), expected=list(VALUES))) == VALUES


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (np.array([4, np.nan, 6]), "the array, row 1: 'column 1' has no value"),
        (np.ma.array([4, 5, 6], mask=[0, 1, 0]), "row 1: 'column 1' has no value"),
        ({"x": [4, 5, "many"]}, "row 2: 'many' in column 'x'"),
        (pd.Series([4, np.inf], name="x"), "the Series, row 1: 'inf'"),
        (pd.DataFrame({"x": [4, None, 6]}).convert_dtypes(), "the DataFrame, row 1"),
        ({"x": [1, 2], "y": [1]}, r"'x' \(2,\), 'y' \(1,\)"),
        ([[1, 2], [3]], "differ in length"),
        (np.zeros((2, 2, 2)), "shape"),
        ([], "empty"),
        (None, "not NoneType"),
    ],
)
def test_errors_name_the_row_or_the_cause(source, message):
    with pytest.raises(InputError, match=message):
        contents(read_history(source))


def test_keywords_that_do_not_apply_are_refused():
    with pytest.raises(InputError, match=r"unknown keyword 'quantiy' .did you mean 'quantity'"):
        HistoryFormat.from_keywords({"quantiy": "x"})
    with pytest.raises(InputError, match="sheet is for a file"):
        read_history(FRAME, HistoryFormat(sheet="1"))
