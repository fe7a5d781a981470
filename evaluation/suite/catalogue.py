"""The benchmark's own tasks.

A task is fixed: any change to its model, set, start or episodes takes a new version in its name.
"""

from functools import cache
from typing import Any

from ambigym._checks import choice
from ambigym.ambiguity.box import ParameterBox
from ambigym.ambiguity.divergence import KL, L1
from ambigym.ambiguity.interval import Interval
from ambigym.ambiguity.moments import MomentSet
from ambigym.ambiguity.parametric import Parametric
from ambigym.envs.systems.scaled import ScaledControlEnv
from ambigym.evaluation.suite import worlds
from ambigym.evaluation.suite.systems import SIMULATED_TASKS, SimulatedTask
from ambigym.evaluation.suite.tasks import Task
from ambigym.models.classic import CART_POLE, MOUNTAIN_CAR, PENDULUM
from ambigym.models.demand import Demand
from ambigym.models.families import Binomial, Poisson
from ambigym.models.inventory import Inventory
from ambigym.models.newsvendor import Newsvendor


def suite_tasks(track: str = "exact") -> dict[str, Task]:
    """The benchmark's tasks on one track. All their models are synthetic.

    Args:
        track: "exact", "adaptive" or "continuous".

    Returns:
        The tasks by name.

    Examples:
        >>> suite_tasks()["cliff-v1"].ambiguity
        L1(radius=0.2, rectangular='sa')
        >>> suite_tasks("adaptive")["sales-only-v1"].censored
        True
    """
    return {task.name: task for task in _BY_TRACK[choice("track", track, _BY_TRACK)]()}


def every_task() -> dict[str, Task | SimulatedTask]:
    scored = {task.name: task for tasks in _BY_TRACK.values() for task in tasks()}
    return {**scored, **SIMULATED_TASKS}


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
def _exact() -> tuple[Task, ...]:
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


@cache
def _adaptive() -> tuple[Task, ...]:
    def task(name: str, tests: str, model: Any, censored: bool = False) -> Task:
        doubt = Parametric(samples=3)
        return Task(name, tests, model, doubt, 60, uncertainty="static", censored=censored)

    terms: dict[str, Any] = {"price": 10, "cost": 5, "discount": 0.95}
    shop = Newsvendor(**terms, capacity=15, holding=2, demand=Poisson(6), order_past_capacity=False)
    fresh = Inventory(
        **terms, holding=0, lead_time=0, shelf_life=1, max_order=14, demand=Poisson(7)
    )
    late = Inventory(**terms, holding=1, lead_time=2, max_order=7, capacity=18, demand=Poisson(3.5))
    season = [Poisson(3), Poisson(6)]
    seasonal = Inventory(**terms, holding=2, lead_time=1, max_order=10, capacity=16, demand=season)
    return (
        task("new-shop-v1", "Learning one rate", shop),
        task("sales-only-v1", "Learning from shelves that sell out", fresh, censored=True),
        task("slow-delivery-v1", "Learning while orders are on their way", late),
        task("two-rates-v1", "Keeping two phases apart", seasonal),
    )


@cache
def _continuous() -> tuple[Task, ...]:
    rod = ParameterBox(m=(0.8, 1.2), l=(0.8, 1.2))
    hill = ParameterBox(force=(0.0009, 0.0011), gravity=(0.00225, 0.00275))
    pole = ParameterBox(length=(0.45, 0.55), force_mag=(9, 11))
    plant = ScaledControlEnv(
        control_limit=4, control_cost=10, observation_limit=20, cost_scale=1000
    )
    return (
        Task("pendulum-v1", "Swinging up a rod that keeps changing", PENDULUM, rod, 200),
        Task("mountain-car-v1", "Gathering speed to spare", MOUNTAIN_CAR, hill, 200),
        Task("cart-pole-v1", "Balancing with pushes of doubtful size", CART_POLE, pole, 500),
        Task("saturation-v1", "Staying where a weak control holds", plant, MomentSet.example(), 32),
    )


_BY_TRACK = {"exact": _exact, "adaptive": _adaptive, "continuous": _continuous}
