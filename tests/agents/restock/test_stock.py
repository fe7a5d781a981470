import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ambigym.agents.restock.forecast import Outlook
from ambigym.agents.restock.kernels.quantiles import count_quantiles
from ambigym.agents.restock.terms import ItemTerms
from ambigym.agents.restock.tuning import best_levels, follow

SHARES = (np.arange(256) + 0.5) / 256
MONEY = {"price": 10.0, "cost": 4.0, "holding": 0.3}


def poisson_outlook(mean, periods=60):
    quantiles = np.tile(stats.poisson.ppf(SHARES, mean), (periods, 1))
    return Outlook(quantiles, np.full(periods, mean * 1.0), np.full(periods, mean**0.5), 0.0, False)


def batch_by_batch(terms, levels, demand):
    """The cash of following `levels`, with every batch kept apart, and stock valued at cost."""
    lead = terms.lead_time
    owed, undated = max(-terms.on_hand, 0), terms.on_order - sum(terms.arriving)
    batches = [[0, terms.on_hand + owed]]  # [period of arrival, units]
    batches += [[due, undated / max(lead, 1)] for due in range(max(lead, 1))]
    batches += map(list, enumerate(terms.arriving))
    cash, expired = -terms.cost * (terms.on_hand + terms.on_order), 0
    for t, ((point, up_to, cap), wanted) in enumerate(zip(levels.T, demand, strict=True)):
        position = sum(units for _, units in batches) - owed
        if position <= point + 1e-9 and (short := min(up_to - position, cap)) > 1e-9:
            order = max(
                math.ceil(short / terms.pack_size - 1e-9) * terms.pack_size, terms.min_order
            )
            batches.append([t + lead, order])
            cash -= terms.cost * order + terms.order_cost
        for batch in sorted((b for b in batches if b[0] <= t), key=lambda batch: batch[0]):
            handed_over = min(batch[1], owed)
            batch[1], owed = batch[1] - handed_over, owed - handed_over
            sale = min(batch[1], wanted)
            batch[1], wanted, cash = batch[1] - sale, wanted - sale, cash + terms.price * sale
            if t + 1 - batch[0] == terms.shelf_life:
                expired, batch[1] = expired + batch[1], 0
            cash -= terms.holding * batch[1]
    return cash + terms.cost * (sum(units for _, units in batches) - owed), expired


@given(
    st.integers(0, 4),
    st.sampled_from([None, 1, 2, 5]),
    st.sampled_from([(1, 0), (3, 6), (0.5, 0)]),
    st.integers(0, 99),
)
def test_the_kernel_matches_keeping_every_batch_apart(lead, life, packing, seed):
    rng = np.random.default_rng(seed)
    arriving = tuple(rng.choice([0, 0, 0, 7], rng.choice([0, 3, 30])))
    terms = ItemTerms(
        **MONEY,
        order_cost=2.0,
        lead_time=lead,
        shelf_life=life,
        pack_size=packing[0],
        min_order=packing[1],
        on_hand=rng.integers(-9, 9),
        on_order=rng.integers(9) + sum(arriving),
        arriving=arriving,
    )
    point = rng.integers(0, 15, 20)
    levels = np.array([point, point + rng.integers(0, 9, 20), rng.choice([0, 5, np.inf], 20)])
    demand = rng.poisson(3, (20, 3)) * 1.0
    run = follow(terms, levels, demand)
    expected = np.array([batch_by_batch(terms, levels, path) for path in demand.T])
    assert np.column_stack([run.profit, run.expired]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("mean", "variance"), [(0.2, 0.5), (4, 4), (15, 90), (900, 4e5), (5e6, 1e11)]
)
def test_quantiles_are_the_negative_binomials(mean, variance):
    (found,) = count_quantiles(
        np.array([mean * 1.0]), np.array([variance * 1.0]), SHARES, stats.norm.ppf(SHARES)
    )
    success = min(mean / variance, 1 - 1e-9)
    exact = stats.nbinom.ppf(SHARES, mean * success / (1 - success), success)
    assert np.abs(found - exact).max() <= (0.15 * variance**0.5 if mean > 20 else 0)


@pytest.mark.parametrize("lead", [0, 3])
def test_stock_for_one_period_is_the_textbook_quantile(lead):
    terms = ItemTerms(**MONEY, shelf_life=1, lead_time=lead)
    levels = best_levels(terms, poisson_outlook(30), 10)
    orders = follow(terms, levels, np.zeros((10, 1))).orders
    assert np.all(orders == stats.poisson.ppf(0.6, 30))


@pytest.mark.parametrize(
    "more",
    [
        {"lead_time": 3},
        {"lead_time": 1, "shelf_life": 2},
        {"lead_time": 1, "order_cost": 25.0},
        {"review_period": 3, "pack_size": 4.0, "min_order": 8.0},
    ],
)
def test_the_search_comes_near_the_best_of_all_steady_levels(more):
    terms = ItemTerms(**MONEY, **more)
    demand = np.random.default_rng(0).poisson(4, (300, 16)) * 1.0
    ordering = np.arange(300) % terms.review_period == 0

    def profit(point, up_to, cap):
        return follow(
            terms, np.where(ordering, [[point], [up_to], [cap]], 0.0), demand
        ).profit.sum()

    grid = itertools.product(range(28), (1, 6, 12, 18, 24, 30), (3, 4, 5, 6, np.inf))
    best = max(profit(point, point + lot, cap) for point, lot, cap in grid)
    assert profit(*best_levels(terms, poisson_outlook(4), 1)[:, 0]) > 0.99 * best


@pytest.mark.parametrize("life", [1, 2, None])
def test_a_target_fill_rate_is_met_and_not_much_more(life):
    terms = ItemTerms(
        price=5.0, cost=4.0, holding=1.0, lead_time=1, shelf_life=life, fill_rate=0.97
    )
    demand = np.random.default_rng(1).poisson(40, (28, 500)) * 1.0
    run = follow(terms, best_levels(terms, poisson_outlook(40), 28), demand)
    assert 0.967 < run.sold_late.sum() / demand[1:].sum() < 0.98


@pytest.mark.parametrize("life", [1, 2])
def test_a_target_out_of_reach_does_not_pile_up_stock(life):
    terms = ItemTerms(**MONEY, review_period=7, shelf_life=life, fill_rate=0.9)
    assert best_levels(terms, poisson_outlook(40), 1)[1, 0] == pytest.approx(40 * life, rel=0.1)


@pytest.mark.parametrize("life", [1, 3, None])
def test_nothing_is_ordered_at_a_loss(life):
    terms = ItemTerms(price=3.0, cost=4.0, holding=0.1, shelf_life=life)
    assert not best_levels(terms, poisson_outlook(9), 7).any()
