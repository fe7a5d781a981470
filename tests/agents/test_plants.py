"""Plants as control engineers bring them: state-space systems, integrators, and logs."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from ambigym import Gaussian, InputError, LinearDynamics
from ambigym.agents import MinimaxDRPP, RobustLQRAgent, fit_moments
from ambigym.ambiguity import MomentSet
from ambigym.envs import ControlEnv, ScaledControlEnv
from ambigym.evaluation import compare
from ambigym.workflows import fit_controller, forecast

SPRING = signal.StateSpace([[0, 1], [-2, -0.3]], [[0], [1]], np.eye(2), [[0], [0]])


def test_a_continuous_system_is_sampled_as_scipy_does_and_a_discrete_one_is_a_model():
    sampled = SPRING.to_discrete(0.2)
    given = MomentSet(sampled, noise_cov=np.eye(2)).dynamics
    for dynamics in (given, LinearDynamics.from_system(SPRING, 0.2)):
        np.testing.assert_allclose(dynamics.state_matrix, sampled.A)
        np.testing.assert_allclose(dynamics.control_matrix, sampled.B)
    with pytest.raises(InputError, match=r"from_system\(system, time_step="):
        MomentSet(SPRING, noise_cov=np.eye(2))
    with pytest.raises(InputError, match=r"time step of 0\.2, not 1"):
        LinearDynamics.from_system(sampled, 1)
    x, u = np.random.default_rng(0).normal(size=(2, 100, 2))
    fitted = fit_moments(x, u[:, :1], given(x, u[:, :1]) + 0.1 * u[::-1], dynamics=sampled)
    assert np.diag(fitted.noise_cov) == pytest.approx([0.01, 0.01], rel=0.4)
    with pytest.raises(InputError, match="to_ss"):
        MomentSet(signal.TransferFunction([1], [1, 1]), noise_cov=1)


def test_python_controls_systems_are_models_too():
    control = pytest.importorskip("control")
    system = control.ss(SPRING.A, SPRING.B, SPRING.C, SPRING.D)
    dynamics = MomentSet(system.sample(0.2), noise_cov=np.eye(2)).dynamics
    expected = LinearDynamics.from_system(system, 0.2)
    np.testing.assert_allclose(dynamics.state_matrix, expected.state_matrix)
    for refused in (system, control.tf([1], [1, 1], 0.1)):
        with pytest.raises(InputError, match=r"time step|control\.ss"):
            MomentSet(refused, noise_cov=np.eye(2))


@pytest.mark.parametrize("cov", [np.diag([0, 1.0]), np.outer([0.5, 1], [0.5, 1])])
def test_a_state_without_noise_can_be_controlled_and_not_forecast(cov):
    moments = MomentSet(LinearDynamics([[1, 1], [0, 0.5]], [[0], [1]]), noise_cov=cov)
    agent = RobustLQRAgent(moments, horizon=10)
    closed = moments.dynamics.state_matrix - moments.dynamics.control_matrix @ agent.gain
    spread, cost = np.zeros((2, 2)), 0
    for _ in range(10):
        effort, spread = (
            np.trace(agent.gain @ spread @ agent.gain.T),
            closed @ spread @ closed.T + cov,
        )
        cost += effort + np.trace(spread)
    assert agent.promise == pytest.approx(-cost)
    row = compare(ControlEnv(moments, horizon=10), agent, episodes=500).agents[0]
    assert row.mean == pytest.approx(-cost, rel=0.1)
    assert (
        compare(ScaledControlEnv(moments, horizon=10), agent, episodes=50).agents[0].diverged == 0
    )
    with pytest.raises(InputError, match="singular"):
        MinimaxDRPP(replace(moments, drift=1)).forecast([0, 0], [0])
    with pytest.raises(InputError, match="singular"):
        moments.worst_score(Gaussian([0, 0], np.eye(2)), [0, 0], [0])


def test_robust_lqr_warns_when_its_own_moves_pass_the_limit():
    with pytest.warns(UserWarning, match="in step 1 .* promise does not hold"):
        RobustLQRAgent(MomentSet.example(), initial_state=(200, 100), control_limit=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        agent = RobustLQRAgent(MomentSet.example(), initial_state=(2, 1))
    with pytest.warns(UserWarning, match="promise does not hold"):
        agent.for_env(ControlEnv(control_bounds=(0, 20)))


def test_a_stable_plant_has_a_promise_at_a_long_horizon():
    log = pd.read_csv(Path(__file__).parents[1] / "cases/long_horizon.csv")
    y, u = log["y"].to_numpy(), log["u"].to_numpy()
    moments = fit_moments(y[:-1], u[:-1], y[1:], lags="auto")
    terms = {
        "initial_state": moments.dynamics.stack(y, u)[-1],
        "state_cost": np.diag(np.eye(moments.dimension)[0]) / y.var(),
        "control_cost": 1 / (u**2).max(),
    }
    short, long = (RobustLQRAgent(moments, horizon=steps, **terms).promise for steps in (150, 400))
    assert short == pytest.approx(-4.4, abs=0.1)
    assert 3 * short < long < short


def two_tanks(seed=0):
    """Two pumps, of which the second acts two steps late, and fills both tanks."""
    rng = np.random.default_rng(seed)
    pumps, levels = rng.uniform(0, 10, (100, 2)).repeat(10, axis=0), np.zeros((1000, 2))
    for t in range(2, 999):
        levels[t + 1] = filled(levels[t], pumps[t], pumps[t - 2]) + 0.02 * rng.normal(size=2)
    return pd.DataFrame(np.hstack([levels, pumps]), columns=["left", "right", "near", "far"])


def filled(levels, pumps, earlier, gain=1):
    return 0.9 * levels + gain * np.array([0.2 * pumps[0] + 0.05 * earlier[1], 0.15 * earlier[1]])


COLUMNS = {"outputs": ["left", "right"], "inputs": ["near", "far"]}
PUMPS = {"far": (0, 10), "near": (0, 10)}


@pytest.mark.parametrize(
    ("terms", "end"),
    [
        ({"set_point": {"right": 5, "left": [3] * 20 + [8]}, "limits": PUMPS}, [8, 5]),
        ({"set_point": {"left": 30}, "limits": PUMPS | {"right": (None, 6)}}, [17.9, 5.7]),
    ],
)
@pytest.mark.filterwarnings("ignore:the plant seems")
def test_a_controller_from_a_log_runs_a_weaker_plant_on_its_measurements(terms, end):
    agent = fit_controller(two_tanks(), **COLUMNS, **terms)
    levels, pumps = np.zeros(2), [np.zeros(2)] * 2
    for _ in range(150):
        pumps.append(agent.control({"right": levels[1], "left": levels[0]}))
        levels = filled(levels, pumps[-1], pumps[-3], gain=0.8)
        assert levels[1] < 6.1  # This plant is outside the set, so its limit is not proven.
    assert levels == pytest.approx(end, abs=1e-4 if len(terms["limits"]) == 2 else 0.3)
    assert 0 <= np.min(pumps) <= np.max(pumps) <= 10


def test_a_set_point_that_would_be_ignored_and_limits_in_other_units_are_told():
    with pytest.warns(UserWarning, match="'far', 100 to 200, miss all"):
        agent = fit_controller(
            two_tanks(), **COLUMNS, limits=PUMPS | {"far": (100, 200)}, set_point={"left": 5}
        )
    with pytest.raises(InputError, match=r"only \['left'\] can have a set point"):
        agent.control([1, 1], set_point={"right": 3})


def test_units_that_lie_far_apart_leave_no_offset():
    units = pd.Series({"left": 1e5, "right": 1e-4, "near": 1e-5, "far": 1e4})
    limits = {name: (0, 10 * units[name]) for name in PUMPS}
    targets = {"left": 8e5, "right": 5e-4}
    agent = fit_controller(two_tanks() * units, **COLUMNS, limits=limits, set_point=targets)
    levels, pumps, (of_levels, of_pumps) = (
        np.zeros(2),
        [np.zeros(2)] * 2,
        units.to_numpy().reshape(2, 2),
    )
    for _ in range(150):
        pumps.append(agent.control(levels * of_levels) / of_pumps)
        levels = filled(levels, pumps[-1], pumps[-3], gain=0.8)
    assert levels == pytest.approx([8, 5], abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limits": {"near": (0, 10)}}, "'far' needs both"),
        ({"limits": PUMPS | {"far": (0, None)}}, "'far' needs both"),
        ({"limits": PUMPS | {"top": (0, 1)}}, "one of 'left'"),
        ({"limits": PUMPS | {"left": (2, 1)}}, "high limit of 'left'"),
        ({"limits": (0, 10)}, "by column"),
        ({"set_point": 5}, "by output"),
        ({"set_point": {"near": 5}}, "one of 'left', 'right'"),
        ({"source": two_tanks().replace(two_tanks()["left"][300], 9999)}, "'left' is 9999.*Blank"),
        ({"source": two_tanks().assign(far=1)}, "'far' is constant"),
    ],
)
def test_a_bad_task_is_named(changes, message):
    terms = {"source": two_tanks(), "limits": PUMPS, "set_point": {"left": 5}} | changes
    with pytest.raises(InputError, match=message):
        fit_controller(**COLUMNS, **terms)


@pytest.mark.parametrize(
    ("row", "column", "value"),
    [(300, "left", 9999), (900, "right", 14), (500, "far", 9999), (400, "left", 0)],
)
def test_a_wild_cell_is_named(row, column, value, tmp_path):
    log = two_tanks()
    log.loc[row, column] = value
    states, inputs = log[["left", "right"]], log[["near", "far"]]
    with pytest.warns(UserWarning, match=f"row {row} of .*'{column}' is {value}"):
        fit_moments(states[:-1], inputs[:-1], states[1:], lags="auto")
    log.to_csv(path := tmp_path / "log.csv", index=False)
    with pytest.warns(UserWarning, match=f"line {row + 2}: '{column}' is {value}"):
        forecast(path, states=COLUMNS["outputs"], inputs=COLUMNS["inputs"])
    log.loc[row, column] = None
    with pytest.warns(UserWarning, match="has no value") as told:
        forecast(log, states=COLUMNS["outputs"], inputs=COLUMNS["inputs"], gaps="skip")
    assert len(told) == 1


@pytest.mark.parametrize("seed", range(5))
def test_heavy_tails_and_a_coarse_sensor_raise_no_alarm(seed):
    rng = np.random.default_rng(seed)
    for y in (rng.standard_t(5, 2000), (0.03 * rng.normal(size=2000).cumsum()).round()):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert fit_moments(y[:-1], None, y[1:]).cov_ceiling < 5


def test_a_curved_model_of_ones_own_raises_no_alarm():
    rng = np.random.default_rng(0)
    x = rng.standard_t(3, 2000)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fitted = fit_moments(x, None, x**3 + rng.normal(size=2000), dynamics=lambda x, u: x**3)
    assert fitted.noise_cov == pytest.approx(1, rel=0.1)


def test_a_real_pulse_just_before_a_wild_cell_is_not_blamed():
    rng = np.random.default_rng(0)
    valve = np.where(np.arange(1000) == 500, 30, rng.random(1000))
    flow = signal.lfilter([0, 1], [1, -0.8], valve) + 0.01 * rng.normal(size=1000)
    flow[502] = 999
    with pytest.warns(UserWarning, match="row 502 of states.* is 999"):
        fit_moments(flow[:-1], valve[:-1], flow[1:])
