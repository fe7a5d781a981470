"""An `MDP` as the compiled updates read it."""

import numpy as np

from ambigym.planners.operator import Operator
from ambigym.planners.tabular.layout import Transitions
from ambigym.tabular.mdp import MDP
from ambigym.tabular.rows import read_only

_TINY = 1e-100  # the updates square the values, so they cannot resolve much less


def transitions_of(model: MDP) -> Transitions:
    """All read-only, wherever they came from: numba compiles anew for each mix of such flags."""
    matrix, rewards = model.transitions, model.rewards
    return Transitions(
        read_only(matrix.indptr.astype(np.int32, copy=False).view(np.uint32)),
        read_only(matrix.indices.astype(np.int32, copy=False).view(np.uint32)),
        read_only(matrix.data),
        read_only(np.empty(0) if isinstance(rewards, np.ndarray) else rewards.data),
        read_only(model.expected_rewards.ravel()),
        model.actions,
        float(model.discount),
    )


def default_tolerance(model: MDP) -> float:
    """Smaller for small rewards, or rewards in large units would make every policy good enough."""
    earned = model.rewards if isinstance(model.rewards, np.ndarray) else model.rewards.data
    largest = max(float(earned.max()), -float(earned.min()), _TINY)
    return Operator.absolute_tolerance * min(largest, 1)
