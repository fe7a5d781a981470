"""QuantEcon and Storm on an `MDP`, each with a cap on its time.

Everything here runs on one thread, and is timed by that thread's CPU clock, which other work on the
machine disturbs less than a wall clock. Needs the packages in peers.txt.
"""

import multiprocessing
import signal
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ambigym import MDP


class PeerRun(NamedTuple):
    """A peer's solve. If the cap was met, `values` is None and `seconds` is the time it had."""

    seconds: float
    values: np.ndarray | None
    method: str
    again: Callable[[], object] | None = None


def in_turn(*runs: Callable[[], object], rounds: int = 7) -> list[float]:
    """Median CPU seconds of each run. They alternate, so a busy spell slows them alike."""
    times = np.zeros((rounds, len(runs)))
    for turn in np.ndindex(times.shape):
        start = time.thread_time()
        runs[turn[1]]()
        times[turn] = time.thread_time() - start
    return np.median(times, axis=0).tolist()


def best_of_quantecon(model: MDP, error: float, cap: float) -> PeerRun:
    """The fastest of `mpi`, `pi` and `vi` to stop by its own rule."""
    from quantecon.markov import DiscreteDP

    pairs = np.flatnonzero(model.allowed)
    rewards, rows = model.expected_rewards.ravel()[pairs], csr_matrix(model.transitions[pairs])
    peer = DiscreteDP(rewards, rows, model.discount, *np.divmod(pairs, model.actions))
    best = PeerRun(cap, None, "capped")
    for method in ("mpi", "pi", "vi"):
        # It has no time limit, so its count of iterations grows until it stops or has lost.
        limit, taken = 1, 0.0
        while taken < 1.25 * best.seconds:
            run = partial(peer.solve, method=method, epsilon=error, max_iter=limit)
            start = time.thread_time()
            result = run()
            taken = time.thread_time() - start
            if result.num_iter < limit:
                taken = in_turn(run, rounds=3)[0] if taken < 0.1 else taken
                if taken < best.seconds:
                    best = PeerRun(taken, result.v, method, run)
                break
            limit = 1 + int(limit * min(max(1.5 * best.seconds / taken, 1.5), 30))
    return best


def storm(model: MDP, width: float, error: float, cap: float) -> PeerRun:
    """Robust value iteration over `Interval.relative(width)`, in a process that can be ended."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()

    def work() -> None:
        run = _storm_solver(model, width, error)
        signal.setitimer(signal.ITIMER_PROF, cap)  # whose signal ends the process
        start = time.thread_time()
        values = run()
        taken = time.thread_time() - start
        signal.setitimer(signal.ITIMER_PROF, 0)
        if taken < 0.1:  # the first run in a new process is cold
            (taken,) = in_turn(run, rounds=3)
        theirs.send((taken, values()))

    process = context.Process(target=work)
    process.start()
    theirs.close()
    try:
        return PeerRun(*ours.recv(), "vi")
    except EOFError:
        process.join()
        assert process.exitcode == -signal.SIGPROF, "Storm failed"
        return PeerRun(cap, None, "capped")
    finally:
        process.join()


def _storm_solver(model: MDP, width: float, error: float) -> Callable[[], Callable[[], np.ndarray]]:
    """Storm has no discount, so each step jumps to a goal with probability 1 - discount.

    Its rewards are those of the pairs, and must not be negative: so they are shifted, or for a
    model of costs, negated and minimised.
    """
    import stormpy

    interval, models, goal, discount = (
        stormpy.Interval,
        stormpy.models,
        model.states,
        model.discount,
    )
    builder = stormpy.datastructures.SparseMatrixBuilder[interval](
        force_dimensions=False, has_custom_row_grouping=True
    )
    matrix, choice = model.transitions, 0
    starts, successors, chances = (a.tolist() for a in (matrix.indptr, matrix.indices, matrix.data))
    for state, allowed in enumerate(model.allowed):
        builder.new_row_group(choice)
        for row in (state * model.actions + np.flatnonzero(allowed)).tolist():
            for entry in range(starts[row], starts[row + 1]):
                p = discount * chances[entry]
                bounds = interval((1 - width) * p, min((1 + width) * p, discount))
                builder.add_next_value(choice, successors[entry], bounds)
            builder.add_next_value(choice, goal, interval(1 - discount, 1 - discount))
            choice += 1
    builder.new_row_group(choice)
    builder.add_next_value(choice, goal, interval(1, 1))
    labels = models.StateLabeling(goal + 1)
    for label, state in (("init", 0), ("goal", goal)):
        labels.add_label(label)
        labels.add_label_to_state(label, state)
    rewards = model.expected_rewards[model.allowed]
    sign = -1 if rewards.max() <= 0 else 1
    shift = min((sign * rewards).min(), 0)
    earned = [interval(reward, reward) for reward in [*(sign * rewards - shift), 0.0]]
    parts = models.SparseModelComponents[interval](
        transition_matrix=builder.build(),
        state_labeling=labels,
        reward_models={
            "": models.SparseRewardModel[interval](optional_state_action_reward_vector=earned)
        },
    )
    built = models.SparseMdp[interval](parts)
    question = stormpy.parse_property(f'R{"max" if sign > 0 else "min"}=? [F "goal"]')
    environment = stormpy.Environment()
    settings = environment.solver().min_max()
    settings.method = stormpy.environments.MinMaxMethod.VALUE_ITERATION
    # It stops on the last step's size, and the error is up to 1 / (1 - discount) times that.
    settings.precision = stormpy.Rational(error * (1 - discount))
    settings.relative_termination_criterion = False

    def run() -> Callable[[], np.ndarray]:
        result = stormpy.model_checking(
            built,
            question,
            uncertainty_resolution_mode=stormpy.UncertaintyResolutionMode.ROBUST,
            environment=environment,
        )
        return lambda: (
            sign * (np.array([*map(result.get_value, range(goal))]) + shift / (1 - discount))
        )

    return run
