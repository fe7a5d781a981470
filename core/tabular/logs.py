"""The outcomes in a log of steps, given as arrays or as a Minari dataset."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, finite_array, integer, require
from ambigym._types import Floats, Ints
from ambigym.models.finite import Model
from ambigym.tabular.listing import (
    Listing,
    LogFacts,
    checked_ids,
    warn_of_stranded,
    with_end_states,
)
from ambigym.tabular.observations import StateLookup, checked_shown
from ambigym.tabular.rows import (
    MAX_REWARD,
    REWARD_RULE,
    Entries,
    check_size,
    differ_within,
    read_only,
)


def list_log(
    origins: ArrayLike,
    moves: ArrayLike,
    rewards: ArrayLike,
    targets: ArrayLike,
    terminated: ArrayLike | None,
    shape: tuple[int, int] | None,
    state_names: Sequence[object] | None = None,
) -> Listing:
    """Each logged step, with the probability one over the number of visits to its pair."""
    state_ids, action_ids = checked_ids("states", origins), checked_ids("actions", moves)
    target_ids, earned = checked_ids("next_states", targets), finite_array("rewards", rewards)
    flags = np.zeros_like(earned) if terminated is None else finite_array("terminated", terminated)
    shapes = [column.shape for column in (state_ids, action_ids, earned, target_ids, flags)]
    if len(set(shapes)) > 1 or earned.ndim != 1 or earned.size == 0:
        raise InputError(
            "states, actions, rewards, next_states and terminated must be lists of one length, "
            f"at least 1, not of shapes {', '.join(map(str, shapes))}"
        )
    require("rewards", earned, np.abs(earned) <= MAX_REWARD, f"be {REWARD_RULE}")
    states = int(max(state_ids.max(), target_ids.max())) + 1
    actions = int(action_ids.max()) + 1
    if shape is not None:
        if np.shape(shape) != (2,):
            raise InputError(f"shape must be (states, actions), not {shape!r}")
        states = integer("the number of states in shape", shape[0], at_least=states)
        actions = integer("the number of actions in shape", shape[1], at_least=actions)
    check_size(states, actions)
    ends = flags != 0
    warn_of_stranded(state_ids, target_ids[~ends], "the log has no step", state_names)
    rows = state_ids * actions + action_ids
    visits = np.bincount(rows)[rows]
    outcomes, added = with_end_states(
        Entries(rows, target_ids, 1 / visits, earned), ends, states, actions
    )
    states += added
    counts = np.bincount(rows, minlength=states * actions).reshape(states, actions)
    ended = np.zeros(states, dtype=bool)
    ended[outcomes.successors[ends]] = True
    ended[outcomes.successors[~ends]] = False
    facts = LogFacts(
        reward_variances=_variances(rows, earned, counts),
        least_reward=float(earned.min()),
        most_reward=float(earned.max()),
        rewards_are_noisy=differ_within(rows * states + outcomes.successors, earned),
        ended=read_only(ended),
        # A step that ends the episode in a state that can go on may do so in others too.
        has_all_states=shape is not None and not added,
    )
    return Listing(outcomes, states, actions, counts=counts, log=facts)


def _variances(rows: Ints, rewards: Floats, counts: Ints) -> Floats:
    def mean(values: Floats) -> Floats:
        return np.bincount(rows, values, counts.size) / np.maximum(counts.ravel(), 1)

    return read_only(mean((rewards - mean(rewards)[rows]) ** 2).reshape(counts.shape))


def list_dataset(dataset: Any, model: Any = None) -> Listing:
    """The steps of a Minari dataset, and where its episodes start. `model` numbers the states."""
    if not hasattr(dataset, "iterate_episodes"):
        raise InputError(
            f"dataset must be a Minari dataset, not a {type(dataset).__name__}: load one with "
            "minari.load_dataset, or give arrays to MDP.from_transitions"
        )
    acted = _discrete(dataset, "action_space")
    if model is None and not isinstance(dataset.observation_space, gymnasium.spaces.Discrete):
        model = _recorded_model(dataset)
    if model is None:
        observed = _discrete(dataset, "observation_space")
    elif hasattr(model, "states") and hasattr(model, "observations"):
        observed = gymnasium.spaces.Discrete(model.states)
    else:
        raise InputError(
            f"model must have states and observations(), as an Inventory has, not be {model!r:.80}"
        )
    episodes = list(dataset.iterate_episodes())
    if not episodes:
        raise InputError("the dataset has no episodes")
    paths = [np.asarray(episode.observations) for episode in episodes]
    if model is not None:
        paths = _numbered(paths, model)
    paths = [path - observed.start for path in paths]
    listing = list_log(
        np.concatenate([path[:-1] for path in paths]),
        np.concatenate([episode.actions for episode in episodes]) - acted.start,
        np.concatenate([episode.rewards for episode in episodes]),
        np.concatenate([path[1:] for path in paths]),
        np.concatenate([episode.terminations for episode in episodes]),
        (int(observed.n), int(acted.n)),
    )
    starts = np.bincount([path[0] for path in paths], minlength=listing.states)
    return listing._replace(
        initial=starts / len(paths), first_ids=(int(observed.start), int(acted.start))
    )


def _recorded_model(dataset: Any) -> Any:
    """The model of the environment that gave the data, if that is ours and shows them so."""
    spec = getattr(dataset, "env_spec", None)
    # By its id here, since a dataset's own entry point could name any code.
    if spec is None or spec.namespace != "ambigym" or spec.id not in gymnasium.registry:
        return None
    env = gymnasium.make(spec.id, **spec.kwargs).unwrapped
    model = getattr(env, "model", None)
    shows_them = env.observation_space == dataset.observation_space
    return model if shows_them and isinstance(model, Model) else None


def _numbered(paths: list[Any], model: Any) -> list[Any]:
    """The states of `model` that the observations show."""
    given = model.observations() if callable(model.observations) else model.observations
    lookup = StateLookup(checked_shown(given, model.states))
    try:
        return [lookup.states_of(path) for path in paths]
    except InputError as error:
        raise InputError(f"{error}: give the model of the environment that was recorded") from None


def _discrete(dataset: Any, name: str) -> "gymnasium.spaces.Discrete[Any]":
    space = getattr(dataset, name)
    if not isinstance(space, gymnasium.spaces.Discrete):
        other = "pass model=, whose observations() it holds, or " * (name == "observation_space")
        raise InputError(
            f"the dataset's {name} must be Discrete, not {space}: {other}number its values, and "
            "give the steps to MDP.from_transitions"
        )
    return space
