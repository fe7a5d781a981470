"""Small MDPs, and Bellman updates by cvxpy that share no code with the compiled ones."""

import cvxpy as cp
import numpy as np

from ambigym import MDP
from ambigym.ambiguity import KL, L1, Burg, ChiSquared, Interval
from ambigym.planners.tabular.operators import tabular_operator

BALLS = [ChiSquared, KL, Burg, L1]
SETS = [
    None,
    Interval.relative(0.3),
    *(kind(0.15, rectangular=shape) for kind in BALLS for shape in ("s", "sa")),
]


def random_arrays(seed, states=4, actions=3, density=0.7):
    """Dense transitions with some actions missing, and rewards of both signs with ties."""
    rng = np.random.default_rng(seed)
    shape = (states, actions, states)
    transitions = rng.uniform(0.05, 1, shape) * (rng.random(shape) < density)
    transitions[:, 0, rng.integers(states)] += 0.1
    transitions[:, 1:] *= rng.random((states, actions - 1, 1)) < 0.85
    transitions /= np.maximum(transitions.sum(axis=2, keepdims=True), 1e-300)
    return transitions, rng.normal(size=shape).round(rng.integers(0, 3))


def random_mdp(seed, discount=0.9, **shape):
    return MDP.from_arrays(*random_arrays(seed, **shape), discount=discount, layout="SAS")


def from_cube(transitions, rewards, discount):
    return MDP.from_arrays(transitions, rewards, discount, layout="SAS")


def operator(model, ambiguity, policy=None, optimistic=False):
    return tabular_operator(model, ambiguity, method=None, optimistic=optimistic, policy=policy)


def random_policy(model, seed):
    rng = np.random.default_rng(seed)
    weights = rng.random(model.allowed.shape) * (rng.random(model.allowed.shape) < 0.7)
    weights[:, 0] += 0.01
    weights *= model.allowed
    return weights / weights.sum(axis=1, keepdims=True)


def dense(model):
    """Transitions and rewards as `[S, A, S]`."""
    shape = (model.states, model.actions, model.states)
    by_pair = isinstance(model.rewards, np.ndarray)
    rewards = model.rewards[..., None] if by_pair else model.rewards.toarray().reshape(shape)
    return model.transitions.toarray().reshape(shape), np.broadcast_to(rewards, shape)


def exact_values(model, policy):
    transitions, rewards = dense(model)
    chain = np.einsum("sa,sat->st", policy, transitions)
    earned = np.einsum("sa,sat,sat->s", policy, transitions, rewards)
    return np.linalg.solve(np.eye(model.states) - model.discount * chain, earned)


def divergence(kind, p, q):
    """A cvxpy expression; for two arrays, read its `value`."""
    if kind is ChiSquared:
        return cp.sum_squares((p - q) / np.sqrt(q))
    if kind is L1:
        return cp.norm1(p - q)
    return cp.sum(cp.rel_entr(p, q) if kind is KL else cp.rel_entr(q, p))


def spent(ball, nature, model):
    """The divergence of `nature` from `model`: by state for an "s" ball, else by pair."""
    found, nominal = dense(nature)[0], dense(model)[0]
    assert np.all(found[nominal == 0] == 0)
    assert found.min() >= 0
    np.testing.assert_allclose(found.sum(axis=2), model.allowed, atol=1e-13)
    costs = np.zeros(model.allowed.shape)
    for pair in zip(*np.nonzero(model.allowed), strict=True):
        support = nominal[pair] > 0
        costs[pair] = divergence(type(ball), found[pair][support], nominal[pair][support]).value
    return costs.sum(axis=1) if ball.rectangular == "s" else costs


def solver_update(model, ambiguity, values, policy=None, sign=1):
    """Nature's problem in its primal form. `ambiguity` is a ball, or (lower, upper) arrays."""
    nominal, rewards = dense(model)
    worth = rewards + model.discount * values
    boxed = isinstance(ambiguity, tuple)
    goals, constraints = [], []
    for state in range(model.states):
        means, costs, actions = [], [], np.flatnonzero(model.allowed[state])
        for action in actions:
            support = (ambiguity[1] if boxed else nominal)[state, action] > 0
            p = cp.Variable(support.sum(), nonneg=True)
            constraints.append(cp.sum(p) == 1)
            means.append(p @ worth[state, action, support])
            if boxed:
                low, high = (bound[state, action, support] for bound in ambiguity)
                constraints += [p >= low, p <= high]
            else:
                costs.append(divergence(type(ambiguity), p, nominal[state, action, support]))
        if not boxed:
            budgets = [sum(costs)] if ambiguity.rectangular == "s" else costs
            constraints += [cost <= ambiguity.radius for cost in budgets]
        means = cp.hstack(means)
        goals.append(cp.max(means) if policy is None else policy[state, actions] @ means)
    cp.Problem(cp.Minimize(sign * sum(goals)), constraints).solve(cp.CLARABEL)
    return np.array([goal.value for goal in goals])
