"""What three ordering rules earn as the true demand moves away from its estimate.

The shop is synthetic. Prints a table, and writes stress_test.png to the current folder.
"""

from dataclasses import replace

import gymnasium as gym
import numpy as np

from ambigym import Newsvendor, Poisson
from ambigym.agents import PolicyAgent, ReorderAgent
from ambigym.ambiguity import Parametric
from ambigym.evaluation import stress_test
from ambigym.planners import solve

shop = Newsvendor(
    capacity=14, price=10, cost=5, holding=3, stockout=2, demand=Poisson(6.2), discount=0.5
)
agents = {
    "nominal": PolicyAgent(solve(shop)),
    "robust": PolicyAgent(solve(shop, Parametric(samples=10))),
    "(s, S) = (2, 9)": ReorderAgent(reorder_point=2, level=9),
}


def shop_with(rate):
    return gym.make("ambigym/Newsvendor-v0", model=replace(shop, demand=Poisson(rate)), horizon=20)


result = stress_test(
    shop_with, agents, np.arange(2, 10.5, 0.5), parameter="true rate", estimate=6.2, episodes=4000
)
print(result)
result.report().save("stress_test.png")
