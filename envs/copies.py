"""Copies of an environment that each play one episode, under a move of nature's for each step."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from ambigym._types import Bools, Floats, Ints
from ambigym.ambiguity.box import ParameterBox, box_parameters
from ambigym.envs.base import ArrayEnv, changes_of, checked_actions
from ambigym.envs.steering import BoxSteering, SetSteering, steering
from ambigym.envs.vector import put_rows, take_rows


class Stepped(NamedTuple):
    """What a step gave. The rows of copies that did not move mean nothing."""

    observations: Any
    rewards: Floats
    terminated: Bools
    truncated: Bools
    info: dict[str, Any]


class ArrayCopies:
    """Copies of an `ArrayEnv`, all stepped at once. With no `ambiguity` it runs as it is."""

    most = 4096

    def __init__(self, env: ArrayEnv, ambiguity: Any, limit: int | None) -> None:
        self.env = env = copy.copy(env)
        self.steering = None if ambiguity is None else SetSteering(env, ambiguity)
        self._limit = min(env.horizon, limit or env.horizon)

    def reset(
        self, seeds: Ints, moves: Floats, options: Mapping[str, Any] | None
    ) -> tuple[Any, dict[str, Any]]:
        """Start a copy for each seed. Copies with one seed share all their chance."""
        distinct, self._luck = np.unique(seeds, return_inverse=True)
        self._rng, self._draws = np.random.default_rng([distinct[0], len(distinct)]), len(distinct)
        self._state = take_rows(self.env._begin(self._rng, self._draws, options), self._luck)
        self._info = self.env._first_info(self._state)
        return self.env._observations(self._state), self._info | self.env._describe(self._state)

    def step(self, actions: Any, moves: Floats, live: Bools) -> Stepped:
        env, count = self.env, len(live)
        actions = checked_actions(env.action_space, actions, count)[live]
        noise = take_rows(env._noise(self._rng, self._draws), self._luck[live])
        if self.steering is not None:
            self.steering.choose({"move": moves[live]})
        before = take_rows(self._state, live)
        step = env._advance(before, actions, noise)
        self._state = state = put_rows(self._state, live, changes_of(before, step))
        self._info = put_rows(self._info, live, step.info or {})
        terminated = np.zeros(count, np.bool_)
        terminated[live] = step.terminated
        return Stepped(
            env._observations(state),
            state["reward"],
            terminated,
            state["time"] >= self._limit,
            self._info | env._describe(state),
        )

    def states(self) -> Ints:
        """The number of each copy's state, if the env has a finite model."""
        return _states(self.env, self._state)

    def close(self) -> None:
        """Nothing is held open."""


class EnvCopies:
    """Copies of any environment, which `make` gives, stepped in turn and used again.

    `first` is one that it has given already.
    """

    most = 32

    def __init__(self, make: Callable[[], Any], ambiguity: Any, first: Any = None) -> None:
        self._new_env, self._ambiguity = make, ambiguity
        self._pool = [self._steered(make() if first is None else first)]
        env, self.steering = self._pool[0]
        self.first = env
        self._observed, self._acted = env.observation_space, env.action_space
        self._has_masks = env.has_wrapper_attr("action_masks")

    def __getstate__(self) -> dict[str, Any]:
        """A worker makes copies of its own."""
        return vars(self) | {"_pool": [], "_envs": [], "first": None, "steering": None}

    def reset(
        self, seeds: Ints, moves: Floats, options: Mapping[str, Any] | None
    ) -> tuple[Any, dict[str, Any]]:
        """Start a copy for each seed, under these `moves`."""
        self._fill(len(seeds))
        self._envs, self._actions = self._pool[: len(seeds)], batch_space(self._acted, len(seeds))
        self._latest = []
        for (env, steered), seed, move in zip(self._envs, seeds.tolist(), moves, strict=True):
            if isinstance(steered, BoxSteering):
                steered.move(move)
            self._latest.append(env.reset(seed=seed, options=dict(options) if options else None))
        return self._batched(0)

    def step(self, actions: Any, moves: Floats, live: Bools) -> Stepped:
        rewards, (terminated, truncated) = np.zeros(len(live)), np.zeros((2, len(live)), np.bool_)
        is_box = isinstance(self._ambiguity, ParameterBox)
        truths = box_parameters(self._ambiguity, moves) if is_box else moves
        actions, rows = list(iterate(self._actions, actions)), live.nonzero()[0].tolist()
        for row in rows:
            env, steered = self._envs[row]
            if steered is not None:
                (steered.set if is_box else steered.move)(truths[row])
            seen, rewards[row], terminated[row], truncated[row], info = env.step(actions[row])
            self._latest[row] = seen, info
        observations, info = self._batched(rows[0])
        return Stepped(observations, rewards, terminated, truncated, info)

    def states(self) -> Ints:
        """The number of each copy's state, if the env is an `ArrayEnv` with a finite model."""
        cores = [env.unwrapped for env, _ in self._envs]
        return np.concatenate([_states(core, core._state) for core in cores])

    def close(self) -> None:
        for env, _ in self._pool:
            env.close()

    def _fill(self, count: int) -> None:
        while len(self._pool) < count:
            self._pool.append(self._steered(self._new_env()))

    def _steered(self, env: Any) -> tuple[Any, Any]:
        return env, None if self._ambiguity is None else steering(env, self._ambiguity)

    def _batched(self, newest: int) -> tuple[Any, dict[str, Any]]:
        """The observations, and the arrays in `info` that the copy `newest` has."""
        seen, infos = zip(*self._latest, strict=True)
        info = {}
        for name, value in infos[newest].items():
            values = [each.get(name, value) for each in infos]
            try:
                info[name] = np.array(values)
            except ValueError:  # of several shapes
                info[name] = np.fromiter(values, object)
        if self._has_masks:
            masks = [env.get_wrapper_attr("action_masks")() for env, _ in self._envs]
            info["action_mask"] = np.array(masks)
        empty: Any = create_empty_array(self._observed, len(seen))
        return concatenate(self._observed, seen, empty), info


def _states(env: Any, state: Any) -> Ints:
    return np.asarray(env.model.states_of(env._observe(state)))
