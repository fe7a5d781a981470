"""From what a model shows to the numbers of its states."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError, finite_array
from ambigym._types import Ints


def checked_shown(given: ArrayLike, states: int) -> NDArray[Any]:
    """A copy of what a model's `observations()` gave, if it tells so many states apart."""
    finite_array("the model's observations()", given)
    shown = np.array(given)
    if shown.shape[:1] != (states,) or not shown.size:
        raise InputError(
            f"the model's observations() must have a row for each of its {states:,} states, "
            f"not shape {shown.shape}"
        )
    _, firsts, kinds = np.unique(_keys(shown, shown.dtype), return_index=True, return_inverse=True)
    if len(firsts) < states:
        state = int(np.argmax(firsts[kinds] != np.arange(states)))
        raise InputError(
            f"states {firsts[kinds[state]]} and {state} both show {shown[state]}: the model's "
            "observations() must tell all states apart"
        )
    return shown


class StateLookup:
    """Finds observations among those that are `shown`, `[state, ...]`."""

    def __init__(self, shown: NDArray[Any]) -> None:
        keys = _keys(shown, shown.dtype)
        self._shown, self._order = shown, keys.argsort()
        self._keys = keys[self._order]

    def states_of(self, observations: ArrayLike) -> Ints:
        seen, shape = np.asarray(observations), self._shown.shape[1:]
        batch = seen.shape[: max(seen.ndim - len(shape), 0)]
        if seen.dtype.kind not in "biuf" or seen.shape != (*batch, *shape):
            raise InputError(
                f"an array of shape {seen.shape} and type {seen.dtype} is not among the model's "
                f"observations(), each of which is an array of numbers like {self._shown[0]}"
            )
        seen = seen.reshape(-1, *shape)
        wanted = _keys(seen, self._shown.dtype)
        places = self._keys.searchsorted(wanted).clip(max=len(self._keys) - 1)
        if (unknown := self._keys[places] != wanted).any():
            raise InputError(
                f"the observation {seen[unknown][0]} is not among the model's observations()"
            )
        return np.asarray(self._order[places]).reshape(batch)


def _keys(observations: NDArray[Any], listed_as: np.dtype[Any]) -> NDArray[Any]:
    """Each observation as one value that sorts. A Box shows floats in single precision."""
    precision = np.float32 if listed_as.kind == "f" else np.float64
    rows = observations.reshape(len(observations), int(np.prod(observations.shape[1:])))
    rows = np.ascontiguousarray(rows.astype(precision) + 0)  # adding 0 turns -0.0 into 0.0
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()
