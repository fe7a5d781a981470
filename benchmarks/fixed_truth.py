"""One fixed truth: the time that its proofs take, and what learning saves. All shops are synthetic.

Give the names of the parts to run: speed, learning.
"""

import itertools
import statistics
import sys
import time

import gymnasium as gym
import numpy as np
from _timing import report, seconds

from ambigym import Binomial, Inventory, NegativeBinomial, Newsvendor, Poisson
from ambigym.agents import PolicyAgent, ReplanningAgent
from ambigym.ambiguity import Parametric
from ambigym.evaluation import compare
from ambigym.planners import solve, worst_case

DOUBT = Parametric(samples=10)


def shop(demand, capacity=30, cost=4, holding=2, **terms):
    return Newsvendor(
        capacity=capacity,
        price=10,
        cost=cost,
        holding=holding,
        demand=demand,
        discount=0.97,
        **terms,
    )


def store(demand, lead_time=1, max_order=10, cost=4, holding=1, discount=0.97, **terms):
    money = {"price": 10, "cost": cost, "holding": holding, "discount": discount}
    return Inventory(lead_time=lead_time, max_order=max_order, demand=demand, **money, **terms)


def static(model, agents, censored=False, **settings):
    env = gym.make(f"ambigym/{type(model).__name__}-v0", model=model, censored=censored)
    return compare(env, agents, ambiguity=DOUBT, uncertainty="static", **settings)


def on_a_grid(model, plan):
    """The peer, which proves nothing: 200 evenly spaced members of a set of one parameter."""
    family = model.demand
    reach = 1.96 / np.sqrt(family.information(DOUBT.samples).item())
    for parameter in family.parameters + np.linspace(-reach, reach, 200):
        truth = model.with_demand(family.with_parameters(parameter))
        solve(truth), worst_case(truth, None, plan)


def speed():
    one_parameter = {
        "Poisson": shop(Poisson(100), 199),
        "binomial": shop(Binomial(180, 0.5), 199),
        "a slow seller": shop(Poisson(0.8), 199),
        "lead time 2": store(Poisson(4), 2, 8, capacity=25),
        "shelf life 2": store(Poisson(3), 2, 5, shelf_life=2, waste=1),
    }
    times, ratios = [], []
    for (name, model), doubt in itertools.product(one_parameter.items(), (None, DOUBT)):
        plan = solve(model, doubt)
        times.append(seconds(lambda m=model, p=plan: static(m, PolicyAgent(p)), 3))
        ratios.append(times[-1] / seconds(lambda m=model, p=plan: on_a_grid(m, p), 1))
        report(f"{name}, {model.states} states, {'robust' if doubt else 'nominal'}", times[-1], "s")
    report("one parameter: median", statistics.median(times), "s")
    report("one parameter: worst", max(times), "s", at_most=2)
    report("over a grid of 200: median", statistics.median(ratios), "x")
    report("over a grid of 200: worst", max(ratios), "x")
    week = [*map(Poisson, [2, 5, 3, 4, 2, 6, 3])]
    more = {
        "negative binomial": shop(NegativeBinomial(60, 0.2), 199),
        **{f"{n} phases": store(week[:n], max_order=8, capacity=14) for n in (2, 4, 7)},
    }
    for (name, model), doubt in itertools.product(more.items(), (None, DOUBT)):
        agent, start = PolicyAgent(solve(model, doubt)), time.perf_counter()
        basis = static(model, agent).agents[0].basis
        kind = "robust" if doubt else "nominal"
        report(f"{name}, {model.states} states, {kind}, {basis}", time.perf_counter() - start, "s")


class TakingSalesForDemand(ReplanningAgent):
    def predict(self, observation, state=None, episode_start=None, deterministic=False, info=None):
        return super().predict(observation, state, episode_start, info={"demand": info["sold"]})


def learning():
    shops = {
        "newsvendor": shop(Poisson(7)),
        "dear to hold": shop(Poisson(7), cost=7, holding=5),
        "dear to run out": shop(Poisson(12), 40, holding=1, lost_sale=8),
        "binomial": shop(Binomial(20, 0.4), stockout=5),
        "negative binomial": shop(NegativeBinomial(8, 0.15), 40),
        "lead time 1, thin margin": store(Poisson(5), cost=8, holding=2),
        "lead time 2": store(Poisson(4), 2, lost_sale=4),
        "lead time 3, discount 0.99": store(Poisson(3), 3, 7, discount=0.99),
        "perishable": store(Poisson(4), shelf_life=2, waste=2),
        "perishable, one day": store(Poisson(9), 0, 20, cost=7, shelf_life=1),
    }
    shares, times = {}, []
    for name, model in shops.items():
        seen = {"nominal": PolicyAgent(solve(model)), "robust": PolicyAgent(solve(model, DOUBT))}
        seen["learner"] = ReplanningAgent(model, DOUBT)
        seen["robust learner"] = ReplanningAgent(model, DOUBT, robust=True)
        sales = {
            "sales alone": seen["learner"],
            "sales for demand": TakingSalesForDemand(model, DOUBT),
        }
        rows = *static(model, seen).agents, *static(model, sales, censored=True).agents
        print(name, "|", " | ".join(f"{row.name} {row.max_regret:.1f}" for row in rows), flush=True)
        for row in rows[1:]:
            shares.setdefault(row.name, []).append(row.max_regret / rows[0].max_regret)
        env = gym.make(f"ambigym/{type(model).__name__}-v0", model=model, ambiguity=DOUBT)
        times.append(seconds(lambda e=env, m=model: compare(e, ReplanningAgent(m, DOUBT)), 1))
    for name, each in shares.items():
        target = {"at_most": 1 / 3} if name == "learner" else {}
        report(f"{name}, over nominal: median", statistics.median(each), "x", **target)
        report(f"{name}, over nominal: worst", max(each), "x")
    report("1,000 episodes of a new learner: median", statistics.median(times), "s")
    report("1,000 episodes of a new learner: worst", max(times), "s")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("speed", "learning"):
        {"speed": speed, "learning": learning}[part]()
