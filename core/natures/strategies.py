"""Nature's rules, from features to a *move*: a point of [-1, 1]ᵏ, for a member of a set."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from ambigym._types import Floats, Ints

_MOST_SQUARED = 8  # With more features, a rule has no products of them.


class Strategy(Protocol):
    """Moves for a batch of episodes."""

    @property
    def first(self) -> Floats:
        """The move in force during a reset, `[k]` or `[episode, k]`."""
        ...

    def __call__(self, features: Floats) -> Floats:
        """`[episode, k]`, from `[episode, feature]`."""
        ...

    def part(self, episodes: slice) -> Self:
        """The strategy for these episodes of the batch alone."""
        ...


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A clipped polynomial of the features, of degree 0, 1 or 2.

    Attributes:
        first: See `Strategy`.
        weights: `[k, term]`, or `[episode, k, term]`, on the leading ones of `terms`.
        radial: So many leading entries of a move are a direction, which clipping must not turn.
    """

    first: Floats
    weights: Floats
    radial: int = 0

    @classmethod
    def fixed(cls, move: Floats) -> Self:
        """The same `move` throughout: `[k]`, or one for each episode."""
        return cls(move, move[..., None])

    def __call__(self, features: Floats) -> Floats:
        used = self.weights.shape[-1]
        basis = terms(features)[:, :used] if used > 1 else np.ones((len(features), 1))
        moves: Floats = (self.weights @ basis[:, :, None])[..., 0]
        direction = moves[:, : self.radial]
        direction /= np.abs(direction).max(axis=1, keepdims=True, initial=1)
        return moves.clip(-1, 1)

    def part(self, episodes: slice) -> Self:
        if self.weights.ndim == 2:
            return self
        return replace(self, first=self.first[episodes], weights=self.weights[episodes])


def terms(features: Floats) -> Floats:
    """`[row, term]`: 1, the features, and if they are few the products of all but the time."""
    count = features.shape[1] - 1
    left, right = np.triu_indices(count if count <= _MOST_SQUARED else 0)
    products = features[:, left] * features[:, right]
    return np.column_stack([np.ones(len(features)), features, products])


@dataclass(frozen=True, eq=False)
class NearestAnchor:
    """The move of the nearest anchor. The time is not looked at.

    Attributes:
        first: See `Strategy`.
        anchors: `[anchor, feature]`.
        moves: `[anchor, k]`.
    """

    first: Floats
    anchors: Floats
    moves: Floats

    def __call__(self, features: Floats) -> Floats:
        nearest: Ints = self._tree.query(features[:, :-1])[1]
        return self.moves[nearest]

    def part(self, episodes: slice) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        # SciPy's tree may not open under another version of it.
        return {name: value for name, value in vars(self).items() if name != "_tree"}

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.anchors)
