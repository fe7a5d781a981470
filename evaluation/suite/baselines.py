"""The planners and rules that every learner is set beside. They are given the model."""

from functools import cache
from typing import Any

import numpy as np

from ambigym.agent import Actor
from ambigym.agents.inventory.rules import BaseStockAgent
from ambigym.agents.inventory.tuning import tune_rule
from ambigym.agents.policy import PolicyAgent
from ambigym.evaluation.suite.systems import SimulatedTask
from ambigym.evaluation.suite.tasks import Task
from ambigym.models.inventory import Inventory
from ambigym.models.newsvendor import Newsvendor
from ambigym.planners.solving import solve, worst_case

#: Those that every exact task has. The rules are for shops only.
PLANNERS = ("robust", "nominal", "random")
BASELINE_NAMES = (*PLANNERS, "base-stock", "capped-base-stock", "idle")


@cache
def baseline_figures(task: Task | SimulatedTask) -> dict[str, dict[str, Any]]:
    """By name, what `task.judge` says of each of our own agents."""
    agents = _planners(task) | _rules(task) if isinstance(task, Task) else task.baselines
    return {name: task.judge(agent) for name, agent in agents.items()}


def _planners(task: Task) -> dict[str, Actor]:
    policies = task.plan.policy, solve(task.model, progress=False).policy, task.uniform_policy
    return {
        name: PolicyAgent(policy, seed=0, model=task.model)
        for name, policy in zip(PLANNERS, policies, strict=True)
    }


def _rules(task: Task) -> dict[str, Actor]:
    """Each with the parameters whose worst case is best."""
    model, ambiguity = task.model, task.ambiguity
    if isinstance(model, Inventory):
        return {
            "base-stock": tune_rule(model, ambiguity, "base-stock").agent,
            "capped-base-stock": tune_rule(model, ambiguity, "capped-base-stock").agent,
        }
    if isinstance(model, Newsvendor):
        stock = np.arange(model.states)
        plans = [worst_case(model, ambiguity, np.maximum(level - stock, 0)) for level in stock]
        return {"base-stock": BaseStockAgent(int(np.argmax([plan.lower[0] for plan in plans])))}
    return {}
