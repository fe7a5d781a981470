import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.shops import random_shop, shop

from ambigym import InputError, Poisson
from ambigym.ambiguity import Parametric
from ambigym.planners import solve
from ambigym.planners.parametric.grid import count_inside, joint_grids

SHARED = Parametric(samples=10, rectangular="s")


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(2, 5))
def test_pruning_lists_exactly_the_points_inside(seed, actions, points):
    shares = np.random.default_rng(seed).random((actions, points)) ** 2
    product = itertools.product(range(points), repeat=actions)
    inside = [point for point in product if shares[range(actions), point].sum() <= 1]
    (grid,) = joint_grids([np.column_stack([shares, np.zeros(actions)])], points)
    assert sorted(map(tuple, grid)) == (inside or [(points,) * actions])
    assert 0.9 * len(inside) - 1 <= count_inside(shares) <= len(inside)


@pytest.mark.parametrize("method", ["lp", "cs"])
def test_an_empty_grid_leaves_the_estimate(method):
    model = shop(Poisson(4))
    plan = solve(model, SHARED, method=method, grid=2)
    assert plan.values == pytest.approx(solve(model).values, abs=1e-5)
    assert all(plan.lower <= solve(model, SHARED).upper)


@pytest.mark.parametrize("family", ["binomial", "negative-binomial"])
@pytest.mark.parametrize("rectangular", ["s", "sa"])
def test_finer_grids_fall_toward_the_robust_value(family, rectangular):
    model = random_shop(2, family, per_pair=True, capacity=1, price=10, cost=1)
    doubt = Parametric(samples=10, rectangular=rectangular)
    exact = solve(model, doubt).values
    coarse, fine = (solve(model, doubt, method="cs", grid=m).values for m in (3, 17))
    assert solve(model, doubt, method="lp", grid=17).values == pytest.approx(fine, abs=1e-5)
    assert all(exact - 1e-3 <= fine)
    assert all(fine <= coarse + 1e-5)
    assert fine == pytest.approx(exact, abs=0.15 * np.abs(solve(model).values - exact).max())


@pytest.mark.parametrize(
    ("capacity", "grid", "message"),
    [(14, 10, r"at least [\d,]{13} points.*pbs"), (500, 5, "754,509,006 probabilities.*pbs")],
)
def test_a_grid_too_large_is_refused_with_its_size(capacity, grid, message):
    with pytest.raises(InputError, match=message):
        solve(shop(Poisson(capacity), capacity), SHARED, method="lp", grid=grid)
