import numpy as np
import pytest
from gymnasium import spaces
from hypothesis import given
from hypothesis import strategies as st
from support.continuous import scalar, scalar_step

from ambigym import InputError
from ambigym.models.continuous import StateBounds


@given(st.lists(st.floats(-500, 500), min_size=3, max_size=3))
def test_an_observation_has_the_cosine_and_sine_of_each_angle_and_gives_the_state_back(state):
    bounds, (one, x, other) = StateBounds(np.zeros(3), np.ones(3), (0, 2)), state
    seen = bounds.observations(np.array([state]))
    expected = [np.cos(one), np.sin(one), x, np.cos(other), np.sin(other)]
    np.testing.assert_allclose(seen[0], expected, rtol=1e-6, atol=1e-7)
    assert (bounds.states_of(seen)[0, ::2] >= bounds.low[::2]).all()
    np.testing.assert_allclose(bounds.observations(bounds.states_of(seen)), seen, atol=1e-6)


def in_place(state, action, a, b):
    state += action
    return state, -state[:, 0]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda x, u, a, b: (a[0] * x[0] + u[0], -x[:, 0]), r"next state .* \(3, 1\), not \(1,\)"),
        (lambda x, u, a, b: (x + u, -(x**2)), r"reward .* \(3,\), not \(3, 1\)"),
        (lambda x, u, a, b: (x + u, -a, False), r"terminated .* \(3,\), not \(\)"),
        (lambda x, u, a, b: (a[0] * x, -a), "must not mix rows"),
        (lambda x, u, a, b: (x + x.max(), -a), "must not mix rows"),
        (lambda x, u, a, b: (x + u.sum(), -a), "must not mix rows"),
        (lambda x, u, a, b: (x + np.random.default_rng().random(x.shape), -a), "noise="),
        (lambda x, u, a, b: (x * np.nan, -a), "must be finite"),
        (lambda x, u, a: (x, -a), "unexpected keyword argument 'b'"),
        (lambda x, u, a, b: x + u, "must have shape"),
        (in_place, "read-only.*changes no argument"),
    ],
)
def test_a_step_that_breaks_the_contract_is_refused_at_once(step, message):
    with pytest.raises(InputError, match=message):
        scalar(step)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"low": [0, 0]}, "shapes"),
        ({"high": [-2]}, "lie above low"),
        ({"high": [np.inf]}, "finite"),
        ({"angles": [0]}, "2π apart"),
        ({"angles": [1]}, "at most 0"),
        ({"action_space": 3}, "Discrete"),
        ({"action_space": spaces.Box(0, np.inf)}, "finite bounds"),
        ({"action_space": spaces.Discrete(3, start=-1)}, "Discrete"),
        ({"parameters": {"a": (1, 2), "b": 1}}, "parameter a must be a number"),
        ({"parameters": {"noise": 1}}, "another name"),
        ({"start": [1, 2, 3]}, "start must be"),
        ({"start": [[1], [0]]}, "at least the low end"),
        ({"points": [5, 5]}, "one for each coordinate"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        scalar(scalar_step, **changes)
