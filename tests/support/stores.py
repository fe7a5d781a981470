"""Small inventories, and a plain second account of their rules that shares no code with ours."""

import itertools

import numpy as np
from scipy import stats

from ambigym import NegativeBinomial, Poisson
from ambigym.models.inventory import Inventory
from ambigym.scripts.studies.inventory.cases import rounded_gamma

# Every way in which the contents are laid out.
SHAPES = [
    {"lead_time": 0, "capacity": 5},
    {"lead_time": 1, "capacity": 5},
    {"lead_time": 3, "capacity": 4},
    {"lead_time": 0, "shelf_life": 1},
    {"lead_time": 0, "shelf_life": 3, "issue": "lifo", "capacity": 5},
    {"lead_time": 1, "shelf_life": 2, "issue": "lifo"},
    {"lead_time": 2, "shelf_life": 2, "capacity": 6},
]


def store(**changes):
    money = {"price": 10, "cost": 4, "holding": 1, "backorder": 2, "order_cost": 1.5, "waste": 3}
    return Inventory(**(money | {"max_order": 3, "demand": Poisson(2), "discount": 0.9} | changes))


def reference_demand(name, *parameters):
    if name == "gamma":
        return rounded_gamma(*parameters)
    return Poisson(*parameters) if name == "poisson" else NegativeBinomial(*parameters, 1)


def unit_by_unit(model, observation, order, demand):
    """One period, with a list that holds the periods of life that each unit has left."""
    phase, *counts = map(int, observation)
    life, waiting = model.shelf_life, max(model.lead_time - 1, 0)
    stock, orders = counts[: len(counts) - waiting], [*counts[len(counts) - waiting :], order]
    fresh = life or np.inf
    units = [age + 1 if life else fresh for age, count in enumerate(stock) for _ in range(count)]
    if model.lead_time == 0:
        units += [fresh] * orders.pop()
    sold = min(demand, len(units))
    units = sorted(units, reverse=model.issue == "lifo")[sold:]
    kept = [left - 1 for left in units if left > 1]
    reward = model.price * sold - model.cost * order - model.order_cost * (order > 0)
    reward -= model.backorder * (demand - sold) + model.waste * (len(units) - len(kept))
    reward -= model.holding * len(kept)
    if model.lead_time:
        kept += [fresh] * orders.pop(0)
    stock = [kept.count(age + 1) for age in range(len(stock))] if life else [len(kept)]
    return [(phase + 1) % model.phases, *stock, *orders], reward


def outcome_tables(model, counts=40):
    """Next state and reward by `[state, order, demand]`; minus infinity if it is not allowed."""
    rows = model.observations().tolist()
    numbers = {tuple(row): state for state, row in enumerate(rows)}
    successor = np.zeros((model.states, model.actions, counts), int)
    reward = np.full(successor.shape, -1e9)
    for (state, order), demand in itertools.product(np.argwhere(model.allowed), range(counts)):
        row, reward[state, order, demand] = unit_by_unit(model, rows[state], order, demand)
        successor[state, order, demand] = numbers[tuple(row)]
    return successor, reward


def wald_masses(rate, samples, counts=40):
    """Poisson probabilities on a fine grid of the 95% Wald interval, `[point, demand]`."""
    half = stats.norm.ppf(0.975) * np.sqrt(rate / samples)
    rates = np.linspace(max(rate - half, 0), rate + half, 401)
    return stats.poisson.pmf(np.arange(counts), rates[:, None])


def pair_values(model, tables, masses, values, pick=np.min):
    """`[state, order]` by brute force, where nature `pick`s among each phase's `masses`."""
    successor, reward = tables
    by_phase = np.split(reward + model.discount * values[successor], model.phases)
    return np.concatenate([pick(b @ m.T, axis=-1) for b, m in zip(by_phase, masses, strict=True)])
