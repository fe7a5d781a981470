"""Tabular MDPs."""

__all__: list[str] = []
