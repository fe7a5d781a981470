"""Which compiled update serves a model, a set over next states, and a method."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Floats, Ints
from ambigym.ambiguity.divergence import Divergence, pair_radii
from ambigym.ambiguity.interval import Interval, fit_intervals
from ambigym.ambiguity.registry import leaves_support
from ambigym.models.finite import Model
from ambigym.planners.operator import Operator
from ambigym.planners.relisting import RelistingOperator
from ambigym.planners.tabular import polyhedral, smooth
from ambigym.planners.tabular.updates import RobustOperator, TabularOperator
from ambigym.tabular.mdp import MDP, without_zeros
from ambigym.tabular.rows import read_only
from ambigym.tabular.snapshot import as_table
from ambigym.tabular.widening import Widening

MAX_CONIC_PAIRS = 20_000
MAX_CONIC_TRANSITIONS = 500_000
#: Each compiled ball names the set that it solves.
_BALLS = [
    ball
    for module in (polyhedral, smooth)
    for ball in vars(module).values()
    if isinstance(ball, type) and hasattr(ball, "solves")
]


def tabular_operator(
    model: Model,
    ambiguity: Divergence | Interval | None,
    *,
    method: str | None,
    optimistic: bool,
    policy: Floats | None,
) -> Operator:
    """The Bellman operator of `policy`, or of the best policy if that is None."""
    mdp = as_table(model)
    if ambiguity is None:
        return TabularOperator(mdp, policy)
    mdp = without_zeros(mdp)
    widening = Widening(mdp) if leaves_support(ambiguity) else None
    build: Callable[[MDP, Floats | None], Operator]
    if isinstance(ambiguity, Interval):
        build = partial(_interval_operator, ambiguity, optimistic)
    else:
        outcomes = np.diff(mdp.transitions.indptr).astype(np.int64)
        if widening:
            outcomes[widening.open_pairs] = mdp.states
        parameters = None if widening else _parameters(model)
        radii = pair_radii(ambiguity, outcomes.reshape(mdp.allowed.shape), parameters)
        if not radii.any():
            return TabularOperator(mdp, policy)
        build = partial(
            _conic_operator(mdp) if method == "qp" else RobustOperator,
            ball=next(ball() for ball in _BALLS if isinstance(ambiguity, ball.solves)),
            radii=radii,
            shared=ambiguity.rectangular == "s",
            optimistic=optimistic,
        )
    if widening is None:
        return build(mdp, policy)
    return FullSupportOperator(mdp, widening, build, optimistic=optimistic, policy=policy)


class FullSupportOperator(RelistingOperator):
    """For a set whose worst member adds at most one next state to a pair: the worst that it lacks.

    `build` makes the set's operator on a table, within the next states that the table stores.
    """

    def __init__(
        self,
        model: MDP,
        widening: Widening,
        build: Callable[[MDP, Floats | None], Operator],
        *,
        optimistic: bool,
        policy: Floats | None,
    ) -> None:
        self._widening, self._build = widening, build
        super().__init__(model.states, model.discount, optimistic=optimistic, policy=policy)

    def nature(self) -> Any:
        return self._inner.nature()

    def _listed(self, worst_first: Ints, policy: Floats | None) -> tuple[Operator, Ints]:
        table, depth = self._widening.with_worst(worst_first)
        return self._build(table, policy), np.arange(1, depth + 1)


def _interval_operator(
    intervals: Interval, optimistic: bool, model: MDP, policy: Floats | None
) -> Operator:
    member, box = fit_intervals(intervals, model)
    limits = read_only(box.lower), read_only(box.upper), box.fraction, box.margin
    return RobustOperator(
        member,
        policy,
        polyhedral.IntervalBox(*limits),
        np.zeros(model.allowed.shape),
        shared=False,
        optimistic=optimistic,
    )


def _parameters(model: Model) -> int | None:
    """How many numbers were estimated for a row, if it comes from a parametric family."""
    parameters = getattr(getattr(model, "demand", None), "parameters", None)
    return None if parameters is None else int(parameters.shape[-1])


def _conic_operator(model: MDP) -> type[RobustOperator]:
    pairs, transitions = int(model.allowed.sum()), model.transitions.nnz
    if pairs > MAX_CONIC_PAIRS or transitions > MAX_CONIC_TRANSITIONS:
        raise InputError(
            f'method="qp" takes up to {MAX_CONIC_PAIRS:,} state-action pairs and '
            f"{MAX_CONIC_TRANSITIONS:,} transitions, not {pairs:,} and {transitions:,}: "
            'method="nbs" solves the same problem'
        )
    from ambigym.planners.tabular.conic import ConicOperator

    return ConicOperator
