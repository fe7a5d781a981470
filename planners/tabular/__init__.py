"""Bellman updates for tabular MDPs."""

__all__: list[str] = []
