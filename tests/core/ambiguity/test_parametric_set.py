import numpy as np
import pytest
from scipy import stats
from support.shops import distance, shop

from ambigym import Binomial, Empirical, InputError, NegativeBinomial, Poisson
from ambigym.ambiguity import Parametric

ESTIMATES = [Binomial(5, 0.3), Binomial(5, 1), Poisson(0), Poisson(3), NegativeBinomial(6, 0.5)]


@pytest.mark.parametrize("estimate", ESTIMATES, ids=repr)
@pytest.mark.parametrize("interval", ["wald", "likelihood"])
def test_draws_fill_the_set_and_stay_inside(estimate, interval):
    doubt = Parametric(samples=30, interval=interval)
    drawn = doubt.draw(shop(estimate), np.random.default_rng(0), 2000)
    spent = distance(estimate, doubt, drawn.mean, drawn.dispersion)
    budget = stats.chi2.ppf(0.95, len(estimate.parameters))
    assert spent.max() == pytest.approx(budget, rel=0.01)
    assert spent.max() <= budget * 1.002


def test_wald_draws_are_uniform_on_the_interval():
    drawn = Parametric(samples=30).draw(shop(Poisson(3)), np.random.default_rng(0), 2000)
    half = 1.959964 * np.sqrt(3 / 30)
    assert stats.kstest(drawn.rate, stats.uniform(3 - half, 2 * half).cdf).pvalue > 0.01


def test_a_states_allowed_actions_share_one_budget():
    model = shop(Poisson(3), order_past_capacity=False)
    drawn = Parametric(samples=30, rectangular="s").draw(model, np.random.default_rng(0), 500)
    spent = (30 * (drawn.rate - 3) ** 2 / 3).sum(axis=-1).max(axis=0)
    assert spent == pytest.approx(stats.chi2.ppf(0.95, np.arange(6, 0, -1)), rel=0.02)


def test_no_demand_seen_leaves_the_likelihood_interval():
    drawn = Parametric(samples=10).draw(shop(Poisson(0)), np.random.default_rng(0), 4000)
    assert drawn.rate.max() == pytest.approx(3.841459 / 20, rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"samples": 0}, "samples must be at least 1"),
        ({"samples": 9, "alpha": 1}, "alpha must be below 1"),
        ({"samples": 9, "rectangular": "a"}, "rectangular must be one of"),
        ({"samples": 9, "interval": "score"}, "interval must be one of"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Parametric(**arguments)


def test_a_table_of_frequencies_has_no_parameters():
    with pytest.raises(InputError, match="ChiSquared"):
        Parametric(samples=9).draw(shop(Empirical([1.0])), np.random.default_rng(0))
