import gymnasium as gym
import numpy as np
import pytest
from support.continuous import Batched, scalar

from ambigym.ambiguity import ParameterBox
from ambigym.evaluation import Task, TaskEnv, suite_tasks
from ambigym.evaluation.suite.tasks import content_of
from ambigym.evaluation.suite.training_run import TrainingRun
from ambigym.workflows import bench

TASKS = suite_tasks("continuous")
BOX, STEPS = ParameterBox(a=(0.8, 1.2)), 8
LINE = Task("line-v1", "Steering to 0", scalar(), BOX, STEPS)
GENTLE = Batched(lambda x: -0.5 * x)


def gentle_return(a):
    """The state shrinks by a − 0.5 at each step, so the largest a is the worst throughout."""
    return -1.25 * sum((0.9 * (a - 0.5) ** 2) ** step for step in range(STEPS))


def test_the_tasks_are_pinned():
    """These are never edited: a changed task takes a new name."""
    *classic, saturation = TASKS.values()
    assert {task.name: (task.ambiguity.ranges, task.episode_steps) for task in classic} == {
        "pendulum-v1": ({"m": (0.8, 1.2), "l": (0.8, 1.2)}, 200),
        "mountain-car-v1": ({"force": (0.0009, 0.0011), "gravity": (0.00225, 0.00275)}, 200),
        "cart-pole-v1": ({"length": (0.45, 0.55), "force_mag": (9, 11)}, 500),
    }
    for task, env_id in zip(classic, ("Pendulum-v1", "MountainCar-v0", "CartPole-v1"), strict=True):
        assert task.make_env().observation_space == gym.make(env_id).observation_space
    env = saturation.make_env()
    assert (env.control_limit, env.cost_scale, env.horizon) == (4, 1000, 32)


def test_the_figures_are_those_of_a_known_worst_case():
    (task,) = bench(lambda env, seed: GENTLE, tasks=[LINE], seeds=1)["tasks"]
    agents = {agent["name"]: agent for agent in task["agents"]}
    mine, low, high = agents["train"], task["random"], task["optimum"]
    expected = gentle_return(1.2), gentle_return(1)
    assert (mine["attacked"], mine["nominal"]) == pytest.approx(expected, rel=1e-4)
    assert mine["score"] == pytest.approx((expected[0] - low) / (high - low))
    assert (agents["robust"]["score"], agents["random"]["score"]) == (1, 0)
    assert task["random_low"] < low < task["random_high"] < high
    assert (task["track"], mine["basis"]) == ("continuous", "simulated")


def test_idle_memory_is_no_escape_from_the_grid(monkeypatch):
    class Remembering:
        def predict(self, observation, state):
            return GENTLE.predict(observation)[0], "idle"

    assert LINE.optimum > LINE.random
    monkeypatch.setattr(type(LINE._scoring), "_searched", lambda *_: None)
    assert LINE.judge(Remembering())["attacked"] == pytest.approx(gentle_return(1.2), rel=1e-4)


def test_neither_the_judge_nor_an_opponent_shows_the_true_parameters():
    keys = set()

    class Reading:
        def predict(self, observation, info):
            keys.update(info)
            return GENTLE.predict(observation)

    assert LINE.judge(Reading()) == pytest.approx(LINE.judge(GENTLE))
    TaskEnv(TrainingRun(LINE, 10, 0, True)).oppose(Reading())
    assert not keys


def test_training_is_nominal_until_it_is_randomised_or_opposed():
    env = TaskEnv(TrainingRun(LINE, 10**4, 0, True))
    envs = env.vector(500)

    def reached():
        envs.reset()
        after = envs.step(np.full((500, 1), -0.5))[0]
        return after.min(), after.max()

    assert reached() == (0.5, 0.5)
    env.oppose(GENTLE)
    assert reached() == pytest.approx((0.7, 0.7))
    env.randomise()
    assert reached() == pytest.approx((0.3, 0.7), abs=0.01)


def test_the_system_of_a_control_task_is_drawn_only_on_request():
    env = TaskEnv(TrainingRun(TASKS["saturation-v1"], 10**5, 0, True))
    envs, (moments, start) = env.vector(20_000), (env.ambiguity, np.array([5.0, 5.0]))

    def reached():
        envs.reset(options={"state": start})
        return envs.step(np.zeros((20_000, 2)))[0]

    nominal = reached()
    assert nominal.mean(axis=0) == pytest.approx(moments.center(start, np.zeros(2)), abs=0.05)
    assert np.cov(nominal.T) == pytest.approx(moments.noise_cov, abs=0.08)
    env.randomise()
    assert reached().var(axis=0).sum() > 1.2 * nominal.var(axis=0).sum()


def test_the_content_of_a_task_tells_its_step_function_and_its_costs():
    def other(state, action, a, b):
        return a[:, None] * state + action, -np.abs(state[:, 0])

    plant, moments = TASKS["saturation-v1"].make_env(), TASKS["saturation-v1"].ambiguity
    lines = [Task("a", "", model, BOX, STEPS) for model in (scalar(), scalar(other))]
    plants = [Task("a", "", plant, moments, 8) for _ in range(2)]
    plant.state_cost = 2
    tasks = LINE, *lines, *plants, Task("a", "", plant, moments, 8)
    contents = [content_of(task) for task in tasks]
    assert [contents.index(each) for each in contents] == [0, 0, 2, 3, 3, 5]


def test_a_learner_that_asks_for_masks_may_take_every_action():
    env = TaskEnv(TrainingRun(TASKS["mountain-car-v1"], 10, 0, True))
    env.reset()
    assert env.action_masks().tolist() == [True] * 3
