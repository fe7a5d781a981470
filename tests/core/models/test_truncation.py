"""Probabilities, tails and excesses against high-precision arithmetic."""

import numpy as np
import pytest
from support import exact

from ambigym import Binomial, Empirical, NegativeBinomial, Poisson
from ambigym.models.truncation import NEGLIGIBLE, truncate

CASES = [
    (Poisson(200), 408),
    (Poisson(900), 1000),
    (Poisson(1e9), 5),
    (Poisson(1e-20), 3),
    (Poisson(0), 3),
    (Poisson(3), 1),
    (Binomial(10, 1 - 1e-12), 13),
    (Binomial(7, 1), 9),
    (Binomial(300, 0.01), 60),
    (Binomial(10**7, 1e-6), 40),
    (NegativeBinomial(8, 1e-13), 50),
    (NegativeBinomial(5, 0.5), 200),
    (NegativeBinomial(2, 20), 300),
    (NegativeBinomial(3, 1e12), 20),
    (NegativeBinomial(1e-3, 1e6), 100),
    (Empirical([0.5, 0.5 - 1e-10, 0, 1e-30]), 3),
]


@pytest.mark.parametrize(("demand", "width"), CASES, ids=repr)
def test_every_entry_is_within_its_small_relative_error(demand, width):
    found = truncate(demand, width)
    assert found.error < 1e-10
    for count in {0, width // 2, width - 1}:
        masses, excess = exact.lumped(demand, count)
        truths = exact.mass(demand, count), masses[-1], excess
        for ours, truth in zip(found[:3], truths, strict=True):
            assert abs(ours[count] - truth) <= float(found.error) * truth + NEGLIGIBLE


def test_each_member_of_an_array_is_as_accurate_as_alone():
    means, dispersions = np.array([[0.1], [4], [900]]), np.array([0, 0.5, 1e7])
    together = truncate(NegativeBinomial(means, dispersions), 40)
    for row, column in np.ndindex(3, 3):
        alone = truncate(NegativeBinomial(means[row, 0], dispersions[column]), 40)
        for ours, theirs in zip(together[:3], alone[:3], strict=True):
            assert ours[row, column] == pytest.approx(theirs, rel=1e-11, abs=NEGLIGIBLE)


@pytest.mark.parametrize("width", [333, 420])
def test_many_members_sum_only_their_small_tails(width):
    rates = np.linspace(300, 301, 200)
    found = truncate(Poisson(rates), width)
    assert found.error.max() < 1e-8
    for index in range(0, 200, 20):
        tail = exact.mp.gammainc(width - 1, 0, rates[index], regularized=True)
        assert abs(found.tail[index, -1] - tail) <= found.error[index] * tail
