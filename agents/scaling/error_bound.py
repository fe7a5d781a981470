"""Bounds on the error of any predictor: Algorithms 1 and 2, and Theorem 4.1, of the paper.

With a predictor T and a positive scale σ, the calibrated `factor` γ is an order statistic of the
scores |y − T(x)| / σ(x), and the interval is T(x) ± γ σ(x). See `ranks` for why it holds.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, choice, require
from ambigym._types import Floats
from ambigym.agents.scaling.ranks import Levels, RankRule, largest
from ambigym.agents.scaling.samples import PointPredictor, as_function, as_rows, column

Side: TypeAlias = Literal["both", "upper", "lower"]
Scale: TypeAlias = PointPredictor | str | None
Member: TypeAlias = PointPredictor | tuple[PointPredictor, Scale]

_ROUNDING = 4 * np.finfo(np.float64).eps


@dataclass(frozen=True)
class _Fit:
    factor: float
    rank: int
    samples: int
    margin: float


class ErrorBound:
    """An interval around a predictor that a new y misses with probability at most `epsilon`.

    That holds at confidence 1 − `delta` if the calibration samples and the new one are independent
    draws of one distribution, and neither `predict` nor `scale` was fitted on them. The
    probability is over x and y together, not for each x.

    Args:
        predict: a function of a batch X, or a fitted regressor; one number a row.
        scale: the expected size of the error up to a constant, given in the same way. None gives
            a fixed width, and `"std"` takes it from `predict(X, return_std=True)`.
        side: `"upper"` bounds y only from above, `"lower"` only from below.
        family_size: how many bounds, all fixed beforehand, you may choose among on these samples.
        rule: `"exact"` takes the largest rank that holds, and `"paper"` takes ⌊εN / 2⌋.
    """

    def __init__(
        self,
        predict: PointPredictor,
        scale: Scale = None,
        epsilon: float = 0.05,
        delta: float = 1e-6,
        *,
        side: Side = "both",
        family_size: int = 1,
        rule: RankRule = "exact",
    ) -> None:
        self._predict = as_function("predict", predict)
        self._reads_std = isinstance(scale, str) and choice("scale", scale, ("std",)) == "std"
        self._scale = None if scale is None or self._reads_std else as_function("scale", scale)
        self._levels = Levels(epsilon, delta, family_size, rule)
        self._side = choice("side", side, ("both", "upper", "lower"))
        self._fit: _Fit | None = None

    @property
    def epsilon(self) -> float:
        """The probability with which a new sample may fall outside."""
        return self._levels.epsilon

    @property
    def delta(self) -> float:
        """The probability that the calibration samples mislead."""
        return self._levels.delta

    @property
    def factor(self) -> float:
        """The multiple of the scale that the interval reaches; without a scale, the error bound."""
        return self._calibrated.factor

    @property
    def rank(self) -> int:
        """`factor` is the `rank`-th largest score."""
        return self._calibrated.rank

    @property
    def samples(self) -> int:
        """The number of calibration samples."""
        return self._calibrated.samples

    @property
    def margin(self) -> float:
        """The mean distance from the prediction to a limit, over the calibration samples."""
        return self._calibrated.margin

    def calibrate(self, X: Any, y: ArrayLike) -> Self:
        """Set the factor from samples that the predictor has not seen, and return this bound."""
        self._calibrate(X, y)
        return self

    def interval(self, X: Any) -> tuple[Floats, Floats]:
        """Lower and upper limits [rows], both included. The open side, if any, is infinite."""
        factor = self.factor
        centre, scale = self._evaluate(*as_rows(X))
        reach = factor * scale
        # Round outward: discrete y can have much of its mass exactly on a limit.
        reach += _ROUNDING * (np.abs(centre) + np.abs(reach))
        endless = np.full_like(centre, np.inf)
        return (
            -endless if self._side == "upper" else centre - reach,
            endless if self._side == "lower" else centre + reach,
        )

    def coverage(self, X: Any, y: ArrayLike) -> float:
        """The share of these samples that lie in their intervals: an empirical figure."""
        low, high = self.interval(X)
        targets = column("y", y, len(low))
        if len(targets) == 0:
            raise InputError("coverage needs at least one sample, and X has no rows")
        return float(np.mean((low <= targets) & (targets <= high)))

    @property
    def _calibrated(self) -> _Fit:
        if self._fit is None:
            raise InputError("this ErrorBound is not calibrated: call calibrate(X, y) first")
        return self._fit

    def _calibrate(self, X: Any, y: ArrayLike) -> float:
        """Calibrate, and return a measure of how loose the bound is."""
        inputs, rows = as_rows(X)
        targets = column("y", y, rows)
        rank = self._levels.rank(rows)
        centre, scale = self._evaluate(inputs, rows)
        outward = -1.0 if self._side == "lower" else 1.0
        with np.errstate(over="ignore"):
            scores = outward * (targets - centre) / scale
        factor = largest(np.abs(scores) if self._side == "both" else scores, rank)
        if not np.isfinite(factor):
            raise InputError(
                f"the errors overflow when divided by a scale as small as {scale.min():g}: "
                "add a floor to the scale"
            )
        self._fit = _Fit(factor, rank, rows, factor * float(scale.mean()))
        # A one-sided bound is sharp when its limit is tight, wherever the prediction lies.
        return self.margin + (0.0 if self._side == "both" else outward * float(centre.mean()))

    def _evaluate(self, X: Any, rows: int) -> tuple[Floats, Floats]:
        if self._reads_std:
            centre, spread = self._predict_with_std(X)
        else:
            centre = self._predict(X)
            spread = np.ones(rows) if self._scale is None else self._scale(X)
        scale = column("scale(X)", spread, rows)
        require("scale(X)", scale, scale > 0, "be positive (add a small floor)")
        return column("predict(X)", centre, rows), scale

    def _predict_with_std(self, X: Any) -> tuple[Any, Any]:
        refusal = InputError(
            'scale="std" needs a predictor whose predict(X, return_std=True) gives a pair: '
            "pass a function or a ParzenScale as the scale"
        )
        try:
            pair = self._predict(X, return_std=True)
        except TypeError as error:
            if "return_std" not in str(error):
                raise
            raise refusal from None
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise refusal
        return pair

    def __repr__(self) -> str:
        state = (
            f"factor={self.factor:.6g}, rank={self.rank}, samples={self.samples}"
            if self._fit
            else "not calibrated"
        )
        levels = f"epsilon={self.epsilon:g}, delta={self.delta:g}, side={self._side!r}"
        return f"ErrorBound({levels}, {state})"


class ErrorBoundFamily:
    """Bounds for several candidates that hold together, so that the sharpest may be chosen.

    `members` is a list or a dict of predictors, or of `(predict, scale)` pairs, as `ErrorBound`
    takes them. `bounds` maps each position or key to its `ErrorBound`.
    """

    def __init__(
        self,
        members: Mapping[Any, Member] | Iterable[Member],
        epsilon: float = 0.05,
        delta: float = 1e-6,
        *,
        side: Side = "both",
        rule: RankRule = "exact",
    ) -> None:
        if not isinstance(members, Iterable) or hasattr(members, "predict"):
            raise InputError(f"members must be a list or a dict of predictors, not {members!r}")
        named = dict(members if isinstance(members, Mapping) else enumerate(members))
        if not named:
            raise InputError("members must hold at least one predictor")
        self.bounds: dict[Hashable, ErrorBound] = {}
        for key, member in named.items():
            pair = member if isinstance(member, tuple) else (member, None)
            if len(pair) != 2:
                raise InputError(
                    f"member {key!r} must be a (predict, scale) pair, not {len(pair)} items"
                )
            self.bounds[key] = ErrorBound(
                *pair, epsilon, delta, side=side, family_size=len(named), rule=rule
            )
        self._looseness: dict[Hashable, float] = {}

    def calibrate(self, X: Any, y: ArrayLike) -> Self:
        """Calibrate every member on the same samples, and return this family."""
        self._looseness = {}
        looseness = {}
        for key, bound in self.bounds.items():
            try:
                looseness[key] = bound._calibrate(X, y)
            except InputError as error:
                raise InputError(f"member {key!r}: {error}") from None
        self._looseness = looseness
        return self

    @property
    def best_key(self) -> Hashable:
        """The member with the least mean width, or the tightest mean limit if one-sided."""
        if not self._looseness:
            raise InputError("this ErrorBoundFamily is not calibrated: call calibrate(X, y) first")
        return min(self._looseness, key=self._looseness.__getitem__)

    @property
    def best(self) -> ErrorBound:
        """The bound of the member `best_key`."""
        return self.bounds[self.best_key]
