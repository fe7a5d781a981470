"""A digest of what a function does, so that stored results are reused only for the same function.

It covers the function's code, defaults and closure, and the globals that the code names, and goes
on through the user's own functions, classes and objects. Comments and line numbers do not count.
A library counts by its version, and a module of the user's by its file and by the present values
of the names that are read from it. It cannot see other things that the function reads as it runs,
such as files.
"""

import dis
import hashlib
import importlib
import importlib.util
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from ambigym._checks import InputError

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range)
# What Python notes in a class of its place, or of how it has been used.
_INCIDENTAL = ("__module__", "__firstlineno__", "__slotnames__")


class ModuleValue(NamedTuple):
    """A name in a module of the user's, and its value."""

    module: str
    name: str
    value: Any


def fingerprint(function: object, settings: list[ModuleValue] | None = None) -> str:
    """Equal for equal functions in any process, on one release of Python.

    The numbers and texts that it reads from modules are added to `settings`.
    """
    seen: dict[int, tuple[Any, str]] = {}
    try:
        digest = _digest(function, seen)
    except RecursionError:
        raise InputError(
            f"{function!r} refers to data nested too deeply to tell whether stored rows are its "
            "own: build that data inside the function"
        ) from None
    if settings is not None:
        found = (each for value, _ in seen.values() for each in _settings_in(value))
        settings += [each for each in found if type(each.value) in _PLAIN]
    return digest


def warn_of_other_settings(settings: tuple[ModuleValue, ...]) -> None:
    """A worker imports modules by itself, and so misses what the caller has since set in them."""
    for module, name, value in settings:
        here = getattr(loaded, name, None) if (loaded := _imported(module)) else value
        if repr(here) != repr(value):
            warnings.warn(
                f"{module}.{name} is {value!r}, but {here!r} in the process that trains. If the "
                "result depends on it, pass jobs=1, and take another rows file",
                stacklevel=2,
            )


def _settings_in(value: Any) -> Iterator[ModuleValue]:
    if isinstance(value, ModuleValue):
        yield value
    elif isinstance(value, FunctionType) and "<" not in value.__qualname__:
        # A worker imports such a function, where a local one travels with its globals.
        module = value.__globals__.get("__name__", "__main__")
        if module != "__main__" and not _release(module):
            for name, *_ in _global_paths(value.__code__):
                if name in value.__globals__:
                    yield ModuleValue(module, name, value.__globals__[name])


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
        return [*value, *_attributes(value)]
    if isinstance(value, dict):
        return [*value.items(), *_attributes(value)]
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
    with suppress(AttributeError):  # as by functools.cache or staticmethod
        # Past `__getattr__`, with which an object of settings may answer to any name.
        return [type(value), object.__getattribute__(value, "__wrapped__"), *_attributes(value)]
    if hasattr(type(value), "data_ptr") and hasattr(value, "tolist"):  # It pickles its address.
        return [value.tolist()]
    try:
        state = value.__reduce_ex__(4)
    except Exception:  # An open file or a lock has no state to tell.
        return [type(value), *_attributes(value)]
    pickled = [list(part) if isinstance(part, Iterator) else part for part in state]
    chooses = any(
        name in vars(base) and not _release(base.__module__)
        for base in type(value).__mro__
        for name in ("__getstate__", "__reduce__", "__reduce_ex__")
    )
    return [type(value), pickled, *(_attributes(value) if chooses else [])]


def _attributes(value: Any) -> list[Any]:
    """The class and the attributes of an object of the user's, where pickling may not tell them."""
    if _release(type(value).__module__):
        return []
    return [type(value), _own_names(value)]


def _own_names(value: Any) -> dict[str, Any]:
    with suppress(AttributeError):
        names = object.__getattribute__(value, "__dict__")
        return {name: each for name, each in names.items() if not str(name).startswith("__")}
    return {}


def _function_parts(function: FunctionType) -> list[Any]:
    closure = [_contents(cell) for cell in function.__closure__ or ()]
    if release := _release(function.__globals__.get("__name__", "")):
        return [release, function.__qualname__, closure]
    used: dict[str, Any] = {}
    for name, *path in _global_paths(function.__code__):
        value = function.__globals__.get(name)
        if _is_own_module(value):
            used[".".join([name, *path])] = _read(value, path)
        else:
            used[name] = value
    parts = [function.__code__, function.__defaults__, function.__kwdefaults__, closure, used]
    imports = list(_own_imports(function.__code__, function.__globals__.get("__package__")))
    return parts + [each for each in (_own_names(function), imports) if each]


def _read(value: Any, path: list[str]) -> list[Any]:
    """What `module.a.b` leads to. A module's other names, such as a log, may change freely."""
    files, found = [], value
    for name in path:
        if not _is_own_module(value):
            break
        files.append(_source(value))
        found = ModuleValue(value.__name__, name, getattr(value, name, None))
        value = found.value
    return [files, found]


def _contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # The variable has no value yet.
        return None


def _global_paths(code: CodeType) -> list[list[str]]:
    """Each global name that `code` reads, with the attributes that it reads from it at once."""
    paths: list[list[str]] = []
    path: list[str] = []
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            paths.append(path := [instruction.argval])
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            path.append(instruction.argval)
        elif instruction.opname != "EXTENDED_ARG":
            path = []
            if isinstance(instruction.argval, CodeType):
                paths += _global_paths(instruction.argval)
    return paths


def _own_imports(code: CodeType, package: str | None) -> Iterator[ModuleType | None]:
    """The user's modules that `code` imports as it runs. They are imported now."""
    listed = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
    for place, instruction in enumerate(listed):
        if isinstance(instruction.argval, CodeType):
            yield from _own_imports(instruction.argval, package)
        elif instruction.opname == "IMPORT_NAME":
            level, members = (each.argval for each in listed[place - 2 : place])
            with suppress(ImportError, ValueError):
                name = importlib.util.resolve_name("." * level + instruction.argval, package)
                top = importlib.util.find_spec(name.partition(".")[0])
                if top and not _is_library(top.name, _place(top)):
                    for member in members or ():
                        _imported(f"{name}.{member}")
                    yield _imported(name)


def _place(spec: Any) -> str | None:
    return (
        spec.origin
        if spec.has_location
        else next(iter(spec.submodule_search_locations or ()), None)
    )


def _imported(name: str) -> ModuleType | None:
    with suppress(Exception, SystemExit):  # Training reports it, if it gets that far.
        return importlib.import_module(name)
    return None


def _is_own_module(value: Any) -> bool:
    return isinstance(value, ModuleType) and not _release(value.__name__)


def _module_parts(module: ModuleType) -> list[Any]:
    if release := _release(module.__name__):
        return [release]
    names = sorted(_own_names(module).items())
    return [_source(module), [ModuleValue(module.__name__, *each) for each in names]]


def _source(module: ModuleType) -> list[Any]:
    file = Path(getattr(module, "__file__", None) or "")
    return [module.__name__, file.read_bytes() if file.is_file() else None]


def _release(module: str) -> str | None:
    """The name and version of a module that is installed; None for one of the user's own."""
    package = module.partition(".")[0]
    loaded = sys.modules.get(package)
    if _is_library(package, getattr(loaded, "__file__", None)):
        return f"{module} {getattr(loaded, '__version__', '')}"
    return None


@cache
def _is_library(package: str, file: str | None) -> bool:
    installed = package != "__main__" and any(
        map(Path(file or "").is_relative_to, _library_folders())
    )
    return installed or package == "ambigym" or package in sys.stdlib_module_names


@cache
def _library_folders() -> list[str]:
    return [sysconfig.get_path("purelib"), *site.getsitepackages(), site.getusersitepackages()]
