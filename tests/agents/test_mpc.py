import pickle
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_discrete_are
from scipy.optimize import linprog

from ambigym import InputError, LinearDynamics, ProportionalDrift
from ambigym.agents import LQRAgent, RobustMPCAgent, fit_moments
from ambigym.ambiguity import MomentSet
from ambigym.envs import ControlEnv, ScaledControlEnv
from ambigym.evaluation import attack, compare, run_episodes
from ambigym.systems.dynamics import Disagreement

seeds = st.integers(0, 10**6)
TANK = MomentSet(LinearDynamics(0.9, 1), noise_cov=0.01, drift=0.01, mean_radius=0.1)
TASK = {"set_point": [6], "control_cost": 0.01, "control_bounds": (-1, 2)}
LIMIT = {"constraints": ([[1]], [5])}


def random_set(rng, d, m, radius=1.1):
    a, root = rng.normal(size=(2, d, d))
    a *= radius / np.abs(np.linalg.eigvals(a)).max()
    return MomentSet(
        LinearDynamics(a, rng.normal(size=(d, m)), offset=0.1 * rng.normal(size=d)),
        noise_mean=0.1 * rng.normal(size=d),
        noise_cov=1e-4 * (root @ root.T + 0.1 * np.eye(d)),
        drift=1e-4 * rng.random(),
        drift_units=rng.uniform(0.5, 2, d),
        mean_radius=rng.random(),
        cov_ceiling=rng.uniform(1, 3),
    )


@settings(max_examples=20)
@given(seeds, st.floats(0.03, 0.7))
def test_the_margin_is_where_a_linear_program_over_distributions_reaches_epsilon(seed, epsilon):
    rng = np.random.default_rng(seed)
    moments, h = random_set(rng, 3, 1), rng.normal(size=3)
    margin = moments.margin(h, np.zeros(3), [0], epsilon=epsilon)
    drift = moments.drift**0.5 * np.linalg.norm(h * moments.drift_units)
    edge = (margin - drift) / np.sqrt(h @ moments.noise_cov @ h)
    w = np.append(np.linspace(-10, 10, 801), edge)
    limits = [moments.mean_radius**0.5] * 2 + [moments.cov_ceiling]
    found = linprog(-1.0 * (w >= edge), [w, -w, w**2], limits, [w**0], [1])
    assert -found.fun == pytest.approx(epsilon, abs=1e-4)


@settings(max_examples=15, deadline=None)
@given(seeds, st.integers(1, 4), st.integers(1, 2))
def test_the_control_is_that_of_the_program_written_out_for_cvxpy(seed, d, m):
    rng, steps = np.random.default_rng(seed), 6
    moments, rows = random_set(rng, d, m), rng.normal(size=(2, d))
    a, b = moments.dynamics.state_matrix, moments.dynamics.control_matrix
    start, targets = rng.normal(size=d), rng.normal(size=(steps, d))
    agent = RobustMPCAgent(
        moments,
        horizon=steps,
        set_point=targets,
        control_cost=0.5,
        control_bounds=(-0.5, 2),
        constraints=(rows, [1, 1.5]),
    )
    # A long tail without limits stands for LQR's cost to come.
    tail = 200
    x, u = cp.Variable((steps + tail + 1, d)), cp.Variable((steps + tail, m))
    constant = np.tile(moments.dynamics.offset + moments.noise_mean, (steps + tail, 1))
    room = np.tile([1, 1.5] - moments.margin(rows, start, b[0]), (steps, 1))
    rules = [x[0] == start, x[1:] == x[:-1] @ a.T + u @ b.T + constant, u[:steps] >= -0.5]
    rules += [u[:steps] <= 2, x[1 : steps + 1] @ rows.T <= room]
    misses = x[1:] - np.pad(targets, [(0, tail), (0, 0)], "edge")
    problem = cp.Problem(cp.Minimize(cp.sum_squares(misses) + 0.5 * cp.sum_squares(u)), rules)
    problem.solve(solver="CLARABEL")
    control = agent.predict(start)[0] * 1.25 + 0.75
    assert -0.5 <= control.min() <= control.max() <= 2
    is_plain = problem.status == "optimal" and agent.delays.max() == 1
    is_plain = is_plain and (x.value[steps + 1 :] @ rows.T < room[0]).all()  # as ours asks too
    if is_plain and np.trace(solve_discrete_are(a, b, np.eye(d), 0.5 * np.eye(m))) < 100:
        assert control == pytest.approx(u.value[0], abs=2e-3)
        assert agent.infeasible_steps == 0


@given(seeds, st.integers(1, 30))
def test_without_limits_it_is_lqr_at_any_horizon(seed, horizon):
    rng = np.random.default_rng(seed)
    moments, x = random_set(rng, 3, 2, radius=1.5), rng.normal(size=(4, 3))
    terms = {"set_point": rng.normal(size=3), "control_cost": 2, "control_limit": 1e6}
    lqr = LQRAgent(moments, **terms)
    found = RobustMPCAgent(moments, horizon=horizon, **terms).control(x)
    np.testing.assert_allclose(found, lqr.feedforward - x @ lqr.gain.T, atol=1e-6)


def jumping(moments, h, tail):
    h = np.array(h, float)
    along = moments.noise_cov @ h
    mean = np.sqrt(min(moments.mean_radius, tail * moments.cov_ceiling) / (h @ along))
    chosen = {"drift": 1e9 * h, "shift": mean * along, "skew": along, "tail": tail}
    return lambda state, action, step: chosen


@pytest.mark.parametrize("kind", [ControlEnv, ScaledControlEnv])
@pytest.mark.parametrize("drift", [0.01, ProportionalDrift(0.02, 1), lambda x, u: 0.01 * u @ u])
def test_the_worst_noise_violates_as_often_as_epsilon_allows_and_no_more(kind, drift):
    moments = replace(TANK, drift=drift)
    agent, rates = RobustMPCAgent(moments, horizon=3, **TASK, **LIMIT), []
    for tail in (0.085, 0.101):
        env = kind(moments, nature=jumping(moments, [1], tail), initial_state=[4], **TASK, **LIMIT)
        row = compare(env, agent, episodes=50).agents[0]
        rates.append(row.violated)
        assert row.infeasible == 0
    assert rates == [pytest.approx(0.085, abs=0.025), 0]


def test_an_attack_aims_at_a_constraint_and_compare_shows_the_rates():
    env = ControlEnv(TANK, initial_state=[4], horizon=10, **TASK, **LIMIT)
    agent = RobustMPCAgent(TANK, horizon=2, **TASK, **LIMIT)
    found = attack(env, agent, TANK, steps=40_000, episodes=300, constraint=0)
    assert 0.05 < found.violated < 0.11
    assert found.mean == pytest.approx(-10 * found.violated)
    assert "violates the constraint in" in repr(found)
    lqr = LQRAgent(TANK, set_point=[6], control_cost=0.01)
    result = compare(
        env, {"lqr": lqr, "mpc": agent}, ambiguity=TANK, episodes=20, attack_steps=1000
    )
    assert (result["lqr"].violated, result["lqr"].violated_under_attack) == (1, 1)
    assert result["mpc"].violated < 0.02
    assert "violated by lqr in 100.0%" in result.report().finding
    with pytest.raises(InputError, match="at most 0"):
        attack(env, agent, TANK, constraint=1)
    with pytest.raises(InputError, match="needs a Control env with constraints"):
        attack(ControlEnv(TANK), agent, TANK, constraint=0)


@pytest.mark.parametrize("weak", [0, -0.002])
@pytest.mark.parametrize("slope", [0, 0.05])
def test_a_constraint_that_the_control_reaches_late_holds_too(weak, slope):
    """A first effect that is weak, and of the wrong sign, must not be leant on."""
    line = LinearDynamics([[0.8, 1, 0], [0, 0, 1], [0, 0, 0]], [[weak], [0], [1]])
    drift = Disagreement((LinearDynamics(slope * np.eye(3), [[slope], [0], [0]]),))
    moments = MomentSet(line, noise_cov=np.diag([0.01, 0, 0]), drift=drift, mean_radius=0.05)
    task = {"set_point": [9, 0, 0], "state_cost": np.diag([1, 0, 0]), "control_cost": 0.01}
    task |= {"control_bounds": (-1, 3), "constraints": ([[1, 0, 0]], [5])}
    agent, highest = RobustMPCAgent(moments, horizon=5, **task), 0
    assert agent.delays.tolist() == [3]
    for tail in (0.01, 0.03, 0.1):
        env = ControlEnv(moments, nature=jumping(moments, [1, 0, 0], tail), **task)
        run = run_episodes(env, agent, episodes=30, record=("violated", "observation"))
        assert run.records["violated"].mean() < 0.1
        highest = max(highest, run.records["observation"][..., 0].max())
    assert highest > 4.8
    assert agent.infeasible_steps == 0


def test_when_no_control_will_do_it_comes_nearest_and_says_so():
    agent = RobustMPCAgent(TANK, **TASK, **LIMIT)
    with pytest.warns(UserWarning, match="as near as it can"):
        controls = agent.control([[20], [0], [7]])
    assert controls.ravel() == pytest.approx([-1, 2, -1])
    assert (agent.steps, agent.infeasible_steps) == (3, 2)
    agent.reset()
    assert agent.infeasible_steps == 0
    torn = RobustMPCAgent(TANK, **TASK, constraints=([[1], [-1]], [5, -4.9]))
    assert torn.predict([5])[0] * 1.5 + 0.5 == pytest.approx(0.45, abs=1e-3)  # to the middle
    assert torn.infeasible_steps == 1


def closed_loop(agent, plant, x, steps):
    path = []
    for _ in range(steps):
        path.append(x := plant(x, agent.control(x)))
    return np.array(path)


@settings(max_examples=20)
@given(seeds)
def test_offset_free_tracking_survives_a_wrong_model(seed):
    rng = np.random.default_rng(seed)
    a, b = np.diag(rng.uniform(0.5, 1.02, 2)), np.eye(2) + 0.2 * rng.uniform(-1, 1, (2, 2))
    moments, target = MomentSet(LinearDynamics(a, b), noise_cov=np.eye(2)), rng.normal(size=2)
    plant = LinearDynamics(0.97 * a, 0.8 * b, offset=[0.5, -0.3])
    ends = [
        closed_loop(RobustMPCAgent(moments, set_point=target, offset_free=flag), plant, [0, 0], 150)
        for flag in (True, False)
    ]
    assert ends[0][-1] == pytest.approx(target, abs=1e-6)
    assert ends[1][-1] != pytest.approx(target, abs=1e-3)


@pytest.mark.parametrize(
    ("effects", "bounds", "target"),
    [
        ([0.05, -0.05], (0, 100), 40),
        ([0.05, 0.01], (0, 100), 77),
        ([0.03, 0.1], ([0, 7], [99, 47]), 45),
    ],
)
def test_with_more_controls_than_outputs_it_settles_on_the_set_point(effects, bounds, target):
    plant = LinearDynamics(0.9, [effects], offset=[2])
    terms = {"control_bounds": bounds, "set_point": target, "control_cost": 0.01}
    agent = RobustMPCAgent(MomentSet(plant, noise_cov=0.01), offset_free=True, **terms)
    assert closed_loop(agent, plant, [30], 250)[-1] == pytest.approx([target], abs=1e-4)


@pytest.mark.parametrize("offset_free", [False, True])
@pytest.mark.parametrize("drag", [0, 0.05])
def test_an_integrator_without_a_cost_changes_nothing(drag, offset_free):
    """Cruise control, with the position among the states and without it."""
    terms, paths = {"offset_free": offset_free, "control_bounds": (-1, 1)}, []
    for plant in (
        LinearDynamics([[1, 0.1], [0, 1 - drag]], [[0.005], [0.1]]),
        LinearDynamics(1 - drag, 0.1),
    ):
        speed = np.eye(len(plant.offset))[-1]
        moments = MomentSet(plant, noise_cov=np.diag(speed))
        agent = RobustMPCAgent(moments, state_cost=np.diag(speed), set_point=speed, **terms)
        paths.append(closed_loop(agent, plant, 0 * speed, 60)[:, -1])
    assert paths[0] == pytest.approx(paths[1], abs=1e-6)


def test_a_limit_on_another_output_leaves_no_offset():
    plant = LinearDynamics(0.8 * np.eye(2), [[0.2, 0.2], [0.2, 0]])
    terms = {"set_point": [2, 0], "state_cost": np.diag([1, 0]), "constraints": ([[0, 1]], [0.2])}
    agent = RobustMPCAgent(MomentSet(plant, noise_cov=1e-6 * np.eye(2)), offset_free=True, **terms)
    assert closed_loop(agent, plant, [0, 0], 100)[-1] == pytest.approx([2, 0.197], abs=1e-4)


def test_a_limit_that_is_not_near_does_not_hold_a_weaker_plant_off_its_set_point():
    terms = {"set_point": 5, "constraints": ([[1]], [6]), "control_bounds": (0, 9)}
    agent = RobustMPCAgent(TANK, offset_free=True, **terms)
    with pytest.warns(UserWarning, match="seems to have left the set"):
        path = closed_loop(agent, LinearDynamics(0.9, 1, offset=[-2]), [0], 100)
    assert path[-1] == pytest.approx([5])
    assert (agent.infeasible_steps, agent.unproven_steps > 50) == (0, True)


@pytest.mark.filterwarnings("ignore:no plan within")
@pytest.mark.parametrize("horizon", [3, 30])
def test_an_output_that_first_moves_the_wrong_way_comes_back_under_its_limit(horizon):
    plant = LinearDynamics([[1.5, -0.56, 0.63], [1, 0, 0], [0, 0, 0]], [[-0.6], [0], [1]])
    moments = MomentSet(plant, noise_cov=np.diag([4e-4, 0, 0]))
    terms = {"set_point": [30, 0, 0], "state_cost": np.diag([1, 0, 0]), "control_cost": 1e-3}
    limits = {"control_bounds": (0, 100), "constraints": ([[1, 0, 0]], [33])}
    agent = RobustMPCAgent(moments, horizon=horizon, offset_free=True, **terms, **limits)
    assert closed_loop(agent, plant, [35, 35, 70], 600)[-1, 0] == pytest.approx(30, abs=0.01)


def test_set_points_by_step_are_met_in_their_step_by_control_and_by_predict():
    targets, quiet = [1, 2, 1.5, 3], MomentSet(TANK.dynamics, noise_cov=1e-14)
    agent = RobustMPCAgent(quiet, set_point=targets, control_cost=0, offset_free=True)
    expected = [*targets, 3, 3]
    assert closed_loop(agent, TANK.dynamics, np.zeros(1), 6).ravel() == pytest.approx(expected)
    assert agent.control([3], set_point=0) == pytest.approx([-2.7])
    agent.reset()
    assert agent.control([0]) == pytest.approx([1])
    limited = RobustMPCAgent(
        quiet, set_point=1, control_cost=0, control_bounds=(0, 2), control_limit=20
    )
    assert limited.predict([0])[0] == pytest.approx([1 / 20])
    agent = pickle.loads(pickle.dumps(RobustMPCAgent(quiet, set_point=targets, control_cost=0)))
    run = run_episodes(ControlEnv(quiet, horizon=7), agent, episodes=2, record="observation")
    np.testing.assert_allclose(run.records["observation"][:, 1:, 0], [expected] * 2, atol=1e-4)


def test_with_lags_the_measured_output_is_enough_and_the_applied_control_is_heeded():
    rng = np.random.default_rng(0)
    u, y = rng.uniform(0, 10, 500), np.zeros(500)
    for t in range(2, 499):
        y[t + 1] = 1.2 * y[t] - 0.4 * y[t - 1] + 0.3 * u[t - 2] + 0.01 * rng.normal()
    moments = fit_moments(y[:-1], u[:-1], y[1:], lags="auto")
    terms = {"set_point": 7, "control_cost": 0.1, "control_bounds": (0, 10)}
    measuring, seeing = (RobustMPCAgent(moments, **terms) for _ in range(2))
    found = [measuring.control(y[t], applied=u[max(t - 1, 0)]) for t in range(40)]
    np.testing.assert_allclose(
        found, seeing.control(moments.dynamics.stack(y[:40], u[:40])), atol=1e-9
    )
    with pytest.raises(InputError, match="a row is a plant"):
        measuring.control(y[:5, None])


def test_an_env_with_bounds_spans_them_and_linear_agents_follow():
    env = ControlEnv(TANK, control_bounds=(1, 3), control_cost=1, state_cost=0)
    env.reset(seed=0)
    assert [env.step([action])[1] for action in (-1, 0, 5)] == [-1, -4, -9]
    assert "violated" not in env.reset()[1]
    lqr = LQRAgent(TANK)
    wide = [
        ControlEnv(TANK, initial_state=[1], **terms)
        for terms in ({}, {"control_bounds": (-10, 50)})
    ]
    plain, shifted = (compare(x, lqr, ambiguity=TANK, episodes=9, attack_steps=0) for x in wide)
    assert shifted.agents[0].mean == pytest.approx(plain.agents[0].mean, rel=1e-4)
    assert shifted.agents[0].worst_case == plain.agents[0].worst_case
    with pytest.raises(InputError, match="same control_bounds"):
        compare(env, RobustMPCAgent(TANK))


@pytest.mark.parametrize(
    ("moments", "terms", "message"),
    [
        (MomentSet(lambda x, u: x + u, noise_cov=1), {}, "LinearDynamics"),
        (MomentSet(LinearDynamics(0.5), noise_cov=1), {}, "no control"),
        (MomentSet(LinearDynamics(2, 0), noise_cov=1), {}, "stabilise"),
        (MomentSet(LinearDynamics(0.5, 0), noise_cov=1), LIMIT, "no control reaches"),
        (TANK, {"control_bounds": 3}, "pair"),
        (TANK, {"control_bounds": (2, 1)}, "above the low end"),
        (TANK, {"control_bounds": ([0, 0], [1, 1])}, "one number or 1"),
        (TANK, {"constraints": ([[1, 0]], [1])}, "a row of 1 numbers"),
        (TANK, {"constraints": ([[0]], [1])}, "all 0"),
        (TANK, {"epsilon": 0.95}, "give 0.05"),
        (TANK, {"set_point": [[1, 2]]}, r"\(steps, 1\)"),
        (random_set(np.random.default_rng(0), 30, 5), {"horizon": 1000}, "shorten it"),
    ],
)
def test_bad_arguments_are_named(moments, terms, message):
    with pytest.raises(InputError, match=message):
        RobustMPCAgent(moments, **terms)
