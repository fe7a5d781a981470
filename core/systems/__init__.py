"""Stochastic systems and Gaussian forecasts."""

from ambigym.systems.dynamics import LinearDynamics, ProportionalDrift
from ambigym.systems.gaussian import Ellipsoid, Gaussian

__all__ = ["Ellipsoid", "Gaussian", "LinearDynamics", "ProportionalDrift"]
