"""The average reward, and a discount of 1 with a horizon, for every kind of update."""

from dataclasses import replace

import numpy as np
import pytest
from support import shops

from ambigym import NegativeBinomial, Poisson
from ambigym.ambiguity import Parametric
from ambigym.planners import solve, worst_case

SHARED = Parametric(samples=20, rectangular="s")
RUNS = [
    (None, None),
    (Parametric(samples=20), None),
    (SHARED, None),
    (SHARED, "pbs"),
    (SHARED, "cs"),
]


def chain_of(model, policy):
    """Rewards and transitions, from the tests' own formula for a step."""
    rewards, transitions = np.zeros(model.states), np.zeros((model.states, model.states))
    for stock, order in zip(*np.nonzero(policy), strict=True):
        own, share = model.demand.at(stock, order), policy[stock, order]
        earned = [
            shops.pair_value(replace(model, discount=1), v, stock, order, own.mean, own.dispersion)
            for v in np.eye(model.states + 1, model.states)
        ]
        rewards[stock] += share * earned[-1]
        transitions[stock] += share * (np.array(earned[:-1]) - earned[-1])
    return rewards, transitions


@pytest.mark.parametrize("demand", [Poisson(2), NegativeBinomial(2, 0.2)], ids=repr)
@pytest.mark.parametrize(("doubt", "method"), RUNS)
def test_the_average_is_what_the_worst_model_pays_in_the_long_run(demand, doubt, method):
    model = shops.shop(demand, 3)
    plan = solve(model, doubt, method=method, objective="average")
    assert plan.converged
    rewards, transitions = chain_of(plan.nature, plan.policy)
    gain = np.linalg.matrix_power(transitions, 2000) @ rewards
    assert np.all((plan.lower - 1e-9 <= gain) & (gain <= plan.upper + 1e-9))
    assert gain == pytest.approx(plan.lower, abs=1e-3)
    patient = solve(replace(model, discount=0.9999), doubt).values / 10_000
    assert np.all((plan.lower - 0.01 <= patient) & (patient <= plan.upper + 0.01))


@pytest.mark.parametrize(("doubt", "method"), RUNS)
def test_a_horizon_with_no_discount_ends_in_its_terminal_values(doubt, method):
    model, terminal = shops.shop(Poisson(2), 3, discount=1), np.array([0.0, 3, 5, 6])
    plan = solve(model, doubt, method=method, horizon=4, terminal_values=terminal)
    assert plan.converged
    values = terminal
    for nature, policy in zip(plan.nature[::-1], plan.policy[::-1], strict=True):
        rewards, transitions = chain_of(nature, policy)
        values = rewards + transitions @ values
    assert values == pytest.approx(plan.lower, abs=1e-4)


def test_a_nature_that_can_stop_all_demand_leaves_the_average_open():
    model = shops.shop(Poisson(0.2), 2, stockout=0)
    with pytest.warns(UserWarning, match="not converged"):
        plan = worst_case(model, Parametric(samples=3), [0, 0, 0], objective="average")
    assert plan.lower[0] <= -2  # a full shelf is held for ever
    assert plan.upper[0] >= 0  # and an empty one costs nothing
