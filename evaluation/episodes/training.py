"""Training against the worst case: nature's reply to a learner, found again as it learns."""

from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from ambigym._checks import InputError, integer
from ambigym.agent import Actor
from ambigym.ambiguity.box import ParameterBox
from ambigym.ambiguity.moments import MomentSet
from ambigym.ambiguity.registry import Ambiguity
from ambigym.evaluation.episodes.attacks.result import AttackResult
from ambigym.evaluation.episodes.opposing import (
    Opponent,
    TrainingCopies,
    with_nature,
    without_vec_wrappers,
)
from ambigym.evaluation.episodes.wrapping import changes_rewards, is_transparent, unwrap
from ambigym.planners.agent_calls import checked_agent
from ambigym.planners.plan import Plan

_ATTACK_STEPS = 50_000


class _Renewing:
    """When a wrapper's reply is due. An attack also waits for as many steps as it takes itself."""

    holds_a_nature = True
    agent: Actor | None
    reply: Plan | AttackResult | None

    def _begin(self, opponent: Opponent, agent: Actor | None, every: int) -> None:
        self.agent = agent if agent is None else checked_agent(agent)
        self.reply, self._opponent = None, opponent
        self._every, self._episodes, self._steps = integer("every", every, at_least=1), 0.0, 0

    def _is_due(self) -> bool:
        if self.agent is None:
            raise InputError("nature has no learner to reply to: set env.agent before reset")
        waits = not self._opponent.is_exact and self._steps < self._opponent.steps
        return self.reply is None or (self._episodes >= self._every and not waits)

    def _new_nature(self, single: Any) -> Any:
        self.reply = self._opponent.reply(single, self.agent)
        self._episodes = self._steps = 0
        return self.reply.nature


class AgainstWorstCase(_Renewing, gymnasium.Wrapper[Any, Any, Any, Any]):
    """Runs an environment under the nature within `ambiguity` that is worst for a learner.

    The reply is exact where `worst_case` has one, and otherwise the one that `attack` finds.

    Args:
        env: With a `ParameterBox` any environment, and else one of ours. Its `nature` or its
            parameters are overwritten. A vector environment gives a vector wrapper that acts alike;
            copies in other processes must each be wrapped in `UncertainParameters` for an attack.
        ambiguity: A set, as for `attack`.
        agent: The learner: a function that reads the current weights or Q-table will do. It may be
            set later, as the attribute `agent`.
        every: The reply is found at the first `reset`, and then after so many episodes of a copy.
        deterministic: Passed to the learner. False replies to the actions that it samples.
        attack_steps: The budget of each attack. The next one waits until the learner has taken as
            many, so that attacks take at most half of all steps.
        seed: Fixes the chance of the attacks.

    Attributes:
        reply: The learner's latest worst case, a `Plan` or an `AttackResult`; None at first.

    Raises:
        InputError: If no nature within the set can be set in `env`.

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

    def __new__(
        cls,
        env: Any = None,
        ambiguity: Any = None,
        agent: Actor | None = None,
        *,
        every: int = 10,
        deterministic: bool = False,
        attack_steps: int = _ATTACK_STEPS,
        seed: int = 0,
    ) -> Any:
        if not isinstance(env, VectorEnv):
            return super().__new__(cls)
        opponent = Opponent(ambiguity, deterministic, attack_steps, seed)
        return _VectorAgainstWorstCase(env, opponent, agent, every)

    def __init__(
        self,
        env: gymnasium.Env[Any, Any] | VectorEnv[Any, Any, Any],
        ambiguity: Ambiguity | ParameterBox | MomentSet,
        agent: Actor | None = None,
        *,
        every: int = 10,
        deterministic: bool = False,
        attack_steps: int = _ATTACK_STEPS,
        seed: int = 0,
    ) -> None:
        if not isinstance(env, gymnasium.Env):
            raise InputError(
                f"env must be a Gymnasium environment, not a {type(env).__name__}: for "
                "Stable-Baselines3's vector environments use worst_case_callback"
            )
        super().__init__(env)
        self._begin(Opponent(ambiguity, deterministic, attack_steps, seed), agent, every)
        self._opponent.check(env)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_opponent" not in state:  # earlier, it was stored so
            self._opponent = Opponent(
                state["_ambiguity"], state["_deterministic"], _ATTACK_STEPS, 0
            )
            self._episodes, self._steps = (self._episodes - 1) % self._every + 1, 0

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
        if self._is_due():
            self.env = with_nature(self.env, self._opponent.ambiguity, self._new_nature(self.env))
        self._episodes += 1
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Pass `action` to the environment, and return what that returns."""
        self._steps += 1
        return self.env.step(action)


class _VectorAgainstWorstCase(_Renewing, VectorWrapper):  # type: ignore[type-arg,unused-ignore]
    """`AgainstWorstCase` for a vector environment. A new reply meets episodes under way too."""

    def __init__(
        self, env: VectorEnv[Any, Any, Any], opponent: Opponent, agent: Actor | None, every: int
    ) -> None:
        super().__init__(env)
        layers, core = unwrap(env)
        for layer in layers:
            if not (is_transparent(layer) or changes_rewards(layer)):
                raise InputError(
                    f"nature cannot see through the vector wrapper {type(layer).__name__}: wrap "
                    "each copy instead"
                )
        self._copies = TrainingCopies(core)
        self._begin(opponent, agent, every)
        opponent.check(self._copies.first())
        self._copies.check(opponent.ambiguity)

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        self._renew()
        return self.env.reset(seed=seed, options=options)

    def step(self, actions: Any) -> Any:
        result = self.env.step(actions)
        self._steps += self.num_envs
        self._episodes += float(np.mean(result[2] | result[3]))
        self._renew()
        return result

    def _renew(self) -> None:
        if self._is_due():
            first = self._copies.first()
            self._copies.set(first, self._opponent.ambiguity, self._new_nature(first))


def worst_case_callback(
    ambiguity: Ambiguity | ParameterBox | MomentSet,
    *,
    every: int = 1000,
    deterministic: bool = False,
    attack_steps: int = _ATTACK_STEPS,
    seed: int = 0,
) -> Any:
    """A Stable-Baselines3 callback that trains a model against its own worst case.

    Until training ends, it sets a nature in each copy of the training environment, which may be
    what `AgainstWorstCase` takes.

    Args:
        ambiguity: A set, as for `attack`.
        every: The reply is found when training starts, and then before the first rollout that
            starts at least so many steps after the last reply.
        deterministic: False replies to the actions that the model samples, as it does in training.
        attack_steps: Where no reply is exact, the budget of each attack, and the fewest steps of
            training between two.
        seed: Fixes the chance of the attacks.

    Returns:
        A `BaseCallback` for `model.learn`. Its `history` lists (steps, return under the reply),
        which it logs as `rollout/worst_case` if that is exact, and else as `rollout/attacked`.

    Raises:
        InputError: Stable-Baselines3 is not installed. In training: no nature can be set.

    Examples:
        >>> from ambigym.ambiguity import Parametric
        >>> callback = worst_case_callback(Parametric(samples=10))  # doctest: +SKIP
        >>> PPO("MlpPolicy", "ambigym/Newsvendor-v0").learn(50_000, callback)  # doctest: +SKIP
    """
    steps_between = integer("every", every, at_least=1)
    opponent = Opponent(ambiguity, deterministic, attack_steps, seed)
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
            self._due = 0
            self._copies = TrainingCopies(without_vec_wrappers(self.training_env))

        def _on_training_end(self) -> None:
            self._copies.restore()

        def _on_rollout_start(self) -> None:
            if self.num_timesteps < self._due:
                return
            first = self._copies.first()
            self._copies.set(first, ambiguity, opponent.reply(first, self.model).nature)
            self.history.append((self.num_timesteps, opponent.value))
            name = "worst_case" if opponent.is_exact else "attacked"
            self.logger.record(f"rollout/{name}", opponent.value)
            waited = 0 if opponent.is_exact else opponent.steps
            self._due = self.num_timesteps + max(steps_between, waited)

        def _on_step(self) -> bool:
            return True

    return WorstCaseCallback()
