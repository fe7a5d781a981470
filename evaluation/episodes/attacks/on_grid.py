"""Nature's best reply to an agent, by dynamic programming on a grid.

An agent with memory is answered as it acts in the first step of an episode.
"""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Floats
from ambigym.agent import Actor
from ambigym.ambiguity.box import ParameterBox
from ambigym.envs.base import ArrayEnv, checked_actions
from ambigym.envs.copies import ArrayCopies
from ambigym.envs.on_grid import GriddedEnv, Simulator
from ambigym.evaluation.episodes.attacks.arena import EnvArena, Match
from ambigym.natures.features import FeatureMap, sights
from ambigym.natures.nature import RuleNature
from ambigym.natures.strategies import NearestAnchor
from ambigym.planners.attack.arena import Budget
from ambigym.planners.attack.search import Found
from ambigym.planners.grid.nodes import MAX_DIMENSIONS, RegularGrid, grid_for

_ASKED_AT_ONCE, _MOST_VISITED = 4096, 50_000
VISITED = 20_000  # the steps in which a reply meets the agent's states, outside an attack


@dataclass(frozen=True, eq=False)
class Lookahead:
    """A strategy on raw sights: the move whose next states are worth the least on the grid.

    It sees the very state and action, where a table would see only the nearest node's.
    """

    simulator: Simulator
    grid: RegularGrid
    values: Floats  # `[node, 1]`
    discount: float

    @property
    def first(self) -> Floats:
        return np.zeros(self.simulator.moves.shape[1])

    def __call__(self, features: Floats) -> Floats:
        simulator, size = self.simulator, self.grid.bounds.observed
        state = simulator.at(self.grid.bounds.states_of(features[:, :size]))
        actions = checked_actions(simulator.env.action_space, features[:, size:-1], len(features))
        worth = np.zeros((len(simulator.moves), len(features)))
        for move, total in enumerate(worth):
            for chance, states, rewards, ended in simulator.successors(state, actions, move):
                onward = self.grid.interpolate(self.values, states)[:, 0]
                total += chance * (rewards + self.discount * onward * ~ended)
        return np.asarray(simulator.moves[worth.argmin(axis=0)])

    def part(self, episodes: slice) -> Self:
        return self


def planning_discount(discount: float, horizon: int) -> float:
    """At most the discount that looks as far as an episode has to go, on average."""
    return min(discount, 1 - 2 / max(horizon, 4))


def unmetered(
    env: ArrayEnv, agent: Actor, ambiguity: Any, limit: int, deterministic: bool, seed: int
) -> tuple[Budget, EnvArena]:
    """What an attack plays with, for `agent` in episodes of `limit` steps, with no budget."""
    match = Match.of(
        agent, env, deterministic=deterministic, discount=env.discount, max_steps=limit
    )
    arena = EnvArena(match, ArrayCopies(env, ambiguity, limit), 1, 0)
    budget = Budget(arena, np.random.default_rng(seed), lambda _: None)
    budget.length = limit
    return budget, arena


def nature_of(budget: Budget, strategy: Found, ambiguity: Any) -> RuleNature:
    """`strategy`, which was found on the features of `budget`, for users to keep."""
    assert budget.features is not None
    box = ParameterBox(ambiguity.ranges) if isinstance(ambiguity, ParameterBox) else None
    return RuleNature(budget.features, strategy, box)


def grid_candidate(
    budget: Budget, arena: EnvArena, ambiguity: Any, steps: float
) -> NearestAnchor | None:
    """`best_reply` for an attack, if the env can be put on a grid and the agent asked about it."""
    env = arena.copies.env if isinstance(arena.copies, ArrayCopies) else None
    if not isinstance(env, GriddedEnv) or arena.batch == 1:
        return None
    try:
        simulator = Simulator(env, ambiguity)
    except InputError:  # Its kind has no grid.
        return None
    if len(simulator.bounds.low) > MAX_DIMENSIONS:
        return None
    try:
        choices = 1, len(simulator.moves), simulator.outcomes
        grid = grid_for(simulator.bounds, simulator.points, choices)
        return best_reply(budget, arena.match, simulator, grid, steps)
    except Exception as error:  # The agent or the step may fail in states that no episode reaches.
        warnings.warn(
            "the attack goes without the grid, and may be milder, since that gave "
            f"{type(error).__name__}: {error}",
            stacklevel=5,
        )
        return None


def best_reply(
    budget: Budget, match: Match, simulator: Simulator, grid: RegularGrid, steps: float
) -> NearestAnchor:
    """The reply as a rule that needs no model.

    Its anchors are the grid's nodes, and the states that it meets in so many `steps` of play.
    """
    from ambigym.planners.grid.game import solve_game, tabulate_game

    state = simulator.at(grid.nodes())
    observations, info = simulator.shown(state)
    answers = _actions_at(match, observations, info)
    actions = checked_actions(simulator.env.action_space, answers, grid.size)
    shape = 1, len(simulator.moves), simulator.outcomes
    table = tabulate_game(grid, lambda _, move: simulator.successors(state, actions, move), shape)
    discount = planning_discount(match.discount, match.max_steps or simulator.env.horizon)
    solution = solve_game(table, discount)
    reply = Lookahead(simulator, grid, solution.action_values, discount)
    count = max(budget.episodes(min(steps, _MOST_VISITED)), 1)
    played = budget.arena.play(reply, None, budget.seeds(count), record=True)
    budget.count(played)
    assert played.steps is not None
    budget.features = features = budget.features or FeatureMap.fit(played.steps.sights)
    anchors = features(np.vstack([played.steps.sights, sights(observations, actions, 0)]))[:, :-1]
    moves = np.vstack([played.steps.moves, simulator.moves[solution.moves]])
    return NearestAnchor(reply.first, anchors.round(4), moves)  # Rounded, for a smaller file.


def _actions_at(match: Match, observations: Any, info: dict[str, Any]) -> Any:
    player, actions = match.player(0), []
    for first in range(0, len(observations), _ASKED_AT_ONCE):
        rows = slice(first, first + _ASKED_AT_ONCE)
        seen, told = observations[rows].copy(), {name: x[rows] for name, x in info.items()}
        actions.append(player.act(seen, None, np.ones(len(seen), np.bool_), told)[0])
    return np.concatenate(actions)
