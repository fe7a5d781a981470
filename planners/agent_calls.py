"""The one way to ask an agent for its actions, so that episodes and exact values agree.

Stable-Baselines3's models are known by their attributes, and the library is never imported here.
"""

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Bools

_PREDICT_ARGUMENTS = ("state", "episode_start", "deterministic")


class Caller:
    """Asks an agent, or a function of one observation, about a batch of observations.

    Args:
        agent: An object with `predict`, or a function.
        deterministic: Passed on to an agent that takes it.
        normaliser: A `VecNormalize` to show the observations through, if the agent has none.
    """

    def __init__(self, agent: Any, *, deterministic: bool, normaliser: Any = None) -> None:
        self.agent = agent = checked_agent(agent)
        self.deterministic = deterministic
        self.is_function = not hasattr(agent, "predict")
        self.wanted = _keywords(agent if self.is_function else agent.predict)
        self._normaliser = _own_normaliser(agent) or normaliser
        if self._normaliser is None and _lost_its_normaliser(agent):
            warnings.warn(
                f"this {type(agent).__name__} was trained under VecNormalize, whose statistics it "
                "no longer has, so it gets raw observations. Unless norm_obs was false, load it "
                "with env=VecNormalize.load(path, venv)",
                stacklevel=2,
            )

    def shown(self, observations: Any) -> Any:
        """The observations as the agent saw them in training."""
        if self._normaliser is None:
            return observations
        return self._normaliser.normalize_obs(observations)

    def ask(
        self, observations: Any, memory: Any, starting: Bools, info: Mapping[str, Any]
    ) -> tuple[Any, Any]:
        """The answer for each row, and the agent's memory. A function may give probabilities."""
        observations = self.shown(observations)
        if self.is_function:
            return self._ask_in_turn(observations, len(starting), info), None
        offered = {"state": memory, "episode_start": starting, **self._offered(info)}
        answer = self.agent.predict(observations, **_only(offered, self.wanted))
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(
                f"predict must return the pair (action, state), not a {type(answer).__name__}"
            )
        return answer

    def ask_probabilities(self, observations: Any, info: Mapping[str, Any]) -> Any:
        """What the agent's own `action_probabilities` says."""
        method = self.agent.action_probabilities
        return method(self.shown(observations), **_only(self._offered(info), _keywords(method)))

    def _offered(self, info: Mapping[str, Any]) -> dict[str, Any]:
        offered = {"deterministic": self.deterministic, "info": info}
        if "action_mask" in info:
            offered["action_masks"] = np.asarray(info["action_mask"], dtype=np.bool_)
        return offered

    def _ask_in_turn(self, observations: Any, count: int, info: Mapping[str, Any]) -> Any:
        # Never as a batch: a function such as `12 - observation.sum()` would mix the rows.
        offered = _only(self._offered(info), self.wanted)
        return _stacked(
            [
                _without_memory(self.agent(_row(observations, row), **_row(offered, row)))
                for row in range(count)
            ]
        )


def checked_agent(agent: Any) -> Any:
    """Return `agent` if it can act. A bound `predict` stands for the agent that it belongs to."""
    if isinstance(agent, type):
        raise InputError(f"{agent.__name__} is a class: make an agent, {agent.__name__}(...)")
    if inspect.ismethod(agent) and agent.__name__ == "predict":
        return agent.__self__
    if not (hasattr(agent, "predict") or callable(agent)):
        raise InputError(
            "an agent must have a predict method or be a function of the observation, and a "
            f"{type(agent).__name__} is neither: wrap a plan or a policy in PolicyAgent"
        )
    return agent


def is_stable_baselines(agent: Any) -> bool:
    """Whether `predict` is the one of Stable-Baselines3 or sb3-contrib, and not a user's own."""
    module = getattr(getattr(agent, "predict", None), "__module__", None) or ""
    return module.startswith(("stable_baselines3.", "sb3_contrib."))


def _own_normaliser(agent: Any) -> Any:
    return agent.get_vec_normalize_env() if hasattr(agent, "get_vec_normalize_env") else None


def _lost_its_normaliser(agent: Any) -> bool:
    # A saved on-policy model keeps a raw observation only if it was trained under VecNormalize.
    raw = getattr(agent, "_last_original_obs", None)
    return hasattr(agent, "rollout_buffer") and raw is not None and np.ndim(raw) != 1


def _keywords(function: Callable[..., Any]) -> set[str]:
    """What `function` takes by name after the observation, whatever that one is called."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # Some built-in functions have no signature.
        return set()
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters)
    return {each.name for each in parameters[1:]} | set(_PREDICT_ARGUMENTS if takes_any else ())


def _only(offered: Mapping[str, Any], wanted: set[str]) -> dict[str, Any]:
    return {name: value for name, value in offered.items() if name in wanted}


def _row(batch: Any, row: int) -> Any:
    """One row of arrays that may be nested in dictionaries and tuples."""
    if isinstance(batch, np.ndarray):
        return batch.item(row) if batch.ndim == 1 else batch[row]
    if isinstance(batch, dict):
        return type(batch)({name: _row(part, row) for name, part in batch.items()})
    return tuple(_row(part, row) for part in batch) if isinstance(batch, tuple) else batch


def _without_memory(answer: Any) -> Any:
    """The action alone, if a function passes on the pair that `predict` returns."""
    is_pair = isinstance(answer, tuple) and len(answer) == 2 and answer[1] is None
    return answer[0] if is_pair else answer


def _stacked(answers: list[Any]) -> Any:
    if isinstance(answers[0], dict):
        return {name: _stacked([answer[name] for answer in answers]) for name in answers[0]}
    try:
        return np.array(answers)
    except ValueError:
        raise InputError(
            "a function must return an action, or the probability of each, in one shape for every "
            f"observation; its first answer was {answers[0]!r}. An agent with memory needs predict"
        ) from None
