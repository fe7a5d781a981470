"""`solve` and `worst_case`: they check what is asked, and hand its update to the driver."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, choice, finite_array, integer, require
from ambigym._types import Bools, Floats
from ambigym.agent import Actor
from ambigym.ambiguity.evidence import warn_of_what_is_left_out
from ambigym.ambiguity.registry import Ambiguity, check_set
from ambigym.models.finite import FiniteModel, Model, warn_of_limits
from ambigym.planners.agent_policy import policy_of
from ambigym.planners.iteration import Settings, induct, iterate
from ambigym.planners.operator import Operator
from ambigym.planners.plan import OBJECTIVES, Objective, Plan
from ambigym.planners.problem import Problem
from ambigym.tabular.snapshot import as_model

Method: TypeAlias = Literal["pbs", "lp", "cs", "qp", "nbs"] | None
Attitude: TypeAlias = Literal["pessimistic", "optimistic"]
Iteration: TypeAlias = Literal["value", "policy"] | None

# These solve a problem that is easier on the planner, so their policy is judged separately.
_OVERSTATING = ("pbs", "lp", "cs")
_BOUNDS = ("values", "lower", "upper")


def solve(
    model: FiniteModel,
    ambiguity: Ambiguity = None,
    *,
    method: Method = None,
    grid: int | None = None,
    objective: Objective = "discounted",
    horizon: int | None = None,
    terminal_values: ArrayLike | None = None,
    nature: Attitude = "pessimistic",
    tol: float | None = None,
    iteration: Iteration = None,
    max_iterations: int = Settings.max_iterations,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Plan:
    """Find the policy whose worst expected reward over `ambiguity` is best.

    Args:
        model: A `Newsvendor`, `Inventory`, `ParametricMDP`, `MDP` or any other `FiniteModel`.
        ambiguity: The set of models that may be true. `None` trusts `model`.
        method: `None` closes the bounds, for every set. `"pbs"` (parametric bisection), `"lp"`
            (linear program) and `"cs"` (cutting surface) are the paper's methods for a `Parametric`
            set: their `values` are upper bounds that the policy may not reach, and `lower` says
            what it does reach. `"qp"` and `"nbs"` are its methods for `ChiSquared`.
        grid: The points for each parameter of `"lp"` and `"cs"`; 5 by default.
        objective: `"discounted"` sums the rewards under the model's discount. `"average"` ignores
            the discount, and takes the reward a step in the long run.
        horizon: The number of steps; infinite by default. With one, the discount may be 1.
        terminal_values: `[state]`, what each state is worth after the `horizon`; by default 0.
        nature: `"optimistic"` picks the best model in the set. The bounds are then on that best
            case, and promise nothing of the other models.
        tol: The largest error of `values`, and for the default method the largest distance from
            `lower` to `upper`. By default 1e-6, times an `MDP`'s largest reward if that is below 1.
            For a `Parametric` set it is 1e-6 (`"sa"`) or 1e-5 (`"s"`) times max(1, |value|), and
            five times that for the negative binomial.
        iteration: `"value"` iteration or partial `"policy"` iteration; by default the faster.
        max_iterations: Stop after so many. The bounds are still true, `converged` is false and a
            warning says so.
        time_limit: Likewise, after the iteration that passes so many seconds. It also cuts short
            that iteration's search for a policy.
        progress: Whether to report long solves on standard error; by default only to a terminal.

    Returns:
        The policy, proven bounds on what it earns, and the model that is worst for it.

    Raises:
        InputError: If the arguments do not fit together, or the model is past a limit of size.
        TimeoutError: If `time_limit` passes within a finite horizon.

    Examples:
        >>> from ambigym import Newsvendor, Poisson
        >>> from ambigym.ambiguity import Parametric
        >>> shop = Newsvendor(capacity=14, price=10, cost=5, holding=1, demand=Poisson(6),
        ...                   discount=0.5)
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
    model = as_model(model)
    warn_of_what_is_left_out(ambiguity, model)
    if grid is not None and method not in ("lp", "cs"):
        raise InputError(f'grid={grid} belongs to method="lp" or "cs", not to method={method!r}')
    if method == "pbs" and iteration == "policy":
        raise InputError('method="pbs" values no policy, so it has only iteration="value"')
    horizon = _checked_horizon(horizon)
    problem = _problem(model, ambiguity, nature, objective, horizon)
    terminal = _terminal(terminal_values, model.states, horizon)
    operator = problem.operator(method=method, grid=grid, time_limit=time_limit)
    if horizon is None:
        plan = iterate(operator, settings)
    else:
        plan = _induct(problem, lambda _: operator, horizon, settings, terminal)
    if method in _OVERSTATING:
        settings = replace(settings, iteration=None)
        judged = plan_for(problem, plan.policy, horizon, terminal, settings, plan.values)
        plan = replace(
            judged,
            values=np.maximum(plan.values, judged.lower),
            policy=plan.policy,
            upper=plan.upper,
            converged=plan.converged and judged.converged,
            iterations=plan.iterations,
        )
    warn_of_limits(model, plan.policy)
    return _announced(plan, problem, objective)


def worst_case(
    model: FiniteModel,
    ambiguity: Ambiguity,
    policy: Plan | ArrayLike | Actor,
    *,
    deterministic: bool = True,
    objective: Objective = "discounted",
    horizon: int | None = None,
    terminal_values: ArrayLike | None = None,
    nature: Attitude = "pessimistic",
    tol: float | None = None,
    iteration: Iteration = None,
    max_iterations: int = Settings.max_iterations,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Plan:
    """Find the worst expected reward of `policy` over `ambiguity`, and the model behind it.

    Args:
        model: A `Newsvendor`, `Inventory`, `ParametricMDP`, `MDP` or any other `FiniteModel`.
        ambiguity: The set of models that may be true. With `None` the result is the policy's
            exact value under `model`.
        policy: A plan, an action for each state, or probabilities `[state, action]`; with a
            `horizon` also `[step, state, action]`. It may also be any agent with `predict`, or a
            function of the observation, which is then asked what it does in each state.
        deterministic: Passed to an agent's `predict`, as in `compare`. If false, a
            Stable-Baselines3 model is judged by its action probabilities.
        objective: `"discounted"` or `"average"`, as in `solve`, whatever a plan was made for.
        horizon: As in `solve`.
        terminal_values: As in `solve`.
        nature: As in `solve`.
        tol: As in `solve`.
        iteration: As in `solve`.
        max_iterations: As in `solve`.
        time_limit: As in `solve`.
        progress: As in `solve`.

    Returns:
        A plan whose bounds are on this policy's worst case, and whose `nature` brings it about.

    Raises:
        InputError: If the policy does not fit the model, or for the causes that `solve` has.

    Examples:
        >>> from ambigym import Newsvendor, Poisson
        >>> shop = Newsvendor(capacity=2, price=10, cost=5, holding=1, demand=Poisson(1),
        ...                   discount=0.5)
        >>> worst_case(shop, None, [2, 1, 0]).values.round(1)
        array([ 1.2,  6.2, 11.2])
    """
    settings = Settings(
        tol=tol,
        iteration=iteration,
        max_iterations=max_iterations,
        time_limit=time_limit,
        progress=progress,
    )
    check_set(ambiguity)
    model = as_model(model)
    warn_of_what_is_left_out(ambiguity, model)
    horizon = _checked_horizon(horizon)
    given: Any = policy.policy if isinstance(policy, Plan) else policy
    allowed = Problem(model, ambiguity, optimistic=False).covered_actions()
    if hasattr(given, "predict") or callable(given):
        given = policy_of(given, model, deterministic=deterministic, allowed=allowed)
        horizon = len(given) if given.ndim == 3 and horizon is None else horizon
    table = _policy_table(given, allowed, horizon)
    problem = _problem(model, ambiguity, nature, objective, horizon)
    terminal = _terminal(terminal_values, model.states, horizon)
    return _announced(plan_for(problem, table, horizon, terminal, settings), problem, objective)


def plan_for(
    problem: Problem,
    policy: Floats | None,
    horizon: int | None,
    terminal: Floats | None,
    settings: Settings,
    guess: Floats | None = None,
) -> Plan:
    """The values of `policy`, or of the best one, from arguments that are already checked."""
    if horizon is not None and policy is not None and policy.ndim == 3:
        steps = [*policy] or [None]
        return _induct(problem, lambda t: problem.operator(steps[t]), horizon, settings, terminal)
    operator = problem.operator(policy)
    if horizon is not None:
        return _induct(problem, lambda _: operator, horizon, settings, terminal)
    return iterate(operator, settings, guess)


def _induct(
    problem: Problem,
    operator_at: Callable[[int], Operator],
    horizon: int,
    settings: Settings,
    terminal: Floats | None,
) -> Plan:
    if terminal is not None:
        # A set may add a state that the model does not know. It ends as nature likes best.
        unknown = terminal.max() if problem.optimistic else terminal.min()
        added = operator_at(0).states - len(terminal)
        terminal = np.pad(terminal, (0, added), constant_values=unknown)
    return induct(operator_at, horizon, settings, terminal)


def _checked_horizon(horizon: int | None) -> int | None:
    return None if horizon is None else integer("horizon", horizon, at_least=0)


def _problem(
    model: Model,
    ambiguity: Ambiguity,
    nature: Attitude,
    objective: Objective,
    horizon: int | None,
) -> Problem:
    optimistic = choice("nature", nature, ("pessimistic", "optimistic")) == "optimistic"
    if choice("objective", objective, OBJECTIVES) == "average":
        if horizon is not None:
            raise InputError(
                f'objective="average" is over an infinite horizon, not horizon={horizon}: for the '
                "total over so many steps, leave objective out and give the model a discount of 1"
            )
        model = model.with_discount(1.0)
    elif model.discount == 1 and horizon is None:
        raise InputError(
            "at a discount of 1 the rewards have no finite sum: give a horizon for their total "
            'over so many steps, or objective="average" for the reward a step'
        )
    return Problem(model, ambiguity, optimistic)


def _terminal(values: ArrayLike | None, states: int, horizon: int | None) -> Floats | None:
    if values is None:
        return None
    if horizon is None:
        raise InputError("terminal_values are what states are worth at the end: give a horizon")
    terminal = finite_array("terminal_values", values)
    if terminal.shape != (states,):
        raise InputError(
            f"terminal_values must have one number for each of {states:,} states, not shape "
            f"{terminal.shape}"
        )
    return terminal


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


def _announced(plan: Plan, problem: Problem, objective: Objective) -> Plan:
    # `next_values` keeps any state that the set added, since the action values need it.
    bounds = {name: getattr(plan, name)[: problem.model.states] for name in _BOUNDS}
    plan = replace(plan, **bounds)
    if not plan.converged:
        cause = ". The reward a step may differ by start state" if objective == "average" else ""
        warnings.warn(
            f"not converged after {plan.iterations:,} iterations: the bounds are true, but up to "
            f"{(plan.upper - plan.lower).max():.3g} apart{cause}",
            stacklevel=3,
        )
    return replace(plan, optimistic=problem.optimistic, objective=objective, _problem=problem)
