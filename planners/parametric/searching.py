"""What the updates that search the continuous set share."""

from abc import abstractmethod

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Floats, Ints
from ambigym.ambiguity.parametric import Parametric, model_family
from ambigym.models.exogenous import ExogenousModel
from ambigym.planners.parametric.base import ExogenousOperator, Moves
from ambigym.planners.parametric.kernels.moves import describe_moves, look_ahead
from ambigym.planners.parametric.kernels.sweeps import Pairs, Payoffs
from ambigym.planners.parametric.workspace import new_work, set_regions

_LARGEST_PAYOFF = 1e150  # the bounds on curvature multiply payoffs by up to 1e150


class SearchingOperator(ExogenousOperator):
    """Lays the model and the set out for the kernels. With no set, nature has no budget.

    The kernels always minimise, so for an optimistic nature they see the payoffs negated. `budget`
    says how far each set reaches, and broadcasts to `[state, action]`.
    """

    relative_tolerance = 1e-6

    def __init__(
        self,
        model: ExogenousModel,
        ambiguity: Parametric | None,
        policy: Floats | None,
        optimistic: bool,
        budget: Floats,
        slots: int,
    ) -> None:
        super().__init__(model, policy)
        outcomes, self._sign = self._outcomes, -1.0 if optimistic else 1.0
        self._family = family = model_family(model)
        shape = np.broadcast_shapes(budget.shape, family.shape)
        regions = set_regions(family, ambiguity, budget).reshape(shape)
        if ambiguity is None:
            self.relative_tolerance = 0.0
        elif len(family.parameter_names) == 2:
            self.relative_tolerance *= 5  # a plane takes many more cells than a line
        # Every array is given one layout, so that the kernels compile once.
        self._pairs = Pairs(self._allowed.copy(), outcomes.offset, outcomes.rows_per_state, regions)
        self._reward, self._start = outcomes.reward.view(), outcomes.start
        self._reward.flags.writeable = False
        self._work = new_work(family, outcomes.width, slots)
        counted = outcomes.gain * outcomes.width + abs(outcomes.slope)
        self._reward_range = float(np.ptp(outcomes.reward)) + counted
        self._largest_reward = float(np.abs(outcomes.reward).max())

    @abstractmethod
    def _moments(self, state: Ints, action: Ints) -> tuple[Floats, Floats]:
        """The mean and dispersion of nature's reply at these pairs."""

    def _payoffs(self, values: Floats) -> Payoffs:
        if (largest := self._largest_reward + float(np.abs(values).max())) > _LARGEST_PAYOFF:
            raise InputError(
                f"rewards and values reach {largest:.3g}, past the limit of {_LARGEST_PAYOFF:g}: "
                "give the rewards in larger units"
            )
        outcomes = self._outcomes
        return Payoffs(
            start=self._start,
            cutoff=outcomes.cutoff,
            successor=outcomes.successor,
            reward=self._reward,
            gain=outcomes.gain,
            slope=outcomes.slope,
            discounted_values=self.discount * values,
            sign=self._sign,
        )

    def _accuracy(self, accuracy: float, values: Floats) -> float:
        """`accuracy`, but never so coarse that the policy is a guess."""
        return min(accuracy, 1e-3 * (self._reward_range + float(np.ptp(values))) + 1e-9)

    def _unsigned(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The kernels' bounds, in terms of the model's own payoffs."""
        return (low, high) if self._sign > 0 else (-high, -low)

    def _moves(self, state: Ints, action: Ints) -> Moves:
        outcomes, rows = self._outcomes, self._outcomes.row[state, action]
        moments = np.column_stack(self._moments(state, action))
        # Neighbouring states often get the same member, whose probabilities are then stored once.
        is_new = np.append(True, (moments[1:] != moments[:-1]).any(axis=1))
        member, moments = is_new.cumsum() - 1, moments[is_new]
        mass, reward = np.empty((len(moments), outcomes.width)), np.empty(len(rows))
        windows, region = np.empty((len(moments), 2), np.int64), self._pairs.regions[0, 0]
        payoffs = self._payoffs(np.zeros(self.states))
        describe_moves(self._work, payoffs, region, rows, member, moments, mass, windows, reward)
        successor, starts = outcomes.successor, self._start[rows]
        if len(rows) * outcomes.width < len(successor):  # the played rows alone are shorter
            successor = outcomes.by_count(successor)[rows].ravel()
            starts = np.arange(len(rows)) * outcomes.width

        def ahead(values: Floats) -> Floats:
            expected = np.empty(len(rows))
            look_ahead(values[successor], starts, member, mass, windows, expected)
            return expected

        return Moves(reward, ahead, mass, member)
