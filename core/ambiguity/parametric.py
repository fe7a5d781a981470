"""Confidence sets for the parameters of a demand family."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ambigym._checks import InputError, choice, integer, number
from ambigym._types import Floats, Ints
from ambigym.ambiguity.axes import Axis, cost_axes
from ambigym.models.exogenous import ExogenousModel
from ambigym.models.families import Family, with_moments


@dataclass(frozen=True, kw_only=True)
class Parametric:
    """The demand parameters that `samples` observations cannot rule out at level `alpha`.

    The model's demand is the estimate θ̂. With I its Fisher information, the set is

        (θ - θ̂)ᵀ I (θ - θ̂) <= χ²(1 - alpha),

    and the right side is nature's *budget*. The level `1 - alpha` is a large-sample approximation,
    and it assumes the right family and independent samples.

    Args:
        samples: The number of observations behind each estimate.
        alpha: The chance that the set misses the truth.
        rectangular: `"sa"` gives each (state, action) pair its own budget, with a degree of freedom
            for each parameter; it is the set for one demand history. `"s"` lets the actions of a
            state share one budget, with that many times the degrees of freedom; it is the set for
            estimates made from separate samples of each pair.
        interval: `"wald"` is the formula above. `"likelihood"` measures the distance by the
            likelihood ratio, which holds its level better for small counts and is always used for
            an estimate on the boundary. For the negative binomial it adds the ratio for the mean,
            at the fitted dispersion, to a variance ratio for the dispersion.

    Raises:
        InputError: If `samples` is below 1, `alpha` is not between 0 and 1, or a choice is unknown.

    Examples:
        >>> from ambigym import Newsvendor, Poisson
        >>> shop = Newsvendor(capacity=14, price=10, cost=5, holding=1, demand=Poisson(6),
        ...                   discount=0.9)
        >>> rates = Parametric(samples=24).draw(shop, np.random.default_rng(0), 1000).rate
        >>> round(float(rates.min())), round(float(rates.max()))
        (5, 7)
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
        """Draw a random member of the set.

        The signed roots of the costs are uniform in their ball. For Wald's set that is uniform on
        the ellipsoid, with a parameter that leaves its range put back on the edge.

        Args:
            model: Its demand is the estimate.
            rng: The source of chance.
            size: If given, so many members along a new first axis.

        Returns:
            A demand distribution; for an `"s"` set, one for each pair.

        Raises:
            InputError: If the model's demand has no parameters.
        """
        family = model_family(model)
        count, batch = len(family.parameter_names), () if size is None else (size,)
        if self.rectangular == "s":
            used = model.allowed[..., None]
            normal = rng.standard_normal((*batch, *used.shape[:2], count)) * used
            squared = np.sum(normal**2, axis=(-2, -1))[..., None]
            budget = state_budgets(self, model)
        else:
            normal = rng.standard_normal((*batch, *family.shape, count))
            squared, budget = np.sum(normal**2, axis=-1), set_budget(self, family)
        # Two more normal coordinates, dropped, turn a point on a sphere into one in the ball.
        share = budget / (squared + rng.chisquare(2, np.shape(squared)))
        roots = normal[..., 0], normal[..., -1]
        mean, dispersion = (
            axis.reach(share * root**2, root)
            for axis, root in zip(set_axes(self, family), roots, strict=True)
        )
        return with_moments(family, mean, dispersion)


def demand_family(demand: object) -> Family:
    """`demand`, if it has parameters for a `Parametric` set to doubt."""
    if not isinstance(demand, Family):
        raise no_family(demand)
    return demand


def no_family(found: object) -> InputError:
    """The refusal of a model that has this in place of a family of demands."""
    return InputError(
        "a Parametric set needs a model with Binomial, Poisson or NegativeBinomial demand, not "
        f"{found}: use ChiSquared, L1 or another set over next states, or write the model "
        "as a ParametricMDP with such a demand"
    )


def model_family(model: object) -> Family:
    """`demand_family` of the model's demand. A model that has none is named by its class."""
    return demand_family(getattr(model, "demand", type(model).__name__))


def set_axes(ambiguity: Parametric, family: Family) -> tuple[Axis, Axis]:
    """What it costs to move the mean, and the dispersion, away from the estimate `family`."""
    return cost_axes(family, ambiguity.samples, ambiguity.interval == "likelihood")


def set_budget(ambiguity: Parametric, family: Family, sharing: int | Ints = 1) -> Floats:
    """The χ² quantile that `sharing` estimates may spend between them."""
    from scipy.special import chdtri

    freedom = len(family.parameter_names) * np.asarray(sharing, dtype=float)
    return np.asarray(chdtri(freedom, ambiguity.alpha))


def member_at(ambiguity: Parametric, family: Family, moves: Floats) -> Family:
    """The members of an "sa" set at `moves`, `[row, parameter]`; a move of length 1 is on its edge.

    An entry is the signed root of the share of the budget that goes to that parameter.
    """
    shares = moves**2 / np.sum(moves**2, axis=1, keepdims=True).clip(1)
    budget = set_budget(ambiguity, family)
    mean, dispersion = (
        axis.reach(budget * shares[:, column], moves[:, column])
        for axis, column in zip(set_axes(ambiguity, family), (0, -1), strict=True)
    )
    return with_moments(family, mean, dispersion)


def moves_to(ambiguity: Parametric, family: Family, parameters: Floats) -> Floats:
    """The inverse of `member_at`, for parameters that may lie outside the set."""
    wanted = parameters * np.array([getattr(family, "trials", 1), 1])[: parameters.shape[1]]
    moves = []
    for axis, values in zip(set_axes(ambiguity, family), wanted.T, strict=False):
        values = values.clip(axis.floor, axis.ceiling)
        share = np.nan_to_num(axis.cost(values) / set_budget(ambiguity, family)).clip(0, 1e12)
        moves.append(np.sign(values - axis.centre) * np.sqrt(share))
    return np.column_stack(moves)


def state_budgets(ambiguity: Parametric, model: ExogenousModel) -> Floats:
    """The budget of each state, `[state, 1]`; a single row for `"sa"`, where all are equal."""
    shared = ambiguity.rectangular == "s"
    sharing = model.allowed.sum(axis=1, keepdims=True) if shared else np.ones((1, 1), np.int64)
    return set_budget(ambiguity, model_family(model), sharing)
