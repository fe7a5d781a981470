"""Constraints on the state that hold with a given chance, over a whole moment set.

The *delay* ρ of a row h is the first step at which the present control can move hᵀx by as much as
the noise does. Sooner than that it could undo no error, and a fitted effect may have the wrong
sign. So the present control answers for step ρ, whatever the later ones do within their bounds. By
then hᵀx has left its nominal value by the sum over j < ρ of hᵀA^(ρ−1−j) (b_j + w_j), for the drifts
b and the noise w.

With ρ = 1, `MomentSet.margin` is exact. Otherwise nature may answer the past, and so:

- each noise has a conditional mean of at most √γ1 σ_j. The rest is a martingale, of a variance up
  to γ2 Σσ_j², to which Cantelli's inequality applies;
- each drift is at most √γ0 on the nominal path, for any later controls within their bounds, plus
  what γ0 gains as the state strays from that path. That gain has a root mean square τ, bounded by
  Minkowski's inequality, and so adds at most τ / √ε to the margin.
"""

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Floats
from ambigym.ambiguity.moments import MomentSet, noise_margin
from ambigym.systems.dynamics import Disagreement, LinearDynamics, ProportionalDrift
from ambigym.systems.limits import ControlRange, StateConstraints

_NO_EFFECT = 1e-9  # in deviations of the noise


class ChanceConstraints:
    """`on_state` x + `on_control` u + `on_constant` c + the margins ≤ `limits`.

    Here x and u are the present step's, and c is the dynamics' constant term. `delays`, `[row]`,
    are at most `horizon`.
    """

    def __init__(
        self,
        moments: MomentSet,
        constraints: StateConstraints,
        bounds: ControlRange,
        epsilon: float,
        horizon: int,
    ) -> None:
        assert isinstance(moments.dynamics, LinearDynamics)
        self._moments, self._dynamics = moments, moments.dynamics
        a, b = self._dynamics.state_matrix, self._dynamics.control_matrix
        self._middle = np.zeros(b.shape[1]) + bounds.controls(0)
        halves, directions = bounds.high - self._middle, constraints.directions
        self.delays = np.array([self._delay(h, halves, horizon) for h in directions], np.int64)
        steps = int(self.delays.max(initial=1))
        self._powers = [np.linalg.matrix_power(a, step) for step in range(steps)]
        # [j, row, d]: how an error in step j shows at the row's delay.
        effects = np.zeros((steps, *directions.shape))
        for row, delay in enumerate(self.delays):
            effects[:delay, row] = (directions[row] @ self._powers[:delay])[::-1]
        self.on_state, self.on_control = effects[0] @ a, effects[0] @ b
        self.on_constant, of_later = effects.sum(axis=0), effects[1:] @ b
        self.limits = constraints.limits - (
            of_later @ self._middle + np.abs(of_later) @ halves
        ).sum(0)
        self._drift_gains = np.linalg.norm(effects * moments.drift_units, axis=-1)
        deviations = np.sqrt(((effects @ moments.geometry.noise_cov) * effects).sum(axis=-1))
        spread = np.sqrt(
            (1 - epsilon) / epsilon * moments.cov_ceiling * (deviations**2).sum(axis=0)
        )
        later = np.sqrt(moments.geometry.shift_radius) * deviations.sum(axis=0) + spread
        self._noise = np.where(
            self.delays == 1, deviations[0] * noise_margin(moments, epsilon), later
        )
        if steps > 1:
            self._prepare_later(halves, epsilon)

    def watched(self, states: Floats, controls: Floats, constant: Floats) -> Floats:
        """`[row, n]`: the left side without the margins, for `n` columns of each."""
        moved = self.on_state @ states + self.on_control @ controls
        return np.asarray(moved + self.on_constant @ constant)

    def margins(self, states: Floats, controls: Floats) -> Floats:
        """`[n, row]`, if these are the present `states` and `controls`."""
        moments, drift = self._moments, self._moments.drift
        if not callable(drift):
            return np.tile(
                self._noise + drift**0.5 * self._drift_gains.sum(axis=0), (len(states), 1)
            )
        sizes = [np.sqrt(moments.drift_at(states, controls))]
        for _ in self._powers[1:]:
            states = self._dynamics(states, controls) + moments.noise_mean
            controls = np.broadcast_to(self._middle, controls.shape)
            sizes.append(np.sqrt(moments.drift_at(states, controls)))
        return np.asarray(self._noise + np.transpose(sizes) @ self._drift_gains)

    def _delay(self, direction: Floats, halves: Floats, horizon: int) -> int:
        """Where the control is always weaker than the noise, the step at which it is least so."""
        moments, row, variance, strengths = self._moments, direction, 0.0, []
        for delay in range(1, horizon + 1):
            variance += moments.cov_ceiling * float(row @ moments.geometry.noise_cov @ row)
            strengths.append(np.abs(row @ self._dynamics.control_matrix) @ halves / variance**0.5)
            if strengths[-1] >= 1:
                return delay
            row = row @ self._dynamics.state_matrix
        if not max(strengths) > _NO_EFFECT:
            raise InputError(
                f"no control reaches the constraint on {direction.tolist()} within {horizon} "
                "steps: give a longer horizon, or leave that constraint out"
            )
        return int(np.argmax(strengths)) + 1

    def _prepare_later(self, half_ranges: Floats, epsilon: float) -> None:
        """Allow for what later controls and past errors add to γ0. It is linear in the path's."""
        moments, b, steps = self._moments, self._dynamics.control_matrix, len(self._powers)
        if not (slopes := _drift_slopes(moments)):
            return
        on_states, on_controls = (np.array(each) for each in zip(*slopes, strict=True))
        carried = on_states @ np.array(self._powers)[:, None]  # [lag, slope, ., d]

        def of_controls(matrices: Floats) -> float:
            return float((np.linalg.norm(matrices, axis=-2) @ half_ranges).max())

        # `straying` @ (the drifts' sizes) + `noisy` bounds the gain in each step's √γ0.
        straying, noisy, steered = np.zeros((steps, steps)), np.zeros(steps), np.zeros(steps)
        root = np.linalg.cholesky(moments.geometry.noise_cov) * np.sqrt(moments.cov_ceiling)
        for step in range(1, steps):
            last = carried[step - 1]
            lags = np.arange(step, steps)
            straying[lags, lags - step] = np.linalg.norm(
                last * moments.drift_units, 2, (1, 2)
            ).max()
            noisy[step:] += np.linalg.norm(last @ root)
            steered[step:] += of_controls(carried[step - 2] @ b if step > 1 else on_controls)
        amplified = np.linalg.inv(np.eye(steps) - straying).T / np.sqrt(epsilon)
        gains = self._drift_gains
        self._drift_gains = gains + straying.T @ amplified @ gains
        self._noise += steered @ self._drift_gains + noisy @ amplified @ gains


def _drift_slopes(moments: MomentSet) -> list[tuple[Floats, Floats]]:
    """Pairs (D, E): a change (x, u) changes √γ0 by at most the largest ‖D x + E u‖."""
    drift = moments.drift
    if isinstance(drift, Disagreement):
        return [(each.state_matrix, each.control_matrix) for each in drift.differences]
    if isinstance(drift, ProportionalDrift):
        assert isinstance(moments.dynamics, LinearDynamics)
        d, m = moments.dynamics.control_matrix.shape
        whole = drift.slope * np.eye(d + m)
        return [(whole[:, :d], whole[:, d:])]
    if callable(drift):
        raise InputError(
            "the control reaches a constraint only after some steps, over which a drift function "
            "of your own cannot be bounded: give the set a constant drift that covers it"
        )
    return []
