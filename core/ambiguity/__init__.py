"""Ambiguity sets: plain data that says which models may be true."""

from ambigym.ambiguity.box import ParameterBox
from ambigym.ambiguity.confidence import Confidence
from ambigym.ambiguity.divergence import KL, L1, Burg, ChiSquared
from ambigym.ambiguity.interval import Interval
from ambigym.ambiguity.moments import MomentSet, WorstSystem
from ambigym.ambiguity.parametric import Parametric
from ambigym.ambiguity.transition_set import TransitionSet
from ambigym.bands.kernel.band import KernelBand
from ambigym.bands.rivals import KolmogorovSmirnov, MeanVariance, Wasserstein
from ambigym.bands.shape.band import ShapeBand

__all__ = [
    "KL",
    "L1",
    "Burg",
    "ChiSquared",
    "Confidence",
    "Interval",
    "KernelBand",
    "KolmogorovSmirnov",
    "MeanVariance",
    "MomentSet",
    "ParameterBox",
    "Parametric",
    "ShapeBand",
    "TransitionSet",
    "Wasserstein",
    "WorstSystem",
]
