"""Training against the worst case: nature's reply to a learner, solved again as it learns."""

from typing import Any

import gymnasium

from ambigym._checks import InputError, integer
from ambigym.agent import Actor
from ambigym.ambiguity.registry import Ambiguity
from ambigym.envs.discrete import DiscreteEnv
from ambigym.evaluation.episodes.modelled import ModelledEnv, modelled
from ambigym.planners.agent_calls import checked_agent
from ambigym.planners.plan import Plan
from ambigym.planners.solving import worst_case


class AgainstWorstCase(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Runs an environment under the model of `ambiguity` that is worst for a learner.

    Args:
        env: Newsvendor, Inventory or TabularMDP. It may have wrappers that change rewards, or
            turn each observation into a fixed array. Its `nature` is overwritten.
        ambiguity: The set around `env`'s model, as for `solve`.
        agent: The learner, as `worst_case` takes it: a function that reads the current weights or
            Q-table will do. It may be set later, as the attribute `agent`.
        every: The reply is solved again at the first `reset`, and then after so many episodes.
        deterministic: Passed to the learner. False replies to the actions that it samples.

    Attributes:
        reply: The learner's latest worst case, or None before the first.

    Raises:
        InputError: `env` has no finite model, or the learner has no exact worst case.

    Examples:
        >>> import gymnasium as gym, numpy as np
        >>> from ambigym.ambiguity import L1
        >>> q = np.zeros((6, 2))
        >>> machine = gym.make("ambigym/TabularMDP-v0")
        >>> env = AgainstWorstCase(machine, L1(radius=0.2), lambda state: q[state].argmax())
        >>> _ = env.reset(seed=0)
        >>> round(float(env.reply.lower[0]), 2)
        1.43
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        ambiguity: Ambiguity,
        agent: Actor | None = None,
        *,
        every: int = 10,
        deterministic: bool = False,
    ) -> None:
        if not isinstance(env, gymnasium.Env):
            raise InputError(
                f"env must be a single Gymnasium environment, not a {type(env).__name__}: for "
                "Stable-Baselines3's vector environments use worst_case_callback"
            )
        super().__init__(env)
        _trainable(env)
        self.agent = agent if agent is None else checked_agent(agent)
        self.reply: Plan | None = None
        self._ambiguity, self._deterministic = ambiguity, deterministic
        self._every, self._episodes = integer("every", every, at_least=1), 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, with a new reply if one is due.

        Args:
            seed: Passed to the environment.
            options: Passed to the environment.

        Returns:
            The first observation and `info`.
        """
        if self.agent is None:
            raise InputError("nature has no learner to reply to: set env.agent before reset")
        if self._episodes % self._every == 0:
            world = _trainable(self.env)
            self.reply = _reply(world, self._ambiguity, self.agent, self._deterministic)
            world.core.nature = self.reply.nature
        self._episodes += 1
        return self.env.reset(seed=seed, options=options)


def worst_case_callback(
    ambiguity: Ambiguity, *, every: int = 1000, deterministic: bool = False
) -> Any:
    """A Stable-Baselines3 callback that trains a model against its own worst case.

    Until training ends, it sets `nature` in each copy of the training environment. That may be
    what `AgainstWorstCase` takes, and needs no wrapper of ours.

    Args:
        ambiguity: The set around the environment's model, as for `solve`.
        every: The reply is solved when training starts, and then before the first rollout that
            starts at least so many steps after the last reply.
        deterministic: False replies to the actions that the model samples, as it does in training.

    Returns:
        A `BaseCallback` for `model.learn`. Its `history` lists (steps, exact worst case from the
        start) for each reply, and it logs the latter as `rollout/worst_case`.

    Raises:
        InputError: Stable-Baselines3 is not installed. In training: the environment has no finite
            model, or the model has memory.

    Examples:
        >>> from ambigym.ambiguity import Parametric
        >>> callback = worst_case_callback(Parametric(samples=10))  # doctest: +SKIP
        >>> PPO("MlpPolicy", "ambigym/Newsvendor-v0").learn(50_000, callback)  # doctest: +SKIP
    """
    steps_between = integer("every", every, at_least=1)
    try:
        from stable_baselines3.common.callbacks import BaseCallback
    except ImportError:
        raise InputError("the callback needs Stable-Baselines3: install ambigym[rl]") from None

    # Defined here, since its base class loads PyTorch.
    class WorstCaseCallback(BaseCallback):
        def __init__(self) -> None:
            super().__init__()
            self.history: list[tuple[int, float]] = []

        def _on_training_start(self) -> None:
            self._due, self._natures = 0, self.training_env.get_attr("nature")

        def _on_training_end(self) -> None:
            for copy, nature in enumerate(self._natures):
                self.training_env.env_method("set_wrapper_attr", "nature", nature, indices=copy)

        def _on_rollout_start(self) -> None:
            if self.num_timesteps < self._due:
                return
            world = _trainable(_first_copy(self.training_env))
            reply = _reply(world, ambiguity, self.model, deterministic)
            self.training_env.env_method("set_wrapper_attr", "nature", reply.nature)
            value = float(world.start @ reply.lower)
            self.history.append((self.num_timesteps, value))
            self.logger.record("rollout/worst_case", value)
            self._due = self.num_timesteps + steps_between

        def _on_step(self) -> bool:
            return True

    return WorstCaseCallback()


def _trainable(env: Any) -> ModelledEnv:
    if not isinstance(env.unwrapped, DiscreteEnv):
        raise InputError(
            f"nature cannot be set in {type(env.unwrapped).__name__}: train in Newsvendor, "
            "Inventory, ParametricMDP or TabularMDP, which takes any FiniteModel, or "
            "MDP.from_env(env, discount), as its model"
        )
    return modelled(env, None, any_rewards=True)


def _reply(world: ModelledEnv, ambiguity: Ambiguity, agent: Any, deterministic: bool) -> Plan:
    policy = world.policy(agent, deterministic=deterministic)
    horizon = world.steps if world.model.discount == 1 else None
    return worst_case(world.model, ambiguity, policy, horizon=horizon, progress=False)


def _first_copy(venv: Any) -> Any:
    """The first environment of a `VecEnv`. One in another process comes without its `Monitor`."""
    if hasattr(venv.unwrapped, "envs"):
        return venv.unwrapped.envs[0]
    from stable_baselines3.common.monitor import Monitor

    return venv.get_attr("env" if venv.env_is_wrapped(Monitor, 0)[0] else "unwrapped", 0)[0]
