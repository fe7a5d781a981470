"""Local ridge regression with its Parzen scale (Section 5 and the appendix of the paper).

At a query x, with weights D = diag Γ(x, xᵢ), the prediction is T(x) = θ · φ(x), where θ minimises

    ridge ‖θ‖² + Σ Γ(x, xᵢ) (yᵢ − θ · φ(xᵢ))²,

and the scale σ(x) is the weighted root mean square of that fit's errors. With K(a, b) = φ(a) · φ(b)
the same prediction is T(x) = K(x, ·) (ridge D⁻¹ + K)⁻¹ y; the paper prints D for D⁻¹.
"""

import importlib
from collections.abc import Callable
from typing import Any, Literal, Self, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array, number
from ambigym._types import Floats
from ambigym.agents.scaling.estimator import Estimator
from ambigym.agents.scaling.kernels import MAX_UNKNOWNS, NOT_A_KERNEL, Kernel, KernelFeatures, gram
from ambigym.agents.scaling.parzen import BLOCK_ENTRIES, Block, Neighbourhood, Weighting
from ambigym.agents.scaling.samples import column

Features: TypeAlias = Callable[[Floats], ArrayLike]


class LocalRegression(Estimator):
    """A predictor that fits a weighted ridge regression around each query, and sizes its own error.

    Pass it to `ErrorBound` with `scale="std"`. The ridge pulls toward 0, so far from the training
    samples the prediction tends to 0 and the scale to the size of the nearest y.

    Args:
        decay: A sample at distance t has weight exp(−decay · t).
        features: A function from points [n, d] to regressors [n, k]. The default is (1, x).
        kernel: In place of features, a function from points [n, d] and [m, d] to a matrix [n, m].
        ridge: The penalty on the squared length of the coefficients.
        neighbours: Count only this many nearest samples.

    Raises:
        InputError: If both `features` and `kernel` are given, or a number is out of range.

    Examples:
        >>> x = np.linspace(0, 3, 200)
        >>> model = LocalRegression(decay=20, ridge=1e-6).fit(x, x**2)
        >>> model.predict([2.0]).round(1).tolist()
        [4.0]
    """

    def __init__(
        self,
        *,
        decay: float,
        features: Features | None = None,
        kernel: Kernel | None = None,
        ridge: float = 1.0,
        neighbours: int | None = None,
    ) -> None:
        if features is not None and kernel is not None:
            raise InputError("give features or a kernel, not both")
        for name, function in (("features", features), ("kernel", kernel)):
            if function is not None and not callable(function):
                raise InputError(f"{name} must be a function of arrays of points, not {function!r}")
        self._features = _affine if features is None else features
        self._kernel = kernel
        self._ridge = number("ridge", ridge, above=0)
        self._weighting = Weighting(decay, neighbours)
        self._form: _RegressorForm | _KernelForm | None = None

    def _arguments(self) -> dict[str, Any]:
        features = None if self._features is _affine else self._features
        arguments = {"features": features, "kernel": self._kernel, "ridge": self._ridge}
        return arguments | vars(self._weighting)

    def __sklearn_is_fitted__(self) -> bool:
        return self._form is not None

    def __sklearn_tags__(self) -> Any:
        utils = importlib.import_module("sklearn.utils")  # only scikit-learn calls this
        target = utils.TargetTags(required=True)
        return utils.Tags("regressor", target, regressor_tags=utils.RegressorTags())

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Keep the training samples.

        Args:
            X: [M] or [M, d]. If it is a DataFrame, later ones are matched to its columns by name.
            y: [M].

        Returns:
            This predictor.
        """
        data = Neighbourhood(X, y, self._weighting)
        if self._kernel is None:
            self._form = _RegressorForm(data, self._features, self._ridge)
        elif data.is_cut:
            self._form = _KernelForm(data, self._kernel, self._ridge)
        else:
            self._form = _RegressorForm(data, KernelFeatures(self._kernel, data.x), self._ridge)
        return self

    @overload
    def predict(self, X: ArrayLike, return_std: Literal[False] = False) -> Floats: ...
    @overload
    def predict(self, X: ArrayLike, return_std: Literal[True]) -> tuple[Floats, Floats]: ...
    def predict(self, X: ArrayLike, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """Return the prediction [rows] at the points `X`, and with `return_std` the scale too."""
        if self._form is None:
            raise InputError("this LocalRegression is not fitted: call fit(X, y) first")
        data = self._form.data
        queries = data.queries(X)
        centre, scale = np.empty((2, len(queries)))
        for block in data.blocks(queries, self._form.entries):
            centre[block.rows], errors = self._form.solve(queries[block.rows], block)
            scale[block.rows] = data.scale(block, errors)
        return (centre, scale) if return_std else centre

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """Return R² for the points `X` and outcomes `y` [rows], by which scikit-learn compares."""
        predicted = self.predict(X)
        outcomes = column("y", y, len(predicted))
        missed, spread = float(np.mean((outcomes - predicted) ** 2)), float(outcomes.var())
        return 1 - missed / spread if spread else float(missed == 0)


def _affine(x: Floats) -> Floats:
    return np.column_stack([np.ones(len(x)), x])


class _RegressorForm:
    """Solves for θ: a system with one unknown a feature."""

    def __init__(self, data: Neighbourhood, features: Features, ridge: float) -> None:
        self.data = data
        self._features = features
        # Normal equations in an orthonormal basis stay accurate for features of any size or offset.
        basis, lengths, rotation = np.linalg.svd(self._regressors(data.x), full_matrices=False)
        used = lengths > 1e-100 * np.sqrt(ridge)
        self._basis = np.ascontiguousarray(basis[:, used])
        self._to_basis = rotation[used].T / lengths[used]
        self._penalty = np.diag(ridge / lengths[used] ** 2)
        unknowns = len(self._penalty)
        self.entries = unknowns * max(unknowns, data.size if data.is_cut else 0)

    def solve(self, queries: Floats, block: Block) -> tuple[Floats, Floats]:
        """Predictions [Q] and the errors [Q, L] of each local fit."""
        weights, basis, y = block.weights, self._basis[block.samples], self.data.y[block.samples]
        if self.data.is_cut:
            weighted = basis.mT * weights[:, None, :]
            theta = self._coefficients(weighted @ basis, (weighted @ y[..., None])[..., 0])
            fitted = (basis @ theta[..., None])[..., 0]
        else:
            theta = self._coefficients(self._shared_moments(weights), (weights * y) @ basis)
            fitted = theta @ basis.T
        return np.vecdot(self._regressors(queries) @ self._to_basis, theta), y - fitted

    def _shared_moments(self, weights: Floats) -> Floats:
        """Σ Γᵢ φᵢ φᵢᵀ [Q, k, k]. All queries share the samples, so it is a matrix product."""
        features = np.ascontiguousarray(self._basis.T)
        moments = np.empty((len(weights), *self._penalty.shape))
        rows, columns = np.triu_indices(len(features))
        step = max(1, BLOCK_ENTRIES // (4 * self.data.size))
        for start in range(0, len(rows), step):
            i, j = rows[start : start + step], columns[start : start + step]
            moments[:, i, j] = moments[:, j, i] = weights @ (features[i] * features[j]).T
        return moments

    def _coefficients(self, moments: Floats, targets: Floats) -> Floats:
        # A ridge that rounding would lose is raised until it counts, so no system is singular.
        rounding = np.finfo(np.float64).eps * np.trace(moments, axis1=1, axis2=2)
        moments += self._penalty
        np.einsum("qii->qi", moments)[...] += 4 * rounding[:, None]
        return np.asarray(np.linalg.solve(moments, targets[..., None])[..., 0], dtype=np.float64)

    def _regressors(self, x: Floats) -> Floats:
        matrix = finite_array("features(X)", self._features(x))
        if matrix.ndim != 2 or len(matrix) != len(x) or not 0 < matrix.shape[1] <= MAX_UNKNOWNS:
            raise InputError(
                f"features(X) must have {len(x):,} rows and 1 to {MAX_UNKNOWNS:,} columns, "
                f"not shape {matrix.shape}"
            )
        return matrix


class _KernelForm:
    """Solves for α = (ridge D⁻¹ + K)⁻¹ y: a system with one unknown a neighbour."""

    entries = 0

    def __init__(self, data: Neighbourhood, kernel: Kernel, ridge: float) -> None:
        if data.size > MAX_UNKNOWNS:
            raise InputError(
                f"with a kernel, neighbours must be at most {MAX_UNKNOWNS:,}, not {data.size:,}"
            )
        self.data = data
        self._kernel = kernel
        self._ridge = ridge

    def solve(self, queries: Floats, block: Block) -> tuple[Floats, Floats]:
        """Predictions [Q] and the errors [Q, L] of each local fit."""
        from scipy.linalg import cho_factor, cho_solve

        x, y = self.data.x[block.samples], self.data.y[block.samples]
        fitted = np.empty((len(queries), 1 + self.data.size))
        # With S = √(D / ridge), α = S (I + S K S)⁻¹ S y needs no division by a vanishing weight.
        for row, root in enumerate(np.sqrt(block.weights / self._ridge)):
            matrix = gram(self._kernel, np.vstack([queries[row], x[row]]), x[row])
            system = root[:, None] * matrix[1:] * root + np.eye(len(root))
            try:
                factor = cho_factor(system, overwrite_a=True, check_finite=False)
            except np.linalg.LinAlgError:
                raise InputError(f"{NOT_A_KERNEL}; if only by rounding, raise ridge") from None
            fitted[row] = matrix @ (root * cho_solve(factor, root * y[row], check_finite=False))
        return fitted[:, 0], y - fitted[:, 1:]
