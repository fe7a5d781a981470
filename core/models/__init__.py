"""Demand families, and the models that they drive."""

__all__: list[str] = []
