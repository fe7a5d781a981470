"""The promise of any linear gain over a moment set, and a gain that promises much."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ambigym._aliases import also_named
from ambigym._checks import InputError, NotExactError, finite_array, integer
from ambigym._types import Floats
from ambigym.ambiguity.moments import MomentSet
from ambigym.planners.control.priced_game import PricedBound, PricedGame
from ambigym.systems.columns import by_name
from ambigym.systems.dynamics import LinearDynamics, one_point
from ambigym.systems.planned_attack import PlannedAttack
from ambigym.systems.regulator import AffinePolicy, QuadraticCost, quadratic_cost, regulator

MAX_HORIZON = 2000
MAX_STATES = 100
_TOLERANCE, _ROUGH_TOLERANCE = 1e-4, 1e-3  # the second where only the gains are wanted


@dataclass(frozen=True, eq=False)
class GainBound:
    """What the control u = `feedforward` − `gain` x is sure of, if it is never clipped.

    Attributes:
        gain: `[m, d]`.
        feedforward: `[m]`.
        promise: Minus a proven bound on the expected cost of an episode, under every system of
            the set, also one that changes at each step and sees the past.
        nature: An attack that plans ahead against this control, for `Control-v0` or `-v1` to play.
            The true worst case lies between the return under it and `promise`.

    Examples:
        >>> bound_gain(MomentSet.example(), np.eye(2), horizon=4).nature
        PlannedAttack(steps=4, states=2)
    """

    gain: Floats
    feedforward: Floats
    promise: float
    nature: PlannedAttack


@also_named("moments", "ambiguity")
def bound_gain(
    ambiguity: MomentSet,
    gain: ArrayLike,
    *,
    feedforward: ArrayLike | None = None,
    horizon: int = 32,
    initial_state: ArrayLike | None = None,
    state_cost: ArrayLike = 1.0,
    control_cost: ArrayLike = 1.0,
    set_point: ArrayLike | None = None,
    max_drift: float | None = None,
) -> GainBound:
    """Bound the expected cost of the control u = `feedforward` − `gain` x over a moment set.

    A step costs (x′ − r)ᵀ Q (x′ − r) + uᵀ R u, for the next state x′ and the set point r. If the
    set has no drift and no doubt about the mean, the bound is the exact cost of its widest noise.

    Args:
        ambiguity: One set, with `LinearDynamics` of at most 100 states. Also called `moments`.
        gain: `[m, d]`, for m controls and d states.
        feedforward: `[m]`. By default 0.
        horizon: The number of steps, at most 2,000.
        initial_state: `[d]`. By default the origin.
        state_cost: Q, `[d, d]` and positive semidefinite, or that multiple of the identity.
        control_cost: R, `[m, m]`, likewise.
        set_point: r, `[d]`. By default the origin.
        max_drift: A bound on γ0, where the set's drift is a function of your own.

    Returns:
        The promise, and a nature that attacks this control.

    Raises:
        InputError: If the dynamics are not linear, a shape does not fit, or the bound overflows.

    Examples:
        >>> moments = MomentSet(LinearDynamics(0.5, 1), noise_cov=1, drift=1)
        >>> round(bound_gain(moments, [[0]], horizon=1, initial_state=2).promise, 2)  # (1 + 1)² + 1
        -5.0
    """
    game, cost = _game(
        ambiguity, horizon, initial_state, state_cost, control_cost, set_point, max_drift
    )
    shape = len(cost.control_cost), ambiguity.dimension
    matrix = np.atleast_2d(finite_array("gain", gain))
    if matrix.shape != shape:
        raise InputError(f"gain must have shape {shape}, controls by states, not {matrix.shape}")
    offset = np.zeros(shape[0]) if feedforward is None else feedforward
    policy = AffinePolicy(matrix, one_point("feedforward", offset, shape[0]))
    return _result(game, policy, _bound_of(game, policy))


def robust_gain(
    moments: MomentSet,
    *,
    horizon: int,
    initial_state: ArrayLike | None,
    state_cost: ArrayLike,
    control_cost: ArrayLike,
    set_point: ArrayLike | None,
    max_drift: float | None,
) -> GainBound:
    """One gain for all steps, with a good promise. See `bound_gain`.

    The Riccati recursion on the priced game gives a gain for each step. A few of them are tried
    for the whole episode, and the best is set against LQR.
    """
    game, cost = _game(
        moments, horizon, initial_state, state_cost, control_cost, set_point, max_drift
    )
    lqr = regulator(moments.dynamics, moments.noise_mean, moments.noise_cov, cost)
    loop = game.loop_of(lqr)
    prices = game.first_prices(loop)
    varying = game.tightest(None, prices, _ROUGH_TOLERANCE) if game.has_doubt else None
    if varying is None or math.isinf(varying.cost):
        return _result(game, lqr, game.tightest(loop, prices, _TOLERANCE))
    # The very first gain suits only the start, and the late ones have little left to guard.
    loops = varying.loops[sorted({math.ceil((game.horizon - 1) / part) for part in (8, 4, 2)})]
    robust = game.policy_of(min(loops, key=lambda each: game.quick_bound(each, varying.prices)))
    # A fresh search, so that the promise is the very figure that `bound_gain` gives.
    held = _bound_of(game, robust)
    nominal = game.tightest(loop, prices, _TOLERANCE, rival=held.cost)
    return _result(game, *((robust, held) if held.cost < nominal.cost else (lqr, nominal)))


def _game(
    moments: MomentSet,
    horizon: int,
    initial_state: ArrayLike | None,
    state_cost: ArrayLike,
    control_cost: ArrayLike,
    set_point: ArrayLike | None,
    max_drift: float | None,
) -> tuple[PricedGame, QuadraticCost]:
    if not isinstance(moments, MomentSet):
        raise InputError(
            f"the bound needs one MomentSet for all steps, not a {type(moments).__name__}"
        )
    if not isinstance(moments.dynamics, LinearDynamics):
        raise NotExactError(
            f"the bound needs LinearDynamics, not {moments.dynamics!r}",
            "give a linear model, with a drift that covers its error",
        )
    d, m = moments.dynamics.control_matrix.shape
    if m == 0:
        raise NotExactError("the dynamics take no control", "give them a control_matrix")
    integer("the number of states", d, at_most=MAX_STATES)
    horizon = integer("horizon", horizon, at_least=1, at_most=MAX_HORIZON)
    initial_state = by_name("initial_state", initial_state, moments.state_names)
    set_point = by_name("set_point", set_point, moments.state_names)
    start = one_point("initial_state", np.zeros(d) if initial_state is None else initial_state, d)
    moments.locate(start, np.zeros(m))  # refuses a set whose parts differ in size
    cost = quadratic_cost(state_cost, control_cost, set_point, d, m)
    return PricedGame(moments, cost, start, horizon, max_drift), cost


def _bound_of(game: PricedGame, policy: AffinePolicy) -> PricedBound:
    loop = game.loop_of(policy)
    return game.tightest(loop, game.first_prices(loop), _TOLERANCE)


def _result(game: PricedGame, policy: AffinePolicy, bound: PricedBound) -> GainBound:
    if math.isinf(bound.cost):
        raise NotExactError(
            f"the bound on the cost of {game.horizon} steps overflows, since the control does not "
            "stabilise every system of the set",
            "shorten the horizon, or change the gain or the set",
        )
    return GainBound(policy.gain, policy.feedforward, -bound.cost, game.attack(bound))
