"""The path by which stored pickles know these classes."""

from ambigym.models.quantiles import QuantileCache, QuantileTable

__all__ = ["QuantileCache", "QuantileTable"]
