"""Many copies of a `ContinuousEnv`, each with parameters of its own."""

from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from ambigym._checks import InputError, finite_array
from ambigym._types import Floats
from ambigym._wrapped import inherits
from ambigym.envs.base import NamedRows, started
from ambigym.envs.continuous.env import ContinuousEnv
from ambigym.envs.vector import ArrayVectorEnv, VectorStep


class ContinuousVectorEnv(ArrayVectorEnv):
    """Many copies of `ContinuousEnv`, stepped together.

    With `ambiguity`, each copy draws its own parameters. To choose them, set a parameter to a list
    with a value for each copy, as an attribute or by `set_attr`.

    Args:
        num_envs: The number of copies.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Shortens the horizon.
        single: A `ContinuousEnv` for the copies to follow.
        **arguments: Or else the arguments to make one with.

    Examples:
        >>> envs = ContinuousVectorEnv(2)
        >>> envs.set_attr("m", [1, 3])
        >>> envs.reset(seed=0)[1]["true_parameters"].tolist()
        [[1.0, 1.0, 10.0], [3.0, 1.0, 10.0]]
    """

    _single_class = ContinuousEnv
    single: ContinuousEnv

    def __getattr__(self, name: str) -> Any:
        if not self._is_parameter(name):
            return super().__getattr__(name)
        return self._own[name].tolist() if name in self._own else getattr(self.single, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if not self._is_parameter(name):
            if name == "parameters":
                vars(self)["_own_values"] = {}
            super().__setattr__(name, value)
            return
        own = {other: values for other, values in self._own.items() if other != name}
        if np.ndim(value):
            own[name] = finite_array(name, value)
            if own[name].shape != (self.num_envs,):
                raise InputError(
                    f"{name} must be one number, or {self.num_envs:,} with one for each copy, not "
                    f"of shape {own[name].shape}"
                )
            value = own[name][0]  # It is then fixed, and no longer drawn.
        setattr(self.single, name, value)
        vars(self)["_own_values"] = own
        self._follow_single()

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Return the attribute `name` of each copy."""
        if name == "state":
            return tuple(started(self._state)["x"].copy())
        return tuple(self._own[name].tolist()) if name in self._own else super().get_attr(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set the attribute `name` to `values`. A parameter or the state may differ by copy."""
        if self._is_parameter(name):
            setattr(self, name, values)
        elif name == "state":
            states = self.single._given_states(values, self.num_envs)
            self._state = started(self._state) | {"x": states}
        else:
            super().set_attr(name, values)

    @property
    def _own(self) -> dict[str, Floats]:
        """The fixed parameters that differ between copies."""
        own: dict[str, Floats] = vars(self).get("_own_values", {})
        fixed = self.single.parameters  # It has the first copy's value, until another is set.
        return {name: values for name, values in own.items() if fixed.get(name) == values[0]}

    @property
    def _is_uniform(self) -> bool:
        return not self._own

    @cached_property
    def _is_plain(self) -> bool:
        """Whether no subclass has added to the state or to `info`."""
        return inherits(self.single, ContinuousEnv, "_start", "_advance", "_describe")

    def _is_parameter(self, name: str) -> bool:
        return "single" in vars(self) and self.single._is_parameter(name)

    def _fitted(self, state: NamedRows, rows: Any) -> NamedRows:
        for name, values in self._own.items():
            state["parameters"][:, [*self.single.model.parameters].index(name)] = values[rows]
        return state

    def _step_copies(self, actions: NDArray[Any]) -> VectorStep:
        """Finished copies step too, and are then overwritten: to pick out the rest costs more."""
        (waiting,), count = self._done.nonzero(), self.num_envs
        single, rng, state = self.single, self.np_random, started(self._state)
        is_usual = self.autoreset_mode is AutoresetMode.NEXT_STEP and len(waiting) < count
        if not (is_usual and self._is_plain):
            return super()._step_copies(actions)
        step = single._advance(state, actions, single._noise(rng, count))
        x, values, time = step.state["x"], step.state["parameters"], state["time"] + 1
        rewards, terminated = step.reward.copy(), np.array(step.terminated)
        if len(waiting):
            x = x if x.flags.owndata and x.flags.writeable else x.copy(order="F")
            x[waiting] = single._first(rng, len(waiting))
            time[waiting] = rewards[waiting] = terminated[waiting] = 0
            if single._places:
                fresh = {"parameters": single._first_parameters(rng, len(waiting))}
                values = values.copy(order="F")
                values[waiting] = self._fitted(fresh, waiting)["parameters"]
        state = {"x": x, "parameters": values, "time": time, "reward": rewards.copy()}
        done = terminated | (time >= self.horizon)
        vars(self).update(_state=state, _done=done)
        info = {"true_parameters": values.copy(order="K"), "_true_parameters": time >= 0}
        return single._observations(state), rewards, terminated, done ^ terminated, info
