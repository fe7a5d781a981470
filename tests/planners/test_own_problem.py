"""A user's `FiniteModel` and `TransitionSet`, beside the same ones built in."""

import json
import pickle
from dataclasses import dataclass
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from support.own import HalfL1
from support.tabular import exact_values, random_arrays, random_mdp, random_policy

from ambigym import MDP, FiniteModel, InputError, Inventory, Poisson
from ambigym.agents import PolicyAgent
from ambigym.ambiguity import KL, L1, Confidence, Parametric, TransitionSet
from ambigym.ambiguity.divergence import Divergence
from ambigym.evaluation import compare
from ambigym.planners import Plan, solve, worst_case

TERMS = [{}, {"nature": "optimistic"}, {"horizon": 3}, {"iteration": "value"}]


def duck(seed=1, **members):
    arrays = random_arrays(seed)
    basics = {"states": 4, "actions": 3, "discount": 0.9, "tabulate": lambda: arrays}
    return SimpleNamespace(**basics | members)


@given(st.integers(0, 10_000), st.floats(0, 2.5), st.sampled_from(TERMS))
def test_an_own_l1_ball_gives_what_the_compiled_one_does(seed, radius, terms):
    model = random_mdp(seed)
    policy = random_policy(model, seed)
    for run in (solve, lambda *problem, **how: worst_case(*problem, policy, **how)):
        own, ours = run(model, HalfL1(radius), **terms), run(model, L1(radius), tol=1e-10, **terms)
        assert own.converged
        assert (own.lower <= ours.upper).all()
        assert (ours.lower <= own.upper).all()
        np.testing.assert_allclose(own.action_values, ours.action_values, atol=1e-5)
        if "horizon" not in terms:
            np.testing.assert_allclose(exact_values(own.nature, own.policy), ours.values, atol=1e-5)


@pytest.mark.parametrize("name", ["Newsvendor", "Inventory", "ParametricMDP", "TabularMDP"])
def test_an_own_set_fits_every_model_of_ours(name):
    model = gym.make(f"ambigym/{name}-v0").unwrapped.model
    if name == "Inventory":
        model = type(model)(
            price=3, cost=1, holding=1, max_order=2, demand=Poisson(1), discount=0.9
        )
    assert isinstance(model, FiniteModel)
    env, agents = gym.make(f"ambigym/{name}-v0", model=model), {"one": lambda _: 1}
    own, ours = (
        compare(env, agents, ambiguity=doubt, nature="worst", episodes=5)["one"]
        for doubt in (HalfL1(0.2), L1(0.2))
    )
    assert (own.worst_case, own.regret) == pytest.approx((ours.worst_case, ours.regret), abs=1e-4)
    gains = [solve(model, doubt, objective="average").lower[0] for doubt in (HalfL1(0.1), L1(0.1))]
    assert gains[0] == pytest.approx(gains[1], abs=1e-5)


def answering(answer):
    return type("Mine", (TransitionSet,), {"worst": lambda self, q, v: answer(q, v)})()


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda q, v: HalfL1(0.2).worst(q, -v), "earlier answer .* has a lower mean"),
        (lambda q, v: np.random.default_rng().dirichlet(q), "exact minimiser"),
        (lambda q, v: 2 * q, r"state 0, action 0, Mine\.worst\(nominal=.* sum to 1"),
        (lambda q, v: q @ v, r"must return \d probabilities"),
        (lambda q, v: q * np.nan, "returned .nan"),
        (lambda q, v: None, "returned None"),
    ],
)
def test_a_wrong_answer_is_refused(answer, message):
    with pytest.raises(InputError, match=message):
        solve(random_mdp(1), answering(answer))


def test_a_set_may_write_over_its_arguments():
    def rude(nominal, values):
        answer = HalfL1(0.2).worst(nominal, values)
        nominal[:], values[:] = 0, 0
        return answer.tolist()

    model = random_mdp(1)
    assert solve(model, answering(rude)).values == pytest.approx(solve(model, L1(0.2)).values, 1e-5)


@pytest.mark.parametrize("wrong", [HalfL1, type("Mine", (Divergence,), {})(0.1), object()])
def test_what_is_no_set_is_pointed_to_the_contract(wrong):
    with pytest.raises(InputError, match=r"subclass ambigym\.ambiguity\.TransitionSet"):
        solve(random_mdp(1), wrong)


@dataclass(frozen=True)
class Frozen(FiniteModel):
    states: int
    actions: int
    discount: float

    def tabulate(self):
        transitions, rewards = (csr_array(each.reshape(12, 4)) for each in random_arrays(1))
        return transitions, rewards


@pytest.mark.parametrize("model", [duck(), duck(demand=Poisson(3)), Frozen(4, 3, 0.9)])
@pytest.mark.parametrize("terms", [*TERMS, {"objective": "average"}])
@pytest.mark.parametrize("ambiguity", [None, KL(samples=50)])
def test_an_own_model_is_solved_as_its_table(model, terms, ambiguity, tmp_path):
    plan = solve(model, ambiguity, **terms)
    np.testing.assert_allclose(plan.lower, solve(random_mdp(1), ambiguity, **terms).lower)
    assert isinstance(model, FiniteModel)
    assert model.discount == 0.9
    plan.save(tmp_path / "plan.json")
    for stored in (Plan.load(tmp_path / "plan.json"), pickle.loads(pickle.dumps(plan))):
        np.testing.assert_array_equal(stored.action_values, plan.action_values)


@pytest.mark.parametrize("shown", [np.arange(4) - 2, np.eye(4) / 3, np.eye(4).reshape(4, 2, 2)])
def test_agents_see_the_observations_of_an_own_model(shown):
    model = duck(observations=lambda: shown)
    plan = solve(model)
    agent, actions = PolicyAgent(plan), plan.policy.argmax(axis=1)
    assert len(set(actions)) > 1
    np.testing.assert_array_equal(agent.predict(shown.astype(np.float32))[0], actions)
    assert agent.predict(shown[2])[0] == actions[2]
    np.testing.assert_allclose(worst_case(model, None, agent).values, plan.values, atol=1e-6)
    np.testing.assert_allclose(worst_case(plan.nature, None, agent).values, plan.values, atol=1e-6)
    numbered = gym.make("ambigym/TabularMDP-v0", model=model)
    assert compare(numbered, {"a": agent}, ambiguity=L1(0), episodes=2)["a"].regret == 0
    with pytest.raises(InputError, match="is not among the model's observations"):
        agent.predict(shown + 9)


STORE = Inventory(
    price=9, cost=4, holding=1, lead_time=1, max_order=2, demand=Poisson(1), discount=0.9
)


@pytest.mark.parametrize("horizon", [None, 2])
@pytest.mark.parametrize(
    "model",
    [duck(observations=[3, 2, 1, 0]), duck(observations=np.eye(4, dtype=np.float32) / 3), STORE],
    ids=["numbers", "arrays", "Inventory"],
)
def test_a_stored_plan_reads_the_observations_of_its_model(model, horizon, tmp_path):
    plan, path = solve(model, L1(0.1), horizon=horizon), tmp_path / "plan.json"
    shown = model.observations() if model is STORE else model.observations
    actions = plan.policy.argmax(axis=-1).reshape(-1, model.states)[0]
    assert (actions != actions[::-1]).any()
    for _ in range(2):  # A plan that was read is saved whole too.
        plan.save(path)
        plan = Plan.load(path)
        np.testing.assert_array_equal(PolicyAgent(plan).predict(shown)[0], actions)
    content = json.loads(path.read_text())
    path.write_text(json.dumps(content | {"observations": content["observations"][1:]}))
    with pytest.raises(InputError, match=r"damaged plan: .* a row for each"):
        Plan.load(path)


def test_an_action_that_is_not_allowed_is_judged_as_its_stand_in():
    allowed = np.array([[True, True, False]])
    basics = {"states": 1, "tabulate": lambda: (np.ones((1, 3, 1)), [[1, 2, 9]], allowed)}
    assert worst_case(duck(**basics), None, lambda _: 2).values == pytest.approx([10])
    assert worst_case(duck(**basics, stand_ins=[1]), None, lambda _: 2).values == pytest.approx(
        [20]
    )


@pytest.mark.parametrize(
    ("model", "ambiguity", "message"),
    [
        (SimpleNamespace(states=2, actions=1), None, "lacks discount, tabulate"),
        (duck(states=5), None, "says that it has 5 states and 3 actions, and tabulate lists 4"),
        (duck(states=10**9, tabulate=None), None, "the limit is 10,000,000"),
        (duck(tabulate=lambda: np.eye(2)), None, r"must return \(transitions, rewards\)"),
        (duck(discount=2), None, "discount must be at most 1"),
        (duck(observations=lambda: [1, 2]), None, "a row for each of its 4 states"),
        (duck(observations=lambda: [5, 6, 5, 7]), None, "states 0 and 2 both show 5"),
        (duck(stand_ins=lambda: [0, 0, 0, 7]), None, "an action that is allowed there, not 7"),
        (duck(initial=[1, 1, 0, 0]), None, "initial must sum to 1"),
        (duck(demand=Poisson(3)), Parametric(samples=9), "write the model as a ParametricMDP"),
        (duck(), Confidence(), "estimated from a log"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(model, ambiguity, message):
    with pytest.raises(InputError, match=message):
        solve(model, ambiguity)


def test_a_plan_keeps_the_model_as_it_was():
    model = duck()
    plan = solve(model, L1(0.1))
    model.tabulate = duck(2).tabulate
    np.testing.assert_allclose(plan.action_values, solve(random_mdp(1), L1(0.1)).action_values)
    assert isinstance(plan.nature, MDP)
