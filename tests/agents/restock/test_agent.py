import gymnasium
import numpy as np
import pytest

from ambigym import InputError, Inventory, Poisson
from ambigym.agents import RestockAgent
from ambigym.agents.restock.terms import ItemTerms
from ambigym.agents.restock.tuning import follow
from ambigym.evaluation import run_episodes
from ambigym.planners import solve, worst_case
from ambigym.workflows import restock

MONEY = {"price": 10, "cost": 5, "holding": 0.5}
WEEK = np.array([3, 3, 4, 4, 6, 9, 4])


@pytest.mark.parametrize(
    ("terms", "packing"),
    [
        ({"lead_time": 2, "shelf_life": 3}, {}),
        ({"order_cost": 8}, {"pack_size": 4, "min_order": 7}),
    ],
)
def test_the_agent_earns_in_inventory_what_restock_simulates(terms, packing):
    rng = np.random.default_rng(0)
    (item,) = restock(rng.poisson(np.tile(WEEK, 12)), **MONEY, **terms, **packing)["items"]
    store = Inventory(**MONEY, **terms, max_order=60, demand=Poisson(5), discount=0.9)
    agent, demand = RestockAgent(item), rng.poisson(np.tile(WEEK, 4))
    seen, memory, cash = np.zeros(1 + (4 if "lead_time" in terms else 1), int), None, 0
    for wanted in demand:
        order, memory = agent.predict(seen, memory)
        seen, reward = store.transition(seen, order, wanted)
        cash += reward
    levels = [[e["reorder_point"], e["order_up_to"], e["cap"]] for e in item["schedule"]]
    levels = np.nan_to_num(np.array(levels, float).T, nan=np.inf)
    run = follow(ItemTerms(**item["terms"]).in_steps(1), levels, demand[:, None] * 1.0)
    assert cash + 5 * seen[1:].sum() == pytest.approx(run.profit[0])


def test_steady_demand_comes_near_the_exact_optimum_and_runs_in_the_environment():
    store = Inventory(
        **MONEY, lead_time=2, max_order=9, capacity=18, demand=Poisson(3), discount=0.9
    )
    history = Poisson(3).sample(np.random.default_rng(0), 400)
    (item,) = restock(history, **MONEY, lead_time=2, ahead=3)["items"]
    item["schedule"] = item["schedule"][:1]
    steady = RestockAgent(item, model=store, by="phase")
    gain = worst_case(store, None, steady, objective="average").values[0]
    assert gain > 0.98 * solve(store, objective="average").values[0]
    env = gymnasium.make("ambigym/Inventory-v0", model=store)
    timed, phased = (
        run_episodes(env, agent, episodes=4, seed=0).returns
        for agent in (RestockAgent(item, model=store), steady)
    )
    assert np.array_equal(timed, phased)


def test_an_episode_starts_the_schedule_again():
    levels = [{"reorder_point": n, "order_up_to": n, "cap": None} for n in (1, 2, 3)]
    agent = RestockAgent({"schedule": levels})
    orders, memory = agent.predict(np.zeros((3, 2), int), [2, 2, 4], [False, True, False])
    assert (orders.tolist(), memory.tolist()) == ([3, 1, 2], [3, 1, 5])


def test_fractions_and_other_things_are_refused():
    with pytest.raises(InputError, match="smaller unit"):
        RestockAgent({"schedule": [{"reorder_point": 0.3, "order_up_to": 0.4, "cap": None}]})
    for item in ({}, {"schedule": []}, 3):
        with pytest.raises(InputError, match="schedule"):
            RestockAgent(item)
