import importlib.metadata
import subprocess
import sys

import pytest

import ambigym
from ambigym._compile import kernel

HEAVY = {"cvxpy", "highspy", "matplotlib", "numba", "pandas", "scipy", "torch"}


@pytest.mark.parametrize(
    ("code", "allowed"),
    [
        ("import ambigym", set()),
        ("from ambigym.scripts.main import main; main(['--help'])", set()),
        ("import ambigym.planners, ambigym.envs, ambigym.agents, ambigym.workflows", {"scipy"}),
    ],
)
def test_heavy_libraries_load_only_when_used(code, allowed):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"
    run = subprocess.run([sys.executable, "-c", report + code], capture_output=True, check=True)
    assert HEAVY & set(run.stderr.decode().split()) <= allowed


def test_the_command_runs_as_a_module():
    run = subprocess.run([sys.executable, "-m", "ambigym", "--help"], capture_output=True)
    assert (run.returncode, b"backtest" in run.stdout) == (0, True)


def test_the_command_and_the_metadata_give_the_version(cli):
    assert cli("--version").out == f"ambigym {ambigym.__version__}\n"
    assert importlib.metadata.version("ambigym") == ambigym.__version__


def test_a_kernel_that_cannot_be_cached_still_runs():
    names = {}
    exec("def double(x): return 2 * x", names)  # no file, so numba has nowhere to keep it
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR"):
        assert kernel()(names["double"])(21) == 42


KERNEL_MODULE = """
from typing import NamedTuple
from ambigym._compile import kernel

class {name}(NamedTuple):
    x: int

@kernel()
def double(record):
    return 2 * record.x
"""


def test_a_cache_that_names_a_class_since_renamed_is_compiled_anew(tmp_path):
    for name in ("Before", "Afterwards"):
        (tmp_path / "probe.py").write_text(KERNEL_MODULE.format(name=name))
        code = f"import probe; print(probe.double(probe.{name}(21)))"
        run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
        assert run.stdout.strip() == b"42", run.stderr.decode()
