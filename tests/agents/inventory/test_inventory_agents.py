import numpy as np
import pytest
from gymnasium import spaces

from ambigym import InputError
from ambigym.agents import Agent, BaseStockAgent, PolicyAgent, RandomAgent, ReorderAgent


def test_a_randomised_policy_is_sampled_even_when_asked_to_be_deterministic():
    policy = np.array([[0, 0.25, 0, 0.75], [0, 0, 1, 0], [0.5, 0.2, 0.3, 0]])
    states = np.repeat(np.arange(3), 20_000)
    actions, _ = PolicyAgent(policy, seed=0).predict(states, deterministic=True)
    shares = np.bincount(4 * states + actions, minlength=12).reshape(3, 4) / 20_000
    np.testing.assert_allclose(shares, policy, atol=0.012)
    assert not shares[policy == 0].any()


@pytest.mark.parametrize(
    "agent",
    [
        PolicyAgent([2, 1, 0]),
        PolicyAgent(np.eye(3)),
        PolicyAgent([np.eye(3)]),
        BaseStockAgent(2),
        ReorderAgent(0, 2),
        RandomAgent(spaces.Discrete(3)),
    ],
)
@pytest.mark.parametrize("observation", [1, np.int32(1), np.array(1), [1], np.array([0, 1, 2])])
def test_one_action_for_each_observation(agent, observation):
    action, _ = agent.predict(observation)
    assert isinstance(agent, Agent)
    assert action.shape == np.shape(observation)
    assert all(each in spaces.Discrete(3) for each in np.ravel(action))


def test_with_seed_repeats_and_leaves_the_original_alone():
    agent, states = PolicyAgent(np.full((1, 9), 1 / 9), seed=1), np.zeros(20, int)
    first, again = (agent.with_seed(5).predict(states)[0] for _ in range(2))
    assert np.array_equal(first, again)
    assert np.array_equal(agent.predict(states)[0], agent.with_seed(1).predict(states)[0])


def test_a_finite_horizon_policy_counts_steps_in_its_state():
    agent = PolicyAgent([[[1, 0]], [[0, 1]]])
    first, state = agent.predict([0, 0])
    second, state = agent.predict([0, 0], state, episode_start=[False, True])
    assert (first.tolist(), second.tolist()) == ([0, 0], [1, 0])
    with pytest.raises(InputError, match="horizon=2"):
        agent.predict([0, 0], state)


def test_rules_by_hand():
    stock = np.arange(7, dtype=np.uint8)
    assert BaseStockAgent(4).predict(stock)[0].tolist() == [4, 3, 2, 1, 0, 0, 0]
    assert ReorderAgent(1, 5).predict(stock)[0].tolist() == [5, 4, 0, 0, 0, 0, 0]


def test_random_agent_is_uniform_over_the_mask():
    masks = np.tile([False, True, False, True, True], (9000, 1))
    actions, _ = RandomAgent(spaces.Discrete(5), seed=0).predict(
        np.zeros(9000, int), action_masks=masks
    )
    np.testing.assert_allclose(np.bincount(actions) / 9000, masks[0] / 3, rtol=0.06)


def test_random_agent_tells_a_batch_from_one_observation():
    box = spaces.Box(-1, 1, (2,))
    agent = RandomAgent(box, seed=0)
    assert agent.predict(np.zeros(4))[0] in box
    assert agent.predict(np.zeros((5, 4)))[0].shape == (5, 2)
    assert agent.predict(np.zeros(4), episode_start=np.ones(4, bool))[0].shape == (4, 2)
    pictures = RandomAgent(box, observation_space=spaces.Box(0, 1, (5, 4)))
    assert pictures.predict(np.zeros((5, 4)))[0] in box


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: PolicyAgent([[0.5, 0.4]]), r"sum of policy\[0\] must be 1"),
        (lambda: PolicyAgent([[1.5, -0.5]]), "must be at least 0"),
        (lambda: PolicyAgent([0.5, 0.5]), "must be a whole number"),
        (lambda: PolicyAgent([]), "shape"),
        (lambda: PolicyAgent([0], seed=-1), "seed must be at least 0"),
        (lambda: PolicyAgent([0, 1]).predict(2), "state of the policy, 0 to 1"),
        (lambda: PolicyAgent([0, 1]).predict(-1), "0 or more"),
        (lambda: BaseStockAgent(3).predict(0.5), "whole number"),
        (lambda: ReorderAgent(5, 3), "reorder_point must be at most 3"),
        (lambda: RandomAgent(5), "must be a Gymnasium space"),
        (lambda: RandomAgent(spaces.Discrete(2)).predict(0, action_masks=[0, 0]), "at least 1"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
