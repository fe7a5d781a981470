"""The certificates against brute force, which can only overstate a worst case."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import shops

from ambigym import Binomial, NegativeBinomial, Poisson
from ambigym.ambiguity import Parametric
from ambigym.planners import solve, worst_case

FAMILIES = pytest.mark.parametrize("family", ["binomial", "poisson", "negative-binomial"])
SEEDS, INTERVALS = st.integers(0, 10**6), st.sampled_from(["wald", "likelihood"])


def assert_nature_is_inside(model, doubt, plan):
    spent = np.zeros(model.allowed.shape)
    for pair in map(tuple, np.argwhere(model.allowed)):
        reply = plan.nature.demand.at(*pair)
        spent[pair] = shops.distance(model.demand.at(*pair), doubt, reply.mean, reply.dispersion)
    freedom = len(model.demand.parameter_names)
    if doubt.rectangular == "s":
        spent, freedom = spent.sum(axis=1), freedom * model.allowed.sum(axis=1)
    assert np.all(spent <= stats.chi2.ppf(0.95, freedom) + 1e-6)
    reached = worst_case(plan.nature, None, plan.policy).values
    assert reached == pytest.approx(plan.lower, rel=1e-4, abs=1e-4)


@FAMILIES
@settings(max_examples=8)
@given(seed=SEEDS, interval=INTERVALS, per_pair=st.booleans(), masked=st.booleans())
def test_one_budget_a_pair(family, seed, interval, per_pair, masked):
    model = shops.random_shop(
        seed, family, per_pair=per_pair, discount=0.9, order_past_capacity=not masked
    )
    doubt = Parametric(samples=10, interval=interval)
    plan = solve(model, doubt)
    assert plan.converged
    assert_nature_is_inside(model, doubt, plan)
    for stock in range(model.states):
        brute = shops.frontiers(model, doubt, plan.values, stock, 1)[1][:, -1].max()
        assert plan.lower[stock] - 1e-4 <= brute <= plan.upper[stock] + 0.02 * (10 + abs(brute))


@FAMILIES
@settings(max_examples=6)
@given(seed=SEEDS, interval=INTERVALS, per_pair=st.booleans(), masked=st.booleans())
def test_one_budget_a_state(family, seed, interval, per_pair, masked):
    model = shops.random_shop(seed, family, per_pair=per_pair, order_past_capacity=not masked)
    doubt = Parametric(samples=10, rectangular="s", interval=interval)
    plan = solve(model, doubt)
    assert plan.converged
    assert plan.lower == pytest.approx(plan.upper, rel=1e-4, abs=1e-4)
    assert_nature_is_inside(model, doubt, plan)
    for stock in (0, 2):
        actions, table = shops.frontiers(model, doubt, plan.values, stock, 300)
        policy = plan.policy[stock, actions]
        assert shops.worst_allocation(table, policy) @ policy >= plan.lower[stock] - 1e-3
        coarseness = 0.03 * np.ptp(table, axis=1).max() + 1e-3
        assert shops.best_worst_value(table) <= plan.upper[stock] + coarseness


@pytest.mark.parametrize("past", [True, False])
@pytest.mark.parametrize(
    ("demand", "capacity", "samples", "costs", "discount"),
    [
        (Poisson(0), 2, 1, (10, 0, 10, 1, 10), 0),
        (Binomial(9, 0), 9, 1, (0, 0.5, 1, 5, 1), 0.9),
        (Binomial(12, 1), 12, 3, (1, 0.5, 1, 0, 0), 0.999),
    ],
)
def test_nature_pays_for_the_actions_that_a_policy_drops(
    demand, capacity, samples, costs, discount, past
):
    terms = dict(zip(("price", "cost", "holding", "stockout", "backorder"), costs, strict=True))
    model = shops.shop(demand, capacity, discount=discount, order_past_capacity=past, **terms)
    doubt = Parametric(samples=samples, rectangular="s")
    plan = solve(model, doubt)
    assert plan.converged
    assert_nature_is_inside(model, doubt, plan)
    assert np.all(worst_case(model, doubt, plan.policy).lower <= plan.upper)


def test_a_set_that_reaches_no_demand_converges():
    # At a mean of 0 every dispersion is equally bad, so the worst case is a whole edge.
    costs = {"price": 1e5, "cost": 0, "holding": 5e4, "stockout": 0}
    model = shops.shop(NegativeBinomial(2 / 3, 0), 1, discount=0.9, **costs)
    plan = solve(model, Parametric(samples=3))
    assert plan.converged
    assert plan.values == pytest.approx([0, -5e4 / 0.1], abs=1e-4)


def test_a_flat_edge_is_split_where_its_cost_is_in_doubt():
    costs = {"price": 0, "cost": 0.5, "holding": 5, "stockout": 0}
    model = shops.shop(
        NegativeBinomial(11 / 3, 0), discount=0.9, order_past_capacity=False, **costs
    )
    doubt = Parametric(samples=3, rectangular="s")
    plan = solve(model, doubt)
    assert plan.converged
    assert plan.iterations < 10
    assert_nature_is_inside(model, doubt, plan)


@FAMILIES
@pytest.mark.parametrize("rectangular", ["s", "sa"])
def test_worst_case_of_a_random_policy(family, rectangular):
    model = shops.random_shop(5, family, per_pair=True)
    doubt = Parametric(samples=10, rectangular=rectangular)
    policy = np.random.default_rng(1).dirichlet(np.ones(4), 4)
    worst = worst_case(model, doubt, policy)
    assert_nature_is_inside(model, doubt, worst)
    for stock, shares in enumerate(policy):
        table = shops.frontiers(model, doubt, worst.values, stock, 300)[1]
        row = shops.worst_allocation(table, shares) if rectangular == "s" else table[:, -1]
        assert worst.lower[stock] - 1e-3 <= row @ shares
    # Nature's reply is inside the set, so what it attains shows that `upper` is not too low.
    attained = shops.policy_value(worst.nature, policy)
    assert np.all(worst.lower - 1e-9 <= attained)
    assert np.all(attained <= worst.upper + 1e-9)


@pytest.mark.parametrize(("rectangular", "freedom"), [("sa", 1), ("s", 6)])
def test_optimism_is_the_highest_demand_when_more_is_better(rectangular, freedom):
    model, doubt = (
        shops.shop(Poisson(2), stockout=0),
        Parametric(samples=10, rectangular=rectangular),
    )
    highest = Poisson(2 + np.sqrt(stats.chi2.ppf(0.95, freedom) * 2 / 10))
    plan = solve(model, doubt, nature="optimistic")
    assert plan.values == pytest.approx(solve(replace(model, demand=highest)).values, rel=1e-6)
    assert_nature_is_inside(model, doubt, plan)
    again = worst_case(model, doubt, plan.policy, nature="optimistic")
    assert again.values == pytest.approx(plan.values, rel=2e-5)


def test_demand_whose_first_probabilities_underflow():
    model = shops.shop(Poisson(800), capacity=900, stockout=0)
    lowest = replace(model, demand=Poisson(800 - 1.959964 * np.sqrt(800 / 10)))
    assert solve(model, Parametric(samples=10)).values == pytest.approx(
        solve(lowest).values, rel=1e-6
    )


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_currency_does_not_matter(unit):
    model, doubt = shops.shop(NegativeBinomial(3, 0.3)), Parametric(samples=10, rectangular="s")
    costs = {name: unit * getattr(model, name) for name in ("price", "cost", "holding", "stockout")}
    plan = solve(replace(model, **costs), doubt, tol=1e-4 * unit)
    assert plan.values / unit == pytest.approx(solve(model, doubt).values, abs=1e-3)


@pytest.mark.parametrize("samples", [10, 50])
@pytest.mark.parametrize(
    "truth", [Binomial(8, 0.4), Poisson(3.1), NegativeBinomial(3.1, 0.3)], ids=repr
)
def test_the_guarantee_holds_at_its_level(truth, samples):
    real, doubt = shops.shop(truth, capacity=8, discount=0.9), Parametric(samples=samples)
    known = {"trials": truth.trials} if isinstance(truth, Binomial) else {}
    verdicts, kept = {}, 0
    for history in truth.sample(np.random.default_rng(0), (1000, samples)):
        fit = type(truth).fit(history, **known)
        if (key := repr(fit)) not in verdicts:
            plan = solve(real.with_demand(fit), doubt)
            verdicts[key] = worst_case(real, None, plan.policy).values[0] >= plan.lower[0]
        kept += verdicts[key]
    assert kept >= 930
