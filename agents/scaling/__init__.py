"""Probabilistic scaling: bounds on any predictor's error from independent samples alone."""
