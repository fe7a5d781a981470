"""Figures that say how often episodes left the terms on which a bound rests.

A bound on a controller is void where its control is clipped, or its episode ends early.
"""

import numpy as np

from ambigym.evaluation.episodes.batches import Batch, Env, attribute_of
from ambigym.evaluation.episodes.rollout import Episodes


def caveat_records(env: Env | Batch) -> tuple[str, ...]:
    """The keys of `info` that `caveat_figures` needs from episodes of `env`."""
    return () if attribute_of(env, "control_limit") is None else ("clipped",)


def caveat_figures(run: Episodes, attacked: Episodes | None) -> dict[str, float]:
    """Fields of a `Summary`, from plain episodes and from those under an attack."""
    if "clipped" not in run.records:
        return {}
    figures = {
        "clipped": _clipped(run),
        "diverged": max(float(np.mean(~each.truncated)) for each in (run, attacked or run)),
    }
    return figures if attacked is None else figures | {"clipped_under_attack": _clipped(attacked)}


def _clipped(run: Episodes) -> float:
    return float(run.records["clipped"].sum() / run.lengths.sum())
