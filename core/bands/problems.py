"""The path by which stored pickles know these classes."""

from ambigym.models.one_period import Portfolio, SinglePeriodNewsvendor

__all__ = ["Portfolio", "SinglePeriodNewsvendor"]
