"""`Plan.action_values` under parametric sets, against brute force."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import shops

from ambigym.ambiguity import Parametric
from ambigym.planners import solve


def extreme_value(model, doubt, budget, values, pair, sign):
    """The best member of a grid for nature, polished by a local search."""
    estimate = model.demand.at(*pair)
    grid = shops.members(estimate, doubt, budget)[:2]

    def value(member):
        return sign * shops.pair_value(model, values, *pair, *member)

    start = np.array(grid)[:, value(grid).argmin()]
    two = len(estimate.parameter_names) == 2
    polished = optimize.minimize(
        value,
        start,
        method="SLSQP",
        options={"eps": 1e-4},  # near a dispersion of 0, smaller steps drown in rounding
        bounds=[(0, getattr(estimate, "trials", None)), (0, None) if two else (start[1], start[1])],
        constraints={"type": "ineq", "fun": lambda x: budget - shops.distance(estimate, doubt, *x)},
    )
    return sign * polished.fun


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative-binomial"])
@pytest.mark.parametrize("rectangular", ["sa", "s"])
@pytest.mark.parametrize(("per_pair", "optimistic"), [(False, False), (True, False), (False, True)])
def test_each_action_meets_its_own_worst_member(family, rectangular, per_pair, optimistic):
    terms = {"price": 10, "cost": 3, "holding": 1, "order_past_capacity": per_pair}
    model = shops.random_shop(1, family, per_pair=per_pair, capacity=2, samples=40, **terms)
    doubt, sign = Parametric(samples=40, rectangular=rectangular), -1 if optimistic else 1
    plan = solve(model, doubt, nature="optimistic" if optimistic else "pessimistic")
    assert np.array_equal(np.isneginf(plan.action_values), ~model.allowed)
    for stock, order in np.argwhere(model.allowed):
        sharing = model.allowed[stock].sum() if rectangular == "s" else 1
        budget = stats.chi2.isf(0.05, sharing * len(model.demand.parameter_names))
        brute = extreme_value(model, doubt, budget, plan.values, (stock, order), sign)
        assert plan.action_values[stock, order] == pytest.approx(brute, abs=1e-3)
