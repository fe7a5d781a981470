"""Moment sets over time, and the observations of the environments that they describe."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, integer
from ambigym._types import Bools, Floats
from ambigym.systems.gaussian import Gaussian
from ambigym.systems.geometry import MomentGeometry
from ambigym.systems.points import points

Arrays: TypeAlias = dict[str, NDArray[Any]]
RowIndex: TypeAlias = Bools | slice


class StepSet(Protocol):
    """What this folder needs of a `MomentSet`, which is built on it and so cannot be imported."""

    @property
    def dimension(self) -> int: ...

    @property
    def geometry(self) -> MomentGeometry: ...

    def locate(self, state: ArrayLike, control: ArrayLike | None) -> tuple[Floats, Floats]: ...


SomeStepSet = TypeVar("SomeStepSet", bound=StepSet)


class Schedule(Generic[SomeStepSet]):
    """One moment set for all steps, or one for each step.

    An observation is the state, then the control if there is one, and then, only where the set
    varies, the number of the step.
    """

    def __init__(self, moments: SomeStepSet | Sequence[SomeStepSet]) -> None:
        self.varies = isinstance(moments, Sequence)
        self.sets: tuple[SomeStepSet, ...] = (
            tuple(moments) if isinstance(moments, Sequence) else (moments,)
        )
        if not self.sets or not all(hasattr(each, "geometry") for each in self.sets):
            raise InputError(f"moments must be a MomentSet, or one for each step, not {moments!r}")
        self.dimension = self.sets[0].dimension
        if any(each.dimension != self.dimension for each in self.sets):
            found = sorted({each.dimension for each in self.sets})
            raise InputError(f"the moment sets must have one dimension, not {found}")

    def __getitem__(self, step: int) -> SomeStepSet:
        if not self.varies:
            return self.sets[0]
        return self.sets[integer("step", step, at_least=0, at_most=len(self.sets) - 1)]

    def horizon(self, horizon: int | None, default: int | None = None) -> int:
        """The checked number of steps; left out, it is the number of sets, or else `default`."""
        limit = len(self.sets) if self.varies else None
        given = (limit or default) if horizon is None else horizon
        return integer("horizon", given, at_least=1, at_most=limit)

    def join(self, steps: NDArray[Any], *parts: Floats) -> Floats:
        """Observations from their parts."""
        return np.column_stack([*parts, steps] if self.varies else parts)

    def split(self, observation: ArrayLike) -> tuple[Floats, Floats, NDArray[Any]]:
        """The states [n, d], controls [n, m] and steps [n] of one observation or a batch."""
        rows = np.atleast_2d(points("observation", observation))
        d, width = self.dimension, rows.shape[-1] - self.varies
        if rows.ndim > 2 or width < d:
            raise InputError(
                f"an observation must be a row of at least {d + self.varies} numbers, "
                f"not of shape {np.shape(observation)}"
            )
        return rows[:, :d], rows[:, d:width], rows[:, -1] if self.varies else np.zeros(len(rows))

    def gather(
        self, steps: NDArray[Any], compute: Callable[[SomeStepSet, RowIndex], Arrays]
    ) -> Arrays:
        """Call `compute(set, rows)` for the rows at each step, and put the results in row order.

        The last set also serves the steps after it, such as an episode's final observation.
        """
        if not self.varies:
            return compute(self.sets[0], slice(None))
        steps = np.minimum(steps, len(self.sets) - 1)
        results: Arrays = {}
        for step in np.unique(steps):
            rows = steps == step
            for name, part in compute(self[step], rows).items():
                if name not in results:
                    results[name] = np.empty((len(steps), *part.shape[1:]), part.dtype)
                results[name][rows] = part
        return results

    def gather_forecasts(
        self, steps: NDArray[Any], compute: Callable[[SomeStepSet, RowIndex], Gaussian]
    ) -> Gaussian:
        """`gather`, for a function that returns a batch of forecasts."""
        if not self.varies:
            return compute(self.sets[0], slice(None))
        return Gaussian._from_parts(self.gather(steps, lambda *where: compute(*where)._parts()))
