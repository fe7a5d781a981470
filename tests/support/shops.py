"""Shops for tests, and a brute-force planner that uses SciPy's distributions and none of ours."""

import numpy as np
from scipy import optimize, stats

from ambigym import Binomial, NegativeBinomial, Newsvendor, Poisson
from ambigym.ambiguity.axes import VARIANCE_STEP


def shop(demand, capacity=5, **changes):
    terms = {"price": 10, "cost": 4, "holding": 1, "stockout": 5, "discount": 0.5}
    return Newsvendor(capacity=capacity, demand=demand, **terms | changes)


def random_shop(seed, family, *, per_pair, capacity=3, samples=10, **changes):
    rng = np.random.default_rng(seed)
    size = (capacity + 1, capacity + 1, samples) if per_pair else (samples,)
    share = rng.choice([0.05, 0.3, 0.6, 0.97])
    if family == "binomial":
        demand = Binomial.fit(rng.binomial(capacity, share, size), trials=capacity)
    elif family == "poisson":
        demand = Poisson.fit(rng.poisson(share * capacity, size))
    else:
        demand = NegativeBinomial.fit(rng.negative_binomial(3, 3 / (3 + share * capacity), size))
    names = "price", "cost", "holding", "stockout", "backorder"
    costs = dict(zip(names, rng.choice([0, 1, 5, 10], 5), strict=True))
    return shop(demand, capacity, **costs | changes)


def scipy_pmf(family, mean, dispersion, counts):
    mean, dispersion = np.asarray(mean)[..., None], np.asarray(dispersion)[..., None]
    if isinstance(family, Binomial):
        return stats.binom.pmf(counts, family.trials, np.minimum(mean / family.trials, 1))
    size = 1 / np.maximum(dispersion, 1e-7)
    spread = stats.nbinom.pmf(counts, size, size / (size + mean))
    return np.where(dispersion > 1e-7, spread, stats.poisson.pmf(counts, mean))


def pair_value(model, values, stock, order, mean, dispersion):
    """One step's reward and discounted next value, written out from the paper."""
    shelf = min(stock + order, model.capacity)
    counts = np.arange(shelf)
    mass = scipy_pmf(model.demand, mean, dispersion, counts)
    empty = 1 - mass.sum(axis=-1)
    sold = mass @ counts + empty * shelf
    ahead = mass @ values[shelf - counts] + empty * values[0]
    return (
        model.price * sold
        - model.cost * order
        - model.holding * (shelf - sold)
        - model.stockout * empty
        - model.backorder * (mean - sold)
        + model.discount * ahead
    )


def policy_value(model, policy):
    """The policy's value in a shop with a demand for each pair, by value iteration."""
    values, change = np.zeros(model.states), np.inf
    means, dispersions = model.demand.mean, model.demand.dispersion
    while change > 1e-11:
        updated = np.zeros(model.states)
        for pair in zip(*np.nonzero(policy), strict=True):
            value = pair_value(model, values, *pair, means[pair], dispersions[pair])
            updated[pair[0]] += policy[pair] * value
        values, change = updated, np.abs(updated - values).max()
    return values


def distance(estimate, doubt, mean, dispersion):
    """The budget that parameters take, from the definitions."""
    centre, fitted, samples = float(estimate.mean), float(estimate.dispersion), doubt.samples
    if doubt.interval == "wald" and estimate.variance > 0:
        spent = samples * (mean - centre) ** 2 / estimate.variance
    else:
        counts = np.arange(estimate.support)
        own = scipy_pmf(estimate, centre, fitted, counts)
        other = scipy_pmf(estimate, mean, fitted, counts[own > 1e-14])
        with np.errstate(divide="ignore", over="ignore"):
            spent = 2 * samples * np.log(own[own > 1e-14] / other) @ own[own > 1e-14]
    if not isinstance(estimate, NegativeBinomial):
        return spent
    if centre == 0:
        return np.where(dispersion == fitted, spent, np.inf)
    information = estimate.information(samples)[1, 1]
    if doubt.interval == "wald":
        return spent + information * (dispersion - fitted) ** 2
    # The likelihood ratio of a variance `dispersion + 1 / mean`, as the difference of two
    # log-likelihood gaps whose scales are a thousandth apart. Near the estimate it is Wald's cost.
    move, inner = dispersion - fitted, fitted + 1 / centre
    outer = inner * (1 + VARIANCE_STEP)
    gaps = outer * np.log1p(move / outer) - inner * np.log1p(move / inner)
    return spent + 2 * information * gaps / (1 / inner - 1 / outer)


def members(estimate, doubt, budget):
    """A dense grid of (mean, dispersion, budget taken) inside the set."""
    centre, fitted = float(estimate.mean), float(estimate.dispersion)
    top = estimate.trials if isinstance(estimate, Binomial) else 12 * (centre + 1)
    two = isinstance(estimate, NegativeBinomial)
    means = np.append(
        np.linspace(0, 1, 250 if two else 4000) ** (1 if top < 12 else 2) * top, centre
    )
    dispersions = np.append(np.linspace(0, 1, 100) ** 3 * 60, fitted) if two else np.array([fitted])
    spent = distance(estimate, doubt, means[:, None], dispersions)
    mean, dispersion, spent = np.broadcast_arrays(means[:, None], dispersions, spent)
    inside = spent <= budget
    return mean[inside], dispersion[inside], np.maximum(spent[inside], 0)


def frontiers(model, doubt, values, stock, steps, sign=1):
    """`[action, j]`: the least `sign * value` that `j / steps` of the budget buys, from above."""
    actions = np.flatnonzero(model.allowed[stock])
    freedom = len(model.demand.parameter_names) * (len(actions) if doubt.rectangular == "s" else 1)
    budget = stats.chi2.ppf(1 - doubt.alpha, freedom)
    table = np.full((len(actions), steps + 1), np.inf)
    for row, order in zip(table, actions, strict=True):
        mean, dispersion, spent = members(model.demand.at(stock, order), doubt, budget)
        step = np.ceil(spent / budget * steps - 1e-9).astype(int)
        np.minimum.at(row, step, sign * pair_value(model, values, stock, order, mean, dispersion))
    return actions, np.minimum.accumulate(table, axis=1)


def worst_allocation(table, policy):
    """Nature's best split of the budget, by dynamic programming: each action's value under it."""
    steps = np.arange(table.shape[1])
    rest = steps[:, None] - steps
    best, choices = np.zeros(len(steps)), []
    for row, share in zip(table, policy, strict=True):
        options = np.where(rest >= 0, best[rest] + share * row, np.inf)
        best = options.min(axis=1)
        choices.append(options.argmin(axis=1))
    left, row = steps[-1], []
    for own, choice in zip(table[::-1], choices[::-1], strict=True):
        row.append(own[choice[left]])
        left -= choice[left]
    return np.array(row[::-1])


def best_worst_value(table):
    """The best policy's value against `table`, by cutting planes."""
    count = len(table)
    policy, rows = np.full(count, 1 / count), []
    for _ in range(200):
        rows.append(worst_allocation(table, policy))
        game = optimize.linprog(
            np.append(np.zeros(count), -1),
            A_ub=np.column_stack([-np.array(rows), np.ones(len(rows))]),
            b_ub=np.zeros(len(rows)),
            A_eq=[np.append(np.ones(count), 0)],
            b_eq=[1],
            bounds=[(0, 1)] * count + [(None, None)],
        )
        if -game.fun - rows[-1] @ policy < 1e-4:
            break
        policy = game.x[:-1]
    return -game.fun
