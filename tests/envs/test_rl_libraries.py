"""Stable-Baselines3 and sb3-contrib, the real ones."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from support.episodes import IDS, exact_values, shop

from ambigym.agents import BaseStockAgent, PolicyAgent, RandomAgent, ReorderAgent
from ambigym.evaluation import compare, run_episodes
from ambigym.planners import solve

sb3 = pytest.importorskip("stable_baselines3")
contrib = pytest.importorskip("sb3_contrib")

from stable_baselines3.common.env_checker import check_env  # noqa: E402
from stable_baselines3.common.env_util import make_vec_env  # noqa: E402
from stable_baselines3.common.evaluation import evaluate_policy  # noqa: E402

ID = "ambigym/Newsvendor-v0"
BRIEF = {"n_steps": 64, "batch_size": 64, "n_epochs": 2, "seed": 0, "device": "cpu"}


@pytest.mark.parametrize("name", IDS)
def test_checker_has_no_warning(name):
    env = gym.make(name)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        if "Pendulum" in name or "Continuous" in name:  # Their torque is Gymnasium's, up to 2.
            warnings.filterwarnings("ignore", ".*symmetric and normalized")
        check_env(env, skip_render_check=False)


@pytest.mark.parametrize("name", IDS)
def test_ppo_trains_from_the_id_alone_and_runs_in_compare(name):
    model = sb3.PPO("MlpPolicy", name, **BRIEF)
    before = model.policy.parameters_to_vector()
    after = model.learn(128).policy.parameters_to_vector()
    assert np.isfinite(after).all()
    assert not np.array_equal(before, after)
    assert np.isfinite(compare(name, model, episodes=8, max_steps=5)["PPO"].mean)


@pytest.mark.parametrize("name", IDS)
def test_a_random_agent_runs_in_evaluate_policy(name):
    env = make_vec_env(name, 2, seed=0, env_kwargs={"max_episode_steps": 5})
    steps = []
    mean, spread = evaluate_policy(
        RandomAgent(env.action_space, seed=0),
        env,
        n_eval_episodes=8,
        callback=lambda seen, _: steps.append(seen["actions"]),
    )
    actions = np.array(steps)  # [step, copy, ...]
    assert all(env.action_space.contains(action) for step in actions for action in step)
    assert (actions != actions[0]).any()
    assert (actions[:, 0] != actions[:, 1]).any()
    assert np.isfinite(mean)
    assert (spread == 0) == ("CartPole" in name or "MountainCar" in name)  # Their steps pay alike.


@pytest.mark.parametrize(
    "agent",
    [
        BaseStockAgent(5),
        ReorderAgent(1, 6),
        PolicyAgent([4, 4, 3, 0, 0, 0, 0, 0, 0]),
        "finite plan",
    ],
)
def test_evaluate_policy_and_compare_agree_on_our_agents(agent):
    agent = PolicyAgent(solve(shop(), horizon=5)) if agent == "finite plan" else agent
    arguments = {"model": shop(), "history": [3, 7, 0, 4, 2]}
    mean, _ = evaluate_policy(agent, make_vec_env(ID, 2, env_kwargs=arguments), n_eval_episodes=6)
    assert mean == compare(gym.make(ID, **arguments), agent, discount=1).agents[0].mean


def test_maskable_ppo_trains_and_gets_its_masks_in_compare():
    env = gym.make(ID, model=shop(order_past_capacity=False), initial_stock="random", horizon=10)
    model = contrib.MaskablePPO("MlpPolicy", env, **BRIEF).learn(128)
    assert not model.rollout_buffer.action_masks.all()
    for each in (env, gym.Wrapper(env)):
        records = run_episodes(
            each, model, episodes=10, deterministic=False, record=["observation", "action"]
        ).records
        assert (records["observation"] + records["action"]).max() == 8


def test_dqn_learns_and_compare_finds_its_exact_value():
    small = shop(discount=0.5)
    env = gym.make(ID, model=small, horizon=20)
    model = sb3.DQN(
        "MlpPolicy",
        env,
        gamma=0.5,
        learning_rate=0.01,
        target_update_interval=100,
        exploration_fraction=0.8,
        train_freq=8,
        seed=0,
        device="cpu",
    ).learn(2000)
    value = exact_values(small, np.eye(9)[model.predict(np.arange(9), deterministic=True)[0]])[0]
    summary = compare(env, model, confidence=0.999)["DQN"]
    assert summary.low < value < summary.high
    assert value > 0.5 * solve(small).values[0]


def test_sampled_and_recurrent_policies_repeat_with_the_seed():
    model = contrib.RecurrentPPO(
        "MlpLstmPolicy", ID, policy_kwargs={"lstm_hidden_size": 8}, **BRIEF
    )
    first, again = (
        run_episodes(ID, model, episodes=6, max_steps=5, deterministic=False).returns
        for _ in range(2)
    )
    assert np.array_equal(first, again)
