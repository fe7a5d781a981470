import pytest

from ambigym.evaluation.suite.fingerprint import fingerprint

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
