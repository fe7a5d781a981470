"""Nature's side of an environment for RL libraries: alone, or as one of two players."""

import copy
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ambigym._checks import InputError
from ambigym._types import Floats
from ambigym.agent import Actor
from ambigym.ambiguity.box import ParameterBox, box_parameters
from ambigym.envs.base import checked_actions
from ambigym.envs.copies import EnvCopies
from ambigym.envs.steering import BoxSteering, steering
from ambigym.evaluation.episodes.attacks.arena import Match
from ambigym.evaluation.episodes.attacks.making import example_of, maker_of
from ambigym.evaluation.episodes.batches import EnvLike
from ambigym.evaluation.episodes.stable_baselines import normaliser_for
from ambigym.evaluation.episodes.wrapping import step_limit
from ambigym.natures.features import flattened, one_row, sights
from ambigym.natures.replies import NatureFunction
from ambigym.planners.agent_calls import Caller, checked_agent

_LARGEST = float(np.finfo(np.float32).max)


class NatureEnv(gymnasium.Env[Any, Any]):
    """An environment for nature, in which any RL library can train an attacker of a fixed agent.

    ## Action space
    `Box(-1, 1)`, a *move*. For a `ParameterBox` it has an entry for each parameter, from the low
    end of its range to the high end. For the other sets, see the manual's page on attacks.

    ## Observation space
    A `Box`: the agent's observation and the action that it is about to take, both flattened, and
    the steps so far, over the time limit or else over 1,000.

    ## Rewards
    Minus the agent's.

    Args:
        env: An id, an environment, or a function that makes one. It is copied.
        agent: An object with `predict`, which may have memory, or a function of one observation.
        ambiguity: A `ParameterBox`, or a set within which a nature can play in one of ours.
        deterministic: Passed to the agent.

    Raises:
        InputError: If the environment cannot take the set.

    Examples:
        >>> side = NatureEnv("Pendulum-v1", lambda _: [0.0], ParameterBox(m=(0.8, 1.2)))
        >>> side.reset(seed=0)[0].shape, side.action_space.shape
        ((5,), (1,))
    """

    def __init__(
        self, env: EnvLike, agent: Actor, ambiguity: Any, *, deterministic: bool = True
    ) -> None:
        given = example_of(env)
        self._copies = copies = EnvCopies(maker_of(env, ambiguity, given), ambiguity)
        if copies.steering is None:
            raise InputError("ambiguity must be a set that nature chooses from, not None")
        self._ambiguity, self._limit = ambiguity, step_limit(copies.first) or 1000
        agent = checked_agent(agent)
        self._match = Match.of(
            agent,
            copies.first,
            deterministic=deterministic,
            normaliser=normaliser_for(agent, given),
        )
        self._player = self._match.player(0)
        self.metadata, self.render_mode = dict(copies.first.metadata), copies.first.render_mode
        self.action_space = spaces.Box(-1, 1, (copies.steering.size,), np.float32)
        # Nested spaces have no shape, so a sample tells the size.
        samples = (one_row(space.sample()) for space in self._match.spaces())
        size = sum(flattened(sample).shape[1] for sample in samples) + 1
        self.observation_space = spaces.Box(-_LARGEST, _LARGEST, (size,), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Fixes the chance of the environment, and of an agent that has `with_seed` or is a
                function of probabilities.
            options: Passed to the environment.

        Returns:
            Nature's first observation, and an empty `info`.
        """
        super().reset(seed=seed)
        drawn = self.np_random.integers(2**31, size=1)
        # To seed a Stable-Baselines3 model would seed the global generators, and so the attacker.
        if seed is not None and not hasattr(self._match.agent, "set_random_seed"):
            self._player = self._match.player(int(drawn[0]))
        self._steps, self._memory = 0, None
        centre = np.zeros((1, *(self.action_space.shape or ())))
        return self._after(*self._copies.reset(drawn, centre, options)), {}

    def step(self, action: Any) -> tuple[NDArray[np.float32], float, bool, bool, dict[str, Any]]:
        """Let the agent's action meet nature's move.

        Args:
            action: A member of `action_space`; it is clipped to that.

        Returns:
            Nature's next observation, minus the agent's reward, whether the episode is terminated,
            whether it is truncated, and an empty `info`.
        """
        move = checked_actions(self.action_space, action, 1)
        stepped = self._copies.step(self._action, move, np.ones(1, np.bool_))
        self._steps += 1
        terminated, truncated = bool(stepped.terminated[0]), bool(stepped.truncated[0])
        seen = self._after(stepped.observations, stepped.info, is_over=terminated or truncated)
        return seen, -float(stepped.rewards[0]), terminated, truncated, {}

    def render(self) -> Any:
        """Return a frame of the agent's environment."""
        return self._copies.first.render()

    def close(self) -> None:
        """Close the copy of the agent's environment."""
        self._copies.close()

    def as_nature(self, attacker: Actor) -> NatureFunction:
        """A policy that was trained here, as a nature.

        Args:
            attacker: An object with `predict`, or a function of one observation. It has no memory.

        Returns:
            A function of batches `(observation, action, step)`, as `UncertainParameters` takes it.
        """
        return _Trained(Caller(attacker, deterministic=True), self._ambiguity, self._limit)

    def _after(self, observations: Any, info: dict[str, Any], is_over: bool = False) -> Any:
        if not is_over:  # An agent need not know what to do past the end.
            starting = np.array([self._steps == 0])
            self._action, self._memory = self._player.act(
                observations, self._memory, starting, info
            )
        return _shown(observations, self._action, self._steps, self._limit)[0]


class _Trained:
    def __init__(self, caller: Caller, ambiguity: Any, limit: int) -> None:
        self._caller, self._ambiguity, self._limit = caller, ambiguity, limit

    def __call__(self, observation: Any, action: Any, step: Any) -> Mapping[str, Floats]:
        seen = _shown(observation, action, step, self._limit)
        answer, _ = self._caller.ask(seen, None, np.zeros(len(seen), np.bool_), {})
        moves = np.reshape(answer, (len(seen), -1)).clip(-1, 1)
        if not isinstance(box := self._ambiguity, ParameterBox):
            return {"move": moves}
        return dict(zip(box.ranges, box_parameters(box, moves).T, strict=True))


def _shown(observation: Any, action: Any, step: Any, limit: int) -> NDArray[np.float32]:
    seen = sights(observation, action, step)
    seen[:, -1] /= limit
    return seen.clip(-_LARGEST, _LARGEST).astype(np.float32)


def two_player_env(env: EnvLike, ambiguity: Any) -> Any:
    """The agent and nature as the two players of a zero-sum game, for multi-agent RL libraries.

    The players are `"agent"` and `"nature"`. Both see the observation, and they move at once, so
    this nature does not see the action. Its actions are those of `NatureEnv`.

    Args:
        env: An id, an environment, or a function that makes one. It is copied.
        ambiguity: A `ParameterBox`, or a set within which a nature can play in one of ours.

    Returns:
        A PettingZoo `ParallelEnv`.

    Raises:
        InputError: If PettingZoo is not installed, or the environment cannot take the set.

    Examples:
        >>> game = two_player_env("Pendulum-v1", ParameterBox(m=(0.8, 1.2)))  # doctest: +SKIP
        >>> _ = game.reset(seed=0)  # doctest: +SKIP
        >>> rewards = game.step({"agent": [0.0], "nature": [1.0]})[1]  # doctest: +SKIP
    """
    try:
        from pettingzoo import ParallelEnv
    except ImportError:
        raise InputError("two players need PettingZoo: install ambigym[pettingzoo]") from None

    # Defined here, since its base class is an extra.
    class TwoPlayerEnv(ParallelEnv):  # type: ignore[type-arg,misc,unused-ignore]
        def __init__(self) -> None:
            self.env = inner = maker_of(env, ambiguity)()
            self.steering = steering(inner, ambiguity)
            self.metadata, self.render_mode = (
                {**inner.metadata, "name": "ambigym"},
                inner.render_mode,
            )
            self.possible_agents = ["agent", "nature"]
            self.agents: list[str] = []
            moves = spaces.Box(-1, 1, (self.steering.size,), np.float32)
            self.action_spaces = {"agent": copy.deepcopy(inner.action_space), "nature": moves}
            self.observation_spaces = dict.fromkeys(self.possible_agents, inner.observation_space)

        def observation_space(self, agent: str) -> Any:
            return self.observation_spaces[agent]

        def action_space(self, agent: str) -> Any:
            return self.action_spaces[agent]

        def reset(self, seed: int | None = None, options: Any = None) -> Any:
            if isinstance(self.steering, BoxSteering):
                self.steering.move(np.zeros(self.steering.size))
            # PettingZoo's own check sends this key, which our environments would refuse.
            options = {name: value for name, value in (options or {}).items() if name != "options"}
            observation, info = self.env.reset(seed=seed, options=options or None)
            self.agents = list(self.possible_agents)
            return dict.fromkeys(self.agents, observation), {"agent": info, "nature": {}}

        def step(self, actions: Any) -> Any:
            self.steering.move(
                checked_actions(self.action_spaces["nature"], actions["nature"], 1)[0]
            )
            observation, reward, terminated, truncated, info = self.env.step(actions["agent"])
            shared = [dict.fromkeys(self.agents, x) for x in (observation, terminated, truncated)]
            self.agents = [] if terminated or truncated else self.agents
            rewards = {"agent": float(reward), "nature": -float(reward)}
            return shared[0], rewards, *shared[1:], {"agent": info, "nature": {}}

        def render(self) -> Any:
            return self.env.render()

        def close(self) -> None:
            self.env.close()

    return TwoPlayerEnv()
