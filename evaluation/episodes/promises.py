"""A promised expected return, set against what episodes gave.

A discounted promise is about an endless run, and an episode stops after H steps. Given values v by
state, the missing tail is credited as γ^H v[last state]: if v is the policy's true value, the
credited return is unbiased for any H. Given one number, the tail is known only to lie within
γ^H / (1 − γ) times the range of the rewards seen, and the interval widens by that much.
"""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, choice, finite_array
from ambigym._types import Floats
from ambigym.evaluation.episodes.batches import Batch, Env, discount_of, numbering_of, spaces_of
from ambigym.evaluation.episodes.rollout import Episodes
from ambigym.evaluation.episodes.statistics import mean_interval
from ambigym.evaluation.episodes.wrapping import any_part, changes_rewards

PromiseVerdict: TypeAlias = Literal["kept", "within error", "broken"]

_ROUNDING = 1e-9


class Promise(NamedTuple):
    """An expected return, as one number or by state, over `horizon` steps or without end."""

    values: Floats
    horizon: int | None


class Judgement(NamedTuple):
    """The promise from the states where episodes began, and what they gave."""

    promised: float
    realised: float
    verdict: PromiseVerdict


def promises_of(
    env: Env | Batch,
    agents: Mapping[str, Any],
    promises: Mapping[str, ArrayLike | None] | None,
    discount: float,
) -> dict[str, Promise]:
    """What each agent claims of returns with this `discount`; `promises` overrule the agents."""
    if not isinstance(promises, Mapping | None):
        raise InputError(f"promises must map agents' names to values, not be {promises!r}")
    given = promises or {}
    for name in given:
        choice("a name in promises", name, agents)
    own_rewards = not any_part(env, changes_rewards)
    claims = {}
    for name, agent in agents.items():
        own = getattr(agent, "promise", None)
        # Without a promise, attributes of these names mean something else.
        horizon, meant = (
            None if own is None else getattr(agent, term, None) for term in ("horizon", "discount")
        )
        applies = own_rewards and discount == (discount_of(env) if meant is None else meant)
        if (promise := given.get(name, own if applies else None)) is not None:
            claims[name] = Promise(_checked(name, promise, env), horizon)
    return claims


def _checked(name: str, promise: ArrayLike, env: Env | Batch) -> Floats:
    values, numbering = finite_array(f"the promise of {name!r}", promise), numbering_of(env)
    # There may be more values than states: `MDP.from_env` adds terminal ones.
    if values.ndim > 1 or (values.ndim == 1 and (not numbering or len(values) < numbering.states)):
        raise InputError(
            f"the promise of {name!r} must be a number, or a value for each state of a Discrete "
            f"space: it has shape {values.shape}, and the observations are {spaces_of(env)[0]}"
        )
    return values


def judge(promise: Promise, run: Episodes, discount: float, confidence: float) -> Judgement | None:
    """Whether the mean return is above the promise, below it, or too near to tell.

    A promise for a finite horizon has no tail, and episodes of another length cannot judge it.
    """
    values, horizon = promise
    if horizon is not None and np.any(run.truncated & (run.lengths != horizon)):
        return None
    tail = np.where(run.truncated & (discount < 1 and horizon is None), discount**run.lengths, 0.0)
    unseen = np.zeros(2)
    if values.ndim == 0:
        promised, realised = np.full(len(tail), values), run.returns
        if tail.any():
            rewards = [min(run.reward_range.min(), 0), max(run.reward_range.max(), 0)]
            unseen = np.array(rewards) * tail.mean() / (1 - discount)
    else:
        promised, ahead = values[run.end_states.T]
        realised = run.returns + tail * ahead
    surplus = mean_interval(realised - promised, confidence)
    rounding = _ROUNDING * np.abs(values).max()
    verdict: PromiseVerdict = "within error"
    if surplus.low + unseen[0] >= -rounding:
        verdict = "kept"
    elif surplus.high + unseen[1] < -rounding:
        verdict = "broken"
    return Judgement(float(promised.mean()), float(realised.mean()), verdict)
