"""One item's order by every method, from its demand history."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ambigym._checks import InputError, choice, integer, number
from ambigym._types import Floats
from ambigym.bands.problems import SinglePeriodNewsvendor
from ambigym.bands.rivals import KolmogorovSmirnov, MeanVariance
from ambigym.bands.samples import recorded_step, sample_values
from ambigym.bands.shape.band import ShapeBand
from ambigym.planners.one_period.newsvendor import DemandSet, worst_cost
from ambigym.planners.one_period.solver import decide
from ambigym.planners.one_period.validation import hold_out
from ambigym.workflows.one_period.tuning import ALPHAS, GROUP_FACTORS, validated_band_order

METHODS = {
    "band": "shape band",
    "ks": "Kolmogorov-Smirnov",
    "scarf": "Scarf",
    "average": "sample average",
}


@dataclass(frozen=True, kw_only=True)
class OrderSettings:
    """What the user chose and knows. With `validate`, hold-out picks the band's and KS's order."""

    problem: SinglePeriodNewsvendor
    method: str = "band"
    support: tuple[float, float] | None = None
    mode: float | tuple[float, float] | str | None = None
    ceiling: float | None = None
    alpha: float = 0.05
    resolution: float | None = None
    validate: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        choice("method", self.method, METHODS)
        number("alpha", self.alpha, at_least=1e-12, below=1)
        integer("seed", self.seed, at_least=0)
        if self.resolution is not None:
            number("resolution", self.resolution, at_least=0)

    @property
    def assumptions(self) -> dict[str, Any]:
        """The arguments of `ShapeBand` that describe the demand."""
        return {name: getattr(self, name) for name in ("support", "mode", "ceiling", "resolution")}


@dataclass(frozen=True)
class MethodOrder:
    """An order, the bound on its expected cost over the method's set, and its past mean cost."""

    method: str
    order: float
    guarantee: float | None
    confidence: float | None
    history_cost: float


@dataclass(frozen=True, eq=False)
class ItemOrders:
    """`band` is None, and has no order, if the history fits no density of its shape."""

    name: str
    samples: Floats
    resolution: float
    support: tuple[float, float]
    band: ShapeBand | None
    orders: dict[str, MethodOrder]


@contextmanager
def _about(name: str) -> Iterator[None]:
    """Name the item in errors and warnings."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except InputError as error:
        raise InputError(f"{name!r}: {error}") from None
    for warning in caught:
        warnings.warn(f"{name!r}: {warning.message}", warning.category, stacklevel=3)


def order_item(settings: OrderSettings, item: tuple[str, Floats]) -> ItemOrders:
    """Every method's order for one (name, history), in the steps in which demand is recorded."""
    name, problem = item[0], settings.problem
    with _about(name):
        samples = sample_values(item[1], least=2)
        step = recorded_step(samples) if settings.resolution is None else settings.resolution
        accepted = KolmogorovSmirnov(samples, support=settings.support, alpha=settings.alpha)
        sets: dict[str, DemandSet] = {"ks": accepted, "scarf": MeanVariance(samples)}
        band = None
        try:
            band = ShapeBand(
                samples, alpha=settings.alpha, seed=settings.seed, **settings.assumptions
            )
            sets = {"band": band, **sets}
        except InputError as refusal:
            if settings.method == "band":
                raise InputError(f"{refusal} (--method ks needs no band)") from None
            warnings.warn(f"the shape band is left out: {refusal}", stacklevel=2)
        orders = {
            method: _stepped(problem, method, doubt, _order(settings, doubt, step), step)
            for method, doubt in sets.items()
        }
    average = decide(problem, samples)
    orders["average"] = MethodOrder("average", average.order, None, None, average.value)
    support = band.support if band and settings.method == "band" else accepted.support
    return ItemOrders(name, samples, step, support, band, orders)


def _order(settings: OrderSettings, doubt: DemandSet, step: float) -> float:
    problem, samples = settings.problem, doubt.samples
    if settings.validate and isinstance(doubt, ShapeBand):
        assumptions = settings.assumptions | {"resolution": step}
        factors = (None, *GROUP_FACTORS)
        return validated_band_order(problem, samples, factors, settings.seed, **assumptions).order
    if settings.validate and isinstance(doubt, KolmogorovSmirnov):
        grid: dict[str, Any] = {"alpha": ALPHAS, "support": [settings.support]}
        return hold_out(
            problem, samples, KolmogorovSmirnov, grid, seed=settings.seed
        ).decision.order
    return decide(problem, doubt).order


def _stepped(
    problem: SinglePeriodNewsvendor, method: str, doubt: DemandSet, order: float, step: float
) -> MethodOrder:
    """The better of the two steps around `order`; the worst cost is convex, so none is better.

    A set bounds the cost of every order at once, so its confidence holds however one was chosen.
    """
    below = order - order % step if step else order
    nearest = (float(f"{each:.12g}") for each in (below, below + step))
    guarantee, order = min((worst_cost(problem, doubt, each), each) for each in nearest)
    past = float(np.mean(problem.loss(order, doubt.samples)))
    return MethodOrder(method, order, guarantee, doubt.confidence, past)
