import numpy as np
import pytest

from ambigym import Portfolio
from ambigym.ambiguity import Wasserstein
from ambigym.planners import decide
from ambigym.workflows.one_period.portfolio import portfolio

RETURNS = np.random.default_rng(0).normal(0.01, [0.02, 0.03, 0.05], (40, 3))
PRICES = 100 * np.cumprod(np.vstack([np.ones(3), 1 + RETURNS]), axis=0)
FIXED = ("--bandwidth", 0.01, "--slack", 0, "--radius", 0.002, "--jobs", 1, "--json")


@pytest.fixture
def table(tmp_path):
    def write(values, gap=None):
        cells = values.astype(object)
        if gap:
            cells[gap] = ""
        path = tmp_path / "returns.csv"
        np.savetxt(path, cells, "%s", ",", header="bonds,gold,shares", comments="")
        return path

    return write


@pytest.mark.parametrize(
    ("values", "units"), [(RETURNS, "fractions"), (100 * RETURNS, "percent"), (PRICES, "prices")]
)
def test_every_unit_gives_the_librarys_portfolio(cli, table, values, units):
    result = cli("portfolio", table(values), "--units", units, "--method", "wasserstein", *FIXED)
    expected = decide(Portfolio(), Wasserstein(RETURNS, radius=0.002))
    assert result.json["weights"] == pytest.approx(expected.weights)
    assert result.json["guarantee"] == pytest.approx(expected.guarantee)


def test_the_default_says_what_it_derived_and_claims_no_confidence(cli, table, tmp_path):
    plot = tmp_path / "weights.svg"
    result = cli("portfolio", table(RETURNS), "--jobs", 1, "--json", "--plot", plot).json
    assert (result["method"], result["derived"], result["confidence"]) == (
        "band",
        ["support"],
        None,
    )
    assert any("weakens the guarantee" in note for note in result["notes"])
    assert result["guarantee"] > result["history_cost"]
    assert "bonds" in plot.read_text()

    lost = np.sort(-RETURNS[28:] @ decide(Portfolio(), RETURNS[:28]).weights)
    cvar = (lost[-2:].sum() + 0.4 * lost[-3]) / 2.4
    assert result["methods"][2]["later_cost"] == pytest.approx(lost.mean() + 10 * cvar)


def unmoved(values, filling):
    filled = values.copy()
    filled[5, 1] = filling
    return filled


@pytest.mark.parametrize(
    ("values", "units", "gaps", "expected", "message"),
    [
        (RETURNS, "fractions", "skip", np.delete(RETURNS, 5, 0), "1 of 40 periods are left out"),
        (PRICES, "prices", "skip", np.delete(RETURNS, [4, 5], 0), "2 of 40 periods are left out"),
        (RETURNS, "fractions", "zero", unmoved(RETURNS, 0), "taken as unmoved"),
        (PRICES, "prices", "zero", unmoved(PRICES, PRICES[4, 1]), "line 7, 'gold'"),
    ],
)
def test_gaps_get_the_stated_treatment(cli, table, values, units, gaps, expected, message):
    if (units, gaps) == ("prices", "zero"):
        expected = expected[1:] / expected[:-1] - 1
    path = table(values, gap=(5, 1))
    run = cli("portfolio", path, "--units", units, "--gaps", gaps, "--method", "average", *FIXED)
    assert message in run.err
    assert run.json["samples"] == len(expected)
    assert run.json["value"] == pytest.approx(decide(Portfolio(), expected).value)


@pytest.mark.parametrize(
    ("values", "gap", "arguments", "message"),
    [
        (RETURNS, (5, 1), (), "line 7: 'gold' must have a value (--gaps skip"),
        (100 * RETURNS, None, (), "--units percent"),
        (PRICES, None, (), "--units prices"),
        (RETURNS, None, ("--units", "prices"), "be a price above 0"),
        (RETURNS[:4], None, (), "at least 5 are needed"),
        (RETURNS, None, ("--support", -0.02, 1), "outside --support"),
        (RETURNS, None, ("--tail", 20), "tail must be at most 1"),
        (RETURNS, None, ("--kernel", "box"), "'boxcar'"),
    ],
)
def test_refuses(cli, table, values, gap, arguments, message):
    run = cli("portfolio", table(values, gap), "--jobs", 1, *arguments)
    assert run.code == 2
    assert message in run.err


def test_the_function_gives_the_commands_result_from_an_array(cli, table):
    report = portfolio(RETURNS, bandwidth=0.01, slack=0, radius=0.002, jobs=1)
    assert report["methods"] == cli("portfolio", table(RETURNS), *FIXED).json["methods"]
