"""The best mean-CVaR portfolio against each kind of set.

Each solves nature's side of the game: she reweights or moves the samples so that even the best
asset costs as much as possible. That program has a row an asset, not a row a sample. Its
multipliers are the weights, and its optimum is a lower bound that gives the duality gap.
"""

from dataclasses import replace

import numpy as np

from ambigym._highs import linear_program
from ambigym._types import Floats
from ambigym.bands.discrete import Nodes
from ambigym.bands.kernel.band import KernelBand
from ambigym.bands.rivals import Wasserstein
from ambigym.bands.rounding import rounded_up
from ambigym.models.one_period import Portfolio
from ambigym.planners.one_period.decision import Allocation, closed
from ambigym.planners.one_period.expectation import fill, worst_masses

_ROUNDS = 3
_DEEPEST = 1e6  # a floor further down than this many typical returns would upset the solver
_SIMPLEX_COLUMNS, _SIMPLEX_ASSETS = 12_000, 80
_NO_MASS = 1e-10


def _play(
    base: Floats, costs: Floats, caps: Floats, rules: Floats, limits: tuple[Floats, Floats]
) -> tuple[Floats, float, Floats]:
    """Maximise the least entry of `base + costs @ y`, for 0 ≤ y ≤ `caps`, `rules @ y` in `limits`.

    Returns the weights, the optimum, and what a unit more of each limit would add to it.
    """
    assets = len(base)
    model = linear_program(
        np.append(np.zeros(len(caps)), -1),
        np.block([[-costs, np.ones((assets, 1))], [rules, np.zeros((len(rules), 1))]]),
        (np.append(np.full(assets, -np.inf), limits[0]), np.append(base, limits[1])),
        (np.append(np.zeros(len(caps)), -np.inf), np.append(caps, np.inf)),
    )
    model.setOptionValue("dual_feasibility_tolerance", 1e-9)
    # Simplex is the surer and, on small programs, the faster, but its time grows as a square.
    small = len(caps) <= _SIMPLEX_COLUMNS and assets <= _SIMPLEX_ASSETS
    for solver in ("simplex",) if small else ("ipm", "simplex"):
        model.setOptionValue("solver", solver)
        model.run()
        if model.getModelStatus().name == "kOptimal":
            break
    else:
        raise ArithmeticError(f"HiGHS stopped with {model.getModelStatus().name}")
    solution = model.getSolution()
    prices = -np.array(solution.row_dual)
    weights = np.where(prices[:assets] > 0, prices[:assets], 0)
    return weights / weights.sum(), solution.col_value[-1], prices[assets:]


def _unit(returns: Floats) -> float:
    """A size of the returns, in which the solver's tolerances mean the same for any data."""
    return float(np.abs(returns).mean()) or 1.0


def _allocation(x: Floats, value: float, least: float, scale: float) -> Allocation:
    gap = max(value - least, 0)
    return Allocation(
        x=x, value=value, guarantee=None, confidence=None, gap=gap, converged=closed(gap, scale)
    )


def nodes_allocation(problem: Portfolio, nodes: Nodes) -> Allocation:
    """The best portfolio against a band on nodes.

    One reply is worst for both the mean and the CVaR, so nature may choose for each apart: the
    spare mass for the mean, and the tail from the fixed mass and from the spare.
    """
    count, unit = len(nodes.points), _unit(nodes.points)
    held, free = nodes.lower > 0, (nodes.room > 0) & (nodes.spare > _NO_MASS)
    fixed_losses, free_losses = -nodes.points[held].T / unit, -nodes.points[free].T / unit
    # Masses are scaled to about 1, well clear of the solver's tolerance.
    lower, room = nodes.lower[held] * count, np.minimum(nodes.room[free], nodes.spare) * count
    spare = min(nodes.spare * count, room.sum())
    tail = min(problem.tail * count, lower.sum() + spare)
    rules = np.repeat([[1, 0, 0], [0, 1, 1], [0, 0, 1]], [len(room), len(lower), len(room)], axis=1)
    weights, least, _ = _play(
        fixed_losses @ lower,
        np.hstack(
            [free_losses, problem.tail_weight * fixed_losses, problem.tail_weight * free_losses]
        ),
        np.concatenate([room, lower, room]),
        rules.astype(float),
        (np.array([spare, tail, 0]), np.array([spare, tail, spare])),
    )
    lost = -nodes.points @ weights
    masses, _ = worst_masses(nodes, lost)
    x = np.append(weights, fill(lost, masses, problem.tail)[1])
    value = float(masses @ problem.loss(x, nodes.points))
    return _allocation(x, value, least * unit / count, unit * (1 + problem.risk_aversion))


def average_allocation(problem: Portfolio, samples: Floats) -> Allocation:
    """The portfolio that would have done best on the samples."""
    count = len(samples)
    return nodes_allocation(problem, Nodes(samples, np.full(count, 1 / count), np.zeros(count)))


def band_bound(problem: Portfolio, band: KernelBand, x: Floats) -> float:
    """A proven bound on the expected loss of x under every density in the band.

    Mass outside the band's cores is charged the loss at the box's lowest corner, where the loss
    peaks. A core spreads the portfolio's loss symmetrically, which adds only to the part past the
    threshold: at most what three points with its variance and radius add.
    """
    cores, length = band.cores, float(np.linalg.norm(x[:-1]))
    losses = problem.loss(x, cores.centres)
    if cores.radius > 0:
        deviation = cores.deviation * length
        distance = np.abs(cores.centres @ x[:-1] + x[-1])
        far = np.clip(2 * distance, deviation, cores.radius * length)
        losses += problem.tail_weight * (deviation / far) ** 2 * (far - distance).clip(0) / 2
    rest = 1 - cores.mass * len(losses)
    corner = float(problem.loss(x, band.support[0]))
    size = cores.mass * np.abs(losses).sum() + abs(corner)
    return rounded_up(cores.mass * losses.sum() + rest * corner, size=size, terms=len(losses))


def band_allocation(
    problem: Portfolio, band: KernelBand, nodes: int, rng: np.random.Generator
) -> Allocation:
    """The best portfolio on points drawn from the band, and its bound over the band itself."""
    # Nature's spare mass goes where the portfolio loses most, which only solving shows.
    slopes = -np.ones((1, band.dimension))
    for _ in range(_ROUNDS):
        drawn = band.draw(rng, nodes, slopes)
        best = nodes_allocation(problem, drawn)
        if drawn.spare < _NO_MASS:
            break
        slopes = np.vstack([slopes, -best.weights])
    guarantee = band_bound(problem, band, best.x)
    return replace(best, guarantee=guarantee, confidence=band.confidence, approximate=True)


def wasserstein_allocation(problem: Portfolio, ball: Wasserstein) -> Allocation:
    """Nature picks the tail, and lowers each asset's return in it and outside it, on a budget."""
    (count, assets), unit = ball.samples.shape, _unit(ball.samples)
    losses, eye, zeros = -ball.samples.T / unit, np.eye(assets), np.zeros((assets, assets))
    slopes = np.array([1, 1 + problem.tail_weight])
    rules = np.repeat([[1.0, 0.0], [0.0, 1.0]], [count, 2 * assets], axis=1)
    most = np.array([problem.tail, ball.radius / unit]) * count
    if ball.floor is not None:
        drop = np.minimum((ball.samples - ball.floor).T / unit, _DEEPEST)
        rules = np.block([[rules], [drop, eye, zeros], [-drop, zeros, eye]])
        most = np.concatenate([most, drop.sum(axis=1), np.zeros(assets)])
    weights, least, prices = _play(
        losses.sum(axis=1),
        np.hstack([problem.tail_weight * losses, np.kron(slopes, eye)]),
        np.append(np.ones(count), np.full(2 * assets, np.inf)),
        rules,
        (np.append(most[0], np.full(len(most) - 1, -np.inf)), most),
    )

    prohibitive = slopes[1] * weights.max()  # at this price no move pays, whatever the floor
    offers = [prohibitive] if ball.floor is None else [prohibitive, max(prices[1], 0)]
    value, threshold = min(_priced_bound(problem, ball, weights, price) for price in offers)
    x = np.append(weights, threshold)
    scale = max(abs(value), unit * (1 + problem.risk_aversion))
    return replace(_allocation(x, value, least * unit / count, scale), guarantee=value)


def _priced_bound(
    problem: Portfolio, ball: Wasserstein, weights: Floats, price: float
) -> tuple[float, float]:
    """The bound that any price of moving mass gives, and its threshold. It rests on no solver."""
    slopes, count = np.array([1, 1 + problem.tail_weight]), len(ball.samples)
    pieces = np.outer(-ball.samples @ weights, slopes)
    if ball.floor is not None:
        pieces += (ball.samples - ball.floor) @ (np.outer(weights, slopes) - price).clip(0)
    excess = pieces[:, 1] - pieces[:, 0]
    _, kink = fill(excess, np.full(count, 1 / count), problem.tail)
    value = pieces[:, 0].mean() + problem.tail * kink + (excess - kink).clip(0).mean()
    size = np.abs(pieces).sum(axis=1).mean() + abs(kink) + price * ball.radius
    bound = rounded_up(value + price * ball.radius, size=size, terms=count)
    return bound, kink / (problem.tail_weight or 1)
