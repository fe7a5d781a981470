"""The built-in predictors, and the built-in controllers, side by side on the paper's system."""

import dataclasses
from typing import Any

from ambigym.agents.prediction.adaptive import AdaptiveDRPP
from ambigym.agents.prediction.controllers import LQRAgent, ZeroAgent
from ambigym.agents.prediction.predictors import PREDICTORS, OraclePredictor
from ambigym.agents.protocol import Agent
from ambigym.envs.systems.control import ControlEnv
from ambigym.envs.systems.prediction import PredictionEnv
from ambigym.evaluation.episodes.comparison import compare
from ambigym.reporting.report import Report


def forecasters(env: PredictionEnv) -> dict[str, Agent]:
    """The predictors that follow from the environment's set, and its oracle if it has one."""
    agents: dict[str, Agent] = {name: kind(env.moments) for name, kind in PREDICTORS.items()}
    if env.mode != "adversarial":
        agents["oracle"] = OraclePredictor(env.moments)
    return agents


def compare_predictors(*, episodes: int, seed: int, **settings: Any) -> Report:
    """`settings` are those of `PredictionEnv`."""
    env = PredictionEnv(**settings)
    bounds = {
        name: kind(env.moments).value_bounds(env.horizon) for name, kind in PREDICTORS.items()
    }
    result = compare(
        env,
        {**forecasters(env), "adaptive": AdaptiveDRPP(env.moments)},
        episodes=episodes,
        seed=seed,
        promises={name: each.lower for name, each in bounds.items()},
    )
    report = result.report(title=f"Predictors on the {env.mode} system")
    upper = bounds["minimax"].upper
    notes = [
        f"A return is the sum of {env.horizon} log scores. A promise is the least expected return "
        f"over the set; no predictor can promise more than {upper:,.2f}."
    ]
    if env.mode != "adversarial":
        notes.append("These systems are drawn as the paper prints them, at times outside the set.")
    return dataclasses.replace(
        report, notes=[*notes, *report.notes], data={**report.data, "upper_bound": upper}
    )


def compare_controllers(*, episodes: int, seed: int, **settings: Any) -> Report:
    """`settings` are those of `ControlEnv`."""
    env = ControlEnv(**settings)
    regulator = LQRAgent(env.moments, state_cost=env.state_cost, control_cost=env.control_cost)
    agents: dict[str, Agent] = {"zero": ZeroAgent(env.controls), "lqr": regulator}
    result = compare(env, agents, episodes=episodes, seed=seed)
    report = result.report(title=f"Controllers on the {env.mode} system")
    note = f"A return is minus the quadratic cost of {env.horizon} steps."
    return dataclasses.replace(report, notes=[note, *report.notes])
