"""Affine dynamics, a drift that grows with the state, and the linear quadratic regulator."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array, integer, number
from ambigym._types import Floats
from ambigym.systems.gaussian import squared_norm
from ambigym.systems.points import Batched, PointFunction, apply, points, symmetric

_INTEGRATING = 1e-6  # how near to 1 the eigenvalue of an integrator may come out


class LinearDynamics(Batched):
    """The function (x, u) ↦ A x + B u + offset, for single points and batches.

    Args:
        state_matrix: A, [d, d].
        control_matrix: B, [d, m]. Without it there is no control.
        offset: [d]. Zero if left out.

    Raises:
        InputError: If the shapes disagree, or an entry is not finite.

    Examples:
        >>> heater = LinearDynamics([[0.9]], [[0.5]], offset=[2.0])
        >>> heater(np.array([10.0]), np.array([4.0])).tolist()
        [13.0]
    """

    def __init__(
        self,
        state_matrix: ArrayLike,
        control_matrix: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> None:
        self.state_matrix = np.atleast_2d(finite_array("state_matrix", state_matrix))
        d = len(self.state_matrix)
        if self.state_matrix.shape != (d, d):
            raise InputError(f"state_matrix must be square, not of shape {self.state_matrix.shape}")
        if control_matrix is None:
            control_matrix = np.empty((d, 0))
        self.control_matrix = np.atleast_2d(finite_array("control_matrix", control_matrix))
        if self.control_matrix.shape[:-1] != (d,):
            raise InputError(
                f"control_matrix must have shape ({d}, controls), not {self.control_matrix.shape}"
            )
        self.offset = np.zeros(d) if offset is None else one_point("offset", offset, d)

    @staticmethod
    def from_system(system: Any, time_step: float | None = None) -> "LinearDynamics":
        """The dynamics of a state-space system of python-control or SciPy.

        Its C and D are not read: agents see the whole state.

        Args:
            system: Continuous or discrete, with the matrices `A` and `B`.
            time_step: For a continuous one, how long each control is held.

        Returns:
            Its step from one sample to the next.

        Raises:
            InputError: If it has no states, or `time_step` is missing or not its own.

        Examples:
            >>> from scipy.signal import StateSpace
            >>> LinearDynamics.from_system(StateSpace(0, 2, 1, 0), time_step=0.5)
            LinearDynamics([[1.0]], [[1.0]], offset=[0.0])
        """
        from scipy.linalg import expm

        if not (hasattr(system, "A") and hasattr(system, "B")):
            raise InputError(
                f"{type(system).__name__} is no state-space system: convert it, with "
                "control.ss(...) or its to_ss()"
            )
        model, own = LinearDynamics(system.A, system.B), getattr(system, "dt", None)
        if own:
            if not (time_step is None or own is True or np.isclose(time_step, own)):
                raise InputError(
                    f"the system has a time step of {own}, not {time_step}: leave it out"
                )
            return model
        if time_step is None:
            raise InputError(
                "the system is continuous, so it needs a time step: give "
                "LinearDynamics.from_system(system, time_step=0.1)"
            )
        d, m = model.control_matrix.shape
        rates = np.pad(np.hstack([model.state_matrix, model.control_matrix]), [(0, m), (0, 0)])
        held = expm(number("time_step", time_step, above=0) * rates)
        return LinearDynamics(held[:d, :d], held[:d, d:])

    def __repr__(self) -> str:
        return (
            f"LinearDynamics({self.state_matrix.tolist()}, {self.control_matrix.tolist()}, "
            f"offset={self.offset.tolist()})"
        )

    def __call__(self, state: Floats, control: Floats) -> Floats:
        expected, given = self.control_matrix.shape, (np.shape(state)[-1], np.shape(control)[-1])
        if given != expected:
            raise InputError(
                f"these dynamics take {expected[0]} states and {expected[1]} controls, "
                f"not {given[0]} and {given[1]}"
            )
        return state @ self.state_matrix.T + control @ self.control_matrix.T + self.offset


@dataclass(frozen=True)
class ProportionalDrift(Batched):
    """γ0(x, u) = min(slope · ‖(x, u)‖, cap)²: a model that is less sure far from the origin.

    Pass it as the `drift` of a `MomentSet`.

    Args:
        slope: The model's largest error, as a share of the length of the state and the control.
        cap: The largest error anywhere.

    Raises:
        InputError: If either is negative.

    Examples:
        >>> float(ProportionalDrift(slope=0.5, cap=10)(np.array([3.0]), np.array([4.0])))
        6.25
    """

    slope: float
    cap: float

    def __post_init__(self) -> None:
        number("slope", self.slope, at_least=0)
        number("cap", self.cap, at_least=0)

    def __call__(self, state: Floats, control: Floats) -> Floats:
        size = squared_norm(state) + squared_norm(control)
        return np.minimum(self.slope**2 * size, self.cap**2)


@dataclass(frozen=True, repr=False)
class Disagreement(Batched):
    """γ0(x, u) as the largest squared norm of some affine functions: the drift of a fitted set."""

    differences: tuple[LinearDynamics, ...]

    def __call__(self, state: Floats, control: Floats) -> Floats:
        sizes = [squared_norm(difference(state, control)) for difference in self.differences]
        return np.asarray(np.max(sizes, axis=0))


def as_dynamics(given: Any) -> Any:
    """`given`, or its `LinearDynamics` if it is a system of python-control or SciPy."""
    is_system = {kind.__name__ for kind in type(given).__mro__} & {"LTI", "LinearTimeInvariant"}
    return LinearDynamics.from_system(given) if is_system else given


def one_point(name: str, value: ArrayLike, dimension: int | None = None) -> Floats:
    """A read-only copy of `value`, which must be one vector and not a batch."""
    point = finite_array(name, points(name, value, dimension))
    if point.ndim != 1:
        raise InputError(f"{name} must be one vector, not an array of shape {point.shape}")
    return point


def cost_matrix(name: str, value: ArrayLike, dimension: int) -> Floats:
    """A positive semidefinite matrix; one number stands for that multiple of the identity."""
    given = finite_array(name, value)
    matrix = symmetric(name, given * np.eye(dimension) if given.ndim == 0 else given, dimension)
    if matrix.ndim != 2:
        raise InputError(f"{name} must be one matrix, not an array of shape {matrix.shape}")
    spectrum = np.linalg.eigvalsh(matrix)
    if spectrum.size and spectrum[0] < -1e-12 * spectrum[-1]:
        raise InputError(
            f"{name} must be positive semidefinite, but has the eigenvalue {spectrum[0]:.3g}"
        )
    return matrix


def control_count(dynamics: PointFunction, dimension: int, controls: int | None) -> int:
    """The length of a control: as given, or as linear dynamics say, or else one for each state."""
    if controls is not None:
        return integer("controls", controls, at_least=0)
    return dynamics.control_matrix.shape[1] if isinstance(dynamics, LinearDynamics) else dimension


def linearize(dynamics: PointFunction, noise_cov: Floats, controls: int) -> LinearDynamics:
    """The slopes of `dynamics` at the origin, over steps far smaller than the noise."""
    if isinstance(dynamics, LinearDynamics):
        return dynamics
    d, scales = len(noise_cov), np.sqrt(np.diag(noise_cov))
    steps = 1e-4 * np.concatenate([scales, np.full(controls, scales.mean())])
    probes = np.concatenate([np.diag(steps), -np.diag(steps)])
    up, down = np.split(apply("dynamics", dynamics, probes[:, :d], probes[:, d:], (d,)), 2)
    slopes = (up - down).T / (2 * steps)
    return LinearDynamics(slopes[:, :d], slopes[:, d:])


def lqr_gain(model: LinearDynamics, state_cost: ArrayLike, control_cost: ArrayLike) -> Floats:
    """K such that u = −K x minimises the long-run sum of xᵀQx + uᵀRu."""
    return lqr_solution(model, state_cost, control_cost)[0]


def lqr_solution(
    model: LinearDynamics, state_cost: ArrayLike, control_cost: ArrayLike
) -> tuple[Floats, Floats]:
    """That K, and the matrix P of the least such sum, xᵀPx."""
    from scipy.linalg import solve_discrete_are

    a, b = model.state_matrix, model.control_matrix
    if b.shape[1] == 0:
        raise InputError("an LQR needs a control, and these dynamics take none")
    q = cost_matrix("state_cost", state_cost, len(a))
    r = cost_matrix("control_cost", control_cost, b.shape[1])
    try:
        value = np.asarray(solve_discrete_are(a, b, q, r), np.float64)
        return np.linalg.solve(r + b.T @ value @ b, b.T @ value @ a).astype(np.float64), value
    except (np.linalg.LinAlgError, ValueError):
        raise InputError(
            "no LQR exists, since the control cannot stabilise the nominal dynamics at the "
            "origin, or the costs do not settle it: give a control_cost above 0, or use a "
            "controller of your own"
        ) from None


def steady_state(loop: Floats, pushes: Floats) -> Floats:
    """x = `loop` x + `pushes`, without the modes that integrate, which never come to rest."""
    from scipy.linalg import schur, solve_sylvester

    form, axes, settling = schur(loop, sort=lambda re, im: abs(complex(re, im) - 1) > _INTEGRATING)
    if settling == len(loop):  # Elimination keeps states in small units accurate.
        return np.asarray(np.linalg.solve(np.eye(len(loop)) - loop, pushes), np.float64)
    own, other = slice(settling), slice(settling, None)
    coupling = solve_sylvester(form[own, own], -form[other, other], form[own, other])
    pushed = (axes[:, own].T + coupling @ axes[:, other].T) @ pushes
    return np.asarray(axes[:, own] @ np.linalg.solve(np.eye(settling) - form[own, own], pushed))
