"""A bound on the expected quadratic cost of an affine policy, over a whole moment set.

Write z = ((x − set point) / drift_units, 1), and let zᵀPz bound the cost to come after the next
state. Put W = Q + P. The next z is y + b + w, for its nominal value y, the drift b, and noise w
with mean a. Each of nature's limits is then dropped for a price:

    E (y + b + w)ᵀW(y + b + w) ≤ (y + b)ᵀW(y + b) + 2 aᵀW(y + b) + γ2 tr(WΣ̄)
                               ≤ (y + b)ᵀW₁(y + b) + ν γ1 + γ2 tr(WΣ̄),   W₁ = W + WΣ̄W / ν,
    (y + b)ᵀW₁(y + b)          ≤ yᵀW₂y + μ γ0,   W₂ = W₁ + W₁(μI − W₁)⁻¹W₁,   if μI ≻ W₁.

With γ0 bounded by a quadratic form of (z, u), and u linear in z, that gives the P of one step
earlier. It holds for any prices ν and μ, and also if nature sees the whole past, so the search for
the prices can only make it tighter. A capped proportional drift has two such forms, and any mix of
them bounds it. This is the S-procedure, applied at each step.

The prices of a step are searched as three numbers, for which every value is allowed:

    ν = e^α tr(WΣ̄),    μ = (1 + e^β) λmax(W₁),    and the share θ of the second form.

The slopes come from a pass forwards, which carries the second moment of z under nature's reply.
"""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ambigym._checks import InputError, number
from ambigym._types import Floats
from ambigym.ambiguity.moments import MomentSet
from ambigym.systems.dynamics import Disagreement, LinearDynamics, ProportionalDrift
from ambigym.systems.planned_attack import PlannedAttack
from ambigym.systems.regulator import AffinePolicy, QuadraticCost

_TINY = 1e-150  # stands in for a price of 0, where nothing is at stake
_OVERFLOW = 1e140
# Of α, β and θ. The least β keeps μI − W₁ far enough from singular for rounding not to matter.
_LOWEST, _HIGHEST = np.array([-25.0, -12.0, 0.0]), np.array([25.0, 25.0, 1.0])
# The curvatures change along the way, so the search starts afresh with new units now and then.
_MOST_ROUNDS, _STEPS_A_ROUND, _LEAST_UNIT = 15, 8, 0.03
_DRIFT_PRICES = -2, 0, 1, 2, 3, 4, 6, 9  # values of β, where the first guess overflows
_ROOMS = 0.1, 1.0  # added to e^β
_HOPELESS = 0.03  # an expected gain, as a share of the gap to a rival, that is not worth the search


class PricedBound(NamedTuple):
    """A bound on the expected cost, infinite if it overflows. The arrays have a row a step."""

    cost: float
    prices: Floats
    weights: Floats  # W
    loops: Floats
    drift_replies: Floats  # b = drift_replies[step] @ y
    top_values: Floats  # λmax(W₁)
    top_vectors: Floats


class PricedGame:
    """The bound for one system, cost, start and horizon. A *loop* is the map from z to (z, u)."""

    def __init__(
        self,
        moments: MomentSet,
        cost: QuadraticCost,
        start: Floats,
        horizon: int,
        max_drift: float | None,
    ) -> None:
        self._d = d = moments.dimension
        self._units, self._target, self.horizon = moments.drift_units, cost.set_point, horizon
        size = d + 1 + len(cost.control_cost)
        self._states = np.zeros((d, size))  # x, from (z, u)
        self._states[:, :d], self._states[:, d] = np.diag(self._units), self._target
        self._one, self._controls = np.eye(size)[d], np.eye(size)[d + 1 :]
        assert isinstance(moments.dynamics, LinearDynamics)
        moved = self._affine(moments.dynamics)
        moved[:, d] += moments.noise_mean - self._target
        self._moves = np.vstack([moved / self._units[:, None], self._one])  # y, from (z, u)
        self._state_cost = np.pad(cost.state_cost * np.outer(self._units, self._units), (0, 1))
        self._effort = self._controls.T @ cost.control_cost @ self._controls
        self._cov = np.pad(moments.geometry.noise_cov / np.outer(self._units, self._units), (0, 1))
        self._shift_radius, self._ceiling = moments.geometry.shift_radius, moments.cov_ceiling
        self._forms = self._drift_forms(moments, max_drift)
        self._start = np.append((start - self._target) / self._units, 1)

    @property
    def has_doubt(self) -> bool:
        """Whether nature can do more than choose the widest noise."""
        return bool(self._forms) or self._shift_radius > 0

    def loop_of(self, policy: AffinePolicy) -> Floats:
        """The loop that a policy closes."""
        n = self._d + 1
        controls = np.outer(policy.feedforward, self._one) - policy.gain @ self._states
        return np.vstack([np.eye(n), controls[:, :n]])

    def policy_of(self, loop: Floats) -> AffinePolicy:
        """The inverse of `loop_of`."""
        controls = loop[self._d + 1 :]
        gain = -controls[:, :-1] / self._units
        return AffinePolicy(gain, controls[:, -1] + gain @ self._target + 0.0)

    def attack(self, bound: PricedBound) -> PlannedAttack:
        """The nature that makes the bound on the cost to come as large as it can at each step."""
        d, whole = self._d, bound.weights
        weights = whole[:, :d, :d] / np.outer(self._units, self._units)
        # Scaled to a unit diagonal, so that the pseudo-inverse drops no coordinate for its units.
        sizes = np.sqrt(np.diagonal(whole, axis1=1, axis2=2)[:, :d].clip(_TINY))[..., None]
        inverse = np.linalg.pinv(whole[:, :d, :d] / sizes / sizes.mT, rtol=1e-12, hermitian=True)
        least = -(inverse @ (whole[:, :d, d:] / sizes) / sizes)[..., 0]
        return PlannedAttack(weights, self._target + least * self._units)

    def first_prices(self, loop: Floats) -> Floats:
        """A guess, `[step, 3]`. Prices are higher in a slow loop, and where a limit is tight."""
        d = self._d
        radius = np.abs(np.linalg.eigvals((self._moves @ loop)[:d, :d])).max()
        memory = 1 / max(1 - radius, 1 / self.horizon)
        drift = float(self._forms[0][d, d]) if self._forms else 1.0
        noise = self._ceiling * np.trace(self._cov)
        shift_price = memory * max(self._ceiling / max(self._shift_radius, _TINY), 1) ** 0.5
        drift_price = memory * max(noise / max(drift, _TINY), 1) ** 0.5
        guess = [math.log(shift_price), math.log(drift_price), 0]
        guesses = [guess, [guess[0], math.log(memory), 1]][: max(len(self._forms), 1)]
        # A price that is too low or too high makes the bound grow with each step, and overflow.
        ladder = [[a, b, guess[2]] for a in (guess[0], guess[0] + 3) for b in _DRIFT_PRICES]
        for tried in (guesses, ladder):
            starts = [np.tile(np.clip(x, _LOWEST, _HIGHEST), (self.horizon, 1)) for x in tried]
            costs = [self.bound(loop, prices).cost for prices in starts]
            if min(costs) < math.inf:
                break
        return starts[int(np.argmin(costs))]

    def quick_bound(self, loop: Floats, prices: Floats) -> float:
        """A bound from the prices of other loops. These need some room, or it may explode."""
        tries = np.repeat(prices[None], len(_ROOMS), axis=0)
        tries[..., 1] = np.log(np.exp(prices[:, 1]) + np.array(_ROOMS)[:, None])
        return min(self.bound(loop, each).cost for each in tries)

    def tightest(
        self, loop: Floats | None, prices: Floats, tolerance: float, rival: float = math.inf
    ) -> PricedBound:
        """The least bound that a search from `prices` finds. No loop means the best each step.

        The search stops where it expects to gain less than the share `tolerance`, or far less than
        it needs to beat the cost `rival`.
        """
        best = self.bound(loop, prices)
        for _ in range(_MOST_ROUNDS if self.has_doubt else 0):
            if not 0 < best.cost < math.inf:
                break
            before = best
            best, settled = self._descend(loop, best, tolerance, rival)
            if settled or best.cost > before.cost * (1 - tolerance / 10):
                break
        return best

    @np.errstate(over="ignore", invalid="ignore")
    def _descend(
        self, loop: Floats | None, first: PricedBound, tolerance: float, rival: float
    ) -> tuple[PricedBound, bool]:
        """One round of L-BFGS on log(cost), in units in which each price has a curvature near 1."""
        from scipy.optimize import Bounds, minimize

        best, first_slopes = first, self._slopes(first)
        units = np.sqrt(first_slopes[1] * (self.horizon / first.cost)).clip(_LEAST_UNIT)
        start, settled = (first.prices * units).ravel(), False

        def objective(point: Floats) -> tuple[float, Floats]:
            nonlocal best, settled
            at_start = np.array_equal(point, start)
            found = first if at_start else self.bound(loop, point.reshape(-1, 3) / units)
            if not 0 < found.cost < math.inf:
                return 10.0 * self.horizon, np.zeros_like(point)
            slopes, bends = first_slopes if at_start else self._slopes(found)
            if found.cost <= best.cost:
                newton = (found.prices - slopes / bends.clip(_TINY)).clip(_LOWEST, _HIGHEST)
                gain = np.vdot(slopes, found.prices - newton) / 2
                worthwhile = max(tolerance * found.cost, _HOPELESS * (found.cost - rival))
                best, settled = found, bool(gain < worthwhile)
            if settled:
                raise StopIteration
            height = self.horizon * math.log(found.cost / first.cost)
            return height, (slopes / units).ravel() * (self.horizon / found.cost)

        ends = Bounds((_LOWEST * units).ravel(), (_HIGHEST * units).ravel())
        with suppress(StopIteration):
            options: Any = {"maxiter": _STEPS_A_ROUND}
            minimize(objective, start, jac=True, method="L-BFGS-B", bounds=ends, options=options)
        return best, settled

    @np.errstate(over="ignore", invalid="ignore")  # An overflow gives an infinite cost.
    def bound(self, loop: Floats | None, prices: Floats) -> PricedBound:
        """The pass backwards. The matrices are small, so the count of calls sets its speed."""
        from scipy.linalg.lapack import dsyev

        d, n, steps = self._d, self._d + 1, self.horizon
        all_weights, loops = np.empty((steps, n, n)), np.empty((steps, len(self._effort), n))
        replies, tops, vectors = np.zeros((steps, d, n)), np.zeros(steps), np.zeros((steps, d))
        found = PricedBound(math.inf, prices, all_weights, loops, replies, tops, vectors)
        loops[:] = np.eye(len(self._effort), n) if loop is None else loop
        # Where the loop is known, it is closed once for all steps.
        opening = np.eye(len(self._effort)) if loop is None else loop
        moves, effort = self._moves @ opening, opening.T @ self._effort @ opening
        forms = opening.T @ self._mixed_forms(prices) @ opening
        factors, value = np.exp(prices[:, :2]).tolist(), np.zeros((n, n))
        for step in reversed(range(steps)):
            all_weights[step] = priced = self._state_cost + value
            noise_cost = max(float(np.vdot(priced, self._cov)), _TINY)
            if not noise_cost + value[d, d] < _OVERFLOW:
                return found
            shift_price, value = factors[step][0] * noise_cost, effort
            if self._shift_radius:
                priced = priced + priced.dot(self._cov / shift_price).dot(priced.T)
            if self._forms:
                spectrum, axes, failed = dsyev(priced[:d, :d])
                if failed:
                    return found
                tops[step], vectors[step] = max(spectrum[-1], _TINY), axes[:, -1]
                drift_price = (1 + factors[step][1]) * tops[step]
                replies[step] = reply = (
                    (axes / (drift_price - spectrum)).dot(axes.T).dot(priced[:d])
                )
                priced, value = priced + priced[:d].T.dot(reply), effort + drift_price * forms[step]
            value = value + moves.T.dot(priced).dot(moves)
            if loop is None:
                loops[step, n:] = _least_controls(value[n:, n:], value[n:, :n])
                value = loops[step].T.dot(value).dot(loops[step])
            value = (value + value.T) * 0.5
            value[d, d] += self._ceiling * noise_cost + self._shift_radius * shift_price
        cost = float(self._start @ value @ self._start)
        return found._replace(cost=max(cost, 0)) if cost < _OVERFLOW else found

    def _slopes(self, bound: PricedBound) -> tuple[Floats, Floats]:
        """The slopes of the bound in the prices, and rough curvatures. Each is `[step, 3]`.

        The slope in a price is the limit that it stands for, less what nature uses of that.
        """
        loops, (shift_factors, drift_factors) = bound.loops, np.exp(bound.prices[:, :2]).T
        nominal = self._moves @ loops
        drifts = bound.drift_replies @ nominal
        pushed = nominal.copy()
        pushed[:, :-1] += drifts
        limits, uses = loops.mT @ self._mixed_forms(bound.prices) @ loops, drifts.mT @ drifts
        shift_prices = shift_factors * _inner(bound.weights, self._cov).clip(_TINY)
        pulls = bound.weights * ((self._shift_radius > 0) / shift_prices[:, None, None])
        shifts = self._cov @ pulls
        # μ follows the top eigenvalue of W₁, and ν follows tr(WΣ̄). So each slope feeds back into
        # the moment, along the top eigenvector and along Σ̄.
        top = np.pad(bound.top_vectors, [(0, 0), (0, 1)]) * np.sqrt(1 + drift_factors)[:, None]
        along_top, unused, shift_forms = (
            top[:, :, None] * top[:, None],
            limits - uses,
            pulls @ shifts,
        )

        moments, shift_uses = np.empty_like(pushed), np.empty(self.horizon)
        moment = np.outer(self._start, self._start)
        for step, move in enumerate(pushed):
            moments[step] = moment
            moment = move.dot(moment).dot(move.T) + np.vdot(unused[step], moment) * along_top[step]
            shift_uses[step] = used = np.vdot(shift_forms[step], moment)
            spread = self._ceiling + shift_factors[step] * (self._shift_radius - used)
            shifted = shifts[step].dot(moment)
            moment = moment + shifted + shifted.T + spread * self._cov

        margins, joint = drift_factors * bound.top_values, loops @ moments @ loops.mT
        ends = [_inner(joint, form) for form in self._forms] or [np.zeros(self.horizon)]
        scales = np.column_stack([shift_prices, margins, margins + bound.top_values])
        allowed = [np.full(self.horizon, self._shift_radius), _inner(limits, moments), ends[-1]]
        spent = [shift_uses, _inner(uses, moments), ends[0]]
        slopes, bends = np.subtract(allowed, spent).T, np.abs(np.add(allowed, spent)).T
        bends[:, 2] = 2 * np.abs(np.minimum(ends[0], ends[-1]))
        return scales * slopes, scales * bends

    def _mixed_forms(self, prices: Floats) -> Floats:
        """The form that bounds γ0 at each step."""
        forms, shares = self._forms or [np.zeros_like(self._effort)], prices[:, 2, None, None]
        return (1 - shares) * forms[0] + shares * forms[-1]

    def _affine(self, function: LinearDynamics) -> Floats:
        """The matrix that gives `function(x, u)` from (z, u)."""
        linear = function.state_matrix @ self._states + function.control_matrix @ self._controls
        return np.asarray(linear + np.outer(function.offset, self._one))

    def _drift_forms(self, moments: MomentSet, max_drift: float | None) -> list[Floats]:
        """Quadratic forms of (z, u), each of which is at least γ0. None, if γ0 is 0."""
        drift, constant = moments.drift, np.outer(self._one, self._one)
        if isinstance(drift, ProportionalDrift):
            size = self._states.T @ self._states + self._controls.T @ self._controls
            forms = [drift.cap**2 * constant, drift.slope**2 * size]
        elif isinstance(drift, Disagreement):
            # Each square is at most its leverage times the sum of all the squares.
            parts = np.vstack([self._affine(each) for each in drift.differences])
            blocks = np.split(np.linalg.qr(parts)[0], len(drift.differences))
            forms = [max(np.linalg.norm(block, 2) for block in blocks) ** 2 * parts.T @ parts]
        elif not callable(drift):
            forms = [drift * constant]
        elif max_drift is None:
            raise InputError(
                "drift is a function of your own: give a bound on its values, as max_drift or as "
                "the set's drift"
            )
        else:
            forms = [number("max_drift", max_drift, at_least=0) * constant]
        return forms if all(form.any() for form in forms) else []


def _least_controls(curvature: Floats, slopes: Floats) -> Floats:
    """The Riccati step: C such that u = C z makes uᵀ curvature u + 2 uᵀ slopes z least."""
    from scipy.linalg.lapack import dposv

    _, solution, singular = dposv(curvature, slopes)
    return -np.asarray(np.linalg.lstsq(curvature, slopes)[0] if singular else solution)


def _inner(matrices: Floats, others: Floats) -> Floats:
    """tr(Aᵀ B) for each step."""
    total: Floats = (matrices * others).sum(axis=(-2, -1))
    return total
