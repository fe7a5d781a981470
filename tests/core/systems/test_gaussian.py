import numpy as np
import pytest
from hypothesis import given
from scipy import stats
from support.prediction import dimensions, random_cov, seeds

from ambigym import Gaussian, InputError


@given(seeds, dimensions)
def test_log_score_agrees_with_scipy_for_a_batch_and_its_members(seed, d):
    rng = np.random.default_rng(seed)
    means, outcomes = rng.normal(size=(2, 3, d))
    covs = np.array([random_cov(rng, d) for _ in means])
    batch = Gaussian(means, covs)
    expected = [
        stats.multivariate_normal.logpdf(*row) for row in zip(outcomes, means, covs, strict=True)
    ]
    assert batch.logpdf(outcomes) == pytest.approx(expected)
    assert batch[1].logpdf(outcomes[1]) == pytest.approx(expected[1])
    assert batch.cov == pytest.approx(covs)
    assert batch.scaled([1, 2, 3])[2].cov == pytest.approx(3 * covs[2])


@pytest.mark.parametrize("variance", [1e-9, 1, 1e9])
def test_log_score_is_exact_forty_deviations_out(variance):
    score = Gaussian([0, 0], variance * np.eye(2)).logpdf([40 * variance**0.5, 0])
    assert score == pytest.approx(-800 - np.log(2 * np.pi * variance))


def test_coordinates_may_have_very_different_units():
    forecast = Gaussian([0, 0], [[1e-9, 0.5], [0.5, 1e9]])
    plain = Gaussian([0, 0], [[1, 0.5], [0.5, 1]])
    assert forecast.logpdf([1e-9**0.5, 1e9**0.5]) == pytest.approx(plain.logpdf([1, 1]))


@pytest.mark.parametrize("deviation", [1e-5, 2.0, 1e5])
def test_energy_score_in_one_dimension_is_the_closed_form(deviation):
    z = np.array([0, 0.3, -2, 40])
    crps = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
    scores = Gaussian(0, deviation**2).energy_score(deviation * z[:, None])
    assert scores == pytest.approx(deviation * crps, rel=1e-7)


def test_energy_score_and_region_agree_with_samples():
    forecast = Gaussian([1, 2, 3], random_cov(np.random.default_rng(0), 3))
    draws = forecast.sample(1, 200_000)
    assert np.cov(draws.T) == pytest.approx(forecast.cov, rel=0.015, abs=0.02)
    sampled = np.linalg.norm(draws, axis=1) - np.linalg.norm(draws - draws[::-1], axis=1) / 2
    assert forecast.energy_score([0, 0, 0]) == pytest.approx(sampled.mean(), rel=0.005)
    assert forecast.region(0.9).contains(draws).mean() == pytest.approx(0.9, abs=0.003)


def test_geometry_of_a_region():
    forecast = Gaussian([1, 2], [[4, 1], [1, 1]])
    region, squared = forecast.region(0.9), stats.chi2.ppf(0.9, 2)
    assert region.volume == pytest.approx(np.pi * squared * 3**0.5)
    assert forecast.squared_distance(region.outline()) == pytest.approx(squared)
    assert region.outline(2000).max(0) - [1, 2] == pytest.approx(region.half_widths, rel=1e-4)


@pytest.mark.parametrize(
    ("mean", "cov", "message"),
    [
        ([0, 0], [[1, 0.5], [0.4, 1]], "symmetric"),
        ([0, 0], [[1e-12, 5e-13], [0, 1e-12]], "symmetric"),
        ([0, 0], [[1, 1], [1, 1]], "singular"),
        ([0, 0], [[1, 2], [2, 1]], "positive definite"),
        ([0, 0], [[1, 0], [0, 0]], "must be positive"),
        ([0, 0], [[1, 0], [0, np.inf]], "finite"),
        ([0, np.nan], np.eye(2), "finite"),
        ([0, 0, 0], np.eye(2), "3 by 3"),
        (np.zeros((3, 2)), np.tile(np.eye(2), (4, 1, 1)), "batch shapes"),
        ("ab", 1, "numbers"),
    ],
)
def test_bad_moments_are_refused(mean, cov, message):
    with pytest.raises(InputError, match=message):
        Gaussian(mean, cov)


def test_bad_outcomes_and_levels_are_refused():
    forecast = Gaussian([0, 0], np.eye(2))
    with pytest.raises(InputError, match="diverged"):
        forecast.logpdf([1e200, 0])
    with pytest.raises(InputError, match="shape"):
        forecast.logpdf([1])
    with pytest.raises(InputError, match="below 1"):
        forecast.region(90)


def test_a_negative_sample_size_is_refused():
    with pytest.raises(InputError, match="size must be at least 0"):
        Gaussian([0], [[1]]).sample(0, size=-1)
