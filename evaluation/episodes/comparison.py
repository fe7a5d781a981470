"""Agents side by side, on common random numbers."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from ambigym._checks import InputError, choice, integer, number
from ambigym._lazy import figures, pd
from ambigym._types import Floats
from ambigym.agents.protocol import Agent
from ambigym.agents.scaling.ranks import quantile_bound, sample_size
from ambigym.evaluation.episodes.batches import EnvLike, discount_of, made
from ambigym.evaluation.episodes.presentation import comparison_report
from ambigym.evaluation.episodes.promises import Verdict, claims_of, judge
from ambigym.evaluation.episodes.rollout import run_episodes
from ambigym.evaluation.episodes.statistics import (
    Estimate,
    interquartile_mean,
    lower_cvar,
    mean_interval,
)
from ambigym.reporting.report import Report

Agents: TypeAlias = Mapping[str, Agent] | Sequence[Agent] | Agent


@dataclass(frozen=True, kw_only=True)
class Summary:
    """One agent's returns. `low` and `high` end the interval of `mean`, and so for `difference`."""

    name: str
    mean: float
    low: float
    high: float
    difference: float
    difference_low: float
    difference_high: float
    iqm: float
    cvar: float
    floor: float | None
    promised: float | None
    realised: float | None
    verdict: Verdict | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison:
    """The result of `compare`. `result[name]` is that agent's summary."""

    agents: tuple[Summary, ...]
    returns: dict[str, Floats]
    """Each agent's return in each episode; equal positions had the same luck."""
    baseline: str
    episodes: int
    seed: int
    discount: float
    confidence: float
    tail: float
    epsilon: float
    delta: float

    def __getitem__(self, name: str) -> Summary:
        return self.agents[list(self.returns).index(choice("agent", name, self.returns))]

    def __repr__(self) -> str:
        return str(self.report())

    def difference(self, first: str, second: str) -> Estimate:
        """By how much `first` beats `second` in the same episodes: (mean, low, high)."""
        ahead, behind = (self.returns[self[name].name] for name in (first, second))
        return mean_interval(ahead - behind, self.confidence)

    def to_dict(self) -> dict[str, Any]:
        """The summaries, under `"agents"`, and the settings."""
        settings = {name: value for name, value in vars(self).items() if name != "returns"}
        return {**settings, "agents": [asdict(summary) for summary in self.agents]}

    def to_json(self) -> str:
        """`to_dict` as JSON text, with a format version."""
        return json.dumps({"format": "ambigym.compare", "format_version": 1, **self.to_dict()})

    def to_frame(self) -> "pd.DataFrame":
        """A row for each agent, indexed by name."""
        return pd.DataFrame(self.to_dict()["agents"]).set_index("name")

    def plot(self) -> "figures.Figure":
        """The spread of the returns, the means with their promises, and the paired differences."""
        return self.report().plots[0].figure()

    def report(self, *, title: str = "Comparison of agents") -> Report:
        """The finding, tables and plot; `.save(path)` writes HTML, JSON, CSV or a picture."""
        return comparison_report(self.to_dict(), self.returns, title)


def compare(
    env: EnvLike,
    agents: Agents,
    *,
    episodes: int = 1000,
    seed: int = 0,
    discount: float | None = None,
    promises: Mapping[str, ArrayLike | None] | None = None,
    baseline: str | None = None,
    confidence: float = 0.95,
    tail: float = 0.05,
    epsilon: float = 0.05,
    delta: float = 0.01,
    deterministic: bool = True,
    max_steps: int | None = None,
    options: Mapping[str, Any] | None = None,
) -> Comparison:
    """Run every agent through the same episodes, and summarise the returns.

    Args:
        env: An id, an environment or a vector environment. Ours run all episodes at once; wrapped
            and foreign ones run them in turn.
        agents: Objects with `predict`, by name; in a list they are named after their classes.
        episodes: How many each agent plays.
        seed: Fixes the chance of the environment and of agents that have `with_seed`.
        discount: By default the environment's `discount`, or 1 if it has none.
        promises: The expected return that an agent claims: a number, or a value for each state.
            By default the agent's `promise`, if that is for this `discount`.
        baseline: The agent that the others are paired with; by default the first.
        confidence: The level of each interval.
        tail: The fraction of worst episodes that `cvar` averages.
        epsilon: A new episode reaches the agent's `floor` with probability 1 − epsilon ...
        delta: ... at confidence 1 − delta, for all agents at once. With too few episodes for
            that, `floor` is None.
        deterministic: Passed to `predict`. If false, a Stable-Baselines3 model is seeded with its
            `set_random_seed`, which seeds the global generators.
        max_steps: Cuts episodes short; needed where they do not end by themselves.
        options: Passed to `reset`.
    """
    env, named = made(env), named_agents(agents)
    episodes = integer("episodes", episodes, at_least=2)
    discount = number("discount", discount_of(env) if discount is None else discount)
    baseline = next(iter(named)) if baseline is None else choice("baseline", baseline, named)
    confidence = number("confidence", confidence, above=0, below=1)
    tail = number("tail", tail, above=0, at_most=1)
    has_floor = episodes >= sample_size(epsilon, delta, family_size=len(named))
    claims = claims_of(env, named, promises, discount)

    returns, judgements = {}, {}
    for name, agent in named.items():
        run = run_episodes(
            env,
            agent,
            episodes=episodes,
            seed=seed,
            discount=discount,
            deterministic=deterministic,
            max_steps=max_steps,
            options=options,
        )
        returns[name] = run.returns
        if name in claims:
            judgements[name] = judge(claims[name], run, discount, confidence)

    def summary(name: str) -> Summary:
        own = returns[name]
        difference = mean_interval(own - returns[baseline], confidence)
        promised, realised, verdict = judgements.get(name) or (None, None, None)
        return Summary(
            name=name,
            **mean_interval(own, confidence)._asdict(),
            difference=difference.mean,
            difference_low=difference.low,
            difference_high=difference.high,
            iqm=interquartile_mean(own),
            cvar=lower_cvar(own, tail),
            floor=quantile_bound(own, epsilon, delta, side="lower", family_size=len(named))
            if has_floor
            else None,
            promised=promised,
            realised=realised,
            verdict=verdict,
        )

    return Comparison(
        agents=tuple(map(summary, named)),
        returns=returns,
        baseline=baseline,
        episodes=episodes,
        seed=int(seed),
        discount=discount,
        confidence=confidence,
        tail=tail,
        epsilon=float(epsilon),
        delta=float(delta),
    )


def named_agents(agents: Agents) -> dict[str, Agent]:
    """The agents by name; those without one get their class's, numbered if it repeats."""
    if isinstance(agents, Mapping):
        named = dict(agents)
    else:
        listed = list(agents) if isinstance(agents, Sequence) else [agents]
        kinds = Counter(type(agent).__name__ for agent in listed)
        named = {}
        for place, agent in enumerate(listed, start=1):
            kind = type(agent).__name__
            named[kind if kinds[kind] == 1 else f"{kind} {place}"] = agent
    if not named:
        raise InputError("agents is empty: give at least one")
    for name, agent in named.items():
        if not isinstance(name, str):
            raise InputError(f"an agent's name must be text, not {name!r}")
        if not isinstance(agent, Agent):
            raise InputError(
                f"agent {name!r} has no predict method; wrap a plan or a policy in PolicyAgent"
            )
    return named
