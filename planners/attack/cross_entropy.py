"""The cross-entropy method over polynomial rules. It needs only returns, so any agent will do."""

import numpy as np

from ambigym._types import Floats
from ambigym.natures.strategies import Polynomial, terms
from ambigym.planners.attack.arena import Budget

_FEWEST, _MOST = 12, 60  # rules in a generation
_ELITE = 0.2
_SPREAD = 3.0  # of a rule's output at first, so that it mostly lies at an end of the range


class CrossEntropy:
    """A normal distribution of rules, moved towards the most harmful ones of each generation."""

    def __init__(self, budget: Budget, start: Polynomial) -> None:
        assert budget.features is not None
        self._budget, self._first = budget, start.first
        features = budget.features.matrix.shape[1]
        count = terms(np.zeros((1, features))).shape[1]
        self._mean = np.pad(start.weights, [(0, 0), (0, count - start.weights.shape[1])])
        self._spread = np.full(self._mean.shape, _SPREAD / np.sqrt(features))
        self._spread[:, features] /= 4  # the time
        self._spread[:, features + 1 :] /= np.sqrt(features)
        self._best = self._mean
        self._has_played = False

    def improve(self, steps: float) -> None:
        """Play one generation, if so many steps pay for it."""
        budget, episodes = self._budget, self._budget.episodes(steps)
        if episodes < _FEWEST:
            return
        count = min(episodes, _MOST)
        each = episodes // count
        rules = self._mean + self._spread * budget.rng.standard_normal((count, *self._mean.shape))
        rules[0] = self._best
        seeds = np.tile(budget.seeds(each), count)
        returns = budget.play(self._rule(rules.repeat(each, axis=0)), seeds).returns
        means = returns.reshape(count, each).mean(axis=1)
        elite = np.argsort(means, kind="stable")[: max(int(_ELITE * count), 3)]
        self._has_played = True
        elite = elite[means[elite] < means.max()]  # On a plateau there is nothing to learn.
        if len(elite):
            self._best, weight = rules[elite[0]], len(elite) / (len(elite) + 1)
            self._mean = self._mean + weight * (rules[elite].mean(axis=0) - self._mean)
        if len(elite) > 2:
            self._spread = np.sqrt(0.6 * self._spread**2 + 0.4 * rules[elite].var(axis=0, ddof=1))

    def candidates(self) -> list[Polynomial]:
        return [self._rule(self._mean), self._rule(self._best)] if self._has_played else []

    def leading(self) -> Polynomial | None:
        return self._rule(self._best) if self._has_played else None

    def _rule(self, weights: Floats) -> Polynomial:
        first = np.broadcast_to(self._first, weights.shape[:-1])
        return Polynomial(first, weights, self._budget.arena.space.radial)
