"""An agent that is judged on no more than a learner sees in training."""

from collections.abc import Mapping
from typing import Any

from ambigym.agent import Actor
from ambigym.envs.showing import LastDemandEnv
from ambigym.evaluation.episodes.player import Player
from ambigym.evaluation.suite.tracks.contract import shown_info


class AsTrained:
    """Plays in the plain environment, and shows `agent` just what a learner sees in `env`."""

    def __init__(self, agent: Actor, env: Any, deterministic: bool, seed: int) -> None:
        self._arguments, self._env = (agent, env, deterministic), env
        self._player = Player(agent, env, seed=seed, deterministic=deterministic, normaliser=None)

    def with_seed(self, seed: int) -> "AsTrained":
        return AsTrained(*self._arguments, seed)

    def predict(
        self, observation: Any, state: Any, episode_start: Any, info: Mapping[str, Any]
    ) -> tuple[Any, Any]:
        if isinstance(self._env, LastDemandEnv):
            observation = self._env.extended(observation, info, episode_start)
        return self._player.act(observation, state, episode_start, shown_info(info))
