"""The shared nominal operator, on bounds by pair that a test supplies."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np

from ambigym.planners.nominal import NominalOperator


class Stated(NominalOperator):
    def __init__(self, low, high, policy=None):
        self.bounds = np.array([low], dtype=float), np.array([high], dtype=float)
        model = SimpleNamespace(allowed=np.array([[True, True, False]]), discount=0.5)
        super().__init__(model, None if policy is None else np.array([policy]))

    def pair_bounds(self, values, accuracy):
        return self.bounds

    def chain(self):
        raise NotImplementedError


def test_the_surest_action_is_played_and_the_most_hopeful_bounds_the_rest():
    operator = Stated([2, 1, 8], [3, 5, 9])
    assert np.ravel(operator.improve(np.zeros(1), 0)).tolist() == [2, 5]
    assert operator.policy().tolist() == [[1, 0, 0]]
    assert np.ravel(operator.reply(np.zeros(1), 0)).tolist() == [2, 3]
    assert operator.action_values(np.zeros(1), 0).tolist() == [[2.5, 3, -np.inf]]


def test_a_mixture_of_actions_that_cancel_is_bounded():
    for share in np.random.default_rng(0).random(8):
        policy, worth = [share, 1 - share, 0], [1e12 / share, -1e12 / (1 - share), 0]
        exact = sum(Fraction(p) * Fraction(value) for p, value in zip(policy, worth, strict=True))
        low, high = Stated(worth, worth, policy).improve(np.zeros(1), 0)
        assert -0.01 < low[0] <= exact <= high[0] < 0.01
