"""The path by which stored pickles know these classes."""

from ambigym.agents.policy import PolicyAgent

__all__ = ["PolicyAgent"]
