"""Whole solves of tabular MDPs."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from support import reference
from support.tabular import (
    BALLS,
    SETS,
    dense,
    exact_values,
    from_cube,
    random_mdp,
    random_policy,
    spent,
)

from ambigym import MDP, Binomial, InputError, Newsvendor, Poisson
from ambigym.ambiguity import KL, L1, Burg, ChiSquared, Interval
from ambigym.parallel import threads
from ambigym.planners import Plan, solve, worst_case
from ambigym.planners.tabular import operators

every_set = pytest.mark.parametrize("ambiguity", SETS, ids=repr)


def test_public_models_agree_with_the_reference(shared):
    models = reference.load("mdp")
    sets = {"nominal": None, "l1_sa": L1(0.2), "l1_s": L1(0.2, rectangular="s")}
    assert len(models) == 7
    for name, expected in models.items():
        model = MDP.from_csv(shared / "data/mdp" / name, discount=0.9)
        for key, values in expected.items():
            plan = solve(model, sets[key], tol=1e-7)
            np.testing.assert_allclose(plan.values, values, rtol=0, atol=1e-6, err_msg=name + key)


@pytest.mark.parametrize(
    ("key", "kind", "method"),
    [
        ("chi2", ChiSquared, "nbs"),
        ("chi2", ChiSquared, "qp"),
        ("kl", KL, None),
        ("burg", Burg, None),
    ],
)
def test_newsvendors_agree_with_the_reference(key, kind, method):
    for case in reference.load("newsvendor")[:3]:
        terms = case["model"]
        family, estimate, samples = (terms.pop(name) for name in ("family", "estimate", "samples"))
        demand = Poisson(estimate) if family == "poisson" else Binomial(terms["capacity"], estimate)
        shop = Newsvendor(demand=demand, **terms)
        plan = solve(shop, kind(case["radius"][key], rectangular="s"), method=method)
        assert plan.converged
        np.testing.assert_allclose(plan.values, case["values"][key], atol=1e-3)
        from_samples = solve(shop, kind(samples=samples, rectangular="s"))
        np.testing.assert_allclose(from_samples.values, plan.values, rtol=0, atol=1e-6)


@every_set
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), discount=st.sampled_from([0, 0.5, 0.95, 0.999]))
def test_the_plan_and_its_nature_are_a_saddle_point(ambiguity, seed, discount):
    model = random_mdp(seed, discount, states=6, density=0.4)
    plan = solve(model, ambiguity)
    assert plan.converged
    assert np.all(plan.upper - plan.lower <= 1e-6)
    assert np.all(plan.policy[~model.allowed] == 0)
    realised = exact_values(plan.nature, plan.policy)
    # A reply is found to within a few roundings, though the bounds allow for them.
    ceiling = plan.upper + 1e-13 / (1 - discount)
    assert np.all((plan.lower <= realised) & (realised <= ceiling))
    assert np.all(solve(plan.nature).lower <= ceiling)
    assert np.all(worst_case(model, ambiguity, plan.policy).upper >= plan.lower)
    if isinstance(ambiguity, tuple(BALLS)):
        assert spent(ambiguity, plan.nature, model).max() <= ambiguity.radius + 1e-12


@every_set
@pytest.mark.parametrize("nature", ["pessimistic", "optimistic"])
def test_both_iterations_agree_and_no_other_policy_does_better(ambiguity, nature):
    model = random_mdp(5, states=8)
    plan = solve(model, ambiguity, nature=nature, iteration="policy", tol=1e-9)
    by_value = solve(model, ambiguity, nature=nature, iteration="value", tol=1e-9)
    np.testing.assert_allclose(plan.values, by_value.values, rtol=0, atol=1e-9)
    np.testing.assert_allclose(exact_values(plan.nature, plan.policy), plan.values, atol=1e-9)
    policy = random_policy(model, 0)
    other = worst_case(model, ambiguity, policy, nature=nature)
    np.testing.assert_allclose(exact_values(other.nature, policy), other.values, atol=1e-6)
    assert np.all(other.lower <= plan.upper)
    sign = 1 if nature == "pessimistic" else -1
    assert np.all(sign * (exact_values(model, policy) - other.values) >= -1e-6)


@every_set
def test_bounds_are_true_when_stopped_early(ambiguity):
    model = random_mdp(2, 0.99, states=8, density=0.3)
    with pytest.warns(UserWarning, match="not converged"):
        early = solve(model, ambiguity, max_iterations=2, iteration="value")
    assert not early.converged
    assert np.all(early.lower <= worst_case(model, ambiguity, early.policy).upper)
    assert np.all(early.upper >= solve(model, ambiguity).lower)


@every_set
def test_shifting_rewards_below_zero_shifts_the_values(ambiguity):
    transitions, rewards = dense(model := random_mdp(4))
    shifted = from_cube(transitions, rewards - 100, discount=0.9)
    expected = solve(model, ambiguity).values - 1000
    np.testing.assert_allclose(solve(shifted, ambiguity).values, expected, rtol=0, atol=1e-6)


@every_set
@pytest.mark.parametrize("horizon", [None, 5])
def test_tiny_rewards_are_solved_as_closely_as_ordinary_ones(ambiguity, horizon):
    transitions, rewards = dense(model := random_mdp(4))
    tiny = from_cube(transitions, 1e-9 * rewards, discount=0.9)
    plan, expected = (solve(each, ambiguity, horizon=horizon) for each in (tiny, model))
    assert plan.converged
    np.testing.assert_allclose(1e9 * plan.values, expected.values, rtol=0, atol=1e-5)


@pytest.mark.parametrize("by_transition", [False, True])
def test_a_state_without_actions_needs_no_intervals(by_transition):
    transitions = np.array([[[0.5, 0.5]], [[0, 0]]])
    rewards = np.ones_like(transitions) if by_transition else [[1], [0]]
    model = from_cube(transitions, rewards, discount=0.5)
    plan = solve(model, Interval(0.8 * transitions, 1.2 * transitions))
    np.testing.assert_allclose(plan.values, [1 / (1 - 0.5 * 0.4), 0], atol=1e-6)


def gamble():
    """State 0 takes 1 and stays, or tosses a coin for state 1, which pays 6 at every step."""
    transitions = [[[1, 0], [0.5, 0.5]], [[0, 1], [0, 0]]]
    return from_cube(transitions, [[1, 0], [6, 0]], discount=0.5)


@pytest.mark.parametrize(
    ("ambiguity", "nature", "two_steps", "first_action"),
    [
        (None, "pessimistic", (1 / 2 + 6 / 2) / 2, 1),
        (L1(0.1), "pessimistic", (0.55 + 6 * 0.45) / 2, 1),
        (L1(0.4, rectangular="s"), "pessimistic", 1 + 1 / 2, 0),
        (L1(0.4), "optimistic", (0.3 + 6 * 0.7) / 2, 1),
        (ChiSquared(0.01), "pessimistic", (0.55 + 6 * 0.45) / 2, 1),
        (Interval.relative(0.1), "pessimistic", (0.55 + 6 * 0.45) / 2, 1),
    ],
)
def test_short_horizons_by_hand(ambiguity, nature, two_steps, first_action):
    none, one, two = (solve(gamble(), ambiguity, horizon=h, nature=nature) for h in range(3))
    assert none.values.tolist() == [0, 0]
    assert none.policy.shape == (0, 2, 2)
    np.testing.assert_allclose(one.values, [1, 6])
    np.testing.assert_allclose(two.values, [two_steps, 9], atol=1e-6)
    assert two.policy[:, 0].argmax(axis=1).tolist() == [first_action, 0]
    judged = worst_case(gamble(), ambiguity, two.policy, horizon=2, nature=nature)
    np.testing.assert_allclose(judged.values, two.values, atol=1e-6)


def test_a_shared_budget_makes_the_policy_randomise():
    """Two fair coins for a prize of 1: nature can move a quarter of the mass, in all."""
    transitions, rewards = np.zeros((2, 3, 2, 3))
    transitions[0, :, 1:], rewards[0, :, 2] = 0.5, 1
    model = from_cube(transitions, rewards, discount=0.9)
    plan = solve(model, L1(0.5, rectangular="s"))
    np.testing.assert_allclose(plan.policy[0], [0.5, 0.5])
    assert plan.values[0] == pytest.approx(3 / 8, abs=1e-6)
    assert solve(model, L1(0.5)).values[0] == pytest.approx(1 / 4, abs=1e-6)


@pytest.mark.parametrize("states", [50, 1500])
@pytest.mark.parametrize("slip", [0, 0.3])
def test_a_slowly_mixing_ring_at_discount_0_999(states, slip, monkeypatch):
    if slip:
        monkeypatch.setattr(threads, "MIN_TRANSITIONS", 50)
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    step = sparse.eye_array(states, k=1) + sparse.eye_array(states, k=1 - states)
    transitions = (1 - slip) * step + slip * sparse.eye_array(states)
    rewards = -np.eye(states, 1)
    plan = solve(from_cube(transitions, rewards, discount=0.999))
    exact = sparse.linalg.spsolve((sparse.eye_array(states) - 0.999 * transitions).tocsc(), rewards)
    assert plan.converged
    assert plan.iterations < 100
    assert np.all((plan.lower <= exact) & (exact <= plan.upper))


@pytest.mark.parametrize("rectangular", ["s", "sa"])
@pytest.mark.parametrize("nature", ["pessimistic", "optimistic"])
def test_the_conic_program_converges_to_the_bisection(rectangular, nature):
    model, ball = random_mdp(7, 0.95), ChiSquared(0.4, rectangular=rectangular)
    qp, nbs = (solve(model, ball, method=method, nature=nature) for method in ("qp", "nbs"))
    assert qp.converged
    np.testing.assert_allclose(qp.values, nbs.values, rtol=0, atol=1e-6)
    np.testing.assert_allclose(qp.policy, nbs.policy, atol=1e-3)


@pytest.mark.parametrize("rectangular", ["s", "sa"])
@pytest.mark.parametrize("nature", ["pessimistic", "optimistic"])
def test_the_conic_program_finds_the_policy_unaided(rectangular, nature):
    model, ball = random_mdp(7, 0.95), ChiSquared(0.4, rectangular=rectangular)
    plan = solve(model, ball, nature=nature)
    conic = operators.tabular_operator(
        model, ball, method="qp", optimistic=nature == "optimistic", policy=None
    )
    conic.improve(plan.values, np.inf)  # no policy falls short of this accuracy
    np.testing.assert_allclose(conic.policy(), plan.policy, atol=1e-3)


@pytest.mark.parametrize("radius", [1e-12, 0.3, 1e6])
def test_the_conic_program_converges_past_the_solver_s_own_precision(radius):
    transitions, rewards = dense(random_mdp(0, states=6))
    model = from_cube(transitions, 1000 * rewards, discount=0.999)
    assert solve(model, ChiSquared(radius, rectangular="s"), method="qp").converged


def test_bounds_that_rounding_keeps_wide_are_not_called_converged():
    model = from_cube(np.full((2, 1, 2), 0.5), [[0], [2]], discount=1 - 2.0**-45)
    with pytest.warns(UserWarning, match="not converged"):
        plan = solve(model)
    assert plan.iterations < 100
    assert plan.lower[0] <= 2.0**45 <= plan.upper[0]


@every_set
def test_threads_change_nothing(ambiguity, monkeypatch):
    model = random_mdp(0, states=30)
    alone = solve(model, ambiguity)
    monkeypatch.setattr(threads, "MIN_TRANSITIONS", 50)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    assert len(threads.split_blocks(model.transitions.indptr[:: model.actions])) == 3
    together = solve(model, ambiguity)
    np.testing.assert_array_equal(together.values, alone.values)
    np.testing.assert_array_equal(together.nature.transitions.data, alone.nature.transitions.data)


def test_a_radius_for_each_pair_may_spare_some():
    model, radii = random_mdp(1), np.full((4, 3), 0.2)
    radii[:2] = 0
    for kind in BALLS:
        costs = spent(kind(radii), solve(model, kind(radii)).nature, model)
        assert np.all(costs <= radii + 1e-12)
        assert costs.max() == pytest.approx(0.2, rel=1e-3)
    np.testing.assert_array_equal(solve(model, KL(0)).values, solve(model).values)


def test_a_worst_case_can_be_saved_and_planned_against(tmp_path):
    plan = solve(random_mdp(3), L1(0.8, rectangular="s"))
    assert plan.nature.transitions.data.min() == 0
    plan.save(tmp_path / "plan.json")
    loaded = Plan.load(tmp_path / "plan.json")
    np.testing.assert_allclose(dense(loaded.nature)[0], dense(plan.nature)[0], atol=1e-15)
    again = [solve(nature, Burg(0.1)).values for nature in (plan.nature, loaded.nature)]
    np.testing.assert_allclose(*again, atol=1e-6)
    assert solve(replace(plan.nature, discount=0.5)).converged


@pytest.mark.parametrize(
    ("ambiguity", "method", "message"),
    [
        (KL(0.1), "qp", "needs a ChiSquared set"),
        (None, "qp", "needs a ChiSquared set"),
        (Interval.relative(0.1), "nbs", r"not Interval.relative\(0.1\)"),
        ("l1", None, "ambiguity must be"),
        (L1([0.1, 0.2]), None, r"radius must be a number or have shape \(4, 3\)"),
    ],
)
def test_what_does_not_fit_is_refused(ambiguity, method, message):
    with pytest.raises(InputError, match=message):
        solve(random_mdp(0), ambiguity, method=method)


def test_a_model_too_large_for_the_conic_program_is_refused(monkeypatch):
    monkeypatch.setattr(operators, "MAX_CONIC_PAIRS", 3)
    with pytest.raises(InputError, match='method="nbs" solves the same'):
        solve(random_mdp(0), ChiSquared(0.1), method="qp")
