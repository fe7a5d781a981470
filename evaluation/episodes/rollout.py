"""Run one agent for many episodes. The seed alone fixes the environment's chance."""

import inspect
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from ambigym._checks import InputError, integer, number
from ambigym._types import Bools, Floats, Ints
from ambigym.agents.protocol import Agent
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.evaluation.episodes.batches import Batch, EnvLike, batches, discount_of, made

MAX_EPISODES = 10_000_000
_ENDLESS = 100_000  # Steps after which an environment with no horizon is taken never to end.


@dataclass(frozen=True, eq=False)
class Episodes:
    """What happened, with a row for each episode."""

    returns: Floats
    lengths: Ints
    truncated: Bools
    """Whether the episode was cut short, and so had rewards still to come."""
    reward_range: Floats
    """[episodes, 2]: the least and the greatest reward."""
    end_states: Ints
    """[episodes, 2]: the first and the last observation if they are `Discrete`, otherwise -1."""
    records: dict[str, NDArray[Any]]
    """[episodes, steps, ...] for each recorded name, with zeros past an episode's length."""


def run_episodes(
    env: EnvLike,
    agent: Agent,
    *,
    episodes: int = 1000,
    seed: int = 0,
    discount: float | None = None,
    deterministic: bool = True,
    max_steps: int | None = None,
    options: Mapping[str, Any] | None = None,
    record: str | Collection[str] = (),
) -> Episodes:
    """Play `episodes` episodes; the arguments are those of `compare`.

    `record` names what to keep of each step: `"observation"` (the one acted on), `"action"`,
    `"reward"`, or a key of the `info` that the step returned.
    """
    env = made(env)
    episodes = integer("episodes", episodes, at_least=1, at_most=MAX_EPISODES)
    discount = discount_of(env) if discount is None else discount
    discount = number("discount", discount, at_least=0, at_most=1)
    if max_steps is not None:
        max_steps = integer("max_steps", max_steps, at_least=1)
    record = [record] if isinstance(record, str) else record
    seeds = np.random.default_rng(integer("seed", seed, at_least=0))
    actor = _Actor(agent, int(seeds.integers(2**32)), deterministic)
    parts = []
    for batch in batches(env, episodes):
        start = batch.reset(seed=int(seeds.integers(2**62)), options=dict(options or {}) or None)
        parts.append(_play(batch, start, actor, discount, max_steps, record))
    return _joined(parts, episodes)


def state_count(observations: spaces.Space[Any]) -> int | None:
    """How many states there are, if observations number them from 0."""
    if isinstance(observations, spaces.Discrete) and observations.start == 0:
        return int(observations.n)
    return None


class _Actor:
    """An agent, seeded, and given the extra arguments that its `predict` asks for."""

    def __init__(self, agent: Any, seed: int, deterministic: bool) -> None:
        if not isinstance(agent, Agent):
            raise InputError(f"an agent must have a predict method, and {agent!r} has none")
        if isinstance(agent, type):
            raise InputError(f"{agent.__name__} is a class: make an agent, {agent.__name__}(...)")
        if hasattr(agent, "with_seed"):
            agent = agent.with_seed(seed)
        elif not deterministic and hasattr(agent, "set_random_seed"):
            agent.set_random_seed(seed)
        self._predict = agent.predict
        self._deterministic = deterministic
        parameters = inspect.signature(agent.predict).parameters
        takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
        self._wanted = {*parameters, *(("state", "episode_start", "deterministic") * takes_any)}

    def act(
        self, observation: Any, memory: Any, starting: Bools, info: dict[str, Any]
    ) -> tuple[Any, Any]:
        offered = {
            "state": memory,
            "episode_start": starting,
            "deterministic": self._deterministic,
            "info": info,
        }
        if "action_masks" in self._wanted and "action_mask" in info:
            offered["action_masks"] = np.asarray(info["action_mask"], dtype=np.bool_)
        answer = self._predict(
            observation, **{name: offered[name] for name in offered.keys() & self._wanted}
        )
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(
                f"predict must return the pair (action, state), not a {type(answer).__name__}"
            )
        return answer


def _play(
    batch: Batch,
    start: tuple[Any, dict[str, Any]],
    actor: _Actor,
    discount: float,
    max_steps: int | None,
    record: Collection[str],
) -> Episodes:
    """The first episode of each copy in `batch`, which has just been reset."""
    count = batch.num_envs
    observation, info = start
    returns, lengths = np.zeros(count), np.zeros(count, np.int64)
    live, finished = np.ones(count, np.bool_), np.zeros(count, np.bool_)
    least, greatest = np.full(count, np.inf), np.full(count, -np.inf)
    discrete = state_count(batch.single_observation_space) is not None
    first = np.array(observation if discrete else np.full(count, -1), np.int64)
    last = first.copy()
    same_step = batch.metadata.get("autoreset_mode") is AutoresetMode.SAME_STEP
    kept: dict[str, list[NDArray[Any]]] = {name: [] for name in record}
    memory = None
    core = batch.unwrapped
    for time in range(
        max_steps or (core.horizon if isinstance(core, ArrayVectorEnv) else _ENDLESS)
    ):
        action, memory = actor.act(observation, memory, np.full(count, time == 0), info)
        action = _for_each_copy(action, batch)
        seen = {"observation": observation, "action": action}
        observation, reward, terminated, truncated, info = batch.step(action)
        reward = np.where(live, reward, 0.0)
        if not np.isfinite(reward).all():
            raise InputError(f"the environment gave a reward that is not finite at step {time + 1}")
        returns += discount**time * reward
        lengths += live
        np.minimum(least, reward, out=least, where=live)
        np.maximum(greatest, reward, out=greatest, where=live)
        ending = live & (terminated | truncated)
        if discrete:
            np.copyto(last, observation, where=live)
            if same_step and ending.any():
                last[ending] = info["final_obs"][ending]
        for name, steps in kept.items():
            steps.append(_recorded(name, {**_of_the_step(info), **seen, "reward": reward}, live))
        finished |= live & terminated
        live &= ~ending
        if not live.any():
            break
    if live.any() and max_steps is None:
        raise InputError(f"an episode was still running after {time + 1:,} steps: give max_steps")
    return Episodes(
        returns,
        lengths,
        ~finished,
        np.column_stack([least, greatest]),
        np.column_stack([first, last]),
        {name: np.stack(steps, axis=1) for name, steps in kept.items()},
    )


def _for_each_copy(action: Any, batch: Batch) -> Any:
    if batch.single_action_space.shape is None:
        return action
    action = np.asarray(action)
    if action.shape[:1] == (batch.num_envs,) and action.ndim > len(batch.single_action_space.shape):
        return action
    if batch.num_envs == 1:
        return action[None]
    if action.shape == (batch.num_envs,):
        return action[:, None]
    raise InputError(
        f"predict got a batch of {batch.num_envs} observations, and must return as many actions, "
        f"not an array of shape {action.shape}"
    )


def _of_the_step(info: dict[str, Any]) -> dict[str, Any]:
    """`info`, with what a reset in the same step has moved to `final_info` put back."""
    result = dict(info)
    for name, rows in info.get("final_info", {}).items():
        if isinstance(rows, np.ndarray):
            ended = info["_final_info"].reshape(-1, *[1] * (rows.ndim - 1))
            result[name] = np.where(ended, rows, info.get(name, rows))
    return result


def _recorded(name: str, step: dict[str, Any], live: Bools) -> NDArray[Any]:
    if name not in step:
        known = ", ".join(key for key in step if not key.startswith("_"))
        raise InputError(f"cannot record {name!r}: a step has {known}")
    rows = np.array(step[name])
    rows[~live] = 0
    return rows


def _joined(parts: list[Episodes], episodes: int) -> Episodes:
    longest = max(part.lengths.max() for part in parts)

    def padded(rows: NDArray[Any]) -> NDArray[Any]:
        return np.pad(rows, [(0, 0), (0, longest - rows.shape[1])] + [(0, 0)] * (rows.ndim - 2))

    columns = {
        field.name: np.concatenate([getattr(part, field.name) for part in parts])[:episodes]
        for field in fields(Episodes)
        if field.name != "records"
    }
    records = {
        name: np.concatenate([padded(part.records[name]) for part in parts])[:episodes]
        for name in parts[0].records
    }
    return Episodes(**columns, records=records)
