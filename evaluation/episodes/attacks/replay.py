"""An environment under a nature that an attack found."""

from collections.abc import Mapping
from typing import Any

from ambigym.envs.discrete import DiscreteEnv
from ambigym.envs.steering import give_player, needs_attributes
from ambigym.envs.uncertain import UncertainParameters
from ambigym.evaluation.episodes.batches import Env
from ambigym.evaluation.episodes.modelled import modelled, set_nature
from ambigym.evaluation.episodes.wrapping import earliest, runs_at_once
from ambigym.natures.nature import Nature, TableNature


def replaying(
    env: Env, ambiguity: Any, nature: Nature, options: Mapping[str, Any] | None, limit: int | None
) -> tuple[Env, dict[str, Any]]:
    """`env`, which is changed, under `nature`; and the arguments of `run_episodes` to replace."""
    core = env.unwrapped
    if isinstance(nature, TableNature):
        if not isinstance(core, DiscreteEnv):
            world = modelled(env, None, options)
            steps = earliest(world.steps, limit)
            return world.under(nature.model.table, steps, env.observation_space), {"options": None}
        set_nature(core, core.model, nature.model.table, core.horizon)  # type: ignore[attr-defined]
    elif runs_at_once(env) and not needs_attributes(core, ambiguity):
        give_player(core, ambiguity, nature)
    else:
        env = UncertainParameters(env, ambiguity, nature=nature)
    return env, {}
