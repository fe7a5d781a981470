"""`compare(uncertainty="static")` for agents without memory, beside brute force."""

from unittest.mock import patch

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.episodes import exact_values, shop
from support.fixed import BruteForce, random_model, wald_grid
from support.own import Corridor, CorridorArrays, CorridorPlain, HalfL1

from ambigym import MDP, InputError, Inventory, NegativeBinomial, ParametricMDP, Poisson
from ambigym.agents import PolicyAgent
from ambigym.ambiguity import L1, Parametric
from ambigym.evaluation import compare, stress_test
from ambigym.planners import solve, worst_case
from ambigym.planners.static import search

DOUBT = Parametric(samples=12)


def env_of(model):
    return gym.make(f"ambigym/{type(model).__name__}-v0", model=model, horizon=5)


def judged(model, actions, ambiguity=DOUBT, **settings):
    agent = PolicyAgent(actions, model=model)
    settings = {"ambiguity": ambiguity, "uncertainty": "static", "episodes": 2} | settings
    return compare(env_of(model), agent, **settings).agents[0]


def check_against_a_grid(model, actions, points, horizon=None, *, must_meet=True):
    row, truth = judged(model, actions, horizon=horizon), BruteForce(model, 400)
    grid = wald_grid(truth.families, DOUBT.samples, points)
    own, best = np.array([truth.values(member, actions, horizon) for member in grid]).T
    scale = max(np.abs([own, best]).max(), 1)
    assert row.basis == "proven"
    # No member of the grid passes the bounds.
    assert row.worst_case == row.worst_case_low <= own.min() + 1e-9 * scale
    assert row.max_regret == row.max_regret_high >= (best - own).max() - 1e-9 * scale
    assert row.worst_case >= worst_case(model, DOUBT, actions, horizon=horizon).lower[0]
    if not must_meet:
        return row
    # The truths that are named reach them.
    reached, _ = truth.values(row.worst_parameters.values(), actions, horizon)
    assert reached == pytest.approx(row.worst_case, abs=1.1e-4 * scale)
    reached, informed = truth.values(row.regret_parameters.values(), actions, horizon)
    assert informed - reached == pytest.approx(row.max_regret, abs=1.1e-4 * scale)
    # They lie in the set, so the grid comes near them.
    assert row.worst_case > own.min() - 0.01 * np.ptp(own) - 1.1e-4 * scale
    assert row.max_regret < (best - own).max() + 0.02 * np.ptp(best - own) + 1.1e-4 * scale
    return row


def check_a_random_case(seed, horizon, **how):
    model, actions = random_model(np.random.default_rng(seed), most_parameters=2)
    parameters = sum(len(each.parameter_names) for each in BruteForce(model, 1).families)
    if seed % 3 == 0:
        actions = solve(model).policy.argmax(axis=1)
    check_against_a_grid(model, actions, 101 if parameters == 1 else 21, horizon, **how)


@pytest.mark.parametrize("seed", range(12))
def test_the_bounds_meet_at_the_extremes_of_a_fine_grid(seed):
    check_a_random_case(seed, 4 if seed % 4 == 1 else None)


@pytest.mark.filterwarnings("ignore:the bounds on the")
@given(st.integers(0, 10**6), st.sampled_from([None, None, 4]), st.sampled_from([20, 60, 200]))
def test_the_bounds_hold_wherever_the_search_stops(seed, horizon, truths):
    with patch.object(search, "_MOST_TRUTHS", truths):
        check_a_random_case(seed, horizon, must_meet=False)


@pytest.mark.parametrize("demand", [Poisson(3.3), NegativeBinomial(3.3, 0.15)], ids=repr)
def test_an_inner_minimum_is_found_and_is_above_the_dynamic_one(demand):
    model = ParametricMDP(
        states=2,
        actions=2,
        cutoff=12,
        next_state=lambda state, action, count: 1 - state + 0 * count,
        reward=lambda state, action, count: -10.0 * (count == 2 + 2 * state) - action * count,
        demand=demand,
        discount=0.9,
    )
    row = check_against_a_grid(model, np.zeros(2, int), 31)
    assert 2.7 < next(iter(row.worst_parameters.values())) < 3.3
    assert row.worst_case > worst_case(model, DOUBT, [0, 0]).upper[0] + 1


@pytest.mark.parametrize("horizon", [None, 3])
@pytest.mark.parametrize(("rate", "is_optimal"), [(1.0, True), (1.7, False)])
def test_a_policy_that_is_optimal_throughout_has_no_regret_at_all(rate, is_optimal, horizon):
    model = shop(demand=Poisson(1), holding=3, stockout=0)
    policy = solve(model, horizon=horizon).policy
    row = judged(model.with_demand(Poisson(rate)), policy, Parametric(samples=5000))
    assert (row.max_regret < 1e-9) == is_optimal


def season(*demands):
    return Inventory(
        price=10, cost=4, holding=1, max_order=3, capacity=3, demand=list(demands), discount=0.8
    )


@pytest.mark.parametrize(
    "store",
    [season(Poisson(1), Poisson(3), Poisson(2)), season(NegativeBinomial(2, 0.1), Poisson(1))],
    ids=["three phases", "two families"],
)
def test_a_season_has_a_parameter_for_each_phase(store):
    row = check_against_a_grid(store, solve(store).policy.argmax(axis=1), 9)
    assert list(row.worst_parameters)[-1] == f"rate[{store.phases - 1}]"


def test_the_likelihood_set_is_searched_to_its_edge():
    doubt, model = (
        Parametric(samples=6, interval="likelihood"),
        shop(demand=NegativeBinomial(4, 0.2)),
    )
    actions, truth = solve(model).policy.argmax(axis=1), BruteForce(model, 600)
    members = doubt.draw(model, np.random.default_rng(0), 300).parameters
    own, best = np.array([truth.values(member, actions) for member in members]).T
    row = judged(model, actions, doubt)
    assert own.min() - 0.05 * np.ptp(own) < row.worst_case <= own.min()
    assert (best - own).max() <= row.max_regret < 1.2 * (best - own).max()


def test_the_figures_of_the_published_shop():
    model = shop(capacity=20, cost=4, holding=2, stockout=0, demand=Poisson(7), discount=0.97)
    doubt = Parametric(samples=10)
    nominal, robust = (judged(model, solve(model, each).policy, doubt) for each in (None, doubt))
    assert (round(nominal.max_regret), round(robust.max_regret)) == (69, 192)
    assert nominal.worst_case < robust.worst_case
    assert nominal.regret_parameters["rate"] < 7 < robust.regret_parameters["rate"]
    assert nominal.regret is None


def test_a_search_that_is_cut_short_says_so_and_stays_true(monkeypatch):
    model = shop(demand=NegativeBinomial(4, 0.2))
    whole = judged(model, actions := solve(model).policy)
    monkeypatch.setattr(search, "_MOST_TRUTHS", 20)
    with pytest.warns(UserWarning, match="did not converge: they are true"):
        short = judged(model, actions)
    assert short.max_regret_low <= whole.max_regret < short.max_regret


def test_with_many_parameters_truths_are_drawn_between_proven_bounds(monkeypatch):
    store = season(*map(Poisson, [1, 2, 1, 1, 2]))
    whole = judged(store, actions := solve(store).policy)
    monkeypatch.setattr(search, "_MOST_TRUTHS", 100)
    result = compare(
        env_of(store), PolicyAgent(actions, model=store), ambiguity=DOUBT, uncertainty="static"
    )
    (drawn,) = result.agents
    assert (whole.basis, drawn.basis) == ("proven", "simulated")
    assert drawn.max_regret == drawn.max_regret_low <= whole.max_regret < drawn.max_regret_high
    assert drawn.max_regret > 0.95 * whole.max_regret
    assert drawn.worst_case_low <= whole.worst_case <= drawn.worst_case_high
    assert "104 truths were drawn" in str(result)
    assert 2 * 0.95**104 <= 0.01 < 2 * 0.95**103


@pytest.mark.parametrize("ambiguity", [L1(0.2), Parametric(samples=30, rectangular="s")], ids=repr)
def test_where_each_pair_has_its_own_parameters_the_two_worst_cases_are_one(ambiguity):
    model = shop(capacity=4)
    row = judged(model, actions := solve(model).policy, ambiguity)
    assert row.worst_case == pytest.approx(worst_case(model, ambiguity, actions).lower[0], abs=0.01)
    assert 0 < row.max_regret < row.max_regret_high
    assert (row.worst_case, row.basis) == (row.worst_case_low, "simulated")


def test_a_list_may_hold_models_and_demands():
    model = shop()
    policy, listed = solve(model).policy, [shop(price=20), shop(demand=Poisson(2)), model]
    own = [exact_values(each, policy)[0] for each in listed]
    regrets = [exact_values(each, solve(each).policy)[0] for each in listed] - np.array(own)
    for given_list in (listed, (listed[0], Poisson(2), MDP.from_model(model))):
        row = judged(model, policy, given_list)
        assert (row.worst_case, row.max_regret) == pytest.approx((min(own), regrets.max()))
        assert (row.worst_parameters, row.basis) == ({"model": 1}, "proven")
        assert row.regret_parameters == {"model": regrets.argmax()}


def test_a_list_of_own_models_is_judged_in_an_own_env():
    own, table = Corridor(), MDP.from_model(Corridor())
    hard = worst_case(table, L1(0.3), np.ones(own.states)).nature
    result = compare(
        CorridorPlain(),
        lambda _: 1,
        ambiguity=[own, hard],
        uncertainty="static",
        nature="worst",
        max_steps=300,
    )
    (row,) = result.agents
    assert row.worst_case == pytest.approx(
        table.initial @ worst_case(hard, None, np.ones(own.states)).values
    )
    assert row.worst_parameters == {"model": 1}
    assert abs(row.mean - row.worst_case) < 2 * (row.high - row.mean)


def test_a_plan_reads_an_own_models_observations_in_the_table_that_stands_in():
    env = CorridorArrays()
    agent = PolicyAgent(solve(env.model))
    settings = {"ambiguity": [env.model], "uncertainty": "static", "nature": "worst"}
    (row,) = compare(env, agent, episodes=40_000, confidence=0.99, **settings).agents
    assert row.low < row.worst_case < row.high
    (cell,) = stress_test(env, agent, [env.model], confidence=0.999).comparisons.values()
    assert cell.agents[0].regret == pytest.approx(0, abs=1e-5)
    assert cell.agents[0].verdict == "within error"


def test_that_table_also_stands_in_for_a_wrapper_that_changes_the_observations():
    env = gym.wrappers.TransformObservation(CorridorArrays(), lambda place: max(place, 0), None)
    model = env.unwrapped.model
    settings = {"uncertainty": "static", "nature": "worst", "confidence": 0.999}
    agent = PolicyAgent([1, 0, 1, 1, 0], model=model)
    (row,) = compare(env, agent, ambiguity=[model], **settings).agents
    assert row.low < row.worst_case < row.high


def test_an_agent_is_asked_where_only_a_listed_model_goes_on():
    lake, frozen = (gym.make("FrozenLake-v1", desc=[d], is_slippery=False) for d in ("SHG", "SFG"))
    settings = {"uncertainty": "static", "discount": 0.9, "episodes": 2}
    (row,) = compare(lake, lambda _: 2, ambiguity=[MDP.from_env(frozen, 0.9)], **settings).agents
    assert (row.worst_case, row.max_regret) == pytest.approx((0.9, 0), abs=1e-5)


def test_the_search_ends_where_rounding_passes_its_tolerance():
    model = shop(price=1e8, cost=2e8, demand=Poisson(2), discount=0.99)
    row = judged(model, solve(model).policy)
    assert row.max_regret_low == 0 <= row.max_regret < 1e3


def test_the_start_and_the_discount_are_those_of_the_comparison():
    model, listed = shop(), [shop(demand=Poisson(3), discount=0.1)]
    policy = solve(model).policy
    row = judged(model, policy, listed, options={"stock": 5}, discount=0.5)
    assert row.worst_case == pytest.approx(exact_values(listed[0].with_discount(0.5), policy)[5])
    row = judged(model, policy, listed, discount=1)
    assert row.worst_case == pytest.approx(
        worst_case(listed[0].with_discount(1), None, policy, horizon=5).values[0]
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ambiguity": None}, 'uncertainty="static" needs ambiguity='),
        ({"uncertainty": "fixed"}, "uncertainty must be"),
        ({"ambiguity": [shop()], "uncertainty": "dynamic"}, 'add uncertainty="static"'),
        ({"ambiguity": []}, "empty list"),
        ({"ambiguity": [shop(), shop(capacity=3)]}, r"ambiguity\[1\] has 4 states"),
        ({"ambiguity": [shop(order_past_capacity=False)]}, "allow the same actions"),
        ({"ambiguity": [3.0]}, r"such as Poisson\(3.0\)"),
        ({"ambiguity": ["slow"]}, r"ambiguity\[0\]: "),
        ({"ambiguity": {"slow": shop()}}, "or a list of models"),
        ({"ambiguity": HalfL1(0.1)}, "give a list of models"),
    ],
)
def test_what_cannot_be_judged_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        judged(shop(), np.zeros(9), **settings)
