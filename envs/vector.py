"""Many copies of an `ArrayEnv`, stepped together with no loop over the copies."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from ambigym._checks import InputError, choice, integer
from ambigym._types import Bools, Floats
from ambigym.envs.base import ArrayEnv, NamedRows, checked_actions, started

MAX_COPIES = 10_000_000


class ArrayVectorEnv(VectorEnv[Any, Any, Any]):
    """A native vector environment. It takes the keyword arguments of its single environment.

    `autoreset_mode` is an `AutoresetMode` or its value. With `"Disabled"` a finished copy stands
    still, with no reward, until `reset(options={"reset_mask": ...})` restarts it.
    `max_episode_steps` shortens the horizon, as `TimeLimit` does. The attribute `single` is the
    environment whose dynamics the copies follow; pass one to reuse it.
    """

    _single_class: ClassVar[type[Any]]

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        single: ArrayEnv | None = None,
        **arguments: Any,
    ) -> None:
        self.num_envs = integer("num_envs", num_envs, at_least=1, at_most=MAX_COPIES)
        if single is not None and arguments:
            raise InputError(f"give either single or {', '.join(arguments)}, not both")
        self.single: ArrayEnv = self._single_class(**arguments) if single is None else single
        if not isinstance(autoreset_mode, AutoresetMode):
            choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.single.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = self.single.render_mode
        self.discount = self.single.discount
        self.horizon = self.single.horizon
        if max_episode_steps not in (None, -1):  # -1 is Gymnasium's word for no limit
            limit = integer("max_episode_steps", max_episode_steps, at_least=1)
            self.horizon = min(self.horizon, limit)
        self.single_observation_space = self.single.observation_space
        self.single_action_space = self.single.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._state: NamedRows | None = None
        self._terminated = np.zeros(self.num_envs, np.bool_)
        self._done = np.zeros(self.num_envs, np.bool_)

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[Any], dict[str, Any]]:
        """Start new episodes. The copies share one generator; a list of seeds seeds it jointly."""
        if isinstance(seed, np.ndarray):
            seed = seed.tolist()
        if isinstance(seed, Sequence):
            seeds = [integer("seed", each, at_least=0) for each in seed]
            self.np_random = np.random.default_rng(seeds)
        elif seed is not None:
            super().reset(seed=integer("seed", seed, at_least=0))
        options = dict(options or {})
        if "reset_mask" in options:
            chosen = np.asarray(options.pop("reset_mask"))
            if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_:
                raise InputError(f"reset_mask must be {self.num_envs} booleans, not {chosen!r}")
            self._restart(chosen, options)
        else:
            self._state = self.single._begin(self.np_random, self.num_envs, options)
            self._done = np.zeros(self.num_envs, np.bool_)
        return self._observed({})

    def step(self, actions: Any) -> tuple[NDArray[Any], Floats, Bools, Bools, dict[str, Any]]:
        started(self._state)
        actions = checked_actions(self.single_action_space, actions, self.num_envs)
        waiting = self._done
        rewards, terminated, info = self._advance(actions, ~waiting)
        if self.autoreset_mode is AutoresetMode.DISABLED:
            terminated |= waiting & self._terminated
            self._terminated = terminated.copy()
        elif waiting.any():
            self._restart(waiting, None)
        truncated = (started(self._state)["time"] >= self.horizon) & ~terminated
        self._done = done = terminated | truncated
        if self.autoreset_mode is AutoresetMode.SAME_STEP and done.any():
            info = self._set_final_aside(info, done)
            self._restart(done, None)
        observations, info = self._observed(info)
        return observations, rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            self.single.render()  # warns
            return None
        state = started(self._state)
        return tuple(
            self.single._draw({name: rows[copy] for name, rows in state.items()})
            for copy in range(self.num_envs)
        )

    def _advance(self, actions: NDArray[Any], live: Bools) -> tuple[Floats, Bools, dict[str, Any]]:
        state = started(self._state)
        rewards, terminated = np.zeros(self.num_envs), np.zeros(self.num_envs, np.bool_)
        if not live.any():
            return rewards, terminated, {}
        # Noise is drawn for finished copies too, so that the others' does not depend on them.
        noise = self.single._noise(self.np_random, self.num_envs)
        if live.all():
            step = self.single._advance(state, actions, noise)
            self._state = {**state, **step.state, "time": state["time"] + 1}
            rewards[:], terminated[:] = step.reward, step.terminated
            return rewards, terminated, _masked(step.info or {}, live)
        step = self.single._advance(_take(state, live), actions[live], _take(noise, live))
        self._state = {**_put(state, live, step.state), "time": state["time"] + live}
        rewards[live], terminated[live] = step.reward, step.terminated
        info = step.info or {}
        blank = {
            name: np.zeros_like(rows, shape=(self.num_envs, *rows.shape[1:]))
            for name, rows in info.items()
        }
        return rewards, terminated, _masked(_put(blank, live, info), live)

    def _restart(self, chosen: Bools, options: dict[str, Any] | None) -> None:
        fresh = self.single._begin(self.np_random, int(chosen.sum()), options)
        self._state = fresh if chosen.all() else _put(started(self._state), chosen, fresh)
        self._done = self._done & ~chosen

    def _observed(self, info: dict[str, Any]) -> tuple[NDArray[Any], dict[str, Any]]:
        state = started(self._state)
        described = _masked(self.single._describe(state), np.ones(self.num_envs, np.bool_))
        return self.single._observations(state), {**info, **described}

    def _set_final_aside(self, info: dict[str, Any], done: Bools) -> dict[str, Any]:
        """Move the last step of finished episodes to `final_obs` and `final_info`."""
        observations, last = self._observed(info)
        final = np.full(self.num_envs, None, dtype=object)
        final[done] = np.fromiter(observations[done], dtype=object)
        return {
            **({} if done.all() else _masked(_values(info), ~done)),
            "final_obs": final,
            "_final_obs": done.copy(),
            "final_info": _masked(_values(last), done),
            "_final_info": done.copy(),
        }


def _take(arrays: NamedRows, chosen: Bools) -> NamedRows:
    return {name: rows[chosen] for name, rows in arrays.items()}


def _put(arrays: NamedRows, chosen: Bools, changes: NamedRows) -> NamedRows:
    result = dict(arrays)
    for name, rows in changes.items():
        result[name] = arrays[name].astype(np.result_type(arrays[name], rows))
        result[name][chosen] = rows
    return result


def _masked(info: NamedRows, present: Bools) -> dict[str, Any]:
    """`info` in the vector form: copied, and each key with a mask `_key` of who has it."""
    result = {}
    for name, rows in info.items():
        result[name], result[f"_{name}"] = rows.copy(), present.copy()
    return result


def _values(info: dict[str, Any]) -> NamedRows:
    return {name: rows for name, rows in info.items() if not name.startswith("_")}
