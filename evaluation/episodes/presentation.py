"""A comparison in words and tables."""

from collections.abc import Mapping

import numpy as np

from ambigym._types import Floats
from ambigym.agents.scaling.ranks import sample_size
from ambigym.evaluation.episodes.attacks.result import (
    SIMULATED,
    AttackResult,
    caveats,
    episode_plot,
)
from ambigym.evaluation.episodes.drawing import Fields, comparison_plots, only_attacked, proven
from ambigym.evaluation.episodes.static.report import (
    static_finding,
    static_notes,
    static_plot,
    static_tables,
)
from ambigym.evaluation.episodes.statistics import mean_interval, percent
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable

_NOTABLE_CUT_OFF = 0.001
_RESULTS = ("agents", "optimum", "cut_off", "worst_case_kind", "assumptions", "profile")


def comparison_report(
    result: Fields, returns: Mapping[str, Floats], attacks: Mapping[str, AttackResult], title: str
) -> Report:
    """Everything that `compare` found."""
    settings = {name: value for name, value in result.items() if name not in _RESULTS}
    is_static, style = bool(result["profile"]), number_format(result)
    findings = [static_finding(result, style)] if is_static else _worst_case_finding(result)
    return Report(
        kind="compare",
        title=title,
        finding=" ".join(
            [
                *findings,
                *_attack_finding(result),
                _finding(result, returns),
                *_constraint_finding(result),
            ]
        ),
        tables=[
            *(static_tables(result, style) if is_static else ()),
            *_tables(result),
            *_constraint_tables(result),
        ],
        plots=[
            *([static_plot(result)] if is_static else ()),
            *comparison_plots(result, returns),
            *(
                episode_plot(found, f"{name}: an attacked episode beside a plain one")
                for name, found in attacks.items()
            ),
        ],
        notes=[
            *(static_notes(result) if is_static else _worst_case_notes(result)),
            *_attack_notes(result, attacks),
            *result["assumptions"],
            *_clipping_notes(result),
            *_divergence_notes(result),
            *_nature_notes(result),
            *_episode_notes(result),
        ],
        data=result,
        records=ResultTable.from_records("Agents", result["agents"]),
        settings={name: value for name, value in settings.items() if value is not None},
    )


def number_format(result: Fields) -> str:
    """One format for all returns: four digits of the largest mean, and at least two decimals."""
    size = max(abs(agent["mean"]) for agent in result["agents"]) or 1.0
    return f",.{max(2, 3 - int(np.floor(np.log10(size))))}f" if 1e-4 < size < 1e9 else ".3e"


def _worst_case_finding(result: Fields) -> list[str]:
    if not (judged := proven(result)):
        return []
    style = number_format(result)
    best = max(judged, key=lambda agent: agent["worst_case"])
    what = "worst case" if result["worst_case_kind"] == "exact" else "bound on its worst case"
    figure = f"{best['worst_case']:{style}}"
    has = f"the best {what}, {figure}" if len(judged) > 1 else f"a {what} of {figure}"
    finding = [f"{best['name']} has {has}, with a regret of {best['regret']:{style}}."]
    if best["clipped"] or best["clipped_under_attack"] or best["diverged"]:
        event = "Some of its episodes diverged" if best["diverged"] else "Its control was clipped"
        finding.append(
            f"{event}, which the bound does not cover: under attack its return is "
            f"{best['attacked']:{style}}."
        )
    return finding


def _attack_finding(result: Fields) -> list[str]:
    if not (attacked := only_attacked(result)):
        return []
    best = max(attacked, key=lambda agent: agent["attacked"])
    figure = f"{best['attacked']:{number_format(result)}}"
    if len(attacked) == 1:
        return [f"An attack holds {best['name']} to {figure}, in simulation."]
    return [f"Under attack, {best['name']} keeps the most, {figure}, in simulation."]


def _attack_notes(result: Fields, attacks: Mapping[str, AttackResult]) -> list[str]:
    if not only_attacked(result):
        return []
    meaning = (
        "Attacked is the mean return of fresh episodes under the worst nature that a search found "
        f"for that agent within {next(iter(attacks.values())).ambiguity}. {SIMULATED}"
    )
    if proven(result):
        meaning += " So a higher attacked return does not beat a proven worst case."
    return [
        meaning,
        *dict.fromkeys(note for found in attacks.values() for note in caveats(found)),
    ]


def _finding(result: Fields, returns: Mapping[str, Floats]) -> str:
    style = number_format(result)
    best, *others = sorted(result["agents"], key=lambda agent: -agent["mean"])
    where = {
        "env": "",
        "fixed": "Under this one nature, ",
        "worst": "With each agent under its own worst nature, ",
    }[result["nature"]]
    if not others:
        return f"{where}{best['name']} has a mean return of {best['mean']:{style}}."
    second = others[0]["name"]
    lead = mean_interval(returns[best["name"]] - returns[second], result["confidence"])
    margin = f"{lead.mean:{style}} ahead of" if lead.low > 0 else "within sampling error of"
    return (
        f"{where}{best['name']} has the highest mean return, {best['mean']:{style}}, "
        f"{margin} {second}."
    )


def _tables(result: Fields) -> list[ResultTable]:
    style, agents = number_format(result), result["agents"]

    def table(title: str, shown: list[Fields], keys: Mapping[str, str]) -> ResultTable:
        rows = [(agent["name"], *(agent[key] for key in keys.values())) for agent in shown]
        return ResultTable(title, ["agent", *keys], rows, formats=dict.fromkeys(keys, style))

    exact = result["worst_case_kind"] == "exact"
    steps = "without end" if result["horizon"] is None else f"over {result['horizon']:,} steps"
    tables = [
        table(
            f"{'Exact' if exact else 'Bounds on'} expected returns from the start, {steps}",
            proven(result),
            {"worst case": "worst_case"}
            | ({} if exact else {"under attack": "attacked"})
            | {"regret": "regret", "nominal": "nominal"},
        ),
        table(
            "Simulated returns under attack",
            only_attacked(result),
            {"attacked": "attacked", "low": "attacked_low", "high": "attacked_high"},
        ),
        table(
            "Returns" + ", each under its own worst nature" * (result["nature"] == "worst"),
            agents,
            {name: name.lower() for name in ("mean", "low", "high", "IQM", "CVaR", "floor")},
        ),
        table(
            f"Paired differences from {result['baseline']}",
            [agent for agent in agents if agent["name"] != result["baseline"]],
            {"difference": "difference", "low": "difference_low", "high": "difference_high"},
        ),
        table(
            "Promises",
            [agent for agent in agents if agent["verdict"]],
            {name: name for name in ("promised", "realised", "verdict")},
        ),
    ]
    return [each for each in tables if each.rows]


def _constraint_finding(result: Fields) -> list[str]:
    found = [f"{a['name']} in {a['violated']:.1%}" for a in result["agents"] if a["violated"]]
    return [
        f"Returns ignore the constraints, which were violated by {', '.join(found)} of steps."
    ] * bool(found)


def _constraint_tables(result: Fields) -> list[ResultTable]:
    agents, keys = result["agents"], ("violated", "violated_under_attack", "infeasible")
    shown = {key.replace("_", " "): key for key in keys if any(a[key] is not None for a in agents)}
    rows = [(agent["name"], *(agent[key] for key in shown.values())) for agent in agents]
    title = "Shares of steps (simulated); violations are of the row with the most"
    table = ResultTable(title, ["agent", *shown], rows, formats=dict.fromkeys(shown, ".2%"))
    return [table] if shown else []


def _worst_case_notes(result: Fields) -> list[str]:
    if not proven(result):
        return []
    optimum = f"{result['optimum']:{number_format(result)}}"
    if result["worst_case_kind"] == "exact":
        meaning = (
            f"A worst case is the agent's least expected return over {result['ambiguity']}, where "
            "nature may choose anew in each state. Regret is its distance from the best worst "
            f"case of any policy, {optimum}."
        )
    else:
        meaning = (
            "A worst case is a proven lower bound on the agent's expected return over the set. "
            "The return under attack is simulated, with the worst nature that was found for the "
            "agent, and unless the control is clipped, the true worst case lies between the two. "
            f"Regret is the bound's distance from the best such bound found, {optimum}."
        )
    notes = [f"{meaning} Nominal is the expected return if the model is right."]
    if result["cut_off"] > _NOTABLE_CUT_OFF:
        notes.append(
            f"Episodes stop early and miss {result['cut_off']:.1%} of the weight that worst cases "
            "count, so do not set their means against those: lengthen the episodes, or pass their "
            "length as horizon."
        )
    return notes


def _clipping_notes(result: Fields) -> list[str]:
    counted = [agent for agent in result["agents"] if agent["clipped"] is not None]
    if not counted:
        return []
    found = [
        f"{agent['name']} at {100 * agent[key]:.3g}% of steps{where}"
        for agent in counted
        for key, where in (("clipped", ""), ("clipped_under_attack", " under attack"))
        if agent[key]
    ]
    rule = "A bound or promise is for a control that is never clipped"
    if not found:
        return [f"{rule}, and none was in these episodes."]
    return [
        f"{rule}, so it does not cover these, which reached their limit: {', '.join(found)}. "
        "Raise control_limit or widen control_bounds, or raise the cost of control."
    ]


def _divergence_notes(result: Fields) -> list[str]:
    found = [
        f"{agent['name']} in {100 * agent['diverged']:.3g}% of episodes"
        for agent in result["agents"]
        if agent["diverged"]
    ]
    if not found:
        return []
    return [
        "A bound, a promise or a nominal return is for episodes that run their course, so it does "
        f"not cover these, which ended at observation_limit: {', '.join(found)}. Raise the limit."
    ]


def _nature_notes(result: Fields) -> list[str]:
    if result["nature"] != "fixed":
        return []
    remedy = "" if result["ambiguity"] else " For each agent's own, pass ambiguity= to compare."
    return [
        "The episodes ran under one fixed nature, which is the worst case only of the policy that "
        "it was solved for. They show whether that policy keeps its promise, and not which agent "
        f"is the more robust: the worst case of another may be far lower.{remedy}"
    ]


def _episode_notes(result: Fields) -> list[str]:
    discount, epsilon, delta = result["discount"], result["epsilon"], result["delta"]
    kind = "Undiscounted" if discount == 1 else f"Discounted ({discount:g})"
    shared = "on the same random numbers" if result["nature"] == "worst" else "the same"
    floor = (
        f"A new episode reaches the floor with probability {percent(1 - epsilon)}, "
        f"at confidence {percent(1 - delta)}."
    )
    if result["agents"][0]["floor"] is None:
        needed = sample_size(epsilon, delta, family_size=len(result["agents"]))
        floor = f"A floor needs at least {needed:,} episodes."
    return [
        f"{kind} returns of {result['episodes']:,} episodes, {shared} for every agent. "
        f"Low and high end a {percent(result['confidence'])} t interval.",
        f"IQM is the mean of the middle half, and CVaR of the worst {percent(result['tail'])}.",
        floor,
    ]
