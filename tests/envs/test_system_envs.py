import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support.prediction import dimensions, random_cov, random_set, searched_worst_loss, seeds

from ambigym import Gaussian, InputError, LinearDynamics
from ambigym.agents import (
    AdaptiveDRPP,
    EigDRPP,
    LQRAgent,
    MinimaxDRPP,
    NoiseDRPP,
    NominalPredictor,
    OraclePredictor,
    ZeroAgent,
    fit_moments,
)
from ambigym.ambiguity import MomentSet
from ambigym.envs import (
    ControlEnv,
    ControlVectorEnv,
    PredictionEnv,
    PredictionVectorEnv,
    ScoreForecasts,
)
from ambigym.evaluation import run_episodes

EXAMPLE = MomentSet.example()
KINDS = [NominalPredictor, NoiseDRPP, EigDRPP, MinimaxDRPP]
MODES = ["lti", "ltv", "adversarial"]


def near(samples, expected):
    return abs(samples.mean() - expected) < 4 * stats.sem(samples)


def swing(x, u):
    return np.array([x[0] + 0.1 * x[1], x[1] + np.sin(x[0]) + u[0], 0.5 * x[2]])


@pytest.mark.filterwarnings("error", "ignore:.*out of date")
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", ["Prediction", "Control"])
@pytest.mark.parametrize(
    "arguments",
    [
        {"noise": "student-t"},
        {"moments": MomentSet(LinearDynamics(0.9, 1), noise_cov=2, drift=1), "noise": "two-point"},
        {"moments": [MomentSet(swing, noise_cov=k * np.eye(3)) for k in (1, 2, 3)], "controls": 1},
    ],
)
def test_checker_and_rendering(name, mode, arguments):
    env = gym.make(f"ambigym/{name}-v0", mode=mode, render_mode="rgb_array", **arguments).unwrapped
    env.action_space.seed(0)
    check_env(env, skip_render_check=True, skip_close_check=True)
    env.reset(seed=0)
    before = env.render()
    env.step(np.zeros(env.action_space.shape))
    assert (env.render() != before).any()


@given(seeds, dimensions)
def test_a_forecast_survives_encoding_and_earns_its_log_score(seed, d):
    rng = np.random.default_rng(seed)
    moments = random_set(rng, d, drift_units=rng.uniform(0.5, 2, d))
    env = PredictionEnv(moments, initial_state=rng.normal(size=d))
    observation, _ = env.reset(seed=seed)
    factor = np.linalg.cholesky(moments.noise_cov)
    mean = moments.center(observation) + factor @ rng.normal(size=d)
    forecast = Gaussian(mean, factor @ (random_cov(rng, d) + np.eye(d)) @ factor.T)
    action = env.encode(forecast)
    assert action in env.action_space
    decoded = env.decode(action)
    assert decoded.mean == pytest.approx(forecast.mean, abs=1e-4)
    assert decoded.cov == pytest.approx(forecast.cov, abs=1e-5 * forecast.cov.max())
    reached, reward, *_ = env.step(action)
    assert reward == pytest.approx(
        stats.multivariate_normal.logpdf(reached, mean, forecast.cov), 1e-4
    )


@given(st.floats(-9, 9), st.floats(-9, 9), st.sampled_from(KINDS))
@pytest.mark.filterwarnings("error")
def test_the_action_space_holds_every_predictor_whatever_its_radii(noise, drift, kind):
    own = dataclasses.replace(EXAMPLE, noise_cov=10**noise * EXAMPLE.noise_cov, drift=10**drift)
    env = PredictionEnv(dataclasses.replace(own, drift=0, cov_ceiling=1))
    observation, _ = env.reset(seed=0)
    expected = kind(own).forecast_observation(observation).cov
    decoded = env.decode(kind(own).predict(observation)[0])
    assert decoded.cov == pytest.approx(expected, abs=1e-4 * expected.max())


def test_a_predictor_with_another_nominal_model_uses_the_environments_encoding():
    env = PredictionVectorEnv(3)
    observations, _ = env.reset(seed=0)
    other = MomentSet(lambda x, u: 0.9 * x, noise_cov=np.diag([2.0, 5.0]))
    decoded = env.decode(NominalPredictor(other, encode=env.encode).predict(observations)[0])
    assert decoded.mean == pytest.approx(0.9 * observations[:, :2], abs=1e-5)
    assert decoded.cov[2] == pytest.approx(other.noise_cov, abs=1e-5)
    with pytest.warns(UserWarning, match="clipped"):
        env.encode(Gaussian([0, 0], 1e-8 * np.eye(2)))


@pytest.mark.parametrize("mode", MODES)
def test_any_action_gets_a_finite_reward_and_a_frame(mode):
    moments = random_set(np.random.default_rng(0), 4)
    env = PredictionVectorEnv(200, moments=moments, mode=mode, render_mode="rgb_array")
    env.reset(seed=0)
    corners = np.random.default_rng(0).choice([-1.0, 0.0, 1.0], env.action_space.shape)
    assert np.isfinite(env.step(corners)[1]).all()
    assert len(env.render()) == 200


@pytest.mark.parametrize("noise", ["gaussian", "student-t", "two-point"])
def test_the_adversary_gives_an_off_centre_forecast_its_worst_score(noise):
    env = PredictionVectorEnv(40_000, mode="adversarial", noise=noise, degrees_of_freedom=9)
    env.reset(seed=0, options={"state": [9, 4]})
    forecast = Gaussian([10.5, 3], [[4, -1], [-1, 7]])
    worst = EXAMPLE.worst_system(forecast, [9, 4], [0, 0])
    observations, rewards, _, _, info = env.step(env.encode(forecast))
    assert near(rewards, worst.score)
    assert info["expected_score"] == pytest.approx(float(worst.score), abs=1e-5)
    assert info["inside"].all()
    assert observations[:, :2].mean(0) == pytest.approx(worst.mean, abs=0.05)
    assert np.cov(observations[:, :2].T) == pytest.approx(worst.noise_cov, abs=0.15)
    tails = stats.kurtosis(observations[:, 0])
    assert {"gaussian": abs(tails) < 0.1, "student-t": tails > 0.5, "two-point": tails < -0.5}[
        noise
    ]


@pytest.mark.parametrize("adversary", ["exact", "eigenvector"])
@pytest.mark.parametrize("kind", KINDS)
def test_adversarial_episodes_score_as_promised(kind, adversary):
    env, predictor = PredictionEnv(mode="adversarial", adversary=adversary), kind(EXAMPLE)
    record = ("observation", "reward", "expected_score")
    run = run_episodes(env, predictor, episodes=300, record=record)
    x, u = np.split(run.records["observation"], 2, axis=-1)
    score = EXAMPLE.worst_score if adversary == "exact" else EXAMPLE.published_score
    promised = score(predictor.forecast(x, u), x, u)
    assert run.records["expected_score"] == pytest.approx(promised, rel=1e-5)
    assert near(run.returns - promised.sum(1), 0)
    assert promised.sum(1).min() >= predictor.value_bounds(32).lower
    if adversary == "exact":
        assert np.all(promised <= score(MinimaxDRPP(EXAMPLE).forecast(x, u), x, u) + 1e-9)


@pytest.mark.parametrize("mode", ["lti", "ltv"])
def test_the_default_truth_is_drawn_as_printed_and_can_leave_the_set(mode):
    env = PredictionVectorEnv(4000, mode=mode, controller="lqr")
    observations, info = env.reset(seed=0)
    x, u, shifts = observations[:, :2], observations[:, 2:], []
    error = info["true_mean"] - EXAMPLE.center(x, u)
    assert np.abs(error).max(0) == pytest.approx([0.5 + 0.3 * (1 + abs(u[0, 1])), 0.5], rel=0.1)
    for _ in range(2):
        shifts.append(3 * EXAMPLE.noise_cov - info["true_cov"])
        info = env.step(np.zeros((4000, 5)))[-1]
    assert shifts[0][:, 1, 1] == pytest.approx(error[:, 1] ** 2)
    assert np.allclose(*shifts) == (mode == "lti")
    assert 0.9 < info["inside"].mean() < 1


@pytest.mark.parametrize("mode", ["lti", "ltv"])
def test_the_truth_of_a_given_set_stays_inside_and_the_oracle_is_best(mode):
    moments = random_set(np.random.default_rng(3), 3, drift=4.0)
    env = PredictionEnv(moments, mode=mode, horizon=8)
    oracle = run_episodes(env, OraclePredictor(moments), record=("inside", "squared_distance"))
    assert oracle.records["inside"].all()
    assert near(oracle.records["squared_distance"].ravel(), 3)
    robust = run_episodes(env, MinimaxDRPP(moments)).returns.mean()
    assert oracle.returns.mean() > robust > MinimaxDRPP(moments).value_bounds(8).lower


def test_the_oracle_has_no_answer_to_an_adversary():
    with pytest.raises(InputError, match="'lti' or 'ltv'"):
        run_episodes(PredictionEnv(mode="adversarial"), OraclePredictor(EXAMPLE), episodes=2)


def test_each_step_is_played_in_its_own_set():
    sets = [dataclasses.replace(EXAMPLE, drift=k, noise_cov=k * np.eye(2)) for k in (1, 9, 4)]
    env = PredictionEnv(sets, mode="adversarial")
    run = run_episodes(env, MinimaxDRPP(sets), episodes=5, record=("expected_score",))
    expected = [MinimaxDRPP(each).value_bounds(1).lower for each in sets]
    assert run.records["expected_score"] == pytest.approx(np.tile(expected, (5, 1)))


@pytest.mark.parametrize("level", [None, 0.9])
def test_the_adaptive_agent_mends_a_set_that_is_too_small(level):
    env = PredictionEnv(controller="lqr", horizon=100)
    small = dataclasses.replace(EXAMPLE, drift=0, cov_ceiling=0.5)
    agent = AdaptiveDRPP(small, level=level)
    run = run_episodes(env, agent, episodes=50, record=("observation", "next_state"))
    assert (
        run.returns.mean() > run_episodes(env, MinimaxDRPP(small), episodes=50).returns.mean() + 200
    )
    observations, outcomes = run.records["observation"][7], run.records["next_state"][7]
    by_hand = AdaptiveDRPP(small, level=level).update(*np.hsplit(observations, 2), outcomes)
    assert run.returns[7] == pytest.approx(by_hand.logpdf(outcomes).sum())
    _, memory = agent.predict(observations[:2])
    _, (scales, *_) = agent.predict(observations[2:4], memory, np.array([True, False]))
    assert scales[0] == 1 != scales[1]


def test_controllers():
    a, value = EXAMPLE.dynamics.state_matrix, np.eye(2)
    for _ in range(200):
        gain = np.linalg.solve(np.eye(2) + value, value @ a)
        value = np.eye(2) + a.T @ value @ (a - gain)
    assert PredictionEnv(controller="lqr").reset(seed=0)[0][2:] == pytest.approx(-gain @ [2, 1])
    assert LQRAgent(EXAMPLE).gain == pytest.approx(gain)
    assert LQRAgent(EXAMPLE, control_cost=0).gain == pytest.approx(a)
    curved = dataclasses.replace(EXAMPLE, dynamics=lambda x, u: a @ np.sin(x) + u)
    assert LQRAgent(curved).gain == pytest.approx(gain, rel=1e-6)
    own = PredictionVectorEnv(9, controller=lambda x: [-x[1], 0])
    assert own.reset(seed=0)[0][5].tolist() == [2, 1, -1, 0]


@pytest.mark.parametrize("state_cost", [np.eye(2), np.diag([1.0, 0.0]), np.array([[3, 1], [1, 1]])])
def test_the_control_adversary_makes_the_next_cost_largest(state_cost):
    moments = dataclasses.replace(EXAMPLE, drift=4.0)
    costs = {"state_cost": state_cost, "control_cost": 0.5, "control_limit": 2}
    env = ControlVectorEnv(20_000, moments=moments, mode="adversarial", **costs)
    env.reset(seed=0, options={"state": [1, -2]})
    _, rewards, _, _, info = env.step(np.tile([-0.5, 1], (20_000, 1)))
    center = moments.center([1, -2], [-1, 2])
    expected = searched_worst_loss(moments, state_cost, center, np.random.default_rng(0)) + 2.5
    assert info["expected_cost"] == pytest.approx(expected)
    assert near(-rewards, expected)


@pytest.mark.parametrize("mode", MODES)
def test_lqr_beats_no_control(mode):
    agents = LQRAgent(EXAMPLE), ZeroAgent()
    lqr, zero = (
        run_episodes(ControlEnv(mode=mode), a, episodes=100).returns.mean() for a in agents
    )
    assert 0 > lqr > zero / 10


def test_a_diverged_state_is_an_error():
    env = PredictionEnv(MomentSet(LinearDynamics(100), noise_cov=1), initial_state=1)
    with pytest.raises(InputError, match="diverged"):
        run_episodes(env, NominalPredictor(env.moments), episodes=2)


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (PredictionEnv, {"mode": "worst"}, "mode must be one of"),
        (PredictionEnv, {"controller": "pid"}, "controller must be one of"),
        (PredictionEnv, {"degrees_of_freedom": 2}, "above 2"),
        (PredictionEnv, {"initial_state": [1, 2, 3]}, "shape"),
        (PredictionEnv, {"controls": 3}, "2 controls"),
        (PredictionEnv, {"moments": [EXAMPLE], "horizon": 2}, "horizon must be at most 1"),
        (PredictionEnv, {"moments": "paper"}, "must be a MomentSet"),
        (
            PredictionEnv,
            {"moments": MomentSet(LinearDynamics(2, 0), noise_cov=1), "controller": "lqr"},
            "no LQR exists",
        ),
        (ControlEnv, {"state_cost": [[1, 2], [2, 1]]}, "semidefinite"),
        (ControlEnv, {"moments": MomentSet(LinearDynamics(1), noise_cov=1)}, "no control"),
    ],
)
def test_bad_arguments_are_refused(kind, arguments, message):
    with pytest.raises(InputError, match=message):
        kind(**arguments)


def random_play(env, steps, seed):
    """The transitions of random actions, and the last info."""
    env.action_space.seed(seed)
    observation, _ = env.reset(seed=seed)
    rows = []
    for _ in range(steps):
        action = env.action_space.sample()
        reached, *_, info = env.step(action)
        rows.append((observation, action, reached))
        observation = reached
    return [np.array(column, dtype=float) for column in zip(*rows, strict=True)], info


@pytest.mark.parametrize("kind", [MinimaxDRPP, AdaptiveDRPP])
def test_the_wrapper_scores_a_predictor_on_the_pendulum(kind):
    moments = fit_moments(*random_play(gym.make("Pendulum-v1"), 200, seed=0)[0])
    env = ScoreForecasts(gym.make("Pendulum-v1"), kind(moments), level=0.8)
    (x, u, outcomes), info = random_play(env, 100, seed=1)
    fresh = kind(moments)
    forecasts = fresh.update(x, u, outcomes) if kind is AdaptiveDRPP else fresh.forecast(x, u)
    assert info["log_score"] == pytest.approx(forecasts.logpdf(outcomes)[-1])
    assert env.mean_log_score == pytest.approx(forecasts.logpdf(outcomes).mean())
    assert env.coverage == forecasts.region(0.8).contains(outcomes).mean()


def test_the_wrapper_takes_discrete_actions_but_not_discrete_observations():
    moments = MomentSet(LinearDynamics(np.eye(4), np.zeros((4, 2))), noise_cov=np.eye(4))
    _, info = random_play(ScoreForecasts(gym.make("CartPole-v1"), EigDRPP(moments)), 3, seed=0)
    assert info["covered"]
    with pytest.raises(InputError, match="Box observations"):
        ScoreForecasts(gym.make("FrozenLake-v1"), EigDRPP(moments))
