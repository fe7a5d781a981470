"""The kernels also run as plain Python, which is how they are debugged."""

import json
import os
import subprocess
import sys

import numpy as np

SCRIPT = """
import json
import numpy as np
from ambigym import MDP
from ambigym.ambiguity import KL, L1, Burg, ChiSquared, Interval
from ambigym.planners import solve, worst_case

rng = np.random.default_rng(0)
small = MDP.from_arrays(rng.dirichlet(np.ones(3), (3, 2)), rng.normal(size=(3, 2, 3)), 0.9)
balls = [kind(0.2, rectangular=s) for kind in (L1, ChiSquared, KL, Burg) for s in ("s", "sa")]
plans = []
for doubt in (None, Interval.relative(0.2), *balls):
    plans += [solve(small, doubt), worst_case(small, doubt, np.full((3, 2), 0.5))]
ring = np.stack([np.roll(np.eye(70), step, axis=1) for step in (1, -1)], axis=1)
ring = MDP.from_arrays(0.8 * ring + 0.2 * ring[:, ::-1], np.eye(70, 2), 0.999)
plans += [solve(ring), solve(ring, Interval.relative(0.1))]
values = [value for plan in plans if plan.converged for value in plan.values.tolist()]
"""


def test_the_kernels_give_the_same_values_without_compiling():
    command = [sys.executable, "-W", "error", "-c", SCRIPT + "print(json.dumps(values))"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    exec(SCRIPT, compiled := {})
    assert len(compiled["values"]) == 20 * 3 + 2 * 70
    np.testing.assert_allclose(json.loads(run.stdout), compiled["values"], rtol=0, atol=2e-6)
