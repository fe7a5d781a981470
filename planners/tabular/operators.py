"""Which compiled update serves a model, a set over next states, and a method."""

from dataclasses import replace

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Floats
from ambigym.ambiguity.divergence import KL, L1, Burg, ChiSquared, Divergence, pair_radii
from ambigym.ambiguity.interval import Interval, fit_intervals
from ambigym.models.exogenous import ExogenousModel
from ambigym.planners.operator import Operator
from ambigym.planners.tabular.polyhedral import IntervalBox, L1Ball
from ambigym.planners.tabular.smooth import BurgBall, ChiSquaredBall, KLBall
from ambigym.planners.tabular.updates import RobustOperator, TabularOperator
from ambigym.tabular.mdp import MDP
from ambigym.tabular.rows import read_only

MAX_CONIC_PAIRS = 20_000
MAX_CONIC_TRANSITIONS = 500_000
_BALLS = {ChiSquared: ChiSquaredBall(), KL: KLBall(), Burg: BurgBall(), L1: L1Ball()}


def tabular_operator(
    model: MDP | ExogenousModel,
    ambiguity: Divergence | Interval | None,
    *,
    method: str | None,
    optimistic: bool,
    policy: Floats | None,
) -> Operator:
    """The Bellman operator of `policy`, or of the best policy if that is None."""
    mdp = model if isinstance(model, MDP) else MDP.from_model(model)
    if ambiguity is None:
        return TabularOperator(mdp, policy)
    mdp = _without_zeros(mdp)
    if isinstance(ambiguity, Interval):
        member, box = fit_intervals(ambiguity, mdp)
        return RobustOperator(
            member,
            policy,
            IntervalBox(read_only(box.lower), read_only(box.upper), box.fraction, box.margin),
            np.zeros(mdp.allowed.shape),
            shared=False,
            optimistic=optimistic,
        )
    outcomes = np.diff(mdp.transitions.indptr).reshape(mdp.states, mdp.actions)
    radii = pair_radii(ambiguity, outcomes, _parameters(model))
    if not radii.any():
        return TabularOperator(mdp, policy)
    ball = next(ball for kind, ball in _BALLS.items() if isinstance(ambiguity, kind))
    build = _conic_operator(mdp) if method == "qp" else RobustOperator
    shared = ambiguity.rectangular == "s"
    return build(mdp, policy, ball, radii, shared=shared, optimistic=optimistic)


def _without_zeros(model: MDP) -> MDP:
    """Drop the zeros that a plan's worst case may store, to which nature may not move mass."""
    if model.transitions.data.min() > 0:
        return model
    pruned = MDP.from_arrays(model.transitions, model.rewards, model.discount)
    return replace(model, transitions=pruned.transitions, rewards=pruned.rewards)


def _parameters(model: MDP | ExogenousModel) -> int | None:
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
