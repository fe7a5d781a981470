"""The figures that the paper reports, computed from our runs, with the paper's beside them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ambigym._types import Floats
from ambigym.scripts.studies.robust_mdp.instances import METHODS, Instance, Run

# Tables 1 and 2: mean, largest and per-iteration seconds, and the runs of 810 that did not finish.
_PAPER_TIMES = {
    "binomial": {
        "pbs": (31.09, 269.37, 1.07, 0),
        "cs": (1050.90, 14400, 265.77, 54),
        "lp": (1560.73, 14400, 980.66, 56),
        "qp": (376.24, 3359.19, 0.41, 378),
        "nbs": (43.52, 561.02, 1.48, 0),
    },
    "poisson": {
        "pbs": (24.44, 239.44, 0.85, 0),
        "cs": (1046.57, 14400, 260.96, 54),
        "lp": (1425.70, 14400, 976.30, 54),
        "qp": (337.69, 3493.20, 0.38, 384),
        "nbs": (42.01, 652.69, 1.45, 0),
    },
}
# Sections 4.2.4 and 4.3.4.
_PAPER_FIGURES = {
    "binomial": {
        "lp_above": 1.0,
        "nbs_least": -2.24,
        "nbs_most": 1.56,
        "empty_stock": 0.66,
        "pbs_deterministic": 0.42,
        "nbs_deterministic": 0.16,
    },
    "poisson": {"lp_above": 1.0, "pbs_deterministic": 0.32, "nbs_deterministic": 0.14},
}
#: A shortfall above this share of max(1, |value|) is more than the solvers' tolerance.
OUT_OF_REACH = 1e-4


class Pair(NamedTuple):
    """PBS and another method on one instance; `difference` is PBS's values minus the other's."""

    pbs: Run
    other: Run
    difference: Floats


def paired(runs: Sequence[Run], method: str) -> list[Pair]:
    """The instances on which both PBS and `method` converged."""
    pbs: dict[Instance, Run] = {r.instance: r for r in runs if r.method == "pbs" and r.converged}
    pairs = []
    for run in runs:
        if run.method == method and run.converged and (own := pbs.get(run.instance)):
            pairs.append(Pair(own, run, np.asarray(own.values) - np.asarray(run.values)))
    return pairs


def times(runs: Sequence[Run], family: str) -> Iterator[dict[str, Any]]:
    """A row of Table 1 or 2 for each method that ran. Refused grids are left out of the times."""
    for method in METHODS:
        own = [run for run in runs if run.method == method]
        if not (solved := [run for run in own if run.iterations]):
            continue
        paper = _PAPER_TIMES[family].get(method, (None,) * 4)
        yield {
            "method": method,
            "runs": len(own),
            "mean": np.mean([run.seconds for run in solved]),
            "paper_mean": paper[0],
            "max": max(run.seconds for run in solved),
            "paper_max": paper[1],
            "sweep": np.mean([run.seconds / run.iterations for run in solved]),
            "paper_sweep": paper[2],
            "unfinished": sum(not run.converged for run in solved),
            "refused": len(own) - len(solved),
            "paper_unfinished": paper[3],
        }


def findings(runs: Sequence[Run], family: str) -> Iterator[dict[str, Any]]:
    """The comparisons of values and policies, for the methods that ran."""
    lp, nbs, best = paired(runs, "lp"), paired(runs, "nbs"), paired(runs, "default")
    means = [pair.difference.mean() for pair in nbs]
    reach = [np.max(p.difference / np.maximum(np.abs(np.asarray(p.pbs.values)), 1)) for p in best]
    shortfalls = [pair.pbs.shortfall for pair in best]
    orders = [np.mean(np.asarray(p.pbs.mean_order) - np.asarray(p.other.mean_order)) for p in nbs]
    rows: list[tuple[str, str, Any, Sequence[Any]]] = [
        (
            "lp_above",
            "share where LP's values are at least PBS's",
            np.mean,
            [pair.difference.mean() <= 1e-5 for pair in lp],
        ),
        ("nbs_least", "least mean of PBS's values minus NBS's", np.min, means),
        ("nbs_most", "largest mean of PBS's values minus NBS's", np.max, means),
        (
            "empty_stock",
            "share where PBS's value of empty stock is at least NBS's",
            np.mean,
            [pair.difference[0] >= -1e-5 for pair in nbs],
        ),
        (
            "pbs_deterministic",
            "share of PBS's policies that are deterministic",
            np.mean,
            [pair.pbs.deterministic for pair in best],
        ),
        (
            "nbs_deterministic",
            "share of NBS's policies that are deterministic",
            np.mean,
            [pair.other.deterministic for pair in nbs],
        ),
        ("orders", "mean of PBS's expected order minus NBS's", np.mean, orders),
        (
            "policy_short",
            "share where PBS's policy falls short of PBS's value",
            np.mean,
            [shortfall > OUT_OF_REACH for shortfall in shortfalls],
        ),
        ("policy_shortfall", "its largest shortfall, over max(1, |value|)", np.max, shortfalls),
        (
            "out_of_reach",
            "share where every policy falls short of PBS's value",
            np.mean,
            [gap > OUT_OF_REACH for gap in reach],
        ),
        ("best_shortfall", "the best policy's largest shortfall", np.max, reach),
    ]
    for name, what, summary, sample in rows:
        if len(sample):
            paper = _PAPER_FIGURES[family].get(name)
            yield {"name": name, "what": what, "ours": float(summary(sample)), "paper": paper}
