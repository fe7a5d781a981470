"""The report on a plan for a tabular MDP, with states and actions called as in its file."""

from decimal import ROUND_FLOOR, Context
from functools import partial
from typing import Any

import numpy as np

from ambigym._types import Floats
from ambigym.ambiguity.confidence import Confidence
from ambigym.ambiguity.registry import Ambiguity
from ambigym.planners.plan import Plan
from ambigym.reporting.plots import Canvas, Plot, literal
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable
from ambigym.tabular.files import TableListing
from ambigym.tabular.mdp import MDP

_MOST_MARKERS = 200
_MOST_NAMED_TICKS = 40


def plan_report(
    found: TableListing,
    model: MDP,
    doubt: Ambiguity,
    plan: Plan,
    nominal: Plan | None,
    *,
    kind: str,
) -> Report:
    """`nominal` is the plan without ambiguity, or None if `plan` is that. `kind` names the set."""
    states = _ids(model.state_names, model.states, model.first_ids[0])
    actions = _ids(model.action_names, model.actions, model.first_ids[1])
    finite = plan.policy.ndim == 3
    if finite and not len(plan.policy):
        choices = ["-"] * model.states
    else:
        choices = [_in_words(row, actions) for row in (plan.policy[0] if finite else plan.policy)]
    case = "value" if nominal is None else "best case" if plan.optimistic else "worst case"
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
        notes.append(f"Nominal is the most that can be earned if {_nominal(found)} are right.")
    if "cost" in found.columns:
        notes.append(
            "A cost counts as a negative reward, so a value of -5 is an expected cost of 5."
        )
    if isinstance(doubt, Confidence):
        notes += _what_the_level_needs(doubt, found)
    if finite:
        notes.append("The actions are those of the first step; --json has every step's.")
    if any("%" in choice for choice in choices):
        notes.append("Where it shows percentages, draw the action anew at each visit.")
    return Report(
        kind="solve",
        title="Plan for a tabular MDP",
        read=_what_was_read(found, model),
        finding=f"From state {states[start]}, {_promise(case, plan, start, doubt)}.",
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
            "actions": actions,
        },
        settings={"kind": kind},
    )


def _ids(names: tuple[str, ...] | None, total: int, first: int) -> list[Any]:
    return list(names or range(first, first + total))


def _what_was_read(found: TableListing, model: MDP) -> dict[str, Any]:
    rows, count = "transitions", found.rows
    if model.counts is not None:
        rows, count = "logged steps", int(model.counts.sum())
    columns = ", ".join(
        role if name == role else f"{name!r} as {role}" for role, name in found.columns.items()
    )
    sizes = f"{model.states:,} states and {model.actions:,} actions"
    text = f"Read {count:,} {rows} of {sizes}: {columns}."
    return {"text": text, "rows": found.rows, "columns": found.columns}


def _nominal(found: TableListing) -> str:
    if found.listing.counts is not None:
        return "the log's frequencies"
    return (
        "the file's probabilities" if "probability" in found.columns else "the intervals' centres"
    )


def _what_the_level_needs(doubt: Confidence, found: TableListing) -> list[str]:
    notes = ["The confidence assumes that the next step depends only on the state and the action."]
    if doubt.rewards is None:
        notes.append(
            "The logged rewards are taken as exact: --rewards LOW HIGH covers their noise."
        )
    if found.listing.log is not None and not found.listing.log.has_all_states:
        notes.append("One state that the log never reached is allowed for: see --states.")
    return notes


def _table(title: str, columns: dict[str, Any]) -> ResultTable:
    rows = list(zip(*columns.values(), strict=True))
    return ResultTable(title, list(columns), rows)


def _tidy(plan: Plan) -> Floats:
    """The values, with 0 in place of what only differs from it by the error."""
    return np.where((plan.lower <= 0) & (plan.upper >= 0), 0.0, plan.values)


def _promise(case: str, plan: Plan, state: int, doubt: Ambiguity) -> str:
    value = _tidy(plan)[state]
    floor = float(Context(prec=6, rounding=ROUND_FLOOR).create_decimal(plan.lower[state]))
    earns = "the policy's expected discounted reward is"
    where = "under every model in the set"
    if isinstance(doubt, Confidence):
        where = f"on the process behind the log, with {100 * (1 - doubt.alpha):g}% confidence"
    return {
        "value": f"{earns} {value:.6g}",
        "worst case": f"{earns} at least {floor:.6g} {where}",
        "best case": f"{earns} {value:.6g} under the most favourable model in the set",
    }[case]


def _in_words(probabilities: Floats, actions: list[Any]) -> str:
    played = np.flatnonzero(probabilities)
    if len(played) == 1:
        return str(actions[played[0]])
    return ", ".join(f"{actions[a]} ({100 * probabilities[a]:.3g}%)" for a in played)


def _draw(states: list[Any], curves: dict[str, Floats], figure: Canvas) -> None:
    axes = figure.subplots()
    named = isinstance(states[0], str)
    places = list(range(len(states))) if named else states
    style = "o" if named else "o-" if len(states) <= _MOST_MARKERS else "-"
    for name, values in curves.items():
        axes.plot(places, values, style, ms=4, label=name)
    axes.set(xlabel="state", ylabel="expected discounted reward")
    axes.locator_params(axis="x", integer=True)
    if named and len(states) <= _MOST_NAMED_TICKS:
        axes.set_xticks(places, map(literal, states), rotation=30, ha="right")
    elif named:
        axes.set_xlabel("state, in the order of the table")
    axes.legend()
