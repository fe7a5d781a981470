"""The models of the tabular benchmarks. All but Taxi and the protocols are synthetic."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
from _random_mdp import random_arrays
from gymnasium.envs.toy_text.frozen_lake import generate_random_map
from scipy.sparse import csr_array

from ambigym import MDP

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
PROTOCOLS = ("consensus2_16", "csma3_2", "firewire3", "wlan2")
_MOVES = np.array([(0, -1), (1, 0), (0, 1), (-1, 0)])
_ANY = 0.9  # each benchmark sets its own discount


def from_outcomes(successors: np.ndarray, chances: np.ndarray, rewards: np.ndarray) -> MDP:
    """From successors `[S, A, K]`, their probabilities (which broadcast), and rewards `[S, A]`."""
    states, actions, outcomes = successors.shape
    pairs = np.repeat(np.arange(states * actions), outcomes)
    entries = (np.broadcast_to(chances, successors.shape).ravel(), (pairs, successors.ravel()))
    return MDP.from_arrays(csr_array(entries, shape=(states * actions, states)), rewards, _ANY)


def grid(side: int, slip: float) -> MDP:
    """A cost of 1 a step until the far corner. A move slips to either side with chance `slip`."""
    cells = np.stack(np.divmod(np.arange(side * side), side), axis=1)
    moves = _MOVES[(np.arange(4)[:, None] + [-1, 0, 1]) % 4]
    successors = (cells[:, None, None] + moves).clip(0, side - 1) @ [side, 1]
    rewards = np.full((side * side, 4), -1.0)
    successors[-1], rewards[-1] = side * side - 1, 0
    return from_outcomes(successors, np.array([slip, 1 - 2 * slip, slip]), rewards)


def lake(side: int, frozen: float) -> MDP:
    """Gymnasium's slippery FrozenLake on a random map, of which the share `frozen` is no hole."""
    layout = generate_random_map(side, frozen, seed=0)
    return MDP.from_env(gym.make("FrozenLake-v1", desc=layout), _ANY)


def river(states: int) -> MDP:
    """RiverSwim: drift down to a small reward, or swim up to a large one."""
    successors = (np.arange(states)[:, None, None] + [[-1, 0, 1]] * 2).clip(0, states - 1)
    rewards = np.zeros((states, 2))
    rewards[0, 0], rewards[-1, 1] = 0.005, 1
    return from_outcomes(successors, np.array([[1, 0, 0], [0.05, 0.6, 0.35]]), rewards)


def queue(states: int) -> MDP:
    """Pay for the length of a queue, and for one of three speeds of service."""
    successors = (np.arange(states)[:, None, None] + [[-1, 0, 1]] * 3).clip(0, states - 1)
    chances = np.array([[served, 0.7 - served, 0.3] for served in (0.2, 0.35, 0.5)])
    return from_outcomes(successors, chances, -np.arange(states)[:, None] / states - [0, 0.1, 0.4])


def corridor(states: int) -> MDP:
    """Stay for a small reward, or try to step on toward a large one at the end."""
    successors = (np.arange(states)[:, None, None] + [[0, 1]] * 2).clip(0, states - 1)
    rewards = np.tile([0.001, 0], (states, 1))
    rewards[-1] = 1
    return from_outcomes(successors, np.array([[1, 0], [0.1, 0.9]]), rewards)


def ridge(states: int) -> MDP:
    """A fair walk between two traps, with no choice but nature's: which trap to push toward."""
    successors = (np.arange(states)[:, None, None] + [[-1, 1]]).clip(0, states - 1)
    rewards = np.zeros((states, 1))
    successors[0], successors[-1], rewards[0], rewards[-1] = 0, states - 1, -1, -0.9
    return from_outcomes(successors, np.array([0.5, 0.5]), rewards)


def hills(states: int) -> MDP:
    """A ring of rewards with many peaks. Lean left or right, for a fee, or drift."""
    successors = (np.arange(states)[:, None, None] + [[-1, 0, 1]] * 3) % states
    angles = 2 * np.pi * np.arange(states)[:, None] / states
    heights = np.sin(angles * [1, 5, 17] + [0, 1, 2]) @ [0.2, 0.5, 0.3]
    chances = np.array([[0.5, 0.2, 0.3], [0.4, 0.2, 0.4], [0.3, 0.2, 0.5]])
    return from_outcomes(successors, chances, heights[:, None] - [0.05, 0, 0.05])


def option(states: int) -> MDP:
    """Optimal stopping: a price walks up and down, until one takes the payoff and ends it."""
    successors = (np.arange(states)[:, None, None] + [[-1, 1]] * 2).clip(1, states - 1)
    rewards = np.zeros((states, 2))
    successors[:, 1], successors[0] = 0, 0
    rewards[1:, 1] = np.maximum(np.linspace(-1, 1, states - 1), 0) ** 2
    return from_outcomes(successors, np.array([0.3, 0.7]), rewards)


def wear(states: int) -> MDP:
    """A machine earns less as it wears. Run it, tend it, or replace it by a new one."""
    successors = (np.arange(states)[:, None, None] + [[-1, 0, 2]] * 3).clip(0, states - 1)
    successors[:, 2] = 0
    chances = np.array([[0.1, 0.5, 0.4], [0.6, 0.2, 0.2], [1, 0, 0]])
    rewards = 1 - np.arange(states)[:, None] / states - [0, 0.3, 20 * states]
    return from_outcomes(successors, chances, rewards)


def canal(states: int, lanes: int = 8) -> MDP:
    """The queue with lanes, between which it wanders. Service costs more in the outer ones."""
    length, lane = np.divmod(np.arange(states), lanes)
    along = (length[:, None] + [-1, 1, 0, 0]).clip(0, length[-1])
    across = (lane[:, None] + [0, 0, -1, 1]).clip(0, lanes - 1)
    successors = np.repeat((along * lanes + across)[:, None], 2, axis=1)
    chances = np.array([[0.2, 0.3, 0.25, 0.25], [0.5, 0.3, 0.1, 0.1]])
    fees = np.outer(0.3 + 0.2 * lane / lanes, [0, 1])
    return from_outcomes(successors, chances, -length[:, None] / length[-1] - fees)


LINES = {
    line.__name__: line for line in (corridor, river, queue, ridge, hills, option, wear, canal)
}


def builders(data: Path) -> dict[str, Callable[[], MDP]]:
    """Each model's builder, by name. The protocols are left out if `data` lacks them."""
    found: dict[str, Callable[[], MDP]] = {
        "grid 30": partial(grid, 30, 0.1),
        "grid 100": partial(grid, 100, 0.1),
        "icy grid 100": partial(grid, 100, 1 / 3),
        "lake 8": partial(MDP.from_env, "FrozenLake8x8-v1", _ANY),
        "lake 30": partial(lake, 30, 0.8),
        "lake 100": partial(lake, 100, 0.9),
        "Taxi": lambda: MDP.from_env(next(i for i in gym.registry if i.startswith("Taxi")), _ANY),
        "river": partial(river, 4000),
        "queue": partial(queue, 4000),
        "random": lambda: MDP.from_arrays(*random_arrays(2000), _ANY),
    }
    for name in PROTOCOLS:
        path = data / "mdp" / f"prism_{name}.csv"
        if path.is_file():
            found[name] = partial(MDP.from_csv, path, _ANY)
        else:
            print(f"{path} is absent, so that model is left out")
    return found
