"""What each set costs beside a nominal solve by QuantEcon, and the bisection against the program.

Models are built before the clock starts, for the peers too. Our time includes the bounds and the
worst-case model. Needs the packages in peers.txt.
"""

from functools import partial

import numpy as np
from _random_mdp import ACTIONS, DISCOUNT, ERROR, random_arrays
from _tabular_peers import in_turn
from _timing import report, seconds
from quantecon.markov import DiscreteDP
from scipy.sparse import csr_matrix

from ambigym import MDP, Binomial, Newsvendor
from ambigym.ambiguity import KL, L1, Burg, ChiSquared
from ambigym.planners import solve

STATES = 2000


def sets_against_quantecon() -> None:
    transitions, rewards = random_arrays(STATES)
    ours = partial(solve, MDP.from_arrays(transitions, rewards, DISCOUNT), tol=ERROR)
    pairs = np.divmod(np.arange(STATES * ACTIONS), ACTIONS)
    peer = DiscreteDP(rewards.ravel(), csr_matrix(transitions), DISCOUNT, *pairs)
    quantecon = partial(peer.solve, method="mpi", epsilon=ERROR)
    difference = np.abs(quantecon().v - ours().values).max()
    report("nominal: largest difference from QuantEcon", difference, "", at_most=2 * ERROR)

    for kind in (L1, ChiSquared, KL, Burg):
        for rectangular, target in (("sa", 8), ("s", 25)):
            robust = partial(ours, kind(0.2, rectangular=rectangular))
            robust()
            unit, taken = in_turn(quantecon, robust)
            what = f"{kind.__name__} {rectangular}, {1e3 * taken:.0f} ms: time over QuantEcon's"
            report(what, taken / unit, "x", at_most=target if kind is L1 else None)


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
    sets_against_quantecon()
    bisection_against_program()
