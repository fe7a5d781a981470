"""Fitted Q iteration for nature, with nearest neighbours in place of a function approximator.

The steps so far make a finite MDP whose states are *anchors*, points spread over the features that
were seen. A step counts for the anchor next to it, and is shifted to begin there, which removes
the first-order error of that rounding. Value iteration then solves the MDP. Many anchors suit a
system without noise, and few a noisy one, so it is solved at both resolutions.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.natures.strategies import NearestAnchor, Polynomial, Strategy
from ambigym.planners.attack.arena import Budget, StepLog, joined_steps

_STEPS_FOR_AN_ANCHOR = (2, 400)  # for each move, at the two resolutions
_MOST_ANCHORS, _MOST_STEPS = 10_000, 400_000
_FEWEST_NEIGHBOURS, _INTERPOLATED = 5, 5
_HORIZONS = 4  # Nature looks ahead one part in so many of an episode.
_EXPLORED, _HELD = 0.4, 3  # the share of random moves, and for how many steps one is held


@dataclass
class Exploring:
    """`base`, but for a `share` of the time it holds a random one of `moves`."""

    base: Strategy
    moves: Floats
    share: float
    seed: tuple[int, ...]
    _rng: Any = field(default=None, init=False)
    _held: Any = field(default=-1, init=False)

    @property
    def first(self) -> Floats:
        return self.base.first

    def __call__(self, features: Floats) -> Floats:
        count, is_first = len(features), self._rng is None
        self._rng = rng = self._rng or np.random.default_rng(self.seed)
        drawn = np.where(
            rng.random(count) < self.share, rng.integers(len(self.moves), size=count), -1
        )
        self._held = np.where((rng.random(count) < 1 / _HELD) | is_first, drawn, self._held)
        return np.where(self._held[:, None] < 0, self.base(features), self.moves[self._held])

    def part(self, episodes: slice) -> Self:
        return replace(self, seed=(*self.seed, episodes.start))


class FittedQ:
    """Learns which of `moves` to make, from all the steps that it has played."""

    def __init__(self, budget: Budget, moves: Floats, first: Floats, pilot: StepLog) -> None:
        self._budget, self._moves, self._first = budget, moves, first
        self._steps, self._is_solved = [pilot], False
        self._found: list[NearestAnchor] = []
        self._leader = 0

    def improve(self, steps: float) -> None:
        """Play so many steps with the best strategy so far, and keep them."""
        budget, found = self._budget, self.candidates() if len(self._steps) > 1 else []
        episodes, greedy = budget.episodes(steps), []
        each = episodes // 8 if found else 0
        if each:
            seeds = budget.seeds(each)
            greedy = [budget.play(strategy, seeds, record=True) for strategy in found]
            means = [played.returns.mean() for played in greedy]
            self._leader = int(np.argmin(means))
        if count := episodes - each * len(found):
            base = found[self._leader] if found else Polynomial.fixed(self._first)
            seed = (int(budget.rng.integers(2**32)),)
            exploring = Exploring(base, self._moves, _EXPLORED if found else 1.0, seed)
            greedy.append(budget.play(exploring, budget.seeds(count), record=True))
        self._steps += [played.steps for played in greedy if played.steps is not None]
        self._is_solved = False

    def candidates(self) -> list[NearestAnchor]:
        if not self._is_solved:
            self._found, self._is_solved = self._solved(), True
        return self._found

    def leading(self) -> NearestAnchor | None:
        return found[self._leader] if (found := self.candidates()) else None

    def _solved(self) -> list[NearestAnchor]:
        budget, steps = self._budget, joined_steps(self._steps)
        assert budget.features is not None
        points = budget.features(steps.sights)[:, :-1]
        # A step is of use if it shows where it led, and made one of the moves.
        gaps = np.abs(steps.moves[:, None] - self._moves).max(axis=2)
        usable = np.flatnonzero((steps.terminated | ~steps.is_last) & (gaps.min(axis=1) < 1e-9))
        usable = usable[-_MOST_STEPS:]
        ahead = points[np.minimum(usable + 1, len(points) - 1)]
        data = _Transitions(
            points[usable],
            gaps[usable].argmin(axis=1),
            steps.rewards[usable],
            ahead - points[usable],
            ~steps.terminated[usable],
        )
        if len(np.unique(data.choices)) < len(self._moves):
            return []
        discount = min(
            budget.arena.discount, float(np.clip(1 - _HORIZONS / budget.longest, 0.9, 0.99))
        )
        found = []
        for share in _STEPS_FOR_AN_ANCHOR:
            wanted = min(max(len(usable) // (share * len(self._moves)), 1), _MOST_ANCHORS)
            anchors = _anchors(data.points, wanted)
            choices = _best_choices(anchors, data, len(self._moves), discount)
            found.append(NearestAnchor(self._first, anchors, self._moves[choices]))
        return found


@dataclass(frozen=True)
class _Transitions:
    points: Floats
    choices: Ints
    rewards: Floats
    changes: Floats
    goes_on: Any


def _anchors(points: Floats, wanted: int) -> Floats:
    """At most so many points: the means in the cells of the finest grid that gives no more."""
    mixer = np.random.default_rng(0).integers(2**62, size=points.shape[1]) | 1

    def cells(width: float, rows: Floats) -> Ints:
        return np.asarray(np.floor(rows / width + 0.5).astype(np.int64) @ mixer)

    sample, fine, coarse = points[:: max(len(points) // 60_000, 1)], 1e-3, 30.0
    for _ in range(9):
        width = float(np.sqrt(fine * coarse))
        is_too_fine = len(np.unique(cells(width, sample))) > wanted
        fine, coarse = (width, coarse) if is_too_fine else (fine, width)
    _, cell, counts = np.unique(cells(coarse, sample), return_inverse=True, return_counts=True)
    return np.column_stack([np.bincount(cell, column) / counts for column in sample.T])


def _best_choices(anchors: Floats, data: _Transitions, moves: int, discount: float) -> Ints:
    """For each anchor, the move that is worst for the agent in the anchors' MDP."""
    from scipy.sparse import csr_array
    from scipy.spatial import KDTree

    tree: Any = KDTree(anchors)
    count = len(anchors)
    slack = 0.0 if anchors.shape[1] <= 4 else 3.0  # An exact search is slow in many dimensions.
    owners, samples = [tree.query(data.points, eps=slack)[1]], [np.arange(len(data.points))]
    for move in range(moves):
        (made,) = np.nonzero(data.choices == move)
        few = np.flatnonzero(np.bincount(owners[0][made], minlength=count) < _FEWEST_NEIGHBOURS)
        ranks = np.arange(1, min(_FEWEST_NEIGHBOURS, len(made)) + 1)
        own: Any = KDTree(data.points[made], balanced_tree=False)
        owners.append(few.repeat(len(ranks)))
        samples.append(made[own.query(anchors[few], ranks, eps=slack)[1].ravel()])
    owner, sample = np.concatenate(owners), np.concatenate(samples)
    pairs = owner * moves + data.choices[sample]
    shares = 1 / np.bincount(pairs)[pairs]
    rewards = np.bincount(pairs, shares * data.rewards[sample])

    ranks = np.arange(1, min(_INTERPOLATED, count) + 1)
    distances, reached = tree.query(anchors[owner] + data.changes[sample], ranks, eps=slack)
    weights = 1 / (distances**2 + 1e-12)
    weights *= (shares * data.goes_on[sample] / weights.sum(axis=1))[:, None]
    entries = weights.ravel(), (pairs.repeat(len(ranks)), reached.ravel())
    transitions = csr_array(entries, shape=(count * moves, count))
    values = np.zeros(count)
    for _ in range(int(3 / (1 - discount))):
        worth = (rewards + discount * (transitions @ values)).reshape(count, moves)
        values = worth.min(axis=1)
    return np.asarray(worth.argmin(axis=1))
