"""From a measured log to a controller, in the plant's own names and units."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, choice, finite_array, integer, number
from ambigym._files import Source
from ambigym._types import Floats
from ambigym.agents.mpc import MAX_HORIZON, RobustMPCAgent
from ambigym.agents.prediction.choosing_lags import LagChoice, given_or_chosen
from ambigym.agents.prediction.fitting import SetFit, with_names
from ambigym.reading.formats import HistoryFormat
from ambigym.workflows.logs.measured_log import MeasuredLog

Ends = tuple[float | None, float | None]


def fit_controller(
    source: Source,
    *,
    outputs: str | Sequence[str],
    inputs: str | Sequence[str],
    limits: Mapping[str, Ends],
    set_point: Mapping[str, ArrayLike] | ArrayLike,
    epsilon: float = 0.05,
    effort: float = 0.01,
    horizon: int = 30,
    lags: LagChoice = "auto",
    observer_gain: float = 0.3,
    run: str | None = None,
    gaps: str = "refuse",
    **reading: Any,
) -> RobustMPCAgent:
    """Fit a moment set to a log, and design an offset-free `RobustMPCAgent` over it.

    The agent's `control` takes the measured outputs, and gives the inputs, both in the order named
    here. Call it once for each step of the log's length. Its limits on outputs are proven over the
    fitted set; that the plant stays in that set is not.

    Args:
        source: The log, with a row for each step: a path, a DataFrame or columns by name.
        outputs: The measured columns.
        inputs: The columns that the controller sets. The log must have varied them.
        limits: (low, high) by column. Every input needs both. An output's are chance constraints,
            and either may be None.
        set_point: By output, a number or one for each step. Those left out have no cost. For one
            output, it may come without the name.
        epsilon: The chance with which an output may pass one of its limits in a step.
        effort: The cost of moving an input by its standard deviation in the log, where that of an
            output's error of its own deviation is 1. More gives a gentler controller.
        horizon: The steps that each plan covers, beyond the inputs' dead time.
        lags: As for `forecast`.
        observer_gain: As for `RobustMPCAgent`.
        run: As for `forecast`.
        gaps: Likewise.
        **reading: Likewise.

    Returns:
        The controller. Its `ambiguity` is the fitted set.

    Raises:
        InputError: If a column is missing or constant, an input lacks its limits, the log is too
            short, or one wild cell ruins the fit.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> valve = rng.uniform(0, 100, 400)
        >>> flow = 0.2 * np.roll(valve, 3) + 0.1 * rng.normal(size=400)
        >>> agent = fit_controller({"valve": valve, "flow": flow}, outputs="flow", inputs="valve",
        ...                        limits={"valve": (0, 100)}, set_point=8)
        >>> agent.control(8.0).round().tolist()
        [40.0]
    """
    outputs, inputs = ([x] if isinstance(x, str) else list(x) for x in (outputs, inputs))
    if not outputs or not inputs:
        raise InputError("name at least one column in outputs, and one in inputs")
    layout = HistoryFormat.from_keywords(reading)
    log = MeasuredLog.of(source, layout, states=outputs, inputs=inputs, run=run, gaps=gaps)
    bounds, constraints = _limits(limits, log)
    set_points, is_tracked = _set_points(set_point, log.states)
    _warn_of_set_points_past_limits(set_points, is_tracked, constraints, log.states)
    for name, column, low, high in zip(log.inputs, log.rows.inputs.T, *bounds, strict=True):
        if np.ptp(column) == 0:
            raise InputError(
                f"input {name!r} is constant, so its effect is unknown: log a test that varies it"
            )
        if high < column.min() or low > column.max():
            warnings.warn(
                f"the limits of {name!r}, {low:g} to {high:g}, miss all its logged values, "
                f"{column.min():g} to {column.max():g}: check their units",
                stacklevel=2,
            )
    chosen, names = given_or_chosen(lags, log.rows), [f"column {name!r}" for name in log.states]
    fitted = SetFit.of(log.rows, log.rows.steps(chosen.memory), chosen, names=names)
    log.check_for_wild_cell(chosen, may_refuse=True)
    dead_time = max(chosen.dead_times)
    return RobustMPCAgent(
        with_names(fitted.stacked_set(), tuple(log.states), tuple(log.inputs)),
        horizon=integer("horizon", horizon, at_least=1, at_most=MAX_HORIZON - dead_time)
        + dead_time,
        control_bounds=bounds,
        constraints=constraints,
        epsilon=epsilon,
        state_cost=np.diag(is_tracked / log.rows.states.var(axis=0)),
        control_cost=np.diag(number("effort", effort, above=0) / log.rows.inputs.var(axis=0)),
        set_point=set_points,
        offset_free=True,
        observer_gain=observer_gain,
    )


def _warn_of_set_points_past_limits(
    set_points: Floats, is_tracked: Floats, constraints: Any, outputs: list[str]
) -> None:
    for direction, limit in zip(*(constraints or ((), ())), strict=True):
        if direction @ is_tracked and (set_points @ direction > limit).any():
            name = outputs[np.abs(direction).argmax()]
            warnings.warn(f"a set point of {name!r} lies past its limit, which wins", stacklevel=3)


def _limits(limits: Any, log: MeasuredLog) -> tuple[Any, Any]:
    """`control_bounds` and `constraints`."""
    if not isinstance(limits, Mapping):
        raise InputError(
            f"limits must be by column, as {{{log.inputs[0]!r}: (0, 100)}}, not {limits!r}"
        )
    ends = {}
    for name, pair in limits.items():
        choice("a column in limits", name, [*log.states, *log.inputs])
        if np.shape(pair) != (2,):
            raise InputError(f"the limits of {name!r} must be (low, high), not {pair!r}")
        low = (
            -np.inf if pair[0] in (None, -np.inf) else number(f"the low limit of {name!r}", pair[0])
        )
        high = (
            np.inf
            if pair[1] in (None, np.inf)
            else number(f"the high limit of {name!r}", pair[1], above=low)
        )
        ends[name] = low, high
    for name in log.inputs:
        if not np.isfinite(ends.get(name, np.inf)).all():
            raise InputError(
                f"input {name!r} needs both its limits, as limits={{{name!r}: (0, 100)}}"
            )
    low, high = np.transpose([ends.get(name, (-np.inf, np.inf)) for name in log.states])
    directions, sides = np.vstack([np.eye(len(low)), -np.eye(len(low))]), np.append(high, -low)
    given = np.isfinite(sides)
    constraints = (directions[given], sides[given]) if given.any() else None
    return np.transpose([ends[name] for name in log.inputs]), constraints


def _set_points(given: Any, outputs: list[str]) -> tuple[Floats, Floats]:
    """`[step, output]`, and for each output 1 if it has a set point."""
    if not isinstance(given, Mapping) and len(outputs) == 1:
        given = {outputs[0]: given}
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"set_point must be by output, as {{{outputs[0]!r}: 40}}, not {given!r}")
    series = {
        choice("an output in set_point", name, outputs): finite_array(
            f"the set point of {name!r}", values
        ).ravel()
        for name, values in given.items()
    }
    steps = np.arange(max(map(len, series.values())))
    columns = [series.get(name, np.zeros(1)).take(steps, mode="clip") for name in outputs]
    return np.column_stack(columns), np.array([name in series for name in outputs], np.float64)
