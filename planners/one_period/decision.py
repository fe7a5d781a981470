"""What a one-period solver returns."""

from dataclasses import dataclass

from ambigym._types import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Decision:
    """A choice, and what is known of its expected loss. Lower is better.

    Attributes:
        x: The choice, as the problem's `loss` takes it.
        value: Its worst expected loss in the problem that was solved.
        guarantee: A proven bound on its expected loss under every distribution in the set, or None.
        confidence: The probability that the set holds the truth, where that is proven.
        gap: No choice has a value lower by more than this. None if the method has no lower bound.
        approximate: Whether the set was solved on sampled points, so that `value` is an estimate.
        converged: Whether the gap closed. None if the method has no test for that.

    Examples:
        >>> from ambigym import SinglePeriodNewsvendor
        >>> from ambigym.planners import decide
        >>> best = decide(SinglePeriodNewsvendor(shortage=1), [2, 4, 9])
        >>> float(best.x), best.guarantee  # plain samples give no guarantee
        (4.0, None)
    """

    x: Floats
    value: float
    guarantee: float | None
    confidence: float | None
    gap: float | None
    approximate: bool = False
    converged: bool | None = True


class Order(Decision):
    """A `Decision` of the newsvendor.

    Attributes:
        x: The order, as an array of no dimension.
        value: Its worst expected loss in the problem that was solved.
        guarantee: A proven bound on its expected loss under every distribution in the set, or None.
        confidence: The probability that the set holds the truth, where that is proven.
        gap: No choice has a value lower by more than this. None if the method has no lower bound.
        approximate: Whether the set was solved on sampled points, so that `value` is an estimate.
        converged: Whether the gap closed. None if the method has no test for that.

    Examples:
        >>> from ambigym import SinglePeriodNewsvendor
        >>> from ambigym.ambiguity import MeanVariance
        >>> from ambigym.planners import decide
        >>> best = decide(SinglePeriodNewsvendor(shortage=4), MeanVariance([8, 10, 12]))
        >>> best.order, round(best.guarantee, 6)
        (11.5, 4.0)
    """

    @property
    def order(self) -> float:
        """The quantity to order."""
        return float(self.x)


class Allocation(Decision):
    """A `Decision` on a portfolio.

    Attributes:
        x: The weights and then the threshold, [assets + 1].
        value: Its worst expected loss in the problem that was solved.
        guarantee: A proven bound on its expected loss under every distribution in the set, or None.
        confidence: The probability that the set holds the truth, where that is proven.
        gap: No choice has a value lower by more than this. None if the method has no lower bound.
        approximate: Whether the set was solved on sampled points, so that `value` is an estimate.
        converged: Whether the gap closed. None if the method has no test for that.

    Examples:
        >>> from ambigym import Portfolio
        >>> from ambigym.planners import decide
        >>> best = decide(Portfolio(), [[0.03, -0.01], [-0.01, 0.03]])
        >>> best.weights.round(2).tolist()
        [0.5, 0.5]
    """

    @property
    def weights(self) -> Floats:
        """The share of the budget in each asset, [assets]."""
        return self.x[:-1]

    @property
    def threshold(self) -> float:
        """The loss at which the tail begins."""
        return float(self.x[-1])


def closed(gap: float, scale: float) -> bool:
    """Whether a duality gap is negligible beside losses of the size `scale`."""
    return bool(gap <= 1e-6 * abs(scale))
