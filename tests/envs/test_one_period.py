import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats
from support.bands import paper_band

from ambigym import InputError, Portfolio, SinglePeriodNewsvendor
from ambigym.agents import DecisionAgent
from ambigym.ambiguity import Wasserstein
from ambigym.bands.distributions import FactorReturns
from ambigym.evaluation.episodes.comparison import compare
from ambigym.planners import decide

NEWSVENDOR, PORTFOLIO = "ambigym/SinglePeriodNewsvendor-v0", "ambigym/Portfolio-v0"
RETURNS = FactorReturns(3).sample(np.random.default_rng(0), 7)


@pytest.mark.filterwarnings("error", "ignore:.*out of date")
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        (NEWSVENDOR, {"demand": "beta", "horizon": 3}),
        (NEWSVENDOR, {"demand": [0, 0]}),
        (NEWSVENDOR, {"demand": stats.poisson(4)}),
        (PORTFOLIO, {"assets": 1}),
        (PORTFOLIO, {"returns": RETURNS, "horizon": 9}),
    ],
)
def test_every_source_passes_the_checker_and_pickles(name, arguments):
    env = gym.make(name, render_mode="rgb_array", **arguments).unwrapped
    check_env(env)
    env.reset(seed=0)
    twin, action = pickle.loads(pickle.dumps(env)), env.action_space.sample()
    assert twin.step(action)[1] == env.step(action)[1]


def test_a_history_is_replayed_in_order_and_wraps():
    env = gym.make(NEWSVENDOR, demand=[4, 9, 5], max_order=10, horizon=4)
    assert env.reset(options={"start": 1})[0] == [4]
    steps = [env.step(env.unwrapped.encode(5)) for _ in range(4)]
    assert [step[1] for step in steps] == [-76, 0, -1, -76]
    assert [step[4]["outcome"] for step in steps] == [9, 5, 4, 9]
    assert [step[2:4] for step in steps] == [(False, False)] * 3 + [(False, True)]


def test_orders_earn_their_exact_mean_and_keep_their_promise():
    problem, band = SinglePeriodNewsvendor(shortage=4), paper_band("beta", 80, seed=0)
    env = gym.make(NEWSVENDOR, problem=problem, demand="beta", horizon=2)
    best = decide(problem, band)
    agents = {"band": DecisionAgent(best, env), "fixed": DecisionAgent(150, env)}
    result = compare(env, agents, episodes=20_000, seed=0, confidence=0.999)
    for name, order in (("band", best.order), ("fixed", 150)):
        exact = stats.beta(5, 2, scale=250).expect(lambda d, x=order: problem.loss(x, d))
        assert result[name].low <= -2 * exact <= result[name].high
    assert result["band"].promised == pytest.approx(-2 * best.guarantee)
    assert result["band"].promised < result["band"].low
    assert agents["fixed"].promise is None


def test_a_whole_replay_earns_the_in_sample_objective():
    envs = gym.make_vec(PORTFOLIO, 4, returns=RETURNS, horizon=7)
    best = decide(Portfolio(), RETURNS)
    result = compare(envs, {"average": DecisionAgent(best, envs)}, episodes=4, seed=0)
    assert result.returns["average"] == pytest.approx(-7 * best.value, rel=1e-5)


def test_synthetic_returns_have_the_stated_moments():
    envs, market = gym.make_vec(PORTFOLIO, 50_000), FactorReturns()
    envs.reset(seed=0)
    returns = envs.step(np.zeros((50_000, 11)))[4]["outcome"]
    assert returns.mean(axis=0) == pytest.approx(np.arange(1, 11) * 0.03, abs=0.004)
    assert np.cov(returns.T) == pytest.approx(market.covariance, abs=1e-3)
    assert market.covariance[9, [0, 9]] == pytest.approx([0.02**2, 0.02**2 + 0.25**2])


def test_portfolio_actions_round_trip_and_any_action_is_a_portfolio():
    env = gym.make(PORTFOLIO, assets=3).unwrapped
    x = decide(Portfolio(), Wasserstein(RETURNS, radius=0.01)).x
    assert env.decode(env.encode(x)) == pytest.approx(x, abs=1e-6)
    assert env.decode([-1, -1, -1, 1]) == pytest.approx([1 / 3, 1 / 3, 1 / 3, env.max_return])
    assert DecisionAgent(x, env).predict(np.zeros(3))[0] in env.action_space


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: gym.make(NEWSVENDOR, demand="gamma"), "'exponential'"),
        (lambda: gym.make(NEWSVENDOR, demand=[1, -2]), r"demand\[1\] must be at least 0"),
        (lambda: gym.make(NEWSVENDOR, problem=Portfolio()), "problem must be"),
        (lambda: gym.make(PORTFOLIO, returns=RETURNS, assets=4), "has 3 columns"),
        (lambda: gym.make(PORTFOLIO).reset(options={"start": 0}), "needs a history"),
        (lambda: DecisionAgent(300, gym.make(NEWSVENDOR)), "max_order"),
        (lambda: DecisionAgent([1, 2], gym.make(NEWSVENDOR)), "one choice"),
        (lambda: DecisionAgent([0.5, 0.6, 0], gym.make(PORTFOLIO, assets=2)), "must be 1"),
        (lambda: DecisionAgent(1, gym.make("CartPole-v1")), "env must be"),
    ],
)
def test_refuses(use, message):
    with pytest.raises(InputError, match=message):
        use()
