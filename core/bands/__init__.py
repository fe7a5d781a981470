"""Confidence bands for a density, their rivals, and the one-period problems that they serve."""

from ambigym.bands.kernel import KernelBand
from ambigym.bands.problems import Portfolio, SinglePeriodNewsvendor
from ambigym.bands.rivals import KolmogorovSmirnov, MeanVariance, Wasserstein
from ambigym.bands.shape import ShapeBand

__all__ = [
    "KernelBand",
    "KolmogorovSmirnov",
    "MeanVariance",
    "Portfolio",
    "ShapeBand",
    "SinglePeriodNewsvendor",
    "Wasserstein",
]
