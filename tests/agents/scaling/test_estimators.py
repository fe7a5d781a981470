import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ambigym import InputError
from ambigym.agents import (
    ErrorBound,
    ErrorBoundFamily,
    LocalRegression,
    ParzenScale,
    RadialKernel,
    scaling_rank,
)


def samples(count=300):
    rng = np.random.default_rng(count)
    X = pd.DataFrame(rng.uniform(0, 2, (count, 2)), columns=["a", "b"])
    return X, 3 * X.a + X.b * rng.exponential(size=count)


def by_position(X):
    return 3 * np.asarray(X)[:, 0]


def test_an_asymmetric_interval_shares_one_rank_between_its_sides():
    y = np.arange(1.0, 201)
    bound = ErrorBound(np.zeros_like, None, 0.1, 0.15, side="asymmetric").calibrate(y, y)
    assert bound.rank == scaling_rank(200, 0.1, 0.15) == 16
    assert np.ravel(bound.interval([0.0])) == pytest.approx([8, 193])
    assert (bound.factors, bound.factor, bound.margin) == ((-8, 193), 193, pytest.approx(92.5))
    with pytest.raises(InputError, match="needs 38, not 30"):
        ErrorBound(np.zeros_like, None, 0.1, 0.1, side="asymmetric").calibrate(y[:30], y[:30])


def test_an_asymmetric_interval_fails_as_often_as_the_theory_says_and_is_narrower():
    rng, x, failures = np.random.default_rng(0), np.ones(100), []
    bound = ErrorBound(lambda x: 0 * x, None, 0.2, 0.3, side="asymmetric")
    for y in rng.exponential(size=(1500, 100)):
        low, high = np.ravel(bound.calibrate(x, y).interval([1.0]))
        failures.append(np.exp(-low) - np.exp(-high) < 0.8)
    assert np.mean(failures) == pytest.approx(stats.binom.cdf(bound.rank - 1, 100, 0.2), abs=0.03)
    assert bound.margin < ErrorBound(lambda x: 0 * x, None, 0.2, 0.3).calibrate(x, y).margin


@pytest.mark.parametrize("side", ["both", "asymmetric", "upper", "lower"])
def test_limits_cut_the_interval_and_lose_no_sample(side):
    rng = np.random.default_rng(0)
    x = rng.normal(size=4000)
    y = (x + rng.normal(size=4000)).clip(0, 2)
    bound = ErrorBound(lambda x: x, side=side, limits=(0, 2)).calibrate(x[:2000], y[:2000])
    low, high = bound.interval(x)
    assert (low.min(), high.max(), (low <= high).all()) == (0, 2, True)
    assert bound.coverage(x[2000:], y[2000:]) >= 0.95
    assert bound.margin < ErrorBound(lambda x: x, side=side).calibrate(x[:2000], y[:2000]).margin
    with pytest.raises(InputError, match="within the limits"):
        bound.calibrate(x, y - 1)


@pytest.mark.parametrize("limits", [0, (1, 0), (0, "a"), (np.nan, 1)])
def test_bad_limits_are_refused(limits):
    with pytest.raises(InputError, match="limit"):
        ErrorBound(np.sin, limits=limits)


def test_columns_are_matched_by_name():
    X, y = samples()
    for call in (
        LocalRegression(decay=2).fit(X, y).predict,
        ParzenScale(by_position, decay=2).fit(X, y),
        ErrorBound(by_position).calibrate(X, y).interval,
    ):
        assert np.array_equal(call(X[["b", "a"]]), call(X))
        with pytest.raises(InputError, match=r"lacks \['b'\]"):
            call(X.rename(columns={"b": "c"}))


def test_a_clone_has_the_arguments_and_the_predictor_but_no_fit():
    X, y = samples()
    model = LinearRegression().fit(*samples(50))
    local = LocalRegression(decay=2, kernel=RadialKernel(width=2), ridge=0.1, neighbours=20)
    bound = ErrorBound(model, None, 0.1, side="asymmetric", limits=(0, None))
    family = ErrorBoundFamily([model, (local.fit(X, y), "std")], limits=(0, None))
    for estimator, fit, use in [
        (local, "fit", lambda each: each.predict(X)),
        (ParzenScale(model, decay=3), "fit", lambda each: each(X)),
        (bound, "calibrate", lambda each: each.interval(X)),
        (family, "calibrate", lambda each: each.bounds[1].interval(X)),
    ]:
        copy = clone(getattr(estimator, fit)(X, y))
        with pytest.raises(InputError, match=r"not (fitted|calibrated)"):
            use(copy)
        assert np.array_equal(use(getattr(copy, fit)(X, y)), use(estimator))
    assert bound.get_params()["predict"] is model


def test_scikit_learn_can_tune_a_local_regression_in_a_pipeline():
    x = np.random.default_rng(0).uniform(-3, 3, (150, 1))
    pipeline = make_pipeline(StandardScaler(), LocalRegression(decay=1, ridge=1e-3))
    search = GridSearchCV(pipeline, {"localregression__decay": [0, 10]}, cv=2).fit(
        x, np.sin(x[:, 0])
    )
    assert search.best_params_ == {"localregression__decay": 10}
    assert search.best_score_ > 0.95


def test_an_odd_rank_is_not_rounded_up_on_both_sides():
    y = np.arange(1.0, 201)
    bound = ErrorBound(np.zeros_like, None, 0.1, 0.1, side="asymmetric").calibrate(y, y)
    assert (bound.rank, bound.factors) == (15, (-7, 193))


def test_a_prediction_beyond_a_limit_counts_as_one_on_it():
    x = np.linspace(-3, 3, 300)
    assert ErrorBound(lambda x: x, limits=(0, None)).calibrate(x, x.clip(0)).factor == 0
