"""Threads over blocks of states, for kernels that release the GIL and share no output.

Importing this loads numba, whose limit on threads it obeys.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

BlockResult = TypeVar("BlockResult")

# A thread with fewer transitions than this costs about as much to start as it saves.
MIN_TRANSITIONS = 400_000


def split_blocks(state_starts: NDArray[np.uint32]) -> list[tuple[int, int]]:
    """A range of states for each thread, with about equal numbers of transitions.

    The environment variable NUMBA_NUM_THREADS limits the threads; joblib sets it in its workers.
    """
    transitions, states = int(state_starts[-1]), len(state_starts) - 1
    threads = min(numba.config.NUMBA_NUM_THREADS, transitions // MIN_TRANSITIONS)
    if threads < 2:
        return [(0, states)]
    shares = (np.arange(1, threads) * (transitions // threads)).astype(np.uint32)
    cuts = np.searchsorted(state_starts, shares).tolist()
    return list(zip([0, *cuts], [*cuts, states], strict=True))


def run_blocks(
    work: Callable[[int, int], BlockResult], blocks: list[tuple[int, int]]
) -> list[BlockResult]:
    """Call `work(first, last)` on every block at once. No thread outlives the call."""
    if len(blocks) == 1:
        return [work(*blocks[0])]
    with ThreadPoolExecutor(len(blocks) - 1) as pool:
        others = [pool.submit(work, *block) for block in blocks[1:]]
        return [work(*blocks[0]), *(other.result() for other in others)]
