"""How often each agent's promise held, what it earned, and its own worst case."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ambigym._types import Floats
from ambigym.evaluation.episodes.static.report import static_plot
from ambigym.evaluation.episodes.statistics import interquartile_mean, lower_cvar, mean_interval
from ambigym.reporting.plots import COLORS, Canvas, Plot
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable
from ambigym.workflows.demand.experiment import AGENTS, JudgedPlan, ShopExperiment
from ambigym.workflows.demand.learning import Learning

_FIXED = ("max_regret", "max_regret_low", "max_regret_high")
_BEST_FOR = {
    "nominal": "a fixed plan with a high mean, if no promise is needed",
    "empirical": "the same, where no family of demand fits",
    "robust": "a promise that holds, and the best worst case",
    "oracle": "nothing real: it is told the true demand",
    "learner": "little regret, if demand stays as it is; no promise",
}


def experiment_report(
    repeats: Sequence[Sequence[JudgedPlan]],
    simulated: Floats,
    learning: Learning,
    experiment: ShopExperiment,
) -> Report:
    """Statistics are over the repeats, which are independent; episodes within one are not."""
    figures = [
        [(p.promised, p.value, p.kept, p.worst_case, p.regret) for p in plans] for plans in repeats
    ]
    exact = np.array(figures, dtype=float).T  # `[figure, agent, repeat]`
    promised, value, kept = exact[:3]
    keys, (gains, fixed) = ("promised", "realised", "kept", "worst_case", "regret"), learning
    if gains is not None:
        simulated = np.vstack([simulated, simulated[0] + gains])
    agents: list[dict[str, Any]] = []
    for place, name in enumerate([*AGENTS, "learner"][: len(simulated)]):
        difference = mean_interval(simulated[place] - simulated[0])
        means = exact[:, place].mean(axis=1) if name in AGENTS else [None] * len(keys)
        agents.append(
            {
                "name": name,
                **mean_interval(simulated[place])._asdict(),
                "difference": difference.mean,
                "difference_low": difference.low,
                "difference_high": difference.high,
                "iqm": interquartile_mean(simulated[place]),
                "cvar": lower_cvar(simulated[place], 0.05),
                **dict(zip(keys, means, strict=True)),
                **{key: None if name == "oracle" else getattr(fixed[name], key) for key in _FIXED},
            }
        )
    nominal, _, robust, oracle, *learners = agents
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
    figures_at_worst = {"worst case": "worst_case", "regret": "regret", "max regret": "max_regret"}
    worst_cases = ResultTable(
        "Over the demands that the history leaves open",
        ["agent", *figures_at_worst, "best for"],
        [
            (agent["name"], *map(agent.get, figures_at_worst.values()), _BEST_FOR[agent["name"]])
            for agent in agents
        ],
        formats=dict.fromkeys(figures_at_worst, ",.1f"),
    )
    learnt = "".join(
        f" The learner earned {each['mean']:,.1f}, with a maximum regret of "
        f"{each['max_regret']:,.1f} ({each['max_regret_low']:,.1f} to "
        f"{each['max_regret_high']:,.1f}) against the nominal plan's {nominal['max_regret']:,.1f} "
        f"and the robust plan's {robust['max_regret']:,.1f}."
        for each in learners
    )
    return Report(
        kind="compare-newsvendor",
        title="Newsvendor agents",
        finding=(
            f"From {experiment.samples} periods of synthetic history, the robust plan kept its "
            f"promise in {robust['kept']:.1%} of {len(repeats):,} repeats and the nominal plan in "
            f"{nominal['kept']:.1%}. They earned {robust['mean']:,.1f} and {nominal['mean']:,.1f}, "
            f"and the oracle {oracle['mean']:,.1f}. The exact worst cases of the two averaged "
            f"{robust['worst_case']:,.1f} and {nominal['worst_case']:,.1f}.{learnt}"
        ),
        tables=[
            ResultTable("Discounted profit from empty stock", columns, rows, formats=formats),
            worst_cases,
        ],
        records=ResultTable.from_records("Agents", agents),
        plots=[
            Plot("Promises against the truth", partial(_draw, promised, value, kept), (11, 3.6)),
            replace(static_plot(fixed.to_dict()), title="A typical history, by true demand"),
        ],
        notes=[
            f"The true demand is {experiment.truth!r}. Nominal trusts the fitted family, empirical "
            "the history's frequencies, and the oracle knows the truth. "
            + (
                "The learner starts as nominal, and plans again after each demand."
                if learners
                else "The demand is too large, or the discount too near 1, to run the learner."
            ),
            "A promise is kept if the policy's exact value under the true demand reaches it. "
            f"Returns are means of {experiment.episodes} episodes a repeat, on common random "
            "numbers, with 95% intervals over the repeats.",
            "A worst case is exact, for a demand that may change at each step, and regret is its "
            "distance from the robust plan's. Both are means over the repeats.",
            "Max regret is the most by which an agent falls short of one that knows the demand, if "
            "that is fixed. It is for the history with the median mean: proven for the plans, and "
            "simulated for the learner.",
        ],
        data={
            # The learner stands apart, since programs count on an exact figure of each agent.
            "agents": agents[: len(AGENTS)],
            "learner": next(iter(learners), None),
            "repeats": len(repeats),
            "seed": experiment.seed,
        },
        settings={"horizon": experiment.horizon},
    )


def _draw(promised: Floats, value: Floats, kept: Floats, figure: Canvas) -> None:
    surplus, earned = figure.subplots(1, 2)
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
    earned.boxplot(value[:-1].T, tick_labels=AGENTS[:-1], medianprops={"color": COLORS[6]})
    earned.axhline(value[-1, 0], color="black", linewidth=1, label="oracle")
    earned.set(ylabel="true value of the policy")
    earned.margins(y=0.15)
    earned.legend(loc="upper right")
