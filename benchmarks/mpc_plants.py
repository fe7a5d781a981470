"""`fit_controller` with its defaults, beside a tuned PI controller, on plants that then change.

Both follow two set points and know neither ahead. The cost is that of `fit_controller`, for the
true output, with the input charged for its distance from the one that holds the set point in truth.
The MPC also has an upper limit on the output, a little above the higher set point.
"""

import sys
import warnings

import numpy as np
from _plants import Heater, Reactor, Tanks
from _timing import report
from scipy.optimize import fsolve

from ambigym.workflows import fit_controller

EFFORT, STEPS = 0.01, 150  # the steps are for each set point
#: The set points, and the changes. The defaults were chosen before any of these was run.
CASES = {
    Heater: ((45, 38), [{}, {"ambient": 15}, {"ambient": 30}, {"gain": 0.8}, {"gain": 1.25}]),
    Reactor: (
        (324, 316),
        [{}, {"feed": 1.1}, {"feed": 0.9}, {"feed_temperature": 355}, {"gain": 0.8}],
    ),
    Tanks: ((7, 5), [{}, {"gain": 0.8}, {"gain": 1.25}, {"outlet": 1.2}]),
}


def pi(plant, targets, proportional, integral):
    """Controllers for arrays of gains. While the input is at a limit, the integral stands still."""
    total, targets = np.full(len(integral), float(plant.first_input)), iter(targets)

    def control(measured):
        error = next(targets) - measured
        wanted = proportional * error + total + integral * error
        clipped = wanted.clip(*plant.limits)
        total[:] += np.where((wanted - clipped) * error > 0, 0, integral * error)
        return clipped

    return control


def judge(plant, log, targets):
    """A function from a controller to its cost, and to its larger error at the two ends."""

    def resting(target):
        def rates(unknown):  # the hidden state, and the input
            return plant.rates(unknown[0], target, unknown[1])

        return fsolve(rates, [plant.first[0], plant.first_input])[1]

    rest = np.repeat([resting(target) for target in targets[::STEPS]], STEPS)

    def figures(control):
        outputs, inputs = plant.run(control, len(targets), seed=5)
        errors, efforts = outputs.T - targets, inputs.T - rest
        cost = errors**2 / log[plant.output].var() + EFFORT * efforts**2 / log[plant.input].var()
        ends = errors.reshape(*errors.shape[:-1], 2, STEPS)[..., -50:].mean(axis=-1)
        return cost.sum(axis=-1), np.abs(ends).max(axis=-1)

    return figures


def study(kind):
    (levels, changes), nominal = CASES[kind], kind()
    log, targets = nominal.log(), np.repeat(levels, STEPS)
    scale = log[kind.input].std() / log[kind.output].std()
    proportional, times = np.meshgrid(np.geomspace(0.3, 30, 40), np.geomspace(1, 300, 40))
    gains, best = (scale * proportional.ravel(), (scale * proportional / times).ravel()), None
    for change in changes:
        plant = kind(**change)
        figures = judge(plant, log, targets)
        with np.errstate(all="ignore"):  # Some gains make the reactor run away.
            costs = np.nan_to_num(figures(pi(plant, targets, *gains))[0], nan=np.inf)
        best = costs.argmin() if best is None else best  # tuned on the true nominal plant
        limits = {kind.input: kind.limits, kind.output: (None, max(levels) + 20 * kind.noise)}
        columns = {
            "outputs": kind.output,
            "inputs": kind.input,
            "limits": limits,
        }
        agent, coming = fit_controller(log, set_point=levels[0], **columns), iter(targets)
        cost, offset = figures(lambda y, a=agent, c=coming: a.control(y, set_point=next(c))[0])
        report(f"{kind.__name__} {change}: cost over PI's", cost / costs[best], "x", at_most=1.1)
        report("  over that of a PI tuned for this very case", cost / costs.min(), "x")
        report("  steady offset, over the sensor's noise", offset / kind.noise, "x", at_most=1)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the plant seems|no plan")  # The plants change on purpose.
    for kind in CASES:
        if len(sys.argv) == 1 or kind.__name__ in sys.argv:
            study(kind)
