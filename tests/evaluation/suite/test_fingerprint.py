import importlib
import sys

import pytest
from joblib.externals.loky import get_reusable_executor

from ambigym.evaluation.suite.fingerprint import fingerprint
from ambigym.workflows import bench

SCRIPT = """
import dataclasses, functools, threading
import numpy as np

RATE, SIZES, WEIGHTS, LOCK, UNUSED = 0.1, {"a", "b"}, np.ones(3), threading.Lock(), 1

@dataclasses.dataclass
class Settings:
    depth: int = 2

    @property
    def width(self):
        return 64

settings = Settings(3)

@functools.cache
def helper(n):
    return helper(n - 1) if n else 7

def make(scale):
    def train(env, seed, epochs=4, *, gain=1):
        # a comment
        return [(RATE, SIZES, WEIGHTS, LOCK, scale, helper(1), settings) for _ in np.arange(5)]
    return train

train = functools.partial(make(10), gain=0.5)
"""


def digest(script):
    names = {"__name__": "__main__"}
    exec(script, names)
    return fingerprint(names["train"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 0.1", "= 0.2"),
        ('"b"', '"c"'),
        ("ones(3)", "zeros(3)"),
        ("return 64", "return 32"),
        ("Settings(3)", "Settings(4)"),
        ("else 7", "else 8"),
        ("epochs=4", "epochs=5"),
        ("make(10)", "make(11)"),
        ("gain=0.5", "gain=0.6"),
        ("np.arange", "np.ones"),
    ],
)
def test_whatever_the_function_uses_changes_its_fingerprint(old, new):
    assert digest(SCRIPT.replace(old, new)) != digest(SCRIPT)


def test_comments_places_and_unused_names_do_not():
    edited = "\n\n" + SCRIPT.replace("a comment", "another").replace("Lock(), 1", "Lock(), 2")
    assert digest(edited) == digest(SCRIPT)


CONFIG = """
GOAL, LOG = 1, []

def goal():
    return GOAL

class Table(dict):
    goal = 1

class Unpicklable:
    def __init__(self):
        self.goal = 1
    def __getstate__(self):
        raise TypeError

class Lenient:
    def __getattr__(self, name):
        return None

table, unpicklable, lenient = Table(), Unpicklable(), Lenient()
"""


@pytest.fixture
def cfg(tmp_path, monkeypatch):
    (tmp_path / "own_settings.py").write_text(CONFIG)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("own_settings")
    del sys.modules["own_settings"]


@pytest.mark.parametrize(
    ("body", "change"),
    [
        ("return cfg.GOAL", "cfg.GOAL = 2"),
        ("return [cfg.goal() for _ in env]", "cfg.GOAL = 2"),
        ("return vars(cfg)", "cfg.GOAL = 2"),
        ("import own_settings; return own_settings.GOAL", "cfg.GOAL = 2"),
        ("from own_settings import GOAL; return GOAL", "cfg.GOAL = 2"),
        ("return cfg.table.goal", "cfg.Table.goal = 2"),
        ("return cfg.unpicklable.goal", "cfg.unpicklable.goal = 2"),
        ("return cfg.lenient.goal", "cfg.lenient.goal = 2"),
        ("return train.goal", "train.goal = 2"),
    ],
)
def test_a_setting_that_is_changed_at_run_time_counts(cfg, body, change):
    names = {"__name__": "__main__", "cfg": cfg}
    exec(f"def train(env, seed): {body}", names)
    before = fingerprint(names["train"])
    assert fingerprint(names["train"]) == before
    exec(change, names)
    assert fingerprint(names["train"]) != before


def test_names_of_a_module_that_are_not_read_do_not_count(cfg):
    names = {"__name__": "__main__", "cfg": cfg}
    exec("def train(env, seed): return cfg.GOAL", names)
    before = fingerprint(names["train"])
    cfg.LOG.append("a line")
    assert fingerprint(names["train"]) == before


def test_bench_trains_again_after_a_change_and_tells_of_one_that_workers_miss(cfg, tmp_path):
    names = {"__name__": "__main__", "cfg": cfg}
    exec("def train(env, seed): goal = cfg.GOAL; return lambda state: goal", names)

    def run(jobs):
        settings = {
            "tasks": ["river-v1"],
            "seeds": 2,
            "steps": 1,
            "rows": tmp_path / f"{jobs}.jsonl",
        }
        return bench(names["train"], jobs=jobs, **settings)

    first = run(1)["runs"][0]["score"]
    assert run(1)["reused"] == 2
    cfg.GOAL = 0
    assert run(1)["runs"][0]["score"] != first
    get_reusable_executor().shutdown()  # Workers from other tests do not know the module's folder.
    with pytest.warns(UserWarning, match=r"own_settings\.GOAL is 0, but 1 in the process"):
        run(2)
