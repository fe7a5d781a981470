import numpy as np
import pytest
from support.shops import pair_value, random_shop, shop

from ambigym import Binomial, InputError, Newsvendor, Poisson


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ((1, 3, 2), (2, 20 - 12 - 2)),
        ((1, 3, 4), (0, 40 - 12 - 5)),  # demand met exactly still empties the shelf
        ((1, 3, 7), (0, 40 - 12 - 5 - 3 * 2)),
        ((4, 3, 1), (4, 10 - 12 - 4)),  # two units are paid for and lost
    ],
)
def test_transition_by_hand(step, expected):
    model = shop(Poisson(2), backorder=2)
    assert model.transition(*step) == expected
    assert np.ravel(model.transition(*np.array(step)[:, None])).tolist() == list(expected)


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative-binomial"])
@pytest.mark.parametrize("per_pair", [False, True])
def test_table_keeps_each_pairs_expected_value(family, per_pair):
    model = random_shop(3, family, per_pair=per_pair, backorder=3, order_past_capacity=False)
    transitions, rewards, allowed = model.tabulate()
    values = np.array([3.0, -1, 4, 1])
    found = transitions.multiply(rewards).sum(axis=1) + 0.5 * transitions @ values
    assert transitions.sum(axis=1) == pytest.approx(allowed.ravel() * 1.0)
    for stock, order in np.argwhere(allowed):
        own = model.demand.at(stock, order)
        expected = pair_value(model, values, stock, order, own.mean, own.dispersion)
        assert found[4 * stock + order] == pytest.approx(expected)


def test_certain_demand_has_one_next_state():
    assert np.diff(shop(Binomial(3, 1)).tabulate()[0].indptr).tolist() == [1] * 36


def test_round_trip():
    model = random_shop(0, "negative-binomial", per_pair=True, order_past_capacity=False)
    assert Newsvendor.from_dict(model.to_dict()) == model


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"capacity": 0}, "capacity must be at least 1, not 0"),
        ({"capacity": 10**9}, "capacity must be at most 4,000"),
        ({"discount": 1.1}, "discount must be at most 1"),
        ({"price": -1}, "price must be at least 0"),
        ({"holding": float("nan")}, "holding must be finite"),
        ({"demand": 4}, "demand must be a Binomial"),
        ({"demand": Poisson([1, 2])}, r"shape \(2,\).*shape \(6, 6\)"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        shop(**{"demand": Poisson(2)} | changes)


def test_a_table_too_large_is_refused():
    with pytest.raises(InputError, match="Parametric set"):
        shop(Poisson(2), capacity=1000).tabulate()
