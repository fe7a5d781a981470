"""Demand distributions in 60-digit arithmetic, from their closed forms."""

import mpmath

from ambigym import Binomial, Empirical

mp = mpmath.mp.clone()
mp.dps = 60


def mass(demand, count):
    """`P(X = count)`."""
    if isinstance(demand, Empirical):
        table = [mp.mpf(p) for p in demand.probabilities]
        return table[count] / mp.fsum(table) if count < len(table) else mp.zero
    if isinstance(demand, Binomial):
        n, p = demand.trials, mp.mpf(demand.p)
        return mp.binomial(n, count) * p**count * (1 - p) ** (n - count) if count <= n else mp.zero
    return moment_mass(mp.mpf(demand.mean), mp.mpf(demand.dispersion), count)


def moment_mass(mean, dispersion, count):
    """`P(X = count)` where the variance is `mean + dispersion * mean**2`."""
    if dispersion == 0:
        return mp.exp(-mean) * mean**count / mp.factorial(count)
    size, scale = 1 / dispersion, dispersion * mean
    ways = mp.rf(size, count) / mp.factorial(count)
    return ways * scale**count / (1 + scale) ** (size + count)


def mean(demand):
    if isinstance(demand, Empirical):
        return mp.fsum(x * mass(demand, x) for x in range(demand.support))
    return demand.trials * mp.mpf(demand.p) if isinstance(demand, Binomial) else mp.mpf(demand.mean)


def lumped(demand, cutoff):
    """The probabilities up to `cutoff`, the last with the whole tail, and the excess past it."""
    with mp.workdps(120):
        head = [mass(demand, count) for count in range(cutoff)]
        tail = 1 - mp.fsum(head)
        excess = mean(demand) - mp.fdot(head, range(cutoff)) - cutoff * tail
    return [*head, tail], excess


def expected(demand, payoffs, slope=0):
    """The mean of `payoffs[min(X, c)] + slope * max(X - c, 0)`, where `c` is the last index."""
    masses, excess = lumped(demand, len(payoffs) - 1)
    return mp.fdot(masses, map(mp.mpf, payoffs)) + slope * excess
