import subprocess
import sys

import pytest

HEAVY = {"cvxpy", "highspy", "matplotlib", "numba", "pandas", "scipy", "torch"}


@pytest.mark.parametrize(
    ("code", "allowed"),
    [
        ("import ambigym", set()),
        ("from ambigym.scripts.main import main; main(['--help'])", set()),
        ("import ambigym.planners, ambigym.envs, ambigym.agents, ambigym.evaluation", {"scipy"}),
    ],
)
def test_heavy_libraries_load_only_when_used(code, allowed):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"
    run = subprocess.run([sys.executable, "-c", report + code], capture_output=True, check=True)
    assert HEAVY & set(run.stderr.decode().split()) <= allowed
