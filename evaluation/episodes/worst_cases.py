"""Each agent's own worst case in an environment, for `compare`.

`assess` picks the way that fits the set. Every way returns an `Assessment`, and the tables, plot
and notes follow from its `kind`.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ambigym._checks import InputError, NotExactError, prefixed
from ambigym._types import Bools, Floats
from ambigym.agents.policy import PolicyAgent
from ambigym.ambiguity.box import ParameterBox
from ambigym.ambiguity.moments import MomentSet
from ambigym.ambiguity.registry import check_set
from ambigym.ambiguity.transition_set import TransitionSet
from ambigym.evaluation.episodes.assessment import (
    Assessment,
    Judging,
    WorstCase,
    all_attacked,
    attacked_instead,
    not_proven,
)
from ambigym.evaluation.episodes.batches import EnvLike, made
from ambigym.evaluation.episodes.linear_control import bound_controllers
from ambigym.evaluation.episodes.modelled import ModelledEnv, modelled
from ambigym.evaluation.episodes.rollout import Episodes
from ambigym.evaluation.episodes.stable_baselines import normaliser_for
from ambigym.evaluation.episodes.wrapping import earliest
from ambigym.planners.plan import Plan
from ambigym.planners.problem import Problem
from ambigym.planners.solving import solve, worst_case


def assess(env: EnvLike, agents: Mapping[str, Any], ambiguity: Any, terms: Judging) -> Assessment:
    """The worst case of each agent over `ambiguity`, a set around the nominal model of `env`."""
    way = next(way for sets, way in _WAYS if isinstance(ambiguity, sets))
    return way(env, agents, ambiguity, terms)


def regret_of(judged: Plan, best: Plan, start: Floats) -> float:
    """How far a policy's worst case is below the best; 0 if their bounds cannot tell them apart."""
    if start @ judged.upper >= start @ best.lower:
        return 0.0
    return float(start @ (best.lower - judged.lower))


def _exact(env: EnvLike, agents: Mapping[str, Any], ambiguity: Any, terms: Judging) -> Assessment:
    check_set(ambiguity)
    try:
        world = modelled(made(env), terms.discount, terms.options)
    except NotExactError as cause:
        return all_attacked(env, agents, ambiguity, terms, cause)
    model, start = world.model, world.start
    covered = Problem(model, ambiguity, optimistic=False).covered_actions()
    policies, causes, horizon = read_policies(world, env, agents, covered, terms)
    steps = earliest(world.steps, terms.max_steps, horizon)
    best = solve(model, ambiguity, horizon=horizon)
    within = replace(terms, horizon=horizon)
    found = {
        name: attacked_instead(env, name, agents[name], ambiguity, within, cause)
        for name, cause in causes.items()
    }
    for name, policy in policies.items():
        judged = worst_case(model, ambiguity, policy, horizon=horizon)
        # A set from a log covers untried actions too, for which the nominal model has stand-ins.
        played = policy
        if not np.array_equal(covered, model.allowed):
            played = _policy(world, env, agents[name], model.allowed, terms)
        found[name] = WorstCase(
            value=float(start @ judged.lower),
            nominal=float(start @ worst_case(model, None, played, horizon=horizon).values),
            regret=regret_of(judged, best, start),
            play_worst=partial(_play_worst, world, judged, steps),
        )
    notes = (*assumptions_of(world, ambiguity), *map(not_proven, causes.values()))
    return Assessment("exact", found, float(start @ best.lower), horizon, notes, world.core is None)


def read_policies(
    world: ModelledEnv, env: EnvLike, agents: Mapping[str, Any], allowed: Bools, terms: Judging
) -> tuple[dict[str, Floats], dict[str, NotExactError], int | None]:
    """The agents that are tables, why the others are not, and the steps that figures cover."""
    policies, causes = {}, {}
    for name, agent in agents.items():
        try:
            policies[name] = _policy(world, env, agent, allowed, terms)
        except InputError as error:
            named = prefixed(f"agent {name!r} has no exact worst case", error)
            if not isinstance(named, NotExactError):
                raise named from None
            causes[name] = named
    horizon = _shared_horizon(policies, terms.horizon)
    if world.model.discount == 1:
        horizon = horizon or earliest(world.steps, terms.max_steps)
        if horizon is None:
            raise InputError("without a discount, a worst case needs an end: give horizon")
    return policies, causes, horizon


def _policy(world: ModelledEnv, env: EnvLike, agent: Any, allowed: Bools, terms: Judging) -> Floats:
    how = {"deterministic": terms.deterministic, "normaliser": normaliser_for(agent, env)}
    return world.policy(agent, allowed=allowed, **how)


def assumptions_of(world: ModelledEnv, ambiguity: object) -> Iterator[str]:
    """What exact figures rest on, beside the set."""
    if isinstance(ambiguity, TransitionSet):
        yield f"The worst cases are proven if {type(ambiguity).__name__}.worst is exact."
    if world.coverage is not None:
        yield (
            "Exact figures are those of the environment's model, which it followed in a trial of "
            f"{int(100 * world.coverage)}% of the model's pairs of state and action."
        )


def _shared_horizon(policies: Mapping[str, Floats], asked: int | None) -> int | None:
    """Figures compare only over one horizon, so an agent that has one sets it for all."""
    for name, policy in policies.items():
        if policy.ndim == 3:
            if asked not in (None, len(policy)):
                raise InputError(
                    f"agent {name!r} plans for {len(policy):,} steps, and worst cases are taken "
                    f"over {asked:,}: give all agents one horizon"
                )
            asked = len(policy)
    return asked


def _play_worst(
    world: ModelledEnv, judged: Plan, steps: int | None, play: Callable[..., Episodes]
) -> Episodes:
    """The agent's table plays in its place, since it acts alike and needs no wrappers."""
    env = world.under(judged.nature, steps)
    if world.core is None:
        return play(env, PolicyAgent(judged.policy), options=None)
    return play(env, PolicyAgent(judged))


#: The first row whose set matches gives the way.
_WAYS: tuple[tuple[type, Callable[..., Assessment]], ...] = (
    (ParameterBox, all_attacked),
    (MomentSet, bound_controllers),
    (object, _exact),
)
