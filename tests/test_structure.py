"""Rules of the layout that import-linter cannot state."""

import ast
import importlib
import inspect
import pkgutil
import re
import typing
from collections import defaultdict
from pathlib import Path

import numba
import pytest
from support import surface

import ambigym
from ambigym._compile import sources

MODULES = {
    info.name: importlib.import_module(info.name)
    for info in pkgutil.walk_packages(ambigym.__path__, "ambigym.")
    if not info.name.endswith(".sb3")  # needs an extra
}
TREES = {name: ast.parse(Path(m.__file__).read_text("utf-8")) for name, m in MODULES.items()}


def folder(module):
    """`ambigym.planners.plan` is in `planners`, and `ambigym.models.demand` in `models`."""
    return module.split(".")[1]


def type_names(tree):
    for node in tree.body:
        if isinstance(node, ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            if isinstance(target, ast.Name) and re.fullmatch(r"[A-Z]\w*[a-z]\w*", target.id):
                yield target.id


def test_no_type_name_has_two_meanings():
    homes = defaultdict(list)
    for module, tree in TREES.items():
        for name in type_names(tree):
            homes[name].append(module)
    twice = [f"{name}: {found}" for name, found in homes.items() if found[1:] and name[0] != "_"]
    assert not twice, "\n".join(twice)


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_no_folder_imports_the_private_names_of_another():
    """The private modules at the top of the package are the helpers that all folders share."""
    found = [
        f"{module}: {node.module}.{alias.name}"
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ambigym.")
        for alias in node.names
        if folder(node.module) != folder(module)
        and any(map(is_private, [*node.module.split(".")[2:], alias.name]))
    ]
    assert not found, "\n".join(found)


def test_no_folder_reaches_into_the_private_members_of_another():
    homes = defaultdict(set)
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                homes[node.name].add(folder(module))
            elif isinstance(getattr(node, "ctx", None), ast.Store):
                homes[getattr(node, "attr", None) or getattr(node, "id", None)].add(folder(module))
    found = [
        f"{module}: {ast.unparse(node)}"
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and is_private(node.attr)
        if module != "ambigym._compile"  # It keys numba's cache.
        if homes[node.attr] and folder(module) not in homes[node.attr]
    ]
    assert not found, "\n".join(found)


@pytest.mark.parametrize("name", surface.exported())
def test_type_hints_resolve(name):
    value = surface.exported()[name]
    # Gymnasium's own annotations of its classes do not resolve.
    from_gymnasium = inspect.isclass(value) and hasattr(value, "unwrapped")
    parts = [] if from_gymnasium else [value]
    if inspect.isclass(value):
        members = (inspect.getattr_static(value, m, None) for m in surface.members(value))
        parts += [value.__init__, *(surface.function_of(member) for member in members)]
    for part in filter(callable, parts):
        hints = typing.get_type_hints(part)
        assert set(getattr(part, "__annotations__", ())) <= set(hints)


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_the_cache_of_a_kernel_is_keyed_on_every_kernel_that_it_can_call():
    def file(kernel):
        return Path(kernel.py_func.__code__.co_filename)

    def kernels(names):
        return [v for v in names.values() if isinstance(v, numba.core.dispatcher.Dispatcher)]

    found = {kernel for module in MODULES.values() for kernel in kernels(vars(module))}
    assert len(found) > 50
    keyed_on = {place: sources(place) for place in {file(kernel).parent for kernel in found}}
    for kernel in found:
        called = {file(other) for other in kernels(kernel.py_func.__globals__)}
        assert called <= keyed_on[file(kernel).parent], kernel


def test_a_tabular_set_is_known_to_at_most_four_files():
    naming = [
        module
        for module in TREES
        if re.search(r"\bburg\b", Path(MODULES[module].__file__).read_text("utf-8"), re.IGNORECASE)
    ]
    assert 0 < len(naming) <= 4, naming


def test_the_example_of_an_own_problem_is_the_recipe_and_imports_only_public_names():
    root = Path(__file__).parents[1]
    example = (root / "examples/own_problem.py").read_text("utf-8")
    blocks = re.findall(
        r"```python\n(.*?)```", (root / "docs/own-problem.md").read_text("utf-8"), re.S
    )
    assert example.endswith("\n\n".join(blocks))
    imported = {
        f"{node.module}.{alias.name}"
        for node in ast.parse(example).body
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ambigym")
        for alias in node.names
    }
    assert imported
    assert imported <= set(surface.exported())
