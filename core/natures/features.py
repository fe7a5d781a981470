"""What a found nature sees of a step: a few standardised numbers."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from ambigym._types import Floats, Ints

_MOST_NUMBERS = 256  # Of an image, only so many evenly spaced entries are read.
_MOST_FEATURES = 16


def flattened(batch: Any) -> Floats:
    """A batch of observations or actions, also in dictionaries and tuples, as `[row, number]`."""
    if isinstance(batch, Mapping):
        return np.hstack([flattened(batch[key]) for key in sorted(batch)])
    if isinstance(batch, tuple) and not isinstance(batch[0], str):
        return np.hstack([flattened(part) for part in batch])
    rows = np.asarray(batch).reshape(len(batch), -1)
    if rows.dtype.kind not in "biuf":  # Text is not read.
        return np.empty((len(rows), 0))
    return rows[:, :: -(-rows.shape[1] // _MOST_NUMBERS)].astype(np.float64)


def one_row(value: Any) -> Any:
    """One observation or action as a batch."""
    if isinstance(value, Mapping):
        return {key: one_row(part) for key, part in value.items()}
    return tuple(map(one_row, value)) if isinstance(value, tuple) else np.array([value])


def sights(observation: Any, action: Any, step: Ints | int) -> Floats:
    """`[row, number]`: the observation, the agent's action, and last the number of the step."""
    seen = flattened(observation)
    return np.column_stack([seen, flattened(action), np.broadcast_to(step, len(seen))])


class FeatureMap(NamedTuple):
    """An affine map from `sights` to features, of which the last is the time."""

    centre: Floats
    matrix: Floats

    @classmethod
    def fit(cls, sample: Floats) -> Self:
        """Standardise what varies in `sample`. Of many numbers, keep the principal components."""
        centre, spread = sample.mean(axis=0), sample.std(axis=0)
        spread = np.where(spread > 1e-9 * np.abs(centre), spread, 1)
        matrix = np.diag(1 / np.where(spread > 0, spread, 1))
        if len(centre) - 1 > _MOST_FEATURES:
            scaled = ((sample - centre) @ matrix)[:, :-1]
            variances, axes = np.linalg.eigh(scaled.T @ scaled / len(scaled))
            leading = axes[:, -_MOST_FEATURES:] / np.sqrt(max(variances[-1], 1))
            matrix = np.column_stack([matrix[:, :-1] @ leading, matrix[:, -1]])
        return cls(centre, matrix)

    def __call__(self, seen: Floats) -> Floats:
        # A diverged state must still give a move.
        return np.nan_to_num((seen - self.centre) @ self.matrix).clip(-1e6, 1e6)
