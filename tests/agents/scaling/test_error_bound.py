import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import BayesianRidge, LinearRegression

from ambigym import InputError
from ambigym.agents import ErrorBound, ErrorBoundFamily, LocalRegression, ParzenScale, scaling_rank

SIDES = ["both", "upper", "lower"]


def line(x):
    return 2 * x


def spread(x):
    return 0.1 + np.abs(x)


def draw(count, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-3, 3, count)
    return x, line(x) + spread(x) * rng.normal(size=count)


@pytest.mark.parametrize(("rule", "rank"), [("exact", 60), ("paper", 51)])
def test_fixed_and_conditioned_bounds_are_algorithms_1_and_2(rule, rank):
    x, y = draw(2065)
    errors = np.abs(y - line(x))
    fixed = ErrorBound(line, rule=rule).calibrate(x, y)
    assert (fixed.rank, fixed.samples, fixed.epsilon, fixed.delta) == (rank, 2065, 0.05, 1e-6)
    assert fixed.factor == fixed.margin == sorted(errors)[-rank]
    conditioned = ErrorBound(line, spread, rule=rule).calibrate(x, y)
    assert conditioned.factor == sorted(errors / spread(x))[-rank]
    low, high = conditioned.interval([0.0, 2.0])
    assert high == pytest.approx(np.array([0, 4]) + conditioned.factor * np.array([0.1, 2.1]))
    assert low + high == pytest.approx([0, 8])
    assert conditioned.margin < fixed.margin


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize(
    "errors", [stats.cauchy(), stats.t(2), stats.pareto(0.8)], ids=["cauchy", "t2", "pareto"]
)
def test_heavy_tails_fail_at_most_delta_of_the_time(errors, side):
    epsilon, delta, samples, repeats = 0.1, 0.2, 100, 1500
    rng = np.random.default_rng(1)
    x = rng.uniform(-3, 3, (repeats, samples))
    y = line(x) + spread(x) * errors.rvs(x.shape, random_state=rng)
    bound = ErrorBound(line, spread, epsilon, delta, side=side)
    limits = np.array([bound.calibrate(*pair).interval(0.9) for pair in zip(x, y, strict=True)])
    # At 0.9 the line is 1.8 and the spread is 1.
    outside = errors.cdf(limits[:, 0] - 1.8) + errors.sf(limits[:, 1] - 1.8)
    failures = int(np.sum(outside > epsilon))
    assert failures <= delta * repeats
    theory = stats.binom.cdf(bound.rank - 1, samples, epsilon)
    assert stats.binomtest(failures, repeats, theory).pvalue > 1e-3


@given(st.sampled_from(SIDES), st.integers(0, 1000), st.integers(-100, 100), st.integers(30, 300))
def test_units_do_not_matter_and_rank_minus_one_samples_are_outside(side, seed, power, count):
    x, y = draw(count, seed)
    unit = 10.0**power
    plain = ErrorBound(line, spread, 0.2, 0.01, side=side).calibrate(x, y)
    scaled = ErrorBound(lambda x: unit * line(x), lambda x: 7 * spread(x), 0.2, 0.01, side=side)
    scaled.calibrate(x, unit * y)
    np.testing.assert_allclose(np.divide(scaled.interval(x), unit), plain.interval(x), atol=1e-11)
    assert plain.coverage(x, y) == pytest.approx(1 - (plain.rank - 1) / count)


@given(st.floats(-50, 50), st.floats(0.01, 50), st.floats(-50, 50), st.sampled_from(SIDES))
def test_rounding_never_drops_an_atom_on_the_limit(centre, scale, atom, side):
    x, y = np.ones(300), np.full(300, atom)
    bound = ErrorBound(lambda x: centre * x, lambda x: scale * x, side=side).calibrate(x, y)
    assert bound.coverage(x, y) == 1


def test_a_one_sided_bound_is_open_on_the_other_side_and_corrects_a_bias():
    x, y = draw(1000)
    upper = ErrorBound(line, side="upper").calibrate(x, y - 100)
    lower = ErrorBound(lambda x: -line(x), side="lower").calibrate(x, 100 - y)
    assert upper.factor == lower.factor < -90
    assert upper.interval(0.0)[0] == -np.inf
    assert lower.interval(0.0)[1] == np.inf


@pytest.mark.parametrize(
    "container", [np.asarray, pd.DataFrame, sparse.csr_array, np.ndarray.tolist]
)
def test_scikit_learn_regressors_get_their_inputs_as_given(container):
    x, y = draw(900)
    train, held, new = (container(part[:, None]) for part in np.split(x, 3))
    model = LinearRegression().fit(train, y[:300, None])
    bound = ErrorBound(model).calibrate(held, pd.Series(y[300:600], index=range(300, 0, -1)))
    errors = np.abs(y[300:600] - model.predict(held)[:, 0])
    assert bound.factor == errors.max()
    assert bound.coverage(new, y[600:]) >= 0.95


def test_a_scale_from_return_std_or_from_a_second_regressor():
    x, y = draw(1200)
    train, held = x[:600, None], x[600:, None]
    model = BayesianRidge().fit(train, y[:600])
    own = ErrorBound(model, "std").calibrate(held, y[600:])
    by_hand = ErrorBound(model, lambda X: model.predict(X, return_std=True)[1])
    assert own.factor == by_hand.calibrate(held, y[600:]).factor
    sizes = RandomForestRegressor(5, min_samples_leaf=40, random_state=0)
    sizes.fit(train, np.abs(y[:600] - model.predict(train)))
    learned = ErrorBound(model, sizes).calibrate(held, y[600:])
    assert learned.margin < 0.9 * own.margin
    assert repr(pickle.loads(pickle.dumps(learned))) == repr(learned)


def test_a_family_pays_for_its_size_and_picks_the_sharpest_member():
    x, y = draw(2407)
    members = {"fixed": line, "true": (line, spread), "wrong": (np.sin, spread)}
    family = ErrorBoundFamily(members).calibrate(x, y)
    assert family.best_key == "true"
    assert family.best.rank == scaling_rank(2407, 0.05, 1e-6 / 3) < scaling_rank(2407, 0.05, 1e-6)
    assert family.best.factor == ErrorBound(line, spread, family_size=3).calibrate(x, y).factor
    widths = [np.mean(np.diff(bound.interval(x), axis=0)) for bound in family.bounds.values()]
    assert [2 * bound.margin for bound in family.bounds.values()] == pytest.approx(widths)


@pytest.mark.parametrize("side", ["upper", "lower"])
def test_a_one_sided_family_is_not_fooled_by_a_shifted_predictor(side):
    shift = 100 if side == "upper" else -100
    family = ErrorBoundFamily([lambda x: shift + 0 * x, line], side=side).calibrate(*draw(1000))
    assert family.bounds[0].margin < family.bounds[1].margin
    assert family.best_key == 1


def test_choosing_among_members_keeps_the_confidence_that_separate_bounds_lose():
    """Each member's error is its own Cauchy column, so the luckiest one looks the sharpest."""
    rng, size, repeats = np.random.default_rng(0), 10, 200
    members = [lambda X, j=j: X[:, j] for j in range(size)]
    together, apart = [], []
    for _ in range(repeats):
        X, y = rng.standard_cauchy((100, size)), np.zeros(100)
        together.append(ErrorBoundFamily(members, 0.1, 0.2).calibrate(X, y).best.factor)
        apart.append(min(ErrorBound(m, None, 0.1, 0.2).calibrate(X, y).factor for m in members))
    needed = stats.cauchy.isf(0.05)
    assert np.mean(np.less(together, needed)) <= 0.2 < np.mean(np.less(apart, needed))


def test_engel_needs_looser_levels_and_then_keeps_them(shared):
    income, food = pd.read_csv(shared / "data/regression/engel.csv").to_numpy().T
    with pytest.raises(InputError, match="needs 270, not 235"):
        ErrorBound(line).calibrate(income, food)
    results = []
    for seed in range(100):
        train, held, new = np.split(np.random.default_rng(seed).permutation(235), [70, 175])
        model = LocalRegression(decay=0.003, ridge=1e-6).fit(income[train], food[train])
        parzen = ParzenScale(model, decay=0.005).fit(income[train], food[train])
        family = ErrorBoundFamily([model, (model, "std"), (model, parzen)], 0.1, 0.1)
        family.calibrate(income[held], food[held])
        results.append((family.best.coverage(income[new], food[new]), family.best_key > 0))
    coverage, conditioned = np.mean(results, axis=0)
    assert coverage >= 0.9
    assert conditioned > 0.5


X, Y = draw(300)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ErrorBound(line).calibrate(X[:269], Y[:269]), "needs 270, not 269"),
        (lambda: ErrorBound(line).calibrate([], []), "needs 270, not 0"),
        (lambda: ErrorBound(line).calibrate(X, Y[1:]), r"y must hold .* 300 rows .* \(299,\)"),
        (lambda: ErrorBound(line).calibrate(X, np.r_[Y[1:], np.nan]), r"y\[299\] must be finite"),
        (lambda: ErrorBound(lambda x: x * np.nan).calibrate(X, Y), r"predict\(X\)\[0\]"),
        (lambda: ErrorBound(np.sum).calibrate(X, Y), r"predict\(X\) must hold one number for each"),
        (lambda: ErrorBound(line, np.zeros_like).calibrate(X, Y), r"scale\(X\)\[0\] must be posi"),
        (lambda: ErrorBound(line, lambda x: 0 * x + 1e-320).calibrate(X, Y), "overflow"),
        (lambda: ErrorBound(line, "std").calibrate(X, Y), "return_std"),
        (lambda: ErrorBound(lambda x, **_: x, "std").calibrate(X, Y), "gives a pair"),
        (lambda: ErrorBound(line, "parzen"), "scale must be one of 'std'"),
        (lambda: ErrorBound(line, 0.05), "scale must be a function"),
        (lambda: ErrorBound(LinearRegression), "predict must be a function"),
        (lambda: ErrorBound(line, side="left"), "side must be one of"),
        (lambda: ErrorBound(line, epsilon=5), "epsilon must be below 1"),
        (lambda: ErrorBound(line).interval(X), "not calibrated"),
        (lambda: ErrorBound(line).calibrate(X, Y).coverage([], []), "at least one sample"),
        (lambda: ErrorBoundFamily([]), "at least one predictor"),
        (lambda: ErrorBoundFamily(line), "a list or a dict"),
        (lambda: ErrorBoundFamily([(line,)]), "member 0 must be a .* pair"),
        (lambda: ErrorBoundFamily([line]).best, "not calibrated"),
        (lambda: ErrorBoundFamily([line] * 10).calibrate(X, Y), "family of 10 needs 315, not 300"),
        (lambda: ErrorBoundFamily({"a": line, "b": np.sum}).calibrate(X, Y), "member 'b'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()
