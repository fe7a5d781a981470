"""TabularMDP under `ambiguity=`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import rel_entr
from support.tabular import dense, random_mdp

from ambigym import InputError
from ambigym.agents import PolicyAgent
from ambigym.ambiguity import KL, L1, Burg, ChiSquared, Interval, Parametric
from ambigym.envs import TabularMDPEnv, TabularMDPVectorEnv
from ambigym.envs.members import RandomMembers
from ambigym.evaluation import run_episodes
from ambigym.planners import solve

DIVERGENCES = {
    L1: lambda p, q: np.abs(p - q),
    ChiSquared: lambda p, q: (p - q) ** 2 / np.where(q > 0, q, 1),
    KL: rel_entr,
    Burg: lambda p, q: rel_entr(q, p),
}


def draws(model, ambiguity, count=12):
    members = RandomMembers(model, ambiguity)
    drawn = np.array([dense(members.member(seed))[0] for seed in range(count)])
    assert drawn.min() >= 0
    assert drawn.sum(-1) == pytest.approx(np.broadcast_to(1.0 * model.allowed, drawn.shape[:-1]))
    return drawn


@settings(max_examples=25)
@given(
    st.integers(0, 99),
    st.sampled_from(list(DIVERGENCES)),
    st.sampled_from(["s", "sa"]),
    st.sampled_from([0, 1e-4, 0.01, 5]),
)
def test_members_lie_in_the_ball_and_reach_far_into_it(seed, kind, rectangular, radius):
    model = random_mdp(seed, states=5)
    drawn = draws(model, kind(radius, rectangular=rectangular))
    used = DIVERGENCES[kind](drawn, dense(model)[0]).sum((2, 3) if rectangular == "s" else 3)
    assert min(radius, 0.01) / 2 - 1e-12 <= used.max() <= radius + 1e-12


def test_members_lie_in_the_intervals_on_both_sides():
    model = random_mdp(2, states=5)
    nominal = dense(model)[0]
    for intervals, lower, upper in [
        (Interval.relative(0.3), 0.7 * nominal, 1.3 * nominal),
        (Interval.absolute(0.1), nominal - 0.1, nominal + 0.1 * (nominal > 0)),
        (Interval(0.5 * nominal, 2 * nominal), 0.5 * nominal, 2 * nominal),
    ]:
        drawn = draws(model, intervals, 40)
        assert np.all((lower - 1e-12 <= drawn) & (drawn <= upper + 1e-12))
        free = (nominal > 0) & (nominal < 0.999)
        assert np.all((drawn.min(0) < nominal)[free] & (drawn.max(0) > nominal)[free])


@pytest.mark.parametrize("rectangular", ["s", "sa"])
def test_an_episode_plays_and_reports_one_member(rectangular):
    model = random_mdp(1, states=6)
    env = TabularMDPEnv(model, ambiguity=L1(0.8, rectangular=rectangular), initial_state=3)
    env.reset(seed=0)
    row = dense(env.true_model)[0][3, 0]
    assert np.abs(row - dense(model)[0][3, 0]).sum() > 0.05
    assert [chance for chance, *_ in env.P[3][0]] == pytest.approx(row[row > 0])

    envs = TabularMDPVectorEnv(10_000, single=env)
    envs.reset(seed=0)
    assert len(np.unique(envs._state["member"])) == 10_000
    envs._state["member"][:] = env._state["member"]
    states, *_, info = envs.step(np.zeros(10_000, int))
    assert np.bincount(states, minlength=6) / 10_000 == pytest.approx(row, abs=0.02)
    assert info["prob"] == pytest.approx(row[states])
    assert np.trim_zeros(info["true_parameters"][0]) == pytest.approx(row[row > 0])


def test_a_robust_plan_earns_at_least_its_bound_on_random_members():
    model, ball = random_mdp(1, 0.5, states=6), KL(0.3)
    plan = solve(model, ball)
    env = TabularMDPEnv(model, ambiguity=ball, initial_state=0, horizon=20)
    assert run_episodes(env, PolicyAgent(plan.policy), episodes=500).returns.mean() > plan.lower[0]


def test_other_sets_are_refused():
    with pytest.raises(InputError, match=r"pass nature=plan\.nature"):
        TabularMDPEnv(ambiguity=Parametric(samples=5))
    with pytest.raises(InputError, match="give only one"):
        TabularMDPEnv(ambiguity=KL(0.1), nature=TabularMDPEnv().model)
