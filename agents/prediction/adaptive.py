"""A predictor that resizes its set as outcomes arrive.

Multiplying γ0, γ1, γ2 and γ3 by a scale multiplies the covariance of `MinimaxDRPP` by it, and the
largest expected squared Mahalanobis distance of that forecast is always the dimension d. So the
distance over d tells by what factor the set was too small or too large at a step, and the scale is
a moving average of these factors. It grows exactly when a score falls below the guarantee.

That suits the log score, but regions then miss too often when the noise is heavy-tailed or rising.
To aim at a coverage, the scale also carries a margin, whose logarithm rises by a stride at each
miss, falls at every step by the wanted share of misses times the stride, and stays at least 0. So
the misses exceed that share of the steps by no more than the margin, counted in strides.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._aliases import also_named
from ambigym._checks import InputError, number
from ambigym._types import Floats
from ambigym.agents.prediction.predictors import Encoder, ForecastAgent, MinimaxDRPP
from ambigym.ambiguity.moments import MomentSet, MomentSets
from ambigym.systems.gaussian import Gaussian, squared_radius
from ambigym.systems.points import Batched

# A system at rest would otherwise shrink the set to nothing before it moves again.
_SMALLEST_SCALE = 0.01
# One wild outcome would otherwise leave the set far too large for hundreds of steps.
_LARGEST_SURPRISE = 100.0
# The share of the allowed misses to aim at: aiming at all of them falls short half of the time.
MISSES_WANTED = 0.8
# In one dimension. The logarithm of a squared distance varies about 1 / √d as much in d.
_STRIDE = 0.3


class AdaptiveDRPP(ForecastAgent):
    """`MinimaxDRPP` on a set whose radii are `scale` times the given ones.

    Scores and coverage are empirical: a set that has shrunk no longer carries the guarantee of the
    given one. DRPP is distributionally robust probabilistic prediction.

    Args:
        ambiguity: A `MomentSet`, or a sequence with one for each step. Also called `moments`.
        rate: The weight of the newest step in the scale.
        level: If given, the set also widens while the regions at this level miss too often.
        encode: As for `MinimaxDRPP`.

    Attributes:
        scale: The present factor on the radii. It starts at 1.

    Raises:
        InputError: If `rate` or `level` is not between 0 and 1.

    Examples:
        >>> adaptive = AdaptiveDRPP(MomentSet(lambda x, u: x, noise_cov=1), rate=0.5)
        >>> forecast = adaptive.update([0.0], None, [3.0])
        >>> adaptive.scale
        5.0
    """

    @also_named("moments", "ambiguity")
    def __init__(
        self,
        ambiguity: MomentSets,
        *,
        rate: float = 0.05,
        level: float | None = None,
        encode: Encoder | None = None,
    ) -> None:
        super().__init__(ambiguity, encode=encode)
        self.rate = number("rate", rate, above=0, at_most=1)
        self.level = None if level is None else number("level", level, above=0, below=1)
        self.scale = 1.0
        self._margin = 0.0  # the logarithm of the part of `scale` that misses have added
        self._base = MinimaxDRPP(ambiguity)

    def forecast(
        self, state: ArrayLike, control: ArrayLike | None = None, *, step: int = 0
    ) -> Gaussian:
        """Return `MinimaxDRPP.forecast` of `state`, `control` and `step`, at the present scale."""
        return self._base.forecast(state, control, step=step).scaled(self.scale)

    def update(
        self, state: ArrayLike, control: ArrayLike | None, next_state: ArrayLike, *, step: int = 0
    ) -> Gaussian:
        """Learn from one transition, or from a batch in time order.

        Args:
            state: [d] or [n, d].
            control: [m] or [n, m]; None if there is none.
            next_state: Shaped like `state`.
            step: Which of a sequence of sets applies.

        Returns:
            The forecast of each transition, as it stood before its outcome was seen.
        """
        forecast = self._base.forecast(state, control, step=step)
        distances = forecast.squared_distance(next_state)
        if distances.ndim > 1:
            raise InputError(f"update takes one sequence of steps, not a {distances.shape} batch")
        scales = np.empty(distances.shape)
        for index, distance in np.ndenumerate(distances):
            scales[index] = self.scale
            self.scale, self._margin = map(float, self._moved(self.scale, self._margin, distance))
        return forecast.scaled(scales)

    def resized(self, step: int = 0) -> MomentSet:
        """Return the set of `step`, at the present scale."""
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
        state: tuple[Floats, Floats, Gaussian] | None = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[NDArray[np.float32], tuple[Floats, Floats, Gaussian]]:
        """Act with the forecast. Each episode starts at `scale`, and adapts its own copy of it.

        Args:
            observation: One of `ambigym/Prediction-v0`, or a batch.
            state: What the last call returned, or None at first.
            episode_start: Whether each episode has just begun.
            deterministic: Not used.

        Returns:
            The action, and the state to pass to the next call.
        """
        forecast = self._base.forecast_observation(observation)
        scales = np.full(forecast.mean.shape[:-1], self.scale)
        margins = np.full(scales.shape, self._margin)
        if state is not None:
            reached = np.asarray(observation)[..., : forecast.dimension]
            moved = self._moved(state[0], state[1], state[2].squared_distance(reached))
            fresh = False if episode_start is None else np.reshape(episode_start, scales.shape)
            scales, margins = np.where(fresh, scales, moved[0]), np.where(fresh, margins, moved[1])
        return self._act(forecast.scaled(scales), observation), (scales, margins, forecast)

    def _moved(
        self, scale: Floats | float, margin: Floats | float, distance: Floats | float
    ) -> tuple[Floats, Floats]:
        """The scale and margin after an outcome at this squared distance from the unscaled set."""
        d, average = self._schedule.dimension, scale / np.exp(margin)
        wanted = np.minimum(distance / d, _LARGEST_SURPRISE * average)
        average = np.maximum(average + self.rate * (wanted - average), _SMALLEST_SCALE)
        if self.level is not None:
            missed = distance > scale * squared_radius(d, self.level)
            excess = missed - MISSES_WANTED * (1 - self.level)
            margin = np.maximum(margin + _STRIDE / math.sqrt(d) * excess, 0)
        return np.asarray(average * np.exp(margin)), np.asarray(margin)


@dataclass(frozen=True)
class _ScaledDrift(Batched):
    moments: MomentSet
    scale: float

    def __call__(self, state: Floats, control: Floats) -> Floats:
        return self.scale * self.moments.drift_at(state, control)
