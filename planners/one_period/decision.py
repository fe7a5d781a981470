"""What a one-period solver returns."""

from dataclasses import dataclass

from ambigym._types import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Decision:
    """A choice, and what is known of its expected loss. Lower is better."""

    x: Floats
    """The choice, as the problem's `loss` takes it."""
    value: float
    """Its worst expected loss in the problem that was solved."""
    guarantee: float | None
    """A proven bound on its expected loss under every distribution in the set."""
    confidence: float | None
    """The probability that the set holds the truth, where that is proven."""
    gap: float | None
    """No choice has a value lower by more than this. None if the method has no lower bound."""
    approximate: bool = False
    """Whether the problem solved was the set on sampled points, so that `value` is an estimate."""
    converged: bool | None = True
    """Whether the gap closed. None if the method has no test for that."""


class Order(Decision):
    """A decision of the newsvendor."""

    @property
    def order(self) -> float:
        """The quantity to order."""
        return float(self.x)


class Allocation(Decision):
    """A decision on a portfolio."""

    @property
    def weights(self) -> Floats:
        """The share of the budget in each asset."""
        return self.x[:-1]

    @property
    def threshold(self) -> float:
        """The loss at which the tail begins."""
        return float(self.x[-1])


def closed(gap: float, scale: float) -> bool:
    """Whether a duality gap is negligible beside losses of the size `scale`."""
    return bool(gap <= 1e-6 * abs(scale))
