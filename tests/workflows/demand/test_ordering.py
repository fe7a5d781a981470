from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from ambigym import InputError, NegativeBinomial, Poisson
from ambigym.workflows.demand.backtest import Window, Windowing, path_profit, run_window, windows
from ambigym.workflows.demand.fitting import fit_demand
from ambigym.workflows.demand.ordering import Terms, orders, plan_item

TERMS = Terms(price=10, cost=5, holding=1, discount=0.9)
MONEY = st.sampled_from([0, 0.1, 1, 20])


def test_the_dispersion_test_is_the_chi_squared_test_of_equal_counts():
    counts = np.array([3, 9, 4, 0, 12, 5])
    assert fit_demand(counts).p_value == pytest.approx(stats.chisquare(counts).pvalue)
    assert fit_demand(counts).family == "negative-binomial"
    assert fit_demand(np.array([3, 5, 4, 2, 6, 5])).family == "poisson"


def test_the_nominal_order_is_the_textbook_quantile():
    ratio = (10 - 5) / (10 - 5 + 1 + 5 * (1 - 0.9))
    assert orders(TERMS.plan(Poisson(40)))[0] == stats.poisson.ppf(ratio, 40)


@settings(max_examples=15)
@given(st.sampled_from([0.05, 2, 15]), st.sampled_from([0, 1]), MONEY, MONEY, MONEY)
def test_more_capacity_would_earn_no_more(mean, dispersion, holding, stockout, lost_sale):
    terms = replace(TERMS, holding=holding, stockout=10 * stockout, lost_sale=lost_sale)
    demand, doubt = NegativeBinomial(mean, dispersion), terms.doubt(15)
    plan = terms.plan(demand, doubt)
    roomy = replace(terms, capacity=2 * len(plan.values)).plan(demand, doubt)
    assert plan.upper[0] >= roomy.lower[0]


def test_no_demand_ever():
    zeros = "item", np.zeros(30, int)
    plan = plan_item(TERMS, zeros)
    assert not plan.order.any()
    assert (plan.guarantee, plan.nominal) == pytest.approx((0, 0), abs=1e-6)
    # Thirty zeros leave rates up to χ² / 60 possible, and then each lost sale costs.
    lost = plan_item(replace(TERMS, lost_sale=1), zeros)
    assert lost.guarantee == pytest.approx(-3.841459 / 60 / (1 - 0.9), rel=1e-4)


def test_demand_past_the_limit_is_refused():
    with pytest.raises(InputError, match=r"90,000.*packs"):
        plan_item(TERMS, ("bolts", np.full(9, 90_000)))


def test_windows_never_see_their_future():
    found = windows({"a": np.arange(20)}, Windowing(window=6, ahead=4, step=5))["a"]
    assert [(w.past[0], w.past[-1], w.future[0], w.future[-1]) for w in found] == [
        (0, 5, 6, 9),
        (5, 10, 11, 14),
        (10, 15, 16, 19),
    ]


def test_path_profit_by_hand():
    # Buy 3 and sell 1; buy 1 and sell 3; buy 3 and sell 2, with the last unit worth its cost.
    profit = path_profit(TERMS.shop(Poisson(1), 3), np.array([3, 2, 1, 0]), np.array([1, 5, 2]))
    assert profit == pytest.approx(((10 - 15 - 2) + (30 - 5) + (20 - 15 - 1) + 5) / 3)


@pytest.mark.parametrize(("future", "kept"), [(1, False), (30, True)])
def test_a_promise_is_judged_by_the_demand_that_followed(future, kept):
    window = Window("a", 6, np.array([8, 10, 9, 12, 7, 11]), np.full(9, future))
    *planned, hindsight = run_window(TERMS, window)
    assert [result.kept for result in planned] == [kept] * 4
    assert (hindsight.value, hindsight.profit) == pytest.approx((5 * future / 0.1, 5 * future))
