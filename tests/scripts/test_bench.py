import json
import sys
from functools import partial

import numpy as np
import pytest
from support.files import dask_cluster

from ambigym import InputError
from ambigym.agents import q_learning, robust_model_learning
from ambigym.workflows import bench

small = partial(bench, tasks=["river-v1", "machine-v1"], seeds=2, steps=100)

ENTRY = """
def train(env, seed):
    print("chatter")
    return lambda place: int(place != 2)

def broken(env, seed):
    return 1 / 0
"""


def constant(env, seed, action=0):
    return lambda state: action


def endless(env, seed, watch):
    if watch:
        env.watch(lambda place: int(env.steps_left < 55 and place != 2))
    while True:
        env.reset()
        env.step(0)


def agent_of(report, name, task=0):
    return next(agent for agent in report["tasks"][task]["agents"] if agent["name"] == name)


def test_the_command_scores_the_planners_on_every_task(cli, tmp_path):
    result = cli("bench", "--json", "--report", tmp_path / "bench.html").json
    assert len(result["tasks"]) >= 12
    for task in result["tasks"]:
        agents = {agent["name"]: agent for agent in task["agents"]}
        low, high = agents["random"]["worst_case"], task["optimum"]
        assert {"robust", "nominal"} <= set(agents)
        for agent in agents.values():
            share = (agent["worst_case"] - low) / (high - low)
            assert agent["score"] == pytest.approx(share, abs=1e-4)
    assert [task["name"] for task in result["simulated_tasks"]] == ["prediction-v1", "control-v1"]
    assert "calm-cliff-v1" in (tmp_path / "bench.html").read_text()


def test_the_command_takes_a_track_or_a_task_of_any_track(cli):
    result = cli("bench", "--task", "new-shop-v1", "--json").json
    assert [each["track"] for each in result["tasks"] + result["aggregates"]] == ["adaptive"] * 5
    refused = cli("bench", "--task", "new-shop-v1", "--track", "continuous")
    assert (refused.code, "on the adaptive track" in refused.err) == (2, True)


def test_the_command_adds_a_users_learner(cli, tmp_path, monkeypatch):
    (tmp_path / "my_entry.py").write_text(ENTRY)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    run = partial(cli, "bench", "--task", "river-v1", "--seeds", 1, "--json", "--agent")
    for name in ("my_entry:train", "my_entry.py:train"):
        assert agent_of(run(name).json, name)["score"] == 1
    failed = run("my_entry:broken")
    assert failed.code == 1
    assert "ZeroDivisionError" in json.loads(failed.out)["runs"][0]["error"]
    refusals = {
        "my_entry": "MODULE:FUNCTION",
        "my_entry:absent": "no function",
        "absent:train": "No module named",
        "absent.py:train": "no file",
        "my_entry:__name__": "must be a function",
    }
    for name, message in refusals.items():
        refused = run(name)
        assert (refused.code, message in refused.err) == (2, True)


def test_a_watched_learner_is_stopped_at_the_budget_and_has_a_curve():
    report = small(partial(endless, watch=True), tasks=["river-v1"])
    curve = agent_of(report, "endless")["curve"]
    assert [point["steps"] for point in curve] == list(range(0, 101, 10))
    # Fishing at the mouth earns 0.05 a step for sure, which is 1 in all.
    assert [point["regret"] for point in curve] == pytest.approx([5.2839] * 5 + [0] * 6, abs=1e-3)
    assert [run["steps"] for run in report["runs"]] == [100, 100]
    assert len(report.plot().subfigs) == 3


@pytest.mark.parametrize(
    ("train", "error"),
    [
        (partial(endless, watch=False), "budget of 100 steps"),
        (lambda env, seed: None, "returned None"),
        (lambda env, seed: sys.exit(3), "called exit(3)"),
        (lambda env, seed: lambda state: env.action_space.sample(), "refused: the agent gave"),
        (partial(constant, action=7), "refused: the agent chose the action 7"),
    ],
)
def test_a_failed_run_is_listed_with_its_cause(train, error):
    report = small({"mine": train}, seeds=1)
    assert report["failed"] == 2
    assert error in report["runs"][0]["error"]
    assert "2 of 2 runs failed" in str(report)
    assert report.content(".svg")


def test_a_failed_run_stays_in_every_statistic():
    def flaky(env, seed):
        return None if seed else lambda place: int(place != 2)

    report = small(flaky, tasks=["river-v1"])
    overall = report["aggregates"][-1]
    assert agent_of(report, "flaky")["scores"] == [1, 0]
    assert [overall[key] for key in ("iqm", "low", "high", "failed")] == [0.5, 0, 1, 1]
    assert overall["profile"]["share"][-1] == report["improvements"][0]["chance"] == 0.5
    assert overall["curve"][-1]["iqm"] == 0.5


def test_a_network_whose_rollout_passes_the_budget_is_stopped_and_judged():
    sb3 = pytest.importorskip("stable_baselines3")

    def train(env, seed):
        model = sb3.PPO("MlpPolicy", env, gamma=env.discount, seed=seed, n_steps=64, device="cpu")
        env.watch(model)
        return model.learn(env.budget)

    (run,) = small(train, tasks=["perishable-v1"], seeds=1)["runs"]
    assert (run["error"], run["steps"], len(run["curve"])) == (None, 100, 11)


def test_use_of_the_model_is_reported():
    def randomised(env, seed):
        env.randomise()
        return q_learning(env, seed)

    report = small({"plain": q_learning, "helped": randomised}, seeds=1)
    assert [each["used"] for each in report["aggregates"][-2:]] == [[], ["randomise"]]


def test_sampled_actions_are_judged_on_request():
    class Hesitant:
        def action_probabilities(self, states, deterministic):
            return np.tile([1, 0] if deterministic else [0.5, 0.5], (len(states), 1))

        def predict(self, states):
            return np.zeros(len(states), int), None

    def score(deterministic):
        report = small(lambda env, seed: Hesitant(), seeds=1, deterministic=deterministic)
        return agent_of(report, "train")["score"]

    assert score(False) == pytest.approx(0, abs=1e-5)
    assert score(True) < -0.01


def test_a_learner_enters_control_only_if_it_is_named():
    report = bench(lambda env, seed: lambda x: np.tanh(-x / 7), tasks=["control-v1"], seeds=1)
    mine = report["simulated_tasks"][0]["agents"][-1]
    assert mine["bound"] is None
    assert 0 < mine["attacked"] < mine["unattacked"]
    assert report["aggregates"] == []


def test_rows_are_reused_only_for_the_same_function_task_and_budget(tmp_path):
    rows = tmp_path / "rows.jsonl"
    stored = partial(small, rows=rows)
    first = stored({"mine": constant})
    header = json.loads(rows.read_text().splitlines()[0])
    assert header == {"format": "ambigym.bench-rows", "format_version": 1}
    rows.write_bytes(rows.read_bytes()[:-20])  # as a kill leaves it
    resumed = stored({"mine": constant})
    assert (resumed["reused"], resumed["tasks"]) == (3, first["tasks"])
    assert stored({"renamed": constant}, seeds=3)["reused"] == 4
    assert stored({"mine": partial(constant, action=1)})["reused"] == 0
    assert stored({"mine": constant}, steps=101)["reused"] == 0
    assert stored({"mine": constant}, deterministic=False)["reused"] == 0
    assert stored({"mine": constant}, tasks=["routes-v1"])["reused"] == 0


def test_a_stored_failure_is_repeated_only_on_request(tmp_path):
    needed = tmp_path / "needed"

    def train(env, seed):
        needed.read_text()
        return constant(env, seed)

    stored = partial(small, train, seeds=1, rows=tmp_path / "rows.jsonl")
    assert stored()["failed"] == 2
    needed.touch()
    assert (stored()["failed"], stored(retry_failed=True)["failed"]) == (2, 0)


def test_a_cluster_gives_the_same_figures(tmp_path):
    run = partial(small, robust_model_learning, tasks=["river-v1"])
    with dask_cluster(tmp_path) as address:
        assert run(scheduler=address)["tasks"] == run()["tasks"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tasks": ["river"]}, "river-v1"),
        ({"tasks": []}, "empty"),
        ({"seeds": 0}, "at least 1"),
        ({"steps": 1.5}, "whole number"),
        ({"train": {"robust": constant}}, "cannot be called 'robust'"),
        ({"train": lambda state: 0}, r"train\(env, seed\)"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        bench(**arguments)
