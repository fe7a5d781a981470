"""Structured models beside QuantEcon (nominal) and Storm (intervals), and time against length.

Models are built before the clock starts, for the peers too. Our time includes the bounds and the
worst-case model. A peer is asked for the error that our bounds allow: 1e-6, or more where rounding
keeps them wider. Needs the packages in peers.txt.
"""

import argparse
import math
import statistics
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from _tabular_models import DATA, LINES, builders
from _tabular_peers import PeerRun, best_of_quantecon, in_turn, storm
from _timing import report

from ambigym import MDP
from ambigym.ambiguity import KL, L1, Burg, ChiSquared, Confidence, Interval
from ambigym.evaluation.sweeps.choices import estimate
from ambigym.planners import Plan, solve

DISCOUNTS, WIDTH, ROUNDS = (0.95, 0.99, 0.9999), 0.2, 5
SETS = [None, Interval.relative(WIDTH)]
SETS += [kind(0.02, rectangular=s) for kind in (L1, ChiSquared, KL, Burg) for s in ("sa", "s")]
SETS += [Confidence()]


def cases(options: argparse.Namespace) -> Iterator[tuple[str, MDP]]:
    for name, build in builders(options.data).items():
        if not options.models or name in options.models:
            model = build()
            for discount in options.discounts:
                yield f"{name}, {discount}", replace(model, discount=discount)


def allowed_error(plan: Plan) -> float:
    assert plan.converged
    return max(float((plan.upper - plan.lower).max()), 1e-6)


def compare(case: str, plan: Plan, ours: float, peer: PeerRun) -> float:
    """Print a case, and return our speed over the peer's: a lower bound where it met the cap."""
    if peer.values is not None:
        difference = np.abs(peer.values - plan.values).max()
        assert difference <= 2 * allowed_error(plan), f"{case}: the values differ by {difference}"
    times = f"{1e3 * ours:.3g} ms against {1e3 * peer.seconds:.4g} ({peer.method})"
    report(f"{case}: {times}", peer.seconds / ours, "x")
    return peer.seconds / ours


def against_quantecon(options: argparse.Namespace) -> None:
    speeds = []
    best_of_quantecon(LINES["queue"](10), 1e-6, cap=60)  # it compiles on first use
    for case, model in cases(options):
        plan = solve(model)
        peer = best_of_quantecon(model, allowed_error(plan), options.cap)
        if peer.again is None:
            (ours,) = in_turn(partial(solve, model), rounds=3)
        else:
            rounds = int(np.clip(0.4 / peer.seconds, 3, 41))
            ours, theirs = in_turn(partial(solve, model), peer.again, rounds=rounds)
            peer = peer._replace(seconds=theirs)
        speeds.append(compare(case, plan, ours, peer))
    report("speed over QuantEcon's best: median", statistics.median(speeds), "x", at_least=2)
    report("time over QuantEcon's best: worst", 1 / min(speeds), "x", at_most=1.2)


def against_storm(options: argparse.Namespace) -> None:
    speeds = []
    for case, model in cases(options):
        # Storm's rewards do not follow nature's choice of the next state.
        model = MDP.from_arrays(model.transitions, model.expected_rewards, model.discount)
        run = partial(solve, model, Interval.relative(WIDTH))
        plan, ours, theirs = run(), [], []
        for _ in range(ROUNDS):  # in turn, so that a busy spell slows both
            run()  # the fork for Storm leaves our memory cold
            ours += in_turn(run, rounds=3)
            theirs.append(peer := storm(model, WIDTH, allowed_error(plan), options.cap))
            if peer.values is None:
                break
        peer = sorted(theirs, key=lambda each: each.seconds)[(len(theirs) - 1) // 2]
        speeds.append(compare(case, plan, statistics.median(ours), peer))
    report("speed over Storm's: median", statistics.median(speeds), "x", at_least=10)
    report("speed over Storm's: worst", min(speeds), "x", at_least=1)


def against_length(options: argparse.Namespace) -> None:
    """The power of the length that the time grows with: 1 is linear, and 2 quadratic.

    The discount is so near 1 that a reward still counts at the far end.
    """
    powers, rng = [], np.random.default_rng(0)
    for name, build in LINES.items():
        exact = [replace(build(states), discount=1 - 1e-6) for states in (1000, 8000)]
        logged = [estimate({"samples": 100}, model, rng, as_log=True) for model in exact]
        for ambiguity in SETS:
            models = logged if isinstance(ambiguity, Confidence) else exact
            runs = [partial(solve, model, ambiguity) for model in models]
            plans = [run() for run in runs]
            assert all(plan.converged for plan in plans)
            times = in_turn(*runs, rounds=1)
            powers.append(math.log(times[1] / times[0], 8))
            work = f"{plans[1].iterations} iterations, {1e3 * times[1]:.0f} ms"
            report(f"{name}, {ambiguity}: {work}", powers[-1], "")
    report("power of the length: median", statistics.median(powers), "")
    report("power of the length: worst", max(powers), "", at_most=1.6)
    for states in (8000, 32_000, 128_000):  # so wide that it is mostly solved by Gauss-Seidel
        run = partial(solve, replace(LINES["canal"](states, 40), discount=1 - 1e-6), SETS[1])
        report(f"canal with 40 lanes, {states:,} states", in_turn(run, rounds=1)[0], "s")


if __name__ == "__main__":
    parts = {"quantecon": against_quantecon, "storm": against_storm, "length": against_length}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder that holds mdp/")
    parser.add_argument("--models", nargs="*", help="by default, all")
    parser.add_argument("--discounts", nargs="*", type=float, default=DISCOUNTS)
    parser.add_argument("--cap", type=float, default=3, help="seconds for a peer's solve")
    chosen = parser.parse_args()
    for part in [chosen.only] if chosen.only else parts:
        parts[part](chosen)
