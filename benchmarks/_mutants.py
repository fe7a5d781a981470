"""Break the source in one place at a time, and see whether a test fails.

The kernels run as plain Python, and no file is changed. Import this before numba.
"""

import importlib.machinery
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path

import pytest

os.environ["NUMBA_DISABLE_JIT"] = os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
_MOST_SECONDS = 600  # a break that makes a search endless is caught too


def _is_caught(file: str, old: str, new: str, tests: list[str]) -> bool:
    """Run the tests in a child process, which compiles `file` with its text changed."""
    if child := os.fork():
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert code < pytest.ExitCode.USAGE_ERROR, f"{tests} name no test"
        return code != 0
    loader = importlib.machinery.SourceFileLoader
    original = loader.get_code

    def get_code(self, name):
        if Path(self.path).resolve() != Path(file).resolve():
            return original(self, name)
        return compile(Path(file).read_text().replace(old, new), self.path, "exec")

    loader.get_code = get_code
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    signal.alarm(_MOST_SECONDS)
    os._exit(pytest.main(["-xq", "--tb=no", "--assert=plain", "-p", "no:cacheprovider", *tests]))


def run(
    breaks: dict[str, list[tuple[str, ...]]],
    tests_of: Callable[[str], list[str]],
    heavy: tuple[str, ...],
) -> None:
    """Try the breaks whose numbers are on the command line, or else all.

    Args:
        breaks: by path in the checkout, a piece of its text and what each break puts in its place.
        tests_of: gives pytest's arguments for a path.
        heavy: modules to import once, and not in each child.
    """
    for module in heavy:
        importlib.import_module(module)
    listed = [(file, old, new) for file in breaks for old, *news in breaks[file] for new in news]
    for file, old, new in listed:
        source = Path(file).read_text()
        assert source.count(old) == 1, f"{file} has changed: {old!r} is not there once"
        compile(source.replace(old, new), file, "exec")
    chosen = list(map(int, sys.argv[1:])) or range(len(listed))
    if not sys.argv[1:]:
        for tests in {tuple(tests_of(file)) for file in breaks}:
            assert not _is_caught("", "", "", list(tests)), f"{tests} fail with nothing broken"
    missed = 0
    for number in chosen:
        if not _is_caught(*listed[number], tests_of(listed[number][0])):
            missed += 1
            print(f"{number} is not caught: {listed[number]}", flush=True)
    print(f"{len(chosen) - missed} of {len(chosen)} breaks are caught")
