"""The weights Γ(x, z) = exp(−decay ‖x − z‖) of training samples, and the Parzen scale on them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, integer, number
from ambigym._types import Floats, Ints
from ambigym.agents.scaling.estimator import Estimator
from ambigym.agents.scaling.samples import (
    PointPredictor,
    as_function,
    as_given,
    as_rows,
    column,
    points,
)
from ambigym.systems.columns import ColumnNames, by_name, column_names

BLOCK_ENTRIES = 2_000_000
_SCALE_FLOOR = 1e-12  # of the largest |y|: a scale must be positive even where the fit is perfect
_NEGLIGIBLE = 300.0  # exp(−300) adds nothing, and products of it stay clear of slow subnormals


@dataclass(frozen=True)
class Block:
    """Some query points with the weights of their L training samples."""

    rows: slice
    samples: Ints | slice  # [Q, L] indices, or a slice when all samples count
    shares: Floats  # [Q, L]: Γ divided by its largest value, so it cannot vanish far from the data
    peak: Floats  # [Q, 1]: that largest value

    @property
    def weights(self) -> Floats:
        return self.peak * self.shares


@dataclass(frozen=True)
class Weighting:
    """Checked settings of Γ."""

    decay: float
    neighbours: int | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "decay", number("decay", self.decay, at_least=0))
        if self.neighbours is not None:
            count = integer("neighbours", self.neighbours, at_least=1)
            object.__setattr__(self, "neighbours", count)


class Neighbourhood:
    """Training samples `x` [M, d] and `y` [M], weighted by their distance from a query."""

    columns: ColumnNames = None

    def __init__(self, X: ArrayLike, y: ArrayLike, weighting: Weighting) -> None:
        from scipy.spatial import KDTree

        self.x, self.columns = points(X), column_names(X)
        self.y = column("y", y, len(self.x))
        if len(self.x) == 0:
            raise InputError("fit needs at least one sample, and X has no rows")
        self.size = min(weighting.neighbours or len(self.x), len(self.x))
        self.is_cut = self.size < len(self.x)
        self._decay = weighting.decay
        self._tree = KDTree(self.x) if self.is_cut else None
        self._unit = float(np.abs(self.y).max()) or 1.0

    def queries(self, X: ArrayLike) -> Floats:
        """Checked query points [rows, d]."""
        return points(by_name("X", X, self.columns), self.x.shape[1])

    def blocks(self, queries: Floats, extra_entries: int = 0) -> Iterator[Block]:
        """The weights, in blocks that leave room for `extra_entries` numbers a query."""
        from scipy.spatial.distance import cdist

        step = max(1, BLOCK_ENTRIES // max(self.size, extra_entries))
        for start in range(0, len(queries), step):
            rows = slice(start, start + step)
            samples: Ints | slice = slice(None)
            if self._tree is None:
                distances = cdist(queries[rows], self.x)
            else:
                found, indices = self._tree.query(queries[rows], self.size)
                distances = np.reshape(found, (-1, self.size))
                samples = np.reshape(indices, distances.shape)
            if not np.isfinite(distances.max()):
                raise InputError("distances between the rows of X overflow: rescale X")
            nearest = distances.min(axis=1, keepdims=True)
            yield Block(rows, samples, self._weight(distances - nearest), self._weight(nearest))

    def scale(self, block: Block, errors: Floats) -> Floats:
        """The weighted root mean square [Q] of `errors`, [Q, L] or [L]."""
        squares = np.vecdot(block.shares, np.square(errors / self._unit)) / block.shares.sum(axis=1)
        scale: Floats = self._unit * np.maximum(np.sqrt(squares), _SCALE_FLOOR)
        return scale

    def _weight(self, distances: Floats) -> Floats:
        return np.exp(np.maximum(-self._decay * distances, -_NEGLIGIBLE))


class ParzenScale(Estimator):
    """The local size of any predictor's error, to pass as the `scale` of an `ErrorBound`.

    σ(x)² = Σ Γ(x, xᵢ) (yᵢ − T(xᵢ))² / Σ Γ(x, xᵢ), with Γ(x, z) = exp(−decay ‖x − z‖).

    Args:
        predict: The predictor T, a function of a batch X or a fitted regressor.
        decay: In units of 1 / x, so give the columns of X comparable units.
        neighbours: Count only this many nearest samples.

    Raises:
        InputError: If `predict` cannot be called, or `decay` is negative.

    Examples:
        >>> scale = ParzenScale(np.zeros_like, decay=10).fit([0.0, 5.0], [1.0, -3.0])
        >>> scale([0.0, 5.0]).round(3).tolist()
        [1.0, 3.0]
    """

    def __init__(
        self, predict: PointPredictor, *, decay: float, neighbours: int | None = None
    ) -> None:
        self._predict = as_function("predict", predict)
        self._weighting = Weighting(decay, neighbours)
        self._fit: tuple[Neighbourhood, Floats] | None = None

    def _arguments(self) -> dict[str, Any]:
        return {"predict": as_given(self._predict), **vars(self._weighting)}

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Record the errors on some samples, which must not be the calibration samples.

        Args:
            X: [M] or [M, d]. If it is a DataFrame, later ones are matched to its columns by name.
            y: [M].

        Returns:
            This scale.
        """
        data = Neighbourhood(X, y, self._weighting)
        inputs, rows = as_rows(X)
        self._fit = data, data.y - column("predict(X)", self._predict(inputs), rows)
        return self

    def __call__(self, X: ArrayLike) -> Floats:
        """Return the scale [rows] at the points `X` [rows, d]. It is always positive."""
        if self._fit is None:
            raise InputError("this ParzenScale is not fitted: call fit(X, y) first")
        data, errors = self._fit
        queries = data.queries(X)
        scale = np.empty(len(queries))
        for block in data.blocks(queries):
            scale[block.rows] = data.scale(block, errors[block.samples])
        return scale
