"""Bellman updates for parametric sets."""

__all__: list[str] = []
