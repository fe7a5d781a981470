"""The bound of a linear gain, against exact costs, a dynamic programme and attacks."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support.prediction import random_cov, seeds

from ambigym import InputError, LinearDynamics, ProportionalDrift
from ambigym.agents import LQRAgent, RobustLQRAgent, ZeroAgent, fit_moments
from ambigym.ambiguity import MomentSet
from ambigym.envs import ControlEnv, ScaledControlEnv
from ambigym.evaluation import run_episodes
from ambigym.planners import bound_gain
from ambigym.planners.control.priced_game import PricedGame
from ambigym.systems.dynamics import Disagreement
from ambigym.systems.regulator import quadratic_cost

PAPER = MomentSet.example()


def random_problem(seed, drift):
    """A set with an offset, a noise mean and unlike units, and the terms of an episode."""
    rng = np.random.default_rng(seed)
    d, m = rng.integers(1, 4, 2)

    def affine(size):
        parts = (size * rng.normal(size=shape) for shape in ((d, d), (d, m), d))
        return LinearDynamics(next(parts), next(parts), offset=next(parts))

    drifts = {
        "none": 0.0,
        "constant": rng.uniform(0.1, 2),
        "proportional": ProportionalDrift(rng.uniform(0.05, 0.4), rng.uniform(0.3, 3)),
        "fitted": Disagreement(tuple(affine(0.1) for _ in range(3))),
    }
    moments = MomentSet(
        affine(0.6),
        noise_cov=random_cov(rng, d),
        noise_mean=rng.normal(size=d),
        drift=drifts[drift],
        drift_units=rng.uniform(0.5, 2, d),
        mean_radius=rng.choice([0, 0.3, 5]) * (drift != "none"),
        cov_ceiling=rng.uniform(1, 2),
    )
    costs = {"state_cost": random_cov(rng, d), "control_cost": random_cov(rng, m)}
    costs["set_point"] = rng.normal(size=d)
    return moments, costs, {"horizon": int(rng.integers(1, 7)), "initial_state": rng.normal(size=d)}


def exact_cost(moments, gain, feedforward, costs, horizon, initial_state):
    """Under the widest noise and no drift, from the mean and the covariance of the state."""
    q, r, target = costs.values()
    closed = moments.dynamics.state_matrix - moments.dynamics.control_matrix @ gain
    mean, cov, total = initial_state, np.zeros_like(q), 0
    for _ in range(horizon):
        u = feedforward - gain @ mean
        total += u @ r @ u + np.trace(r @ gain @ cov @ gain.T)
        mean = moments.center(mean, u)
        cov = closed @ cov @ closed.T + moments.cov_ceiling * moments.noise_cov
        total += (mean - target) @ q @ (mean - target) + np.trace(q @ cov)
    return total


def returns(agent, episodes=400, **arguments):
    env = ControlEnv(**{"control_limit": 1e6, **arguments})
    return run_episodes(
        env, agent.for_env(env) if hasattr(agent, "gain") else agent, episodes=episodes
    ).returns


@settings(max_examples=20)
@given(seeds)
def test_with_no_doubt_the_agent_is_lqr_and_promises_its_exact_cost(seed):
    moments, costs, episode = random_problem(seed, "none")
    robust, lqr = RobustLQRAgent(moments, **costs, **episode), LQRAgent(moments, **costs)
    assert robust.gain == pytest.approx(lqr.gain)
    assert robust.feedforward == pytest.approx(lqr.feedforward)
    exact = exact_cost(moments, lqr.gain, lqr.feedforward, costs, **episode)
    assert robust.promise == pytest.approx(-exact, rel=1e-9)


@settings(max_examples=25)
@given(seeds, st.sampled_from(["constant", "proportional", "fitted"]))
def test_no_attack_beats_the_bound(seed, drift):
    moments, costs, episode = random_problem(seed, drift)
    robust, lqr = RobustLQRAgent(moments, **costs, **episode), LQRAgent(moments, **costs)
    nominal = bound_gain(moments, lqr.gain, feedforward=lqr.feedforward, **costs, **episode)
    assert robust.promise >= nominal.promise
    natures = [{"nature": robust.nature}, {"nature": nominal.nature}, {"mode": "adversarial"}, {}]
    for agent, promise in ((robust, robust.promise), (lqr, nominal.promise)):
        for nature in natures:
            earned = returns(
                agent, moments=moments, noise="two-point", **nature, **costs, **episode
            )
            assert earned.mean() + 4 * stats.sem(earned) >= promise * (1 + 1e-6)


@pytest.mark.parametrize("drift", [0.5, ProportionalDrift(0.3, 0.6), ProportionalDrift(0.3, 50)])
def test_the_bound_is_just_above_the_worst_case_of_a_dynamic_programme(drift):
    """In one dimension, with noise on two points of any weights."""
    moments = MomentSet(
        LinearDynamics(0.9, 1, offset=[0.4]), noise_cov=1, drift=drift, mean_radius=0.3
    )
    grid = np.linspace(-15, 15, 1201)[:, None]
    u = 0.1 - 0.4 * grid
    center, radius = moments.center(grid, u), np.sqrt(moments.drift_at(grid, u))[:, None]
    shift, weight = np.sqrt(0.3), np.linspace(0.05, 0.95, 19)
    down, up = np.sqrt(0.7 * weight / (1 - weight)), np.sqrt(0.7 * (1 - weight) / weight)
    value = np.zeros(len(grid))
    for _ in range(6):
        ahead = grid[:, 0] ** 2 + value
        choices = [
            weight * np.interp(mean + up, grid[:, 0], ahead)
            + (1 - weight) * np.interp(mean - down, grid[:, 0], ahead)
            for mean in (center + radius + shift, center - radius - shift)
        ]
        value = u[:, 0] ** 2 + np.max(choices, axis=(0, 2))
    worst = np.interp(2, grid[:, 0], value)
    bound = -bound_gain(moments, 0.4, feedforward=0.1, horizon=6, initial_state=2).promise
    assert worst <= bound <= 1.15 * worst


@pytest.mark.parametrize("drift", ["constant", "proportional", "fitted"])
def test_the_slopes_in_the_prices_are_those_of_the_bound(drift):
    moments, costs, episode = random_problem(4, drift)
    moments = dataclasses.replace(moments, mean_radius=0.4)
    cost = quadratic_cost(*costs.values(), *moments.dynamics.control_matrix.shape)
    game = PricedGame(moments, cost, episode["initial_state"], 4, None)
    prices, nudge = np.random.default_rng(0).uniform(0.2, 0.8, (2, 4, 3)) * [[[1]], [[1e-5]]]
    above, below = (game.bound(None, prices + sign * nudge).cost for sign in (1, -1))
    slopes, _ = game._slopes(game.bound(None, prices))
    assert np.vdot(slopes, nudge) == pytest.approx((above - below) / 2, rel=1e-5)


def test_the_papers_system():
    robust, lqr = RobustLQRAgent(PAPER, horizon=32, initial_state=(2, 1)), LQRAgent(PAPER)
    assert not robust.feedforward.any()
    assert (
        -840
        <= robust.promise
        <= returns(robust, nature=robust.nature).mean()
        <= 0.9 * robust.promise
    )
    judged = bound_gain(PAPER, lqr.gain, initial_state=(2, 1))
    assert judged.promise <= returns(lqr, nature=judged.nature).mean() <= -1300


def test_planning_ahead_finds_what_the_one_step_adversary_misses():
    dynamics = LinearDynamics([[0.5, 1], [0, 0.95]], np.eye(2))
    moments = MomentSet(dynamics, noise_cov=np.eye(2), mean_radius=0.9)
    terms = {"moments": moments, "state_cost": np.diag([1.0, 0.0])}
    judged = bound_gain(gain=np.zeros((2, 2)), **terms)
    greedy, drawn, planned = (
        returns(ZeroAgent(), **terms, **truth).mean()
        for truth in ({"mode": "adversarial"}, {}, {"nature": judged.nature})
    )
    assert greedy > drawn > 0.9 * judged.promise > planned > 1.01 * judged.promise


@pytest.mark.parametrize("kind", [LQRAgent, RobustLQRAgent])
def test_feedforward_cancels_an_offset_and_holds_a_set_point(kind):
    moments = MomentSet(LinearDynamics(0.9, 1, offset=[4]), noise_mean=[1], noise_cov=1e-4)
    terms = {"moments": moments, "control_cost": 0.01}
    assert returns(kind(**terms), 2, **terms).mean() == pytest.approx(-8, abs=0.1)
    terms |= {"set_point": [50], "initial_state": [50]}  # where the state rests by itself
    agent = kind(moments, control_cost=0.01, set_point=[50])
    assert returns(agent, 2, **terms).mean() == pytest.approx(0, abs=0.01)


@given(seeds)
@settings(max_examples=10)
def test_the_feedforward_of_lqr_has_the_least_long_run_cost(seed):
    moments, costs, episode = random_problem(seed, "none")
    lqr = LQRAgent(moments, **costs)

    def late_step(feedforward):
        ends = (
            exact_cost(moments, lqr.gain, feedforward, costs, steps, episode["initial_state"])
            for steps in (100, 101)
        )
        return -next(ends) + next(ends)

    nudge = 0.1 * np.random.default_rng(seed).normal(size=lqr.feedforward.shape)
    best = late_step(lqr.feedforward)
    assert best < min(late_step(lqr.feedforward + nudge), late_step(lqr.feedforward - nudge))


def test_curved_dynamics_are_linearised_at_the_set_point():
    moments = MomentSet(lambda x, u: np.sin(x) + u, noise_cov=1e-2)
    agent = LQRAgent(moments, control_cost=0, set_point=[2])
    assert agent.gain[0] == pytest.approx(np.cos(2))
    assert agent.feedforward - 2 * agent.gain[0] == pytest.approx(2 - np.sin(2))


def test_the_promise_does_not_depend_on_units():
    units = np.array([1e-4, 1e5])
    base = dataclasses.replace(PAPER, drift=2.0)
    a = base.dynamics.state_matrix * units[:, None] / units
    other = dataclasses.replace(
        base,
        dynamics=LinearDynamics(a, np.diag(units)),
        noise_cov=base.noise_cov * np.outer(units, units),
        drift_units=units,
    )
    promise = RobustLQRAgent(other, state_cost=np.diag(units**-2), initial_state=units).promise
    assert promise == pytest.approx(RobustLQRAgent(base, initial_state=[1, 1]).promise, rel=1e-3)


def test_a_fitted_set_gives_a_promise_that_the_true_system_keeps():
    rng, truth = np.random.default_rng(0), LinearDynamics(0.9, 0.5, offset=[2])
    x, u = rng.normal(20, 5, (200, 1)), rng.normal(0, 2, (200, 1))
    moments = fit_moments(x, u, truth(x, u) + rng.normal(0, 0.3, (200, 1)))
    terms = {"set_point": [25], "initial_state": [20], "control_cost": 0.1}
    agent = RobustLQRAgent(moments, **terms)
    earned = returns(agent, moments=MomentSet(truth, noise_cov=0.09), **terms).mean()
    assert 2 * earned < agent.promise < earned


@pytest.mark.parametrize("kind", [LQRAgent, RobustLQRAgent])
def test_named_states_are_matched_by_name(kind):
    named, point = dataclasses.replace(PAPER, state_names=("a", "b")), pd.Series({"b": 5, "a": 1})
    agent, expected = kind(named, set_point=point), kind(PAPER, set_point=[1, 5])
    for observation, plain in [(point, [1, 5]), (point.to_frame().T, [[1, 5]])]:
        assert np.array_equal(agent.predict(observation)[0], expected.predict(plain)[0])
    if kind is RobustLQRAgent:
        assert kind(named, initial_state=point).promise == kind(PAPER, initial_state=[1, 5]).promise


def test_for_env_gives_the_same_control_and_a_promise_in_that_envs_rewards():
    agent, env = RobustLQRAgent(PAPER), ScaledControlEnv(control_cost=2)
    fitted = agent.for_env(env).for_env(env)
    assert env.control_limit * fitted.predict([1, 2])[0] == pytest.approx(-agent.gain @ [1, 2])
    bound = -bound_gain(PAPER, agent.gain, initial_state=(2, 1), control_cost=2).promise
    assert fitted.promise == pytest.approx(32 - bound / env.cost_scale)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"moments": [PAPER]}, "one MomentSet for all steps"),
        ({"moments": dataclasses.replace(PAPER, dynamics=np.add)}, "needs LinearDynamics"),
        ({"moments": dataclasses.replace(PAPER, drift=lambda x, u: 1)}, "max_drift"),
        ({"moments": MomentSet(LinearDynamics(1), noise_cov=1)}, "no control"),
        ({"gain": np.eye(3)}, r"shape \(2, 2\)"),
        ({"horizon": 10**6}, "at most 2,000"),
        ({"gain": 1e3 * np.eye(2)}, "overflows"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        bound_gain(**{"moments": PAPER, "gain": np.eye(2), **changes})


def test_a_drift_of_ones_own_is_bounded_by_max_drift():
    own, constant = (dataclasses.replace(PAPER, drift=d) for d in (lambda x, u: 1, 2))
    assert RobustLQRAgent(own, max_drift=2).promise == RobustLQRAgent(constant).promise
