"""Run the experiments, and say which of the paper's claims they bear out."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ambigym._checks import integer
from ambigym._types import Floats
from ambigym.bands.distributions import DEMANDS
from ambigym.evaluation.episodes.statistics import mean_interval
from ambigym.parallel.engine import map_cells
from ambigym.reporting.plots import Plot
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable
from ambigym.scripts.studies.bands import trials
from ambigym.scripts.studies.bands.figures import Costs, draw_bands, draw_costs
from ambigym.scripts.studies.bands.trials import MARKET, BandTrial, TrialScore

_DEMAND_SIZES = (10, 20, 40, 80)
_MARKET_SIZES = (30, 60, 120, 240, 480, 960)
_COVERAGE_A_REPEAT = 5

Runs = dict[str, dict[int, list[dict[str, TrialScore]]]]


def reproduce_bands(
    *, full: bool, repeats: int | None, seed: int, jobs: int | None, scheduler: str | None
) -> Report:
    """Figures 1 to 4. `full` has the paper's 100 repeats and its two largest portfolio sizes."""
    seed = integer("seed", seed, at_least=0)
    default = 100 if full else 6
    repeats = integer("repeats", default if repeats is None else repeats, at_least=2, at_most=10**4)
    sizes = dict.fromkeys(DEMANDS, _DEMAND_SIZES) | {MARKET: _MARKET_SIZES[: 6 if full else 4]}
    cells = [
        BandTrial(truth, size, repeat, seed)
        for truth in sizes
        for size in sizes[truth]
        for repeat in range(repeats)
    ]
    runs: Runs = {truth: defaultdict(list) for truth in sizes}
    scores = map_cells(trials.run_trial, cells, jobs=jobs, scheduler=scheduler, label="Deciding")
    for cell, score in zip(cells, scores, strict=True):
        runs[cell.truth][cell.samples].append(score)
    coverage = _coverage(_COVERAGE_A_REPEAT * repeats, seed, jobs, scheduler)

    best = {truth: trials.best_cost(truth) for truth in runs}
    costs = {truth: _costs(runs[truth]) for truth in runs}
    results = _results(runs, best)
    claims = _claims(costs, best, coverage, results)
    verdicts = [claim["verdict"] for claim in claims]
    panels = [(truth, costs[truth], best[truth]) for truth in runs]
    return Report(
        kind="reproduce-bands",
        title="Distributionally robust optimization with confidence bands",
        finding=f"Of {len(claims)} claims of Chen, Lin and Xu, over {repeats} repeats on synthetic "
        f"data, we confirm {verdicts.count('holds')}, contradict {verdicts.count('fails')} and "
        f"leave {verdicts.count('unclear')} open.",
        tables=[
            ResultTable.from_records("The paper's claims", claims),
            _cost_table("Figure 3: newsvendor, mean true cost", panels[:-1]),
            _cost_table("Figure 4: portfolio, mean true cost", panels[-1:]),
        ],
        plots=[
            Plot("Figure 1: 250 Beta(5, 2)", partial(draw_bands, "beta", seed), (10, 5.5)),
            Plot(
                "Figure 2: truncated exponential",
                partial(draw_bands, "exponential", seed),
                (10, 5.5),
            ),
            Plot("Figure 3: newsvendor", partial(draw_costs, panels[:-1]), (10, 4.2)),
            Plot("Figure 4: portfolio", partial(draw_costs, panels[-1:]), (10, 4.2)),
        ],
        notes=[
            "The paper gives its results as pictures only, so claims are compared and not numbers.",
            f"It gives no ceiling; ours is {trials.CEILING_FACTOR} times the true peak. The levels "
            "and sizes in Figures 1 and 2, and the Wasserstein radii, are ours too.",
            "Hold-out picks the smallest cost (the paper prints largest), and its significance "
            "levels are read as confidence levels. Decisions come from the deterministic solver.",
            f"The paper's portfolio bands let nature move at most "
            f"{trials.movable_mass(sizes[MARKET][-1]):.0e} of the mass: they are a smoothed sample "
            "average, and do not hold the true density.",
        ],
        data={"claims": claims, "coverage": coverage, "results": results},
        records=ResultTable.from_records("Results", results),
        settings={"repeats": repeats},
    )


def _coverage(
    repeats: int, seed: int, jobs: int | None, scheduler: str | None
) -> list[dict[str, Any]]:
    cells = [
        BandTrial(truth, trials.COVERAGE_SAMPLES, repeat, seed)
        for truth in DEMANDS
        for repeat in range(repeats)
    ]
    held = map_cells(trials.covers, cells, jobs=jobs, scheduler=scheduler, label="Covering")
    return [
        {"truth": truth, "level": 1 - trials.COVERAGE_ALPHA, "repeats": repeats, "covered": share}
        for truth, share in zip(DEMANDS, np.reshape(held, (-1, repeats)).mean(axis=1), strict=True)
    ]


def _costs(by_size: dict[int, list[dict[str, TrialScore]]]) -> Costs:
    return {
        size: {method: np.array([run[method].cost for run in runs]) for method in runs[0]}
        for size, runs in by_size.items()
    }


def _results(runs: Runs, best: dict[str, float]) -> list[dict[str, Any]]:
    rows = []
    for truth, by_size in runs.items():
        for size, repeats in by_size.items():
            for method in repeats[0]:
                scores = [repeat[method] for repeat in repeats]
                costs = [score.cost for score in scores]
                kept = [cost <= bound for cost, bound in scores if bound is not None]
                low, high = np.percentile(costs, [20, 80]).tolist()
                rows.append(
                    {"truth": truth, "samples": size, "method": method}
                    | {"mean": float(np.mean(costs)), "p20": low, "p80": high, "best": best[truth]}
                    | {"promise_kept": float(np.mean(kept)) if kept else None}
                )
    return rows


def _cost_table(title: str, panels: list[tuple[str, Costs, float]]) -> ResultTable:
    rows = [
        {"truth": truth, "samples": size}
        | {method: float(runs.mean()) for method, runs in by_method.items()}
        | {"best": best}
        for truth, costs, best in panels
        for size, by_method in costs.items()
    ]
    return ResultTable.from_records(title, rows, formats=dict.fromkeys(list(rows[0])[2:], "#.4g"))


def _claim(text: str, measured: str, holds: bool, fails: bool) -> dict[str, str]:
    verdict = "holds" if holds else "fails" if fails else "unclear"
    return {"claim": text, "verdict": verdict, "measured": measured}


def _lead(runs: Mapping[str, Floats]) -> Floats:
    """The cost of the paper's method less its rival's, in each repeat."""
    ours, rival, *_ = runs.values()
    return ours - rival


def _beats_rival(text: str, costs: Costs) -> dict[str, str]:
    """At the two smallest sizes, by the 95% interval of the paired difference."""
    differences = [_lead(costs[size]) for size in list(costs)[:2]]
    mean, low, high = mean_interval(np.concatenate(differences), 0.95)
    return _claim(text, f"cost {mean:+.3g} ({low:+.3g} to {high:+.3g})", high < 0, low > 0)


def _claims(
    costs: dict[str, Costs],
    best: dict[str, float],
    coverage: list[dict[str, Any]],
    results: list[dict[str, Any]],
) -> list[dict[str, str]]:
    level, least = coverage[0]["level"], min(row["covered"] for row in coverage)
    noise = 2 * np.sqrt(level * (1 - level) / coverage[0]["repeats"])
    shares = ", ".join(f"{row['covered']:.0%}" for row in coverage)
    claims = [_claim(f"{level:.0%} band covers", shares, least >= level, least < level - noise)]
    for truth in DEMANDS:
        claims.append(_beats_rival(f"beats KS at small N, {truth}", costs[truth]))
    leads = np.mean(
        [[_lead(runs).mean() for runs in costs[truth].values()] for truth in DEMANDS], 0
    )
    closes = abs(leads[-1]) < abs(leads[0]) / 2
    apart = f"cost {leads[0]:+.3g} to {leads[-1]:+.3g}"
    claims.append(_claim("KS catches up as N grows", apart, closes, not closes))
    claims.append(_beats_rival("beats Wasserstein at small N", costs[MARKET]))

    first, *_, last = (runs["kernel band"].mean() - best[MARKET] for runs in costs[MARKET].values())
    excess = f"excess cost {first:.2g} to {last:.2g}"
    claims.append(_claim("portfolio nears the optimum", excess, last < first / 2, last > first))
    for method in ("shape band", "kernel band"):
        kept = float(np.mean([row["promise_kept"] for row in results if row["method"] == method]))
        holds = kept >= 0.75  # the lowest level that the paper tries
        claims.append(_claim(f"{method}'s value bounds the cost", f"{kept:.0%}", holds, not holds))
    return claims
