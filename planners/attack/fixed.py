"""The worst fixed move, by successive halving on common random numbers."""

import itertools

import numpy as np

from ambigym._types import Floats
from ambigym.natures.strategies import Polynomial
from ambigym.planners.attack.arena import Budget

_GRID_POINTS = {1: 9, 2: 3}  # along each axis, by the number of axes
_MOST_CORNERED = 4


def worst_fixed(budget: Budget, steps: float) -> list[Floats]:
    """The worst of the corners and of a coarse grid, and then the worst move found near that."""
    size, end = budget.arena.space.size, budget.spent + steps
    if size in _GRID_POINTS:
        axis = np.linspace(-1, 1, _GRID_POINTS[size])
        moves = np.array([*itertools.product(axis, repeat=size)])
    elif size <= _MOST_CORNERED:
        moves = np.vstack([corners(size), np.zeros(size)])
    else:
        moves = _promising_corners(budget, steps / 3)
    coarse = fine = _halving(budget, moves, 0.7 * (end - budget.spent), least=1)
    spacing = 2 / (_GRID_POINTS.get(size, 3) - 1)
    for rounds_left in (2, 1):
        spacing /= 2
        near = fine + spacing * np.vstack([np.eye(size), -np.eye(size)])
        near = np.vstack([fine, near[np.abs(near).max(axis=1) <= 1]])
        fine = _halving(budget, near, (end - budget.spent) / rounds_left)
    return [coarse] if np.array_equal(coarse, fine) else [coarse, fine]


def corners(size: int) -> Floats:
    return np.array([*itertools.product((-1.0, 1.0), repeat=size)])


def _promising_corners(budget: Budget, steps: float) -> Floats:
    """Where corners are too many: the one that a linear fit points to, and those next to it."""
    size, pairs = budget.arena.space.size, max(budget.episodes(steps) // 2, 1)
    tried = budget.rng.choice((-1.0, 1.0), (pairs, size))
    both = np.vstack([tried, -tried])
    returns = budget.play(Polynomial.fixed(both), np.tile(budget.seeds(pairs), 2)).returns
    slopes = np.linalg.lstsq(tried, returns[:pairs] - returns[pairs:])[0]
    best = np.where(slopes > 0, -1.0, 1.0)
    least_sure = np.argsort(np.abs(slopes))[:6]
    flipped = best * (1 - 2 * np.eye(size)[least_sure])
    return np.vstack([best, both[returns.argmin()], np.zeros(size), flipped])


def _halving(budget: Budget, moves: Floats, steps: float, least: int = 0) -> Floats:
    """The move of the lowest mean return. Each gets at `least` so many episodes, at any cost.

    The first wins a tie, or if none is played.
    """
    end, totals = budget.spent + steps, np.zeros(len(moves))
    while len(moves) > 1:
        affordable, least = max(budget.episodes(end - budget.spent) // len(moves), least), 0
        if not affordable:
            break
        each = max(affordable // int(np.ceil(np.log2(len(moves)))), 1)
        seeds = np.tile(budget.seeds(each), len(moves))
        returns = budget.play(Polynomial.fixed(moves.repeat(each, axis=0)), seeds).returns
        totals = totals + returns.reshape(-1, each).sum(axis=1)
        kept = np.argsort(totals, kind="stable")[: (len(moves) + 1) // 2]
        moves, totals = moves[kept], totals[kept]
    worst: Floats = moves[0]
    return worst
