"""Whether an environment does what its model says, which every exact figure rests on."""

import copy
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium import spaces

from ambigym._checks import InputError
from ambigym._types import Bools, Floats
from ambigym.envs.agreement import Agreement, start_faults
from ambigym.envs.discrete import DiscreteEnv
from ambigym.envs.trial import Trial, run_trial
from ambigym.models.finite import Model, played_actions, shows_numbers
from ambigym.tabular.mdp import MDP, from_listing, state_distribution
from ambigym.tabular.snapshot import as_model, as_table
from ambigym.tabular.toy_text import list_env


def check_model_env(env: gymnasium.Env[Any, Any]) -> float:
    """Test an environment against the model that it claims, as `compare` does before a worst case.

    The environment needs an attribute `model`, a `FiniteModel`. If episodes do not start as that
    model's `initial` says, it also needs a method `start_distribution(options)`, which returns the
    chance of each first state under those options of `reset`.

    It plays random actions, 20,000 steps or on an `ArrayEnv` 300,000, and tests the spaces, starts,
    masks, transitions, rewards and ends. That is a test and no proof: it cannot see an error that
    is small beside the spread of the rewards, or in a pair that it seldom tries.

    Args:
        env: The environment. Its wrappers are left out, and it may be reset.

    Returns:
        The share of the model's pairs of state and action that were tried.

    Raises:
        InputError: It lists what is missing or disagrees.

    Examples:
        >>> from ambigym.envs import TabularMDPEnv
        >>> check_model_env(TabularMDPEnv())
        1.0
    """
    if not isinstance(env, gymnasium.Env):
        raise InputError(f"env must be a single Gymnasium environment, not {env!r}")
    core: Any = env.unwrapped
    if getattr(core, "model", None) is None:
        raise InputError(
            f"{type(core).__name__} has no attribute model: set it to a FiniteModel, such as an "
            "MDP, a ParametricMDP or an object with states, actions, discount and tabulate()"
        )
    return checked_env(core, as_model(core.model), None).coverage


class CheckedEnv(NamedTuple):
    """What a trial showed of an environment that agrees with its model."""

    start: Floats
    gives_masks: bool
    has_stand_ins: bool  # or else an action that is not allowed raises an error
    coverage: float
    limit: int | None = None


def checked_env(env: Any, model: Model, options: Mapping[str, Any] | None) -> CheckedEnv:
    """Refuse `env`, which has no wrappers, if its episodes under `options` leave `model`."""
    if isinstance(env, DiscreteEnv) and any(getattr(env, n) is not None for n in env._exclusive):
        env = copy.deepcopy(env)  # It was asked to run another truth than its model.
        env.configure(**dict.fromkeys(env._exclusive))
    _refuse(env, "its model", _space_faults(env, model))
    start, table = _stated_start(env, model, options), as_table(model)
    trial = _trial(env, model, model.allowed, options)
    hint = ": write start_distribution(options), or give the model an initial"
    faults = [fault + hint for fault in start_faults(trial.starts, start)]
    _refuse(env, "its model", [*faults, *_step_faults(table, model.terminal, trial)])
    has_stand_ins = True
    if not model.allowed.all():
        careless = _trial(env, model, np.ones_like(model.allowed), options)
        _refuse(env, "its model", _stand_in_faults(model, table, careless))
        has_stand_ins = not careless.refusals
    if isinstance(table.rewards, np.ndarray):
        for found in Agreement(table, trial).rewards(by_next_state=True):
            warnings.warn(
                f"the rewards of {type(env).__name__} depend on the next state, and its model has "
                f"only their means ({found}). So nature cannot move them, and a worst case may be "
                "too mild: give the model's rewards by transition",
                stacklevel=2,
            )
    tried = np.zeros_like(model.allowed)
    tried[trial.states, trial.actions] = True
    wanted = model.allowed & ~model.terminal[:, None]
    coverage = float(tried[wanted].mean()) if wanted.any() else 1.0
    return CheckedEnv(start, trial.masks is not None, has_stand_ins, coverage, trial.limit)


def check_toy_text(env: Any) -> None:
    """Refuse an env that is seen to leave its tables, as a subclass with its own `step` may."""
    # Taxi's fickle passenger changes their mind too seldom for a trial to be sure to show it.
    fickle = getattr(env, "fickle_passenger", False)
    faults = ["its passenger is fickle"] if fickle else _toy_text_faults(env)
    _refuse(env, "its tables P and initial_state_distrib", faults)


def _refuse(env: Any, claim: str, faults: Iterator[str] | list[str]) -> None:
    if listed := ". Also, ".join(faults):
        raise InputError(
            f"{type(env).__name__} does not follow {claim}, so no worst case is exact: {listed}. "
            "Bring them in line"
        )


def _space_faults(env: Any, model: Model) -> Iterator[str]:
    wanted = spaces.Discrete(model.actions)
    if getattr(env, "action_space", None) != wanted:
        yield f"its action_space must be {wanted}, not {getattr(env, 'action_space', None)}"
    space, shown = getattr(env, "observation_space", None), model.observations()
    is_shifted = shows_numbers(model) and getattr(space, "start", 0) != 0
    if getattr(space, "shape", None) != shown.shape[1:] or np.any(is_shifted):
        yield (
            f"its observation_space is {space}, and the model shows {shown[0]} in state 0: give "
            "the model a method observations(), with the array or number that each state shows"
        )


def _stated_start(env: Any, model: Model, options: Mapping[str, Any] | None) -> Floats:
    if hasattr(env, "start_distribution"):
        stated = env.start_distribution(options or {})
        return state_distribution("start_distribution", stated, model.states)
    if options:
        raise InputError(
            f"the model does not say what the options {dict(options)!r} do, so no worst case is "
            f"exact: leave them out, or give {type(env).__name__} a method "
            "start_distribution(options)"
        )
    return model.initial


def _trial(env: Any, model: Model, offered: Bools, options: Mapping[str, Any] | None) -> Trial:
    def states_of(observations: Any) -> Any:
        try:
            return model.states_of(observations)
        except InputError as error:
            _refuse(env, "its model", [f"it showed what is no state of the model: {error}"])

    forbidden = offered & ~model.allowed
    return run_trial(
        env, states_of, offered, options, may_refuse=forbidden if forbidden.any() else None
    )


def _step_faults(table: MDP, terminal: Bools, trial: Trial) -> Iterator[str]:
    for state in trial.reached[trial.terminated & ~terminal[trial.reached]][:1]:
        yield (
            f"an episode was terminated in state {state}, from which the model goes on: let the "
            "model stay there for no reward, or end the episode as truncated"
        )
    agreement = Agreement(table, trial)
    if impossible := list(agreement.impossible_steps()):
        yield from impossible
    else:
        yield from agreement.frequencies()
        yield from agreement.rewards(by_next_state=not isinstance(table.rewards, np.ndarray))
    if trial.masks is None:
        return
    allowed = table.allowed[trial.states]
    if trial.masks.shape != allowed.shape:
        yield f"an action mask has shape {trial.masks.shape[1:]}, not {allowed.shape[1:]}"
        return
    for step in np.flatnonzero((trial.masks != allowed).any(axis=1) & ~terminal[trial.states])[:1]:
        yield (
            f"in state {trial.states[step]} it offers the actions "
            f"{trial.masks[step].nonzero()[0]}, and the model allows {allowed[step].nonzero()[0]}"
        )


def _stand_in_faults(model: Model, table: MDP, trial: Trial) -> Iterator[str]:
    """An agent may choose an action that is not allowed, and is then judged by its stand-in."""
    played = played_actions(model)[trial.states, trial.actions]
    for fault in _step_faults(table, model.terminal, trial._replace(actions=played)):
        yield (
            "an action that is not allowed must act as the model's stand_ins() say, by default as "
            f"the first that is, or else raise an error. Read so, {fault}"
        )
        return


def _toy_text_faults(env: Any) -> Iterator[str]:
    table = from_listing(list_env(env, end_states=False), 1.0)
    trial = run_trial(env, np.asarray, table.allowed)
    yield from start_faults(trial.starts, np.asarray(env.initial_state_distrib, np.float64))
    columns = trial.states, trial.actions, trial.reached, trial.rewards, trial.terminated
    steps = dict.fromkeys(zip(*(column.tolist() for column in columns), strict=True))
    for state, action, reached, reward, terminated in steps:
        if not any(
            chance > 0 and (target, ends) == (reached, terminated) and np.isclose(earned, reward)
            for chance, target, earned, ends in env.P[state][action]
        ):
            ending = ", and ended" if terminated else ""
            yield f"action {action} led from {state} to {reached}, earned {reward:g}{ending}"
            return
    yield from Agreement(table, trial).frequencies()
