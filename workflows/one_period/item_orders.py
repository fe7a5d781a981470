"""One item's order by every method, from its demand history."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ambigym._checks import InputError, choice, integer, number
from ambigym._types import Floats
from ambigym.bands.rivals import KolmogorovSmirnov, MeanVariance
from ambigym.bands.samples import recorded_step, sample_values
from ambigym.bands.shape.band import ShapeBand, ShapeRefusedError
from ambigym.models.one_period import SinglePeriodNewsvendor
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
ChosenBy = Literal["request", "hold-out", "history", "recent"]

_FOLDS = 4
_FEWEST_RECENT = 6
_WITHIN_REACH = 1.25
_TRIAL_CELLS = 16


@dataclass(frozen=True, kw_only=True)
class OrderSettings:
    """What the user chose and knows. With `validate`, hold-out picks the band's and KS's order."""

    problem: SinglePeriodNewsvendor
    method: str = "auto"
    support: tuple[float, float] | None = None
    mode: float | tuple[float, float] | str | None = None
    ceiling: float | None = None
    alpha: float = 0.05
    resolution: float | None = None
    validate: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        choice("method", self.method, ("auto", *METHODS))
        number("alpha", self.alpha, at_least=1e-12, below=1)
        integer("seed", self.seed, at_least=0)
        if self.resolution is not None:
            number("resolution", self.resolution, at_least=0)

    @property
    def states_shape(self) -> bool:
        """Whether the user described a peak, which only the shape band can use."""
        return self.mode is not None or self.ceiling is not None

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
    """An item's order by each method.

    Attributes:
        band: None, and without an order, if the history fits no density of its shape.
        method: The one whose order is given.
        chosen_by: "request" or "hold-out"; "history" if no robust order is worthwhile, so that the
            history's own best is given; "recent" if the order lately lost money, and is set to 0.
    """

    name: str
    samples: Floats
    resolution: float
    support: tuple[float, float]
    band: ShapeBand | None
    orders: dict[str, MethodOrder]
    method: str
    chosen_by: ChosenBy

    @property
    def chosen(self) -> MethodOrder:
        return self.orders[self.method]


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
        band = _band(settings, samples)
        accepted = KolmogorovSmirnov(samples, support=settings.support, alpha=settings.alpha)
        sets: dict[str, DemandSet] = {"band": band} if band else {}
        sets |= {"ks": accepted, "scarf": MeanVariance(samples)}
        orders = {
            method: _stepped(problem, method, doubt, _order(settings, doubt, step), step)
            for method, doubt in sets.items()
        }
    average = decide(problem, samples)
    chosen_by: ChosenBy = "request"
    if settings.method != "auto":
        method = settings.method
    elif band and settings.states_shape:
        method = "band"
    elif sound := _worthwhile(problem, samples, orders, average.value):
        method, chosen_by = _best_held_out(settings, samples, step, sound), "hold-out"
    else:
        method, chosen_by = "ks", "history"
        orders["ks"] = _bounded(problem, "ks", accepted, average.order)
    if chosen_by != "request" and _lost_lately(problem, samples, orders[method].order):
        orders[method], chosen_by = _bounded(problem, method, sets[method], 0.0), "recent"
    orders["average"] = MethodOrder("average", average.order, None, None, average.value)
    support = band.support if band and method == "band" else accepted.support
    return ItemOrders(name, samples, step, support, band, orders, method, chosen_by)


def _band(settings: OrderSettings, samples: Floats) -> ShapeBand | None:
    """The shape band, or None if the history rules it out and another method may serve."""
    automatic = settings.method == "auto"
    try:
        with warnings.catch_warnings():
            if automatic:
                warnings.simplefilter("ignore", UserWarning)  # A widened band is not used.
            band = ShapeBand(
                samples, alpha=settings.alpha, seed=settings.seed, **settings.assumptions
            )
        if not (automatic and band.widened):
            return band
        reason = "the history does not fit the stated mode and ceiling"
    except InputError as refusal:
        if settings.method == "band":
            raise InputError(f"{refusal} (without --method band, another is chosen)") from None
        if automatic and settings.states_shape and not isinstance(refusal, ShapeRefusedError):
            raise
        reason = str(refusal)
    if settings.states_shape or not automatic:
        warnings.warn(f"the shape band is left out: {reason}", stacklevel=2)
    return None


def _worthwhile(
    problem: SinglePeriodNewsvendor, samples: Floats, orders: dict[str, MethodOrder], least: float
) -> list[MethodOrder]:
    """The orders that make half the saving, on the history, that the best order makes.

    The saving is against ordering nothing, and `least` is the best order's cost. On lumpy demand,
    or with an outlier, caution can give up all of it and more.
    """
    nothing = float(np.mean(problem.loss(0, samples)))
    return [each for each in orders.values() if each.history_cost <= (nothing + least) / 2]


def _lost_lately(problem: SinglePeriodNewsvendor, samples: Floats, order: float) -> bool:
    """Whether `order` cost more than ordering nothing in the last third, as when demand dies."""
    recent = samples[2 * len(samples) // 3 :]
    lost = problem.loss(order, recent).sum() > problem.loss(0, recent).sum()
    return len(recent) >= _FEWEST_RECENT and bool(lost)


def _best_held_out(
    settings: OrderSettings, samples: Floats, step: float, rivals: list[MethodOrder]
) -> str:
    """The method that costs least on each stretch of the history, having seen only the rest.

    The stretches are unbroken, so that a method gains nothing from neighbouring days being alike.
    A band is slow to build, so a method that is far behind on the whole history is not tried.
    """
    least = min(each.history_cost for each in rivals)
    rivals = sorted(rivals, key=lambda each: (each.history_cost, each.guarantee))
    close = [each for each in rivals if each.history_cost <= _WITHIN_REACH * least]
    if len({each.order for each in close}) == 1 or len(samples) < 3:
        return close[0].method
    problem, costs = settings.problem, {each.method: 0.0 for each in close}
    for held in np.array_split(np.arange(len(samples)), min(_FOLDS, len(samples))):
        for method in costs:
            try:
                doubt = _trial_set(settings, method, np.delete(samples, held), step)
            except InputError:
                costs[method] = np.inf
                continue
            order = _stepped(problem, method, doubt, decide(problem, doubt).order, step).order
            costs[method] += float(np.sum(problem.loss(order, samples[held])))
    return min(costs, key=costs.__getitem__)


def _trial_set(settings: OrderSettings, method: str, seen: Floats, step: float) -> DemandSet:
    if method == "scarf":
        return MeanVariance(seen)
    known: dict[str, Any] = {"support": settings.support, "alpha": settings.alpha}
    if method == "ks":
        return KolmogorovSmirnov(seen, **known)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Only the band of all periods matters.
        return ShapeBand(seen, resolution=step, cells=_TRIAL_CELLS, seed=settings.seed, **known)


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
    """The better of the two steps around `order`; the worst cost is convex, so none is better."""
    below = order - order % step if step else order
    nearest = (float(f"{each:.12g}") for each in (below, below + step))
    bounded = (_bounded(problem, method, doubt, each) for each in nearest)
    return min(bounded, key=lambda each: (each.guarantee, each.order))


def _bounded(
    problem: SinglePeriodNewsvendor, method: str, doubt: DemandSet, order: float
) -> MethodOrder:
    """A set bounds the cost of every order at once, so its confidence holds for any of them."""
    past = float(np.mean(problem.loss(order, doubt.samples)))
    return MethodOrder(method, order, worst_cost(problem, doubt, order), doubt.confidence, past)
