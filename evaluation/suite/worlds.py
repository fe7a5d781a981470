"""The suite's synthetic tabular models. A change to one needs a new version of its tasks."""

import numpy as np

from ambigym.tabular.mdp import MDP


def machine() -> MDP:
    """Six levels of wear, then a breakdown. Action 0 runs the machine, and action 1 repairs it."""
    levels = broken = 6
    transitions, rewards = np.zeros((levels + 1, 2, levels + 1)), np.zeros((levels + 1, 2))
    for wear in range(levels):
        failure = 0.01 * max(wear - 1, 0)
        transitions[wear, 0, broken] = failure
        transitions[wear, 0, min(wear + 1, levels - 1)] += 0.3
        transitions[wear, 0, wear] += 0.7 - failure
        rewards[wear] = 1 - 0.03 * wear, -1.5
    transitions[:, 1, 0] = transitions[broken, 0, broken] = 1
    rewards[broken] = -1, -8
    return MDP.from_arrays(transitions, rewards, 0.9, layout="SAS")


def river() -> MDP:
    """Seven places from the mouth to the source. Action 0 fishes, and action 1 swims upstream.

    The catch is small at the mouth, fair in a pool and large at the source. The water is still at
    the first two; anywhere else the current may carry the swimmer one place down.
    """
    places, pool = 7, 2
    transitions, rewards = np.zeros((places, 2, places)), np.zeros((places, 2))
    for place in range(places):
        down, up = max(place - 1, 0), min(place + 1, places - 1)
        swept = 0.0 if place in (0, pool) else 0.1
        np.add.at(transitions[place, 0], [down, place], [swept, 1 - swept])
        np.add.at(transitions[place, 1], [down, place, up], [0.1, 0.2, 0.7])
    rewards[[0, pool, places - 1], 0] = 0.05, 0.4, 1
    return MDP.from_arrays(transitions, rewards, 0.95, layout="SAS")


def cliff() -> MDP:
    """Four rows of six cells. The last row has the start, a cliff, and a goal that pays 1.

    The actions are up, right, down and left. One move in fifty goes one of the other three
    ways. The cliff and the goal end the episode.
    """
    rows, columns, slip = 4, 6, 0.02
    cells, start = rows * columns, (rows - 1) * columns
    transitions, rewards = np.zeros((2, cells, 4, cells))
    for cell in range(start + 1):
        row, column = divmod(cell, columns)
        for way, (down, right) in enumerate([(-1, 0), (0, 1), (1, 0), (0, -1)]):
            target = np.ravel_multi_index((row + down, column + right), (rows, columns), "clip")
            transitions[cell, :, target] += np.where(np.arange(4) == way, 1 - slip, slip / 3)
    rewards[..., cells - 1] = 1
    return MDP.from_arrays(transitions, rewards, 0.95, initial=np.eye(cells)[start], layout="SAS")


def routes() -> MDP:
    """Three legs of a journey with four routes each. A parcel that gets through them all pays 1.

    On each leg three routes are about as safe as each other, and one is far worse.
    """
    legs = 3
    arrived, lost = legs, legs + 1
    transitions, rewards = np.zeros((2, legs + 2, 4, legs + 2))
    for leg in range(legs):
        through = np.roll([0.95, 0.92, 0.89, 0.2], leg)
        transitions[leg, :, leg + 1], transitions[leg, :, lost] = through, 1 - through
    rewards[..., arrived] = 1
    return MDP.from_arrays(transitions, rewards, 0.95, layout="SAS")
