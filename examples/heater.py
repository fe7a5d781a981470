"""From a heater's log to a controller, which then holds a weaker heater in a colder room.

The heater is synthetic. Given a CSV file with a row for each step, it designs a controller for
that:

    python examples/heater.py log.csv --temperature "Temperature 1" --power "Heater 1"
"""

import argparse

import numpy as np

from ambigym import InputError
from ambigym.workflows import fit_controller


def simulate(control, steps, room=20.0, gain=1.0):
    """Heat is lost a little faster when hot, and a draught wanders. `control` gives the power."""
    rng, temperature, draught = np.random.default_rng(0), room, 0.0
    log = {"temperature": [], "power": []}
    for _ in range(steps):
        power, rise = control(temperature), temperature - room
        log["temperature"].append(temperature)
        log["power"].append(power)
        draught = 0.95 * draught + rng.normal(0, 0.01)
        loss = 0.04 * rise + 0.0003 * rise**2
        temperature += 0.025 * gain * power - loss + draught + rng.normal(0, 0.1)
    return log


def pi(target, proportional=20.0, integral=2.0):
    """A PI controller whose integral stands still while the power is at a limit."""
    total = 0.0

    def control(temperature):
        nonlocal total
        error = target - temperature
        wanted = proportional * error + total
        total += integral * error * (0 < wanted < 100)
        return np.clip(wanted, 0, 100)

    return control


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("log", nargs="?", help="a CSV file; by default a synthetic log")
parser.add_argument("--temperature", default="temperature", help="the column to control")
parser.add_argument("--power", default="power", help="the column that was applied, in percent")
parser.add_argument("--set-point", type=float, default=45.0)
chosen = parser.parse_args()
target = chosen.set_point

test = iter(np.random.default_rng(1).uniform(0, 100, 60).repeat(15))
try:
    agent = fit_controller(
        chosen.log or simulate(lambda _: next(test), 900),
        outputs=chosen.temperature,
        inputs=chosen.power,
        limits={chosen.power: (0, 100), chosen.temperature: (None, target + 2)},
        set_point=target,
    )
except InputError as error:
    parser.error(str(error))

lines = [f"At rest at {target:g} degrees, the power would be {agent.control(target)[0]:.1f}."]
agent.reset()
if chosen.log is None:
    lines += ["", f"{'':<6}{'offset':>8}{'peak':>8}{'squared error':>15}"]
    for name, control in (("MPC", lambda seen: agent.control(seen)[0]), ("PI", pi(target))):
        path = np.array(simulate(control, 300, room=15, gain=0.8)["temperature"])
        errors = path - target
        lines += [f"{name:<6}{errors[-150:].mean():8.2f}{path.max():8.1f}{errors @ errors:15,.0f}"]
print(*lines, sep="\n")
