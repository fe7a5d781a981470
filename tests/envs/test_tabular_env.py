import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support.tabular import dense, random_mdp

from ambigym import MDP, InputError
from ambigym.agents import PolicyAgent
from ambigym.ambiguity import L1
from ambigym.evaluation.episodes.rollout import run_episodes
from ambigym.planners import solve

ID = "ambigym/TabularMDP-v0"
BALL = L1(0.5, rectangular="s")


@pytest.mark.parametrize("ambiguity", [None, BALL])
def test_returns_match_the_plan(ambiguity):
    model = random_mdp(1, 0.7, states=6)
    plan = solve(model, ambiguity)
    env = gym.make(ID, model=model, nature=plan.nature, initial_state=2, horizon=40)
    returns = run_episodes(env, PolicyAgent(plan.policy, seed=0), episodes=4000, seed=0).returns
    assert abs(returns.mean() - plan.values[2]) < 4 * returns.std() / np.sqrt(4000)


def test_a_finite_horizon_has_a_nature_for_each_step():
    heads, tails = (MDP.from_arrays(np.eye(2)[[[t], [t]]], [[1], [2]], 0.9) for t in (0, 1))
    env = gym.make(ID, nature=[tails, heads, tails])
    env.reset(seed=0)
    steps = [env.step(0)[:4] for _ in range(3)]
    assert steps == [(1, 1, False, False), (0, 2, False, False), (1, 1, False, True)]


def test_steps_follow_the_row_and_skip_what_nature_emptied():
    nature = solve(random_mdp(1, states=6), L1(0.8)).nature
    transitions, rewards = (array[3, 0] for array in dense(nature))
    envs = gym.make_vec(ID, 20_000, model=nature, initial_state=3)
    envs.reset(seed=0)
    states, earned, *_ = envs.step(np.zeros(20_000, int))
    np.testing.assert_allclose(np.bincount(states, minlength=6) / 20_000, transitions, atol=0.015)
    assert transitions[states].min() > 0
    np.testing.assert_array_equal(earned, rewards[states])


def test_masks_terminal_states_and_the_table():
    transitions = np.zeros((2, 2, 2))
    transitions[0, 1, 1] = 1
    env = gym.make(ID, model=MDP.from_arrays(transitions, [[0, 3], [0, 0]], 0.9)).unwrapped
    check_env(env)
    state, info = env.reset(seed=0)
    assert (state, info["action_mask"].tolist(), env.action_masks().tolist()) == (0, [0, 1], [0, 1])
    assert env.step(0)[:4] == (1, 3, True, False)
    assert env.P[0] == {0: [(1, 1, 3, True)], 1: [(1, 1, 3, True)]}


def test_the_table_gives_the_model_back():
    lake = MDP.from_env("FrozenLake-v1", discount=0.9)
    assert MDP.from_env(gym.make(ID, model=lake), discount=0.9).to_dict() == lake.to_dict()


def test_starts_and_frames():
    env = gym.make(ID, initial_state="random", render_mode="rgb_array")
    frames = {env.reset(seed=seed)[0]: env.render().tobytes() for seed in range(60)}
    assert sorted(frames) == list(range(6))
    assert len(set(frames.values())) == 6
    text = gym.make(ID, render_mode="ansi")
    text.reset(options={"state": 4})
    assert text.render() == "step 0  state 4 of 6\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "river.csv"}, "model must be an MDP, not a str"),
        ({"model": random_mdp(0), "nature": random_mdp(0, states=5)}, "other states or actions"),
        ({"nature": [random_mdp(0)], "horizon": 2}, "at most the 1 steps of nature"),
        ({"initial_state": 6}, "initial_state must be at most 5"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **arguments)


@pytest.mark.parametrize(
    ("world", "shape"),
    [
        (gym.make("CliffWalking-v1"), (4, 12)),
        (gym.make("FrozenLake-v1", desc=["SFFFFF", "FHFFFG"]), (2, 6)),
        (gym.make("FrozenLake-v1", desc=["SF", "FF", "FH", "FF", "FG"]), (5, 2)),
    ],
)
def test_a_grid_world_is_drawn_in_its_shape(world, shape):
    env = gym.make(ID, model=MDP.from_env(world, 0.9), render_mode="rgb_array")
    env.reset(seed=0)
    rows, columns = (env.render()[22:-22] != 255).any(axis=-1).nonzero()
    assert np.ptp(rows) / np.ptp(columns) == pytest.approx(shape[0] / shape[1], rel=0.1)
