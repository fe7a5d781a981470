"""Confidence bands for a density, their rivals, and the one-period problems that they serve."""
