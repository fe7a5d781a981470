"""`ambigym/TabularMDP-v0`."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ambigym._checks import InputError
from ambigym._types import Floats, Ints
from ambigym.envs.base import NamedRows, Step
from ambigym.envs.discrete import (
    DiscreteEnv,
    DiscreteVectorEnv,
    ToyTextTable,
    horizon_within,
    state_or_random,
)
from ambigym.envs.picture import BLACK, BLUE, GREY, ORANGE, Picture
from ambigym.tabular.mdp import MDP

_HORIZON = 100
_LARGEST_P = 10_000_000
_MOST_CELLS = 2500


class TabularMDPEnv(DiscreteEnv):
    """Any `MDP`, under its own transitions or under a plan's worst case.

    ## Action space
    `Discrete(actions)`. An action that the state does not offer is masked; taken anyway, it acts
    as the first one that is offered.

    ## Observation space
    `Discrete(states)`. `info` has `"action_mask"`.

    ## Rewards
    The reward of the transition, or of the pair if the model's rewards are `[S, A]`.

    ## Start
    Drawn from `model.initial`, unless `initial_state` or `reset(options={"state": 3})` says where.

    ## End
    Terminated in a terminal state, and truncated after `horizon` steps.

    ## Arguments
    - `model`: an `MDP`. By default a synthetic machine with six levels of wear: running it
      (action 0) earns less as it wears, and a repair (action 1) costs 2.
    - `nature`: a plan's worst case, `plan.nature`, to use in place of the model's transitions.
    - `initial_state`: a state, or `"random"` for any with equal chance.
    - `horizon`: by default 100, or all the steps of a finite-horizon `nature`.
    """

    _reset_options = ("state",)

    def __init__(
        self,
        model: MDP | None = None,
        *,
        nature: MDP | Sequence[MDP] | None = None,
        initial_state: int | Literal["random"] | None = None,
        horizon: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        if isinstance(nature, Sequence):
            horizon = horizon_within(horizon, len(nature), "nature")
        adversaries = [] if nature is None else nature if isinstance(nature, Sequence) else [nature]
        self.model = model = _checked_model(model, adversaries)
        self._steps = [_Sampler(each) for each in adversaries or [model]]
        super().__init__(
            spaces.Discrete(model.states),
            spaces.Discrete(model.actions),
            horizon=_HORIZON if horizon is None else horizon,
            render_mode=render_mode,
        )
        self.discount = model.discount
        self.initial_state = self._checked_state("initial_state", initial_state)
        self._masks = model.allowed.astype(np.int8)
        # A state is over only if it is at every step.
        self._terminal = np.all([step.model.terminal for step in self._steps], axis=0)
        first = model.allowed.argmax(axis=1)[:, None]
        played = np.where(model.allowed, np.arange(model.actions), first)
        self._rows = np.arange(model.states)[:, None] * model.actions + played

    @property
    def initial_state_distrib(self) -> Floats:
        """The distribution of the first state, under the name that toy-text environments use."""
        return self._distribution(self.initial_state)

    @cached_property
    def P(self) -> ToyTextTable:
        """`P[state][action]` lists (probability, next state, reward, terminated), at step 0."""
        sampler = self._steps[0]
        matrix = sampler.model.transitions
        if matrix.nnz > _LARGEST_P:
            raise InputError(
                f"P is built for at most {_LARGEST_P:,} transitions, not {matrix.nnz:,}: "
                "use model.transitions"
            )
        columns = matrix.data, matrix.indices, sampler.rewards, self._terminal[matrix.indices]
        outcomes = list(zip(*(column.tolist() for column in columns), strict=True))
        return {
            state: {
                action: outcomes[matrix.indptr[row] : matrix.indptr[row + 1]]
                for action, row in enumerate(rows)
            }
            for state, rows in enumerate(self._rows)
        }

    def _checked_state(self, name: str, state: object) -> int | Literal["random"] | None:
        return None if state is None else state_or_random(name, state, self.model.states)

    def _distribution(self, state: int | Literal["random"] | None) -> Floats:
        if state is None:
            return self.model.initial
        if state == "random":
            return np.full(self.model.states, 1 / self.model.states)
        return np.eye(1, self.model.states, state).ravel()

    def _start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        start = self._checked_state("state", options.get("state", self.initial_state))
        return {"state": rng.choice(self.model.states, size=count, p=self._distribution(start))}

    def _noise(self, rng: np.random.Generator, count: int) -> NamedRows:
        return {"level": rng.random(count)}

    def _advance(self, state: NamedRows, action: NDArray[Any], noise: NamedRows) -> Step:
        rows, levels = self._rows[state["state"], action], noise["level"]
        if len(self._steps) == 1:
            successors, rewards = self._steps[0].draw(rows, levels)
        else:
            steps = np.minimum(state["time"], len(self._steps) - 1)
            successors, rewards = np.empty(len(rows), np.int64), np.empty(len(rows))
            for step in np.unique(steps):
                now = steps == step
                successors[now], rewards[now] = self._steps[step].draw(rows[now], levels[now])
        return Step({"state": successors}, rewards, terminated=self._terminal[successors])

    def _observe(self, state: NamedRows) -> NDArray[Any]:
        return state["state"]

    def _describe(self, state: NamedRows) -> NamedRows:
        return {"action_mask": self._masks.take(state["state"], axis=0)}

    def _draw(self, state: Mapping[str, Any]) -> Any:
        states, current = self.model.states, int(state["state"])
        if self.render_mode == "ansi":
            over = "  terminal" if self._terminal[current] else ""
            return f"step {state['time']}  state {current} of {states}{over}\n"
        # States in reading order: the current one blue, terminal ones orange. The bar is time.
        columns = int(np.ceil(np.sqrt(states)))
        lines = -(-states // columns)
        picture = Picture(x=(0, columns), y=(-1.08 * lines, 0))
        if states > _MOST_CELLS:
            picture.box((0, columns), (-lines, 0), GREY)
        else:
            for cell, terminal in enumerate(self._terminal):
                line, column = divmod(cell, columns)
                sides = (column + 0.05, column + 0.95), (-line - 0.95, -line - 0.05)
                picture.box(*sides, ORANGE if terminal else GREY)
        line, column = divmod(current, columns)
        picture.dots(column + 0.5, -line - 0.5, BLUE, radius=max(3, 40 // columns))
        progress = columns * min(state["time"] / self.horizon, 1)
        picture.box((0, progress), (-1.08 * lines, -1.05 * lines), BLACK)
        return picture.pixels


class TabularMDPVectorEnv(DiscreteVectorEnv):
    """Many copies of `TabularMDPEnv`, with its arguments."""

    _single_class = TabularMDPEnv


class _Sampler:
    """Draws transitions by one search in the running sum of all of a model's probabilities."""

    def __init__(self, model: MDP) -> None:
        self.model, matrix = model, model.transitions
        self._running = matrix.data.cumsum()
        edges = np.append(0, self._running)[matrix.indptr]
        self._bottom, self._top = edges[:-1], np.nextafter(edges[1:], 0)
        self.rewards = (
            np.repeat(model.rewards.ravel(), np.diff(matrix.indptr))
            if isinstance(model.rewards, np.ndarray)
            else model.rewards.data
        )

    def draw(self, rows: Ints, levels: Floats) -> tuple[Ints, Floats]:
        """The next state and reward of each row, given a uniform level for each."""
        points = np.minimum(self._bottom[rows] + levels, self._top[rows])
        entries = self._running.searchsorted(points, "right")
        return self.model.transitions.indices[entries].astype(np.int64), self.rewards[entries]


def _checked_model(model: MDP | None, adversaries: Sequence[MDP]) -> MDP:
    if model is None:
        model = adversaries[0] if adversaries else _machine()
    for name, each in [*(("nature", step) for step in adversaries), ("model", model)]:
        if not isinstance(each, MDP):
            raise InputError(
                f"{name} must be an MDP, not a {type(each).__name__}: pass plan.nature for a plan, "
                "MDP.from_model(model) for a parametric model"
            )
    if not all(np.array_equal(step.allowed, model.allowed) for step in adversaries):
        raise InputError(f"nature, {adversaries[0]}, has other states or actions than {model}")
    return model


def _machine() -> MDP:
    wear = np.arange(6)
    stays, worsens, renews = np.eye(6), np.eye(6)[np.minimum(wear + 1, 5)], np.eye(6)[0]
    transitions = np.stack([0.7 * stays + 0.3 * worsens, 0.9 * renews + 0.1 * stays], axis=1)
    rewards = np.column_stack([1 - wear**2 / 12, np.full(6, -2.0)])
    return MDP.from_arrays(transitions, rewards, discount=0.9)
