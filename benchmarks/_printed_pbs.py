"""Parametric bisection search step for step as section 3.6.2 prints it, in plain SciPy.

From "Robust Markov decision processes under parametric transition distributions" (Black, Dokka,
Kirkbride), for binomial demand, with the settings of its section 4.2.2.
"""

import numpy as np
from scipy import stats

STEP, LEVEL_TOLERANCE, VALUE_TOLERANCE = 0.01, 1e-7, 1e-6


def expected(shop, payoff, p):
    """`payoff[x]` is for demand x; the last is for all demand that empties the shelf."""
    mass = stats.binom.pmf(np.arange(len(payoff) - 1), shop.capacity, p)
    return mass @ payoff[:-1] + (1 - mass.sum()) * payoff[-1]


def project(shop, payoff, estimate, information, level, delta):
    """Bounds on the budget that brings the expected payoff down to `level`."""
    if expected(shop, payoff, estimate) <= level:
        return 0.0, 0.0
    found = []
    for step, end in ((-STEP, 0.0), (STEP, 1.0)):
        near = far = estimate
        value = np.inf
        while value > level and far != end:
            near, far = far, min(max(far + step, 0.0), 1.0)
            value = expected(shop, payoff, far)
        if value > level:
            continue
        while information * ((far - estimate) ** 2 - (near - estimate) ** 2) > delta:
            middle = (near + far) / 2
            near, far = (near, middle) if expected(shop, payoff, middle) <= level else (middle, far)
        found.append((information * (near - estimate) ** 2, information * (far - estimate) ** 2))
    return min(found, key=sum, default=(np.inf, np.inf))


def update(shop, samples, values, stock):
    """One state's robust Bellman update."""
    budget, estimates = stats.chi2.ppf(0.95, shop.actions), shop.demand.p[stock]
    information = samples * shop.capacity / (estimates * (1 - estimates))
    payoffs = []
    for order in range(shop.actions):
        demands = np.arange(min(stock + order, shop.capacity) + 1)
        left, reward = shop.transition(stock, order, demands)
        payoffs.append(reward + shop.discount * values[left])
    low = max(payoff.min() for payoff in payoffs)
    high = shop.price * shop.capacity / (1 - shop.discount)
    delta = LEVEL_TOLERANCE * budget / (2 * shop.actions + high + shop.actions * LEVEL_TOLERANCE)
    while high - low >= LEVEL_TOLERANCE:
        level = (low + high) / 2
        problems = zip(payoffs, estimates, information, strict=True)
        least, most = np.sum([project(shop, *each, level, delta) for each in problems], axis=0)
        if least <= budget < most:
            break
        low, high = (low, level) if most <= budget else (level, high)
    return (low + high) / 2


def value_iteration(shop, samples):
    """The values, from zero until a sweep changes none by more than the tolerance."""
    values, change = np.zeros(shop.states), np.inf
    while change >= VALUE_TOLERANCE:
        updated = np.array([update(shop, samples, values, stock) for stock in range(shop.states)])
        values, change = updated, np.abs(updated - values).max()
    return values
