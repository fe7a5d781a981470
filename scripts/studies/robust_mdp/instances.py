"""The study's design, and every method's run on one instance."""

import itertools
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ambigym import MDP, Binomial, InputError, Newsvendor, Poisson
from ambigym._types import Floats
from ambigym.ambiguity import ChiSquared, Parametric
from ambigym.planners import Plan, solve

FAMILIES = ("binomial", "poisson")
METHODS = ("pbs", "cs", "lp", "qp", "nbs", "default")
_LEVELS = (1, 5, 10)
#: (price, cost, holding, stockout)
_COSTS = [costs for costs in itertools.product(_LEVELS, repeat=4) if costs[1] < costs[0]]
_TOLERANCE = 1e-6


class Instance(NamedTuple):
    """One shop. Only `lp` and `cs` use the grids, so the others solve it once for all of them."""

    family: str
    capacity: int
    samples: int
    costs: tuple[int, ...]
    grids: tuple[int, ...]
    seed: int

    def shop(self) -> Newsvendor:
        """The paper gives no true demand; ours has a mean of half the capacity at every pair."""
        size, key = self.capacity, [FAMILIES.index(self.family), self.capacity, self.samples]
        rng = np.random.default_rng([self.seed, *key, *self.costs])
        shape = size + 1, size + 1, self.samples
        price, cost, holding, stockout = self.costs
        return Newsvendor(
            capacity=size,
            price=price,
            cost=cost,
            holding=holding,
            stockout=stockout,
            discount=0.5,
            demand=Binomial.fit(rng.binomial(size, 0.5, shape), trials=size)
            if self.family == "binomial"
            else Poisson.fit(rng.poisson(size / 2, shape)),
        )


def design(full: bool, grids: Sequence[int], seed: int) -> list[Instance]:
    """The paper's design, or a subset with the small shops and two of the costs for each."""
    capacities = (1, 2, 3, 7, 9, 14) if full else (1, 2, 3, 7)
    shops = list(itertools.product(FAMILIES, capacities, (10, 50)))
    return [
        Instance(family, size, n, costs, tuple(m for m in grids if full or m**size < 10**6), seed)
        for place, (family, size, n) in enumerate(shops)
        for costs in (_COSTS if full else (_COSTS * 2)[5 * place % 27 :: 13][:2])
    ]


@dataclass(frozen=True, kw_only=True)
class Run:
    """One method on one instance. A grid that was refused leaves the later fields empty."""

    instance: Instance
    method: str
    grid: int | None
    seconds: float
    iterations: int = 0
    converged: bool = False
    values: Floats | None = None
    shortfall: float = 0.0
    deterministic: bool = False
    mean_order: Floats | None = None
    distance: float = 0.0


def run_instance(methods: Sequence[str], time_limit: float, instance: Instance) -> list[Run]:
    """Run each method with the paper's settings: value iteration to 1e-6, at most 1,000 sweeps."""
    _compile(tuple(methods))
    shop, runs = instance.shop(), []
    for method in methods:
        for grid in instance.grids if method in ("lp", "cs") else (None,):
            start, plan = (
                time.perf_counter(),
                _plan(shop, instance.samples, method, grid, time_limit),
            )
            seconds, details = time.perf_counter() - start, _details(shop, plan) if plan else {}
            runs.append(
                Run(instance=instance, method=method, grid=grid, seconds=seconds, **details)
            )
    return runs


def _plan(
    shop: Newsvendor, samples: int, method: Any, grid: int | None, limit: float
) -> Plan | None:
    kind = ChiSquared if method in ("qp", "nbs") else Parametric
    settings: dict[str, Any] = {"method": method, "iteration": "value", "tol": _TOLERANCE}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "not converged")  # the tables count these
        try:
            return solve(
                shop,
                kind(samples=samples, rectangular="s"),
                grid=grid,
                max_iterations=1000,
                time_limit=limit,
                progress=False,
                **({} if method == "default" else settings),
            )
        except InputError:
            if grid is None:
                raise
            return None


@cache
def _compile(methods: tuple[str, ...]) -> None:
    """Keep compilation and imports out of the times, in each worker."""
    shop = Instance("poisson", 1, 10, _COSTS[0], (), 0).shop()
    for method in methods:
        _plan(shop, 10, method, None, 60)


def _details(shop: Newsvendor, plan: Plan) -> dict[str, Any]:
    worst = plan.nature if isinstance(plan.nature, MDP) else MDP.from_model(plan.nature)
    nominal, moved = MDP.from_model(shop).transitions.toarray(), worst.transitions.toarray()
    # The modified χ² distance, on the estimate's support.
    terms = (moved - nominal) ** 2 / np.where(nominal > 0, nominal, np.inf)
    return {
        "iterations": plan.iterations,
        "converged": plan.converged,
        "values": plan.values,
        "shortfall": float(((plan.values - plan.lower) / np.maximum(abs(plan.values), 1)).max()),
        "deterministic": bool(plan.policy.max(axis=1).min() > 1 - 1e-4),
        "mean_order": plan.policy @ np.arange(shop.actions),
        "distance": float(terms.reshape(shop.states, -1).sum(axis=1).max()),
    }
