"""Bounds on the worst case of linear agents in a Control environment, and attacks on them."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ambigym._checks import InputError, NotExactError, prefixed
from ambigym._types import Floats
from ambigym.ambiguity.moments import MomentSet, nominal_set
from ambigym.envs.discrete import runs_on_arrays
from ambigym.envs.systems.control import ControlEnv
from ambigym.evaluation.episodes.assessment import (
    Assessment,
    Judging,
    WorstCase,
    all_attacked,
    attacked,
    attacked_instead,
    not_proven,
)
from ambigym.evaluation.episodes.batches import Batch, Env, EnvLike, made
from ambigym.evaluation.episodes.player import Player
from ambigym.evaluation.episodes.rollout import run_episodes
from ambigym.evaluation.episodes.stable_baselines import normalised_like, normaliser_for
from ambigym.evaluation.episodes.statistics import mean_interval
from ambigym.evaluation.episodes.wrapping import earliest, is_transparent, step_limit, unwrap
from ambigym.planners.control.gains import GainBound, bound_gain, robust_gain
from ambigym.systems.columns import by_name
from ambigym.systems.dynamics import one_point
from ambigym.systems.limits import ControlRange
from ambigym.systems.regulator import AffinePolicy

_PROBES, _TRIAL_EPISODES, _TRIAL_STEPS, _SURE = 64, 2000, 64_000, 0.99
_ACTION_ERROR = 1e-4  # what float32 may leave between an action and the linear rule's


def bound_controllers(
    env: EnvLike, agents: Mapping[str, Any], moments: MomentSet, terms: Judging
) -> Assessment:
    """Linear controllers get a proven bound, and all get an attack in place of the worst nature."""
    most_steps = earliest(terms.horizon, terms.max_steps)
    try:
        problem = ControlProblem(made(env), moments, most_steps=most_steps, options=terms.options)
        if terms.discount != 1:
            raise InputError(
                f"the bound is on a plain sum, so discount must be 1, not {terms.discount}"
            )
        optimum = problem.best_promise()
    except InputError as cause:
        return all_attacked(env, agents, moments, terms, cause)
    found, bounds, notes = {}, {}, []
    for name, agent in agents.items():
        try:
            policy = problem.policy_of(
                agent, deterministic=terms.deterministic, normaliser=normaliser_for(agent, env)
            )
            bounds[name] = problem.bound(policy), problem.bound(policy, nominal=True)
        except InputError as error:
            unbounded = prefixed(f"agent {name!r} has no bound", error)
            found[name] = attacked_instead(env, name, agent, moments, terms, unbounded)
            notes.append(not_proven(unbounded))
        else:
            optimum = max(optimum, problem.as_return(bounds[name][0]))
    for name, (bound, nominal) in bounds.items():
        value = problem.as_return(bound)
        found[name] = _harder(
            env, agents[name], moments, terms, problem.under_attack(bound)
        )._replace(
            value=value,
            nominal=problem.as_return(nominal),
            regret=0.0 if math.isclose(value, optimum) else optimum - value,
        )
    return Assessment("bound", found, optimum, problem.steps, tuple(notes))


def _harder(
    env: EnvLike, agent: Any, moments: MomentSet, terms: Judging, planned: Env
) -> WorstCase:
    """The attack that was `planned` with the bound, unless a searched one is clearly worse.

    The planned one knows nothing of clipping, and has noise of the usual shape.
    """
    shown = normalised_like(env, planned)
    kept = WorstCase(lambda play: play(shown, agent))
    episodes = max(min(_TRIAL_EPISODES, _TRIAL_STEPS // (step_limit(planned) or 1)), 2)
    try:
        searched = attacked(env, agent, moments, replace(terms, episodes=episodes))
    except InputError:  # The bound needs no search, so too few steps for one refuse nothing.
        return kept
    how = {"deterministic": terms.deterministic, "options": terms.options}
    trial = run_episodes(shown, agent, episodes=episodes, seed=terms.seed + 1, **how)  # type: ignore[arg-type]
    assert searched.found is not None
    if mean_interval(searched.found.returns - trial.returns, _SURE).high < 0:
        return searched
    return kept


class ControlProblem:
    """The episodes of a Control environment, with `moments` as what may be true in them."""

    def __init__(
        self,
        env: Env | Batch,
        moments: MomentSet,
        *,
        most_steps: int | None,
        options: Mapping[str, Any] | None,
    ) -> None:
        self._env, self._moments = _control_env(env), moments
        d = len(self._env.initial_state)
        if moments.dimension != d or self._env.observation_space.shape != (d,):
            raise InputError(
                f"a bound needs an env with one set of {moments.dimension} states, as the "
                f"ambiguity has, and this one observes {self._env.observation_space}"
            )
        self.steps = earliest(step_limit(env), most_steps) or self._env.horizon
        start = (options or {}).get("state", self._env.initial_state)
        self._start = one_point("state", by_name("state", start, moments.state_names), d)
        self._terms: dict[str, Any] = {
            "horizon": self.steps,
            "initial_state": self._start,
            "max_drift": None,
            **self._env.cost._asdict(),
        }

    def best_promise(self) -> float:
        """That of `RobustLQRAgent`, in the environment's rewards."""
        return self.as_return(robust_gain(self._moments, **self._terms))

    def bound(self, policy: AffinePolicy, *, nominal: bool = False) -> GainBound:
        """The bound over the set, or with `nominal` the exact cost under the nominal noise."""
        moments = nominal_set(self._moments) if nominal else self._moments
        return bound_gain(moments, policy.gain, feedforward=policy.feedforward, **self._terms)

    def as_return(self, bound: GainBound) -> float:
        """A promise in the environment's rewards."""
        return float(self._env.rewards_for(-bound.promise, self.steps))

    def under_attack(self, bound: GainBound) -> ControlEnv:
        """A new environment, in which the bound's nature plays."""
        env = copy.deepcopy(self._env)
        env.configure(
            moments=self._moments,
            nature=bound.nature,
            horizon=self.steps,
            initial_state=self._start,
        )
        return env

    def policy_of(self, agent: Any, *, deterministic: bool, normaliser: Any = None) -> AffinePolicy:
        """The linear rule that `agent` follows, up to clipping; its actions near and far must fit.

        The rule is the agent's `gain` and `feedforward` if it has them, and else is read off its
        actions. For such an agent, linearity is tested and not proven.
        """
        rng, d = np.random.default_rng(0), len(self._start)
        deviations = np.sqrt(np.diag(self._moments.geometry.noise_cov))
        centres = np.array([self._start, self._env.cost.set_point]).repeat(_PROBES * d, axis=0)
        sizes = 10 ** rng.uniform(-2, 3, (len(centres), 1))
        states = centres + sizes * deviations * rng.standard_normal(centres.shape)
        space: Any = self._env.observation_space
        states = states.clip(space.low, space.high).astype(space.dtype)

        player = Player(
            agent, self._env, seed=0, deterministic=deterministic, normaliser=normaliser
        )
        answer, memory = player.act(states, None, np.ones(len(states), np.bool_), {})
        actions = np.asarray(answer, np.float64).reshape(len(states), -1).clip(-1, 1)
        limit = self._env.control_range
        if hasattr(agent, "gain") and hasattr(agent, "feedforward"):
            policy = AffinePolicy(agent.gain, agent.feedforward + np.zeros(len(agent.gain)))
        else:
            policy = _fitted_rule(states.astype(np.float64), actions, limit, deviations)
        error = np.abs(limit.actions(policy(states)) - actions).max()
        if memory is not None or not error <= _ACTION_ERROR:
            raise InputError("its action is not a linear function of the state")
        return policy


def _fitted_rule(
    states: Floats, actions: Floats, limit: ControlRange, deviations: Floats
) -> AffinePolicy:
    """Least squares for each control, on the states at which it is not clipped."""
    middle, rules = np.median(states, axis=0), []
    regressors = np.column_stack([(states - middle) / deviations, np.ones(len(states))])
    for column, controls in zip(actions.T, limit.controls(actions).T, strict=True):
        free = np.abs(column) < 1
        if free.sum() < 2 * regressors.shape[1]:
            raise NotExactError("its control is nearly always clipped", "raise control_limit")
        rules.append(np.linalg.lstsq(regressors[free], controls[free])[0])
    table = np.array(rules)
    gain = -table[:, :-1] / deviations
    return AffinePolicy(gain, table[:, -1] + gain @ middle)


def _control_env(env: Env | Batch) -> ControlEnv:
    layers, core = unwrap(env)
    single = getattr(core, "single", core)
    if not (isinstance(single, ControlEnv) and runs_on_arrays(core)):
        raise NotExactError(
            f"a MomentSet bounds controllers in ambigym/Control-v0 or -v1, not in a "
            f"{type(core).__name__}",
            "for a predictor, use value_bounds",
        )
    for layer in layers:
        if not is_transparent(layer):
            raise NotExactError(
                f"the wrapper {type(layer).__name__} may change what the bound is about",
                "pass the env without it",
            )
    return single
