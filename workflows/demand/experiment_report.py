"""How often each agent's promise held, what it earned, and its own worst case."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ambigym._types import Floats
from ambigym.evaluation.episodes.statistics import interquartile_mean, lower_cvar, mean_interval
from ambigym.reporting.plots import COLORS, Canvas, Plot
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable
from ambigym.workflows.demand.experiment import AGENTS, JudgedPlan, ShopExperiment


def experiment_report(
    repeats: Sequence[Sequence[JudgedPlan]], simulated: Floats, experiment: ShopExperiment
) -> Report:
    """Statistics are over the repeats, which are independent; episodes within one are not."""
    figures = [
        [(p.promised, p.value, p.kept, p.worst_case, p.regret) for p in plans] for plans in repeats
    ]
    promised, value, kept, worst, regret = np.array(figures, dtype=float).T  # each [agent, repeat]
    agents: list[dict[str, Any]] = []
    for place, name in enumerate(AGENTS):
        difference = mean_interval(simulated[place] - simulated[0])
        agents.append(
            {
                "name": name,
                **mean_interval(simulated[place])._asdict(),
                "difference": difference.mean,
                "difference_low": difference.low,
                "difference_high": difference.high,
                "iqm": interquartile_mean(simulated[place]),
                "cvar": lower_cvar(simulated[place], 0.05),
                "promised": promised[place].mean(),
                "realised": value[place].mean(),
                "kept": kept[place].mean(),
                "worst_case": worst[place].mean(),
                "regret": regret[place].mean(),
            }
        )
    nominal, _, robust, oracle = agents
    rows = [
        (
            agent["name"],
            agent["kept"],
            agent["promised"],
            agent["realised"],
            f"{agent['mean']:,.1f} ± {agent['high'] - agent['mean']:,.1f}",
            f"{agent['difference']:+,.1f} ± {agent['difference_high'] - agent['difference']:,.1f}",
        )
        for agent in agents
    ]
    columns = ["agent", "promise kept", "promised", "true value", "mean return", "against nominal"]
    formats = {"promise kept": ".1%", "promised": ",.1f", "true value": ",.1f"}
    worst_cases = ResultTable(
        "Each agent's own worst case, over the demands that its history leaves open",
        ["agent", "worst case", "regret"],
        [(agent["name"], agent["worst_case"], agent["regret"]) for agent in agents],
        formats={"worst case": ",.1f", "regret": ",.1f"},
    )
    return Report(
        kind="compare-newsvendor",
        title="Newsvendor agents",
        finding=(
            f"From {experiment.samples} periods of synthetic history, the robust plan kept its "
            f"promise in {robust['kept']:.1%} of {len(repeats):,} repeats and the nominal plan in "
            f"{nominal['kept']:.1%}. They earned {robust['mean']:,.1f} and {nominal['mean']:,.1f}, "
            f"and the oracle {oracle['mean']:,.1f}. The exact worst cases of the two averaged "
            f"{robust['worst_case']:,.1f} and {nominal['worst_case']:,.1f}."
        ),
        tables=[
            ResultTable("Discounted profit from empty stock", columns, rows, formats=formats),
            worst_cases,
        ],
        records=ResultTable.from_records("Agents", agents),
        plots=[
            Plot(
                "Promises against the truth",
                partial(_draw, promised, value, kept, regret),
                (11, 3.6),
            )
        ],
        notes=[
            f"The true demand is {experiment.truth!r}. Nominal trusts the fitted family, empirical "
            "the history's frequencies, and the oracle knows the truth.",
            "A promise is kept if the policy's exact value under the true demand reaches it. "
            f"Returns are means of {experiment.episodes} episodes a repeat, on common random "
            "numbers, with 95% intervals over the repeats.",
            "A worst case is exact, and solved for that agent alone; regret is its distance from "
            "the robust plan's. Both are means over the repeats.",
        ],
        data={"agents": agents, "repeats": len(repeats), "seed": experiment.seed},
        settings={"horizon": experiment.horizon},
    )


def _draw(promised: Floats, value: Floats, kept: Floats, regret: Floats, figure: Canvas) -> None:
    surplus, earned, risked = figure.subplots(1, 3, width_ratios=(3, 2, 2))
    planners = range(len(AGENTS) - 1)
    edges = np.histogram_bin_edges((value - promised)[:-1], bins=30).tolist()
    for place in planners:
        label = f"{AGENTS[place]}: {kept[place].mean():.1%} kept"
        margins = value[place] - promised[place]
        surplus.hist(margins, edges, color=COLORS[place], alpha=0.55, label=label)
    surplus.axvline(0, color="black", linewidth=1)
    surplus.set(xlabel="true value minus promise (left of the line: broken)", ylabel="repeats")
    surplus.margins(y=0.15)
    surplus.legend(loc="upper left")
    for axis, values in ((earned, value), (risked, regret)):
        axis.boxplot(values[:-1].T, tick_labels=AGENTS[:-1], medianprops={"color": "black"})
    risked.set(ylabel="regret in its own worst case")
    earned.axhline(value[-1, 0], color=COLORS[3], label="oracle")
    earned.set(ylabel="true value of the policy")
    earned.margins(y=0.15)
    earned.legend(loc="upper right")
