"""The report on a plan for a tabular MDP, with states and actions numbered as in its file."""

from __future__ import annotations

from decimal import ROUND_FLOOR, Context
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.reporting.plots import Plot
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable

if TYPE_CHECKING:
    from ambigym.planners.plan import Plan
    from ambigym.reporting.plots import Canvas
    from ambigym.tabular.mdp import MDP

_MOST_MARKERS = 200


def plan_report(model: MDP, plan: Plan, nominal: Plan | None, *, optimistic: bool) -> Report:
    """`nominal` is the plan without ambiguity, or None if `plan` is that."""
    first_state, first_action = model.first_ids
    states = np.arange(model.states) + first_state
    finite = plan.policy.ndim == 3
    if finite and not len(plan.policy):
        choices = ["-"] * model.states
    else:
        choices = [
            _in_words(row, first_action) for row in (plan.policy[0] if finite else plan.policy)
        ]
    case = "value" if nominal is None else "best case" if optimistic else "worst case"
    curves = {case: _tidy(plan)} | ({} if nominal is None else {"nominal": _tidy(nominal)})
    bounds = {"lower": plan.lower, "upper": plan.upper, "nominal": (nominal or plan).values}
    labels = {"state": states, "action": choices}
    start = int(model.initial.argmax())
    gap = float((plan.upper - plan.lower).max())
    notes = [
        f"{'Converged' if plan.converged else 'NOT converged'} at iteration {plan.iterations:,}: "
        f"the proven bounds on each value are up to {gap:.2g} apart."
    ]
    if nominal is not None:
        notes.append(
            "Nominal is the most that can be earned if the file's probabilities are right."
        )
    if finite:
        notes.append("The actions are those of the first step; --json has every step's.")
    if any("%" in choice for choice in choices):
        notes.append("Where it shows percentages, draw the action anew at each visit.")
    return Report(
        kind="solve",
        title="Plan for a tabular MDP",
        finding=f"From state {states[start]}, {_promise(case, plan, start)}.",
        tables=[_table("Policy and values", labels | curves)],
        records=_table("", labels | {"value": plan.values} | bounds),
        plots=[Plot("Value of each state", partial(_draw, states, curves))],
        notes=notes,
        data={
            "values": plan.values,
            "policy": plan.policy,
            "converged": plan.converged,
            **bounds,
            "iterations": plan.iterations,
            "states": states,
            "actions": np.arange(model.actions) + first_action,
        },
    )


def _table(title: str, columns: dict[str, Any]) -> ResultTable:
    rows = list(zip(*columns.values(), strict=True))
    return ResultTable(title, list(columns), rows)


def _tidy(plan: Plan) -> Floats:
    """The values, with 0 in place of what only differs from it by the error."""
    return np.where((plan.lower <= 0) & (plan.upper >= 0), 0.0, plan.values)


def _promise(case: str, plan: Plan, state: int) -> str:
    value = _tidy(plan)[state]
    floor = float(Context(prec=6, rounding=ROUND_FLOOR).create_decimal(plan.lower[state]))
    earns = "the policy's expected discounted reward is"
    return {
        "value": f"{earns} {value:.6g}",
        "worst case": f"{earns} at least {floor:.6g} under every model in the set",
        "best case": f"{earns} {value:.6g} under the most favourable model in the set",
    }[case]


def _in_words(probabilities: Floats, first_action: int) -> str:
    played = np.flatnonzero(probabilities)
    if len(played) == 1:
        return str(played[0] + first_action)
    return ", ".join(f"{a + first_action} ({100 * probabilities[a]:.3g}%)" for a in played)


def _draw(states: Ints, curves: dict[str, Floats], figure: Canvas) -> None:
    axes = figure.subplots()
    for name, values in curves.items():
        axes.plot(states, values, "o-" if len(states) <= _MOST_MARKERS else "-", ms=4, label=name)
    axes.set(xlabel="state", ylabel="expected discounted reward")
    axes.locator_params(axis="x", integer=True)
    axes.legend()
