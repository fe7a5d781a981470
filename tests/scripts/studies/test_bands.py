import numpy as np
import pytest
from scipy import stats
from support.surface import lost_keys

from ambigym import Portfolio, SinglePeriodNewsvendor
from ambigym.bands.distributions import FactorReturns
from ambigym.planners import decide
from ambigym.scripts.studies.bands import figures, study, trials


def test_the_study_reports_its_claims_and_draws_four_figures(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(study, "_DEMAND_SIZES", (10,))
    monkeypatch.setattr(study, "_MARKET_SIZES", (30, 120))
    monkeypatch.setattr(figures, "_PANELS", ((30, 0.2),))
    monkeypatch.setattr(trials, "_KERNEL_GRID", (0.02, 0.1))
    plot = tmp_path / "figures.svg"
    result = cli("reproduce", "bands", "--repeats", 2, "--jobs", 1, "--json", "--plot", plot).json
    assert not lost_keys("reproduce bands --repeats 2 --jobs 1", result)
    verdicts = {claim["claim"]: claim["verdict"] for claim in result["claims"]}
    assert verdicts["80% band covers"] == "holds"
    assert verdicts["kernel band's value bounds the cost"] == "fails"
    assert len(result["results"]) == 3 * 4 + 2 * 3
    assert all(row["best"] <= row["p20"] <= row["p80"] for row in result["results"])
    assert all(f"Figure {number}" in plot.read_text() for number in range(1, 5))


def test_the_best_costs_against_other_routes():
    demand, problem = stats.truncnorm(-2, 3, 100, 50), SinglePeriodNewsvendor()
    expected = demand.expect(lambda d: problem.loss(demand.ppf(0.95), d))
    assert trials.best_cost("normal") == pytest.approx(expected, rel=1e-4)
    returns = FactorReturns().sample(np.random.default_rng(0), 20_000)
    expected = decide(Portfolio(), returns).value
    assert trials.best_cost(trials.MARKET) == pytest.approx(expected, abs=0.02)
