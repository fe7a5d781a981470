"""`MDP.from_env` gives the table only of an environment that follows it."""

import warnings

import gymnasium as gym
import pytest
from gymnasium import wrappers
from gymnasium.envs.toy_text import FrozenLakeEnv, TaxiEnv

from ambigym import MDP, InputError


def lake():
    return gym.make("FrozenLake8x8-v1")


class Costly:
    def step(self, action):
        state, reward, *rest = super().step(action)
        return state, reward - 0.1, *rest


class CostlyWrapper(Costly, gym.Wrapper): ...


class CostlyLake(Costly, FrozenLakeEnv): ...


class Logging(gym.Wrapper):
    def step(self, action):
        return super().step(action)


@pytest.mark.parametrize(
    ("env", "message"),
    [
        (wrappers.TransformReward(lake(), lambda reward: 10 * reward), "reward 1 becomes 10"),
        (wrappers.NormalizeReward(gym.make("CliffWalking-v1")), "NormalizeReward changes"),
        (wrappers.TransformAction(lake(), lambda action: 3 - action, None), "TransformAction"),
        (wrappers.TransformObservation(lake(), lambda s: 63 - s, None), "started in 63, not 0"),
        (wrappers.TimeLimit(CostlyWrapper(lake()), 9), "CostlyWrapper changes"),
        (CostlyLake(), "make the change in its P"),
        (TaxiEnv(fickle_passenger=True), "passenger is fickle"),
    ],
)
def test_an_env_that_leaves_its_table_is_refused(env, message):
    with pytest.raises(InputError, match=message):
        MDP.from_env(env, 0.9)


def test_wrappers_that_keep_the_table_pass_and_unknown_ones_warn():
    expected = MDP.from_env(lake().unwrapped, 0.9).to_dict()
    with warnings.catch_warnings(action="error"):
        for wrap in (gym.Wrapper, wrappers.RecordEpisodeStatistics, wrappers.FlattenObservation):
            assert MDP.from_env(wrap(lake()), 0.9).to_dict() == expected
    with pytest.warns(UserWarning, match="what Logging may change"):
        assert MDP.from_env(Logging(lake()), 0.9).to_dict() == expected


def test_a_subclass_that_follows_its_table_with_other_luck_is_not_refused():
    class Wasteful(FrozenLakeEnv):
        def step(self, action):
            self.np_random.random()
            return super().step(action)

    with pytest.warns(UserWarning, match="a trial found nothing"):
        MDP.from_env(Wasteful(), 0.9)


def test_a_wrappers_own_table_is_read():
    env = CostlyWrapper(lake())
    env.P = {
        state: {a: [(p, s, r - 0.1, end) for p, s, r, end in row] for a, row in rows.items()}
        for state, rows in env.unwrapped.P.items()
    }
    assert MDP.from_env(env, 0.9).expected_rewards[0] == pytest.approx(-0.1)
