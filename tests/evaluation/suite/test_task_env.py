import copy
import pickle

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from ambigym import InputError
from ambigym.evaluation import TaskEnv
from ambigym.evaluation.suite.catalogue import every_task
from ambigym.evaluation.suite.training_run import TrainingRun


def task_env(name, budget=10_000, seed=0):
    return TaskEnv(TrainingRun(every_task()[name], budget, seed, True))


def mean_demand(env, episodes=300):
    demands = []
    for _ in range(episodes):
        env.reset()
        demands.append(env.step(5)[-1]["demand"])
    return np.mean(demands), np.var(demands)


@pytest.mark.parametrize("name", every_task())
def test_the_env_follows_gymnasium_and_shows_no_model(name):
    env = task_env(name)
    check_env(env, skip_render_check=True, skip_close_check=True)
    infos = env.reset()[1], env.step(env.action_space.sample())[-1]
    told = ["sold", "sold_out"] if name == "sales-only-v1" else ["demand"]
    assert all(set(info) <= {"action_mask", *told} for info in infos)
    assert not any(hasattr(env.unwrapped, key) for key in ("model", "P", "moments", "demand"))


def test_copies_share_one_budget_and_not_their_luck():
    env = task_env("poisson-sa-v1", budget=20)
    twin = env.copy()
    assert mean_demand(env, 10) != mean_demand(twin, 10)
    assert env.steps_left == twin.steps_left == 0
    for each in (env, twin, env.copy()):
        each.reset()
        with pytest.raises(InputError, match="budget of 20 steps"):
            each.step(0)


def test_the_runs_seed_fixes_an_env_that_is_never_seeded():
    first, same, other = (mean_demand(task_env("poisson-sa-v1", seed=s), 20) for s in (1, 1, 2))
    assert first == same != other


def test_ways_round_the_budget_are_refused(monkeypatch):
    env = task_env("river-v1")
    envs = env.vector(2)
    for clone in (pickle.dumps, copy.deepcopy):
        for each in (env, envs):
            with pytest.raises(InputError, match=r"env\.copy\(\)"):
                clone(each)
    env.reset(), envs.reset()
    monkeypatch.setattr("os.getpid", lambda: -1)
    with pytest.raises(InputError, match="another process"):
        env.step(0)
    with pytest.raises(InputError, match="another process"):
        envs.step([0, 0])


def test_randomising_and_opposing_change_the_truth_of_every_copy():
    env = task_env("poisson-sa-v1")
    earlier = env.copy()
    env.oppose(lambda stock: max(5 - stock, 0))
    for each in (earlier, env.copy()):
        assert mean_demand(each)[0] == pytest.approx(4.5 - 1.96 * np.sqrt(4.5 / 5), abs=0.3)
    env.randomise()
    assert mean_demand(earlier)[0] == pytest.approx(4.5, abs=0.4)
    rates = set()
    for _ in range(3):
        earlier.reset()
        rates.add(earlier._simulator.step(0)[-1]["true_parameters"].item())
    assert len(rates) == 3
    with pytest.raises(InputError, match="needs a task with a score"):
        task_env("control-v1").randomise()


@pytest.mark.parametrize("name", every_task())
def test_the_vector_env_shows_what_the_single_one_does(name):
    env = task_env(name)
    envs, shown = env.vector(3, autoreset_mode="SameStep"), set(env.reset()[1])
    shown |= {f"_{key}" for key in shown}
    observations, info = envs.reset()
    assert set(info) == shown
    while "final_info" not in info:
        observations, *_, info = envs.step(envs.action_space.sample())
    assert observations in envs.observation_space
    assert set(info["final_info"]) == shown == {key for key in info if "final" not in key}
    assert not any(hasattr(envs.unwrapped, key) for key in ("model", "single", "get_attr"))


@pytest.mark.parametrize(("mode", "moves"), [("SameStep", 25), ("NextStep", 23), ("Disabled", 10)])
def test_a_vector_env_pays_for_the_copies_that_move(mode, moves):
    env = task_env("poisson-sa-v1", budget=100)  # Its episodes have ten steps.
    envs = env.vector(4, autoreset_mode=mode)
    envs.reset()
    for _ in range(25):
        envs.step([0] * 4)
    assert env.steps_left == 100 - 4 * moves


def test_a_vector_step_past_the_budget_is_refused_whole_and_the_curve_has_every_mark():
    env = task_env("river-v1", budget=100)
    env.watch(lambda place: int(env.steps_left < 50 and place != 2))
    envs = env.vector(30)
    envs.reset()
    for _ in range(3):
        envs.step([0] * 30)
    with pytest.raises(InputError, match="steps_left is below 30"):
        envs.step([0] * 30)
    assert env.steps_left == 10
    solved = {steps: point["score"] == 1 for steps, point in env._run.curve.items()}
    assert solved == {steps: steps >= 60 for steps in range(0, 90, 10)}


@pytest.mark.parametrize(
    ("name", "rate", "samples"), [("poisson-sa-v1", 4.5, 5), ("new-shop-v1", 6, 3)]
)
def test_a_vector_env_follows_the_truth_in_force(name, rate, samples):
    env, reach = task_env(name, budget=10**6), 1.96 * np.sqrt(rate / samples)
    envs = env.vector(20_000)

    def demands():
        envs.reset()
        return [envs.step(np.full(20_000, 9))[-1]["demand"] for _ in range(2)]

    assert np.cov(demands()) == pytest.approx(rate * np.eye(2), abs=0.25)
    env.randomise()  # Two demands now share a uniform rate.
    assert np.cov(demands())[0, 1] == pytest.approx(reach**2 / 3, abs=0.25)
    env.oppose(lambda seen: 15 if name == "new-shop-v1" else 9 - seen)  # It fills the shelf.
    assert np.mean(demands()) == pytest.approx(rate - reach, abs=0.1)


@pytest.mark.parametrize(
    ("name", "states"),
    [
        ("river-v1", [6, 3]),
        ("poisson-sa-v1", [9, 2]),
        ("lead-time-v1", [[0, 5, 4], [0, 1, 0]]),
        ("slow-delivery-v1", [[0, 12, 6], [0, 1, 0]]),
    ],
)
def test_a_reset_starts_in_a_chosen_state(name, states):
    env, size = task_env(name), np.size(states[0])

    def assert_shows(observations, info, *expected):
        assert np.reshape(observations, (len(expected), -1))[:, :size].ravel().tolist() == [
            *np.ravel(expected)
        ]
        model = every_task()[name].model
        masks = model.allowed[model.states_of(np.array(expected))]
        assert np.array_equal(np.ravel(info["action_mask"]), masks.ravel())

    env.reset()
    assert not env._run.used
    assert_shows(*env.reset(options={"state": states[0]}), states[0])
    envs = env.vector(2)
    assert_shows(*envs.reset(options={"state": states}), *states)
    some = {"state": states[1], "reset_mask": np.array([True, False])}
    envs.reset(options={"state": states[0]})
    assert_shows(*envs.reset(options=some), *states[::-1])
    assert (env._run.used, env.steps_left) == ({"reset-to-state"}, env.budget)


@pytest.mark.parametrize("name", ["pendulum-v1", "saturation-v1"])
def test_a_continuous_task_starts_in_a_chosen_state(name):
    env, states = task_env(name), np.array([[0.5, -1], [-2, 3]])
    shown = states
    if name == "pendulum-v1":
        shown = np.column_stack([np.cos(states[:, 0]), np.sin(states[:, 0]), states[:, 1]])
    assert env.reset(options={"state": states[0]})[0] == pytest.approx(shown[0])
    assert env.vector(2).reset(options={"state": states})[0] == pytest.approx(shown)


def test_steps_from_chosen_states_have_the_models_transitions():
    model, envs = every_task()["machine-v1"].model, task_env("machine-v1", 10**6).vector(70_000)
    states, counts = np.arange(70_000) % 7, np.zeros((model.states, model.states))
    envs.reset(options={"state": states})
    np.add.at(counts, (states, envs.step(np.zeros(70_000, int))[0]), 1)
    assert counts[:7] / 10_000 == pytest.approx(model.transitions.toarray()[::2][:7], abs=0.02)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("river-v1", {"stock": 1}, 'only the option "state"'),
        ("river-v1", {"state": 70}, "be below 7"),
        ("river-v1", {"state": 0.5}, "whole number"),
        ("river-v1", {"state": [1, 2, 3]}, "must have the shape"),
        ("lead-time-v1", {"state": 1}, r"the shape \(3,\)"),
        ("control-v1", {"state": [0, 0]}, "needs a task with a score"),
    ],
)
def test_a_bad_start_is_refused(name, options, message):
    env = task_env(name)
    for each in (env, env.vector(2)):
        with pytest.raises(InputError, match=message):
            each.reset(options=options)
