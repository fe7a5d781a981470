"""Tabular solves against QuantEcon and Storm, and the bisection against the conic program.

Models are built before the clock starts, for the peers too. Our time includes the bounds and the
worst-case model. Needs the packages in peers.txt.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import stormpy
from _random_mdp import ACTIONS, DISCOUNT, ERROR, random_arrays
from _timing import report, seconds
from quantecon.markov import DiscreteDP
from scipy.sparse import csr_array, csr_matrix

from ambigym import MDP, Binomial, Newsvendor
from ambigym.ambiguity import KL, L1, Burg, ChiSquared, Interval
from ambigym.planners import solve

STATES, WIDTH = 2000, 0.2


def storm_solver(transitions: csr_array, rewards: np.ndarray) -> Callable[[], np.ndarray]:
    """Storm has no discount, so each step jumps to a goal with probability 1 - discount."""
    interval, models, goal = stormpy.Interval, stormpy.models, STATES
    builder = stormpy.datastructures.SparseMatrixBuilder[interval](
        force_dimensions=False, has_custom_row_grouping=True
    )
    for row in range(STATES * ACTIONS):
        if row % ACTIONS == 0:
            builder.new_row_group(row)
        for entry in range(*transitions.indptr[row : row + 2]):
            p = DISCOUNT * transitions.data[entry]
            bounds = interval((1 - WIDTH) * p, (1 + WIDTH) * p)
            builder.add_next_value(row, transitions.indices[entry], bounds)
        builder.add_next_value(row, goal, interval(1 - DISCOUNT, 1 - DISCOUNT))
    builder.new_row_group(STATES * ACTIONS)
    builder.add_next_value(STATES * ACTIONS, goal, interval(1, 1))
    labels = models.StateLabeling(STATES + 1)
    for label, state in (("init", 0), ("goal", goal)):
        labels.add_label(label)
        labels.add_label_to_state(label, state)
    earned = [interval(reward, reward) for reward in [*rewards.ravel(), 0.0]]
    parts = models.SparseModelComponents[interval](
        transition_matrix=builder.build(),
        state_labeling=labels,
        reward_models={
            "": models.SparseRewardModel[interval](optional_state_action_reward_vector=earned)
        },
    )
    model, question = models.SparseMdp[interval](parts), stormpy.parse_property('Rmax=? [F "goal"]')
    environment = stormpy.Environment()
    settings = environment.solver().min_max()
    settings.method = stormpy.environments.MinMaxMethod.VALUE_ITERATION
    # It stops on the last step's size, and the error is up to 1 / (1 - discount) times that.
    settings.precision = stormpy.Rational(ERROR * (1 - DISCOUNT))
    settings.relative_termination_criterion = False

    def run() -> np.ndarray:
        result = stormpy.model_checking(
            model,
            question,
            uncertainty_resolution_mode=stormpy.UncertaintyResolutionMode.ROBUST,
            environment=environment,
        )
        return np.array([result.get_value(state) for state in range(STATES)])

    return run


def in_turn(*runs: Callable[[], object], rounds: int = 7) -> list[float]:
    """Median warm seconds of each run. They alternate, so a busy spell slows them alike."""
    times = [[seconds(run, 1) for run in runs] for _ in range(rounds)]
    return np.median(times, axis=0).tolist()


def against_peers() -> None:
    transitions, rewards = random_arrays(STATES)
    ours = partial(solve, MDP.from_arrays(transitions, rewards, DISCOUNT), tol=ERROR)
    pairs = np.divmod(np.arange(STATES * ACTIONS), ACTIONS)
    peer = DiscreteDP(rewards.ravel(), csr_matrix(transitions), DISCOUNT, *pairs)
    quantecon = partial(peer.solve, method="mpi", epsilon=ERROR)
    difference = np.abs(quantecon().v - ours().values).max()
    report("nominal: largest difference from QuantEcon", difference, "", at_most=2 * ERROR)
    unit, nominal = in_turn(quantecon, ours, rounds=31)
    report("nominal: QuantEcon, modified policy iteration", 1e3 * unit, "ms")
    report("nominal: ambigym", 1e3 * nominal, "ms")
    report("nominal: speed over QuantEcon's", unit / nominal, "x", at_least=1)

    for kind in (L1, ChiSquared, KL, Burg):
        for rectangular, target in (("sa", 8), ("s", 25)):
            unit, taken = in_turn(quantecon, partial(ours, kind(0.2, rectangular=rectangular)))
            what = f"{kind.__name__} {rectangular}, {1e3 * taken:.0f} ms: time over QuantEcon's"
            report(what, taken / unit, "x", at_most=target if kind is L1 else None)

    storm, robust = storm_solver(transitions, rewards), partial(ours, Interval.relative(WIDTH))
    difference = np.abs(storm() - robust().values).max()
    report("intervals: largest difference from Storm", difference, "", at_most=2 * ERROR)
    theirs, taken = seconds(storm, 3, warm=False), seconds(robust)
    report("intervals: Storm", 1e3 * theirs, "ms")
    report("intervals: ambigym", 1e3 * taken, "ms")
    report("intervals: speed over Storm's", theirs / taken, "x", at_least=10)


def bisection_against_program() -> None:
    estimates = np.random.default_rng(0).binomial(140, 0.5, size=(15, 15)) / 140
    demand = Binomial(trials=14, p=estimates)
    shop = Newsvendor(
        capacity=14, price=10, cost=5, holding=1, stockout=5, demand=demand, discount=0.5
    )
    ball = ChiSquared(samples=10, rectangular="s")
    nbs, qp = (partial(solve, shop, ball, method=method) for method in ("nbs", "qp"))
    difference = np.abs(nbs().values - qp().values).max()
    report("capacity 14: largest difference of NBS from QP", difference, "", at_most=ERROR)
    fast, slow = seconds(nbs, 31), seconds(qp, 3, warm=False)
    report("capacity 14: QP", 1e3 * slow, "ms")
    report("capacity 14: NBS", 1e3 * fast, "ms")
    report("capacity 14: speed of NBS over QP's", slow / fast, "x", at_least=200)


if __name__ == "__main__":
    against_peers()
    bisection_against_program()
