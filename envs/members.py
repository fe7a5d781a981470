"""Random members of an ambiguity set around an `MDP`, for domain randomisation.

Each ball of the set, or each pair's box, gets a random direction that keeps the sums at 1. The
member lies that way from the nominal probabilities, at the share U^(1/k) of the distance to the
edge, for a uniform U and k free probabilities. In a round ball that would be nearly uniform.

Where nature may leave the nominal support, each pair moves a uniform share of what it may to one
random state.

A member is named by one seed, and its rows are worked out when they are played. So an episode
costs no memory, however large the model is.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ambigym._checks import InputError
from ambigym._types import Floats, Ints
from ambigym.ambiguity.divergence import Divergence, divergence_terms, pair_radii
from ambigym.ambiguity.interval import Contamination, Interval, fit_intervals
from ambigym.ambiguity.registry import check_set, leaves_support
from ambigym.envs.transitions import entries_between
from ambigym.tabular.mdp import MDP, with_transitions
from ambigym.tabular.rows import padded_rows, row_numbers, with_data
from ambigym.tabular.widening import Widening

_MOST_LISTED = 10_000_000
_SHORT_OF_EDGE = 1 - 1e-6  # keeps every ratio above 0


class RandomMembers:
    """The members of `ambiguity` around `model`. The attribute `model` has their pattern."""

    def __init__(self, model: MDP, ambiguity: Divergence | Interval) -> None:
        self._ambiguity, self._rows_in_ball = ambiguity, 1
        if isinstance(ambiguity, Interval):
            model, box = fit_intervals(ambiguity, model)
            nominal = model.transitions.data
            margin = (box.fraction * nominal + box.margin) * (nominal > 0)
            self._lower = box.lower if box.lower.size else (nominal - margin).clip(0)
            self._upper = box.upper if box.upper.size else (nominal + margin).clip(max=1)
            self._spreads = self._upper - self._lower
        elif isinstance(ambiguity, Divergence):
            outcomes = np.diff(model.transitions.indptr).reshape(model.states, model.actions)
            self._radii = pair_radii(ambiguity, outcomes.astype(np.int64), None).ravel()
            self._rows_in_ball = model.actions if ambiguity.rectangular == "s" else 1
            self._lower = np.zeros(model.transitions.nnz)
            self._upper = np.ones(model.transitions.nnz)
            self._spreads = np.sqrt(model.transitions.data)
        else:
            raise InputError(
                f"ambiguity must be a divergence ball or an Interval, not {ambiguity!r}. To play "
                "the worst case of any set, pass nature=plan.nature"
            )
        self.model = model
        self._row_of_entry = row_numbers(model.transitions)

    def member(self, seed: int) -> MDP:
        """The whole member that `seed` names."""
        matrix = self.model.transitions
        first_rows = np.arange(0, matrix.shape[0], self._rows_in_ball)
        first_rows = first_rows[np.diff(matrix.indptr[:: self._rows_in_ball]) > 0]
        *_, chances = self._balls(np.full(len(first_rows), seed), first_rows)
        return with_transitions(self.model, with_data(matrix, chances))

    def rows(self, seeds: Ints, rows: Ints) -> Floats:
        """The probabilities of `rows[i]` in the member `seeds[i]`, for all i, end to end."""
        entries, balls, chances = self._balls(seeds, rows - rows % self._rows_in_ball)
        wanted: Floats = chances[self._row_of_entry[entries] == rows[balls]]
        return wanted

    def longest_step(self, rows: Ints, nominal: Floats, direction: Floats) -> Floats:
        """The share of `direction`, at most 1, that each of `rows` may go in an "sa" set.

        `nominal` and `direction` are `[row, place]`, padded with zeros.
        """
        matrix = self.model.transitions
        ends = (padded_rows(matrix, bound, rows) for bound in (self._upper, self._lower))
        room = np.where(direction > 0, *ends) - nominal
        shares = np.divide(room, direction, out=np.ones(room.shape), where=direction != 0)
        inside, step = np.zeros(len(rows)), shares.min(axis=1).clip(0, 1)
        if not isinstance(self._ambiguity, Divergence):
            return np.asarray(step)
        for _ in range(40):  # bisection, which keeps a first step that is inside
            tried = np.minimum(inside + step, 1)
            fits = self._divergence(nominal, tried[:, None] * direction) <= self._radii[rows]
            inside, step = np.where(fits, tried, inside), step / 2
        return inside

    def _divergence(self, nominal: Floats, change: Floats) -> Floats:
        assert isinstance(self._ambiguity, Divergence)
        nominal = nominal.clip(1e-100)
        ratios = (1 + change / nominal).clip(1e-300)
        return np.asarray(divergence_terms(self._ambiguity, nominal, ratios).sum(axis=1))

    def _balls(self, seeds: Ints, first_rows: Ints) -> tuple[Ints, Ints, Floats]:
        """The entries of the balls that begin at `first_rows`; the ball and the chance of each."""
        matrix = self.model.transitions
        starts, stops = matrix.indptr[first_rows], matrix.indptr[first_rows + self._rows_in_ball]
        entries, balls = entries_between(starts, stops)
        rows = balls * self._rows_in_ball + self._row_of_entry[entries] - first_rows[balls]
        nominal, spreads = matrix.data[entries], self._spreads[entries]

        direction = spreads * (2 * _uniform(seeds[balls], entries) - 1)
        shares = spreads**2 / np.bincount(rows, spreads**2).clip(1e-300)[rows]
        direction -= shares * np.bincount(rows, direction)[rows]

        room = np.where(direction > 0, self._upper[entries], self._lower[entries]) - nominal
        reach = np.divide(room, direction, out=np.full(len(room), 1e30), where=direction != 0)
        edge = _SHORT_OF_EDGE * np.minimum.reduceat(
            reach, balls.searchsorted(np.arange(len(seeds)))
        )
        if isinstance(self._ambiguity, Divergence):
            edge = self._within(self._radii[first_rows], edge, nominal, direction, balls)
        freedom = np.bincount(balls, (shares > 0) * (1 - shares)).clip(1)
        share = _uniform(seeds, matrix.nnz + first_rows) ** (1 / freedom)
        chances = nominal + (share * edge)[balls] * direction
        return entries, balls, chances / np.bincount(rows, chances)[rows]

    def _within(
        self, radii: Floats, limit: Floats, nominal: Floats, direction: Floats, balls: Ints
    ) -> Floats:
        """For each ball a step of at most `limit` that ends inside it, and close to its edge."""
        assert isinstance(self._ambiguity, Divergence)
        slopes = direction / nominal.clip(1e-300)
        step = limit
        # Three guesses that the divergence is quadratic. It is convex, so a last step that is
        # shortened in proportion is surely inside.
        for last in (False, False, False, True):
            terms = divergence_terms(self._ambiguity, nominal, 1 + step[balls] * slopes)
            used = np.bincount(balls, terms)
            ratio = np.divide(radii, used, out=np.ones(len(used)), where=used > 1e-200)
            step = step * ratio.clip(max=1) if last else np.minimum(step * np.sqrt(ratio), limit)
        return step


class RandomJumps(RandomMembers):
    """Members of a set in which nature may move to any state. `model` lists all those moves."""

    def __init__(self, model: MDP, ambiguity: Divergence | Interval) -> None:
        if (size := model.allowed.size * model.states) > _MOST_LISTED:
            raise InputError(
                f"random members of {ambiguity!r} take a table of {size:,} transitions, and the "
                f"limit is {_MOST_LISTED:,}: play its worst case, with nature=plan.nature"
            )
        self.model, self._rows_in_ball = Widening(model).with_all(), 1
        self._row_of_entry = row_numbers(self.model.transitions)
        outcomes = np.diff(self.model.transitions.indptr).reshape(model.allowed.shape)
        nominal = self.model.transitions.data
        self._ambiguity, self._lower, self._upper = ambiguity, 0 * nominal, np.ones(len(nominal))
        if isinstance(ambiguity, Contamination):
            self._lower = (1 - ambiguity.share) * nominal
            self._shares = np.full(outcomes.size, ambiguity.share)
            return
        assert isinstance(ambiguity, Divergence)
        sharing = model.allowed.sum(axis=1, keepdims=True) if ambiguity.rectangular == "s" else 1
        radii = pair_radii(ambiguity, outcomes.astype(np.int64), None) / sharing
        self._radii, self._shares = radii.ravel(), (radii / 2).clip(max=1).ravel()

    def _balls(self, seeds: Ints, first_rows: Ints) -> tuple[Ints, Ints, Floats]:
        matrix = self.model.transitions
        starts, stops = matrix.indptr[first_rows], matrix.indptr[first_rows + 1]
        entries, balls = entries_between(starts, stops)
        share = self._shares[first_rows] * _uniform(seeds, 2 * first_rows)
        target = starts + (_uniform(seeds, 2 * first_rows + 1) * (stops - starts)).astype(np.int64)
        moved = share[balls] * ((entries == target[balls]) - matrix.data[entries])
        return entries, balls, matrix.data[entries] + moved


def random_members(model: MDP, ambiguity: Divergence | Interval) -> RandomMembers:
    """The members of `ambiguity` around `model`."""
    check_set(ambiguity)
    return (RandomJumps if leaves_support(ambiguity) else RandomMembers)(model, ambiguity)


def _uniform(seeds: Ints, places: Ints) -> Floats:
    """The number in [0, 1) at each place of each seed's stream, by the SplitMix64 generator."""
    bits: NDArray[Any] = (places + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits += seeds.astype(np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray((bits >> np.uint64(11)) / 2.0**53)
