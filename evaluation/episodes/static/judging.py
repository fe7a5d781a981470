"""Each agent's worst case and maximum regret over fixed truths, for `compare`."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from ambigym._types import Floats
from ambigym.agents.policy import PolicyAgent
from ambigym.evaluation.episodes.assessment import Assessment, Judging, WorstCase
from ambigym.evaluation.episodes.batches import EnvLike
from ambigym.evaluation.episodes.parameters import warn_of_idle
from ambigym.evaluation.episodes.rollout import Episodes, run_episodes
from ambigym.evaluation.episodes.static.halving import greatest_losses
from ambigym.evaluation.episodes.static.proving import Prover, StaticFigures
from ambigym.evaluation.episodes.static.truths import (
    FiniteTruths,
    ListedTruths,
    Truths,
    TruthTerms,
    truths_of,
)
from ambigym.evaluation.episodes.statistics import Estimate, percent
from ambigym.evaluation.episodes.worst_cases import assumptions_of, read_policies
from ambigym.evaluation.episodes.wrapping import earliest
from ambigym.models.finite import effective_horizon
from ambigym.planners.static.values import TruthPoint, Values

# Episodes stand for a run without end once the discount leaves this share of the weight.
_NEGLECTED, _LONGEST = 0.001, 5000


def assess_static(
    env: EnvLike, agents: Mapping[str, Any], ambiguity: Any, terms: Judging
) -> Assessment:
    """The figures of each agent, if one member of `ambiguity` is true for the whole run."""
    asked = {name: getattr(terms, name) for name in TruthTerms.__annotations__}
    truths = truths_of(env, ambiguity, TruthTerms(**asked))
    world, horizon, points = truths.world, terms.horizon, truths.points
    judged: dict[str, StaticFigures] = {}
    informed, notes = None, list[str]()
    causes = {} if truths.cause is None else {"": truths.cause}
    if world and isinstance(truths, FiniteTruths):
        policies, causes, horizon = read_policies(world, env, agents, world.model.allowed, terms)
        prover = Prover(truths, ambiguity, horizon)
        judged = {name: prover.prove(name, policy) for name, policy in policies.items()}
        # A truth that is bad for one agent is worth a try for the others.
        points = [*dict.fromkeys([*prover.points, *(p for x in judged.values() for p in x.worst)])]
        informed = prover.informed
        notes += [*assumptions_of(world, None), *prover.notes]
    notes += [f"Episodes stand in, since {cause.reason}." for cause in causes.values()]
    if others := {name: agent for name, agent in agents.items() if name not in judged}:
        steps = None
        if world:
            steps = horizon or min(effective_horizon(terms.discount, _NEGLECTED), _LONGEST)
        judged |= _simulated(truths, points, others, informed, steps, terms)
        notes += _simulation_notes(truths, len(points), None if horizon else steps, terms)
    bases = {each.basis for each in judged.values()}
    notes += [_drawing_note(truths.draws, terms)] * ("simulated" in bases and truths.draws > 0)
    values = {name: [*map(judged[name].value_at, points)] for name in agents}
    best = [informed(p).high for p in points] if informed else np.max([*values.values()], axis=0)
    profile = {
        "truths": [truths.named(point) for point in points],
        "centre": truths.named(truths.centre) if truths.grid else None,
        "best": list(map(float, best)),
        "is_informed": informed is not None,
        "values": values,
    }
    return Assessment(
        "exact" if "proven" in bases else "simulated",
        {name: _worst_case(truths, agents[name], judged[name]) for name in agents},
        None,
        horizon,
        tuple(notes),
        is_foreign=world is not None and world.core is None,
        profile=profile,
    )


def _simulated(
    truths: Truths,
    points: list[TruthPoint],
    agents: Mapping[str, Any],
    informed: Values | None,
    steps: int | None,
    terms: Judging,
) -> dict[str, StaticFigures]:
    """With an `informed` optimum, a value is that less the regret, which varies far less."""
    seeds = [terms.seed, *np.random.default_rng([terms.seed, 2]).integers(2**32, size=63).tolist()]
    first: dict[TruthPoint, Floats] = {}

    def play(place: int, turn: int, count: int) -> list[Floats]:
        env, options = truths.env_at(point := points[place], steps)
        run = partial(
            run_episodes,
            episodes=count,
            seed=seeds[turn],
            discount=terms.discount,
            deterministic=terms.deterministic,
            max_steps=steps or earliest(terms.max_steps, terms.horizon),
            options=options,
        )
        returns = np.array([run(env, agent).returns for agent in agents.values()])
        first.setdefault(point, returns)
        if informed is None:
            return [loss for own in returns for loss in (-own[None], returns - own)]
        assert isinstance(truths, FiniteTruths)
        bare, model = truths.informed_env_at(point, steps)
        knowing = PolicyAgent(informed.plan(point).policy, model=model)
        regrets = (run(bare, knowing).returns - returns)[:, None]
        return [loss for own in regrets for loss in (own - informed(point).high, own)]

    means, worst, estimates = greatest_losses(play, len(points), terms.episodes, terms.confidence)
    warn_of_idle(() if truths.world else truths.names, first)
    judged = {}
    for place, name in enumerate(agents):
        own = slice(2 * place, 2 * place + 2)
        loss, regret = estimates[own]
        judged[name] = StaticFigures(
            "simulated",
            Estimate(-loss.mean, -loss.high, -loss.low),
            Estimate(*(max(each, 0.0) for each in regret)),
            (points[worst[own][0]], points[worst[own][1]]),
            dict(zip(points, (-means[:, own.start]).tolist(), strict=True)).__getitem__,
        )
    return judged


def _worst_case(truths: Truths, agent: Any, judged: StaticFigures) -> WorstCase:
    def play_worst(play: Callable[..., Episodes]) -> Episodes:
        env, options = truths.env_at(judged.worst[0])
        return play(env, agent, options=options)

    further = {
        "basis": judged.basis,
        "worst_case_low": judged.worst_case.low,
        "worst_case_high": judged.worst_case.high,
        "worst_parameters": truths.named(judged.worst[0]),
        "max_regret": judged.max_regret.mean,
        "max_regret_low": judged.max_regret.low,
        "max_regret_high": judged.max_regret.high,
        "regret_parameters": truths.named(judged.worst[1]),
    }
    return WorstCase(play_worst, judged.worst_case.mean, judged.nominal, further=further)


def _simulation_notes(
    truths: Truths, count: int, steps: int | None, terms: Judging
) -> Iterator[str]:
    """`steps` are those of episodes that stand for a run without end."""
    others = "" if isinstance(truths, ListedTruths) else " Another truth may be worse."
    yield (
        f"Figures from episodes are the worst of {count:,} truths, on the same random numbers. The "
        f"worst got {terms.episodes:,} episodes, and low and high end a "
        f"{percent(terms.confidence)} t interval that allows for having picked it.{others}"
    )
    if steps and (missed := terms.discount**steps) > _NEGLECTED:
        yield (
            f"Those episodes stop after {steps:,} steps, and so miss the regret of the last "
            f"{missed:.1%} of the weight: pass a horizon for figures that cover the same steps."
        )


def _drawing_note(draws: int, terms: Judging) -> str:
    return (
        f"The set has many parameters, so {draws:,} truths were drawn from it. At confidence "
        f"{percent(1 - terms.delta)}, a new draw is worse than all of them with a probability of "
        f"at most {percent(terms.epsilon)}. The worst truth may be far worse than any draw, so a "
        "simulated figure does not beat a proven one."
    )
