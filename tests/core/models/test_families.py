import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from ambigym import Binomial, Empirical, InputError, NegativeBinomial, Poisson
from ambigym.models.registry import demand_from_dict

TWINS = [
    (Binomial(14, 0.4), stats.binom(14, 0.4)),
    (Binomial(3, 1), stats.binom(3, 1)),
    (Binomial(49, 0), stats.binom(49, 0)),
    (Binomial(2000, 0.999), stats.binom(2000, 0.999)),
    (Poisson(0), stats.poisson(0)),
    (Poisson(6.2), stats.poisson(6.2)),
    (Poisson(3000), stats.poisson(3000)),
    (NegativeBinomial(8, 0.25), stats.nbinom(4, 1 / 3)),
    (NegativeBinomial(2, 20), stats.nbinom(0.05, 1 / 41)),
    (NegativeBinomial(8, 0), stats.poisson(8)),
    (NegativeBinomial(8, 1e-13), stats.poisson(8)),
    (Empirical([0.25, 0, 0.75]), stats.rv_discrete(values=([0, 2], [0.25, 0.75]))),
]


@pytest.mark.parametrize(("ours", "theirs"), TWINS, ids=[repr(pair[0]) for pair in TWINS])
def test_distribution_agrees_with_scipy(ours, theirs):
    counts = np.arange(ours.support + 3)
    assert ours.pmf(counts) == pytest.approx(theirs.pmf(counts), rel=1e-8, abs=1e-200)
    assert (ours.mean, ours.variance) == pytest.approx((theirs.mean(), theirs.var()))
    assert theirs.sf(ours.support - 1) < 1e-16
    draws = ours.sample(np.random.default_rng(0), 40_000)
    assert abs(draws.mean() - ours.mean) <= 4 * np.sqrt(ours.variance / draws.size)
    assert draws.var() == pytest.approx(ours.variance, rel=0.15)
    assert demand_from_dict(ours.to_dict()) == ours


@given(st.lists(st.integers(0, 60), min_size=2, max_size=30).filter(any))
def test_negative_binomial_fit_is_the_likeliest(samples):
    fit = NegativeBinomial.fit(samples)

    def loss(log_size):
        size = np.exp(log_size)
        return -stats.nbinom.logpmf(samples, size, size / (size + fit.mean)).sum()

    best = optimize.minimize_scalar(loss, bounds=(-8, 14), method="bounded").fun
    assert fit.mean == pytest.approx(np.mean(samples))
    assert -np.log(fit.pmf(samples)).sum() <= best + 1e-6


@pytest.mark.parametrize(
    "family", [Binomial(9, 0.3), Poisson(4), NegativeBinomial(5, 0.4), NegativeBinomial(30, 0.01)]
)
def test_information_is_the_covariance_of_the_score(family):
    counts, step = np.arange(family.support), 1e-6
    scores = [
        np.log(family.with_parameters(family.parameters + step * unit).pmf(counts))
        - np.log(family.with_parameters(family.parameters - step * unit).pmf(counts))
        for unit in np.eye(len(family.parameters))
    ]
    scores = np.array(scores) / (2 * step)
    expected = 7 * (scores * family.pmf(counts)) @ scores.T
    assert family.information(7) == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_information_on_the_boundary():
    assert NegativeBinomial(6, 0).information()[1, 1] == pytest.approx(6**2 / 2)
    assert Poisson(0).information() == Binomial(3, 1).information() == np.inf


def test_arrays_hold_one_distribution_a_pair():
    samples = np.random.default_rng(0).poisson(5, (2, 3, 10))
    fit = NegativeBinomial.fit(samples)
    assert fit.at(1, 2) == NegativeBinomial.fit(samples[1, 2])
    assert fit.pmf([0, 4])[1, 2] == pytest.approx(fit.at(1, 2).pmf([0, 4]))
    assert fit.information().shape == (2, 3, 2, 2)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Poisson(-1), "rate must lie between 0 and .*, not -1"),
        (lambda: Poisson([[1, np.nan]]), r"rate\[0, 1\] must be finite"),
        (lambda: Poisson("many"), "array of numbers"),
        (lambda: Binomial(3, 1.2), "p must lie between 0 and 1, not 1.2"),
        (lambda: Binomial(2.5, 0.5), "trials must be a whole number"),
        (lambda: Binomial.fit([1, 7], trials=3), r"samples\[1\] must be at most trials = 3"),
        (lambda: Poisson.fit([]), "at least one count"),
        (lambda: Poisson.fit([1, 2.5]), r"samples\[1\] must be a whole number"),
        (lambda: NegativeBinomial([1, 2], [1, 2, 3]), "must match"),
        (lambda: NegativeBinomial(1e6, 1e3).information(), "larger units"),
        (lambda: Empirical([0.5, 0.4]), "sum to 1, not 0.9"),
        (lambda: Poisson(np.ones((99, 99))).pmf(10**6), "limit"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
