"""The one way to ask an agent for its actions, so that episodes and exact values agree.

Stable-Baselines3's models are known by their attributes, and the library is never imported here.
"""

import inspect
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from gymnasium import spaces

from ambigym._checks import InputError
from ambigym._types import Bools
from ambigym.planners.action_masks import CHOICES, flat_masks
from ambigym.planners.networks import (
    chances_from_scores,
    is_network,
    network_outputs,
    require_separate_rows,
)

_PREDICT_ARGUMENTS = ("state", "episode_start", "deterministic")
_WRAP = "wrap a plan or a policy in PolicyAgent"
_LIBRARIES = ("stable_baselines3.", "sb3_contrib.")


class Caller:
    """Asks an agent, or a function of one observation, about a batch of observations.

    Args:
        agent: An object with `predict`, a function, or a PyTorch module.
        deterministic: Passed on to an agent that takes it.
        normaliser: A `VecNormalize` to show the observations through, if the agent has none.
    """

    def __init__(self, agent: Any, *, deterministic: bool, normaliser: Any = None) -> None:
        self.agent = agent = checked_agent(agent)
        self.deterministic = deterministic
        self.is_function = not hasattr(agent, "predict")
        called = agent if self.is_function else agent.predict
        self.wanted = _keywords(getattr(agent, "forward", agent) if is_network(agent) else called)
        self.takes_tensors: bool | None = None  # For a network, its first answer tells.
        self._shares_a_coin = not deterministic and _explores_by_batch(agent)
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
        count = len(starting)
        if is_network(self.agent):
            return self._ask_network(observations, count, info), None
        if self.is_function:
            return stacked(self.ask_in_turn(observations, count, info)), None
        observations = self.shown(observations)
        if self._shares_a_coin and count > 1:
            return self._explore_by_row(observations, memory, starting, info)
        return self._predict(observations, memory, starting, info)

    def ask_in_turn(self, observations: Any, count: int, info: Mapping[str, Any]) -> list[Any]:
        """A function's answer for each row."""
        # Never as a batch: a function such as `12 - observation.sum()` would mix the rows.
        observations, offered = self.shown(observations), self._offered(info, self.wanted)
        answers = [
            _without_memory(self.agent(_row(observations, row), **_row(offered, row)))
            for row in range(count)
        ]
        if hasattr(answers[0], "requires_grad") and not is_network(self.agent):
            return [
                each.detach().cpu().numpy() if hasattr(each, "detach") else each for each in answers
            ]
        return answers

    def among_actions(self, answers: Any) -> Any:
        """Answers about `Discrete` actions, with a network's scores turned into probabilities."""
        if self.takes_tensors and answers.ndim == 2 and answers.shape[1] > 1:
            return chances_from_scores(answers, self.deterministic)
        return answers

    def _ask_network(self, observations: Any, count: int, info: Mapping[str, Any]) -> Any:
        if self.takes_tensors is False:
            return stacked(self.ask_in_turn(observations, count, info))
        if self.takes_tensors is None:
            self.takes_tensors = False
            # One that converts arrays by itself is a function like any other.
            with suppress(AttributeError, IndexError, RuntimeError, TypeError, ValueError):
                return stacked(self.ask_in_turn(observations, count, info))
            self.takes_tensors, shown = True, self.shown(observations)
            require_separate_rows(self.agent, _row(shown, [0]), _row(shown, [0, 0]))
        return network_outputs(self.agent, self.shown(observations), count)

    def _explore_by_row(
        self, observations: Any, memory: Any, starting: Bools, info: Mapping[str, Any]
    ) -> tuple[Any, Any]:
        """DQN tosses one coin for a call, which would tie the episodes of a batch together."""
        agent, count = self.agent, len(starting)
        if is_stable_baselines(agent):
            actions, memory = agent.policy.predict(observations, memory, starting, False)
            space = agent.action_space  # `set_random_seed` seeds it.
            exploring = space.np_random.random(count) < agent.exploration_rate
            actions[exploring] = space.start + space.np_random.integers(
                space.n, size=exploring.sum()
            )
            return actions, memory
        # What a `predict` of the user's does around that coin is unknown.
        answers = [
            self._predict(_row(observations, one), own, starting[one], _row(info, one))
            for row, own in enumerate(memory or [None] * count)
            for one in [slice(row, row + 1)]
        ]
        actions = np.concatenate([np.atleast_1d(action) for action, _ in answers])
        memories = [own for _, own in answers]
        return actions, None if all(own is None for own in memories) else memories

    def _predict(
        self, observations: Any, memory: Any, starting: Bools, info: Mapping[str, Any]
    ) -> tuple[Any, Any]:
        offered = _only({"state": memory, "episode_start": starting}, self.wanted)
        answer = self.agent.predict(observations, **offered, **self._offered(info, self.wanted))
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(
                f"predict must return the pair (action, state), not a {type(answer).__name__}"
            )
        return answer

    def ask_probabilities(self, observations: Any, info: Mapping[str, Any]) -> Any:
        """What the agent's own `action_probabilities` says."""
        method = self.agent.action_probabilities
        return method(self.shown(observations), **self._offered(info, _keywords(method)))

    def _offered(self, info: Mapping[str, Any], wanted: set[str]) -> dict[str, Any]:
        offered = {"deterministic": self.deterministic, "info": info}
        if "action_masks" in wanted and "action_mask" in info:
            offered["action_masks"] = self._as_taken(info["action_mask"])
        return _only(offered, wanted)

    def _as_taken(self, masks: Any) -> Any:
        """A batch of masks as booleans, unless that would change what they say."""
        space = getattr(self.agent, "action_space", None)
        if is_stable_baselines(self.agent) and isinstance(space, CHOICES):
            return flat_masks(space, masks, (len(masks),))
        table = np.asarray(masks)
        is_coded = isinstance(space, spaces.MultiBinary) and table.shape[1:] == space.shape
        has_parts = table.dtype == object
        return masks if is_coded or has_parts else table.astype(np.bool_, copy=False)


def checked_agent(agent: Any) -> Any:
    """Return `agent` if it can act. A bound `predict` stands for the agent that it belongs to."""
    if isinstance(agent, type):
        raise InputError(f"{agent.__name__} is a class: make an agent, {agent.__name__}(...)")
    if inspect.ismethod(agent) and agent.__name__ == "predict":
        return agent.__self__
    if not (hasattr(agent, "predict") or callable(agent)):
        remedy = "give its .agent" if hasattr(agent, "agent") else _WRAP
        raise InputError(
            "an agent must have a predict method or be a function of the observation, and a "
            f"{type(agent).__name__} is neither: {remedy}"
        )
    return agent


def is_stable_baselines(agent: Any) -> bool:
    """Whether `predict` is the one of Stable-Baselines3 or sb3-contrib, and not a user's own."""
    module = getattr(getattr(agent, "predict", None), "__module__", None) or ""
    return module.startswith(_LIBRARIES)


def _explores_by_batch(agent: Any) -> bool:
    """Whether `agent` is or holds a model of the libraries that explores as DQN does."""
    held = [] if is_stable_baselines(agent) else getattr(agent, "__dict__", {}).values()
    return any(
        any(base.__module__.startswith(_LIBRARIES) for base in type(each).__mro__)
        and getattr(each, "exploration_rate", 0) > 0
        for each in (agent, *held)
    )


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


def _row(batch: Any, row: int | slice | list[int]) -> Any:
    """One row of arrays that may be nested in dictionaries and tuples."""
    if isinstance(batch, np.ndarray):
        return batch.item(row) if batch.ndim == 1 and isinstance(row, int) else batch[row]
    if isinstance(batch, dict):
        return type(batch)({name: _row(part, row) for name, part in batch.items()})
    return tuple(_row(part, row) for part in batch) if isinstance(batch, tuple) else batch


def _without_memory(answer: Any) -> Any:
    """The action alone, if a function passes on the pair that `predict` returns."""
    is_pair = isinstance(answer, tuple) and len(answer) == 2 and answer[1] is None
    return answer[0] if is_pair else answer


def stacked(answers: list[Any]) -> Any:
    """A function's answers as a batch."""
    if isinstance(answers[0], dict):
        return {name: stacked([answer[name] for answer in answers]) for name in answers[0]}
    try:
        return np.array(answers)
    except ValueError:
        raise InputError(
            "a function must return an action, or the probability of each, in one shape for every "
            f"observation; its first answer was {answers[0]!r}. An agent with memory needs predict"
        ) from None
