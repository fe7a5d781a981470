from functools import partial
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ambigym import InputError, Portfolio
from ambigym.ambiguity import KernelBand, ShapeBand, Wasserstein
from ambigym.bands.discrete import Nodes
from ambigym.bands.distributions import FactorReturns
from ambigym.bands.kernel.profiles import PROFILES
from ambigym.planners import decide, stochastic_descent
from ambigym.planners.one_period.expectation import worst_masses
from ambigym.planners.one_period.portfolio import band_bound, nodes_allocation

TIGHT = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
FUND = Portfolio()
RETURNS = FactorReturns().sample(np.random.default_rng(0), 60)


def pieces(problem, returns, weights, threshold):
    gain, aversion = returns @ weights, problem.risk_aversion
    return [
        -gain + aversion * threshold,
        -(1 + aversion / problem.tail) * gain + aversion * (1 - 1 / problem.tail) * threshold,
    ]


def worst_on(nodes, problem, x):
    losses = problem.loss(x, nodes.points)
    return worst_masses(nodes, losses)[0] @ losses


@pytest.mark.parametrize("floor", [-1, -0.4, None])
@pytest.mark.parametrize("radius", [0, 0.02, 0.6, 30])
def test_wasserstein_against_the_published_program(radius, floor):
    returns = RETURNS[:20, 3:8]
    weights, threshold = cp.Variable(5, nonneg=True), cp.Variable()
    price, epigraph = cp.Variable(), cp.Variable(20)
    rules = [cp.sum(weights) == 1]
    for slope, piece in zip((1, 51), pieces(FUND, returns, weights, threshold), strict=True):
        if floor is None:
            rules += [piece <= epigraph, slope * weights <= price]
            continue
        wall = cp.Variable((20, 5), nonneg=True)
        rules.append(piece + cp.sum(cp.multiply(wall, returns - floor), axis=1) <= epigraph)
        rules.append(cp.abs(wall - slope * cp.outer(np.ones(20), weights)) <= price)
    direct = cp.Problem(cp.Minimize(radius * price + cp.mean(epigraph)), rules)
    direct.solve(cp.CLARABEL, **TIGHT)
    best = decide(FUND, Wasserstein(returns, radius=radius, floor=floor))
    assert best.guarantee == pytest.approx(direct.value, rel=1e-7)
    assert best.converged
    assert FUND.loss(best.x, returns).mean() <= best.guarantee + 1e-12


@pytest.mark.parametrize("radius", [0.001, 0.05])
def test_wasserstein_against_skfolio(radius):
    optimization = pytest.importorskip("skfolio.optimization")
    peer = optimization.DistributionallyRobustCVaR(
        risk_aversion=10, cvar_beta=0.8, wasserstein_ball_radius=radius
    ).fit(RETURNS[:30])
    best = decide(FUND, Wasserstein(RETURNS[:30], radius=radius))
    assert best.value == pytest.approx(peer.problem_values_["objective"], rel=1e-6)
    assert best.weights == pytest.approx(peer.weights_, abs=1e-4)


@given(st.integers(0, 9999), st.sampled_from([0, 0.5, 10]), st.sampled_from([0.01, 0.3, 1]))
def test_nodes_against_the_dual_as_a_direct_program(seed, aversion, tail):
    rng, problem = np.random.default_rng(seed), Portfolio(risk_aversion=aversion, tail=tail)
    lower = rng.dirichlet(np.ones(30)) * rng.choice([0, 0.7, 0.98]) * (rng.random(30) < 0.9)
    nodes = Nodes(rng.normal(0.05, 0.1, (30, 3)), lower, rng.uniform(0.04, 0.1, 30))
    weights, threshold, level = cp.Variable(3, nonneg=True), cp.Variable(), cp.Variable()
    excess = cp.maximum(*pieces(problem, nodes.points, weights, threshold)) - level
    objective = level + lower @ excess + nodes.room @ cp.pos(excess)
    direct = cp.Problem(cp.Minimize(objective), [cp.sum(weights) == 1])
    direct.solve(cp.CLARABEL, **TIGHT)
    best = nodes_allocation(problem, nodes)
    assert best.value == pytest.approx(direct.value, abs=1e-7)
    assert best.converged


def test_the_sample_average_is_the_mean_plus_the_mean_of_the_worst_fifth():
    best = decide(FUND, RETURNS)
    lost = np.sort(-RETURNS @ best.weights)
    assert best.value == pytest.approx(lost.mean() + 10 * lost[-12:].mean())
    assert best.value == pytest.approx(decide(FUND, Wasserstein(RETURNS, radius=0)).value)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_weights_do_not_depend_on_units(scale):
    def weights(unit):
        returns = RETURNS * unit
        sets = returns, Wasserstein(returns, radius=0.01 * unit, floor=-unit)
        return [decide(FUND, doubt).weights for doubt in (*sets, KernelBand(returns, slack=0.02))]

    assert np.array(weights(scale)) == pytest.approx(np.array(weights(1)), abs=1e-6)


@pytest.mark.parametrize("kernel", PROFILES)
@pytest.mark.parametrize(
    "options", [{"slack": 0.02}, {"width": 1}, {"width": 500}, {"width": 3, "support": (-0.3, 0.7)}]
)
def test_the_guarantee_bounds_the_worst_case_on_a_fine_grid(kernel, options):
    band = KernelBand(RETURNS[:15, 4:6], kernel=kernel, bandwidth=0.07, **options)
    low, high = band.support
    axes = np.linspace(low, high, 301)[1:] - (high - low) / 600
    grid = np.stack(np.meshgrid(*axes.T), axis=-1).reshape(-1, 2)
    area = 1 / band.estimate(grid).sum()
    lower = band.lower(grid) * area
    nodes = Nodes(grid, lower, band.upper(grid) * area - lower)
    best = decide(FUND, band, nodes=4000)
    assert best.approximate
    assert best.value == pytest.approx(worst_on(nodes, FUND, best.x), abs=0.15)
    for x in (best.x, np.array([1, 0, 0.1]), np.array([0.3, 0.7, -0.3])):
        assert worst_on(nodes, FUND, x) <= band_bound(FUND, band, x)


@pytest.mark.parametrize("kernel", PROFILES)
def test_the_guarantee_is_tight_for_a_narrow_band(kernel):
    best = decide(FUND, KernelBand(RETURNS, kernel=kernel, bandwidth=0.01, slack=0), nodes=8000)
    assert best.value <= best.guarantee <= best.value + 0.015


@pytest.mark.parametrize(
    "options",
    [{"bandwidth": 0.04, "width": 0.05}, {"bandwidth": 0.05, "slack": 0.01}, {"slack": 0.4}],
)
def test_descent_comes_within_one_percent_in_ten_dimensions(options):
    band = KernelBand(RETURNS, **options)
    start = np.append(np.full(10, 0.1), 0)
    rough = stochastic_descent(band, FUND.loss, FUND.gradient, start, project=FUND.project)
    best = decide(FUND, band)
    judge = band.draw(np.random.default_rng(9), 40_000, -np.array([best.weights, rough.x[:-1]]))
    assert worst_on(judge, FUND, rough.x) == pytest.approx(worst_on(judge, FUND, best.x), rel=0.01)


@pytest.mark.parametrize(
    "returns",
    [
        np.zeros((5, 3)),
        RETURNS[:, :1],
        RETURNS[:2],
        np.column_stack([RETURNS[:, 0], RETURNS[:, 0], np.full(60, 0.01)]),
        np.random.default_rng(1).normal(0, 0.01, (40, 300)),
    ],
)
def test_degenerate_and_wide_tables_get_a_sound_answer(returns):
    for doubt in (returns, Wasserstein(returns, radius=0.01), KernelBand(returns, slack=0.05)):
        best = decide(FUND, doubt, nodes=200)
        assert best.converged
        assert best.weights.min() >= 0
        assert best.weights.sum() == pytest.approx(1)
        assert best.guarantee is None or best.guarantee >= FUND.loss(best.x, returns).mean()


@given(st.lists(st.floats(-5, 5), min_size=2, max_size=8))
def test_projection_meets_its_optimality_condition(x):
    nearest = FUND.project(x)
    weights, moved = nearest[:-1], (x - nearest)[:-1]
    assert weights.sum() == pytest.approx(1)
    assert nearest[-1] == x[-1]
    assert moved.max() <= moved @ weights + 1e-9


def test_the_gradient_against_differences():
    x = np.append(np.full(10, 0.1), -0.15)
    slopes = [(FUND.loss(x + 1e-8 * e, RETURNS) - FUND.loss(x, RETURNS)) / 1e-8 for e in np.eye(11)]
    assert FUND.gradient(x, RETURNS) == pytest.approx(np.transpose(slopes), abs=1e-5)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: Portfolio(tail=0), "tail must be at least"),
        (lambda: Wasserstein(100 * RETURNS, radius=1), "give fractions, or floor=None"),
        (lambda: Wasserstein(RETURNS, radius=-1), "radius must be at least 0"),
        (lambda: decide(FUND, ShapeBand(RETURNS[:, 0])), "is for one variable"),
        (lambda: decide(FUND, RETURNS[:, 0]), "a row for each sample"),
        (lambda: decide(FUND, KernelBand(RETURNS, slack=0), nodes=10**6), "past the limit"),
        (lambda: FUND.loss(np.ones(10), RETURNS), "11 numbers, not 10"),
    ],
)
def test_refuses(use, message):
    with pytest.raises(InputError, match=message):
        use()


def test_a_floor_out_of_reach_is_no_floor():
    far, none = (decide(FUND, Wasserstein(RETURNS, radius=0.1, floor=f)) for f in (-1e20, None))
    assert far.value == pytest.approx(none.value)
    assert far.converged


def test_a_long_history_closes_its_gap_on_the_interior_point_route():
    returns = FactorReturns().sample(np.random.default_rng(2), 13_000)
    assert decide(FUND, Wasserstein(returns, radius=0.01)).gap < 1e-9


@pytest.mark.parametrize(
    "build", [np.asarray, partial(Wasserstein, radius=0.002), partial(KernelBand, slack=0.03)]
)
def test_the_order_of_the_assets_has_no_effect(build):
    # Equal means, and several best portfolios.
    moves = np.array([[-1, -1, -1, -1], [3, 1, 0, 2], [0, 2, 3, 1], [1, 1, 1, 1]]) / 64
    for returns, order in product((RETURNS[:, :4], moves), ([2, 0, 3, 1], [3, 2, 1, 0])):
        plain, mixed = (
            decide(FUND, build(each), nodes=200).weights for each in (returns, returns[:, order])
        )
        assert mixed == pytest.approx(plain[order], abs=1e-8)
