import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ambigym import InputError
from ambigym.agents import quantile_bound, sample_size, scaling_rank

epsilons = st.floats(0.02, 0.9)
deltas = st.floats(1e-9, 0.9)
families = st.integers(1, 20)


def binomial_cdf(k, n, p):
    """In exact arithmetic."""
    hit, whole = p.as_integer_ratio()
    terms = (math.comb(n, i) * hit**i * (whole - hit) ** (n - i) for i in range(k + 1))
    return Fraction(sum(terms), whole**n)


def test_the_figures_of_the_paper_and_the_exact_ones():
    assert sample_size(0.05, 1e-6) == 270
    assert sample_size(0.05, 1e-6, rule="paper") == 2065
    assert sample_size(0.05, 1e-6, family_size=10, rule="paper") == 2409
    assert scaling_rank(2065, 0.05, 1e-6) == 60
    assert scaling_rank(2065, 0.05, 1e-6, rule="paper") == 51
    assert scaling_rank(2407, 0.05, 1e-6, family_size=10) == 69
    assert scaling_rank(2407, 0.05, 1e-6, family_size=10, rule="paper") == 60


@given(epsilons, deltas, families, st.integers(0, 100))
def test_the_exact_rank_is_the_largest_that_holds(epsilon, delta, family_size, extra):
    samples = sample_size(epsilon, delta, family_size=family_size) + extra
    rank = scaling_rank(samples, epsilon, delta, family_size=family_size)
    allowed = delta / family_size
    assert binomial_cdf(rank - 1, samples, epsilon) <= allowed * (1 + 1e-12)
    assert binomial_cdf(rank, samples, epsilon) > allowed * (1 - 1e-12)


@given(epsilons, deltas, families, st.integers(2, 500))
def test_the_sample_size_is_the_least_for_its_rank(epsilon, delta, family_size, rank):
    samples = sample_size(epsilon, delta, rank=rank, family_size=family_size)
    assert scaling_rank(samples, epsilon, delta, family_size=family_size) == rank
    assert scaling_rank(samples - 1, epsilon, delta, family_size=family_size) == rank - 1


@given(epsilons, deltas, families, st.integers(1, 200))
def test_the_rule_of_the_paper_is_safe_and_never_sharper(epsilon, delta, family_size, rank):
    samples = sample_size(epsilon, delta, rank=rank, family_size=family_size, rule="paper")
    paper = scaling_rank(samples, epsilon, delta, family_size=family_size, rule="paper")
    assert rank <= paper <= scaling_rank(samples, epsilon, delta, family_size=family_size)


@pytest.mark.parametrize(("epsilon", "delta"), [(1e-9, 1e-12), (1e-4, 1e-200), (0.999, 0.5)])
def test_extreme_levels_agree_with_the_closed_form_of_the_maximum(epsilon, delta):
    assert sample_size(epsilon, delta) == math.ceil(math.log(delta) / math.log1p(-epsilon))


def test_the_quantile_bound_counts_from_its_own_end():
    values = np.random.default_rng(0).permutation(2065) + 1
    assert quantile_bound(values, 0.05, 1e-6) == 2065 - 59
    assert quantile_bound(values, 0.05, 1e-6, side="lower") == 60


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: scaling_rank(269, 0.05, 1e-6), "needs 270, not 269"),
        (lambda: scaling_rank(0, 0.05, 1e-6), "needs 270, not 0"),
        (lambda: scaling_rank(2000, 0.05, 1e-6, rule="paper"), 'needs 2,065.*rule="exact"'),
        (lambda: scaling_rank(300, 0.05, 1e-6, family_size=10), "family of 10 needs 315"),
        (lambda: sample_size(0, 0.1), "epsilon must be above 0"),
        (lambda: sample_size(0.1, 1), "delta must be below 1"),
        (lambda: sample_size(0.1, 0.1, rule="best"), "rule must be one of"),
        (lambda: sample_size(1e-300, 0.1), "raise epsilon"),
        (lambda: sample_size(1e-320, 0.1, rule="paper"), "raise epsilon"),
        (lambda: quantile_bound([1, np.nan], 0.5, 0.5), r"values\[1\] must be finite"),
        (lambda: quantile_bound(np.ones((9, 9)), 0.5, 0.5), "one dimension"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_papers_rule_starts_where_its_lemma_is_proven():
    least = (1 + 3**0.5) ** 2 * np.log(1e6) / 0.05
    assert scaling_rank(int(least) + 1, 0.05, 1e-6, rule="paper") == 51
    with pytest.raises(InputError, match="too few"):
        scaling_rank(int(least), 0.05, 1e-6, rule="paper")
