"""The agent that learns its demand, against closed forms, SciPy and plans made afresh."""

import copy
import pickle
import warnings
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from support.stores import store

from ambigym import (
    Binomial,
    Empirical,
    InputError,
    NegativeBinomial,
    Newsvendor,
    Poisson,
)
from ambigym._checks import NotExactError
from ambigym.agents import PolicyAgent, ReplanningAgent
from ambigym.agents.replanning import plans
from ambigym.ambiguity import KL, Parametric
from ambigym.envs import InventoryEnv, NewsvendorEnv, ParametricMDPEnv, TabularMDPEnv
from ambigym.evaluation import compare, run_episodes
from ambigym.planners import solve
from ambigym.planners.agent_policy import policy_of

DOUBT = Parametric(samples=10)
SHOP = Newsvendor(capacity=30, price=10, cost=4, holding=2, demand=Poisson(7), discount=0.97)
SEASON = store(lead_time=1, max_order=8, capacity=14, demand=[Poisson(2), Binomial(9, 0.5)])
ENVS = {
    "shop": NewsvendorEnv(SHOP, demand=Poisson(12)),
    "spread": NewsvendorEnv(SHOP.with_demand(NegativeBinomial(5, 0.2)), demand=Poisson(9)),
    "lead time": InventoryEnv(store(lead_time=2, max_order=6, capacity=14), demand=Poisson(4)),
    "season": InventoryEnv(SEASON, demand=[Poisson(6), Poisson(1)]),
    "queue": ParametricMDPEnv(demand=Poisson(2.5)),
}


def taught(demand, infos, doubt=DOUBT):
    """The estimate after these periods, and the samples that it is worth."""
    agent = ReplanningAgent(SHOP.with_demand(demand), doubt)
    _, state = agent.predict(0)
    for info in infos:
        _, state = agent.predict(0, state, info=info)
    return agent._plans.grids[0].member(state.points[0, 0]), state.samples[0, 0]


def assert_same(state, other, row=0):
    for own, others in zip(state.likelihoods, other.likelihoods, strict=True):
        np.testing.assert_array_equal(own[row], others[0])
    for name in ("points", "samples", "periods", "keys"):
        np.testing.assert_array_equal(getattr(state, name)[row], getattr(other, name)[0])


@given(st.floats(0, 30), st.integers(1, 40), st.lists(st.integers(0, 20), max_size=30))
def test_the_estimate_is_the_running_mean_to_half_a_step(first, samples, demands):
    mean = (samples * first + sum(demands)) / (samples + len(demands))
    infos, doubt = [{"demand": each} for each in demands], Parametric(samples=samples)
    found, worth = taught(Poisson(first), infos, doubt)
    assert worth == samples + len(demands)
    # In these units demand has a spread of 1. The first step up from 0 is taken at once.
    assert 2 * np.sqrt(found.mean) == pytest.approx(
        2 * np.sqrt(mean), abs=0.1 if mean < 0.01 else 0.06
    )
    found, _ = taught(Binomial(30, first / 30), infos, doubt)
    angles = 2 * np.sqrt(30) * np.arcsin(np.sqrt([found.p, min(mean / 30, 1)]))
    assert angles[0] == pytest.approx(angles[1], abs=0.1)


@pytest.mark.parametrize(("first", "truth"), [(0, 9), (1000, 3000), (1000, 200)])
def test_the_estimate_follows_a_truth_far_outside_the_set(first, truth):
    found, _ = taught(Poisson(first), [{"demand": truth}] * 5)
    assert found.mean == pytest.approx((10 * first + 5 * truth) / 15, rel=0.03)


def negative_binomial(mean, dispersion):
    return stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean))


@pytest.mark.parametrize(
    ("first", "law", "truth"),
    [
        (Poisson(7), stats.poisson, [11]),
        (Binomial(20, 0.5), lambda p: stats.binom(20, p), [0.3]),
        (NegativeBinomial(7, 0.1), negative_binomial, [9, 0.4]),
    ],
)
def test_with_sales_the_estimate_is_scipys_censored_maximum_likelihood(first, law, truth):
    rng, counts = np.random.default_rng(0), np.arange(21 if isinstance(first, Binomial) else 200)
    demands, shelves = law(*truth).rvs(200, random_state=rng), rng.integers(16, size=200)
    sold, sold_out = np.minimum(demands, shelves), demands >= shelves

    def loss(parameters):
        fit = law(*parameters)
        history = 10 * law(*first.parameters).pmf(counts) @ fit.logpmf(counts)
        return -history - np.where(sold_out, fit.logsf(sold - 1), fit.logpmf(sold)).sum()

    best = first.with_parameters(optimize.minimize(loss, truth, method="Nelder-Mead").x)
    infos = [{"sold": each, "sold_out": out} for each, out in zip(sold, sold_out, strict=True)]
    found, worth = taught(first, infos)
    assert found.mean == pytest.approx(best.mean, abs=0.07 * np.sqrt(best.variance))
    assert found.variance == pytest.approx(best.variance, rel=0.2)
    assert 10 + np.sum(~sold_out) < worth < 10 + np.sum(shelves > 0)


@pytest.mark.parametrize("demand", [Poisson(7), NegativeBinomial(0, 0.5)])
def test_a_period_that_told_nothing_changes_nothing(demand):
    blind = [{"demand": -1}, {"sold": -1, "sold_out": False}, {"sold": 0, "sold_out": True}]
    blind.append({"demand": np.array([0]), "_demand": np.array([False])})
    assert taught(demand, blind * 5) == (demand, 10)


def test_a_sell_out_that_was_all_but_certain_is_worth_little():
    assert 10 < taught(Poisson(7), [{"sold": 1, "sold_out": True}] * 100)[1] < 10.1


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("name", ["shop", "lead time", "season", "queue"])
def test_actions_are_those_of_plans_made_afresh(name, robust):
    env, model = ENVS[name], ENVS[name].model
    agent = ReplanningAgent(model, DOUBT, robust)
    first = getattr(model, "demands", [model.demand])
    (observation, info), state, seen = env.reset(seed=0), None, [[] for _ in first]
    for period in range(35):
        if len(first) == 1 or period in (0, 2, 4, 8, 16, 32):
            fits = []
            for demand, own, grid in zip(first, seen, agent._plans.grids, strict=True):
                mean = (10 * demand.mean + sum(own)) / (10 + len(own))
                # The likelihood is that of the mean alone.
                if isinstance(demand, Poisson):
                    scores = mean * np.log(grid.means + 1e-99) - grid.means
                    fits.append(Poisson(grid.means[scores.argmax()]))
                else:
                    p = grid.means / 9
                    scores = mean * np.log(p + 1e-99) + (9 - mean) * np.log(1 - p + 1e-99)
                    fits.append(Binomial(9, min(p[scores.argmax()], 1)))
            samples = max(n for n in (10, 15, 20, 29, 40) if n <= 10 + len(seen[-1]))
            doubt = Parametric(samples=samples) if robust else None
            plan = PolicyAgent(solve(model.with_demand(fits if fits[1:] else fits[0]), doubt))
        action, state = agent.predict(observation, state, info=info)
        assert action == plan.predict(observation)[0]
        observation, *_, info = env.step(action)
        seen[period % len(first)].append(info["demand"])


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("name", ENVS)
def test_the_first_action_is_that_of_solve(name, robust):
    model = ENVS[name].model
    actions, _ = ReplanningAgent(model, DOUBT, robust).predict(model.observations())
    assert np.array_equal(actions, solve(model, DOUBT if robust else None).policy.argmax(axis=1))


@pytest.mark.parametrize("name", ENVS)
def test_a_batch_is_its_rows_one_by_one_whatever_the_cache_holds(name, monkeypatch):
    model, rng = ENVS[name].model, np.random.default_rng(0)
    agent = ReplanningAgent(model, DOUBT, robust=True)
    monkeypatch.setattr(plans, "_CACHE_BYTES", 0)
    forgetful, state, states = pickle.loads(pickle.dumps(agent)), None, [None] * 4
    for period in range(12):
        observations = rng.choice(model.observations(), 4)
        starting = (rng.random(4) < 0.15) | (period == 0)
        info = {"sold": rng.integers(-1, 9, 4), "sold_out": rng.random(4) < 0.4}
        before, kept = state, copy.deepcopy(state)
        actions, state = agent.predict(observations, state, starting, info=info)
        np.testing.assert_equal(before, kept)
        for row in range(4):
            own = None if starting[row] else {key: rows[row] for key, rows in info.items()}
            last = None if starting[row] else pickle.loads(pickle.dumps(states[row]))
            action, states[row] = forgetful.predict(observations[row], last, info=own)
            assert action == actions[row]
            assert_same(state, states[row], row)
    assert forgetful._plans.policy.cache_info().currsize == 0


def test_a_list_of_infos_is_read_as_a_batch():
    agent = ReplanningAgent(SHOP, DOUBT)
    _, state = agent.predict([0, 0])
    actions, _ = agent.predict([0, 0], state, info=[{"demand": 0}, {"demand": 30}])
    assert actions.tolist() == agent.predict([0, 0], state, info={"demand": [0, 30]})[0].tolist()
    assert actions[0] < actions[1]


@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize("kind", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("mode", ["NextStep", "NextStep, marked late", "SameStep", "Disabled"])
def test_each_episode_begins_afresh_under_every_autoreset_mode(mode, kind, censored):
    how = {"autoreset_mode": mode.partition(",")[0]}
    how = {"vector_kwargs": how} if kind == "sync" else how
    shop = {"model": SHOP, "history": [20, 3, 25, 18], "censored": censored}
    envs = gym.make_vec("ambigym/Newsvendor-v0", 2, vectorization_mode=kind, **shop, **how)
    agent, (stock, info) = ReplanningAgent(SHOP, DOUBT), envs.reset(seed=0)
    state, starting, done, played = None, None, np.zeros(2, bool), []
    while len(played) < 12:
        orders, state = agent.predict(stock, state, starting, info=info)
        if not (done.any() and mode.startswith("NextStep")):
            played.append((orders[0], state.points[0, 0], state.samples[0, 0]))
        before = done
        stock, _, _, done, info = envs.step(orders)
        starting = before if mode.endswith("late") else done
        if mode == "Disabled" and done.any():
            stock, info = envs.reset(options={"reset_mask": done})
    assert played[:4] == played[4:8] == played[8:]
    assert len(set(played)) == 4


def test_learning_cuts_the_largest_shortfall_to_a_third():
    agents, shortfalls = [PolicyAgent(solve(SHOP)), ReplanningAgent(SHOP, DOUBT)], []
    for rate in (5.4, 7, 8.6):
        env = NewsvendorEnv(SHOP, demand=Poisson(rate), horizon=230)
        informed = PolicyAgent(solve(SHOP.with_demand(Poisson(rate))))
        returns = [run_episodes(env, each).returns.mean() for each in (informed, *agents)]
        shortfalls.append(returns[0] - np.array(returns[1:]))
    fixed, learning = np.max(shortfalls, axis=0)
    assert 0 < learning < fixed / 3


def test_with_sales_alone_it_does_not_spiral_down_as_one_does_that_takes_them_for_demand():
    class Naive(ReplanningAgent):
        def predict(self, observation, state, episode_start, info):
            return super().predict(observation, state, episode_start, info={"demand": info["sold"]})

    shop = replace(SHOP, cost=7, holding=7)
    env, best = NewsvendorEnv(shop, censored=True, horizon=300), solve(shop).policy[0].argmax()

    def last_shelf(agent):
        run = run_episodes(env, agent, episodes=100, record=["observation", "action"])
        return (run.records["observation"] + run.records["action"])[:, -1]

    assert np.abs(last_shelf(ReplanningAgent(shop, DOUBT)) - best).max() <= 1
    assert last_shelf(ReplanningAgent(shop, DOUBT, robust=True)).min() >= best - 1
    assert last_shelf(Naive(shop, DOUBT)).mean() < best / 2


def test_a_plan_that_stocks_nothing_learns_from_demand_and_not_from_sales():
    shop = SHOP.with_demand(Poisson(0))
    for censored in (False, True):
        env = NewsvendorEnv(shop, demand=Poisson(7), censored=censored)
        run = run_episodes(env, ReplanningAgent(shop, DOUBT), episodes=5, record="action")
        assert run.records["action"].any() != censored


def test_it_has_memory_and_no_promise_so_compare_attacks_it():
    agent = ReplanningAgent(SHOP, ambiguity=DOUBT)
    assert not hasattr(agent, "promise")
    with pytest.raises(NotExactError, match="has memory"):
        policy_of(agent, SHOP)
    env = NewsvendorEnv(SHOP, censored=True, horizon=10)
    assert "An attack stands in" in str(compare(env, agent, ambiguity=DOUBT, episodes=20))


def test_copies_share_plans_and_a_pickle_holds_none():
    agent = ReplanningAgent(SHOP, DOUBT)
    stored, first = pickle.dumps(agent), run_episodes(ENVS["shop"], agent, episodes=50)
    solved = agent._plans.policy.cache_info().misses
    for twin in (copy.copy(agent), pickle.loads(stored)):
        assert np.array_equal(run_episodes(ENVS["shop"], twin, episodes=50).returns, first.returns)
        assert twin._plans.policy.cache_info().misses == solved < 100
    assert len(pickle.dumps(agent)) == len(stored) < 2000


def test_only_the_first_plan_warns(capsys):
    model = store(holding=0, demand=Poisson(3))
    with pytest.warns(UserWarning, match="default capacity"):
        agent = ReplanningAgent(model, DOUBT)
    with warnings.catch_warnings(action="error"):
        run_episodes(InventoryEnv(model, demand=Poisson(5)), agent, episodes=5)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((TabularMDPEnv().model, DOUBT), "not MDP"),
        ((SHOP, KL(0.1)), "must be a Parametric set"),
        ((SHOP, replace(DOUBT, rectangular="s")), 'with rectangular="sa"'),
        ((SHOP, DOUBT, "yes"), "robust must be one of"),
        ((SHOP.with_discount(1), DOUBT), "discount must be below 1"),
        ((SHOP.with_demand(Empirical([0.5, 0.5])), DOUBT), "Empirical demand has no parameters"),
        ((SHOP.with_demand(Poisson(np.ones((31, 31)))), DOUBT), r"shape \(31, 31\)"),
        ((SHOP.with_demand(Poisson(1e9)), DOUBT), "larger units"),
        ((store(lead_time=30, max_order=50), DOUBT), "lower max_order"),
    ],
)
def test_what_it_cannot_learn_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        ReplanningAgent(*arguments)


def test_a_call_that_would_lose_data_is_refused():
    agent, call = ReplanningAgent(SHOP, DOUBT), r"predict\(observation, state, info=info\)"
    first, state = agent.predict(0, info={})
    for arguments, message in [
        ({"state": state}, f"not given: .*{call}"),
        ({"episode_start": False}, f"not given: .*{call}"),
        ({"state": state, "info": {"sold": 3}}, "sold_out"),
        ({"info": {"demand": 3}}, f"state is None.*{call}"),
        ({"episode_start": False, "info": {"sold": 3, "sold_out": True}}, "state is None"),
        ({"state": agent.predict([0, 0])[1], "info": {"demand": 3}}, "last returned"),
        ({"state": (first, state), "info": {"demand": 3}}, "last returned"),
        ({"state": state, "info": {"demand": 2.5}}, "whole number"),
        ({"state": state, "info": {"demand": [1, 2]}}, "each of 1 observations, not 2"),
    ]:
        with pytest.raises(InputError, match=message):
            agent.predict(0, **arguments)
    assert agent.predict(0, state, episode_start=True)[0] == first
    assert agent.predict(0, episode_start=True, info={"demand": 30})[0] == first
