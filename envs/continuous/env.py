"""`ambigym/Continuous-v0`."""

import copy
from collections.abc import Mapping
from itertools import product
from typing import Any, ClassVar, Literal

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ambigym._checks import InputError, choice, finite_array, number
from ambigym._types import Floats
from ambigym.ambiguity.box import ParameterBox, box_parameters
from ambigym.envs.base import OBSERVATION_BOUND, NamedRows, Step, started
from ambigym.envs.on_grid import GriddedEnv, GridTerms, sigma_points
from ambigym.envs.picture import BLUE, GREY, Picture, short
from ambigym.envs.settings import settable
from ambigym.envs.stored_spec import with_arguments
from ambigym.models.classic import PENDULUM
from ambigym.models.continuous import ContinuousModel
from ambigym.natures.replies import NatureFunction, is_player, replied_parameters

_MOST_ON_GRID = 5  # parameters, whose corners are nature's moves


@settable
class ContinuousEnv(GriddedEnv):
    """Any `ContinuousModel`. Each of its parameters is an attribute that can be read and set.

    A parameter that is set stays fixed, whatever `ambiguity` and `nature` say, until it is set to
    None or a new `ambiguity` covers it. One that they choose reads as None: see `info` for it.

    ## Action space
    The model's.

    ## Observation space
    A `Box` of float32: the state, with the cosine and the sine in the place of each angle.

    ## Rewards
    As the model's `step` gives them.

    ## Start
    As the model's `start` says, or `reset(options={"state": ...})`. In a vector environment that
    may have a row for each copy.

    ## End
    Terminated where `step` says so, and truncated after `horizon` steps.

    ## Info
    `true_parameters`: those of the last step, all of them, in the model's order.

    Args:
        model: By default the pendulum.
        parameters: Fixed values in the place of nominal ones, by name.
        ambiguity: Ranges for some of the parameters, with no `setter`.
        mode: Each copy draws its own from those, once an episode ("lti") or once a step ("ltv").
        nature: Overrules `mode`. A function `nature(observation, action, step)` of batches that
            returns each parameter of `ambiguity` by name, such as the one that `attack` found.
        horizon: By default 200, and 500 for the cart and pole.
        render_mode: "rgb_array" or None.

    Raises:
        InputError: If a parameter is not the model's, or a `nature` has no `ambiguity`.

    Examples:
        >>> env = ContinuousEnv(ambiguity=ParameterBox(m=(2, 2)))
        >>> env.l = 1.5
        >>> env.reset(seed=0)[1]["true_parameters"].tolist()
        [2.0, 1.5, 10.0]
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 30}  # noqa: RUF012
    _default_model: ClassVar[ContinuousModel] = PENDULUM
    _default_horizon: ClassVar[int] = 200
    _reset_options = ("state",)
    _drawn_entries = ("parameters",)

    def __init__(
        self,
        model: ContinuousModel | None = None,
        *,
        parameters: Mapping[str, float] | None = None,
        ambiguity: ParameterBox | None = None,
        mode: Literal["lti", "ltv"] = "lti",
        nature: NatureFunction | None = None,
        horizon: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        model = self._default_model if model is None else model
        if not isinstance(model, ContinuousModel):
            raise InputError(f"model must be a ContinuousModel, not {model!r:.200}")
        if ambiguity is not None and not _is_box_of(model, ambiguity):
            raise InputError(
                "ambiguity must be a ParameterBox(name=(low, high)), for some of the model's "
                f"parameters ({', '.join(model.parameters) or 'it has none'}), and with no setter, "
                f"not {ambiguity!r}"
            )
        if nature is not None and not is_player(nature):
            raise InputError(
                f"nature must be a function of (observation, action, step), not {nature!r:.200}"
            )
        if nature is not None and ambiguity is None:
            raise InputError("nature needs the ParameterBox that it chooses from: give ambiguity")
        self.ambiguity, self.nature = ambiguity, nature
        self.mode = choice("mode", mode, ("lti", "ltv"))
        super().__init__(
            self._observation_space(model),
            copy.deepcopy(model.action_space),
            horizon=self._default_horizon if horizon is None else horizon,
            render_mode=render_mode,
        )
        if self.observation_space.shape != (model.bounds.observed,):
            raise InputError(f"{type(self).__name__} does not fit {model}: use ContinuousEnv")
        for name in model.parameters:
            if hasattr(type(self), name) or name in (*self._argument_names, *vars(self)):
                raise InputError(f"an env has its own {name!r}: rename that parameter")
        self.model, (low, high) = model, model.start
        self._start_range = low, np.diag(high - low)[high > low]
        self._fix({} if parameters is None else parameters)

    @property
    def state(self) -> Floats | None:
        """The state `[d]`, which can be set, as in Gymnasium's own; None before a reset."""
        return None if self._state is None else np.array(self._state["x"][0])

    @state.setter
    def state(self, value: Any) -> None:
        self._state = started(self._state) | {"x": self._given_states(value, 1)}

    def __getattr__(self, name: str) -> float | None:
        if not self._is_parameter(name):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        place = [*self.model.parameters].index(name)
        return None if place in self._places else float(self._values[place])

    def __setattr__(self, name: str, value: Any) -> None:
        if self._building or not self._is_parameter(name):
            super().__setattr__(name, value)
            return
        # Without `configure`, which is slow and would draw the other parameters again.
        self._fix({**self.parameters, name: value})
        before, self._arguments = self._arguments, {**(self._arguments or {})}
        self._arguments["parameters"] = self.parameters
        self.spec = with_arguments(self.spec, before, self._arguments)
        if self._state is not None and getattr(self, name) is not None:  # Else a reset draws it.
            place, values = [*self.model.parameters].index(name), self._state["parameters"].copy()
            values[:, place] = self._values[place]
            self._state = self._state | {"parameters": values}

    def _displace(self, arguments: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        """A new box releases the fixed parameters that it has ranges for."""
        ranged = getattr(changes.get("ambiguity"), "ranges", ())
        fixed = (arguments["parameters"] or {}).items()
        return (
            {"parameters": {name: x for name, x in fixed if name not in ranged}} if ranged else {}
        )

    def _is_parameter(self, name: str) -> bool:
        return "model" in vars(self) and name in self.model.parameters

    def _fix(self, given: Mapping[str, float | None]) -> None:
        """Hold these parameters, and work out which of the box's are left to vary."""
        nominal = self.model.parameters
        if not isinstance(given, Mapping):
            raise InputError(f"parameters must be values by name, as {nominal}, not {given!r}")
        self.parameters: dict[str, float]
        vars(self)["parameters"] = fixed = {
            choice("a parameter", name, nominal): number(name, value)
            for name, value in given.items()
            if value is not None
        }
        self._values = np.array([*(nominal | fixed).values()])
        ranged = [*self.ambiguity.ranges] if self.ambiguity else []
        # Of those that vary, the columns in the box and in the model.
        self._free = [column for column, name in enumerate(ranged) if name not in fixed]
        self._places = [[*nominal].index(ranged[column]) for column in self._free]

    def _observation_space(self, model: ContinuousModel) -> spaces.Box:
        axes, angles = range(len(model.bounds.low)), model.bounds.angles
        high = np.concatenate([[1, 1] if axis in angles else [OBSERVATION_BOUND] for axis in axes])
        return spaces.Box(-high.astype(np.float32), high.astype(np.float32))

    def _given_states(self, value: Any, count: int) -> Floats:
        states, size = finite_array("state", value), len(self.model.bounds.low)
        if states.shape not in ((size,), (count, size)):
            raise InputError(
                f"state must have the shape ({size},), or ({count}, {size}) with a row for each "
                f"copy that is reset, not {states.shape}. An angle is one number here"
            )
        return np.array(np.broadcast_to(states, (count, size)))

    def _start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        x = self._given_states(options["state"], count) if options else self._first(rng, count)
        # Columns are contiguous, since a step function works on them.
        return {"x": np.asfortranarray(x), "parameters": self._first_parameters(rng, count)}

    def _first(self, rng: np.random.Generator, count: int) -> Floats:
        """Only what varies takes a random number, so that a seed gives Gymnasium's starts."""
        low, spread = self._start_range
        first: Floats = low + rng.random((count, len(spread))).dot(spread)
        return first

    def _first_parameters(self, rng: np.random.Generator, count: int) -> Floats:
        values = self._values[:, None].repeat(count, axis=1).T
        is_drawn = self._places and self.nature is None
        return self._varied(values, self._drawn(rng, count)) if is_drawn else values

    def _drawn(self, rng: np.random.Generator, count: int) -> Floats:
        assert self.ambiguity is not None
        moves = rng.uniform(-1, 1, (count, len(self.ambiguity.ranges)))
        return box_parameters(self.ambiguity, moves)

    def _varied(self, values: Floats, of_box: Floats) -> Floats:
        values = values.copy(order="F")
        values[:, self._places] = of_box[:, self._free]
        return values

    def _noise(self, rng: np.random.Generator, count: int) -> NamedRows:
        noise = {}
        if self.model.noise:
            noise["white"] = rng.standard_normal((count, self.model.noise))
        if self.mode == "ltv" and self._places and self.nature is None:
            noise["drawn"] = self._drawn(rng, count)
        return noise

    def _advance(self, state: NamedRows, action: NDArray[Any], noise: NamedRows) -> Step:
        values = state["parameters"]
        if self.nature is not None and self.ambiguity is not None:
            reply = self.nature(self._observe(state), action.copy(), state["time"].copy())
            values = self._varied(values, replied_parameters(self.ambiguity, reply, len(values)))
        elif "drawn" in noise:
            values = self._varied(values, noise["drawn"])
        named = dict(zip(self.model.parameters, values.T, strict=True))
        x, reward, ended = self.model.transition(state["x"], action, named, noise.get("white"))
        return Step({"x": x, "parameters": values}, reward, ended, {"true_parameters": values})

    def _first_info(self, state: NamedRows) -> NamedRows:
        return {"true_parameters": state["parameters"]}

    def _observe(self, state: NamedRows) -> NDArray[Any]:
        return self.model.bounds.observations(state["x"])

    def _observations(self, state: NamedRows) -> NDArray[Any]:
        return np.asarray(self._observe(state), self.observation_space.dtype)  # It is new already.

    def _player_terms(self, ambiguity: Any) -> dict[str, Any] | None:
        """There are none if another parameter varies, since a new box would put an end to that."""
        names = [*self.model.parameters]
        fits = _is_box_of(self.model, ambiguity)
        covers = fits and all(names[place] in ambiguity.ranges for place in self._places)
        return {"ambiguity": ambiguity} if covers else None

    def _move_size(self) -> tuple[int, int]:
        return len(self.ambiguity.ranges) if self.ambiguity else 0, 0

    def _nominal_terms(self) -> dict[str, Any]:
        return {"ambiguity": None, "nature": None}

    def _grid_terms(self) -> GridTerms:
        ranges = self.ambiguity.ranges.values() if self.ambiguity else ()
        ends = [(-1.0, 1.0) if low < high else (0.0,) for low, high in ranges]
        if (varied := sum(map(len, ends)) - len(ends)) > _MOST_ON_GRID:
            raise InputError(
                f"a grid takes up to {_MOST_ON_GRID} uncertain parameters, not {varied}: leave "
                "those that matter least out of the box"
            )
        moves = np.array([*dict.fromkeys([(0.0,) * len(ends), *product(*ends)])])
        law, model = sigma_points(self.model.noise), self.model
        return GridTerms(model.bounds, moves, [law] * len(moves), model.points)

    def _draw(self, state: Mapping[str, Any]) -> Picture:
        """A bar for each coordinate's bounds, with a dot where the state is."""
        bounds, x = self.model.bounds, state["x"]
        shares = (x - bounds.low) / (bounds.high - bounds.low)
        shares[[*bounds.angles]] %= 1
        picture = Picture((-0.45, 1), (0.5 - len(x), 0.5))
        for axis, share in enumerate(shares):
            picture.label(-0.45, -axis, f"x{axis + 1} = {short(x[axis])}", "lm")
            picture.line((0, 1), -axis, GREY, radius=3)
            picture.dots(np.clip(share, 0, 1), -axis, BLUE, radius=5)
        picture.footer("each bar spans the model's bounds")
        return picture


def _is_box_of(model: ContinuousModel, ambiguity: object) -> bool:
    is_box = isinstance(ambiguity, ParameterBox) and ambiguity.setter is None
    return is_box and getattr(ambiguity, "ranges", {}).keys() <= model.parameters.keys()
