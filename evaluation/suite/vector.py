"""The native vector form of a task's environment."""

from typing import Any, NoReturn

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from ambigym.envs.vector import ArrayVectorEnv, restart_at
from ambigym.evaluation.suite.tracks.contract import shown_info
from ambigym.evaluation.suite.training_run import TrainingRun, refuse_uncounted

_OF_THE_END = ("final_obs", "_final_obs", "_final_info")


class TaskVectorEnv(VectorEnv[Any, Any, Any]):
    """An `ArrayVectorEnv` that counts its steps, and hides what a `TaskEnv` hides."""

    def __init__(self, run: TrainingRun, num_envs: int, mode: AutoresetMode | str) -> None:
        copies = ArrayVectorEnv(num_envs, single=run.new_simulator(), autoreset_mode=mode)
        copies.np_random = copies.single.np_random
        copies.action_space.seed(run.new_seed())
        self._run, self._copies, self.num_envs = run, copies, copies.num_envs
        self._waiting = np.zeros(self.num_envs, np.bool_)  # Their next step is a reset, or none.
        self.metadata = {"autoreset_mode": copies.autoreset_mode}
        self.observation_space, self.action_space = copies.observation_space, copies.action_space
        self.single_observation_space = copies.single_observation_space
        self.single_action_space = copies.single_action_space

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        asked = dict(options or {})
        masking = {name: asked.pop(name) for name in asked.keys() & {"reset_mask"}}
        if asked:
            track, states = self._run.start_at(asked, self.num_envs)
            observations, info = restart_at(
                self._copies, {track.start_entry: states}, seed, masking
            )
        else:
            observations, info = self._copies.reset(seed=seed, options=masking)
        self._waiting = self._waiting & ~np.asarray(masking.get("reset_mask", True))
        return observations, self._shown(info)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        self._run.spend(self.num_envs - int(np.count_nonzero(self._waiting)))
        observations, rewards, terminated, truncated, info = self._copies.step(actions)
        if self._copies.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._waiting = terminated | truncated
        return observations, rewards, terminated, truncated, self._shown(info)

    def _shown(self, info: dict[str, Any]) -> dict[str, Any]:
        shown = shown_info(info)
        if "final_info" in info:
            shown |= {name: info[name] for name in _OF_THE_END}
            shown["final_info"] = shown_info(info["final_info"])
        return shown

    def __reduce__(self) -> NoReturn:
        refuse_uncounted()
