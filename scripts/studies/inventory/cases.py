"""The published models."""

from typing import Literal

import numpy as np

from ambigym.models.demand import Demand, Empirical
from ambigym.models.families import NegativeBinomial, Poisson
from ambigym.models.inventory import Inventory

MEAN = 5
LOST_SALES_DEMANDS = {"poisson": Poisson(MEAN), "geometric": NegativeBinomial(MEAN, 1)}
PENALTIES = (4, 9, 19, 39)


def lost_sales(demand: Demand, penalty: float, lead_time: int, room: float = 1.0) -> Inventory:
    """A case of "Old and new methods for lost-sales inventory systems" (Zipkin).

    The best policy keeps the position within the critical quantile of the demand over
    `lead_time + 1` periods, and each order within that of one period, so these are the limits.
    `room` scales the demand that they are taken for, to leave a robust policy free too.
    """
    ratio = penalty / (penalty + 1)

    def quantile(periods: int) -> int:
        dispersion = float(getattr(demand, "dispersion", 0)) / periods
        total = NegativeBinomial(room * periods * demand.mean, dispersion)
        return int(total.pmf(np.arange(total.support)).cumsum().searchsorted(ratio))

    return Inventory(
        price=0,
        cost=0,
        holding=1,
        lost_sale=penalty,
        lead_time=lead_time,
        max_order=quantile(1),
        capacity=quantile(lead_time + 1),
        demand=demand,
        discount=1,
    )


def rounded_gamma(mean: float, variation: float, most: int = 100) -> Empirical:
    """A gamma of this mean and coefficient of variation, rounded to whole units up to `most`."""
    from scipy.special import gammaincc

    edges = np.append(0, np.arange(most) + 0.5)
    above = gammaincc(variation**-2, edges / (mean * variation**2))
    return Empirical(above - np.append(above[1:], 0))


def perishable(
    issue: Literal["fifo", "lifo"], shelf_life: int = 2, lead_time: int = 1
) -> Inventory:
    """The model of De Moor, Gijsbrechts and Boute; by default that of their Figure 3."""
    return Inventory(
        price=0,
        cost=3,
        holding=1,
        lost_sale=5,
        waste=7,
        lead_time=lead_time,
        shelf_life=shelf_life,
        issue=issue,
        max_order=10,
        demand=rounded_gamma(4, 0.5),
        discount=0.99,
    )
