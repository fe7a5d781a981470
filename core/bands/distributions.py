"""The synthetic distributions of Chen, Lin and Xu's experiments."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ambigym._checks import integer
from ambigym._types import Floats
from ambigym.bands.samples import MAX_DIMENSION

_TOP = 250.0


class UnimodalDemand(ABC):
    """A demand from 0 to 250. The methods have SciPy's names, so its distributions can stand in."""

    support = (0.0, _TOP)
    mode: float

    @abstractmethod
    def pdf(self, demand: Floats) -> Floats:
        """The density, within the support."""

    @abstractmethod
    def ppf(self, probability: Floats) -> Floats:
        """The quantile function."""

    @property
    def peak(self) -> float:
        """The density at the mode."""
        return float(self.pdf(np.array(self.mode)))


class _TruncatedNormal(UnimodalDemand):
    mode = 100.0
    _deviation = 50.0
    _below = math.erfc(mode / _deviation / math.sqrt(2)) / 2
    _within = math.erfc((mode - _TOP) / _deviation / math.sqrt(2)) / 2 - _below

    def pdf(self, demand: Floats) -> Floats:
        height = np.exp(-(((demand - self.mode) / self._deviation) ** 2) / 2)
        return height / (self._within * self._deviation * math.sqrt(2 * math.pi))

    def ppf(self, probability: Floats) -> Floats:
        from scipy.special import ndtri

        score = ndtri(self._below + self._within * probability)
        return np.clip(self.mode + self._deviation * score, 0, _TOP)


class _ScaledBeta(UnimodalDemand):
    """250 Beta(5, 2)."""

    mode = 200.0

    def pdf(self, demand: Floats) -> Floats:
        return 30 * (demand / _TOP) ** 4 * (1 - demand / _TOP) / _TOP

    def ppf(self, probability: Floats) -> Floats:
        from scipy.special import betaincinv

        return _TOP * betaincinv(5, 2, probability)


class _TruncatedExponential(UnimodalDemand):
    mode = 0.0
    _scale = 100.0
    _within = -math.expm1(-_TOP / _scale)

    def pdf(self, demand: Floats) -> Floats:
        return np.exp(-demand / self._scale) / (self._scale * self._within)

    def ppf(self, probability: Floats) -> Floats:
        return -self._scale * np.log1p(-self._within * probability)


DEMANDS: dict[str, UnimodalDemand] = {
    "normal": _TruncatedNormal(),
    "beta": _ScaledBeta(),
    "exponential": _TruncatedExponential(),
}


class FactorReturns:
    """Asset i returns N(0, 2%²), shared by all, plus its own N(3% i, (2.5% i)²)."""

    _shared = 0.02

    def __init__(self, assets: int = 10) -> None:
        self.assets = integer("assets", assets, at_least=1, at_most=MAX_DIMENSION)
        rank = np.arange(1, self.assets + 1, dtype=np.float64)
        self.mean: Floats = 0.03 * rank
        self._own: Floats = 0.025 * rank

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """`count` rows of returns."""
        noise = rng.normal(size=(count, self.assets + 1))
        return self.mean + self._own * noise[:, 1:] + self._shared * noise[:, :1]

    @property
    def covariance(self) -> Floats:
        """The covariance of the returns, which are jointly normal."""
        return np.diag(self._own**2) + self._shared**2
