"""One-period decisions."""

__all__: list[str] = []
