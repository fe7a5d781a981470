"""Radial kernels in d dimensions, at bandwidth 1 and with their peak scaled to 1."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ambigym._types import Floats


@dataclass(frozen=True)
class Profile(ABC):
    """A kernel as a non-increasing function k of the distance t from its centre."""

    dimension: int

    @abstractmethod
    def height(self, squared_distance: Floats) -> Floats:
        """k(t), given t²."""

    @abstractmethod
    def log_moment(self, power: float) -> float:
        """log ∫ k(t) t^power dt over t > 0."""

    @abstractmethod
    def radii(self, rng: np.random.Generator, count: int) -> Floats:
        """The distances of `count` draws from the kernel."""

    @abstractmethod
    def mass_above(self, cut: float) -> float:
        """The share of the kernel's mass that lies above the height `cut`, from 0 to 1."""

    @abstractmethod
    def cut_below(self, share: float) -> float:
        """The height below which lies `share` of the kernel's mass."""

    def reach(self, cut: float) -> float:
        """A distance past which the kernel is no higher than `cut`."""
        return 1.0

    @property
    def log_ball(self) -> float:
        """The log of the unit ball's volume."""
        return self.dimension / 2 * math.log(math.pi) - math.lgamma(self.dimension / 2 + 1)

    @property
    def log_integral(self) -> float:
        """The log of the kernel's integral over the whole space."""
        return math.log(self.dimension) + self.log_ball + self.log_moment(self.dimension - 1)

    def mean_distance(self, power: float) -> float:
        """The mean of t^power under the kernel."""
        base = self.dimension - 1
        return math.exp(self.log_moment(base + power) - self.log_moment(base))

    def offsets(self, rng: np.random.Generator, count: int) -> Floats:
        """`count` draws from the kernel, [count, d]."""
        directions = rng.normal(size=(count, self.dimension))
        lengths = self.radii(rng, count) / np.linalg.norm(directions, axis=1)
        return np.asarray(directions * lengths[:, None])


class Boxcar(Profile):
    """Constant on the unit ball."""

    def height(self, squared_distance: Floats) -> Floats:
        return (squared_distance <= 1).astype(float)

    def log_moment(self, power: float) -> float:
        return -math.log(power + 1)

    def radii(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.random(count) ** (1 / self.dimension)

    def mass_above(self, cut: float) -> float:
        return 1 - cut

    def cut_below(self, share: float) -> float:
        return share


class Epanechnikov(Profile):
    """1 − t² on the unit ball."""

    def height(self, squared_distance: Floats) -> Floats:
        return np.maximum(1 - squared_distance, 0)

    def log_moment(self, power: float) -> float:
        return math.log(2 / ((power + 1) * (power + 3)))

    def radii(self, rng: np.random.Generator, count: int) -> Floats:
        return np.sqrt(rng.beta(self.dimension / 2, 2, count))

    def mass_above(self, cut: float) -> float:
        return math.pow(1 - cut, 1 + self.dimension / 2)

    def cut_below(self, share: float) -> float:
        return 1 - math.pow(1 - share, 1 / (1 + self.dimension / 2))


class Bell(Profile):
    """exp(−t² / 2), the Gaussian kernel."""

    def height(self, squared_distance: Floats) -> Floats:
        return np.exp(-squared_distance / 2)

    def log_moment(self, power: float) -> float:
        return (power - 1) / 2 * math.log(2) + math.lgamma((power + 1) / 2)

    def radii(self, rng: np.random.Generator, count: int) -> Floats:
        return np.sqrt(rng.chisquare(self.dimension, count))

    def mass_above(self, cut: float) -> float:
        from scipy.special import gammainc

        return float(gammainc(self.dimension / 2 + 1, -math.log(cut)))

    def cut_below(self, share: float) -> float:
        from scipy.special import gammainccinv

        return math.exp(-gammainccinv(self.dimension / 2 + 1, share))

    def reach(self, cut: float) -> float:
        return math.sqrt(-2 * math.log(cut))


PROFILES: dict[str, type[Profile]] = {
    "boxcar": Boxcar,
    "epanechnikov": Epanechnikov,
    "gaussian": Bell,
}
