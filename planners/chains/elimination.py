"""Gaussian elimination for a Markov chain's values, at a cost that is known beforehand.

Queues, rings and grids mix slowly, so iteration crawls on them. But the states of each strongly
connected component can be ordered for a small bandwidth (reverse Cuthill-McKee). The LU factors
then fill in only the envelope, or skyline: in each row, the places from the first nonzero to the
diagonal. The matrix is diagonally dominant, so no pivoting is needed.
"""

import math
from typing import NamedTuple

import numpy as np

from ambigym._compile import kernel
from ambigym._types import Floats, Ints
from ambigym.planners.chains.chain import ChainTable, Positions
from ambigym.planners.chains.graph import Components, Graph, reverse_cuthill_mckee

_MOST_FILL = 20_000_000
_PRODUCTS_PER_ENTRY = 6  # elimination does this many in the time that a step takes for an entry
_NEGLIGIBLE = 1e-150  # products of smaller factors are subnormal, which is slow


class Envelope(NamedTuple):
    """An order of the states, and the part of the matrix that elimination can fill.

    Attributes:
        order: the state at each place.
        places: the place of each state.
        firsts: by place, the first place in its component with an edge to or from it.
        ends: by place, where its row (or column) ends in the packed lower (or upper) triangle.
    """

    order: Positions
    places: Positions
    firsts: Ints
    ends: Ints


class Elimination:
    """A plan to eliminate the chain of `table`.

    Attributes:
        cost_in_steps: about how many steps of the chain take as long; infinite if the factors
            would take too much memory.
    """

    def __init__(self, table: ChainTable) -> None:
        states, graph = len(table.rewards), Graph(table.starts, table.successors)
        self._table, (self._components, order, places, _) = table, reverse_cuthill_mckee(graph)
        own, firsts = np.arange(states), np.arange(states)
        _find_firsts(graph, self._components.label, places, firsts)
        self._envelope = Envelope(order, places, firsts, np.cumsum(own - firsts))
        # A state is in the front from its first neighbour's turn until its own.
        fronts = np.cumsum(np.bincount(firsts, minlength=states) - 1.0)
        steps = float(fronts @ fronts) / (_PRODUCTS_PER_ENTRY * len(table.successors))
        self.cost_in_steps = steps if self._envelope.ends[-1] <= _MOST_FILL else math.inf

    def solve(self, discount: float, rewards: Floats) -> Floats:
        """The `v` with `v = rewards + discount * P v`, for a discount below 1."""
        lower, upper = np.zeros((2, self._envelope.ends[-1]))
        pivots, rhs, values = np.empty((3, len(rewards)))
        table, triangles = self._table._replace(rewards=rewards), (lower, upper, pivots)
        _solve(table, discount, self._components, self._envelope, *triangles, rhs, values)
        return values


@kernel(_nrt=False)
def _find_firsts(graph: Graph, label: Positions, places: Positions, firsts: Ints) -> None:
    for state in range(len(places)):
        for edge in range(graph.starts[state], graph.starts[state + 1]):
            target = graph.targets[edge]
            if label[target] == label[state]:
                later = max(places[state], places[target])
                firsts[later] = min(firsts[later], min(places[state], places[target]))


@kernel(_nrt=False)
def _solve(
    table: ChainTable,
    discount: float,
    components: Components,
    envelope: Envelope,
    lower: Floats,
    upper: Floats,
    pivots: Floats,
    rhs: Floats,
    values: Floats,
) -> None:
    """Entry (i, j) of the matrix is `lower[ends[i] - (i - j)]` or `upper[ends[j] - (j - i)]`."""
    order, places, firsts, ends = envelope
    for component in range(len(components.starts) - 1):
        first = np.int64(components.starts[component])
        last = np.int64(components.starts[component + 1])
        for i in range(first, last):
            pivots[i], rhs[i] = 1.0, table.rewards[order[i]]
            for entry in range(table.starts[order[i]], table.starts[order[i] + 1]):
                successor, weight = table.successors[entry], discount * table.probabilities[entry]
                j = np.int64(places[successor])
                if j < first:  # an earlier component, whose values are known
                    rhs[i] += weight * values[successor]
                elif j < i:
                    lower[ends[i] - (i - j)] -= weight
                elif j > i:
                    upper[ends[j] - (j - i)] -= weight
                else:
                    pivots[i] -= weight
        for i in range(first, last):
            _eliminate(envelope, lower, upper, pivots, rhs, i)
        for i in range(last - 1, first - 1, -1):
            value = values[order[i]] = rhs[i] / pivots[i]
            for above in range(firsts[i], i):
                rhs[above] -= upper[ends[i] - (i - above)] * value


@kernel(_nrt=False, fastmath={"reassoc", "contract"}, no_cpython_wrapper=True)
def _eliminate(
    envelope: Envelope, lower: Floats, upper: Floats, pivots: Floats, rhs: Floats, i: int
) -> None:
    """Finish row `i` of the lower factor and column `i` of the upper (Doolittle's method)."""
    firsts, ends = envelope.firsts, envelope.ends
    for j in range(firsts[i], i):
        shared, here = j - max(firsts[i], firsts[j]), ends[i] - (i - j)
        mine, theirs = np.uint64(here - shared), np.uint64(ends[j] - shared)
        in_row, in_column = lower[here], upper[here]
        for offset in range(shared):
            k = np.uint64(offset)
            in_row -= lower[mine + k] * upper[theirs + k]
            in_column -= lower[theirs + k] * upper[mine + k]
        lower[here] = in_row / pivots[j] if in_row < -_NEGLIGIBLE else 0.0
        upper[here] = in_column if in_column < -_NEGLIGIBLE else 0.0
        pivots[i] -= lower[here] * upper[here]
        rhs[i] -= lower[here] * rhs[j]
