"""Confidence sets for the parameters of a demand family."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ambigym._checks import InputError, choice, integer, number
from ambigym._types import Floats
from ambigym.ambiguity._axes import Axis, cost_axes
from ambigym.models.exogenous import ExogenousModel
from ambigym.models.families import Family


@dataclass(frozen=True, kw_only=True)
class Parametric:
    """The parameters that `samples` observations cannot rule out at level `alpha`.

    The model's demand is the estimate θ̂. With I its Fisher information, the set is

        (θ - θ̂)ᵀ I (θ - θ̂) <= χ²(1 - alpha).

    `rectangular="sa"` gives each (state, action) pair its own budget, with a degree of freedom
    for each parameter. It is the set for one demand history. `"s"` lets the actions of a state
    share one budget, with that many times the degrees of freedom; it is the set for estimates
    made from separate samples of each pair.

    `interval="likelihood"` measures the distance by the likelihood ratio, which holds its level
    better for small counts and is always used for an estimate on the boundary. For the negative
    binomial it adds the ratio for the mean, at the fitted dispersion, to a variance ratio for the
    dispersion. Either way the level `1 - alpha` is a large-sample approximation.
    """

    samples: int
    alpha: float = 0.05
    rectangular: Literal["s", "sa"] = "sa"
    interval: Literal["wald", "likelihood"] = "wald"

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", integer("samples", self.samples, at_least=1))
        object.__setattr__(self, "alpha", number("alpha", self.alpha, above=0, below=1))
        choice("rectangular", self.rectangular, ("s", "sa"))
        choice("interval", self.interval, ("wald", "likelihood"))

    def draw(
        self, model: ExogenousModel, rng: np.random.Generator, size: int | None = None
    ) -> Family:
        """A random member of the set around `model.demand`, or `size` of them along a new axis.

        The signed roots of the costs are uniform in their ball: for Wald's set, that is uniform
        on the ellipsoid, with a parameter that leaves its range put back on the edge. An `"s"` set
        gives one distribution a pair.
        """
        family = self._family(model)
        count, batch = len(family.parameter_names), () if size is None else (size,)
        if self.rectangular == "s":
            used = model.allowed[..., None]
            normal = rng.standard_normal((*batch, *used.shape[:2], count)) * used
            squared = np.sum(normal**2, axis=(-2, -1))[..., None]
            budget = self._budget(model)
        else:
            normal = rng.standard_normal((*batch, *family.shape, count))
            squared, budget = np.sum(normal**2, axis=-1), self._budget(model)[0, 0]
        # Two more normal coordinates, dropped, turn a point on a sphere into one in the ball.
        share = budget / (squared + rng.chisquare(2, np.shape(squared)))
        mean, dispersion = (
            axis.reach(share * root**2, root)
            for axis, root in zip(self._axes(model), (normal[..., 0], normal[..., -1]), strict=True)
        )
        return family._with_shape(mean, dispersion)

    @staticmethod
    def _family(model: object) -> Family:
        demand = getattr(model, "demand", None)
        if not isinstance(demand, Family):
            raise InputError(
                "a Parametric set needs a Newsvendor or ParametricMDP with Binomial, Poisson or "
                f"NegativeBinomial demand, not {demand or type(model).__name__}: for a table of "
                "probabilities use ChiSquared, KL, Burg, L1 or Interval"
            )
        return demand

    def _axes(self, model: ExogenousModel) -> tuple[Axis, Axis]:
        return cost_axes(self._family(model), self.samples, self.interval == "likelihood")

    def _budget(self, model: ExogenousModel) -> Floats:
        """The χ² quantile of each state, `[state, 1]`; one row where all states share it."""
        from scipy.special import chdtri

        sharing = model.allowed.sum(axis=1, keepdims=True) if self.rectangular == "s" else [[1]]
        freedom = len(self._family(model).parameter_names) * np.asarray(sharing, dtype=float)
        return np.asarray(chdtri(freedom, self.alpha))
