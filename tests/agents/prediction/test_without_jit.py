import os
import subprocess
import sys

PROGRAM = """
import numpy as np
from ambigym import Gaussian
from ambigym.agents import MinimaxDRPP
from ambigym.ambiguity import MomentSet

found = []
for drift, mean_radius in [(9, 1), (9, 0), (0, 1), (1e200, 1), (1, 1e-300)]:
    moments = MomentSet(
        lambda x, u: x, noise_cov=[[0.05, 0.2], [0.2, 4]], drift=drift, mean_radius=mean_radius
    )
    tilted = Gaussian([0.3, -0.2], (1 + drift) * np.array([[2, -1], [-1, 3]]))
    for forecast in (MinimaxDRPP(moments).forecast([0, 0]), tilted):
        found.append(round(float(moments.worst_score(forecast, [0, 0])), 7))
"""


def test_the_kernels_give_the_same_as_plain_python():
    compiled = {}
    exec(PROGRAM, compiled)
    plain = subprocess.run(
        [sys.executable, "-c", PROGRAM + "print(found)"],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert plain.stdout.strip() == str(compiled["found"]), plain.stderr
