"""What every way of finding worst cases is asked, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from ambigym.evaluation.episodes.rollout import Episodes

WorstCaseKind: TypeAlias = Literal["exact", "bound"]


class WorstCase(NamedTuple):
    """One agent's expected returns from the start.

    Attributes:
        value: The least over the set, or a proven lower bound on it.
        nominal: That under the nominal model.
        regret: How far `value` is below the best that any agent has.
        play_worst: Given `run_episodes` with its settings, plays the agent under its worst nature.
    """

    value: float
    nominal: float
    regret: float
    play_worst: Callable[[Callable[..., Episodes]], Episodes]


class Assessment(NamedTuple):
    """The worst cases by agent, the best one possible, and their steps (None: without end).

    `assumptions` are sentences on what they rest on, where the user supplied that.
    """

    kind: WorstCaseKind
    agents: dict[str, WorstCase]
    optimum: float
    horizon: int | None
    assumptions: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Judging:
    """The arguments of `compare` that a worst case depends on."""

    discount: float
    horizon: int | None
    deterministic: bool
    max_steps: int | None
    options: Mapping[str, Any] | None
