"""Predictors and controllers for systems that are known up to a moment set."""

from ambigym.agents.prediction.adaptive import AdaptiveDRPP
from ambigym.agents.prediction.controllers import LQRAgent, ZeroAgent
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

__all__ = [
    "AdaptiveDRPP",
    "Diagnosis",
    "EigDRPP",
    "LQRAgent",
    "MinimaxDRPP",
    "NoiseDRPP",
    "NominalPredictor",
    "OraclePredictor",
    "ValueBounds",
    "ZeroAgent",
    "diagnose",
    "fit_moments",
]
