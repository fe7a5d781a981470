"""`compare(uncertainty="static")` where episodes stand in, and `stress_test` over a set."""

import json

import gymnasium as gym
import numpy as np
import pytest
from support.episodes import Constant, exact_values, shop

from ambigym import MDP, InputError, Inventory, NegativeBinomial, Poisson
from ambigym.agents import LQRAgent, PolicyAgent, ReplanningAgent
from ambigym.ambiguity import MomentSet, ParameterBox, Parametric
from ambigym.evaluation import compare, run_episodes, stress_test
from ambigym.evaluation.episodes.static.halving import greatest_losses
from ambigym.planners import solve

DOUBT = Parametric(samples=10)
STATIC = {"uncertainty": "static"}


class Remembering:
    """Acts as `agent`, and has a memory that it never uses."""

    def __init__(self, agent):
        self.agent = agent

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return self.agent.predict(observation)[0], 0


class Target(gym.Env):
    """One step, whose reward falls with the distance of the action from `x + y`."""

    observation_space, action_space = gym.spaces.Discrete(1), gym.spaces.Box(-9, 9, (1,))
    x = y = z = u = v = unread = 0.0

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return 0, {}

    def step(self, action):
        aim = self.x + self.y + self.z + self.u + self.v
        return 0, self.np_random.normal(0, 0.1) - (action[0] - aim) ** 2, True, False, {}


def twins(model):
    plain = PolicyAgent(solve(model))
    return {"plain": plain, "twin": Remembering(plain)}


def assert_twins_agree(result):
    plain, twin = result["plain"], result["twin"]
    assert (plain.basis, twin.basis) == ("proven", "simulated")
    assert twin.worst_case_low <= plain.worst_case <= twin.worst_case_high
    assert twin.max_regret_low <= plain.max_regret <= twin.max_regret_high
    assert twin.max_regret_high - twin.max_regret_low < 0.5 * plain.max_regret


STORE = Inventory(
    price=10,
    cost=4,
    holding=1,
    lead_time=1,
    max_order=5,
    capacity=9,
    demand=Poisson(3),
    discount=0.9,
)


@pytest.mark.parametrize("horizon", [None, 6])
@pytest.mark.parametrize("model", [shop(discount=0.9), STORE], ids=["Newsvendor", "Inventory"])
def test_episodes_agree_with_the_proof_however_short_the_envs_own_are(model, horizon):
    env = gym.make(f"ambigym/{type(model).__name__}-v0", model=model, max_episode_steps=8)
    result = compare(env, twins(model), ambiguity=DOUBT, horizon=horizon, max_steps=3, **STATIC)
    assert_twins_agree(result)
    assert "does not set it apart from" in str(result)
    assert env.unwrapped.model is model


def test_under_a_wrapper_the_informed_agent_has_the_same_luck():
    env = gym.wrappers.TransformObservation(
        gym.make("ambigym/Newsvendor-v0", model=shop()), int, None
    )
    (row,) = compare(env, twins(shop())["twin"], ambiguity=[shop()], episodes=5, **STATIC).agents
    assert row.max_regret_high == 0


def test_an_agent_plays_its_worst_truth_for_the_envs_own_steps_whoever_else_is_compared():
    env, agents = gym.make("ambigym/Newsvendor-v0", model=shop(), horizon=3), twins(shop())
    settings = {"ambiguity": DOUBT, "nature": "worst", "episodes": 20, **STATIC}
    alone = compare(env, agents["plain"], **settings).agents[0]
    assert compare(env, agents, **settings)["plain"].mean == alone.mean


def test_listed_models_are_played_with_their_own_prices():
    env = gym.make("ambigym/Newsvendor-v0", model=shop(), demand=Poisson(1))
    assert_twins_agree(compare(env, twins(shop()), ambiguity=[shop(price=6), shop()], **STATIC))


def test_a_table_stands_in_for_a_foreign_env():
    lake, rough = (gym.make("FrozenLake-v1", desc=d) for d in (["SFF", "HFG"], ["SHF", "FFG"]))
    listed = [MDP.from_env(each, discount=0.9) for each in (lake, rough)]
    agents = twins(listed[0])
    result = compare(lake, agents, ambiguity=listed, discount=0.9, episodes=4000, **STATIC)
    assert_twins_agree(result)
    stress = stress_test(lake, agents["plain"], ambiguity=listed, discount=0.9, episodes=2)
    regrets = [cell.agents[0].regret for cell in stress.comparisons.values()]
    assert regrets == pytest.approx([0, result["plain"].max_regret], abs=1e-5)


def test_the_learner_has_the_least_regret_and_the_robust_plan_the_best_worst_case(tmp_path):
    model = shop(capacity=20, cost=4, holding=2, stockout=0, demand=Poisson(7), discount=0.97)
    agents = {
        "nominal": PolicyAgent(solve(model)),
        "robust": PolicyAgent(solve(model, DOUBT)),
        "learner": ReplanningAgent(model, DOUBT),
    }
    env = gym.make("ambigym/Newsvendor-v0", model=model)
    result = compare(env, agents, ambiguity=DOUBT, episodes=300, **STATIC)
    assert result["learner"].max_regret_high < result["nominal"].max_regret / 3
    text = result.report().to_text()
    assert "learner has the least maximum regret" in text
    assert "robust has the best worst case" in text
    assert "; regret, for a truth that may change, is only" in text
    again = compare(env, agents, ambiguity=DOUBT, episodes=300, **STATIC)
    assert json.loads(again.to_json()) == json.loads(result.to_json())
    informed, nominal, *_ = result.plot().axes[0].lines
    rates = informed.get_xdata()
    assert informed.get_ydata()[0] == pytest.approx(
        solve(model.with_demand(Poisson(rates[0]))).values[0]
    )
    assert np.all(informed.get_ydata() >= nominal.get_ydata())
    for suffix in ("html", "csv", "json"):
        result.report().save(tmp_path / f"result.{suffix}")
        assert "learner" in (tmp_path / f"result.{suffix}").read_text("utf-8")


def test_intervals_hold_the_worst_of_many_nearly_equal_truths():
    means, held, naive = np.linspace(-0.02, 0, 40), 0, 0
    for seed in range(60):
        rng = np.random.default_rng(seed)

        def play(truth, turn, count, rng=rng):
            return [rng.normal(means[truth], 1, (1, count))]

        ((mean, low, high),) = greatest_losses(play, len(means), 160, 0.9).estimates
        held += low <= 0 <= high
        naive += abs(mean) <= 1.645 / np.sqrt(160)
    assert held >= 54 > naive


def test_the_worst_truth_gets_all_episodes_and_hopeless_ones_few():
    counts = np.zeros(17, int)

    def play(truth, turn, count):
        counts[truth] += count
        return [np.random.default_rng(turn).normal(-abs(truth - 5), 1, (1, count))]

    assert greatest_losses(play, 17, 1000, 0.95).worst == [5]
    assert counts[5] == 1000
    assert counts.sum() < 1700


def test_in_a_box_regret_is_against_the_best_agent():
    agents = {"low": Constant([0.0]), "high": Constant([2.0])}
    box = ParameterBox(x=(0, 1), y=(0, 0.5))
    result = compare(Target(), agents, ambiguity=box, episodes=20, **STATIC)
    low, high = result.agents
    assert low.worst_case_low < -(1.5**2) < low.worst_case_high
    assert (low.worst_parameters, high.worst_parameters) == ({"x": 1, "y": 0.5}, {"x": 0, "y": 0})
    assert (low.max_regret, high.max_regret) == pytest.approx((2, 4))  # The noise is shared.
    assert "the best agent here" in str(result)
    assert len(result.plot().axes) >= 4


def test_a_parameter_that_is_not_read_is_named():
    box = ParameterBox(x=(0, 1), unread=(0, 1))
    with pytest.warns(UserWarning, match="unread changed no return"):
        compare(Target(), Constant([0.0]), ambiguity=box, episodes=2, **STATIC)


def test_drawn_truths_keep_the_guarantee_of_probabilistic_scaling():
    box = ParameterBox(x=(0, 1), y=(-1, 0), z=(0, 1), u=(-1, 0), v=(0, 1))
    result = compare(Target(), Constant([0.5]), ambiguity=box, episodes=4, epsilon=0.1, **STATIC)
    aims = np.random.default_rng(0).uniform(0, 1, (10_000, 5)).sum(axis=1) - 2
    assert np.mean(-((aims - 0.5) ** 2) < result.agents[0].worst_case_low) < 0.1
    assert "51 truths were drawn" in str(result)
    assert len(result.plot().axes) >= 2


def test_the_worst_system_can_be_played_again():
    moments = MomentSet.example()
    env, agent = gym.make("ambigym/Control-v0", ambiguity=moments), LQRAgent(moments)
    (row,) = compare(env, agent, ambiguity=moments, episodes=160, epsilon=0.2, **STATIC).agents
    again = run_episodes(env, agent, seed=9, options=row.worst_parameters, record="inside")
    assert row.worst_case_low < again.returns.mean() < row.worst_case_high < row.low
    assert again.records["inside"].all()
    with pytest.raises(InputError, match="must be 4 numbers"):
        gym.make("ambigym/Control-v0").reset(options=row.worst_parameters)
    with pytest.raises(InputError, match='needs mode="lti"'):
        gym.make("ambigym/Control-v0", mode="ltv").reset(options={"system": [0] * 4})
    with pytest.raises(InputError, match="is for Control and Prediction"):
        compare(Target(), Constant([0.0]), ambiguity=moments, **STATIC)


def test_a_store_too_large_to_list_is_simulated():
    store = Inventory(
        price=9, cost=1, holding=1, lead_time=8, max_order=30, demand=Poisson(20), discount=0.9
    )
    env = gym.make("ambigym/Inventory-v0", model=store, horizon=30)
    agents = {"few": Constant(16), "many": Constant(23)}
    result = compare(env, agents, ambiguity=DOUBT, episodes=40, **STATIC)
    assert result["few"].regret_parameters["rate"] > 20 > result["many"].regret_parameters["rate"]
    assert "Episodes stand in, since this Inventory has" in str(result)


def test_a_stress_test_takes_a_set_and_gives_each_cells_own_regret():
    model = shop()
    env, plan = gym.make("ambigym/Newsvendor-v0", model=model), solve(model)
    agent = {"plan": PolicyAgent(plan)}
    by_set = stress_test(env, agent, DOUBT, episodes=2)
    assert by_set.to_json() == stress_test(env, agent, ambiguity=DOUBT, episodes=2).to_json()
    reach = 1.959964 * np.sqrt(4 / 10)
    assert list(by_set.comparisons) == pytest.approx(np.linspace(4 - reach, 4 + reach, 17))
    demands = {"demand": {rate: Poisson(rate) for rate in (2, 4, 7)}}
    by_grid = stress_test(env, agent, demands, ambiguity=DOUBT, episodes=2)
    for rate, result in (*by_set.comparisons.items(), *by_grid.comparisons.items()):
        truth = shop(demand=Poisson(rate))
        best, own = (exact_values(truth, each.policy)[0] for each in (solve(truth), plan))
        assert result["plan"].regret == pytest.approx(best - own, abs=1e-5)
    assert "\nRegret\n" in str(by_grid)
    assert stress_test(env, agent, demands, episodes=2).comparisons[2]["plan"].regret is None


def test_a_stress_test_keeps_to_a_round_set():
    model = shop(demand=NegativeBinomial(4, 0.5))
    env = gym.make("ambigym/Newsvendor-v0", model=model, horizon=3)
    stress = stress_test(env, PolicyAgent(solve(model)), Parametric(samples=50), episodes=2)
    moves = np.array(list(stress.comparisons)) - [4, 0.5]
    assert np.max(moves**2 @ np.diag(model.demand.information(50))) == pytest.approx(5.991465)
    assert np.isnan(stress.plot().axes[0].images[0].get_array().data).sum() == 49 - len(moves)
    assert stress.report().to_frame().columns.is_unique


def test_a_stress_test_of_a_box_or_a_list():
    agents = {"low": Constant([0.0]), "high": Constant([2.0])}
    stress = stress_test(Target(), agents, ParameterBox(x=(0, 2)), episodes=2)
    assert [row.regret for row in stress.comparisons[0.5].agents] == pytest.approx([0, 2])
    env = gym.make("ambigym/Newsvendor-v0", model=shop())
    stress = stress_test(env, {"six": Constant(6)}, ambiguity=[shop(), Poisson(1)], episodes=9)
    assert (stress.parameter, stress.worst("six")) == ("model", "1")
    again = stress_test(lambda: env, Constant(6), [shop(), Poisson(1)], episodes=9, estimate=0)
    assert again.estimate == "0"
    assert again.comparisons["1"].agents[0].mean == stress.comparisons["1"].agents[0].mean
    with pytest.raises(InputError, match="a function of no arguments"):
        stress_test(lambda rate: env, Constant(6), DOUBT)
    with pytest.raises(InputError, match="nature must be"):
        stress_test(env, Constant(6), DOUBT, nature="wrost")
    with pytest.raises(InputError, match="give values"):
        stress_test(env, Constant(6))
