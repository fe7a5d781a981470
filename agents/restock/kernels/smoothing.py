"""Mean demand, as a blend of simple forecasts that are weighted by their own past errors.

Most candidates are level × seasonal factor × yearly factor. The level is a ratio of fading sums,
Σ demand / Σ factor, so that a day with a factor near 0 says little about it. They differ in how
fast the level forgets, in whether it follows a trend, and in which factors they use. The others
are fading means of the same phase alone, for Sundays that go their own way. The longest memory
starts afresh when the errors run to one side, so it is the mean since the last change.

Each is scored at every one of `DISTANCES`, since tomorrow calls for a shorter memory than next
month does. It is one pass through time, so no forecast depends on a later period.
"""

from typing import NamedTuple

import numpy as np

from ambigym._compile import kernel
from ambigym._types import Floats, Ints
from ambigym.agents.restock.kernels.censoring import Censoring, uncensor

#: How many periods ahead the candidates are scored; 1 is the coming period.
DISTANCES = np.array([1, 4, 16])

# Half-lives in periods. The last `_TRENDS` levels follow a trend.
_LEVEL_LIVES = np.array([1.5, 4, 10, 25, 70, 1000, 15, 50])
_LEVEL_FADE = 0.5 ** (1 / _LEVEL_LIVES)
_LEVELS, _TRENDS = len(_LEVEL_FADE), 2
_FASTEST_LEVEL, _MIDDLE_LEVEL, _SLOW_LEVEL, _STEADY_LEVEL = 0, 3, 4, 5
_TREND_FADE = 0.98
#: The half-life of a plain level that moves as fast as each level does.
MEMORIES = np.append(_LEVEL_LIVES[:-_TRENDS], _LEVEL_LIVES[-_TRENDS:] / 3)
# Half-lives in seasons. The factors are: none, the item's recent and lasting ones, and the file's.
_SEASON_FADE = 0.5 ** (1 / np.array([1.0, 6, 40, 15]))
_SEASONS, _LASTING, _OF_FILE = len(_SEASON_FADE), 2, 3
_SAME_PHASE_LIVES = np.array([1.5, 2.5, 4, 6])
_SAME_PHASE_FADE = 0.5 ** (1 / _SAME_PHASE_LIVES)
_SHAPES = 2 * _SEASONS  # each season with the file's yearly factor, and then with the item's

# Each candidate's weight before any is scored. Demand is taken for steady until it shows otherwise.
_PRIOR = np.append(
    np.outer(np.repeat([1.0, 0.25], _SEASONS), [1, 1, 1, 1, 3, 16, 0.5, 0.5]),
    np.full(len(_SAME_PHASE_LIVES), 2.0),
)
# How far each is thrown by one large sale. The lumpier the item, the more this counts against it.
_JUMPINESS = 4 / np.append(np.tile(MEMORIES, _SHAPES), _SAME_PHASE_LIVES)
_SHARPNESS = 0.5 / DISTANCES**0.2  # Errors of far forecasts overlap, and so prove less.
_CHANGED = 8.0  # Page's running sum of errors passes this about once in 10,000 steady periods.
_LOSS_FADE = 0.5 ** (1 / 200)


class Years(NamedTuple):
    """What earlier years say of each period, past and future. The last three: `YearlySeason`."""

    own: Floats  # the item's demand around that time of year; NaN if there is none
    own_known: Ints  # how many periods must have passed for it to be known
    swing: Floats
    swing_known: Ints
    strength: Floats


class Smoother(NamedTuple):
    """What has been learned. The last axis of a sum is (demand, what it is divided by)."""

    level_sums: Floats  # [shape, level, 2]
    smoothed_twice: Floats  # [shape, level, 2], for the trend
    season_sums: Floats  # [season, phase, 2]
    cycle_sums: Floats  # [item or file, 2]: the level that seasonal factors are shares of
    same_phase_sums: Floats  # [phase, half-life, 2]
    miss_sums: Floats  # [2]: of the blend's errors, over the root of its forecast
    drifts: Floats  # [up or down]: running sums of those errors, which show a change of level
    factors: Floats  # [season, phase]
    levels: Floats  # [shape, level]
    slopes: Floats  # [shape, level]

    @classmethod
    def blank(cls, phases: int) -> "Smoother":
        """One that has learned nothing, for a season of `phases` periods."""
        return cls(
            level_sums=np.zeros((_SHAPES, _LEVELS, 2)),
            smoothed_twice=np.zeros((_SHAPES, _LEVELS, 2)),
            season_sums=np.zeros((_SEASONS, phases, 2)),
            cycle_sums=np.zeros((2, 2)),
            same_phase_sums=np.zeros((phases, len(_SAME_PHASE_FADE), 2)),
            miss_sums=np.zeros(2),
            drifts=np.zeros(2),
            factors=np.ones((_SEASONS, phases)),
            levels=np.zeros((_SHAPES, _LEVELS)),
            slopes=np.zeros((_SHAPES, _LEVELS)),
        )


@kernel()
def smooth(
    state: Smoother,
    demand: Floats,
    censoring: Censoring,
    file_demand: Floats,
    file_penalties: Floats,
    phase: Ints,
    years: Years,
    origins: Ints,
    nearness: Floats,
    means: Floats,
    past: Floats,
) -> None:
    """Learn from each period in turn, and forecast on the way.

    Args:
        state: A blank smoother.
        demand: The item's [period]. NaN is not learned from.
        censoring: Its sold-out periods, whose demand is drawn on the way.
        file_demand: That of all items together [period].
        file_penalties: What the file holds against each of `MEMORIES` [period, memory].
        phase: Each period's place in the season, the future's too.
        years: The yearly factors.
        origins: After how many periods to forecast, ascending.
        nearness: The share of each of `DISTANCES` in each period ahead [ahead, distance].
        means: Zeros, which receive the forecasts [origin, ahead].
        past: NaNs, which receive the forecast of each period from each distance [distance, period].
    """
    periods, distances, ring = len(demand), len(DISTANCES), DISTANCES[-1]
    pending, guesses = np.zeros((distances, ring, len(_PRIOR))), np.zeros(len(_PRIOR))
    losses, weights = np.zeros((distances, len(_PRIOR))), np.zeros((distances, len(_PRIOR)))
    noise, penalties = np.zeros((distances, 2)), np.zeros(_LEVELS)
    origin, started = 0, False
    for t in range(periods + 1):
        # The squared coefficient of variation, or 0 for an item that has not been scored.
        slow = state.levels[0, _SLOW_LEVEL]
        lumpiness = min(noise[0, 0] / (noise[0, 1] * slow**2 + 1e-9), 5.0)
        for memory in range(_LEVELS * started):  # The file counts for items that sell few units.
            penalties[memory] = file_penalties[t - 1, memory] * min(lumpiness, 1) / (1 + slow**2)
        for d in range(distances * started):
            _weigh(losses[d], _SHARPNESS[d], lumpiness, penalties, weights[d])
            target = t + DISTANCES[d] - 1
            if target < periods:
                year = _yearly(years, target, t)
                _guess(state, phase[target], year, DISTANCES[d], pending[d, target % ring])
                past[d, target] = _dot(weights[d], pending[d, target % ring])
        if origin < len(origins) and origins[origin] == t:
            for ahead in range(len(nearness) * started):
                year = _yearly(years, t + ahead, t)
                _guess(state, phase[t + ahead], year, ahead + 1, guesses)
                for d in range(distances):
                    means[origin, ahead] += nearness[ahead, d] * _dot(weights[d], guesses)
            origin += 1
        if t == periods:
            break
        _learn_season(state, np.int64(1), file_demand[t], phase[t])
        seen = uncensor(censoring, t, phase[t], demand[t], past[0, t])
        if not np.isnan(seen):
            seen = _moderate(state, seen, past[0, t])
            for d in range(distances):
                if not np.isnan(past[d, t]):
                    _score(seen, past[d, t], pending[d, t % ring], noise[d], losses[d])
            _learn_season(state, np.int64(0), seen, phase[t])
            _learn_levels(state, seen, phase[t], _yearly(years, t, t))
            if max(state.drifts[0], state.drifts[1]) > _CHANGED:
                _start_afresh(state, losses)
            started = True


@kernel()
def _yearly(years: Years, period: int, now: int) -> tuple[float, float]:
    """The item's own yearly factor for `period`, or NaN, and the file's, as known `now`."""
    own = years.own[period] if years.own_known[period] <= now else np.nan
    swing = years.swing[period] if years.swing_known[period] <= now else 0.0
    return own, np.exp(years.strength[now] * swing)


@kernel(fastmath=True)
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@kernel(inline="always")
def _add(sums: Floats, fade: float, demand: float, divisor: float) -> float:
    """Add to a pair of fading sums, and return their ratio."""
    sums[0] = fade * sums[0] + demand
    sums[1] = fade * sums[1] + divisor
    return float(sums[0] / sums[1])


@kernel()
def _guess(
    state: Smoother, phase: int, year: tuple[float, float], distance: int, guesses: Floats
) -> None:
    """Each candidate's forecast. One that lacks the item's yearly factor follows its twin."""
    own_year, file_year = year
    levels, slopes, same_phase = state.levels, state.slopes, state.same_phase_sums
    steps = (1 - _TREND_FADE**distance) / (1 - _TREND_FADE)
    for shape in range(_SHAPES):
        source = shape % _SEASONS
        factor = state.factors[source, phase] * file_year
        if shape >= _SEASONS and own_year > 0 and state.level_sums[shape, 0, 1] > 0:
            source, factor = shape, state.factors[source, phase] * own_year
        for level in range(_LEVELS):
            reached = levels[source, level] + steps * slopes[source, level]
            guesses[shape * _LEVELS + level] = factor * max(reached, 0.0)
    # The plain level counts as one more unit sold, which steadies the phases of a slow seller.
    plain = levels[0, _MIDDLE_LEVEL]
    pull = 1 / (plain + 0.1)
    for index in range(len(_SAME_PHASE_FADE)):
        total, count = same_phase[phase, index, 0], same_phase[phase, index, 1]
        guesses[_SHAPES * _LEVELS + index] = file_year * (total + pull * plain) / (count + pull)


@kernel()
def _weigh(
    losses: Floats, sharpness: float, lumpiness: float, penalties: Floats, weights: Floats
) -> None:
    least, total = np.inf, 0.0
    for index in range(len(losses)):
        memory = index % _LEVELS if index < _SHAPES * _LEVELS else _SLOW_LEVEL
        doubt = lumpiness * _JUMPINESS[index] + penalties[memory]
        weights[index] = sharpness * losses[index] + doubt
        least = min(least, weights[index])
    for index in range(len(losses)):
        weights[index] = _PRIOR[index] * np.exp(least - weights[index])
        total += weights[index]
    for index in range(len(losses)):
        weights[index] /= total


@kernel()
def _moderate(state: Smoother, demand: float, forecast: float) -> float:
    """`demand`, brought to within 2.5 mean errors of the forecast if it is a lone surprise."""
    if not forecast > 1e-9:
        return demand
    root, drifts = np.sqrt(forecast), state.drifts
    miss = root * _add(state.miss_sums, 0.95, abs(demand - forecast) / root, 1.0)
    if state.miss_sums[1] < 8:
        return demand
    lone = max(drifts[0], drifts[1]) < _CHANGED / 2
    score = min(max((demand - forecast) / (1.25 * miss + 1e-9), -2.5), 2.5)
    drifts[0], drifts[1] = max(drifts[0] + score - 0.5, 0.0), max(drifts[1] - score - 0.5, 0.0)
    if lone and miss < 0.6 * forecast:  # A lumpy item's large sales are its demand.
        return float(min(max(demand, forecast - 2.5 * miss), forecast + 2.5 * miss))
    return demand


@kernel()
def _start_afresh(state: Smoother, losses: Floats) -> None:
    """After a change, the steady level keeps only what the fastest knows, and ties for first."""
    state.drifts[0] = state.drifts[1] = 0.0
    for shape in range(_SHAPES):
        state.levels[shape, _STEADY_LEVEL] = state.levels[shape, _FASTEST_LEVEL]
        for part in range(2):
            fastest = state.level_sums[shape, _FASTEST_LEVEL, part]
            state.level_sums[shape, _STEADY_LEVEL, part] = fastest
    for own in losses:
        best = best_steady = np.inf
        for loss in own:
            best = min(best, loss)
        for shape in range(_SHAPES):
            best_steady = min(best_steady, own[shape * _LEVELS + _STEADY_LEVEL])
        for shape in range(_SHAPES):
            own[shape * _LEVELS + _STEADY_LEVEL] -= best_steady - best


@kernel()
def _score(demand: float, blend: float, guesses: Floats, noise: Floats, losses: Floats) -> None:
    """Add each candidate's squared error, in units of the blend's recent ones."""
    squared = (demand - blend) ** 2
    # With this period's own error in the unit, a day that surprises them all decides little.
    unit = _add(noise, 0.97, squared, 1.0) + 0.25 * squared + 1e-9
    for index in range(len(losses)):
        losses[index] = _LOSS_FADE * losses[index] + min((demand - guesses[index]) ** 2 / unit, 25)


@kernel()
def _learn_season(state: Smoother, of_file: np.int64, demand: float, phase: int) -> None:
    """Update the factors of the item, or of the file: each phase's share of the cycle's level."""
    factors, sums = state.factors, state.season_sums
    phases = factors.shape[1]
    if phases == 1 or np.isnan(demand):
        return
    usual = factors[_OF_FILE if of_file else _LASTING, phase]
    level = _add(state.cycle_sums[of_file], 0.5 ** (1 / phases), demand, usual)
    # A little made-up demand at a factor of 1 keeps a few sales from setting the factors.
    made_up = 0.05 * level + 3
    for season in range(_OF_FILE if of_file else 1, _SEASONS if of_file else _OF_FILE):
        _add(sums[season, phase], _SEASON_FADE[season], demand, level)
        total = 0.0
        for each in range(phases):
            ratio = (sums[season, each, 0] + made_up) / (sums[season, each, 1] + made_up)
            factors[season, each] = ratio
            total += ratio
        for each in range(phases):
            factors[season, each] *= phases / total


@kernel()
def _learn_levels(state: Smoother, demand: float, phase: int, year: tuple[float, float]) -> None:
    own_year, file_year = year
    once, twice, levels = state.level_sums, state.smoothed_twice, state.levels
    for index in range(len(_SAME_PHASE_FADE)):
        _add(state.same_phase_sums[phase, index], _SAME_PHASE_FADE[index], demand, file_year)
    for shape in range(_SHAPES if own_year > 0 else _SEASONS):
        factor = state.factors[shape % _SEASONS, phase] * (
            own_year if shape >= _SEASONS else file_year
        )
        for level in range(_LEVELS):
            fade = _LEVEL_FADE[level]
            estimate = _add(once[shape, level], fade, demand, factor)
            lag = 0.0
            if level >= _LEVELS - _TRENDS:
                # Brown's method: smoothing again lags as far behind as the level lags the trend.
                lag = estimate - _add(twice[shape, level], fade, estimate * factor, factor)
            levels[shape, level] = estimate + lag
            state.slopes[shape, level] = lag * (1 - fade) / fade
