"""Demand distributions, and the models that they drive."""

from ambigym.models.demand import Empirical
from ambigym.models.families import Binomial, NegativeBinomial, Poisson
from ambigym.models.newsvendor import Newsvendor
from ambigym.models.parametric_mdp import ParametricMDP

__all__ = ["Binomial", "Empirical", "NegativeBinomial", "Newsvendor", "ParametricMDP", "Poisson"]
