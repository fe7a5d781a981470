"""`ambigym/ParametricMDP-v0`."""

import gymnasium as gym
import numpy as np
import pytest
from support.tabular import dense

from ambigym import MDP, Binomial, InputError, ParametricMDP
from ambigym.agents import PolicyAgent
from ambigym.ambiguity import KL, Parametric
from ambigym.envs import NewsvendorEnv, ParametricMDPEnv
from ambigym.evaluation import AgainstWorstCase, compare
from ambigym.planners import solve

ID = "ambigym/ParametricMDP-v0"


def workshop():
    """Up to three machines work. A repair is possible only where one is broken."""
    return ParametricMDP(
        states=4,
        actions=3,
        next_state=lambda working, fixed, broken: np.clip(working + fixed - broken, 0, 3),
        reward=lambda working, fixed, broken: 3.0 * working - 2 * fixed - broken,
        demand=Binomial(3, 0.3),
        allowed=np.add.outer(np.arange(4), np.arange(3)) <= 3,
        discount=0.8,
    )


def test_it_runs_a_newsvendor_step_for_step():
    shop = NewsvendorEnv().model
    same = ParametricMDP(
        states=15,
        actions=15,
        next_state=lambda *step: shop.transition(*step)[0],
        reward=lambda *step: shop.transition(*step)[1],
        demand=shop.demand,
        cutoff=14,
        discount=0.9,
    )
    for truth in ({}, {"ambiguity": Parametric(samples=4)}, {"history": [3, 20, 0, 7] * 9}):
        envs = ParametricMDPEnv(same, horizon=9, **truth), NewsvendorEnv(horizon=9, **truth)
        assert envs[0].reset(seed=1)[0] == envs[1].reset(seed=1)[0]
        for order in range(9):
            np.testing.assert_equal(*(env.step(order) for env in envs))


@pytest.mark.parametrize("horizon", [None, 5])
@pytest.mark.parametrize(
    "doubt", [Parametric(samples=8), Parametric(samples=8, rectangular="s"), KL(0.1)], ids=repr
)
def test_episodes_under_the_worst_nature_earn_the_worst_case(doubt, horizon):
    env = gym.make(ID, model=workshop(), initial_state="random")
    agents = {"plan": PolicyAgent(solve(workshop(), doubt, horizon=horizon)), "all": lambda _: 2}
    result = compare(env, agents, ambiguity=doubt, nature="worst", episodes=4000, confidence=0.9999)
    assert result["plan"].regret == 0 < result["all"].regret
    for row in result.agents:
        assert row.low < row.worst_case < row.high < row.nominal


def test_compare_can_give_it_another_discount():
    model = workshop()
    result = compare(gym.make(ID, model=model), lambda _: 1, ambiguity=KL(0), discount=0)
    assert result.agents[0].worst_case == pytest.approx(-2.9)
    assert model.discount == 0.8


def test_its_masks_and_its_table_are_the_models():
    env = ParametricMDPEnv(workshop(), initial_state=3)
    assert env.reset(seed=0)[1]["action_mask"].tolist() == [1, 0, 0]
    assert env.P[3][2] == env.P[3][0]
    listed, table = MDP.from_env(env, 0.8), MDP.from_model(workshop())
    np.testing.assert_allclose(dense(listed)[0][table.allowed], dense(table)[0][table.allowed])
    assert listed.initial.tolist() == [0, 0, 0, 1]


def test_its_spec_holds_the_model_and_a_learner_can_be_opposed():
    spec = gym.make(ID, model=workshop()).spec.to_json()
    env = gym.make(gym.envs.registration.EnvSpec.from_json(spec))
    assert env.unwrapped.model.to_dict() == workshop().to_dict()
    opposed = AgainstWorstCase(env, Parametric(samples=8), lambda _: 1)
    opposed.reset(seed=0)
    assert opposed.step(1)[4]["true_parameters"][0] > 0.4


def test_another_model_is_refused():
    with pytest.raises(InputError, match="be a ParametricMDP, not a Newsvendor"):
        ParametricMDPEnv(NewsvendorEnv().model)
    with pytest.raises(InputError, match="nature has 4 states and 3 actions, and the model 11"):
        ParametricMDPEnv(ParametricMDPEnv().model, nature=workshop())
