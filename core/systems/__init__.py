"""Stochastic systems and Gaussian forecasts."""
