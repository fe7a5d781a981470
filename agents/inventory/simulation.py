"""An ordering rule in a store too large to list, as an `Arena` for the search for a nature."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.agents.inventory.rules import OrderRule
from ambigym.ambiguity.parametric import Parametric, demand_family, member_at
from ambigym.models.finite import effective_horizon
from ambigym.models.inventory import Inventory, play_period, stockroom_of
from ambigym.models.quantiles import quantiles
from ambigym.natures.features import FeatureMap, sights
from ambigym.natures.strategies import Strategy
from ambigym.planners.attack.arena import MoveSpace, Recorder, Rollouts

_LEFT_OUT = 0.001  # of the discount's weight
_LONGEST = 1000


@dataclass(frozen=True)
class StoreArena:
    """Episodes from the empty state. At a discount of 1, a return is the reward a step."""

    model: Inventory
    ambiguity: Parametric | None
    rule: OrderRule
    discount: float

    @property
    def space(self) -> MoveSpace:
        if self.ambiguity is None:
            return MoveSpace(0)
        size = max(len(demand_family(demand).parameter_names) for demand in self.model.demands)
        return MoveSpace(size, size)

    @property
    def horizon(self) -> int:
        if self.discount == 1:
            return _LONGEST
        return min(effective_horizon(self.discount, _LEFT_OUT), _LONGEST)

    def play(
        self,
        strategy: Strategy,
        features: FeatureMap | None,
        seeds: Ints,
        *,
        record: bool = False,
        **_: Any,
    ) -> Rollouts:
        model, count = self.model, len(seeds)
        distinct, luck = np.unique(seeds, return_inverse=True)
        rng, recorder = np.random.default_rng(distinct[0]), Recorder(count, self.discount, record)
        observations = np.zeros((count, 1 + stockroom_of(model).width), np.int64)
        never, scale = np.zeros(count, np.bool_), 1 / self.horizon if self.discount == 1 else 1
        for step in range(self.horizon):
            orders, _memory = self.rule.predict(observations)
            seen = sights(observations, orders, step)
            moves = strategy(seen if features is None else features(seen))
            levels = rng.random(len(distinct))[luck]
            demands = quantiles(self._demand(step % model.phases, moves), levels)
            observations, rewards, _units = play_period(model, observations, orders, demands)
            recorder.add(seen, moves, scale * rewards, never, never)
        return recorder.played()

    def _demand(self, phase: int, moves: Floats) -> Any:
        demand = self.model.demands[phase]
        if self.ambiguity is None:
            return demand
        family = demand_family(demand)
        return member_at(self.ambiguity, family, moves[:, : len(family.parameter_names)])
