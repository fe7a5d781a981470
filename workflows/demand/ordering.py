"""Ordering plans from a demand history, at a capacity that does not bind."""

from dataclasses import dataclass

import numpy as np

from ambigym._checks import InputError, number
from ambigym._types import Ints
from ambigym.ambiguity.parametric import Parametric
from ambigym.models.demand import Demand
from ambigym.models.families import Poisson
from ambigym.models.newsvendor import MAX_CAPACITY, Newsvendor
from ambigym.planners.plan import Plan
from ambigym.planners.solving import solve, worst_case
from ambigym.workflows.demand.fitting import FEWEST_SAMPLES, Fit, family_name, fit_demand


@dataclass(frozen=True, kw_only=True)
class Terms:
    """Everything that a plan depends on but the history. No `capacity` means ample room."""

    price: float
    cost: float
    holding: float
    stockout: float = 0.0
    lost_sale: float = 0.0
    discount: float
    capacity: int | None = None
    alpha: float = 0.05
    family: str = "auto"
    trials: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "family", family_name(self.family))
        # Refuse bad terms once, and not for each item.
        number("discount", self.discount, at_least=0, below=1)
        self.shop(Poisson(1), 1 if self.capacity is None else self.capacity)
        self.doubt(FEWEST_SAMPLES)
        if self.trials is not None and self.family != "binomial":
            raise InputError(f"--trials {self.trials} needs --family binomial")
        if self.capacity is None and self.cost == self.holding == 0:
            raise InputError(
                "with cost 0 and holding 0 more stock never hurts, so no order is best: "
                "give --capacity"
            )

    def shop(self, demand: Demand, capacity: int) -> Newsvendor:
        """The model on these terms."""
        return Newsvendor(
            capacity=capacity,
            price=self.price,
            cost=self.cost,
            holding=self.holding,
            stockout=self.stockout,
            lost_sale=self.lost_sale,
            demand=demand,
            discount=self.discount,
            order_past_capacity=False,
        )

    def doubt(self, samples: int) -> Parametric:
        """The set for one history. The likelihood ratio holds its level at small counts."""
        return Parametric(samples=samples, alpha=self.alpha, interval="likelihood")

    def plan(self, demand: Demand, doubt: Parametric | None = None) -> Plan:
        """Solve at the given capacity, or at one that the best policy stays well below."""
        if self.capacity is not None:
            return solve(self.shop(demand, self.capacity), doubt, progress=False)
        capacity = self._first_capacity(demand)
        while True:
            plan = solve(self.shop(demand, capacity), doubt, progress=False)
            if orders(plan)[0] <= 0.9 * capacity - 1:
                return plan
            if capacity == MAX_CAPACITY:
                raise _too_large(demand)
            capacity = min(2 * capacity, MAX_CAPACITY)

    def judge(self, plan: Plan, truth: Demand) -> tuple[float, float, bool]:
        """From empty stock: the promise, the exact value under `truth`, and whether it held."""
        shop = self.shop(truth, len(plan.values) - 1)
        exact = worst_case(shop, None, plan.policy, progress=False)
        return float(plan.lower[0]), float(exact.values[0]), bool(exact.upper[0] >= plan.lower[0])

    def _first_capacity(self, demand: Demand) -> int:
        """Well above the textbook order, the quantile at which one more unit stops paying."""
        short = max(self.price + self.lost_sale - self.cost, 0) + self.stockout
        spare = self.holding + self.cost * (1 - self.discount)
        covered = np.cumsum(demand.pmf(np.arange(MAX_CAPACITY)))
        odds = spare / (short + spare)
        textbook, ample = np.searchsorted(covered, [1 - odds - 1e-9, 1 - odds / 4 - 1e-9])
        if textbook == MAX_CAPACITY:
            raise _too_large(demand)
        return min(int(1.12 * ample) + 3, MAX_CAPACITY)


def _too_large(demand: Demand) -> InputError:
    return InputError(
        f"a mean demand of {float(demand.mean):,.0f} calls for more stock than the limit of "
        f"{MAX_CAPACITY:,} units: count demand in packs, give --capacity, or use ambigym restock"
    )


def orders(plan: Plan) -> Ints:
    """The order at each stock level, of a plan that does not randomise."""
    return np.asarray(plan.policy.argmax(axis=1))


@dataclass(frozen=True, kw_only=True)
class ItemPlan:
    """One item's robust orders. The values are expected discounted profits from empty stock."""

    name: str
    samples: int
    fit: Fit
    order: Ints
    guarantee: float
    nominal: float
    converged: bool


def plan_item(terms: Terms, item: tuple[str, Ints]) -> ItemPlan:
    """The robust plan for a named history."""
    name, counts = item
    fit = fit_demand(counts, terms.family, terms.trials)
    robust = terms.plan(fit.demand, terms.doubt(len(counts)))
    nominal = terms.plan(fit.demand)
    return ItemPlan(
        name=name,
        samples=len(counts),
        fit=fit,
        order=orders(robust),
        guarantee=float(robust.lower[0]),
        nominal=float(nominal.values[0]),
        converged=robust.converged and nominal.converged,
    )
