"""What acts: policies, controllers, predictors and error bounds."""

from ambigym.agent import Agent
from ambigym.agents.controllers import LQRAgent, RobustLQRAgent, ZeroAgent
from ambigym.agents.inventory.rules import (
    BaseStockAgent,
    CappedBaseStockAgent,
    ConstantOrderAgent,
    ReorderAgent,
)
from ambigym.agents.inventory.tuning import TunedRule, tune_rule
from ambigym.agents.learning.q_learning import q_learning
from ambigym.agents.learning.robust_model import robust_model_learning
from ambigym.agents.mpc import RobustMPCAgent
from ambigym.agents.one_period.decision_agent import DecisionAgent
from ambigym.agents.policy import PolicyAgent
from ambigym.agents.prediction.adaptive import AdaptiveDRPP
from ambigym.agents.prediction.diagnosis import Diagnosis, diagnose
from ambigym.agents.prediction.fitting import fit_moments
from ambigym.agents.prediction.predictors import (
    EigDRPP,
    MinimaxDRPP,
    NoiseDRPP,
    NominalPredictor,
    OraclePredictor,
    ValueBounds,
)
from ambigym.agents.random import RandomAgent
from ambigym.agents.replanning.agent import ReplanningAgent
from ambigym.agents.restock.agent import RestockAgent
from ambigym.agents.scaling.error_bound import ErrorBound, ErrorBoundFamily
from ambigym.agents.scaling.kernels import RadialKernel
from ambigym.agents.scaling.local_regression import LocalRegression
from ambigym.agents.scaling.parzen import ParzenScale
from ambigym.agents.scaling.ranks import quantile_bound, sample_size, scaling_rank

__all__ = [
    "AdaptiveDRPP",
    "Agent",
    "BaseStockAgent",
    "CappedBaseStockAgent",
    "ConstantOrderAgent",
    "DecisionAgent",
    "Diagnosis",
    "EigDRPP",
    "ErrorBound",
    "ErrorBoundFamily",
    "LQRAgent",
    "LocalRegression",
    "MinimaxDRPP",
    "NoiseDRPP",
    "NominalPredictor",
    "OraclePredictor",
    "ParzenScale",
    "PolicyAgent",
    "RadialKernel",
    "RandomAgent",
    "ReorderAgent",
    "ReplanningAgent",
    "RestockAgent",
    "RobustLQRAgent",
    "RobustMPCAgent",
    "TunedRule",
    "ValueBounds",
    "ZeroAgent",
    "diagnose",
    "fit_moments",
    "q_learning",
    "quantile_bound",
    "robust_model_learning",
    "sample_size",
    "scaling_rank",
    "tune_rule",
]
