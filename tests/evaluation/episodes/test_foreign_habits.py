"""Masks, seeds, spaces and worker processes as other libraries have them."""

from contextlib import closing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces, wrappers
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from support.episodes import Constant, Masker, OldSeeds, Race, normalised_race, shop

from ambigym import MDP, InputError, Inventory, Poisson
from ambigym.agents import PolicyAgent, RandomAgent
from ambigym.ambiguity import L1
from ambigym.envs import InventoryEnv, NewsvendorEnv, TabularMDPEnv
from ambigym.evaluation import compare, run_episodes
from ambigym.evaluation.episodes.modelled import modelled
from ambigym.planners import solve


def flags(*values):
    return np.array(values, np.int8)


def test_normalisers_in_workers_are_frozen_noticed_and_thawed():
    def played(env):
        with pytest.warns(UserWarning, match="units of NormalizeReward"):
            return run_episodes(env, lambda seen: seen / 4, episodes=6).returns.tolist()

    expected = played(SyncVectorEnv([normalised_race] * 2))
    with closing(AsyncVectorEnv([normalised_race] * 2)) as env:
        assert played(env) == played(env) == expected
        assert env.call("has_wrapper_attr", "ambigym_errand") == (False, False)
        env.reset()
        env.step(env.action_space.sample())
        assert all(each.count > 1 for name in ("obs_rms", "return_rms") for each in env.call(name))


def test_a_reward_wrapper_in_a_worker_voids_a_promise():
    def make():
        return wrappers.TransformReward(NewsvendorEnv(shop(), horizon=3), lambda reward: -reward)

    with closing(AsyncVectorEnv([make])) as env:
        assert compare(env, PolicyAgent(solve(shop())), episodes=2).agents[0].verdict is None


def test_a_workers_own_error_is_not_hidden():
    with closing(AsyncVectorEnv([Race])) as env, pytest.raises(InputError, match="nothing"):
        run_episodes(env, Constant([0]), episodes=1, options={"nothing": 1})


class Offering(gym.Env):
    """Gives `mask` in one `way`, and pays 1 for an action that passes `is_allowed`."""

    def __init__(self, space, mask, is_allowed, way):
        self.action_space, self.is_allowed = space, is_allowed
        self.observation_space, self.shown, self.info = spaces.Discrete(1), 0, {}
        if way == "method":
            self.action_masks = lambda: mask
        elif way == "info":
            self.info = {"action_mask": mask}
        else:
            self.observation_space = spaces.Dict(obs=spaces.Discrete(1), **{way: space_of(mask)})
            self.shown = {"obs": 0, way: mask}

    def reset(self, *, seed=None, options=None):
        return self.shown, self.info

    def step(self, action):
        assert self.action_space.contains(action)
        return self.shown, float(self.is_allowed(action)), True, False, self.info


def space_of(mask):
    if isinstance(mask, dict):
        return spaces.Dict({name: space_of(part) for name, part in mask.items()})
    if isinstance(mask, tuple):
        return spaces.Tuple(map(space_of, mask))
    return spaces.Box(0, 2, mask.shape, np.int8)


PAIR = spaces.Tuple([spaces.Discrete(2), spaces.Discrete(3)])
SHIFTED = spaces.MultiDiscrete([2, 2], start=[5, 7])
RAGGED = flags(0, 1), flags(1, 0, 1)
MASKED = [
    (spaces.Discrete(3, start=1), flags(0, 1, 0), lambda a: a == 2),
    (spaces.MultiDiscrete([2, 3]), flags(0, 1, 1, 0, 1), lambda a: a[0] == 1 != a[1]),
    (spaces.MultiDiscrete([2, 3]), RAGGED, lambda a: a[0] == 1 != a[1]),
    (SHIFTED, (flags(0, 1), flags(1, 0)), lambda a: a.tolist() == [6, 7]),
    (spaces.MultiBinary(3), flags(0, 1, 1, 0, 1, 1), lambda a: a[0] > a[1]),
    (spaces.MultiBinary(3), flags(1, 0, 2), lambda a: a[0] > a[1]),
    (spaces.MultiBinary(2), flags(1, 0), lambda a: a[0] > a[1]),
    (PAIR, RAGGED, lambda a: a[0] == 1 != a[1]),
    (spaces.Dict(a=PAIR), {"a": RAGGED}, lambda a: a["a"][0] == 1 != a["a"][1]),
]


@pytest.mark.parametrize("way", ["method", "info", "action_mask", "mask"])
@pytest.mark.parametrize(("space", "mask", "is_allowed"), MASKED)
def test_the_random_agent_keeps_to_every_kind_of_mask(space, mask, is_allowed, way):
    env, agent = (
        SyncVectorEnv([lambda: Offering(space, mask, is_allowed, way)] * 2),
        RandomAgent(space),
    )
    assert run_episodes(env, agent, episodes=20).returns.mean() == 1
    single = Offering(space, mask, is_allowed, way)
    given = {"action_masks": mask} if way in ("method", "info") else {}
    assert all(single.step(agent.predict(single.shown, **given)[0])[1] for _ in range(10))


def test_free_entries_are_even_and_unclear_masks_are_named():
    agent = RandomAgent(spaces.MultiBinary(2), seed=0)
    actions, _ = agent.predict(np.zeros(2000, int), action_masks=np.tile(flags(2, 1), (2000, 1)))
    assert actions.mean(axis=0) == pytest.approx([0.5, 1], abs=0.04)
    with pytest.raises(InputError, match="give 4 flags"):
        agent.predict(0, action_masks=[True, False])
    agent = RandomAgent(spaces.Discrete(2))
    assert agent.predict([0, 0], action_masks=(flags(0, 1), flags(0, 1)))[0].tolist() == [1, 1]
    assert agent.action_probabilities({"mask": flags(0, 1)}).tolist() == [0, 1]
    assert agent.action_probabilities({"mask": flags(0, 1, 0)}).tolist() == [0.5, 0.5]


def test_an_env_that_seeds_a_random_state_runs_and_repeats():
    def played(env):
        return run_episodes(env, Constant(0), episodes=6).returns.tolist()

    assert played(OldSeeds()) == played(wrappers.PassiveEnvChecker(OldSeeds()))
    assert len(set(played(OldSeeds()))) == 6
    with closing(AsyncVectorEnv([lambda: wrappers.PassiveEnvChecker(OldSeeds())] * 2)) as env:
        assert played(env) == played(env) == played(SyncVectorEnv([OldSeeds] * 2))


def test_an_env_that_takes_large_seeds_still_gets_them():
    class Telling(OldSeeds):
        def reset(self, *, seed=None, options=None):
            seeds.append(seed)
            return super().reset(seed=0)

    seeds, rng = [], np.random.default_rng(0)
    run_episodes(Telling(), Constant(0), episodes=1)
    rng.integers(2**32)
    assert seeds == [rng.integers(2**62)]


@pytest.mark.parametrize(
    ("space", "action"),
    [
        (spaces.Tuple([spaces.Discrete(3), spaces.Box(0, 1, (2,))]), (2, np.ones(2, "f4"))),
        (spaces.Tuple([spaces.Discrete(3), spaces.Box(0, 1, ())]), (2, np.float32(0.5))),
        (spaces.Tuple([PAIR, spaces.Dict(a=PAIR)]), ((1, 2), {"a": (0, 1)})),
    ],
)
def test_a_function_acts_in_a_tuple_space(space, action):
    env = SyncVectorEnv([lambda: Offering(space, None, lambda taken: True, "info")] * 3)
    assert run_episodes(env, lambda _: action, episodes=3).returns.tolist() == [1] * 3
    with pytest.raises(InputError, match="each part of Tuple"):
        run_episodes(env, lambda _: 0, episodes=3)


STORE = Inventory(
    price=10,
    cost=5,
    holding=1,
    discount=0.8,
    lead_time=1,
    max_order=3,
    capacity=5,
    demand=Poisson(2),
)


@pytest.mark.parametrize(
    "make",
    [
        lambda: NewsvendorEnv(shop()),
        lambda: InventoryEnv(STORE),
        lambda: TabularMDPEnv(MDP.from_model(shop())),
        lambda: gym.make("FrozenLake-v1"),
    ],
)
def test_the_masks_of_a_wrapper_are_read_in_every_state(make):
    def rule(seen):
        return np.arange(env.action_space.n) == np.sum(seen) % 2

    env = Masker(make(), rule)
    env.reset(seed=1)
    twin = Masker(make(), rule)
    twin.reset(seed=1)
    world = modelled(env, None)
    going = ~world.model.terminal
    assert np.array_equal(world.masks[going], [rule(seen) for seen in world.observations[going]])
    if not hasattr(env.unwrapped, "s"):  # Toy-text is first played in a trial.
        assert env.step(1)[1] == twin.step(1)[1]
    settings = {"ambiguity": L1(radius=0.1), "episodes": 2, "horizon": 5}
    masked = compare(env, RandomAgent(env.action_space), **settings).agents[0]
    plain = compare(make(), lambda seen: np.sum(seen) % 2, **settings).agents[0]
    assert masked.worst_case == pytest.approx(plain.worst_case)


def test_masks_that_depend_on_more_than_the_state_are_refused():
    env = Masker(NewsvendorEnv(shop()), lambda _: np.arange(9) <= env.unwrapped._state["time"])
    with pytest.raises(
        InputError, match=r"different masks in state.*a function in its Masker refers to it"
    ):
        compare(env, RandomAgent(env.action_space), ambiguity=L1(radius=0.1))
