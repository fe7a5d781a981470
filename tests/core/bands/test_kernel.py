import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from sklearn.neighbors import KernelDensity

from ambigym import InputError
from ambigym.ambiguity import KernelBand
from ambigym.bands.distributions import FactorReturns
from ambigym.bands.kernel.profiles import PROFILES
from ambigym.bands.kernel.proven_width import _log_noise

KERNELS = list(PROFILES)
LINE = np.random.default_rng(0).normal(size=50)


@pytest.mark.parametrize("dimension", [1, 2, 5])
@pytest.mark.parametrize("kernel", KERNELS)
def test_the_estimate_agrees_with_scikit_learn(kernel, dimension):
    samples, points = np.random.default_rng(1).normal(size=(2, 40, dimension))
    band = KernelBand(samples, kernel=kernel, bandwidth=1.7, width=0.01, support=(-9, 9))
    peer = KernelDensity(kernel=kernel.replace("boxcar", "tophat"), bandwidth=1.7).fit(samples)
    expected = np.exp(peer.score_samples(points))
    assert band.estimate(points) == pytest.approx(expected, abs=1e-12)
    assert band.lower(points) == pytest.approx(np.maximum(expected - 0.01, 0), abs=1e-12)
    assert band.upper(points) == pytest.approx(expected + 0.01)
    assert band.upper(np.full(dimension, 10.0)) == 0


@pytest.mark.parametrize("dimension", [1, 4])
@pytest.mark.parametrize("kernel", KERNELS)
def test_closed_forms_of_a_profile_against_its_draws(kernel, dimension):
    profile = PROFILES[kernel](dimension)
    squares = (profile.offsets(np.random.default_rng(2), 100_000) ** 2).sum(axis=1)
    cut = profile.cut_below(0.3)
    assert profile.mass_above(cut) == pytest.approx(0.7)
    assert (1 - cut / profile.height(squares)).clip(0).mean() == pytest.approx(0.7, abs=0.005)
    assert squares.mean() == pytest.approx(profile.mean_distance(2), rel=0.02)


@given(st.sampled_from(KERNELS), st.floats(0.001, 3), st.floats(0, 0.3))
def test_steps_enclose_the_band_of_one_variable(kernel, bandwidth, width):
    band = KernelBand(LINE, kernel=kernel, bandwidth=bandwidth, width=width)
    cells = band.cells
    for along in (0.01, 0.5, 0.99):
        points = cells.edges[:-1] + along * np.diff(cells.edges)
        assert np.all(cells.lower <= band.lower(points) + 1e-12)
        assert np.all(band.upper(points) <= cells.upper + 1e-12)


@pytest.mark.parametrize("kernel", KERNELS)
def test_drawn_nodes_integrate_as_a_grid_does(kernel):
    samples = np.random.default_rng(3).normal(size=(30, 2))
    band = KernelBand(samples, kernel=kernel, bandwidth=0.6, width=0.02, support=(-5, 5))
    axis = np.linspace(-5, 5, 301)[1:] - 1 / 60
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    nodes = band.draw(np.random.default_rng(4), 60_000, np.array([[1.0, -3.0]]))
    for bound, masses in ((band.lower, nodes.lower), (band.upper, nodes.lower + nodes.room)):
        expected = bound(grid) @ np.cosh(grid[:, 0] / 3 + 0.5) / 900
        assert masses @ np.cosh(nodes.points[:, 0] / 3 + 0.5) == pytest.approx(expected, rel=0.03)


def test_the_papers_portfolio_band_leaves_nature_no_mass():
    returns = FactorReturns().sample(np.random.default_rng(5), 240)
    band = KernelBand(returns, bandwidth=0.1 * (np.log(240) / 240) ** (1 / 12), width=0.1)
    assert 1 - 240 * band.cores.mass < 1e-8
    low, high = band.support
    assert not band.estimate(np.random.default_rng(6).uniform(low, high, (5000, 10))).any()


def test_the_proven_width_is_equation_18_with_the_full_bias():
    samples, bandwidth = np.random.default_rng(7).normal(size=5000), 0.4
    band = KernelBand(
        samples,
        kernel="gaussian",
        bandwidth=bandwidth,
        smoothness=0.25,
        ceiling=0.4,
        support=(-9, 9),
    )

    def moment(power):
        return integrate.quad(lambda t: stats.norm.pdf(t) * t**power, 0, np.inf)[0]

    bias = 0.25 * 2 * max(moment(1), moment(2)) * bandwidth
    noise = 8 * np.sqrt(2 * 0.4) * (moment(0.5) + 1) + 64 * stats.norm.pdf(0)
    assert band.width == pytest.approx(bias + noise * np.sqrt(np.log(1e5) / 5000 / bandwidth))
    assert band.confidence == 0.95
    points = np.linspace(-4, 4, 50)
    assert np.abs(band.estimate(points) - stats.norm.pdf(points)).max() < band.width


def test_the_printed_bias_constant_is_too_small():
    # At the tip of a tent of slope 1, the boxcar's mean is h / 2 short; the printed C₁ is 1 / 3.
    def width(smoothness):
        return KernelBand(LINE, bandwidth=0.5, smoothness=smoothness, ceiling=1).width

    assert width(1) - width(0) == pytest.approx(0.5 / 2)


@pytest.mark.parametrize("samples", [100, 10_000])
def test_the_derived_noise_bound_against_simulated_estimates(samples):
    # Within [0.1, 0.9] a boxcar of radius 0.1 on uniform samples has mean 1 and height 5.
    draws = np.sort(np.random.default_rng(9).random((100, samples)))
    points = np.linspace(0.1, 0.9, 400)
    counts = np.array([np.diff(row.searchsorted([points - 0.1, points + 0.1]).T) for row in draws])
    error = np.abs(5 * counts / samples - 1).max()
    assert error < np.exp(_log_noise(np.log(5), 1, samples, 1, 0.05)) < 15 * error


def test_the_proven_width_holds_where_the_kernels_height_passes_a_float():
    # Far too few samples for 450 dimensions: no mass may be pinned to them.
    samples = np.random.default_rng(10).uniform(-1, 1, (20, 450))
    band = KernelBand(samples, smoothness=1, ceiling=1, support=(-9, 9))
    assert band.cores.mass == 0


def test_a_chosen_width_claims_no_confidence():
    assert KernelBand(LINE, slack=0.1, support=(-9, 9)).confidence is None


def test_plots_a_section_through_the_samples():
    band = KernelBand(np.random.default_rng(8).normal(size=(20, 3)), slack=0.5)
    drawn = band.plot(variable=2).axes[0].patches[0].get_data()
    assert drawn.edges[-1] == band.support[1][2]
    assert drawn.baseline.max() > 0


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: KernelBand(LINE), "exactly one of"),
        (lambda: KernelBand(LINE, width=1, slack=0.1), "exactly one of"),
        (lambda: KernelBand(LINE, smoothness=1), "with ceiling"),
        (lambda: KernelBand(LINE, width=-1), "width must be at least 0"),
        (lambda: KernelBand(LINE, width=1, kernel="box"), "'boxcar'"),
        (lambda: KernelBand(LINE, smoothness=1, ceiling=1, bandwidth=0.01), "bandwidth above"),
        (lambda: KernelBand([0, 1], width=0.01, bandwidth=1, support=(0, 1)).cells, "no density"),
        (lambda: KernelBand(np.eye(3), slack=0.1).lower([1, 2]), "last axis of 3"),
        (lambda: KernelBand(np.eye(400) / 99, slack=0.1).lower(np.zeros(400)), "rescale"),
    ],
)
def test_refuses(use, message):
    with pytest.raises(InputError, match=message):
        use()
