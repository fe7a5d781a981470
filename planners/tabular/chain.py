"""The Markov chain that a policy makes of an `MDP`, for the chain solver."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ambigym._types import Floats
from ambigym.parallel.threads import run_blocks, split_blocks
from ambigym.planners.chains.chain import Chain, ChainTable, Positions
from ambigym.planners.tabular.layout import Transitions, entry_point, summing_routine


def played_chain(rows: Transitions, policy: Floats, order: Positions | None = None) -> Chain:
    """A row for each state: the rows that it plays, weighted and laid end to end."""
    states = len(policy)
    starts = np.zeros(states + 1, dtype=np.uint32)
    _count(rows, policy, starts)
    successors, probabilities = np.empty(starts[-1], dtype=np.uint32), np.empty(starts[-1])
    table = ChainTable(starts, successors, probabilities, np.empty(states))
    run_blocks(partial(_gather, rows, policy, table), split_blocks(starts))
    return Chain(stepper(table, rows.discount), rows.discount, lambda: table, order)


def stepper(table: ChainTable, discount: float) -> Callable[[Floats], Floats]:
    """From values, each row's reward plus its discounted next value. Rows may outnumber states."""
    parts = split_blocks(table.starts)

    def step(values: Floats) -> Floats:
        stepped = np.empty(len(table.rewards))
        run_blocks(partial(_step, table, discount, values, stepped), parts)
        return stepped

    return step


@entry_point
def _count(rows: Transitions, policy: Floats, starts: Positions) -> None:
    entries = np.int64(0)
    for state in range(len(policy)):
        for action in range(rows.actions):
            row = state * rows.actions + action
            length = np.int64(rows.starts[row + 1] - rows.starts[row])
            entries += length if policy[state, action] > 0 else 0
        starts[state + 1] = entries


@entry_point
def _gather(rows: Transitions, policy: Floats, table: ChainTable, first: int, last: int) -> None:
    for state in range(first, last):
        place, reward = np.uint64(table.starts[state]), 0.0
        for action in range(rows.actions):
            row, share = state * rows.actions + action, policy[state, action]
            if share == 0:
                continue
            part = slice(rows.starts[row], rows.starts[row + 1])
            successors, probabilities = rows.successors[part], rows.probabilities[part]
            for index in range(len(successors)):
                table.successors[place + np.uint64(index)] = successors[index]
            for index in range(len(successors)):
                table.probabilities[place + np.uint64(index)] = share * probabilities[index]
            place += np.uint64(len(successors))
            if len(rows.rewards):  # nature's reply changes their mean
                for entry in range(rows.starts[row], rows.starts[row + 1]):
                    reward += share * rows.probabilities[entry] * rows.rewards[entry]
            else:
                reward += share * rows.expected[row]
        table.rewards[state] = reward


@entry_point
def _step(
    table: ChainTable, discount: float, values: Floats, stepped: Floats, first: int, last: int
) -> None:
    for state in range(first, last):
        stepped[state] = table.rewards[state] + discount * _next_value(table, state, values)


@summing_routine
def _next_value(table: ChainTable, state: int, values: Floats) -> float:
    total = 0.0
    for entry in range(table.starts[state], table.starts[state + 1]):
        total += table.probabilities[entry] * values[table.successors[entry]]
    return total
