import itertools
from fractions import Fraction

import numpy as np
import pytest
from support.shops import shop

from ambigym import Binomial, Empirical, InputError, Poisson
from ambigym.ambiguity import ChiSquared, Parametric
from ambigym.planners import iteration, solve, worst_case

SHOP, DOUBT = shop(Poisson(2), discount=0.9), Parametric(samples=10)
SHARED = Parametric(samples=10, rectangular="s")


@pytest.mark.parametrize(
    ("horizon", "expected"),
    [(0, (0, 0)), (1, (Fraction(1, 2), Fraction(9, 2))), (2, (Fraction(7, 4), Fraction(23, 4)))],
)
def test_short_horizons_by_hand(horizon, expected):
    # A unit on the shelf earns 10/2 - 1/2, and is still there next period half of the time.
    plan = solve(shop(Binomial(1, 0.5), capacity=1, stockout=0), horizon=horizon)
    assert plan.values == pytest.approx([float(value) for value in expected])
    assert plan.policy.shape == (horizon, 2, 2)
    assert len(plan.nature) == horizon


@pytest.mark.parametrize(
    ("doubt", "method"), [(DOUBT, None), (SHARED, None), (SHARED, "pbs"), (SHARED, "cs")]
)
def test_a_long_horizon_nears_the_infinite_one(doubt, method):
    model = shop(Poisson(2), capacity=3)
    finite = solve(model, doubt, method=method, horizon=25)
    assert finite.converged
    assert finite.values == pytest.approx(solve(model, doubt, method=method).values, abs=1e-3)
    again = worst_case(model, doubt, finite, horizon=25)
    assert again.lower == pytest.approx(finite.lower, abs=1e-5)


def test_the_best_policy_is_the_best_of_all_policies():
    model = shop(Empirical([0.3, 0.2, 0.1, 0.4]), capacity=2, backorder=1, discount=0.999)
    every = [worst_case(model, None, p).values for p in itertools.product(range(3), repeat=3)]
    assert solve(model).values == pytest.approx(np.max(every, axis=0), abs=1e-6)


@pytest.mark.parametrize("kind", ["value", "policy"])
def test_stopping_early_says_so_and_keeps_true_bounds(kind):
    exact = solve(SHOP, DOUBT).values
    for stop in ({"max_iterations": 1}, {"max_iterations": 2}, {"time_limit": 1e-9}):
        with pytest.warns(UserWarning, match="not converged"):
            plan = solve(SHOP, DOUBT, iteration=kind, **stop)
        assert not plan.converged
        assert all(plan.lower <= worst_case(SHOP, DOUBT, plan.policy).upper)
        assert all(exact <= plan.upper + 1e-4)


def test_the_time_limit_ends_the_search_for_a_policy_within_a_sweep():
    model = shop(Poisson(0), capacity=2, cost=0, holding=10, stockout=1, backorder=10, discount=0)
    doubt = Parametric(samples=1, rectangular="s")
    with pytest.warns(UserWarning, match="not converged"):
        swept, hurried = (
            solve(model, doubt, **stop) for stop in ({"max_iterations": 1}, {"time_limit": 1e-9})
        )
    assert (hurried.upper - hurried.lower).max() > 2 * (swept.upper - swept.lower).max()
    assert all(hurried.lower <= worst_case(model, doubt, hurried.policy).upper)
    assert all(swept.lower <= hurried.upper)


def test_a_tolerance_below_rounding_ends_unconverged():
    with pytest.warns(UserWarning, match="not converged"):
        plan = solve(SHOP, DOUBT, tol=1e-20)
    assert plan.iterations < 100
    assert plan.lower == pytest.approx(plan.upper, abs=1e-8)


def test_a_long_solve_reports_progress(monkeypatch, capsys):
    monkeypatch.setattr(iteration.time, "monotonic", itertools.count(step=2).__next__)
    solve(SHOP, iteration="value", progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "iteration 2: bounds" in err


@pytest.mark.parametrize(
    ("doubt", "settings", "message"),
    [
        (DOUBT, {"method": "simplex"}, "method must be one of"),
        (DOUBT, {"method": "qp"}, "needs a ChiSquared set"),
        (ChiSquared(radius=1), {"method": "pbs"}, "needs a Parametric set"),
        (DOUBT, {"grid": 5}, "belongs to method"),
        (DOUBT, {"method": "lp", "grid": 1}, "grid must be at least 2"),
        (DOUBT, {"method": "pbs", "iteration": "policy"}, "only iteration"),
        (DOUBT, {"method": "pbs", "nature": "optimistic"}, "pessimistic"),
        (DOUBT, {"tol": 0}, "tol must be above 0"),
        (DOUBT, {"horizon": -1}, "horizon must be at least 0"),
        (DOUBT, {"horizon": 10**9}, "limit"),
        (0.2, {}, "0.2"),
    ],
)
def test_bad_settings_are_named(doubt, settings, message):
    with pytest.raises(InputError, match=message):
        solve(SHOP, doubt, **settings)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ([0, 0], "give 6 actions"),
        ([0, 0, 0, 0, 0, 6], r"policy\[5\] must be an action"),
        ([0, 0, 0, 0, 0, 1], "not allowed"),
        (np.eye(6)[[0] * 6] / 2, r"sum of policy\[0\] must be 1, not 0.5"),
        (-np.eye(6), "at least 0"),
    ],
)
def test_bad_policies_are_named(policy, message):
    with pytest.raises(InputError, match=message):
        worst_case(shop(Poisson(2), order_past_capacity=False), DOUBT, policy)
