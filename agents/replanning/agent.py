"""An agent that updates its estimate of demand after each period, and plans again."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, choice, finite_array, require
from ambigym._types import Bools, Floats, Ints
from ambigym.agents.replanning.plans import GridPlans
from ambigym.ambiguity.parametric import Parametric
from ambigym.models.demand import MAX_COUNT
from ambigym.models.inventory import Inventory
from ambigym.models.newsvendor import Newsvendor
from ambigym.models.parametric_mdp import ParametricMDP

_CALL = "call action, state = agent.predict(observation, state, info=info)"


class _Memory(NamedTuple):
    """What each episode of a batch has taught. Every array has a row for each."""

    likelihoods: tuple[Floats, ...]  # for each phase, their logarithms `[row, point]`
    points: Ints  # `[row, phase]`, the estimates
    samples: Floats  # `[row, phase]`, what the periods so far are worth
    periods: Ints
    keys: Ints  # of the plans in force
    policies: tuple[Ints, ...]  # Held here, so that a full cache never takes one that is in use.
    awaits_reset: Bools


class ReplanningAgent:
    """Learns the demand as it acts, and follows the best plan for its latest estimate.

    The estimate is the likeliest on a grid, given the history behind the model's demand and the
    episode so far. The grid's means are a tenth of a standard deviation apart (more for a mean
    above 60), and run from 0 to six times the first, plus 20. The first plan is that of `solve`,
    and later ones are cached. The agent promises no return.

    In a season each phase has its own estimate, on a grid of a third of a standard deviation.
    Episodes then seldom share a plan, so each plans again only after 1, 2, 4, 8, ... seasons.

    Where `info` has sales and no demand, a sell-out says that demand was at least the sales. The
    agent never orders just to learn. So once its plan stocks nothing, it sees nothing and stays
    so, as can happen to a slow seller or a thin margin, and sooner with `robust`.

    Args:
        model: Its demand is the estimate from `ambiguity.samples` periods of each phase: Poisson,
            binomial or negative binomial.
        ambiguity: A `Parametric` set with `rectangular="sa"`.
        robust: Whether to plan for the worst case of the set around the latest estimate. The set
            shrinks each time the samples of every phase have grown by a factor of √2. A sell-out
            counts as the chance that it had of not happening.

    Raises:
        InputError: For another model, set or demand, a demand for each pair, a discount of 1, or
            a store too large to list.

    Examples:
        >>> from ambigym import Poisson
        >>> shop = Newsvendor(capacity=30, price=10, cost=4, holding=2, demand=Poisson(7),
        ...                   discount=0.97)
        >>> agent = ReplanningAgent(shop, Parametric(samples=10))
        >>> first, state = agent.predict(0)
        >>> second, state = agent.predict(0, state, info={"demand": 25})
        >>> int(first), int(second)
        (9, 10)
    """

    def __init__(
        self,
        model: Newsvendor | Inventory | ParametricMDP,
        ambiguity: Parametric,
        robust: bool = False,
    ) -> None:
        self.model, self.ambiguity = model, ambiguity
        self.robust = bool(choice("robust", robust, (True, False)))
        self._plans = GridPlans(model, ambiguity, self.robust)
        self._plans.policy(*self._plans.first_key)  # Its errors and warnings come now.

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = False,
        info: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    ) -> tuple[Ints, Any]:
        """Learn from the last period, and choose an action for each observation.

        Args:
            observation: One observation, or a batch.
            state: What the last call returned beside its actions; None at first. It holds all that
                has been learnt, and is not changed.
            episode_start: Whether each observation is the first of its episode. Under the autoreset
                mode "NextStep", `terminated | truncated` says so one call early. The agent allows
                for that unless the last period looked like a reset, with a count of 0.
            deterministic: Ignored.
            info: What came with the observation, or a list with one for each. It has `demand`, or
                else `sold` and `sold_out`. A count of -1 is unknown. To go on learning past a
                reset, keep `state` and pass `{"demand": -1}`: the reset's own 0 would be learnt.

        Returns:
            The actions, and the `state` for the next call.

        Raises:
            InputError: If an episode goes on without its `info` or its `state`.
        """
        states = self.model.states_of(observation)
        rows, phases = states.size, len(self._plans.grids)
        starting = _by_row("episode_start", 0 if episode_start is None else episode_start, rows) > 0
        if state is None:
            if not starting.all() and _as_sales(info, rows, episode_start is not None)[0].any():
                raise InputError(
                    f"info tells of a period, and state is None, so all would be forgotten: {_CALL}"
                    ", or give episode_start=True to begin here"
                )
            memory = self._first_memory(rows)
        elif not isinstance(state, _Memory) or state.points.shape != (rows, phases):
            raise InputError(
                f"state must be what predict last returned for these {rows:,} observations, or "
                f"None to start anew: {_CALL}"
            )
        else:
            last_phase = (states.ravel() * phases // self.model.states - 1) % phases
            memory = self._replanned(self._taught(state, starting, last_phase, info))
        actions = [policy[own] for policy, own in zip(memory.policies, states.flat, strict=True)]
        return np.array(actions, np.int64).reshape(states.shape)[()], memory

    def _first_memory(self, rows: int) -> _Memory:
        grids, keys = self._plans.grids, np.tile(self._plans.first_key, (rows, 1))
        return _Memory(
            tuple(np.broadcast_to(grid.history, (rows, len(grid.history))) for grid in grids),
            points=keys[:, :-1],
            samples=np.full((rows, len(grids)), float(self.ambiguity.samples)),
            periods=np.zeros(rows, np.int64),
            keys=keys,
            policies=tuple(self._plans.policies(keys[:1]) * rows),
            awaits_reset=np.zeros(rows, np.bool_),
        )

    def _taught(self, memory: _Memory, starting: Bools, phases: Ints, info: Any) -> _Memory:
        """`memory` after a period in these `phases`, and cleared where an episode is `starting`."""
        counts, sold_out = _as_sales(info, len(starting), needed=not starting.all())
        like_a_reset = (counts == 0) & ~sold_out
        # A start that comes with the info of a step was marked early, and the reset is next.
        is_vector = isinstance(info, Mapping) and ("_demand" in info or "_sold" in info)
        awaits_reset = starting & ~like_a_reset & is_vector
        starting = starting | (memory.awaits_reset & like_a_reset)
        telling = ~starting & ((counts > 0) | ~sold_out)
        likelihoods, points = list(memory.likelihoods), memory.points.copy()
        samples = np.where(starting[:, None], self.ambiguity.samples, memory.samples)
        for phase, grid in enumerate(self._plans.grids):
            if starting.any():
                likelihoods[phase] = np.where(starting[:, None], grid.history, likelihoods[phase])
                points[starting, phase] = grid.start
            if (own := telling & (phases == phase)).any():
                likelihoods[phase], peaks, worth = grid.updated(
                    likelihoods[phase], counts * own, sold_out | ~own
                )
                points[own, phase] = peaks[own]
                samples[:, phase] += worth
        return memory._replace(
            likelihoods=tuple(likelihoods),
            points=points,
            samples=samples,
            periods=np.where(starting, 0, memory.periods + 1),
            awaits_reset=awaits_reset,
        )

    def _replanned(self, memory: _Memory) -> _Memory:
        """`memory` with the plans for its estimates, where those are due."""
        keys, phases = self._plans.keys(memory.points, memory.samples), memory.points.shape[1]
        if phases > 1:
            seasons, rest = np.divmod(memory.periods, phases)
            due = (rest == 0) & (seasons & (seasons - 1) == 0)  # 0, or a power of two
            keys = np.where(due[:, None], keys, memory.keys)
        changed, policies = np.flatnonzero((keys != memory.keys).any(axis=1)), list(memory.policies)
        for row, policy in zip(changed, self._plans.policies(keys[changed]), strict=True):
            policies[row] = policy
        return memory._replace(keys=keys, policies=tuple(policies))


def _as_sales(info: Any, rows: int, needed: bool) -> tuple[Ints, Bools]:
    """Each row's count, and whether demand was only at least that. Unknown is "at least 0"."""
    if isinstance(info, list | tuple) and info:  # as from a VecEnv of Stable-Baselines3
        info = {name: [own.get(name, -1) for own in info] for name in info[0]}
    if not isinstance(info, Mapping) or not ("demand" in info or {"sold", "sold_out"} <= {*info}):
        if not needed:
            return np.zeros(rows, np.int64), np.ones(rows, np.bool_)
        raise InputError(
            'an episode goes on, and the agent learns from info["demand"], or from info["sold"] '
            f'with info["sold_out"], which it was not given: {_CALL}'
        )
    name = "demand" if "demand" in info else "sold"
    counts = _by_row(f'info["{name}"]', info[name], rows)
    is_count = (counts >= -1) & (counts == np.floor(counts))
    require(f'info["{name}"]', counts, is_count, "be a whole number, 0 or more, or -1 if unknown")
    known = (counts >= 0) & info.get(f"_{name}", True)  # A vector env marks the rows that have it.
    sold_out = name == "sold" and _by_row('info["sold_out"]', info["sold_out"], rows) > 0
    counts = np.minimum(counts * known, MAX_COUNT).astype(np.int64)
    return counts, ~known | sold_out


def _by_row(name: str, value: Any, rows: int) -> Floats:
    array = finite_array(name, value).ravel()
    if array.size not in (1, rows):
        raise InputError(
            f"{name} must have an entry for each of {rows:,} observations, not {array.size:,}"
        )
    return np.broadcast_to(array, rows)
