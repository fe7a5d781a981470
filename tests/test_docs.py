"""The code in the manual, the docstrings and the examples runs, and shows what it should."""

import ast
import doctest
import importlib
import inspect
import io
import pkgutil
import re
import runpy
import shutil
from pathlib import Path

import gymnasium as gym
import pytest
from support.episodes import IDS
from support.surface import PACKAGES

import ambigym

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLES = sorted(ROOT.glob("examples/*.py"))
NUMBER = r"-?\d[\d,]*(?:\.\d*)?(?:e[+-]?\d+)?"

# What each example is there to show. `row(label)` has the numbers in the first such printed row.
CLAIMS = {
    "enter_the_benchmark.py": lambda row: 0.5 < row("train")[0] <= row("robust")[0] == 1,
    "error_bound.py": lambda row: row("sharpest")[0] > 90 and row("sharpest")[1] < row("fixed")[1],
    "frozen_lake.py": lambda row: row("nominal")[0] < row("robust")[0] < row("robust")[2],
    "heater.py": lambda row: abs(row("MPC")[0]) < 0.1 and row("MPC")[2] < 1.1 * row("PI")[2],
    "learned_forecaster.py": lambda row: (
        row("learned")[0] > row("minimax")[0] and row("learned")[1] < row("minimax")[1]
    ),
    "machine_repair.py": lambda row: (
        row("robust")[-2] < row("nominal")[-2] and row("robust")[-1] > row("nominal")[-1]
    ),
    "own_problem.py": lambda row: row("up to 4")[0] < row("nominal")[0] < row("robust")[0],
    "ppo_newsvendor.py": lambda row: (
        row("nominal plan")[0] < row("PPO, worst case")[0] <= row("robust plan")[0]
    ),
    "rllib_newsvendor.py": lambda row: row("PPO, greedy")[0] <= row("robust plan")[0],
    "stress_test.py": lambda row: row("default rod")[2] < row("long rod")[2],
    "torchrl_control.py": lambda row: row("zero")[0] < 0.8 * row("lqr")[0] < row("ppo")[0],
}


def blocks(page, language="python"):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def numbers(text):
    return [float(number.replace(",", "")) for number in re.findall(NUMBER, text)]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs code in a scratch folder, skipping it if it needs an extra that is not installed.

    It gives what was printed, and that by the line of each `print`. Each must show a result.
    """
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)

    def execute(code, name):
        for extra in re.findall(
            r"(?:from|import) (stable_baselines3|sb3_contrib|torch|torchrl|minari|ray)\b", code
        ):
            pytest.importorskip(extra)
        (path := tmp_path / f"{name}.py").write_text(code)
        monkeypatch.setattr("sys.argv", [str(path)])
        whole, by_line = io.StringIO(), dict.fromkeys(lines_that_print(code), "")

        def record(*values, file=None, **options):
            start = whole.tell()
            print(*values, file=whole, **options)
            if (line := inspect.currentframe().f_back.f_lineno) in by_line:
                by_line[line] += whole.getvalue()[start:]

        runpy.run_path(str(path), {"print": record}, "__main__")
        for line, text in by_line.items():
            no_result = re.search(r"\b(nan|inf|undefined)\b| at 0x|^(None|\s*)$", text)
            assert not no_result, f"{code.splitlines()[line - 1]} printed {text!r}"
        return whole.getvalue(), by_line

    return execute


def lines_that_print(code):
    calls = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Call)]
    return [call.lineno for call in calls if call.args and getattr(call.func, "id", "") == "print"]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_code_in_the_manual_prints_what_the_page_says(page, run):
    code = "\n".join(blocks(page))
    whole, by_line = run(code, "page")
    assert by_line or re.search(r"^\s*assert ", code, re.MULTILINE), "print or assert a result"
    for line, text in by_line.items():  # A comment of numbers alone is what is printed, rounded.
        comment = code.splitlines()[line - 1].partition("  # ")[2]
        if re.fullmatch(r"[-\d.,\[\]() ]+", comment):
            for said, found in zip(re.findall(NUMBER, comment), numbers(text), strict=True):
                assert [round(found, len(said.partition(".")[2]))] == numbers(said)
    for shown in blocks(page, "text"):
        if re.search(r"^-+  -+", shown, re.MULTILINE):  # one of our tables
            assert shown in whole


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda p: p.name)
def test_an_example_shows_what_it_is_there_for(example, run):
    assert example.name in CLAIMS, "say in CLAIMS what this example shows"
    whole, _ = run(example.read_text(), "example")

    def row(label):
        found = re.search(rf"^{re.escape(label)}  (.*)", whole, re.MULTILINE)
        assert found, f"no row {label!r} in:\n{whole}"
        return numbers(found[1])

    assert CLAIMS[example.name](row), whole


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_docstring_examples_hold():
    results = [
        doctest.testmod(importlib.import_module(module.name))
        for module in pkgutil.walk_packages(ambigym.__path__, "ambigym.")
    ]
    assert sum(result.attempted for result in results) > 10
    assert not any(result.failed for result in results)


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_is_in_the_manual(package):
    """A page imports it from there, or names it as code. A word of prose is not enough."""
    module = importlib.import_module(f"ambigym{package}")
    used, named = set(), set()
    for page in PAGES:
        code = list(ast.walk(ast.parse("\n".join(blocks(page)))))
        used |= {
            f"{node.module}.{each.name}"
            for node in code
            if isinstance(node, ast.ImportFrom)
            for each in node.names
        }
        prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
        named |= {span.partition("(")[0] for span in re.findall(r"`([^`]+)`", prose)}
    for env_id in named & set(IDS):  # An environment may be listed by its id.
        spec = gym.spec(env_id)
        used |= {point.replace(":", ".") for point in (spec.entry_point, spec.vector_entry_point)}

    def is_there(name):
        full = f"{module.__name__}.{name}"
        return full in used or named & {name, full, full.removeprefix("ambigym.")}

    assert [name for name in module.__all__ if not is_there(name)] == []
