"""Kernels, and the finite features that reproduce one on a set of samples."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array, number
from ambigym._types import Floats
from ambigym.agents.scaling.samples import points

Kernel: TypeAlias = Callable[[Floats, Floats], ArrayLike]

MAX_UNKNOWNS = 1_000  # of the linear system that each query solves
NOT_A_KERNEL = "kernel must be symmetric and positive semidefinite, and on these samples it is not"
_RANK_TOLERANCE = 1e-14  # of the largest K(x, x)
_NEGATIVE_TOLERANCE = 1e-6
_DIAGONAL_BLOCK = 128


@dataclass(frozen=True, kw_only=True)
class RadialKernel:
    """K(a, b) = amplitude · exp(−‖a − b‖² / width²), a kernel for `LocalRegression`.

    Args:
        width: The distance at which the kernel has fallen to 1/e, in the units of X.
        amplitude: K(a, a). It is about the square of the values to be fitted.

    Raises:
        InputError: If either is not positive.

    Examples:
        >>> RadialKernel(width=2)([0.0], [0.0, 2.0]).round(3).tolist()
        [[1.0, 0.368]]
    """

    width: float
    amplitude: float = 1.0

    def __post_init__(self) -> None:
        for name in ("width", "amplitude"):
            object.__setattr__(self, name, number(name, getattr(self, name), above=0))

    def __call__(self, a: ArrayLike, b: ArrayLike) -> Floats:
        """Return the matrix [n, m] for the points `a` [n, d] and `b` [m, d]."""
        from scipy.spatial.distance import cdist

        left = points(a)
        squares = cdist(left / self.width, points(b, left.shape[1]) / self.width, "sqeuclidean")
        return self.amplitude * np.exp(-squares)


def gram(kernel: Kernel, a: Floats, b: Floats) -> Floats:
    """The checked matrix [n, m] of a user's kernel."""
    matrix = finite_array("kernel(a, b)", kernel(a, b))
    if matrix.shape != (len(a), len(b)):
        raise InputError(
            f"kernel(a, b) must have shape {(len(a), len(b))}, a row for each point of a and a "
            f"column for each of b, not {matrix.shape}"
        )
    return matrix


class KernelFeatures:
    """Features φ with φ(a) · φ(b) = K(a, b) on the samples `x`, up to rounding.

    A Cholesky factorisation with pivoting stops at the numerical rank, which for a smooth kernel is
    far below the sample count. It reads one column at a time: LAPACK's needs the whole matrix.
    """

    def __init__(self, kernel: Kernel, x: Floats) -> None:
        parts = np.array_split(x, -(-len(x) // _DIAGONAL_BLOCK))
        left = np.concatenate([gram(kernel, part, part).diagonal().copy() for part in parts])
        size = left.max()
        if size <= 0:
            raise InputError(f"kernel(x, x) must be positive for some sample, not at most {size}")
        factor = np.empty((0, len(x)))
        pivots: list[int] = []
        while left.max() > _RANK_TOLERANCE * size:
            rank, pivot = len(pivots), int(left.argmax())
            if rank == MAX_UNKNOWNS:
                raise InputError(
                    f"the kernel's rank on these {len(x):,} samples is above {MAX_UNKNOWNS:,}: "
                    "set neighbours (100, say) or use a wider kernel"
                )
            if rank == len(factor):
                factor = np.vstack([factor, np.empty((rank + 16, len(x)))])
            entries = gram(kernel, x, x[pivot : pivot + 1])[:, 0]
            factor[rank] = (entries - factor[:rank, pivot] @ factor[:rank]) / np.sqrt(left[pivot])
            left -= np.square(factor[rank])
            left[pivot] = 0
            pivots.append(pivot)
        if left.min() < -_NEGATIVE_TOLERANCE * size:
            raise InputError(NOT_A_KERNEL)
        self._kernel = kernel
        self._landmarks = x[pivots]
        self._triangle = factor[: len(pivots), pivots].T

    def __call__(self, x: Floats) -> Floats:
        """The features [n, rank] of points [n, d]."""
        from scipy.linalg import solve_triangular

        return solve_triangular(
            self._triangle, gram(self._kernel, self._landmarks, x), lower=True
        ).T
