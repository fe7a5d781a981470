import itertools

import numpy as np
import pytest
from support.stores import store

from ambigym import InputError, Poisson
from ambigym.agents import BaseStockAgent, PolicyAgent, ReorderAgent
from ambigym.agents.inventory.rules import CappedBaseStockAgent, ConstantOrderAgent
from ambigym.agents.inventory.tuning import RULES, tune_rule
from ambigym.ambiguity import Parametric
from ambigym.planners import solve, worst_case

STORE = store(lead_time=2, capacity=8, max_order=4, order_cost=4)
CHOICES = {
    "base-stock": [(level,) for level in range(9)],
    "capped-base-stock": list(itertools.product(range(9), range(5))),
    "reorder": list(itertools.combinations_with_replacement(range(9), 2)),
    "constant": [(order,) for order in range(5)],
}


def test_rules_count_open_orders_and_cut_to_what_fits():
    rows = [[0, 0, 0], [0, 2, 3], [0, 4, 3]]
    assert BaseStockAgent(6, model=STORE).predict(rows)[0].tolist() == [4, 1, 0]
    assert CappedBaseStockAgent(6, 2, model=STORE).predict(rows)[0].tolist() == [2, 1, 0]
    assert ReorderAgent(5, 20, model=STORE).predict(rows)[0].tolist() == [4, 3, 0]
    assert ConstantOrderAgent(2, model=STORE).predict(rows)[0].tolist() == [2, 2, 1]
    assert BaseStockAgent(6, model=STORE).predict(rows[1])[0] == 1
    assert BaseStockAgent(6).predict(rows, episode_start=np.ones(3))[0].tolist() == [6, 1, 0]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("doubt", "objective"), [(None, "average"), (Parametric(samples=12), "discounted")]
)
def test_the_search_finds_what_trying_everything_finds(rule, doubt, objective):
    def value(parameters):
        orders = RULES[rule](*parameters, model=STORE).predict(STORE.observations())[0]
        return worst_case(STORE, doubt, orders, objective=objective).values[0]

    best = max(map(value, CHOICES[rule]))
    for exhaustive in (None, False):
        tuned = tune_rule(STORE, doubt, rule, objective=objective, exhaustive=exhaustive)
        assert tuned.exhaustive == (exhaustive is None)
        assert tuned.worst_case == pytest.approx(best, abs=1e-3)
    assert best <= solve(STORE, doubt, objective=objective).upper[0]


def test_an_order_cost_makes_the_best_plan_an_s_s_rule():
    model = store(capacity=12, max_order=12, order_cost=9, demand=Poisson(3))
    tuned = tune_rule(model, None, "reorder")
    assert tuned.agent.reorder_point < tuned.agent.level - 1
    assert tuned.worst_case == pytest.approx(solve(model).values[0], abs=1e-5)


def test_only_a_sum_of_rewards_is_promised():
    assert PolicyAgent(solve(STORE, horizon=2)).promise is not None
    assert PolicyAgent(solve(STORE, objective="average")).promise is None
    ending = np.ones(STORE.states)
    assert PolicyAgent(solve(STORE, horizon=2, terminal_values=ending)).promise is None


def test_an_unknown_rule_is_refused():
    with pytest.raises(InputError, match="'base-stock'"):
        tune_rule(STORE, None, "kanban")
