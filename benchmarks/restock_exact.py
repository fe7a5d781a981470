"""`restock` on small cases of steady synthetic demand, beside `Inventory`'s exact optimum.

It sees only a history. The levels that it gives for today are then held for ever, and their exact
profit a period under the true demand is set against the best of any policy that knows that demand.
"""

import statistics
import warnings

import numpy as np
from _timing import report

from ambigym import Inventory, NegativeBinomial, Poisson
from ambigym.agents import RestockAgent
from ambigym.planners import solve, worst_case
from ambigym.workflows import restock

DAYS, HISTORIES = 365, 10
MONEY = {"price": 10, "cost": 5, "holding": 0.5}
# The true demand, the terms, and the store's limits, which keep its states few.
CASES = (
    (Poisson(5), {"lead_time": 1}, {"max_order": 16, "capacity": 24}),
    (NegativeBinomial(4, 0.3), {"lead_time": 1}, {"max_order": 18, "capacity": 26}),
    (Poisson(3), {"lead_time": 3}, {"max_order": 9, "capacity": 22}),
    (NegativeBinomial(3, 0.3), {"lead_time": 3}, {"max_order": 10, "capacity": 26}),
    (Poisson(1), {"lead_time": 7}, {"max_order": 3, "capacity": 13}),
    (Poisson(4), {"lead_time": 1, "shelf_life": 2}, {"max_order": 10}),
    (Poisson(3), {"lead_time": 3, "shelf_life": 3}, {"max_order": 6}),
    (Poisson(4), {"lead_time": 1, "order_cost": 15}, {"max_order": 30, "capacity": 40}),
)


def main() -> None:
    rng = np.random.default_rng(0)
    for demand, terms, limits in CASES:
        store = Inventory(demand=demand, discount=0.95, **MONEY, **terms, **limits)
        best = solve(store, objective="average", progress=False).values[0]
        shares = []
        for _ in range(HISTORIES):
            with warnings.catch_warnings(action="ignore"):
                (item,) = restock(demand.sample(rng, DAYS), **MONEY, **terms, ahead=1)["items"]
            agent = RestockAgent(item, model=store, by="phase")
            gain = worst_case(store, None, agent, objective="average", progress=False).values[0]
            shares.append(100 * gain / best)
        print(demand, terms)
        report("  of the optimum, median", statistics.median(shares), "%", at_least=98)
        report("  of the optimum, worst", min(shares), "%")


if __name__ == "__main__":
    main()
