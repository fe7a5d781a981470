"""The whole experiment, repeated: draw a history, plan from it, and act under the true demand."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ambigym._checks import InputError, integer, number
from ambigym._types import Floats, Ints
from ambigym.agents.policy import PolicyAgent
from ambigym.envs.newsvendor import NewsvendorEnv
from ambigym.evaluation.episodes.rollout import run_episodes
from ambigym.evaluation.episodes.worst_cases import regret_of
from ambigym.models.demand import Empirical
from ambigym.models.families import Binomial, Family, NegativeBinomial, Poisson
from ambigym.models.finite import effective_horizon
from ambigym.planners.plan import Plan
from ambigym.planners.solving import worst_case
from ambigym.workflows.demand.fitting import fit_demand
from ambigym.workflows.demand.ordering import Terms, orders

AGENTS = ("nominal", "empirical", "robust", "oracle")
# Episodes end where the rest of the discounted sum is this share of it.
_NEGLECTED = 1e-4
MOST_PERIODS = 100_000


@dataclass(frozen=True, kw_only=True)
class ShopExperiment:
    """The planners know `terms`, which has a capacity and the true family, but not `truth`."""

    terms: Terms
    truth: Family
    samples: int
    episodes: int
    seed: int

    def __post_init__(self) -> None:
        if self.horizon > MOST_PERIODS:
            raise InputError(
                f"--discount {self.terms.discount} needs episodes of {self.horizon:,} periods, "
                f"past the limit of {MOST_PERIODS:,}: use 0.9999 or less"
            )

    @property
    def horizon(self) -> int:
        """The periods in an episode."""
        return effective_horizon(self.terms.discount, _NEGLECTED)

    def history(self, repeat: int) -> tuple[Ints, Family]:
        """The demands that one repeat plans from, and their fit."""
        counts = self.truth.sample(np.random.default_rng([self.seed, repeat + 1]), self.samples)
        return counts, fit_demand(counts, self.terms.family, self.terms.trials).demand


def true_demand(family: str, mean: float, dispersion: float | None, trials: int | None) -> Family:
    """The member of the named family that has this mean."""
    if dispersion is not None and family != "negative-binomial":
        raise InputError(f"--dispersion {dispersion:g} needs --family negative-binomial")
    if family == "binomial":
        trials = integer("--trials", trials, at_least=1)
        return Binomial(trials, number("--mean", mean, at_least=0, at_most=trials) / trials)
    mean = number("--mean", mean, at_least=0, at_most=100_000)
    if family == "poisson":
        return Poisson(mean)
    return NegativeBinomial(mean, number("--dispersion", dispersion, at_least=0, at_most=10))


class JudgedPlan(NamedTuple):
    """One agent's plan in one repeat. All figures are expected profits from empty stock.

    Attributes:
        order: The order at each stock level.
        promised: What the plan claims.
        value: What it earns under the true demand.
        kept: Whether that reaches the promise.
        worst_case: The least that it earns over the set that the history gives.
        regret: How far that is below the robust plan's.
    """

    order: tuple[int, ...]
    promised: float
    value: float
    kept: bool
    worst_case: float
    regret: float


def run_repeat(experiment: ShopExperiment, repeat: int) -> list[JudgedPlan]:
    """Each agent's plan, in the order of `AGENTS`."""
    terms, truth = experiment.terms, experiment.truth
    history, fitted = experiment.history(repeat)
    doubt = terms.doubt(len(history))
    robust = terms.plan(fitted, doubt)
    plans = (
        terms.plan(fitted),
        terms.plan(Empirical.fit(history)),
        robust,
        terms.plan(truth),
    )
    shop = terms.shop(fitted, len(robust.values) - 1)
    empty_stock = np.eye(shop.states)[0]

    def judged(plan: Plan) -> JudgedPlan:
        worst = plan if plan is robust else worst_case(shop, doubt, plan, progress=False)
        return JudgedPlan(
            tuple(orders(plan).tolist()),
            *terms.judge(plan, truth),
            worst_case=float(worst.lower[0]),
            regret=regret_of(worst, robust, empty_stock),
        )

    return list(map(judged, plans))


def simulate(experiment: ShopExperiment, repeats: Sequence[Sequence[JudgedPlan]]) -> Floats:
    """Mean returns `[agent, repeat]`. A repeat's agents share episodes that no other repeat has."""
    # Few policies are distinct, so each plays all episodes at once and a repeat takes its slice.
    distinct = {plan.order for plans in repeats for plan in plans}
    shop = experiment.terms.shop(experiment.truth, len(repeats[0][0].order) - 1)
    env, episodes = NewsvendorEnv(shop, horizon=experiment.horizon), experiment.episodes
    means = {
        order: run_episodes(
            env, PolicyAgent(order), episodes=len(repeats) * episodes, seed=experiment.seed
        )
        .returns.reshape(-1, episodes)
        .mean(axis=1)
        for order in distinct
    }
    return np.array([[means[p.order][at] for p in plans] for at, plans in enumerate(repeats)]).T
