"""scaling"""

__all__: list[str] = []
