"""Two swing-up controllers for Gymnasium's Pendulum, as its mass and length leave their defaults.

Both pump energy until the pendulum is near the top, and then balance it. One trusts the default
length, and the other allows for a longer rod. Prints the worst cell of each, and writes the heat
maps to stress_test.png in the current folder.
"""

import numpy as np

from ambigym.evaluation import stress_test


def swing_up(length):
    """A controller for a rod that it takes to have this length."""

    def torque(observation):
        cos, sin, speed = observation
        if cos > 0.85:
            return [np.clip(-10 * np.arctan2(sin, cos) - 2 * speed, -2, 2)]
        energy = speed**2 / 2 + 15 / length * (cos - 1)  # 0 when at rest at the top
        return [np.clip(-energy * speed, -2, 2)]

    return torque


result = stress_test(
    "Pendulum-v1",
    {"default rod": swing_up(1.0), "long rod": swing_up(1.3)},
    {"m": [0.7, 1.0, 1.3], "l": [0.7, 1.0, 1.3, 1.6]},
    estimate={"m": 1.0, "l": 1.0},
    episodes=6,
)
print(result)
result.report().save("stress_test.png")
