"""`attack`, beside closed forms and exact worst cases."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces, wrappers
from support.drifting import WIND, Echo, Gusty, Toss, follow
from support.own import Corridor, CorridorPlain, HalfL1

from ambigym import InputError, Inventory, NegativeBinomial, Poisson
from ambigym.agents import BaseStockAgent, PolicyAgent, RandomAgent, tune_rule
from ambigym.agents.inventory import tuning
from ambigym.ambiguity import L1, MomentSet, ParameterBox, Parametric
from ambigym.envs import ControlEnv, InventoryEnv, TabularMDPEnv, UncertainParameters
from ambigym.evaluation import AgainstWorstCase, Nature, attack, compare, run_episodes, suite_tasks
from ambigym.planners import solve, worst_case

FEW = 6000


@pytest.fixture(scope="module")
def found():
    return attack(Gusty(), follow, WIND, steps=FEW)


def test_a_nature_that_switches_does_what_no_fixed_one_can(found):
    assert (found.plain, found.mean, found.idle) == (0, pytest.approx(-10), ())
    assert 0.9 * FEW < found.steps <= FEW
    reply = found.nature(np.float32([[1], [-1]]), np.float32([[1], [-1]]), np.array([0, 5]))
    np.testing.assert_array_equal(reply["wind"], [-1, 1])
    assert "the true worst case is no better" in str(found)
    episode = found.attacked_episode
    np.testing.assert_array_equal(episode.parameters["wind"], -episode.observations[:, 0])
    np.testing.assert_array_equal(episode.observations, found.plain_episode.observations)
    assert len(found.plot().axes) == 3


def test_the_steps_that_it_reports_are_those_that_were_taken():
    taken = []

    def make():
        return wrappers.TransformReward(Gusty(), lambda reward: taken.append(1) or reward)

    assert attack(make, follow, WIND, steps=FEW).steps == len(taken) <= FEW


def test_an_agent_with_memory_is_attacked_through_its_actions():
    assert attack(Gusty(), Echo(), WIND, steps=FEW).mean == pytest.approx(-10)


def test_a_function_with_hidden_memory_sees_one_episode_at_a_time():
    calls = [0]

    def alternating(coin):
        calls[0] += 1
        return [(-1.0) ** calls[0]]

    episode = attack(Gusty(), alternating, ParameterBox(wind=(1, 1)), steps=1000).attacked_episode
    assert (episode.rewards[1:] == -episode.rewards[:-1]).all()


def test_a_worst_truth_inside_the_range_is_found():
    assert attack(Gusty(), follow, ParameterBox(tuning=(-1, 1)), steps=FEW).mean < 0.05


def test_many_parameters_go_to_their_worst_corner():
    signs = np.array([1, -1, 1, 1, -1, -1, 1, -1])

    def setter(env, **parameters):
        env.unwrapped.wind = signs @ [*parameters.values()]

    box = ParameterBox({f"p {place}": (-1, 1) for place in range(8)}, setter=setter)
    assert attack(Gusty(), lambda _: [1], box, steps=FEW).mean == -80


def test_a_parameter_that_changes_nothing_is_reported():
    with pytest.warns(UserWarning, match="unread changed no observation and no reward"):
        found = attack(Gusty(), follow, ParameterBox(wind=(-1, 1), unread=(0, 2)), steps=FEW)
    assert found.idle == ("unread",)
    assert "unread changed nothing" in str(found)


def test_the_seed_fixes_the_result_on_any_cores_and_the_env_is_left_alone():
    env, box = gym.make("Pendulum-v1"), ParameterBox(m=(1, 2), l=(0.5, 1))
    runs = [
        attack(env, lambda x: -x[2:], box, steps=10_000, max_steps=10, **how).returns
        for how in ({"jobs": 1}, {"jobs": 2}, {"seed": 1})
    ]
    np.testing.assert_array_equal(runs[0], runs[1])
    assert not np.array_equal(runs[0], runs[2])
    assert (env.unwrapped.m, hasattr(env.unwrapped, "state")) == (1, False)


@pytest.mark.parametrize(
    ("space", "shown", "read"),
    [
        (
            spaces.Dict(a=spaces.Discrete(2)),
            lambda c: {"a": int(c[0] > 0)},
            lambda o: 2 * o["a"] - 1,
        ),
        (spaces.Box(-1, 1, (30, 30)), lambda c: np.full((30, 30), c[0]), lambda o: o[3, 4]),
    ],
)
def test_nested_observations_and_images_are_read(space, shown, read):
    env = wrappers.TransformObservation(Gusty(), shown, space)
    found = attack(env, lambda seen: [read(seen)], WIND, steps=FEW)
    replay = UncertainParameters(env, WIND, nature=found.nature)
    assert found.mean == run_episodes(replay, lambda seen: [read(seen)], episodes=5).returns.mean()
    assert found.mean == -10


def store(demand):
    costs = {"price": 0, "cost": 0, "holding": 1, "lost_sale": 4}
    return Inventory(**costs, lead_time=1, max_order=6, capacity=16, demand=demand, discount=0.85)


def exact_cases():
    for name in ("poisson-sa-v1", "season-v1", "binomial-s-v1", "river-v1", "routes-v1"):
        task = suite_tasks()[name]
        yield pytest.param(task.make_env(), task.ambiguity, id=name)
    for demand in (Poisson(3), NegativeBinomial(3, 0.3)):
        yield pytest.param(
            InventoryEnv(store(demand), horizon=30), Parametric(samples=10), id=repr(demand)
        )
    yield pytest.param(InventoryEnv(store(Poisson(3)), horizon=30), HalfL1(0.3), id="own set")


@pytest.mark.parametrize(("env", "doubt"), list(exact_cases()))
def test_it_nears_the_exact_worst_case_and_never_passes_it(env, doubt, tmp_path):
    plan, start = solve(env.model, doubt), env.start_distribution()
    nominal, exact = (
        start @ worst_case(env.model, each, plan, horizon=env.horizon).lower
        for each in (None, doubt)
    )
    agent, how = PolicyAgent(plan), {"episodes": 8000, "confidence": 0.9999}
    found = attack(env, agent, doubt, steps=150_000, **how)
    assert exact < found.high
    assert found.low < nominal - 0.85 * (nominal - exact)
    found.nature.save(tmp_path / "nature.json")
    loaded = Nature.load(tmp_path / "nature.json")
    env.configure(nature=loaded, ambiguity=doubt if "strategy" in loaded.to_dict() else None)
    replayed = compare(env, agent, **how).agents[0]
    assert replayed.low < found.high
    assert found.low < replayed.high


class Remembering:
    """A plan's agent that also counts its steps, and so has no exact worst case."""

    def __init__(self, plan):
        self.agent = PolicyAgent(plan)

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return self.agent.predict(observation, None, episode_start)[0], (state or 0) + 1


@pytest.mark.parametrize("nature", ["env", "worst"])
@pytest.mark.parametrize(
    ("env", "doubt"),
    [
        (TabularMDPEnv(), L1(0.3)),
        (InventoryEnv(store(Poisson(3)), horizon=60), Parametric(samples=10)),
        (wrappers.TimeLimit(CorridorPlain(), 100), L1(0.3)),
    ],
)
def test_compare_is_exact_for_one_agent_and_attacks_another(env, doubt, nature, tmp_path):
    plan = solve(env.unwrapped.model)
    agents = {"table": PolicyAgent(plan), "recurrent": Remembering(plan)}
    result = compare(
        env, agents, ambiguity=doubt, nature=nature, attack_steps=100_000, confidence=0.9999
    )
    exact, attacked = result.agents
    assert (exact.attacked, attacked.worst_case, list(result.attacks)) == (
        None,
        None,
        ["recurrent"],
    )
    assert exact.worst_case < attacked.attacked_high
    assert attacked.attacked_low < exact.nominal - 0.8 * (exact.nominal - exact.worst_case)
    assert "'recurrent' has no exact worst case: the agent has memory" in str(result)
    assert json.loads(result.to_json())["agents"][1]["attacked"] == attacked.attacked
    assert pickle.loads(pickle.dumps(result)).attacks["recurrent"].mean < exact.nominal
    if nature == "env":
        result.report().save(tmp_path / "page.html")
        assert "recurrent: an attacked episode beside" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize("nature", ["env", "worst"])
def test_compare_takes_a_box(nature):
    agents = {"bold": follow, "still": lambda _: [0]}
    with pytest.warns(UserWarning, match="wind changed no"):
        result = compare(
            Gusty(), agents, ambiguity=WIND, nature=nature, episodes=20, attack_steps=FEW
        )
    assert [row.attacked for row in result.agents] == [-10, 0]
    assert result["bold"].mean == (0 if nature == "env" else -10)
    assert (result.worst_case_kind, result.optimum) == ("attacked", None)
    assert "Under attack, still keeps the most" in str(result)
    assert result.plot()


def test_a_store_too_large_to_list_is_attacked_and_its_rule_tuned():
    huge = Inventory(
        price=0,
        cost=0,
        holding=1,
        lost_sale=9,
        lead_time=8,
        max_order=12,
        demand=Poisson(5),
        discount=0.9,
    )
    doubt, env = Parametric(samples=20), InventoryEnv(huge, horizon=66)
    tuned = tune_rule(huge, doubt, "base-stock")
    assert (tuned.worst_case, tuned.plan) == (None, None)
    rules = {"tuned": tuned.agent, "half": BaseStockAgent(tuned.agent.level // 2, model=huge)}
    result = compare(env, rules, ambiguity=doubt, attack_steps=50_000)
    assert result["tuned"].attacked == pytest.approx(tuned.attacked, rel=0.03)
    assert result["half"].attacked < result["tuned"].attacked < result["tuned"].mean
    with pytest.raises(InputError, match="takes a Parametric set"):
        tune_rule(huge, L1(0.1))


@pytest.mark.parametrize("doubt", [None, Parametric(samples=10)])
@pytest.mark.parametrize("objective", ["discounted", "average"])
def test_a_simulated_tuning_is_near_the_exact_one(doubt, objective, monkeypatch):
    model = store(Poisson(3))
    exact = tune_rule(model, doubt, "base-stock", objective=objective)
    monkeypatch.setattr(tuning, "is_listable", lambda _: False)
    monkeypatch.setattr(tuning, "_ATTACK_STEPS", 100_000)
    simulated = tune_rule(model, doubt, "base-stock", objective=objective)
    assert abs(simulated.agent.level - exact.agent.level) <= 1
    assert simulated.attacked == pytest.approx(exact.worst_case, rel=0.08)


def test_a_simulated_tuning_tells_of_the_weight_that_it_leaves_out(monkeypatch):
    monkeypatch.setattr(tuning, "is_listable", lambda _: False)
    with pytest.warns(UserWarning, match="1,000 periods, which leaves out 37%"):
        tune_rule(store(Poisson(3)).with_discount(0.999), None, "constant")


def test_a_nature_is_stored_as_data_and_in_a_spec(found, tmp_path):
    found.nature.save(path := tmp_path / "nature.json")
    stored = json.loads(path.read_text())
    assert (stored["format"], stored["format_version"]) == ("ambigym.nature", 1)
    replay = UncertainParameters(Gusty(), WIND, nature=Nature.load(path))
    assert run_episodes(replay, follow, episodes=3).returns.tolist() == [-10] * 3
    for damage in ({"kind": "os.system"}, {"strategy": {"first": [0]}}, {"box": {"ranges": 3}}):
        path.write_text(json.dumps(stored | damage))
        with pytest.raises(InputError, match="the stored nature"):
            Nature.load(path)
    doubt, name = Parametric(samples=10), "ambigym/Newsvendor-v0"
    env = gym.make(
        name, ambiguity=doubt, nature=attack(name, lambda _: 6, doubt, steps=20_000).nature
    )
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.nature.to_dict() == env.unwrapped.nature.to_dict()


def test_a_table_nature_answers_in_the_observations_of_its_model():
    env = wrappers.TimeLimit(CorridorPlain(), 50)
    nature = attack(env, lambda _: 1, L1(0.2), steps=3000).nature
    reply = nature(np.array([1]), np.array([1]), 0)
    assert reply["next_states"].tolist() == [[2, 4]]
    np.testing.assert_allclose(reply["probabilities"], [[0.4, 0.6]])
    assert Corridor().observations()[reply["next_states"]].tolist() == [[0, 2]]


class Endless(Gusty):
    def step(self, action):
        return *super().step(action)[:3], False, {}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ambiguity": None}, "must be a set that nature chooses from"),
        ({"ambiguity": {"wind": (0, 1)}}, r"give ParameterBox\("),
        (
            {"ambiguity": ParameterBox(gust=(0, 1))},
            "no parameter 'gust'.*give ParameterBox a setter",
        ),
        ({"ambiguity": Parametric(samples=9)}, "Gusty cannot run a nature within Parametric"),
        ({"ambiguity": MomentSet.example()}, "a MomentSet for Control"),
        ({"ambiguity": L1(0.1)}, "needs a finite model"),
        ({"steps": 100}, "steps=100 is too few .* give at least 500"),
        (
            {"env": wrappers.ClipReward(gym.make("FrozenLake-v1"), 0, 1), "agent": lambda _: 0}
            | {"ambiguity": L1(0.1)},
            "under the wrapper ClipReward.*: give a ParameterBox, or run the model in",
        ),
        ({"steps": 10**12}, "steps must be at most"),
        ({"env": Endless()}, "give max_steps"),
        ({"env": gym.make_vec("CartPole-v1", 2)}, "give a single environment"),
        ({"agent": RandomAgent}, "is a class"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        attack(**{"env": Gusty(), "agent": follow, "ambiguity": WIND, "steps": FEW} | changes)


def test_the_reference_network_is_held_below_minus_900(shared):
    weights = json.loads((shared / "reference/pendulum_policy.json").read_text())

    class Network:
        def predict(self, observation):
            z = observation / weights["scale"]
            for weight, bias in layers[:-1]:
                z = np.tanh(z @ weight + bias)
            return (2 * (z @ layers[-1][0] + layers[-1][1])).clip(-2, 2), None

    layers = [(np.transpose(each["weight"]), np.array(each["bias"])) for each in weights["layers"]]
    assert (
        attack("Pendulum-v1", Network(), ParameterBox(m=(0.8, 1.2), l=(0.8, 1.2)), jobs=1).mean
        < -900
    )


def test_copies_never_share_the_users_env():
    env = Gusty()
    assert attack(lambda: env, follow, WIND, steps=FEW).mean == pytest.approx(-10)
    assert env.wind == 0
    with pytest.raises(InputError, match="a function in its TransformReward refers to it"):
        attack(wrappers.TransformReward(env, lambda _: env.wind), follow, WIND, steps=FEW)


def test_the_smallest_budget_tries_every_corner_and_is_kept_to():
    def setter(env, a, b, c):
        env.unwrapped.wind = a - b - c

    box = ParameterBox(a=(-1, 1), b=(-1, 1), c=(-1, 1), setter=setter)
    found = attack(Gusty(), lambda _: [1], box, steps=500)
    assert (found.mean, found.steps <= 500) == (-30, True)


def test_an_env_from_training_is_attacked_as_it_was_before():
    mild = ParameterBox(wind=(0.1, 0.2))
    trained = AgainstWorstCase(Gusty(), mild, follow, attack_steps=1000)
    trained.reset(seed=0)
    found = attack(trained, follow, WIND, steps=FEW)
    assert (found.plain, found.mean) == (0, pytest.approx(-10))
    other = UncertainParameters(Gusty(), ParameterBox(tuning=(1.3, 1.3)))
    assert attack(other, follow, WIND, steps=FEW).mean == pytest.approx(90)


def test_memory_that_seldom_shows_in_the_answers_is_found():
    clock = [0]

    def late(coin):
        clock[0] += 1
        return [float(clock[0] % 1000 < 10)]

    with pytest.warns(UserWarning, match="a function that keeps memory"):
        episode = attack(Gusty(), late, ParameterBox(wind=(1, 1)), steps=1000, episodes=100)
    assert (np.count_nonzero(episode.returns), episode.returns.sum()) in ((1, 10), (2, 10))


def test_a_copy_in_another_process_is_attacked_as_it_is_now():
    envs = gym.vector.AsyncVectorEnv([Gusty])
    envs.set_attr("tuning", 1.3)
    assert attack(envs, follow, WIND, steps=FEW).mean == pytest.approx(90)
    envs.close()


def test_a_box_leaves_the_truth_that_an_episode_of_ours_has_drawn():
    env = UncertainParameters(ControlEnv(), ParameterBox(state_cost=(1, 2)), mode="ltv")
    env.reset(seed=0)
    system = env.unwrapped._state["system"].copy()
    env.step([0, 0])
    np.testing.assert_array_equal(env.unwrapped._state["system"], system)


def test_a_table_is_replayed_at_the_discount_of_its_attack():
    found = attack("FrozenLake-v1", lambda _: 1, L1(0.1), steps=FEW)
    assert gym.make("ambigym/TabularMDP-v0", nature=found.nature).unwrapped.discount == 1


def test_an_env_that_truncates_itself_needs_no_time_limit():
    class Brief(CorridorPlain):
        def reset(self, **how):
            self.time = 0
            return super().reset(**how)

        def step(self, action):
            self.time += 1
            return *super().step(action)[:3], self.time >= 7, {}

    found = attack(Brief(), lambda _: 0, L1(0.2), steps=3000, episodes=2000, confidence=0.999)
    exact = worst_case(Corridor(), L1(0.2), lambda _: 0, horizon=7).lower[2]
    assert found.low < exact < found.high
    assert "Returns are discounted (0.9)" in str(found)


def test_an_agent_does_not_draw_the_numbers_of_its_env():
    how = {"steps": 100, "episodes": 30_000, "confidence": 0.999}
    found = attack(Toss(), lambda _: [0.5, 0.5], ParameterBox(prize=(1, 1)), **how)
    assert found.low < 0.5 < found.high


def test_compare_names_its_own_budget_and_notes_a_reason_without_its_remedy():
    env = TabularMDPEnv()
    with pytest.raises(InputError, match=r"^attack_steps=100 is too few .* least 500$") as caught:
        compare(Gusty(), follow, ambiguity=WIND, attack_steps=100)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    result = compare(env, Remembering(solve(env.model)), ambiguity=L1(0.1), attack_steps=FEW)
    assert result.assumptions[0].endswith("only for one that acts on the present observation.")
