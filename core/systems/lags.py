"""Systems with a memory: the next state depends on earlier rows of the log too."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, integer
from ambigym._types import Floats, Ints
from ambigym.systems.columns import ColumnNames, by_name
from ambigym.systems.dynamics import LinearDynamics
from ambigym.systems.limits import ControlRange
from ambigym.systems.points import in_time_order

MAX_MEMORY = 200


class LogRows(NamedTuple):
    """States [n, d] and inputs [n, m] in time order, and each row's age.

    A *run* is a stretch of rows that follow each other by one step. The age of a row is the number
    of rows before it in its run. A *step* is named by the row that it starts from.
    """

    states: Floats
    inputs: Floats
    ages: Ints

    @classmethod
    def of_runs(cls, states: Floats, inputs: Floats, starts: ArrayLike) -> Self:
        """`starts` [n] is true at the first row of each run."""
        rows = np.arange(len(states))
        return cls(states, inputs, rows - np.maximum.accumulate(np.where(starts, rows, 0)))

    @classmethod
    def of_transitions(cls, states: Floats, inputs: Floats, next_states: Floats) -> Self:
        """A run goes on for as long as each transition starts where the one before ended."""
        ends = np.flatnonzero(np.append((states[1:] != next_states[:-1]).any(axis=1), True))
        starts = np.zeros(len(states) + len(ends), bool)
        starts[ends[:-1] + np.arange(2, len(ends) + 1)] = True
        return cls.of_runs(
            np.insert(states, ends + 1, next_states[ends], axis=0),
            np.insert(inputs, ends + 1, inputs[ends], axis=0),
            starts,
        )

    def steps(self, memory: int = 0) -> Ints:
        """The rows that have a next row, and `memory` earlier ones, in their run."""
        return np.flatnonzero(self.ages[1:] > memory)

    def head(self, rows: int) -> "LogRows":
        """The first rows."""
        return LogRows(self.states[:rows], self.inputs[:rows], self.ages[:rows])


@dataclass(frozen=True)
class Lags:
    """Which rows of a log the next state depends on, counted back from the present one.

    Args:
        states: How many rows of the states; 1 is the present row alone.
        inputs: For each input, how many rows of it.
        dead_times: For each input, how many of the newest rows have no effect yet. With 0, the
            input of a row acts on the next row.

    Raises:
        InputError: If a count is below 1, or the lags reach back more than 200 rows.

    Examples:
        >>> Lags(states=2, inputs=(1,), dead_times=(3,)).memory
        3
    """

    states: int
    inputs: tuple[int, ...] = ()
    dead_times: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        vars(self).update(
            states=integer("lags", self.states, at_least=1),
            inputs=tuple(integer("lags", count, at_least=1) for count in self.inputs),
            dead_times=tuple(integer("dead time", rows, at_least=0) for rows in self.dead_times),
        )
        if len(self.inputs) != len(self.dead_times):
            raise InputError(f"{self} must have one dead time for each input")
        if self.memory > MAX_MEMORY:
            raise InputError(f"lags may reach back {MAX_MEMORY} rows, not {self.memory:,}")

    @property
    def memory(self) -> int:
        """How many rows before the present one are needed."""
        return max(self.states - 1, input_memory(self))


def input_memory(lags: Lags) -> int:
    """How many rows of the inputs before the present one are needed."""
    return max(map(sum, zip(lags.inputs, lags.dead_times, strict=True)), default=1) - 1


def input_terms(lags: Lags) -> tuple[Ints, Ints]:
    """For each regressor that is an input: how many rows back it lies, and which input it is."""
    terms = [
        (dead_time + lag, column)
        for column, (count, dead_time) in enumerate(zip(lags.inputs, lags.dead_times, strict=True))
        for lag in range(count)
    ]
    back, columns = np.array(terms, np.int64).reshape(-1, 2).T
    return back, columns


def regressors(log: LogRows, lags: Lags, rows: Ints) -> Floats:
    """What the step from each of `rows` depends on: the states, newest first, then the inputs."""
    back, columns = input_terms(lags)
    states = [log.states[rows - lag] for lag in range(lags.states)]
    return np.hstack([*states, log.inputs[rows[:, None] - back, columns]])


def shared_regressors(short: Lags, long: Lags, measured: int) -> Ints:
    """The places of the regressors of `short` among those of `long`, which must hold them."""
    terms = list(zip(*input_terms(long), strict=True))
    inputs = [terms.index(term) for term in zip(*input_terms(short), strict=True)]
    places = [*range(measured * short.states), *(measured * long.states + i for i in inputs)]
    return np.array(places, np.int64)


class LaggedDynamics(LinearDynamics):
    """Linear dynamics with a memory, on a state that is stacked so as to carry that memory.

    The stacked state holds the measured states, newest first, and then the earlier inputs, newest
    first: (y, y₋₁, ..., u₋₁, u₋₂, ...). `fit_moments` builds these when it is given `lags`.

    Args:
        slopes: [d, k], the effect on the next measured state of the states, newest first, and then
            of each input's rows after its dead time.
        offset: [d], the constant term.
        lags: Which rows those are.

    Attributes:
        measured: d, the number of measured states. They come first in the stacked state.
        lags: As given.
        state_names: Those of the DataFrame that they were fitted to, if any.
        control_names: Likewise.

    Raises:
        InputError: If the shapes do not agree with `lags`.

    Examples:
        >>> dynamics = LaggedDynamics([[1.5, -0.6, 2.0]], [0.0], Lags(2, (1,), (1,)))
        >>> dynamics.stack([1.0, 2.0, 4.0], [0.1, 0.2, 0.3])[-1].tolist()
        [4.0, 2.0, 0.2]
    """

    state_names: ColumnNames = None
    control_names: ColumnNames = None

    def __init__(self, slopes: ArrayLike, offset: ArrayLike, lags: Lags) -> None:
        slopes, d, m = np.atleast_2d(slopes), np.size(offset), len(lags.inputs)
        past = d * lags.states
        if slopes.shape != (wanted := (d, past + sum(lags.inputs))):
            raise InputError(f"slopes must have shape {wanted} for {lags}, not {slopes.shape}")
        size = past + m * input_memory(lags)
        whole = np.zeros((size, size + m))  # acts on the stacked state, and then the input
        whole[:d, stacked_places(lags, d)] = slopes
        whole[d:past, : past - d] = np.eye(past - d)
        if size > past:
            whole[past : past + m, size:] = np.eye(m)
            whole[past + m :, past : size - m] = np.eye(size - past - m)
        super().__init__(
            whole[:, :size], whole[:, size:], offset=np.append(offset, np.zeros(size - d))
        )
        self.measured, self.lags = d, lags

    def stack(self, states: ArrayLike, controls: ArrayLike | None = None) -> Floats:
        """Turn rows of a log into stacked states.

        Args:
            states: [n, d], in time order. Before its first row the system is taken to be at rest,
                so one row gives the stacked form of a steady state.
            controls: [n, m], the input of each row.

        Returns:
            [n, size], the stacked state at each row.
        """
        states = by_name("states", states, self.state_names)
        controls = by_name("controls", controls, self.control_names)
        x, u = in_time_order(states, controls, self.measured)
        if x.ndim != 2 or u.shape[1] != len(self.lags.inputs):
            raise InputError(
                f"stack takes rows of {self.measured} states and {len(self.lags.inputs)} controls, "
                f"not shapes {x.shape} and {u.shape}"
            )
        return stacked(LogRows(x, u, np.arange(len(x))), self.lags, np.arange(len(x)))


def at_rest(
    dynamics: LaggedDynamics, states: Floats, controls: Floats | None, bounds: ControlRange
) -> Floats:
    """The stacked form of measured `states` `[n, d]` that have lasted, under these `controls`.

    By default they are those within `bounds` that come nearest to holding the states.
    """
    d, lags, m = dynamics.measured, dynamics.lags, len(dynamics.lags.inputs)
    past = np.tile(states, lags.states)
    if controls is None:
        whole = np.hstack([dynamics.state_matrix, dynamics.control_matrix])[:d]
        on_states, on_controls = np.hsplit(whole, [past.shape[1]])
        gains, middle = on_controls.reshape(d, -1, m).sum(axis=1), np.zeros(m) + bounds.controls(0)
        needed = states - past @ on_states.T - dynamics.offset[:d] - gains @ middle
        controls = (middle + needed @ np.linalg.pinv(gains).T).clip(*bounds)
    return np.hstack(
        [past, np.tile(np.broadcast_to(controls, (len(states), m)), input_memory(lags))]
    )


def stacked(log: LogRows, lags: Lags, rows: Ints) -> Floats:
    """The stacked state at each of `rows`. The first row of a run stands for those before it."""
    ages = log.ages[rows]
    states = [log.states[rows - np.minimum(lag, ages)] for lag in range(lags.states)]
    inputs = [log.inputs[rows - np.minimum(lag + 1, ages)] for lag in range(input_memory(lags))]
    return np.hstack([*states, *inputs])


def stacked_places(lags: Lags, measured: int) -> Ints:
    """Where each regressor stands in the stacked state followed by the present input."""
    back, columns = input_terms(lags)
    past, m = measured * lags.states, len(lags.inputs)
    blocks = np.where(back == 0, input_memory(lags), back - 1)
    return np.append(np.arange(past), past + m * blocks + columns)
