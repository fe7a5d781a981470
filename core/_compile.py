"""The decorator for numba kernels, and the key of their cache. Importing this loads numba.

numba compiles the kernels and constants that a kernel uses into it, yet renews its cache only when
the kernel's own file changes. A corrected bound in another file would then never arrive. So the
cache is keyed on the content of all the sources that a kernel can be built from.
"""

import functools
import hashlib
import importlib.util
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(r"^\s*from ambigym\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk, with the function's annotations kept for the type checker."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_(function: Function) -> Function:
        if numba.config.DISABLE_JIT:
            return function
        try:
            compiled = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # numba found no folder that it can write to
            cause = (
                "no folder for compiled code can be written: set NUMBA_CACHE_DIR to one that can"
            )
        else:
            index = getattr(compiled._cache, "_cache_file", None)
            if index is not None and hasattr(index, "_source_stamp"):
                index._source_stamp = source_digest(Path(function.__code__.co_filename).parent)
                _ignore_renamed_types(index)
                return cast("Function", compiled)
            cause = f"the cache of numba {numba.__version__} cannot be keyed: upgrade ambigym"
        warnings.warn(f"each run compiles anew, since {cause}", stacklevel=1)
        return cast("Function", numba.njit(**options)(function))

    return compile_


def _ignore_renamed_types(index: Any) -> None:
    """Treat an index that names a class which no longer exists as stale.

    numba unpickles the argument types before it checks the key, and an upgrade leaves old indexes.
    """
    load = getattr(index, "_load_index", dict)

    def load_or_forget() -> Any:
        try:
            return load()
        except (AttributeError, ImportError):
            return {}

    index._load_index = load_or_forget


@functools.cache
def source_digest(folder: Path) -> str:
    """A digest of the files that the kernels in `folder` can be built from."""
    digests = sorted(hashlib.sha256(file.read_bytes()).digest() for file in sources(folder))
    return hashlib.sha256(b"".join(digests)).hexdigest()


def sources(folder: Path) -> set[Path]:
    """The modules in `folder` and those that they import, and likewise for those with kernels.

    A whole folder counts, since numba finds an overload by its types and not by an import.
    """
    found: set[Path] = set()
    folders = [folder]
    for current in folders:
        for file in current.glob("*.py"):
            found.add(file)
            for imported in _imports(file):
                found.add(imported)
                if imported.parent not in folders and _has_kernels(imported.parent):
                    folders.append(imported.parent)
    return found


@functools.cache
def _has_kernels(folder: Path) -> bool:
    return any(
        imported.name == Path(__file__).name
        for file in folder.glob("*.py")
        for imported in _imports(file)
    )


def _imports(file: Path) -> Iterator[Path]:
    """The files of ours that `file` imports from. They are found without importing them."""
    for module, names in _IMPORT.findall(file.read_text(encoding="utf-8")):
        top, *below = module.split(".")
        spec = importlib.util.find_spec(f"ambigym.{top}")
        if spec is None or spec.origin is None:
            continue
        origin = Path(spec.origin)
        place = origin.parent.joinpath(*below) if spec.submodule_search_locations else origin
        submodules = (place / f"{name}.py" for name in re.findall(r"\w+", names))
        yield from filter(Path.is_file, (place.with_suffix(".py"), *submodules))
