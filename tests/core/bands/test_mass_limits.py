import numpy as np
import pytest
from scipy import integrate, stats

from ambigym.bands.shape import mass_limits as module
from ambigym.bands.shape.mass_limits import even_ranks, graded_ranks, joint_probability, mass_limits


def ranks_of(samples, group):
    return even_ranks(samples, group) if group else graded_ranks(samples)


@pytest.mark.parametrize(
    ("samples", "group", "alpha"),
    [(2, 1, 0.05), (10, 4, 0.2), (80, None, 0.05), (60, 1, 0.1), (50, 49, 0.7), (30, 7, 0.004)],
)
def test_limits_hold_for_uniform_order_statistics_at_just_their_level(samples, group, alpha):
    repeats = 40_000
    ordered = np.sort(np.random.default_rng(0).random((repeats, samples)))
    masses = np.diff(ordered[:, ranks_of(samples, group) - 1], prepend=0, append=1)
    low, high = mass_limits(ranks_of(samples, group), alpha)
    missed = 1 - ((masses >= low) & (masses <= high)).all(axis=1).mean()
    error = 3.5 * np.sqrt(alpha * (1 - alpha) / repeats)
    assert alpha - error - 0.003 <= missed <= alpha + error


def test_joint_probability_against_a_double_integral():
    gaps, low, high = np.array([1.0, 4, 2]), np.array([0, 0.3, 0]), np.array([0.3, 0.6, 0.5])
    exact, _ = integrate.quad(
        lambda middle: (
            stats.beta.pdf(middle, 4, 3)
            * np.diff(stats.beta.cdf(np.array([0.5 - middle, 0.3]) / (1 - middle), 1, 2))[0]
        ),
        0.3,
        0.6,
    )
    assert joint_probability(gaps, low, high) == pytest.approx(exact, abs=2e-5)


@pytest.mark.parametrize(
    ("samples", "group"),
    [(2, 1), (300, 1), (10**7, None), (10**6, 3400), (10**7, 5 * 10**6), (10**7, 10**7 - 1)],
)
def test_the_margin_covers_the_error_of_the_convolution(samples, group, monkeypatch):
    gaps = np.diff(ranks_of(samples, group), prepend=0, append=samples + 1).astype(float)
    limits = mass_limits(ranks_of(samples, group), 0.1)
    monkeypatch.setattr(module, "_GRID", 2**17)
    assert joint_probability(gaps, *limits) >= 0.9


def test_ranks_run_from_the_least_sample_to_the_greatest():
    assert even_ranks(10, 3).tolist() == [1, 4, 7, 10]
    assert graded_ranks(80).tolist() == [1, 4, 10, 22, 40, 59, 71, 77, 80]
    for samples in range(2, 300):
        assert graded_ranks(samples)[[0, -1]].tolist() == [1, samples]
