"""Runs the study, and sets the paper's figures beside ours."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ambigym._checks import integer
from ambigym._types import Floats
from ambigym.agents.scaling.ranks import RankRule
from ambigym.parallel.engine import map_cells
from ambigym.reporting.plots import COLORS, Canvas, Plot
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable
from ambigym.scripts.studies.scaling import example, trials
from ambigym.scripts.studies.scaling.trials import BoundTrial, Design, FamilyTrial

_RULES: tuple[RankRule, ...] = ("paper", "exact")
_TAILS = {"Cauchy": 1, "Student-t, 2 degrees": 2, "Student-t, 3 degrees": 3}
_PAPER_RHO, _PAPER_FACTOR, _PAPER_DECAY = 10.77, 2.15, 1
_PAPER_VIOLATION, _PAPER_EXACT_VIOLATION = 0.0332, 0.0511
_DRAWS_FOR_A_RANGE = 20


def reproduce(
    design: Design, *, seed: int = 0, jobs: int | None = None, scheduler: str | None = None
) -> Report:
    """Figures 1 and 2 and the printed numbers, over repeated draws where the paper has one."""
    root = np.random.SeedSequence(integer("seed", seed, at_least=0))
    fixed_seed, tail_seed, *family_seeds = root.spawn(2 + design.family_draws)
    families: list[FamilyTrial] = map_cells(
        partial(trials.family_trial, design=design),
        [np.random.default_rng(child) for child in family_seeds],
        jobs=jobs,
        scheduler=scheduler,
        label="Kernel families",
    )
    fixed = {}
    for rule in _RULES:
        rng = np.random.default_rng(fixed_seed)  # both rules see the same samples
        fixed[rule] = [trials.fixed_trial(rng, rule) for _ in range(design.fixed_draws)]

    figures = [
        _figure("fixed bound rho", _PAPER_RHO, [trial.factor for trial in fixed["paper"]]),
        _figure("family scale", _PAPER_FACTOR, [trial.factor for trial in families]),
        _figure("family decay", _PAPER_DECAY, [trial.decay for trial in families]),
        _figure("family violations", _PAPER_VIOLATION, [t.observed_violation for t in families]),
        _figure("exact violations", _PAPER_EXACT_VIOLATION, [t.exact_violation for t in families]),
    ]
    bounds = [_bound(f"fixed, {rule} rule", fixed[rule]) for rule in _RULES]
    bounds.append(_bound("kernel family, paper rule", families))
    tails = _tails(np.random.default_rng(tail_seed), design.tail_draws)
    first = {"fixed bound": fixed["paper"][0]}
    both = {**first, "kernel family": families[0]}
    draw = partial(_draw, families[0].validation)
    return Report(
        kind="reproduce-scaling",
        title="Probabilistic scaling, on the paper's synthetic example",
        finding=_finding(figures, bounds),
        tables=[
            ResultTable.from_records(
                "The paper's single draw, and ours",
                figures,
                formats=dict.fromkeys(("paper", "mean", "least", "most"), ".4g"),
            ),
            ResultTable.from_records(
                f"Width and true violation probability, against epsilon {example.EPSILON}",
                bounds,
                formats={"width": ".2f", "violation": ".4f", "worst": ".4f"},
            ),
            ResultTable.from_records(
                f"Heavy tails: how often {trials.TAIL_LEVELS} fails",
                tails,
                formats={"failed": ".4f", "theory": ".4f"},
            ),
        ],
        plots=[
            Plot("Figure 1: fixed bound", partial(draw, first)),
            Plot("Figure 2: sharpest of the kernel family", partial(draw, both)),
        ],
        notes=_notes(families),
        data={"figures": figures, "bounds": bounds, "tails": tails},
    )


def _figure(name: str, paper: float, ours: Sequence[float]) -> dict[str, Any]:
    least, most = float(min(ours)), float(max(ours))
    return {
        "name": name,
        "paper": paper,
        "mean": float(np.mean(ours)),
        "least": least,
        "most": most,
        "draws": len(ours),
        "agrees": least <= paper <= most if len(ours) >= _DRAWS_FOR_A_RANGE else None,
    }


def _bound(name: str, draws: Sequence[BoundTrial]) -> dict[str, Any]:
    violations = [trial.violation for trial in draws]
    return {
        "name": name,
        "rank": draws[0].rank,
        "width": float(np.mean([trial.width for trial in draws])),
        "violation": float(np.mean(violations)),
        "worst": max(violations),
        "draws": len(draws),
    }


def _tails(rng: np.random.Generator, draws: int) -> list[dict[str, Any]]:
    rows = []
    for name, freedom in _TAILS.items():
        failed, theory = trials.tail_failures(rng, freedom, draws)
        rows.append({"name": name, "failed": failed, "theory": theory, "draws": draws})
    return rows


def _finding(figures: Sequence[dict[str, Any]], bounds: Sequence[dict[str, Any]]) -> str:
    rho, factor, _, violation, _ = (f"{row['mean']:.3g} (paper: {row['paper']})" for row in figures)
    outside = [row["name"] for row in figures if row["agrees"] is False]
    disagreement = f"; outside all our draws: the paper's {', '.join(outside)}" if outside else ""
    return (
        f"The fixed bound is {rho}, the kernel family's scale {factor} and its violation rate "
        f"{violation}, and no bound's true violation probability is above "
        f"{max(row['worst'] for row in bounds):.3f}{disagreement}."
    )


def _notes(families: Sequence[FamilyTrial]) -> list[str]:
    counts = Counter(trial.decay for trial in families)
    chosen = ", ".join(
        f"{decay} ({count} of {len(families)})" for decay, count in counts.most_common()
    )
    notes = [
        f"Decay chosen as sharpest: {chosen}. The paper reports {_PAPER_DECAY}.",
        "'agrees' says whether the paper's figure lies within the range of our draws.",
        "Heavy tails: 'failed' estimates 'theory', so sampling error can take it past delta.",
        "The paper's 2,407 samples follow from the constant (1 + sqrt 3)^2; its 7.47 gives 2,409.",
        "Equation (14) is used with the inverse of the weight matrix D, where the paper prints D.",
    ]
    if len(families) < _DRAWS_FOR_A_RANGE:
        notes.append("Too few kernel families were drawn to judge the paper's: --full draws more.")
    return notes


def _draw(validation: tuple[Floats, Floats], bounds: dict[str, BoundTrial], figure: Canvas) -> None:
    axes = figure.subplots()
    axes.scatter(*validation, s=4, color="0.65", linewidths=0, label="validation samples")
    limits = np.transpose(example.exact_interval(example.GRID))
    axes.plot(example.GRID, limits, "k--", linewidth=0.9)[0].set_label("exact bounds")
    for (name, trial), color in zip(bounds.items(), COLORS, strict=False):
        limits = np.transpose([trial.low, trial.high])
        axes.plot(example.GRID, limits, color=color, linewidth=1.3)[0].set_label(name)
    axes.set(xlabel="x", ylabel="y")
    axes.legend(loc="upper left", markerscale=2)
