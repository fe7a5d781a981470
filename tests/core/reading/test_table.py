import numpy as np
import pytest
from support.files import write

from ambigym._checks import InputError
from ambigym.reading.reader import read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def read(tmp_path):
    return lambda text: read_table(write(tmp_path, text))


def test_names_are_matched_forgivingly_and_exact_ones_first(read):
    table = read('Units Sold,Time (sec),x,X,"a,b"\n1,2,3,4,5\n')
    assert table.find("units_sold") == table.find("absent", "UNITS-SOLD") == "Units Sold"
    assert table.find("time") == "Time (sec)"
    assert table.select(["X,x", "a,b", "x"]) == ["X", "x", "a,b"]
    with pytest.raises(InputError, match="several columns like ' x'"):
        table.find(" x")


def test_an_unknown_column_lists_those_there_are(read):
    with pytest.raises(InputError, match=r"did you mean 'steak'.*: 'fish', 'steak'"):
        read("fish,steak\n1,2\n").find("stake")


def test_columns_of_one_name_are_kept_apart(read):
    assert read("a,a,b\n1,2,3\n").names == ["a (column 1)", "a (column 2)", "b"]


def test_columns_that_label_the_rows_are_not_measurements(read):
    table = read(
        ",date,week,shop,x,y\n0,2024-01-01,1,A,5,\n1,2024-01-02,1,A,6,\n2,2024-01-03,1,B,7,"
    )
    with pytest.warns(UserWarning, match="left out 'column 1', 'week', 'y'"):
        assert table.select() == ["x"]
    assert read("x\n" + "\n".join(map(str, range(12)))).select() == ["x"]


@pytest.mark.parametrize("gap", ["", " ", "n/a", "NaN", "-", "#N/A"])
def test_a_gap_is_never_a_silent_zero(read, gap):
    table = read(f"x,y\n4,1\n{gap},1\n6,1\n")
    for use in (table.numbers, table.integers, table.series):
        with pytest.raises(InputError, match="line 3: 'x' has no value"):
            use("x")
    np.testing.assert_array_equal(table.numbers("x", "nan"), [4, np.nan, 6])
    for rule, values in (("skip", [4, 6]), ("zero", [4, 0, 6])):
        with pytest.warns(UserWarning, match="line 3: 'x' has no value"):
            assert table.series("x", rule).values.tolist() == values


def test_a_shorter_history_keeps_its_own_lines(read):
    with pytest.warns(UserWarning, match="2 of 4 rows"):
        series = read("x,y\n,1\n5,1\n-1,1\n,1\n").series("x")
    assert series.values.tolist() == [5, -1]
    with pytest.raises(InputError, match="line 4: 'x' must be positive, not '-1'"):
        series.require(series.values > 0, "be positive")


def test_whole_numbers_and_codes(read):
    table = read("a,b,c\n007,1.0,1e17\n8,2.5,1\n")
    assert table.integers("a").tolist() == [7, 8]
    assert table.text("a") == ["007", "8"]
    with pytest.raises(InputError, match="line 3: 'b' must be a whole number"):
        table.integers("b")
    with pytest.raises(InputError, match="line 2: 'c' must be smaller"):
        table.integers("c")
