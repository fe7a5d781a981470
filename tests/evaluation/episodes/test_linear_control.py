"""`compare(..., ambiguity=moments)`."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from ambigym import InputError, LinearDynamics
from ambigym.agents import LQRAgent, RandomAgent, RobustLQRAgent, ZeroAgent
from ambigym.ambiguity import MomentSet
from ambigym.envs import ControlEnv, ScaledControlEnv
from ambigym.evaluation import compare
from ambigym.planners import bound_gain

PAPER = MomentSet.example()
GAIN = np.array([[0.7, 0.2], [-0.1, 0.9]])


def test_each_agent_gets_its_bound_and_its_own_attack():
    agents = {"lqr": LQRAgent(PAPER), "robust": RobustLQRAgent(PAPER, initial_state=(2, 1))}
    result = compare(ControlEnv(), agents, ambiguity=PAPER, episodes=300)
    lqr, robust = result.agents
    assert lqr.worst_case < lqr.attacked < -1300 < -840 < robust.worst_case < robust.attacked
    assert (robust.worst_case, robust.verdict) == (pytest.approx(robust.promised), "kept")
    assert (robust.regret, lqr.regret) == (0, robust.worst_case - lqr.worst_case)
    assert "none was in these episodes" in " ".join(result.report().notes)
    worst = compare(ControlEnv(), agents, ambiguity=PAPER, episodes=300, nature="worst")
    assert worst["lqr"].mean == lqr.attacked

    certain = dataclasses.replace(PAPER, drift=0, mean_radius=0, cov_ceiling=1)
    played = compare(ControlEnv(certain, initial_state=(2, 1)), agents, confidence=0.999)["lqr"]
    assert played.low < lqr.nominal < played.high


@pytest.mark.parametrize("name", ["ambigym/Control-v0", "ambigym/Control-v1"])
def test_a_plain_linear_function_is_bounded_from_the_given_start_and_in_the_envs_rewards(name):
    env = gym.make(name, control_cost=2, max_episode_steps=6)
    core = env.unwrapped
    terms = {"ambiguity": PAPER, "episodes": 50, "options": {"state": [3, -1]}}
    (found,) = compare(env, lambda x: ([0.5, 0] - GAIN @ x) / core.control_limit, **terms).agents
    cost = -bound_gain(
        PAPER, GAIN, feedforward=[0.5, 0], horizon=6, initial_state=[3, -1], control_cost=2
    ).promise
    assert found.worst_case == pytest.approx(core.rewards_for(cost, 6), rel=1e-4)


@pytest.mark.parametrize("planned_for", [None, (2, 1)])
def test_a_promise_is_judged_for_the_start_that_the_episodes_have(planned_for):
    agent, far = RobustLQRAgent(PAPER, horizon=4, initial_state=planned_for), (15, 12)
    proven = bound_gain(PAPER, agent.gain, horizon=4, initial_state=far).promise
    near = ControlEnv(horizon=4)
    for env, options in [(near, {"state": far}), (ControlEnv(horizon=4, initial_state=far), None)]:
        (found,) = compare(env, agent, episodes=50, options=options).agents
        assert (found.promised, found.verdict) == (pytest.approx(proven), "kept")
    assert near.initial_state.tolist() == [2, 1]


def test_clipping_is_counted_and_said_to_void_the_promise():
    env = ControlEnv(control_limit=1)
    result = compare(env, {"robust": RobustLQRAgent(PAPER)}, ambiguity=PAPER, episodes=50)
    robust = result["robust"]
    assert 0.5 < robust.clipped < robust.clipped_under_attack <= 1
    assert robust.attacked < robust.worst_case
    assert "does not cover" in " ".join(result.report().notes)
    assert f"under attack its return is {robust.attacked:,.2f}" in result.report().finding
    assert compare(env, RobustLQRAgent(PAPER), episodes=50).agents[0].clipped == robust.clipped
    assert robust.diverged == 0


def test_episodes_that_end_early_are_counted_and_said_to_void_the_bound():
    moments = MomentSet(LinearDynamics(0.9, 1), noise_cov=0.01, drift=1)
    env = ScaledControlEnv(moments, observation_limit=5, cost_scale=1000)
    result = compare(env, {"idle": lambda x: [0]}, ambiguity=moments, episodes=20)
    idle = result["idle"]
    assert (idle.diverged, idle.clipped_under_attack) == (1, 0)
    assert idle.attacked < idle.worst_case
    assert "episodes diverged" in result.report().finding
    assert "idle in 100% of episodes" in " ".join(result.report().notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"agents": lambda x: -np.tanh(x / 20)}, "not a linear function"),
        ({"agents": RandomAgent(ControlEnv().action_space)}, "not a linear function"),
        ({"agents": lambda x: np.ones(2)}, "nearly always clipped"),
        ({"env": gym.wrappers.ClipReward(ControlEnv(), -1, 0)}, "wrapper ClipReward"),
        ({"env": "ambigym/Prediction-v1", "agents": ZeroAgent(5)}, "bounds controllers"),
        ({"discount": 0.9}, "discount must be 1"),
    ],
)
def test_what_the_bound_does_not_cover_is_attacked(changes, message):
    how = {
        "env": ControlEnv(PAPER),
        "agents": LQRAgent(PAPER),
        "episodes": 200,
        "attack_steps": 5000,
    }
    result = compare(**how | changes, ambiguity=PAPER)
    (row,) = result.agents
    assert row.worst_case is None
    assert row.attacked_low <= row.high
    assert message in " ".join(result.report().notes)


def test_a_set_that_does_not_fit_the_env_is_refused():
    with pytest.raises(InputError, match=r"one set.*Nor can 'LQRAgent' be attacked"):
        compare(ControlEnv([PAPER] * 3), LQRAgent(PAPER), ambiguity=PAPER)


@pytest.mark.parametrize(("limit", "least", "most"), [(7, 1100, np.inf), (10_000, 750, 822)])
def test_rare_large_noise_breaks_a_clipped_gain_and_never_the_bound(limit, least, most):
    robust = RobustLQRAgent(PAPER, horizon=32, initial_state=(2, 1))
    (row,) = compare(ControlEnv(control_limit=limit), robust, ambiguity=PAPER).agents
    assert least < -row.attacked < most
    assert (row.clipped_under_attack > 0) == (limit == 7)
