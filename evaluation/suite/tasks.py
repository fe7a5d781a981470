"""A task: a model, the set around it, and the track that scores agents on them."""

from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property
from typing import Any, Literal

from ambigym._checks import InputError, choice, integer
from ambigym._types import Floats
from ambigym.agent import Actor
from ambigym.ambiguity.box import ParameterBox
from ambigym.ambiguity.moments import MomentSet
from ambigym.ambiguity.registry import Ambiguity
from ambigym.evaluation.suite.fingerprint import fingerprint
from ambigym.evaluation.suite.tracks.adaptive import AdaptiveTrack
from ambigym.evaluation.suite.tracks.continuous import ContinuousTrack
from ambigym.evaluation.suite.tracks.contract import Track
from ambigym.evaluation.suite.tracks.exact import ExactTrack
from ambigym.evaluation.suite.tracks.finite import FiniteTrack
from ambigym.planners.plan import Plan

TRACKS: dict[str, type[Track]] = {
    each.name: each for each in (ExactTrack, AdaptiveTrack, ContinuousTrack)
}


@dataclass(frozen=True, eq=False)
class Task:
    """A model, the set around it, and so a score for any agent. `suite_tasks` has ours.

    The arguments decide the `track`, and with it what the score is made from:

    - "exact": a `FiniteModel` and any set for `solve`; the worst case of a run without end;
    - "adaptive": a model with a demand, a `Parametric` set and "static"; the maximum regret;
    - "continuous": a `ContinuousModel` and a `ParameterBox`, or a Control environment and a
      `MomentSet`; the return under attack.

    Args:
        name: Ours end in the task's version.
        tests: What the task is built to test.
        model: The nominal model.
        ambiguity: The set of models that may be true.
        episode_steps: Where an episode is cut short. Only the exact track judges longer runs.
        uncertainty: "dynamic" lets the truth change at each step, and "static" holds one for a
            whole episode.
        censored: On the adaptive track, whether a shop shows only its sales.

    Raises:
        InputError: If an argument is not valid, or no track takes this model with this set.

    Examples:
        >>> from ambigym.ambiguity import KL
        >>> from ambigym.evaluation import suite_tasks
        >>> machine = suite_tasks()["machine-v1"]
        >>> repairs_late = machine.judge(lambda wear: int(wear == 6))
        >>> round(machine.optimum, 2), round(repairs_late["score"], 2)
        (6.07, 0.79)
        >>> Task("mine-v1", "Another doubt", machine.model, KL(0.1), 40).track
        'exact'
    """

    name: str
    tests: str
    model: Any
    ambiguity: Ambiguity | ParameterBox | MomentSet
    episode_steps: int
    _: KW_ONLY
    uncertainty: Literal["dynamic", "static"] = "dynamic"
    censored: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f'a task\'s name must be a text such as "mine-v1", not {self.name!r}')
        if not isinstance(self.tests, str):
            raise InputError(
                f"tests must be a text that says what the task tests, not {self.tests!r:.200}"
            )
        choice("uncertainty", self.uncertainty, ("dynamic", "static"))
        self._scoring  # noqa: B018 (Its constructor checks the model and the set.)

    @property
    def track(self) -> str:
        """How agents are scored: "exact", "adaptive" or "continuous"."""
        if self.uncertainty == "static":
            return "adaptive"
        return "continuous" if isinstance(self.ambiguity, ParameterBox | MomentSet) else "exact"

    def make_env(self) -> Any:
        """Return a new environment of the nominal model, with no budget and nothing hidden."""
        return self._scoring.make_env()

    @property
    def optimum(self) -> float:
        """What scores 1: the best worst case, no regret, or the grid policy's attacked return."""
        return self._scoring.optimum

    @property
    def random(self) -> float:
        """That figure for the policy that takes every allowed action with equal chance."""
        return self._scoring.random

    @property
    def plan(self) -> Plan:
        """Of a finite model, the robust optimum, with the bounds that certify it."""
        return self._finite("plan").plan

    @property
    def uniform_policy(self) -> Floats:
        """Of a finite model, `[state, action]`: equal chances for the actions that are allowed."""
        return self._finite("uniform_policy").uniform_policy

    @property
    def start(self) -> Floats:
        """Of a finite model, `[state]`: the chance of each first state."""
        return self._finite("start").start

    def judge(self, agent: Actor, *, deterministic: bool = True) -> dict[str, Any]:
        """Score an agent. The same agent always gets the same figures.

        Args:
            agent: An object with `predict`, or a function of the observation.
            deterministic: If false, a network is judged by its action probabilities, and not by
                its likeliest action. An agent that states its probabilities is judged by those.

        Returns:
            Its `"score"` and its `"nominal"` return. On the exact track also its `"worst_case"`
            and its `"regret"` against the optimum, on the adaptive one its `"max_regret"`, and on
            the continuous one its `"attacked"` return and its `"regret"`. Those two tracks add the
            `"basis"`, "proven" or "simulated", and 95% intervals, as `"score_low"` and
            `"score_high"`.

        Raises:
            InputError: On the exact track, if the agent has no exact worst case, as when it has
                memory.
        """
        return self._scoring.judge(agent, deterministic)

    @cached_property
    def _scoring(self) -> Track:
        steps = integer("episode_steps", self.episode_steps, at_least=1)
        censored = bool(choice("censored", self.censored, (True, False)))
        if censored and self.uncertainty != "static":
            raise InputError(
                'censored=True needs uncertainty="static": only there do agents learn from sales'
            )
        return TRACKS[self.track](self.model, self.ambiguity, steps, censored)

    def _finite(self, name: str) -> FiniteTrack:
        if not isinstance(self._scoring, FiniteTrack):
            raise InputError(f"{self.name} has no finite model, so no {name}: see plan_on_grid")
        return self._scoring


def scoring_of(task: Task) -> Track:
    return task._scoring


def content_of(task: Task) -> str:
    """A digest of all that the results on `task` depend on."""
    track = task._scoring
    parts = [track.name, track.content(), track.ambiguity, track.steps, track.censored]
    # A subclass may train or judge in its own way, and have more fields.
    added = [getattr(task, field.name) for field in fields(task)[len(fields(Task)) :]]
    return fingerprint([*parts, type(task), *added])
