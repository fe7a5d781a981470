"""`solve` and `worst_case`: they pick the update that fits the model, set and method."""

import warnings
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, choice, finite_array, integer, require
from ambigym._types import Bools, Floats
from ambigym.ambiguity.parametric import Parametric
from ambigym.ambiguity.registry import Ambiguity as Ambiguity
from ambigym.ambiguity.registry import check_set
from ambigym.models.exogenous import ExogenousModel
from ambigym.planners.iteration import Settings, induct, iterate
from ambigym.planners.operator import Operator
from ambigym.planners.plan import Plan
from ambigym.tabular.mdp import MDP

Plannable: TypeAlias = MDP | ExogenousModel
Method: TypeAlias = Literal["pbs", "lp", "cs", "qp", "nbs"] | None
Attitude: TypeAlias = Literal["pessimistic", "optimistic"]
Iteration: TypeAlias = Literal["value", "policy"] | None

# These solve a problem that is easier on the planner, so their policy is judged separately.
_OVERSTATING = ("pbs", "lp", "cs")


def solve(
    model: Plannable,
    ambiguity: Ambiguity = None,
    *,
    method: Method = None,
    grid: int | None = None,
    horizon: int | None = None,
    nature: Attitude = "pessimistic",
    tol: float | None = None,
    iteration: Iteration = None,
    max_iterations: int = Settings.max_iterations,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Plan:
    """The policy whose worst expected discounted reward over `ambiguity` is best.

    Args:
        model: a `Newsvendor`, `ParametricMDP` or `MDP`.
        ambiguity: the models that may be true. `None` trusts `model`.
        method: `None` closes the bounds, for every set. `"pbs"`, and `"lp"` and `"cs"` with `grid`
            points a parameter (5 by default), are the paper's methods for a `Parametric` set:
            their `values` are upper bounds that the policy may not reach, and `lower` says what
            it does reach. `"qp"` and `"nbs"` are its methods for `ChiSquared`.
        horizon: the number of steps; infinite by default.
        nature: `"optimistic"` picks the best model in the set. The bounds are then on that best
            case, and promise nothing of the other models.
        tol: the largest error of `values`, and for the default method the largest distance from
            `lower` to `upper`. By default 1e-6, times an `MDP`'s largest reward if that is below 1.
            For a `Parametric` set it is 1e-6 (`"sa"`) or 1e-5 (`"s"`) times max(1, |value|), and
            five times that for the negative binomial.
        iteration: `"value"` iteration or partial `"policy"` iteration; by default the faster.
        max_iterations, time_limit: stop early, after the iteration that passes the count or the
            seconds; the latter also cuts short that iteration's search for a policy. The bounds
            are still true, `converged` is false and a warning says so.
        progress: report long solves on standard error; by default only to a terminal.

    >>> from ambigym import Newsvendor, Poisson
    >>> from ambigym.ambiguity import Parametric
    >>> shop = Newsvendor(capacity=14, price=10, cost=5, holding=1, demand=Poisson(6), discount=0.5)
    >>> plan = solve(shop, Parametric(samples=10))
    >>> int(plan.policy[0].argmax()), round(float(plan.lower[0]), 1)
    (5, 30.8)
    """
    settings = Settings(
        tol=tol,
        iteration=iteration,
        max_iterations=max_iterations,
        time_limit=time_limit,
        progress=progress,
    )
    check_set(ambiguity, method)
    if grid is not None and method not in ("lp", "cs"):
        raise InputError(f'grid={grid} belongs to method="lp" or "cs", not to method={method!r}')
    if method == "pbs" and iteration == "policy":
        raise InputError('method="pbs" values no policy, so it has only iteration="value"')
    operator = _operator(model, ambiguity, nature, method=method, grid=grid, time_limit=time_limit)
    if horizon is None:
        plan = iterate(operator, settings)
    else:
        plan = induct(lambda _: operator, integer("horizon", horizon, at_least=0), settings)
    if method in _OVERSTATING:
        judged = _judge(
            model, ambiguity, plan.policy, nature, horizon, replace(settings, iteration=None), plan
        )
        plan = replace(
            plan,
            values=np.maximum(plan.values, judged.lower),
            lower=judged.lower,
            nature=judged.nature,
            converged=plan.converged and judged.converged,
        )
    return _announced(plan, nature)


def worst_case(
    model: Plannable,
    ambiguity: Ambiguity,
    policy: Plan | ArrayLike,
    *,
    horizon: int | None = None,
    nature: Attitude = "pessimistic",
    tol: float | None = None,
    iteration: Iteration = None,
    max_iterations: int = Settings.max_iterations,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Plan:
    """The worst expected discounted reward of `policy` over `ambiguity`, and the model behind it.

    `policy` is a plan, an action for each state, or probabilities `[state, action]`; with a
    `horizon` it may also be `[step, state, action]`. With `ambiguity=None` the result is the
    policy's exact value under `model`. The other arguments are those of `solve`.
    """
    settings = Settings(
        tol=tol,
        iteration=iteration,
        max_iterations=max_iterations,
        time_limit=time_limit,
        progress=progress,
    )
    check_set(ambiguity)
    if horizon is not None:
        horizon = integer("horizon", horizon, at_least=0)
    given = policy.policy if isinstance(policy, Plan) else policy
    table = _policy_table(given, _checked(model).allowed, horizon)
    return _announced(_judge(model, ambiguity, table, nature, horizon, settings), nature)


def _judge(
    model: Plannable,
    ambiguity: Ambiguity,
    policy: Floats,
    nature: Attitude,
    horizon: int | None,
    settings: Settings,
    guess: Plan | None = None,
) -> Plan:
    if horizon is not None and policy.ndim == 3:
        steps = [*policy] or [None]
        return induct(lambda t: _operator(model, ambiguity, nature, steps[t]), horizon, settings)
    operator = _operator(model, ambiguity, nature, policy)
    if horizon is not None:
        return induct(lambda _: operator, horizon, settings)
    return iterate(operator, settings, None if guess is None else guess.values)


def _operator(
    model: Plannable,
    ambiguity: Ambiguity,
    nature: Attitude,
    policy: Floats | None = None,
    *,
    method: Method = None,
    grid: int | None = None,
    time_limit: float | None = None,
) -> Operator:
    optimistic = choice("nature", nature, ("pessimistic", "optimistic")) == "optimistic"
    _checked(model)
    if isinstance(ambiguity, Parametric):
        from ambigym.planners.parametric.operators import parametric_operator

        return parametric_operator(
            model,
            ambiguity,
            method=method,
            grid=grid,
            optimistic=optimistic,
            policy=policy,
            time_limit=time_limit,
        )
    if ambiguity is None and isinstance(model, ExogenousModel):
        from ambigym.planners.parametric.operators import nominal_operator

        return nominal_operator(model, policy)
    from ambigym.planners.tabular.operators import tabular_operator

    return tabular_operator(model, ambiguity, method=method, optimistic=optimistic, policy=policy)


def _checked(model: Plannable) -> Plannable:
    if not isinstance(getattr(model, "allowed", None), np.ndarray):
        raise InputError(
            f"model must be a Newsvendor, ParametricMDP or MDP, not a {type(model).__name__}"
        )
    return model


def _policy_table(policy: ArrayLike, allowed: Bools, horizon: int | None) -> Floats:
    """`policy` as probabilities whose rows sum to exactly 1."""
    table, (states, actions) = finite_array("policy", policy), allowed.shape
    if table.shape == (states,):
        known = np.isin(table, np.arange(actions))
        require("policy", table, known, f"be an action from 0 to {actions - 1}")
        table = (table[:, None] == np.arange(actions)).astype(float)
    if table.shape not in (allowed.shape, (horizon, states, actions)):
        raise InputError(
            f"policy has shape {table.shape}: give {states} actions, or probabilities of shape "
            f"{allowed.shape}, with a leading axis of steps only if horizon is given"
        )
    require("policy", table, table >= 0, "be at least 0")
    require("policy", table, allowed | (table == 0), "be 0, since the action is not allowed there")
    total = table.sum(axis=-1)
    require("the sum of policy", total, np.abs(total - 1) <= 1e-5, "be 1")
    normalised: Floats = table / total[..., None]
    return normalised


def _announced(plan: Plan, nature: Attitude) -> Plan:
    if not plan.converged:
        warnings.warn(
            f"not converged after {plan.iterations:,} iterations: the bounds are true, but up to "
            f"{(plan.upper - plan.lower).max():.3g} apart",
            stacklevel=3,
        )
    return replace(plan, optimistic=nature == "optimistic")
