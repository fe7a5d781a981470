"""An environment under a nature that an attack found."""

from collections.abc import Mapping
from typing import Any

from ambigym._checks import InputError
from ambigym.ambiguity.box import ParameterBox
from ambigym.envs.discrete import DiscreteEnv, runs_on_arrays
from ambigym.envs.stand_in import StandIn
from ambigym.envs.steering import give_player
from ambigym.envs.uncertain import UncertainParameters
from ambigym.evaluation.episodes.batches import Env
from ambigym.evaluation.episodes.modelled import ModelledEnv, modelled, set_nature
from ambigym.evaluation.episodes.wrapping import is_transparent, unwrap
from ambigym.natures.nature import Nature, TableNature
from ambigym.tabular.mdp import MDP, with_start


def replaying(
    env: Env, ambiguity: Any, nature: Nature, options: Mapping[str, Any] | None, limit: int | None
) -> tuple[Env, dict[str, Any]]:
    """`env`, which is changed, under `nature`; and the arguments of `run_episodes` to replace."""
    layers, core = unwrap(env)
    if isinstance(nature, TableNature):
        if not isinstance(core, DiscreteEnv):
            world = modelled(env, None, options)
            return stand_in(env, world, limit, nature.model.table), {"options": None}
        set_nature(core, core.model, nature.model.table, core.horizon)  # type: ignore[attr-defined]
    elif (
        runs_on_arrays(core)
        and all(map(is_transparent, layers))
        and not isinstance(ambiguity, ParameterBox)
    ):
        give_player(core, ambiguity, nature)
    else:
        env = UncertainParameters(env, ambiguity, nature=nature)
    return env, {}


def stand_in(env: Env, world: ModelledEnv, most_steps: int | None, table: MDP) -> Env:
    """What runs `table` in the place of `env`, whose model is that of `world`."""
    limit = min(filter(None, (world.steps, most_steps)), default=None)
    if limit is None:
        raise InputError("under its worst nature an agent may never finish: give max_steps")
    shown = env.observation_space, world.observations, world.masks
    return StandIn(with_start(table, world.start), limit, *shown)
