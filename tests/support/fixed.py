"""Values under one fixed truth by brute force: SciPy's distributions, dense tables, no planner."""

import itertools

import numpy as np
from scipy import stats

from ambigym import Binomial, Inventory, NegativeBinomial, Newsvendor, ParametricMDP, Poisson


def chances(demand, counts):
    if isinstance(demand, Binomial):
        return stats.binom.pmf(counts, demand.trials, demand.p)
    if isinstance(demand, Poisson) or demand.dispersion * demand.mean < 1e-9:
        return stats.poisson.pmf(counts, demand.mean)
    return stats.nbinom.pmf(
        counts, 1 / demand.dispersion, 1 / (1 + demand.dispersion * demand.mean)
    )


class BruteForce:
    """`model`, played once for every state, action and count."""

    def __init__(self, model, counts=150):
        self.model, self.counts = model, np.arange(counts)
        state, action, count = np.indices((model.states, model.actions, counts))
        if isinstance(model, Inventory):
            after, self.reward = model.transition(model.observations()[state], action, count)
            self.after, self.phase = model.states_of(after), model.observations()[:, 0]
            self.families = model.demands
        else:
            self.after, self.reward = model.transition(state, action, count)
            self.phase, self.families = np.zeros(model.states, int), (model.demand,)
        self.pair = state * model.actions + action

    def values(self, parameters, actions, horizon=None):
        """From state 0: the value of these `actions`, and the best value."""
        model, given = self.model, iter(parameters)
        demands = [
            family.with_parameters([next(given) for _ in family.parameter_names])
            for family in self.families
        ]
        mass = np.array([chances(demand, self.counts) for demand in demands])[self.phase, None]
        mass = np.broadcast_to(mass, self.after.shape)
        size, rows = model.states, np.arange(model.states)
        moves = np.bincount(
            (self.pair * size + self.after).ravel(), mass.ravel(), size**2 * model.actions
        )
        moves = model.discount * moves.reshape(size, model.actions, size)
        reward = np.where(model.allowed, (mass * self.reward).sum(axis=-1), -np.inf)
        if horizon:
            own = best = np.zeros(size)
            for _ in range(horizon):
                own, best = (reward + moves @ own)[rows, actions], (reward + moves @ best).max(1)
            return own[0], best[0]

        def value(policy):
            return np.linalg.solve(np.eye(size) - moves[rows, policy], reward[rows, policy])

        own = best = value(actions)
        while ((ahead := reward + moves @ best).max(axis=1) > best + 1e-10).any():
            best = value(ahead.argmax(axis=1))
        return own[0], best[0]


def wald_grid(families, samples, points):
    """Members of the 95% Wald set, from its formula. Those of two parameters include its edge."""
    by_phase = []
    for family in families:
        size = len(family.parameter_names)
        reach = np.sqrt(stats.chi2.ppf(0.95, size) / np.diag(family.information(samples)))
        moves = np.array(list(itertools.product(np.linspace(-1, 1, points), repeat=size)))
        moves /= np.linalg.norm(moves, axis=1, keepdims=True).clip(1)
        ceiling = 1 if isinstance(family, Binomial) else np.inf
        by_phase.append((family.parameters + reach * moves).clip(0, ceiling))
    return [np.concatenate(each) for each in itertools.product(*by_phase)]


def random_model(rng, most_parameters=3):
    """A small shop, store or jagged `ParametricMDP`, and an action that each state allows."""

    def demand(two):
        mean, kind = rng.uniform(0.3, 4), rng.integers(2 + two)
        others = Binomial(6, mean / 4.2), NegativeBinomial(mean, rng.uniform(0, 0.3))
        return (Poisson(mean), *others)[kind]

    first, kind = demand(True), rng.integers(3)
    money = dict(
        zip(["price", "cost", "holding", "lost_sale"], rng.uniform(0, [12, 5, 3, 4]), strict=True)
    )
    discount = rng.choice([0.8, 0.95])
    if kind == 0:
        model = Newsvendor(
            capacity=6, stockout=rng.uniform(0, 5), demand=first, discount=discount, **money
        )
    elif kind == 1:
        season = rng.random() < 0.5 and len(first.parameter_names) < most_parameters
        model = Inventory(
            lead_time=int(rng.integers(3)),
            shelf_life=[None, 1, 2][rng.integers(3)],
            issue=["fifo", "lifo"][rng.integers(2)],
            max_order=2,
            capacity=3,
            waste=1,
            order_cost=rng.uniform(0, 3),
            demand=[first, demand(False)] if season else first,
            discount=discount,
            **money,
        )
    else:
        after, reward = rng.integers(4, size=(4, 2, 7)), rng.normal(0, 5, (4, 2, 7))
        model = ParametricMDP(
            states=4,
            actions=2,
            cutoff=6,
            next_state=lambda *_: after,
            reward=lambda *_: reward,
            demand=first,
            discount=discount,
        )
    return model, (rng.random(model.allowed.shape) * model.allowed).argmax(axis=1)
