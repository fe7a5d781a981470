"""A digest of what a function does, so that stored results are reused only for the same function.

It covers the function's code, defaults and closure, and the globals that the code names, and goes
on through the user's own functions, classes and objects. Comments and line numbers do not count.
A library counts by its version, and a module of the user's by its file. It cannot see what the
function reads as it runs, such as files, or a module that it imports only then.
"""

import dis
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ambigym._checks import InputError

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range)
# What Python notes in a class of its place, or of how it has been used.
_INCIDENTAL = ("__module__", "__firstlineno__", "__slotnames__")


def fingerprint(function: object) -> str:
    """Equal for equal functions in any process, on one release of Python."""
    try:
        return _digest(function, {})
    except RecursionError:
        raise InputError(
            f"{function!r} refers to data nested too deeply to tell whether stored rows are its "
            "own: build that data inside the function"
        ) from None


def _digest(value: Any, seen: dict[int, tuple[Any, str]]) -> str:
    if type(value) in _PLAIN:
        return repr(value)
    if id(value) not in seen:
        # The value is kept so that its id stays its own.
        seen[id(value)] = value, "under way"
        parts = [_digest(part, seen) for part in _parts(value)]
        if isinstance(value, set | frozenset):
            parts.sort()
        text = repr((type(value).__name__, parts))
        seen[id(value)] = value, hashlib.sha256(text.encode()).hexdigest()[:20]
    return seen[id(value)][1]


def _parts(value: Any) -> list[Any]:
    """What `value` depends on."""
    if isinstance(value, list | tuple | set | frozenset):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, np.ndarray) and value.dtype != object:
        return [value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, ModuleType):
        return _module_parts(value)
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, type):
        if release := _release(value.__module__):
            return [release, value.__qualname__]
        return [value.__bases__, {k: v for k, v in vars(value).items() if k not in _INCIDENTAL}]
    if hasattr(value, "__wrapped__"):  # as by functools.cache or staticmethod
        return [type(value), value.__wrapped__]
    if hasattr(value, "data_ptr") and hasattr(value, "tolist"):  # A tensor pickles its address.
        return [value.tolist()]
    try:
        state = value.__reduce_ex__(4)
    except Exception:  # An open file or a lock has no state to tell.
        return [type(value)]
    return [type(value), [list(part) if isinstance(part, Iterator) else part for part in state]]


def _function_parts(function: FunctionType) -> list[Any]:
    closure = [_contents(cell) for cell in function.__closure__ or ()]
    if release := _release(function.__globals__.get("__name__", "")):
        return [release, function.__qualname__, closure]
    used = {name: function.__globals__.get(name) for name in _global_names(function.__code__)}
    return [function.__code__, function.__defaults__, function.__kwdefaults__, closure, used]


def _contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # The variable has no value yet.
        return None


def _global_names(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
        elif isinstance(instruction.argval, CodeType):
            yield from _global_names(instruction.argval)


def _module_parts(module: ModuleType) -> list[Any]:
    if release := _release(module.__name__):
        return [release]
    file = Path(getattr(module, "__file__", None) or "")
    return [module.__name__, file.read_bytes() if file.is_file() else None]


def _release(module: str) -> str | None:
    """The name and version of a module that is installed; None for one of the user's own."""
    package = module.partition(".")[0]
    loaded = sys.modules.get(package)
    file = Path(getattr(loaded, "__file__", None) or "")
    installed = package != "__main__" and any(map(file.is_relative_to, _library_folders()))
    if installed or package == "ambigym" or package in sys.stdlib_module_names:
        return f"{module} {getattr(loaded, '__version__', '')}"
    return None


@cache
def _library_folders() -> list[str]:
    return [sysconfig.get_path("purelib"), *site.getsitepackages(), site.getusersitepackages()]
