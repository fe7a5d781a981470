from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from ambigym.agents import PolicyAgent, ReplanningAgent
from ambigym.evaluation import TaskEnv, run_episodes, suite_tasks
from ambigym.evaluation.suite.tasks import scoring_of
from ambigym.evaluation.suite.training_run import TrainingRun

TASKS = suite_tasks("adaptive")

# The nominal plan's maximum regret. These are never edited: a changed task takes a new name.
PINNED = {
    "new-shop-v1": 84.8,
    "sales-only-v1": 152.7,
    "slow-delivery-v1": 116.9,
    "two-rates-v1": 146.1,
}


def test_every_task_is_pinned():
    assert list(TASKS) == list(PINNED)


@pytest.mark.parametrize("name", PINNED)
def test_a_task_stays_as_it_was(name):
    task = TASKS[name]
    assert scoring_of(task)._unit == pytest.approx(PINNED[name], abs=0.06)
    assert task.make_env().horizon == 60


def bakery_regret(order):
    """Nothing keeps in `sales-only-v1`, so each period is a newsvendor's."""
    rates = 7 + stats.norm.ppf(0.975) * np.sqrt(7 / 3) * np.linspace(-1, 1, 201)
    orders, demands = np.arange(15)[:, None], np.arange(60)
    profits = (10 * np.minimum(orders, demands) - 5 * orders) @ stats.poisson.pmf(
        demands[:, None], rates
    )
    return (profits.max(axis=0) - profits[order]).max() * (1 - 0.95**60) / 0.05


def test_a_plan_and_a_simulated_agent_are_judged_over_the_same_steps():
    task = TASKS["sales-only-v1"]
    regret, unit = bakery_regret(5), bakery_regret(7)
    proven, simulated = task.judge(PolicyAgent([5], model=task.model)), task.judge(lambda seen: 5)
    assert proven["max_regret"] == pytest.approx(regret, rel=1e-3)
    assert proven["score"] == pytest.approx(unit / (unit + regret), rel=1e-3)
    assert simulated["basis"] == "simulated"
    assert simulated["max_regret_low"] < regret < simulated["max_regret_high"] < 1.05 * regret
    assert simulated["score_low"] < proven["score"] < simulated["score_high"]


class Noting:
    """Orders 6, and keeps what it is shown."""

    def __init__(self):
        self.seen, self.keys = [], set()

    def predict(self, observation, state, episode_start, info):
        self.seen.append(observation)
        self.keys |= set(info)
        return np.full(len(observation), 6), 0


@pytest.mark.parametrize("name", ["new-shop-v1", "sales-only-v1"])
def test_the_judge_shows_what_the_env_does_and_no_truth(name):
    task, judged, trained = TASKS[name], Noting(), Noting()
    task.judge(judged)  # Its last episodes are those of the nominal return.
    told = ["sold", "sold_out"] if task.censored else ["demand"]
    run = run_episodes(task.make_env(), trained, episodes=400, record=told)
    assert np.array_equal(judged.seen[-60:], trained.seen)
    news = np.stack(trained.seen, axis=1)[..., -len(told) :]
    assert (news[:, 0] == -1).all()
    assert np.array_equal(news[:, 1:], np.stack([run.records[key] for key in told], -1)[:, :-1])
    assert {key.lstrip("_") for key in judged.keys} == {"action_mask", *told}


def test_watching_sampled_actions_leaves_the_luck_of_training_alone():
    torch, sb3 = pytest.importorskip("torch"), pytest.importorskip("stable_baselines3")
    task = replace(TASKS["sales-only-v1"], episode_steps=2)

    def luck(watched):
        env = TaskEnv(TrainingRun(task, 10, 0, False))
        model = sb3.PPO("MlpPolicy", env, seed=1, device="cpu")
        if watched:
            env.watch(model)
        env.reset(), env.step(0)
        assert len(env._run.curve) == watched
        return torch.rand(1).item()

    assert luck(watched=True) == luck(watched=False)


def test_memory_of_the_observations_alone_leaves_the_nominal_plan_behind():
    class Averaging:
        def predict(self, observation, state, episode_start):
            stock, demand = observation.T
            total, count = state or (18, 3)
            total, count = total + demand.clip(0), count + (demand >= 0)
            return (np.round(1.25 * total / count) - stock).clip(0, 15).astype(int), (total, count)

    task = TASKS["new-shop-v1"]
    for agent in (Averaging(), ReplanningAgent(task.model, task.ambiguity)):
        assert task.judge(agent)["score_low"] > 0.75


def test_a_function_that_pools_episodes_in_its_own_memory_is_warned_of():
    demands = []

    def pooling(seen):
        demands.append(max(seen[1], 0))
        return int(np.clip(np.mean(demands[-50:]) - seen[0], 0, 15))

    task = replace(TASKS["new-shop-v1"], name="short-v1", episode_steps=3)
    with pytest.warns(UserWarning, match="pools them"):
        task.judge(pooling)
