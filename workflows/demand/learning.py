"""The experiment's learner, and each agent's maximum regret for one typical history."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Floats
from ambigym.agents.policy import PolicyAgent
from ambigym.agents.replanning.agent import ReplanningAgent
from ambigym.envs.newsvendor import NewsvendorEnv
from ambigym.evaluation.episodes.comparison import Comparison, compare
from ambigym.evaluation.episodes.rollout import run_episodes
from ambigym.models.families import Family
from ambigym.models.newsvendor import Newsvendor
from ambigym.workflows.demand.experiment import AGENTS, JudgedPlan, ShopExperiment

_MOST_LEARNT_PERIODS = 2000


class Learning(NamedTuple):
    """What learning gains on the nominal plan in each repeat, and the agents under fixed truths.

    `gains` is None if the episodes are too long, or the demand too large, for the learner.
    """

    gains: Floats | None
    fixed: Comparison


def judge_learning(
    experiment: ShopExperiment, repeats: Sequence[Sequence[JudgedPlan]], spread: Callable[..., Any]
) -> Learning:
    """`spread(function, cells)` is a parallel map."""
    fits = [experiment.history(repeat)[1] for repeat in range(len(repeats))]
    alike: dict[bytes, list[int]] = {}  # Histories with one fit share a learner, and so its plans.
    for repeat, fitted in enumerate(fits):
        alike.setdefault(fitted.parameters.tobytes(), []).append(repeat)
    cells = [(fits[own[0]], repeats[own[0]][0].order, own) for own in alike.values()]
    gains = None
    if experiment.horizon <= _MOST_LEARNT_PERIODS:
        found = spread(partial(_gains, experiment), cells)
        if all(each is not None for each in found):
            gains = np.concatenate(found)[np.argsort(np.concatenate(list(alike.values())))]

    typical = int(np.argsort([fitted.mean for fitted in fits], kind="stable")[len(fits) // 2])
    plans, doubt = repeats[typical], experiment.terms.doubt(experiment.samples)
    shop = _shop(experiment, fits[typical], plans[0].order)
    agents: dict[str, Any] = {
        name: PolicyAgent(plan.order)
        for name, plan in zip(AGENTS, plans, strict=True)
        if name != "oracle"  # It would know each of these truths.
    }
    if gains is not None:
        agents["learner"] = ReplanningAgent(shop, doubt)
    how: dict[str, Any] = {"ambiguity": doubt, "uncertainty": "static", "seed": experiment.seed}
    return Learning(gains, compare(NewsvendorEnv(shop), agents, **how))


def _shop(experiment: ShopExperiment, demand: Family, order: Sequence[int]) -> Newsvendor:
    return experiment.terms.shop(demand, len(order) - 1)


def _gains(
    experiment: ShopExperiment, cell: tuple[Family, Sequence[int], list[int]]
) -> Floats | None:
    fitted, order, repeats = cell
    shop = _shop(experiment, fitted, order)
    env = NewsvendorEnv(shop, demand=experiment.truth, horizon=experiment.horizon)
    seed = int(np.random.default_rng([experiment.seed, repeats[0] + 1, 1]).integers(2**32))
    try:
        agent = ReplanningAgent(shop, experiment.terms.doubt(experiment.samples))
    except InputError:  # Its table of likelihoods would be too large.
        return None
    learner, nominal = (
        run_episodes(env, each, episodes=len(repeats) * experiment.episodes, seed=seed).returns
        for each in (agent, PolicyAgent(order))
    )
    return np.asarray((learner - nominal).reshape(len(repeats), -1).mean(axis=1))
