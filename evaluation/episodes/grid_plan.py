"""`plan_on_grid`: a robust policy for continuous states, judged in the real dynamics."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ambigym._checks import InputError, integer
from ambigym.agent import Agent
from ambigym.agents.grid import GridAgent, action_grid
from ambigym.ambiguity.box import ParameterBox
from ambigym.ambiguity.moments import MomentSet
from ambigym.envs.on_grid import GriddedEnv, Simulator
from ambigym.evaluation.episodes.attacks.making import first_copy
from ambigym.evaluation.episodes.attacks.on_grid import (
    VISITED,
    best_reply,
    nature_of,
    planning_discount,
    unmetered,
)
from ambigym.evaluation.episodes.attacks.tables import NO_MOVE
from ambigym.evaluation.episodes.batches import EnvLike, made
from ambigym.evaluation.episodes.statistics import mean_interval
from ambigym.evaluation.episodes.wrapping import runs_at_once, step_limit
from ambigym.models.continuous import ContinuousModel
from ambigym.natures.nature import Nature
from ambigym.planners.attack.arena import StepLog
from ambigym.planners.grid.nodes import RegularGrid, grid_for

_EPISODES, _MOST_STEPS = 500, 500_000
_MOST_OUTSIDE = 0.01  # the share of steps beyond the bounds that passes without a warning


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GridPlan:
    """What `plan_on_grid` found. It is approximate, and its figures are simulated.

    Attributes:
        agent: The policy. It has `predict`, and acts in any env with the same spaces.
        nature: The grid's best reply to `agent`, as `attack` gives one; None without a set.
        mean: The mean return of `agent` under `nature`, in the real dynamics. It is no guarantee:
            `attack` tries further ways, and may find worse.
        low: The lower end of its 95% Student t interval.
        high: The upper end.
        points: The number of the grid's nodes along each coordinate.
        outside: The share of the steps behind `mean` that lay beyond the grid.
        converged: Whether the values on the grid did.

    Examples:
        >>> plan = plan_on_grid("ambigym/UncertainMountainCar-v0", points=81)
        >>> plan.points, plan.mean > -110
        ((81, 81), True)
    """

    agent: Agent
    nature: Nature | None
    mean: float
    low: float
    high: float
    points: tuple[int, ...]
    outside: float
    converged: bool

    def __repr__(self) -> str:
        under = "in the nominal model" if self.nature is None else "under the grid's best reply"
        return (
            f"An approximate plan on a grid of {' × '.join(map(str, self.points))}"
            f"{'' if self.converged else ', which did not converge'}. Its simulated return {under} "
            f"is {self.mean:,.5g} ({self.low:,.5g} to {self.high:,.5g}), which is no guarantee."
        )


def plan_on_grid(
    env: EnvLike | ContinuousModel,
    ambiguity: ParameterBox | MomentSet | None = None,
    *,
    points: int | Sequence[int] | None = None,
    action_points: int = 7,
    seed: int = 0,
) -> GridPlan:
    """Approximate the policy with the best worst case, by dynamic programming on a grid.

    Nature chooses anew at each step, after it has seen the action. Interpolation proves nothing,
    so plan again with twice the `points`, and with twice the `action_points`, and see that the
    figure changes little.

    Args:
        env: A `ContinuousModel` of up to four coordinates, or its environment or id; or a Control
            environment of up to two. It is not changed.
        ambiguity: A `ParameterBox` of up to five parameters, or for Control a `MomentSet`. None
            plans for the nominal model, whatever set `env` has.
        points: The nodes along each coordinate, or one number for all: at most 2 million nodes, and
            100 million transitions. By default the model's, or what takes a few seconds.
        action_points: The evenly spaced values to try for each entry of a continuous action.
        seed: Fixes the episodes behind the figure. The policy does not depend on it.

    Returns:
        The agent, nature's reply to it, and its return under that reply.

    Raises:
        InputError: For another environment or set, or a grid past the limits.

    Examples:
        >>> box = ParameterBox(m=(0.8, 1.2), l=(0.8, 1.2))
        >>> plan = plan_on_grid("ambigym/UncertainPendulum-v0", box, points=(100, 81))
        >>> plan.mean > -240, plan.agent.predict([0, 1, -4])[0].shape
        (True, (1,))
    """
    seed = integer("seed", seed, at_least=0)
    core, limit = _gridded(env)
    simulator, space = Simulator(core, ambiguity), core.action_space
    controls = action_grid(space, integer("action_points", action_points, at_least=2))
    size = controls.size if controls else int(space.n)  # type: ignore[attr-defined]
    shape = size, len(simulator.moves), simulator.outcomes
    grid = grid_for(simulator.bounds, simulator.points if points is None else points, shape)

    from ambigym.planners.grid.game import solve_game, tabulate_game

    actions, state = controls.nodes() if controls else np.arange(size), simulator.at(grid.nodes())

    def successors(action: int, move: int) -> Any:
        return simulator.successors(state, actions[[action]].repeat(grid.size, axis=0), move)

    discount = planning_discount(core.discount, limit)
    values, _, converged = solve_game(tabulate_game(grid, successors, shape), discount)
    agent = GridAgent(grid, controls, values)

    budget, arena = unmetered(simulator.env, agent, ambiguity, limit, True, seed)
    nature = None
    if ambiguity is not None:
        nature = nature_of(
            budget, best_reply(budget, arena.match, simulator, grid, VISITED), ambiguity
        )
    seeds = budget.seeds(int(np.clip(budget.episodes(_MOST_STEPS), 10, _EPISODES)))
    played = budget.play(nature.strategy if nature else NO_MOVE, seeds, record=True)
    assert played.steps is not None
    if not converged:
        warnings.warn("the values on the grid did not converge: lower the discount", stacklevel=2)
    return GridPlan(
        agent=agent,
        nature=nature,
        **mean_interval(played.returns)._asdict(),
        points=grid.shape,
        outside=_share_outside(grid, played.steps),
        converged=converged,
    )


def _gridded(source: Any) -> tuple[GriddedEnv, int]:
    """The bare environment, and the length of its episodes."""
    env = first_copy(made(source))
    core = env.unwrapped
    if not isinstance(core, GriddedEnv):
        raise InputError(
            f"a grid needs the step function, which {type(core).__name__} does not give: pass a "
            'ContinuousModel, an id such as "ambigym/UncertainPendulum-v0", or a Control env'
        )
    if not runs_at_once(env):
        raise InputError(
            f"a grid cannot see through the wrappers or the own step of {env}: plan on "
            "env.unwrapped, and write any change into the model's step"
        )
    return core, step_limit(env) or core.horizon


def _share_outside(grid: RegularGrid, steps: StepLog) -> float:
    bounds = grid.bounds
    states = bounds.states_of(steps.sights[:, : bounds.observed])
    slack = 1e-6 * (bounds.high - bounds.low)  # for an observation's rounding
    beyond = (states < bounds.low - slack) | (states > bounds.high + slack)
    beyond[:, [*bounds.angles]] = False
    share, axis = float(beyond.any(axis=1).mean()), beyond.sum(axis=0).argmax()
    if share > _MOST_OUTSIDE:
        warnings.warn(
            f"{share:.0%} of the steps left the grid, where the plan is blind: coordinate {axis} "
            f"ran from {states[:, axis].min():.4g} to {states[:, axis].max():.4g}, and its bounds "
            f"are {bounds.low[axis]:.4g} and {bounds.high[axis]:.4g}. Widen them: they "
            "are a model's low and high, or the observation_limit of Control-v1",
            stacklevel=3,
        )
    return share
