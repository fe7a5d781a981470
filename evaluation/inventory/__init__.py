"""inventory"""

__all__: list[str] = []
