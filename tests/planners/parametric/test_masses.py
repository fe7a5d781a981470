"""The kernels' probabilities and expectations, against high-precision arithmetic."""

import numpy as np
import pytest
from support import exact
from support.curves import Curve

from ambigym import Binomial, NegativeBinomial, Poisson
from ambigym.planners.parametric.kernels.curvature import dispersion_bend, measure_bends
from ambigym.planners.parametric.kernels.curves import PAYOFF_ERROR, value_at
from ambigym.planners.parametric.kernels.masses import MASS, TAIL, masses, sum_the_tail
from ambigym.planners.parametric.kernels.search import minimise
from ambigym.planners.parametric.workspace import new_work


@pytest.mark.parametrize(
    ("demand", "width"),
    [
        (Poisson(0), 3),
        (Poisson(2.3), 25),
        (Poisson(2.3), 200),
        (Poisson(801.7), 900),
        (Poisson(1e9), 4),
        (Binomial(8, 1), 10),
        (Binomial(8, 1 - 2**-40), 10),
        (Binomial(64, 0.3), 50),
        (NegativeBinomial(3.3, 0.4), 90),
        (NegativeBinomial(0.7, 900), 300),
        (NegativeBinomial(2, 1e12), 9),
    ],
    ids=repr,
)
def test_probabilities_are_within_their_errors(demand, width):
    memo = new_work(demand, width).memo
    index = masses(memo, float(demand.mean), float(demand.dispersion))
    entry, rows = memo.entries[index], memo.rows[index]
    counts = sorted({0, width // 2, width - 2, width - 1})
    tails = [exact.lumped(demand, count)[0][-1] for count in counts]
    for _ in range(2):
        for count, tail in zip(counts, tails, strict=True):
            mass = exact.mass(demand, count)
            assert abs(rows[MASS, count] - mass) <= entry.error * mass + 1e-100
            assert abs(rows[TAIL, count] - tail) <= entry.error * tail + entry.tail_error + 1e-100
        sum_the_tail(memo, index)
    assert entry.error < 1e-10
    assert entry.tail_error <= 1e-10 * tails[-1] + 1e-100


def test_the_memo_tells_members_apart():
    memo = new_work(Poisson(1), 2).memo
    memo = memo._replace(entries=memo.entries[:4], rows=memo.rows[:4])
    for mean, dispersion in np.random.default_rng(0).integers(1, 4, (60, 2)).astype(float):
        first = memo.rows[masses(memo, mean, dispersion), MASS, 0]
        assert first == pytest.approx((1 + dispersion * mean) ** (-1 / dispersion))


def test_the_memo_tells_boxes_apart():
    curve = Curve(NegativeBinomial(3, 0.3), [0, 1, 2, 2, 2])
    measure_bends(curve.record, curve.table)
    crowded = curve.memo._replace(entries=curve.memo.entries[:4], rows=curve.memo.rows[:4])
    for box in [((1.0, m), (0.1, d)) for m, d in [(2.0, 0.2), (3.0, 0.2), (3.0, 0.9)]]:
        empty = new_work(curve.family, 5).memo
        bounds = [dispersion_bend(curve.record, curve.table, m, *box) for m in (crowded, empty)]
        assert bounds[0] == bounds[1]


@pytest.mark.parametrize(
    ("demand", "payoffs", "slope"),
    [
        (Poisson(2.3), [1e9 + 0.1] * 5, 0),
        (Poisson(2.3), [0] * 25 + [-1e18], 0),
        (Poisson(2.3), [0] * 25, 1e18),
        (Poisson(2.3), [0] * 190 + [1e300] + [0], 0),
        (Poisson(2.3), [0, 0, 0, 5], -3),
        (Poisson(150.3), [*np.linspace(-1e6, 0, 151), *[0] * 200], 0),
        (Poisson(150.3), [0] * 175 + [1e6], 0),
        *((Poisson(mean), [0] * 160 + [1e6] * 20 + [0] * 500, 0) for mean in (150.3, 149.9)),
        *((Poisson(mean), [1] * 150 + [0] + [1] * 80 + [90], 0) for mean in (150.3, 149.9, 150.1)),
        (Poisson(150), [0] * 151, 1),
        (Poisson(1e-4), [0], 1),
        (Binomial(8, 1), [0] * 5, 0.1),
        (Binomial(7, 1 - 3e-13), [1e12] * 7 + [0], 0),
        (Binomial(8, 0.4), [3, 1, 4, 1, 5], 2),
        (NegativeBinomial(3.3, 0.4), [3, 1, 4, 1, 5], -2),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_an_expectation_is_bracketed_though_its_payoffs_were_rounded(demand, payoffs, slope):
    curve = Curve(demand, payoffs, float(slope), samples=None)
    low, high = minimise(curve.work, 0, 0.0, -np.inf), curve.record.value
    truth = exact.expected(demand, payoffs, slope)
    size = exact.expected(demand, np.abs(payoffs, dtype=float), abs(slope))
    assert low <= truth - PAYOFF_ERROR * size
    assert high >= truth + PAYOFF_ERROR * size
    blurred = 0.1 if isinstance(demand, Binomial) and 0 < 1 - demand.p < 1e-9 else 1e-10
    assert high - low <= blurred * size + 1e-79 * np.abs(payoffs, dtype=float).sum()


def test_a_tail_may_be_off_by_all_of_its_stated_error():
    demand, payoffs = Poisson(2), [0] * 5 + [1]
    curve = Curve(demand, payoffs, samples=None)
    index = masses(curve.memo, 2.0, 0.0)
    curve.memo.rows[index, TAIL] -= 0.9 * curve.memo.entries[index].tail_error
    assert value_at(curve.work, 0, 2.0, 0.0) >= exact.expected(demand, payoffs)
