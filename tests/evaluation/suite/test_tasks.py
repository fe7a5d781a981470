import numpy as np
import pytest
from scipy import optimize, stats

from ambigym import Poisson
from ambigym.agents import MinimaxDRPP, PolicyAgent, RandomAgent
from ambigym.evaluation import run_episodes, suite_tasks
from ambigym.evaluation.suite.systems import SIMULATED_TASKS
from ambigym.evaluation.suite.tasks import scoring_of
from ambigym.planners import solve

TASKS = suite_tasks()

# The optimum, the random policy's worst case, the nominal optimum's score, and the steps of an
# episode. These are never edited: a changed task takes a new name.
PINNED = {
    "binomial-sa-v1": (17.052244, -12.029572, 0.847, 10),
    "binomial-s-v1": (16.413814, -2.366993, 0.147, 10),
    "poisson-sa-v1": (10.245363, -24.177844, 0.711, 10),
    "poisson-s-v1": (10.260177, -9.803434, -0.374, 10),
    "lead-time-v1": (23.680164, 1.434248, 0.26, 30),
    "perishable-v1": (42.590050, -8.506653, 0.62, 30),
    "season-v1": (40.988870, -6.028009, 0.68, 30),
    "machine-v1": (6.068876, -2.911195, 0.794, 40),
    "river-v1": (6.283875, 1.234944, 0.738, 60),
    "cliff-v1": (0.501143, 0.000947, 0.786, 60),
    "calm-cliff-v1": (0.651216, 0.003510, 1, 60),
    "routes-v1": (0.560794, 0.296479, 0.319, 3),
}


def test_every_task_is_pinned_and_robustness_matters_in_most():
    assert list(TASKS) == list(PINNED)
    assert sum(nominal < 0.95 for _, _, nominal, _ in PINNED.values()) >= 8


@pytest.mark.parametrize("name", PINNED)
def test_a_task_stays_as_it_was_and_its_optimum_is_certified(name):
    task, (optimum, random, nominal, steps) = TASKS[name], PINNED[name]
    assert (task.optimum, task.random) == pytest.approx((optimum, random), rel=2e-5, abs=2e-6)
    assert task.make_env().horizon == steps
    assert task.plan.converged
    assert task.start @ task.plan.upper - task.optimum <= 2e-5 * max(optimum, 1)
    figures = scoring_of(task).baselines
    scores = [figures[agent]["score"] for agent in ("robust", "nominal", "random")]
    assert scores == pytest.approx([1, nominal, 0], abs=0.005)
    assert all(each["worst_case"] <= each["nominal"] for each in figures.values())


def test_the_plan_for_one_fixed_model_solves_all_tasks_but_those_that_need_mixing():
    scores = {name: scoring_of(task).baselines["fixed-model"] for name, task in TASKS.items()}
    unsolved = [name for name, figures in scores.items() if figures["score"] < 0.9999]
    assert unsolved == ["binomial-s-v1", "poisson-s-v1", "routes-v1"]
    # With an empty shelf ten orders share the budget, which bounds a rate that they all have.
    task, reach = TASKS["poisson-s-v1"], np.sqrt(stats.chi2.ppf(0.95, 10) / 10 * 4.5 / 10)
    plans = [solve(task.model.with_demand(Poisson(4.5 + reach * x))) for x in (-1, -0.5, 0, 0.5, 1)]
    best = max(task.judge(PolicyAgent(plan))["score"] for plan in plans)
    assert scores["poisson-s-v1"]["score"] == pytest.approx(best)


def worst_mean(task, chances, outcomes):
    """Nature's reply for one pair, by sorting or by the dual of the KL ball."""
    order = np.argsort(outcomes)
    chances, outcomes = chances[order], outcomes[order]
    if task.name in ("river-v1", "calm-cliff-v1"):
        radius, spread = task.ambiguity.radius, outcomes - outcomes[0]

        def dual(log_price):
            price = np.exp(log_price)
            return price * (radius + np.log(chances @ np.exp(-spread / price)))

        return outcomes[0] - optimize.minimize_scalar(dual, bounds=(-25, 8), method="bounded").fun
    if task.name == "cliff-v1":
        running = np.minimum(chances.cumsum() + 0.1, 1)
        return np.diff(running, prepend=0) @ outcomes
    least = np.maximum(chances - 0.15, 0)
    added = np.minimum((chances + 0.15 - least).cumsum(), 1 - least.sum())
    return (least + np.diff(added, prepend=0)) @ outcomes


@pytest.mark.parametrize("name", ["machine-v1", "river-v1", "cliff-v1", "calm-cliff-v1"])
def test_a_tabular_optimum_solves_the_robust_bellman_equation(name):
    task = TASKS[name]
    model, values = task.model, task.plan.values
    chances = model.transitions.toarray()
    by_pair = isinstance(model.rewards, np.ndarray)
    rewards = model.rewards.reshape(-1, 1) if by_pair else model.rewards.toarray()
    outcomes = rewards + model.discount * values
    worst = [worst_mean(task, p[p > 0], z[p > 0]) for p, z in zip(chances, outcomes, strict=True)]
    assert np.reshape(worst, (model.states, -1)).max(axis=1) == pytest.approx(values, abs=1e-5)


def test_a_shops_optimum_is_that_of_value_iteration_on_a_grid_of_rates():
    shop, margin = TASKS["poisson-sa-v1"].model, stats.norm.ppf(0.975) * np.sqrt(4.5 / 5)
    chances = stats.poisson.pmf(np.arange(40)[:, None], 4.5 + margin * np.linspace(-1, 1, 101))
    left, reward = shop.transition(*np.indices((10, 10, 40)))
    values = np.zeros(10)
    for _ in range(40):
        worst = ((reward + 0.5 * values[left]) @ chances).min(axis=-1)
        values = np.where(shop.allowed, worst, -np.inf).max(axis=1)
    assert values[0] == pytest.approx(TASKS["poisson-sa-v1"].optimum, abs=1e-4)


@pytest.mark.parametrize("name", ["poisson-s-v1", "perishable-v1", "routes-v1"])
def test_the_nominal_return_is_what_episodes_earn(name):
    task = TASKS[name]
    env = task.make_env()
    env.horizon = 100
    returns = run_episodes(env, RandomAgent(env.action_space), episodes=1000, seed=0).returns
    expected = scoring_of(task).baselines["random"]["nominal"]
    assert returns.mean() == pytest.approx(expected, abs=4 * stats.sem(returns))


@pytest.mark.parametrize("name", ["binomial-s-v1", "poisson-s-v1", "routes-v1"])
def test_a_shared_budget_rewards_mixing(name):
    task = TASKS[name]
    assert task.judge(PolicyAgent(task.plan.policy.argmax(axis=1)))["score"] < 0.8


def test_the_bounds_of_the_second_group_are_pinned_and_no_attack_breaks_one():
    bounds = {}
    for name, task in SIMULATED_TASKS.items():
        figures = task.baseline_figures
        assert all(each["bound"] <= each["attacked_high"] for each in figures.values())
        assert figures["robust"]["attacked_low"] > figures["nominal"]["attacked_high"]
        bounds[name] = figures["nominal"]["bound"]
    assert bounds == pytest.approx({"prediction-v1": -743.834, "control-v1": 27.02}, rel=1e-3)


def test_an_agent_without_a_proof_is_attacked_and_gets_no_bound():
    prediction, control = SIMULATED_TASKS.values()
    assert prediction.judge(MinimaxDRPP(prediction.make_env().moments))["bound"] is None

    class Saturating:
        def predict(self, states):
            return -np.tanh(states / 7), None

    figures = control.judge(Saturating())
    assert figures["bound"] is None
    assert figures["attacked"] < figures["unattacked"]
