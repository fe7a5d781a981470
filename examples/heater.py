"""From a heater's log to a fitted set, and on to a controller with a promise.

The log is synthetic, unless you give a CSV file with a row for each step, evenly spaced in time:

    python examples/heater.py log.csv --temperature "Temperature 1" --power "Heater 1"
"""

import argparse

import numpy as np
import pandas as pd

from ambigym.agents import LQRAgent, RobustLQRAgent, diagnose, fit_moments
from ambigym.envs import ControlEnv
from ambigym.evaluation import compare


def synthetic_log(steps=900):
    """A room at 20 degrees, heat that is lost a little faster when hot, and a wandering draught."""
    rng = np.random.default_rng(0)
    power = rng.uniform(0, 100, steps // 15).repeat(15)
    temperature, draught = [35.0], 0.0
    for watts in power[:-1]:
        rise = temperature[-1] - 20
        draught = 0.95 * draught + rng.normal(0, 0.01)
        loss = 0.04 * rise + 0.0003 * rise**2
        temperature.append(20 + rise - loss + 0.025 * watts + draught + rng.normal(0, 0.1))
    return pd.DataFrame({"temperature": temperature, "power": power})


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("log", nargs="?", help="a CSV file; by default a synthetic log")
parser.add_argument("--temperature", default="temperature", help="the column to control")
parser.add_argument("--power", default="power", help="the column that was applied")
parser.add_argument("--set-point", type=float, help="by default the median temperature")
chosen = parser.parse_args()

log = pd.read_csv(chosen.log, skipinitialspace=True) if chosen.log else synthetic_log()
for column in (chosen.temperature, chosen.power):
    if column not in log:
        parser.error(f"the log has no column {column!r}, only {', '.join(log)}")
temperature, power = (log[[name]].to_numpy(float) for name in (chosen.temperature, chosen.power))

# The environment's limits are symmetric, so the control is the power less the middle of its range.
middle, half_range = (power.max() + power.min()) / 2, np.ptp(power) / 2
transitions = temperature[:-1], power[:-1] - middle, temperature[1:]
cut = int(0.7 * len(power))
moments = fit_moments(*(part[:cut] for part in transitions))
print("On the steps that the fit did not see:")
print(diagnose(moments, *(part[cut:] for part in transitions)), end="\n\n")

target = np.median(temperature) if chosen.set_point is None else chosen.set_point
# Full power, or none, costs as much as being three degrees off.
terms = {"set_point": [target], "control_cost": (3 / half_range) ** 2, "control_limit": half_range}
episode = {"initial_state": [target - 2], "horizon": 60}
robust = RobustLQRAgent(moments, **terms, **episode)
at_target = middle + robust.feedforward[0] - robust.gain[0, 0] * target
print(f"power = {at_target:.1f} + {robust.gain[0, 0]:.1f} * ({target:.1f} - temperature)\n")

agents = {"lqr": LQRAgent(moments, **terms), "robust": robust}
print(compare(ControlEnv(moments, **terms, **episode), agents, ambiguity=moments, episodes=500))
