"""Values that were computed without this package, by dense grids, bisection and HiGHS."""

import pytest
from support import reference

from ambigym import Binomial, Newsvendor, Poisson
from ambigym.ambiguity import Parametric
from ambigym.planners import solve, worst_case

CASES = reference.load("newsvendor")
RUNS = [
    ("nominal", None, {}, 1e-5),
    ("parametric_sa", "sa", {}, 1e-4),
    ("parametric_sa", "sa", {"method": "pbs"}, 1e-4),
    ("pbs", "s", {"method": "pbs"}, 1e-4),
    ("maxmin", "s", {}, 3e-3),
    ("maxmin", "s", {"iteration": "value"}, 3e-3),
    *((f"grid{m}", "s", {"method": k, "grid": m}, 1e-5) for m in (3, 5) for k in ("lp", "cs")),
]


def problem(case, rectangular):
    terms = dict(case["model"])
    family, estimate, samples = (terms.pop(key) for key in ("family", "estimate", "samples"))
    demand = Binomial(terms["capacity"], estimate) if family == "binomial" else Poisson(estimate)
    doubt = rectangular and Parametric(samples=samples, rectangular=rectangular)
    return Newsvendor(**terms, demand=demand), doubt


@pytest.mark.parametrize(
    ("case", "key", "rectangular", "settings", "tolerance"),
    [(case, *run) for case in CASES for run in RUNS if run[0] in case["values"]],
)
def test_values_agree(case, key, rectangular, settings, tolerance):
    plan = solve(*problem(case, rectangular), **settings)
    assert plan.converged
    assert plan.values == pytest.approx(case["values"][key], abs=tolerance)
    assert all(plan.lower <= plan.values)
    assert all(plan.values <= plan.upper)
    if rectangular == "s":
        assert all(plan.lower - 3e-3 <= case["values"]["maxmin"])
        assert all(plan.upper + 3e-3 >= case["values"]["maxmin"])
    if "method" not in settings:
        assert plan.lower == pytest.approx(plan.upper, rel=1e-4, abs=1e-4)
    under_nature = worst_case(plan.nature, None, plan.policy).values
    assert under_nature == pytest.approx(plan.lower, rel=1e-4, abs=1e-4)


def test_the_default_finds_the_best_policy_where_pbs_is_out_of_reach():
    model, doubt = problem(CASES[-1], "s")
    best, pbs = solve(model, doubt), solve(model, doubt, method="pbs")
    assert all(pbs.values > best.upper + 0.02)
    assert all(pbs.lower < best.lower - 0.02)
