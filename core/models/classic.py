"""Three classic control problems, with the equations and constants of Gymnasium's versions.

Each sum and product is taken in Gymnasium's order. These systems are unstable, and would amplify
a difference in the last digit until the same actions gave another episode.
"""

import numpy as np
from gymnasium import spaces

from ambigym._types import Bools, Floats, Ints
from ambigym.models.continuous import ContinuousModel

TRACK_END, FALLEN_AT = 2.4, 12 * 2 * np.pi / 360
VALLEY_END, FLAG = -1.2, 0.5
_TURN, _SIDES = 2 * np.pi, np.array([-1.0, 1.0])


def swing(
    state: Floats,
    torque: Floats,
    *,
    m: Floats,
    l: Floats,  # noqa: E741  (Gymnasium's name)
    g: Floats,
) -> tuple[Floats, Floats]:
    """A rod on a pivot. The state is its angle from upright, and its angular velocity."""
    angle, speed = state.T
    driven = (3 / (m * (l * l))).astype(np.float32) * torque[:, 0].astype(np.float32)
    reached = np.empty_like(state)
    faster = speed + (1.5 * g / l * np.sin(angle) + driven) * 0.05
    reached[:, 1] = faster = np.minimum(np.maximum(faster, -8.0), 8.0)  # quicker than clip
    reached[:, 0] = angle + faster * 0.05
    off = angle - _TURN * np.rint(angle / _TURN)
    return reached, -0.001 * torque[:, 0] ** 2 - 0.1 * speed**2 - off**2


def drive(
    state: Floats, action: Ints, *, force: Floats, gravity: Floats
) -> tuple[Floats, Floats, Bools]:
    """A weak car in a valley. The state is its position and its velocity."""
    position, speed = state.T
    speed = speed + ((action - 1) * force - np.cos(3 * position) * gravity)
    speed = speed.clip(-0.07, 0.07)
    reached = np.empty_like(state)
    reached[:, 0] = position = (position + speed).clip(VALLEY_END, 0.6)
    speed[(position == VALLEY_END) & (speed < 0)] = 0
    reached[:, 1] = speed
    return reached, np.full(len(state), -1.0), (position >= FLAG) & (speed >= 0)


def balance(
    state: Floats,
    action: Ints,
    *,
    masscart: Floats,
    masspole: Floats,
    length: Floats,
    force_mag: Floats,
    gravity: Floats,
) -> tuple[Floats, Floats, Bools]:
    """A pole on a cart. The state is the cart's position and velocity, and then the pole's."""
    angle, spin = state[:, 2], state[:, 3]
    sine, cosine = np.sin(angle), np.cos(angle)
    mass, lever = masspole + masscart, masspole * length
    push = (_SIDES[action] * force_mag + lever * (spin * spin) * sine) / mass
    reached = np.empty_like(state)  # at first, the rates of change
    reached[:, 3] = tipping = (gravity * sine - cosine * push) / (
        length * (4 / 3 - masspole * (cosine * cosine) / mass)
    )
    reached[:, 1] = push - lever * tipping * cosine / mass
    reached[:, ::2] = state[:, 1::2]
    reached *= 0.02
    reached += state
    fallen = (np.abs(reached[:, 0]) > TRACK_END) | (np.abs(reached[:, 2]) > FALLEN_AT)
    return reached, np.ones(len(state)), fallen


PENDULUM = ContinuousModel(
    swing,
    low=[-np.pi, -8],
    high=[np.pi, 8],
    action_space=spaces.Box(-2, 2, (1,), np.float32),
    parameters={"m": 1, "l": 1, "g": 10},
    start=[[-np.pi, -1], [np.pi, 1]],
    angles=[0],
)
MOUNTAIN_CAR = ContinuousModel(
    drive,
    low=[VALLEY_END, -0.07],
    high=[0.6, 0.07],
    action_space=spaces.Discrete(3),
    parameters={"force": 0.001, "gravity": 0.0025},
    start=[[-0.6, 0], [-0.4, 0]],
)
CART_POLE = ContinuousModel(
    balance,
    low=[-TRACK_END, -3, -FALLEN_AT, -2],
    high=[TRACK_END, 3, FALLEN_AT, 2],
    action_space=spaces.Discrete(2),
    parameters={"masscart": 1, "masspole": 0.1, "length": 0.5, "force_mag": 10, "gravity": 9.8},
    start=[[-0.05] * 4, [0.05] * 4],
    points=(7, 11, 25, 21),
)
