"""Second routes for the confidence-band tests: the paper's programs, written out directly."""

import numpy as np
from scipy.optimize import linprog

from ambigym.ambiguity import ShapeBand
from ambigym.bands.distributions import DEMANDS
from ambigym.bands.shape.mass_limits import mass_limits


def paper_band(name, samples, seed, **options):
    truth = DEMANDS[name]
    known = {"support": truth.support, "mode": truth.mode, "ceiling": 1.5 * truth.peak}
    return ShapeBand(truth.ppf(np.random.default_rng(seed).random(samples)), **known | options)


def pointwise_bounds(band, point, mode):
    """Equations (13) and (14), a new program for the point; None if it is infeasible."""
    inner = np.sort(band.samples)[band.ranks - 1]
    knots = np.concatenate([band.support[:1], inner, band.support[1:]])
    low, high = mass_limits(band.ranks, band.alpha)
    edges = np.unique([*knots, mode, point])
    widths = np.diff(edges)
    groups = ((edges[:-1] >= knots[:-1, None]) & (edges[:-1] < knots[1:, None])) * widths
    steps = np.diff(np.eye(len(widths)), axis=0) * np.sign(edges[1:-1] - mode)[:, None]
    after = np.searchsorted(edges, point)
    away, toward = (after - 1, after) if point < mode else (after, after - 1)
    results = [
        linprog(
            sign * np.eye(len(widths))[cell],
            np.vstack([groups, -groups, steps]),
            np.concatenate([high, -low, np.zeros(len(steps))]),
            widths[None],
            [1],
            bounds=(0, band.ceiling),
        )
        for sign, cell in ((1, away), (-1, toward))
    ]
    return (results[0].fun, -results[1].fun) if results[0].success else None


def midpoint_masses(band, count):
    """Points of a fine grid, with the least and the most mass of each."""
    cells = band.cells.split(np.linspace(*band.cells.edges[[0, -1]], count))
    widths = np.diff(cells.edges)
    return cells.edges[:-1] + widths / 2, cells.lower * widths, cells.upper * widths
