"""`RobustMPCAgent`: violations under the noise that is worst for a constraint, and its speed.

All plants are synthetic. Nominal MPC and the Gaussian margin are the same program with a smaller
set.
"""

import statistics
import time
import warnings
from dataclasses import replace

import cvxpy as cp
import numpy as np
from _plants import Heater
from _timing import report
from scipy.linalg import solve_discrete_are
from scipy.signal import StateSpace
from scipy.stats import norm

from ambigym import LinearDynamics
from ambigym.agents import RobustMPCAgent, fit_moments
from ambigym.ambiguity import MomentSet
from ambigym.envs import ControlEnv
from ambigym.evaluation import attack, run_episodes

EPSILON, STEPS, SETTLED = 0.1, 60, 20
DOUBT = {"mean_radius": 0.1, "cov_ceiling": 1.5}


def held(a, b, time_step):
    return LinearDynamics.from_system(StateSpace(a, b, np.eye(len(a)), 0 * np.array(b)), time_step)


def fitted_heater():
    log = Heater().log()
    y, u = log["temperature"], log["power"]
    moments = fit_moments(y[:-1], u[:-1], y[1:], lags="auto")
    first = np.eye(moments.dimension)[0]
    terms = {"set_point": 45 * first, "state_cost": np.diag(first), "control_cost": 1e-4}
    limits = {"control_bounds": (0, 100), "constraints": ([first], [44])}
    return moments, terms | limits, moments.dynamics.stack([40.0], [50.0])[0]


#: The set, the task, and the start. Each set point lies past its constraint, which is so active.
PLANTS = {
    "buck converter, its current": (
        MomentSet(
            held([[0, -1], [1, -0.5]], [[12], [0]], 0.2),
            noise_cov=np.diag([0.02, 0.01]) ** 2,
            drift=0.01**2,
            **DOUBT,
        ),
        {"set_point": [3, 6], "control_cost": 0.1, "control_bounds": (0, 1)}
        | {"constraints": ([[1, 0]], [2.8])},
        [2, 4],
    ),
    "the paper's system": (
        MomentSet.example(),
        {"set_point": [0, 0], "control_cost": 0.1, "control_bounds": ([-25, -15], [20, 20])}
        | {"constraints": ([[1, 0.5]], [4])},
        [-5, 0],
    ),
    "a cart, its speed": (
        MomentSet(
            LinearDynamics([[1, 0.1], [0, 1]], [[0.005], [0.1]]),
            noise_cov=np.diag([0, 0.02**2]),
            **DOUBT,
        ),
        {"set_point": [20, 0], "control_cost": 0.1, "control_bounds": (-3, 2)}
        | {"constraints": ([[0, 1]], [1])},
        [0, 0],
    ),
    "a fitted heater, with dead time": fitted_heater(),
}


def worst_noise(env):
    """The nature that makes a violation in the next step as likely as it can be."""
    moments, ((direction,), (limit,)) = env.moments, env.constraints
    along, chances = moments.noise_cov @ direction, np.linspace(0.999, 0.001, 999)
    means = np.sqrt(np.minimum(moments.mean_radius, chances * moments.cov_ceiling))
    reaches = means + np.sqrt((1 - chances) / chances * (moments.cov_ceiling - means**2))
    deviation, units = np.sqrt(direction @ along), moments.drift_units

    def nature(state, action, step):
        centre, drift = moments.locate(state, env.control_range.controls(action))
        gap = limit - centre @ direction - np.sqrt(drift) * np.linalg.norm(direction * units)
        place = np.searchsorted(reaches * deviation, gap, "right").clip(max=998)
        chance = chances[place]
        return {
            "drift": 1e9 * units**2 * direction,
            "shift": np.outer(means[place] / deviation, along),
            "skew": np.outer(np.where(chance < 0.5, 1, -1), along),
            "tail": np.minimum(chance, 1 - chance),
        }

    return nature


def violations():
    for name, (moments, task, start) in PLANTS.items():
        terms = task | {"initial_state": start, "horizon": STEPS}
        env = ControlEnv(moments, **terms)
        env.nature = worst_noise(env)
        certain = replace(moments, drift=0, mean_radius=0, cov_floor=0, cov_ceiling=1e-12)
        gaussian = replace(certain, cov_ceiling=norm.isf(EPSILON) ** 2 * EPSILON / (1 - EPSILON))
        print(name)
        for label, own in (("nominal", certain), ("Gaussian", gaussian), ("robust", moments)):
            agent = RobustMPCAgent(own, horizon=12, epsilon=EPSILON, **task)
            run = run_episodes(env, agent, episodes=300, record="violated")
            rates = 100 * run.records["violated"][:, SETTLED:].mean(axis=(1, 2))
            print(
                f"  {label:<9} violates {rates.mean():5.1f}% ± {2 * rates.std() / 300**0.5:.1f}, "
                f"costs {-run.returns.mean():,.5g}, and is unproven in "
                f"{agent.unproven_steps / agent.steps:.1%}"
            )
        found = attack(ControlEnv(moments, **terms), agent, moments, steps=30_000, constraint=0)
        report("  robust, under attack(constraint=0), all steps", 100 * found.violated, "%")


def cvxpy_step(a, b, horizon, directions, limits):
    """The same program, compiled once, and solved by OSQP."""
    (d, m), start = b.shape, cp.Parameter(len(a))
    x, u = cp.Variable((horizon + 1, d)), cp.Variable((horizon, m))
    last = np.linalg.cholesky(solve_discrete_are(a, b, np.eye(d), 0.1 * np.eye(m)))
    cost = cp.sum_squares(x[1:-1]) + cp.sum_squares(x[-1] @ last) + 0.1 * cp.sum_squares(u)
    rules = [x[0] == start, x[1:] == x[:-1] @ a.T + u @ b.T, u <= 1, u >= -0.7]
    problem = cp.Problem(
        cp.Minimize(cost), [*rules, x[1:] @ directions.T <= np.tile(limits, (horizon, 1))]
    )

    def control(state):
        start.value = state
        problem.solve(solver="OSQP")

    return control


def speed(states, controls, horizon, target):
    """On ten random plants, in steps at which a bound or a constraint binds."""
    ours, theirs = [], []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        a, b = rng.normal(size=(states, states)), rng.normal(size=(states, controls))
        a *= 0.97 / np.abs(np.linalg.eigvals(a)).max()
        moments = MomentSet(LinearDynamics(a, b), noise_cov=1e-3 * np.eye(states), **DOUBT)
        directions = rng.normal(size=(controls, states)) / states**0.5
        terms = {"horizon": horizon, "control_cost": 0.1}
        limits = {"control_bounds": (-0.7, 1), "constraints": (directions, np.ones(controls))}
        agent = RobustMPCAgent(moments, **terms, **limits)
        free = RobustMPCAgent(moments, control_limit=1e9, **terms)
        starts = 2 * rng.normal(size=(100, states))
        starts = starts[np.abs(agent.control(starts) - free.control(starts)).max(axis=1) > 1e-6]
        peer = cvxpy_step(
            a, b, horizon, directions, 1 - moments.margin(directions, starts[0], b[0])
        )
        for control, times in ((agent.control, ours), (peer, theirs)):
            control(starts[0])
            for start in starts[:30]:
                began = time.perf_counter()
                control(start)
                times.append(1000 * (time.perf_counter() - began))
    size = f"{states} states, {controls} controls, horizon {horizon}"
    report(f"{size}: median", statistics.median(ours), "ms", at_most=target)
    report("  worst", max(ours), "ms")
    report("  cvxpy and OSQP over ours, medians", np.median(theirs) / np.median(ours), "x")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "no plan within|Solution may")  # Random starts may be so.
    violations()
    speed(2, 1, 8, target=0.3)
    speed(15, 3, 30, target=3)
