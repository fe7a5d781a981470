"""What a task needs of its track. Training, statistics, the report and pictures know no more."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

from numpy.typing import ArrayLike, NDArray

from ambigym._checks import InputError
from ambigym.agent import Actor

Figures: TypeAlias = dict[str, Any]
#: Given the name of a baseline, its score by task.
BaselineScores: TypeAlias = Callable[[str], dict[str, float]]

_MATTERS_BELOW = 0.95
# The other keys tell the true parameters, or follow from these.
_SHOWN_INFO = ("action_mask", "demand")
_SALES = ("sold", "sold_out")


class Track(ABC):
    """The environment and the scoring of one task.

    The constructor refuses a model or a set that does not fit, and solves nothing. On every track
    a higher score is better, and a failed run scores 0.
    """

    name: ClassVar[str]
    #: What follows the titles of its tables and pictures.
    label: ClassVar[str]
    #: The keys of `judge`. They include "score", "nominal" and the `regret`.
    figures: ClassVar[tuple[str, ...]]
    regret: ClassVar[str] = "regret"
    #: The figure that the score is made from, in words and by its key.
    measure: ClassVar[str]
    measured: ClassVar[str]
    #: What stands at the marks of the score's scale.
    marks: ClassVar[Mapping[float, str]]
    #: The report's note on the figures and the baselines.
    note: ClassVar[str]
    #: The baselines that every task of the track has.
    common: ClassVar[tuple[str, ...]] = ("robust", "nominal", "random")
    #: What the environment calls a state, among the options of a reset and in its own state.
    start_option: str
    start_entry: str

    def __init__(self, model: Any, ambiguity: Any, steps: int, censored: bool) -> None:
        self.model, self.ambiguity, self.steps, self.censored = model, ambiguity, steps, censored

    @abstractmethod
    def make_env(self) -> Any:
        """A new `ArrayEnv` of the nominal model."""

    @abstractmethod
    def judge(self, agent: Actor, deterministic: bool) -> Figures:
        """The agent's `figures`. Those that are simulated have a `_low` and a `_high`."""

    @property
    @abstractmethod
    def optimum(self) -> float:
        """The `measured` figure that scores 1."""

    @property
    @abstractmethod
    def random(self) -> float:
        """That of the random policy."""

    @abstractmethod
    def baseline_agents(self) -> dict[str, Actor]:
        """Our own agents, which are given the model."""

    @abstractmethod
    def opposed(self, agent: Actor, deterministic: bool, seed: int) -> dict[str, Any]:
        """The arguments of the environment that make the truth the worst for `agent`."""

    @abstractmethod
    def state_shape(self) -> tuple[int, ...]:
        """The shape of a state that a learner may reset to."""

    @abstractmethod
    def start_rows(self, states: ArrayLike) -> NDArray[Any]:
        """A batch of such states, as the environment keeps them."""

    @abstractmethod
    def content(self) -> object:
        """What tells the model from any other."""

    @classmethod
    def finding(cls, scores: BaselineScores) -> str:
        """What the baselines show of these tasks."""
        is_low = [score < _MATTERS_BELOW for score in scores("nominal").values()]
        return (
            f"The nominal optimum scores under {_MATTERS_BELOW} on {sum(is_low)} of {len(is_low)} "
            f"{cls.name} tasks."
        )

    def randomised(self) -> dict[str, Any]:
        """The arguments of the environment that make each reset draw the truth."""
        return {"ambiguity": self.ambiguity}

    def about(self) -> Figures:
        """What the results say of the task."""
        return {"ambiguity": repr(self.ambiguity), "optimum": self.optimum, "random": self.random}

    def span(self) -> float:
        """How far the random policy is from the optimum."""
        span = abs(self.optimum - self.random)
        if span <= 1e-4 * max(abs(self.optimum), abs(self.random)):
            raise InputError(
                f"the random policy's {self.measure} is the best one, {self.optimum:.6g}, so a "
                "score has no scale: give a model in which the actions matter"
            )
        return span

    @cached_property
    def baselines(self) -> dict[str, Figures]:
        """By name, the figures of our own agents."""
        return {name: self.judge(agent, True) for name, agent in self.baseline_agents().items()}


def shown_info(info: Mapping[str, Any]) -> dict[str, Any]:
    """What a learner may see of the `info` of one copy or of many."""
    names = _SHOWN_INFO if "sold_out" not in info else (*_SHOWN_INFO, *_SALES)
    return {key: info[key] for name in names for key in (name, f"_{name}") if key in info}
