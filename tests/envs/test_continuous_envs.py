import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from support.continuous import Batched, scalar

from ambigym import InputError
from ambigym.ambiguity import L1, ParameterBox
from ambigym.envs import (
    ContinuousEnv,
    ContinuousVectorEnv,
    UncertainCartPoleEnv,
    UncertainCartPoleVectorEnv,
    UncertainParameters,
    UncertainPendulumEnv,
)
from ambigym.envs.steering import set_attributes
from ambigym.evaluation import AgainstWorstCase, attack, compare, run_episodes, stress_test


def upright(seen):
    """Swings the pendulum up, and holds it where any difference would grow."""
    cosine, sine, speed = seen
    energy = speed**2 / 30 + cosine - 1
    torque = -10 * sine - 2 * speed if cosine > 0.9 else -9 * speed * energy
    return np.array([torque], np.float32).clip(-2, 2)


CLASSIC = {
    "Pendulum-v1": (upright, {"m": 0.9, "l": 1.1, "g": 9.0}),
    "MountainCar-v0": (lambda seen: 2 * int(seen[1] > 0), {"force": 0.0013, "gravity": 0.002}),
    "CartPole-v1": (
        lambda seen: int(seen @ [0.3, 0.6, 5, 1.2] > 0),
        {"masscart": 1.3, "masspole": 0.2, "length": 0.7, "force_mag": 8.0, "gravity": 9.0},
    ),
}


@pytest.mark.parametrize("name", CLASSIC)
@pytest.mark.parametrize("is_changed", [False, True])
@pytest.mark.parametrize("is_random", [False, True])
def test_the_classic_envs_are_gymnasiums_step_for_step(name, is_changed, is_random):
    rule, changes = CLASSIC[name]
    theirs, ours = gym.make(name), gym.make(f"ambigym/Uncertain{name[:-3]}-v0")
    assert (ours.observation_space, ours.action_space, ours.spec.max_episode_steps) == (
        theirs.observation_space,
        theirs.action_space,
        theirs.spec.max_episode_steps,
    )
    for env in (theirs, ours) if is_changed else ():
        set_attributes(env.unwrapped, changes)
    theirs.action_space.seed(0)
    for seed in (3, None, None):
        expected, found = theirs.reset(seed=seed)[:1], ours.reset(seed=seed)[:1]
        while True:
            np.testing.assert_allclose(found[0], expected[0], atol=2e-7)
            assert found[1:] == pytest.approx(expected[1:], abs=1e-8)
            if any(expected[2:]):
                break
            action = theirs.action_space.sample() if is_random else rule(expected[0])
            expected, found = theirs.step(action)[:4], ours.step(action)[:4]


class Generic(UncertainCartPoleEnv):
    """A hook of its own keeps its vector env off the quick route."""

    def _describe(self, state):
        return {}


@pytest.mark.parametrize("own", [None, [0.5, 1, 2, 3, 4]])
@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"ambiguity": ParameterBox(length=(0.3, 0.7), masscart=(1, 2))},
        {"ambiguity": ParameterBox(length=(0.3, 0.7)), "mode": "ltv"},
        {"ambiguity": ParameterBox(gravity=(5, 15)), "nature": lambda x, u, t: {"gravity": t}},
    ],
)
def test_the_quick_vector_step_is_the_generic_one(terms, own):
    def run(kind):
        envs = ContinuousVectorEnv(5, single=kind(horizon=25, **terms))
        if own:
            envs.masscart = own
        actions = np.random.default_rng(0).integers(2, size=(120, 5))
        return [envs.reset(seed=1), *map(envs.step, actions)]

    assert data_equivalence(run(UncertainCartPoleEnv), run(Generic), exact=True)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_each_copy_keeps_the_parameters_that_it_was_given(mode):
    box, lengths = ParameterBox(length=(0.1, 0.2), gravity=(5, 15)), [0.3, 0.5, 0.9]
    envs = UncertainCartPoleVectorEnv(3, ambiguity=box, autoreset_mode=mode)
    envs.set_attr("length", lengths)
    assert envs.get_attr("length") == tuple(lengths)
    starts = np.random.default_rng(0).uniform(-0.1, 0.1, (3, 4))
    truths = envs.reset(seed=0, options={"state": starts})[1]["true_parameters"]
    assert len(set(truths[:, 4])) == 3
    reached = envs.step([1, 1, 1])[0]
    for start, length, gravity, seen in zip(starts, lengths, truths[:, 4], reached, strict=True):
        peer = gym.make("CartPole-v1").unwrapped
        set_attributes(peer, {"length": length, "gravity": gravity, "state": start})
        np.testing.assert_array_equal(peer.step(1)[0], seen)
    for _ in range(60):
        later = envs.step([1, 1, 1])[4]["true_parameters"]
        assert later[:, 2].tolist() == lengths
    assert (later[:, 4] != truths[:, 4]).all()
    with pytest.raises(InputError, match="one for each copy"):
        envs.length = [1, 2]


@pytest.mark.parametrize(("mode", "distinct"), [("lti", 1), ("ltv", 10)])
def test_parameters_are_drawn_for_an_episode_or_for_a_step(mode, distinct):
    env = UncertainPendulumEnv(ambiguity=ParameterBox(l=(2, 3)), mode=mode)
    env.reset(seed=0)
    truths = np.array([env.step([0])[4]["true_parameters"] for _ in range(10)])
    assert len(set(truths[:, 1])) == distinct
    assert ((truths >= [1, 2, 10]) & (truths <= [1, 3, 10])).all()


def test_a_parameter_that_is_set_stays_fixed_until_it_is_released():
    box = ParameterBox(m=(2, 3), l=(2, 3))
    env = gym.make("ambigym/UncertainPendulum-v0", ambiguity=box).unwrapped
    drawn = env.reset(seed=0)[1]["true_parameters"]
    assert (env.m, env.g) == (None, 10)
    env.l = None
    env.m = 7
    assert env.step([0])[4]["true_parameters"].tolist() == [7, drawn[1], 10]
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.m == 7
    env.horizon = 50
    assert env.reset()[1]["true_parameters"][0] == 7
    env.m = None
    assert 2 <= env.reset()[1]["true_parameters"][0] <= 3


def test_a_nature_is_kept_in_the_box_in_the_env_and_through_the_wrapper():
    box, nature = ParameterBox(m=(1, 2.5)), lambda seen, torque, step: {"m": 1 + step}
    own = UncertainPendulumEnv(ambiguity=box, nature=nature)
    wrapped = UncertainParameters(UncertainPendulumEnv(ambiguity=box), box, nature=nature)
    peer = UncertainParameters(gym.make("Pendulum-v1"), box, nature=nature)
    runs = [
        [env.reset(seed=0)[0], *(env.step(np.float32([2]))[0] for _ in range(4))]
        for env in (peer, own, wrapped)
    ]
    np.testing.assert_allclose(runs[1:], [runs[0]] * 2, atol=2e-7)
    wrapped.close()
    assert wrapped.unwrapped.m is None


def test_fixed_truths_overrule_the_envs_own_draws():
    """With u = 0 the return is the geometric series of -(0.9 a²)."""
    box, idle = ParameterBox(a=(0.2, 0.8)), Batched(np.zeros_like)
    env = ContinuousEnv(scalar(), ambiguity=box, horizon=40)
    row = compare(env, idle, ambiguity=box, uncertainty="static", episodes=4).agents[0]
    assert row.worst_parameters == {"a": 0.8}
    assert row.worst_case == pytest.approx(-1 / (1 - 0.9 * 0.64))
    tested = stress_test(ContinuousVectorEnv(2, single=env), idle, {"a": [0.5, 0.6]}, episodes=4)
    assert tested.to_frame()["mean"].tolist() == pytest.approx([-1 / 0.775, -1 / 0.676])
    assert env.a is None


def test_an_attack_leaves_the_env_drawing_what_its_box_does_not_cover():
    env = ContinuousEnv(scalar(), ambiguity=ParameterBox(a=(0.5, 0.5)), horizon=20)
    found = attack(env, Batched(np.zeros_like), ParameterBox(b=(1, 1)), steps=2000)
    assert found.mean == pytest.approx(-1 / 0.775)


def test_a_new_box_releases_a_parameter_that_a_stress_test_put_back():
    env = ContinuousEnv(scalar(), horizon=5)
    stress_test(env, Batched(np.zeros_like), {"a": [0.5]}, episodes=2)
    env.ambiguity = ParameterBox(a=(2, 2))
    assert env.reset()[1]["true_parameters"].tolist() == [2, 1]


def test_episodes_are_played_in_each_copys_own_parameters_until_others_are_set():
    envs, idle = ContinuousVectorEnv(2, model=scalar(), horizon=30), Batched(np.zeros_like)
    envs.a = [0.5, 0.6]
    assert run_episodes(envs, idle, episodes=4).returns == pytest.approx(
        [-1 / 0.775, -1 / 0.676] * 2
    )
    envs.parameters = {"a": 0.5}
    assert envs.get_attr("a") == (0.5, 0.5)
    envs.parameters = {"a": 0}
    assert run_episodes(envs, idle, episodes=2).returns.tolist() == [-1, -1]
    envs.reset()
    envs.set_attr("state", [[3], [4]])
    assert envs.step([[0], [0]])[1].tolist() == [-9, -16]
    assert np.array(envs.get_attr("state")).tolist() == [[0], [0]]


def test_a_native_vector_env_can_be_trained_in_against_a_box():
    envs = ContinuousVectorEnv(4, model=scalar(), horizon=10)
    box = ParameterBox(a=(0.2, 0.8))
    opposed = AgainstWorstCase(envs, box, Batched(np.zeros_like), attack_steps=2000)
    opposed.reset(seed=0)
    assert opposed.step(np.zeros((4, 1)))[4]["true_parameters"].tolist() == [[0.8, 1]] * 4


def test_noise_has_the_models_law_and_the_state_can_be_set():
    envs = ContinuousVectorEnv(20_000, model=scalar(noise=1))
    envs.reset(seed=0)
    reached = envs.step(np.zeros((20_000, 1)))[0]
    assert (reached.mean(), reached.std()) == pytest.approx((1, 0.3), abs=0.01)
    env = UncertainPendulumEnv()
    env.reset()
    env.state = [0, 0]
    assert env.step([0])[:2][1] == 0
    assert env.state.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ContinuousEnv("Pendulum-v1"), "ContinuousModel"),
        (lambda: ContinuousEnv(ambiguity=L1(0.1)), r"ParameterBox.*\(m, l, g\)"),
        (lambda: ContinuousEnv(ambiguity=ParameterBox(mass=(1, 2))), r"\(m, l, g\)"),
        (lambda: ContinuousEnv(nature=lambda x, u, step: {}), "needs the ParameterBox"),
        (lambda: UncertainPendulumEnv(scalar()), "use ContinuousEnv"),
        (lambda: attack(scalar(), np.zeros_like, ParameterBox(c=(1, 2))), r"\(its numbers: a, b\)"),
        (lambda: ContinuousEnv(parameters={"mass": 1}), "one of 'm', 'l', 'g'"),
        (lambda: ContinuousEnv().reset(options={"state": [1, 0, 0]}), "An angle is one number"),
        (lambda: setattr(ContinuousEnv(), "m", "heavy"), "must be a number"),
        (
            lambda: ContinuousEnv(scalar(lambda x, u, mode: (x, mode), parameters={"mode": 1})),
            "rename",
        ),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
