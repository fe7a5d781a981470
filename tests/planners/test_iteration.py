"""Each term of the driver's bounds, with an operator whose answers are known in fractions."""

from fractions import Fraction

import numpy as np
import pytest

from ambigym import InputError
from ambigym.planners.iteration import Settings, induct, iterate
from ambigym.planners.operator import Operator


class Loops(Operator):
    """Each state stays put and earns its reward. The bounds are as loose as it is told."""

    iteration = "value"

    def __init__(self, rewards, discount, below=0, above=0):
        self.rewards, self.discount, self.loose = np.array(rewards), discount, (below, above)
        self.states = self.size = len(rewards)

    def improve(self, values, accuracy):
        rounded = self.rewards + self.discount * values
        return rounded - self.loose[0], rounded + self.loose[1]

    reply = improve

    def evaluate_policy(self, values, accuracy):
        return values

    def policy(self):
        return np.ones((self.states, 1))

    def nature(self):
        return None

    def exact(self, horizon=None, terminal=0):
        discount, rewards = Fraction(self.discount), list(map(Fraction, self.rewards))
        if horizon is None:
            return rewards if discount == 1 else [reward / (1 - discount) for reward in rewards]
        steps = sum(discount**step for step in range(horizon))
        return [steps * reward + discount**horizon * Fraction(terminal) for reward in rewards]


def assert_bounded(plan, exact):
    for lower, value, upper in zip(plan.lower, exact, plan.upper, strict=True):
        assert Fraction(lower) <= value <= Fraction(upper)


@pytest.mark.parametrize("discount", [0, 0.3, 0.9, 0.999, 1])
@pytest.mark.parametrize("loose", [(0, 0), (0.5, 0), (0, 0.5)])
@pytest.mark.parametrize("states", [1, 2])
def test_the_bounds_are_true_wherever_the_driver_stops(discount, loose, states):
    for seed in range(8):
        operator = Loops(np.random.default_rng(seed).normal(size=states), discount, *loose)
        for count in (1, 3):
            settings = Settings(max_iterations=count, tol=1e-300)
            assert_bounded(iterate(operator, settings), operator.exact())
        if discount < 1:
            near = np.array([float(value) for value in operator.exact()]) * (1 + 1e-15)
            assert_bounded(iterate(operator, settings, near), operator.exact())
        for horizon in (1, 4):
            plan = induct(lambda _, operator=operator: operator, horizon, Settings())
            assert_bounded(plan, operator.exact(horizon))


def test_a_gain_is_bounded_though_the_last_digit_of_the_update_is_wrong():
    for wrong in (-np.inf, np.inf):
        plan = iterate(Loops([np.nextafter(0.1, wrong)], 1), Settings())
        assert_bounded(plan, [Fraction(0.1)])


def test_a_terminal_value_that_a_reward_cancels_leaves_its_rounding():
    for terminal in np.random.default_rng(0).normal(size=8) * 1e12:
        operator = Loops([-0.7 * terminal], 0.7)
        plan = induct(lambda _, operator=operator: operator, 1, Settings(), np.array([terminal]))
        assert_bounded(plan, operator.exact(1, terminal))


def test_a_horizon_carries_the_widest_doubt_of_any_state_back():
    class Swap(Loops):
        def improve(self, values, accuracy):
            return super().improve(values[::-1], accuracy)

    for loose in ((np.array([1, 0]), 0), (0, np.array([1, 0]))):
        operator = Swap([0.0, 0.0], 1, *loose)
        assert_bounded(induct(lambda _, operator=operator: operator, 2, Settings()), [0, 0])


@pytest.mark.parametrize(("discount", "horizon"), [(0.5, None), (1, None), (1, 2)])
@pytest.mark.parametrize(
    ("loose", "rounding", "tol", "converged"),
    [
        (4e-7, 0, None, True),
        (2e-6, 0, None, False),
        (2e-6, 0, 1e-5, True),
        (2e-6, 1e-6, None, True),
        (2e-6, 1e-6, 1e-6, False),
        (2e-3, 1e-3, None, False),
    ],
)
def test_converged_means_that_every_state_s_bounds_have_met(
    discount, horizon, loose, rounding, tol, converged
):
    operator = Loops([1.0, 1.0], discount, below=np.array([0, loose]))
    operator.rounding, settings = rounding, Settings(tol=tol)
    plan = induct(lambda _: operator, horizon, settings) if horizon else iterate(operator, settings)
    assert plan.converged == converged
    assert plan.iterations < 200


def test_one_state_whose_bounds_are_apart_is_enough():
    operator = Loops([1.0, 1.0], 0, below=np.array([0, 0.1]))
    assert not iterate(operator, Settings()).converged
    assert not induct(lambda _: operator, 1, Settings()).converged


def test_values_that_overflow_are_refused():
    with pytest.raises(InputError, match="overflow"):
        iterate(Loops([np.inf], 0.5), Settings())
