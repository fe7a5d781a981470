"""The `-v1` environments pose the problems of `-v0`, at other scales."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from ambigym import InputError, LinearDynamics, Portfolio
from ambigym.agents import DecisionAgent, LQRAgent, MinimaxDRPP, OraclePredictor, RandomAgent
from ambigym.ambiguity import MomentSet, Wasserstein
from ambigym.envs import (
    ControlEnv,
    PortfolioEnv,
    PredictionEnv,
    ScaledControlEnv,
    ScaledPortfolioEnv,
    ScaledPredictionEnv,
)
from ambigym.evaluation import run_episodes
from ambigym.planners import decide

PAPER = MomentSet.example()
EXPLOSIVE = MomentSet(LinearDynamics(100, 1), noise_cov=1)


def returns(env, agent):
    return run_episodes(env, agent, episodes=20).returns


@pytest.mark.parametrize("name", ["Prediction", "Control", "Portfolio"])
def test_random_actions_meet_small_rewards_and_observations(name):
    env = gym.make(f"ambigym/{name}-v1")
    run = run_episodes(env, RandomAgent(env.action_space), episodes=200, record="observation")
    assert np.abs(run.reward_range).max() < 100
    assert run.records["observation"].dtype == np.float32
    assert np.abs(run.records["observation"]).max() <= env.observation_space.high.max() <= 50


def test_a_controller_has_the_same_costs():
    scaled, agent = ScaledControlEnv(control_limit=15), LQRAgent(PAPER)
    expected = scaled.rewards_for(-returns(ControlEnv(), agent), 32)
    assert returns(scaled, agent) == pytest.approx(expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [MinimaxDRPP, OraclePredictor])
@pytest.mark.parametrize("moments", [PAPER, [PAPER, dataclasses.replace(PAPER, drift=9)]])
def test_a_predictor_has_the_same_scores(kind, moments):
    scaled, agent = ScaledPredictionEnv(moments), kind(moments)
    scores = run_episodes(scaled, agent, episodes=20, record="log_score").records["log_score"]
    assert scores.sum(axis=1) == pytest.approx(returns(PredictionEnv(moments), agent), abs=1e-3)


@pytest.mark.parametrize("mode", ["lti", "adversarial"])
def test_the_reward_of_a_forecast_is_the_mean_of_its_log_score(mode):
    envs = gym.make_vec("ambigym/Prediction-v1", 20_000, mode=mode, noise="two-point")
    envs.reset(seed=0)
    _, rewards, *_, info = envs.step(np.tile([0.4, -0.3, 0.2, -0.5, 0.8], (20_000, 1)))
    errors = info["log_score"] - envs.single.score_baseline - rewards
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(20_000)


def test_a_portfolio_has_the_same_losses_and_promise():
    history = np.random.default_rng(0).normal(1e-3, 1e-2, (30, 3))
    decision = decide(Portfolio(), Wasserstein(history, radius=1e-3))
    plain, scaled = PortfolioEnv(returns=history), ScaledPortfolioEnv(returns=history)
    old, new = DecisionAgent(decision, plain), DecisionAgent(decision, scaled)
    assert returns(scaled, new) * scaled.max_threshold == pytest.approx(returns(plain, old), 1e-4)
    assert new.promise * scaled.max_threshold == pytest.approx(old.promise)


def test_the_reward_of_a_synthetic_portfolio_is_the_mean_of_its_loss():
    envs = gym.make_vec("ambigym/Portfolio-v1", 50_000, assets=3)
    envs.reset(seed=0)
    _, rewards, *_, info = envs.step(np.tile([0.5, -0.5, 1, -0.3], (50_000, 1)))
    realised = envs.single.rewards_for(info["loss"])
    assert rewards == pytest.approx(realised.mean(), abs=4 * realised.std() / np.sqrt(50_000))


@pytest.mark.parametrize("kind", [ScaledControlEnv, ScaledPredictionEnv])
def test_divergence_ends_the_episode_and_never_raises(kind):
    env = kind(EXPLOSIVE, initial_state=1)
    env.reset(seed=0)
    steps = [env.step(np.zeros(env.action_space.shape)) for _ in range(200)]
    assert steps[9][2]
    assert all(step[0] in env.observation_space and np.isfinite(step[1]) for step in steps)


def test_ending_an_episode_of_control_never_pays():
    run = run_episodes(ScaledControlEnv(), lambda x: np.ones(2), episodes=10)
    assert not run.truncated.any()
    assert run.reward_range.min() == 0


def test_the_limits_follow_the_units_and_not_the_mode():
    large = dataclasses.replace(PAPER, drift=1e6, noise_cov=1e6 * PAPER.noise_cov)
    small = ScaledControlEnv(dataclasses.replace(PAPER, drift=1))
    env = ScaledControlEnv(large, mode="adversarial")
    assert env.observation_limit == pytest.approx(1e3 * small.observation_limit)
    assert env.control_limit == 1e3 * small.control_limit
    assert env.cost_scale == 1e6 * small.cost_scale


def test_a_start_beyond_the_limit_is_refused():
    with pytest.raises(InputError, match="within observation_limit"):
        ScaledControlEnv().reset(options={"state": [500, 0]})
    with pytest.raises(InputError, match="one number or 4"):
        ScaledPredictionEnv(observation_limit=[9, 9])


@pytest.mark.parametrize("kind", [ControlEnv, PredictionEnv, ScaledControlEnv, ScaledPredictionEnv])
def test_true_dynamics_are_played_and_reported(kind):
    quiet = dataclasses.replace(PAPER, noise_cov=1e-10 * np.eye(2))
    env = kind(quiet, nature=lambda x, u: x / 2, initial_state=[4, 2], mode="adversarial")
    env.reset(seed=0)
    observation, *_, info = env.step(np.zeros(env.action_space.shape))
    assert observation[:2] == pytest.approx([2, 1], abs=1e-3)
    assert info["true_parameters"] == pytest.approx(np.array([[-2.2, -1], [0, 0]]))
    assert not info["inside"]


def test_the_frames_of_control_keep_one_scale():
    env = ControlEnv(render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    for _ in range(5):
        env.step([1, 1])
    numbers_of_the_axis = np.s_[22:195, :38]
    assert (first[numbers_of_the_axis] < 255).any()
    assert np.array_equal(env.render()[numbers_of_the_axis], first[numbers_of_the_axis])
