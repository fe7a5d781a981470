"""The paper's claims, each judged by a stated rule."""

import itertools
from typing import NamedTuple

import numpy as np

from ambigym.agents.prediction.predictors import EigDRPP, MinimaxDRPP, ValueBounds
from ambigym.ambiguity.moments import MomentSet
from ambigym.envs.systems.uncertain_system import MODES
from ambigym.evaluation.episodes.statistics import mean_interval
from ambigym.scripts.studies.drpp.experiment import CONTROLLERS, LEVEL, StudyRuns

_ROBUST = ("noise", "eig")
_CLOSE = 0.8


class PaperClaim(NamedTuple):
    claim: str
    holds: bool
    evidence: str


def step_bounds() -> ValueBounds:
    """Eig-DRPP's bounds for one step of the paper's system."""
    return EigDRPP(MomentSet.example()).value_bounds(1)


def judge_claims(experiment: StudyRuns) -> list[PaperClaim]:
    return [*_on_scores(experiment), *_on_settings(experiment), *_on_theorems(experiment)]


def _on_scores(experiment: StudyRuns) -> list[PaperClaim]:
    pairs = [(runs[name], runs["nominal"]) for runs in experiment.values() for name in _ROBUST]
    lead = min((robust.means - nominal.means).min() for robust, nominal in pairs)
    width = max((np.ptp(a.band, axis=0) / np.ptp(b.band, axis=0)).max() for a, b in pairs)
    nominal_coverage = max(nominal.coverage for _, nominal in pairs)
    closed = min(
        (runs[name].score - runs["nominal"].score) / (runs["oracle"].score - runs["nominal"].score)
        for runs in experiment.values()
        if "oracle" in runs
        for name in _ROBUST
    )
    return [
        PaperClaim(
            "Both DRPP predictors beat the nominal one at every step",
            bool(lead > 0),
            f"the least lead is {lead:.3f}",
        ),
        PaperClaim(
            "They come close to the oracle in every setting",
            closed >= _CLOSE,
            f"at worst they close {closed:.0%} of the gap from nominal; our rule asks {_CLOSE:.0%}",
        ),
        PaperClaim(
            "Their scores are more concentrated",
            bool(width < 1),
            f"their 5% to 95% range is at most {width:.2f} of the nominal one",
        ),
        PaperClaim(
            f"The nominal {LEVEL:.0%} regions are too small",
            nominal_coverage < LEVEL,
            f"they hold at most {nominal_coverage:.0%} of the states",
        ),
        _on_regions(experiment, "noise"),
        _on_regions(experiment, "eig"),
    ]


def _on_regions(experiment: StudyRuns, name: str) -> PaperClaim:
    coverage = {setting: runs[name].coverage for setting, runs in experiment.items()}
    controller, mode = worst = min(coverage, key=coverage.__getitem__)
    return PaperClaim(
        f"{name.title()}-DRPP's {LEVEL:.0%} regions hold most states",
        coverage[worst] > 0.5,
        f"the least share is {coverage[worst]:.0%}, in {mode} mode with {controller} control",
    )


def _on_settings(experiment: StudyRuns) -> list[PaperClaim]:
    def lead(controller: str, mode: str, name: str) -> float:
        runs = experiment[controller, mode]
        return runs[name].score - runs["nominal"].score

    leads = np.array(
        [[lead(c, mode, name) for mode in MODES] for c in CONTROLLERS for name in _ROBUST]
    )
    gain = min(
        experiment["lqr", mode][name].score - experiment["zero", mode][name].score
        for mode, name in itertools.product(MODES, _ROBUST)
    )
    attacked = [experiment[controller, "adversarial"] for controller in CONTROLLERS]
    margin = min(
        runs["eig"].score - runs[n].score for runs in attacked for n in ("nominal", "noise")
    )
    inside = min(runs["eig"].inside for runs in experiment.values())
    return [
        PaperClaim(
            "Their lead is larger against the adversary than on LTI systems",
            bool(np.all(leads[:, -1] > leads[:, 0])),
            "mean leads: "
            + ", ".join(f"{m} {x:.2f}" for m, x in zip(MODES, leads.mean(axis=0), strict=True)),
        ),
        PaperClaim("They score better under LQR", gain > 0, f"the least gain is {gain:.3f}"),
        PaperClaim(
            "Eig-DRPP is the best of the paper's predictors against the adversary",
            margin > 0,
            f"its least lead is {margin:.3f}",
        ),
        PaperClaim(
            "The simulated systems lie in the ambiguity set",
            inside == 1,
            f"up to {1 - inside:.1%} of a setting's steps lie outside",
        ),
    ]


def _on_theorems(experiment: StudyRuns) -> list[PaperClaim]:
    bounds = step_bounds()
    best = MinimaxDRPP(MomentSet.example()).value_bounds(1).lower
    scores = [
        mean_interval(experiment[controller, "adversarial"]["eig"].averages[:, -1], 0.999)
        for controller in CONTROLLERS
    ]
    return [
        PaperClaim(
            "Against the adversary, Eig-DRPP scores between the bounds of Theorems 3 and 5",
            all(bounds.published_lower <= s.high and s.low <= bounds.upper for s in scores),
            " and ".join(f"{s.mean:.3f}" for s in scores)
            + f"; the bounds are {bounds.published_lower:.3f} and {bounds.upper:.3f}",
        ),
        PaperClaim(
            "The figure of Theorems 4 and 5 is a guarantee",
            bounds.lower >= bounds.published_lower,
            f"at the largest drift it is {bounds.published_lower:.6f}, "
            f"and the exact worst score is {bounds.lower:.6f}",
        ),
        PaperClaim(
            "Eig-DRPP is the best forecast with the nominal eigenvectors",
            bounds.lower >= best,
            f"MinimaxDRPP has them too, and guarantees {best:.6f}",
        ),
    ]
