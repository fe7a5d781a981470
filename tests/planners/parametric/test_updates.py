"""The bounds of one update, before the driver adds any room of its own."""

import os
import subprocess
import sys

import numpy as np
import pytest
from support import exact, shops

from ambigym import Binomial, Empirical, InputError, NegativeBinomial, ParametricMDP, Poisson
from ambigym.ambiguity import Parametric
from ambigym.planners import solve
from ambigym.planners.parametric import pairwise, shared_budget
from ambigym.planners.parametric.expectation import Expectation
from ambigym.planners.parametric.game import Game
from ambigym.planners.parametric.operators import nominal_operator, parametric_operator

# So many samples that the set is the estimate, to within rounding.
SURE = 10**40
KINDS = ["nominal", "per pair", "sa", "s", "s optimistic", "s pbs", "sa lp", "s lp", "s cs"]


def operator(model, kind, policy=None, samples=SURE):
    if kind == "per pair":
        parameters = np.tile(model.demand.parameters, (*model.allowed.shape, 1))
        model = model.with_demand(model.demand.with_parameters(parameters))
    if kind in ("nominal", "per pair"):
        return nominal_operator(model, policy)
    rectangular, _, how = kind.partition(" ")
    return parametric_operator(
        model,
        Parametric(samples=samples, rectangular=rectangular),
        method=how if how in ("pbs", "lp", "cs") else None,
        grid=3,
        optimistic=how == "optimistic",
        policy=policy,
        time_limit=None,
    )


def exact_pair_values(model, values):
    mp, table = exact.mp, np.empty(model.allowed.shape, dtype=object)
    for state, action in np.ndindex(table.shape):
        if isinstance(model, ParametricMDP):
            content, slope = model.to_dict(), 0
            steps = zip(
                *(content[key][state][action] for key in ("next_state", "reward")), strict=True
            )
        else:
            shelf, slope = min(state + action, model.capacity), -model.backorder
            price, cost, holding = map(mp.mpf, (model.price, model.cost, model.holding))
            steps = [
                (
                    left,
                    price * (shelf - left)
                    - cost * action
                    - holding * left
                    - model.stockout * (left == 0),
                )
                for left in range(shelf, -1, -1)
            ]
        payoffs = [reward + mp.mpf(model.discount) * values[left] for left, reward in steps]
        table[state, action] = exact.expected(model.demand, payoffs, slope)
    return table


def two_actions(reward, demand, cutoff=3):
    rules = {"next_state": lambda state, action, count: count % 2, "reward": reward}
    return ParametricMDP(states=2, actions=2, demand=demand, cutoff=cutoff, discount=0.9, **rules)


BIG, FREE = 1e12 / 3, {"price": 0, "cost": 0, "holding": 0, "stockout": 0}
HARD = {
    "rewards cancel values": (
        two_actions(lambda s, a, x: -0.9 * BIG + a, Poisson(1.3)),
        [BIG, BIG],
    ),
    "counts cancel": (
        two_actions(lambda s, a, x: BIG * (x - 60.3) + a, Poisson(60.3), 120),
        [0, 0],
    ),
    "counts cancel the other way": (
        two_actions(lambda s, a, x: BIG * (60.3 - x), Poisson(60.3), 120),
        [0, 0],
    ),
    "actions cancel": (two_actions(lambda s, a, x: BIG * (1.1 - 2.3 * a), Poisson(1.3)), [0, 0]),
    "sales cancel holding": (
        shops.shop(Binomial(3, 1), 4, **FREE | {"price": BIG / 7, "holding": 3 * BIG / 7}),
        [0] * 5,
    ),
    "orders are dear": (shops.shop(Poisson(1.3), 2, **FREE | {"cost": BIG / 7}), [0, 0.1, 0.3]),
    "orders are dearer": (shops.shop(Poisson(1.3), 2, **FREE | {"cost": BIG}), [-0.7, -0.7, -0.7]),
    "shortage is dear": (shops.shop(Poisson(7.3), 2, **FREE | {"backorder": BIG}), [0, 0, 0]),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("case", HARD)
def test_rounding_is_allowed_for(case, kind):
    model, values = HARD[case][0], np.array(HARD[case][1], dtype=float)
    table = exact_pair_values(model, values)
    update = operator(model, kind)
    low, high = update.improve(values, 1e-3)
    assert np.all(high >= table.max(axis=1))
    assert np.all(low <= (table * update.policy()).sum(axis=1))
    assert np.all(high - low <= 1e-3 + 100 * update.rounding)
    policies = [update.policy()]
    if kind[-2:] not in ("lp", "cs", "bs"):
        mixed = (
            np.random.default_rng(0).multinomial(
                64, np.full(model.actions, 1 / model.actions), model.states
            )
            / 64
        )
        policies += [mixed, np.eye(model.actions)[[-1] * model.states]]
    for index, policy in enumerate(policies):
        low, high = (operator(model, kind, policy) if index else update).reply(values, 1e-3)
        truth = (table * policy).sum(axis=1)
        assert np.all(low <= truth)
        assert np.all(truth <= high)


@pytest.mark.parametrize(("constant", "rare"), [(1e9 / 3, 0), (0, 1e140)])
def test_an_expectation_allows_for_rounding_and_underflow(constant, rare):
    demand = Poisson(1.3)
    model = two_actions(lambda s, a, x: constant + rare * (x == 190), demand, cutoff=191)
    ahead = constant / 7
    (value,), (room,) = Expectation(model.outcomes(), demand, np.arange(1)).value(np.full(2, ahead))
    assert abs(exact.mp.mpf(constant) + ahead + rare * exact.mass(demand, 190) - value) <= room


def test_probabilities_that_sum_to_one_only_roughly():
    model = two_actions(lambda s, a, x: 1e6 * x, Empirical([0.5, 0.5 - 1e-10]))
    low, high = nominal_operator(model, None).improve(np.zeros(2), 0)
    assert low[0] <= exact_pair_values(model, [0, 0])[0, 0] <= high[0]


def test_a_games_bound_needs_no_good_policy_nor_exact_rounding(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("ambigym.planners.parametric.game._probabilities", lambda w: np.eye(2)[0])
        game = Game(2)
        game.add(np.eye(2))
        assert game.solve()[1] >= 0.5
    for seed in range(20):
        a, b, c, d = np.random.default_rng(seed).uniform(1, 2, 4) * [1, -1, -1, 1] + 1e6
        game = Game(2)
        game.add(np.array([[a, b], [c, d]]))
        a, b, c, d = map(exact.mp.mpf, (a, b, c, d))
        assert game.solve()[1] >= (a * d - b * c) / (a - b - c + d)


@pytest.mark.parametrize("kind", ["sa", "sa optimistic", "s", "s pbs"])
@pytest.mark.parametrize(
    "model",
    [
        shops.shop(Poisson(1.2), 3, price=5, cost=1, stockout=10, backorder=1),
        shops.shop(Binomial(3, 0.6), 3, cost=1, order_past_capacity=False),
        shops.random_shop(4, "poisson", per_pair=True, capacity=2, price=5, cost=1, stockout=10),
    ],
    ids=["shared", "masked", "per pair"],
)
def test_rough_bounds_hold_the_true_update(model, kind):
    doubt = Parametric(samples=4, rectangular=kind.split()[0])
    values, sign = np.array([0.0, 9, -4, 6])[: model.states], -1 if "optimistic" in kind else 1
    tables = [shops.frontiers(model, doubt, values, s, 400, sign) for s in range(model.states)]
    update = operator(model, kind, samples=4)
    bests = np.full(model.states, -np.inf)
    for accuracy in (0.01, 0.5):
        update._accuracy = lambda accuracy, values: accuracy
        low, high = update.improve(values, accuracy)
        assert np.all(high - low <= accuracy + 1e-9)
        for state, (actions, table) in enumerate(tables):
            policy = update.policy()[state, actions]
            # The grid is inside the set, and one more step of it buys more than it misses.
            step = -np.diff(table[:, 40:]).min() + 2e-3
            if kind == "s pbs":
                needs = (table[:, None, :] > table.ravel()[:, None]).sum(axis=2).sum(axis=0)
                earned = best = table.ravel()[needs <= 400].min()
            elif kind == "s":
                earned = best = shops.worst_allocation(table, policy) @ policy
            else:
                earned, best = sign * table[:, -1] @ policy, (sign * table[:, -1]).max()
            assert low[state] <= earned + (1e-9 if sign > 0 else step)
            bests[state] = max(bests[state], best)
            assert high[state] >= bests[state] - step


@pytest.mark.parametrize("seed", range(6))
def test_a_reply_brackets_natures_best_split_of_the_budget(seed):
    # Payoffs that fall only after a while make it worth more to spend on one action than on two.
    rng = np.random.default_rng(seed)
    reward = -rng.uniform(5, 20, (3, 1)) * (np.arange(7) >= rng.integers(4, 7, (3, 1)))
    rules = {"next_state": lambda *_: 0, "reward": lambda *_: reward}
    model = ParametricMDP(states=1, actions=3, demand=Poisson(0.5), cutoff=6, discount=0, **rules)
    policy = rng.dirichlet([9, 9, 9])
    update = operator(model, "s", policy[None], samples=1)
    budget = shops.stats.chi2.isf(0.05, 3)
    means = 0.5 + np.sqrt(np.linspace(0, budget, 301) * 0.5)
    mass = shops.stats.poisson.pmf(np.arange(6), means[:, None])
    table = reward[:, -1:] + (reward[:, :-1] - reward[:, -1:]) @ mass.T
    least = shops.worst_allocation(table, policy) @ policy
    for accuracy in (3.0, 0.3, 0.01):
        update._accuracy = lambda accuracy, values: accuracy
        update._branching.nodes[:] = np.nan
        (low,), (high,) = update.reply(np.zeros(1), accuracy)
        reply = update.nature().demand.rate[0]
        assert ((reply - 0.5) ** 2 / 0.5).sum() <= budget + 1e-9
        attained = [
            exact.expected(Poisson(rate), row) for rate, row in zip(reply, reward, strict=True)
        ]
        assert low <= least
        assert policy @ attained <= high <= low + accuracy
        # The nodes leave out no split of the budget, and those left open count too.
        limits, splits = update._branching.nodes[:200], budget * rng.dirichlet([1] * 3, (300, 1))
        assert ((limits[:, 0] <= splits) & (splits <= limits[:, 1])).all(axis=2).any(axis=1).all()
        assert low <= update._branching.bounds[0]


def test_a_reply_sums_its_actions_with_room_for_rounding():
    update = operator(two_actions(lambda *_: 0, Poisson(1)), "s", samples=5)
    next(update._states(np.zeros(2)))
    for share in np.linspace(0.1, 0.9, 9):
        policy = np.array([share, 1 - share])
        update._picks["offset"] = offsets = BIG * (1 - share), -BIG * share * 1.001
        low, high, _ = update._answer(policy, 1.0)
        assert low < exact.mp.fdot(policy, offsets) < high


def test_a_grid_sums_its_actions_with_room_for_rounding():
    update = operator(two_actions(lambda *_: 0, Poisson(1)), "s lp")
    for share in np.linspace(0.1, 0.9, 9):
        update._policy[:] = policy = np.array([share, 1 - share])
        update._outcomes.offset[:] = offsets = BIG * (1 - share), -BIG * share * 1.001
        low, high = update.reply(np.zeros(2), 1.0)
        assert low[0] < exact.mp.fdot(policy, offsets) < high[0]


def test_a_reply_spends_nothing_on_an_action_that_is_dropped():
    update = operator(two_actions(lambda s, a, x: x, Poisson(1)), "s", samples=5)
    next(update._states(np.zeros(2)))
    assert update._answer(np.array([0.5, 0.5]), 0.1)[2][0, 1] < 1
    assert update._answer(np.array([1.0, 0.0]), 0.1)[2][0, 1] == 1


def test_a_rough_upper_bound_is_above_what_nature_leaves():
    model = shops.shop(NegativeBinomial(2, 0.3), 2)
    update = operator(model, "sa", samples=20)
    high = update.improve(np.zeros(3), np.inf)[1]
    for stock, order in zip(*np.nonzero(update.policy()), strict=True):
        own = update.nature().demand.at(stock, order)
        left = shops.pair_value(model, np.zeros(3), stock, order, own.mean, own.dispersion)
        assert left <= high[stock] + 1e-9


def test_earlier_replies_are_valued_anew():
    model = shops.random_shop(4, "poisson", per_pair=True, capacity=1, price=5, cost=1)
    used, fresh = (operator(model, "s", samples=4) for _ in range(2))
    used.improve(np.array([-50.0, -50]), 0.01)
    used._replies = {state: [used._found[:, state].copy()] for state in range(2)}
    low, high = used.improve(np.zeros(2), 0.01)
    assert np.all(high >= fresh.improve(np.zeros(2), 0.01)[0])
    assert np.all(low <= high)


def test_payoffs_that_would_overflow_are_refused():
    with pytest.raises(InputError, match=r"1e\+200.*larger units"):
        solve(two_actions(lambda *_: 1e200, Poisson(1)), Parametric(samples=5))


def test_threads_change_no_result(monkeypatch):
    model, results = shops.shop(Poisson(150), 400), []
    for threads in (1, 3):
        monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", threads)
        results.append(solve(model, Parametric(samples=5)).lower)
    assert results[0] == pytest.approx(results[1], rel=1e-12)


def test_the_kernels_run_without_the_compiler():
    program = """
from ambigym import NegativeBinomial, Newsvendor
from ambigym.ambiguity import Parametric
from ambigym.planners import solve
demand = NegativeBinomial(1, 0.2)
shop = Newsvendor(capacity=2, price=10, cost=4, holding=1, demand=demand, discount=0.5)
for rectangular in ("sa", "s"):
    print(solve(shop, Parametric(samples=30, rectangular=rectangular), tol=0.05).values[0])
"""
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", program]
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.run(command, env=plain, capture_output=True, text=True, check=True).stdout
    model = shops.shop(NegativeBinomial(1, 0.2), 2, stockout=0)
    compiled = [solve(model, Parametric(samples=30, rectangular=r)).values[0] for r in ("sa", "s")]
    assert list(map(float, printed.split())) == pytest.approx(compiled, abs=0.05)


def test_branching_leaves_out_no_split_of_the_budget():
    # Each action's value falls along an S as nature spends, so no price meets the budget.
    model = two_actions(lambda s, a, x: -10.0 * (x >= 42), Poisson(20), cutoff=42)
    update = shared_budget.SharedBudgetOperator(
        model, Parametric(samples=1, alpha=1e-15, rectangular="s"), None, False
    )
    next(update._states(np.zeros(2)))
    branched = 0
    for budget in np.linspace(40, 60, 3).tolist():
        update._budget, update._branching.nodes[:] = budget, np.nan
        low = update._answer(np.array([0.5, 0.5]), 1e-2)[0]
        limits = update._branching.nodes[:200]
        splits = budget * np.random.default_rng(0).dirichlet([1] * 3, (300, 1))[..., :2]
        assert ((limits[:, 0] <= splits) & (splits <= limits[:, 1])).all(axis=2).any(axis=1).all()
        used = ~np.isnan(limits[:, 0, 0])
        assert low <= update._branching.bounds[:200][used][:-1].min(initial=np.inf)
        branched += used.sum() > 1
    assert branched


@pytest.mark.parametrize(
    ("nature", "past"), [("pessimistic", True), ("pessimistic", False), ("optimistic", True)]
)
def test_a_warm_start_saves_sweeps_and_leaves_the_bounds_true(monkeypatch, nature, past):
    model = shops.shop(NegativeBinomial(200, 0.2), 520, discount=0.95, order_past_capacity=past)
    doubt = Parametric(samples=20, interval="likelihood")
    warm = solve(model, doubt, nature=nature)

    with pytest.warns(UserWarning, match="not converged"):
        first = solve(model, doubt, nature=nature, max_iterations=1)
    monkeypatch.setattr(pairwise, "_LEAST_WARM_START_CURVES", np.inf)
    plain = solve(model, doubt, nature=nature, tol=1e-3)
    assert warm.converged
    assert warm.iterations <= 3 < plain.iterations
    assert not warm.policy[~model.allowed].any()
    for plan in (warm, first):
        assert np.all((plan.lower <= plain.upper) & (plain.lower <= plan.upper))


@pytest.mark.parametrize(("per_pair", "past"), [(False, True), (True, True), (False, False)])
def test_replies_lent_by_earlier_states_are_in_the_set(per_pair, past):
    model = shops.random_shop(4, "poisson", per_pair=per_pair, order_past_capacity=past)
    doubt, update = Parametric(samples=4, rectangular="s"), operator(model, "s", samples=4)
    next(update._states(np.zeros(4)))
    update._replies = {0: [update._answer(np.array([0.0, 1, 0, 0]), 0.01)[2]]}
    lent = update._lent_replies(1)
    assert len(lent) == (past and not per_pair)
    for means, _, _ in lent:
        spent = shops.distance(model.demand, doubt, means, 0).sum()
        assert spent == pytest.approx(shops.stats.chi2.isf(0.05, 4))
