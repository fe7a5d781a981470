import copy
import pickle

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from ambigym import InputError
from ambigym.evaluation import TaskEnv
from ambigym.evaluation.suite.runs import every_task
from ambigym.evaluation.suite.training import TrainingRun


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
    assert all(set(info) <= {"action_mask", "demand"} for info in infos)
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


def test_ways_round_the_budget_and_the_start_are_refused(monkeypatch):
    env = task_env("river-v1")
    for clone in (pickle.dumps, copy.deepcopy):
        with pytest.raises(InputError, match=r"env\.copy\(\)"):
            clone(env)
    with pytest.raises(InputError, match="fixed start"):
        env.reset(options={"state": 6})
    env.reset()
    monkeypatch.setattr("os.getpid", lambda: -1)
    with pytest.raises(InputError, match="another process"):
        env.step(0)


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
    with pytest.raises(InputError, match="finite model"):
        task_env("control-v1").randomise()
