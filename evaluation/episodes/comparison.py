"""Agents side by side, on common random numbers."""

import json
import textwrap
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ambigym._checks import InputError, choice, integer, number
from ambigym._lazy import figures, pd
from ambigym._types import Floats
from ambigym.agent import Actor
from ambigym.agents.scaling.ranks import quantile_bound, sample_size
from ambigym.ambiguity.box import ParameterBox
from ambigym.ambiguity.moments import MomentSet
from ambigym.ambiguity.registry import Ambiguity
from ambigym.evaluation.episodes.assessment import Judging, WorstCase, WorstCaseKind
from ambigym.evaluation.episodes.attacks.attacking import MAX_STEPS, STEPS
from ambigym.evaluation.episodes.attacks.result import AttackResult
from ambigym.evaluation.episodes.batches import EnvLike, attribute_of, discount_of, made
from ambigym.evaluation.episodes.caveats import caveat_figures, caveat_records, counting_infeasible
from ambigym.evaluation.episodes.player import fitted
from ambigym.evaluation.episodes.presentation import comparison_report
from ambigym.evaluation.episodes.promises import PromiseVerdict, judge, promises_of
from ambigym.evaluation.episodes.rollout import MAX_EPISODES, Episodes, run_episodes
from ambigym.evaluation.episodes.static.judging import assess_static
from ambigym.evaluation.episodes.static.truths import is_list
from ambigym.evaluation.episodes.statistics import (
    Estimate,
    interquartile_mean,
    lower_cvar,
    mean_interval,
)
from ambigym.evaluation.episodes.worst_cases import assess
from ambigym.evaluation.episodes.wrapping import earliest
from ambigym.planners.agent_calls import checked_agent
from ambigym.reporting.report import Report

Agents: TypeAlias = Mapping[str, Actor] | Sequence[Actor] | Actor
Uncertainty: TypeAlias = Literal["dynamic", "static"]

_FEWEST_TESTED = 30


@dataclass(frozen=True, kw_only=True)
class Summary:
    """One agent's figures in a `Comparison`.

    Attributes:
        name: The agent's name.
        mean: The mean return of the episodes.
        low: The lower end of its Student t interval.
        high: The upper end.
        difference: The mean difference from the baseline, episode by episode.
        difference_low: The lower end of its interval.
        difference_high: The upper end.
        iqm: The interquartile mean: that of the middle half of the returns.
        cvar: The conditional value at risk: the mean of the worst `tail` of the returns.
        floor: What a new episode reaches with probability 1 − `epsilon`; None with few episodes.
        promised: The expected return that the agent claimed, if any.
        realised: The mean return, with credit for the steps past an episode's end.
        verdict: Whether the promise was "kept", "broken" or is "within error".
        worst_case: With `ambiguity`, the least expected return from the start over that set. For
            a truth that may change, it is None where it is not proven.
        regret: For such a truth, how far that is below the best worst case of any policy. In a
            stress test, how far the agent is below the best for that cell.
        nominal: The expected return from the start under the nominal model, over the same steps.
        attacked: Where `worst_case` is not exact, the mean return under the worst nature that was
            found for the agent. It is simulated, and the true worst case is no better.
        attacked_low: The lower end of its interval.
        attacked_high: The upper end.
        clipped: In Control, with a promise or a set, the share of steps at the control's limit.
        clipped_under_attack: That share under the attack.
        diverged: With `clipped`, the share of episodes that ended at `observation_limit`; under
            the attack, if that is more.
        basis: Whether the worst case, or what stands in for it, is "proven" or "simulated".
        worst_case_low: For a fixed truth, the lower end of the bounds on `worst_case`; from
            episodes, of its interval.
        worst_case_high: The upper end.
        worst_parameters: The truth at which it occurs, by name. In a list it is {"model": index}.
        max_regret: The most by which the agent falls short of one that knows the truth or, if that
            one is unknown, of the best agent compared.
        max_regret_low: The lower end of its bounds or interval.
        max_regret_high: The upper end.
        regret_parameters: The truth at which it occurs.
        violated: In Control with `constraints`, the share of steps that violated a constraint: that
            of the row with the most.
        violated_under_attack: That share under the attack, which aims at the return.
        infeasible: For a `RobustMPCAgent` with constraints, the share of its steps that no plan
            fitted.
    """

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
    verdict: PromiseVerdict | None
    worst_case: float | None = None
    regret: float | None = None
    nominal: float | None = None
    attacked: float | None = None
    attacked_low: float | None = None
    attacked_high: float | None = None
    clipped: float | None = None
    clipped_under_attack: float | None = None
    diverged: float | None = None
    basis: Literal["proven", "simulated"] | None = None
    worst_case_low: float | None = None
    worst_case_high: float | None = None
    worst_parameters: dict[str, Any] | None = None
    max_regret: float | None = None
    max_regret_low: float | None = None
    max_regret_high: float | None = None
    regret_parameters: dict[str, Any] | None = None
    violated: float | None = None
    violated_under_attack: float | None = None
    infeasible: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison:
    """The result of `compare`. `result[name]` is that agent's summary.

    Attributes:
        agents: The summaries, in the order given.
        returns: By agent, the return of each episode. Equal positions had the same luck.
        baseline: The agent that differences are taken from.
        episodes: How many each agent played.
        seed: What fixed their chance.
        discount: The discount of all returns.
        confidence: The level of each interval.
        tail: The fraction of worst episodes that `cvar` averages.
        epsilon: The chance that a new episode misses a `floor`.
        delta: The chance that the floors are wrong about that.
        nature: What the episodes ran under: the "env" as it is, one "fixed" worst case that the
            env was given, or each agent's own "worst".
        cut_off: The largest share of the discount's weight that lay past the end of an agent's
            episodes, and yet counts in its worst case.
        ambiguity: The set of the worst cases, in words, or None.
        worst_case_kind: Whether they are "exact", each a proven lower "bound", or only "attacked".
            Under the first two, an agent that has none is attacked too. For a fixed truth they
            are "exact" if any is proven, and else "simulated".
        optimum: The best worst case of any policy.
        horizon: The steps that worst cases cover; None for a run without end.
        assumptions: Sentences on what they rest on, or on why one is not proven.
        attacks: By agent, what `attack` found where that gave `attacked`; None if it never did.
        uncertainty: Whether the truth may change at each step ("dynamic") or is fixed ("static").
        profile: For a fixed truth, the `"truths"` that were tried, each agent's `"values"` there,
            and the `"best"` value: the informed optimum if `"is_informed"`, else the best agent's.

    Examples:
        >>> result = compare("ambigym/Newsvendor-v0", {"idle": lambda stock: 0}, episodes=2)
        >>> round(result["idle"].mean)
        -50
    """

    agents: tuple[Summary, ...]
    returns: dict[str, Floats]
    baseline: str
    episodes: int
    seed: int
    discount: float
    confidence: float
    tail: float
    epsilon: float
    delta: float
    nature: Literal["env", "fixed", "worst"] = "env"
    cut_off: float | None = None
    ambiguity: str | None = None
    worst_case_kind: WorstCaseKind | None = None
    optimum: float | None = None
    horizon: int | None = None
    assumptions: tuple[str, ...] = ()
    attacks: dict[str, AttackResult] | None = None
    uncertainty: Uncertainty = "dynamic"
    profile: dict[str, Any] | None = None

    def __getitem__(self, name: str) -> Summary:
        return self.agents[list(self.returns).index(choice("agent", name, self.returns))]

    def __repr__(self) -> str:
        return str(self.report())

    def difference(self, first: str, second: str) -> Estimate:
        """By how much one agent beats another in the same episodes.

        Args:
            first: The name of one agent.
            second: The name of the agent whose returns are subtracted.

        Returns:
            The mean difference and the ends of its interval: (mean, low, high).
        """
        ahead, behind = (self.returns[self[name].name] for name in (first, second))
        return mean_interval(ahead - behind, self.confidence)

    def to_dict(self) -> dict[str, Any]:
        """Return the summaries, under `"agents"`, and the attributes that are plain data."""
        names = [field.name for field in fields(self) if field.name not in ("returns", "attacks")]
        content = {name: getattr(self, name) for name in names}
        return {**content, "agents": [asdict(summary) for summary in self.agents]}

    def to_json(self) -> str:
        """Return `to_dict` as JSON text, with a format version."""
        return json.dumps({"format": "ambigym.compare", "format_version": 1, **self.to_dict()})

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each agent, indexed by name."""
        return pd.DataFrame(self.to_dict()["agents"]).set_index("name")

    def plot(self) -> "figures.Figure":
        """Return a figure of the worst cases, if any, and of the returns and their differences."""
        return self.report().plot()

    def report(self, *, title: str = "Comparison of agents") -> Report:
        """The finding, tables and plots.

        Args:
            title: The heading of the page.

        Returns:
            A report, whose `save(path)` writes HTML, JSON, CSV or a picture.
        """
        return comparison_report(self.to_dict(), self.returns, self.attacks or {}, title)


def compare(
    env: EnvLike,
    agents: Agents,
    *,
    ambiguity: Ambiguity | MomentSet | ParameterBox | Sequence[Any] = None,
    uncertainty: Uncertainty = "dynamic",
    nature: Literal["env", "worst"] = "env",
    horizon: int | None = None,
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
    attack_steps: int = STEPS,
) -> Comparison:
    """Run every agent through the same episodes, and summarise the returns.

    Args:
        env: An id, an environment, a vector environment or Stable-Baselines3's `VecEnv`. Ours run
            all episodes at once; foreign ones, and ours under wrappers that act, run them in turn.
        agents: Objects with `predict` or functions of one observation, by name. In a list they
            are named after their classes.
        ambiguity: A set around the environment's nominal model. It adds each agent's own worst
            case from the start, and its regret against `solve`. In Control it is a `MomentSet`,
            and linear agents get a proven bound. Any environment takes a `ParameterBox`. An agent
            whose worst case is not exact is attacked.
        uncertainty: `"dynamic"` lets the truth change at each step. `"static"` holds one unknown
            truth for the whole run, and gives `worst_case` and `max_regret`, proven or simulated.
            `ambiguity` may then also be a list of models, or of demands.
        nature: `"worst"` plays each agent under the model of that set that is worst for it.
        horizon: The steps that worst cases cover, and the most in an episode. By default worst
            cases are of a run without end, unless an agent plans for a finite horizon or the
            discount is 1.
        episodes: How many each agent plays.
        seed: Fixes the chance of the environment and of agents that have `with_seed`.
        discount: By default the environment's `discount`. If it has none, that of its `model`
            where there is an `ambiguity`, and else 1.
        promises: The expected return that an agent claims: a number, or a value for each state.
            By default the agent's `promise`, if that is for this `discount`.
        baseline: The agent that the others are paired with; by default the first.
        confidence: The level of each interval.
        tail: The fraction of worst episodes that `cvar` averages.
        epsilon: A new episode reaches the agent's `floor` with probability 1 − epsilon ...
        delta: ... at confidence 1 − delta, for all agents at once. With too few episodes for
            that, `floor` is None. The two also set how many fixed truths are drawn from a set
            with many parameters.
        deterministic: Passed to `predict`. If false, a Stable-Baselines3 model is seeded with its
            `set_random_seed`, which seeds the global generators.
        max_steps: Cuts episodes short; needed where they do not end by themselves.
        options: Passed to `reset`.
        attack_steps: The budget of each `attack`, beside the `episodes` that it reports on. With
            0, a linear controller meets only the attack that comes with its bound.

    Returns:
        Each agent's summary and returns. It prints as tables.

    Raises:
        InputError: An argument is out of range. With `ambiguity`: the environment cannot take
            that set, or fails `check_model_env`.

    Examples:
        >>> from ambigym.ambiguity import Parametric
        >>> rules = {"six": lambda stock: max(6 - stock, 0), "idle": lambda stock: 0}
        >>> doubt = Parametric(samples=10)
        >>> result = compare("ambigym/Newsvendor-v0", rules, ambiguity=doubt, episodes=10)
        >>> round(result["six"].worst_case), round(result["six"].regret)
        (172, 4)
        >>> fixed = compare("ambigym/Newsvendor-v0", rules, ambiguity=doubt, uncertainty="static")
        >>> round(fixed["six"].max_regret), fixed["six"].basis
        (83, 'proven')
    """
    env = made(env) if isinstance(env, str) else env
    plain = made(env)  # A VecEnv is passed on as given, since agents may need its VecNormalize.
    named = {name: fitted(agent, plain, options) for name, agent in named_agents(agents).items()}
    episodes = integer("episodes", episodes, at_least=2, at_most=MAX_EPISODES)
    if discount is None:
        discount = discount_of(plain, or_of_model=ambiguity is not None)
    discount = number("discount", discount, at_least=0, at_most=1)
    baseline = next(iter(named)) if baseline is None else choice("baseline", baseline, named)
    confidence = number("confidence", confidence, above=0, below=1)
    tail = number("tail", tail, above=0, at_most=1)
    has_floor = episodes >= sample_size(epsilon, delta, family_size=len(named))
    promised = promises_of(plain, named, promises, discount)
    under_worst = choice("nature", nature, ("env", "worst")) == "worst"
    max_steps = None if max_steps is None else integer("max_steps", max_steps, at_least=1)
    horizon = None if horizon is None else integer("horizon", horizon, at_least=1)

    is_static = choice("uncertainty", uncertainty, ("dynamic", "static")) == "static"
    if is_list(ambiguity) and not is_static:
        raise InputError('a list of models holds fixed truths: add uncertainty="static"')

    assessment = None
    if ambiguity is not None:
        terms = Judging(
            discount=discount,
            horizon=horizon,
            deterministic=deterministic,
            max_steps=max_steps,
            options=options,
            attack_steps=integer("attack_steps", attack_steps, at_least=0, at_most=MAX_STEPS),
            episodes=episodes,
            seed=integer("seed", seed, at_least=0),
            confidence=confidence,
            epsilon=epsilon,
            delta=delta,
        )
        assessment = (assess_static if is_static else assess)(env, named, ambiguity, terms)
        horizon = assessment.horizon
    elif under_worst or is_static:
        asked = 'nature="worst"' if under_worst else 'uncertainty="static"'
        raise InputError(f"{asked} needs ambiguity=, the set that nature chooses from")
    max_steps = earliest(max_steps, horizon)

    play = partial(
        run_episodes,
        episodes=episodes,
        seed=seed,
        discount=discount,
        deterministic=deterministic,
        max_steps=max_steps,
        options=options,
        record=caveat_records(plain, bool(promised or assessment)),
    )
    returns, judgements, cut_offs, further = {}, {}, [], dict[str, dict[str, Any]]()
    for name, agent in named.items():
        worst = assessment.agents[name] if assessment else None
        with counting_infeasible(agent, further.setdefault(name, {})):
            run = worst.play_worst(play) if worst and under_worst else play(env, agent)
        further[name] |= caveat_figures(run, None)
        if worst and assessment and (worst.found or assessment.kind == "bound"):
            further[name] |= _under_attack(worst, run, under_worst, play, confidence)
        elif worst and assessment and assessment.is_foreign and not under_worst:
            _warn_of_departure(name, run, worst.nominal, _cut_off(run, discount, horizon))
        if worst:
            further[name] |= {"basis": "simulated" if worst.value is None else "proven"}
            further[name] |= worst.further
        returns[name] = run.returns
        cut_offs.append(_cut_off(run, discount, horizon))
        if name in promised:
            judgements[name] = judge(promised[name], run, discount, confidence)

    def summary(name: str) -> Summary:
        own = returns[name]
        difference = mean_interval(own - returns[baseline], confidence)
        claimed, realised, verdict = judgements.get(name) or (None, None, None)
        worst = assessment.agents[name] if assessment else None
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
            promised=claimed,
            realised=realised,
            verdict=verdict,
            worst_case=worst.value if worst else None,
            regret=worst.regret if worst else None,
            nominal=worst.nominal if worst else None,
            **further[name],
        )

    has_nature = attribute_of(plain, "nature") is not None
    result = Comparison(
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
        nature="worst" if under_worst else "fixed" if has_nature else "env",
    )
    if assessment is None:
        return result
    return replace(
        result,
        cut_off=max(cut_offs),
        ambiguity=textwrap.shorten(repr(ambiguity), 200),
        worst_case_kind=assessment.kind,
        optimum=assessment.optimum,
        assumptions=assessment.assumptions,
        attacks={name: a.found for name in named if (a := assessment.agents[name]).found} or None,
        horizon=horizon,
        uncertainty=uncertainty,
        profile=assessment.profile,
    )


def _under_attack(
    worst: WorstCase, run: Episodes, is_run: bool, play: Callable[..., Episodes], confidence: float
) -> dict[str, float]:
    """Fields of a `Summary`. `run` has the episodes that were asked for, which may be attacked."""
    attacked = run if is_run else None
    if attacked is None and (run.records or worst.found is None):
        attacked = worst.play_worst(play)
    returns = attacked.returns if attacked else worst.found.returns  # type: ignore[union-attr]
    names = ("attacked", "attacked_low", "attacked_high")
    figures = dict(zip(names, mean_interval(returns, confidence), strict=True))
    return figures | caveat_figures(run, attacked)


def _warn_of_departure(name: str, run: Episodes, nominal: float | None, cut_off: float) -> None:
    """A last test of an env against its model, on the very states that the agent visits."""
    if nominal is None or len(run.returns) < _FEWEST_TESTED:
        return
    mean, low, high = mean_interval(run.returns, 1 - 1e-6)
    # The steps that were cut off may be worth more than their weight, as a prize at the end is.
    room = 1e-4 * max(abs(nominal), 1) + (np.inf if cut_off > 1e-5 else 0)
    if np.ptp(run.returns) > 0 and not low - room <= nominal <= high + room:
        warnings.warn(
            f"the episodes of {name!r} earned {mean:.4g} where its model gives {nominal:.4g}, so "
            "the env may not follow that model, and the worst cases may not hold for it",
            stacklevel=3,
        )


def _cut_off(run: Episodes, discount: float, horizon: int | None) -> float:
    """The mean share of the weights 1, γ, γ², ... up to `horizon` that truncation left out."""
    if discount == 1:
        missed = 1 - run.lengths / (horizon or np.inf)
    else:
        beyond = 0 if horizon is None else discount**horizon
        missed = (discount**run.lengths - beyond) / (1 - beyond)
    return float(np.mean(missed * run.truncated))


def named_agents(agents: Agents) -> dict[str, Any]:
    """The agents by name; one in a list gets its own or its class's, numbered if repeated."""
    if isinstance(agents, Mapping):
        named = dict(agents)
    else:
        listed = list(agents) if isinstance(agents, Sequence) else [agents]
        kinds = [getattr(agent, "__name__", type(agent).__name__) for agent in listed]
        counts = Counter(kinds)
        named = {
            kind if counts[kind] == 1 else f"{kind} {place}": agent
            for place, (kind, agent) in enumerate(zip(kinds, listed, strict=True), start=1)
        }
    if not named:
        raise InputError("agents is empty: give at least one")
    for name, agent in named.items():
        if not isinstance(name, str):
            raise InputError(f"an agent's name must be text, not {name!r}")
        try:
            named[name] = checked_agent(agent)
        except InputError as error:
            raise InputError(f"agent {name!r}: {error}") from None
    return named
