"""The path by which a pickled report of `restock` may name `PanelStatistics`."""

from ambigym.agents.restock.panel import PanelStatistics as Others

__all__ = ["Others"]
