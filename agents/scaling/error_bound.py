"""Bounds on the error of any predictor: Algorithms 1 and 2, and Theorem 4.1, of the paper.

With a predictor T and a positive scale σ, the calibrated `factor` γ is an order statistic of the
scores |y − T(x)| / σ(x), and the interval is T(x) ± γ σ(x). See `ranks` for why it holds.

An asymmetric interval runs from the a-th least to the b-th largest signed score. The probability
outside these has the law of that above the (a + b)-th largest, so the two sides share one rank and
neither ε nor δ is split. Cutting an interval to limits that y obeys loses no y.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, choice, number, require
from ambigym._types import Floats
from ambigym.agents.scaling.estimator import Estimator
from ambigym.agents.scaling.ranks import Levels, RankRule, largest
from ambigym.agents.scaling.samples import PointPredictor, as_function, as_given, as_rows, column
from ambigym.systems.columns import ColumnNames, by_name, column_names

Side: TypeAlias = Literal["both", "asymmetric", "upper", "lower"]
Limits: TypeAlias = tuple[float | None, float | None]
Scale: TypeAlias = PointPredictor | str | None
Member: TypeAlias = PointPredictor | tuple[PointPredictor, Scale]

_ROUNDING = 4 * np.finfo(np.float64).eps


@dataclass(frozen=True)
class _Fit:
    factor: float
    rank: int
    samples: int
    margin: float
    each_side: tuple[float, float] | None = None
    columns: ColumnNames = None


class ErrorBound(Estimator):
    """An interval around a predictor that a new y misses with probability at most `epsilon`.

    That holds at confidence 1 − `delta` if the calibration samples and the new one are independent
    draws of one distribution, and neither `predict` nor `scale` was fitted on them. The
    probability is over x and y together, not for each x.

    Args:
        predict: A function of a batch X, or a fitted regressor; one number a row.
        scale: The expected size of the error up to a constant, given in the same way. None gives
            a fixed width, and "std" takes it from `predict(X, return_std=True)`.
        epsilon: The probability with which a new sample may fall outside.
        delta: The probability that the calibration samples mislead.
        side: "both" reaches equally far to each side. "asymmetric" reaches as far to each as its
            errors do, which is narrower if they are skewed. "upper" bounds y only from above, and
            "lower" only from below.
        family_size: How many bounds, all fixed beforehand, you may choose among on these samples.
        rule: "exact" takes the largest rank that holds, and "paper" takes ⌊εN / 2⌋.
        limits: (low, high) that y never passes, such as (0, None). Intervals are cut to them.

    Raises:
        InputError: If `predict` or `scale` cannot be called, or a level is not between 0 and 1.

    Examples:
        >>> x = np.linspace(0, 1, 500)
        >>> y = x * np.random.default_rng(0).exponential(size=500)
        >>> bound = ErrorBound(lambda x: x, side="asymmetric", limits=(0, None)).calibrate(x, y)
        >>> low, high = bound.interval([0.1])
        >>> float(low[0]), bool(high[0] > 1)
        (0.0, True)
    """

    _limits = (-np.inf, np.inf)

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
        limits: Limits | None = None,
    ) -> None:
        self._predict = as_function("predict", predict)
        self._reads_std = isinstance(scale, str) and choice("scale", scale, ("std",)) == "std"
        self._scale = None if scale is None or self._reads_std else as_function("scale", scale)
        self._levels = Levels(epsilon, delta, family_size, rule)
        self._side = choice("side", side, get_args(Side))
        self._limits = _checked_limits(limits)
        self._fit: _Fit | None = None

    def _arguments(self) -> dict[str, Any]:
        limits = tuple(limit if np.isfinite(limit) else None for limit in self._limits)
        return {
            "predict": as_given(self._predict),
            "scale": "std" if self._reads_std else self._scale and as_given(self._scale),
            "side": self._side,
            "limits": None if limits == (None, None) else limits,
            **vars(self._levels),
        }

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
        """How many scales the interval reaches, on its longer side; without a scale, the bound."""
        return self._calibrated.factor

    @property
    def factors(self) -> tuple[float, float]:
        """How many scales the interval reaches below and above. An open side is infinite."""
        fit = self._calibrated
        below = np.inf if self._side == "upper" else fit.factor
        return fit.each_side or (below, np.inf if self._side == "lower" else fit.factor)

    @property
    def rank(self) -> int:
        """`factor` is the `rank`-th largest score. If asymmetric, the two sides share this rank."""
        return self._calibrated.rank

    @property
    def samples(self) -> int:
        """The number of calibration samples."""
        return self._calibrated.samples

    @property
    def margin(self) -> float:
        """The mean distance from the prediction to an end, over the calibration samples."""
        return self._calibrated.margin

    def calibrate(self, X: Any, y: ArrayLike) -> Self:
        """Set the width from samples that the predictor has not seen.

        Args:
            X: The inputs, in any form that the predictor takes, with a row for each sample. If it
                is a DataFrame, later ones are matched to its columns by name.
            y: [rows], the outcomes.

        Returns:
            This bound.

        Raises:
            InputError: If the samples are too few, with how many are needed, or pass the limits.
        """
        self._calibrate(X, y)
        return self

    def interval(self, X: Any) -> tuple[Floats, Floats]:
        """Return the lower and upper ends [rows] for the inputs `X`. Both ends are included."""
        centre, scale = self._evaluate(*as_rows(by_name("X", X, self._calibrated.columns)))
        below, above = (factor * scale for factor in self.factors)
        # Round outward: discrete y can have much of its mass exactly on an end.
        low = centre - below - _ROUNDING * (np.abs(centre) + np.abs(below))
        high = centre + above + _ROUNDING * (np.abs(centre) + np.abs(above))
        return low.clip(*self._limits), high.clip(*self._limits)

    def coverage(self, X: Any, y: ArrayLike) -> float:
        """Return the share of the outcomes `y` [rows] inside the intervals for `X`: empirical."""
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
        targets, (least, most) = column("y", y, rows), self._limits
        rule = f"lie within the limits, {least:g} to {most:g}"
        require("y", targets, (least <= targets) & (targets <= most), rule)
        rank = self._levels.rank(rows, least=2 if self._side == "asymmetric" else 1)
        centre, scale = self._evaluate(inputs, rows)
        with np.errstate(over="ignore"):
            factors = _factors((targets - centre) / scale, rank, self._side)
        if not np.isfinite(factors).all():
            raise InputError(
                f"the errors overflow when divided by a scale as small as {scale.min():g}: "
                "add a floor to the scale"
            )
        each_side = (factors[0], factors[1]) if self._side == "asymmetric" else None
        self._fit = _Fit(max(factors), rank, rows, 0.0, each_side, column_names(X))
        below, above = (
            self._mean_reach(centre, scale, factor, outward)
            for factor, outward in zip(self.factors, (-1, 1), strict=True)
        )
        # A one-sided bound is sharp when its end is tight, wherever the prediction lies.
        if self._side == "upper":
            margin, looseness = above, above + centre.mean()
        elif self._side == "lower":
            margin, looseness = below, below - centre.mean()
        else:
            margin = looseness = (below + above) / 2
        self._fit = replace(self._fit, margin=margin)
        return float(looseness)

    def _mean_reach(self, centre: Floats, scale: Floats, factor: float, outward: int) -> float:
        """The mean distance to one end of the interval, less what the limits cut off."""
        if np.isinf(factor):
            return factor
        ends = centre + outward * factor * scale
        return float(factor * scale.mean() - outward * np.mean(ends - ends.clip(*self._limits)))

    def _evaluate(self, X: Any, rows: int) -> tuple[Floats, Floats]:
        if self._reads_std:
            centre, spread = self._predict_with_std(X)
        else:
            centre = self._predict(X)
            spread = np.ones(rows) if self._scale is None else self._scale(X)
        scale = column("scale(X)", spread, rows)
        require("scale(X)", scale, scale > 0, "be positive (add a small floor)")
        return column("predict(X)", centre, rows).clip(*self._limits), scale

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


def _factors(scores: Floats, rank: int, side: str) -> list[float]:
    """The order statistics of the signed `scores`; if asymmetric, that for below comes first."""
    if side == "asymmetric":
        return [largest(-scores, rank // 2), largest(scores, rank - rank // 2)]
    outward = np.abs(scores) if side == "both" else scores if side == "upper" else -scores
    return [largest(outward, rank)]


def _checked_limits(limits: Limits | None) -> tuple[float, float]:
    try:
        low, high = (None, None) if limits is None else limits
    except (TypeError, ValueError):
        raise InputError(f"limits must be a pair such as (0, None), not {limits!r}") from None
    low = -np.inf if low in (None, -np.inf) else number("the lower limit", low)
    return low, np.inf if high in (None, np.inf) else number("the upper limit", high, above=low)


class ErrorBoundFamily(Estimator):
    """Bounds for several candidates that hold together, so that the sharpest may be chosen.

    Args:
        members: A list or a dict of predictors, or of `(predict, scale)` pairs.
        epsilon: The probability with which a new sample may fall outside one member's interval.
        delta: The probability that the calibration samples mislead about any member.
        side: As for `ErrorBound`.
        rule: As for `ErrorBound`.
        limits: As for `ErrorBound`.

    Attributes:
        bounds: The `ErrorBound` of each position or key.

    Raises:
        InputError: If there is no member, or one is neither a predictor nor a pair.

    Examples:
        >>> x = np.linspace(0, 9, 400)
        >>> y = np.sin(x) + 0.1 * np.random.default_rng(0).normal(size=400)
        >>> ErrorBoundFamily({"sin": np.sin, "cos": np.cos}).calibrate(x, y).best_key
        'sin'
    """

    def __init__(
        self,
        members: Mapping[Any, Member] | Iterable[Member],
        epsilon: float = 0.05,
        delta: float = 1e-6,
        *,
        side: Side = "both",
        rule: RankRule = "exact",
        limits: Limits | None = None,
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
                *pair, epsilon, delta, side=side, family_size=len(named), rule=rule, limits=limits
            )
        self._looseness: dict[Hashable, float] = {}

    def _arguments(self) -> dict[str, Any]:
        each = {key: bound.get_params() for key, bound in self.bounds.items()}
        first = next(iter(each.values()))
        return {
            "members": {key: (own["predict"], own["scale"]) for key, own in each.items()},
            **{name: first[name] for name in ("epsilon", "delta", "side", "rule", "limits")},
        }

    def calibrate(self, X: Any, y: ArrayLike) -> Self:
        """Calibrate every member on the inputs `X` and outcomes `y` [rows]; return this family."""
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
