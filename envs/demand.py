"""What the environments whose only chance is a demand share: the way to hold the true one."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ambigym._checks import InputError, choice
from ambigym._text import with_article
from ambigym._types import Ints
from ambigym.ambiguity.parametric import Parametric
from ambigym.envs.base import NamedRows
from ambigym.envs.discrete import DiscreteEnv, horizon_within
from ambigym.envs.transitions import ToyTextTable, TransitionSampler
from ambigym.envs.truth import ChosenMember, Drawn, NextStates, Replayed, Truth, known
from ambigym.models.demand import Demand
from ambigym.models.finite import played_actions
from ambigym.tabular.mdp import MDP

_HORIZON = 100


class DemandEnv(DiscreteEnv):
    """Runs `model` under the true demand that one of the next four arguments gives, or its own.

    A subclass sets `_default_model`, whose class its models must have, and the first of
    `_reset_options`. The methods here are for a model with one demand, whose states are numbers.
    """

    _default_model: ClassVar[Any]
    _kept_defaults = ("model",)
    _exclusive = ("demand", "ambiguity", "nature", "history")
    _drawn_entries = ("parameters", "start")
    _truth: Truth | NextStates
    _table: tuple[Demand | MDP, ToyTextTable] | None = None

    def __init__(
        self,
        model: Any,
        *,
        demand: Any,
        ambiguity: Parametric | None,
        nature: Any,
        history: ArrayLike | None,
        horizon: int | None,
        render_mode: str | None,
        censored: bool = False,
    ) -> None:
        self.censored = bool(choice("censored", censored, (True, False)))
        nature = self._take_player(nature, ambiguity)
        sources = {"demand": demand, "ambiguity": ambiguity, "nature": nature, "history": history}
        if len(given := [name for name, source in sources.items() if source is not None]) > 1:
            raise InputError(f"{' and '.join(given)} each set the true demand: give only one")
        kind = type(self._default_model)
        if not isinstance(model, kind | None):
            raise InputError(
                f"model must be {with_article(kind.__name__)}, not "
                f"{with_article(type(model).__name__)}: ambigym/TabularMDP-v0 runs any finite model"
            )
        steps = [] if nature is None else _nature_steps(nature, kind)
        self.model = next(m for m in (model, *steps, self._default_model) if isinstance(m, kind))
        self._truth, self._table = self._true_demand(horizon=horizon, **sources), None
        self._reset_options = (self._reset_options[0], *(() if history is None else ("start",)))
        if isinstance(self._truth, Replayed):
            horizon = self._truth.horizon
        if isinstance(nature, Sequence):
            horizon = horizon_within(horizon, len(nature), "nature")
        super().__init__(
            self._observation_space(),
            spaces.Discrete(self.model.actions),
            horizon=_HORIZON if horizon is None else horizon,
            render_mode=render_mode,
        )
        self.discount = self.model.discount

    def _true_demand(
        self, *, demand: Any, ambiguity: Any, nature: Any, history: Any, horizon: int | None
    ) -> Truth | NextStates:
        if history is not None:
            return Replayed(history, horizon, self._phases())
        if isinstance(ambiguity, Parametric):
            return self._drawn(ambiguity)
        if ambiguity is not None:
            raise InputError(
                f"ambiguity must be a Parametric set, not {ambiguity!r}: only that holds demand "
                "distributions. For the worst case of another set give nature=plan.nature, and for "
                "its random members make ambigym/TabularMDP-v0"
            )
        if nature is None:
            return self._known([self.model if demand is None else self._under(demand)])
        steps = _nature_steps(nature, type(self._default_model))
        return NextStates(self.model, steps) if isinstance(steps[0], MDP) else self._known(steps)

    def _observation_space(self) -> spaces.Space[Any]:
        return spaces.Discrete(self.model.states)

    def _phases(self) -> int:
        return 1

    def _under(self, demand: Any) -> Any:
        return self.model.with_demand(demand)

    def _known(self, steps: Sequence[Any]) -> Truth:
        """The demand of `steps`, which has a model for each step."""
        size = self.model.states, self.model.actions
        for step in steps:
            if (step.states, step.actions) != size:
                raise InputError(
                    f"nature has {step.states:,} states and {step.actions:,} actions, and the "
                    f"model {size[0]:,} and {size[1]:,}: give the one that it was planned for"
                )
        return known([step.demand for step in steps])

    def _drawn(self, ambiguity: Parametric) -> Truth:
        return self._member_of(self.model, ambiguity)

    def _member_of(self, model: Any, ambiguity: Parametric) -> Truth:
        return (Drawn if self._player is None else ChosenMember)(model, ambiguity)

    def _player_terms(self, ambiguity: Any) -> dict[str, Any] | None:
        return {"ambiguity": ambiguity} if isinstance(ambiguity, Parametric) else None

    def _move_size(self) -> tuple[int, int]:
        start = self._truth.start(np.random.default_rng(0), 1, {})
        return (size := start["parameters"].shape[-1]), size

    def _after_nature(self, state: NamedRows, states: Ints, actions: Ints) -> NamedRows:
        """`state`, with the parameters that a playing nature picks for this step."""
        if self._player is None or isinstance(self._truth, NextStates):
            return state
        chosen = self._truth.chosen(states, actions, self._reply(state, actions))
        return state | {"parameters": chosen}

    def _shown(self, info: dict[str, Any], shelf: Any = 1) -> dict[str, Any]:
        """What a shop may see of `info`, with `shelf` units on sale. A reset is no sell-out."""
        if not self.censored:
            return info
        demand = info["demand"]
        sold_out = demand >= shelf  # Operators alone, so that plain integers stay plain.
        sales = {"sold": demand - (demand - shelf) * sold_out, "sold_out": sold_out}
        return {name: info[name] for name in info if name not in ("demand", "lost")} | sales

    def _noise(self, rng: np.random.Generator, count: int) -> NamedRows:
        return {"level": rng.random(count)}

    def _toy_text_table(self) -> ToyTextTable:
        """`P`, for the truth now in force."""
        truth, model = self._truth.distribution(self._state), self.model
        if self._table is None or not (self._table[0] is truth or self._table[0] == truth):
            table = truth if isinstance(truth, MDP) else MDP.from_model(model.with_demand(truth))
            rows = np.arange(model.states)[:, None] * model.actions + played_actions(model)
            self._table = truth, TransitionSampler(table).toy_text_table(rows, model.terminal)
        return self._table[1]


def _nature_steps(nature: object, kind: type) -> list[Any]:
    """A plan's `nature` as a list by step, of models that are all of this `kind` or all MDPs."""
    steps = list(nature) if isinstance(nature, Sequence) else [nature]
    if not steps:
        raise InputError("nature is empty: plan for a horizon of at least 1")
    wanted = MDP if isinstance(steps[0], MDP) else kind
    for step in steps:
        if not isinstance(step, wanted):
            raise InputError(
                f"nature must be the {kind.__name__} or the MDP in plan.nature, not a "
                f"{type(step).__name__}"
            )
    return steps
