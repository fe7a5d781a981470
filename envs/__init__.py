"""Gymnasium environments and wrappers."""

from ambigym.envs.newsvendor import NewsvendorEnv, NewsvendorVectorEnv

__all__ = ["NewsvendorEnv", "NewsvendorVectorEnv"]
