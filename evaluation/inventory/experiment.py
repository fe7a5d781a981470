"""The whole experiment, repeated: draw a history, plan from it, and act under the true demand."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ambigym._checks import integer, number
from ambigym.agents.inventory import PolicyAgent
from ambigym.envs.newsvendor import NewsvendorEnv
from ambigym.evaluation.episodes.comparison import compare
from ambigym.evaluation.inventory.fitting import fit_demand
from ambigym.evaluation.inventory.ordering import Terms
from ambigym.models.demand import Empirical
from ambigym.models.families import Binomial, Family, NegativeBinomial, Poisson
from ambigym.planners.solving import worst_case

AGENTS = ("nominal", "empirical", "robust", "oracle")
# Episodes end where the rest of the discounted sum is this share of it.
_NEGLECTED = 1e-4


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """The planners know `terms`, which has a capacity and the true family, but not `truth`."""

    terms: Terms
    truth: Family
    samples: int
    episodes: int
    seed: int

    @property
    def horizon(self) -> int:
        """The periods in an episode."""
        return math.ceil(math.log(_NEGLECTED) / math.log(max(self.terms.discount, _NEGLECTED)))


def true_demand(family: str, mean: float, dispersion: float, trials: int | None) -> Family:
    """The member of the named family that has this mean."""
    if family == "binomial":
        trials = integer("--trials", trials, at_least=1)
        return Binomial(trials, number("--mean", mean, at_least=0, at_most=trials) / trials)
    mean = number("--mean", mean, at_least=0, at_most=100_000)
    if family == "poisson":
        return Poisson(mean)
    return NegativeBinomial(mean, number("--dispersion", dispersion, at_least=0, at_most=10))


class Trial(NamedTuple):
    """One agent in one repeat, from empty stock. `simulated` is its mean return in episodes."""

    promised: float
    value: float
    kept: bool
    simulated: float


def run_repeat(experiment: Experiment, repeat: int) -> list[Trial]:
    """Each agent's trial, in the order of `AGENTS`."""
    terms, truth = experiment.terms, experiment.truth
    rng = np.random.default_rng([experiment.seed, repeat])
    history = truth.sample(rng, experiment.samples)
    fitted = fit_demand(history, terms.family, terms.trials).demand
    plans = (
        terms.plan(fitted),
        terms.plan(Empirical.fit(history)),
        terms.plan(fitted, terms.doubt(len(history))),
        terms.plan(truth),
    )
    shop = terms.shop(truth, len(plans[0].values) - 1)
    played = compare(
        NewsvendorEnv(shop, horizon=experiment.horizon),
        {name: PolicyAgent(plan.policy) for name, plan in zip(AGENTS, plans, strict=True)},
        episodes=experiment.episodes,
        seed=int(rng.integers(2**31)),
    )
    trials = []
    for name, plan in zip(AGENTS, plans, strict=True):
        exact, promised = worst_case(shop, None, plan.policy, progress=False), float(plan.lower[0])
        kept = bool(exact.upper[0] >= promised)
        trials.append(Trial(promised, float(exact.values[0]), kept, played[name].mean))
    return trials
