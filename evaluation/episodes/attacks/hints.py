"""Rules to start from within a moment set: push the state up the gradient of the cost to come."""

import numpy as np

from ambigym._types import Floats
from ambigym.ambiguity.moments import MomentSet
from ambigym.natures.features import FeatureMap
from ambigym.natures.strategies import Polynomial
from ambigym.planners.attack.arena import StepLog

_TAILS = (-1.0, 0.5, 0.75, 1.0)  # a move's last entry: the env's own noise, then ever rarer jumps
_JUMP_SIZES = 20
_STEPS_AHEAD, _GAIN, _MOST_STATES = 12, 1000.0, 30


def uphill_rules(moments: MomentSet, pilot: StepLog, features: FeatureMap) -> list[Polynomial]:
    """Fit a quadratic cost to come, and a linear prediction of the next state, and chain them.

    The observation must begin with the state. If it does not, the rules are only poor ones.
    """
    d, (goes_on,) = moments.dimension, np.nonzero(~pilot.is_last)
    left, right = np.triu_indices(d)
    if d > min(_MOST_STATES, pilot.sights.shape[1] - 2) or len(goes_on) < 5 * (len(left) + d):
        return []
    # In deviations of the noise, as a move has it.
    states = (pilot.sights[:, :d] - features.centre[:d]) / np.sqrt(
        np.diag(moments.geometry.noise_cov)
    )
    seen = np.column_stack([np.ones(len(states)), features(pilot.sights)])[goes_on]
    reached = states[goes_on + 1]
    episode, costs = np.cumsum(pilot.is_last), np.zeros(len(goes_on))
    for ahead in range(_STEPS_AHEAD):
        later = np.minimum(goes_on + ahead, len(states) - 1)
        is_same = (later == goes_on + ahead) & (episode[later - 1] == episode[goes_on - 1])
        costs -= np.where(is_same | (ahead == 0), pilot.rewards[later] - pilot.rewards.mean(), 0)
    basis = np.column_stack([reached[:, left] * reached[:, right], reached, np.ones(len(costs))])
    fit = np.linalg.lstsq(basis, costs)[0]
    curvature = np.zeros((d, d))
    curvature[left, right] = fit[: len(left)]
    slopes = reached @ (curvature + curvature.T) + fit[len(left) : -1]
    weights: Floats = np.linalg.lstsq(seen, slopes)[0].T
    weights *= _GAIN / max(np.abs(seen @ weights.T).mean(), 1e-300)
    constant = np.eye(1, weights.shape[1])
    return [
        Polynomial(np.zeros(d + 1), np.vstack([weights, tail * constant]), d) for tail in _TAILS
    ]


def jumps_across(moments: MomentSet, direction: Floats, *_: object) -> list[Polynomial]:
    """Against a constraint: push along its `direction`, with jumps of each size or with none."""
    move = direction * np.sqrt(np.diag(moments.geometry.noise_cov))
    tails = np.append(-1, np.linspace(0.01, 1, _JUMP_SIZES))
    return [Polynomial.fixed(np.append(move / np.abs(move).max(), tail)) for tail in tails]
