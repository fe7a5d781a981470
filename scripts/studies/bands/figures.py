"""The paper's four figures."""

from collections.abc import Mapping, Sequence

import numpy as np

from ambigym._types import Floats
from ambigym.bands.distributions import DEMANDS
from ambigym.reporting.plots import COLORS, Canvas
from ambigym.scripts.studies.bands.trials import BandTrial, trial_band

Costs = Mapping[int, Mapping[str, Floats]]
"""By sample size and method, the true cost in each repeat."""

_PANELS = ((100, 0.01), (100, 0.1), (100, 0.3), (30, 0.2), (1000, 0.2), (30_000, 0.2))


def draw_bands(truth: str, seed: int, figure: Canvas) -> None:
    """Figures 1 and 2: one row for levels, and one for sample sizes."""
    demand = np.linspace(*DEMANDS[truth].support, 300)
    for place, (samples, alpha) in enumerate(_PANELS, 1):
        axes = figure.add_subplot(2, 3, place)
        trial_band(BandTrial(truth, samples, 0, seed), alpha).plot(axes)
        axes.plot(demand, DEMANDS[truth].pdf(demand), color=COLORS[1], label="true density")
        axes.set_title(f"N = {samples:,}, α = {alpha}")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def draw_costs(panels: Sequence[tuple[str, Costs, float]], figure: Canvas) -> None:
    """Figures 3 and 4: each (title, costs, best cost), with percentiles for the paper's two."""
    for place, (title, costs, best) in enumerate(panels, 1):
        axes, sizes = figure.add_subplot(1, len(panels), place), list(costs)
        for index, method in enumerate(costs[sizes[0]]):
            runs = np.array([costs[size][method] for size in sizes])
            color, width = COLORS[index], 2 if index < 2 else 1
            axes.plot(sizes, runs.mean(axis=1), "o-", color=color, lw=width, ms=3, label=method)
            if index < 2:
                axes.plot(sizes, np.percentile(runs, [20, 80], axis=1).T, "--", color=color, lw=0.8)
        axes.axhline(best, color="0.3", linestyle=":", label="known distribution")
        axes.set_xscale("log")
        axes.set_xticks(sizes, map(str, sizes))
        axes.minorticks_off()
        axes.set(title=title, xlabel="samples", ylabel="true expected cost")
    figure.legend(
        *axes.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        title="means; dashed are the 20th and 80th percentiles",
    )
