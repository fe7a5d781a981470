"""`UncertainParameters`, and natures that play in our environments."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2
from support.drifting import WIND, Gusty
from support.tabular import BALLS, divergence

from ambigym import Binomial, InputError, Inventory, NegativeBinomial, Poisson
from ambigym.ambiguity import L1, Interval, MomentSet, ParameterBox, Parametric
from ambigym.envs import (
    ArrayVectorEnv,
    ControlEnv,
    InventoryEnv,
    NewsvendorEnv,
    ParametricMDPEnv,
    ScaledPredictionEnv,
    TabularMDPEnv,
    UncertainParameters,
)

DOUBT, PAPER = Parametric(samples=10), MomentSet.example()


def always(**reply):
    return lambda observation, action, step=0: reply


def truths(env, seed, steps=5):
    env.reset(seed=seed)
    return [env.step([1.0])[4]["true_parameters"][0] for _ in range(steps)]


def test_the_modes_draw_once_an_episode_or_once_a_step():
    fixed, varying = (UncertainParameters(Gusty(), WIND, mode=mode) for mode in ("lti", "ltv"))
    assert (len(set(truths(fixed, 0))), len(set(truths(varying, 0)))) == (1, 5)
    assert truths(varying, 3) == truths(varying, 3) != truths(varying, 4)
    drawn = np.array([truths(fixed, seed, 1) for seed in range(400)])
    assert np.abs(drawn).max() <= 1
    assert (drawn.mean(), drawn.var()) == pytest.approx((0, 1 / 3), abs=0.07)
    assert fixed.reset(seed=7)[0] == Gusty().reset(seed=7)[0]
    assert fixed.step([1.0])[1] == fixed.unwrapped.wind
    assert truths(pickle.loads(pickle.dumps(varying)), 3) == truths(varying, 3)


def test_what_cartpole_derives_is_renewed_and_a_spec_makes_the_env_again():
    env = UncertainParameters(gym.make("CartPole-v1"), ParameterBox(length=(2, 2)))
    for each in (env, gym.make(env.spec)):
        each.reset(seed=0)
        assert each.unwrapped.polemass_length == pytest.approx(0.2)
        each.close()
        assert each.unwrapped.polemass_length == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("nature", "message"),
    [
        (lambda *seen: [0.5], "must return a dictionary of arrays by the names 'wind'"),
        (always(gust=1), "not the keys 'gust'"),
        (always(), "left out 'wind'"),
        (always(wind=np.nan), "nature's wind must be finite"),
        (always(wind=[1, 2]), r"must have shape \(1,\)"),
    ],
)
def test_a_wrong_reply_is_refused(nature, message):
    with pytest.raises(InputError, match=message):
        truths(UncertainParameters(Gusty(), WIND, nature=nature), 0)


@pytest.mark.parametrize(
    ("ranges", "message"),
    [({}, "needs 1 to 100"), ({"m": 1}, r"\(low, high\)"), ({"m": (2, 1)}, "high end of m")],
)
def test_a_wrong_box_is_refused(ranges, message):
    with pytest.raises(InputError, match=message):
        ParameterBox(**ranges)


def played(env, action=1):
    env.reset(seed=0)
    return env.step(action)[4]["true_parameters"]


@given(st.floats(-5, 50), st.sampled_from([NewsvendorEnv, InventoryEnv, ParametricMDPEnv]))
def test_a_rate_is_kept_within_walds_interval(wanted, kind):
    rate = float(kind().model.demand.mean)
    reach = np.sqrt(chi2.ppf(0.95, 1) * rate / 10)
    (got,) = played(kind(ambiguity=DOUBT, nature=always(rate=wanted)))
    assert got == pytest.approx(np.clip(wanted, rate - reach, rate + reach))


@given(st.floats(0, 20), st.floats(0, 3))
def test_two_parameters_are_kept_within_their_ellipse(mean, dispersion):
    demand = NegativeBinomial(6, 0.8)
    model, doubt = NewsvendorEnv().model.with_demand(demand), Parametric(samples=50)

    def cost(parameters):
        return (parameters - demand.parameters) ** 2 @ np.diag(demand.information(50))

    got = played(
        NewsvendorEnv(model, ambiguity=doubt, nature=always(mean=mean, dispersion=dispersion))
    )
    assert cost(got) == pytest.approx(
        min(cost(np.array([mean, dispersion])), chi2.ppf(0.95, 2)), abs=1e-9
    )


def test_each_phase_reads_its_own_parameters_and_a_batch_is_asked_once():
    season = [Poisson(2), Binomial(10, 0.5)]
    model = Inventory(price=2, cost=1, holding=1, max_order=5, demand=season, discount=0.9)
    asked = []

    def nature(observation, action, step):
        asked.append((observation[:, 0].tolist(), action.tolist(), step.tolist()))
        return {"rate": 2 + action / 10, "p": 0.45}

    envs = ArrayVectorEnv(2, single=InventoryEnv(model, ambiguity=DOUBT, nature=nature))
    envs.reset(seed=0)
    got = [envs.step([1, 2])[4]["true_parameters"].ravel() for _ in range(2)]
    np.testing.assert_allclose(got, [[2.1, 2.2], [0.45, 0.45]])
    assert asked == [([0, 0], [1, 2], [0, 0]), ([1, 1], [1, 2], [1, 1])]


def test_a_playing_nature_goes_with_its_set():
    env = NewsvendorEnv(ambiguity=DOUBT)
    env.nature = always(move=[-1])
    assert (env.ambiguity, played(env) < 4.7) == (DOUBT, True)
    env.demand = Poisson(9)
    assert (env.nature, played(env)) == (None, 9)
    for doubt in (None, Parametric(samples=10, rectangular="s")):
        with pytest.raises(InputError, match='give ambiguity= too, with rectangular="sa"'):
            NewsvendorEnv(ambiguity=doubt, nature=always(rate=1))


@given(st.floats(0, 1), st.sampled_from(BALLS))
def test_probabilities_go_as_far_as_the_ball_allows(stays, kind):
    wanted, nominal = np.array([stays, 1 - stays]), np.array([0.7, 0.3])
    got = played(TabularMDPEnv(ambiguity=kind(0.1), nature=always(probabilities=wanted)), 0)
    spent = divergence(kind, got, nominal).value
    assert got.sum() == pytest.approx(1)
    assert spent <= 0.1 + 1e-9
    assert np.allclose(got, wanted) or spent == pytest.approx(0.1)
    assert (got[0] - 0.7) * (stays - 0.7) >= 0


@pytest.mark.parametrize(
    ("doubt", "expected"),
    [
        (Interval.absolute(0.1), [0.6, 0.4]),
        (Interval.contamination(0.1), [0.63, 0.27, 0, 0, 0, 0.1]),
        (L1(0.2, support="all"), [0.63, 0.27, 0, 0, 0, 0.1]),
    ],
)
def test_probabilities_stop_at_the_ends_of_other_sets(doubt, expected):
    nature = always(probabilities=np.eye(len(expected))[-1])
    np.testing.assert_allclose(
        played(TabularMDPEnv(ambiguity=doubt, nature=nature), 0), expected, atol=1e-9
    )


@pytest.mark.parametrize(
    "reply",
    [
        {"drift": [9, -9], "shift": [1e200, 0], "skew": [1, 2], "tail": 0.05},
        {"shift": [0.1, 0.2]},
        {"move": [1, -0.5, 0.4]},
        {"move": [0, 0, 1]},
    ],
)
def test_the_noise_that_nature_shapes_has_the_moments_of_the_set(reply):
    envs = ArrayVectorEnv(
        400_000, single=ControlEnv(PAPER, nature=always(**reply), initial_state=(2, 1))
    )
    envs.reset(seed=0)
    reached, *_, info = envs.step(np.zeros((400_000, 2)))
    drift, shift = info["true_parameters"][0]
    noise = reached - PAPER.center([2, 1], [0, 0]) - drift
    assert info["inside"].all()
    assert drift @ drift <= PAPER.drift_at([2, 1], [0, 0]) + 1e-9
    assert shift @ np.linalg.solve(PAPER.noise_cov, shift) <= PAPER.mean_radius + 1e-9
    np.testing.assert_allclose(noise.mean(axis=0), shift, atol=0.02)
    np.testing.assert_allclose(noise.T @ noise / len(noise), 3 * PAPER.noise_cov, atol=0.08)
    if "skew" in reply:
        assert np.mean(noise @ [1, 2] > 12) == pytest.approx(0.05, abs=0.01)
        assert np.linalg.norm(drift) ** 2 == pytest.approx(PAPER.drift_at([2, 1], [0, 0]))
    if reply.get("shift") == [0.1, 0.2]:
        np.testing.assert_allclose(shift, [0.1, 0.2])


def test_a_forecasts_expected_score_is_its_mean_score_under_a_playing_nature():
    envs = ArrayVectorEnv(100_000, single=ScaledPredictionEnv(nature=always(move=[1, 0, 0.2])))
    envs.reset(seed=0)
    info = envs.step(np.zeros((100_000, 5)))[4]
    assert info["log_score"].mean() == pytest.approx(info["expected_score"][0], abs=0.06)
