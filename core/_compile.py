"""The decorator for numba kernels. Importing this module loads numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk, with the function's annotations kept for the type checker.

    numba renews a cache when the kernel's own file changes, not when a file that it calls into
    does: after such an edit, run `make clean`.
    """
    compile_ = numba.njit(cache=True, nogil=True, error_model="numpy", **options)
    return cast("Callable[[Function], Function]", compile_)
