"""The tasks with exact scores.

A task is fixed: any change to its model, set, start or episodes takes a new version in its name.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ambigym._types import Floats
from ambigym.agent import Actor
from ambigym.ambiguity.divergence import KL, L1
from ambigym.ambiguity.interval import Interval
from ambigym.ambiguity.parametric import Parametric
from ambigym.ambiguity.registry import Ambiguity
from ambigym.envs.inventory.env import InventoryEnv
from ambigym.envs.newsvendor.env import NewsvendorEnv
from ambigym.envs.tabular import TabularMDPEnv
from ambigym.evaluation.episodes.worst_cases import regret_of
from ambigym.evaluation.suite import worlds
from ambigym.models.demand import Demand
from ambigym.models.families import Binomial, Poisson
from ambigym.models.inventory import Inventory
from ambigym.models.newsvendor import Newsvendor
from ambigym.planners.agent_policy import policy_of
from ambigym.planners.plan import Plan
from ambigym.planners.solving import solve, worst_case
from ambigym.tabular.mdp import MDP

_ENVS: dict[type, Any] = {Newsvendor: NewsvendorEnv, Inventory: InventoryEnv, MDP: TabularMDPEnv}


@dataclass(frozen=True, eq=False)
class Task:
    """A model, the set around it, and so an exact score for any agent. `suite_tasks` has them.

    All values are expected discounted returns from the environment's start, over a run without end.

    Attributes:
        name: It ends in the task's version.
        tests: What the task is built to test.
        model: The nominal model.
        ambiguity: The set of models that may be true.
        episode_steps: Where an episode of training is cut short.

    Examples:
        >>> machine = suite_tasks()["machine-v1"]
        >>> repairs_late = machine.judge(lambda wear: int(wear == 6))
        >>> round(machine.optimum, 2), round(repairs_late["score"], 2)
        (6.07, 0.79)
    """

    name: str
    tests: str
    model: Newsvendor | Inventory | MDP
    ambiguity: Ambiguity
    episode_steps: int

    def make_env(self) -> Any:
        """Return a new environment of the nominal model, with no budget and nothing hidden."""
        return _ENVS[type(self.model)](self.model, horizon=self.episode_steps)

    @cached_property
    def plan(self) -> Plan:
        """The robust optimum, with the bounds that certify it."""
        return solve(self.model, self.ambiguity, progress=False)

    @property
    def optimum(self) -> float:
        """The best worst case of any policy, which scores 1."""
        return float(self.start @ self.plan.lower)

    @cached_property
    def random(self) -> float:
        """The worst case of `uniform_policy`, which scores 0."""
        judged = worst_case(self.model, self.ambiguity, self.uniform_policy, progress=False)
        return float(self.start @ judged.lower)

    @property
    def uniform_policy(self) -> Floats:
        """`[state, action]`: equal chances for the actions that are allowed."""
        allowed = self.model.allowed
        return np.asarray(allowed / allowed.sum(axis=1, keepdims=True))

    @cached_property
    def start(self) -> Floats:
        """`[state]`: the chance of each first state."""
        return np.asarray(self.make_env().start_distribution())

    def judge(self, agent: Actor, *, deterministic: bool = True) -> dict[str, float]:
        """Score an agent exactly.

        Args:
            agent: An object with `predict`, or a function of the observation.
            deterministic: If false, a network is judged by its action probabilities, and not by
                its likeliest action. An agent that states its probabilities is judged by those.

        Returns:
            Its `"worst_case"`, its `"regret"` against the optimum, its `"score"`, and its
            `"nominal"` return. The score is below 0 for an agent that does worse than at random.

        Raises:
            InputError: If the agent has no exact worst case, as when it has memory.
        """
        policy = policy_of(agent, self.model, deterministic=deterministic)
        judged = worst_case(self.model, self.ambiguity, policy, progress=False)
        nominal = worst_case(self.model, None, policy, progress=False)
        regret = regret_of(judged, self.plan, self.start)
        return {
            "worst_case": float(self.start @ judged.lower),
            "regret": regret,
            "score": 1 - regret / (self.optimum - self.random),
            "nominal": float(self.start @ nominal.values),
        }


def suite_tasks() -> dict[str, Task]:
    """The benchmark's tasks that have exact scores. All their models are synthetic.

    Returns:
        The tasks by name.

    Examples:
        >>> suite_tasks()["cliff-v1"].ambiguity
        L1(radius=0.2, rectangular='sa')
    """
    return {task.name: task for task in _tasks()}


def _shop(demand: Demand) -> Newsvendor:
    """A size, costs and the discount from the study of Black, Dokka and Kirkbride."""
    return Newsvendor(
        capacity=9,
        price=10,
        cost=5,
        holding=5,
        stockout=1,
        demand=demand,
        discount=0.5,
        order_past_capacity=False,
    )


def _store(**terms: Any) -> Inventory:
    return Inventory(price=10, cost=5, discount=0.9, **terms)


@cache
def _tasks() -> tuple[Task, ...]:
    binomial, poisson = _shop(Binomial(9, 0.5)), _shop(Poisson(4.5))
    five_samples, ten_samples = Parametric(samples=5), Parametric(samples=10)
    shared = Parametric(samples=10, rectangular="s")
    delayed = _store(holding=1, lead_time=2, max_order=4, capacity=10, demand=Poisson(2.5))
    fresh = _store(holding=0.5, waste=3, lead_time=1, shelf_life=2, max_order=5, demand=Poisson(3))
    season = [Poisson(1.5), Poisson(2), Poisson(5)]
    seasonal = _store(holding=1.5, lead_time=1, max_order=6, capacity=10, demand=season)
    machine, river, cliff = worlds.machine(), worlds.river(), worlds.cliff()
    routes, one_budget = worlds.routes(), L1(0.4, rectangular="s")
    return (
        Task("binomial-sa-v1", "Ordering less than the estimate says", binomial, five_samples, 10),
        Task("binomial-s-v1", "Mixing orders against a shared budget", binomial, shared, 10),
        Task("poisson-sa-v1", "Caution under a wider demand", poisson, five_samples, 10),
        Task("poisson-s-v1", "Mixing where trust is worse than chance", poisson, shared, 10),
        Task("lead-time-v1", "Orders that pay two periods later", delayed, ten_samples, 30),
        Task("perishable-v1", "Minding the age of the stock", fresh, ten_samples, 30),
        Task("season-v1", "Stocking up for a doubtful peak", seasonal, ten_samples, 30),
        Task("machine-v1", "Heeding a rare breakdown", machine, Interval.absolute(0.15), 40),
        Task("river-v1", "Giving up a distant prize", river, KL(0.1), 60),
        Task("cliff-v1", "Taking the long way round", cliff, L1(0.2), 60),
        Task("calm-cliff-v1", "No caution where none is due", cliff, KL(0.01), 60),
        Task("routes-v1", "Being unpredictable", routes, one_budget, 3),
    )
