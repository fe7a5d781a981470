"""`ambigym/TabularMDP-v0`."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ambigym._checks import InputError, integer
from ambigym._types import Floats, Ints
from ambigym.ambiguity.divergence import Divergence
from ambigym.ambiguity.interval import Interval
from ambigym.envs.base import NamedRows, Step
from ambigym.envs.discrete import (
    DiscreteEnv,
    DiscreteVectorEnv,
    horizon_within,
    start_chances,
    state_or_random,
)
from ambigym.envs.grid import StateGrid
from ambigym.envs.members import RandomMembers, random_members
from ambigym.envs.settings import settable
from ambigym.envs.transitions import ToyTextTable, TransitionSampler, by_step, entries_between
from ambigym.models.finite import FiniteModel, played_actions
from ambigym.natures.replies import NatureFunction, checked_reply
from ambigym.tabular.mdp import MDP

_HORIZON = 100
_WIDEST_REPORTED = 32  # Longer rows in every `info` would swell a replay buffer.
_Sampler = TransitionSampler  # the name in stored environments


@settable
class TabularMDPEnv(DiscreteEnv):
    """Any `MDP`, under its own transitions, a plan's worst case, or random members of a set.

    ## Action space
    `Discrete(actions)`. An action that the state does not offer is masked; taken anyway, it acts
    as the first one that is offered.

    ## Observation space
    `Discrete(states)`.

    ## Rewards
    The reward of the transition, or of the pair if the model's rewards are `[S, A]`.

    ## Start
    Drawn from `model.initial`, unless `initial_state` or `reset(options={"state": 3})` says where.

    ## End
    Terminated in a terminal state, and truncated after `horizon` steps.

    ## Info
    `action_mask`; `prob`, the true probability of the transition just made; and, if no pair has
    more than 32 next states, `true_parameters`: the true probabilities of the pair just played, in
    the order of its next states and padded with zeros. At a reset they are those of action 0.

    Args:
        model: An `MDP`, or any `FiniteModel`, which is then run as `MDP.from_model` lists it. By
            default a synthetic machine with six levels of wear: running it (action 0) earns less
            as it wears, and a repair (action 1) costs 2.
        ambiguity: A divergence or interval set, from which each reset draws the true transitions.
        nature: Or a plan's worst case, `plan.nature`, to use in place of the model's transitions.
            Or, with `ambiguity`, a function `nature(observation, action, step)` of batches, which
            returns `"probabilities"` shaped as `true_parameters`, and is kept inside the set.
        initial_state: A state, or "random" for any with equal chance.
        horizon: By default 100, or all the steps of a finite-horizon `nature`.
        columns: How many states a frame shows in a line. By default the width of a grid world,
            which is told from its moves.
        render_mode: "rgb_array", "ansi" or None.

    Raises:
        InputError: If an argument does not fit the model, or two of them set the truth.

    Examples:
        >>> from ambigym.ambiguity import L1
        >>> env = TabularMDPEnv(ambiguity=L1(0.2))
        >>> state, info = env.reset(seed=0)
        >>> bool(0.6 <= info["true_parameters"][0] <= 0.8)  # the model says 0.7
        True
    """

    _reset_options = ("state",)
    _kept_defaults = ("model",)
    _exclusive = ("ambiguity", "nature")
    _drawn_entries = ("member",)
    _members: RandomMembers | None = None
    _table: tuple[tuple[int, int], ToyTextTable] | None = None
    columns: int | None = None

    def __init__(
        self,
        model: FiniteModel | None = None,
        *,
        ambiguity: Divergence | Interval | None = None,
        nature: MDP | Sequence[MDP] | NatureFunction | None = None,
        initial_state: int | Literal["random"] | None = None,
        horizon: int | None = None,
        columns: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        nature = self._take_player(nature, ambiguity)
        if ambiguity is not None and nature is not None:
            raise InputError("ambiguity and nature each set the true transitions: give only one")
        if isinstance(nature, Sequence):
            horizon = horizon_within(horizon, len(nature), "nature")
        truths = [] if nature is None else nature if isinstance(nature, Sequence) else [nature]
        self.model = model = _checked_model(model, truths)
        self._members = None if ambiguity is None else random_members(model, ambiguity)
        if self._members is not None:
            truths = [self._members.model]
        self._steps = [TransitionSampler(each) for each in truths or [model]]
        super().__init__(
            spaces.Discrete(model.states),
            spaces.Discrete(model.actions),
            horizon=_HORIZON if horizon is None else horizon,
            render_mode=render_mode,
        )
        self.discount = model.discount
        self.initial_state = self._checked_state("initial_state", initial_state)
        self.columns = None if columns is None else integer("columns", columns, at_least=1)
        self._table = None
        self._masks = model.allowed.astype(np.int8)
        # A state is over only if it is at every step.
        self._terminal = np.all([step.model.terminal for step in self._steps], axis=0)
        self._rows = np.arange(model.states)[:, None] * model.actions + played_actions(model)

    @property
    def initial_state_distrib(self) -> Floats:
        """The distribution of the first state, under the name that toy-text environments use."""
        return self.start_distribution()

    @property
    def true_model(self) -> MDP:
        """The transitions now in force: the episode's member of the set, or this step's nature."""
        step, seed = self._in_force()
        if self._members is None or self._state is None or self._player:
            return self._steps[step].model
        return self._members.member(seed)

    @property
    def P(self) -> ToyTextTable:
        """`P[state][action]` lists (probability, next state, reward, terminated), as in force."""
        if self._table is None or self._table[0] != self._in_force():
            table = TransitionSampler(self.true_model).toy_text_table(self._rows, self._terminal)
            self._table = self._in_force(), table
        return self._table[1]

    def start_distribution(self, options: Mapping[str, Any] | None = None) -> Floats:
        """The chances of the first state.

        Args:
            options: Those that would be given to `reset`.

        Returns:
            Probabilities, `[states]`.
        """
        start = self._checked_state("state", (options or {}).get("state", self.initial_state))
        return self.model.initial if start is None else start_chances(start, self.model.states)

    @cached_property
    def _widest_row(self) -> int:
        return max(int(np.diff(step.model.transitions.indptr).max()) for step in self._steps)

    @cached_property
    def _grid(self) -> StateGrid:
        return StateGrid(self.model, self.columns)

    def _in_force(self) -> tuple[int, int]:
        """The step of nature, and the seed of the member or else -1."""
        if self._state is None:
            return 0, -1
        step = min(self._state["time"].item(), len(self._steps) - 1)
        return step, -1 if self._members is None else self._state["member"].item()

    def _checked_state(self, name: str, state: object) -> int | Literal["random"] | None:
        return None if state is None else state_or_random(name, state, self.model.states)

    def _start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        first = rng.choice(self.model.states, size=count, p=self.start_distribution(options))
        if self._members is None:
            return {"state": first}
        return {"state": first, "member": rng.integers(2**63, size=count)}

    def _noise(self, rng: np.random.Generator, count: int) -> NamedRows:
        return {"level": rng.random(count)}

    def _advance(self, state: NamedRows, action: NDArray[Any], noise: NamedRows) -> Step:
        rows, levels = self._rows[state["state"], action], noise["level"]
        successors, rewards = np.empty(len(rows), np.int64), np.empty(len(rows))
        info = {"prob": np.empty(len(rows))}
        reported = self._widest_row <= _WIDEST_REPORTED
        chances = self._true_rows(state, rows) if reported or self._members else None
        if self._player and chances is not None:
            chances = self._chosen(self._reply(state, rows % self.model.actions), rows, chances)
        for step, now in by_step(self._steps, state["time"]):
            sampler = self._steps[step]
            if self._members and chances is not None:
                running = chances.cumsum(axis=1)
                places = (running <= levels[:, None] * running[:, -1:]).sum(axis=1)
                entries = sampler.model.transitions.indptr[rows] + places
                info["prob"] = chances[np.arange(len(rows)), places]
            else:
                entries = sampler.entries(rows[now], levels[now])
                info["prob"][now] = sampler.model.transitions.data[entries]
            successors[now], rewards[now] = sampler.outcomes(entries)
        if reported and chances is not None:
            info["true_parameters"] = chances
        return Step({"state": successors}, rewards, self._terminal[successors], info)

    def _player_terms(self, ambiguity: Any) -> dict[str, Any] | None:
        return {"ambiguity": ambiguity} if isinstance(ambiguity, Divergence | Interval) else None

    def _move_size(self) -> tuple[int, int]:
        return self._widest_row, 0

    def _chosen(self, reply: object, rows: Ints, nominal: Floats) -> Floats:
        """From `nominal` towards the probabilities in `reply`, as far as the set allows."""
        assert self._members is not None
        width = self._widest_row
        checked = checked_reply(reply, len(rows), {"probabilities": (width,)}, width)
        wanted = checked["move"] + 1 if "move" in checked else checked.get("probabilities", nominal)
        lengths = np.diff(self._members.model.transitions.indptr)[rows]
        wanted = np.where(np.arange(width) < lengths[:, None], wanted.clip(0), 0)
        totals = wanted.sum(axis=1, keepdims=True)
        direction = np.where(totals > 0, wanted / totals.clip(1e-300) - nominal, 0)
        return nominal + self._members.longest_step(rows, nominal, direction)[:, None] * direction

    def _true_rows(self, state: NamedRows, rows: Ints) -> Floats:
        """Each copy's true probabilities in its row, padded with zeros: `[copies, widest row]`."""
        padded = np.zeros((len(rows), self._widest_row))
        for step, now in by_step(self._steps, state["time"]):
            matrix = self._steps[step].model.transitions
            starts = matrix.indptr[rows[now]]
            entries, owners = entries_between(starts, matrix.indptr[rows[now] + 1])
            padded[np.arange(len(rows))[now][owners], entries - starts[owners]] = (
                self._members.rows(state["member"], rows)
                if self._members and not self._player
                else matrix.data[entries]
            )
        return padded

    def _first_info(self, state: NamedRows) -> NamedRows:
        info = {"prob": np.ones(len(state["state"]))}
        if self._widest_row <= _WIDEST_REPORTED:
            info["true_parameters"] = self._true_rows(state, self._rows[state["state"], 0])
        return info

    def _observe(self, state: NamedRows) -> NDArray[Any]:
        return state["state"]

    def _describe(self, state: NamedRows) -> NamedRows:
        return {"action_mask": self._masks.take(state["state"], axis=0)}

    def _draw(self, state: Mapping[str, Any]) -> Any:
        current = int(state["state"])
        if self.render_mode == "ansi":
            over = "  terminal" if self._terminal[current] else ""
            return f"step {state['time']}  state {current} of {self.model.states}{over}"
        return self._grid.picture(current)


class TabularMDPVectorEnv(DiscreteVectorEnv):
    """Many copies of `TabularMDPEnv`, stepped together.

    Args:
        num_envs: The number of copies.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Shortens the horizon.
        single: A `TabularMDPEnv` for the copies to follow.
        **arguments: Or else the arguments to make one with.

    Examples:
        >>> TabularMDPVectorEnv(3, initial_state=2).reset(seed=0)[0]
        array([2, 2, 2])
    """

    _single_class = TabularMDPEnv


def _checked_model(model: FiniteModel | None, adversaries: Sequence[MDP]) -> MDP:
    for each in adversaries:
        if not isinstance(each, MDP):
            raise InputError(
                f"nature must be an MDP, not a {type(each).__name__}: pass plan.nature for a plan, "
                "MDP.from_model(model) for a parametric model"
            )
    if model is None:
        model = adversaries[0] if adversaries else _machine()
    if not hasattr(model, "tabulate"):
        raise InputError(
            f"model must be an MDP, not a {type(model).__name__}, or else a FiniteModel, which has "
            "states, actions, discount and tabulate()"
        )
    model = MDP.from_model(model)
    if not all(np.array_equal(step.allowed, model.allowed) for step in adversaries):
        raise InputError(f"nature, {adversaries[0]}, has other states or actions than {model}")
    return model


def _machine() -> MDP:
    wear = np.arange(6)
    stays, worsens, renews = np.eye(6), np.eye(6)[np.minimum(wear + 1, 5)], np.eye(6)[0]
    transitions = np.stack([0.7 * stays + 0.3 * worsens, 0.9 * renews + 0.1 * stays], axis=1)
    rewards = np.column_stack([1 - wear**2 / 12, np.full(6, -2.0)])
    return MDP.from_arrays(transitions, rewards, discount=0.9)
