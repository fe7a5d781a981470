"""The built-in predictors, and the built-in controllers, side by side on the paper's system."""

import dataclasses
from typing import Any, cast

from ambigym.agent import Agent
from ambigym.agents.controllers import LQRAgent, RobustLQRAgent, ZeroAgent
from ambigym.agents.prediction.adaptive import AdaptiveDRPP
from ambigym.agents.prediction.predictors import PREDICTORS, OraclePredictor
from ambigym.ambiguity.moments import MomentSet
from ambigym.envs.systems.control import ControlEnv
from ambigym.envs.systems.prediction import PredictionEnv
from ambigym.evaluation.episodes.comparison import compare
from ambigym.reporting.report import Report

_LONGEST_BOUNDED = 500  # Bounds on more steps take many seconds.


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
    moments, cost = cast("MomentSet", env.moments), env.cost._asdict()
    agents: dict[str, Agent] = {"zero": ZeroAgent(env.controls), "lqr": LQRAgent(moments, **cost)}
    notes = [f"A return is minus the quadratic cost of {env.horizon} steps."]
    if bounded := env.horizon <= _LONGEST_BOUNDED:
        start = env.initial_state
        agents["robust"] = RobustLQRAgent(moments, horizon=env.horizon, initial_state=start, **cost)
    else:
        notes.append(f"Bounds and the robust agent need a horizon of at most {_LONGEST_BOUNDED}.")
    if env.mode == "adversarial":
        notes.append(
            "This adversary makes only the next step's cost largest, which is not the worst case "
            "of an episode."
        )
    ambiguity = moments if bounded else None
    result = compare(env, agents, ambiguity=ambiguity, episodes=episodes, seed=seed)
    report = result.report(title=f"Controllers on the {env.mode} system")
    return dataclasses.replace(report, notes=[*notes, *report.notes])
