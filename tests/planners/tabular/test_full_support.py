"""Total variation over all next states and contamination, against linear programs over all."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse import csr_array
from support.tabular import dense, exact_values, random_arrays, random_policy

from ambigym import MDP, InputError
from ambigym.agents import PolicyAgent
from ambigym.ambiguity import L1, Interval
from ambigym.evaluation import compare
from ambigym.planners import Plan, solve, worst_case

pytestmark = pytest.mark.filterwarnings("ignore:the model's rewards depend on the next state")
WIDE = [
    L1(0.3, support="all"),
    L1(0.5, support="all", rectangular="s"),
    Interval.contamination(0.2),
]


def model_and_rewards(seed, form):
    """A sparse model, and the reward that each transition should earn, `[S, A, S]`."""
    transitions, rewards = random_arrays(seed, states=6, density=0.25)
    rewards = rewards + np.random.default_rng(seed).normal(size=rewards.shape) / 100
    if form == "by pair":
        given, rewards = rewards[..., 0], np.repeat(rewards[..., :1], 6, axis=2)
    elif form == "stated":
        given = rewards
    else:
        given = csr_array((rewards * (transitions > 0)).reshape(18, 6))
        rewards = np.where(transitions > 0, rewards, rewards[transitions > 0].min())
    return MDP.from_arrays(transitions, given, 0.8, layout="SAS"), rewards


def update(model, rewards, ambiguity, values, policy, sign):
    """One Bellman update. The variables are p, then |p - q|, then the state's value."""
    nominal, count = dense(model)[0], model.states
    updated = []
    for state, allowed in enumerate(model.allowed):
        q, actions = nominal[state, allowed].ravel(), int(allowed.sum())
        by_action, eye = np.kron(np.eye(actions), np.ones(count)), np.eye(len(q))
        means = by_action * (rewards[state, allowed] + model.discount * values).ravel()
        bounds, rows, limits = [(0, 1)] * len(q), [], []
        if isinstance(ambiguity, Interval):
            bounds = [((1 - ambiguity.share) * each, 1) for each in q]
        else:
            budgets = by_action if ambiguity.rectangular == "sa" else np.ones((1, len(q)))
            rows = [*np.block([[eye, -eye], [-eye, -eye], [0 * budgets, budgets]])]
            limits = [*q, *-q, *[ambiguity.radius] * len(budgets)]
        rows = [np.append(row, 0) for row in rows]

        def least(goals, rows=rows, limits=limits, bounds=bounds, q=q, by_action=by_action):
            ceilings = [np.concatenate([goal, 0 * q, [-1]]) for goal in goals]
            return linprog(
                np.eye(2 * len(q) + 1)[-1],
                [*rows, *ceilings],
                [*limits, *[0] * len(goals)],
                np.pad(by_action, [(0, 0), (0, len(q) + 1)]),
                np.ones(len(by_action)),
                [*bounds, *[(0, 2)] * len(q), (None, None)],
            ).fun

        if policy is not None:
            updated.append(sign * least([sign * policy[state, allowed] @ means]))
        else:
            updated.append(least(means) if sign > 0 else max(-least([-mean]) for mean in means))
    return np.array(updated)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10_000),
    form=st.sampled_from(["by pair", "stated", "listed only"]),
    ambiguity=st.sampled_from(WIDE),
    sign=st.sampled_from([1, -1]),
    fixed=st.booleans(),
)
def test_the_values_are_the_fixed_point_over_all_next_states(seed, form, ambiguity, sign, fixed):
    model, rewards = model_and_rewards(seed, form)
    if form == "listed only" and (np.diff(model.transitions.indptr) <= 1).all():
        return  # Its rewards read as those of pairs.
    policy = random_policy(model, seed) if fixed else None
    how = {"nature": "pessimistic" if sign > 0 else "optimistic", "tol": 1e-8}
    plan = worst_case(model, ambiguity, policy, **how) if fixed else solve(model, ambiguity, **how)
    assert plan.converged
    expected = update(model, rewards, ambiguity, plan.values, policy, sign)
    np.testing.assert_allclose(plan.values, expected, atol=1e-6)
    np.testing.assert_allclose(exact_values(plan.nature, plan.policy), plan.values, atol=1e-6)


@pytest.mark.parametrize("ambiguity", WIDE, ids=repr)
def test_a_finite_horizon_follows_the_worst_state_from_step_to_step(ambiguity, tmp_path):
    model, rewards = model_and_rewards(3, "by pair")
    values = terminal = np.array([5.0, -9, 2, 0, 7, 1])
    for _ in range(4):
        values = update(model, rewards, ambiguity, values, None, 1)
    plan = solve(model, ambiguity, horizon=4, terminal_values=terminal)
    np.testing.assert_allclose(plan.values, values, atol=1e-6)
    plan.save(tmp_path / "plan.json")
    np.testing.assert_array_equal(Plan.load(tmp_path / "plan.json").lower, plan.lower)


def ring(states):
    rows = np.arange(2 * states)
    steps = (rows // 2 + np.where(rows % 2, 1, 7)) % states
    rewards = np.random.default_rng(0).normal(size=(states, 2))
    return MDP.from_arrays(csr_array((np.ones(2 * states), (rows, steps))), rewards, 0.95)


@pytest.mark.parametrize("ambiguity", [L1(0.2, support="all"), Interval.contamination(0.1)])
def test_a_large_model_stays_sparse_and_has_the_closed_form(ambiguity):
    model = ring(50_000)
    plan = solve(model, ambiguity)
    assert plan.nature.transitions.nnz <= 2 * model.transitions.nnz
    ahead = 0.9 * (model.transitions @ plan.values) + 0.1 * plan.values.min()
    best = (model.rewards + 0.95 * ahead.reshape(-1, 2)).max(axis=1)
    np.testing.assert_allclose(plan.values, best, atol=2e-6)
    with pytest.raises(InputError, match=r"limit is 10,000,000.*nature=plan\.nature"):
        gym.make("ambigym/TabularMDP-v0", model=model, ambiguity=ambiguity)


@pytest.mark.parametrize("ambiguity", WIDE, ids=repr)
def test_an_episode_that_is_over_stays_over(ambiguity):
    costly = MDP.from_arrays([[[0, 1]], [[0, 1]]], [[-1], [0]], 0.5)
    back = 0.2 if isinstance(ambiguity, Interval) else ambiguity.radius / 2
    np.testing.assert_allclose(solve(costly, ambiguity).values, [-1 / (1 - back / 2), 0], atol=1e-6)


@pytest.mark.parametrize("name", ["TabularMDP", "Newsvendor", "ParametricMDP"])
def test_episodes_under_the_worst_nature_earn_the_worst_case(name):
    env, doubt = gym.make(f"ambigym/{name}-v0", horizon=150), Interval.contamination(0.1)
    agent = PolicyAgent(solve(env.unwrapped.model))
    row = compare(env, {"a": agent}, ambiguity=doubt, nature="worst", confidence=0.999)["a"]
    assert row.low < row.worst_case < row.high < row.nominal


@pytest.mark.parametrize("ambiguity", WIDE, ids=repr)
def test_random_members_are_in_the_set_and_leave_the_support(ambiguity):
    env = gym.make("ambigym/TabularMDP-v0", ambiguity=ambiguity)
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert repr(again.unwrapped.ambiguity) == repr(ambiguity)
    env.reset(seed=0)
    member, nominal = dense(env.unwrapped.true_model)[0], dense(env.unwrapped.model)[0]
    np.testing.assert_allclose(member.sum(axis=2), 1)
    assert member[nominal == 0].max() > 0
    np.testing.assert_allclose(env.step(1)[4]["true_parameters"], member[0, 1])
    if isinstance(ambiguity, Interval):
        assert (member >= 0.8 * nominal - 1e-12).all()
    else:
        axes = (1, 2) if ambiguity.rectangular == "s" else 2
        assert np.abs(member - nominal).sum(axis=axes).max() <= ambiguity.radius


def test_a_radius_from_samples_counts_every_state():
    radius = np.sqrt(2 * (40 * np.log(2) - np.log(0.05)) / 500)
    from_samples = solve(ring(40), L1(samples=500, support="all")).values
    np.testing.assert_allclose(from_samples, solve(ring(40), L1(radius, support="all")).values)


def test_a_guessed_reward_gets_a_warning():
    with pytest.warns(UserWarning, match="so they earn its lowest, 0"):
        solve(MDP.from_env("FrozenLake-v1", 0.9), L1(0.1, support="all"))


def test_sizes_out_of_range_are_refused():
    with pytest.raises(InputError, match="support must be one of 'nominal', 'all'"):
        L1(0.1, support="full")
    with pytest.raises(InputError, match="share must be at most 1"):
        Interval.contamination(1.5)


def test_zeros_that_only_fill_an_array_of_costs_get_a_warning():
    transitions = np.roll(np.eye(3), 1, axis=1)[:, None]
    with pytest.warns(UserWarning, match="make them NaN"):
        solve(MDP.from_arrays(transitions, -transitions, 0.9), Interval.contamination(0.1))
