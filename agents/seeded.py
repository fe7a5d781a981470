"""The generator of an agent that acts at random."""

import copy
from typing import Self

import numpy as np

from ambigym._checks import integer
from ambigym._types import Seed


class Seeded:
    """Holds a generator, which `compare` replaces in a copy so that a run can be repeated."""

    def __init__(self, seed: Seed) -> None:
        if not isinstance(seed, np.random.Generator | None):
            seed = integer("seed", seed, at_least=0)
        self._rng = np.random.default_rng(seed)

    def with_seed(self, seed: Seed) -> Self:
        """Return a copy of this agent that draws from `seed`."""
        twin = copy.copy(self)
        Seeded.__init__(twin, seed)
        return twin
