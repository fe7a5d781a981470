import numpy as np
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.signal import lfilter

from ambigym import LinearDynamics
from ambigym.ambiguity import MomentSet

seeds = st.integers(0, 2**32 - 1)
dimensions = st.integers(1, 5)


def random_cov(rng, d):
    factor = rng.normal(size=(d, d)) * rng.uniform(0.3, 2, d)
    return factor @ factor.T + 0.05 * np.eye(d)


def random_set(rng, d, **changes):
    """A set with stable linear dynamics and no control."""
    arguments = {
        "noise_mean": rng.normal(size=d),
        "noise_cov": random_cov(rng, d),
        "drift": 10 ** rng.uniform(-1.5, 1.5),
        "mean_radius": rng.uniform(0, 3),
        "cov_ceiling": rng.uniform(0.5, 3),
    }
    return MomentSet(LinearDynamics(0.5 * np.eye(d)), **arguments | changes)


def searched_worst_loss(moments, weights, offset, rng):
    """The largest E cᵀ P c, by sampling both of nature's spheres and polishing the best."""
    d = moments.dimension
    shift_factor = np.linalg.cholesky(moments.noise_cov) * np.sqrt(
        min(moments.mean_radius, moments.cov_ceiling)
    )

    def loss(directions):
        a, b = directions[..., :d], directions[..., d:]
        a = a / np.linalg.norm(a, axis=-1, keepdims=True) @ shift_factor.T
        b = b / np.linalg.norm(b, axis=-1, keepdims=True) * np.sqrt(moments.drift)
        mean = a + b * moments.drift_units + offset
        spread = moments.cov_ceiling * np.sum(weights * moments.noise_cov)
        return spread + np.sum(mean @ weights * mean - a @ weights * a, axis=-1)

    candidates = rng.normal(size=(4000, 2 * d))
    best = candidates[np.argsort(loss(candidates))[-4:]]
    return max(-minimize(lambda v: -loss(v), start, tol=1e-9).fun for start in best)


def searched_worst_score(moments, forecast, state, rng):
    precision = np.linalg.inv(forecast.cov)
    loss = searched_worst_loss(moments, precision, moments.center(state) - forecast.mean, rng)
    return -(np.linalg.slogdet(2 * np.pi * forecast.cov)[1] + loss) / 2


def synthetic_log(rng, steps, noise=1.0):
    """States [steps + 1, 2] and inputs [steps + 1, 1] of a stable affine system."""
    inputs = rng.normal(size=(steps + 1, 1))
    shocks = rng.normal(size=(steps, 2)) @ [[0.1, 0.05], [0, 0.2]] * np.reshape(noise, (-1, 1))
    states = np.zeros((steps + 1, 2))
    for k in range(steps):
        states[k + 1] = SYNTHETIC(states[k], inputs[k]) + shocks[k]
    return states, inputs


SYNTHETIC = LinearDynamics([[0.9, 0.1], [-0.2, 0.7]], [[0.0], [0.5]], offset=[0.3, -0.1])


def lagged_log(rng, rows, dead_time=3, noise=0.1):
    """The measured output and the input, [rows] each, of a synthetic system of second order."""
    u = rng.normal(size=rows)
    push = np.append(np.zeros(dead_time + 1), u)[:rows] + noise * rng.normal(size=rows)
    return 5 + lfilter([1], [1, -1.3, 0.5], push), u
