"""Bounds where a rare count has a huge payoff, against high-precision arithmetic.

In each model the expected reward is monotone in the mean, so the worst member is a known end.
"""

import numpy as np
import pytest
from scipy import stats
from support import exact

from ambigym import Binomial, Empirical, NegativeBinomial, Newsvendor, ParametricMDP, Poisson
from ambigym.ambiguity import Parametric
from ambigym.planners import solve, worst_case

DISCOUNT = 0.9
# A demand, and a count that it reaches with a chance of 1e-12 to 1e-40.
RARE = [
    (Poisson(200), 407),
    (Poisson(2), 20),
    (Binomial(60, 0.1), 33),
    (NegativeBinomial(3, 0.2), 48),
]


def one_state(demand, payoffs, actions=1):
    return ParametricMDP(
        states=1,
        actions=actions,
        next_state=lambda *_: 0,
        reward=lambda state, action, count: np.array(payoffs)[count],
        demand=demand,
        cutoff=len(payoffs) - 1,
        discount=DISCOUNT,
    )


def steps(horizon):
    discount = exact.mp.mpf(DISCOUNT)
    return (1 - (0 if horizon is None else discount**horizon)) / (1 - discount)


def assert_brackets(plan, truth, width=1e-4):
    assert plan.converged
    assert plan.lower[0] <= truth <= plan.upper[0]
    assert plan.upper[0] - plan.lower[0] <= width * max(abs(truth), 1)


@pytest.mark.parametrize("horizon", [None, 3])
@pytest.mark.parametrize("huge", [-1e12, 1e12, -1e30])
@pytest.mark.parametrize(
    ("demand", "count"), [*RARE, (Empirical([0.3, 0.7, 0, 1e-13]), 3)], ids=repr
)
def test_a_known_demand(demand, count, huge, horizon):
    payoffs = [1.0] * count + [huge]
    truth = exact.expected(demand, payoffs) * steps(horizon)
    models = [one_state(demand, payoffs)]
    if not isinstance(demand, Empirical):  # An estimate for each pair takes another route.
        models.append(one_state(demand.with_parameters([[demand.parameters]]), payoffs))
    for model in models:
        assert_brackets(solve(model, horizon=horizon), truth, 1e-6)
        assert_brackets(worst_case(model, None, [0], horizon=horizon), truth, 1e-6)


@pytest.mark.parametrize("per_pair", [False, True])
def test_a_rare_failure_of_a_binomial(per_pair):
    p, payoffs = 1 - 3e-13, [-1e12] * 7 + [1.0]
    plan = solve(one_state(Binomial(7, [[p]] if per_pair else p), payoffs), tol=1.0)
    assert_brackets(plan, exact.expected(Binomial(7, p), payoffs) * steps(None), 0.1)


@pytest.mark.parametrize("horizon", [None, 3])
@pytest.mark.parametrize("huge", [-1e12, 1e12])
@pytest.mark.parametrize("rectangular", ["sa", "s"])
@pytest.mark.parametrize(
    "settings",
    [{}, {"nature": "optimistic"}, *({"method": name} for name in ("pbs", "lp", "cs"))],
    ids=str,
)
@pytest.mark.parametrize(("demand", "count"), RARE[:3], ids=repr)
def test_a_doubted_demand(demand, count, settings, rectangular, huge, horizon):
    payoffs = [1.0] * count + [huge]
    upward = (huge < 0) != ("nature" in settings)
    move = np.sqrt(stats.chi2.isf(0.05, 1) / demand.information(400)[0, 0])
    end = demand.with_parameters(demand.parameters + (move if upward else -move))
    doubt = Parametric(samples=400, rectangular=rectangular)
    plan = solve(one_state(demand, payoffs), doubt, horizon=horizon, **settings)
    assert_brackets(plan, exact.expected(end, payoffs) * steps(horizon))


@pytest.mark.parametrize("rectangular", ["sa", "s"])
def test_a_doubted_dispersion(rectangular):
    demand, payoffs = NegativeBinomial(3, 0.2), [1.0] * 56 + [-1e12]
    plan = solve(one_state(demand, payoffs), Parametric(samples=400, rectangular=rectangular))
    worst = plan.nature.demand.at(0, 0)
    assert_brackets(plan, exact.expected(worst, payoffs) * steps(None))
    radii = np.sqrt(stats.chi2.isf(0.05, 2) / np.diag(demand.information(400)))
    for angle in np.linspace(0, np.pi / 2, 20):
        member = demand.with_parameters(demand.parameters + radii * [np.cos(angle), np.sin(angle)])
        assert plan.lower[0] <= exact.expected(member, payoffs) * steps(None)


@pytest.mark.parametrize("charge", ["stockout", "backorder"])
def test_a_shop_that_rarely_runs_out(charge):
    shop = Newsvendor(
        capacity=20, price=3, cost=0, holding=0, demand=Poisson(2), discount=0, **{charge: 1e12}
    )
    payoffs = [3.0 * count for count in range(20)] + [60 - shop.stockout]
    truth = exact.expected(Poisson(2), payoffs, -shop.backorder)
    assert_brackets(solve(shop), truth, 1e-9)
    assert_brackets(solve(shop.with_demand(Poisson(np.full((21, 21), 2.0)))), truth, 1e-9)
    transitions, rewards, _ = shop.tabulate()
    assert transitions.multiply(rewards).sum(axis=1)[20] == pytest.approx(float(truth), rel=1e-12)


@pytest.mark.parametrize(("demand", "count"), RARE, ids=repr)
def test_a_table_keeps_a_rare_reward(demand, count):
    payoffs = [1.0] * count + [-1e40]
    reward = one_state(demand, payoffs).tabulate()[1][0, 0]
    assert reward == pytest.approx(float(exact.expected(demand, payoffs)), rel=1e-11)


@pytest.mark.parametrize("doubt", [None, Parametric(samples=10**12)])
def test_a_rare_ruin(doubt):
    model = ParametricMDP(
        states=2,
        actions=1,
        next_state=lambda ruined, action, count: ruined | (count == 20),
        reward=lambda ruined, action, count: np.where(ruined, -1e9, 1),
        demand=Poisson(2),
        cutoff=20,
        discount=DISCOUNT,
    )
    plan = solve(model, doubt)
    risk = exact.lumped(plan.nature.demand.at(0, 0), 20)[0][-1]
    truth = (1 - DISCOUNT * risk * 1e9 * steps(None)) / (1 - DISCOUNT * (1 - risk))
    assert_brackets(plan, truth, 1e-3)
