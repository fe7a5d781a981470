"""A predictor that resizes its set as outcomes arrive.

Multiplying γ0, γ1, γ2 and γ3 by a scale multiplies the covariance of `MinimaxDRPP` by it, and the
largest expected squared Mahalanobis distance of that forecast is always the dimension d. So the
distance over d tells by what factor the set was too small or too large at a step, and the scale is
a moving average of these factors. It grows exactly when a score falls below the guarantee.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, number
from ambigym._types import Floats
from ambigym.agents.prediction.predictors import Encoder, ForecastAgent, MinimaxDRPP
from ambigym.ambiguity.moments import MomentSet
from ambigym.systems._points import Batched
from ambigym.systems.gaussian import Gaussian
from ambigym.systems.schedule import MomentSets

# A system at rest would otherwise shrink the set to nothing before it moves again.
_SMALLEST_SCALE = 0.01
# One wild outcome would otherwise leave the set far too large for hundreds of steps.
_LARGEST_SURPRISE = 100.0


class AdaptiveDRPP(ForecastAgent):
    """`MinimaxDRPP` on a set whose radii are `scale` times the given ones.

    `rate` is the weight of the newest step. The scores are empirical: a set that has shrunk no
    longer carries the guarantee of the given one.
    """

    def __init__(
        self, moments: MomentSets, *, rate: float = 0.05, encode: Encoder | None = None
    ) -> None:
        super().__init__(moments, encode=encode)
        self.rate = number("rate", rate, above=0, at_most=1)
        self.scale = 1.0
        self._base = MinimaxDRPP(moments)

    def forecast(
        self, state: ArrayLike, control: ArrayLike | None = None, *, step: int = 0
    ) -> Gaussian:
        """The forecast at the present scale."""
        return self._base.forecast(state, control, step=step).scaled(self.scale)

    def update(
        self, state: ArrayLike, control: ArrayLike | None, next_state: ArrayLike, *, step: int = 0
    ) -> Gaussian:
        """Learn from one transition, or from a batch in time order.

        Returns the forecast of each, as it stood before its outcome was seen.
        """
        forecast = self._base.forecast(state, control, step=step)
        distances = forecast.squared_distance(next_state)
        if distances.ndim > 1:
            raise InputError(f"update takes one sequence of steps, not a {distances.shape} batch")
        scales = np.empty(distances.shape)
        for index, distance in np.ndenumerate(distances):
            scales[index] = self.scale
            self.scale = float(self._moved(self.scale, distance))
        return forecast.scaled(scales)

    def resized(self, step: int = 0) -> MomentSet:
        """The set at the present scale."""
        given = self._schedule[step]
        return dataclasses.replace(
            given,
            drift=_ScaledDrift(given, self.scale)
            if callable(given.drift)
            else self.scale * given.drift,
            mean_radius=self.scale * given.mean_radius,
            cov_ceiling=self.scale * given.cov_ceiling,
            cov_floor=self.scale * given.cov_floor,
        )

    def predict(
        self,
        observation: Any,
        state: tuple[Floats, Gaussian] | None = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[NDArray[np.float32], tuple[Floats, Gaussian]]:
        """Each episode starts at `scale` and adapts its own copy, kept in the returned state."""
        forecast = self._base.forecast_observation(observation)
        scales = np.full(forecast.mean.shape[:-1], self.scale)
        if state is not None:
            reached = np.asarray(observation)[..., : forecast.dimension]
            moved = self._moved(state[0], state[1].squared_distance(reached))
            fresh = False if episode_start is None else np.reshape(episode_start, scales.shape)
            scales = np.where(fresh, scales, moved)
        return self._act(forecast.scaled(scales), observation), (scales, forecast)

    def _moved(self, scale: Floats | float, distance: Floats | float) -> Floats:
        wanted = np.minimum(distance / self._schedule.dimension, _LARGEST_SURPRISE * scale)
        return np.asarray(np.maximum(scale + self.rate * (wanted - scale), _SMALLEST_SCALE))


@dataclass(frozen=True)
class _ScaledDrift(Batched):
    moments: MomentSet
    scale: float

    def __call__(self, state: Floats, control: Floats) -> Floats:
        return self.scale * self.moments.drift_at(state, control)
