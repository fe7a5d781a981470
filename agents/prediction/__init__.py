"""prediction"""

__all__: list[str] = []
