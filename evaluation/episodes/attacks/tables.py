"""The attack within a set around a finite model, where the agent alone is unknown.

It counts how often the agent takes each action in each state, solves nature's reply to those
frequencies, plays that reply, and counts again. For an agent without memory this nears the exact
worst case of a run without end. Nature never sees the action, so a shared budget is kept to.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ambigym._checks import InputError, NotExactError
from ambigym._types import Floats, Ints
from ambigym.envs.discrete import DiscreteEnv
from ambigym.evaluation.episodes.attacks.arena import EnvArena, Match
from ambigym.evaluation.episodes.attacks.making import copies_of
from ambigym.evaluation.episodes.batches import Env
from ambigym.evaluation.episodes.modelled import modelled, set_nature
from ambigym.evaluation.episodes.wrapping import earliest
from ambigym.models.finite import Model, shows_numbers
from ambigym.natures.nature import TableNature
from ambigym.natures.strategies import Polynomial
from ambigym.planners.agent_policy import carried_out
from ambigym.planners.attack.arena import Budget, MoveSpace, Recorder, Rollouts, joined
from ambigym.planners.attack.search import most_harmful
from ambigym.planners.problem import Problem
from ambigym.planners.solving import worst_case
from ambigym.tabular.mdp import MDP
from ambigym.tabular.snapshot import Snapshot, as_model, as_table

NO_MOVE = Polynomial.fixed(np.zeros(0))
_ROUNDS, _FINALISTS, _CHOICE = 8, 3, 0.3


class TableArena:
    """An `Arena` whose strategies are tables. It counts the agent's actions in each state."""

    space = MoveSpace(0)

    def __init__(self, match: Match, make: Callable[[], Env], batch: int | None) -> None:
        env, self._batch, self.discount = make(), batch, match.discount
        self._under: Callable[[MDP], Env]
        if isinstance(env.unwrapped, DiscreteEnv):
            self.model: Model = as_model(env.unwrapped.model)  # type: ignore[attr-defined]
            self._under = partial(_ours_under, make, self.model)
        else:
            try:
                world = modelled(env, None, match.options)
            except NotExactError as error:  # Its remedy is an attack.
                raise InputError(
                    f"nature cannot be set in {type(env.unwrapped).__name__}, and its model cannot "
                    f"stand in, since {error.reason}: give a ParameterBox, or run the model in "
                    "ambigym/TabularMDP-v0, under the same wrappers"
                ) from None
            steps = earliest(world.steps, match.max_steps)
            self._under = partial(world.under, steps=steps, space=env.observation_space)
            self.model, match = world.model, match.without_options()
        self.match, self.counts = match, np.zeros((self.model.states, self.model.actions))

    def under(self, table: MDP) -> EnvArena:
        """The agent in copies of the environment that run `table`."""
        return EnvArena(self.match, copies_of(partial(self._under, table), None), 1, 0, self._batch)

    def play(self, strategy: Any, features: Any, seeds: Ints, **_: Any) -> Rollouts:
        arena, parts = self.under(strategy), []
        for rows in arena.batches(len(seeds)):
            recorder = Recorder(len(seeds[rows]), self.discount, False)
            for turn in self.match.turns(
                arena.copies, NO_MOVE, None, seeds[rows], recorder, numbered=True
            ):
                pairs = turn.states[turn.live], np.ravel(turn.actions)[turn.live].astype(np.int64)
                np.add.at(self.counts, (pairs[0], pairs[1].clip(0, self.model.actions - 1)), 1)
            parts.append(recorder.played())
        return joined(parts)

    def nature(self, table: MDP) -> TableNature:
        shows = None if shows_numbers(self.model) else self.model.observations()
        return TableNature(
            Snapshot(table.with_discount(self.discount), shows, self.model.stand_ins())
        )


def search_tables(budget: Budget, arena: TableArena, ambiguity: Any, steps: float) -> MDP:
    """The most harmful member of `ambiguity` that so many steps find."""
    end, model = budget.spent + steps, arena.model
    allowed = Problem(model, ambiguity, optimistic=False).covered_actions()
    # Nature's table is the same at every step, so a discount stands for an episode's end.
    discount = arena.discount if arena.discount < 1 else 1 - 1 / max(budget.longest, 2)
    model = model.with_discount(discount)
    tables: list[MDP] = []
    policy = None
    for rounds_left in range(_ROUNDS, 0, -1):
        previous, policy = policy, _frequencies(arena.counts, allowed, model)
        if previous is not None and np.array_equal(previous, policy):
            return tables[-1]
        tables.append(as_table(worst_case(model, ambiguity, policy, progress=False).nature))
        if rounds_left > 1:
            count = budget.episodes((end - _CHOICE * steps - budget.spent) / (rounds_left - 1))
            budget.play(tables[-1], budget.seeds(max(count, 1)))
    return most_harmful(budget, tables[: -_FINALISTS - 1 : -1], end - budget.spent)


def _frequencies(counts: Floats, allowed: Any, model: Model) -> Floats:
    """A state that was never seen gets even chances. That is poor play, so nature will go there."""
    played = carried_out(counts, model, allowed)
    played = np.where(played.any(axis=1, keepdims=True), played, allowed)
    return np.asarray(played / played.sum(axis=1, keepdims=True))


def _ours_under(make: Callable[[], Env], model: Model, table: MDP) -> Env:
    env = make()
    core: Any = env.unwrapped
    set_nature(core, model, table, core.horizon)
    return env
