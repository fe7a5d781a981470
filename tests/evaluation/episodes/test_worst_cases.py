"""`compare(..., ambiguity=...)`, against brute force and against its own episodes."""

import itertools
import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.envs.toy_text import FrozenLakeEnv
from support.episodes import TAXI, exact_values, shop

from ambigym import MDP, InputError, Inventory, Poisson
from ambigym.agents import BaseStockAgent, PolicyAgent, RandomAgent
from ambigym.ambiguity import KL, L1, Confidence, Interval, Parametric
from ambigym.envs import NewsvendorEnv, TabularMDPEnv
from ambigym.evaluation import compare
from ambigym.planners import solve, worst_case

ID, SHOP, DOUBT = "ambigym/Newsvendor-v0", shop(), Parametric(samples=10)
RULE = {"rule": BaseStockAgent(5)}


def test_worst_case_and_regret_match_a_search_of_all_corners_and_policies():
    stays, rewards = np.array([[0.6, 0.3], [0.5, 0.8]]), np.array([[1.0, 1.4], [-1, -0.5]])

    def moves(to_first):
        return np.stack([to_first, 1 - to_first], axis=-1)

    def searched(policy):
        played = np.arange(2), policy
        return min(
            np.linalg.solve(np.eye(2) - 0.8 * moves(stays[played] + shift), rewards[played]).mean()
            for shift in itertools.product([-0.15, 0.15], repeat=2)
        )

    policies = {str(policy): policy for policy in itertools.product(range(2), repeat=2)}
    env = TabularMDPEnv(
        MDP.from_arrays(moves(stays), rewards, 0.8, layout="SAS"), initial_state="random"
    )
    agents = {name: policy.__getitem__ for name, policy in policies.items()}
    result = compare(env, agents, ambiguity=L1(radius=0.3), episodes=2)
    best = max(map(searched, policies.values()))
    assert result.optimum == pytest.approx(best, abs=1e-5)
    for name, policy in policies.items():
        assert result[name].worst_case == pytest.approx(searched(policy), abs=1e-5)
        assert result[name].regret == pytest.approx(best - searched(policy), abs=1e-5)


@pytest.mark.parametrize(
    "doubt",
    [DOUBT, Parametric(samples=10, rectangular="s"), KL(radius=0.1), Interval.relative(0.3)],
)
def test_each_agent_earns_its_worst_case_under_its_own_nature(doubt):
    strict = shop(order_past_capacity=False)
    env = gym.make(ID, model=strict, initial_stock="random", horizon=60)
    agents = {
        "robust": PolicyAgent(solve(strict, doubt)),
        "nominal": PolicyAgent(solve(strict)),
        "too much": lambda stock: 6,
        "random": RandomAgent(env.action_space),
    }
    result = compare(env, agents, ambiguity=doubt, nature="worst", confidence=0.9999)
    for agent in result.agents:
        assert agent.low < agent.worst_case < agent.high < agent.nominal
    assert (result["robust"].regret, result["nominal"].verdict) == (0, "broken")
    assert env.unwrapped.nature is None


@pytest.mark.parametrize("doubt", [DOUBT, KL(radius=0.1)])
def test_agents_that_see_a_vector_are_judged_on_an_inventory(doubt):
    money = {"price": 10, "cost": 5, "holding": 1, "discount": 0.8}
    store = Inventory(
        **money, lead_time=2, max_order=4, capacity=7, demand=[Poisson(1), Poisson(3)]
    )
    env = gym.make("ambigym/Inventory-v0", model=store, horizon=60)
    agents = {
        "robust": PolicyAgent(solve(store, doubt)),
        "position": lambda seen: np.clip(9 - seen[1:].sum(), 0, 4),
        "random": RandomAgent(env.action_space),
    }
    plain, hard = (
        compare(env, agents, ambiguity=doubt, nature=nature, confidence=0.9999)
        for nature in ("env", "worst")
    )
    assert all(agent.low < agent.nominal < agent.high for agent in plain.agents)
    assert all(agent.low < agent.worst_case < agent.high for agent in hard.agents)
    assert (plain["robust"].verdict, hard["robust"].verdict) == ("kept", "within error")


def test_one_plans_nature_hides_what_the_worst_cases_show(tmp_path):
    doubt = Parametric(samples=10, rectangular="s")
    plan = solve(SHOP, doubt)
    env = gym.make(ID, model=SHOP, nature=plan.nature)
    agents = {"robust": PolicyAgent(plan), "nominal": PolicyAgent(solve(SHOP))}
    assert "pass ambiguity= to compare" in str(compare(env, agents, episodes=2))
    assert "fixed nature" not in str(compare(gym.make(ID, model=SHOP), agents, episodes=2))
    result = compare(env, agents, ambiguity=doubt)
    nominal = result["nominal"]
    assert nominal.worst_case < nominal.mean / 2
    assert json.loads(result.to_json())["agents"][1]["regret"] == nominal.regret
    assert result.to_frame().loc["nominal", "worst_case"] == nominal.worst_case
    result.report().save(tmp_path / "page.html")
    for text in (str(result), (tmp_path / "page.html").read_text()):
        assert f"{nominal.worst_case:.2f}" in text
        assert "one fixed nature" in text
    assert nominal.worst_case in [line.get_xdata()[0] for line in result.plot().axes[0].lines]


def test_figures_follow_the_start_and_the_discount():
    table = np.eye(9)[np.maximum(5 - np.arange(9), 0)]
    settings = {"ambiguity": DOUBT, "episodes": 2}
    env = NewsvendorEnv(SHOP, initial_stock=7)
    for changes, model, stock in [
        ({}, SHOP, 7),
        ({"options": {"stock": 2}}, SHOP, 2),
        ({"discount": 0.3}, shop(discount=0.3), 7),
    ]:
        found = compare(env, RULE, **settings, **changes)["rule"]
        assert found.nominal == pytest.approx(exact_values(model, table)[stock])
        assert found.worst_case == pytest.approx(worst_case(model, DOUBT, table).lower[stock])


def test_short_episodes_are_flagged_or_judged_over_their_horizon():
    env = NewsvendorEnv(SHOP, horizon=3)
    assert "miss 51.2% of the weight" in str(compare(env, RULE, ambiguity=DOUBT, episodes=2))
    finite = {"plan": PolicyAgent(solve(SHOP, DOUBT, horizon=3)), **RULE}
    for each, agents, settings in [
        (NewsvendorEnv(SHOP), RULE, {"horizon": 3}),
        (env, RULE, {"discount": 1}),
        (env, finite, {}),
    ]:
        result = compare(
            each, agents, ambiguity=DOUBT, nature="worst", confidence=0.999, **settings
        )
        assert (result.horizon, result.cut_off) == (3, pytest.approx(0))
        assert all(agent.low < agent.worst_case < agent.high for agent in result.agents)
    assert result["plan"].regret == 0


def test_an_agent_is_asked_through_the_wrappers_that_it_plays_through():
    expected = compare(NewsvendorEnv(SHOP), RULE, ambiguity=DOUBT, episodes=2)["rule"].worst_case

    def one_hot():
        return wrappers.FlattenObservation(gym.make(ID, model=SHOP))

    for env in (one_hot(), gym.vector.SyncVectorEnv([one_hot] * 2)):
        result = compare(env, lambda seen: max(5 - seen.argmax(), 0), ambiguity=DOUBT, episodes=2)
        assert result.agents[0].worst_case == expected


def test_frozen_lake_gives_the_worst_chance_of_the_goal_within_its_time_limit():
    agent, doubt = PolicyAgent(solve(MDP.from_env("FrozenLake-v1", 0.99))), L1(radius=0.1)
    plain = compare("FrozenLake-v1", agent, ambiguity=doubt, episodes=100, confidence=0.999)
    assert plain.horizon == 100
    assert plain.agents[0].low < plain.agents[0].nominal < plain.agents[0].high
    hard = compare("FrozenLake-v1", agent, ambiguity=doubt, nature="worst", confidence=0.999)
    assert hard.agents[0].low < hard.agents[0].worst_case < hard.agents[0].high < 0.7


def test_taxi_is_judged_with_the_masks_that_it_gives():
    agent = RandomAgent(gym.spaces.Discrete(6))
    found = compare(TAXI, agent, ambiguity=L1(radius=0), horizon=3, episodes=2).agents[0]
    assert found.worst_case == pytest.approx(found.mean) == -3


def test_an_action_that_a_log_never_tried_gets_its_worst_case():
    steps = {"states": [0, 0, 1] * 50, "actions": [0, 1, 0] * 50, "next_states": [0, 1, 0] * 50}
    logged = MDP.from_transitions(**steps, rewards=[1, 2, 0] * 50, discount=0.5)
    doubt = Confidence(alpha=0.05, rewards=(-5, 2))
    result = compare(
        TabularMDPEnv(logged), lambda state: 1, ambiguity=doubt, nature="worst", confidence=0.999
    )
    found = result.agents[0]
    assert found.worst_case == worst_case(logged, doubt, lambda state: 1).lower[0] < 0
    assert found.low - 1e-5 < found.worst_case < found.high + 1e-5
    assert found.nominal == pytest.approx(2 / 0.75)


class Doubled(NewsvendorEnv):
    def step(self, action):
        stock, reward, *rest = super().step(action)
        return stock, 2 * reward, *rest


class CostlyLake(FrozenLakeEnv):
    def step(self, action):
        state, reward, *rest = super().step(action)
        return state, reward - 0.1, *rest


class LakeFromTheMiddle(FrozenLakeEnv):
    def reset(self, **arguments):
        _, info = super().reset(**arguments)
        self.s = 9
        return self.s, info


def noisy(env, rng=np.random.default_rng(0)):  # noqa: B008
    return wrappers.TransformObservation(env, lambda _: rng.integers(9), None)


@pytest.mark.parametrize(
    ("make", "settings", "message"),
    [
        (lambda _: CostlyLake(), {}, "does not follow its tables.*earned -0.1"),
        (lambda _: LakeFromTheMiddle(), {}, "started in state 9"),
        (lambda _: gym.make(TAXI, fickle_passenger=True), {}, "passenger is fickle"),
        (lambda _: "FrozenLake-v1", {"options": {"state": 14}}, "what the options"),
        (lambda _: "CartPole-v1", {}, "needs a finite model"),
        (lambda _: "CliffWalking-v1", {"agents": lambda state: 0}, "needs an end: give horizon"),
        (lambda _: NewsvendorEnv(nature=solve(SHOP, DOUBT).nature), {}, "from nature alone"),
        (
            lambda env: gym.vector.SyncVectorEnv(
                [lambda: env, lambda: NewsvendorEnv(shop(cost=1))]
            ),
            {},
            "copies of this vector environment differ",
        ),
        (lambda env: env, {"ambiguity": None, "nature": "worst"}, "needs ambiguity="),
        (lambda env: env, {"nature": "best"}, "nature must be one of"),
        (lambda env: env, {"agents": {"odd": lambda stock: -1}}, "'odd' has no exact worst case"),
        (
            lambda env: env,
            {"agents": PolicyAgent(np.ones((2, 9, 1))), "horizon": 3},
            "give all agents one horizon",
        ),
    ],
)
def test_a_worst_case_that_would_mislead_is_refused(make, settings, message):
    with pytest.raises(InputError, match=message):
        compare(make(NewsvendorEnv(SHOP)), **{"agents": RULE, "ambiguity": DOUBT, **settings})


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda env: wrappers.TransformReward(env, abs), "wrapper TransformReward"),
        (lambda env: wrappers.TransformAction(env, abs, None), "wrapper TransformAction"),
        (lambda env: wrappers.DelayObservation(env, 1), "wrapper DelayObservation"),
        (noisy, "wrapper TransformObservation"),
        (lambda _: Doubled(), "Doubled has a step"),
    ],
)
def test_where_no_worst_case_is_exact_an_attack_stands_in(make, cause):
    env = make(NewsvendorEnv(SHOP, horizon=10))
    how = {"episodes": 100, "attack_steps": 2000, "max_steps": 10}
    result = compare(env, RULE, ambiguity=DOUBT, **how)
    assert (result.worst_case_kind, result.agents[0].worst_case) == ("attacked", None)
    assert result.agents[0].attacked_low < result.agents[0].high
    assert cause in " ".join(result.report().notes)
