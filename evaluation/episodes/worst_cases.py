"""Each agent's own worst case in an environment, for `compare`.

`assess` picks the way that fits the set. Every way returns an `Assessment`, and the tables, plot
and notes follow from its `kind`.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Bools, Floats
from ambigym.agents.policy import PolicyAgent
from ambigym.ambiguity.moments import MomentSet
from ambigym.ambiguity.registry import check_set
from ambigym.evaluation.episodes.batches import Env, EnvLike, made
from ambigym.evaluation.episodes.linear_control import ControlProblem
from ambigym.evaluation.episodes.modelled import ModelledEnv, modelled
from ambigym.evaluation.episodes.stable_baselines import normaliser_for
from ambigym.planners.control.gains import GainBound
from ambigym.planners.plan import Plan
from ambigym.planners.problem import Problem
from ambigym.planners.solving import solve, worst_case

WorstCaseKind: TypeAlias = Literal["exact", "bound"]


class WorstCase(NamedTuple):
    """One agent's expected returns from the start.

    Attributes:
        value: The least over the set, or a proven lower bound on it.
        nominal: That under the nominal model.
        regret: How far `value` is below the best that any agent has.
        duel: Makes the environment under the agent's worst nature, and what to play in it.
    """

    value: float
    nominal: float
    regret: float
    duel: Callable[[], tuple[Env, Any]]


class Assessment(NamedTuple):
    """The worst cases by agent, the best one possible, and their steps (None: without end)."""

    kind: WorstCaseKind
    agents: dict[str, WorstCase]
    optimum: float
    horizon: int | None


@dataclass(frozen=True, kw_only=True)
class Judging:
    """The arguments of `compare` that a worst case depends on."""

    discount: float
    horizon: int | None
    deterministic: bool
    max_steps: int | None
    options: Mapping[str, Any] | None


def assess(env: EnvLike, agents: Mapping[str, Any], ambiguity: Any, terms: Judging) -> Assessment:
    """The worst case of each agent over `ambiguity`, a set around the nominal model of `env`."""
    if isinstance(ambiguity, MomentSet):
        return _bounded(env, agents, ambiguity, terms)
    return _exact(env, agents, ambiguity, terms)


def regret_of(judged: Plan, best: Plan, start: Floats) -> float:
    """How far a policy's worst case is below the best; 0 if their bounds cannot tell them apart."""
    if start @ judged.upper >= start @ best.lower:
        return 0.0
    return float(start @ (best.lower - judged.lower))


def _exact(env: EnvLike, agents: Mapping[str, Any], ambiguity: Any, terms: Judging) -> Assessment:
    world = modelled(made(env), terms.discount)
    model, start = world.model, world.start(terms.options)
    check_set(ambiguity)
    covered = Problem(model, ambiguity, optimistic=False).covered_actions()

    def read(name: str, allowed: Bools) -> Floats:
        agent = agents[name]
        try:
            return world.policy(
                agent,
                deterministic=terms.deterministic,
                allowed=allowed,
                normaliser=normaliser_for(agent, env),
            )
        except InputError as error:
            raise InputError(f"agent {name!r} has no exact worst case: {error}") from None

    policies = {name: read(name, covered) for name in agents}
    horizon = _shared_horizon(policies, terms.horizon)
    steps = min(filter(None, (world.steps, terms.max_steps, horizon)), default=None)
    if model.discount == 1:
        if steps is None:
            raise InputError("without a discount, a worst case needs an end: give horizon")
        horizon = horizon or steps
    best = solve(model, ambiguity, horizon=horizon)
    found = {}
    for name, policy in policies.items():
        judged = worst_case(model, ambiguity, policy, horizon=horizon)
        # A set from a log covers untried actions too, for which the nominal model has stand-ins.
        played = policy if np.array_equal(covered, model.allowed) else read(name, model.allowed)
        found[name] = WorstCase(
            value=float(start @ judged.lower),
            nominal=float(start @ worst_case(model, None, played, horizon=horizon).values),
            regret=regret_of(judged, best, start),
            duel=partial(_duel, world, judged, steps),
        )
    return Assessment("exact", found, float(start @ best.lower), horizon)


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


def _duel(world: ModelledEnv, judged: Plan, steps: int | None) -> tuple[Env, Any]:
    """The agent's table plays in its place, since it acts alike and needs no wrappers."""
    if steps is None:
        raise InputError("under its worst nature an agent may never finish: give max_steps")
    return world.under(judged.nature, steps), PolicyAgent(judged)


def _bounded(
    env: EnvLike, agents: Mapping[str, Any], moments: MomentSet, terms: Judging
) -> Assessment:
    """Linear controllers get a proven bound, and an attack in place of the worst nature."""
    most_steps = min(filter(None, (terms.horizon, terms.max_steps)), default=None)
    problem = ControlProblem(made(env), moments, most_steps=most_steps, options=terms.options)
    if terms.discount != 1:
        raise InputError(
            f"the bound is on a plain sum, so discount must be 1, not {terms.discount}"
        )
    optimum, bounds = problem.best_promise(), {}
    for name, agent in agents.items():
        try:
            policy = problem.policy_of(agent, deterministic=terms.deterministic)
            bounds[name] = problem.bound(policy), problem.bound(policy, nominal=True)
        except InputError as error:
            raise InputError(f"agent {name!r} has no bound: {error}") from None
        optimum = max(optimum, problem.as_return(bounds[name][0]))

    def regret(value: float) -> float:
        return 0.0 if math.isclose(value, optimum) else optimum - value

    def duel(name: str, bound: GainBound) -> tuple[Env, Any]:
        return problem.under_attack(bound), agents[name]

    found = {
        name: WorstCase(
            value=problem.as_return(bound),
            nominal=problem.as_return(nominal),
            regret=regret(problem.as_return(bound)),
            duel=partial(duel, name, bound),
        )
        for name, (bound, nominal) in bounds.items()
    }
    return Assessment("bound", found, optimum, problem.steps)
