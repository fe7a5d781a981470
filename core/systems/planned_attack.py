"""A nature that plans ahead against a linear controller."""

from dataclasses import dataclass

import numpy as np

from ambigym._checks import InputError, finite_array
from ambigym._types import Floats, Ints
from ambigym.systems.geometry import Attack, MomentGeometry


@dataclass(frozen=True, eq=False, repr=False)
class PlannedAttack:
    """At step t, makes the expected (x′ − havens[t])ᵀ weights[t] (x′ − havens[t]) largest.

    That form is the bound on all cost from the next state x′ on, less a constant.

    Attributes:
        weights: `[steps, d, d]`.
        havens: `[steps, d]`, the next states from which the least cost is to come.
    """

    weights: Floats
    havens: Floats

    def __post_init__(self) -> None:
        for name in ("weights", "havens"):
            object.__setattr__(self, name, finite_array(name, getattr(self, name)))
        shape = self.havens.shape
        if len(shape) != 2 or self.weights.shape != (*shape, shape[1]):
            raise InputError(
                "weights and havens must have shapes (steps, d, d) and (steps, d), not "
                f"{self.weights.shape} and {shape}"
            )

    def __repr__(self) -> str:
        return "PlannedAttack(steps={}, states={})".format(*self.havens.shape)

    def reply(self, geometry: MomentGeometry, center: Floats, drift: Floats, steps: Ints) -> Attack:
        """The move at points with this nominal next state `[n, d]`, γ0 `[n]` and step `[n]`."""
        steps = np.minimum(steps, len(self.weights) - 1)
        weights = geometry.axes.T @ self.weights[steps] @ geometry.axes
        return geometry.attack(weights, center - self.havens[steps], drift)
