import numpy as np
import pytest
from support.shops import shop

from ambigym import Binomial, InputError, ParametricMDP, Poisson
from ambigym.ambiguity import L1, Parametric
from ambigym.planners import Plan, solve

QUEUE = {
    "states": 6,
    "actions": 3,
    "next_state": lambda jobs, servers, arrivals: np.clip(jobs + arrivals - servers, 0, 5),
    "reward": lambda jobs, servers, arrivals: -jobs - 1.5 * servers,
    "demand": Poisson(1),
    "cutoff": 7,
    "discount": 0.9,
}


@pytest.mark.parametrize(
    "doubt", [None, Parametric(samples=10), Parametric(samples=10, rectangular="s"), L1(radius=0.2)]
)
def test_the_newsvendor_is_one_instance(doubt):
    model = shop(Binomial(5, 0.4), backorder=2, order_past_capacity=False)
    general = ParametricMDP(
        states=6,
        actions=6,
        next_state=lambda *step: model.transition(*step)[0],
        reward=lambda *step: model.transition(*step)[1],
        demand=model.demand,
        discount=model.discount,
        allowed=model.allowed,
    )
    assert solve(general, doubt).values == pytest.approx(solve(model, doubt).values, rel=2e-5)


def test_more_arrivals_are_a_queues_worst_case(tmp_path):
    plan = solve(ParametricMDP(**QUEUE), Parametric(samples=20))
    busiest = solve(ParametricMDP(**QUEUE | {"demand": Poisson(1 + 1.959964 / np.sqrt(20))}))
    assert plan.values == pytest.approx(busiest.values, rel=1e-6)
    plan.save(tmp_path / "plan.json")
    assert Plan.load(tmp_path / "plan.json").nature.to_dict() == plan.nature.to_dict()


def test_many_states_need_no_dense_matrix():
    rule = {"next_state": lambda jobs, servers, n: np.clip(jobs + n - servers, 0, 4999)}
    model = ParametricMDP(**QUEUE | rule | {"states": 5000})
    assert solve(model).values == pytest.approx(solve(model, iteration="value").values, abs=2e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cutoff": None}, "give cutoff"),
        ({"states": 10**8}, "limit"),
        ({"next_state": lambda s, a, x: s + x}, r"next_state\[0, 0, 6\] must be a state"),
        ({"next_state": lambda s, a, x: min(s + x, 5)}, "np.vectorize"),
        ({"reward": lambda s, a, x: np.where(x > 1, np.inf, 0)}, r"reward\[0, 0, 2\] must be fin"),
        ({"allowed": np.zeros((6, 3))}, "state 0 has no allowed action"),
        ({"allowed": [True]}, "allowed must have shape"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        ParametricMDP(**QUEUE | changes)
