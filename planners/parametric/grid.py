"""The paper's discretised set: the points of a product grid that lie inside the budget."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ambigym._checks import InputError
from ambigym._types import Floats
from ambigym.ambiguity.parametric import Parametric, model_family, set_axes, state_budgets
from ambigym.models.demand import MAX_TABLE
from ambigym.models.exogenous import ExogenousModel

MAX_GRID_ENTRIES = 100_000_000
MAX_STATE_ENTRIES = 10_000_000  # one state's LP is held whole, at over 100 bytes an entry
INSIDE = 1 + 1e-12  # a point on the boundary counts, whichever way it was rounded
_BINS = 4096
_REMEDY = 'use a smaller grid, or method="pbs" or the default, which need none'


@dataclass(frozen=True)
class Options:
    """Each pair's grid, `[state, action, option]`; `share` is the part of the budget that it takes.

    The last option is the estimate, which is used only where no grid point is inside.
    """

    mean: Floats
    dispersion: Floats
    share: Floats


def grid_options(model: ExogenousModel, ambiguity: Parametric, points: int) -> Options:
    """`points` values of each parameter, spanning its range once that is clipped."""
    family = model_family(model)
    budget, (means, dispersions) = state_budgets(ambiguity, model), set_axes(ambiguity, family)
    sides = points, points if len(family.parameter_names) == 2 else 1
    shape = model.states, model.actions, sides[0] * sides[1] + 1
    if (size := math.prod(shape) * model.outcomes().width) > MAX_TABLE:
        raise InputError(
            f"grid={points} needs {size:,} probabilities, past the "
            f"limit of {MAX_TABLE:,}: {_REMEDY}"
        )
    columns, share = [], np.zeros(1)
    for axis, count, index in zip(
        (means, dispersions), sides, np.indices(sides).reshape(2, -1), strict=True
    ):
        low, high = axis.ends(budget)
        spaced = np.linspace(low, high, count)[index]
        values = np.concatenate([spaced, np.broadcast_to(axis.centre, spaced[:1].shape)])
        share = share + axis.cost(values) / budget
        columns.append(values)
    return Options(
        *(np.broadcast_to(np.moveaxis(part, 0, -1), shape) for part in (*columns, share))
    )


def count_inside(shares: Floats) -> float:
    """A lower bound on the points inside, given `[action, option]`, without listing any."""
    ways = np.zeros(_BINS + 1)
    ways[0] = 1
    for steps in np.ceil(np.minimum(shares, 2) * _BINS - 1e-10).astype(int):
        extended = np.zeros_like(ways)
        for step in steps[steps <= _BINS]:
            extended[step:] += ways[: _BINS + 1 - step]
        ways = np.minimum(extended, 1e250)
    return float(ways.sum())


def joint_grids(shares: list[Floats], points: int) -> list[NDArray[np.uint16]]:
    """For each state's `[action, option]` shares, the options `[point, action]` that fit."""
    entries = 0.0
    for state, own in enumerate(shares):
        count = count_inside(own[:, :-1])
        entries += count * len(own)
        if entries > MAX_GRID_ENTRIES or count * len(own) > MAX_STATE_ENTRIES:
            raise _too_large(points, count, state, len(own))
    grids, room = [], MAX_GRID_ENTRIES
    for state, own in enumerate(shares):
        grid, spent = np.zeros((1, 0), np.uint16), np.zeros(1)
        least = own[:, :-1].min(axis=1)
        for action, costs in enumerate(own[:, :-1]):
            # Keep only starts that can be completed, so no stage is larger than the result.
            fits = costs <= INSIDE - least[action + 1 :].sum() - spent[:, None]
            if (count := int(fits.sum())) * len(own) > min(room, MAX_STATE_ENTRIES):
                raise _too_large(points, count, state, len(own))
            start, option = np.nonzero(fits)
            grid = np.column_stack([grid[start], option.astype(np.uint16)])
            spent = spent[start] + costs[option]
        grids.append(grid if len(grid) else np.full((1, len(own)), own.shape[1] - 1, np.uint16))
        room -= grid.size
    return grids


def _too_large(points: int, count: float, state: int, actions: int) -> InputError:
    size = f"{count:,.0f}" if count < 1e15 else f"{count:.3g}"
    return InputError(
        f"grid={points} has at least {size} points of {actions} actions in state {state}; a state "
        f"may hold {MAX_STATE_ENTRIES:,} entries, and all states {MAX_GRID_ENTRIES:,}: {_REMEDY}"
    )
