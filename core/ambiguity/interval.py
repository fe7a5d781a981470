"""interval"""

__all__: list[str] = []
