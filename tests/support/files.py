"""Files to read, cells to run in other processes, and a Dask cluster on this machine."""

import contextlib
import os
import signal
import subprocess
import sys
import time
import warnings
from html.parser import HTMLParser
from pathlib import Path

import numpy as np

from ambigym._checks import InputError
from ambigym.evaluation.sweeps.store import open_store

HOSTILE_NAMES = ["<b>bold</b>", "$x^$ costs", "=1+1", "[red]rich[/oops]", "_hidden", "@cmd"]


def write(folder, content, name="table.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def contents(table, names=None):
    return {name: table.numbers(name).tolist() for name in table.select(names)}


class Page(HTMLParser):
    """The tags and the pieces of text of an HTML page."""

    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)


def draw(seed):
    return np.random.default_rng(seed).normal(size=3).tolist()


def fussy(cell):
    if cell % 4 == 3:
        raise InputError(f"cell {cell} is refused")
    warnings.warn(f"about cell {cell}", stacklevel=1)
    return cell


def deadly(cell):
    """Ends its own process: always, or only the first time if given a file to remember that in."""
    if cell == "always":
        os._exit(1)
    if isinstance(cell, Path) and not cell.exists():
        cell.touch()
        os._exit(1)
    return str(cell)


def hold(path):
    """Holds a lock on `path` for as long as its process lives."""
    with open_store(path):
        time.sleep(120)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.01)
    return result


@contextlib.contextmanager
def process(*arguments):
    """A Python process in a group of its own, which is ended with all that it started."""
    paths = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    child = subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield child
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
        child.wait()


@contextlib.contextmanager
def dask_cluster(folder, workers=2):
    """The address of a scheduler with one-thread workers, all of it on 127.0.0.1."""
    from distributed import Client

    card = folder / "scheduler.json"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    shared = (*local, "--scheduler-file", card)
    worker = ("--nthreads", 1, "--no-nanny", "--local-directory", folder)
    with contextlib.ExitStack() as stack:
        stack.enter_context(process("-m", "dask", "scheduler", "--port", 0, *shared))
        for _ in range(workers):
            stack.enter_context(process("-m", "dask", "worker", *worker, *shared))
        wait_for(card.exists)
        with Client(scheduler_file=str(card), timeout=120, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
            address = client.scheduler.address
        yield address
