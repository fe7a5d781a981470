"""moments"""

__all__: list[str] = []
