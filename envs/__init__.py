"""Gymnasium environments and wrappers."""

from ambigym.envs.base import ArrayEnv, Step
from ambigym.envs.checking import check_model_env
from ambigym.envs.continuous.classic import (
    UncertainCartPoleEnv,
    UncertainCartPoleVectorEnv,
    UncertainMountainCarEnv,
    UncertainMountainCarVectorEnv,
    UncertainPendulumEnv,
    UncertainPendulumVectorEnv,
)
from ambigym.envs.continuous.env import ContinuousEnv
from ambigym.envs.continuous.vector import ContinuousVectorEnv
from ambigym.envs.inventory.env import InventoryEnv, InventoryVectorEnv
from ambigym.envs.newsvendor import NewsvendorEnv, NewsvendorVectorEnv
from ambigym.envs.one_period.newsvendor import (
    SinglePeriodNewsvendorEnv,
    SinglePeriodNewsvendorVectorEnv,
)
from ambigym.envs.one_period.portfolio import (
    PortfolioEnv,
    PortfolioVectorEnv,
    ScaledPortfolioEnv,
    ScaledPortfolioVectorEnv,
)
from ambigym.envs.parametric import ParametricMDPEnv, ParametricMDPVectorEnv
from ambigym.envs.systems.control import ControlEnv, ControlVectorEnv
from ambigym.envs.systems.prediction import PredictionEnv, PredictionVectorEnv
from ambigym.envs.systems.scaled import (
    ScaledControlEnv,
    ScaledControlVectorEnv,
    ScaledPredictionEnv,
    ScaledPredictionVectorEnv,
)
from ambigym.envs.systems.scoring import ScoreForecasts
from ambigym.envs.tabular import TabularMDPEnv, TabularMDPVectorEnv
from ambigym.envs.uncertain import UncertainParameters
from ambigym.envs.vector import ArrayVectorEnv

__all__ = [
    "ArrayEnv",
    "ArrayVectorEnv",
    "ContinuousEnv",
    "ContinuousVectorEnv",
    "ControlEnv",
    "ControlVectorEnv",
    "InventoryEnv",
    "InventoryVectorEnv",
    "NewsvendorEnv",
    "NewsvendorVectorEnv",
    "ParametricMDPEnv",
    "ParametricMDPVectorEnv",
    "PortfolioEnv",
    "PortfolioVectorEnv",
    "PredictionEnv",
    "PredictionVectorEnv",
    "ScaledControlEnv",
    "ScaledControlVectorEnv",
    "ScaledPortfolioEnv",
    "ScaledPortfolioVectorEnv",
    "ScaledPredictionEnv",
    "ScaledPredictionVectorEnv",
    "ScoreForecasts",
    "SinglePeriodNewsvendorEnv",
    "SinglePeriodNewsvendorVectorEnv",
    "Step",
    "TabularMDPEnv",
    "TabularMDPVectorEnv",
    "UncertainCartPoleEnv",
    "UncertainCartPoleVectorEnv",
    "UncertainMountainCarEnv",
    "UncertainMountainCarVectorEnv",
    "UncertainParameters",
    "UncertainPendulumEnv",
    "UncertainPendulumVectorEnv",
    "check_model_env",
]
