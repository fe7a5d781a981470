import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from ambigym import InputError
from ambigym.agents import AdaptiveDRPP, EigDRPP, MinimaxDRPP, NoiseDRPP, NominalPredictor
from ambigym.ambiguity import MomentSet
from ambigym.evaluation import calibration
from ambigym.evaluation.calibration import calibrate_ellipse
from ambigym.evaluation.episodes.rollout import run_episodes

PAPER = MomentSet.example()


def certain(variance=1.0):
    """A set with one member, in which a nominal forecast's squared distances are chi-squared."""
    return MomentSet(
        lambda x, u: 0.5 * x,
        noise_cov=variance * np.array([[1, 0.5], [0.5, 1.5]]),
        drift=0,
        mean_radius=0,
        cov_ceiling=1,
    )


def make(moments=None, **settings):
    return gym.make("ambigym/Prediction-v0", moments=moments, **{"horizon": 8, **settings})


@pytest.mark.parametrize(("steps", "held"), [("all", 8), ("random", 1), (3, 1)])
def test_the_radius_is_just_above_the_closed_form(monkeypatch, steps, held):
    monkeypatch.setattr(calibration, "_EPISODES_AT_ONCE", 1000)
    found = calibrate_ellipse(make(certain()), NominalPredictor(certain()), steps=steps)
    assert (found.episodes, found.rank, found.steps) == (2065, 60, steps)
    assert 0.015 < 1 - stats.chi2.cdf(found.radius**2, 2) ** held < 0.05


def test_calibration_fails_as_often_as_theory_says_and_less_than_delta():
    env, predictor = make(certain(), horizon=2), NominalPredictor(certain())
    found = [
        calibrate_ellipse(env, predictor, epsilon=0.2, delta=0.3, episodes=30, seed=seed)
        for seed in range(200)
    ]
    failures = sum(1 - stats.chi2.cdf(each.radius**2, 2) ** 2 > 0.2 for each in found)
    theory = stats.binom.cdf(found[0].rank - 1, 30, 0.2)
    assert theory <= 0.3
    assert stats.binomtest(int(failures), 200, theory).pvalue > 0.01


@pytest.mark.parametrize("kind", [NominalPredictor, NoiseDRPP, EigDRPP, MinimaxDRPP, AdaptiveDRPP])
@pytest.mark.parametrize(
    ("mode", "noise"), [("lti", "student-t"), ("ltv", "gaussian"), ("adversarial", "two-point")]
)
def test_whole_new_episodes_stay_inside(kind, mode, noise):
    env, predictor = make(mode=mode, noise=noise), kind(PAPER)
    found = calibrate_ellipse(env, predictor, epsilon=0.1, episodes=1000)
    fresh = run_episodes(env, predictor, episodes=1000, seed=1, record=("squared_distance",))
    assert np.mean(fresh.records["squared_distance"].max(axis=1) <= found.radius**2) >= 0.9


def test_the_ellipse_fits_the_own_forecast_of_a_predictor_with_a_wrong_model():
    wrong = NominalPredictor(certain(variance=0.01))
    found = calibrate_ellipse(make(certain()), wrong, steps=0)
    rng = np.random.default_rng(0)
    reached = rng.multivariate_normal([0, 0], certain().noise_cov, 4000)
    assert 0.95 <= found.region(wrong.forecast([0, 0], [0, 0])).contains(reached).mean() <= 0.99


def test_the_seed_fixes_the_result_and_a_wrapped_env_works():
    env, predictor = gym.wrappers.RecordEpisodeStatistics(make(horizon=2)), EigDRPP(PAPER)
    first, again, other = (
        calibrate_ellipse(env, predictor, epsilon=0.3, delta=0.1, episodes=10, seed=seed)
        for seed in (0, 0, 1)
    )
    assert first == again != other


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"episodes": 269}, "too few episodes: .* needs 270, not 269"),
        ({"epsilon": 1e-9}, "episodes must be at most 10,000,000"),
        ({"steps": "every"}, "steps must be one of 'all', 'random'"),
        ({"steps": -1}, "steps must be at least 0"),
        ({"steps": 8}, "steps must be below 8"),
        ({"seed": -1}, "seed must be at least 0"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        calibrate_ellipse(make(), EigDRPP(PAPER), **settings)


def test_other_environments_and_other_forecasts_are_refused():
    with pytest.raises(InputError, match=r"must be an ambigym/Prediction-v0 .* not <CartPole"):
        calibrate_ellipse("CartPole-v1", EigDRPP(PAPER))
    found = calibrate_ellipse(make(horizon=1), EigDRPP(PAPER), episodes=270)
    with pytest.raises(InputError, match="must be a Gaussian, not a ndarray"):
        found.region(np.zeros(5))
