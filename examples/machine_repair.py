"""A parametric MDP of your own: how many repair crews to pay for, when failures are uncertain."""

import numpy as np

from ambigym import ParametricMDP, Poisson
from ambigym.ambiguity import Parametric
from ambigym.planners import solve, worst_case

MACHINES, CREWS = 12, 4
failures_a_day = [2, 0, 1, 3, 1, 0, 2, 1, 1, 2]  # synthetic


def broken_tomorrow(broken, crews, failures):
    """Each crew mends one machine a day."""
    return np.minimum(np.maximum(broken - crews, 0) + failures, MACHINES)


def reward(broken, crews, failures):
    """Idle machines cost more and more, and so do crews."""
    return -0.1 * broken_tomorrow(broken, crews, failures) ** 2 - 1.5 * crews**1.5


workshop = ParametricMDP(
    states=MACHINES + 1,
    actions=CREWS + 1,
    next_state=broken_tomorrow,
    reward=reward,
    demand=Poisson.fit(failures_a_day),
    cutoff=MACHINES,  # more failures than machines change nothing
    discount=0.95,
)
doubt = Parametric(samples=len(failures_a_day), interval="likelihood")

print(f"{'plan':<9}{'crews for 0, 1, 2, ... broken':<32}{'as fitted':>10}{'worst case':>12}")
for name, plan in {"nominal": solve(workshop), "robust": solve(workshop, doubt)}.items():
    crews = " ".join(map(str, plan.policy.argmax(axis=1)))
    fitted = worst_case(workshop, None, plan.policy).values[0]
    worst = worst_case(workshop, doubt, plan.policy).lower[0]
    print(f"{name:<9}{crews:<32}{fitted:>10.2f}{worst:>12.2f}")
