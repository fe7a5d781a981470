import itertools
import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support.episodes import TAXI, Constant, Race, exact_values, shop

from ambigym import MDP, InputError
from ambigym.agents import BaseStockAgent, PolicyAgent, RandomAgent
from ambigym.envs import NewsvendorEnv
from ambigym.evaluation import compare
from ambigym.planners import solve

ENV = NewsvendorEnv(shop(), horizon=30)
ODD_NAME = "_<b>$5 or $\\x</b>"


def base_stock_values(level, model):
    return exact_values(model, np.eye(9)[np.maximum(level - np.arange(9), 0)])


@pytest.fixture(scope="module")
def result():
    agents = {
        "five": BaseStockAgent(5),
        "six": BaseStockAgent(6),
        ODD_NAME: RandomAgent(ENV.action_space),
    }
    return compare(ENV, agents, promises={"five": 20}, confidence=0.99)


def test_paired_differences_are_right_and_sharper_than_unpaired(result):
    five, six = result["five"], result["six"]
    exact = base_stock_values(6, shop())[0] - base_stock_values(5, shop())[0]
    test = stats.ttest_rel(result.returns["six"], result.returns["five"])
    assert (six.difference_low, six.difference_high) == pytest.approx(
        test.confidence_interval(0.99)
    )
    assert six.difference_low < exact < six.difference_high
    assert six.difference_high - six.difference_low < (six.high - six.low) / 2
    assert (five.difference, result.baseline) == (0, "five")
    assert result.difference("five", "six").high == pytest.approx(-six.difference_low)
    assert six.floor < np.quantile(result.returns["six"], 0.05)
    assert six.cvar == pytest.approx(np.sort(result.returns["six"])[:50].mean())


def test_an_agents_result_depends_on_the_seed_alone(result):
    alone, other = (compare(ENV, RandomAgent(ENV.action_space), seed=seed) for seed in (0, 1))
    assert np.array_equal(alone.returns["RandomAgent"], result.returns[ODD_NAME])
    assert alone.agents[0].mean != other.agents[0].mean


def test_every_form_carries_the_same_numbers(result, tmp_path):
    document = json.loads(result.to_json())
    assert (document["format_version"], document["discount"]) == (1, 0.8)
    assert document["agents"][1]["mean"] == result.to_frame().loc["six", "mean"]
    assert f"{result['six'].mean:.2f}" in str(result)
    assert ODD_NAME in str(result)
    result.report().save(tmp_path / "result.json")
    assert json.loads((tmp_path / "result.json").read_text())["agents"] == document["agents"]
    result.report().save(tmp_path / "page.html")
    assert "<b>$5" not in (tmp_path / "page.html").read_text()
    assert len(result.plot().axes) == 3


def test_intervals_and_floors_hold_at_their_levels():
    # The return of a one-step race is uniform on (0, 1), so a floor is its own failure rate.
    settings = {"episodes": 60, "confidence": 0.8, "epsilon": 0.1, "delta": 0.2}
    runs = [
        compare(Race(horizon=1), Constant([0]), seed=seed, **settings).agents[0]
        for seed in range(600)
    ]
    assert np.mean([run.low < 0.5 < run.high for run in runs]) == pytest.approx(0.8, abs=0.05)
    assert 0.08 < np.mean([run.floor > 0.1 for run in runs]) <= 0.2


def test_too_few_episodes_give_no_floor_and_say_so():
    few = compare(ENV, BaseStockAgent(5), episodes=89)
    assert few.agents[0].floor is None
    assert "at least 90 episodes" in " ".join(str(few).split())
    assert compare(ENV, BaseStockAgent(5), episodes=90).agents[0].floor is not None


@pytest.mark.parametrize(("shift", "verdict"), [(-4, "kept"), (0, "within error"), (4, "broken")])
def test_values_by_state_are_judged_fairly_on_short_episodes(shift, verdict):
    env, values = (
        NewsvendorEnv(shop(), horizon=3, initial_stock="random"),
        base_stock_values(5, shop()),
    )
    summary = compare(
        env, {"five": BaseStockAgent(5)}, promises={"five": values + shift}, episodes=8000
    )["five"]
    assert summary.mean < 0.7 * summary.promised
    assert summary.verdict == verdict
    assert summary.promised == pytest.approx(values.mean() + shift, abs=0.5)


@pytest.mark.parametrize(
    ("horizon", "shift", "verdict"),
    [(3, 0, "within error"), (60, 0, "within error"), (60, 4, "broken"), (60, -4, "kept")],
)
def test_truncation_alone_never_breaks_a_promised_number(horizon, shift, verdict):
    promises = {"five": base_stock_values(5, shop())[0] + shift}
    env = NewsvendorEnv(shop(), horizon=horizon)
    assert compare(env, {"five": BaseStockAgent(5)}, promises=promises)["five"].verdict == verdict


def test_a_plans_promise_counts_only_where_it_applies():
    endless, finite = (PolicyAgent(solve(shop(), horizon=horizon)) for horizon in (None, 30))
    assert compare(ENV, endless).agents[0].promised == pytest.approx(endless.promise[0])
    assert compare(ENV, endless, discount=1).agents[0].promised is None
    assert compare(ENV, finite).agents[0].verdict == "within error"
    assert compare(ENV, finite, max_steps=5).agents[0].verdict is None


@pytest.mark.parametrize("name", ["FrozenLake-v1", TAXI])
def test_a_plan_for_a_foreign_env_is_judged_at_its_own_discount(name):
    agent = PolicyAgent(solve(MDP.from_env(name, discount=0.9)))
    assert compare(name, agent, episodes=2).agents[0].verdict is None
    summary = compare(name, agent, discount=0.9, episodes=60, confidence=0.999).agents[0]
    assert summary.verdict in ("kept", "within error")
    assert summary.realised == pytest.approx(summary.promised, abs=0.06)


def test_a_promise_met_exactly_is_kept_despite_rounding():
    env = NewsvendorEnv(shop(), history=[3] * 7)
    result = compare(env, {"a": BaseStockAgent(3)}, promises={"a": np.full(9, 13 / 0.2)})
    assert result["a"].verdict == "kept"


def test_listed_agents_are_named_after_their_classes():
    agents = [BaseStockAgent(1), PolicyAgent([0] * 9), BaseStockAgent(2)]
    names = list(compare(ENV, agents, episodes=2).returns)
    assert names == ["BaseStockAgent 1", "PolicyAgent", "BaseStockAgent 3"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"agents": {}}, "agents is empty"),
        ({"agents": {"a": np.eye(9)}}, "wrap a plan or a policy in PolicyAgent"),
        ({"agents": {1: BaseStockAgent(1)}}, "name must be text"),
        ({"episodes": 1}, "episodes must be at least 2"),
        ({"baseline": "b"}, "baseline must be one of 'a'"),
        ({"promises": {"b": 1}}, "a name in promises"),
        ({"promises": 3}, "promises must map"),
        ({"promises": {"a": np.nan}}, "must be finite"),
        ({"promises": {"a": [1, 2]}}, "a value for each state"),
        ({"promises": {"a": np.ones((9, 9))}}, "a value for each state"),
        ({"confidence": 95}, "confidence must be below 1"),
        ({"tail": 0}, "tail must be above 0"),
        ({"epsilon": 2}, "epsilon"),
    ],
)
def test_bad_input_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        compare(**{"env": ENV, "agents": {"a": BaseStockAgent(5)}, **settings})


def test_a_wrapper_that_changes_rewards_voids_an_agents_own_promise():
    env = gym.wrappers.TransformReward(ENV, lambda reward: 10 * reward)
    assert compare(env, PolicyAgent(solve(shop())), episodes=2).agents[0].verdict is None


class Paying(gym.Env):
    """One step, whose reward is the action."""

    observation_space, action_space = gym.spaces.Discrete(1), gym.spaces.Box(-1e10, 0, (), float)

    def reset(self, *, seed=None, options=None):
        return 0, {}

    def step(self, action):
        return 0, float(action), True, False, {}


@pytest.mark.parametrize("means", [(-418, -668, -71_960), (-3e9, -418, -668), (-12_200, -71_960)])
def test_the_plot_tells_agents_apart_and_its_ticks_do_not_overprint(means):
    figure = compare(Paying(), {str(mean): Constant(mean) for mean in means}, episodes=2).plot()
    places = np.sort([figure.axes[1].transData.transform((mean, 0))[0] for mean in means])
    assert np.diff(places).min() > 0.02 * figure.axes[1].bbox.width
    for axis in figure.axes:
        low, high = axis.get_xlim()
        shown = [tick for tick in axis.get_xticklabels() if low <= tick.get_position()[0] <= high]
        boxes = [tick.get_window_extent() for tick in shown]
        assert len(boxes) > 1
        assert not any(left.overlaps(right) for left, right in itertools.pairwise(boxes))
