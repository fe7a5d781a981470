"""One Bellman update at a time: against cvxpy, and where no solver can follow."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.tabular import (
    BALLS,
    dense,
    from_cube,
    operator,
    random_mdp,
    random_policy,
    solver_update,
    spent,
)

from ambigym.ambiguity import KL, L1, Interval

seeds = st.integers(0, 10**6)
radii = st.sampled_from([0.003, 0.05, 0.3, 1.0, 3.0])
shapes = pytest.mark.parametrize("rectangular", ["s", "sa"])
kinds = pytest.mark.parametrize("kind", BALLS)


def backup(model, values):
    transitions, rewards = dense(model)
    earned = (transitions * (rewards + model.discount * values)).sum(axis=2)
    return np.where(model.allowed, earned, -1e300)


def problem(seed):
    model = random_mdp(seed, states=3)
    return model, np.random.default_rng(seed).normal(size=model.states)


@kinds
@shapes
@settings(max_examples=6)
@given(seed=seeds, radius=radii)
def test_the_best_policy_agrees_with_cvxpy(kind, rectangular, seed, radius):
    (model, values), ball = problem(seed), kind(radius, rectangular=rectangular)
    update = operator(model, ball)
    low, high = update.improve(values, 0)
    np.testing.assert_allclose(high, solver_update(model, ball, values), atol=2e-6)
    np.testing.assert_allclose(low, solver_update(model, ball, values, update.policy()), atol=2e-6)
    np.testing.assert_allclose(low, high, rtol=0, atol=1e-12)


@kinds
@shapes
@settings(max_examples=6)
@given(seed=seeds, radius=radii, sign=st.sampled_from([1, -1]))
def test_a_given_policy_agrees_with_cvxpy(kind, rectangular, seed, radius, sign):
    (model, values), ball = problem(seed), kind(radius, rectangular=rectangular)
    policy = random_policy(model, seed)
    low, high = operator(model, ball, policy, optimistic=sign < 0).improve(values, 0)
    np.testing.assert_allclose(low, solver_update(model, ball, values, policy, sign), atol=2e-6)
    np.testing.assert_allclose(low, high, rtol=0, atol=1e-12)


@kinds
@shapes
def test_an_optimist_takes_the_best_pure_action(kind, rectangular):
    (model, values), ball = problem(3), kind(0.2, rectangular=rectangular)
    pure = [
        np.eye(model.actions)[np.where(model.allowed[:, action], action, 0)]
        for action in range(model.actions)
    ]
    best = np.max([solver_update(model, ball, values, policy, -1) for policy in pure], axis=0)
    for bound in operator(model, ball, optimistic=True).improve(values, 0):
        np.testing.assert_allclose(bound, best, atol=2e-6)


@pytest.mark.parametrize("ambiguity", [None, L1(0.3), KL(0.2, rectangular="s")], ids=repr)
@pytest.mark.parametrize("optimistic", [False, True])
def test_an_action_s_value_is_that_of_playing_it_alone(ambiguity, optimistic):
    model, values = problem(4)
    found = operator(model, ambiguity, optimistic=optimistic).action_values(values, 0)
    assert np.array_equal(found > -np.inf, model.allowed)
    for action, allowed in enumerate(model.allowed.T):
        alone = np.eye(model.actions)[np.where(allowed, action, 0)]
        expected = operator(model, ambiguity, alone, optimistic).improve(values, 0)[0]
        np.testing.assert_allclose(found[allowed, action], expected[allowed], atol=1e-12)


@settings(max_examples=12)
@given(seed=seeds, form=st.sampled_from(["relative", "absolute", "bounds", "off support"]))
def test_intervals_agree_with_cvxpy(seed, form):
    model, values = problem(seed)
    nominal = dense(model)[0]
    if form == "off support":
        model = from_cube(nominal, model.expected_rewards, discount=0.9)
    width = {
        "relative": 0.3 * nominal,
        "absolute": 0.2 * (nominal > 0),
        "bounds": np.random.default_rng(seed).random(nominal.shape) * (nominal > 0),
        "off support": np.full(nominal.shape, 0.15) * model.allowed[..., None],
    }[form]
    bounds = (np.maximum(nominal - width, 0), nominal + width)
    named = {"relative": Interval.relative(0.3), "absolute": Interval.absolute(0.2)}
    box, policy = named.get(form) or Interval(*bounds, layout="SAS"), random_policy(model, seed)
    for given_policy, sign in ((None, 1), (policy, 1), (policy, -1)):
        update = operator(model, box, given_policy, optimistic=sign < 0)
        expected = solver_update(model, bounds, values, given_policy, sign)
        np.testing.assert_allclose(update.improve(values, 0), [expected] * 2, atol=2e-6)
        worst = dense(update.nature())[0][model.allowed]
        assert np.all(worst >= bounds[0][model.allowed] - 1e-12)
        assert np.all(worst <= bounds[1][model.allowed] + 1e-12)


def harsh_problem(seed):
    """Probabilities down to 1e-300, near ties, long rows, and rewards on any scale."""
    rng = np.random.default_rng(seed)
    states = int(rng.choice([2, 5, 45], p=[0.45, 0.45, 0.1]))
    shape = (states, 3, states)
    mass = 10 ** -(rng.random(shape) ** 3 * rng.choice([1, 20, 300]))
    mass /= mass.sum(axis=2, keepdims=True)
    rewards = rng.normal(size=shape).round(rng.choice([0, 9]))
    rewards += rng.choice([0, 1e-14, 1e-8]) * rng.normal(size=shape)
    scale = 10.0 ** rng.choice([-9, 0, 9])
    return from_cube(mass, scale * rewards, discount=0.9), scale


@kinds
@shapes
@settings(max_examples=20)
@given(seed=seeds, power=st.integers(-12, 4), fixed=st.booleans())
def test_a_reply_in_the_set_meets_the_dual_bound(kind, rectangular, seed, power, fixed):
    (model, scale), ball = harsh_problem(seed), kind(10.0**power, rectangular=rectangular)
    values = np.zeros(model.states)
    update = operator(model, ball, random_policy(model, seed) if fixed else None)
    low, high = update.improve(values, 0)
    assert np.abs(high - low).max() <= 1e-11 * scale
    nature = update.nature()
    # KL is a difference of two terms as large as -log 1e-300, or 691, each rounded a few times.
    rounding = 691 * 4e-16 if kind is KL else 1e-14
    assert spent(ball, nature, model).max() <= ball.radius * (1 + 1e-9) + rounding
    held = backup(nature, values)
    held = (update.policy() * held).sum(axis=1) if fixed else held.max(axis=1)
    np.testing.assert_allclose(held, high, rtol=0, atol=1e-11 * scale)
    attacked = operator(model, ball, update.policy()).improve(values, 0)[1]
    assert np.all(attacked >= low - 1e-13 * scale)


@pytest.mark.parametrize(
    "ambiguity", [None, L1(0.3), KL(0.2, rectangular="s"), Interval.relative(0.4)], ids=repr
)
@settings(max_examples=8)
@given(seed=seeds, optimistic=st.booleans())
def test_what_earlier_sweeps_left_behind_changes_no_result(ambiguity, seed, optimistic):
    model, rng = random_mdp(seed, states=8, actions=6), np.random.default_rng(seed)
    used, values = operator(model, ambiguity, optimistic=optimistic), np.zeros(8)
    for size in (5, 0.01, 1, 0, 0.1, 20):
        values = values + size * rng.normal(size=8)
        fresh = operator(model, ambiguity, optimistic=optimistic).improve(values, 0)
        np.testing.assert_allclose(used.improve(values, 0), fresh, rtol=0, atol=1e-11)
        best = backup(used.nature(), values).max(axis=1)
        np.testing.assert_allclose(best, fresh[1], rtol=0, atol=1e-11)
        used.reply(-values, 0)
