"""Action masks as other libraries write them, read into one form: a flag for each choice."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from ambigym._checks import InputError
from ambigym._types import Bools, Ints

#: The spaces whose members are arrays of choices, or one choice.
CHOICES = (spaces.Discrete, spaces.MultiDiscrete, spaces.MultiBinary)


def choice_counts(space: Any) -> Ints:
    """How many values each entry of an action has, for one of `CHOICES`."""
    if isinstance(space, spaces.MultiBinary):
        return np.full(int(np.prod(space.shape)), 2)
    return np.ravel(space.n if isinstance(space, spaces.Discrete) else space.nvec).astype(np.int64)


def flat_masks(space: Any, masks: Any, batch: tuple[int, ...]) -> Bools:
    """`[*batch, choice]`, with the entries' masks end to end, as sb3-contrib has them.

    Gymnasium's are read too: a tuple of masks for `MultiDiscrete`, and for `MultiBinary` an array
    in which 0 and 1 fix an entry and 2 leaves it free.
    """
    counts, table = choice_counts(space), _joined(masks, batch)
    if table.shape[-1] == counts.sum():
        return np.array(table, np.bool_)
    is_binary = isinstance(space, spaces.MultiBinary)
    # Booleans could as well say which entries may be 1.
    is_coded = table.dtype != np.bool_ and np.isin(table, (0, 1, 2)).all()
    if is_binary and table.shape[-1] == len(counts) and is_coded:
        return np.stack([table != 1, table != 0], axis=-1).reshape(*batch, -1)
    other = f", or {len(counts)} integers (0 or 1 to fix an entry, 2 to free it)" * is_binary
    raise InputError(
        f"an action mask for {space} has {table.shape[-1]} values of type {table.dtype}: give "
        f"{counts.sum()} flags, one for each value of each entry{other}"
    )


def masks_by_part(masks: Any) -> Any:
    """A batch of tuples or dictionaries, as vector environments give it, as one of batches."""
    if not (isinstance(masks, np.ndarray) and masks.dtype == object and masks.ndim):
        return masks
    first = masks[0]
    if isinstance(first, Mapping):
        return {name: masks_by_part(mask_rows([row[name] for row in masks])) for name in first}
    if first is None:
        return None
    return tuple(masks_by_part(mask_rows(part)) for part in zip(*masks, strict=True))


def mask_rows(rows: Sequence[Any]) -> Any:
    """The masks of several copies as an array: of objects, if the parts of one differ in size."""
    try:
        return np.asarray(rows)
    except ValueError:
        return np.fromiter(rows, object, len(rows))


def _joined(masks: Any, batch: tuple[int, ...]) -> Any:
    if batch:
        first = masks
        while isinstance(first, tuple) and first:
            first = first[0]
        # A tuple holds the parts of a batch or, from a vector environment's `call`, its rows.
        by_row = isinstance(masks, list) or (first is not masks and np.ndim(first) <= len(batch))
        masks = masks_by_part(mask_rows(masks) if by_row else masks)
    if isinstance(masks, tuple) or (isinstance(masks, list) and not batch):
        is_flat = not any(isinstance(part, Sequence | np.ndarray) for part in masks)
        if not is_flat:
            return np.concatenate([_joined(part, batch) for part in masks], axis=-1)
    table = np.asarray(masks)
    if table.dtype.kind not in "biuf" or not table.size or table.size % np.prod(batch, dtype=int):
        raise InputError(
            f"the action masks must be arrays of numbers with a row for each observation, not "
            f"{masks!r:.80}"
        )
    return table.reshape(*batch, -1)
