"""What the record of the released surface samples: command lines, and objects that users pickle."""

from functools import partial

import gymnasium as gym
import numpy as np
from support.own import Corridor
from support.surface import act, env_ids, play

import ambigym
from ambigym import agents, ambiguity, envs, evaluation, planners
from ambigym.evaluation import plan_on_grid

_COSTS = "--price 10 --cost 5 --holding 1"
_LEVELS = {"reorder_point": 7, "order_up_to": 8, "cap": 3}
BOX = ambiguity.ParameterBox(m=(0.8, 1.2), l=(0.8, 1.2))
# The test of each of these studies checks its keys, so that it runs once.
SLOW_LINES = ["reproduce bands --repeats 2 --jobs 1", "reproduce scaling"]
COMMAND_LINES = [
    "restock demand.csv --price 10 --cost 5 --lead-time 1",
    "restock demand.csv --price 10 --cost 5 --ahead 5 --backtest",
    "bench --task machine-v1 --agent ambigym.agents:q_learning --seeds 2 --steps 50 --jobs 1",
    f"plan demand.csv {_COSTS}",
    f"backtest demand.csv {_COSTS}",
    "order demand.csv",
    "portfolio returns.csv --bandwidth 0.02 --slack 0.1 --radius 0.01",
    "forecast returns.csv --states a,b",
    "solve machine.csv --discount 0.9 --set l1 --radius 0.1",
    "sweep study.toml --jobs 1",
    "compare newsvendor --repeats 2 --episodes 2",
    "compare prediction --episodes 4 --horizon 3",
    "compare control --episodes 4 --horizon 3",
    "reproduce robust-mdp",
    "reproduce drpp --trajectories 20",
    *SLOW_LINES,
]


def shop():
    demand = ambigym.Poisson(2)
    return ambigym.Newsvendor(capacity=4, price=10, cost=5, holding=1, demand=demand, discount=0.9)


def plan(**options):
    return planners.solve(shop(), ambiguity.Parametric(samples=10), **options)


def machine():
    return gym.make("ambigym/TabularMDP-v0").unwrapped.model


def store():
    season = [ambigym.Poisson(1), ambigym.NegativeBinomial(2, 0.3)]
    return ambigym.Inventory(
        price=10, cost=5, holding=1, backorder=2, max_order=3, demand=season, discount=0.9
    )


def worst(model, doubt, **options):
    return lambda: planners.solve(model(), doubt, **options).nature


def logged():
    states, actions, reached = np.random.default_rng(0).integers(2, size=(3, 60))
    return ambigym.MDP.from_transitions(
        states=states, actions=actions, rewards=states + actions, next_states=reached, discount=0.9
    )


def moments():
    return gym.make("ambigym/Prediction-v0").unwrapped.moments


def started(make, name, **arguments):
    env = make(f"ambigym/{name}", **{key: value() for key, value in arguments.items()})
    env.reset(seed=3)
    play(env, 1)
    return env


def scored():
    env = envs.ScoreForecasts(gym.make("ambigym/Control-v0"), agents.EigDRPP(moments()))
    env.reset(seed=3)
    return env


def found_in(env_id, doubt):
    agent = agents.RandomAgent(gym.make(env_id).action_space, seed=0)
    return evaluation.attack(env_id, agent, doubt, steps=3000, max_steps=10)


def attacked(env_id="Pendulum-v1", doubt=BOX):
    env = envs.UncertainParameters(gym.make(env_id), doubt, nature=found_in(env_id, doubt).nature)
    env.reset(seed=3)
    return env


def calibrated(kind):
    rng = np.random.default_rng(0)
    x = rng.uniform(size=(90, 1))
    y = x[:, 0] + rng.normal(size=90)
    regression = agents.LocalRegression(decay=1.0, kernel=agents.RadialKernel(width=1.0)).fit(
        x[:20], y[:20]
    )
    scale = agents.ParzenScale(regression, decay=1.0).fit(x[:20], y[:20])
    bound = kind(regression, scale=scale, epsilon=0.2, delta=0.1)
    return bound.calibrate(x[20:], y[20:])


def learned(learner, **options):
    return learner(evaluation.suite_tasks()["machine-v1"].make_env(), 0, steps=300, **options)


def pickled():
    """By name: how to build the object, and how to use it for numbers that must not change."""
    vector = partial(gym.make_vec, num_envs=2)
    settings = {env_id.removeprefix("ambigym/"): ("", {}) for env_id in env_ids()}
    fitted, ball = ambiguity.Parametric(samples=10), ambiguity.L1(0.2)
    variants = [
        *((name, *setting) for name, setting in settings.items()),
        ("Newsvendor-v0", "-ambiguity", {"ambiguity": lambda: ambiguity.Parametric(samples=10)}),
        ("Newsvendor-v0", "-nature", {"model": shop, "nature": lambda: plan().nature}),
        ("Newsvendor-v0", "-history", {"history": lambda: [3, 1, 4, 1, 5, 9, 2, 6]}),
        ("Newsvendor-v0", "-table", {"model": shop, "nature": worst(shop, ball)}),
        ("Inventory-v0", "-ambiguity", {"model": store, "ambiguity": lambda: fitted}),
        ("Inventory-v0", "-nature", {"model": store, "nature": worst(store, fitted, horizon=30)}),
        ("Inventory-v0", "-history", {"model": store, "history": lambda: [3, 1, 4, 1, 5] * 6}),
        ("Inventory-v0", "-table", {"model": store, "nature": worst(store, ball)}),
        ("TabularMDP-v0", "-ambiguity", {"ambiguity": lambda: ball}),
        ("Control-v0", "-adversarial", {"mode": lambda: "adversarial"}),
        ("Prediction-v0", "-lqr", {"mode": lambda: "ltv", "controller": lambda: "lqr"}),
        ("Portfolio-v0", "-history", {"returns": lambda: np.eye(3) / 10}),
    ]
    found = {
        f"{name}{suffix}{form}": (partial(started, make, name, **arguments), play)
        for name, suffix, arguments in variants
        for form, make in {"": gym.make, "-vector": vector}.items()
    }
    found["ScoreForecasts"] = (scored, play)

    def agent(build, observation):
        return build, partial(act, observation=observation)

    for name in ("Adaptive", "Eig", "Minimax", "Noise"):
        kind = getattr(agents, f"{name}DRPP")
        found[kind.__name__] = agent(lambda kind=kind: kind(moments()), np.ones(4))
    period = partial(gym.make, "ambigym/SinglePeriodNewsvendor-v0")
    order = partial(
        planners.decide, ambigym.SinglePeriodNewsvendor(), ambiguity.MeanVariance([80, 90, 120])
    )
    return found | {
        "NominalPredictor": agent(lambda: agents.NominalPredictor(moments()), np.ones(4)),
        "LQRAgent": agent(lambda: agents.LQRAgent(moments()), np.ones(2)),
        "RobustLQRAgent": agent(lambda: agents.RobustLQRAgent(moments(), horizon=3), np.ones(2)),
        "RobustMPCAgent": agent(
            lambda: agents.RobustMPCAgent(
                moments(), horizon=3, constraints=([[1, 0]], [5]), offset_free=True
            ),
            np.ones(2),
        ),
        "GridAgent": agent(
            lambda: plan_on_grid("ambigym/UncertainPendulum-v0", points=9).agent, np.ones(3)
        ),
        "CappedBaseStockAgent": agent(lambda: agents.CappedBaseStockAgent(level=8, cap=5), 4),
        "ConstantOrderAgent": agent(lambda: agents.ConstantOrderAgent(4), 0),
        "RestockAgent": agent(lambda: agents.RestockAgent({"schedule": [_LEVELS]}), [0, 2, 1]),
        "q_learning": agent(partial(learned, agents.q_learning), 3),
        "robust_model_learning": agent(
            partial(
                learned, agents.robust_model_learning, ambiguity=ambiguity.Interval.relative(0.1)
            ),
            3,
        ),
        "ZeroAgent": agent(agents.ZeroAgent, np.ones(2)),
        "PolicyAgent": agent(lambda: agents.PolicyAgent(plan(), seed=1), 0),
        "PolicyAgent-horizon": agent(lambda: agents.PolicyAgent(plan(horizon=3), seed=1), 0),
        "BaseStockAgent": agent(lambda: agents.BaseStockAgent(4), 1),
        "ReorderAgent": agent(lambda: agents.ReorderAgent(1, 4), 1),
        "RandomAgent": agent(lambda: agents.RandomAgent(gym.spaces.Discrete(9), seed=1), 0),
        "DecisionAgent": agent(lambda: agents.DecisionAgent(order(), period()), np.ones(1)),
        "ErrorBound": (
            partial(calibrated, agents.ErrorBound),
            lambda bound: np.ravel(bound.interval([[0.5]])).tolist(),
        ),
        "Plan": (plan, lambda plan: [*plan.lower, *plan.nature.demand.rate.ravel()]),
        "Plan-problem": (plan, lambda plan: plan.action_values.ravel().tolist()),
        "MDP-logged": (
            logged,
            lambda model: planners.solve(model, ambiguity.Confidence(), tol=1e-9).values.tolist(),
        ),
        "PolicyAgent-inventory": agent(
            lambda: agents.PolicyAgent(planners.solve(store()), seed=1), [1, 0]
        ),
        "PolicyAgent-own-model": agent(lambda: agents.PolicyAgent(planners.solve(Corridor())), -1),
        "MDP-full-support": (
            lambda: (
                machine(),
                ambiguity.Interval.contamination(0.1),
                ambiguity.L1(0.2, support="all"),
            ),
            lambda all_: [planners.solve(all_[0], each, tol=1e-9).values[0] for each in all_[1:]],
        ),
        "UncertainParameters": (attacked, play),
        "Inventory-v0-attacked": (partial(attacked, "ambigym/Inventory-v0", fitted), play),
        "TabularMDP-v0-attacked": (partial(attacked, "ambigym/TabularMDP-v0", ball), play),
        "AttackResult": (
            partial(found_in, "Pendulum-v1", BOX),
            lambda result: [result.mean, "simulation" in str(result)],
        ),
        "MDP-Interval": (
            lambda: (machine(), ambiguity.Interval.relative(0.1)),
            lambda pair: planners.solve(*pair, tol=1e-9).values.tolist(),
        ),
        "Comparison": (
            lambda: evaluation.compare(
                gym.make("ambigym/Newsvendor-v0"), {"rule": agents.BaseStockAgent(4)}, episodes=3
            ),
            lambda result: [result["rule"].mean, "rule" in str(result)],
        ),
    }
