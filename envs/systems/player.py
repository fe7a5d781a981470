"""The system that a playing nature asks for, kept inside a moment set."""

from collections.abc import Mapping

import numpy as np

from ambigym._types import Floats
from ambigym.ambiguity.moments import MomentSet
from ambigym.envs.on_grid import NoiseLaw
from ambigym.natures.replies import checked_reply
from ambigym.systems.gaussian import squared_norm

_USUAL_TAIL, _LEAST_TAIL = 0.03, 0.002
_JUMPS = (0.001, 0.5, 1.0)  # a move's last entry, for the chances 0.5, 0.03 and 0.002


def system_reply(reply: object, count: int, dimension: int) -> dict[str, Floats]:
    """A nature's `reply` for so many copies, checked."""
    shapes = {"drift": (dimension,), "shift": (dimension,), "skew": (dimension,), "tail": ()}
    return checked_reply(reply, count, shapes, dimension + 1)


def chosen_system(
    moments: MomentSet, limit: Floats, reply: Mapping[str, Floats], white: Floats, levels: Floats
) -> tuple[Floats, Floats, Floats]:
    """The drift, the shift of the noise mean, and noise of mean 0 and covariance I.

    Args:
        moments: The set.
        limit: `[copy]`, the largest squared drift.
        reply: What `system_reply` gave. A drift or shift that is too long is shortened.
        white: The environment's own noise. Along a `"skew"` it becomes a two-point law, whose far
            point has the chance `"tail"`.
        levels: `[copy]`, uniform numbers for that law.
    """
    geometry, nothing = moments.geometry, np.zeros_like(white)
    if "move" in reply:
        reply = _of_move(moments, limit, reply["move"].clip(-1, 1))
    drift, shift = reply.get("drift", nothing), reply.get("shift", nothing)
    drift = drift * _shortening(drift / moments.drift_units, limit)
    shift = shift * _shortening(geometry.whiten(shift), geometry.shift_radius)
    along = _unit(geometry.whiten(reply.get("skew", nothing)))
    tail = np.clip(reply.get("tail", _USUAL_TAIL), 1e-6, 0.5)
    far = np.sqrt((1 - tail) / tail)
    change = np.where(levels < tail, far, -1 / far) - (white * along).sum(axis=1)
    return drift, shift, white + along * change[:, None]


def discrete_systems(moments: MomentSet) -> tuple[Floats, list[NoiseLaw]]:
    """A few moves that span the set in one or two dimensions, and the noise's law under each.

    A move makes the noise two-point along its direction, and across it this takes two points too.
    """
    turns = np.arange(8) * np.pi / 4
    ring = np.column_stack([np.cos(turns), np.sin(turns)]).round(4)
    directions = ring if moments.dimension == 2 else np.array([[1.0], [-1.0]])
    moves = np.array([[*direction, jump] for direction in directions for jump in _JUMPS])
    systems = _of_move(moments, np.zeros(len(moves)), moves)
    laws: list[NoiseLaw] = []
    for along, tail in zip(
        _unit(moments.geometry.whiten(systems["skew"])), systems["tail"], strict=True
    ):
        across = [along[::-1] * [-1, 1], along[::-1] * [1, -1]] if len(along) == 2 else [0 * along]
        laws.append(
            [
                (chance / len(across), {"white": white, "level": level})
                for chance, level in ((tail, 0.0), (1 - tail, 1.0))
                for white in across
            ]
        )
    return moves, laws


def _of_move(moments: MomentSet, limit: Floats, move: Floats) -> dict[str, Floats]:
    """The system that goes furthest up a gradient, which `move` gives for each deviation of noise.

    Its last entry skews the noise that way if it is above 0, and more rarely and further towards 1.
    """
    geometry, units = moments.geometry, moments.drift_units
    gradient = move[:, :-1] / np.sqrt(np.diag(moments.geometry.noise_cov))
    strength = np.sqrt(squared_norm(move[:, :-1])).clip(max=1)[:, None]
    uphill = geometry.color(_unit(gradient @ geometry.color(np.eye(moments.dimension)).T))
    return {
        "drift": strength * np.sqrt(limit)[:, None] * units * _unit(gradient * units),
        "shift": strength * np.sqrt(geometry.shift_radius) * uphill,
        "skew": uphill * (move[:, -1:] > 0),
        "tail": 0.5 * (2 * _LEAST_TAIL) ** move[:, -1],
    }


def _unit(vectors: Floats) -> Floats:
    sizes = np.abs(vectors).max(axis=1, keepdims=True)
    scaled = vectors / np.where(sizes > 0, sizes, 1)  # so that no square overflows
    return np.asarray(scaled / np.sqrt(squared_norm(scaled)).clip(1)[:, None])


def _shortening(vectors: Floats, most_squared: Floats | float) -> Floats:
    lengths = (vectors * _unit(vectors)).sum(axis=1)
    return np.asarray((np.sqrt(most_squared) / lengths.clip(1e-300)).clip(max=1)[:, None])
