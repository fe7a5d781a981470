"""A one-period decision as an agent."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError
from ambigym.planners.one_period.decision import Decision


class DecisionAgent:
    """Makes the same choice in every period of `env`, a one-period environment or its vector form.

    `decision` is a `Decision`, or a choice x such as an order. A decision's guarantee becomes the
    agent's `promise`: the expected return of an episode that it claims at least.
    """

    def __init__(self, decision: Decision | ArrayLike, env: Any) -> None:
        inner = getattr(env, "unwrapped", env)
        single = getattr(inner, "single", inner)
        if not (hasattr(single, "encode") and hasattr(single, "problem")):
            raise InputError(
                "env must be made from ambigym/SinglePeriodNewsvendor-v0 or "
                f"ambigym/Portfolio-v0, not {env!r}"
            )
        self.promise: float | None = None
        if isinstance(decision, Decision):
            if decision.guarantee is not None:
                self.promise = -decision.guarantee * inner.horizon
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
        """The decision's action, once for each observation."""
        return np.tile(self._action, (*np.shape(observation)[:-1], 1)), None
