"""An agent in copies of its environment, for the search. The batches are the same on any cores."""

import copy
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from ambigym._checks import InputError
from ambigym._types import Bools, Floats, Ints
from ambigym.envs.copies import ArrayCopies, EnvCopies, Stepped
from ambigym.evaluation.episodes.attacks.making import held_by
from ambigym.evaluation.episodes.batches import Env, spaces_of
from ambigym.evaluation.episodes.player import Player, fitted
from ambigym.evaluation.episodes.wrapping import earliest
from ambigym.natures.features import FeatureMap, flattened, sights
from ambigym.natures.strategies import Polynomial, Strategy
from ambigym.parallel.engine import map_cells
from ambigym.planners.agent_calls import Caller
from ambigym.planners.attack.arena import Budget, MoveSpace, Recorder, Rollouts, joined
from ambigym.planners.networks import is_network

_ENDLESS, _PROBED = 100_000, 30
_SECONDS_WORTH_WORKERS = 40.0  # They take some seconds to start, and more with PyTorch.


class Turn(NamedTuple):
    """One step of a batch. `live` are the episodes that took it, and `states` are on request."""

    live: Bools
    observations: Any
    states: Any
    actions: Any
    moves: Floats
    stepped: Stepped


@dataclass(frozen=True, kw_only=True)
class Match:
    """An agent, and the terms of its episodes. Of its environment, `blank` has only the spaces."""

    agent: Any
    blank: Env
    deterministic: bool
    normaliser: Any = None
    discount: float = 1.0
    max_steps: int | None = None
    options: Mapping[str, Any] | None = None

    @classmethod
    def of(cls, agent: Any, env: Env, **terms: Any) -> "Match":
        """The match of `agent`, fitted to `env` once and for all."""
        blank: Env = gymnasium.Env()
        blank.observation_space, blank.action_space = env.observation_space, env.action_space
        return cls(agent=fitted(agent, env, terms.get("options")), blank=blank, **terms)

    def spaces(self) -> tuple[Any, Any]:
        return copy.deepcopy(spaces_of(self.blank))

    def without_options(self) -> "Match":
        return replace(self, options=None)

    def player(self, seed: int) -> Player:
        """The agent in episodes that begin with `seed`. It must not draw what their env draws."""
        seed = int(np.random.SeedSequence(seed).generate_state(1)[0])
        how = {"deterministic": self.deterministic, "normaliser": self.normaliser}
        return Player(self.agent, self.blank, seed=seed, **how)

    def turns(
        self,
        copies: ArrayCopies | EnvCopies,
        strategy: Strategy,
        features: FeatureMap | None,
        seeds: Ints,
        recorder: Recorder,
        most_steps: int | None = None,
        *,
        numbered: bool = False,
    ) -> Iterator[Turn]:
        """Play an episode for each seed. Turns have the numbers of the states if `numbered`."""
        count, player, memory = len(seeds), self.player(int(seeds[0])), None
        first = np.broadcast_to(strategy.first, (count, strategy.first.shape[-1]))
        observations, info = copies.reset(seeds, first, self.options)
        limit = earliest(most_steps, self.max_steps)
        for step in range(limit or _ENDLESS):
            kept = copy.deepcopy(observations)  # The agent may write over its own.
            actions, memory = player.act(observations, memory, np.full(count, step == 0), info)
            seen, live = sights(kept, actions, step), recorder.live
            states = copies.states() if numbered else None
            moves = strategy(seen if features is None else features(seen))
            observations, rewards, ended, cut, info = stepped = copies.step(actions, moves, live)
            if not np.isfinite(rewards[live]).all():
                raise InputError(f"the env gave a reward that is not finite at step {step + 1}")
            recorder.add(seen, moves, rewards, ended, cut)
            yield Turn(live, kept, states, actions, moves, stepped)
            if not recorder.live.any():
                return
        if limit is None:
            raise InputError(
                f"an episode was still running after {_ENDLESS:,} steps: give max_steps"
            )


class EnvArena:
    """The `Arena` of a `match` in `copies`, on so many processes: with None, as is worth it."""

    def __init__(
        self,
        match: Match,
        copies: ArrayCopies | EnvCopies,
        jobs: int | None,
        steps: int,
        batch: int | None = None,
    ) -> None:
        self.match, self.copies, self.discount = match, copies, match.discount
        steered = copies.steering
        self.space = MoveSpace(0) if steered is None else MoveSpace(steered.size, steered.radial)
        self.batch = min(batch or copies.most, copies.most)
        # An agent that must see one episode at a time would carry its memory to no other process.
        self._jobs = 1 if isinstance(copies, ArrayCopies) or self.batch == 1 else jobs
        self._steps = steps

    def play(
        self,
        strategy: Strategy,
        features: FeatureMap | None,
        seeds: Ints,
        *,
        record: bool = False,
        most_steps: int | None = None,
    ) -> Rollouts:
        cells = [(strategy.part(rows), seeds[rows]) for rows in self.batches(len(seeds))]
        play = partial(_play, self.match, self.copies, features, record, most_steps)
        if len(cells) > 1 and self._jobs not in (None, 1):
            return joined(map_cells(play, cells, jobs=self._jobs))
        started = time.perf_counter()
        played = joined([play(cell) for cell in cells])
        if self._jobs is None and len(cells) > 1:
            whole = (time.perf_counter() - started) * self._steps / played.lengths.sum()
            self._jobs = _cores_for(play) if whole > _SECONDS_WORTH_WORKERS else 1
        return played

    def batches(self, episodes: int) -> list[slice]:
        ends = np.linspace(0, episodes, -(-episodes // self.batch) + 1).round().astype(int)
        return [slice(*rows) for rows in pairwise(ends.tolist())]

    def keeps_memory(self, budget: Budget) -> bool:
        """Whether the agent is a function whose answers depend on what it was asked before.

        It must then see one episode at a time. One that draws at random is taken for such too.
        """
        if hasattr(self.match.agent, "predict") or is_network(self.match.agent):
            return False
        still, states = Polynomial.fixed(np.zeros(self.space.size)), []
        for steps in (_PROBED // 3, _PROBED):
            recorder = Recorder(1, 1, False)
            turns = list(
                self.match.turns(self.copies, still, None, budget.seeds(1), recorder, steps)
            )
            budget.count(recorder.played())
            states.append(_state_of(self.match.agent))
        if states[0] != states[1]:
            return True
        function = Caller(self.match.agent, deterministic=True, normaliser=self.match.normaliser)

        def answers(asked: list[Turn]) -> list[Any]:
            going_on = np.zeros(1, np.bool_)
            return [function.ask(t.observations, None, going_on, t.stepped.info)[0] for t in asked]

        pairs = zip(answers(turns), answers(turns[::-1])[::-1], strict=True)
        return not all(np.array_equal(flattened(one), flattened(other)) for one, other in pairs)


def _state_of(function: Any) -> bytes | None:
    """All that `function` holds or refers to, if that can be pickled."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps((function, held_by(function))))
    except Exception:
        return None


def _play(
    match: Match,
    copies: ArrayCopies | EnvCopies,
    features: FeatureMap | None,
    record: bool,
    most_steps: int | None,
    cell: tuple[Strategy, Ints],
) -> Rollouts:
    recorder = Recorder(len(cell[1]), match.discount, record)
    for _ in match.turns(copies, cell[0], features, cell[1], recorder, most_steps):
        pass
    return recorder.played()


def _cores_for(work: object) -> int:
    """All cores if `work` can be sent to other processes, and else 1."""
    import cloudpickle
    import joblib

    try:
        cloudpickle.dumps(work)
    except Exception:
        return 1
    return int(joblib.cpu_count())
