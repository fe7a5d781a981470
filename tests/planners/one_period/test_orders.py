import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linprog
from support.bands import midpoint_masses, paper_band

from ambigym import InputError, SinglePeriodNewsvendor
from ambigym.ambiguity import KernelBand, KolmogorovSmirnov, MeanVariance, ShapeBand, Wasserstein
from ambigym.bands.distributions import DEMANDS
from ambigym.planners import decide, stochastic_descent, worst_expectation
from ambigym.planners.one_period.newsvendor import worst_cost

SHOP = SinglePeriodNewsvendor()
SAMPLES = paper_band("normal", 25, seed=0).samples


@pytest.fixture(params=[*DEMANDS, "kernel"])
def band(request):
    if request.param == "kernel":
        return KernelBand(SAMPLES, kernel="epanechnikov", width=0.001)
    return paper_band(request.param, 80, seed=1)


def test_the_order_agrees_with_a_direct_program(band):
    points, lower, upper = midpoint_masses(band, 600)
    order, level = cp.Variable(nonneg=True), cp.Variable()
    excess = cp.maximum(19 * (points - order), order - points) - level
    direct = cp.Problem(cp.Minimize(level + lower @ excess + (upper - lower) @ cp.pos(excess)))
    direct.solve(cp.CLARABEL)
    best = decide(SHOP, band)
    assert best.guarantee == pytest.approx(direct.value, rel=2e-4)
    assert best.order == pytest.approx(order.value, abs=0.5)
    assert best.converged
    assert best.gap < 1e-8


def test_descent_comes_within_one_percent(band):
    rough = stochastic_descent(
        band, SHOP.loss, SHOP.gradient, 100, project=SHOP.project, convex=True, iterations=1500
    )
    best = decide(SHOP, band).value
    assert best - 1e-9 <= rough.guarantee <= 1.01 * best
    assert rough.converged is None


@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_descent_from_zero_finds_an_order_of_any_size(unit):
    band = ShapeBand(SAMPLES * unit)
    rough = stochastic_descent(
        band, SHOP.loss, SHOP.gradient, 0, project=SHOP.project, iterations=1500
    )
    assert rough.value == pytest.approx(decide(SHOP, band).value, rel=0.01)


def test_descent_recovers_from_a_steep_and_distant_start():
    band = ShapeBand(SAMPLES)
    near, far = (
        stochastic_descent(
            band, lambda x, d: (x - d) ** 4, lambda x, d: 4 * (x - d) ** 3, start, iterations=1500
        )
        for start in (100, 2000)
    )
    assert far.value == pytest.approx(near.value, rel=0.01)


def test_a_table_of_one_column_is_a_list_of_samples():
    assert decide(SHOP, ShapeBand(SAMPLES[:, None])).order == decide(SHOP, ShapeBand(SAMPLES)).order


def test_descent_on_a_loss_of_the_users_own_against_a_search():
    band = paper_band("beta", 80, seed=2)
    rough = stochastic_descent(
        band, lambda x, d: (x - d) ** 2, lambda x, d: 2 * (x - d), 20, iterations=1000
    )
    search = min(
        worst_expectation(band, lambda d, x=x: (x - d) ** 2, nodes=500).value
        for x in range(100, 200, 2)
    )
    assert rough.value == pytest.approx(search, rel=0.01)
    assert rough.guarantee is None


@pytest.mark.filterwarnings("ignore:at alpha")
@given(st.sampled_from(list(DEMANDS)), st.integers(2, 60), st.floats(-4, 4), st.integers(0, 999))
def test_the_gap_closes_for_any_costs(name, samples, log_ratio, seed):
    problem = SinglePeriodNewsvendor(shortage=10**log_ratio)
    band = paper_band(name, samples, seed, cells=16)
    best = decide(problem, band)
    assert best.converged
    worst = worst_expectation(band, lambda demand: problem.loss(best.x, demand), convex=True)
    assert best.value - 1e-9 <= worst.value <= best.value * 1.02


def test_the_guarantee_on_tied_samples_holds_for_the_counts_themselves():
    truth, counts = stats.binom(20, 0.2), np.arange(21)
    for seed in range(4):
        samples = truth.rvs(300, random_state=seed)
        best = decide(SHOP, ShapeBand(samples, support=(0, 20), mode=4, ceiling=0.3, alpha=0.01))
        assert truth.pmf(counts) @ SHOP.loss(best.order, counts) <= best.guarantee


def test_an_order_is_never_negative():
    assert decide(SHOP, ShapeBand(-SAMPLES, support=(-250, -1))).order == 0
    assert decide(SHOP, -SAMPLES).order == 0


def worst_accepted(problem, accepted, order):
    """The worst distribution function on atoms just either side of each sample."""
    samples = np.sort(accepted.samples)
    atoms = np.unique([*accepted.support, *samples, *(samples - 1e-9)])
    empirical = np.searchsorted(samples, atoms, side="right") / len(samples)
    cumulative = np.tri(len(atoms))
    return -linprog(
        -problem.loss(order, atoms),
        np.vstack([cumulative, -cumulative]),
        np.append(empirical, -empirical) + accepted.radius,
        [np.ones(len(atoms))],
        [1],
    ).fun


@pytest.mark.parametrize("samples", [SAMPLES, SAMPLES[:2], np.ceil(SAMPLES / 40)])
@pytest.mark.parametrize("shortage", [0.1, 1.5, 19])
def test_kolmogorov_smirnov_against_a_program(samples, shortage):
    problem = SinglePeriodNewsvendor(shortage=shortage)
    accepted = KolmogorovSmirnov(samples, support=(0, 250), alpha=0.2)
    best = decide(problem, accepted)
    assert best.guarantee == pytest.approx(worst_accepted(problem, accepted, best.order))
    for nudge in (-0.05, 0.05):
        nudged = worst_accepted(problem, accepted, best.order + nudge)
        assert nudged == pytest.approx(worst_cost(problem, accepted, best.order + nudge))
        assert nudged >= best.value - 1e-6
    exact = stats.kstwo.isf(0.2, len(samples))
    assert exact - 1e-9 <= accepted.radius <= exact * 1.001
    assert best.confidence == 0.8


@pytest.mark.parametrize("shortage", [0.05, 1, 19])
def test_scarfs_rule_against_the_moment_program(shortage):
    problem, moments = SinglePeriodNewsvendor(shortage=shortage), MeanVariance(SAMPLES / 100)
    atoms = np.linspace(0, 8, 1601)
    known = [1, moments.mean, moments.mean**2 + moments.deviation**2]

    def worst(order):
        powers = atoms ** np.arange(3)[:, None]
        return -linprog(-problem.loss(order, atoms), A_eq=powers, b_eq=known).fun

    best = decide(problem, moments)
    assert best.guarantee == pytest.approx(worst(best.order), rel=1e-3)
    assert min(worst(best.order + 0.1), worst(abs(best.order - 0.1))) > best.value
    assert worst_cost(problem, moments, 0.3) == pytest.approx(worst(0.3), rel=1e-3)
    assert (best.order == 0) == (shortage == 0.05)


def test_the_sample_average_is_the_best_sample():
    best = decide(SHOP, SAMPLES)
    assert best.value == min(SHOP.loss(order, SAMPLES).mean() for order in SAMPLES)
    assert best.guarantee is None


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: SinglePeriodNewsvendor(holding=0), "holding must be above 0"),
        (lambda: decide(SHOP, Wasserstein(np.eye(2), radius=1)), "is for a portfolio"),
        (lambda: decide(SHOP, KernelBand(np.eye(2), slack=0.1)), "one variable"),
        (lambda: decide(SHOP, []), "too few samples"),
        (lambda: decide("shop", SAMPLES), "problem must be"),
        (lambda: MeanVariance([1, -1]), "at least 0"),
    ],
)
def test_refuses(use, message):
    with pytest.raises(InputError, match=message):
        use()


def test_the_kolmogorov_radius_for_many_samples_is_safe_and_close():
    exact = stats.kstwo.isf(0.05, 1001)
    assert exact <= KolmogorovSmirnov(np.arange(1001)).radius <= 1.01 * exact
