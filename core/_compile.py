"""The decorator for numba kernels. Importing this module loads numba."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk, with the function's annotations kept for the type checker.

    numba renews a cache when the kernel's own file changes, not when a file that it calls into
    does: after such an edit, run `make clean`.
    """
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_(function: Function) -> Function:
        try:
            return cast("Function", numba.njit(cache=True, **options)(function))
        except RuntimeError:  # numba found no folder that it can write to
            warnings.warn(
                "no folder for compiled code can be written, so each run compiles anew: "
                "set NUMBA_CACHE_DIR to one that can",
                stacklevel=1,
            )
            return cast("Function", numba.njit(**options)(function))

    return compile_
