"""Run one agent for many episodes. The seed alone fixes the environment's chance."""

import copy
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from ambigym._checks import InputError, integer, number
from ambigym._types import Bools, Floats, Ints
from ambigym.agent import Actor
from ambigym.envs.vector import ArrayVectorEnv
from ambigym.evaluation.episodes.batches import (
    Batch,
    EnvLike,
    Numbering,
    batches,
    discount_of,
    made,
    masks_of,
    numbering_of,
)
from ambigym.evaluation.episodes.player import Player
from ambigym.evaluation.episodes.seeding import reset_with_any_seed, taking_any_seed
from ambigym.evaluation.episodes.stable_baselines import normaliser_for
from ambigym.evaluation.episodes.wrapping import any_part, frozen, scales_rewards
from ambigym.planners.agent_calls import checked_agent

MAX_EPISODES = 10_000_000
_ENDLESS = 100_000  # Steps after which an environment with no horizon is taken never to end.


@dataclass(frozen=True, eq=False)
class Episodes:
    """What happened in `run_episodes`, with a row for each episode.

    Attributes:
        returns: `[episode]`, the discounted sum of the rewards.
        lengths: `[episode]`, the number of steps.
        truncated: `[episode]`, whether it was cut short, and so had rewards still to come.
        reward_range: `[episode, 2]`, the least and the greatest reward.
        end_states: `[episode, 2]`, the number of the first and of the last state, or -1 where
            states have no numbers.
        records: `[episode, step, ...]` for each recorded name, with zeros past an episode's end.

    Examples:
        >>> run = run_episodes("ambigym/Newsvendor-v0", lambda stock: 0, episodes=2)
        >>> run.lengths.tolist(), run.truncated.tolist()
        ([100, 100], [True, True])
    """

    returns: Floats
    lengths: Ints
    truncated: Bools
    reward_range: Floats
    end_states: Ints
    records: dict[str, NDArray[Any]]


def run_episodes(
    env: EnvLike,
    agent: Actor,
    *,
    episodes: int = 1000,
    seed: int = 0,
    discount: float | None = None,
    deterministic: bool = True,
    max_steps: int | None = None,
    options: Mapping[str, Any] | None = None,
    record: str | Collection[str] = (),
) -> Episodes:
    """Play one agent for many episodes, and keep what happened.

    Args:
        env: An id, an environment, a vector environment or Stable-Baselines3's `VecEnv`.
        agent: An object with `predict`, or a function of one observation.
        episodes: How many to play.
        seed: Fixes the chance of the environment, and of an agent that has `with_seed`.
        discount: By default the environment's `discount`, or 1 if it has none.
        deterministic: Passed to `predict`.
        max_steps: Cuts episodes short; needed where they do not end by themselves.
        options: Passed to `reset`.
        record: What to keep of each step: `"observation"` (the one acted on), `"action"`,
            `"reward"`, or a key of the `info` that the step returned.

    Returns:
        The return and length of each episode, and the records.

    Raises:
        InputError: An argument is out of range, a reward is not finite, an episode does not end,
            or a name in `record` is not there.

    Examples:
        >>> run = run_episodes(
        ...     "ambigym/Newsvendor-v0", lambda stock: 8 - stock, episodes=5, record="demand"
        ... )
        >>> run.records["demand"].shape
        (5, 100)
    """
    normaliser = normaliser_for(checked_agent(agent), env)
    env = made(env)
    episodes = integer("episodes", episodes, at_least=1, at_most=MAX_EPISODES)
    discount = discount_of(env) if discount is None else discount
    if max_steps is not None:
        max_steps = integer("max_steps", max_steps, at_least=1)
    rules = _Rules(
        discount=number("discount", discount, at_least=0, at_most=1),
        max_steps=max_steps,
        options=dict(options or {}),
        record=[record] if isinstance(record, str) else record,
        numbering=numbering_of(env),
    )
    if any_part(env, scales_rewards):
        warnings.warn(
            "returns are in the units of NormalizeReward: leave it out for the env's own",
            stacklevel=2,
        )
    seeds = np.random.default_rng(integer("seed", seed, at_least=0))
    player = Player(
        agent,
        env,
        seed=int(seeds.integers(2**32)),
        deterministic=deterministic,
        normaliser=normaliser,
    )
    with frozen(env), taking_any_seed(env):
        played = [
            _play(batch, int(seeds.integers(2**62)), player, rules)
            for batch in batches(env, episodes)
        ]
    return _joined(played, episodes)


@dataclass(frozen=True, kw_only=True)
class _Rules:
    """How every batch is played and what is kept of it."""

    discount: float
    max_steps: int | None
    options: dict[str, Any]
    record: Collection[str]
    numbering: Numbering | None


class _Stepper:
    """A batch whose `info` is a dictionary with the masks, and whose finished copies may step."""

    def __init__(self, batch: Batch) -> None:
        self._batch, self._masks, core = batch, masks_of(batch), batch.unwrapped
        mode = getattr(core, "autoreset_mode", batch.metadata.get("autoreset_mode"))
        ours = isinstance(core, ArrayVectorEnv)  # Their finished copies stand still.
        self._needs_resets = mode is AutoresetMode.DISABLED and not ours
        self.resets_in_same_step = mode is AutoresetMode.SAME_STEP
        self.most_steps = core.horizon if isinstance(core, ArrayVectorEnv) else _ENDLESS

    def reset(self, seed: int, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        observation, info = reset_with_any_seed(
            self._batch, self._batch.reset, seed=seed, options=dict(options) or None
        )
        self._done = np.zeros(self._batch.num_envs, np.bool_)
        return observation, self._completed(info)

    def step(self, action: Any) -> tuple[Any, Any, Bools, Bools, dict[str, Any]]:
        if self._needs_resets and self._done.any():
            self._batch.reset(options={"reset_mask": self._done})
        observation, reward, terminated, truncated, info = self._batch.step(action)
        self._done = terminated | truncated
        return observation, reward, terminated, self._done, self._completed(info)

    def _completed(self, info: Any) -> dict[str, Any]:
        batched: dict[str, Any] = {} if isinstance(info, list) else info
        for row, own in enumerate(info if isinstance(info, list) else ()):
            batched = self._batch.unwrapped._add_info(batched, own, row)
        return batched if self._masks is None else {**batched, "action_mask": self._masks()}


def _play(batch: Batch, seed: int, player: Player, rules: _Rules) -> Episodes:
    """The first episode of each copy in `batch`."""
    count, stepper = batch.num_envs, _Stepper(batch)
    observation, info = stepper.reset(seed, rules.options)
    returns, lengths = np.zeros(count), np.zeros(count, np.int64)
    live, finished = np.ones(count, np.bool_), np.zeros(count, np.bool_)
    least, greatest = np.full(count, np.inf), np.full(count, -np.inf)
    end_states = np.full((count, 2), -1, np.int64)
    if rules.numbering:
        end_states[:, 0] = rules.numbering.states_of(observation)
    kept: dict[str, list[NDArray[Any]]] = {name: [] for name in rules.record}
    memory, steps = None, rules.max_steps or stepper.most_steps
    for time in range(steps):
        # The agent or the batch may write over the array of observations.
        seen = copy.deepcopy(observation) if "observation" in kept else None
        action, memory = player.act(observation, memory, np.full(count, time == 0), info)
        observation, reward, terminated, done, info = stepper.step(action)
        reward = np.where(live, reward, 0.0)
        if not np.isfinite(reward).all():
            raise InputError(f"the environment gave a reward that is not finite at step {time + 1}")
        returns += rules.discount**time * reward.astype(np.float64, copy=False)
        lengths += live
        np.minimum(least, reward, out=least, where=live)
        np.maximum(greatest, reward, out=greatest, where=live)
        ending = live & (done | (time == steps - 1))
        if rules.numbering and ending.any():
            last = np.array(observation)
            if stepper.resets_in_same_step and done.any():
                last[done] = np.stack(info["final_obs"][done])
            end_states[ending, 1] = rules.numbering.states_of(last[ending])
        for name, rows in kept.items():
            step = {**_of_the_step(info), "observation": seen, "action": action, "reward": reward}
            rows.append(_recorded(name, step, live))
        finished |= live & terminated
        live &= ~done
        if not live.any():
            break
    if live.any() and rules.max_steps is None:
        raise InputError(f"an episode was still running after {steps:,} steps: give max_steps")
    records = {name: np.stack(rows, axis=1) for name, rows in kept.items()}
    reward_range = np.column_stack([least, greatest])
    return Episodes(returns, lengths, ~finished, reward_range, end_states, records)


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
    if isinstance(step[name], dict | tuple):
        raise InputError(
            f"cannot record {name!r}, which is a {type(step[name]).__name__} and not an array"
        )
    rows = np.array(step[name])
    rows[~live] = 0
    return rows


def _joined(played: list[Episodes], episodes: int) -> Episodes:
    longest = max(part.lengths.max() for part in played)

    def padded(rows: NDArray[Any]) -> NDArray[Any]:
        return np.pad(rows, [(0, 0), (0, longest - rows.shape[1])] + [(0, 0)] * (rows.ndim - 2))

    columns = {
        field.name: np.concatenate([getattr(part, field.name) for part in played])[:episodes]
        for field in fields(Episodes)
        if field.name != "records"
    }
    records = {
        name: np.concatenate([padded(part.records[name]) for part in played])[:episodes]
        for name in played[0].records
    }
    return Episodes(**columns, records=records)
