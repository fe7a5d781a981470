"""The multi-period newsvendor as an environment."""

from ambigym.envs.newsvendor.env import NewsvendorEnv, NewsvendorVectorEnv

__all__ = ["NewsvendorEnv", "NewsvendorVectorEnv"]
