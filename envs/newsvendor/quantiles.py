"""The path by which stored pickles know these classes."""

from ambigym.envs.quantiles import QuantileCache, QuantileTable

__all__ = ["QuantileCache", "QuantileTable"]
