import itertools
import json

import numpy as np
import pytest
from support.stores import SHAPES, outcome_tables, store, unit_by_unit

from ambigym import MDP, Empirical, InputError, Poisson
from ambigym.models.inventory import Inventory, stockroom_of

every_shape = pytest.mark.parametrize("shape", SHAPES, ids=str)


@every_shape
def test_the_states_are_all_contents_that_fit_in_dictionary_order(shape):
    model = store(**shape, demand=[Poisson(1), Poisson(2)])
    room = stockroom_of(model)
    rows = itertools.product(range(2), *(range(limit + 1) for limit in room.limits))
    rows = [list(row) for row in rows if sum(row[1:]) <= room.capacity]
    assert model.observations().tolist() == rows
    assert model.states_of(rows).tolist() == list(range(model.states))


@every_shape
def test_a_period_is_what_following_each_unit_gives(shape):
    model = store(**shape, demand=[Poisson(1), Poisson(2)])
    state, order = np.nonzero(model.allowed)
    rows, demand = (
        model.observations()[state],
        np.random.default_rng(0).integers(8, size=len(state)),
    )
    after, reward = model.transition(rows, order, demand)
    expected = [unit_by_unit(model, *each) for each in zip(rows, order, demand, strict=True)]
    assert list(zip(after.tolist(), reward.tolist(), strict=True)) == expected


@every_shape
def test_the_table_keeps_every_probability_and_expected_reward(shape):
    model = store(**shape)
    mdp, (successor, reward) = MDP.from_model(model), outcome_tables(model)
    mass, values = model.demand.pmf(np.arange(40)), np.sin(np.arange(model.states))
    ahead = (mdp.transitions @ values).reshape(model.allowed.shape)
    assert ahead[model.allowed] == pytest.approx((values[successor] @ mass)[model.allowed])
    assert mdp.expected_rewards[model.allowed] == pytest.approx((reward @ mass)[model.allowed])


def test_an_order_that_does_not_fit_is_cut():
    after, reward = store(lead_time=2, capacity=5).transition([0, 1, 3], order=3, demand=0)
    assert (after.tolist(), reward) == ([0, 4, 1], -4 - 1.5 - 1)


def test_it_comes_back_from_json():
    for demand in (Poisson(2), [Poisson(1)], [Poisson(1), Empirical([0.5, 0.5])]):
        model = store(shelf_life=2, demand=demand)
        assert Inventory.from_dict(json.loads(json.dumps(model.to_dict()))) == model


def test_a_huge_model_steps_but_lists_no_states():
    model = store(lead_time=365, shelf_life=365, max_order=10**6)
    assert model.transition(np.zeros(730), 7, 0)[0][-1] == 7
    with pytest.raises(InputError, match=r"1\.00e\+4374 states"):
        model.observations()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shelf_life": 0}, "shelf_life must be at least 1"),
        ({"lead_time": 1.5}, "whole number"),
        ({"issue": "random"}, "'fifo', 'lifo'"),
        ({"waste": -1}, "waste must be at least 0"),
        ({"demand": []}, "a list with one for each phase"),
        ({"demand": [1, 2]}, "a list with one for each phase"),
        ({"demand": Poisson([1, 2])}, "for a season a list"),
    ],
)
def test_bad_arguments_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        store(**changes)


@pytest.mark.parametrize("row", [[0, 1], [1, 0, 0], [0, 0, 4], [0, 4, 3], [0, 0.5, 0], [0, -1, 0]])
def test_what_is_no_state_is_refused(row):
    with pytest.raises(InputError):
        store(lead_time=2, capacity=5).states_of(row)
