"""Several attacks within one budget of steps, and the choice among what they find.

No one method wins everywhere, and against a sound agent each can be milder than a fixed truth. So
fixed moves are among the candidates, and all are compared on episodes that none was fitted to.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from ambigym._types import Floats, Ints
from ambigym.natures.features import FeatureMap
from ambigym.natures.strategies import NearestAnchor, Polynomial
from ambigym.planners.attack.arena import Budget, MoveSpace, StepLog
from ambigym.planners.attack.cross_entropy import CrossEntropy
from ambigym.planners.attack.fitted_q import Exploring, FittedQ
from ambigym.planners.attack.fixed import corners, worst_fixed

Candidate = TypeVar("Candidate")
Found: TypeAlias = Polynomial | NearestAnchor
#: From the first steps and their features, rules that the kind of set suggests.
Hints: TypeAlias = Callable[[StepLog, FeatureMap], Sequence[Polynomial]]

# Shares of the steps.
_PILOT, _FIXED, _RACE, _CHOICE = 0.04, 0.14, 0.03, 0.12
_PLANNED, _CHOICE_AMONG_JUMPS = 0.1, 0.6
_ROUNDS, _SHARED_ROUNDS = 12, 6
_HEATS, _FEWEST_TO_DROP, _SURE = 4, 6, 2.5  # of a race: rounds, episodes, standard errors
_MOST_SWITCHED = 3  # parameters whose corners fitted Q iteration chooses among


def search(
    budget: Budget,
    steps: float,
    hints: Hints | None = None,
    planned: Callable[[float], Found | None] | None = None,
) -> Found:
    """The most harmful strategy that so many steps find. It sets `budget.features`.

    Where the model is known, `planned` may give a further candidate, for some of the steps.
    """
    space, end = budget.arena.space, budget.spent + steps
    centre, seed = np.zeros(space.size), (int(budget.rng.integers(2**32)),)
    at_random = Exploring(
        Polynomial.fixed(centre),
        _moves(space, np.where(np.arange(space.size) < space.radial, 0.0, -1.0)),
        1.0,
        seed,
    )
    count = max(budget.episodes(_PILOT * steps), 1)
    pilot = budget.play(at_random, budget.seeds(count), record=True).steps
    assert pilot is not None
    budget.features = FeatureMap.fit(pilot.sights)

    fixed = worst_fixed(budget, _FIXED * steps)
    held, choice = fixed, _CHOICE
    if 0 < space.radial < space.size:
        # A move's last entry is then a jump, and the rarest shows only in many episodes.
        held, choice = [_with_rarest_jump(fixed[-1]), fixed[-1]], _CHOICE_AMONG_JUMPS
    candidates: list[Found] = [*map(Polynomial.fixed, held)]
    if planned and (reply := planned(_PLANNED * steps)):
        candidates.append(reply)
    start = Polynomial.fixed(fixed[0])
    hinted = hints(pilot, budget.features) if hints else ()
    if hinted:
        start = most_harmful(budget, hinted, _FIXED * steps / 2)
        candidates.append(start)

    methods = FittedQ(budget, _moves(space, fixed[0]), fixed[0], pilot), CrossEntropy(budget, start)
    lengths = [usual := budget.length, usual]  # Each method's episodes have a length of their own.
    leader = 0
    for done in range(_ROUNDS):
        # They take turns at first. Then a race tells which one gets most of the rest.
        if done == _SHARED_ROUNDS and all(leading := [method.leading() for method in methods]):
            leader = leading.index(most_harmful(budget, leading, _RACE * steps, max(lengths)))
        turn = done % 2 if done < _SHARED_ROUNDS else leader ^ (done == _SHARED_ROUNDS + 2)
        budget.length = lengths[turn]
        methods[turn].improve((end - choice * steps - budget.spent) / (_ROUNDS - done))
        lengths[turn] = budget.length
    for method in methods:
        candidates += method.candidates()
    return most_harmful(budget, candidates, end - budget.spent, max(usual, *lengths))


def most_harmful(
    budget: Budget, candidates: Sequence[Candidate], steps: float, length: float = 1
) -> Candidate:
    """The strategy with the lowest upper confidence bound on its return, found by a race.

    By the mean alone, a rule that only widens the spread of returns would win by luck. `length` is
    that of the longest episodes to expect, on average.
    """
    end, left = budget.spent + steps, list(candidates)
    returns: Floats = np.empty((len(left), 0))
    budget.length = max(budget.length, length)
    for rounds_left in range(_HEATS, 0, -1):
        each = budget.episodes((end - budget.spent) / rounds_left) // len(left)
        if len(left) == 1 or not each:
            continue
        seeds: Ints = budget.seeds(each)
        played = [budget.play(strategy, seeds) for strategy in left]
        returns = np.hstack([returns, [run.returns for run in played]])
        root = np.sqrt(returns.shape[1])
        order = np.argsort(returns.mean(axis=1) + returns.std(axis=1) / root, kind="stable")
        behind = returns - returns[order[0]]
        is_out = behind.mean(axis=1) > _SURE * behind.std(axis=1) / root
        kept = order[~is_out[order]] if returns.shape[1] >= _FEWEST_TO_DROP else order
        left, returns = [left[place] for place in kept], returns[kept]
        budget.length = float(np.mean([played[place].lengths.mean() for place in kept]))
    return left[0]


def _with_rarest_jump(move: Floats) -> Floats:
    direction = move[:-1]
    return np.append(direction if direction.any() else np.ones(len(direction)), 1.0)


def _moves(space: MoveSpace, best: Floats) -> Floats:
    """A few moves to switch among: the worst fixed one, and corners."""
    if space.radial:
        axes = np.vstack([np.eye(space.radial), -np.eye(space.radial)])
        moves = np.column_stack([axes, np.tile(best[space.radial :], (len(axes), 1))])
    elif space.size <= _MOST_SWITCHED:
        moves = corners(space.size)
    else:
        signs = np.random.default_rng(0).choice((-1.0, 1.0), (3, space.size))
        moves = np.vstack([-best, signs, -signs])
    return np.unique(np.vstack([best, moves]), axis=0)
