"""A trial run of a system, from which an environment takes its scales."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ambigym._types import Floats
from ambigym.ambiguity.moments import MomentSet
from ambigym.systems.gaussian import squared_norm
from ambigym.systems.geometry import LEAST_NOISE
from ambigym.systems.schedule import Schedule

_COPIES, _LEAST_STEPS, _MOST_STEPS = 128, 32, 1000
_RUNAWAY = 1e5  # noise deviations from the start, at which the trial stops


class TrialRun(NamedTuple):
    """States, with the start, `[steps + 1, copy, d]`, and controls, `[steps, copy, m]`."""

    states: Floats
    controls: Floats


def trial_run(
    schedule: Schedule[MomentSet], start: Floats, control: Callable[[Floats], Floats], horizon: int
) -> TrialRun:
    """Each copy has the widest noise, and the largest drift and shift in directions of its own.

    The seed is fixed and the mode plays no part, so an agent can be trained in one mode and tried
    in another.
    """
    rng = np.random.default_rng(0)
    directions = rng.standard_normal((2, _COPIES, schedule.dimension))
    drifts, shifts = directions / np.sqrt(squared_norm(directions))[..., None]
    states, controls = [np.tile(start, (_COPIES, 1))], []
    for step in range(np.clip(horizon, _LEAST_STEPS, _MOST_STEPS)):
        moments = schedule.sets[min(step, len(schedule.sets) - 1)]
        geometry = moments.geometry
        controls.append(control(states[-1]))
        center, limit = moments.locate(states[-1], controls[-1])
        noise = np.sqrt(moments.cov_ceiling) * rng.standard_normal(center.shape)
        drift = np.sqrt(limit)[:, None] * drifts * moments.drift_units
        states.append(center + drift + geometry.color(noise + geometry.shift_radius**0.5 * shifts))
        farthest = _RUNAWAY if geometry.has_density else _RUNAWAY / LEAST_NOISE
        if np.abs(geometry.whiten(states[-1] - start)).max() > farthest and step:
            break
    return TrialRun(np.array(states), np.array(controls))


def span(values: Floats, deviations: float) -> tuple[Floats, Floats]:
    """The least and the most of each column's mean ± so many deviations, over the steps."""
    mean, reach = values.mean(axis=1), deviations * values.std(axis=1)
    return (mean - reach).min(axis=0), (mean + reach).max(axis=0)
