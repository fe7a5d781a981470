import numpy as np
import pytest
from scipy import integrate, stats
from support.prediction import random_cov

from ambigym import InputError
from ambigym.systems.student import StudentT


@pytest.mark.parametrize(("d", "freedom"), [(1, 2.3), (2, 5), (4, 900)])
def test_the_density_and_the_region_are_those_of_scipy(d, freedom):
    rng = np.random.default_rng(d)
    mean, scale = rng.normal(size=d), random_cov(rng, d)
    ours, theirs = StudentT(mean, scale, freedom), stats.multivariate_t(mean, scale, freedom)
    draws = theirs.rvs(20_000, random_state=rng).reshape(-1, d)
    assert ours.logpdf(draws) == pytest.approx(theirs.logpdf(draws))
    for outcomes in (draws, ours.sample(0, 20_000)):
        assert ours.region(0.8).contains(outcomes).mean() == pytest.approx(0.8, abs=0.01)
    assert ours.cov == pytest.approx(scale * freedom / (freedom - 2))
    error = draws[0] - mean
    assert ours.squared_distance(draws[0]) == pytest.approx(
        error @ np.linalg.solve(ours.cov, error)
    )


@pytest.mark.parametrize("freedom", [2.2, 6, 1000])
def test_the_energy_score_is_the_integral_of_the_squared_gap_between_distribution_functions(
    freedom,
):
    law = stats.t(freedom, 1, 2)
    below = integrate.quad(lambda x: law.cdf(x) ** 2, -np.inf, 4)[0]
    above = integrate.quad(lambda x: law.sf(x) ** 2, 4, np.inf)[0]
    assert StudentT(1, 4, freedom).energy_score(4) == pytest.approx(below + above, rel=1e-3)


def test_widening_changes_the_region_and_no_score():
    batch = StudentT([0.0], [[1.0]], 5, widening=[1, 2])
    assert batch[1].region().half_widths == pytest.approx(2 * stats.t.ppf(0.95, 5))
    assert np.ptp(batch.logpdf([1.0])) == 0
    assert batch.scaled(4)[1].region().half_widths == pytest.approx(4 * stats.t.ppf(0.95, 5))
    with pytest.raises(InputError, match="freedom must be above 2"):
        StudentT(0, 1, 2)
