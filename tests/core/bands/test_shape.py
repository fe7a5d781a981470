import warnings

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats
from support.bands import paper_band, pointwise_bounds

from ambigym import InputError
from ambigym.ambiguity import ShapeBand
from ambigym.bands.distributions import DEMANDS

SCIPY = {
    "normal": stats.truncnorm(-2, 3, 100, 50),
    "beta": stats.beta(5, 2, scale=250),
    "exponential": stats.truncexpon(2.5, scale=100),
}
SPREAD = np.random.default_rng(0).normal(size=40)


@pytest.mark.parametrize("name", DEMANDS)
def test_the_papers_distributions_agree_with_scipy(name):
    grid = np.linspace(0, 1, 51)
    assert DEMANDS[name].ppf(grid) == pytest.approx(SCIPY[name].ppf(grid), abs=1e-9)
    assert DEMANDS[name].pdf(250 * grid) == pytest.approx(SCIPY[name].pdf(250 * grid))
    assert DEMANDS[name].peak == pytest.approx(SCIPY[name].pdf(250 * grid).max())


@pytest.mark.parametrize("name", DEMANDS)
def test_steps_touch_the_papers_bounds_at_their_edges_and_enclose_them_between(name):
    band = paper_band(name, 100, seed=1, cells=24)
    mode, cells = DEMANDS[name].mode, band.cells
    for cell in range(1, len(cells.lower) - 1, 3):
        ends = cells.edges[cell : cell + 2]
        if mode in ends:
            continue
        outer, inner = ends if ends[0] < mode else ends[::-1]
        assert cells.lower[cell] == pytest.approx(pointwise_bounds(band, outer, mode)[0], abs=1e-9)
        assert cells.upper[cell] == pytest.approx(pointwise_bounds(band, inner, mode)[1], abs=1e-9)
        low, high = pointwise_bounds(band, ends.mean(), mode)
        assert band.lower(ends.mean()) - 1e-10 <= low <= high <= band.upper(ends.mean()) + 1e-10


@pytest.mark.filterwarnings("ignore:at alpha")
@pytest.mark.parametrize("name", DEMANDS)
def test_covers_the_true_density_at_its_level_over_500_repeats(name):
    covered = 0
    for seed in range(500):
        band = paper_band(name, 80, seed, alpha=0.2, cells=8, group=16 if seed % 2 else None)
        # The truth is monotone on each cell, so its ends are its extremes.
        truth = SCIPY[name].pdf(band.cells.edges)
        least, most = np.minimum(truth[:-1], truth[1:]), np.maximum(truth[:-1], truth[1:])
        inside = (band.cells.lower <= least + 1e-15) & (most <= band.cells.upper)
        covered += inside.all() and not band.widened
    assert covered >= 400


@pytest.mark.filterwarnings("ignore:at alpha")
@pytest.mark.parametrize("mode", [(60, 170), "anywhere"])
def test_a_mode_interval_encloses_the_band_of_every_mode_in_it(mode):
    band = paper_band("normal", 150, seed=2, mode=mode, ceiling=0.03)
    points, compared = np.linspace(0.5, 249.5, 23), 0
    for known in np.linspace(*band.mode, 9)[1:-1] + 0.3:
        for point in points:
            if bounds := pointwise_bounds(band, point, known):
                assert band.lower(point) - 1e-10 <= bounds[0]
                assert bounds[1] <= band.upper(point) + 1e-10
                compared += 1
    assert compared > 50
    assert band.lower(100) > 0.001
    assert mode == "anywhere" or band.upper(240) < 0.01


def test_monotone_bands_mirror_each_other():
    falling = paper_band("exponential", 61, seed=3, mode="decreasing", group=60)
    rising = ShapeBand(
        250 - falling.samples,
        support=(0, 250),
        mode="increasing",
        ceiling=falling.ceiling,
        group=60,
    )
    assert np.all(np.diff(falling.cells.upper) <= 1e-12)
    assert rising.cells.upper[::-1] == pytest.approx(falling.cells.upper)
    assert rising.cells.lower[::-1] == pytest.approx(falling.cells.lower, abs=1e-12)


def test_narrows_with_more_samples_and_a_larger_alpha():
    def area(samples, alpha):
        cells = paper_band("beta", samples, seed=0, alpha=alpha).cells
        return (cells.upper - cells.lower) @ np.diff(cells.edges)

    assert area(100, 0.01) > area(100, 0.3) > area(3000, 0.3) > area(100_000, 0.3)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e6)])
def test_does_not_depend_on_units(scale, shift):
    band = paper_band("beta", 80, seed=4)
    moved = ShapeBand(
        band.samples * scale + shift,
        support=(shift, 250 * scale + shift),
        mode=200 * scale + shift,
        ceiling=band.ceiling / scale,
        resolution=0,
    )
    assert moved.cells.upper * scale == pytest.approx(band.cells.upper, rel=1e-6)
    assert moved.cells.lower * scale == pytest.approx(band.cells.lower, rel=1e-6, abs=1e-10)


@pytest.mark.filterwarnings("ignore:at alpha")
def test_tied_counts_are_covered_as_a_histogram():
    truth, counts = stats.binom(12, 0.3), np.arange(13)
    covered = 0
    for seed in range(30):
        samples = truth.rvs(200, random_state=seed)
        band = ShapeBand(samples, support=(0, 12), mode=3, ceiling=0.4, alpha=0.2, cells=16)
        assert band.resolution == 1
        covered += all(
            np.all((band.lower(at) <= truth.pmf(counts)) & (truth.pmf(counts) <= band.upper(at)))
            for at in (counts - 0.49, counts + 0.49)
        )
    assert covered >= 24


@pytest.mark.parametrize(
    ("samples", "step"),
    [
        ([1, 5, 9], 1),
        ([0.25, 1.17, 3.0], 0.01),
        ([0, 12, 12, 24, 24, 36, 48], 12),
        ([0, 0, 7], 1),
        ([0, 0], 1),
        ([1 / 3, 1 / 3, 2 / 3], 1 / 3),
        (SPREAD, 0),
    ],
)
def test_reads_the_resolution_off_the_samples(samples, step):
    assert ShapeBand(samples).resolution == pytest.approx(step)


def test_says_what_it_derived():
    assert ShapeBand(SPREAD).derived == ("support", "mode", "ceiling")
    assert ShapeBand(SPREAD, support=(-5, 5), ceiling=1).confidence is None
    assert ShapeBand(SPREAD, support=(-5, 5), mode=0, ceiling=1).confidence == 0.95


def test_samples_against_the_shape_widen_the_band_and_then_are_refused():
    def two_peaks(count):
        rng = np.random.default_rng(0)
        return rng.normal(size=count) + 8 * (np.arange(count) % 2)

    with pytest.warns(UserWarning, match="widened to alpha"):
        assert ShapeBand(two_peaks(150), support=(-5, 13), mode=0, ceiling=1).widened
    with pytest.raises(InputError, match="fit no density with one peak"):
        ShapeBand(two_peaks(5000), support=(-5, 13), mode="anywhere", ceiling=1)


@given(st.lists(st.floats(-1e6, 1e6) | st.integers(0, 5), min_size=2, max_size=40))
@example([0, 0, 0, 1, 1, 1, 2, 2, 8e-54])
@example([0, 0, 1, 2e-311, -1])
def test_any_samples_give_a_band_that_holds_a_density_or_a_refusal(samples):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            cells = ShapeBand(samples, cells=16).cells
        except InputError:
            return
    widths = np.diff(cells.edges)
    assert np.all((cells.lower >= 0) & (cells.lower <= cells.upper))
    assert cells.lower @ widths <= 1 + 1e-9 <= cells.upper @ widths + 2e-9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"samples": [1.0]}, "at least 2"),
        ({"samples": [1, np.nan]}, r"samples\[1\] must be finite"),
        ({"samples": [[1, 2], [3, 4]]}, "list of numbers"),
        ({"samples": [1, 1, 1], "resolution": 0}, "tied"),
        ({"support": (0, 5)}, "lie in the support"),
        ({"support": (5, -5)}, "above its lower end"),
        ({"support": 5}, r"\(low, high\)"),
        ({"support": (-5, np.inf)}, "finite"),
        ({"support": (-5, 1e99)}, "within ±1e30"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"mode": 9, "support": (-5, 5)}, "mode must lie in the support"),
        ({"mode": 9}, "fit no density"),
        ({"mode": "up"}, "'increasing'"),
        ({"ceiling": 0.01}, "ceiling must be at least"),
        ({"alpha": 1}, "alpha must be below 1"),
        ({"group": 40}, "group must be at most 39"),
    ],
)
def test_refuses(arguments, message):
    with pytest.raises(InputError, match=message):
        ShapeBand(**{"samples": SPREAD} | arguments)


def test_plots_its_own_steps():
    band = paper_band("beta", 30, seed=0)
    drawn = band.plot().axes[0].patches[0].get_data()
    assert np.array_equal(drawn.values, band.cells.upper)
    assert np.array_equal(drawn.baseline, band.cells.lower)


def test_samples_over_many_orders_of_magnitude_are_covered():
    truth = stats.gamma(0.15)
    band = ShapeBand(truth.rvs(200, random_state=0), support=(0, 1e9), mode=0, ceiling=1e60)
    points = np.geomspace(1e-12, 5, 40)
    assert not band.widened
    assert np.all(
        (band.lower(points) <= truth.pdf(points)) & (truth.pdf(points) <= band.upper(points))
    )
    assert band.lower(1e-6) > 1
