"""Any agent as a table of action probabilities, found by asking it in every state."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ambigym._checks import InputError, NotExactError, finite_array, require
from ambigym._types import Bools, Floats
from ambigym.agent import Actor
from ambigym.models.finite import Model
from ambigym.planners.agent_calls import Caller, is_stable_baselines

# An agent that does not state its probabilities must repeat itself in this many further calls:
# the first few about every state, and the rest about a handful.
_CALLS, _FULL_CALLS, _HANDFUL = 256, 2, 16
_REMEDY = "simulate its worst case with attack, or with compare"


def policy_of(
    agent: Actor,
    model: Model,
    *,
    deterministic: bool = True,
    allowed: Bools | None = None,
    observations: NDArray[Any] | None = None,
    masks: Bools | None = None,
    normaliser: Any = None,
    has_stand_ins: bool = True,
    terminal: Bools | None = None,
) -> Floats:
    """What `agent` does in the environment of `model`.

    Args:
        agent: An object with `predict`, or a function of one observation.
        model: What `solve` takes.
        deterministic: Passed to the agent, as `compare` does.
        allowed: `[state, action]`, the actions that count as such, if a set covers more than the
            model offers.
        observations: `[state, ...]`, what the agent sees, if not what the model's env shows.
        masks: `[state, action]`, the masks that it is given, if not the allowed actions.
        normaliser: A `VecNormalize` to show the observations through, if the agent has none.
        has_stand_ins: If false, an agent that may take an action that is not allowed is refused.
        terminal: `[state]`, where the agent is not asked, if not where the model's episodes end.

    Returns:
        Probabilities `[state, action]`, or `[step, state, action]` for a finite-horizon agent.
        The chance of an action that is not allowed goes to the one that the env carries out.

    Raises:
        InputError: The agent has memory, or draws at random without stating its probabilities.
    """
    agent = agent.for_model(model) if hasattr(agent, "for_model") else agent
    caller = Caller(agent, deterministic=deterministic, normaliser=normaliser)
    allowed = model.allowed if allowed is None else allowed
    if terminal is None:
        terminal = model.terminal & np.array_equal(allowed, model.allowed)
    # Elsewhere the answer changes nothing, and the agent may not know the state: `MDP.from_env`
    # adds terminal ones.
    asked = np.flatnonzero(((allowed.sum(axis=1) > 1) | (not has_stand_ins)) & ~terminal)
    if not asked.size:
        asked = np.zeros(1, np.int64)
    seen = model.observations() if observations is None else observations
    chosen = _choices(caller, seen[asked], (allowed if masks is None else masks)[asked])
    policy = np.zeros((*chosen.shape[:-2], *allowed.shape))
    policy[..., np.arange(len(allowed)), allowed.argmax(axis=1)] = 1
    policy[..., asked, :] = chosen
    if not has_stand_ins and (refused := (policy * ~allowed).sum(axis=-1)).any():
        raise InputError(
            f"at the observation {seen[refused.nonzero()[-1][0]]} the agent may take an action "
            "that is not allowed, and the env raises an error for those: give it action masks"
        )
    return carried_out(policy, model, allowed)


def carried_out(weights: Floats, model: Model, allowed: Bools) -> Floats:
    """`weights`, `[..., state, action]`, with those not `allowed` moved to what the env does."""
    as_modelled = np.array_equal(allowed, model.allowed)
    stand_ins = model.stand_ins() if as_modelled else allowed.argmax(axis=1)
    played = weights * allowed
    played[..., np.arange(len(allowed)), stand_ins] += (weights * ~allowed).sum(axis=-1)
    return played


def _choices(caller: Caller, observations: NDArray[Any], masks: Bools) -> Floats:
    """The agent's own probabilities, `[row, action]` or `[step, row, action]`."""
    count, actions = masks.shape
    if is_stable_baselines(caller.agent):
        return _network_choices(caller, observations, masks)
    answers, memory = caller.ask(
        observations.copy(), None, np.ones(count, np.bool_), _MaskOnly.of(masks)
    )
    played = _as_probabilities(caller.among_actions(answers), masks.shape, caller.is_function)
    if not hasattr(caller.agent, "action_probabilities"):
        _refuse_memory(memory)
        _require_repeats(caller, observations, masks, played)
        return played
    stated = checked_probabilities(
        caller.ask_probabilities(observations, _MaskOnly.of(masks)), count, actions
    )
    if stated.ndim == 2:
        _refuse_memory(memory)
    if not (stated.reshape(-1, count, actions)[0] * played).any(axis=1).all():
        raise InputError(
            "the agent's predict chose an action to which its action_probabilities gives no "
            "chance: a class that changes one must change the other"
        )
    return stated


def _network_choices(caller: Caller, observations: NDArray[Any], masks: Bools) -> Floats:
    """The probabilities with which a Stable-Baselines3 model's `predict` acts."""
    import torch

    agent, space = caller.agent, caller.agent.observation_space
    if space.shape != observations.shape[1:] or observations.max() >= getattr(space, "n", np.inf):
        raise InputError(
            f"the agent observes {space}, and the model shows observations such as "
            f"{observations[-1]}: if it was trained under wrappers, give the wrapped env to compare"
        )
    shown = caller.shown(observations)
    masking = {"action_masks": masks} if "action_masks" in caller.wanted else {}
    actions, memory = agent.predict(shown, deterministic=True, **masking)
    _refuse_memory(memory)
    greedy = _as_probabilities(actions, masks.shape, False)
    network = getattr(agent, "policy", agent)
    if caller.deterministic:
        return greedy
    if hasattr(network, "get_distribution"):
        with torch.no_grad():
            drawn_from = network.get_distribution(network.obs_to_tensor(shown)[0], **masking)
        return checked_probabilities(drawn_from.distribution.probs.cpu().numpy(), *masks.shape)
    exploring = float(getattr(agent, "exploration_rate", 0))
    known = int(agent.action_space.n)
    uniform = checked_probabilities(np.full((len(masks), known), 1 / known), *masks.shape)
    return (1 - exploring) * greedy + exploring * uniform


def _require_repeats(
    caller: Caller, observations: NDArray[Any], masks: Bools, first: Floats
) -> None:
    """Ask again in other orders, which shows up chance and memory that the agent keeps inside."""
    rng, count = np.random.default_rng(0), len(masks)
    for call in range(_CALLS):
        rows = rng.choice(count, count if call < _FULL_CALLS else min(count, _HANDFUL), False)
        starting, info = np.zeros(len(rows), np.bool_), _MaskOnly.of(masks[rows])
        answers, memory = caller.ask(observations[rows], None, starting, info)
        _refuse_memory(memory)
        again = _as_probabilities(
            caller.among_actions(answers), masks[rows].shape, caller.is_function
        )
        changed = np.abs(again - first[rows]).max(axis=1) > 1e-5
        if changed.any():
            raise NotExactError(
                f"the agent gave different answers for the observation "
                f"{observations[rows[changed][0]]}, so it draws at random or has memory",
                "for an exact worst case, a function must return its action probabilities, and an "
                f"agent must have the method action_probabilities. Or {_REMEDY}",
            )


def _refuse_memory(memory: Any) -> None:
    if memory is not None:
        raise NotExactError(
            "the agent has memory (its predict returns a state), and a worst case is exact only "
            "for one that acts on the present observation",
            _REMEDY,
        )


def _as_probabilities(answers: Any, shape: tuple[int, ...], may_state: bool) -> Floats:
    count, actions = shape
    table = finite_array("the agent's action", answers)
    if may_state and table.ndim == 2 and table.shape[1] == actions > 1:
        return checked_probabilities(table, count, actions)
    if table.size != count:
        raise InputError(
            f"asked about {count} observations, the agent answered with shape {table.shape}: it "
            f"must give one action for each or, if it is a function, {actions} probabilities"
        )
    table = table.ravel()
    known = (table >= 0) & (table < actions) & (table == np.floor(table))
    if not known.all():
        raise InputError(
            f"the agent chose the action {table[~known][0]:g}, and the model's actions are the "
            f"whole numbers from 0 to {actions - 1}"
        )
    return np.asarray(table[:, None] == np.arange(actions), np.float64)


def checked_probabilities(probabilities: Any, count: int, actions: int) -> Floats:
    """Stated probabilities, padded to all the actions and with rows that sum to exactly 1."""
    table = finite_array("the agent's probabilities", probabilities)
    if table.ndim not in (2, 3) or table.shape[-2] != count or table[..., actions:].any():
        raise InputError(
            f"the agent's probabilities have shape {table.shape}, for {count} observations of a "
            f"model with {actions} actions"
        )
    require("the agent's probabilities", table, table >= 0, "be at least 0")
    total = table.sum(axis=-1)
    require("the sum of the agent's probabilities", total, np.abs(total - 1) <= 1e-5, "be 1")
    padded = np.zeros((*table.shape[:-1], actions))
    padded[..., : table.shape[-1]] = table[..., :actions] / total[..., None]
    return padded


class _MaskOnly(dict[str, Any]):
    """An `info` with the mask alone. Its other keys tell of the past, so to read one is memory."""

    @classmethod
    def of(cls, masks: Bools) -> "_MaskOnly":
        return cls(action_mask=masks.astype(np.int8))

    def __missing__(self, key: object) -> NoReturn:
        raise NotExactError(
            f"the agent reads info[{key!r}], and a worst case is exact only for one that acts on "
            "the observation and the action mask",
            _REMEDY,
        )

    def __contains__(self, key: object) -> bool:
        return key == "action_mask" or self.__missing__(key)

    def get(self, key: str, default: Any = None, /) -> Any:
        return self[key]
