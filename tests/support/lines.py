"""Long models whose states link only to near ones."""

import numpy as np
from scipy import sparse

from ambigym import MDP


def shuffled(successors, chances, rewards, discount=0.9999):
    """From successors `[S, A, K]`, with the states numbered at random."""
    states, actions, outcomes = successors.shape
    names = np.random.default_rng(0).permutation(states)
    rows = np.repeat((names[:, None] * actions + np.arange(actions)).ravel(), outcomes)
    entries = (
        np.broadcast_to(chances, successors.shape).ravel(),
        (rows, names[successors].ravel()),
    )
    transitions = sparse.csr_array(entries, shape=(states * actions, states))
    return MDP.from_arrays(transitions, rewards[np.argsort(names)], discount)


def river(states):
    successors = (np.arange(states)[:, None, None] + [[-1, 0, 1]] * 2).clip(0, states - 1)
    rewards = np.zeros((states, 2))
    rewards[0, 0], rewards[-1, 1] = 0.005, 1
    return shuffled(successors, np.array([[1, 0, 0], [0.05, 0.6, 0.35]]), rewards)


def queue(states, discount=1 - 1e-6):
    """Pay for its length, and for one of three speeds of service."""
    successors = (np.arange(states)[:, None, None] + [[-1, 0, 1]] * 3).clip(0, states - 1)
    chances = np.array([[served, 0.7 - served, 0.3] for served in (0.2, 0.35, 0.5)])
    rewards = -np.arange(states)[:, None] / states - [0, 0.1, 0.4]
    return shuffled(successors, chances, rewards, discount)


def ridge(states, discount=0.9999):
    """A fair walk between two traps, of which the nearer is not always the worse."""
    successors = (np.arange(states)[:, None, None] + [[-1, 1]]).clip(0, states - 1)
    rewards = np.zeros((states, 1))
    successors[0], successors[-1], rewards[0], rewards[-1] = 0, states - 1, -1, -0.5
    return shuffled(successors, 0.5, rewards, discount)


def local_links(seed, states, reach, back=1, actions=3, discount=0.95):
    """Random moves of up to `reach` states. With no links back, each is a component of its own."""
    rng = np.random.default_rng(seed)
    moves = rng.integers(-reach * back, reach + 1, size=(states, actions, 2))
    successors = (np.arange(states)[:, None, None] + moves).clip(0, states - 1)
    chances = rng.dirichlet([1, 1], (states, actions))
    return shuffled(successors, chances, rng.normal(size=(states, actions)), discount)
