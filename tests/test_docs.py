"""The code in the manual, the docstrings and the examples runs."""

import doctest
import importlib
import pkgutil
import re
import runpy
import shutil
from pathlib import Path

import pytest
from support.surface import PACKAGES

import ambigym

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs code in a scratch folder, skipping it if it needs an extra that is not installed."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)

    def execute(code, name):
        for extra in re.findall(
            r"(?:from|import) (stable_baselines3|sb3_contrib|torch|torchrl|minari)\b", code
        ):
            pytest.importorskip(extra)
        (path := tmp_path / f"{name}.py").write_text(code)
        monkeypatch.setattr("sys.argv", [str(path)])
        return runpy.run_path(str(path), run_name="__main__")

    return execute


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_code_in_the_manual_runs(page, run):
    names = run("\n".join(blocks(page)), "page")
    assert any(not name.startswith("__") for name in names)


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.name)
def test_example_runs_and_prints(example, run, capsys):
    run(example.read_text(), "example")
    assert re.search(r"\d", capsys.readouterr().out)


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
    manual = "\n".join(page.read_text() for page in PAGES)
    names = importlib.import_module(f"ambigym{package}").__all__
    names = [re.sub("(Vector)?Env$", "", name) for name in names]  # listed by their ids
    assert [name for name in names if not re.search(rf"\b{name}(Env)?\b", manual)] == []
