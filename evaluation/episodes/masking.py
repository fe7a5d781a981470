"""The masks that a wrapper such as sb3-contrib's `ActionMasker` gives in each state."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ambigym._checks import InputError, NotExactError
from ambigym._types import Bools
from ambigym.envs.discrete import is_built_in
from ambigym.envs.inventory.env import InventoryEnv
from ambigym.envs.newsvendor.env import NewsvendorEnv
from ambigym.models.finite import Model

# Steps that test masks which were read state by state, and steps that must find them.
_TO_TEST, _TO_FIND, _LONGEST = 1000, 20_000, 200
_STARTS = ((NewsvendorEnv, "stock"), (InventoryEnv, "observation"))


def wrapper_masks(
    wrapper: Any, model: Model, usual: Bools, options: Mapping[str, Any] | None
) -> Bools:
    """`[state, action]`. The wrapper reads its environment, so that is put in each state.

    Args:
        wrapper: It has `action_masks()`.
        model: That of its environment.
        usual: The masks without the wrapper.
        options: Those of `reset`.
    """
    core, name = wrapper.unwrapped, type(wrapper).__name__
    masks, known = usual.copy(), np.zeros(model.states, np.bool_)

    def read(states: Iterator[int]) -> None:
        for state in states:
            mask = np.ravel(wrapper.action_masks()).astype(np.bool_)
            if mask.shape != (model.actions,):
                raise InputError(
                    f"{name} gives a mask of {mask.size} flags: give one for each of the "
                    f"{model.actions} actions"
                )
            if known[state] and (mask != masks[state]).any():
                raise NotExactError(
                    f"{name} gives different masks in state {state}, so no worst case is exact",
                    "let them depend on the state alone, or use attack",
                )
            masks[state], known[state] = mask, True

    before = dict(vars(core))
    try:
        read(_placed(core, model))
        read(_walked(core, model, options, _TO_TEST if known.any() else _TO_FIND))
    finally:  # A learner may be in the middle of an episode.
        vars(core).clear()
        vars(core).update(before)
    unknown = np.flatnonzero(~known & ~model.terminal)
    if unknown.size and (masks != usual).any():
        raise NotExactError(
            f"the mask that {name} gives in state {unknown[0]} is unknown, since random play did "
            "not get there",
            "put the masks in the model as its allowed actions, or use attack",
        )
    return masks


def _placed(core: Any, model: Model) -> Iterator[int]:
    """Put `core` in each state that is not terminal, if there is a known way."""
    states = np.flatnonzero(~model.terminal).tolist()
    if is_built_in(core):
        option = next((name for kind, name in _STARTS if isinstance(core, kind)), "state")
        shown = model.observations()
        core.reset(seed=0)
        for state in states:
            core.reset(options={option: shown[state] if option == "observation" else state})
            yield state
    elif hasattr(core, "P"):
        first, _ = core.reset(seed=0)
        if np.array_equal(getattr(core, "s", -1), first):  # as in Gymnasium's toy-text
            for core.s in states:
                yield core.s


def _walked(
    core: Any, model: Model, options: Mapping[str, Any] | None, steps: int
) -> Iterator[int]:
    """The states of episodes with random actions, each while `core` is in it."""
    rng, allowed, terminal, left = np.random.default_rng(0), model.allowed, model.terminal, 0
    for step in range(steps):
        if not left:
            left = _LONGEST
            seen, _ = core.reset(seed=step, options=dict(options) if options else None)
        state = int(model.states_of(np.asarray(seen)[None])[0])
        if not terminal[state]:
            yield state
        seen, _, terminated, truncated, _ = core.step(int(rng.choice(allowed[state].nonzero()[0])))
        left = 0 if terminated or truncated else left - 1
