import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import reference
from support.stores import (
    SHAPES,
    outcome_tables,
    pair_values,
    reference_demand,
    store,
    wald_masses,
)

from ambigym import MDP, Binomial, InputError, NegativeBinomial, Newsvendor, Poisson
from ambigym.ambiguity import KL, Parametric
from ambigym.models.inventory import Inventory
from ambigym.parallel import threads
from ambigym.planners import Plan, solve, worst_case
from ambigym.scripts.studies.inventory.cases import lost_sales

REFERENCE = reference.load("inventory")
DOUBT = Parametric(samples=6)
SEASON = [Poisson(1), Poisson(3)]


@pytest.mark.parametrize("case", REFERENCE["cases"])
def test_the_reference_values(case):
    demand = [reference_demand(*each) for each in case["model"]["demand"]]
    model = Inventory(**case["model"] | {"demand": demand})
    objective = "average" if model.discount == 1 else "discounted"
    for key, doubt in (("nominal", None), ("robust", Parametric(samples=12))):
        if key in case:
            plan = solve(model, doubt, objective=objective, tol=1e-5)
            assert plan.converged
            assert plan.lower[0] == pytest.approx(case[key], abs=1e-4)


@pytest.mark.parametrize("case", REFERENCE["lost_sales"])
def test_zipkins_costs(case):
    model = lost_sales(reference_demand(*case["demand"]), case["backorder"], case["lead_time"])
    plan = solve(model, objective="average", tol=1e-4)
    assert -plan.values[0] == pytest.approx(case["cost"], abs=1e-3)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("nature", [None, "pessimistic", "optimistic"])
def test_plans_and_mixed_policies_solve_their_equations_by_brute_force(shape, nature):
    model = store(**shape, demand=SEASON)
    masses = [wald_masses(each.rate, 6) if nature else each.pmf([range(40)]) for each in SEASON]
    tables, pick = outcome_tables(model), np.max if nature == "optimistic" else np.min
    options = {"nature": nature or "pessimistic", "tol": 1e-7}
    plan = solve(model, nature and DOUBT, **options)
    pairs = pair_values(model, tables, masses, plan.values, pick)
    assert plan.converged
    assert pairs.max(axis=1) == pytest.approx(plan.values, abs=1e-4)
    assert plan.action_values[model.allowed] == pytest.approx(pairs[model.allowed], abs=1e-4)
    assert np.isneginf(plan.action_values[~model.allowed]).all()
    assert worst_case(plan.nature, None, plan).values == pytest.approx(plan.values, abs=1e-5)

    uniform = model.allowed / model.allowed.sum(axis=1, keepdims=True)
    values = worst_case(model, nature and DOUBT, uniform, **options).values
    pairs = pair_values(model, tables, masses, values, pick)
    assert (uniform * pairs).sum(axis=1) == pytest.approx(values, abs=1e-4)


@pytest.mark.parametrize("demand", [Poisson(4), Binomial(9, 0.4), NegativeBinomial(4, 0.3)])
@pytest.mark.parametrize(
    "doubt", [None, DOUBT, Parametric(samples=9, interval="likelihood"), KL(samples=30)]
)
def test_it_is_the_newsvendor_where_the_two_coincide(demand, doubt):
    terms = {"price": 10, "cost": 4, "holding": 1, "backorder": 3, "capacity": 8}
    terms |= {"demand": demand, "discount": 0.8}
    ours = solve(Inventory(max_order=8, **terms), doubt)
    theirs = solve(Newsvendor(order_past_capacity=False, **terms), doubt)
    assert ours.converged
    assert (ours.lower <= theirs.upper).all()
    assert (theirs.lower <= ours.upper).all()


@pytest.mark.parametrize("doubt", [None, DOUBT])
def test_bounds_are_true_when_the_loop_is_cut_short(doubt):
    model = store(lead_time=2, shelf_life=2, issue="lifo", demand=SEASON)
    exact = solve(model, doubt, tol=1e-8)
    for count in (1, 2):
        with pytest.warns(UserWarning, match="not converged"):
            early = solve(model, doubt, max_iterations=count)
        assert (early.lower <= worst_case(model, doubt, early, tol=1e-8).upper).all()
        assert (exact.lower <= early.upper).all()


@pytest.mark.parametrize("doubt", [None, Parametric(samples=400)])
def test_a_rare_shortage_at_a_huge_cost_stays_within_the_bounds(doubt):
    terms = {"price": 0, "cost": 0, "holding": 0, "order_cost": 0, "waste": 0, "backorder": 1e12}
    model = store(**terms, shelf_life=1, max_order=22, discount=0.5)
    plan = worst_case(model, doubt, [22])
    with mpmath.workdps(60):
        rate = 2 + (mpmath.sqrt(2) * mpmath.erfinv("0.95") / mpmath.sqrt(200) if doubt else 0)
        terms = (k * rate ** (22 + k) / mpmath.factorial(22 + k) for k in range(80))
        exact = -2e12 * mpmath.exp(-rate) * mpmath.fsum(terms)
    assert exact < -1e-5
    assert plan.lower[0] <= exact <= plan.upper[0]


DEMANDS = [Poisson(0), Poisson(0.05), Poisson(30), Binomial(2, 1), Binomial(5, 0.3)]
MONEY = st.sampled_from([0, 0.5, 7, 1e4])


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.builds(
        store,
        **dict.fromkeys(("price", "cost", "holding", "backorder", "order_cost", "waste"), MONEY),
        lead_time=st.integers(0, 3),
        shelf_life=st.none() | st.integers(1, 3),
        issue=st.sampled_from(["fifo", "lifo"]),
        max_order=st.integers(1, 5),
        capacity=st.integers(1, 5),
        demand=st.lists(
            st.sampled_from([*DEMANDS, NegativeBinomial(2, 1)]), min_size=1, max_size=3
        ),
        discount=st.sampled_from([0, 0.6, 0.99]),
    )
)
def test_any_store_agrees_with_its_table_and_natures_reply_attains_the_worst_case(model):
    plan, table = solve(model), solve(MDP.from_model(model))
    robust = solve(model, DOUBT)
    attained = worst_case(MDP.from_model(robust.nature), None, robust)
    close = {"rel": 1e-5, "abs": 1e-4}
    assert plan.converged
    assert robust.converged
    assert plan.values == pytest.approx(table.values, **close)
    assert attained.values == pytest.approx(robust.values, **close)
    assert (robust.lower <= plan.upper).all()


def test_the_kernels_run_without_the_compiler():
    code = (
        "from support.stores import store; from ambigym.ambiguity import Parametric; "
        "from ambigym.planners import solve; "
        "print(*(solve(store(capacity=4, lead_time=lead), doubt).values[0] "
        "for lead in (0, 1) for doubt in (None, Parametric(samples=6))))"
    )
    run = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    stores = store(capacity=4), store(capacity=4, lead_time=1)
    expected = [solve(model, doubt).values[0] for model in stores for doubt in (None, DOUBT)]
    assert list(map(float, run.stdout.split())) == pytest.approx(expected, abs=1e-4), run.stderr


def test_threads_give_what_one_gives(monkeypatch):
    model = store(lead_time=2, shelf_life=2, demand=SEASON)
    alone = solve(model, DOUBT)
    monkeypatch.setattr(threads, "MIN_TRANSITIONS", 10)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 3)
    together = solve(model, DOUBT)
    assert np.array_equal(together.policy, alone.policy)
    # Each thread remembers its own tails, summed or subtracted, so the last digits may differ.
    assert together.lower == pytest.approx(alone.lower, abs=1e-10)


@pytest.mark.parametrize("objective", ["discounted", "average"])
def test_a_long_season_settles_in_a_few_iterations(objective):
    weeks = [Poisson(2 + np.sin(week / 8)) for week in range(52)]
    model = store(lead_time=1, capacity=8, demand=weeks, discount=0.999)
    plan = solve(model, objective=objective)
    assert plan.converged
    assert plan.iterations < 20
    table = solve(MDP.from_model(model), objective=objective)
    assert plan.values == pytest.approx(table.values, abs=1e-5)


@pytest.mark.parametrize("options", [{}, {"objective": "average"}, {"horizon": 2}])
def test_a_plan_comes_back_from_its_file(tmp_path, options):
    plan = solve(store(shelf_life=2, demand=[Poisson(1), Binomial(4, 0.5)]), DOUBT, **options)
    plan.save(tmp_path / "plan.json")
    loaded = Plan.load(tmp_path / "plan.json")
    for name in ("lower", "policy", "objective", "next_values", "action_values"):
        assert np.array_equal(getattr(loaded, name), getattr(plan, name))
    assert loaded.nature == plan.nature


def test_a_default_capacity_that_binds_is_announced(recwarn):
    solve(store(max_order=6))
    assert not recwarn
    with pytest.warns(UserWarning, match="default capacity of 6"):
        solve(store(holding=0.01, demand=Poisson(2.8), discount=0.99))


@pytest.mark.parametrize(
    ("model", "doubt", "options", "message"),
    [
        (store(lead_time=9, shelf_life=4, max_order=9), None, {}, "1,000,000,000,000 states"),
        (store(lead_time=3, shelf_life=4, max_order=9), KL(0.1), {}, "as a table, 1,000,000"),
        (store(), replace(DOUBT, rectangular="s"), {}, 'rectangular="sa"'),
        (store(), DOUBT, {"method": "pbs"}, "leave method out"),
        (store(demand=reference_demand("gamma", 4, 0.5)), DOUBT, {}, "use ChiSquared"),
        (store(discount=1), None, {}, 'give a horizon .* or objective="average"'),
    ],
)
def test_what_cannot_be_solved_is_refused(model, doubt, options, message):
    with pytest.raises(InputError, match=message):
        solve(model, doubt, **options)
