"""Agents for Gymnasium's classic control problems, each with a box of parameters."""

import json
from pathlib import Path

import numpy as np

from ambigym.ambiguity import ParameterBox

PENDULUM_WEIGHTS = Path(__file__).resolve().parents[2] / "shared/reference/pendulum_policy.json"


class Batched:
    """An agent that applies `rule` to a whole batch of observations."""

    def __init__(self, rule):
        self.rule = rule

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return self.rule(np.asarray(observation)), None


def pendulum_network():
    """A PPO network, read from its weights."""
    stored = json.loads(PENDULUM_WEIGHTS.read_text())
    layers = [(np.array(each["weight"]), np.array(each["bias"])) for each in stored["layers"]]

    def torque(observations):
        z = observations / stored["scale"]
        for weight, bias in layers[:-1]:
            z = np.tanh(z @ weight.T + bias)
        return (2 * (z @ layers[-1][0].T + layers[-1][1])).clip(-2, 2)

    return Batched(torque)


def around(share=0.2, **nominal):
    return ParameterBox(**{name: ((1 - share) * x, (1 + share) * x) for name, x in nominal.items()})


PENDULUM_BOX = around(m=1, l=1)
#: By id: a simple rule, and the box.
CLASSIC = {
    "CartPole-v1": (
        Batched(lambda x: (x @ [0.1, 0.3, 10, 1] > 0).astype(int)),
        around(masscart=1, length=0.5, force_mag=10),
    ),
    "MountainCar-v0": (
        Batched(lambda x: np.where(x[:, 1] >= 0, 2, 0)),
        around(force=0.001, gravity=0.0025),
    ),
    "Acrobot-v1": (
        Batched(lambda x: np.where(x[:, 4] < 0, 2, 0)),
        around(LINK_MASS_1=1, LINK_MASS_2=1, LINK_COM_POS_2=0.5),
    ),
}
