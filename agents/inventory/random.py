"""The path by which stored pickles know these classes."""

from ambigym.agents.random import RandomAgent

__all__ = ["RandomAgent"]
