"""Confidence bands for a density, and their rivals."""
