"""Episodes of random actions in an environment, for a test of it against a model."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from ambigym._checks import InputError
from ambigym._types import Bools, Floats, Ints
from ambigym.envs.base import ArrayEnv, checked_rows
from ambigym.envs.discrete import runs_on_arrays
from ambigym.envs.vector import ArrayVectorEnv

_STEPS, _EPISODES, _LONGEST = 20_000, 100, 500  # one at a time
_STEPS_ON_ARRAYS, _COPIES = 300_000, 500
_RESULTS = {
    "reset": ("observation", "info"),
    "step": ("observation", "reward", "terminated", "truncated", "info"),
}


class Trial(NamedTuple):
    """The first state of each episode, and then an entry for each step."""

    starts: Ints
    states: Ints
    actions: Ints
    rewards: Floats
    reached: Ints
    terminated: Bools
    masks: Bools | None  # `[step, action]`, as given in `states`
    refusals: int = 0  # steps that raised an error
    limit: int | None = None  # the step at which it truncated episodes, if always the same


def run_trial(
    env: Any,
    states_of: Callable[[Any], Ints],
    offered: Bools,
    options: Mapping[str, Any] | None = None,
    *,
    may_refuse: Bools | None = None,
) -> Trial:
    """Play actions that are `offered`, `[state, action]`, in `env`, which has no wrappers.

    Each episode has a favourite action, since even chances would stay near the start. An error
    at a pair that the env `may_refuse` only ends the episode.
    """
    rng = np.random.default_rng(0)
    if runs_on_arrays(env):
        _check_hooks(env, options)
        batch = ArrayVectorEnv(_COPIES, single=env, autoreset_mode=AutoresetMode.DISABLED)
        # A batch does not tell which copy an error came from, so then they go in turn.
        with suppress(*(() if may_refuse is None else (Exception,))):
            return _together(batch, states_of, offered, dict(options or {}), rng)
    return _in_turn(env, states_of, offered, options, rng, may_refuse)


def _together(
    batch: ArrayVectorEnv,
    states_of: Callable[[Any], Ints],
    offered: Bools,
    options: dict[str, Any],
    rng: np.random.Generator,
) -> Trial:
    starts: list[Ints] = []
    steps, masks, taken = [], [], 0
    while taken < _STEPS_ON_ARRAYS:
        observations, info = batch.reset(seed=len(starts), options=options)
        states, live = states_of(observations), np.ones(_COPIES, np.bool_)
        starts.append(states)
        favourite = rng.integers(offered.shape[1], size=_COPIES)
        for _ in range(min(batch.horizon, _LONGEST)):
            weights = rng.random(offered[states].shape)
            weights[np.arange(_COPIES), favourite] += rng.random(_COPIES) < 0.5
            actions = np.where(offered[states], weights, -1).argmax(axis=1)
            if "action_mask" in info:
                masks.append(np.asarray(info["action_mask"], np.bool_)[live])
            observations, rewards, terminated, truncated, info = batch.step(actions)
            reached = states_of(observations)
            steps.append([each[live] for each in (states, actions, rewards, reached, terminated)])
            taken += int(live.sum())
            states, live = reached, live & ~(terminated | truncated)
            if not live.any():
                break
    columns = map(np.concatenate, zip(*steps, strict=True))
    given = np.concatenate(masks) if masks else None
    return Trial._make([np.concatenate(starts), *columns, given, 0, batch.horizon])


def _in_turn(
    env: Any,
    states_of: Callable[[Any], Ints],
    offered: Bools,
    options: Mapping[str, Any] | None,
    rng: np.random.Generator,
    may_refuse: Bools | None,
) -> Trial:
    refusals, lengths, cuts = 0, [0], set()
    numbers: dict[bytes, int] = {}

    def state_of(observation: Any) -> int:
        if (key := np.asarray(observation).tobytes()) not in numbers:
            numbers[key] = int(states_of(np.asarray(observation)[None])[0])
        return numbers[key]

    starts: list[int] = []
    steps: list[tuple[Any, ...]] = []
    masks: list[NDArray[Any]] = []
    while len(steps) + refusals < _STEPS or len(starts) < _EPISODES:
        observation, info = _reset(env, len(starts), options)
        starts.append(state := state_of(observation))
        lengths.append(0)
        favourite = int(rng.integers(offered.shape[1]))
        for coin, level in rng.random(
            (_LONGEST if len(steps) + refusals < _STEPS else 0, 2)
        ).tolist():
            action = favourite
            if coin < 0.5 or not offered[state, action]:
                choices = offered[state].nonzero()[0]
                action = int(choices[int(level * len(choices))])
            mask = env.action_masks() if hasattr(env, "action_masks") else info.get("action_mask")
            mask = None if mask is None else np.array(mask, np.bool_)
            try:
                result = env.step(action)
            except Exception:
                if may_refuse is None or not may_refuse[state, action]:
                    raise
                refusals += 1
                break
            observation, reward, terminated, truncated, info = checked_results(env, "step", result)
            masks += [] if mask is None else [mask]
            steps.append((state, action, float(reward), state := state_of(observation), terminated))
            lengths[-1] += 1
            if truncated and not terminated:
                cuts.add(lengths[-1])
            if terminated or truncated:
                break
    states, actions, rewards, reached, ended = map(np.array, zip(*steps, strict=True))
    given = np.array(masks) if len(masks) == len(steps) else None
    limit = max(lengths) if cuts == {max(lengths)} else None
    return Trial(
        np.array(starts), states, actions, rewards, reached, ended > 0, given, refusals, limit
    )


def _check_hooks(env: ArrayEnv, options: Mapping[str, Any] | None) -> None:
    """Those whose results `ArrayEnv` does not check as it runs."""
    if not hasattr(env, "horizon"):
        raise InputError(
            f"{type(env).__name__} has no horizon: in its __init__, call "
            "super().__init__(observation_space, action_space, horizon=...)"
        )
    rng = np.random.default_rng(0)
    state = env._begin(rng, _COPIES, options)
    checked_rows("_noise", env._noise(rng, _COPIES), _COPIES)
    checked_rows("_describe", env._describe(state), _COPIES)
    wanted = (_COPIES, *(env.observation_space.shape or ()))
    if (shape := np.shape(env._observe(state))) != wanted:
        raise InputError(
            f"_observe gave the shape {shape}: it must be {wanted}, with a member of "
            f"{env.observation_space} for each copy"
        )


def _reset(env: Any, seed: int, options: Mapping[str, Any] | None) -> Any:
    try:
        result = env.reset(seed=seed, options=dict(options) if options else None)
    except TypeError:
        try:
            inspect.signature(env.reset).bind(seed=seed, options=options)
        except TypeError as error:
            raise InputError(
                f"{type(env).__name__}.reset cannot be called as Gymnasium's ({error}): write "
                "reset(self, *, seed=None, options=None), and call super().reset(seed=seed) in it"
            ) from None
        raise
    return checked_results(env, "reset", result)


def checked_results(env: Any, method: str, result: Any) -> Any:
    """Return what `reset` or `step` gave, if it has Gymnasium's form."""
    names = _RESULTS[method]
    fits = isinstance(result, tuple | list) and len(result) == len(names)
    if not (fits and isinstance(result[-1], Mapping) and result[1] is not None):
        raise InputError(
            f"{type(env).__name__}.{method} returned {result!r:.200}: it must return "
            f"({', '.join(names)}), whose info is a dictionary"
        )
    return result
