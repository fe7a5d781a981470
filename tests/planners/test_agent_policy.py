"""`worst_case` of agents and functions, against linear systems and the environments themselves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.episodes import exact_values, shop

from ambigym import MDP, InputError
from ambigym.agents import BaseStockAgent, PolicyAgent, RandomAgent
from ambigym.ambiguity import Parametric
from ambigym.envs import NewsvendorEnv, TabularMDPEnv
from ambigym.planners import solve, worst_case
from ambigym.planners.agent_policy import policy_of

SHOP, STRICT, DOUBT = shop(), shop(order_past_capacity=False), Parametric(samples=10)
UP_TO_FIVE = np.maximum(5 - np.arange(9), 0)


class Rule:
    def __init__(self, rule):
        self.rule = rule

    def predict(self, observation, state=None, episode_start=None, info=None):
        return self.rule(observation, episode_start, info), None


@pytest.mark.parametrize(
    "agent",
    [
        BaseStockAgent(5),
        BaseStockAgent(5).predict,
        PolicyAgent(UP_TO_FIVE),
        lambda state: max(5 - state, 0),
        lambda stock: BaseStockAgent(5).predict(stock),
        lambda stock: np.eye(9)[max(5 - stock, 0)],
        UP_TO_FIVE.tolist().__getitem__,
    ],
)
def test_every_form_of_one_rule_has_the_worst_case_of_its_table(agent):
    expected = worst_case(SHOP, DOUBT, UP_TO_FIVE).lower
    assert worst_case(SHOP, DOUBT, agent).lower == pytest.approx(expected)


def test_agents_that_draw_are_judged_by_their_probabilities():
    uniform = STRICT.allowed / STRICT.allowed.sum(axis=1, keepdims=True)
    space = NewsvendorEnv(STRICT).action_space
    for agent in (
        RandomAgent(space),
        PolicyAgent(uniform),
        lambda stock, action_masks: action_masks / action_masks.sum(),
    ):
        assert worst_case(STRICT, None, agent).values == pytest.approx(
            exact_values(STRICT, uniform)
        )


def test_a_finite_horizon_agent_is_judged_over_its_horizon():
    plan = solve(SHOP, DOUBT, horizon=4)
    assert worst_case(SHOP, DOUBT, PolicyAgent(plan)).lower == pytest.approx(plan.lower, abs=1e-4)


@given(st.integers(0, 2**32))
def test_a_refused_action_does_what_the_envs_table_says(seed):
    rng = np.random.default_rng(seed)
    allowed = rng.random((4, 3)) < 0.5
    allowed[np.arange(4), rng.integers(3, size=4)] = True
    moves, rewards = rng.dirichlet(np.ones(4), (4, 3)), rng.normal(size=(4, 3))
    mdp = MDP.from_arrays(moves, rewards, 0.7, allowed=allowed)
    for env in (TabularMDPEnv(mdp), NewsvendorEnv(shop(capacity=3, order_past_capacity=False))):
        chances = rng.dirichlet(np.ones(env.action_space.n), 4)
        unmasked = MDP.from_env(env, env.discount)
        assert worst_case(env.model, None, chances.__getitem__).values == pytest.approx(
            worst_case(unmasked, None, chances).values, abs=1e-5
        )


def test_an_agent_is_not_asked_about_terminal_states_that_the_model_added():
    cliff = MDP.from_env("CliffWalking-v1", 0.9)
    assert cliff.states > 48
    assert policy_of(([1] * 48).__getitem__, cliff)[:48, 1].all()


def with_hidden_memory():
    last = [0]

    def rule(stock):
        last[0], before = stock, last[0]
        return int(before > stock)

    return rule


def rarely_exploring():
    rng = np.random.default_rng(0)
    return Rule(lambda stock, *_: np.full(len(stock), int(rng.random() < 0.05)))


class Recurrent:
    def predict(self, observation, state=None):
        return np.zeros(len(observation), int), observation


class Contrary(PolicyAgent):
    def predict(self, observation, **_):
        return np.full(len(observation), 7), None


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        (Recurrent(), "has memory"),
        (with_hidden_memory(), "draws at random or has memory"),
        (rarely_exploring(), "draws at random or has memory"),
        (Rule(lambda stock, starting, _: starting * 3), "draws at random or has memory"),
        (Rule(lambda stock, _, info: info.get("demand", 0 * stock)), r"reads info\['demand'\]"),
        (lambda stock, info: int("demand" in info), "reads info"),
        (Contrary(UP_TO_FIVE), "gives no chance"),
        (lambda stock: 5 - stock, "chose the action -1"),
        (lambda stock: 2.5, "chose the action 2.5"),
        (lambda stock: np.ones(9), "sum of the agent's probabilities"),
        (lambda stock: [0.5, 0.5], "or, if it is a function, 9 probabilities"),
        (lambda stock: [0] * stock, "in one shape"),
        (BaseStockAgent, "is a class"),
    ],
)
def test_an_agent_with_no_exact_worst_case_is_refused(agent, message):
    with pytest.raises(InputError, match=message):
        worst_case(SHOP, DOUBT, agent)
