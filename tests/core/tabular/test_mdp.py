import json
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support.episodes import TAXI
from support.tabular import dense, random_arrays, random_mdp

from ambigym import MDP, InputError, Newsvendor, Poisson
from ambigym.planners import solve

HEADER = "idstatefrom,idaction,idstateto,probability,reward\n"
COIN = np.array([[[0.5, 0.5]], [[0.0, 1.0]]])


@pytest.fixture
def from_text(tmp_path):
    def read(rows, header=HEADER):
        (tmp_path / "mdp.csv").write_text(header + rows.replace(" ", "\n") + "\n")
        return MDP.from_csv(tmp_path / "mdp.csv", discount=0.9)

    return read


def assert_holds(model, transitions, rewards):
    found, earned = dense(model)
    np.testing.assert_allclose(found, transitions, atol=1e-14)
    np.testing.assert_allclose(earned * found, rewards * transitions, atol=1e-14)
    np.testing.assert_allclose(model.expected_rewards, (rewards * transitions).sum(2), atol=1e-14)
    np.testing.assert_array_equal(model.allowed, transitions.sum(axis=2) > 0)


@given(
    seed=st.integers(0, 10**6),
    form=st.sampled_from([sparse.csr_array, sparse.csr_matrix, sparse.coo_array, sparse.lil_array]),
)
def test_dense_and_sparse_arrays_give_one_model(seed, form):
    transitions, rewards = random_arrays(seed)
    rows = [form(array.reshape(12, 4)) for array in (transitions, rewards)]
    for arrays in ((transitions, rewards), rows, (rows[0], rewards)):
        assert_holds(MDP.from_arrays(*arrays, discount=0.9), transitions, rewards)
    assert_holds(MDP.from_arrays(rows[0], rewards[..., 0], 0.9), transitions, rewards[..., :1])


def test_the_arguments_are_neither_changed_nor_shared():
    transitions = sparse.csr_array(([0.5, 0.25, 0.25, 1], [1, 0, 0, 1], [0, 3, 4]))
    rewards = sparse.csr_array(([1.0, 2, 2, 0], [1, 0, 0, 1], [0, 3, 4]))
    model = MDP.from_arrays(transitions, rewards, discount=0.9)
    assert transitions.indices.tolist() == [1, 0, 0, 1]
    transitions.data[:] = rewards.data[:] = 7
    assert model.transitions.toarray().tolist() == [[0.5, 0.5], [0, 1]]
    assert model.expected_rewards.tolist() == [[1.5], [0]]


def test_sparse_input_is_never_densified():
    identity = sparse.eye_array(100_000, format="csr")
    tracemalloc.start()
    model = MDP.from_arrays(identity, identity, discount=0.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.states == 100_000
    assert peak < 20e6


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transitions": COIN * 0.9}, "state 0, action 0: .* sum to 0.9, not 1"),
        ({"transitions": [[[1, 0]], [[-0.5, 1.5]]]}, "state 1, action 0, next state 0: .* -0.5"),
        ({"transitions": [[[1, 0]], [[np.nan, 1]]]}, "state 1, action 0, next state 0: .* nan"),
        ({"transitions": np.ones((3, 2, 2)) / 2}, r'shape \(3, 2, 2\): .* layout="ASS"'),
        ({"transitions": np.ones((3, 2, 4)) / 4}, r"not of shape \(3, 2, 4\)"),
        ({"transitions": np.zeros((0, 1, 0))}, "needs a state and an action"),
        ({"transitions": sparse.csr_array(([1, 1], [0, 2], [0, 1, 2]), (2, 2))}, "outside 0 to 1"),
        ({"transitions": "no"}, "array of numbers"),
        ({"transitions": sparse.coo_array((10**9, 10**9))}, "1,000,000,000 states and the limit"),
        ({"rewards": [[0], [np.inf]]}, r"rewards\[1, 0\] must be finite"),
        ({"rewards": COIN * np.nan}, "state 0, action 0, next state 0: the reward must be finite"),
        ({"rewards": [[0], [1e308]]}, r"at most 1e\+100 in size"),
        ({"rewards": [1, 2, 3]}, r"rewards must be dense of shape \(2, 1\)"),
        ({"discount": 1.1}, "discount must be at most 1"),
        ({"discount": -0.1}, "discount must be at least 0"),
        ({"allowed": [True]}, "allowed must have shape"),
        ({"transitions": COIN * [[[1]], [[0]]], "allowed": [[1], [1]]}, "state 1, action 0 is all"),
        ({"initial": [0.5, 0.4]}, "initial must sum to 1"),
    ],
)
def test_bad_arrays_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        MDP.from_arrays(**{"transitions": COIN, "rewards": [[1], [0]], "discount": 0.9} | changes)


def test_the_checks_cannot_be_skipped_by_accident():
    with pytest.raises(InputError, match="from_arrays"):
        MDP(transitions=COIN, rewards=COIN, discount=0.9)
    model = random_mdp(0)
    for array in (model.allowed, model.transitions.data, model.rewards.data):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_single_precision_rows_are_rescaled():
    model = MDP.from_arrays(np.full((3, 1, 3), 1 / 3, np.float32), np.zeros((3, 1)), 0.9)
    np.testing.assert_allclose(model.transitions.sum(axis=1), 1, rtol=1e-15)


def test_a_state_whose_actions_are_all_forbidden_is_terminal():
    model = MDP.from_arrays(COIN[::-1], [[1], [5]], discount=0.9, allowed=[[True], [False]])
    assert model.terminal.tolist() == [False, True]
    np.testing.assert_allclose(solve(model).values, [1, 0], atol=1e-6)


def test_ids_count_from_0_or_1(from_text):
    from_0 = from_text("0,0,0,.5,1 0,0,1,.5,2 1,0,1,1,0 1,1,0,1,3")
    from_1 = from_text("2,2,1,1,3 1,1,2,.5,2 2,1,2,1,0 1,1,1,.5,1", header="")
    assert (from_0.first_ids, from_1.first_ids) == ((0, 0), (1, 1))
    assert from_0.allowed.tolist() == [[True, False], [True, True]]
    assert_holds(from_1, *dense(from_0))


def test_repeated_rows_merge(from_text):
    model = from_text("0,0,0,.25,8 0,0,1,.25,0 0,0,0,.5,2 1,0,1,1,0 1,0,0,0,9")
    assert model.transitions.toarray().tolist() == [[0.75, 0.25], [0, 1]]
    assert model.rewards.toarray().tolist() == [[4, 0], [0, 0]]


def test_a_state_without_rows_is_terminal_and_announced(from_text):
    with pytest.warns(UserWarning, match="no rows out of state 2: such a state is terminal"):
        model = from_text("1,1,2,1,5")
    np.testing.assert_allclose(solve(model).values, [5, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,1,1,1,0 1,2,1,.7,0", r"line 3 \(state 1, action 2\): .* sum to 0.7"),
        ("0,0,0,1,0 0,0,0,1,0", "line 2 .* sum to 2, not 1; look for a missing or repeated"),
        ("0,0,0,1,0 0,1,0,0,0", "line 3 .* sum to 0, not 1"),
        ("0,0,0,1,0 0,1,0,-1,0", "line 3 .* between 0 and 1, not -1"),
        ("0,0,0,1,0 0,1,0,1,inf", "line 3"),
        ("0,0,0,1,0 0,1,0,nan,0", "line 3"),
        ("0,0,0,1,0 0,-1,0,1,0", "line 3: 'idaction' must be at least 0"),
        ("0,0,0,1,0 0.5,0,0,1,0", "line 3: 'idstatefrom' must be a whole number"),
        ("0,0,9000000,1,0", "number the states from 0 or 1"),
        ("0,9000000,0,1,0", "number the actions from 0 or 1"),
        ("0,0,1000000000000,1,0", "line 2: 'idstateto' must be at most"),
    ],
)
def test_bad_rows_are_refused(from_text, rows, message):
    with pytest.raises(InputError, match=message):
        from_text(rows)


def episodic_values(table, discount):
    """Value iteration straight on Gymnasium's table."""
    values = np.zeros(len(table))
    for _ in range(60):
        values = [
            max(
                sum(p * (r + discount * values[t] * (not over)) for p, t, r, over in outcomes)
                for outcomes in table[state].values()
            )
            for state in table
        ]
    return values


@pytest.mark.parametrize(
    ("name", "states"), [("FrozenLake-v1", 16), ("CliffWalkingSlippery-v1", 49), (TAXI, 504)]
)
def test_gymnasium_tables_keep_their_values(name, states):
    env, model = gym.make(name).unwrapped, MDP.from_env(name, discount=0.7)
    assert model.states == states
    np.testing.assert_allclose(model.initial[: len(env.P)], env.initial_state_distrib)
    found = solve(model).values[: len(env.P)]
    np.testing.assert_allclose(found, episodic_values(env.P, 0.7), atol=2e-6)


def test_an_environment_without_a_table_is_refused():
    with pytest.raises(InputError, match="CartPoleEnv has no transition table"):
        MDP.from_env(gym.make("CartPole-v1"), discount=0.9)
    with pytest.raises(InputError, match="cannot make"):
        MDP.from_env("Nothing-v0", discount=0.9)
    lake = gym.make("FrozenLake-v1")
    lake.unwrapped.P[3][1] = [(1.0, 3)]
    with pytest.raises(InputError, match="must list"):
        MDP.from_env(lake, discount=0.9)


def test_a_log_gives_frequencies_and_mean_rewards():
    model = MDP.from_transitions(
        states=[0, 0, 0, 0, 1],
        actions=[1, 1, 1, 1, 0],
        rewards=[1, 2, 6, 5, 7],
        next_states=[0, 0, 0, 1, 0],
        terminated=[False] * 4 + [True],
        discount=0.5,
    )
    transitions, rewards = dense(model)
    assert transitions[0, 1].tolist() == [0.75, 0.25, 0]
    assert rewards[0, 1].tolist() == [3, 5, 0]
    assert model.counts.tolist() == [[0, 4], [1, 0], [0, 0]]
    assert model.terminal.tolist() == [False, False, True]
    assert solve(model).values[1] == pytest.approx(7, abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rewards": [1]}, "one length"),
        ({"states": [0, 0.5]}, r"states\[1\] must be a whole number"),
        ({"actions": [0, -1]}, r"actions\[1\] must be a whole number"),
        ({"shape": (1, 1)}, "states in shape must be at least 2"),
    ],
)
def test_a_bad_log_is_refused(changes, message):
    log = {"states": [0, 1], "actions": [0, 0], "rewards": [1, 2], "next_states": [1, 0]}
    with pytest.raises(InputError, match=message):
        MDP.from_transitions(**log | changes, discount=0.9)


def test_a_newsvendor_keeps_its_values_as_a_table():
    shop = Newsvendor(
        capacity=6, price=9, cost=4, holding=1, backorder=2, demand=Poisson(3), discount=0.8
    )
    np.testing.assert_allclose(solve(MDP.from_model(shop)).values, solve(shop).values, atol=1e-6)


@pytest.mark.parametrize("model", [random_mdp(0), MDP.from_arrays(COIN, [[1], [0]], 0.5)])
def test_a_model_survives_json_and_pickle(model):
    stored = model.to_dict()
    assert MDP.from_dict(json.loads(json.dumps(stored))).to_dict() == stored
    assert pickle.loads(pickle.dumps(model)).to_dict() == stored


@pytest.mark.parametrize(
    "damage",
    [{"next_states": [0, 1, 9]}, {"row_starts": [0, 9, 3]}, {"rewards": [1]}, {"states": 1e12}],
)
def test_a_damaged_description_is_refused(damage):
    with pytest.raises(InputError, match="damaged"):
        MDP.from_dict(MDP.from_arrays(COIN, [[1], [0]], 0.5).to_dict() | damage)
