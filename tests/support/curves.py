"""Single curves for the parametric kernels, and their values by SciPy."""

import numpy as np
from support.shops import scipy_pmf

from ambigym.ambiguity import Parametric
from ambigym.ambiguity.parametric import set_axes
from ambigym.planners.parametric.kernels.curves import load
from ambigym.planners.parametric.workspace import new_work, set_regions


class Curve:
    """`payoffs` loaded in slot 0, with the set of so many `samples` around `family`."""

    def __init__(self, family, payoffs, slope=0.0, samples=10, interval="wald"):
        self.family, self.payoffs, self.slope = family, np.array(payoffs, dtype=float), slope
        self.doubt = samples and Parametric(samples=samples, interval=interval)
        self.work = new_work(family, len(payoffs))
        load(self.work, 0, set_regions(family, self.doubt)[0], self.payoffs, slope)
        self.record, self.table, self.memo = (
            self.work.curves[0],
            self.work.tables[0],
            self.work.memo,
        )

    def value(self, mean, dispersion):
        counts = np.arange(len(self.payoffs) - 1)
        mass = scipy_pmf(self.family, mean, dispersion, counts)
        excess = mean - len(counts) + mass @ (len(counts) - counts)
        return (
            self.payoffs[-1] + mass @ (self.payoffs[:-1] - self.payoffs[-1]) + self.slope * excess
        )

    def cost(self, mean, dispersion):
        means, dispersions = set_axes(self.doubt, self.family)
        return means.cost(mean) + dispersions.cost(dispersion)

    def members(self):
        """A dense grid inside the set: means, dispersions, their costs and their values."""
        axes = self.record.mean_axis, self.record.dispersion_axis
        points = (60, 40) if axes[1].low < axes[1].high else (1000, 1)
        sides = (
            np.append(np.linspace(axis.low, axis.high, count), axis.centre)
            for axis, count in zip(axes, points, strict=True)
        )
        mean, dispersion = (side.ravel() for side in np.meshgrid(*sides))
        cost = self.cost(mean, dispersion)
        inside = cost <= self.record.budget
        return mean[inside], dispersion[inside], cost[inside], self.value(mean, dispersion)[inside]

    def assert_chosen_is_real(self):
        """The chosen member is paid for, and is worth no more than is claimed."""
        record = self.record
        assert self.cost(record.at_mean, record.at_dispersion) <= record.spent + 1e-9
        assert self.value(record.at_mean, record.at_dispersion) <= record.value + 1e-7
