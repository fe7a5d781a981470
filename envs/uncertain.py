"""A wrapper that makes the parameters of any environment uncertain."""

from typing import Any, Literal, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from ambigym._checks import InputError, choice
from ambigym.envs.steering import BoxSteering, steering
from ambigym.natures.features import one_row
from ambigym.natures.nature import RuleNature, TableNature
from ambigym.natures.replies import NatureFunction


class UncertainParameters(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Runs an environment under parameters that are drawn from a box, or chosen by a nature.

    With a `ParameterBox`, `info["true_parameters"]` has the values in force, in the box's order.
    They stay set in `env` until `close`.

    Args:
        env: Any Gymnasium environment.
        ambiguity: A `ParameterBox`, or a set within which a nature can play in one of our
            environments. The nature then sees through any wrappers in between.
        mode: The parameters are drawn uniformly once an episode ("lti") or once a step ("ltv").
        nature: Overrules `mode`. A function `nature(observation, action, step)` of batches, here
            of one row, that returns an array for each parameter by name; or the `nature` that
            `attack` found. What it asks for is kept inside the set. It may be set at any time.

    Raises:
        InputError: If `env` lacks a parameter, or cannot take such a set.

    Examples:
        >>> from ambigym.ambiguity import ParameterBox
        >>> heavy = lambda observation, action, step: {"m": 1 + step}
        >>> env = UncertainParameters(gymnasium.make("Pendulum-v1"), ParameterBox(m=(1, 2.5)),
        ...                           nature=heavy)
        >>> _ = env.reset(seed=0)
        >>> [float(env.step([0])[4]["true_parameters"][0]) for _ in range(3)]
        [1.0, 2.0, 2.5]
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        ambiguity: Any,
        *,
        mode: Literal["lti", "ltv"] = "lti",
        nature: NatureFunction | None = None,
    ) -> None:
        if not isinstance(env, gymnasium.Env):
            raise InputError(
                f"env must be a single Gymnasium environment, not {env!r}: wrap each copy of a "
                "vector environment"
            )
        RecordConstructorArgs.__init__(
            self, ambiguity=ambiguity, mode=mode, nature=nature, _disable_deepcopy=True
        )
        super().__init__(env)
        self.ambiguity, self.mode = ambiguity, choice("mode", mode, ("lti", "ltv"))
        self._steering = None if isinstance(nature, TableNature) else steering(env, ambiguity)
        self.nature = nature
        self._rng = np.random.default_rng()
        self._observation: Any = None
        self._move: Any = None
        self._steps = 0

    @property
    def nature(self) -> NatureFunction | None:
        """What chooses the truth, or None if it is drawn."""
        return self._nature

    @nature.setter
    def nature(self, nature: NatureFunction | None) -> None:
        if not (callable(nature) or nature is None):
            raise InputError(
                f"nature must be a function of (observation, action, step), not {nature!r}"
            )
        if self._steering is None:
            core: Any = self.unwrapped
            if not isinstance(nature, TableNature) or not hasattr(core, "configure"):
                raise InputError(
                    f"a table of next states cannot be set in {type(core).__name__}: replay it in "
                    'gym.make("ambigym/TabularMDP-v0", nature=found.nature)'
                )
            core.configure(nature=nature, horizon=core.horizon)
        self._nature = nature

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, under new parameters.

        Args:
            seed: Fixes the environment's chance, and apart from that the draws of parameters.
            options: Passed to the environment.

        Returns:
            The first observation and `info`.
        """
        if seed is not None:
            self._rng = np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0])
        if self._steering is not None:
            self._move = self._first_move(self._steering.size)
            self._steering.move(self._move)
        self._observation, info = self.env.reset(seed=seed, options=options)
        self._steps = 0
        return self._observation, self._described(info)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Set the truth of this step, and take it.

        Args:
            action: Passed to the environment.

        Returns:
            What the environment returns.
        """
        steering = self._steering  # None if the env holds a table.
        if steering and self._nature is not None and self._observation is not None:
            seen = one_row(self._observation), one_row(action), np.array([self._steps])
            steering.choose(self._nature(*seen))
        elif steering:
            if self.mode == "ltv" or self._move is None:
                self._move = self._first_move(steering.size)
            steering.move(self._move)  # again, since the env may have written over it
        self._observation, reward, terminated, truncated, info = self.env.step(action)
        self._steps += 1
        return self._observation, reward, terminated, truncated, self._described(info)

    def close(self) -> None:
        """Give the environment the truth that it had, and close it."""
        restore_in(self, self.env)
        self.env.close()

    def _first_move(self, size: int) -> Any:
        """The move where nature has seen nothing: a draw, its own first one, or the centre."""
        if self._nature is None:
            return self._rng.uniform(-1, 1, size)
        if isinstance(self._nature, RuleNature) and len(self._nature.strategy.first) == size:
            return self._nature.strategy.first
        return np.zeros(size)

    def _described(self, info: dict[str, Any]) -> dict[str, Any]:
        if not isinstance(self._steering, BoxSteering):
            return info
        return {**info, "true_parameters": self._steering.parameters.copy()}


def is_rival(wrapper: object, ambiguity: Any) -> bool:
    """Whether `wrapper` sets some of the truth that a nature within `ambiguity` would."""
    if not isinstance(wrapper, UncertainParameters):
        return False
    own, other = (getattr(each, "ranges", {None}) for each in (wrapper.ambiguity, ambiguity))
    return bool(set(own) & set(other))


def restore_in(wrapper: UncertainParameters, env: gymnasium.Env[Any, Any]) -> None:
    """Give `env`, which is that of `wrapper` or a copy, the truth that it had before."""
    if wrapper._steering is not None:
        wrapper._steering.restore(env)
