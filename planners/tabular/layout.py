"""The arrays that the compiled updates work on, and the decorators that compile them."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np
from numba.extending import overload

from ambigym._compile import kernel
from ambigym._types import Bools, Floats
from ambigym.planners.chains.chain import Positions

Declaration = TypeVar("Declaration", bound=Callable[..., Any])

# These kernels allocate nothing. Without reference counts they compile and run faster, and threads
# do not contend for the counters of the arrays that they share.
_NO_COUNTS = {"_nrt": False}
_INLINED = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
#: For a kernel that Python calls. A search may divide by 0 and reject the step, which compiled code
#: does in silence.
entry_point = np.errstate(all="ignore") if numba.config.DISABLE_JIT else kernel(**_NO_COUNTS)
#: For a kernel that only other kernels call.
routine = kernel(**_INLINED, **_NO_COUNTS)
#: For a routine whose sums may be taken in any order, which lets them be vectorised.
summing_routine = kernel(fastmath={"reassoc", "contract"}, **_INLINED, **_NO_COUNTS)


class Transitions(NamedTuple):
    """A model in compressed sparse rows. The row of a pair is `state * actions + action`."""

    starts: Positions
    successors: Positions
    probabilities: Floats
    rewards: Floats  # by entry, or empty if a pair's outcomes all earn its expected reward
    expected: Floats  # by row
    actions: int
    discount: float


class Adversary(NamedTuple):
    """Nature's powers, and what it remembers from the last sweep to start the next."""

    radii: Floats  # by row
    shared: bool  # one budget for all of a state's actions
    sign: float  # 1 if it minimises, -1 if it maximises
    answers_all: bool  # with a budget for each action, answer those that are not played too
    order: Positions  # each row's entries, from worst to best
    # By row, whether it has answered it; empty unless its reply depends only on that order.
    answered: Bools
    multipliers: Floats  # by row; see `Workspace.multiplier`
    drops: Floats  # by state: how far below the best nominal action the value lay


class Sweep(NamedTuple):
    """What a sweep over the states reads and fills.

    No pair gains more than `rise` from one sweep to the next. So a pair's last known value gives a
    ceiling, an upper bound on its action value now. Most pairs are then passed over without a look
    at their transitions (action elimination).
    """

    values: Floats
    policy: Floats  # [S, A]: given, or to fill
    lower: Floats
    upper: Floats
    replies: Floats  # by entry: nature's last reply, or the nominal row until it has made one
    ceilings: Floats  # [S, A]; -inf where there is no such action
    rise: float


class Ball(NamedTuple):
    """The base of a set with no data but its radii. A subclass carries the set's routines.

    Its class attribute `solves` is the ambiguity class whose inner problem they solve.
    """


def by_class(declaration: Declaration) -> Declaration:
    """Let kernels call the static method of this name on their first argument, a named tuple.

    The choice is made while compiling, so each set compiles only its own code, and the result can
    be cached, which it cannot when functions are passed as arguments.
    """
    name = declaration.__name__

    def interpreted(*arguments: Any) -> Any:  # runs only under NUMBA_DISABLE_JIT
        return getattr(arguments[0], name)(*arguments)

    def choose(*argument_types: Any) -> Any:
        return getattr(argument_types[0].instance_class, name).py_func

    options = {"error_model": "numpy", "forceinline": True, **_NO_COUNTS}
    overload(interpreted, strict=False, jit_options=options)(choose)
    return interpreted  # type: ignore[return-value]


@routine
def outcome_worth(rows: Transitions, row: int, entry: int, values: Floats) -> float:
    """The reward of one outcome of a pair, plus its discounted next value."""
    reward = rows.rewards[entry] if len(rows.rewards) else rows.expected[row]
    return float(reward + rows.discount * values[rows.successors[entry]])


@routine
def begin_choice(sweep: Sweep, state: int) -> int:
    """Clear the state's policy, raise its ceilings, and return the action with the highest.

    That action is the incumbent: it is valued first, and any other must beat it.
    """
    incumbent, best = 0, -np.inf
    for action in range(sweep.policy.shape[1]):
        ceiling = sweep.ceilings[state, action] + sweep.rise
        sweep.ceilings[state, action], sweep.policy[state, action] = ceiling, 0.0
        if ceiling > best:
            incumbent, best = action, ceiling
    return incumbent
