"""The nature that an attack found, and its file format."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, choice, finite_array, integer
from ambigym._files import PathLike, load_json, save_json
from ambigym._types import Floats
from ambigym.ambiguity.box import ParameterBox, box_parameters
from ambigym.natures.features import FeatureMap, sights
from ambigym.natures.strategies import NearestAnchor, Polynomial
from ambigym.tabular.mdp import MDP
from ambigym.tabular.rows import padded_rows
from ambigym.tabular.snapshot import Snapshot

FORMAT_VERSION = 1
_STRATEGIES = {kind.__name__: kind for kind in (Polynomial, NearestAnchor)}


class Nature:
    """What `attack` found: a function `nature(observation, action, step)` of batches.

    For a `ParameterBox` it returns an array for each parameter, by name. For a set over next
    states it returns `"next_states"` and their `"probabilities"`. For the other sets it returns a
    `"move"`, which the environment turns into a member of its set.

    Examples:
        >>> from ambigym.ambiguity import ParameterBox
        >>> from ambigym.evaluation import attack
        >>> found = attack("Pendulum-v1", lambda _: [0], ParameterBox(g=(5, 15)), steps=20_000)
        >>> found.nature([[1, 0, 0]], [[0]], [0])["g"].shape
        (1,)
    """

    def __call__(self, observation: Any, action: Any, step: ArrayLike) -> dict[str, NDArray[Any]]:
        """Choose the truth of one step in each episode of a batch.

        Args:
            observation: `[row, ...]`, what the agent saw.
            action: `[row, ...]`, what it does.
            step: `[row]` or one number, the steps so far in the episode.

        Returns:
            Arrays with a row for each episode, by name.
        """
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Return the nature as JSON values."""
        raise NotImplementedError

    @staticmethod
    def from_dict(content: Mapping[str, Any]) -> "Nature":
        """Return the nature whose `to_dict` gave `content`, checked anew."""
        try:
            return _table_nature(content) if "table" in content else _rule_nature(content)
        except KeyError as error:
            raise InputError(f"the stored nature lacks {error}") from None
        except (IndexError, TypeError, ValueError) as error:
            raise InputError(f"the stored nature is damaged: {error}") from None

    def save(self, path: PathLike) -> None:
        """Write the nature to `path` as JSON. The file is replaced whole or not at all."""
        save_json(path, "nature", FORMAT_VERSION, self.to_dict())

    @staticmethod
    def load(path: PathLike) -> "Nature":
        """Return the nature that `save` wrote to `path`, in this release or an earlier one."""
        return Nature.from_dict(load_json(path, "nature", FORMAT_VERSION))


@dataclass(frozen=True, eq=False, repr=False)
class RuleNature(Nature):
    """A `strategy` on `features`. With a `box`, its moves are given as that box's parameters."""

    features: FeatureMap
    strategy: Polynomial | NearestAnchor
    box: ParameterBox | None

    def __call__(self, observation: Any, action: Any, step: ArrayLike) -> dict[str, NDArray[Any]]:
        try:
            features = self.features(sights(observation, action, np.asarray(step)))
        except (TypeError, ValueError):
            raise InputError(
                f"this nature reads {len(self.features.centre) - 1} numbers of observation and "
                "action in each row of a batch: give it batches, from the env and wrappers that it "
                "was found in"
            ) from None
        return self.named(self.strategy(features))

    def named(self, moves: Floats) -> dict[str, NDArray[Any]]:
        """The reply for these `moves`, `[row, k]`."""
        if self.box is None:
            return {"move": moves}
        return dict(zip(self.box.ranges, box_parameters(self.box, moves).T, strict=True))

    def to_dict(self) -> dict[str, Any]:
        rule = {each.name: getattr(self.strategy, each.name) for each in fields(self.strategy)}
        return {
            "features": {name: array.tolist() for name, array in self.features._asdict().items()},
            "kind": type(self.strategy).__name__,
            "strategy": {name: np.asarray(value).tolist() for name, value in rule.items()},
            "box": self.box and self.box.to_dict(),
        }

    def __repr__(self) -> str:
        return f"Nature({describe(self)})"


@dataclass(frozen=True, eq=False, repr=False)
class TableNature(Nature):
    """A member of a set over next states, with what its environment shows in each state."""

    model: Snapshot

    def __call__(self, observation: Any, action: Any, step: ArrayLike) -> dict[str, NDArray[Any]]:
        model, states = self.model, self.model.states_of(observation)
        played = np.where(model.allowed[states, action], action, model.stand_ins()[states])
        matrix, rows = model.table.transitions, states * model.actions + played
        return {
            "next_states": padded_rows(matrix, matrix.indices, rows),
            "probabilities": padded_rows(matrix, matrix.data, rows),
        }

    def to_dict(self) -> dict[str, Any]:
        shows = self.model.shows
        return {
            "table": self.model.to_dict(),
            "observations": None if shows is None else shows.tolist(),
            "stand_ins": self.model.stand_ins().tolist(),
        }

    def __repr__(self) -> str:
        return f"Nature({describe(self)})"


def describe(nature: Nature) -> str:
    """What kind of nature this is, in a few words."""
    if not isinstance(nature, RuleNature):
        return "a table of next states"
    strategy = nature.strategy
    if isinstance(strategy, NearestAnchor):
        return f"a choice for each of {len(strategy.anchors):,} regions of observation and action"
    if strategy.weights.shape[-1] > 1:
        return "a polynomial rule of observation, action and step"
    held = (
        f"{name}={value[0].round(6)}" for name, value in nature.named(strategy.first[None]).items()
    )
    return f"fixed at {', '.join(held)}"


def _table_nature(content: Mapping[str, Any]) -> Nature:
    table, shows = MDP.from_dict(content["table"]), content["observations"]
    stand_ins = np.array(content["stand_ins"], np.int64).reshape(table.states)
    if shows is not None and len(shows) != table.states:
        raise InputError(f"it has {len(shows):,} observations for {table.states:,} states")
    return TableNature(Snapshot(table, None if shows is None else np.array(shows), stand_ins))


def _rule_nature(content: Mapping[str, Any]) -> Nature:
    features = FeatureMap(
        *(finite_array(name, content["features"][name]) for name in ("centre", "matrix"))
    )
    arrays: dict[str, Any] = {
        name: integer(name, value) if name == "radial" else finite_array(name, value)
        for name, value in dict(content["strategy"]).items()
    }
    strategy = _STRATEGIES[choice("its kind", content["kind"], _STRATEGIES)](**arrays)
    box = ParameterBox.from_dict(content["box"]) if content["box"] else None
    moves = strategy(features(features.centre[None]))
    size = len(box.ranges) if box else len(strategy.first)
    anchored = len(arrays.get("anchors", ())) == len(arrays.get("moves", ()))
    if moves.shape != (1, size) or strategy.first.shape != (size,) or not anchored:
        raise InputError("its arrays do not fit each other")
    return RuleNature(features, strategy, box)
