"""Bounds where a rare outcome has a huge payoff, or large rewards cancel, against mpmath.

Each row is a gamble on two payoffs, spread over any number of next states. Nature then has one
number to choose, the chance of the worse payoff, which a bisection in 60 digits finds.
"""

import mpmath
import numpy as np
import pytest
from mpmath import mpf
from scipy import sparse
from support.tabular import BALLS, from_cube, operator

from ambigym import MDP
from ambigym.ambiguity import KL, L1, Burg, ChiSquared, Interval
from ambigym.planners import solve, worst_case

pytestmark = pytest.mark.filterwarnings("ignore:not converged")
every_kind = pytest.mark.parametrize("kind", [None, Interval, *BALLS])
every_gamble = pytest.mark.parametrize("name", ["disaster", "jackpot", "cancelling"])
TERMS = {
    L1: lambda p, q: abs(p - q),
    ChiSquared: lambda p, q: (p - q) ** 2 / q,
    KL: lambda p, q: p * mpmath.log(p / q),
    Burg: lambda p, q: q * mpmath.log(q / p),
}


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(60):
        yield


def gamble(name, seed, copies=1):
    """Probabilities and payoffs whose mean is about 1, and a move of mass that costs about 0.1."""
    rng = np.random.default_rng(seed)
    huge = 10 ** rng.uniform(8, 13)
    if name == "cancelling":
        chance = rng.uniform(0.1, 0.9)
        payoffs = (-huge / chance, huge / (1 - chance) + 1)
    else:
        chance = rng.uniform(0.3, 3) / huge
        payoffs = (-huge if name == "disaster" else huge, rng.uniform(1, 2))
    shares = rng.dirichlet(np.ones(copies))
    mass = np.concatenate([chance * shares, (1 - chance) * shares])
    return mass, np.repeat(payoffs, copies), 0.1 / huge, chance


def set_for(kind, move, chance, **shape):
    if kind is None:
        return None
    if kind is Interval:
        return Interval.relative(move / chance)
    return kind(move if kind is L1 else move**2 / chance, **shape)


def exact_mean(mass, payoffs, ambiguity, sign=1, share=1):
    """The mean payoff against nature, who has `share` of the radius."""
    harmful = sign * payoffs == (sign * payoffs).min()
    q = mpmath.fsum(mass[harmful]) / mpmath.fsum(mass)
    if ambiguity is None:
        p = q
    elif isinstance(ambiguity, Interval):
        p = q + ambiguity.fraction * min(q, 1 - q)
    else:
        term, p, beyond = TERMS[type(ambiguity)], q, mpf(1)
        for _ in range(130):
            middle = (p + beyond) / 2
            within = term(middle, q) + term(1 - middle, 1 - q) <= share * mpf(ambiguity.radius)
            p, beyond = (middle, beyond) if within else (p, middle)
    return p * mpf(payoffs[harmful][0]) + (1 - p) * mpf(payoffs[~harmful][0])


def repeated(mass, payoffs, discount, actions=1):
    """Every action of every state is the same gamble, with its payoffs on the transitions."""
    shape = (len(mass), actions, len(mass))
    model = from_cube(np.broadcast_to(mass, shape), np.broadcast_to(payoffs, shape), discount)
    return model, model.transitions.data[: len(mass)]


def assert_bounded(plan, exact, width=100):
    assert mpf(plan.lower.max()) <= exact <= mpf(plan.upper.min())
    assert (plan.upper - plan.lower).max() <= width


@every_kind
@every_gamble
@pytest.mark.parametrize("nature", ["pessimistic", "optimistic"])
def test_a_gamble_on_transitions(kind, name, nature):
    for seed in range(6):
        mass, payoffs, move, chance = gamble(name, seed, copies=[1, 1, 6][seed % 3])
        model, mass = repeated(mass, payoffs, 0.5)
        ambiguity = set_for(kind, move, chance)
        step = exact_mean(mass, payoffs, ambiguity, 1 if nature == "pessimistic" else -1)
        assert_bounded(solve(model, ambiguity, nature=nature), 2 * step)
        assert_bounded(solve(model, ambiguity, nature=nature, horizon=3), 1.75 * step)
        judged = worst_case(model, ambiguity, np.zeros(len(mass)), nature=nature)
        assert_bounded(judged, 2 * step)


@every_kind
@every_gamble
def test_a_gamble_on_the_values_of_the_next_states(kind, name):
    for seed in range(6):
        mass, payoffs, move, chance = gamble(name, seed, copies=[1, 6][seed % 2])
        model, mass = repeated(mass, payoffs, 0.5)
        model = MDP.from_arrays(model.transitions, np.zeros((len(mass), 1)), 0.5)
        ambiguity = set_for(kind, move, chance)
        plan = solve(model, ambiguity, horizon=1, terminal_values=2 * payoffs)
        assert_bounded(plan, exact_mean(mass, payoffs, ambiguity))


def test_a_radius_that_takes_most_of_a_jackpot_away():
    """The multiplier is then large for the jackpot, and next to nothing for the mean."""
    for seed in range(6):
        mass, payoffs, _, chance = gamble("jackpot", seed)
        model, mass = repeated(mass, payoffs, 0)
        ball = KL(0.6 * chance)
        assert_bounded(solve(model, ball), exact_mean(mass, payoffs, ball))


@pytest.mark.parametrize("kind", BALLS)
@every_gamble
def test_two_gambles_that_share_a_budget(kind, name):
    for seed in range(6):
        mass, payoffs, move, chance = gamble(name, seed)
        model, mass = repeated(mass, payoffs, 0.5, actions=2)
        ball = set_for(kind, move, chance, rectangular="s")
        exact = 2 * exact_mean(mass, payoffs, ball, share=0.5)
        plan = solve(model, ball)
        assert plan.lower.max() <= exact <= plan.upper.min()
        assert_bounded(worst_case(model, ball, np.full((2, 2), 0.5)), exact)


@pytest.mark.parametrize("ambiguity", [None, L1(0.1), KL(0.1, rectangular="s")], ids=repr)
def test_a_policy_whose_actions_cancel(ambiguity):
    for seed in range(8):
        shares, rewards, _, _ = gamble("cancelling", seed)
        model = from_cube(np.ones((1, 2, 1)), [rewards], 0.5)
        plan = worst_case(model, ambiguity, [shares])
        assert_bounded(plan, 2 * exact_mean(plan.policy[0], rewards, None))


@pytest.mark.parametrize("ambiguity", [None, Interval.relative(0), L1(1e-40, rectangular="s")])
def test_a_gamble_is_not_passed_over_for_its_rounded_mean(ambiguity):
    """A sure reward that lies between the gamble's true mean and its rounded one."""
    for seed in range(12):
        mass, payoffs, _, _ = gamble("cancelling", seed, copies=3)
        model, mass = repeated(mass, payoffs, 0)
        exact = exact_mean(mass, payoffs, None)
        transitions = np.broadcast_to([np.eye(6)[0], mass], (6, 2, 6))
        for sure in (float(exact + mpf(model.expected_rewards[0, 0])) / 2, -100):
            rewards = np.broadcast_to([np.full(6, sure), payoffs], (6, 2, 6))
            for order in ([0, 1], [1, 0]):
                update = operator(from_cube(transitions[:, order], rewards[:, order], 0), ambiguity)
                for _ in range(2):  # the second update meets the ceilings that the first left
                    low, high = update.improve(np.zeros(6), 0)
                    assert high[0] >= max(exact, sure) - 1e-20
                    assert low[0] <= (exact if order[update.policy()[0].argmax()] else sure)


@pytest.mark.parametrize("ambiguity", [None, L1(1e-40)], ids=repr)
def test_many_terms_that_each_round_away(ambiguity):
    mass, payoffs = np.array([0.5, *[2e-17] * 3000, 0.5]), np.array([*[1e12] * 3001, -1e12])
    cells = (np.zeros(3002, dtype=int), np.arange(3002))
    rows = (sparse.csr_array((data, cells), shape=(3002, 3002)) for data in (mass, payoffs))
    model = MDP.from_arrays(*rows, 0)
    low, high = operator(model, ambiguity).improve(np.zeros(3002), 0)
    assert low[0] <= exact_mean(model.transitions.data[:3002], payoffs, None) <= high[0]


@pytest.mark.parametrize("fixed", [False, True])
def test_the_mass_that_intervals_leave_free_may_reach_a_jackpot(fixed):
    """The common outcomes can take all the mass but a rounding, or all but 1e-13 and no less."""
    for seed in range(25):
        common = np.random.default_rng(seed).dirichlet(np.ones(5)) * (1 - 1e-13 * fixed)
        exact = 1e13 * max(1 - mpmath.fsum(common), 0)
        gamble_rows = ([*common * fixed, 0], [*common, 1e-12], [*common, 1e-13])
        lower, upper, nominal = (np.broadcast_to([np.eye(6)[0], r], (6, 2, 6)) for r in gamble_rows)
        rewards = np.broadcast_to([np.full(6, float(exact) - 1e-6), np.eye(6)[5] * 1e13], (6, 2, 6))
        model, box = from_cube(nominal, rewards, 0), Interval(lower, upper)
        for policy in (None, np.tile([0.0, 1], (6, 1))):
            low, high = operator(model, box, policy).improve(np.zeros(6), 0)
            assert exact - 1 < low[0] <= exact <= high[0] < exact + 1


def test_ceilings_from_huge_values_do_not_hide_an_action_at_small_ones():
    for rewards in np.random.default_rng(0).random((20, 1, 3)) / 4:
        update = operator(from_cube(np.ones((1, 3, 1)), rewards, 0.9), None)
        update.improve(np.array([1e15]), 0)
        assert update.improve(np.zeros(1), 0)[1] == rewards.max()


@every_kind
def test_a_huge_penalty_on_an_action_that_is_not_played_costs_no_accuracy(kind):
    transitions = np.broadcast_to([0.3, 0.7], (2, 2, 2))
    rewards = np.broadcast_to([[-1e30, -2e30], [1, 2]], (2, 2, 2))
    plan = solve(from_cube(transitions, rewards, 0.9), set_for(kind, 0.01, 0.3))
    assert plan.converged
    assert (plan.upper - plan.lower).max() <= 1e-6


@pytest.mark.parametrize("horizon", [None, 20])
@pytest.mark.parametrize("ambiguity", [None, L1(1e-12), L1(1e-12, rectangular="s")], ids=repr)
def test_the_default_tolerance_makes_way_for_rounding_unless_it_swamps_the_values(
    ambiguity, horizon
):
    for stake, converged in ((1e9, True), (1e15, False)):
        model, _ = repeated(np.array([0.5, 0.5]), np.array([-stake, stake + 2e4]), 0.9, actions=2)
        assert solve(model, ambiguity, horizon=horizon).converged == converged
        assert worst_case(model, ambiguity, [0, 1], horizon=horizon).converged == converged
