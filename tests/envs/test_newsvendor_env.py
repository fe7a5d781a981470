import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support.episodes import exact_values, shop

from ambigym import MDP, Binomial, Empirical, InputError, NegativeBinomial, Poisson
from ambigym.agents import BaseStockAgent, PolicyAgent, RandomAgent
from ambigym.ambiguity import L1, Parametric
from ambigym.envs import NewsvendorEnv, NewsvendorVectorEnv
from ambigym.evaluation import compare, run_episodes
from ambigym.models.quantiles import QuantileTable, quantiles
from ambigym.planners import solve

ID = "ambigym/Newsvendor-v0"
RATES = np.random.default_rng(0).uniform(1, 7, (9, 9))
TRUTHS = {
    "own": {"model": shop(backorder=3)},
    "empirical": {"model": shop(demand=Empirical([0.2, 0, 0.5, 0.3]))},
    "masked": {"model": shop(order_past_capacity=False), "initial_stock": "random"},
    "per pair": {"model": shop(demand=Poisson(RATES))},
    "drawn": {"model": shop(demand=NegativeBinomial(4, 0.3)), "ambiguity": Parametric(samples=9)},
    "drawn per pair": {"model": shop(), "ambiguity": Parametric(samples=9, rectangular="s")},
    "nature": {"model": shop(), "nature": shop(demand=Binomial(8, RATES / 8))},
    "nature by step": {"nature": (shop(demand=Poisson(RATES)), shop(demand=Empirical([0, 1]))) * 3},
    "history": {"model": shop(), "history": [3, 0, 12, 5, 1, 4, 4, 9]},
}


@pytest.mark.parametrize("truth", TRUTHS)
def test_checker_has_no_warning(truth):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(ID, **TRUTHS[truth]).unwrapped)


@pytest.mark.parametrize("truth", TRUTHS)
def test_the_quick_single_step_equals_the_array_step(truth):
    single = NewsvendorEnv(**TRUTHS[truth], horizon=5)
    vector = NewsvendorVectorEnv(1, **TRUTHS[truth], horizon=5)
    for seed in range(8):
        assert single.reset(seed=seed)[0] == vector.reset(seed=seed)[0][0]
        for order in np.random.default_rng(seed).integers(9, size=5):
            (*one, info), (*many, infos) = single.step(order), vector.step([order])
            assert one == [part[0] for part in many]
            assert info["demand"] == infos["demand"][0]
            assert np.array_equal(info["action_mask"], infos["action_mask"][0])
            assert np.array_equal(single.action_masks(), vector.action_masks()[0])


@given(st.floats(0.01, 3000), st.floats(1e-4, 5), st.integers(1, 500), st.floats(0, 1))
def test_both_quantile_routes_agree_with_scipy(mean, dispersion, trials, p):
    levels = np.random.default_rng(trials).random(200)
    for family, peer in [
        (Poisson(mean), stats.poisson(mean)),
        (NegativeBinomial(mean, 0), stats.poisson(mean)),
        (Binomial(trials, round(p, 6)), stats.binom(trials, round(p, 6))),
        (
            NegativeBinomial(mean / 10, dispersion),
            stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean / 10)),
        ),
    ]:
        expected, table = peer.ppf(levels), QuantileTable(family)
        np.testing.assert_array_equal(quantiles(family, levels), expected)
        np.testing.assert_array_equal(table.many(levels), expected)
        assert table.one(levels[0]) == expected[0]


def test_quantiles_at_the_edges():
    levels = np.array([0.0, 0.5, 1 - 2**-53])
    assert quantiles(Poisson(0), levels).tolist() == [0, 0, 0]
    assert quantiles(Binomial(5, 1), levels).tolist() == [5, 5, 5]
    assert QuantileTable(Empirical([0, 0.5, 0, 0.5, 0])).many(levels).tolist() == [1, 3, 3]
    mixed = NegativeBinomial([6, 6], [0, 1])
    assert quantiles(mixed, np.full(2, 0.9)).tolist() == [9, 14]
    env = NewsvendorEnv(shop(demand=Poisson(1e12)))
    env.reset(seed=0)
    assert env.step(3)[4]["demand"] == pytest.approx(1e12, rel=1e-5)


def test_a_replay_by_hand():
    env = gym.make(ID, model=shop(backorder=3), history=[3, 0, 12], render_mode="ansi")
    env.reset()
    assert env.step(5)[:4] == (2, 30 - 25 - 2, False, False)
    assert env.render() == "period 1  [##......] 2/8  ordered 5, demand 3  reward 3\n"
    assert env.step(np.array(7))[:4] == (8, -35 - 8, False, False)
    assert env.step(0)[:4] == (0, 80 - 2 - 3 * 4, False, True)


def test_a_short_horizon_replays_every_window_and_never_wraps():
    env = NewsvendorEnv(history=range(6), horizon=3)
    demands = run_episodes(env, BaseStockAgent(4), episodes=99, record=["demand"]).records["demand"]
    assert np.unique(demands, axis=0).tolist() == [[0, 1, 2], [1, 2, 3], [2, 3, 4], [3, 4, 5]]
    assert env.reset(options={"start": 2, "stock": 7})[0] == 7
    assert env.step(0)[4]["demand"] == 2


def test_a_drawn_rate_lasts_for_the_episode_and_fills_the_set():
    env = NewsvendorEnv(shop(), ambiguity=Parametric(samples=4), horizon=400)
    run = run_episodes(env, BaseStockAgent(4), episodes=300, record=["demand"])
    rates = run.records["demand"].mean(axis=1)
    half_width = 1.96 * np.sqrt(4 / 4)
    assert stats.kstest(rates, stats.uniform(4 - half_width, 2 * half_width).cdf).pvalue > 0.01


def test_an_order_that_does_not_fit_is_masked_and_cut():
    env = NewsvendorEnv(shop(order_past_capacity=False), history=[0], initial_stock=6)
    _, info = env.reset()
    assert info["action_mask"].tolist() == [1, 1, 1, 0, 0, 0, 0, 0, 0]
    assert env.action_space.sample(mask=info["action_mask"]) <= 2
    assert env.step(8)[:2] == (8, -2 * 5 - 8)
    assert env.P[6][8] == env.P[6][2]


@pytest.mark.parametrize("truth", ["own", "per pair", "nature"])
def test_table_and_simulation_have_the_exact_value(truth):
    env = NewsvendorEnv(**TRUTHS[truth], initial_stock=2, horizon=60)
    uniform = np.full((9, 9), 1 / 9)
    values = exact_values(TRUTHS[truth].get("nature", env.model), uniform)
    backups = [
        np.mean([sum(p * (r + 0.8 * values[s]) for p, s, r, _ in row) for row in rows.values()])
        for rows in env.P.values()
    ]
    np.testing.assert_allclose(backups, values)
    result = compare(env, RandomAgent(env.action_space), episodes=3000, confidence=0.999)
    assert result.agents[0].low < values[2] < result.agents[0].high


def test_the_table_follows_each_draw():
    env = NewsvendorEnv(shop(), ambiguity=Parametric(samples=4))
    tables = [(env.reset(seed=seed), env.P[0][4])[1] for seed in (0, 1, 0)]
    assert tables[0] == tables[2] != tables[1]


@pytest.mark.parametrize("horizon", [None, 4])
@pytest.mark.parametrize(
    ("demand", "rectangular"),
    [(Poisson(RATES), "s"), (Binomial(8, 0.45), "s"), (NegativeBinomial(4, 0.2), "sa")],
)
def test_returns_under_the_worst_case_agree_with_lower(demand, rectangular, horizon):
    model = shop(demand=demand, discount=0.5, backorder=1)
    plan = solve(model, Parametric(samples=10, rectangular=rectangular), horizon=horizon)
    worst, nominal = (
        compare(
            gym.make(ID, model=model, nature=nature, horizon=horizon or 16),
            PolicyAgent(plan),
            episodes=8000,
            confidence=0.999,
        ).agents[0]
        for nature in (plan.nature, None)
    )
    assert worst.low < plan.lower[0] < worst.high
    assert (worst.verdict, nominal.verdict) == ("within error", "kept")


def test_frames_show_the_stock():
    env = NewsvendorVectorEnv(2, history=[1], render_mode="rgb_array")
    env.reset()
    env.step([3, 9])
    little, much = ((frame == (0, 114, 178)).all(axis=-1).sum() for frame in env.render())
    assert much / little == pytest.approx(8 / 2, rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "shop"}, "model must be a Newsvendor"),
        ({"history": [1], "nature": shop()}, "nature and history each set"),
        ({"history": [1, -2]}, r"history\[1\] must be a whole number"),
        ({"history": []}, "history must be a list of demands"),
        ({"history": [1, 2], "horizon": 3}, "at most the 2 steps of history"),
        ({"nature": (shop(),), "horizon": 2}, "at most the 1 steps of nature"),
        ({"nature": ()}, "nature is empty"),
        ({"nature": shop(capacity=3), "model": shop()}, "capacity 3, but the model has 8"),
        ({"nature": MDP.from_arrays([[[1]]], [[0]], discount=0.5)}, "other states or actions"),
        ({"ambiguity": L1(radius=0.1)}, "must be a Parametric set"),
        ({"model": shop(demand=Empirical([1])), "ambiguity": Parametric(samples=3)}, "Poisson"),
        ({"initial_stock": 15}, "initial_stock must be at most 14"),
        ({"initial_stock": "full"}, "a number or 'random'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        NewsvendorEnv(**arguments)


@pytest.mark.parametrize("order", [-1, 15, 2.5, np.nan, True, [1, 2], None, np.uint8(200)])
def test_bad_orders_are_refused(order):
    env = NewsvendorEnv()
    env.reset()
    with pytest.raises(InputError, match="action must"):
        env.step(order)


def test_sizes_past_the_limits_are_refused():
    large = shop(capacity=400)
    with pytest.raises(InputError, match="capacity of at most"):
        _ = NewsvendorEnv(large).P
    env = NewsvendorVectorEnv(4096, model=large, ambiguity=Parametric(samples=9, rectangular="s"))
    with pytest.raises(InputError, match="use fewer copies"):
        env.reset()


@pytest.mark.parametrize("past_capacity", [True, False])
def test_the_worst_case_of_a_ball_is_played_from_its_mdp(past_capacity):
    model = shop(backorder=3, discount=0.6, order_past_capacity=past_capacity)
    plan = solve(model, L1(0.4))
    env = NewsvendorEnv(model, nature=plan.nature, horizon=25)
    run = run_episodes(
        env, PolicyAgent(plan.policy), episodes=3000, record=["demand", "true_parameters"]
    )
    assert abs(run.returns.mean() - plan.values[0]) < 4 * run.returns.std() / np.sqrt(3000)
    sold, expected = run.records["demand"], run.records["true_parameters"]
    assert sold.mean() == pytest.approx(expected.mean(), abs=0.03)
    assert solve(MDP.from_env(env, 0.6)).values == pytest.approx(solve(plan.nature).values)


@pytest.mark.parametrize("rectangular", ["s", "sa"])
def test_info_has_the_rate_that_demand_came_from(rectangular):
    doubt = Parametric(samples=3, rectangular=rectangular)
    record = ["demand", "true_parameters"]
    for truth in ({"ambiguity": doubt}, {"nature": solve(shop(), doubt).nature}):
        env = NewsvendorEnv(shop(), horizon=10, **truth)
        run = run_episodes(env, RandomAgent(env.action_space), episodes=1000, record=record)
        demand, rate = (run.records[name].ravel() for name in record)
        assert np.polyfit(rate, demand, 1)[0] == pytest.approx(1, abs=0.1)
