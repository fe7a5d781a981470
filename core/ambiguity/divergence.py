"""divergence"""

__all__: list[str] = []
