"""Setting an argument gives the run of a fresh environment, or changes nothing."""

import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from scipy import stats
from support.surface import STORED

from ambigym import (
    MDP,
    InputError,
    LinearDynamics,
    NegativeBinomial,
    Poisson,
    Portfolio,
    SinglePeriodNewsvendor,
)
from ambigym.agents import fit_moments
from ambigym.ambiguity import KL, Interval, MomentSet, Parametric
from ambigym.envs import ControlEnv, NewsvendorEnv, TabularMDPEnv
from ambigym.planners import bound_gain

SHOP, MACHINE = NewsvendorEnv().model, TabularMDPEnv().model
QUIET_SHOP = SHOP.with_demand(Poisson(1))
RNG = np.random.default_rng(0)
OTHER_MACHINE = MDP.from_arrays(RNG.dirichlet(np.ones(6), (6, 2)), RNG.random((6, 2)), 0.5)
CALM = MomentSet(LinearDynamics(0.5 * np.eye(2), np.eye(2)), noise_cov=np.eye(2), drift=0.1)
FITTED = fit_moments(*RNG.normal(size=(3, 60, 2)))
SYSTEM = [
    ("moments", CALM),
    ("moments", FITTED),
    ("mode", "ltv"),
    ("nature", LinearDynamics(0.3 * np.eye(2), np.eye(2))),
    ("noise", "two-point"),
    ("initial_state", np.array([5.0, 5.0])),
]
CONTROL = [*SYSTEM, ("state_cost", 3), ("set_point", [1, 2]), ("control_limit", 2)]
PORTFOLIO = [("returns", RNG.normal(size=(5, 10)) / 10), ("problem", Portfolio(tail=0.5))]
CHANGES = {
    "Newsvendor-v0": [
        ("model", QUIET_SHOP),
        ("demand", NegativeBinomial(3, 0.5)),
        ("nature", [QUIET_SHOP, SHOP, SHOP]),
        ("nature", MDP.from_model(QUIET_SHOP)),
        ("ambiguity", Parametric(samples=3)),
        ("history", [1, 9, 4]),
        ("initial_stock", 5),
        ("horizon", 2),
    ],
    "TabularMDP-v0": [
        ("model", OTHER_MACHINE),
        ("nature", OTHER_MACHINE),
        ("ambiguity", KL(0.5)),
        ("ambiguity", Interval.relative(0.5)),
        ("initial_state", 3),
    ],
    "Control-v0": CONTROL,
    "Control-v1": [*CONTROL[::3], ("cost_scale", 50)],
    "Prediction-v0": [*SYSTEM, ("controller", "lqr")],
    "Prediction-v1": [*SYSTEM[::3], ("controller", "zero")],
    "SinglePeriodNewsvendor-v0": [
        ("demand", "beta"),
        ("demand", stats.gamma(3, scale=20)),
        ("demand", [3, 1, 4]),
        ("problem", SinglePeriodNewsvendor(shortage=2)),
    ],
    "Portfolio-v0": PORTFOLIO,
    "Portfolio-v1": [*PORTFOLIO, ("max_threshold", 1)],
}
every_change = pytest.mark.parametrize(
    ("env_id", "name", "value"),
    [
        pytest.param(f"ambigym/{env_id}", name, value, id=f"{env_id}-{name}")
        for env_id, changes in CHANGES.items()
        for name, value in changes
    ],
)


def run(env, seed=1):
    env.action_space.seed(0)
    start = env.reset(seed=seed)
    return [start, *(env.step(env.action_space.sample()) for _ in range(3))]


@every_change
@pytest.mark.parametrize("copies", [None, 3])
def test_setting_an_argument_gives_the_run_of_a_fresh_env(env_id, name, value, copies):
    def make(**arguments):
        if copies:
            return gym.make_vec(env_id, copies, **arguments)
        return gym.make(env_id, disable_env_checker=True, **arguments)

    env = make()
    before = run(env)
    single = env.single if copies else env.unwrapped
    kept = {each: getattr(single, each) for each in single._kept_defaults}
    setattr(env, name, value) if copies else env.set_wrapper_attr(name, value)
    env.step(env.action_space.sample())  # the episode under way goes on
    fresh = make(**{**kept, name: value})
    assert data_equivalence(run(env), run(fresh), exact=True)
    assert not data_equivalence(run(env), before, exact=True)
    for attribute in ("horizon", "discount"):
        assert getattr(env.unwrapped, attribute) == getattr(fresh.unwrapped, attribute)


@every_change
def test_the_spec_as_json_makes_the_env_again(env_id, name, value):
    env = gym.make(env_id)
    env.set_wrapper_attr(name, value)
    again = gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped
    assert data_equivalence(run(again), run(env.unwrapped))


def test_a_set_with_lags_is_stored_too():
    y, u = RNG.normal(size=(2, 200, 1))
    lagged = fit_moments(y[:-1], u[:-1], y[1:], lags=2)
    env = gym.make("ambigym/Control-v1", moments=lagged)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert data_equivalence(run(again.unwrapped), run(env.unwrapped))


def test_a_state_with_names_is_matched_by_them_and_stored_with_them():
    moments, point = dataclasses.replace(CALM, state_names=("a", "b")), pd.Series({"b": 5, "a": 1})
    env = gym.make("ambigym/Control-v1", moments=moments, set_point=point, initial_state=point)
    for each in (env, gym.make(EnvSpec.from_json(env.spec.to_json()))):
        assert each.unwrapped.set_point.tolist() == each.reset()[0].tolist() == [1, 5]
    assert env.reset(options={"state": point - 1})[0].tolist() == [0, 4]
    named, placed = (
        bound_gain(moments, np.diag([0.1, 0.5]), horizon=2, set_point=each, initial_state=each)
        for each in (point, [1, 5])
    )
    assert named.promise == placed.promise


def test_what_json_cannot_hold_or_must_not_build_is_refused():
    curved = dataclasses.replace(CALM, dynamics=lambda x, u: np.sin(x) + u)
    with pytest.raises(TypeError, match="cannot be written as JSON"):
        gym.make("ambigym/Control-v1", moments=curved).spec.to_json()
    tag = {"format": "ambigym.argument", "format_version": 1}
    for stored, message in [
        (tag | {"type": "Path", "content": {}}, "stored type must be one of"),
        (tag | {"type": "scipy.stats", "content": {"name": "describe"}}, "damaged"),
        (tag | {"type": "Newsvendor", "content": {}}, "damaged"),
        (tag | {"format_version": 2}, "upgrade ambigym"),
    ]:
        with pytest.raises(InputError, match=message):
            NewsvendorEnv(stored)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": dataclasses.replace(SHOP, capacity=5)}, "would change the observation_space"),
        ({"demand": Poisson(1), "initial_stock": 99}, "initial_stock must be at most"),
        ({"demand": Poisson(1), "history": [1]}, "give only one"),
        ({"rate": 1}, "has no argument 'rate'"),
    ],
)
def test_a_refused_change_leaves_all_as_it_was(changes, message):
    env = NewsvendorEnv(ambiguity=Parametric(samples=5))
    before = run(env)
    with pytest.raises(InputError, match=message):
        env.configure(**changes)
    assert data_equivalence(run(env), before, exact=True)


def test_nature_puts_the_set_aside_until_it_is_undone():
    env = TabularMDPEnv(ambiguity=KL(0.5))
    before, model, table = run(env), env.model, env.P
    for _ in range(2):
        env.nature = OTHER_MACHINE
        env.horizon = 50
    assert (env.model, env.ambiguity, env.true_model) == (model, None, OTHER_MACHINE)
    assert table != env.P
    env.nature = None
    assert data_equivalence(run(env), before, exact=True)


def test_putting_back_the_default_set_restores_the_papers_sampler():
    env = ControlEnv()
    before, moments = run(env), env.moments
    env.moments = CALM
    env.moments = moments
    assert data_equivalence(run(env), before, exact=True)


def test_a_change_in_mid_episode_keeps_the_state_and_holds_at_once():
    envs = gym.make_vec("ambigym/Newsvendor-v0", 2, history=[0] * 3)
    envs.reset(seed=0)
    envs.step([5, 9])
    envs.single.history = [2] * 3
    assert envs.step([0, 0])[0].tolist() == [3, 7]
    envs.set_attr("demand", [Poisson(0)] * 2)
    envs.horizon = 3
    stock, _, _, truncated, _ = envs.step([0, 0])
    assert (stock.tolist(), truncated.all()) == ([3, 7], True)
    assert envs.get_attr("demand") == (Poisson(0),) * 2
    with pytest.raises(InputError, match="share one demand"):
        envs.set_attr("demand", [Poisson(1), Poisson(2)])


def test_a_subclass_keeps_its_own_arguments_and_attributes():
    class Counted(NewsvendorEnv):
        def __init__(self, rate):
            super().__init__(demand=Poisson(rate))
            self.count, self.horizon = 7, 4

    env = Counted(2)
    env.initial_stock = 3
    stock, info = env.reset()
    assert (stock, info["true_parameters"], env.count, env.horizon) == (3, [2], 7, 4)


def test_an_env_stored_without_its_arguments_refuses_a_change():
    env = pickle.loads((STORED / "pickles" / "Newsvendor-v0.pickle").read_bytes())
    with pytest.raises(InputError, match="make a new one"):
        env.set_wrapper_attr("model", QUIET_SHOP)
