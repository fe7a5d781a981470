import pickle
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pytest
from support.continuous import scalar
from support.own import Corridor

from ambigym import InputError, Poisson
from ambigym.ambiguity import KL, L1, MomentSet, ParameterBox, Parametric
from ambigym.envs import ParametricMDPEnv
from ambigym.evaluation import Task, suite_tasks
from ambigym.workflows import bench

SHOP, STORE, RIVER = (suite_tasks()[f"{n}-v1"].model for n in ("poisson-sa", "season", "river"))
DOUBT, QUEUE = Parametric(samples=5), ParametricMDPEnv().model


class Bet:
    """In state 0, take 1, or bet on a coin for 3. State 1 is the end, and 2 follows a win."""

    states, actions, discount = 3, 2, 0.5

    def __init__(self, sure=1.0):
        self.sure = sure

    def tabulate(self):
        chances = np.zeros((3, 2, 3))
        chances[..., 1], chances[0, 1] = 1, [0, 0.5, 0.5]
        return chances, np.array([[self.sure, 0], [0, 0], [6, 6]])

    def observations(self):
        return np.array([[0.0, 0.5], [1.0, 0.5], [2.0, 0.5]])


def bet(sure=1.0, radius=0.8):
    return Task("bet-v1", "Declining a bet", Bet(sure), L1(radius), 5)


def always(env, seed):
    env.randomise()
    assert env.reset(options={"state": [2, 0.5]})[0].tolist() == [2, 0.5]
    env.oppose(agent := lambda seen: int(seen[1] == 0.5))
    assert env.reset()[0].tolist() == [0, 0.5]
    return agent


def test_any_finite_model_makes_a_task():
    task = bet()
    # Nature leaves a win the chance 0.1, and the random policy bets half of the time.
    expected = {"worst_case": 0.3, "regret": 0.7, "score": -1, "nominal": 1.5}
    assert (task.track, task.optimum, task.random) == pytest.approx(("exact", 1, 0.65), abs=1e-4)
    assert task.judge(lambda seen: 1) == pytest.approx(expected, abs=1e-3)
    assert pickle.loads(pickle.dumps(task)).optimum == task.optimum
    env = task.make_env()
    env.reset(seed=0)
    assert env.step(0)[0] in env.observation_space


def test_own_tasks_run_beside_ours_in_other_processes():
    def right(env, seed):
        env.reset(options={"state": 1})
        return lambda place: 1

    corridor = Task("corridor-v1", "Going right", Corridor(), L1(0.2), 20)
    report = bench(right, tasks=[corridor, "river-v1"], seeds=1, jobs=2)
    assert [run["error"] for run in report["runs"]] == [None, None]
    assert [task["own"] for task in report["tasks"]] == [True, False]
    assert report["runs"][0]["score"] == 1
    assert report["aggregates"][-1]["used"] == ["reset-to-state"]
    assert "not the suite's: corridor-v1" in str(report)
    assert "used reset-to-state" in str(report)


def test_a_row_is_reused_only_for_a_task_of_the_same_content(tmp_path):
    def reused(task):
        report = bench(always, tasks=[task], seeds=1, rows=tmp_path / "rows.jsonl")
        assert report["runs"][0]["used"] == ["oppose", "randomise", "reset-to-state"]
        return report["reused"]

    tasks = bet(), bet(), bet(sure=1.1), bet(radius=0.7), replace(bet(), episode_steps=6)
    assert [reused(task) for task in (*tasks, tasks[0])] == [0, 1, 0, 0, 0, 1]


def test_a_subclass_judges_the_curve_too_and_has_its_own_rows(tmp_path):
    @dataclass(frozen=True, eq=False)
    class Marked(Task):
        mark: float = 0.25

        def judge(self, agent, *, deterministic=True):
            return super().judge(agent, deterministic=deterministic) | {"score": self.mark}

    def train(env, seed):
        env.watch(agent := lambda seen: 0)
        env.reset(), env.step(0)
        return agent

    def scores(kind, *more):
        task = kind("bet-v1", "", Bet(), L1(0.8), 5, *more)
        (run,) = bench(train, tasks=[task], seeds=1, rows=tmp_path / "rows.jsonl")["runs"]
        return {round(point["score"], 2) for point in run["curve"]}

    assert [scores(Task), scores(Marked), scores(Marked, 0.5)] == [{1}, {0.25}, {0.5}]


def test_tracks_are_never_pooled_and_a_baseline_gives_way_to_a_learner():
    queue = Task("queue-v1", "Learning arrivals", QUEUE, DOUBT, 10, uncertainty="static")
    learners = {"fixed-model": lambda env, seed: lambda seen: 1, "replanning": lambda env, seed: 0}
    report = bench(learners, tasks=[queue, "river-v1"], seeds=1)
    overall = {(each["track"], each["name"]): each["iqm"] for each in report["aggregates"]}
    by_task = {(t["track"], a["name"]): a["score"] for t in report["tasks"] for a in t["agents"]}
    assert overall == pytest.approx(by_task)
    assert overall["exact", "fixed-model (ours)"] == 1 > overall["exact", "fixed-model"]
    # The second learner fails, and is then behind every agent that finished.
    adaptive = sorted((score, name) for (track, name), score in overall.items() if track != "exact")
    assert adaptive[0] == (0, "replanning") < (0.001, "") < adaptive[1]
    assert len(report.plot().subfigs) == 6


def test_a_set_that_cannot_be_drawn_from_says_so():
    task = Task("shop-v1", "Doubting the next stock", SHOP, KL(0.1), 5)
    (run,) = bench(lambda env, seed: env.randomise(), tasks=[task], seeds=1)["runs"]
    assert "call oppose" in run["error"]


static = partial(Task, uncertainty="static")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Task("", "t", SHOP, DOUBT, 5), "name must be a text"),
        (lambda: Task("a", SHOP, DOUBT, 5, 5), "tests must be a text"),
        (lambda: Task("a", "t", "shop", DOUBT, 5), "must be a FiniteModel"),
        (lambda: Task("a", "t", SHOP, 0.2, 5), "ambiguity must be"),
        (lambda: Task("a", "t", RIVER, DOUBT, 5), "Parametric set needs a model"),
        (lambda: Task("a", "t", STORE, replace(DOUBT, rectangular="s"), 5), 'rectangular="sa"'),
        (lambda: Task("a", "t", SHOP, DOUBT, 0), "episode_steps must be at least 1"),
        (lambda: Task("a", "t", RIVER.with_discount(1), KL(0.1), 5), "discount below 1"),
        (lambda: Task("a", "t", SHOP, DOUBT, 5, uncertainty="fixed"), "uncertainty must be"),
        (lambda: Task("a", "t", SHOP, DOUBT, 5, censored=True), 'needs uncertainty="static"'),
        (lambda: static("a", "t", RIVER, KL(0.1), 5), "needs a Parametric set"),
        (lambda: static("a", "t", QUEUE, DOUBT, 5, censored=True), "Newsvendor or an Inventory"),
        (
            lambda: static("a", "t", SHOP.with_demand(Poisson(np.ones((10, 10)))), DOUBT, 5),
            "one demand",
        ),
        (lambda: Task("a", "t", SHOP, ParameterBox(m=(1, 2)), 5), "must be a ContinuousModel"),
        (lambda: Task("a", "t", scalar(), MomentSet.example(), 5), "must be a ControlEnv"),
        (lambda: Task("a", "t", scalar(), ParameterBox(m=(1, 2)), 5), r"parameters \(a, b\)"),
        (lambda: Task("a", "t", scalar(), KL(0.1), 5), "must be a FiniteModel"),
        (lambda: suite_tasks("robust"), "track must be"),
        (lambda: bench(tasks=[replace(bet(), name="river-v1")]), "like one of the suite's"),
        (lambda: bench(tasks=[bet(), bet(2)]), "like another of yours"),
        (lambda: bench(tasks=[bet(sure=0.3)]), "no scale"),
        (lambda: bench(tasks=["river-v1"], track="adaptive"), "on the exact track"),
    ],
)
def test_a_bad_task_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
