"""Gymnasium environments and wrappers."""

__all__: list[str] = []
