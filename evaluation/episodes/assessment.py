"""What every way of finding worst cases is asked, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias

from ambigym._checks import InputError, NotExactError, integer
from ambigym.evaluation.episodes.attacks.attacking import attack, naming_attack_steps
from ambigym.evaluation.episodes.attacks.making import maker_of
from ambigym.evaluation.episodes.attacks.replay import replaying
from ambigym.evaluation.episodes.attacks.result import AttackResult
from ambigym.evaluation.episodes.batches import EnvLike
from ambigym.evaluation.episodes.rollout import Episodes
from ambigym.evaluation.episodes.stable_baselines import normalised_like
from ambigym.evaluation.episodes.wrapping import earliest

WorstCaseKind: TypeAlias = Literal["exact", "bound", "attacked", "simulated"]


class WorstCase(NamedTuple):
    """One agent's expected returns from the start. The first three are None where not proven.

    Attributes:
        play_worst: Given `run_episodes` with its settings, plays the agent under its worst nature.
        value: The least over the set, or a proven lower bound on it.
        nominal: That under the nominal model.
        regret: How far `value` is below the best that any agent has.
        found: The attack whose nature `play_worst` plays, if it is one.
        further: More fields of its `Summary`.
    """

    play_worst: Callable[[Callable[..., Episodes]], Episodes]
    value: float | None = None
    nominal: float | None = None
    regret: float | None = None
    found: AttackResult | None = None
    further: Mapping[str, Any] = {}


class Assessment(NamedTuple):
    """The worst cases by agent, the best one possible, and their steps (None: without end).

    `assumptions` are sentences on what they rest on, or why one is not proven. `is_foreign`: they
    are of a model that the episodes were only tested against. `profile` is that of a `Comparison`.
    """

    kind: WorstCaseKind
    agents: dict[str, WorstCase]
    optimum: float | None
    horizon: int | None
    assumptions: tuple[str, ...] = ()
    is_foreign: bool = False
    profile: dict[str, Any] | None = None


@dataclass(frozen=True, kw_only=True)
class Judging:
    """The arguments of `compare` that a worst case depends on."""

    discount: float
    horizon: int | None
    deterministic: bool
    max_steps: int | None
    options: Mapping[str, Any] | None
    attack_steps: int
    episodes: int
    seed: int
    confidence: float
    epsilon: float
    delta: float


def attacked(env: EnvLike, agent: Any, ambiguity: Any, terms: Judging) -> WorstCase:
    """What stands in for a proven worst case: the agent under the nature that `attack` finds."""
    with naming_attack_steps():
        found = attack(
            env,
            agent,
            ambiguity,
            steps=integer("attack_steps", terms.attack_steps, at_least=1),
            seed=terms.seed,
            episodes=terms.episodes,
            discount=terms.discount,
            confidence=terms.confidence,
            deterministic=terms.deterministic,
            max_steps=earliest(terms.max_steps, terms.horizon),
            options=terms.options,
        )
    return WorstCase(partial(_replay, env, agent, ambiguity, found, terms), found=found)


def all_attacked(
    env: EnvLike,
    agents: Mapping[str, Any],
    ambiguity: Any,
    terms: Judging,
    cause: InputError | None = None,
) -> Assessment:
    """The assessment where nothing is proven: for the kind of set, or for this `cause`."""
    found = {
        name: attacked(env, agent, ambiguity, terms)
        if cause is None
        else attacked_instead(env, name, agent, ambiguity, terms, cause)
        for name, agent in agents.items()
    }
    notes = () if cause is None else (not_proven(cause),)
    return Assessment("attacked", found, None, terms.horizon, notes)


def not_proven(cause: InputError) -> str:
    """A refusal, without its remedy, as a note."""
    reason = cause.reason if isinstance(cause, NotExactError) else cause
    return f"An attack stands in, since {reason}."


def attacked_instead(
    env: EnvLike, name: str, agent: Any, ambiguity: Any, terms: Judging, cause: InputError
) -> WorstCase:
    """`attacked`, for an agent whose worst case is not proven for this `cause`."""
    try:
        return attacked(env, agent, ambiguity, terms)
    except InputError as error:
        further = "" if str(error) in str(cause) else f". Nor can {name!r} be attacked: {error}"
        raise InputError(f"{cause}{further}") from None


def _replay(
    env: EnvLike,
    agent: Any,
    ambiguity: Any,
    found: AttackResult,
    terms: Judging,
    play: Callable[..., Episodes],
) -> Episodes:
    hard, changes = replaying(
        maker_of(env, ambiguity)(),
        ambiguity,
        found.nature,
        terms.options,
        earliest(terms.max_steps, terms.horizon),
    )
    return play(normalised_like(env, hard), agent, **changes)
