"""Probabilistic scaling: bounds on any predictor's error from independent samples alone."""

from ambigym.agents.scaling.ranks import quantile_bound, sample_size, scaling_rank

__all__ = ["quantile_bound", "sample_size", "scaling_rank"]
