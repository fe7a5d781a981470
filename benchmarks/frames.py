"""Draws the frames in `docs/frames/`, and times them."""

from pathlib import Path

import gymnasium as gym
import numpy as np
from _timing import report, seconds
from PIL import Image

from ambigym import MDP

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "frames"
LAKE = MDP.from_env("FrozenLake8x8-v1", discount=0.99)
# The id, its arguments, the steps to take, and the action at each observation.
SCENES = {
    "newsvendor": ("Newsvendor-v0", {}, 5, lambda stock: 11 - stock),
    "inventory": ("Inventory-v0", {}, 5, lambda seen: min(15 - seen[1:].sum(), 8)),
    "parametric": ("ParametricMDP-v0", {}, 6, lambda jobs: 1),
    "tabular": ("TabularMDP-v0", {"model": LAKE}, 9, lambda state: 2),
    "prediction": ("Prediction-v1", {}, 9, lambda _: [0, 0, 0.3, 0.3, 0]),
    "control": ("Control-v1", {"initial_state": [-15, 12]}, 7, lambda x: -x / 25),
    "single-period": ("SinglePeriodNewsvendor-v0", {}, 1, lambda _: [0.45]),
    "portfolio": ("Portfolio-v1", {}, 1, lambda _: [*np.linspace(-0.8, 1, 10), -0.5]),
    "pendulum": ("UncertainPendulum-v0", {}, 9, lambda _: [2]),
    "mountain-car": ("UncertainMountainCar-v0", {}, 75, lambda x: 2 * int(x[1] >= 0)),
    "cart-pole": ("UncertainCartPole-v0", {}, 8, lambda _: 1),
}

if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, (env_id, arguments, steps, policy) in SCENES.items():
        env = gym.make(f"ambigym/{env_id}", render_mode="rgb_array", **arguments)
        observation, _ = env.reset(seed=1)
        for _ in range(steps):
            observation, *_ = env.step(np.asarray(policy(observation)))
        Image.fromarray(env.render()).quantize(32).save(FOLDER / f"{name}.png", optimize=True)
        report(f"a frame of {env_id}", 1000 * seconds(env.render), "ms")
