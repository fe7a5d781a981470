import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.metrics.pairwise import euclidean_distances, laplacian_kernel, sigmoid_kernel

from ambigym import InputError
from ambigym.agents import ErrorBound, LocalRegression, ParzenScale, RadialKernel
from ambigym.agents.scaling import kernels, local_regression, parzen

seeds = st.integers(0, 10_000)
decays = st.floats(0, 8)
ridges = st.floats(0.01, 10)
cutoffs = st.none() | st.integers(1, 70)


def draw(seed, count=60, columns=2):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-2, 2, (count + 5, columns))
    y = 3 * np.sin(2 * X.sum(axis=1)) + rng.normal(size=count + 5)
    return X[5:], y[5:], X[:5]


def quadratic_features(X):
    """Those of the kernel (1 + a · b)²."""
    affine = np.column_stack([np.ones(len(X)), X])
    return (affine[:, :, None] * affine[:, None, :]).reshape(len(X), -1)


def quadratic_kernel(a, b):
    return (1 + a @ b.T) ** 2


def nearest(X, query, decay, neighbours):
    distances = np.linalg.norm(X - query, axis=1)
    rows = np.argsort(distances)[:neighbours]
    return rows, np.exp(-decay * distances[rows])


def refit_each(peer, lift, X, y, queries, decay, neighbours):
    """Prediction and scale from one weighted scikit-learn fit a query."""
    results = []
    for query in queries:
        rows, weights = nearest(X, query, decay, neighbours)
        peer.fit(lift(X[rows]), y[rows], sample_weight=weights)
        errors = y[rows] - peer.predict(lift(X[rows]))
        scale = np.sqrt(np.average(errors**2, weights=weights))
        results.append((peer.predict(lift(query[None]))[0], scale))
    return np.transpose(results)


@given(seeds, decays, ridges, cutoffs)
def test_both_forms_agree_with_weighted_ridge(seed, decay, ridge, neighbours):
    X, y, queries = draw(seed)
    peer = Ridge(ridge, fit_intercept=False)
    expected = refit_each(peer, quadratic_features, X, y, queries, decay, neighbours)
    for form in ({"features": quadratic_features}, {"kernel": quadratic_kernel}):
        model = LocalRegression(decay=decay, ridge=ridge, neighbours=neighbours, **form).fit(X, y)
        np.testing.assert_allclose(model.predict(queries, return_std=True), expected, atol=1e-8)


@given(seeds, decays, ridges, cutoffs, st.integers(1, 3))
def test_the_radial_kernel_agrees_with_kernel_ridge(seed, decay, ridge, neighbours, columns):
    X, y, queries = draw(seed, columns=columns)
    peer = KernelRidge(alpha=ridge / 50, kernel="rbf", gamma=1 / 0.2)
    expected = refit_each(peer, np.asarray, X, y, queries, decay, neighbours)
    kernel = RadialKernel(width=0.2**0.5, amplitude=50)
    model = LocalRegression(decay=decay, kernel=kernel, ridge=ridge, neighbours=neighbours)
    found = model.fit(X, y).predict(queries, return_std=True)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_equation_14_needs_the_inverse_of_the_weights():
    X, y, queries = draw(0)
    model = LocalRegression(decay=1, features=quadratic_features).fit(X, y)
    weights = np.exp(-np.linalg.norm(X - queries[0], axis=1))
    row, matrix = quadratic_kernel(queries[0], X), quadratic_kernel(X, X)
    corrected, printed = (
        row @ np.linalg.solve(np.diag(weights**power) + matrix, y) for power in (-1, 1)
    )
    assert model.predict(queries)[0] == pytest.approx(corrected)
    assert abs(printed - corrected) > 0.1


@given(seeds, decays, cutoffs)
def test_the_parzen_scale_is_equation_7(seed, decay, neighbours):
    X, y, queries = draw(seed)
    scale = ParzenScale(lambda X: X[:, 0], decay=decay, neighbours=neighbours).fit(X, y)
    for query, found in zip(queries, scale(queries), strict=True):
        rows, weights = nearest(X, query, decay, neighbours)
        assert found**2 == pytest.approx(np.average((y - X[:, 0])[rows] ** 2, weights=weights))


@pytest.mark.parametrize("neighbours", [None, 20])
@pytest.mark.parametrize("kernel", [None, laplacian_kernel])
def test_blocks_and_pickling_change_nothing(monkeypatch, kernel, neighbours):
    X, y, _ = draw(0)
    model = LocalRegression(decay=1, kernel=kernel, neighbours=neighbours).fit(X, y)
    whole = model.predict(X, return_std=True)
    for module in (parzen, local_regression):
        monkeypatch.setattr(module, "BLOCK_ENTRIES", 2000)
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_allclose(copy.predict(np.vstack([X, X]), return_std=True), np.tile(whole, 2))
    assert model.predict(X[:0]).shape == (0,)


@pytest.mark.parametrize("neighbours", [None, 5])
@pytest.mark.parametrize("kernel", [None, RadialKernel(width=1)])
def test_far_from_the_data_the_ridge_wins_and_the_scale_is_the_nearest_value(kernel, neighbours):
    x = np.arange(10.0)
    model = LocalRegression(decay=50, kernel=kernel, neighbours=neighbours).fit(x, x + 1)
    centre, scale = model.predict([-1e6, 1e6], return_std=True)
    assert centre == pytest.approx([0, 0])
    assert scale == pytest.approx([1, 10])


def test_a_line_is_recovered_at_timestamps_and_from_repeated_columns():
    t = 1.7e9 + np.arange(200.0)
    model = LocalRegression(decay=0.1, ridge=1e-30).fit(t, 3 * (t - t[0]) + 1)
    assert model.predict(t[0] + 50.5) == pytest.approx(152.5, rel=1e-6)
    x = np.arange(200.0)
    twice = LocalRegression(decay=1000, ridge=1e-30).fit(np.column_stack([x, x, 0 * x]), 3 * x + 1)
    assert twice.predict([[50, 50, 0]]) == pytest.approx(151)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_units_of_y_do_not_matter(unit):
    X, y, queries = draw(0)
    plain = LocalRegression(decay=1).fit(X, y).predict(queries, return_std=True)
    scaled = LocalRegression(decay=1).fit(X, unit * y).predict(queries, return_std=True)
    np.testing.assert_allclose(np.divide(scaled, unit), plain)


def test_a_perfect_fit_still_gives_a_usable_scale():
    x = np.linspace(0, 1, 300)
    bound = ErrorBound(np.sin, ParzenScale(np.sin, decay=1).fit(x, np.sin(x)))
    assert bound.calibrate(x, np.sin(x)).margin == 0
    assert ErrorBound(LocalRegression(decay=1).fit(x, 0 * x), "std").calibrate(x, 0 * x).margin == 0


def test_a_kernel_of_too_high_a_rank_is_refused_with_the_remedy(monkeypatch):
    monkeypatch.setattr(kernels, "MAX_UNKNOWNS", 20)
    with pytest.raises(InputError, match="above 20: set neighbours"):
        LocalRegression(decay=1, kernel=laplacian_kernel).fit(*draw(0)[:2])


X, Y, QUERIES = draw(0)


def run(X=X, y=Y, queries=QUERIES, **settings):
    return LocalRegression(**{"decay": 0.1, **settings}).fit(X, y).predict(queries)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: run(decay=-1), "decay must be at least 0"),
        (lambda: run(ridge=0), "ridge must be above 0"),
        (lambda: run(neighbours=0), "neighbours must be at least 1"),
        (lambda: run(kernel="rbf"), "kernel must be a function"),
        (lambda: run(kernel=quadratic_kernel, features=np.sin), "not both"),
        (lambda: run(kernel=sigmoid_kernel), "positive semidefinite"),
        (lambda: run(kernel=euclidean_distances, neighbours=30), "positive semidefinite"),
        (lambda: run(kernel=euclidean_distances), "must be positive for some sample"),
        (lambda: run(kernel=lambda a, b: a[:, 0]), r"kernel\(a, b\) must have shape"),
        (lambda: run(features=lambda X: X.T), r"features\(X\) must have 60 rows"),
        (lambda: run(queries=[1.0, 2.0]), r"shape \[rows, 2\], not \(2,\)"),
        (lambda: run(queries=[[0, np.nan]]), r"X\[0, 1\] must be finite"),
        (lambda: run(queries=[[0, 1e200]]), "rescale X"),
        (lambda: run(queries=[[0, 1e200]], neighbours=3), "rescale X"),
        (lambda: run(y=Y[1:]), "y must hold one number"),
        (lambda: run([], []), "at least one sample"),
        (lambda: run(*draw(0, 1100), kernel=laplacian_kernel, neighbours=1001), "at most 1,000"),
        (lambda: LocalRegression(decay=1).predict(X), "not fitted"),
        (lambda: ParzenScale(np.sin, decay=1)(X), "not fitted"),
        (lambda: RadialKernel(width=0), "width must be above 0"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()
