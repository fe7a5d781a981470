"""The path by which stored pickles know these classes."""

from ambigym.agents.controllers import LQRAgent, RobustLQRAgent, ZeroAgent

__all__ = ["LQRAgent", "RobustLQRAgent", "ZeroAgent"]
