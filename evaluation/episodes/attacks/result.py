"""What `attack` found, in figures, words and a picture."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ambigym._lazy import figures
from ambigym._types import Floats
from ambigym.evaluation.episodes.statistics import percent
from ambigym.natures.nature import Nature, RuleNature, describe
from ambigym.reporting.plots import COLORS, Canvas, Plot, literal
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable

SIMULATED = "It is a simulation: the true worst case is no better, and may be far worse."
_FIGURES = ("mean", "low", "high", "plain", "steps", "violated")
_SETTINGS = ("ambiguity", "discount", "confidence", "seed")
_ENOUGH_EPISODES = 500
_MOST_DRAWN = 4  # entries of an observation, and parameters


class Trajectory(NamedTuple):
    """One episode: `[step, entry]`, `[step]`, and by name the true parameters `[step]`."""

    observations: Floats
    rewards: Floats
    parameters: dict[str, Floats]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AttackResult:
    """What `attack` found. All its figures are simulated, and the true worst case may be worse.

    Attributes:
        mean: The mean return under `nature`, on episodes that the search never saw.
        low: The lower end of its Student t interval.
        high: The upper end.
        plain: The mean return in the environment as it is, roughly: from a fiftieth of the steps.
        nature: The nature. Replay it with `UncertainParameters(env, ambiguity, nature=nature)`.
        returns: `[episode]`, those behind `mean`.
        steps: How many steps of the environment were taken in all.
        idle: The parameters of a `ParameterBox` that changed nothing in a trial.
        ambiguity: The set, in words.
        discount: The discount of the returns.
        confidence: The level of the interval.
        seed: What fixed all chance.
        plain_episode: The `observations` and `rewards` of one episode in the env as it is.
        attacked_episode: Those of one with the same seed under `nature`, and its `parameters`.
        violated: In an attack on a constraint, the share of steps that violated it.

    Examples:
        >>> from ambigym.ambiguity import Parametric
        >>> from ambigym.evaluation import attack
        >>> found = attack("ambigym/Newsvendor-v0", lambda stock: 6, Parametric(samples=10),
        ...                steps=20_000)
        >>> found.mean < found.plain
        True
    """

    mean: float
    low: float
    high: float
    plain: float
    nature: Nature
    returns: Floats
    steps: int
    idle: tuple[str, ...]
    ambiguity: str
    discount: float
    confidence: float
    seed: int
    plain_episode: Trajectory
    attacked_episode: Trajectory
    violated: float | None = None

    def __repr__(self) -> str:
        return str(self.report())

    def to_dict(self) -> dict[str, Any]:
        """Return the figures and the settings, with the `nature` in words."""
        content = {name: getattr(self, name) for name in (*_FIGURES, *_SETTINGS)}
        counts = {"episodes": len(self.returns), "idle": list(self.idle)}
        words, truths = describe(self.nature), self.attacked_episode.parameters
        if words.startswith("fixed at move") and not any(map(np.ptp, truths.values())):
            words = "fixed at " + ", ".join(
                f"{name}={each[0]:.4g}" for name, each in truths.items()
            )
        return content | counts | {"nature": words}

    def plot(self) -> "figures.Figure":
        """Return a figure of an attacked episode beside a plain one, with the parameters."""
        return self.report().plot()

    def report(self, *, title: str = "Attack") -> Report:
        """The finding, its table and the plot.

        Args:
            title: The heading of the page.

        Returns:
            A report, whose `save(path)` writes HTML, JSON, CSV or a picture.
        """
        content, columns = self.to_dict(), ["attacked", "low", "high", "plain"]
        weighed = "undiscounted" if self.discount == 1 else f"discounted ({self.discount:g})"
        row = (self.mean, self.low, self.high, self.plain)
        finding = (
            f"The attack holds the mean return to {self.mean:,.5g}, from about {self.plain:,.4g}."
        )
        if self.violated is not None:
            finding = (
                f"The attack violates the constraint in {self.violated:.2%} of the steps. A return "
                "is minus the number of such steps in an episode."
            )
        return Report(
            kind="attack",
            title=title,
            finding=f"{finding} {SIMULATED}",
            tables=[
                ResultTable("Mean return", columns, [row], formats=dict.fromkeys(columns, ",.5g"))
            ],
            plots=[episode_plot(self, "An attacked episode beside a plain one")],
            notes=[
                f"Nature keeps within {self.ambiguity}. It is {content['nature']}.",
                f"The figure is from {len(self.returns):,} fresh episodes, and low and high end a "
                f"{percent(self.confidence)} t interval. It took {self.steps:,} steps in all.",
                f"Returns are {weighed}.",
                *caveats(self),
            ],
            data=content,
            settings={name: content[name] for name in _SETTINGS},
        )


def caveats(found: AttackResult) -> list[str]:
    """What may have made the attack too mild."""
    notes = []
    if found.idle:
        notes += [
            f"{', '.join(found.idle)} changed nothing in a trial, so the env may not read it."
        ]
    is_short = found.steps < _ENOUGH_EPISODES * len(found.plain_episode.rewards)
    if is_short and isinstance(found.nature, RuleNature):
        notes += [
            f"The budget paid for under {_ENOUGH_EPISODES} episodes: more may find far worse."
        ]
    return notes


def episode_plot(found: AttackResult, title: str) -> Plot:
    """Observations and the return on the left, and nature's parameters on the right."""
    rows = min(found.attacked_episode.observations.shape[1], _MOST_DRAWN) + 1
    return Plot(title, partial(_draw_episodes, found), (11, 1.0 + 1.15 * rows))


def _draw_episodes(found: AttackResult, figure: Canvas) -> None:
    plain, attacked = found.plain_episode, found.attacked_episode
    parameters = dict([*attacked.parameters.items()][:_MOST_DRAWN])
    halves = figure.add_gridspec(1, 2 if parameters else 1)
    both = np.vstack([plain.observations, attacked.observations])
    varying = np.flatnonzero(np.ptp(both, axis=0) > 0)
    entries = varying[:_MOST_DRAWN]
    axes = halves[0].subgridspec(len(entries) + 1, 1).subplots(sharex=True, squeeze=False)[:, 0]
    for episode, label, color in ((plain, "plain", COLORS[0]), (attacked, "attacked", COLORS[1])):
        weights = found.discount ** np.arange(len(episode.rewards))
        series = [*episode.observations[:, entries].T, np.cumsum(weights * episode.rewards)]
        for axis, values in zip(axes, series, strict=True):
            axis.plot(
                values,
                color=color,
                linewidth=1.2,
                label=label,
                marker="o",
                markevery=[-1],
                markersize=3,
            )
    for axis, name in zip(axes, [*(f"obs[{entry}]" for entry in entries), "return"], strict=True):
        axis.set_ylabel(name)
    axes[0].legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
    left_out = len(varying) - len(entries)
    axes[-1].set_xlabel(
        "step" + f" ({left_out} more entries of the observation are left out)" * bool(left_out)
    )
    if not parameters:
        return
    axes = halves[1].subgridspec(len(parameters), 1).subplots(sharex=True, squeeze=False)[:, 0]
    for axis, (name, values) in zip(axes, parameters.items(), strict=True):
        axis.step(np.arange(len(values)), values, where="post", color=COLORS[1], linewidth=1)
        axis.set_ylabel(literal(name))
    axes[0].set_title("what nature chose", loc="left")
    axes[-1].set_xlabel("step")
