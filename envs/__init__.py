"""Gymnasium environments and wrappers."""

from ambigym.envs.control import ControlEnv, ControlVectorEnv
from ambigym.envs.newsvendor import NewsvendorEnv, NewsvendorVectorEnv
from ambigym.envs.portfolio import PortfolioEnv, PortfolioVectorEnv
from ambigym.envs.prediction import PredictionEnv, PredictionVectorEnv
from ambigym.envs.scoring import ScoreForecasts
from ambigym.envs.single_period import SinglePeriodNewsvendorEnv, SinglePeriodNewsvendorVectorEnv
from ambigym.envs.tabular import TabularMDPEnv, TabularMDPVectorEnv

__all__ = [
    "ControlEnv",
    "ControlVectorEnv",
    "NewsvendorEnv",
    "NewsvendorVectorEnv",
    "PortfolioEnv",
    "PortfolioVectorEnv",
    "PredictionEnv",
    "PredictionVectorEnv",
    "ScoreForecasts",
    "SinglePeriodNewsvendorEnv",
    "SinglePeriodNewsvendorVectorEnv",
    "TabularMDPEnv",
    "TabularMDPVectorEnv",
]
