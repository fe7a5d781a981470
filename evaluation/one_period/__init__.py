"""one_period"""

__all__: list[str] = []
