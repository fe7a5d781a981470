import gymnasium as gym
import numpy as np
import pytest
from support.stores import store, unit_by_unit

from ambigym import InputError, NegativeBinomial, Poisson
from ambigym.agents import BaseStockAgent, PolicyAgent
from ambigym.ambiguity import KL, Parametric
from ambigym.evaluation import run_episodes
from ambigym.planners import solve, worst_case

ID = "ambigym/Inventory-v0"
STORE = store(lead_time=2, shelf_life=2, capacity=7, demand=[Poisson(1), Poisson(3)], discount=0.7)
DOUBT = Parametric(samples=6)


def test_a_replay_follows_the_rules_unit_by_unit_and_cuts_orders():
    history = [1, 4, 0, 2, 0, 0, 5, 1]
    env = gym.make(ID, model=STORE, history=history)
    observation, info = env.reset(seed=0)
    for demand in history:
        order = int(info["action_mask"].sum()) - 1
        expected = unit_by_unit(STORE, observation, order, demand)
        observation, reward, _, truncated, info = env.step(3)
        assert (observation.tolist(), reward) == expected
        assert (info["order"], info["sold"] + info["lost"]) == (order, demand)
    assert truncated


def test_a_replay_keeps_the_history_in_step_with_the_season():
    env = gym.make_vec(ID, 50, model=STORE, history=np.arange(11), horizon=2)
    env.reset(seed=0)
    assert set(env.step(np.zeros(50, int))[4]["demand"]) == {0, 2, 4, 6, 8}
    assert (env.reset(options={"start": 3})[0][:, 0] == 1).all()


@pytest.mark.parametrize(("doubt", "horizon"), [(DOUBT, None), (DOUBT, 4), (KL(0.1), None)])
def test_simulated_returns_under_the_worst_case_agree_with_lower(doubt, horizon):
    plan = solve(STORE, doubt, horizon=horizon)
    env = gym.make(ID, model=STORE, nature=plan.nature, horizon=horizon or 30)
    returns = run_episodes(env, PolicyAgent(plan), episodes=4000, seed=0).returns
    assert abs(returns.mean() - plan.lower[0]) < 3.5 * returns.std() / np.sqrt(len(returns))
    assert solve(STORE, horizon=horizon).lower[0] > plan.lower[0] + 1


def test_each_phase_draws_its_own_truth_from_the_set():
    model = store(demand=[Poisson(1), NegativeBinomial(9, 0.2)])
    env = gym.make_vec(ID, 300, model=model, ambiguity=Parametric(samples=50))
    env.reset(seed=0)
    first, second, third = (env.step(np.zeros(300, int))[4] for _ in range(3))
    assert np.array_equal(first["true_parameters"], third["true_parameters"])
    assert 0.2 < np.abs(first["true_parameters"][:, 0] - 1).max() < 1.96 / np.sqrt(50)
    assert second["true_parameters"].mean(axis=0) == pytest.approx([9, 0.2], rel=0.1)
    assert second["demand"].mean() == pytest.approx(9, abs=1)


def test_it_runs_where_solve_cannot():
    model = store(lead_time=20, shelf_life=30, max_order=500, demand=Poisson(200))
    env = gym.make(ID, model=model, ambiguity=DOUBT, horizon=40, render_mode="rgb_array")
    returns = run_episodes(env, BaseStockAgent(4400, model=model), episodes=3, seed=0).returns
    assert len(set(returns)) == 3
    env.reset(seed=0)
    assert env.render().shape == (240, 320, 3)


def test_the_worst_case_of_an_agent_is_that_of_its_table():
    plan = solve(STORE, DOUBT)
    assert worst_case(STORE, DOUBT, PolicyAgent(plan)).lower == pytest.approx(plan.lower, abs=1e-3)


def test_it_starts_where_it_is_told_to():
    env = gym.make(ID, model=STORE, render_mode="ansi").unwrapped
    options = {"observation": [1, 2, 0, 3]}
    env.reset(options=options)
    assert env.render() == "period 0  phase 1  stock [2, 0]  open orders [3]\n"
    assert STORE.observations()[env.start_distribution(options).argmax()].tolist() == [1, 2, 0, 3]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"history": [1], "ambiguity": DOUBT}, "give only one"),
        ({"nature": store()}, "another lead time"),
        ({"nature": Poisson(1)}, "plan.nature"),
        ({"demand": [Poisson(1)] * 3}, "has 2 phases"),
        ({"ambiguity": KL(0.1)}, "must be a Parametric set"),
        ({"ambiguity": Parametric(samples=5, rectangular="s")}, 'rectangular="sa"'),
    ],
)
def test_a_truth_that_does_not_fit_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, model=STORE, **arguments)
