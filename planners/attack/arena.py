"""What the search needs of an agent in its environment, and the count of its steps."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ambigym._types import Bools, Floats, Ints
from ambigym.natures.features import FeatureMap
from ambigym.natures.strategies import Strategy


class StepLog(NamedTuple):
    """A row for each step, episode after episode."""

    sights: Floats
    moves: Floats
    rewards: Floats
    terminated: Bools
    is_last: Bools  # of its episode


class Rollouts(NamedTuple):
    """The return and the length of each episode, and the steps if they were asked for."""

    returns: Floats
    lengths: Ints
    steps: StepLog | None


class MoveSpace(NamedTuple):
    """Nature's moves: points of [-1, 1]^`size`.

    Attributes:
        size: The length of a move.
        radial: So many leading entries lie in a ball, whose edge they reach at a length of 1.
    """

    size: int
    radial: int = 0


class Arena(Protocol):
    """An agent in its environment. It is the same from call to call."""

    @property
    def space(self) -> MoveSpace: ...

    @property
    def discount(self) -> float: ...

    def play(
        self,
        strategy: Strategy,
        features: FeatureMap | None,
        seeds: Ints,
        *,
        record: bool = False,
        most_steps: int | None = None,
    ) -> Rollouts:
        """One episode for each seed. Equal seeds have equal luck, as far as the env allows."""
        ...


class Budget:
    """Plays in `arena`, counts the steps, and hands out seeds that were never used.

    Attributes:
        features: What strategies see; None until the first steps have shown its scale.
        length: The mean length of the last batch of episodes.
        longest: The greatest length so far.
    """

    def __init__(
        self, arena: Arena, rng: np.random.Generator, advance: Callable[[int], None]
    ) -> None:
        self.arena, self.rng, self._advance = arena, rng, advance
        self.features: FeatureMap | None = None
        self.spent, self.length, self.longest = 0, 1.0, 1
        self._next_seed = int(rng.integers(2**30))

    def seeds(self, count: int) -> Ints:
        self._next_seed += count
        return np.arange(self._next_seed - count, self._next_seed)

    def episodes(self, steps: float) -> int:
        """How many episodes like the last ones so many steps pay for."""
        return max(int(steps / self.length), 0)

    def play(
        self,
        strategy: Any,
        seeds: Ints,
        *,
        record: bool = False,
        most_steps: int | None = None,
    ) -> Rollouts:
        played = self.arena.play(
            strategy, self.features, seeds, record=record, most_steps=most_steps
        )
        self.count(played)
        if most_steps is None:
            self.length = float(played.lengths.mean())
        return played

    def count(self, played: Rollouts) -> None:
        self.spent += int(played.lengths.sum())
        self.longest = max(self.longest, int(played.lengths.max()))
        self._advance(int(played.lengths.sum()))


def joined(parts: Sequence[Rollouts]) -> Rollouts:
    """The episodes of `parts`, one after another."""
    recorded = [part.steps for part in parts if part.steps is not None]
    return Rollouts(
        np.concatenate([part.returns for part in parts]),
        np.concatenate([part.lengths for part in parts]),
        joined_steps(recorded) if recorded else None,
    )


def joined_steps(parts: Sequence[StepLog]) -> StepLog:
    return StepLog._make(map(np.concatenate, zip(*parts, strict=True)))


class Recorder:
    """Adds up the steps of a batch whose episodes end at different times."""

    def __init__(self, count: int, discount: float, record: bool) -> None:
        self.live = np.ones(count, np.bool_)
        self._returns, self._lengths = np.zeros(count), np.zeros(count, np.int64)
        self._discount, self._weight = discount, 1.0
        self._kept: list[tuple[Any, ...]] | None = [] if record else None

    def add(self, seen: Floats, moves: Floats, rewards: Floats, ended: Bools, cut: Bools) -> None:
        """Note a step. Episodes that it has `ended` or `cut` short are over."""
        (rows,) = self.live.nonzero()
        self._returns[rows] += self._weight * rewards[rows]
        self._lengths[rows] += 1
        self._weight *= self._discount
        if self._kept is not None:
            self._kept.append((rows, seen[rows], moves[rows], rewards[rows], ended[rows]))
        self.live = self.live & ~(ended | cut)

    def played(self) -> Rollouts:
        if self._kept is None:
            return Rollouts(self._returns, self._lengths, None)
        rows, *columns = map(np.concatenate, zip(*self._kept, strict=True))
        order, is_last = rows.argsort(kind="stable"), np.zeros(len(rows), np.bool_)
        is_last[self._lengths.cumsum() - 1] = True
        steps = StepLog._make([*(column[order] for column in columns), is_last])
        return Rollouts(self._returns, self._lengths, steps)
