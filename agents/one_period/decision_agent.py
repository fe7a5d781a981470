"""A one-period decision as an agent."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError
from ambigym.planners.one_period.decision import Decision


class DecisionAgent:
    """Makes the same choice in every period of a one-period environment.

    Args:
        decision: A `Decision`, or a choice x such as an order.
        env: The environment, or its vector form, whose actions the agent gives.

    Attributes:
        promise: The decision's guarantee as an expected return, in the rewards of `env`, or None.
        horizon: The number of periods that the promise is for.

    Raises:
        InputError: If `env` is of another kind, or has no action for the choice.

    Examples:
        >>> from ambigym.envs import SinglePeriodNewsvendorEnv
        >>> DecisionAgent(150, SinglePeriodNewsvendorEnv(max_order=200)).predict([80.0])[0]
        array([0.5], dtype=float32)
    """

    horizon: int | None = None

    def __init__(self, decision: Decision | ArrayLike, env: Any) -> None:
        inner = getattr(env, "unwrapped", env)
        single = getattr(inner, "single", inner)
        if not (hasattr(single, "encode") and hasattr(single, "problem")):
            raise InputError(
                "env must be made from ambigym/SinglePeriodNewsvendor-v0 or "
                f"ambigym/Portfolio-v0 or -v1, not {env!r}"
            )
        self.promise: float | None = None
        self.horizon = inner.horizon
        if isinstance(decision, Decision):
            if decision.guarantee is not None:
                self.promise = float(single.rewards_for(decision.guarantee)) * inner.horizon
            decision = decision.x
        action = single.encode(decision)
        if action.size != single.action_space.shape[0]:
            raise InputError(f"decision must be one choice for {env}, not {decision!r}")
        self._action: NDArray[np.float32] = action.ravel()

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[NDArray[np.float32], None]:
        """The decision's action.

        Args:
            observation: One observation, or a batch. Only its shape matters.
            state: Not used, since the agent has no memory.
            episode_start: Not used.
            deterministic: Not used.

        Returns:
            An action for each observation, and None.
        """
        return np.tile(self._action, (*np.shape(observation)[:-1], 1)), None
