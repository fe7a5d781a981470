"""Confidence bands for a density."""

__all__: list[str] = []
