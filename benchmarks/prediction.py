"""Robust forecasts against the authors' package, and the episodes of the paper's Figure 2.

The peer is ppsds 0.0.3a0. Each side gives a full forecast: its mean and its covariance.
"""

import importlib.util

import numpy as np
from _timing import report, seconds

from ambigym.agents import EigDRPP, MinimaxDRPP
from ambigym.ambiguity import MomentSet
from ambigym.scripts.studies.drpp.experiment import run_experiment

BATCH = 1000
REPEATS = 200

moments = MomentSet.example()
eig, minimax = EigDRPP(moments), MinimaxDRPP(moments)
states, controls = 5 * np.random.default_rng(0).normal(size=(2, BATCH, 2))


def cost(run):
    return seconds(lambda: [run() for _ in range(REPEATS)]) / REPEATS


def peer_cost():
    import ppsds

    radii = [lambda x, u: float(moments.drift(x, u)), moments.mean_radius, moments.cov_ceiling]
    peer = ppsds.EigDrpp(moments.dynamics, moments.noise_mean, moments.noise_cov, radii)

    def forecasts():
        for x, u in zip(states[:20], controls[:20], strict=True):
            peer.update(x, u)
            yield peer.Sigma_pred

    ours = eig.forecast(states[:20], controls[:20]).cov
    difference = np.abs(np.array(list(forecasts())) - ours).max() / ours.max()
    report("EigDRPP against ppsds, largest relative difference", difference, "", at_most=1e-3)
    return seconds(lambda: list(forecasts())) / 20


single = cost(lambda: eig.forecast(states[0], controls[0]).cov)
batch = cost(lambda: eig.forecast(states, controls).cov)
best = cost(lambda: minimax.forecast(states, controls).cov)
forecast = eig.forecast(states, controls)
worst = seconds(lambda: moments.worst_score(forecast, states, controls))
report("EigDRPP, one forecast", single * 1e6, "µs")
report(f"EigDRPP, a forecast in batches of {BATCH:,}", batch / BATCH * 1e6, "µs")
report(f"worst_score, a forecast in batches of {BATCH:,}", worst / BATCH * 1e6, "µs")
report("MinimaxDRPP's batch time over EigDRPP's", best / batch, "times", at_most=30)

if importlib.util.find_spec("ppsds") is None:
    print("no comparison with ppsds: pip install ppsds==0.0.3a0")
else:
    theirs = peer_cost()
    report("ppsds, one forecast", theirs * 1e3, "ms")
    report("EigDRPP faster than ppsds, one forecast", theirs / single, "times", at_least=100)
    speedup = theirs * BATCH / batch
    report("EigDRPP faster than ppsds, in batches", speedup, "times", at_least=10_000)

for adversary in ("eigenvector", "exact"):
    elapsed = seconds(lambda name=adversary: run_experiment(1000, 0, name), repeats=1, warm=False)
    report(f"all episodes of Figure 2, {adversary} adversary", elapsed, "s", at_most=10)
