"""Figures that say how often episodes left the terms on which a bound rests, or a constraint.

A bound on a controller is void where its control is clipped, or its episode ends early.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ambigym.agents.mpc import RobustMPCAgent
from ambigym.evaluation.episodes.batches import Batch, Env, attribute_of
from ambigym.evaluation.episodes.rollout import Episodes


def caveat_records(env: Env | Batch, is_promised: bool) -> tuple[str, ...]:
    """The keys of `info` that `caveat_figures` needs from episodes of `env`."""
    if attribute_of(env, "control_limit") is None:
        return ()
    return ("clipped",) * is_promised + ("violated",) * (
        attribute_of(env, "constraints") is not None
    )


def caveat_figures(run: Episodes, attacked: Episodes | None) -> dict[str, float]:
    """Fields of a `Summary`, from plain episodes and from those under an attack."""
    figures = {name: _share(run, name) for name in run.records}
    if attacked is not None:
        figures |= {f"{name}_under_attack": _share(attacked, name) for name in run.records}
    if "clipped" in run.records:
        figures["diverged"] = max(float(np.mean(~x.truncated)) for x in (run, attacked or run))
    return figures


@contextmanager
def counting_infeasible(agent: Any, figures: dict[str, Any]) -> Iterator[None]:
    """Put in `figures` the share of an MPC agent's steps in this block that were infeasible."""
    before = (agent.steps, agent.infeasible_steps) if isinstance(agent, RobustMPCAgent) else None
    yield
    if before and len(agent.delays):
        figures["infeasible"] = (agent.infeasible_steps - before[1]) / (agent.steps - before[0])


def _share(run: Episodes, name: str) -> float:
    """That of the steps with this flag; of several flags, the commonest."""
    return float(run.records[name].sum(axis=(0, 1)).max() / run.lengths.sum())
