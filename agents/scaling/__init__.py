"""Probabilistic scaling: bounds on any predictor's error from independent samples alone."""

from ambigym.agents.scaling.error_bound import ErrorBound, ErrorBoundFamily
from ambigym.agents.scaling.kernels import RadialKernel
from ambigym.agents.scaling.local_regression import LocalRegression
from ambigym.agents.scaling.parzen import ParzenScale
from ambigym.agents.scaling.ranks import quantile_bound, sample_size, scaling_rank

__all__ = [
    "ErrorBound",
    "ErrorBoundFamily",
    "LocalRegression",
    "ParzenScale",
    "RadialKernel",
    "quantile_bound",
    "sample_size",
    "scaling_rank",
]
