"""episodes"""

__all__: list[str] = []
