"""The fixed truths in a set: those to try, their names, and the environment under each."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
from gymnasium import Wrapper
from gymnasium.wrappers import TimeLimit

from ambigym._checks import InputError, NotExactError, prefixed
from ambigym._text import with_article
from ambigym._types import Floats
from ambigym.agents.scaling.ranks import sample_size
from ambigym.ambiguity.box import ParameterBox, box_parameters
from ambigym.ambiguity.divergence import Divergence
from ambigym.ambiguity.interval import Interval
from ambigym.ambiguity.moments import MomentSet
from ambigym.ambiguity.parametric import Parametric
from ambigym.ambiguity.registry import Ambiguity
from ambigym.envs.demand import DemandEnv
from ambigym.envs.discrete import DiscreteEnv
from ambigym.envs.members import random_members
from ambigym.envs.steering import BoxSteering
from ambigym.envs.systems.uncertain_system import UncertainSystemEnv, system_size
from ambigym.evaluation.episodes.attacks.making import maker_of
from ambigym.evaluation.episodes.batches import Env, EnvLike, attribute_of, made
from ambigym.evaluation.episodes.modelled import ModelledEnv, modelled, set_nature
from ambigym.evaluation.episodes.stable_baselines import normalised_like
from ambigym.evaluation.episodes.wrapping import earliest, runs_at_once, unwrap, without_watchers
from ambigym.models.demand import MAX_TABLE, Demand
from ambigym.models.finite import Model
from ambigym.planners.static.demand_space import DemandSpace, phases_of
from ambigym.planners.static.values import TruthPoint
from ambigym.tabular.snapshot import as_model, as_table

# By the number of parameters, the points along each. With more parameters, truths are drawn.
_GRID = {1: 17, 2: 7, 3: 3, 4: 3}


@dataclass(frozen=True, kw_only=True)
class TruthTerms:
    """The arguments of `compare` that the truths depend on."""

    discount: float | None = None
    options: Mapping[str, Any] | None = None
    max_steps: int | None = None
    horizon: int | None = None
    seed: int = 0
    epsilon: float = 0.05
    delta: float = 0.01


class Truths(ABC):
    """The members of a set, each named by a point.

    Attributes:
        points: Those that every agent is tried at.
        draws: How many of them are random.
        names: Those of a point's entries, if these are parameters.
        centre: With `names`, the point in the middle of the set.
        grid: If the parameters are few, the points in the set that lie on a grid.
        world: The finite model of the environment, if values can be computed.
        cause: Why they cannot, though the set is one of finite models.
    """

    points: list[TruthPoint]
    draws = 0
    names: tuple[str, ...] = ()
    centre: TruthPoint = ()
    grid: Sequence[TruthPoint] = ()
    world: ModelledEnv | None = None
    cause: NotExactError | None = None

    def __init__(self, env: EnvLike, ambiguity: Any, terms: TruthTerms) -> None:
        self._source, self._ambiguity, self._options = env, ambiguity, terms.options
        self._limit = earliest(terms.max_steps, terms.horizon)
        self._rng = np.random.default_rng([terms.seed, 1])
        # An agent has two figures: its worst case and its maximum regret.
        self._enough = sample_size(terms.epsilon, terms.delta, family_size=2)

    def env_at(self, point: TruthPoint, steps: int | None = None) -> tuple[EnvLike, Any]:
        """A copy of the env under this truth until the next call, and the options of its reset.

        With a `world`, its episodes may be made to last so many `steps`.
        """
        env, options = self._under(point, steps)
        return normalised_like(self._source, env), options

    @abstractmethod
    def _under(self, point: TruthPoint, steps: int | None) -> tuple[Env, Any]: ...

    def named(self, point: TruthPoint) -> dict[str, Any] | None:
        """The truth as a user would name it, if it has a name."""
        return dict(zip(self.names, point, strict=True))

    @cached_property
    def _env(self) -> Env:
        return maker_of(self._source, self._ambiguity)()

    def _spread(self, names: Sequence[str], at: Callable[[Floats], Floats]) -> None:
        """Choose the points. `at` gives the parameters for moves from -1 to 1 in each."""

        def points(moves: Any) -> list[TruthPoint]:
            return list(dict.fromkeys(map(tuple, at(np.array(moves)).tolist())))

        self.names, size = tuple(names), len(names)
        (self.centre,) = points([np.zeros(size)])
        if size in _GRID:
            moves = np.array(list(product(np.linspace(-1, 1, _GRID[size]), repeat=size)))
            self.points, self.grid = points(moves), points(moves[self._is_inside(moves)])
            return
        self.draws, ends = self._enough, np.vstack([np.eye(size), np.ones(size)])
        drawn = self._rng.uniform(-1, 1, (self.draws, size))
        self.points = points([np.zeros(size), *ends, *-ends, *drawn])

    def _is_inside(self, moves: Floats) -> Any:
        return np.ones(len(moves), np.bool_)


class BoxTruths(Truths):
    """Those of a `ParameterBox`."""

    def __init__(self, env: EnvLike, box: ParameterBox, terms: TruthTerms) -> None:
        super().__init__(env, box, terms)
        self._steering = BoxSteering(self._env, box)
        self._spread(list(box.ranges), lambda moves: box_parameters(box, moves))

    def _under(self, point: TruthPoint, steps: int | None) -> tuple[Env, Any]:
        self._steering.set(np.array(point))
        return self._env, self._options


class SystemTruths(Truths):
    """The systems that the mode "lti" draws from a `MomentSet`."""

    def __init__(self, env: EnvLike, moments: MomentSet, terms: TruthTerms) -> None:
        super().__init__(env, moments, terms)
        if not isinstance(core := self._env.unwrapped, UncertainSystemEnv):
            raise InputError(
                f"a MomentSet is for Control and Prediction, not for {type(core).__name__}: any "
                "env takes a ParameterBox"
            )
        start = {"initial_state": core.initial_state, "horizon": core.horizon}
        core.configure(ambiguity=moments, mode="lti", nature=None, **start)
        self.draws = self._enough
        self.points = [*map(tuple, self._rng.uniform(-1, 1, (self.draws, system_size(core))))]

    def named(self, point: TruthPoint) -> dict[str, Any]:
        return {"system": list(map(float, point))}

    def _under(self, point: TruthPoint, steps: int | None) -> tuple[Env, Any]:
        return self._env, {**(self._options or {}), **self.named(point)}


class FiniteTruths(Truths):
    """Truths that are finite models, with the states and actions of the environment's."""

    def __init__(self, env: EnvLike, ambiguity: Any, terms: TruthTerms) -> None:
        super().__init__(env, ambiguity, terms)
        plain = made(env)
        try:
            self.world = modelled(plain, terms.discount, terms.options)
        except NotExactError as cause:
            if not isinstance(self._env.unwrapped, DiscreteEnv):
                raise InputError(f"{cause.reason}. Any env takes a ParameterBox") from None
            self.cause = cause
        self.model: Model = self.world.model if self.world else attribute_of(self._env, "model")
        self._own_horizon = attribute_of(plain, "horizon")

    @abstractmethod
    def model_at(self, point: TruthPoint) -> Model:
        """The truth as a model."""

    def informed_env_at(self, point: TruthPoint, steps: int | None) -> tuple[Env, Model]:
        """The env of `env_at` with the same luck, and the model whose observations it shows."""
        bare: Any
        if self.world and self.world.core is None:
            env = bare = self.world.under(self.model_at(point), steps)
        else:
            env = self._under(point, steps)[0]
            bare = env.unwrapped
        # Under a wrapper that acts, episodes are played in turn, and so draw other numbers.
        return bare if runs_at_once(env) else Wrapper(bare), bare.model

    def _under(self, point: TruthPoint, steps: int | None) -> tuple[Env, Any]:
        model, world = self.model_at(point), self.world
        if world and world.core is None:
            steps = steps or earliest(world.steps, self._limit)
            return world.under(model, steps, self._env.observation_space), None
        layers, core = unwrap(self._env)
        horizon = steps or self._own_horizon
        if isinstance(core, DemandEnv) and type(model) is type(core.model):
            others = dict.fromkeys(["demand", "ambiguity", "nature", "history"])
            core.configure(model=model, horizon=horizon, **others)
        else:
            set_nature(core, self.model, as_table(model), horizon)
        limits = [layer for layer in layers if steps and isinstance(layer, TimeLimit)]
        return without_watchers(self._env, *limits), self._options


class DemandTruths(FiniteTruths):
    """Those of a `Parametric` set with one demand for each phase."""

    def __init__(self, env: EnvLike, ambiguity: Parametric, terms: TruthTerms) -> None:
        super().__init__(env, ambiguity, terms)
        self.demands = DemandSpace(self.model, ambiguity)
        self._spread(self.demands.names, self.demands.at)

    def model_at(self, point: TruthPoint) -> Model:
        model: Model = self.demands.model_at(point)
        return model

    def _is_inside(self, moves: Floats) -> Any:
        squares = [np.sum(moves[:, own] ** 2, axis=1) for own in self.demands.columns]
        return np.max(squares, axis=0) <= 1


class ListedTruths(FiniteTruths):
    """A user's list of models, or of demands for the environment's model."""

    def __init__(self, env: EnvLike, listed: Sequence[Any], terms: TruthTerms) -> None:
        super().__init__(env, listed, terms)
        if not listed:
            raise InputError("ambiguity is an empty list: give at least one model")
        self._models = [self._checked(place, each) for place, each in enumerate(listed)]
        self.points = [(place,) for place in range(len(listed))]
        if self.world:  # One model may go on where the env's ends.
            ends = np.all([model.terminal for model in (self.model, *self._models)], axis=0)
            self.world = replace(self.world, terminal=ends)

    def named(self, point: TruthPoint) -> dict[str, Any]:
        return {"model": point[0]}

    def model_at(self, point: TruthPoint) -> Model:
        return self._models[int(point[0])]

    def _checked(self, place: int, given: Any) -> Model:
        nominal: Any = self.model
        if isinstance(given, Real):
            raise InputError(
                f"ambiguity[{place}] is the number {given}: give a model, or a demand such as "
                f"Poisson({given})"
            )
        try:
            if isinstance(given, Demand | list | tuple) and hasattr(nominal, "with_demand"):
                is_season = getattr(nominal, "phases", 1) > 1 and isinstance(given, Demand)
                given = nominal.with_demand([given] * nominal.phases if is_season else given)
            model = as_model(given).with_discount(nominal.discount)
        except InputError as error:
            raise prefixed(f"ambiguity[{place}]", error) from None
        is_alike = (model.states, model.actions) == (nominal.states, nominal.actions)
        if not is_alike or (self.world and not np.array_equal(model.allowed, nominal.allowed)):
            raise InputError(
                f"ambiguity[{place}] has {model.states:,} states and {model.actions:,} actions, "
                f"and the env's model {nominal.states:,} and {nominal.actions:,}: every model must "
                "have the same states, and allow the same actions in them"
            )
        return model


class PairTruths(FiniteTruths):
    """Random members of a set in which each pair of state and action has parameters of its own."""

    def __init__(self, env: EnvLike, ambiguity: Any, terms: TruthTerms) -> None:
        super().__init__(env, ambiguity, terms)
        self.draws, self._added = self._enough, list[Model]()
        self.points = [(seed,) for seed in self._rng.integers(2**53, size=self.draws).tolist()]
        if not isinstance(ambiguity, Parametric):
            self._members = random_members(as_table(self.model), ambiguity)
        elif hasattr(self.model, "phases") or self.model.states * self.model.actions > MAX_TABLE:
            raise InputError(
                'a Parametric set for this model needs rectangular="sa", and one demand for each '
                "phase: give the estimated model"
            )

    def add(self, member: Model) -> TruthPoint:
        """Take in a member that was not drawn, and return its point."""
        self._added.append(member)
        return (-len(self._added),)

    def named(self, point: TruthPoint) -> None:
        return None

    def model_at(self, point: TruthPoint) -> Model:
        seed, model = int(point[0]), self.model
        if seed < 0:
            return self._added[-seed - 1]
        if not isinstance(self._ambiguity, Parametric):
            return self._members.member(seed)
        return model.with_demand(self._ambiguity.draw(model, np.random.default_rng(seed)))  # type: ignore[attr-defined,arg-type,no-any-return]


def is_list(ambiguity: object) -> bool:
    """Whether `ambiguity` is a plain list of models, and no set."""
    return isinstance(ambiguity, list | tuple)


def truths_of(env: EnvLike, ambiguity: Any, terms: TruthTerms) -> Truths:
    """The truths in `ambiguity`, a set around the nominal model of `env`."""
    if is_list(ambiguity):
        return ListedTruths(env, ambiguity, terms)
    if isinstance(ambiguity, ParameterBox):
        return BoxTruths(env, ambiguity, terms)
    if isinstance(ambiguity, MomentSet):
        return SystemTruths(env, ambiguity, terms)
    if not isinstance(ambiguity, Ambiguity):
        raise InputError(
            "ambiguity must be a set such as Parametric, ParameterBox or MomentSet, or a list of "
            f"models or demands such as [Poisson(5), Poisson(7)], not {ambiguity!r:.200}"
        )
    if isinstance(ambiguity, Parametric) and ambiguity.rectangular == "sa":
        if not any(family.shape for family in phases_of(attribute_of(made(env), "model"))):
            return DemandTruths(env, ambiguity, terms)
    elif not isinstance(ambiguity, Parametric | Divergence | Interval):
        raise InputError(
            f"no fixed truths can be drawn from {with_article(type(ambiguity).__name__)} set. Its "
            "worst case is the same whether or not the truth may change, so leave out uncertainty; "
            "for a maximum regret, give a list of models"
        )
    return PairTruths(env, ambiguity, terms)


def truth_in_force(env: EnvLike) -> Any:
    """The one model or demand that the episodes of `env` follow, or None if none is known."""
    try:
        world = modelled(made(env), None)
    except InputError:
        return None
    given = {name: getattr(world.core, name, None) for name in ("ambiguity", "history", "nature")}
    if given["ambiguity"] or given["history"] is not None or is_list(given["nature"]):
        return None
    return given["nature"] or getattr(world.core, "demand", None) or world.model
