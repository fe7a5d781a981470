"""Gymnasium environments whose true model is uncertain, and decisions with a guarantee.

The models are here. The other public modules are `ambiguity`, `planners`, `envs`, `agents`,
`evaluation` and `workflows`; a name that is not in the `__all__` of one of these seven is private.
"""

from ambigym._checks import InputError
from ambigym._registry import register_environments as _register_environments
from ambigym._version import __version__
from ambigym.models.continuous import ContinuousModel
from ambigym.models.demand import Empirical
from ambigym.models.families import Binomial, NegativeBinomial, Poisson
from ambigym.models.finite import FiniteModel
from ambigym.models.inventory import Inventory
from ambigym.models.newsvendor import Newsvendor
from ambigym.models.one_period import Portfolio, SinglePeriodNewsvendor
from ambigym.models.parametric_mdp import ParametricMDP
from ambigym.systems.dynamics import LinearDynamics, ProportionalDrift
from ambigym.systems.gaussian import Ellipsoid, Gaussian
from ambigym.systems.lags import LaggedDynamics, Lags
from ambigym.systems.student import StudentT
from ambigym.tabular.mdp import MDP

__all__ = [
    "MDP",
    "Binomial",
    "ContinuousModel",
    "Ellipsoid",
    "Empirical",
    "FiniteModel",
    "Gaussian",
    "InputError",
    "Inventory",
    "LaggedDynamics",
    "Lags",
    "LinearDynamics",
    "NegativeBinomial",
    "Newsvendor",
    "ParametricMDP",
    "Poisson",
    "Portfolio",
    "ProportionalDrift",
    "SinglePeriodNewsvendor",
    "StudentT",
    "__version__",
]

_register_environments()
