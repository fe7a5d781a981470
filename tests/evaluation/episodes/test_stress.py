import json

import gymnasium as gym
import numpy as np
import pytest
from support.episodes import exact_values, shop

from ambigym import InputError, Poisson
from ambigym.agents import BaseStockAgent, PolicyAgent
from ambigym.envs import NewsvendorEnv
from ambigym.evaluation import compare, stress_test
from ambigym.planners import solve

ENV = NewsvendorEnv(shop(), horizon=30)
ODD_NAME = "_<b>$5 or $\\x</b>"
BRIEF = {"episodes": 2, "max_steps": 10}


def true_rate(rate):
    return NewsvendorEnv(shop(demand=Poisson(rate)), horizon=50)


def test_stress_test_traces_the_exact_values(tmp_path):
    agents = {"plan": PolicyAgent(solve(shop())), ODD_NAME: BaseStockAgent(2)}
    stress = stress_test(
        true_rate, agents, [6, 1, 4], parameter="rate", estimate=4, confidence=0.999
    )
    frame, up_to_two = stress.to_frame(), np.eye(9)[np.maximum(2 - np.arange(9), 0)]
    for rate in (1, 4, 6):
        row = frame.loc[rate, ODD_NAME]
        assert row["low"] < exact_values(shop(demand=Poisson(rate)), up_to_two)[0] < row["high"]
    assert frame.xs("plan", level="name")["verdict"].tolist() == ["broken", "within error", "kept"]
    assert f"{ODD_NAME} has the highest worst" in stress.report().finding
    assert len(json.loads(stress.to_json())["rows"]) == 6
    assert "promises broken" in str(stress)
    figure = stress.plot()
    figure.savefig(tmp_path / "stress.png")
    assert list(figure.axes[0].lines[0].get_ydata()) == frame.xs("plan", level=1)["mean"].tolist()


def pendulum(m, l):  # noqa: E741
    env = gym.make("Pendulum-v1")
    env.unwrapped.m, env.unwrapped.l = m, l
    return env


def test_an_id_an_env_and_a_function_give_one_grid(tmp_path):
    agents = {"damp": lambda seen: [-seen[2]], ODD_NAME: lambda seen: [2.0]}
    grid, env = {"m": [2, 0.5, 1], "l": np.array([0.5, 1.5])}, gym.make("Pendulum-v1")
    stress, *others = (
        stress_test(source, agents, grid, estimate={"l": 1, "m": 1}, **BRIEF)
        for source in ("Pendulum-v1", env, pendulum)
    )
    assert all(other.to_dict() == stress.to_dict() for other in others)
    assert (env.unwrapped.m, env.unwrapped.l) == (1, 1)
    direct = compare(pendulum(2, 0.5), agents, **BRIEF)["damp"].mean
    means = stress.to_frame().xs("damp", level="name")["mean"]
    assert means.loc[2, 0.5] == stress.comparisons[2, 0.5]["damp"].mean == direct
    assert stress.worst("damp") == means.idxmin()
    assert json.loads(stress.to_json())["worst"][0]["value"] == list(means.idxmin())
    assert np.array_equal(stress.plot().axes[0].images[0].get_array(), means.unstack("m"))
    stress.report().save(tmp_path / "cells.csv")
    assert (tmp_path / "cells.csv").read_text().startswith("m,l,name,mean")


def test_a_heat_map_shows_the_lowest_over_further_parameters():
    grid = {"m": [1, 2], "l": [1, 2], "g": [1, 10]}
    stress = stress_test("Pendulum-v1", {"push": lambda seen: [1.0]}, grid, **BRIEF)
    lowest = stress.to_frame()["mean"].groupby(["l", "m"]).min().unstack("m")
    assert np.array_equal(stress.plot().axes[0].images[0].get_array(), lowest)


def test_categories_reach_a_constructor_and_keep_their_order():
    walk = {0: 1, 4: 1, 8: 2, 9: 1, 13: 2, 14: 2}
    agents, grid = {"walk": lambda state: walk.get(state, 0)}, {"is_slippery": [True, False]}
    stress = stress_test("FrozenLake-v1", agents, grid, estimate=False, episodes=5)
    assert list(stress.comparisons) == [True, False]
    assert (stress.comparisons[False]["walk"].mean, stress.worst("walk")) == (1, True)
    assert [t.get_text() for t in stress.plot().axes[0].get_xticklabels()] == ["True", "False"]


@pytest.mark.parametrize("make", [gym.make, lambda name, **given: gym.make_vec(name, 2, **given)])
def test_our_envs_take_labelled_values_and_are_put_back(make):
    env, slow = make("ambigym/Newsvendor-v0", model=shop()), shop(demand=Poisson(1))
    before = compare(env, BaseStockAgent(5), **BRIEF).to_dict()
    stress = stress_test(env, BaseStockAgent(5), {"model": {"slow": slow}}, **BRIEF)
    fresh = compare(NewsvendorEnv(slow), BaseStockAgent(5), **BRIEF)
    assert stress.comparisons["slow"].to_dict() == fresh.to_dict()
    assert compare(env, BaseStockAgent(5), **BRIEF).to_dict() == before


def test_cartpole_gets_the_attributes_that_follow_from_its_mass():
    def heavy(masspole):
        env = gym.make("CartPole-v1")
        cart = env.unwrapped
        cart.masspole, cart.total_mass, cart.polemass_length = masspole, masspole + 1, masspole / 2
        return env

    by_id, by_hand = (
        stress_test(source, lambda seen: 1, {"masspole": [0.1, 5]}, episodes=3).to_dict()
        for source in ("CartPole-v1", heavy)
    )
    assert by_id == by_hand


def test_a_parameter_that_changes_nothing_is_named():
    with pytest.warns(UserWarning, match="screen_dim changed no return"):
        stress_test("Pendulum-v1", lambda seen: [1], {"m": [1, 2], "screen_dim": [1, 2]}, **BRIEF)


@pytest.mark.parametrize(
    ("make_env", "values", "settings", "message"),
    [
        (3, [1], {}, "make_env must be"),
        (true_rate, [], {}, "list of numbers"),
        (true_rate, 3, {}, "list of numbers"),
        (true_rate, [1, np.nan], {}, "must be finite"),
        (true_rate, {}, {}, "1 to 10,000 cells, not 0"),
        (true_rate, {"a": range(101), "b": range(100)}, {}, "not 10,100"),
        (true_rate, {"a": [1], "b": [1]}, {"estimate": 1}, "a value for each of a, b"),
        (true_rate, ["a", "a"], {}, "read the same"),
        (ENV, {"rat": [1]}, {}, "no parameter 'rat'"),
        ("Pendulum-v1", {"mass": [1]}, {}, "its numbers: .*m, l"),
        ("CartPole-v1", {"state": [3]}, {}, "changed state from 3"),
    ],
)
def test_bad_stress_input_is_named(make_env, values, settings, message):
    with pytest.raises(InputError, match=message):
        stress_test(make_env, lambda seen: 0, values, **settings, **BRIEF)
