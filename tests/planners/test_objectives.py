"""The average reward, terminal values and action values, for every kind of model and set."""

import copy

import numpy as np
import pytest
from support.shops import shop
from support.stores import store

from ambigym import MDP, InputError, ParametricMDP, Poisson
from ambigym.ambiguity import KL, L1, Interval, Parametric
from ambigym.planners import Plan, solve, worst_case

SHOP = shop(Poisson(2), capacity=3)
QUEUE = ParametricMDP(
    states=4,
    actions=2,
    next_state=lambda jobs, servers, arrivals: np.clip(jobs + arrivals - 1 - servers, 0, 3),
    reward=lambda jobs, servers, arrivals: -jobs - 0.7 * servers,
    demand=Poisson(1),
    cutoff=5,
    discount=0.9,
)
STORE = store(lead_time=1, capacity=3)
SA, SHARED = Parametric(samples=9), Parametric(samples=9, rectangular="s")
every_case = pytest.mark.parametrize(
    ("model", "doubt"),
    [
        *((model, doubt) for model in (SHOP, QUEUE, STORE) for doubt in (None, SA, KL(0.05))),
        (SHOP, SHARED),
        (MDP.from_model(SHOP), L1(0.2, rectangular="s")),
        (MDP.from_model(SHOP), Interval.relative(0.2)),
    ],
    ids=lambda each: type(each).__name__,
)


def undiscounted(model):
    model = copy.copy(model)
    vars(model)["discount"] = 1.0
    return model


@every_case
def test_the_average_reward_is_what_one_more_step_of_a_long_horizon_adds(model, doubt):
    plan = solve(model, doubt, objective="average")
    long = solve(undiscounted(model), doubt, horizon=30, tol=1e-3)
    assert (plan.objective, plan.converged) == ("average", True)
    assert plan.values == pytest.approx(long.values - long.next_values[0], abs=1e-3)
    judged = worst_case(model, doubt, plan, objective="average")
    assert judged.values == pytest.approx(plan.values, abs=1e-3)


@every_case
def test_a_plans_own_values_at_the_end_of_a_horizon_stay_as_they_are(model, doubt):
    plan = solve(model, doubt)
    ending = {"horizon": 2, "terminal_values": plan.values, "tol": 1e-4}
    short = solve(model, doubt, **ending)
    assert short.values == pytest.approx(plan.values, abs=1e-3)
    assert worst_case(model, doubt, short, **ending).values == pytest.approx(plan.values, abs=1e-3)
    assert short.action_values[0] == pytest.approx(plan.action_values, abs=1e-3)


@every_case
def test_an_action_value_is_the_worst_case_of_that_action_and_then_the_plan(model, doubt):
    plan = solve(model, doubt)
    for action, allowed in enumerate(model.allowed.T):
        first = np.where(allowed, action, 0)
        once = worst_case(model, doubt, first, horizon=1, terminal_values=plan.values, tol=1e-5)
        expected = np.where(allowed, once.values, -np.inf)
        assert plan.action_values[:, action] == pytest.approx(expected, abs=1e-4)


def test_a_large_plan_stores_its_action_values_only_once_they_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr("ambigym.planners.plan._MOST_ACTION_VALUES_SAVED", 3)
    plan, path = solve(SHOP), tmp_path / "plan.json"
    plan.save(path)
    with pytest.raises(InputError, match="before saving"):
        _ = Plan.load(path).action_values
    expected = plan.action_values
    plan.save(path)
    assert np.array_equal(Plan.load(path).action_values, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "total"}, "'discounted', 'average'"),
        ({"objective": "average", "horizon": 3}, "leave objective out"),
        ({"terminal_values": [0, 0, 0, 0]}, "give a horizon"),
        ({"terminal_values": [0, 0], "horizon": 1}, "each of 4 states"),
    ],
)
def test_what_does_not_fit_together_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(SHOP, **options)
