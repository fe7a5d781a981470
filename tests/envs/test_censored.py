"""Shops whose `info` shows sales and not demand."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from support.stores import SHAPES, store
from support.surface import STORED

from ambigym import InputError
from ambigym.ambiguity import KL
from ambigym.envs import InventoryEnv, NewsvendorEnv
from ambigym.planners import solve

IDS = ["ambigym/Newsvendor-v0", "ambigym/Inventory-v0"]
SHOPS = [(IDS[0], {}), *((IDS[1], {"model": store(**shape)}) for shape in SHAPES)]


@pytest.mark.parametrize(("env_id", "arguments"), SHOPS)
def test_the_run_is_the_same_and_a_sell_out_is_an_emptied_shelf(env_id, arguments):
    plain, hidden = (gym.make(env_id, censored=each, **arguments) for each in (False, True))
    (before, full), (_, first) = plain.reset(seed=1), hidden.reset(seed=1)
    assert set(first) == set(full) - {"demand", "lost"} | {"sold", "sold_out"}
    assert (first["sold"], first["sold_out"], "sold_out" in full) == (0, False, False)
    model, signs = plain.unwrapped.model, set()
    for order in np.random.default_rng(0).integers(model.actions, size=100):
        after, reward, *_, full = plain.step(order)
        seen, same_reward, *_, info = hidden.step(order)
        assert (np.array_equal(seen, after), same_reward, set(info)) == (True, reward, set(first))
        # The shelf is what a huge demand would buy, which the price tells.
        rewards = [model.transition(before, order, demand)[1] for demand in range(30)]
        shelf = np.count_nonzero(np.diff(rewards) > 0)
        assert info["sold"] == min(full["demand"], shelf)
        assert info["sold_out"] is (full["demand"] >= int(shelf))
        before, signs = after, signs | {np.sign(full["demand"] - shelf)}
    assert signs == {-1, 0, 1}


@pytest.mark.parametrize("env_id", IDS)
def test_a_vector_of_one_shows_what_the_single_env_does(env_id):
    env, envs = gym.make(env_id, censored=True), gym.make_vec(env_id, 1, censored=True)
    pairs = [(env.reset(seed=2)[-1], envs.reset(seed=2)[-1])]
    pairs += [(env.step(order)[-1], envs.step([order])[-1]) for order in [8, 0, 3] * 10]
    for one, many in pairs:
        assert set(one) == {name for name in many if name[0] != "_"}
        assert (one["sold"], one["sold_out"]) == (many["sold"][0], many["sold_out"][0])
        assert many["sold_out"].dtype == bool


def test_under_a_table_of_next_states_only_the_newsvendor_knows_its_sales():
    shop = NewsvendorEnv(nature=solve(NewsvendorEnv().model, KL(0.1)).nature, censored=True)
    shop.reset(seed=0)
    left, *_, info = shop.step(6)
    assert (info["sold"], info["sold_out"]) == (6 - left, left == 0)
    model = store(lead_time=1, capacity=5)
    env = InventoryEnv(model, nature=solve(model, KL(0.1)).nature, censored=True)
    env.reset(seed=0)
    info = env.step(2)[-1]
    assert (info["sold"], info["sold_out"]) == (-1, False)


@pytest.mark.parametrize("name", ["Newsvendor-v0-table", "Inventory-v0", "Inventory-v0-vector"])
def test_an_env_pickled_without_the_option_takes_it(name):
    env = pickle.loads((STORED / "pickles" / f"{name}.pickle").read_bytes()).unwrapped
    assert env.censored is False
    env.censored = True
    assert "demand" not in env.step(env.action_space.sample())[-1]
    env.censored = False
    assert "demand" in env.step(env.action_space.sample())[-1]


@pytest.mark.parametrize("env_id", IDS)
def test_the_option_is_checked_and_stored(env_id):
    with pytest.raises(InputError, match="censored must be one of True, False, not 'no'"):
        gym.make(env_id, censored="no")
    spec = EnvSpec.from_json(gym.make(env_id, censored=True).unwrapped.spec.to_json())
    assert "sold_out" in gym.make(spec).reset()[1]
