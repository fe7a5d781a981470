"""`attack`: it checks what is asked, runs the search that fits the set, and reports afresh."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import numpy as np

from ambigym._checks import InputError, integer, number
from ambigym._types import Floats
from ambigym.agent import Actor
from ambigym.ambiguity.box import ParameterBox, box_parameters
from ambigym.ambiguity.moments import MomentSet
from ambigym.ambiguity.parametric import Parametric
from ambigym.ambiguity.registry import Ambiguity, check_set
from ambigym.envs.systems.control import aimed_at
from ambigym.evaluation.episodes.attacks.arena import EnvArena, Match
from ambigym.evaluation.episodes.attacks.hints import jumps_across, uphill_rules
from ambigym.evaluation.episodes.attacks.making import copies_of, example_of, maker_of
from ambigym.evaluation.episodes.attacks.on_grid import grid_candidate, nature_of
from ambigym.evaluation.episodes.attacks.result import AttackResult, Trajectory
from ambigym.evaluation.episodes.attacks.tables import NO_MOVE, TableArena, search_tables
from ambigym.evaluation.episodes.batches import Env, EnvLike, attribute_of, discount_of
from ambigym.evaluation.episodes.rollout import MAX_EPISODES
from ambigym.evaluation.episodes.stable_baselines import normaliser_for
from ambigym.evaluation.episodes.statistics import mean_interval
from ambigym.evaluation.episodes.wrapping import earliest, step_limit
from ambigym.natures.features import flattened
from ambigym.natures.nature import Nature
from ambigym.natures.strategies import Polynomial
from ambigym.parallel.engine import check_engine
from ambigym.planners.agent_calls import checked_agent
from ambigym.planners.attack.arena import Budget, Recorder
from ambigym.planners.attack.search import Hints, search
from ambigym.reporting.progress import progress_bar

STEPS, MAX_STEPS = 300_000, 100_000_000
# Shares of the steps.
_PLAIN, _SCREENING, _FRESH = 0.02, 0.04, 0.11
_FEWEST_EPISODES, _FEWEST_FRESH = 50, 5
_TRACED = 0.003  # the share among which an episode to show is picked


def attack(
    env: EnvLike | Callable[[], EnvLike],
    agent: Actor,
    ambiguity: ParameterBox | Ambiguity | MomentSet,
    *,
    steps: int = STEPS,
    seed: int = 0,
    episodes: int | None = None,
    discount: float | None = None,
    confidence: float = 0.95,
    deterministic: bool = True,
    max_steps: int | None = None,
    options: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    constraint: int | None = None,
) -> AttackResult:
    """Search for the nature within `ambiguity` that harms `agent` most, by playing episodes.

    Nature may choose anew at each step, after it has seen the observation and the action. The
    result is a simulation: the true worst case is no better, and may be far worse.

    Args:
        env: An id, an environment, or a function that makes one. It is copied, and not changed.
        agent: An object with `predict`, which may have memory, or a function of one observation.
        ambiguity: A `ParameterBox`, for any environment. Or a set around the environment's model,
            as for `solve`; or in Control and Prediction a `MomentSet`.
        steps: The budget of the environment's steps, at most 100 million. It must pay for some 50
            episodes, and should for 1,000.
        seed: Fixes all chance, so that the result can be repeated on any number of cores.
        episodes: How many fresh ones the result is from. These then come on top of `steps`; by
            default a tenth of `steps` goes to them.
        discount: By default the environment's `discount`, or its model's, or 1.
        confidence: The level of the interval.
        deterministic: Passed to `predict`.
        max_steps: Cuts episodes short; needed where they do not end by themselves.
        options: Passed to `reset`.
        jobs: The processes that play the copies. By default all cores, if the work takes long
            enough and `env` and `agent` can be pickled. An `ArrayEnv` needs none.
        constraint: The row of a Control environment's `constraints` to aim at. A return is then
            minus the number of steps that violate it, and the result has their share as `violated`.

    Returns:
        The mean return under the nature that was found, its interval, and that nature.

    Raises:
        InputError: If the environment cannot take the set or be copied, or `steps` are too few.

    Examples:
        >>> from ambigym.ambiguity import ParameterBox
        >>> stiff = lambda x: int(x @ [0.1, 0.3, 10, 1] > 0)
        >>> box = ParameterBox(masscart=(0.8, 1.2), length=(0.4, 0.6), force_mag=(8, 12))
        >>> found = attack("CartPole-v1", stiff, box, steps=150_000)
        >>> found.plain, found.high < 250
        (500.0, True)
    """
    steps = integer("steps", steps, at_least=1, at_most=MAX_STEPS)
    rng = np.random.default_rng(integer("seed", seed, at_least=0))
    if episodes is not None:
        episodes = integer("episodes", episodes, at_least=2, at_most=MAX_EPISODES)
    confidence = number("confidence", confidence, above=0, below=1)
    check_engine(jobs, None)
    if not isinstance(ambiguity, ParameterBox | MomentSet):
        if ambiguity is None or isinstance(ambiguity, Mapping):
            raise InputError(
                f"ambiguity must be a set that nature chooses from, not {ambiguity!r}: for ranges "
                "of parameters, give ParameterBox(m=(0.8, 1.2))"
            )
        check_set(ambiguity)
    agent, given = checked_agent(agent), example_of(env)
    make = maker_of(env, ambiguity, given)
    if constraint is not None:
        make, discount = partial(_aimed, make, constraint), 1
    with closing(make()) as one:
        discount = discount_of(one, or_of_model=True) if discount is None else discount
        match = Match.of(
            agent,
            one,
            deterministic=deterministic,
            normaliser=normaliser_for(agent, given),
            discount=number("discount", discount, at_least=0, at_most=1),
            max_steps=None if max_steps is None else integer("max_steps", max_steps, at_least=1),
            options=options,
        )
        limit = earliest(step_limit(one), match.max_steps)
        names, hints = _parameter_names(one), None
        if isinstance(ambiguity, MomentSet):
            hints = partial(uphill_rules, ambiguity)
            if constraint is not None:
                direction = attribute_of(one, "constraints").directions[constraint]
                hints = partial(jumps_across, ambiguity, direction)
    with progress_bar("Attack", steps) as advance, closing(copies_of(make, None)) as untouched:
        plain = EnvArena(match, untouched, 1, steps)
        budget = Budget(plain, rng, advance)
        plain_mean = _play_plain(budget, plain, steps)
        is_searched = isinstance(ambiguity, ParameterBox | MomentSet | Parametric)
        is_searched &= getattr(ambiguity, "rectangular", "sa") == "sa"
        length = limit or budget.longest
        fresh = 0 if episodes else max(_FRESH * steps, _FEWEST_FRESH * length)
        traced = int(np.clip(_TRACED * steps // length, 1, 50))
        left = steps - fresh - 2 * traced * length
        if is_searched:
            arena = budget.arena = EnvArena(
                match, copies_of(make, ambiguity), jobs, steps, plain.batch
            )
            nature, strategy, idle = _by_search(budget, arena, ambiguity, hints, steps, left)
        else:
            arena, nature = _by_tables(budget, plain, make, ambiguity, left)
            budget.arena, strategy, idle = arena, NO_MOVE, ()
        with closing(arena.copies):
            shown = _trajectories(budget, plain, arena, strategy, ambiguity, names, traced)
            affordable = (steps - budget.spent) // (limit or budget.longest)
            count = episodes or max(
                min(affordable, int(2 * _FRESH * steps / budget.length)), _FEWEST_FRESH
            )
            returns, lengths, _ = budget.play(strategy, budget.seeds(count))
    return AttackResult(
        **mean_interval(returns, confidence)._asdict(),
        plain=plain_mean,
        nature=nature,
        returns=returns,
        steps=budget.spent,
        idle=idle,
        ambiguity="the MomentSet" if isinstance(ambiguity, MomentSet) else f"{ambiguity!r:.200}",
        discount=match.discount,
        confidence=confidence,
        seed=int(seed),
        plain_episode=shown[0],
        attacked_episode=shown[1],
        violated=None if constraint is None else float(-returns.sum() / lengths.sum()) + 0.0,
    )


def _aimed(make: Callable[[], Env], constraint: int) -> Env:
    aimed_at(env := make(), constraint)
    return env


class _TooFewStepsError(InputError):
    """Its arguments are the name of the budget, its value, and the length of an episode."""

    def __str__(self) -> str:
        name, steps, length = self.args
        return (
            f"{name}={steps:,} is too few for episodes of about {length:,.0f} steps: give at least "
            f"{_FEWEST_EPISODES * length:,.0f}"
        ) + (", or cut them short with max_steps" if name == "steps" else "")


@contextmanager
def naming_attack_steps() -> Iterator[None]:
    """For a caller whose own argument for the budget is `attack_steps`."""
    try:
        yield
    except _TooFewStepsError as error:
        raise _TooFewStepsError("attack_steps", *error.args[1:]) from None


def _play_plain(budget: Budget, plain: EnvArena, steps: int) -> float:
    """The mean return as the env is. These episodes also show their length, and hidden memory."""
    first = budget.play(NO_MOVE, budget.seeds(1)).returns
    if steps < _FEWEST_EPISODES * budget.length:
        raise _TooFewStepsError("steps", steps, budget.length)
    if plain.keeps_memory(budget):
        plain.batch = 1
        warnings.warn(
            "the agent is a function that keeps memory, draws at random or changes an object that "
            "it calls. Nothing resets memory between episodes, and in compare on an ArrayEnv they "
            "all share it: keep it in the state that predict returns. Give a model that has "
            "predict as it is",
            stacklevel=3,
        )
    count = max(budget.episodes(_PLAIN * steps), 1)
    return float(np.append(first, budget.play(NO_MOVE, budget.seeds(count)).returns).mean())


def _by_search(
    budget: Budget, arena: EnvArena, ambiguity: Any, hints: Hints | None, steps: int, until: float
) -> tuple[Nature, Any, tuple[str, ...]]:
    box = ambiguity if isinstance(ambiguity, ParameterBox) else None
    idle = () if box is None else _idle_parameters(budget, box, _SCREENING * steps)
    strategy = search(
        budget, until - budget.spent, hints, partial(grid_candidate, budget, arena, ambiguity)
    )
    return nature_of(budget, strategy, ambiguity), strategy, idle


def _by_tables(
    budget: Budget, plain: EnvArena, make: Callable[[], Env], ambiguity: Any, until: float
) -> tuple[EnvArena, Nature]:
    tables = budget.arena = TableArena(plain.match, make, 1 if plain.batch == 1 else None)
    table = search_tables(budget, tables, ambiguity, until - budget.spent)
    return tables.under(table), tables.nature(table)


def _idle_parameters(budget: Budget, box: ParameterBox, steps: float) -> tuple[str, ...]:
    """Those whose two ends give the very same steps. One that is never read passes for robust."""
    size, varying = len(box.ranges), [low < high for low, high in box.ranges.values()]
    each = int(np.clip(budget.episodes(steps) // (2 * size), 1, 4))
    around = budget.rng.uniform(-1, 1, (each, size))
    # [parameter, end, episode, k]
    moves = np.where(np.eye(size)[:, None, None], np.array([-1.0, 1.0])[:, None, None], around)
    seeds, most = budget.seeds(each), max(int(steps / (2 * size * each)), 10)
    idle = []
    for place, name in enumerate(box.ranges):
        ends = [
            budget.play(Polynomial.fixed(end), seeds, record=True, most_steps=most).steps
            for end in moves[place]
        ]
        low, high = (np.column_stack([end.sights, end.rewards]) for end in ends if end)
        if varying[place] and np.array_equal(low, high):
            idle.append(name)
    if idle:
        warnings.warn(
            f"{', '.join(idle)} changed no observation and no reward in a trial: check that the "
            "env reads it as it runs, or give ParameterBox a setter that renews what derives from "
            "it",
            stacklevel=4,
        )
    return tuple(idle)


def _trajectories(
    budget: Budget,
    plain: EnvArena,
    attacked: EnvArena,
    strategy: Any,
    ambiguity: Any,
    names: Sequence[str],
    count: int,
) -> tuple[Trajectory, Trajectory]:
    """A plain and an attacked episode with one seed: of a few, the nearest below the mean."""
    seeds = budget.seeds(min(count, plain.batch, attacked.batch))
    runs = []
    for arena, played in ((plain, NO_MOVE), (attacked, strategy)):
        recorder = Recorder(len(seeds), arena.discount, False)
        features = None if played is NO_MOVE else budget.features
        turns = list(arena.match.turns(arena.copies, played, features, seeds, recorder))
        runs.append((turns, recorder.played()))
        budget.count(runs[-1][1])
    returns = runs[1][1].returns
    row = int(np.where(returns <= returns.mean(), returns, -np.inf).argmax())

    def trajectory(turns: list[Any], is_attacked: bool) -> Trajectory:
        own = [turn for turn in turns if turn.live[row]]
        parameters: dict[str, Floats] = {}
        if is_attacked and isinstance(ambiguity, ParameterBox):
            values = box_parameters(ambiguity, np.array([turn.moves[row] for turn in own]))
            parameters = dict(zip(ambiguity.ranges, values.T, strict=True))
        elif is_attacked and "true_parameters" in own[0].stepped.info:
            truths = np.array([turn.stepped.info["true_parameters"][row] for turn in own])
            parameters = _named(truths, ambiguity, names)
        return Trajectory(
            np.array([flattened(turn.observations)[row] for turn in own]),
            np.array([turn.stepped.rewards[row] for turn in own]),
            parameters,
        )

    return trajectory(runs[0][0], False), trajectory(runs[1][0], True)


def _named(truths: Floats, ambiguity: Any, names: Sequence[str]) -> dict[str, Floats]:
    """An env's own `true_parameters` by step, as a series for each; `names` are its demand's."""
    if getattr(ambiguity, "rectangular", None) == "sa" and isinstance(ambiguity, Parametric):
        return dict(zip(names, truths.T, strict=False))
    if not isinstance(ambiguity, MomentSet):
        return {}  # A table has no parameters that last from step to step.
    kinds = {"drift": truths[:, 0], "shift": truths[:, 1]}
    return {
        f"{kind}[{place}]": column
        for kind, columns in kinds.items()
        for place, column in enumerate(columns.T)
    }


def _parameter_names(env: Env) -> Sequence[str]:
    """Those of the env's demand; in a season, of the phase that has the most."""
    demand = getattr(attribute_of(env, "model"), "demand", None)
    phases = demand if isinstance(demand, tuple) else (demand,)
    return max((getattr(each, "parameter_names", ()) for each in phases), key=len)
