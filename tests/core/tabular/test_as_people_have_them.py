"""Models in other libraries' layouts, with names, with costs, and with intervals."""

import json
import warnings
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support.tabular import dense, random_arrays

from ambigym import MDP, InputError, Inventory, Poisson
from ambigym.agents import PolicyAgent
from ambigym.ambiguity import Confidence, Interval
from ambigym.evaluation import compare
from ambigym.planners import solve, worst_case

# A forest of two ages, to leave (0) or cut (1), as [action, state, next state].
FOREST = np.array([[[0.1, 0.9], [0.1, 0.9]], [[1, 0], [1, 0]]])
TIMBER = np.array([[0, 0], [4, 2]])
MACHINE = pd.DataFrame(
    [
        ("sound", "run", "sound", 0.9, 0.8, 0.95, -10),
        ("sound", "run", "worn", 0.1, 0.05, 0.2, -10),
        ("sound", "run", "scrap", 0.0, 0.0, 0.1, 50),
        ("worn", "repair", "sound", 1.0, 1.0, 1.0, 5),
        ("scrap", "run", "scrap", 1.0, 1.0, 1.0, 0),
    ],
    columns=["State", "Action", "Next state", "Probability", "lower", "upper", "Cost"],
)
NOMINAL = MACHINE.drop(columns=["lower", "upper"])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("form", ["dense", "list", "objects", "stacked"])
def test_pymdptoolbox_layouts_give_the_same_model(seed, form):
    transitions, rewards = random_arrays(seed, states=3, actions=2 + seed % 2)

    def arranged(table):
        by_action = [sparse.csr_matrix(matrix) for matrix in table.swapaxes(0, 1)]
        objects = np.empty(len(by_action), dtype=object)
        objects[:] = by_action
        forms = {"dense": table.swapaxes(0, 1), "list": by_action, "objects": objects}
        return (forms | {"stacked": sparse.vstack(by_action)})[form]

    layout = None if form in ("list", "objects") else "ASS"
    model = MDP.from_arrays(arranged(transitions), arranged(rewards), 0.9, layout=layout)
    np.testing.assert_allclose(dense(model)[0], transitions)
    np.testing.assert_allclose(model.expected_rewards, (transitions * rewards).sum(axis=2))


def test_a_cube_that_names_no_layout_gets_a_warning():
    with pytest.warns(UserWarning, match='layout="ASS"'):
        MDP.from_arrays(FOREST, TIMBER, 0.96)
    with pytest.warns(UserWarning, match='layout="ASS"'):
        Interval(FOREST, FOREST)
    with warnings.catch_warnings(action="error"):
        forest = MDP.from_arrays(FOREST, TIMBER, 0.96, layout="ASS")
    assert solve(forest).values[0] == pytest.approx(86.4, abs=1e-5)
    same = Interval(FOREST, FOREST, layout="ASS")
    assert solve(same.centre(TIMBER, 0.96), same).values[0] == pytest.approx(86.4, abs=1e-5)


def test_minus_infinity_marks_an_action_as_not_allowed(tmp_path):
    junk = np.array([[[0.5, 0.5], [0, 1]], [[0, 1], [0.3, 0.3]]])
    model = MDP.from_arrays(junk, [[5, 10], [-1, -np.inf]], 0.95, layout="SAS")
    assert model.allowed.tolist() == [[True, True], [True, False]]
    assert solve(model).values == pytest.approx([-60 / 7, -20], abs=1e-5)
    (path := tmp_path / "a.csv").write_text("s,a,to,p,cost\n0,0,0,1,2\n0,1,0,1,Inf\n")
    assert MDP.from_csv(path, 0.5).allowed.tolist() == [[True, False]]
    with pytest.raises(InputError, match="every action in state 1"):
        MDP.from_arrays(junk, [[5, 10], [-np.inf, -np.inf]], 0.95, layout="SAS")
    path.write_text("s,a,to,p,cost\n0,0,0,1,2\n0,1,0,1,-inf\n")
    with pytest.raises(InputError, match="line 3"):
        MDP.from_csv(path, 0.5)


def test_names_and_costs():
    model = MDP.from_csv(NOMINAL, 0.5)
    assert (model.state_names, model.action_names) == (
        ("sound", "worn", "scrap"),
        ("run", "repair"),
    )
    assert model.expected_rewards.tolist() == [[10, 0], [0, -5], [0, 0]]
    restored = MDP.from_dict(json.loads(json.dumps(model.to_dict())))
    assert restored.state_names == model.state_names


@pytest.mark.parametrize("columns", [[], ["Probability"]])
def test_a_table_of_intervals_needs_no_probabilities(columns):
    # Nature scraps 10% at a cost of 50 and wears 10%: v = 4 + (0.8 v + 0.1 (v / 2 - 5)) / 2.
    plan = solve(*Interval.from_csv(MACHINE.drop(columns=columns), 0.5))
    assert plan.values[0] == pytest.approx(3.75 / 0.575, abs=1e-5)
    with pytest.warns(UserWarning, match="Interval.from_csv"):
        MDP.from_csv(MACHINE.drop(columns=columns), 0.5)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (MACHINE.drop(columns="upper"), "no column 'upper'"),
        (MACHINE.drop(columns="Cost"), "no column 'reward'"),
        (
            MACHINE.assign(upper=MACHINE.lower),
            r"state sound, action run\): no distribution",
        ),
        (MACHINE.assign(upper=0.9), "row 3: 'upper' must be from lower to 1"),
        (MACHINE.assign(Probability=[0.7, 0.3, 0, 1, 1]), "must be from lower to upper"),
        (pd.concat([MACHINE, MACHINE[2:3]], ignore_index=True), "row 5 .* repeats a next state"),
        (MACHINE.assign(done=[0, 2, 0, 0, 0]), "row 1: 'done' must be true, false"),
        (NOMINAL, "no columns lower and upper"),
    ],
)
def test_bad_tables_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        Interval.from_csv(table, 0.5)


def test_a_column_that_is_not_understood_is_not_passed_over_in_silence():
    with pytest.warns(UserWarning, match="left out 'chance'.* each row is one logged step"):
        MDP.from_csv(NOMINAL.rename(columns={"Probability": "chance"}), 0.5)


def test_a_log_as_a_table_as_counts_and_as_a_dataset():
    steps = {"state": [0, 0, 0, 1], "action": [0, 0, 1, 0], "next_state": [0, 0, 1, 2]}
    steps |= {"reward": [1, 1, 0, 5], "terminated": [False, False, False, True]}
    logged = MDP.from_csv(steps, 0.9, states=4)
    assert logged.counts.tolist() == [[2, 1], [1, 0], [0, 0], [0, 0]]
    counted = pd.DataFrame(steps).drop(0).assign(count=[2, 1, 1]).reset_index(drop=True)
    assert MDP.from_csv(counted, 0.9, states=4).to_dict() == logged.to_dict()
    episode = SimpleNamespace(
        observations=[3, 3, 3, 4, 5],
        actions=steps["action"],
        rewards=steps["reward"],
        terminations=steps["terminated"],
    )
    dataset = SimpleNamespace(
        observation_space=gym.spaces.Discrete(4, start=3),
        action_space=gym.spaces.Discrete(2),
        iterate_episodes=lambda: iter([episode]),
    )
    assert MDP.from_dataset(dataset, 0.9).to_dict() == logged.to_dict() | {"first_ids": [3, 0]}
    dataset.action_space = gym.spaces.Box(-1, 1)
    with pytest.raises(InputError, match="action_space must be Discrete"):
        MDP.from_dataset(dataset, 0.9)


def test_intervals_reach_new_transitions_with_the_rewards_that_were_given():
    safe, risky = np.array([[[1.0, 0]], [[0, 1]]]), np.array([[[0.9, 0.1]], [[0, 1]]])
    rewards = np.array([[[10, -100]], [[0, 0]]])
    doubt = Interval(np.minimum(safe, risky), np.maximum(safe, risky))
    with warnings.catch_warnings(action="error"):
        given = solve(MDP.from_arrays(safe, rewards, 0.5), doubt)
        logged = MDP.from_transitions(
            states=[0], actions=[0], rewards=[10], next_states=[0], discount=0.5, shape=(2, 1)
        )
        assert solve(logged, doubt).values[0] == pytest.approx(10 / 0.55, abs=1e-5)
    assert given.values[0] == pytest.approx(-1 / 0.55, abs=1e-5)


def test_a_reward_that_must_be_guessed_is_the_lowest_and_says_so():
    coin = sparse.csr_array([[0.5, 0.5], [0, 1]])
    model = MDP.from_arrays(coin, sparse.csr_array([[2, -4], [0, 1]]), 0)
    with pytest.warns(UserWarning, match="earn its lowest, -4"):
        plan = solve(model, Interval(np.zeros((2, 1, 2)), np.ones((2, 1, 2))))
    assert plan.values == pytest.approx([-4, -4])


@pytest.mark.parametrize(
    "doubt", [Interval.relative(0.1), Interval.absolute(0.1), Interval.from_csv(MACHINE, 0.5)[1]]
)
def test_intervals_survive_json(doubt):
    model = Interval.from_csv(MACHINE, 0.5)[0]
    restored = Interval.from_dict(json.loads(json.dumps(doubt.to_dict())))
    assert solve(model, restored).values.tolist() == solve(model, doubt).values.tolist()


@pytest.mark.filterwarnings("ignore:.* is set to None", "ignore:`eval_env`", "ignore:the log has")
def test_a_real_minari_dataset_bounds_a_policy(tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(gym.make("FrozenLake-v1", desc=["SF", "HG"]))
    env.action_space.seed(0)
    for seed in range(40):
        env.reset(seed=seed)
        while not any(env.step(env.action_space.sample())[2:4]):
            pass
    dataset = env.create_dataset("lake/random-v0")
    logged, truth = MDP.from_dataset(dataset, 0.9), MDP.from_env(env.unwrapped, 0.9)
    assert logged.counts.sum() == dataset.total_steps
    assert logged.terminal.tolist() == truth.terminal.tolist()
    doubt, policy = Confidence(rewards=(0, 1)), [2, 1, 0, 0]
    least, true = (
        worst_case(logged, doubt, policy).lower[0],
        worst_case(truth, None, policy).values[0],
    )
    assert least < true < worst_case(logged, doubt, policy, nature="optimistic").upper[0]


@pytest.mark.parametrize(
    "header",
    [
        "observations actions rewards next_observations terminals timeouts",
        "obs act rew obs_next terminated truncated",
        "obs action reward new_obs dones TimeLimit.truncated",
    ],
)
def test_a_log_is_read_under_the_names_of_other_libraries(header):
    at_limit = "dones" in header
    steps = [(0, 0, 1, 1, at_limit, True), (1, 0, 2, 0, True, False)]
    model = MDP.from_csv(pd.DataFrame(steps, columns=header.split()), 0.5)
    assert solve(model).values[:2] == pytest.approx([2, 2])


@pytest.mark.parametrize("form", ["({},{})", "{}_{}", "{},{}"])
def test_cells_of_a_grid_are_names(form):
    start, goal = form.format(1, 0), form.format(1, 1)
    table = {"s": [start, goal], "a": [0, 0], "next": [goal, goal], "p": [1, 1], "r": [1, 0]}
    assert MDP.from_csv(table, 0.5).state_names == (start, goal)


@pytest.mark.parametrize("states", [[0, 1], ["a", "b"]])
def test_the_last_step_of_an_episode_needs_no_next_state(states):
    log = {"s": states, "a": [0, 0], "r": [1, 2], "next": [states[1], None], "done": [0, 1]}
    assert solve(MDP.from_csv(pd.DataFrame(log), 0.5)).values == pytest.approx([2, 2, 0])


def test_a_toy_text_table_in_a_file_is_the_environment():
    env = gym.make("CliffWalking-v1")
    table = env.unwrapped.P
    rows = [(s, a, *outcome) for s in table for a in table[s] for outcome in table[s][a]]
    model = MDP.from_csv(pd.DataFrame(rows, columns=["s", "a", "p", "next", "r", "done"]), 0.9)
    assert solve(model).values == pytest.approx(solve(MDP.from_env(env, 0.9)).values)


@pytest.mark.filterwarnings("ignore:the log has no step")
def test_a_short_log_of_many_states_says_that_it_counts_from_one():
    log = {"s": [4, 5000], "a": [0, 0], "r": [1, 2], "next": [5000, 4]}
    with pytest.warns(UserWarning, match="states have no 0, so they count from 1"):
        assert MDP.from_csv(log, 0.5, states=10_000).states == 10_000


def test_a_transition_with_an_interval_may_end_the_episode():
    model, doubt = Interval.from_csv(MACHINE.assign(done=[0, 1, 0, 0, 0]), 0.5)
    assert model.state_names == ("sound", "worn", "scrap", "(end 1)")
    assert solve(model, doubt).lower[0] == pytest.approx((0.9 * 10 - 0.1 * 50) / (1 - 0.5 * 0.8))


def test_intervals_in_single_precision_may_miss_one_by_a_rounding():
    thirds = np.full((3, 1, 3), 1 / 3, dtype=np.float32)
    doubt = Interval(thirds, thirds)
    assert solve(doubt.centre(np.ones(3), 0.5), doubt).lower == pytest.approx(2, abs=1e-5)


@pytest.mark.filterwarnings("ignore:.* is set to None", "ignore:`eval_env`", "ignore:the log has")
def test_a_minari_dataset_of_an_inventory_is_numbered_by_its_model(tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    money = {"price": 10, "cost": 5, "holding": 1, "discount": 0.8, "demand": Poisson(2)}
    store = Inventory(**money, lead_time=2, max_order=2, capacity=4)
    env = minari.DataCollector(gym.make("ambigym/Inventory-v0", model=store, horizon=300))
    env.action_space.seed(0)
    env.reset(seed=0)
    while not any(env.step(env.action_space.sample())[2:4]):
        pass
    env.create_dataset("store/random-v0")
    dataset = minari.load_dataset("store/random-v0")
    logged = MDP.from_dataset(dataset, 0.8)
    visited = store.states_of(dataset[0].observations[:-1])
    assert np.array_equal(logged.counts.sum(axis=1), np.bincount(visited, minlength=store.states))
    assert MDP.from_dataset(dataset, 0.8, model=store).to_dict() == logged.to_dict()
    agent = PolicyAgent(solve(logged), model=store)
    assert compare(dataset.recover_environment(), agent, episodes=2).agents[0].mean > 0
    with pytest.raises(InputError, match="not among the model's observations"):
        MDP.from_dataset(dataset, 0.8, model=Inventory(**money, max_order=1, capacity=1))
    twice = np.vstack([store.observations()] * 2)
    with pytest.raises(InputError, match="must tell all states apart"):
        MDP.from_dataset(dataset, 0.8, model=SimpleNamespace(states=len(twice), observations=twice))
