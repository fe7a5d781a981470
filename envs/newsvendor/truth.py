"""The path by which stored pickles know these classes."""

from ambigym.envs.truth import Drawn, Replayed, Scheduled, Tabulated
from ambigym.envs.truth import NextStates as NextStocks

__all__ = ["Drawn", "NextStocks", "Replayed", "Scheduled", "Tabulated"]
