"""Synthetic files in the shapes that finance sites and data libraries give."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.files import write

from ambigym._checks import InputError
from ambigym.reading.formats import HistoryFormat
from ambigym.workflows.one_period.returns import read_returns

CASES = Path(__file__).parents[1] / "cases"
DAYS = pd.bdate_range("2024-01-01", periods=15, name="Date")
GROWTH = 1 + np.random.default_rng(0).normal(0, 0.02, (15, 2))
CLOSE = pd.DataFrame(50 * GROWTH.cumprod(axis=0), DAYS, ["AAA", "BRK.B"])
FIELDS = pd.concat(
    {"Adj Close": CLOSE, "Close": CLOSE + 1, "Open": CLOSE + 2, "Volume": CLOSE * 0 + 900},
    axis=1,
    names=["Price", "Ticker"],
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def read(source, units="fractions", gaps="refuse", column=None, **layout):
    return read_returns(source, HistoryFormat(**layout), column, units, gaps)


SAVED_AS = {
    "field above ticker": FIELDS.to_csv(),
    "ticker above field": FIELDS.swaplevel(axis=1).to_csv(),
    "no index name": FIELDS.rename_axis(index=None).to_csv(),
    "joined by a point": FIELDS.set_axis([f"{t}.{f}" for f, t in FIELDS], axis=1).to_csv(),
    "joined by an underscore": FIELDS.set_axis([f"{f}_{t}" for f, t in FIELDS], axis=1).to_csv(),
    "long": FIELDS.stack(future_stack=True).to_csv(),
    "newest first": FIELDS[::-1].to_csv(),
}


@pytest.mark.parametrize("text", SAVED_AS.values(), ids=SAVED_AS)
def test_the_adjusted_closes_are_found_among_the_fields(tmp_path, text):
    for source in (write(tmp_path, text), FIELDS):
        assets, returns, _ = read(source)
        assert assets == ["AAA", "BRK.B"]
        np.testing.assert_allclose(returns, GROWTH[1:] - 1)
        assert read(source, column="aaa").assets == ["AAA"]


@pytest.mark.parametrize(
    "header", ["Close/Last,Volume,Open", "Price,Open,Vol.", "Erster,Hoch,Schlusskurs"]
)
def test_one_share_is_not_several_assets(tmp_path, header):
    made = write(tmp_path, f"Date,{header}\n2024-01-01,5,6,7\n2024-01-02,6,7,8\n")
    for source in (made, CASES / "one_share.csv", FIELDS.loc[:, (slice(None), "AAA")]):
        with pytest.raises(InputError, match="holds one asset"):
            read(source, "prices")


def test_the_cases():
    assert read(CASES / "three_header_rows.csv").returns[0, 0] == pytest.approx(100.40 / 100.13 - 1)
    months = read(CASES / "months_as_numbers.csv", "percent")
    assert (months.assets, months.summary["period"]) == (["Farms", "Mills"], "month")
    with pytest.warns(UserWarning, match="6 gaps"):
        assert len(read(CASES / "missing_as_9999.csv", "percent", "skip").returns) == 30
    with pytest.raises(InputError, match=r"line 2: 'Farms' must have a value .--gaps"):
        read(CASES / "missing_as_9999.csv", "percent")
    with pytest.warns(UserWarning, match="several tables.*--header 43"):
        first = read(CASES / "several_tables.csv", "percent").returns
    second = read(CASES / "several_tables.csv", "percent", header=43).returns
    assert first.shape == second.shape == (36, 2)
    assert (first[0, 0], second[0, 0]) == pytest.approx((0.0022, 0.0109))


@pytest.mark.parametrize("first", [192607, 20240102, 1990])
@pytest.mark.parametrize("name", ["", "Unnamed: 0", "yyyymm"])
def test_dates_as_numbers_are_no_asset(tmp_path, first, name):
    rows = "".join(f"{first + row},{row % 2}.5,1.5\n" for row in range(6))
    assert read(write(tmp_path, f"{name},a,b\n{rows}"), "percent").assets == ["a", "b"]


def test_returns_are_compounded_by_period():
    weekly = CLOSE.iloc[[0, 4, 9, 14]].pct_change()[1:]
    np.testing.assert_allclose(read(CLOSE, "prices", period="week").returns, weekly)
    np.testing.assert_allclose(read(CLOSE.pct_change()[1:], period="week").returns, weekly)


@pytest.mark.parametrize(
    "written", ["%a %d/%m/%Y", "%Y-%m-%d %A", "%Y/%m/%d (%a)", "%d%b%Y", "%d. %m. %Y", "serial"]
)
def test_prices_that_come_newest_first_are_turned_round(tmp_path, written):
    serial = (DAYS - pd.Timestamp("1899-12-30")).days
    dates = pd.Index(serial if written == "serial" else DAYS.strftime(written), name="Trade Date")
    returns = read(write(tmp_path, CLOSE.set_axis(dates)[::-1].to_csv()), "prices").returns
    assert returns == pytest.approx(GROWTH[1:] - 1)


def test_a_percent_sign_divides_once(tmp_path):
    path = write(tmp_path, "a,b\n5%,2\n-1%,-3\n")
    assert read(path, "percent").returns.ravel() == pytest.approx([0.05, 0.02, -0.01, -0.03])


def test_the_empty_first_row_of_differences_and_a_last_row_of_means_are_left_out(tmp_path):
    path = write(tmp_path, CLOSE.pct_change().to_csv() + "Average,0.1,0.1\nStd dev,0.2,0.2\n")
    assert read(path).returns == pytest.approx(GROWTH[1:] - 1)


@pytest.mark.parametrize(
    ("table", "units", "said"),
    [
        (CLOSE / 80, "fractions", "give --units percent or --units prices"),
        (CLOSE.div([1] * 8 + [4] * 7, axis=0), "prices", "line 10: .* a split"),
        (CLOSE.assign(Day=DAYS.shift(1))[["AAA", "Day", "BRK.B"]], "prices", "its own dates"),
        (CLOSE.set_axis(DAYS.strftime("%d|%m|%Y").rename("Date")), "prices", "not read as a date"),
    ],
)
def test_what_is_likely_misread_gets_a_warning(tmp_path, table, units, said):
    with pytest.warns(UserWarning, match=said):
        read(write(tmp_path, table.to_csv()), units)
