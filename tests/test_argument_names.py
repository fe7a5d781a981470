"""A set is `ambiguity=` everywhere, a lost sale's cost is `lost_sale=`, and older names work."""

import dataclasses
import inspect
import pickle
import re

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from support import surface

from ambigym import (
    InputError,
    Inventory,
    LinearDynamics,
    Newsvendor,
    Poisson,
    SinglePeriodNewsvendor,
    agents,
    ambiguity,
    planners,
)
from ambigym.ambiguity import KernelBand, MomentSet
from ambigym.evaluation import score_log

CALM = MomentSet(LinearDynamics(0.5 * np.eye(2), np.eye(2)), noise_cov=np.eye(2), drift=0.1)
ROUGH = dataclasses.replace(CALM, drift=0.5)
BAND = KernelBand([4.0, 6.0], bandwidth=1, slack=0.1)
X, U, NEXT = np.random.default_rng(0).normal(size=(3, 20, 2))
BOTH = "two names for one argument, and both were given"


def public_signatures():
    for name, value in surface.exported().items():
        members = surface.members(value) if inspect.isclass(value) else ()
        methods = {f"{name}.{each}": getattr(value, each, None) for each in members}
        for label, function in {name: value, **methods}.items():
            if surface.arguments(function):
                yield label, inspect.signature(function).parameters


def test_whatever_takes_a_set_takes_it_as_ambiguity():
    kinds = {*ambiguity.__all__, "Ambiguity", "Band", "Divergence", "Doubt", "MomentSets"}
    kinds.remove("WorstSystem")  # a result
    found, wrong = [], []
    for label, parameters in public_signatures():
        for parameter in parameters.values():
            annotation = re.sub(r"Callable\[.*\]", "", str(parameter.annotation))  # it makes one
            if kinds & set(re.findall(r"\w+", annotation)):
                found.append(label)
                given = parameters.get("ambiguity")
                is_keyword = given and given.kind is not given.POSITIONAL_ONLY
                if not (is_keyword and given.annotation == parameter.annotation):
                    wrong.append((label, parameter.name))
    assert {"ambigym.planners.solve", "ambigym.envs.ControlEnv"} <= set(found)
    assert wrong == []


def forecast(predictor):
    return lambda **given: predictor(**given).forecast([1, 2], [0, 0]).cov


def descend(**given):
    slope = lambda x, d: 2 * (x - d)  # noqa: E731
    return planners.stochastic_descent(
        **given, loss=lambda x, d: (x - d) ** 2, gradient=slope, start=1, iterations=20
    ).x


def oracle(**given):
    truth = {"true_mean": [1.0, 0.0], "true_cov": np.eye(2)}
    return agents.OraclePredictor(**given).predict(np.ones(4), info=truth)[0]


ON_MOMENTS = {
    **{
        name: forecast(getattr(agents, name))
        for name in ("NominalPredictor", "NoiseDRPP", "EigDRPP", "MinimaxDRPP", "AdaptiveDRPP")
    },
    "OraclePredictor": oracle,
    "LQRAgent": lambda **given: agents.LQRAgent(**given).gain,
    "RobustLQRAgent": lambda **given: agents.RobustLQRAgent(**given, horizon=2).promise,
    "diagnose": lambda **given: repr(
        agents.diagnose(**given, states=X, controls=U, next_states=NEXT)
    ),
    "bound_gain": lambda **given: planners.bound_gain(**given, gain=np.eye(2), horizon=2).promise,
}
ON_BANDS = {
    "stochastic_descent": descend,
    "worst_expectation": lambda **given: planners.worst_expectation(**given, loss=np.abs).value,
}


@pytest.mark.parametrize(
    ("use", "older", "value"),
    [
        *(pytest.param(use, "moments", CALM, id=name) for name, use in ON_MOMENTS.items()),
        *(pytest.param(use, "band", BAND, id=name) for name, use in ON_BANDS.items()),
        pytest.param(
            lambda **given: planners.decide(SinglePeriodNewsvendor(), **given).order,
            "doubt",
            BAND,
            id="decide",
        ),
    ],
)
def test_either_name_gives_the_same_and_both_are_refused(use, older, value):
    assert np.array_equal(use(ambiguity=value), use(**{older: value}))
    with pytest.raises(InputError, match=f"ambiguity and {older} are {BOTH}"):
        use(ambiguity=value, **{older: value})


def test_a_set_in_its_place_and_by_name_is_refused():
    with pytest.raises(InputError, match=BOTH):
        agents.LQRAgent(CALM, ambiguity=ROUGH)


@pytest.mark.parametrize("name", ["ambiguity", "moments"])
def test_a_refusal_uses_the_name_that_was_given(name):
    with pytest.raises(InputError, match=f"^{name} must be a MomentSet"):
        agents.MinimaxDRPP(**{name: 3})
    with pytest.raises(InputError, match="must be a MomentSet"):
        agents.MinimaxDRPP(**{name: None})


def test_what_keeps_its_set_has_it_under_both_names():
    scores = score_log(np.random.default_rng(0).normal(size=60).cumsum())
    for each in (agents.AdaptiveDRPP(CALM), agents.RobustLQRAgent(CALM, horizon=2), scores):
        assert each.ambiguity is each.moments


def run(env):
    env.reset(seed=1)
    return surface.play(env)["steps"]


@pytest.mark.parametrize("copies", [None, 2])
@pytest.mark.parametrize("env_id", ["Control-v0", "Control-v1", "Prediction-v0", "Prediction-v1"])
class TestEnvironments:
    @pytest.fixture
    def make(self, env_id, copies):
        def made(spec=f"ambigym/{env_id}", **arguments):
            if copies:
                return gym.make_vec(spec, copies, **arguments)
            return gym.make(spec, **arguments).unwrapped

        return made

    def test_either_name_gives_the_same_run_and_both_are_refused(self, make):
        env = make(ambiguity=CALM)
        assert env.ambiguity is env.moments is CALM
        assert run(env) == run(make(moments=CALM)) != run(make())
        with pytest.raises(InputError, match=BOTH):
            make(ambiguity=CALM, moments=CALM)

    @pytest.mark.parametrize("made_with", ["ambiguity", "moments", None])
    @pytest.mark.parametrize("set_as", ["ambiguity", "moments"])
    def test_a_change_by_either_name_reaches_the_spec(self, make, made_with, set_as):
        env = make(**{made_with: CALM} if made_with else {})
        before = run(env)
        assert run(make(EnvSpec.from_json(env.spec.to_json()))) == before
        setattr(env, set_as, ROUGH)
        env.noise = "two-point"  # a later change keeps the set
        assert env.ambiguity is env.moments is ROUGH
        assert run(make(EnvSpec.from_json(env.spec.to_json()))) == run(env) != before

    def test_the_default_set_can_be_put_back(self, make):
        env = make()
        default, before = env.ambiguity, run(env)
        env.ambiguity = CALM
        env.ambiguity = default
        assert run(env) == before


def test_configure_takes_either_name_and_refuses_both():
    env = gym.make("ambigym/Control-v0", moments=CALM).unwrapped
    env.configure(ambiguity=ROUGH, horizon=9)
    with pytest.raises(InputError, match=BOTH):
        env.configure(ambiguity=CALM, moments=CALM)
    assert (env.moments, env.horizon) == (ROUGH, 9)


@pytest.mark.parametrize("name", ["Control-v1", "Control-v1-vector", "Prediction-v1"])
def test_a_released_pickle_takes_the_new_name(name):
    stored = (surface.STORED / "pickles" / f"{name}.pickle").read_bytes()
    env, twin = (pickle.loads(stored).unwrapped for _ in range(2))
    env.ambiguity, twin.moments = CALM, CALM
    assert run(env) == run(twin)


TERMS = {"price": 10, "cost": 5, "holding": 1, "demand": Poisson(2), "discount": 0.9}


@pytest.mark.parametrize(
    "model",
    [
        lambda **given: Newsvendor(capacity=4, **TERMS, **given),
        lambda **given: Inventory(max_order=3, **TERMS, **given),
    ],
    ids=["Newsvendor", "Inventory"],
)
class TestModels:
    def test_either_name_gives_the_same_model(self, model):
        new, old = model(lost_sale=3), model(backorder=3)
        assert new.lost_sale == new.backorder == old.lost_sale == 3
        assert data_equivalence(new.to_dict(), old.to_dict())
        assert new.to_dict()["backorder"] == 3
        assert type(new).from_dict(new.to_dict()).lost_sale == 3
        assert planners.solve(new).values[0] < planners.solve(model()).values[0]

    def test_both_names_are_refused_and_a_bad_value_by_its_own(self, model):
        with pytest.raises(InputError, match=f"lost_sale and backorder are {BOTH}"):
            model(lost_sale=3, backorder=2)
        with pytest.raises(InputError, match=r"^lost_sale must be at least 0"):
            model(lost_sale=-1)

    def test_replace_keeps_or_sets_it_or_says_how(self, model):
        assert dataclasses.replace(model(lost_sale=3), price=11).lost_sale == 3
        assert dataclasses.replace(model(), lost_sale=2).lost_sale == 2
        assert dataclasses.replace(model(lost_sale=3), backorder=2).lost_sale == 2
        with pytest.raises(InputError, match=r"to dataclasses\.replace give backorder"):
            dataclasses.replace(model(lost_sale=3), lost_sale=2)
