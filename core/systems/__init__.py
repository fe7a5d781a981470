"""Stochastic systems and Gaussian forecasts."""

__all__: list[str] = []
