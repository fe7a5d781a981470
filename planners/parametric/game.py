"""One state's update as a matrix game: the planner mixes actions, and nature picks a row."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ambigym._highs import linear_program
from ambigym._types import Floats
from ambigym.models.truncation import EPSILON

_MOST_CUTS = 1_000
_REPLY_SHARE = 0.25  # of the gap that is left, which a reply may be off by


class OracleResult(NamedTuple):
    """A policy, a lower bound on its worst value, and the reply that nature found to it."""

    policy: Floats
    low: float
    row: Floats  # each action's value under the reply, from above
    reply: Floats


class Game:
    """The LP `max z` with `z <= row · policy` for each row. HiGHS stays warm between solves."""

    def __init__(self, actions: int) -> None:
        self._actions, self._rows = actions, np.empty((0, actions))
        self._origin, self._unit = 0.0, 1.0
        # The columns are the policy, which sums to 1, and then z.
        shares, one = np.append(np.ones(actions), 0), np.ones(1)
        limits = np.append(np.zeros(actions), -np.inf), np.full(actions + 1, np.inf)
        self._highs = linear_program(
            np.append(np.zeros(actions), -1), shares[None], (one, one), limits
        )
        for option in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            self._highs.setOptionValue(option, 1e-10)

    def add(self, rows: Floats) -> None:
        """Give nature more rows."""
        if not len(self._rows):
            # Scaled to order 1, so that the solver's tolerances mean the same in any currency.
            self._origin = float(rows.max(axis=1).min())
            self._unit = float(np.ptp(rows)) or 1.0
        count, width = len(rows), self._actions + 1
        matrix = np.column_stack([(rows - self._origin) / self._unit, np.full(count, -1.0)])
        starts = np.arange(count, dtype=np.int32) * width
        columns = np.tile(np.arange(width, dtype=np.int32), count)
        floors, ceilings = np.zeros(count), np.full(count, np.inf)
        self._highs.addRows(count, floors, ceilings, matrix.size, starts, columns, matrix.ravel())
        self._rows = np.concatenate([self._rows, rows])

    def basis(self) -> Any:
        """The last solve's basis, which is far smaller to keep than the solver."""
        return self._highs.getBasis()

    def start_from(self, basis: Any) -> None:
        """Start the next solve from the basis of a game with as many rows."""
        if basis is not None and basis.valid:
            self._highs.setBasis(basis)

    def solve(self) -> tuple[Floats, float]:
        """The best policy, and an upper bound on the game's value.

        The bound is the best action's value against the mix of rows that the duals give, so it is
        true however well the solver did.
        """
        self._highs.run()
        solution = self._highs.getSolution()
        policy = _probabilities(np.array(solution.col_value[:-1]))
        mix = _probabilities(np.array(solution.row_dual[1:]))
        room = EPSILON * (np.count_nonzero(mix) + 2) * (mix @ np.abs(self._rows))
        return policy, float((mix @ self._rows + room).max())


def _probabilities(weights: Floats) -> Floats:
    weights = np.where(weights > 1e-13, weights, 0)
    total = float(weights.sum())
    return weights / total if total > 0 else np.full(len(weights), 1 / len(weights))


def cutting_planes(
    oracle: Callable[[Floats, float], OracleResult],
    rows: Floats,
    policy: Floats,
    high: float,
    accuracy: float,
    shrink: float,
    deadline: float,
) -> tuple[OracleResult, float]:
    """Improve `policy` until its worst value is close to the best policy's.

    Each trial lies between the best policy so far and the game's, which damps the zigzag of plain
    cutting planes.

    Args:
        oracle: finds nature's reply to a policy, to within an accuracy.
        rows: `[reply, action]`, replies that are already known.
        policy: `[action]`, the first trial.
        high: an upper bound on the best policy's worst value.
        accuracy: a gap between the bounds that is small enough.
        shrink: so is this share of the first gap.
        deadline: no trial starts after this time on the monotonic clock.

    Returns:
        The best policy found, and an upper bound that is `high` or less.
    """
    game, step = Game(len(policy)), 0.5
    game.add(rows)
    high = min(high, game.solve()[1])
    gap = high - float((rows @ policy).min())
    best = latest = oracle(policy, max(accuracy / 2, gap * _REPLY_SHARE))
    accuracy = max(accuracy, shrink * (high - best.low))
    for _ in range(_MOST_CUTS):
        game.add(latest.row[None])
        proposal, bound = game.solve()
        high = min(high, bound)
        if high - best.low <= accuracy or time.monotonic() > deadline:
            break
        trial = best.policy + step * (proposal - best.policy)
        latest = oracle(trial, max(accuracy / 2, (high - best.low) * _REPLY_SHARE))
        cuts_off = latest.row @ proposal < bound - accuracy / 4
        if latest.low > best.low:
            best = latest
        elif not cuts_off and step == 1:
            break  # the replies are too coarse to say more
        step = 0.3 if cuts_off else min(1.0, 2 * step)
    return best, high
