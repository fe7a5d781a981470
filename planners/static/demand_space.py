"""A `Parametric` set as one vector of parameters: those of each phase of the season in turn."""

from functools import lru_cache
from typing import Any

import numpy as np

from ambigym._types import Floats
from ambigym.ambiguity.parametric import (
    Parametric,
    demand_family,
    member_at,
    moves_to,
    set_axes,
    set_budget,
)
from ambigym.models.families import Family
from ambigym.planners.static.values import TruthPoint


def phases_of(model: Any) -> list[Family]:
    """The demand of each phase. A model with no family of demands is refused by its class."""
    demand = getattr(model, "demand", type(model).__name__)
    return list(map(demand_family, demand if isinstance(demand, tuple) else [demand]))


class DemandSpace:
    """The members of an "sa" set around a model that has one demand for each phase.

    Attributes:
        families: The estimate, by phase.
        columns: By phase, where its parameters lie in a point.
        names: Those of the parameters, with the phase if there are several.
        low: The least value of each.
        high: The greatest.
    """

    def __init__(self, model: Any, ambiguity: Parametric) -> None:
        self.model, self._ambiguity, self.families = model, ambiguity, phases_of(model)
        ends = np.cumsum([len(family.parameter_names) for family in self.families]).tolist()
        self.columns = [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]
        self.names = tuple(
            name + f"[{phase}]" * (len(self.families) > 1)
            for phase, family in enumerate(self.families)
            for name in family.parameter_names
        )
        axes = np.eye(len(self.names))
        self.low, self.high = (tuple(self.at(side * axes).diagonal().tolist()) for side in (-1, 1))

    def at(self, moves: Floats) -> Floats:
        """The members `[row, parameter]` at these moves; each phase's are cut to a length of 1."""
        return np.hstack(
            [
                member_at(self._ambiguity, family, moves[:, own]).parameters
                for family, own in zip(self.families, self.columns, strict=True)
            ]
        )

    def nearest_member(self, point: TruthPoint) -> TruthPoint:
        """`point`, or where the way to it from the estimate leaves the set."""
        member = list(point)
        for family, own in zip(self.families, self.columns, strict=True):
            if len(family.parameter_names) > 1:  # A single parameter may take its whole range.
                moves = moves_to(self._ambiguity, family, np.array([point[own]]))
                if np.sum(moves**2) > 1:
                    member[own] = member_at(self._ambiguity, family, moves).parameters[0].tolist()
        return tuple(member)

    def model_at(self, point: TruthPoint) -> Any:
        """The model whose demand has these parameters."""
        demands = [
            family.with_parameters(point[own])
            for family, own in zip(self.families, self.columns, strict=True)
        ]
        return self.model.with_demand(demands if len(demands) > 1 else demands[0])

    def cover(self, phase: int, low: TruthPoint, high: TruthPoint, strips: int) -> Floats:
        """The corners `[corner, parameter]` of boxes that cover a phase's members in these ranges.

        One parameter's range is cut a quarter from each end. A set of two is round, so it is
        covered by thin strips across the dispersion, and by none if the ranges hold no member.
        """
        family = self.families[phase]
        if len(family.parameter_names) == 1:
            return np.linspace(low, high, 5)[[0, 1, 3, 4]]
        edges, least, most = _strips(self._ambiguity, family, low[1], high[1], strips)
        least, most = np.maximum(least, low[0]), np.minimum(most, high[0])
        corners = [[x, y] for x in (least, most) for y in (edges[:-1], edges[1:])]
        return np.hstack([np.array(corner)[:, least <= most] for corner in corners]).T


@lru_cache(maxsize=1024)
def _strips(
    ambiguity: Parametric, family: Family, low: float, high: float, count: int
) -> tuple[Floats, Floats, Floats]:
    """The edges of strips across this range of the dispersion, and each one's range of the mean."""
    mean, dispersion = set_axes(ambiguity, family)
    edges = np.linspace(low, high, count + 1)
    cheapest = dispersion.centre.clip(edges[:-1], edges[1:])
    left = (set_budget(ambiguity, family) - dispersion.cost(cheapest)).clip(0)
    return edges, mean.reach(left, -1.0), mean.reach(left, 1.0)
